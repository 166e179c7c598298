"""Where a focused beam ends: three widths from its axis, or thirty Rayleigh lengths from its focus."""

import math
from typing import Any

from levframe.plugin import Beam, Constants, State, kernel


def cone_constants(waist: float, beam: Beam) -> dict[str, Any]:
    rayleigh_length = math.pi * waist**2 / beam.wavelength
    edge = (3 * waist) ** 2, 1 + (3 * waist / rayleigh_length) ** 2, (30 * rayleigh_length) ** 2
    return {"edge": edge, "axis": beam.direction}


@kernel
def within_cone(s: State, c: Constants) -> bool:
    x, y, z = s.x - c.focus[0], s.y - c.focus[1], s.z - c.focus[2]
    along = (c.axis[0] * x + c.axis[1] * y + c.axis[2] * z) ** 2
    return (x * x + y * y + z * z < c.edge[0] + c.edge[1] * along) & (along < c.edge[2])
