"""Reading many neighbouring items of an array constant at once, as a spline does."""

import math
from typing import Any

from numba.extending import overload

from .jit import INLINE
from .jit.memory import summed_runs


def weighted_runs(array: Any, start: int, step: int, weights: tuple[float, ...], length: int) -> tuple[float, ...]:
    """The sum over n of weights[n] times the `length` items from start + n·step on. `length` is a literal number.

    It is fast for one particle, and does not vectorise over many. A run that would leave the array is the last one,
    and an array that is shorter than a run gives NaN.
    """
    last = len(array) - length
    if last < 0:
        return (math.nan,) * length
    firsts = [first if 0 <= first <= last else last for first in (start + n * step for n in range(len(weights)))]
    return tuple(sum(w * array[first + i] for w, first in zip(weights, firsts, strict=True)) for i in range(length))


@overload(weighted_runs, jit_options=INLINE, strict=False, prefer_literal=True)
def _compiled(array: Any, start: Any, step: Any, weights: Any, length: Any) -> Any:
    return lambda array, start, step, weights, length: summed_runs(array, start, step, weights, length)
