"""The terms' own functions at any states, compiled: for the time step, the design report and linearisation."""

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

import attrs
import numpy as np
from numba import float64, int64

from levframe.plugin import Beam
from levframe.plugin.functions import FUNCTIONS, SLOW

from ..codegen.cache import compiled
from ..codegen.probe import PROBED, probe_columns, probe_source
from ..schedule import Pool, Schedule, Slot

T = TypeVar("T")
_MOST_REUSED = 64
_SIGNATURE = float64[:, ::1], int64[::1], float64[:, ::1], float64[::1], float64[:, ::1]


class Evaluator:
    """The compiled probe of one schedule."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.columns = probe_columns(schedule)
        self.width = max((span.stop for span in self.columns.values()), default=1)
        self.having = {function: schedule.having(function) for function in FUNCTIONS}
        self.reusable: dict[Hashable, Any] = {}
        self.readers = functools.cache(schedule.readers)
        """As the schedule's, for tuples of names."""

    @functools.cached_property
    def bath_rows(self) -> np.ndarray:
        """Those of the terms that give only friction, noise or heat. No force depends on them."""
        others = {slot.name for function, slots in self.having.items() if function not in SLOW for slot in slots}
        return self._rows_of([slot for slot in self.schedule.slots if slot.name not in others])

    @functools.cached_property
    def optical(self) -> list[Slot]:
        """The beams, and the terms that serve one."""
        return [slot for slot in self.schedule.slots if slot.beam or issubclass(slot.model, Beam)]

    @functools.cached_property
    def dark_rows(self) -> np.ndarray:
        """Those of the terms that are not `optical`. No force of a beam depends on them."""
        return self._rows_of([slot for slot in self.schedule.slots if slot not in self.optical])

    def _rows_of(self, slots: list[Slot]) -> np.ndarray:
        """Their constants, but for what reaches other terms: a `Dynamics`, and a drive, which may set the cycle."""
        rows = {self.schedule.rows[row] for slot in slots if not slot.is_dynamics for row in slot.own_rows}
        drives = {row + part for row in self.schedule.drives for part in (0, 1)}
        return np.array(sorted(rows - drives), dtype=int)

    @functools.cached_property
    def singles(self) -> Any:
        return compiled(self.schedule, PROBED, probe_source(self.schedule), "evaluate", _SIGNATURE)

    @functools.cached_property
    def pairs(self) -> Any:
        return compiled(self.schedule, PROBED, probe_source(self.schedule), "evaluate_pairs", _SIGNATURE)

    @functools.cached_property
    def follow(self) -> Any:
        return compiled(self.schedule, PROBED, probe_source(self.schedule), "follow", _SIGNATURE[2:4])


