"""Kick, drift, exact friction, drift, kick (Leimkuhler and Matthews). Heat may skip steps."""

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
    span, large = steps * dt, 0
    for i in range(LANES):
        p = r + i
        $light
        t_int = p[T_INT]
        rate = heating(p, tables, t, t_int)
        change = warming(rate, heating(p, tables, t, t_int + nudge(t_int)), t_int, span)
        too_large = abs(change) > 0.01 * t_int
        p[T_INT] = choose(too_large, -t_int, t_int + change)  # The sign marks it for the solver.
        large += too_large
    for i in range(LANES if large else 0):
        p = r + i
        if p[T_INT] < 0:
            p[T_INT] = solve(p, tables, t - span, -p[T_INT], span)
"""


@kernel
def _drift_along(p: Any, axis: int, noise: Any, push: float, dt: float, squares: int) -> float:
    v = p[BETWEEN_KICKS + axis] + push * p[FORCE + axis]
    random = p[KICK + axis] * noise[axis]
    p[POSITION + axis] = (p[POSITION + axis] + dt / 2 * random) + dt / 2 * (1 + p[DECAY + axis]) * v
    p[BETWEEN_KICKS + axis] = u = p[DECAY + axis] * v + random
    return v * v + u * u if squares == 2 else u * u


@kernel
def drift(p: Any, noise: Any, dt: float, squares: int) -> None:
    """B, A, O and A. The two half kicks around an evaluation of the forces are applied as one."""
    push = dt * p[PER_MASS]
    x = _drift_along(p, 0, noise, push, dt, squares)
    y = _drift_along(p, 1, noise, push, dt, squares)
    z = _drift_along(p, 2, noise, push, dt, squares)
    add_kinetic(p, (x, y, z), squares)


class Baoab(Compiled):
    name = "baoab"
    splits_kick = True
    averages_light = True
    imports = (
        "from levframe.engine.integrators.baoab import drift",
        "from levframe.engine.kernel.relaxation import exact_friction as friction_step",
    )
    heat = _HEAT
