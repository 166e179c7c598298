"""Fixed sets of points that stand for a Gaussian cloud."""

import functools
import itertools
import math

import numpy as np

from .series import Series, phases

_POINTS = 1021


def _primes(count: int) -> list[int]:
    found = (n for n in itertools.count(2) if all(n % factor for factor in range(2, math.isqrt(n) + 1)))
    return list(itertools.islice(found, count))


@functools.cache
def even_normals(count: int, dimensions: int) -> np.ndarray:
    """Standard normal points that cover their space more evenly than random ones."""
    steps = np.sqrt(_primes(2 * dimensions))  # Multiples of these never fall in step (Weyl).
    uniform = (0.5 + np.outer(np.arange(1, count + 1), steps)) % 1
    return np.sqrt(-2 * np.log(uniform[:, ::2])) * np.cos(math.tau * uniform[:, 1::2])


def scattered(orbit: np.ndarray, variance: np.ndarray, count: int = _POINTS) -> np.ndarray:
    """An orbit of shape (phase, particle, axis) at many phases, each displaced to another point of a cloud."""
    return Series.through(orbit)(phases(count)) + even_normals(count, 3)[:, None] * np.sqrt(np.nan_to_num(variance))
