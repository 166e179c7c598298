"""A time in which damping and noise are held fixed as well as the forces, so that its equation is periodic."""

import functools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from levframe.engine.linearise.coupling import Coupling
from levframe.engine.linearise.floquet import MOST_STEPS
from levframe.engine.linearise.joint import JointSystem
from levframe.engine.linearise.magnus import LONGEST_STEP, with_noise
from levframe.engine.linearise.series import Series, phases
from levframe.engine.linearise.system import STEPS_PER_DRIVE, System, as_state, significant
from levframe.engine.plan.stage import refusal
from levframe.plugin import si

from .circuit import Circuit
from .doubling import Doubling
from .fixed_forces import FixedForces
from .propagator import Meters, Propagator, integrate

DAMPING_TOLERANCE, TEMPERATURE_TOLERANCE = 0.04, 0.01  # Relative changes within it.
_SHORTEST = 1e-4  # Of the time that is cut up: a ramp to zero has no end of relative change.
_BATCH = 2e5  # Numbers in one array of steps.
_LARGEST_TABLE = 2e6
_STILL = 1e-20  # Metres.
_LARGEST_DOUBLED = 1.2e7  # Numbers in the meters' forms at all the phases.
_UNSCATTERED = 0.15  # The longest time, in damping times, whose own scatter is left out: under 1 % of the variance.
Remember = Callable[[Any, Callable[[], Propagator]], Propagator]


