"""The parts of `photon_recoil` in a lens, in beams that interfere, and for a sphere of any size."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin import Bath, Constants, Forecast, LightField, Setting, State, Vector, kernel, si

from ..optics.dipole import cross_term_doubts, mie_polarizability, product
from ..optics.frame import Focus, place
from ..optics.fringes import Fringes, are_coaxial, quadratures, siblings
from ..optics.interpolation import has_near_values, near_values
from ..optics.rays import OWN, ray_intensity
from ..optics.recoil import azimuth, diagonal, far_values, seen_from, tensor
from ..optics.sphere import Sphere
from ..optics.tables import recoil_table
from .oblique_recoil import oblique_doubts

_REFERENCES = (
    "Gordon and Ashkin, Phys. Rev. A 21, 1606 (1980) (second-hand)",
    "Maurer, Gonzalez-Ballestero and Romero-Isart, Phys. Rev. A 108, 033714 (2023) (second-hand)",
)


def _per_watt(setting: Setting) -> float:
    """The one-sided density of force noise, for a unit share of the photons' momentum squared."""
    return 2 * si.PLANCK / (setting.beam.wavelength * si.LIGHT_SPEED)


@attrs.frozen
class Part(Bath):
    model = "photon_recoil"
    per_beam = True
    references = _REFERENCES

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        yield from oblique_doubts(setting, forecast)


@attrs.frozen
class DipoleRecoil(Part):
    """S_i ∝ σ_sca (2|E|² − |E_i|²)/5 + σ_ext |∂_i E|²/k²."""

    def polarizability(self, setting: Setting) -> complex:
        return setting.particle.polarizability(setting.beam.wavelength)

    def constants(self, setting: Setting) -> dict[str, Any]:
        k, alpha = math.tau / setting.beam.wavelength, self.polarizability(setting) / si.EPSILON_0
        scale = _per_watt(setting) * si.EPSILON_0 * si.LIGHT_SPEED / 2
        return {"emitted": scale * k**4 * abs(alpha) ** 2 / (6 * math.pi) / 5, "taken": scale * alpha.imag / k}

    @kernel
    def noise(s: State, c: Constants, field: LightField) -> Vector:
        e, along_x, along_y, along_z = field
        twice = 2 * product(e, e).real
        return (
            c.emitted * (twice - e[0].real ** 2 - e[0].imag ** 2) + c.taken * product(along_x, along_x).real,
            c.emitted * (twice - e[1].real ** 2 - e[1].imag ** 2) + c.taken * product(along_y, along_y).real,
            c.emitted * (twice - e[2].real ** 2 - e[2].imag ** 2) + c.taken * product(along_z, along_z).real,
        )


@attrs.frozen
class DipoleFringesRecoil(DipoleRecoil):
    """Added for the sum of beams that cross, and taken off for each, it leaves their cross terms."""

    sign: float = attrs.field(kw_only=True)

    def applies(self, setting: Setting) -> bool:
        return not are_coaxial(siblings(setting))

    def polarizability(self, setting: Setting) -> complex:
        return mie_polarizability(setting)

    def constants(self, setting: Setting) -> dict[str, Any]:
        return {name: self.sign * value for name, value in super().constants(setting).items()}

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        if self.sign > 0:
            yield from cross_term_doubts(setting, forecast, "the recoil")


@attrs.frozen
class MieRecoil(Part):
    """The table is read where the particle is. `slope` then corrects it to the mean light since the last reading."""

    def slow(self, setting: Setting) -> bool:
        return setting.beam in setting.beams

    def constants(self, setting: Setting) -> dict[str, Any]:
        focus, sphere = Focus.of(setting.beam), Sphere.of(setting.particle, setting.beam.wavelength)
        table = recoil_table(focus.pupil, sphere)
        axes, scale = np.array(setting.beam.axes), _per_watt(setting)
        (round_part, oval_part), ahead = table[OWN + 2 : OWN + 4], table[OWN + 6]
        oval_part = oval_part * focus.stokes[1]
        plane = scale * np.array([round_part + oval_part, round_part - oval_part, ahead]) @ axes**2
        return focus.constants() | {
            **dict(zip("xyz", map(tuple, axes.T), strict=True)),
            "power": setting.beam.power,
            "scale": scale,
            "plane": tuple(plane),
            "slope": self.slow(setting) * focus.response_slope(sphere),
            "area": focus.wavenumber**-2,
            "table": table,
        }

    @kernel
    def noise(s: State, c: Constants) -> Vector:
        x, y, z = place(s, c)
        rho, cosine, sine = azimuth(x, y)
        stokes, table, square = seen_from((1.0, c.linear, 0.0, c.spin), cosine, sine), c.table, rho * rho
        if has_near_values(table, square, z):
            found, rays = near_values(table, square, z), 0.0
        else:
            found, rays = far_values(table, 0, square, z), c.power * ray_intensity(table, square, z)
        d = diagonal(c, tensor(found, rho, stokes), cosine, sine)
        here = c.power * (found[0] + stokes[1] * found[1]) + rays
        more, scale = rays + c.slope * (s.intensity * c.area - here), c.scale * c.power
        return (
            max(scale * d[0] + more * c.plane[0], 0.0),
            max(scale * d[1] + more * c.plane[1], 0.0),
            max(scale * d[2] + more * c.plane[2], 0.0),
        )


@attrs.frozen
class MieFringesRecoil(Part):
    """The cross term of two of a source's beams. It is negative on a dark fringe."""

    first: int = attrs.field(kw_only=True)
    second: int = attrs.field(kw_only=True)

    def applies(self, setting: Setting) -> bool:
        return are_coaxial(setting.members)

    def constants(self, setting: Setting) -> dict[str, Any]:
        fringes = Fringes.of(setting, self.first, self.second)
        return fringes.constants(True, self.applies(setting)) | {"scale": 2 * _per_watt(setting)}

    @kernel
    def noise(s: State, c: Constants) -> Vector:
        x, y, z = place(s, c)
        rho, cosine, sine = azimuth(x, y)
        one, other = quadratures(c, z)
        a = diagonal(c, tensor(far_values(c.table, 0, rho * rho, z), rho, seen_from(one, cosine, sine)), cosine, sine)
        b = diagonal(c, tensor(far_values(c.table, 7, rho * rho, z), rho, seen_from(other, cosine, sine)), cosine, sine)
        scale = c.scale * math.sqrt(c.powers[0] * c.powers[1])
        return scale * (a[0] + b[0]), scale * (a[1] + b[1]), scale * (a[2] + b[2])
