"""The paper's method: Euler and Cromer's step, with plain friction and heat."""

import math
from typing import Any

from levframe.plugin import kernel

from ..kernel.meters import add_kinetic
from ..kernel.rows import (
    BETWEEN_KICKS,
    DECAY,
    FORCE,
    KICK,
    PER_MASS,
    POSITION,
)
from .compiled import Compiled

_HEAT = """

@stage
def heat(r, tables, t, steps, dt):
    for i in range(LANES):
        p = r + i
        $light
        t_int = p[T_INT] + dt * heating(p, tables, t, p[T_INT])
        p[T_INT] = choose(t_int < COLDEST, COLDEST, t_int)
"""


@kernel
def friction_step(rate: float, noise: float, per_mass: float, dt: float) -> tuple[float, float]:
    return 1 - rate * dt, per_mass * math.sqrt(noise * dt / 2)


@kernel
def _drift_along(p: Any, axis: int, noise: Any, push: float, dt: float) -> float:
    u = p[DECAY + axis] * p[BETWEEN_KICKS + axis] + push * p[FORCE + axis] + p[KICK + axis] * noise[axis]
    p[BETWEEN_KICKS + axis] = u
    p[POSITION + axis] += dt * u
    return u * u


@kernel
def drift(p: Any, noise: Any, dt: float, squares: int) -> None:
    push = dt * p[PER_MASS]
    x = _drift_along(p, 0, noise, push, dt)
    y = _drift_along(p, 1, noise, push, dt)
    z = _drift_along(p, 2, noise, push, dt)
    add_kinetic(p, (x, y, z), squares)


class Euler(Compiled):
    name = "euler"
    heats_first = True
    most_friction = 0.02
    imports = ("from levframe.engine.integrators.euler import drift, friction_step",)
    heat = _HEAT
