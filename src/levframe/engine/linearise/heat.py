"""The internal temperature at which the flows of heat balance."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .field import ForceField

COLDEST, HOTTEST = 1e-3, 1e5
_GRID = 400


def powers(field: ForceField, orbit: np.ndarray, t_int: Any) -> dict[str, np.ndarray]:
    """Each channel's power into one particle, averaged over its orbit, at any temperatures."""
    still = orbit if np.ptp(orbit, axis=0).any() or len(orbit) == 1 else field.spread(orbit[0], 1)
    found = field.by_term("power", still, t_int=np.asarray(t_int)[..., None, None])
    return {path: power.mean(axis=(-2, -1)) for path, power in found.items()}


def crossing(power: Callable[[np.ndarray], np.ndarray], start: float, end: float) -> float:
    """The first temperature on the way from `start` to `end` at which the power loses its sign, or NaN."""
    for points in (_GRID, 64, 64):
        grid = np.geomspace(start, end, points)
        values = power(grid)
        lost = values * np.sign(values[0]) <= 0
        if not lost.any():
            return math.nan
        first = max(int(lost.argmax()), 1)
        (start, end), (before, after) = grid[first - 1 : first + 1], values[first - 1 : first + 1]
    return float(start + (end - start) * before / (before - after)) if before else float(start)


def steady_t_int(field: ForceField, orbit: np.ndarray) -> float:
    """Where T_int goes from its starting value: NaN if nothing exchanges heat, and infinite if it rises for ever."""

    def total(t_int: np.ndarray) -> np.ndarray:
        return sum(powers(field, orbit, t_int).values(), np.zeros(t_int.shape))

    start = float(field.t_int[0])
    here, *near = total(start * np.array([1.0, 0.9, 1.1]))
    if here == 0:
        return start if any(near) else math.nan
    found = crossing(total, start, HOTTEST if here > 0 else COLDEST)
    return found if math.isfinite(found) else math.inf if here > 0 else 0.0
