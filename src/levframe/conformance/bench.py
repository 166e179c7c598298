"""What stands in for a scenario while a term is checked."""

import sys
from collections.abc import Mapping
from typing import Any

import attrs

from levframe.plugin.entries import keys_of
from levframe.plugin.keys.errors import InputError, choices, under
from levframe.plugin.keys.fields import Amount, Quantity
from levframe.plugin.matter.gas import Gas
from levframe.plugin.matter.particle import STARTING_VALUES, Particle
from levframe.plugin.terms import Beam, Setting, Term

_TYPICAL = {"run.duration": 1e-3, "run.integrator": "baoab", "run.initial": None}
_AXES = {"x": 0, "y": 1, "z": 2}


@attrs.frozen
class Bench:
    """One particle in a gas and a beam, which answer to any name, and the `values` of other keys."""

    particle: Particle
    gas: Gas
    beam: Beam
    values: Mapping[str, Any]

    def setting(self, term: Term) -> Setting:
        beam = self.beam if term.per_beam or term.only_beam else None
        return Setting(self.particle, self.gas, beam, (self.beam,), find=lambda path: self.find(path)[0])

    def find(self, path: str) -> tuple[Any, Quantity | None]:
        """The value of a key, and its description if that is known."""
        if path in self.values:
            return self.values[path], None
        if path in _TYPICAL:
            return _TYPICAL[path], None
        table, parts = _split(path)
        if not table or (table == "beam" and parts[0] not in keys_of(type(self.beam))):
            raise InputError(path, f'`check` has no scenario: give its value in SI, as in values={{"{path}": 1.0}}')
        node, spec = getattr(self, table), None
        for part in parts:
            if isinstance(node, tuple) and _index(part) < len(node):
                node = node[_index(part)]
                continue
            keys = keys_of(type(node)) if attrs.has(type(node)) else {}
            if part not in keys:
                raise InputError(path, f"unknown key {part!r}. {choices(part, keys)}")
            node, spec = getattr(node, part), keys[part][0].metadata.get("quantity")
        return node, spec

    def changeable(self, path: str) -> tuple[float, Quantity | None]:
        """The same, for a key that a variable is to move."""
        value, spec = self.find(path)
        table, parts = _split(path)
        if table == "particle" and parts[0] in STARTING_VALUES:
            raise InputError(path, "this is a starting value, so it cannot change during a run")
        if path.startswith("run.") or not (spec or path in self.values):
            raise InputError(path, "only a physical value with a unit or a pure number can change during a run")
        if isinstance(value, tuple):
            if (spec and 1 not in spec.sizes) or len(set(value)) > 1:
                raise InputError(path, f"has {len(value)} values: name one of them, as in {path}.x")
            value = value[0]
        if not isinstance(value, int | float):
            raise InputError(path, f"needs a number in SI to start from; got {value!r}")
        return float(value), spec

    def moved(self, path: str, value: float) -> "Bench":
        """With another value of a key. The particle and the gas follow, unless it is in a list or a table of theirs."""
        table, parts = _split(path)
        changes: dict[str, Any] = {"values": {**self.values, path: value}}
        if table in ("particle", "gas") and len(parts) == 1:
            changes[table] = attrs.evolve(getattr(self, table), **{parts[0]: value})
        return attrs.evolve(self, **changes)

    def with_another_particle(self) -> "Bench":
        radius, density = 1.5 * self.particle.radius, 1.5 * self.particle.density
        return attrs.evolve(self, particle=attrs.evolve(self.particle, radius=radius, density=density, charge=0))

    def with_amounts(self, term: Any) -> Any:
        """The term with its `change_of` keys in SI, as a scenario hands it on."""
        converted = {}
        for name, (field, _) in keys_of(type(term)).items():
            given = getattr(term, name)
            if "change_of" not in field.metadata or given is None or isinstance(given, Amount):
                continue
            path = getattr(term, field.metadata["change_of"])
            spec = self.changeable(path)[1]
            if spec is None and isinstance(given, str):
                raise InputError(name, f"`check` does not know the unit of {path}: give a bare number, in SI")
            with under(name):
                converted[name] = Quantity(spec.unit if spec else "", minimum=0).difference(given)
        return attrs.evolve(term, **converted) if converted else term


def _split(path: str) -> tuple[str | None, list[str]]:
    """The attribute of a `Bench` that holds a key, if any does, and the path within that."""
    table, *parts = path.split(".")
    if table in ("particles", "beams"):
        table, parts = table.removesuffix("s"), parts[1:]
    elif table not in ("particle", "gas"):
        return None, parts
    return table if parts else None, parts


def _index(part: str) -> int:
    return _AXES.get(part, int(part) if part.isdecimal() else sys.maxsize)
