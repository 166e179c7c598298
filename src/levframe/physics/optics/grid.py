"""The nodes of a table, and the spline through them."""

import math
from collections.abc import Iterable

import attrs
import numpy as np

from .interpolation import FADE_END, FADE_START, HEADER, MARGIN, NODES
from .pupil import Pupil

_WIDTH, _LENGTH = 24, 8  # In periods, to each side of the focus.
_RADII = 6  # A table reaches at least so many radii of the sphere.
_SPREAD = 20  # Periods for a wave of aberration: its rays cross the axis within two thirds of that.


@attrs.frozen
class Grid:
    across: float
    along: float
    """The periods."""
    width: int = _WIDTH
    length: int = _LENGTH

    @classmethod
    def around(cls, size: float, *pupils: Pupil) -> "Grid":
        """For a sphere of this kR."""
        across, along = min(each.across for each in pupils), min(each.along for each in pupils)
        reach = _RADII * size
        spread = max(abs(each.aberration) for each in pupils) * _SPREAD
        width, length = max(_WIDTH, reach / across, 4 * spread + 3), max(_LENGTH, reach / along, spread + 3)
        return cls(across, along, math.ceil(width), math.ceil(length))

    @property
    def rho(self) -> np.ndarray:
        """Half a step off the axis, so that nothing is divided by zero."""
        return (np.arange(NODES * self.width + MARGIN + 1) + 0.5) / NODES

    @property
    def z(self) -> np.ndarray:
        return np.arange(-NODES * self.length - MARGIN, NODES * self.length + MARGIN + 1) / NODES

    def is_exact_at(self, rho: float, z: float) -> bool:
        """Whether the rays have no share at a point, in units of 1/k."""
        return (rho / (self.width * self.across)) ** 2 + (z / (self.length * self.along)) ** 2 <= FADE_START

    def table(self, pairs: np.ndarray, numbers: Iterable[float] = ()) -> np.ndarray:
        """From the values at the nodes, of shape (pair, 2, ρ, z), and the rest of the header."""
        from scipy.ndimage import spline_filter1d

        remoteness = (self.rho[:, None] / self.width) ** 2 + (self.z / self.length) ** 2
        t = np.clip((FADE_END - remoteness) / (FADE_END - FADE_START), 0, 1)
        values = pairs * t**3 * (10 + t * (6 * t - 15))
        values = np.concatenate([values[:, :, ::-1], values], axis=2)
        for axis in (2, 3):
            values = spline_filter1d(values, 5, axis)
        values = values[:, :, self.rho.size - MARGIN :]
        # A node that reaches the table's end would leave a jump there.
        rho, z = np.r_[-self.rho[MARGIN - 1 :: -1], self.rho][:, None] + MARGIN / NODES, abs(self.z) + MARGIN / NODES
        values = values * ((rho / self.width) ** 2 + (z / self.length) ** 2 < 1)
        head = [*values.shape[2:], 1 / self.width, 1 / self.length, *numbers]
        return np.r_[head, np.zeros(HEADER - len(head)), np.moveaxis(values, 1, -1).ravel()]
