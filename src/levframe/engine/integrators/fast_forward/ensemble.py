"""Systems that jump from sample to sample with the exact Gaussian propagator of their linearised motion."""

import bisect
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from levframe.engine.cautions import condensed
from levframe.engine.kernel.streams import GOLDEN, mix
from levframe.engine.linearise.blas import one_thread
from levframe.engine.linearise.system import as_state, from_state
from levframe.engine.plan import Plan
from levframe.engine.schedule import MOTION, triple
from levframe.engine.stepping.buffer import Buffer
from levframe.engine.stepping.start import starting_state, starting_variables, system_keys
from levframe.plugin import si

from .loop_memory import LoopMemory
from .observation import Observation, Rows
from .propagator import SampleStep
from .solution import Solution, solution_of

NONLINEAR = 0.1  # The share of the force that may be left out without a warning.
DIMMED, RIPPLE = 0.1, 0.002
_MEMORY = 32  # Samples over which that share is averaged.
_FOLLOWED = 64  # Replicas whose start tells whether a loop clips.
_SCATTER = np.uint64(0x5CA77E2)  # Sets the streams of the meters apart from those of the motion.
_BATCH = 1e6  # Numbers in the largest array of a batch of samples.
_WORK = [f"{part}_{axis}" for axis in "xyz" for part in ("neglected", "linear")]
_ROWS = [
    *MOTION,
    *triple("t_kin_"),
    "t_com",
    "t_int",
    "t_low",
    "t_high",
    "escape_time",
    "failure_time",
    *_WORK,
    "departure",
]


def normals(keys: np.ndarray, samples: range) -> np.ndarray:
    """Two standard normal numbers for each axis, of shape (2, sample, system, particle, axis)."""
    counters = np.arange(6 * samples.start, 6 * samples.stop, dtype=np.uint64).reshape(-1, 2, 3).swapaxes(0, 1)
    bits = mix(keys[..., None] + mix(np.ascontiguousarray(counters) * GOLDEN)[:, :, None, None])
    first, second = np.ascontiguousarray(((bits >> np.uint64(12)) + 0.5) * 2.0**-52)
    return np.sqrt(-2 * np.log(first)) * np.array([np.cos(math.tau * second), np.sin(math.tau * second)])


def _more_normals(keys: np.ndarray, samples: range, blocks: int, entries: int) -> np.ndarray:
    """Those of the variables, of shape (sample, system, block, entry)."""
    count = blocks * entries
    others = mix(mix(keys[:, :1]) + np.arange(1, math.ceil(count / 6) + 1, dtype=np.uint64) * GOLDEN)
    found = np.moveaxis(normals(others, samples), 0, -1).reshape(len(samples), len(keys), -1)
    return found[..., :count].reshape(len(samples), len(keys), blocks, entries)


def _columns(*names: str) -> slice:
    return slice(_ROWS.index(names[0]), _ROWS.index(names[-1]) + 1)


_POSITION, _VELOCITY, _T_KIN, _WORKS = (_columns(*names) for names in (MOTION[:3], MOTION[3:], triple("t_kin_"), _WORK))


