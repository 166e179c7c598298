"""The steps of the variables that terms own, and their sums over particles."""

import math
from typing import Any

import numpy as np
from numba import types, uint64
from numba.extending import overload

from levframe.plugin import State, cos, kernel, sin
from levframe.plugin.bits import as_bits, as_float, choose
from levframe.plugin.jit import INLINE
from levframe.plugin.jit.loops import over_lanes
from levframe.plugin.jit.memory import lanes_of, put, vector

from .marks import stage
from .relaxation import growth
from .rows import (
    BETWEEN_KICKS,
    POSITION,
    T_INT,
)
from .states import state_of
from .streams import GOLDEN, mix

KEEP, PUSH, NOISE = range(3)
"""The rows of a real variable's step: m ← keep · m + push · flow + noise · ξ."""
COMPLEX_ROWS = 5
"""A complex one has two rows each for `keep` and `push`."""


def alone(result: Any) -> Any:
    """What a term with one variable returns for it, whether or not that is in a tuple of one."""
    return result[0] if isinstance(result, tuple) and len(result) == 1 else result


@overload(alone, jit_options=INLINE, strict=False)
def _compiled_alone(result: Any) -> Any:
    if isinstance(result, types.BaseTuple) and len(result) == 1:
        return lambda result: result[0]
    return lambda result: result


@kernel
def prepare(p: Any, row: int, decay: float, diffusion: float, dt: float) -> float:
    """Set the exact step of an Ornstein-Uhlenbeck process, and return the share of it that other terms are to feel.

    Samples that are dt apart have (x/2) coth(x/2) times the noise density of the process, with x = decay · dt. That
    share makes up for it, so noise heats at the right rate even if it is faster than the step.
    """
    keep, mean = growth(-decay * dt)
    put(p, row, (keep, mean * dt, math.sqrt(diffusion * dt * mean * (1 + keep) / 2)))
    return math.sqrt(2 * mean / (1 + keep))


def felt_share(x: np.ndarray) -> np.ndarray:
    """What `prepare` returns, for the forces at the start."""
    return np.sqrt(np.divide(np.tanh(x / 2), x / 2, out=np.ones_like(x), where=x != 0))


@kernel
def prepare_complex(p: Any, row: int, decay: complex, diffusion: float, dt: float) -> None:
    x, y = -decay.real * dt, -decay.imag * dt
    size, mean = growth(x)
    z, keep = complex(x, y), complex(size * cos(y), size * sin(y))
    square = x * x + y * y
    exact, series = (keep - 1) * complex(x / square, -y / square), 1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24)))
    push = choose(square < 1e-6, series.real, exact.real) * dt, choose(square < 1e-6, series.imag, exact.imag) * dt
    put(p, row, (keep.real, keep.imag, push[0], push[1], math.sqrt(diffusion * dt * mean * (1 + size) / 4)))


@kernel
def complex_at(p: Any, row: int) -> complex:
    return complex(p[row], p[row + 1])


@kernel
def midstep(p: Any, t: float, dt: float) -> State:
    """The state at t, half a step back. A variable that steps by it does so to second order, as in a leapfrog."""
    x, y, z = vector(p, POSITION)
    u = vector(p, BETWEEN_KICKS)
    return state_of(p, t, (x - dt / 2 * u[0], y - dt / 2 * u[1], z - dt / 2 * u[2]), u, p[T_INT])


@kernel
def uniform(key: float, step: int, draw: int) -> float:
    """One of two numbers from 0 to 1 that a stream has for each step, beside its normal ones."""
    bits = mix(~as_bits(key) + mix(uint64(2 * step + draw) * GOLDEN))
    return as_float((bits >> uint64(12)) | as_bits(1.0)) - 1


@kernel
def _add_lane(i: int, total: Any, part: Any, row: int) -> None:
    (total + i)[row] += (part + i)[row]


@kernel
def _copy_lane(i: int, target: Any, source: Any, row: int) -> None:
    (target + i)[row] = (source + i)[row]


@kernel
def sum_over_blocks(tile: Any, blocks: int, size: int, row: int) -> None:
    """Replace a row by its sum over the particles, where each has a block of `size` floats."""
    for block in range(1, blocks):
        over_lanes(tile, _add_lane, (tile, tile + block * size, row))
    for block in range(1, blocks):
        over_lanes(tile, _copy_lane, (tile + block * size, tile, row))


@stage
def sum_over_lanes(tile: Any, blocks: int, size: int, row: int, particles: int) -> None:
    """The same where each has a lane, and in the same order."""
    lanes, total = lanes_of(tile), 0.0
    for particle in range(particles):
        total += (tile + (particle // lanes * size + particle % lanes))[row]
    for block in range(blocks):
        for i in range(lanes):
            (tile + (block * size + i))[row] = total
