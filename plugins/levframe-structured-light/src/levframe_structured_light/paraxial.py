"""The keys and the coordinates of a round paraxial beam."""

import math
from collections.abc import Iterator
from typing import Any

import attrs

from levframe.plugin import Beam, Caution, Constants, Outline, Setting, State, Vector, kernel, quantity

EDGE = 1e-3  # A particle has left the beam where its envelope is this share of the brightest.


@kernel
def locate(s: State, c: Constants) -> tuple[Vector, float, float, float]:
    """The vector ρ from the axis, ζ = z/z_R, (w₀/w)² and q = 2ρ²/w²."""
    x, y, z = s.x - c.focus[0], s.y - c.focus[1], s.z - c.focus[2]
    depth = x * c.along[0] + y * c.along[1] + z * c.along[2]
    x, y, z = x - depth * c.along[0], y - depth * c.along[1], z - depth * c.along[2]
    zeta = depth * c.per_range
    narrow = 1 / (1 + zeta * zeta)
    return (x, y, z), zeta, narrow, c.falloff * narrow * (x * x + y * y + z * z)


@kernel
def gradient(c: Constants, rho: Vector, zeta: float, narrow: float, q: float, by_q: float, by_zeta: float) -> Vector:
    """∇f from the partial derivatives of f(q, ζ)."""
    radial = 2 * c.falloff * narrow * by_q
    axial = c.per_range * (by_zeta - 2 * zeta * narrow * q * by_q)
    return (
        radial * rho[0] + axial * c.along[0],
        radial * rho[1] + axial * c.along[1],
        radial * rho[2] + axial * c.along[2],
    )


@attrs.frozen
class Paraxial(Beam):
    strength_keys = ("power",)

    power: float = quantity("W", minimum=0, help="Of the beam that goes along `direction`")
    waist: float = quantity("m", positive=True, plausible=(1e-8, 0.1), help="w₀ of the underlying Gaussian beam")

    @property
    def rayleigh_range(self) -> float:
        return math.pi * self.waist**2 / self.wavelength

    def apparatus_outline(self) -> Outline:
        return Outline(waists=(self.waist, self.waist), on=self.power > 0)

    def constants(self, setting: Setting) -> dict[str, Any]:
        return {
            "peak": 2 * self.power / (math.pi * self.waist**2),
            "falloff": 2 / self.waist**2,
            "per_range": 1 / self.rayleigh_range,
            "focus": self.focus,
            "along": self.direction,
        }

    def warnings(self, setting: Setting) -> Iterator[str]:
        aperture = self.waist / self.rayleigh_range * math.sqrt(1 + abs(self.winding))
        if aperture > 0.5:
            error = 2 * aperture**3  # As for levframe's Gaussian beam.
            yield Caution(
                f"at a numerical aperture of {aperture:.2g} the beam is not paraxial, and its forces are too high: "
                f"frequencies by up to about {error:.0%}. Fit `waist` to the measured frequencies",
                error,
            )