class LinearEnsemble:
    """The counterpart of `Ensemble` for the `linear` integrator. Its state is that of the last sample up to `step`.

    Each system has its own matrix products, so its bits do not depend on the others or on the size of a batch.
    """

    divisible = False

    def __init__(self, plan: Plan, systems: Any, drawn: bool = True) -> None:
        self.plan = plan
        self.systems = np.asarray(systems, dtype=np.int64)
        self.group = plan.group_of(int(self.systems[0]) // plan.replicas)
        self.step, self._fresh = 0, True
        points = self.systems // plan.replicas
        self._parts = [
            (solution_of(plan, index), np.flatnonzero(points == index)) for index in np.unique(points).tolist()
        ]
        self._keys = system_keys(plan, self.systems)
        position, velocity, t_int, drive_share = starting_state(plan, self.systems, drawn)
        first = starting_variables(plan, self.systems)
        self._rows = _ROWS + [row for slot in self.group.layout.schedule.dynamics for row in slot.variable_rows]
        self._loops = LoopMemory(self.group.layout.schedule, first, t_int.shape)
        self._state = np.zeros((*t_int.shape, len(self._rows)))
        for name in self._rows[len(_ROWS) :]:
            self._row(name)[:] = first[name]
        self._state[..., _POSITION], self._state[..., _VELOCITY] = position, velocity
        self._state[..., _columns("t_int", "t_high")] = t_int[..., None]
        self._state[..., _columns("escape_time", "failure_time")] = np.nan
        for solution, chosen in self._parts:
            mass = solution.point.probe(self.group.timeline[0].values[solution.member]).row("mass")
            self._state[chosen, :, _T_KIN] = mass[:, None] * velocity[chosen] ** 2 / si.BOLTZMANN
            if solution.wiring:
                self._loops.settle(solution.wiring, chosen, position[chosen])
        self._row("t_com")[:] = self._state[..., _T_KIN].mean(axis=-1) * drive_share

    def _row(self, name: str) -> np.ndarray:
        return self._state[..., self._rows.index(name)]

    def advance(self, stop: int, buffer: Buffer, threads: int = 1) -> None:
        """Run to step `stop`, recording the samples that `buffer` covers. The first call also records its start."""
        if not (buffer.systems.start <= self.systems.min() and self.systems.max() < buffer.systems.stop):
            raise IndexError("the buffer does not cover these systems")
        if len(buffer.samples) > buffer.capacity:
            raise IndexError("the buffer is too small for its samples")
        if stop // self.group.every > self.plan.samples[-1]:
            raise IndexError("the linear integrator is prepared only up to the plan's last sample")
        samples = range(self.step // self.group.every + 1, stop // self.group.every + 1)
        with one_thread(), np.errstate(all="ignore"):
            for solution, chosen in self._parts:
                if self._fresh:
                    self._observe(
                        solution, chosen, range(1), self._state[None, chosen], self._loops.first(chosen), buffer
                    )
                for batch in self._batches(
                    samples, chosen.size * solution.blocks.size * (solution.blocks.shape[1] + solution.extra) * 10
                ):
                    self._observe(solution, chosen, batch, *self._move(solution, chosen, batch), buffer)
        self.step, self._fresh = max(stop, self.step), False

    def _piece(self, sample: int) -> int:
        return bisect.bisect_right(self.group.timeline, sample * self.group.every, key=lambda each: each.start) - 1

    def _batches(self, samples: range, width: int) -> Iterator[range]:
        """Each lies within one piece of the protocol."""
        while samples:
            batch = samples[: int(min(max(_BATCH // width, 1), 256))]
            batch = batch[: bisect.bisect_right(batch, self._piece(batch[0]), key=self._piece)]
            yield batch
            samples = samples[len(batch) :]

    def _in_blocks(self, solution: Solution, chosen: np.ndarray) -> np.ndarray:
        """The present state, of shape (system, block, state)."""
        blocks, rows, motion = solution.blocks, self._state[chosen], 2 * solution.blocks.shape[1]
        state = np.zeros((chosen.size, len(blocks), solution.size))
        state[..., :motion] = as_state(rows[..., _POSITION], rows[..., _VELOCITY], blocks)
        state[..., motion : motion + solution.entries] = self._values(solution, rows)[:, None]
        if solution.wiring:
            self._loops.recall(solution.wiring, chosen, state)
        return state

    def _move(self, solution: Solution, chosen: np.ndarray, samples: range) -> tuple[np.ndarray, Rows]:
        """The rows at each of the next samples, with the motion, its temperatures and the neglected work made new.

        The loops' signals come with them.
        """
        blocks, sample_steps, rows = solution.blocks, solution.sample_steps(samples), self._state[chosen]
        motion, size = 2 * blocks.shape[1], solution.size
        state, signals = self._in_blocks(solution, chosen), Rows()
        given = np.ones((len(samples), *state.shape[:-1], 1, 2 * size + 1))
        draws = normals(self._keys[chosen], samples)
        given[..., 0, size + 1 : size + 1 + motion] = as_state(draws[0], draws[1], blocks)
        given[..., 0, size + 1 + motion :] = _more_normals(self._keys[chosen], samples, len(blocks), solution.extra)
        states = np.empty((len(samples), *state.shape))
        for sample_step, inputs, after in zip(sample_steps, given, states, strict=True):
            inputs[..., 0, :size] = state - sample_step.departure
            state = np.add((inputs @ sample_step.step)[..., 0, :], sample_step.arrival, out=after)
        if solution.wiring:
            self._loops.keep(solution.wiring, chosen, state)
            signals = self._loops.signals(solution.wiring, states, self.group.every * self.group.dt)
        found = np.repeat(rows[None], len(samples), axis=0)
        found[..., _POSITION], found[..., _VELOCITY] = from_state(states[..., :motion], blocks)
        variables, at_rest = Rows(), Rows()
        if solution.coupling:
            variables = solution.coupling.rows(states[:, :, solution.owners, motion + np.arange(solution.entries)])
            values = np.array([each.arrival[:1, motion : motion + solution.entries] for each in sample_steps])
            at_rest = solution.coupling.rows(values)
        for name in self._rows[len(_ROWS) :]:
            found[..., self._rows.index(name)] = variables[name]
        t_int = np.array([solution.t_int(sample * self.group.every) for sample in samples])[:, None]
        found[..., _ROWS.index("t_int")] = t_int
        if solution.metered:
            chance = normals(mix(self._keys[chosen] ^ _SCATTER), samples) if solution.scatters else None
            self._meter(found, sample_steps, given, chance, blocks)
        orbit = from_state(np.array([each.arrival[:, :motion] for each in sample_steps]), blocks)[0][:, None]
        work = self._observation(solution, samples).work(found[..., _POSITION], orbit, t_int, variables, at_rest)
        found[..., _WORKS] = _filtered(rows[..., _WORKS], np.full(len(samples), 1 - 1 / _MEMORY), np.nan_to_num(work))
        return found, signals

    def _values(self, solution: Solution, rows: np.ndarray) -> np.ndarray:
        """Those of the coupling's entries, along a last axis."""
        found = np.zeros((*rows.shape[:-2], solution.entries))
        for index, entry in enumerate(solution.coupling.entries if solution.coupling else ()):
            found[..., index] = rows[..., entry.particle or 0, self._rows.index(entry.row)]
        return found

    def _meter(
        self, found: np.ndarray, sample_steps: list[SampleStep], given: np.ndarray, chance: Any, blocks: np.ndarray
    ) -> None:
        """`chance` has a normal number for each coordinate's part in `t_kin` and in `t_com`, if they scatter."""
        alike: dict[int, list[int]] = {}
        for index, sample_step in enumerate(sample_steps):
            alike.setdefault(id(sample_step), []).append(index)
        readings = np.empty((*given.shape[:3], 2 * blocks.shape[1]))
        for indices in alike.values():
            sample_step = sample_steps[indices[0]]
            inputs, forms = given[indices], sample_step.forms
            halves = (forms.reshape(len(forms), -1, forms.shape[-1]) @ inputs.swapaxes(-1, -2)).reshape(
                *inputs.shape[:3], *forms.shape[1:3]
            )
            moments = np.maximum((halves @ inputs.swapaxes(-1, -2))[..., 0], 0.0)
            if sample_step.mixing is not None:
                draws = as_state(chance[0, indices], chance[1, indices], blocks)
                mixed = draws.reshape(*draws.shape[:-1], 2, -1) @ sample_step.mixing.swapaxes(-1, -2)
                means, variances = np.split(moments, 2, axis=-1)
                moments = _lognormal(means, variances, mixed.reshape(draws.shape))
            readings[indices] = moments
        kinetic, smoothed = from_state(readings, blocks)
        found[..., _T_KIN] = kinetic / (self.group.every * self.group.dt)
        kept = from_state(np.array([sample_step.kept for sample_step in sample_steps]), blocks)[1][..., 0]
        column, added = _ROWS.index("t_com"), smoothed[..., 0] + smoothed[..., 1] + smoothed[..., 2]
        found[..., column] = _filtered(found[0, ..., column], kept, added)

    def _observation(self, solution: Solution, samples: range) -> Observation:
        piece, steps = self.group.timeline[self._piece(samples[0])], np.array(samples) * self.group.every
        return Observation(solution.point, solution.member, piece, steps, self.group.dt)

    def _observe(
        self, solution: Solution, chosen: np.ndarray, samples: range, rows: np.ndarray, signals: Rows, buffer: Buffer
    ) -> None:
        """Record the rows of some samples, and keep the last."""
        named, observation = (
            dict(zip(self._rows, np.moveaxis(rows, -1, 0), strict=True)),
            self._observation(solution, samples),
        )
        own = solution.coupling.rows(self._values(solution, rows)) if solution.coupling else {}
        values = {"position": rows[..., _POSITION], "velocity": rows[..., _VELOCITY], "t_kin": rows[..., _T_KIN]}
        values |= named | signals | observation.variables(values["position"], values["velocity"], named["t_int"], own)
        times = (observation.steps * self.group.dt)[:, None, None]
        broken = ~np.isfinite(rows[..., _columns("x", "t_int")]).all(axis=-1)
        for name, happened in (("escape_time", ~values["held"]), ("failure_time", broken)):
            named[name][-1] = np.fmin(named[name][-1], np.fmin.reduce(np.where(happened, times, np.nan)))
        named["t_low"][-1] = np.minimum(named["t_low"][-1], named["t_int"].min(axis=0))
        named["t_high"][-1] = np.maximum(named["t_high"][-1], named["t_int"].max(axis=0))
        settled = _departure(rows[max(_MEMORY // 2 - samples.start, 0) :]).max(axis=0, initial=0.0)
        named["departure"][-1] = np.maximum(named["departure"][-1], settled)
        self._state[chosen] = rows[-1]
        wanted = range(max(samples.start, buffer.samples.start), min(samples.stop, buffer.samples.stop))
        source, target = (
            slice(wanted.start - each.start, wanted.stop - each.start) for each in (samples, buffer.samples)
        )
        for name, array in buffer.arrays.items() if wanted else ():
            array[target, self.systems[chosen] - buffer.systems.start] = values[name][source] if name in values else 0.0

    @property
    def escape_time(self) -> np.ndarray:
        """The first sample at which each particle was outside every trap, or NaN."""
        return self._row("escape_time").copy()

    @property
    def failure_time(self) -> np.ndarray:
        return self._row("failure_time").copy()

    @property
    def t_int_range(self) -> np.ndarray:
        return np.array([self._row("t_low"), self._row("t_high")])

    @property
    def warnings(self) -> list[str]:
        """How the run so far has left the linear range."""
        departure = np.maximum(self._row("departure"), _departure(self._state))
        found: list[str] = []
        for solution, chosen in self._parts:
            found += (*_warnings(solution, departure[chosen]), *solution.warnings)
            found += solution.clipping_warnings(functools.partial(self._starts, solution, chosen[0]))
        return condensed(found)

    def _starts(self, solution: Solution, member: int) -> np.ndarray:
        """Those of the first replicas of a member's point, whichever of them this ensemble holds."""
        replicas = self.plan.replicas
        some = np.arange(min(replicas, _FOLLOWED))
        return LinearEnsemble(self.plan, self.systems[member] // replicas * replicas + some)._in_blocks(solution, some)

    def snapshot(self) -> dict[str, np.ndarray]:
        """With the plan and `step`, all that there is to know. Each array begins with (system, particle)."""
        rows = dict(zip(self._rows, np.moveaxis(self._state, -1, 0).copy(), strict=True))
        return rows | {name: states.copy() for name, states in self._loops.states.items()}

    def restore(self, snapshot: Mapping[str, np.ndarray], step: int) -> None:
        """Take up a snapshot that was made at `step`, after an `advance`."""
        self.step, self._fresh = step, False
        for name in snapshot.keys() & set(self._rows):
            self._row(name)[:] = snapshot[name]
        for name in snapshot.keys() & self._loops.states.keys():
            self._loops.states[name][:] = snapshot[name]


def _lognormal(mean: np.ndarray, variance: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """It is positive, and has the skewness of a mode's mean energy over many damping times."""
    relative = np.divide(np.sqrt(variance), mean, out=np.zeros_like(mean), where=mean > 0)
    # No sum of squares of normal numbers has a relative variance above 2: any more is rounding.
    spread = np.log1p(np.minimum(relative**2, 2.0))
    return mean * np.exp(np.sqrt(spread) * normal - spread / 2)


def _filtered(start: np.ndarray, kept: np.ndarray, added: np.ndarray) -> np.ndarray:
    """x ← kept·x + added, at each sample in turn."""
    for share, values in zip(kept, added, strict=True):
        values += share * start
        start = values
    return added


def _departure(rows: np.ndarray) -> np.ndarray:
    """The share of the force that was left out, on each particle's worst axis."""
    neglected, linear = rows[..., _WORKS][..., ::2], rows[..., _WORKS][..., 1::2]
    return (neglected / np.maximum(np.maximum(linear, neglected), 1e-300)).max(axis=-1)


def _warnings(solution: Solution, departure: np.ndarray) -> Iterator[str]:
    names = list(solution.point.setups[0].particles)
    for kind in np.unique(solution.point.kinds[np.median(departure, axis=0) > NONLINEAR]):
        yield (
            f"particles.{names[kind]}: the motion left the linear range: over {NONLINEAR:.0%} of the force at its "
            "samples is missing from the linear integrator. Check the result with baoab"
        )
    if solution.t_int.dimming > DIMMED:
        yield (
            f"run.integrator: thermal motion changes the mean intensity by {solution.t_int.dimming:.0%}, so T_int "
            "would differ between replicas; the linear integrator gives an estimate of its mean"
        )
    if solution.t_int.ripple > RIPPLE:
        yield (
            f"run.integrator: T_int would swing by {solution.t_int.ripple:.1%} with the drive; the linear integrator "
            "gives its mean over a cycle"
        )