@attrs.frozen(slots=False, eq=False)
class FixedBaths:
    """`baths` has the damping and the noise over a cycle. `smoothing` is the least rate of `t_com`'s filter."""

    forces: FixedForces
    start: float
    stop: float
    baths: np.ndarray
    smoothing: np.ndarray | None
    """None if neither `t_kin` nor `t_com` is recorded."""
    scatter: bool = False
    """Whether they scatter about their expectations."""
    coupling: Coupling | None = None
    circuit: Circuit | None = None
    tabled: bool = True
    """False if it is asked for few times, and none of the same length."""
    _tables: dict[Fraction, list[Series] | None] = attrs.field(factory=dict, init=False)

    @functools.cached_property
    def _system(self) -> System:
        frame = self.forces.middle
        return frame.orbit.system(frame.blocks, tuple(self.baths))

    @functools.cached_property
    def _joined(self) -> JointSystem | None:
        return JointSystem(self._system, self.coupling) if self.coupling else None

    @functools.cached_property
    def _coupled(self) -> Series:
        """What the variables add to each block's matrix. A `JointSystem`'s is only for the modes they reach."""
        assert self.coupling is not None
        places = self.coupling.places(self._system.blocks)
        return Series.through(self.coupling.matrix[:, places[:, :, None], places[:, None]])

    @functools.cached_property
    def _push(self) -> Series:
        """With the drag on the orbit's own motion that its search did not include."""
        orbit = self.forces.middle.orbit
        drag = (orbit.damping - self.baths[0]) * orbit.velocity
        return significant(self.forces.push + as_state(0 * drag, drag, self._system.blocks))

    @property
    def size(self) -> int:
        """Of a block's state."""
        if self.circuit:
            return self.circuit.wiring.size
        return 2 * self._system.blocks.shape[1] + (self._joined.extra if self._joined else 0)

    def origin(self, step: float) -> np.ndarray:
        """Where the variables and the loops' states are counted from, of shape (block, state)."""
        blocks = self._system.blocks
        found = self.circuit.origin(step) if self.circuit else np.zeros((len(blocks), self.size))
        if self.coupling:
            found[:, 2 * blocks.shape[1] :][:, : len(self.coupling.entries)] = self.coupling.values
        return found

    @functools.cached_property
    def meters(self) -> Meters:
        """For each coordinate, the integral of m v²/k, and then its share of `t_com`."""
        blocks, origin = self._system.blocks, self.forces.middle.origin
        size = blocks.shape[1]

        def rows(turns: np.ndarray) -> np.ndarray:
            found = np.zeros((*turns.shape, *blocks.shape, self.size + 1))
            found[..., size : 2 * size], found[..., -1] = np.eye(size), origin(turns)[..., size:]
            return np.concatenate([found, found], axis=-2)

        if self.smoothing is None:
            return Meters(rows, np.zeros((len(blocks), 0)), np.zeros((len(blocks), 0)))
        rate = np.maximum(self.smoothing, 2 * self.baths[0].mean(axis=(0, 2)))[blocks // 3]
        gain = self._system.mass / si.BOLTZMANN
        return Meters(rows, np.c_[gain, gain * rate / 3], np.c_[0 * rate, rate], self.scatter)

    def _generator(self, turns: np.ndarray) -> np.ndarray:
        drift, diffusion = self._system.drift(turns), (self._joined or self._system).noise(turns)
        size, motion, own = self.size, slice(drift.shape[-1]), slice(diffusion.shape[-1])
        matrix, noise = np.zeros((*drift.shape[:-2], size + 1, size + 1)), np.zeros((*drift.shape[:-2], size + 1))
        matrix[..., motion, motion], noise[..., own] = drift, diffusion
        matrix[..., motion, -1] = self._push(turns)
        if self.forces.strain:
            matrix[..., motion, motion] += self.forces.strain(turns)
        if self._joined:
            matrix[..., own, own] += self._coupled(turns)
            matrix[..., own, -1] += self._joined.push(turns)
        if not self.circuit:
            return with_noise(matrix, noise)
        matrix[..., :-1, :-1] += self.circuit.drift
        matrix[..., :-1, -1] += self.circuit.push(turns)
        both = with_noise(matrix, noise)
        both[..., :size, size + 1 : -1] += self.circuit.diffusion
        return both

    @functools.cached_property
    def _exponents(self) -> np.ndarray:
        """Those that the equation would have if it were frozen, at a few phases."""
        return np.linalg.eigvals(self._generator(phases(4))[..., : self.size, : self.size])

    @functools.cached_property
    def _relaxation(self) -> float:
        """The fastest rate at which it forgets, as far as the scatter of the meters needs that."""
        if not self.meters.scatter:
            return 0.0
        friction = abs(self._system.friction.coefficients).sum(axis=(0, -1)).max()
        return float(max(friction, -self._exponents.real.min()) if self._joined or self.circuit else friction)

    def growth(self) -> float:
        """The fastest of an amplitude, in 1/s, with the variables and the loops."""
        frequency = self._system.frequency
        if not frequency:
            return float(self._exponents.real.max())
        period = attrs.evolve(self, smoothing=None)._direct(0.0, 1.0, 1 / frequency).matrix[:, :-1, :-1]
        multipliers = np.linalg.eigvals(np.clip(np.nan_to_num(period, nan=1e100), -1e100, 1e100))
        return math.log(max(abs(multipliers).max(), 1e-300)) * frequency

    @functools.cached_property
    def _rate(self) -> float:
        """Steps in a second."""
        system, forces = self._system, self.forces
        rate = max(system.rate.max(), self.meters.rate.max(initial=0.0) / 2)
        if len(forces.frames) > 1:
            rate = max(rate, 1 / ((forces.stop - forces.start) * forces.stage.dt))
        if self._joined:
            rate = max(rate, self._joined.rate)
            if system.frequency and rate > MOST_STEPS * LONGEST_STEP * system.frequency:
                raise refusal("dynamics", f"a variable changes {rate / system.frequency:.2g} times in a drive's period")
        if self.circuit:
            rate = max(rate, self.circuit.rate, 2 * abs(self._exponents).max())
        if not system.frequency:
            return rate / LONGEST_STEP
        fastest = max(forces.stage.cycle.counts)
        return max(system.steps_per_turn(rate), STEPS_PER_DRIVE * fastest) * system.frequency

    def _direct(self, phase: float, turns: float, seconds: float) -> Propagator:
        steps, blocks = max(math.ceil(seconds * self._rate * (1 - 1e-9)), 1), self._system.blocks
        parts = max(math.ceil(seconds * self._relaxation / _UNSCATTERED * (1 - 1e-9)), 1)
        is_stiff = self.circuit or (self._joined and self._joined.coupling.acts_back) or parts > 4
        if turns and is_stiff and self.doubling:
            return self.doubling.integrate(phase, turns, seconds, max(steps, parts))
        parts = max(min(math.ceil(steps * len(blocks) * (2 * self.size + 2) ** 2 / _BATCH), steps), parts)
        turns, seconds, steps = turns / parts, seconds / parts, math.ceil(steps / parts)
        pieces = (
            integrate(self._generator, self.meters, phase + n * turns, turns, seconds, steps) for n in range(parts)
        )
        return functools.reduce(Propagator.then, pieces)

    @property
    def doubling(self) -> Doubling | None:
        """None if that needs too much memory. The phases that resolve the orbit mostly resolve the equation too."""
        system, few = self._system, len(self.forces.middle.orbit.position)
        numbers = max(self.meters.gain.size, len(system.blocks)) * (2 * self.size + 2) ** 2
        nodes = [each for each in (few, 2 * few + 1, 4 * few + 1) if each * numbers <= _LARGEST_DOUBLED]
        return Doubling(self._generator, self.meters, self._scales, nodes) if nodes else None

    @property
    def _scales(self) -> np.ndarray:
        """The sizes of each block's positions and velocities, for a driven motion of 1 m."""
        speed = np.maximum(self._system.spring_rate, math.tau * self._system.frequency)
        return np.repeat(np.c_[np.ones_like(speed), speed], self._system.blocks.shape[1], axis=1)

    def propagator(self, start: float, stop: float, remember: Remember) -> Propagator:
        """Between two steps. `remember(key, make)` keeps the pieces, which the next sample is likely to need again."""
        seconds, per_step = (stop - start) * self.forces.stage.dt, self.forces.turns_per_step
        if not per_step:
            count = 2 ** math.ceil(math.log2(max(seconds * max(self._rate, self._relaxation / _UNSCATTERED), 1)))
            return remember((self, seconds), lambda: self._direct(0.0, 0.0, seconds / count).repeated(count))
        phase, turns = self.forces.phase(start), per_step * (Fraction(stop) - Fraction(start))
        many = self.tabled and min(turns.denominator, (self.stop - self.start) / (stop - start)) > 3 * self._nodes
        table = self._table(turns, remember) if many and self.start < start and stop < self.stop else None
        if table:
            return Propagator(*(part(float(phase)) for part in table))
        return self._periodic(phase, turns, remember)

    @property
    def _nodes(self) -> int:
        return self.forces.middle.orbit.field.phases(20)

    def _table(self, turns: Fraction, remember: Remember) -> list[Series] | None:
        """Out of step with the drive, each sample has its own phase. The result is smooth in that: interpolate it."""
        if turns not in self._tables:
            self._tables[turns] = None
            first = self._periodic(Fraction(0), turns, remember)
            if first.forms.size * self._nodes <= _LARGEST_TABLE:
                rest = (self._periodic(Fraction(n, self._nodes), turns, remember) for n in range(1, self._nodes))
                parts = zip(*(attrs.astuple(each, recurse=False) for each in (first, *rest)), strict=True)
                table = [Series.through(np.array(part)) for part in parts]
                self._tables[turns] = table if _converged(table[0], table[1], self._nodes // 2, self._scales) else None
        return self._tables[turns]

    def _periodic(self, phase: Fraction, turns: Fraction, remember: Remember) -> Propagator:
        period = self.forces.stage.dt / float(self.forces.turns_per_step)

        def part(phase: Fraction, turns: Fraction) -> Propagator:
            return remember((self, phase, turns), lambda: self._direct(float(phase), float(turns), turns * period))

        if turns < 2:
            return part(phase, turns)
        head = -phase % 1
        whole, tail = divmod(turns - head, 1)
        found = remember((self, "periods", whole), lambda: part(Fraction(0), Fraction(1)).repeated(whole))
        found = part(phase, head).then(found) if head else found
        return found.then(part(Fraction(0), tail)) if tail else found


def _converged(matrix: Series, covariance: Series, highest: int, scales: np.ndarray) -> bool:
    """Judged by the motion, whose entries can be compared: one that is next to nothing may be all rounding."""
    motion = (..., slice(scales.shape[1]), slice(scales.shape[1]))
    for series, columns in ((matrix, 1 / scales), (covariance, scales)):
        size = abs(series.coefficients[motion]) / (scales[..., None] * columns[:, None])
        whole = size.max(axis=(0, 2, 3), keepdims=True)
        if not (size[series.harmonics > highest - 2] <= 1e-8 * np.maximum(whole, series is matrix)).all():
            return False
    push = abs(matrix.coefficients[..., : scales.shape[1], -1]) / scales
    return bool((push[matrix.harmonics > highest - 2] <= 1e-8 * push.max(axis=(0, 2))[:, None] + _STILL).all())


def relative_change(a: np.ndarray, b: np.ndarray) -> float:
    return float((abs(a - b) / np.maximum(np.maximum(abs(a), abs(b)), 1e-300)).max())


def _coarseness(before: np.ndarray, after: np.ndarray) -> float:
    (damping, noise), (other_damping, other_noise) = before.mean(axis=1), after.mean(axis=1)
    undamped = (damping == 0) & (other_damping == 0)
    temperature = relative_change(noise * (other_damping + undamped), other_noise * (damping + undamped))
    return max(relative_change(damping, other_damping) / DAMPING_TOLERANCE, temperature / TEMPERATURE_TOLERANCE)


def cut(
    baths: Callable[[float], np.ndarray],
    start: float,
    stop: float,
    judge: Callable[[np.ndarray, np.ndarray], float] = _coarseness,
) -> Iterator[tuple[float, float, np.ndarray]]:
    """Pieces of time over which damping and noise hardly change, with their means.

    `judge` says how many times too much two values differ.
    """
    size, shortest, first = stop - start, _SHORTEST * (stop - start), baths(start)
    while start < stop:
        end = stop if start + size + shortest / 2 >= stop else start + size
        middle, last = baths((start + end) / 2), baths(end)
        coarseness = max(judge(first, last), judge(first, middle))
        if not coarseness > 1 or size <= shortest:
            yield start, end, (first + 4 * middle + last) / 6
            start, first = end, last
        size = max(size * float(np.clip(0.9 / max(coarseness, 1e-3), 0.1, 2.0)), shortest)