@attrs.frozen
class Responses:
    """What the one-particle terms give at some states. Each array starts with the shape of the states."""

    evaluator: Evaluator
    results: np.ndarray

    def of(self, slot: Slot, function: str) -> np.ndarray:
        """What one function of one term gives, with a last axis over its numbers."""
        return self.results[..., self.evaluator.columns[function, slot.name]]

    def by_term(self, function: str) -> dict[str, np.ndarray]:
        """One kernel function by the term's path, summed over beams.

        "force", "damping" and "noise" end in an axis of 3, "intensity" in one of 4; "energy" and "power" have none.
        """
        found: dict[str, np.ndarray] = {}
        for slot in self.evaluator.having[function]:
            part = self.of(slot, function)
            found[slot.path] = found.get(slot.path, 0.0) + (part[..., 0] if part.shape[-1] == 1 else part)
        return found

    def total(self, function: str) -> np.ndarray:
        width = FUNCTIONS[function].width
        last = (width,) if width > 1 else ()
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
        return self.of_kinds(name)[self.kinds]

    def of_kinds(self, name: str) -> np.ndarray:
        return self.constants[:, self.schedule.rows[name]]

    def reused(self, question: Hashable, ignored: np.ndarray, make: Callable[[], T]) -> T:
        """What `make` gives, which must depend only on `question` and on the constants outside the `ignored` rows.

        Points share an answer only if all of that is the same to the bit, so it is the one that each would find alone.
        """
        constants = self.constants.copy()
        constants[:, ignored] = 0.0
        key = question, self.pool, constants.tobytes(), self.kinds.tobytes()
        known = self.evaluator.reusable
        found = known.get(key, self)
        if found is self:
            if len(known) >= _MOST_REUSED:
                known.clear()
            found = known[key] = make()
        return found

    def with_variables(self, values: Mapping[str, Any]) -> "Probe":
        """With a value for each kind of particle in some variables' rows, and with the constants that follow them."""
        constants = self.constants.copy()
        for name, value in values.items():
            constants[:, self.schedule.rows[name]] = value
        if self.schedule.keys:
            self.evaluator.follow(constants, self.pool.array)
        return attrs.evolve(self, constants=constants)

    def for_each(self, values: Mapping[str, np.ndarray]) -> "Probe":
        """The same for particles that each have values of their own, all of one shape (..., particle)."""
        shape = np.broadcast_shapes(self.kinds.shape, *(value.shape for value in values.values()))
        lines = self.constants[np.broadcast_to(self.kinds, shape).ravel()]
        probe = attrs.evolve(self, constants=lines, kinds=np.arange(len(lines)).reshape(shape))
        return probe.with_variables({name: np.broadcast_to(value, shape).ravel() for name, value in values.items()})

    def with_sums(self, t: Any, position: np.ndarray, velocity: Any, t_int: Any) -> "Probe":
        """For a probe with a line `for_each` of these particles, of whole systems: with what the terms gather."""
        sums: dict[str, np.ndarray] = {}
        for slot in self.schedule.having("gather"):
            parts = self.read(t, position, velocity, t_int).of(slot, "gather")
            if slot.masked:
                parts = np.where(self.row(f"on__{slot.name}")[..., None] > 0, parts, 0.0)
            totals = np.broadcast_to(np.cumsum(parts, axis=-2)[..., -1:, :], parts.shape)
            sums |= dict(zip(slot.sum_rows, totals.reshape(-1, parts.shape[-1]).T, strict=True))
        return self.with_variables(sums) if sums else self

    def read(self, t: Any, position: Any, velocity: Any, t_int: Any, kinds: Any = None) -> Responses:
        """Arguments broadcast to (..., particle), with a last axis of 3 on vectors. `kinds` probes other particles."""
        kinds = self.kinds if kinds is None else np.asarray(kinds)
        states = _states(t, position, velocity, t_int, kinds)
        results = np.empty((*states.shape[:-1], self.evaluator.width))
        which = _flat(kinds, states)
        flat = results.reshape(which.size, self.evaluator.width)
        self.evaluator.singles(states.reshape(-1, 8), which, self.constants, self.pool.array, flat)
        return Responses(self.evaluator, results)

    def read_pairs(self, t: Any, position: Any, velocity: Any, t_int: Any) -> tuple[np.ndarray, np.ndarray]:
        """The pair force on each particle of whole systems, and its half of each pair's energy."""
        states = _states(t, position, velocity, t_int, self.kinds)
        results = np.zeros((*states.shape[:-1], 4))
        if self.evaluator.having["pair_force"]:
            systems = results.reshape(-1, 4 * states.shape[-2])
            self.evaluator.pairs(
                states.reshape(-1, 8), _flat(self.kinds, states), self.constants, self.pool.array, systems
            )
        return results[..., :3], results[..., 3]

    def force(self, t: Any, position: Any, velocity: Any, t_int: Any) -> np.ndarray:
        """The whole force on each particle, without damping and feedback."""
        return self.read(t, position, velocity, t_int).total("force") + self.read_pairs(t, position, velocity, t_int)[0]


def _flat(kinds: np.ndarray, states: np.ndarray) -> np.ndarray:
    which = np.empty(states.shape[:-1], np.int64)
    which[...] = kinds
    return which.ravel()


def _states(t: Any, position: Any, velocity: Any, t_int: Any, kinds: np.ndarray) -> np.ndarray:
    position, velocity = np.asarray(position), np.asarray(velocity)
    vectors = (each[..., 0] for each in (position, velocity) if each.ndim)
    shape = np.broadcast(t, t_int, kinds, *vectors).shape
    states = np.empty((*shape, 8))
    states[..., 0], states[..., 1:4], states[..., 4:7], states[..., 7] = t, position, velocity, t_int
    return states
