"""Flows of linear equations with periodic coefficients, for stacks of small matrices.

Magnus's method of order six (Blanes, Casas, Oteo and Ros, Phys. Rep. 470, 151, 2009; second-hand) steps with
exponentials, so it conserves phase-space area to rounding: truncation shifts frequencies a little, but neither heats
nor damps.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

LONGEST_STEP = 0.4  # In radians of the fastest rate.
NODES = 0.5 + math.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
WEIGHTS = np.array([5, 8, 5]) / 18


def transposed(matrix: np.ndarray) -> np.ndarray:
    return matrix.swapaxes(-1, -2)


def _commutator(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a @ b - b @ a


def exponential(x: np.ndarray) -> np.ndarray:
    """Taylor's series to the 15th power, which is exact for a step. It needs no norm, so units do not matter."""
    square = x @ x
    powers = np.eye(x.shape[-1]), x, square, square @ x
    fourth = square @ square
    parts = [sum(power / math.factorial(4 * n + k) for k, power in enumerate(powers)) for n in range(4)]
    return parts[0] + fourth @ (parts[1] + fourth @ (parts[2] + fourth @ parts[3]))


def flow(generator: Callable[[np.ndarray], np.ndarray], start: np.ndarray, turns: Any, seconds: Any) -> np.ndarray:
    """The propagators of steps that begin at the phases `start`. `seconds` broadcasts against the matrices."""
    early, middle, late = generator(np.array([start + node * turns for node in NODES])) * seconds
    slope, bend = math.sqrt(15) / 3 * (late - early), 10 / 3 * (late - 2 * middle + early)
    if not (slope.any() or bend.any()):
        return exponential(middle)
    first = _commutator(middle, slope)
    second = _commutator(middle, 2 * bend + first) / -60
    return exponential(middle + bend / 12 + _commutator(first - 20 * middle - bend, slope + second) / 240)


def with_noise(drift: np.ndarray, diffusion: np.ndarray) -> np.ndarray:
    """Van Loan's generator, whose flow holds both the propagator and the covariance that noise adds."""
    size = drift.shape[-1]
    both = np.zeros((*drift.shape[:-2], 2 * size, 2 * size))
    both[..., :size, :size], both[..., size:, size:] = drift, -transposed(drift)
    both[..., range(size), range(size, 2 * size)] = diffusion
    return both


def parted(both: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The propagator and the added covariance in a flow of Van Loan's generator."""
    size = both.shape[-1] // 2
    return both[..., :size, :size].copy(), both[..., :size, size:] @ transposed(both[..., :size, :size])


def accumulated(steps: np.ndarray, added: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The propagators, and covariances, from the start to each boundary of the steps along the first axis."""
    maps = np.concatenate([np.broadcast_to(np.eye(steps.shape[-1]), steps[:1].shape), steps])
    spread = np.zeros(0) if added is None else np.concatenate([np.zeros_like(added[:1]), added])
    strides = [2**power for power in range(len(maps).bit_length() - 1)]
    # Brent and Kung's scan: twice the products of a plain loop, in a few large batches.
    for stride, first in [(each, 2 * each - 1) for each in strides] + [(each, 3 * each - 1) for each in strides[::-1]]:
        later = slice(first, None, 2 * stride)
        earlier = slice(first - stride, len(maps) - stride, 2 * stride)
        if added is not None:
            spread[later] += maps[later] @ spread[earlier] @ transposed(maps[later])
        maps[later] = maps[later] @ maps[earlier]
    return maps, spread
