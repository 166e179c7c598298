"""Finding the value that a dotted path names, and what kind of quantity it is."""

from collections.abc import Mapping
from typing import Any

import attrs

from levframe.plugin import InputError
from levframe.plugin.entries import keys_of
from levframe.plugin.keys.errors import choices, under
from levframe.plugin.keys.fields import Amount, Quantity
from levframe.plugin.matter.particle import STARTING_VALUES

TERM_TABLES = ("beams", "forces", "feedback", "baths", "heat", "dynamics")
NAMED_TABLES = ("particles", *TERM_TABLES)
LISTED_TABLES = ("protocol", "measured")
PATH_TABLES = ("sweep", "uncertainty")
"""Their keys are dotted paths."""
TABLES = ("run", "output", "gas", *NAMED_TABLES, "radiation", "protocol", *PATH_TABLES, "measured")
NOT_PHYSICAL = ("run", "output", *LISTED_TABLES, *PATH_TABLES)
AXES = {"x": 0, "y": 1, "z": 2}
OWN = "particle."
"""How the path of a key begins where it stands for that of each particle."""


def index_of(part: str, size: int) -> int:
    index = AXES.get(part, int(part) if part.isdecimal() else size)
    if index >= size:
        raise ValueError(f"{part!r} is not an item of a list of {size}; items count from 0, or are x, y and z")
    return index


def split(path: str) -> tuple[str, str, list[str]]:
    """The table, the name of the entry if the table has several, and the keys within it."""
    table, *rest = path.split(".")
    if "" in rest:
        raise InputError(path, "has a dot without a name after it")
    if table not in TABLES:
        raise InputError(path, f"unknown table {table!r}. {choices(table, TABLES)}")
    if table not in (*NAMED_TABLES, *LISTED_TABLES):
        return table, "", rest
    if not rest:
        raise InputError(path, f"name an entry, as in {table}.NAME.KEY")
    return table, rest[0], rest[1:]


def for_particle(path: str, name: str) -> str:
    """The path, with "particle.radius" and its like spelt out for one particle."""
    return f"particles.{name}.{path.removeprefix(OWN)}" if path.startswith(OWN) else path


def find(scenario: Any, path: str) -> tuple[Any, Quantity | None]:
    """The value at a path, with materials' and species' values filled in, and its description if it is a quantity."""
    table, name, rest = split(path)
    node: Any = getattr(scenario, table)
    if table in ("particles", "gas"):
        node = scenario.resolved_particles() if table == "particles" else node.resolved()
    spec = None
    with under(path):
        for part in (name, *rest) if name else rest:
            if isinstance(node, tuple):
                node = node[index_of(part, len(node))]
                continue
            if node is None:
                raise ValueError("this term or table is turned off")
            keys = node if isinstance(node, Mapping) else keys_of(type(node)) if attrs.has(type(node)) else {}
            if part not in keys and not (part == "model" and hasattr(node, part)):
                raise ValueError(f"unknown key {part!r}. {choices(part, keys)}")
            spec = None if isinstance(node, Mapping) or part == "model" else _spec(scenario, node, *keys[part])
            node = node[part] if isinstance(node, Mapping) else getattr(node, part)
    return node, spec


def _spec(scenario: Any, entry: Any, field: Any, kind: Any) -> Quantity | None:
    """A plugin's plain `float` counts as a pure number."""
    if "change_of" not in field.metadata:
        return field.metadata.get("quantity") or (Quantity("") if kind in (float, float | None) else None)
    path = for_particle(getattr(entry, field.metadata["change_of"]), next(iter(scenario.particles)))
    if path.startswith("dynamics.") and path.endswith(f".{field.name}"):
        raise InputError(path, "is itself the size of a change, so nothing can change it in turn")
    changed = changeable(scenario, path)[1]
    return Quantity(changed.unit, minimum=0, plausible=(0, changed.plausible[1]))


def changeable(scenario: Any, path: str) -> tuple[Any, Quantity]:
    """As `find`, for a value that is to change during a run."""
    table, *rest = path.split(".")
    value, spec = find(scenario, path)
    if table in NOT_PHYSICAL or spec is None:
        raise InputError(path, "only a physical value with a unit or a pure number can change during a run")
    if table == "particles" and rest[1] in STARTING_VALUES:
        raise InputError(path, "this is a starting value, so it cannot change during a run")
    return value, spec


def with_amounts(scenario: Any, entry: Any) -> Any:
    """The entry, with each value that is in the unit of another key converted to SI."""
    converted = {}
    for name, (field, kind) in keys_of(type(entry)).items():
        given = getattr(entry, name)
        if "change_of" not in field.metadata or given is None:
            continue
        try:
            spec = _spec(scenario, entry, field, kind)
        except InputError as error:
            raise InputError(field.metadata["change_of"], str(error)) from None
        assert spec
        if not (isinstance(given, Amount) and given.unit == spec.unit):
            with under(name):
                converted[name] = spec.difference(given)
    return attrs.evolve(entry, **converted) if converted else entry
