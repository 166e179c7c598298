"""What a kernel measures: kinetic temperatures, filtered motion, and whether its steps are sound."""

import math
from typing import Any

from levframe.plugin import Vector, exp, kernel, si
from levframe.plugin.bits import choose, greater
from levframe.plugin.jit.memory import lanes_of, put, vector

from .marks import stage
from .rows import (
    BETWEEN_KICKS,
    ESCAPE_TIME,
    FAILURE_TIME,
    FORCE,
    MASS,
    PEAK_FORCE,
    PEAK_SPEED,
    PEAK_SUM,
    SMOOTHING,
    SMOOTHING_FLOOR,
    SUM_OF_SQUARES,
    T_COM,
    T_HIGH,
    T_INT,
    T_KIN,
    T_LOW,
)
from .states import plus

FILTER_SECTIONS = 4  # An eighth-order Butterworth filter.


@kernel
def highest(counts: bool, so_far: float, value: float) -> float:
    return choose(counts & (value > so_far), value, so_far)


@kernel
def add_kinetic(p: Any, squares: Vector, count: int) -> None:
    """Each of `squares` is the sum of so many squares of the velocity along an axis."""
    put(p, SUM_OF_SQUARES, plus(vector(p, SUM_OF_SQUARES), squares))
    kinetic = p[MASS] / (3 * count * si.BOLTZMANN) * (squares[0] + squares[1] + squares[2])
    p[T_COM] += p[SMOOTHING] * (kinetic - p[T_COM])


@kernel
def close_sample(p: Any, steps: int, count: int) -> None:
    # The compiler takes such a reciprocal out of a loop over lanes, so a single lane must round in the same way.
    scale = p[MASS] * (1 / (si.BOLTZMANN * count * steps))
    x, y, z = vector(p, SUM_OF_SQUARES)
    put(p, T_KIN, (scale * x, scale * y, scale * z))
    put(p, SUM_OF_SQUARES, (0.0, 0.0, 0.0))


@kernel
def watch_force(p: Any, t: float) -> None:
    x, y, z = vector(p, FORCE)
    p[PEAK_FORCE] = highest(not p[ESCAPE_TIME] <= t, p[PEAK_FORCE], x * x + y * y + z * z)


@stage
def watch(r: Any, t: float, steps: int, dt: float, count: int, sampled: bool) -> None:
    """Keep the greatest squares of the force and the speed, whose ratio tells whether the step was fine enough."""
    for i in range(lanes_of(r)):
        p = r + i
        watch_force(p, t)
        total = p[SUM_OF_SQUARES] + p[SUM_OF_SQUARES + 1] + p[SUM_OF_SQUARES + 2]
        # At an instant the particle may be at a turning point, so the mean since the last look counts too.
        x, y, z = vector(p, BETWEEN_KICKS)
        square = greater(x * x + y * y + z * z, (total - p[PEAK_SUM]) * (1 / (count * steps)))
        p[PEAK_SPEED] = highest(not p[ESCAPE_TIME] < t - steps * dt, p[PEAK_SPEED], square)
        p[PEAK_SUM] = 0.0 if sampled else total


@kernel
def look_over(p: Any, t: float, dt: float, damping: Vector, checked: float) -> None:
    """Set the memory of t_com, keep the range of T_int, and note when `checked`, a sum of variables, is not finite."""
    rate = greater(p[SMOOTHING_FLOOR], 2 / 3 * (damping[0] + damping[1] + damping[2]))
    p[SMOOTHING] = 1 - exp(-rate * dt)
    t_int = p[T_INT]
    p[T_LOW] = choose(t_int < p[T_LOW], t_int, p[T_LOW])
    p[T_HIGH] = choose(t_int > p[T_HIGH], t_int, p[T_HIGH])
    sound = abs(checked) < math.inf
    p[FAILURE_TIME] = choose(sound | (p[FAILURE_TIME] < t), p[FAILURE_TIME], t)


@kernel
def low_pass(i: int, r: Any, signal: int, memory: int, gains: int) -> None:
    """One step of a state-variable filter on a row. Its state is two rows for each section, and then the output."""
    p = r + i
    value, gain = p[signal], p[gains]
    for section in range(FILTER_SECTIONS):
        first, second = memory + 2 * section, memory + 2 * section + 1
        band = p[gains + 1 + section] * (p[first] + gain * (value - p[second]))
        value = p[second] + gain * band
        p[first], p[second] = 2 * band - p[first], 2 * value - p[second]
    p[memory + 2 * FILTER_SECTIONS] = value
