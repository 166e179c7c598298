from typing import Any

import attrs

from levframe.plugin import Constants, Drive, Setting, State, Vector, kernel, si

from .electrodes import Electrodes, inside


@attrs.frozen
class Paul(Electrodes):
    """Linear Paul trap, with micromotion.

    Φ = κ_ac V ((1 + ε) x² − (1 − ε) y² − 2ε z²) cos(Ωt)/2r₀² + κ U (z² − (x² + y²)/2)/z₀²
    + κ (U_up − U_down) z/2z₀ − E_comp·r,
    where U is the mean of the end caps. The force is zero outside ρ ≤ r₀, |z| ≤ z₀, where the particle has escaped.

    The `asymmetry` ε is that of the drive: Mathieu's q is q₀ (1 + ε, −(1 − ε), −2ε), so (f_x − f_y)/(f_x + f_y) ≈ ε.
    Laplace's equation demands the part along z, which raises the axial frequency and brings axial micromotion. For
    an asymmetry of the static field, use `quadrupole`.

    Valid near the centre: a real trap has higher multipoles towards its electrodes.
    """

    model = "paul"
    electric = True

    def constants(self, setting: Setting) -> dict[str, Any]:
        charge = setting.particle.charge * si.ELEMENTARY_CHARGE
        ac, dc = self.curvatures
        ideal = {"ac": charge * ac, "dc": charge * dc, "drive": Drive(self.frequency), **self.geometry(setting)}
        return {**ideal, "asymmetric": self.asymmetry != 0, "skew": charge * ac * self.asymmetry}

    @kernel
    def force(s: State, c: Constants) -> Vector:
        ac = c.ac * c.drive.cos
        force = (c.dc - ac) * s.x + c.push[0], (c.dc + ac) * s.y + c.push[1], -2 * c.dc * s.z + c.push[2]
        if c.asymmetric:
            skew = c.skew * c.drive.cos
            force = force[0] - skew * s.x, force[1] - skew * s.y, force[2] + 2 * skew * s.z
        return force if inside(s, c) else (0.0, 0.0, 0.0)

    @kernel
    def energy(s: State, c: Constants) -> float:
        ac = c.ac * c.drive.cos
        quadrupole = ((ac - c.dc) * s.x**2 - (ac + c.dc) * s.y**2) / 2 + c.dc * s.z**2
        if c.asymmetric:
            quadrupole += c.skew * c.drive.cos * ((s.x**2 + s.y**2) / 2 - s.z**2)
        return quadrupole - c.push[0] * s.x - c.push[1] * s.y - c.push[2] * s.z if inside(s, c) else 0.0
