"""Exact steps of linear relaxation: of the velocity under friction, and of T_int."""

import math

from levframe.plugin import exp, kernel
from levframe.plugin.bits import choose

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
    factor = max(0.1, min(4.0, 0.8 * error ** (-1 / 3))) if error < 1e6 and halves > 0 else 0.1
    return error <= 1 and halves > 0, factor
