"""One TOML table to a frozen attrs object, and back."""

import functools
import math
import numbers
import types
import typing
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from pathlib import PurePath
from typing import Any, Literal, TypeVar

import attrs
import cattrs

from .keys.errors import InputError, choices, under
from .keys.fields import Amount, Unnamed
from .keys.files import DataFile
from .matter.material import SpectralSource
from .registry import registry

T = TypeVar("T")
Reader = Callable[[str], DataFile]

_reader: ContextVar[Reader] = ContextVar("reader", default=DataFile.read)
# Left to itself cattrs ignores unknown keys, turns 2.7 into 2 and hides an error's text in a group.
_converter = cattrs.BaseConverter(detailed_validation=False)


def from_table(cls: type[T], table: Any, read: Reader | None = None) -> T:
    """Build `cls`. `read` fetches the files that the table names."""
    token = _reader.set(read or _reader.get())
    try:
        return _converter.structure(table, cls)
    finally:
        _reader.reset(token)


def model_from_table(family: str, table: Any, default: str | None = None, read: Reader | None = None) -> Any:
    """Build the model that the table's `model` key names, or return None if that is "none"."""
    if not isinstance(table, Mapping):
        raise ValueError(f'must be a table, as in {{ model = "..." }}; got {table!r}')
    name = table.get("model", default)
    if name == "none":
        return None
    if name is None:
        raise InputError("model", f"is missing. {choices('', registry().names(family))}")
    with under("model"):
        cls = registry().find(family, name)
    if "model" not in table:
        _suggest_a_model(family, name, table.keys() - keys_of(cls).keys(), table)
    return from_table(cls, {key: value for key, value in table.items() if key != "model"}, read)


def _suggest_a_model(family: str, default: str, unknown: set[str], table: Mapping[str, Any]) -> None:
    """For a table that lacks its `model`, and has the keys of another than the default."""
    for provider in registry().providers if unknown else ():
        for name, cls in provider.models[family].items():
            if table.keys() <= keys_of(cls).keys():
                raise InputError(min(unknown), f'unknown key for the default model, {default!r}. Add model = "{name}"')


def to_table(entry: Any, file: Callable[[DataFile], Any] = lambda file: file.path) -> dict[str, Any]:
    """The table of an attrs object, with units written out and without the keys that are None."""

    def plain(value: Any, unit: str) -> Any:
        if isinstance(value, DataFile):
            return file(value)
        if attrs.has(type(value)):
            return to_table(value, file)
        if isinstance(value, tuple | list):
            return [plain(item, unit) for item in value]
        if isinstance(value, Amount):
            return plain(float(value), value.unit)
        if unit and value == math.inf:
            return "none"
        return f"{value!r} {unit}" if unit else value

    table = {"model": entry.model} if hasattr(entry, "model") else {}
    for name, (field, _) in keys_of(type(entry)).items():
        value = getattr(entry, name)
        if value is not None and not isinstance(value, Unnamed):
            table[name] = plain(value, spec.unit if (spec := field.metadata.get("quantity")) else "")
    return table


def _keys_of(cls: Any) -> dict[str, tuple[Any, Any]]:
    """Each key of a table, with its attrs field and its type. A field whose name begins with _ is no key."""
    attrs.resolve_types(cls)
    public = (field for field in attrs.fields(cls) if field.init and not field.name.startswith("_"))
    return {field.name: (field, field.type or Any) for field in public}


keys_of: Callable[[Any], dict[str, tuple[Any, Any]]] = functools.cache(_keys_of)


