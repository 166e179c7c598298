"""Floquet analysis: growth rates, frequencies and normal modes."""

import functools
import math

import attrs
import numpy as np

from .magnus import LONGEST_STEP, accumulated, flow
from .series import Series, phases
from .system import System, TooLarge

MOST_WORK = 1e9  # Steps × blocks × (size of a block's state)³: about a second.
MOST_STEPS = 50_000
_NEUTRAL = 3e-5  # A mode this much slower than its block's stiffest is within the error of the stiffness.
_ROUNDING = 1e-11  # Of the work that a force with a curl could do on a mode: less is the error of the mode's shape.


class Floquet:
    """The solutions that one period multiplies by a number. Arrays start with the block, or the phase and the block.

    A block with constant coefficients has any period. It gets a short one, so that its frequencies do not alias.
    """

    def __init__(self, system: System, like: "Floquet | None" = None) -> None:
        """`like` gives a damped system's period and steps to its undamped one."""
        self.system = system = system if like else system.reduced()
        modulated = system.modulated
        self.steps: int = 1
        self.period: np.ndarray = LONGEST_STEP / np.where(system.rate > 0, system.rate, 1.0)
        if like:
            self.steps, self.period = like.steps, like.period
        elif modulated.any():
            self.steps = system.steps_per_turn(system.rate[modulated].max())
            self.period[modulated] = 1 / system.frequency
        if self.steps > MOST_STEPS:
            raise TooLarge("the drive is too slow beside the trap's stiffness or damping")
        if self.work > MOST_WORK:
            raise TooLarge(f"{system.blocks.shape[1]} coupled coordinates are too many for Floquet analysis")
        self.turns = phases(self.steps)
        self.seconds = (self.period / self.steps)[:, None, None]
        with np.errstate(over="ignore", invalid="ignore"):
            self.maps = accumulated(flow(system.drift, self.turns, 1 / self.steps, self.seconds))[0]
        self.maps = np.clip(np.nan_to_num(self.maps, nan=1e100), -1e100, 1e100)  # A wildly unstable one overflows.
        multipliers, vectors = np.linalg.eig(self.maps[-1])
        self.multipliers, self.vectors = multipliers.astype(complex), vectors.astype(complex)
        self.solutions = self.maps[:-1] @ self.vectors
        """Of shape (phase, block, state, solution)."""

    @property
    def work(self) -> float:
        return self.steps * len(self.period) * (2.0 * self.system.blocks.shape[1]) ** 3

    @functools.cached_property
    def undamped(self) -> "Floquet":
        return Floquet(self.system.undamped(), self)

    def resampled(self, series: Series, frequency: float) -> Series:
        """Matrices by block, over a cycle of this frequency, with the harmonics that can change a mean over time."""
        common = round(self.system.frequency / frequency) if frequency else 1
        fits = (series.harmonics % common == 0)[:, None] & self.system.modulated
        kept = series.where(fits[..., None, None])
        return Series(kept.harmonics // common, kept.coefficients)

    def _form(self, matrix: np.ndarray, with_velocity: bool) -> np.ndarray:
        """The mean of Im(r† matrix r), or of Im(r† matrix v), for each solution."""
        position, velocity = np.split(self.solutions, 2, axis=2)
        return (position.conj() * (matrix @ (velocity if with_velocity else position))).imag.sum(axis=2).mean(axis=0)

    @functools.cached_property
    def wronskian(self) -> np.ndarray:
        """What undamped motion conserves. The action of the motion α·solution + c.c. is 2|α|² times this."""
        system = self.system
        mass = system.mass[..., None] * np.eye(system.blocks.shape[1])
        return self._form(mass, True) + self._form(system.weighted(system.friction.mean, -1), False) / 2

    @functools.cached_property
    def exponents(self) -> np.ndarray:
        """Growth rate + i × angular frequency, the latter up to a multiple of the drive's.

        Rounding hides a very small decay in the multiplier, so it comes from the Wronskian's balance instead.
        """
        system, period = self.system, self.period[:, None]
        size = np.log(np.maximum(abs(self.multipliers), 1e-300))
        curl, position = system.weighted(system.stiffness(self.turns), -1), np.split(self.solutions, 2, axis=2)[0]
        rounding = _ROUNDING * abs(curl).max(axis=(0, 2, 3))[:, None] * abs(position).max(axis=(0, 2)) ** 2
        work = self._form(curl, False)
        loss = self._form(system.weighted(system.friction(self.turns), 1), True) + work * (abs(work) > rounding)
        faint = (abs(size) < 1e-8) & (self.multipliers.imag != 0) & (self.wronskian != 0)
        growth = np.divide(-loss / 2, self.wronskian, out=size / period, where=faint)
        return growth + 1j * np.angle(self.multipliers) / period

    @functools.cached_property
    def neutral(self) -> np.ndarray:
        """Whether a solution is a displacement that nothing opposes."""
        system = self.system
        if system.friction.coefficients.any() and self.system.weighted(system.friction.mean, 1).any():
            free = self.undamped.neutral.sum(axis=1, keepdims=True) // 2
            return np.argsort(np.argsort(abs(self.exponents), axis=1), axis=1) < free
        slow = abs(self.exponents) <= _NEUTRAL * system.spring_rate[:, None]
        return slow & (self.carriers[0] == self.exponents.imag)

    @functools.cached_property
    def growth(self) -> np.ndarray:
        """The fastest growth of an amplitude in each block, in 1/s. It is negative if all motion decays."""
        return np.where(self.neutral, 0.0, self.exponents.real).max(axis=1)

    @functools.cached_property
    def carriers(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each solution's strongest line: its angular frequency, its positions, and the share of the other lines."""
        size, exponents = self.system.blocks.shape[1], self.exponents
        times = np.multiply.outer(self.turns, self.period)[:, :, None, None]
        periodic = self.solutions[:, :, :size] * np.exp(np.clip(-exponents.real[:, None] * times, None, 200))
        lines = np.fft.fft(periodic * np.exp(-1j * exponents.imag[:, None] * times), axis=0) / self.steps
        power = (self.system.mass[..., None] * abs(lines) ** 2).sum(axis=2)
        strongest = power.argmax(axis=0)
        harmonic = np.fft.fftfreq(self.steps, 1 / self.steps)[strongest]
        shape = np.take_along_axis(lines, strongest[None, :, None], axis=0)[0]
        others = 1 - power.max(axis=0) / np.maximum(power.sum(axis=0), 1e-300)
        return exponents.imag + math.tau * harmonic / self.period[:, None], shape, others

    @functools.cached_property
    def positive(self) -> np.ndarray:
        """One solution of each pair, of shape (block, mode): that of positive frequency, or else the growing one."""
        oscillating = (self.multipliers.imag != 0) & ~self.neutral
        sign = np.where(oscillating, np.sign(self.carriers[0]), 0.0)
        return np.lexsort((-self.exponents.real, -sign), axis=1)[:, : self.system.blocks.shape[1]]

    def of_modes(self, values: np.ndarray) -> np.ndarray:
        """Values of shape (block, solution) for the `positive` solutions."""
        return np.take_along_axis(values, self.positive, axis=1)


@attrs.frozen
class Modes:
    """The undamped normal modes, by ascending frequency."""

    frequencies: np.ndarray
    """In Hz: 0 where nothing confines the mode, and NaN where it is unstable in spite of the damping."""
    vectors: np.ndarray
    """Of shape (mode, particle, axis): real, mass-weighted and of unit length."""
    order: np.ndarray
    """Where each mode is among the blocks' modes, counted block by block."""
    floquet: Floquet
    """Of the damped system."""
    shares: np.ndarray
    """Each coordinate's part in each mode: the square of `vectors`, unless the mode goes round in an ellipse."""

    def pumped(self, power: np.ndarray) -> np.ndarray:
        """How fast each mode's action grows under white noise that heats each (particle, axis) by a power S/4m.

        That is power/ω without a drive. With one, the noise also acts at the sidebands.
        """
        free, system = self.floquet.undamped, self.floquet.system
        squares = (abs(np.split(free.solutions, 2, axis=2)[0]) ** 2).mean(axis=0)
        gain = ((system.mass * power.ravel()[system.blocks])[..., None] * squares).sum(axis=1)
        bound = (free.multipliers.imag != 0) & ~free.neutral
        return free.of_modes(gain / np.where(bound, abs(free.wronskian), np.nan)).ravel()[self.order]

    def by_axis(self) -> np.ndarray:
        """The mode that each coordinate takes most part in, using each mode once, of shape (particle, axis)."""
        share = self.vectors.reshape(len(self.order), -1) ** 2
        found = np.zeros(len(share), dtype=int)
        for _ in range(len(share)):
            mode, coordinate = np.unravel_index(share.argmax(), share.shape)
            found[coordinate], share[mode], share[:, coordinate] = mode, -1.0, -1.0
        return found.reshape(-1, 3)

    def axes(self) -> np.ndarray:
        """Unit vectors at right angles along the modes of `by_axis`, of shape (particle, mode, axis)."""
        by_axis = self.by_axis()
        vectors = self.vectors[by_axis, np.arange(len(by_axis))[:, None]]
        # Two modes that go round in circles may have one real part. Then x, y and z decide between them.
        signs = np.where(np.einsum("paa->pa", vectors) < 0, -1.0, 1.0)
        left, _, right = np.linalg.svd(np.nan_to_num(vectors) * signs[..., None] + 1e-9 * np.eye(3))
        return left @ right


def normal_modes(system: System | Floquet) -> Modes:
    damped = system if isinstance(system, Floquet) else Floquet(system)
    free, blocks = damped.undamped, damped.system.blocks
    angular, shapes, _ = free.carriers
    real = free.multipliers.imag == 0
    # Where damping alone holds a mode, it is locked to half a multiple of the drive.
    lost = real & ((damped.growth > 0)[:, None] | (angular == 0))
    # Undamped, a mode that a curl feeds turns a little faster than it rings once damping has stopped its growth.
    growth = np.where(~real & (abs(free.exponents.real) < abs(angular) / 2), free.exponents.real, 0.0)
    ringing = np.sqrt(angular**2 - growth**2)
    frequencies = free.of_modes(np.where(free.neutral, 0.0, np.where(lost, np.nan, ringing / math.tau))).ravel()
    shapes = np.take_along_axis(shapes, free.positive[:, None], axis=2) * np.sqrt(damped.system.mass)[..., None]
    largest = np.take_along_axis(shapes, abs(shapes).argmax(axis=1, keepdims=True), axis=1)
    shapes = shapes / np.where(largest == 0, 1.0, largest)
    order = np.argsort(frequencies, kind="stable")
    vectors, sizes = (_over_all_coordinates(each, blocks)[order] for each in (shapes.real, abs(shapes)))
    return Modes(frequencies[order], vectors, order, damped, sizes**2)


def _over_all_coordinates(shapes: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """From (block, member, mode) to unit vectors of shape (mode, particle, axis)."""
    vectors = np.zeros((*blocks.shape, blocks.size))
    np.put_along_axis(vectors, blocks[:, None], shapes.swapaxes(1, 2), axis=2)
    vectors /= np.maximum(np.linalg.norm(vectors, axis=2, keepdims=True), 1.0)
    return vectors.reshape(blocks.size, -1, 3)
