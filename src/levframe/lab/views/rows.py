"""The rows of a form, from the attrs fields of whatever model it shows."""

import functools
import inspect
import types
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal

import attrs

from levframe.plugin import DataFile, SpectralSource
from levframe.plugin.entries import keys_of
from levframe.plugin.keys.fields import Quantity, Unnamed
from levframe.plugin.registry import registry
from levframe.scenario import Scenario

from ..live.notation import display_unit, shown, typed
from .keys import described, drivable

DEFAULT = "default"
# Bands near those of Yb³⁺, so that there is something to see and to edit.
STARTERS = {
    ("absorption", "bands"): {"bands": [{"center": "980 nm", "width": "20 nm", "amplitude": "5 1/cm"}]},
    ("emission", "bands"): {"bands": [{"center": "995 nm", "width": "20 nm"}]},
}
_ALWAYS_SHOWN = ("gas.temperature", "charge", "count")
_FEW_KEYS = 4
_AXES = {"1, 0, 0": "x", "0, 1, 0": "y", "0, 0, 1": "z", "-1, 0, 0": "-x", "0, -1, 0": "-y", "0, 0, -1": "-z"}


@attrs.frozen
class Row:
    """`read` turns what was typed or chosen into the value for `path`. An action sets `target` to its value."""

    path: str
    label: str
    kind: Literal["text", "number", "choice", "file", "heading"]
    text: str = ""
    placeholder: str = ""
    help: str = ""
    options: tuple[str, ...] = ()
    depth: int = 0
    minor: bool = False
    """Whether it stays out of sight until all keys are asked for."""
    wide: bool = False
    """Whether its menu needs most of the form's width."""
    read: Callable[[str], Any] = attrs.field(default=str, eq=False)
    action: tuple[Literal["add", "remove"], str, Any] | None = None
    unit: str = ""
    """That of a value which takes it from another key, so that the input is made anew when that changes."""

    @property
    def shape(self) -> tuple[Any, ...]:
        return self.path, self.kind, self.options, self.unit, self.action and self.action[0]


def summary(cls: type) -> str:
    return (inspect.getdoc(cls) or "").partition("\n")[0]


def rows(cls: type, table: Mapping[str, Any], path: str, resolved: Any = None, depth: int = 0) -> Iterator[Row]:
    """`table` is as in a scenario file, and may have mistakes. `resolved` has what keys left out come to."""
    keys = keys_of(cls)
    for key, (field, annotation) in sorted(keys.items(), key=lambda item: item[0] == "particles"):
        here, value, required = f"{path}.{key}", table.get(key), field.default is attrs.NOTHING
        wanted = (
            required or here in _ALWAYS_SHOWN or key in _ALWAYS_SHOWN or (len(keys) <= _FEW_KEYS and key != "particles")
        )
        row = Row(
            here, key, "text", placeholder="required" if required else DEFAULT, help=field.metadata.get("help", ""),
            depth=depth, minor=not wanted and _is_default(field, value),
        )  # fmt: skip
        if value is None and not required and not isinstance(field.default, attrs.Factory | Unnamed):
            value = field.default
        if spec := field.metadata.get("quantity"):
            fallback = field.default if isinstance(field.default, Unnamed) else None
            yield _quantity(row, spec, value, getattr(resolved, key, fallback))
        elif "direction" in field.metadata:
            text = _AXES.get(_plain(value), _plain(value))
            yield attrs.evolve(row, text=text, read=lambda text: typed(text, "") if text else None)
        else:
            yield from _option(row, _members(annotation), value, getattr(resolved, key, None))


def dynamics_rows(cls: type, table: Mapping[str, Any], path: str, scenario: Scenario) -> Iterator[Row]:
    """With a menu for the key that a `change_of` key names, and that key's unit for its size."""
    keys = keys_of(cls)
    sizes = {key: field.metadata["change_of"] for key, (field, _) in keys.items() if "change_of" in field.metadata}
    for row in rows(cls, table, path):
        key = row.path.removeprefix(f"{path}.")
        if key in sizes.values():
            options = dict.fromkeys([*drivable(scenario, but=path), *filter(None, [row.text])])
            yield attrs.evolve(row, kind="choice", options=tuple(options), minor=False, wide=True)
        elif key in sizes:
            target = table.get(sizes[key], keys[sizes[key]][0].default)
            yield _change(attrs.evolve(row, minor=False), table.get(key), described(scenario, target))
        else:
            yield row


def _change(row: Row, value: Any, target: tuple[Any, Quantity] | None) -> Row:
    """Until it has a value that suits the key, a bare number is in the unit that the key itself is shown in."""
    if target is None:
        return attrs.evolve(row, kind="number", read=lambda text: typed(text, "") if text else None)
    present, spec = target
    try:
        number = None if value is None else float(Quantity(spec.unit).difference(value))
    except ValueError:
        number = None
    unit = display_unit(number or present or 0.0, spec.unit)
    return attrs.evolve(
        row,
        kind="number",
        text=_plain(value) if number is None else shown(number, spec.unit, written_in=unit),
        placeholder=f"({unit})" if unit else "",
        unit=spec.unit,
        read=lambda text: typed(text, unit) if text else None,
    )