def _entry(table: Any, cls: Any) -> Any:
    if isinstance(table, cls):
        return table
    if not isinstance(table, Mapping):
        raise ValueError(f"must be a table; got {table!r}")
    keys = keys_of(cls)
    given = {}
    for key, value in table.items():
        if key not in keys:
            raise InputError(key, f"unknown key. {choices(key, keys)}")
        field, kind = keys[key]
        with under(key):
            spec = field.metadata.get("quantity")
            if spec:
                spec.question(value)
            converts_itself = field.metadata.keys() & {"quantity", "direction", "change_of"}
            given[key] = value if converts_itself else _converter.structure(value, kind)
    for key, (field, _) in keys.items():
        if field.default is attrs.NOTHING and key not in given:
            unit = f" ({spec.unit})" if (spec := field.metadata.get("quantity")) and spec.unit else ""
            raise InputError(key, f"is missing{unit}")
    return cls(**given)


def _spectrum(value: Any, _: Any) -> SpectralSource | None:
    """A string is short for a file, or for a page of the optical constants database."""
    if isinstance(value, SpectralSource):
        return value
    if isinstance(value, str):
        is_page = value.count("/") == 2 and not PurePath(value).suffix[1:].isalpha() and value[0] not in "./~"
        value = {"model": "database", "page": value} if is_page else {"model": "table", "file": value}
    return model_from_table("spectra", value) or NoSpectrum()


@attrs.frozen
class NoSpectrum(SpectralSource):
    """`model = "none"`, as opposed to a spectrum that is left to the material."""

    model = "none"

    def __bool__(self) -> bool:
        return False


def _file(value: Any, _: Any) -> DataFile:
    if isinstance(value, DataFile):
        return value
    if not isinstance(value, str | PurePath):
        raise ValueError(f"must be the path of a file; got {value!r}")
    return _reader.get()(str(value))


def _simple(value: Any, kind: type) -> Any:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if kind is int and number and (isinstance(value, numbers.Integral) or float(value).is_integer()):
        return int(value)
    if kind is float and number and abs(value) < float("inf"):
        return float(value)
    if kind in (str, bool) and isinstance(value, kind):
        return value
    wanted = {int: "a whole number", float: "a finite number", str: "text in quotes", bool: "true or false"}
    raise ValueError(f"must be {wanted[kind]}; got {value!r}")


def _literal(value: Any, kind: Any) -> Any:
    if value not in typing.get_args(kind):
        raise ValueError(f"{value!r} is not known. {choices(value, map(str, typing.get_args(kind)))}")
    return value


def _union(value: Any, kind: Any) -> Any:
    members = typing.get_args(kind)
    if value is None and types.NoneType in members:
        return None
    *others, last = (member for member in members if member is not types.NoneType)
    for member in others:
        try:
            return _converter.structure(value, member)
        except ValueError:
            continue
    return _converter.structure(value, last)


def _sequence(value: Any, kind: Any) -> tuple[Any, ...]:
    """A lone value stands for a list of one."""
    items = value if isinstance(value, list | tuple) else [value]
    kinds = typing.get_args(kind)
    if len(kinds) == 1 or kinds[-1] is Ellipsis:
        kinds = kinds[:1] * len(items)
    if len(items) != len(kinds):
        raise ValueError(f"takes {len(kinds)} values; got {value!r}")
    built = []
    for index, (item, item_kind) in enumerate(zip(items, kinds, strict=True)):
        with under(str(index) if attrs.has(item_kind) else ""):
            built.append(_converter.structure(item, item_kind))
    return tuple(built)


_converter.register_structure_hook_func(lambda kind: isinstance(kind, type) and attrs.has(kind), _entry)
_converter.register_structure_hook_func(lambda kind: kind is SpectralSource, _spectrum)
_converter.register_structure_hook_func(lambda kind: kind is DataFile, _file)
_converter.register_structure_hook_func(lambda kind: typing.get_origin(kind) is Literal, _literal)
_converter.register_structure_hook_func(lambda kind: typing.get_origin(kind) in (typing.Union, types.UnionType), _union)
_converter.register_structure_hook_func(lambda kind: typing.get_origin(kind) in (tuple, list), _sequence)
for _kind in (int, float, str, bool):
    _converter.register_structure_hook(_kind, _simple)
