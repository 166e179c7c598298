"""What a model says of itself: its name, its card and its keys."""

import tomllib
import typing
from collections.abc import Iterator
from typing import Any

import attrs
import tomli_w

from levframe.plugin.dynamics import Dynamics
from levframe.plugin.entries import from_table, keys_of, to_table
from levframe.plugin.hooks import FAMILIES
from levframe.plugin.keys.errors import InputError
from levframe.plugin.keys.fields import Amount, Quantity
from levframe.plugin.keys.files import DataFile
from levframe.plugin.keys.units import check_unit
from levframe.plugin.matter.gas import Gas
from levframe.plugin.matter.material import Material
from levframe.plugin.matter.particle import Particle
from levframe.plugin.registry import _vet


def declaration_problems(model: Any) -> Iterator[str]:
    yield from _card_problems(type(model))
    yield from _key_problems(type(model))
    files: dict[str, DataFile] = {}
    try:
        table = tomllib.loads(tomli_w.dumps(to_table(model, lambda file: files.setdefault(file.path, file).path)))
        del table["model"]
        again = from_table(type(model), table, files.__getitem__)
    except Exception as error:
        yield f"round trip: it cannot be written to TOML and read back: {error}"
        return
    for field in attrs.fields(type(model)):
        before, after = getattr(model, field.name), getattr(again, field.name)
        if isinstance(before, Amount):  # It stays text until a scenario gives it the other key's unit.
            after = Quantity(before.unit).difference(after)
        if before != after:
            yield f"round trip: `{field.name}` is {before!r}, and comes back from TOML as {after!r}"


def material_problems(material: type[Material], gas: Gas) -> Iterator[str]:
    yield from _card_problems(material)
    keys = keys_of(Particle)
    own = {name for kind in material.__mro__ if kind not in Material.__mro__ for name in vars(kind)}
    for name in sorted(own - set(dir(Material)) - set(keys) - {"model"}):
        if not name.startswith("_"):
            yield f"keys: `{name}` is not a key of a particle, so nothing reads it"
    for name in sorted(own & set(keys) - set(material.sources)):
        if getattr(material, name) is not None:
            yield f"card: `sources` does not say where `{name}` comes from"
    particle = Particle(material=material.model, radius=70e-9).resolved(gas, lambda _: material)
    for name in own & set(keys):
        if spec := keys[name][0].metadata.get("quantity"):
            try:
                spec.question(getattr(material, name) or 0)
            except ValueError as error:
                yield f"units: `{name}`: {error}"
    if particle.absorption:
        particle.cooling_efficiency(1e-6, particle.t_int)


def _card_problems(kind: type) -> Iterator[str]:
    hook, base = next(pair for pair in FAMILIES.values() if issubclass(kind, pair[1]))
    _vet(kind, base, hook)
    if not (vars(kind).get("__doc__") or "").strip():
        yield "card: it has no docstring, which is its entry in the catalogue"


def _key_problems(kind: type) -> Iterator[str]:
    for name, (field, annotation) in keys_of(kind).items():
        if spec := field.metadata.get("quantity"):
            try:
                check_unit(spec.unit)
            except ValueError as error:
                yield f"units: `{name}`: {error}"
        elif other := field.metadata.get("change_of"):
            if not issubclass(kind, Dynamics):
                raise InputError(name, "only a Dynamics can have a `change_of` key")
            if other not in keys_of(kind) or keys_of(kind)[other][1] is not str:
                raise InputError(
                    name, f"`change_of` takes the name of its own `str` key that holds a path; got {other!r}"
                )
        elif "direction" not in field.metadata:
            parts = list(_parts(annotation))
            if float in parts:
                yield f'units: `{name}` has none: declare it with quantity("m"), or quantity("") for a pure number'
            for part in parts:
                if attrs.has(part) and part not in (kind, DataFile):
                    yield from _key_problems(part)


def _parts(annotation: Any) -> Iterator[Any]:
    if isinstance(annotation, type):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _parts(argument)
