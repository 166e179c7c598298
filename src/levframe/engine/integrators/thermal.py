"""T_int alone, of particles that are held still, by a solver that takes its own steps."""

from .compiled import Compiled

_HEAT = """

@stage
def heat(r, tables, t, steps, dt):
    for i in range(LANES):
        p = r + i
        $light
        p[T_INT] = solve(p, tables, t - dt, p[T_INT], dt)
"""


class Thermal(Compiled):
    name = "thermal"
    moves = False
    imports = ("from levframe.engine.kernel.relaxation import exact_friction as friction_step",)
    heat = _HEAT
