"""What a `Dynamics` declares, checked and entered in the table of variables."""

import math
import numbers
from typing import Any

import attrs
import numpy as np

from levframe.plugin import Dynamics, InputError, Variable
from levframe.plugin.constants import COMPLEX, check_name, components, form_of, suffixes
from levframe.plugin.dynamics import check_model
from levframe.plugin.functions import MOVERS, names_read_by
from levframe.plugin.keys.errors import choices
from levframe.scenario.lookup import AXES, OWN, changeable, for_particle

from .setup import Setup
from .slots import Schedule, Slot
from .use import Use
from .variables import StateVariable

_SHARED = "its scope is the system, so"


@attrs.frozen
class Tie:
    """How a variable moves a key for one kind of particle: by scale × the variable − base."""

    key: str
    """As "particle.radius" for a key of the particle, whichever way it was named."""
    unit: str
    scale: float
    base: float


def tie_of(setup: Setup, variable: Variable, particle: str) -> Tie:
    assert variable.key
    path = for_particle(variable.key, particle)
    nominal, spec = key_value(setup, path)
    table, *rest = path.split(".")
    parts = [table, rest[0], *(str(AXES.get(part, part)) for part in rest[1:])]
    key = OWN + ".".join(parts[2:]) if table == "particles" else ".".join(parts)
    if table == "particles" and parts[1] != particle:
        return Tie(key, spec.unit, 0.0, 0.0)
    return Tie(key, spec.unit, variable.scale, nominal if variable.sets else 0.0)


def key_value(setup: Setup, path: str) -> tuple[float, Any]:
    """The scenario's value of a key that a variable may move, and its description."""
    try:
        value, spec = changeable(setup.scenario, path)
        if isinstance(value, tuple):
            if 1 not in spec.sizes or len(set(value)) > 1:
                raise InputError(path, f"has {len(value)} values: name one of them, as in {path}.x")
            value = value[0]
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(path, "has no value to change: give it one")
    except InputError as error:
        raise ValueError(f"it cannot change {error}") from None
    return float(value), spec


def declared_by(use: Use) -> dict[str, dict[str, Variable]]:
    """For each kind of particle that the term acts on."""
    declared = use.ask("variables")
    for particle, variables in declared.items():
        with use.blamed(particle):
            if not (isinstance(variables, dict) and all(isinstance(each, Variable) for each in variables.values())):
                raise ValueError('`variables` must return a dict of Variables, as in {"angle": Variable("rad", 0.0)}')
    return declared


def with_variables(
    setup: Setup, slot: Slot, constants: dict[str, dict[str, Any]]
) -> tuple[Slot, dict[str, list[float]], dict[str, list[float]]]:
    """The slot with its variables; and for each kind of particle their first values, and the scales and bases."""
    use = setup.uses[slot.key]
    assert isinstance(use.term, Dynamics)
    declared = declared_by(use)
    lender = next(iter(declared))
    entries, values, ties = set(), {}, {}
    for particle in setup.particles:
        source = particle if particle in declared else lender
        values[particle], ties[particle], own = list[float](), list[float](), []
        with use.blamed(source):
            for name, variable in declared[source].items():
                tie = tie_of(setup, variable, source) if variable.key else None
                own.append(_entry(slot, name, variable, tie))
                first = components(first_value(setup, variable, source))
                values[particle] += first if particle in declared or slot.is_shared else [0.0] * len(first)
                if tie:
                    ties[particle] += [tie.scale, tie.base] if particle in declared else [0.0, 0.0]
        entries.add(tuple(own))
    with use.blamed(lender):
        if len(entries) > 1:
            raise ValueError("the names, units and keys of its variables must be the same for every particle")
        sums = tuple(_entry(slot, name, variable, None) for name, variable in use.term.sums.items())
        slot = attrs.evolve(slot, variables=entries.pop(), sums=sums)
        check_model(slot.model, list(declared[lender]))
        if slot.is_shared:
            _check_shared(slot, constants, values)
    zeros = [0.0] * len(slot.sum_rows)
    return slot, {particle: own + zeros for particle, own in values.items()}, ties


