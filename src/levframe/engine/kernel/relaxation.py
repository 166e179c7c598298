"""Exact steps of linear relaxation: of the velocity under friction, and of T_int."""

import math
from typing import Any

from levframe.plugin import Vector, exp, kernel
from levframe.plugin.bits import choose, greater, lesser
from levframe.plugin.jit.memory import put, vector

from .rows import BETWEEN_KICKS, POSITION
from .states import plus

COLDEST = 1e-9  # The paper's floor on T_int, in K.


@kernel
def growth(z: float) -> tuple[float, float]:
    """eᶻ and (eᶻ − 1)/z."""
    power = exp(z)
    return power, choose(abs(z) < 1e-3, 1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24))), (power - 1) / z)


@kernel
def exact_friction(rate: float, noise: float, per_mass: float, dt: float) -> tuple[float, float]:
    """The factor on v and the size of the random kick over a step of the Ornstein-Uhlenbeck process."""
    decay, mean = growth(-rate * dt)
    return decay, per_mass * math.sqrt(noise * dt * mean * (1 + decay) / 4)


@kernel
def _along(p: Any, axis: Vector, row: int, draw: float) -> Vector:
    x, y, z = vector(p, BETWEEN_KICKS)
    change = (p[row] - 1) * (axis[0] * x + axis[1] * y + axis[2] * z) + p[row + 3] * draw
    return change * axis[0], change * axis[1], change * axis[2]


@kernel
def turned_friction(p: Any, axes: Any, row: int, draws: Vector, dt: float) -> None:
    """One more step of friction in the middle of a drift that is done, along three axes that are not x, y and z.

    From `row` on are the three factors of `exact_friction`, and then its three kicks.
    """
    first = _along(p, (axes[0], axes[1], axes[2]), row, draws[0])
    second = _along(p, (axes[3], axes[4], axes[5]), row + 1, draws[1])
    x, y, z = plus(plus(first, second), _along(p, (axes[6], axes[7], axes[8]), row + 2, draws[2]))
    put(p, BETWEEN_KICKS, plus(vector(p, BETWEEN_KICKS), (x, y, z)))
    put(p, POSITION, plus(vector(p, POSITION), (dt / 2 * x, dt / 2 * y, dt / 2 * z)))


@kernel
def along_xyz(axes: Any, values: Vector) -> Vector:
    """The diagonal of the tensor that has these values along these axes."""
    a, b, c = values
    return (
        a * axes[0] ** 2 + b * axes[3] ** 2 + c * axes[6] ** 2,
        a * axes[1] ** 2 + b * axes[4] ** 2 + c * axes[7] ** 2,
        a * axes[2] ** 2 + b * axes[5] ** 2 + c * axes[8] ** 2,
    )


@kernel
def nudge(t_int: float) -> float:
    """A step in temperature over which to take a slope."""
    return 1e-6 * t_int


@kernel
def warming(rate: float, nudged: float, t_int: float, span: float) -> float:
    """The change of T over `span`, given dT/dt at T and at T + nudge(T): exact if that is linear, and stable."""
    z = (nudged - rate) / nudge(t_int) * span
    return rate * span * growth(choose(z > 30, 30.0, z))[1]


@kernel
def judge_heat_step(t_int: float, whole: float, halves: float) -> tuple[bool, float]:
    """Whether a step's error, found by halving it, is under 1e-8 of T_int; and the next one's length over its."""
    error = abs(halves - whole) / (1e-8 * t_int)
    factor = greater(0.1, lesser(4.0, 0.8 * error ** (-1 / 3))) if error < 1e6 and halves > 0 else 0.1
    return error <= 1 and halves > 0, factor
