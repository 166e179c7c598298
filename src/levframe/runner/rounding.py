"""Telling a change of physics from another machine's rounding. Each function marks the entries that have changed."""

import numpy as np

CONSTANTS = 1e-7
"""Relative. Quadrature and root finding in another version of a library differ by far more than the last bit."""
RESPONSES = 1e-4
"""Relative, and as close as the kernel follows a ramp: a later levframe may tabulate a term in another way."""
_CANCELLED = 1e-11  # Of its neighbours, for an entry that is a difference of numbers like them.
_NOISE = 1e-13  # Of the largest entry, for one that should have been zero.
_NEIGHBOURS = 4
_MAP = 4096  # A longer table is a map in space, whose far tails hold only the rounding of its peak.


def _size(then: np.ndarray, now: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.fmax(abs(then), abs(now)), posinf=0.0)


def _beyond(then: np.ndarray, now: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return ~((then == now) | (abs(then - now) <= allowed) | (np.isnan(then) & np.isnan(now)))


def differing_numbers(then: np.ndarray, now: np.ndarray, allowed: np.ndarray | float = 0.0) -> np.ndarray:
    size = _size(then, now)
    differs = _beyond(then, now, CONSTANTS * size + allowed)
    # In SI a tiny entry may well matter, as in a polynomial. Rounding shows itself by not keeping signs or zeros.
    tiny = differs & np.isfinite(then) & np.isfinite(now) & (size < _NOISE * size.max(initial=0.0))
    return differs & ~tiny if (np.sign(then[tiny]) != np.sign(now[tiny])).any() else differs


def differing_constants(then: np.ndarray, now: np.ndarray) -> np.ndarray:
    """A long tuple is a fit, whose coefficients share their errors."""
    return differing_numbers(then, now, CONSTANTS * _size(then, now).max(initial=0.0) * (then.size > 4 * _NEIGHBOURS))


def differing_tables(then: np.ndarray, now: np.ndarray) -> np.ndarray:
    if then.size <= 4 * _NEIGHBOURS or np.array_equal(then, now):
        return differing_numbers(then, now)
    if then.size > _MAP:
        return differing_numbers(then, now, _CANCELLED * _size(then, now).max())
    around = np.lib.stride_tricks.sliding_window_view(np.pad(_size(then, now), _NEIGHBOURS), 2 * _NEIGHBOURS + 1)
    return differing_numbers(then, now, _CANCELLED * around.max(axis=1))


def differing_responses(then: np.ndarray, now: np.ndarray) -> np.ndarray:
    """Of shape (kind of particle, trial, axis). A vector counts as a whole, and a far tail not at all."""
    size = _size(then, now).max(axis=2, keepdims=True)
    return _beyond(then, now, RESPONSES * (size + RESPONSES * size.max(axis=1, keepdims=True)))
