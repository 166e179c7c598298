"""The terms' own functions at any states, compiled: for the time step, the design report and linearisation."""

import functools
from typing import Any

import attrs
import numpy as np
from numba import float64, int64

from ..codegen import probe_columns, probe_source
from ..codegen.cache import compiled
from ..codegen.probe import FUNCTIONS
from ..schedule import Pool, Schedule

_SIGNATURE = float64[:, ::1], int64[::1], float64[:, ::1], float64[::1], float64[:, ::1]


class Evaluator:
    """The compiled probe of one schedule."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.columns = probe_columns(schedule)
        self.width = max((span.stop for span in self.columns.values()), default=1)

    @functools.cached_property
    def singles(self) -> Any:
        return compiled(self.schedule, FUNCTIONS, probe_source(self.schedule), "evaluate", _SIGNATURE)

    @functools.cached_property
    def pairs(self) -> Any:
        return compiled(self.schedule, FUNCTIONS, probe_source(self.schedule), "evaluate_pairs", _SIGNATURE)


@attrs.frozen
class Responses:
    """What the one-particle terms give at some states. Each array starts with the shape of the states."""

    evaluator: Evaluator
    results: np.ndarray

    def by_term(self, function: str) -> dict[str, np.ndarray]:
        """One kernel function by the term's path, summed over beams.

        "force", "damping" and "noise" end in an axis of 3, "intensity" in one of 4; "energy" and "power" have none.
        """
        found: dict[str, np.ndarray] = {}
        for slot in self.evaluator.schedule.having(function):
            part = self.results[..., self.evaluator.columns[function, slot.name]]
            found[slot.path] = found.get(slot.path, 0.0) + (part[..., 0] if part.shape[-1] == 1 else part)
        return found

    def total(self, function: str) -> np.ndarray:
        last = {"energy": (), "power": (), "intensity": (4,)}.get(function, (3,))
        return sum(self.by_term(function).values(), np.zeros(self.results.shape[:-1] + last))

    @property
    def held(self) -> np.ndarray:
        return self.results[..., 0] > 0


@attrs.frozen
class Probe:
    """A schedule with numbers. `constants` has a line for each kind of particle, and `kinds` one entry a particle."""

    evaluator: Evaluator
    constants: np.ndarray
    kinds: np.ndarray
    pool: Pool

    @property
    def schedule(self) -> Schedule:
        return self.evaluator.schedule

    @property
    def drives(self) -> list[float]:
        """The frequencies, in Hz, at which terms oscillate."""
        return sorted(set(abs(self.constants[:, self.schedule.drives]).ravel().tolist()) - {0.0})

    def row(self, name: str) -> np.ndarray:
        """A constant of each particle, such as "mass", "charge" or "per_heat_capacity"."""
        return self.constants[self.kinds, self.schedule.rows[name]]

    def read(self, t: Any, position: Any, velocity: Any, t_int: Any, kinds: Any = None) -> Responses:
        """Arguments broadcast to (..., particle), with a last axis of 3 on vectors. `kinds` probes other particles."""
        kinds = self.kinds if kinds is None else np.asarray(kinds)
        states = _states(t, position, velocity, t_int, kinds)
        results = np.empty((*states.shape[:-1], self.evaluator.width))
        which = np.array(np.broadcast_to(kinds, states.shape[:-1]), dtype=np.int64, order="C").ravel()
        flat = results.reshape(which.size, self.evaluator.width)
        self.evaluator.singles(states.reshape(-1, 8), which, self.constants, self.pool.array, flat)
        return Responses(self.evaluator, results)

    def read_pairs(self, t: Any, position: Any, velocity: Any, t_int: Any) -> tuple[np.ndarray, np.ndarray]:
        """The pair force on each particle of whole systems, and its half of each pair's energy."""
        states = _states(t, position, velocity, t_int, self.kinds)
        results = np.zeros((*states.shape[:-1], 4))
        if self.schedule.having("pair_force"):
            self.evaluator.pairs(
                states.reshape(-1, 8), self.kinds, self.constants, self.pool.array, results.reshape(-1, 4)
            )
        return results[..., :3], results[..., 3]

    def force(self, t: Any, position: Any, velocity: Any, t_int: Any) -> np.ndarray:
        """The whole force on each particle, without damping and feedback."""
        return self.read(t, position, velocity, t_int).total("force") + self.read_pairs(t, position, velocity, t_int)[0]


def _states(t: Any, position: Any, velocity: Any, t_int: Any, kinds: np.ndarray) -> np.ndarray:
    shape = np.broadcast_shapes(
        np.shape(t), np.shape(position)[:-1], np.shape(velocity)[:-1], np.shape(t_int), kinds.shape
    )
    states = np.empty((*shape, 8))
    states[..., 0], states[..., 1:4], states[..., 4:7], states[..., 7] = t, position, velocity, t_int
    return states