def first_value(setup: Setup, variable: Variable, particle: str) -> Any:
    first = key_value(setup, for_particle(variable.sets, particle))[0] if variable.sets else variable.first
    if not np.isfinite(components(first)).all():
        raise ValueError(f"a variable must start at a finite value; got {first!r}")
    return first


def spreads_of(setup: Setup, slot: Slot) -> np.ndarray:
    """The rms with which each real number of a term's variables starts, of shape (kind of particle, row)."""
    declared = declared_by(setup.uses[slot.key])
    found = np.zeros((len(setup.particles), len(slot.variable_rows)))
    for kind, particle in enumerate(setup.particles):
        variables = next(iter(declared.values())) if slot.is_shared else declared.get(particle)
        if variables:
            shares = [math.sqrt(0.5) if each.form == COMPLEX else 1.0 for each in slot.variables]
            spreads = np.multiply([each.spread for each in variables.values()], shares)
            found[kind] = np.repeat(spreads, [len(each.rows) for each in slot.variables])
    return found


def _entry(slot: Slot, name: str, variable: Variable, tie: Tie | None) -> StateVariable:
    check_name(name, "variable")
    form = form_of(variable.first)
    return StateVariable(
        f"{slot.path.replace('.', '_')}_{name}",
        [f"{name}{suffix}__of__{slot.name}" for suffix in suffixes(form)],
        tie.unit if tie else variable.unit,
        recorded=variable.recorded,
        checked=True,
        form=form,
        scope="system" if slot.is_shared else "particle",
        own_name=name,
        key=tie.key if tie else None,
        components=variable.components,
    )


def _check_shared(slot: Slot, constants: dict[str, dict[str, Any]], values: dict[str, list[float]]) -> None:
    """Every particle holds a copy of a system's variables, and the copies must stay equal."""
    first, *others = constants.values()
    for name in constants_moving(slot):
        if any(not _same(first[name], other[name]) for other in others):
            raise ValueError(
                f"{_SHARED} the constant `{name}` that moves its variables must not depend on the particle"
            )
    if len(set(map(tuple, values.values()))) > 1:
        raise ValueError(f"{_SHARED} its variables must start at the same values for every particle")


def constants_moving(slot: Slot) -> list[str]:
    """Those that the functions which move a term's variables may read."""
    named = set().union(*(names_read_by(slot.model, function) for function in MOVERS))
    return [name for name, _ in slot.shape if name in named]


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, tuple) and hasattr(one, "_fields"):  # A Drive or a Reading.
        return one == other
    return np.array_equal(one, other, equal_nan=True)


def check_readings(schedule: Schedule) -> None:
    known = {
        f"{slot.path}.{each.own_name}": (slot, each)
        for slot in schedule.dynamics
        for each in slot.variables + slot.sums
    }
    for slot in schedule.slots:
        for source in slot.sources:
            if source.path not in known:
                raise InputError(
                    slot.path, f"it reads {source.path}, which is no variable. {choices(source.path, known)}"
                )
            owner, variable = known[source.path]
            if variable.form != source.form:
                like = {"number": "0.0", "complex": "0j"}.get(str(variable.form)) or (0.0,) * int(variable.form)
                raise InputError(slot.path, f"its Reading of {source.path} needs like={like}")
            differs = variable not in owner.sums and (
                not owner.is_shared or differs_by_particle(schedule, variable.key)
            )
            moving = [kind for name, kind in slot.shape if name in constants_moving(slot)] if slot.is_shared else []
            if differs and source in moving:
                raise InputError(slot.path, f"{_SHARED} it can read {source.path} only in `gather`")


def differs_by_particle(schedule: Schedule, key: str | None) -> bool:
    """Whether the particles of one system may each have their own value of a key."""
    movers = [slot for slot in schedule.dynamics if key and any(each.key == key for each in slot.variables)]
    return bool(key and key.startswith(OWN)) or any(slot.masked or not slot.is_shared for slot in movers)
