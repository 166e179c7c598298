"""Small motion about an orbit: r″ + friction · r′ + stiffness · r = noise, in blocks that do not couple."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from .magnus import LONGEST_STEP, transposed
from .series import Series

_FAINT = 1e-8  # A coupling or a modulation below this share of the stiffness is the error of its derivative.
STEPS_PER_DRIVE = 32


class TooLarge(Exception):
    """The analysis would take too long. The text says what is too large."""


UNSOLVED = (TooLarge, np.linalg.LinAlgError)
"""What may stop an analysis, and must not stop a run that only consults it."""


def partition(*matrices: np.ndarray) -> np.ndarray:
    """The finest of four ways to split the coordinates that these matrices allow, of shape (block, member)."""
    count = matrices[0].shape[-1]
    linked = np.zeros((count, count), dtype=bool)
    for matrix in matrices:
        size = abs(matrix).reshape(-1, count, count).max(axis=0)
        linked |= size > _FAINT * np.sqrt(np.outer(size.diagonal(), size.diagonal()))
    every = np.arange(count)
    for blocks in (every[:, None], every.reshape(-1, 3), every.reshape(-1, 3).T):
        if linked[blocks[:, :, None], blocks[:, None]].sum() == linked.sum():
            return blocks
    return every[None]


def in_blocks(matrix: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    return matrix[..., blocks[:, :, None], blocks[:, None]]


def as_state(position: np.ndarray, velocity: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Vectors of shape (..., particle, axis) as states of shape (..., block, state)."""
    return np.concatenate([each.reshape(*each.shape[:-2], -1)[..., blocks] for each in (position, velocity)], axis=-1)


def from_state(state: np.ndarray, blocks: np.ndarray) -> Any:
    """Each part of values of shape (..., block, parts × member), with the shape (..., particle, axis)."""
    order, leading = np.argsort(blocks.ravel()), state.shape[:-2]
    parts = np.split(state, state.shape[-1] // blocks.shape[1], axis=-1)
    return [each.reshape(*leading, -1)[..., order].reshape(*leading, -1, 3) for each in parts]


def significant(values: np.ndarray) -> Series:
    """The series through values of shape (phase, block, ...), without the harmonics that are only rounding."""
    series = Series.through(values)
    size = abs(series.coefficients).max(axis=tuple(range(2, values.ndim)), keepdims=True)
    return series.where(size > _FAINT * size.max(axis=0))


@attrs.frozen(slots=False)
class System:
    """Stiffness and friction are per unit mass, and `diffusion` is the growth of the velocity's variance.

    A block's state is the positions of its members and then their velocities.
    """

    blocks: np.ndarray
    mass: np.ndarray
    frequency: float
    stiffness: Series
    friction: Series
    diffusion: Series

    def drift(self, turns: np.ndarray) -> np.ndarray:
        stiffness, size = self.stiffness(turns), self.blocks.shape[1]
        matrix = np.zeros((*stiffness.shape[:-2], 2 * size, 2 * size))
        matrix[..., :size, size:] = np.eye(size)
        matrix[..., size:, :size], matrix[..., size:, size:] = -stiffness, -self.friction(turns)
        return matrix

    def noise(self, turns: np.ndarray) -> np.ndarray:
        diffusion = self.diffusion(turns)
        return np.concatenate([np.zeros_like(diffusion), diffusion], axis=-1)

    def weighted(self, matrix: np.ndarray, sign: int) -> np.ndarray:
        """The symmetric (+1) or antisymmetric (−1) part of mass × matrix, with rounding taken as zero."""
        matrix = self.mass[..., None] * matrix
        part = (matrix + sign * transposed(matrix)) / 2
        return part * (abs(part) > 1e-14 * abs(matrix).max(axis=(-2, -1), keepdims=True))

    def undamped(self) -> "System":
        """With only the part of the friction that does no work, such as a magnetic force."""
        turning = self.weighted(self.friction.coefficients, -1) / self.mass[..., None]
        return attrs.evolve(self, friction=Series(self.friction.harmonics, turning))

    def without_curl(self) -> "System":
        """With only the part of the stiffness that has a potential."""
        symmetric = self.weighted(self.stiffness.coefficients, 1) / self.mass[..., None]
        return attrs.evolve(self, stiffness=Series(self.stiffness.harmonics, symmetric))

    @functools.cached_property
    def has_curl(self) -> np.ndarray:
        """Whether the force of each block does work round a loop, as a swirl or a non-reciprocal force does."""
        return np.count_nonzero(self.weighted(self.stiffness.coefficients, -1), axis=(0, 2, 3)) > 0

    @functools.cached_property
    def spring_rate(self) -> np.ndarray:
        """A bound on each block's angular frequencies."""
        return np.sqrt(abs(self.stiffness.coefficients).sum(axis=(0, -1)).max(axis=-1))

    @functools.cached_property
    def rate(self) -> np.ndarray:
        return self.spring_rate + abs(self.friction.coefficients).sum(axis=(0, -1)).max(axis=-1)

    @functools.cached_property
    def modulated(self) -> np.ndarray:
        """Whether the equation of each block depends on the phase."""
        parts = self.stiffness, self.friction
        return np.array([each.coefficients[1:].any(axis=(0, 2, 3)) for each in parts]).sum(axis=0) > 0

    def reduced(self) -> "System":
        """Over the period of its own coefficients, which a tone that only pushes does not lengthen.

        The noise loses the harmonics that cannot change a mean over time.
        """
        common = int(np.gcd.reduce(np.r_[self.stiffness.harmonics, self.friction.harmonics])) or 1
        fits = self.diffusion.harmonics % common == 0
        parts = self.stiffness, self.friction, self.diffusion.where(fits[:, None, None] & self.modulated[:, None])
        series = (Series(each.harmonics // common, each.coefficients) for each in parts)
        return System(self.blocks, self.mass, self.frequency * common, *series)

    def steps_per_turn(self, rate: float) -> int:
        """Enough for a rate, and for the strong harmonics of the coefficients."""
        harmonic = 0
        for series in (self.stiffness, self.friction):
            size = abs(series.coefficients).max(axis=(2, 3))
            strength = (size / np.maximum(size.max(axis=0), 1e-300)).max(axis=1)
            harmonic = max(harmonic, math.ceil((series.harmonics * strength ** (1 / 3)).max()))
        return max(STEPS_PER_DRIVE * harmonic, math.ceil(rate / self.frequency / LONGEST_STEP), 1)

    def gathered(self, values: np.ndarray) -> Any:
        """Values of shape (..., block, member) as (..., particle, axis)."""
        return from_state(values, self.blocks)[0]
