"""A delay as a filter with a few states. It passes every frequency in full, so only its phase is approximate."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

MOST_STATES = 28
_FEWEST_PERIODS = 3  # In a delay that is taken about its carrier.


class Filter(NamedTuple):
    """dz/dt = matrix · z + input · u, and the result is output · z + direct · u."""

    matrix: np.ndarray
    input: np.ndarray
    output: np.ndarray
    direct: float

    def then(self, later: "Filter") -> "Filter":
        corner = np.zeros((self.input.size, later.input.size))
        return Filter(
            np.block([[self.matrix, corner], [np.outer(later.input, self.output), later.matrix]]),
            np.r_[self.input, later.input * self.direct],
            np.r_[later.direct * self.output, later.output],
            later.direct * self.direct,
        )

    def gain(self, angular: np.ndarray) -> np.ndarray:
        """For an input exp(iωt)."""
        if not self.input.size:
            return np.full(angular.shape, self.direct + 0j)
        matrices = 1j * angular[..., None, None] * np.eye(self.input.size) - self.matrix
        inputs = np.broadcast_to(self.input[:, None], (*matrices.shape[:-1], 1))
        return np.linalg.solve(matrices, inputs)[..., 0] @ self.output + self.direct


def _pade(order: int, seconds: float) -> Filter:
    """From Lambert's continued fraction for tanh(sτ/2), which unlike the polynomials is well scaled at any order."""
    if not order:
        return Filter(np.zeros((0, 0)), np.zeros(0), np.zeros(0), 1.0)
    terms = 4.0 * np.arange(order) + 2
    rungs = 1 / np.sqrt(terms[1:] * terms[:-1])
    ladder = np.diag(rungs, 1) - np.diag(rungs, -1)
    ladder[0, 0] = 1 / 2
    inverse = np.linalg.inv(ladder)
    return Filter(-inverse / seconds, inverse[:, 0] / seconds, inverse[0], (-1.0) ** order)


def _pade_gain(order: int, angle: np.ndarray) -> np.ndarray:
    """What stands for exp(−i·angle)."""
    tangent = np.zeros(angle.shape)
    for term in 4 * np.arange(order)[::-1] + 2:
        tangent = angle / (term - angle * tangent)
    return (1 - 1j * tangent) / (1 + 1j * tangent)


def _about_carrier(seconds: float, carrier: float) -> tuple[float, float]:
    """The delay of each of three first-order sections that give the carrier its phase, and what is left to delay."""
    phase = ((carrier * seconds - math.pi / 2) % math.tau + math.pi / 2) / 3
    return 2 * math.tan(phase / 2) / carrier, seconds - 3 * math.sin(phase) / carrier


@attrs.frozen
class Delay:
    """Padé's approximant of this order, which holds from zero up to ωτ ≈ order.

    A `narrow` one is moved to the band about a carrier, by s → (s² + carrier²)/2s. It holds for any number of periods,
    but for only one mode.
    """

    order: int = 0
    narrow: bool = False

    @classmethod
    def choices(cls) -> Iterator["Delay"]:
        """The smallest first."""
        every = [*map(cls, range(MOST_STATES + 1)), *(cls(order, True) for order in range(2, MOST_STATES // 2 - 1, 2))]
        return iter(sorted(every, key=lambda each: each.size))

    @property
    def size(self) -> int:
        return 2 * self.order + 3 if self.narrow else self.order

    def _is_narrow(self, seconds: float, carrier: float) -> bool:
        return self.narrow and seconds * carrier > math.tau * _FEWEST_PERIODS

    def filter(self, seconds: float, carrier: float) -> Filter:
        """`carrier` is in rad/s. Without a delay its states die away, so that a later delay finds no stale force."""
        if not seconds:
            return Filter(-carrier * np.eye(self.size), np.zeros(self.size), np.zeros(self.size), 1.0)
        if not self._is_narrow(seconds, carrier):
            return _pade(self.size, seconds)
        section, rest = _about_carrier(seconds, carrier)
        slow, turn, none = _pade(self.order, rest / 2), carrier * np.eye(self.order), np.zeros(self.order)
        matrix = np.block([[slow.matrix, -turn], [turn, 0 * turn]])
        band = Filter(matrix, np.r_[slow.input, none], np.r_[slow.output, none], slow.direct)
        return functools.reduce(Filter.then, [band, *[_pade(1, section)] * 3])

    def gain(self, seconds: float, carrier: float, angular: np.ndarray) -> np.ndarray:
        """That of `filter`, in closed form."""
        if not self._is_narrow(seconds, carrier):
            return _pade_gain(self.size, angular * seconds)
        section, rest = _about_carrier(seconds, carrier)
        offset = (angular**2 - carrier**2) / (2 * angular)
        return _pade_gain(self.order, offset * rest) * _pade_gain(1, angular * section) ** 3
