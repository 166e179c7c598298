"""From the terms of a setup to a schedule and its numbers."""

import math
import re
from typing import Any

import numpy as np

from levframe.plugin import Feedback, InputError, si
from levframe.plugin.constants import flatten, shape_of

from .pool import Pool
from .setup import Setup, Use
from .slots import Schedule, Slot


def assemble(setup: Setup, active: set[tuple[str, str | None]], dt: float, pool: Pool) -> tuple[Schedule, np.ndarray]:
    """The schedule of the active uses, and its constants, of shape (kind of particle, row)."""
    values = {
        name: [each.mass, 1 / each.mass, each.charge * si.ELEMENTARY_CHARGE, each.radius, 1 / each.heat_capacity]
        for name, each in setup.particles.items()
    }
    slots: list[Slot] = []
    for use in (use for key, use in setup.uses.items() if key in active):
        timed: dict[str, Any] = {"dt": dt} if isinstance(use.term, Feedback) else {}
        constants = use.ask("constants", **timed)
        first = next(iter(constants))
        with use.blamed(first):
            shapes = {shape_of(each) for each in constants.values()}
            if len(shapes) > 1:
                raise ValueError("the names and kinds of its constants must be the same for every particle")
        memory = tuple(use.ask("memory", **timed)[first]) if timed else ()
        if unknown := [name for name in getattr(use.term, "signals", ()) if name not in memory]:
            raise InputError(use.path, f"the model records the signal {unknown[0]!r}, which is not in its memory")
        masked = len(use.settings) < len(values)
        slot = Slot(use.path, use.beam, _identifier(use, slots), type(use.term), shapes.pop(), masked, memory)
        latency = use.ask("latency", **timed) if slot.delayed else {}
        for name, rows in values.items():  # A particle that the term skips borrows another's numbers, unused.
            rows += flatten(constants.get(name, constants[first]), pool.place)
            rows += [name in constants] * masked + [latency.get(name, 0.0)] * slot.delayed + [True] * slot.bounded_beam
        if not all(0 <= delay < math.inf for delay in latency.values()):
            raise InputError(use.path, "its latency must be zero or more")
        slots.append(slot)
    return Schedule(tuple(slots)), np.array(list(values.values()), dtype=float)


def _identifier(use: Use, others: list[Slot]) -> str:
    words = re.findall("[a-z0-9]+", f"{use.path} {(use.beam or '').removeprefix('beams')}".lower())
    name = "_".join(words)
    while any(slot.name == name for slot in others):
        name += "x"
    return name
