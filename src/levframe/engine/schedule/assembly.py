"""From the terms of a setup to a schedule and its numbers."""

import math
import re
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from levframe.plugin import Dynamics, Feedback, InputError, si
from levframe.plugin.constants import flatten, shape_of

from . import declarations
from .pool import Pool
from .setup import Setup
from .slots import Schedule, Slot
from .use import Use, UseKey
from .variables import StateVariable

Active = set[UseKey]


def assemble(
    setup: Setup, active: Active, dt: float, pool: Pool, unmoved: Setup | None = None, known: Iterable[Schedule] = ()
) -> tuple[Schedule, np.ndarray]:
    """The schedule of the active uses, and the numbers of its rows, of shape (kind of particle, row).

    A variable has its first value. Nothing follows a key yet. If the setup's keys have been moved, the variables are
    those of the `unmoved` one. An equal schedule among the `known` ones is returned, as it has worked out its rows.
    """
    constants = {
        name: [each.mass, 1 / each.mass, each.charge * si.ELEMENTARY_CHARGE, each.radius, 1 / each.heat_capacity]
        for name, each in setup.particles.items()
    }
    first_values: dict[str, list[float]] = {name: [] for name in constants}
    slots: list[Slot] = []
    for key, use in setup.uses.items():
        if key not in active:
            continue
        slot, own_constants, own_values = _placed(unmoved or setup, use, _identifier(use, slots), dt, pool)
        slots.append(slot)
        for name in constants:
            constants[name] += own_constants[name]
            first_values[name] += own_values[name]
    fresh = Schedule(tuple(slots))
    schedule = next((each for each in known if each == fresh), fresh)
    if schedule is fresh:
        declarations.check_readings(schedule)
        schedule.check_fields()
    numbers = np.array([constants[name] + first_values[name] for name in constants], dtype=float)
    return schedule, widened(numbers, list(schedule.rows)[: numbers.shape[1]], schedule)


def widened(numbers: np.ndarray, rows: list[str], schedule: Schedule) -> np.ndarray:
    """The numbers of some rows, among all the rows of a schedule."""
    if len(rows) == len(schedule.rows):
        return numbers
    whole = np.zeros((len(numbers), len(schedule.rows)))
    for variable in schedule.variables:
        whole[:, [schedule.rows[row] for row in variable.rows]] = variable.first
    whole[:, [schedule.rows[row] for row in rows]] = numbers
    return whole


def _placed(
    setup: Setup, use: Use, name: str, dt: float, pool: Pool
) -> tuple[Slot, dict[str, list[float]], dict[str, list[float]]]:
    """The slot of a use, with its constants and its variables' first values for each kind of particle."""
    timed: dict[str, Any] = {"dt": dt} if isinstance(use.term, Feedback) else {}
    constants = use.ask("constants", **timed)
    first = next(iter(constants))
    with use.blamed(first):
        shapes = {shape_of(each) for each in constants.values()}
        if len(shapes) > 1:
            raise ValueError("the names and kinds of its constants must be the same for every particle")
    masked = len(use.settings) < len(setup.particles)
    slot = Slot(
        use.path, use.beam, name, type(use.term), shapes.pop(), masked,
        part=use.part, member=use.member, joint=use.joint,
    )  # fmt: skip
    latency = use.ask("latency", **timed) if slot.delayed else {}
    if not all(0 <= delay < math.inf for delay in latency.values()):
        raise InputError(use.path, "its latency must be zero or more")
    rows: dict[str, list[float]] = {}
    for particle in setup.particles:  # One that the term skips borrows another's numbers, unused.
        rows[particle] = flatten(constants.get(particle, constants[first]), pool.place)
        rows[particle] += [particle in constants] * slot.masked
        rows[particle] += [latency.get(particle, 0.0)] * slot.delayed
        rows[particle] += [True] * slot.bounded_beam
    if isinstance(use.term, Feedback):
        slot, values = _with_memory(setup, use, slot, dt)
    elif isinstance(use.term, Dynamics):
        slot, values, ties = declarations.with_variables(setup, slot, constants)
        rows = {particle: rows[particle] + ties[particle] for particle in rows}
    else:
        values = {particle: [] for particle in rows}
    return slot, rows, values


def _with_memory(setup: Setup, use: Use, slot: Slot, dt: float) -> tuple[Slot, dict[str, list[float]]]:
    memory = use.ask("memory", dt=dt)
    names = list(next(iter(memory.values())))
    for signal in getattr(use.term, "signals", ()):
        if signal not in names:
            raise InputError(use.path, f"the model records the signal {signal!r}, which is not in its memory")
    title = slot.path.replace(".", "_")
    variables = (StateVariable(f"{title}_{name}", [f"memory_{name}__{slot.name}"], own_name=name) for name in names)
    values = {kind: [memory[kind][name] if kind in memory else 0.0 for name in names] for kind in setup.particles}
    return attrs.evolve(slot, variables=tuple(variables)), values


def _identifier(use: Use, others: list[Slot]) -> str:
    words = re.findall("[a-z0-9]+", f"{use.path} {(use.beam or '').removeprefix('beams')} {use.part or ''}".lower())
    name = "_".join(words)
    while any(slot.name == name for slot in others):
        name += "x"
    return name