def _is_default(field: Any, value: Any) -> bool:
    if value is None or field.default is None or isinstance(field.default, Unnamed):
        return value is None
    try:
        if "quantity" in field.metadata or "direction" in field.metadata:
            convert = field.converter.converter
            return bool(convert(value, field) == convert(field.default, field))
    except ValueError:
        return False
    return bool((tuple(value) if isinstance(value, list) else value) == field.default)


def _members(annotation: Any) -> list[Any]:
    union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return [each for each in typing.get_args(annotation) if each is not types.NoneType] if union else [annotation]


def _plain(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_plain, value))
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _quantity(row: Row, spec: Any, value: Any, resolved: Any) -> Row:
    def short(number: Any) -> Any:
        return number[0] if isinstance(number, tuple) and 1 in spec.sizes and len(set(number)) == 1 else number

    try:
        number = short(resolved if value is None else spec.convert(value))
        text = "" if number is None else shown(number, spec.unit)
    except ValueError:
        number, text = None, _plain(value)
    unit = display_unit(0.0 if number is None else number, spec.unit)
    if value is None:
        text, row = "", attrs.evolve(row, placeholder=text or row.placeholder + f" ({unit})" * bool(unit))
    return attrs.evolve(row, kind="number", text=text, read=lambda text: typed(text, unit) if text else None)


def _option(row: Row, kinds: list[Any], value: Any, resolved: Any) -> Iterator[Row]:
    kind, origin = kinds[0], typing.get_origin(kinds[0])
    optional = (DEFAULT,) * (row.placeholder == DEFAULT and value is None)
    item = typing.get_args(kind)[0] if origin in (tuple, list) else None
    if kind is SpectralSource:
        yield from _spectrum(row, value, resolved)
    elif kind is DataFile:
        text = value.path if isinstance(value, DataFile) else _plain(value)
        yield attrs.evolve(row, kind="file", text=text, minor=False, read=lambda text: text or None)
    elif origin is Literal or kind is bool or row.label == "material":
        given = typing.get_args(kind) if origin else (True, False) if kind is bool else registry().names("materials")
        choices = {str(each).lower() if kind is bool else str(each): each for each in given}
        text = next((name for name, each in choices.items() if each == value), DEFAULT * bool(optional))
        options = (*[DEFAULT] * (row.placeholder == DEFAULT and not (row.minor and value is not None)), *choices)
        yield attrs.evolve(row, kind="choice", text=text, options=options, read=choices.get)
    elif isinstance(kind, type) and attrs.has(kind):
        action: Any = ("add", row.path, {}) if value is None else ("remove", row.path, None)
        yield attrs.evolve(row, kind="heading", action=action)
        yield from () if value is None else rows(kind, value, row.path, resolved, row.depth + 1)
    elif isinstance(item, type) and attrs.has(item) and item is not DataFile:
        yield from _tables(row, item, value or [])
    else:
        yield attrs.evolve(
            row, text=_plain(value), read=functools.partial(_read, [item] if item else kinds, bool(item))
        )


def _spectrum(row: Row, table: Any, resolved: Any) -> Iterator[Row]:
    def read(name: str) -> Any:
        return None if name == DEFAULT else {"model": name, **STARTERS.get((row.label, name), {})}

    options = (DEFAULT, *registry().names("spectra"), "none")
    minor = row.minor and not (resolved and row.label != "infrared")
    yield attrs.evolve(
        row, kind="choice", text=table["model"] if table else DEFAULT, options=options, read=read, minor=minor
    )
    if table and table["model"] != "none":
        yield from rows(registry().find("spectra", table["model"]), table, row.path, None, row.depth + 1)


def _tables(row: Row, cls: type, tables: Sequence[Any]) -> Iterator[Row]:
    yield attrs.evolve(row, kind="heading", action=("add", row.path, [*tables, tables[-1] if tables else {}]))
    for index, table in enumerate(tables):
        path, others = f"{row.path}.{index}", [*tables[:index], *tables[index + 1 :]]
        label = f"{cls.__name__.lower()} {index}"
        yield Row(path, label, "heading", depth=row.depth + 1, action=("remove", row.path, others or None))
        yield from rows(cls, table, path, None, row.depth + 1)


def _read(kinds: list[Any], many: bool, text: str) -> Any:
    """Text that is not of the kind goes on as it is, for the scenario to refuse."""
    if many:
        return [_read(kinds, False, item.strip()) for item in text.split(",") if item.strip()] or None
    for kind in (int, float):
        if kind in kinds:
            try:
                return kind(text)
            except ValueError:
                continue
    return text or None
