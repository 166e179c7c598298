"""Deciding the fate of particles that have the energy to leave, by following them on past the end of the run.

In a tweezer most of them never leave: their energy is in the swing across the beam, and the way out is along it.
Nothing of this is recorded.
"""

from collections.abc import Callable, Mapping

import numpy as np

from levframe.engine import Buffer, Ensemble, Group, Plan
from levframe.engine.schedule import MOTION, triple
from levframe.plugin import si

Snapshot = Mapping[str, np.ndarray]
Judge = Callable[[np.ndarray, Snapshot, int], np.ndarray]
"""From systems, their rows and the step, to `bound`."""

_LOOKS = (2**12, 2**14, 2**16, 2**18)  # In steps. The last is 4096 of the fastest periods.
_LINGERING = 2**16  # One that leaves only after this was neither held nor lost at the end.
_UNSTIRRED = 0.1  # Nor was one that leaves after noise has changed its energy by more than this share.
_LEAST_BUDGET = 2e8  # Particle-steps: about a second.
_CONFINED = 100  # A particle whose path is this many times longer than its displacement goes round.


def looked_ahead(
    plan: Plan, group: Group, systems: np.ndarray, rows: Snapshot, step: int, bound: np.ndarray, judge: Judge
) -> np.ndarray:
    """`bound` for these systems, with fewer undecided. It costs no more than the run did, or than a second."""
    work = group.particles ** (2 if group.layout.schedule.having("pair_force") else 1)
    budget = max(_LEAST_BUDGET, step * len(group.points) * plan.replicas * work)
    bound, following, done = bound.copy(), np.arange(systems.size), 0
    open_cells, start = np.isnan(bound), _vectors(rows, MOTION[:3])
    # The share of each particle's kinetic energy that noise adds in a step.
    stirring = (_vectors(rows, triple("kick_")) ** 2).sum(axis=-1) / (_vectors(rows, MOTION[3:]) ** 2).sum(axis=-1)
    if group.layout.schedule.dynamics:  # How much their noise adds is not known.
        stirring[:] = np.inf
    for look in _LOOKS:
        affordable = int(budget / work / (look - done))
        following, rows = following[:affordable], part_of(rows, slice(affordable))
        if not following.size:
            return bound
        budget -= following.size * work * (look - done)
        ensemble = Ensemble(plan, systems[following], drawn=False)
        ensemble.restore(rows, step + done)
        ensemble.advance(step + look, Buffer(plan, range(0)))
        rows, done = ensemble.snapshot(), look
        found = judge(systems[following], rows, step + look)
        if look == _LOOKS[-1]:
            masses = np.array(
                [plan.points[index].probes[-1].row("mass") for index in systems[following] // plan.replicas]
            )
            found[np.isnan(found) & _goes_round(group, rows, start[following], masses, look)] = 1.0
        counts = open_cells[following] & (
            (found == 1) | ((look <= _LINGERING) & (look * stirring[following] < _UNSTIRRED))
        )
        bound[following] = np.where(counts, found, bound[following])
        open_cells[following] &= np.isnan(found)
        kept = open_cells[following].any(axis=1)
        following, rows = following[kept], part_of(rows, kept)
    return bound


def part_of(rows: Snapshot, systems: slice | np.ndarray) -> Snapshot:
    return {name: values[systems] for name, values in rows.items()}


def _vectors(rows: Snapshot, names: tuple[str, ...] | list[str]) -> np.ndarray:
    return np.stack([rows[name] for name in names], axis=-1)


def _goes_round(group: Group, rows: Snapshot, start: np.ndarray, mass: np.ndarray, steps: int) -> np.ndarray:
    """Whether it has stayed near by its own motion, and not because the gas is thick."""
    seconds = steps * group.dt
    speed = np.sqrt(si.BOLTZMANN * _vectors(rows, triple("t_kin_")).sum(axis=-1) / mass)
    moved = np.linalg.norm(_vectors(rows, MOTION[:3]) - start, axis=-1)
    damping = -np.log(_vectors(rows, triple("decay_")).min(axis=-1)) / group.dt
    return (speed * seconds > _CONFINED * moved) & (damping * seconds < 1)
