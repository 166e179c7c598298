"""The time of each sample."""

import functools
from fractions import Fraction

import numpy as np


def sample_times(numbers: np.ndarray | int, interval: float) -> np.ndarray:
    """Each is the float that its decimal reads as, so that `sel(time=3e-4)` finds what 3 × 1e-4 would miss."""
    numerator, denominator = _as_ratio(interval)
    return np.asarray(numbers, dtype=float) * numerator / denominator


@functools.lru_cache(maxsize=64)
def _as_ratio(interval: float) -> tuple[float, float]:
    """Whole numbers, if the interval is a short decimal but for rounding."""
    decimal = Fraction(f"{interval:.8g}")
    if abs(float(decimal) - interval) > 1e-15 * interval or decimal.denominator > 1e22:
        return interval, 1.0
    return float(decimal.numerator), float(decimal.denominator)
