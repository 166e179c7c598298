import functools
import math
from collections.abc import Iterator
from typing import Any

import attrs

from levframe.plugin import (
    Caution,
    CoherentBeam,
    Constants,
    Force,
    Forecast,
    LightField,
    Outline,
    Setting,
    State,
    kernel,
    quantity,
)

from ..optics.frame import Focus, in_the_laboratory, is_near, mixed, place, table_share
from ..optics.grid import Grid
from ..optics.interpolation import Jet, locate, pair, quartic, sextic
from ..optics.polynomials import field_polynomials, intensity_polynomials
from ..optics.pupil import Pupil
from ..optics.rays import ray_jet
from ..optics.tables import field_table, intensity_table
from .cone import cone_constants, within_cone
from .interference import interference
from .vector_field import near_field, whole_field

_RIPPLE = 0.05
_DIM = 0.1  # Of the peak intensity.
_NO_TRAPS = ("coulomb", "gravity", "uniform_field", "manual_damping")


@kernel
def _light(c: Constants, x: float, y: float, u: Jet, v: Jet) -> tuple[float, float, float, float]:
    q = c.linear * (x * x - y * y)
    outward, oval = 2 * (u[1] + q * v[1]), 2 * c.linear * v[0]
    slope = in_the_laboratory(c, c.scale, (x * (outward + oval), y * (outward - oval), u[2] + q * v[2]))
    return c.scale * max(u[0] + q * v[0], 0.0), slope[0], slope[1], slope[2]


@attrs.frozen
class Lens(CoherentBeam):
    """A Gaussian beam, clipped and focused by an aplanatic lens: the vector field of Richards and Wolf.

    Each plane wave up to sin θ = NA has the amplitude √cos θ · exp(−sin²θ/(f·NA)²), for the filling factor f. The
    intensity is ε₀c|E|²/2. The spot is longer along the polarisation, so the trap is softer there. A particle has
    escaped where it would from the Gaussian beam of the same peak intensity.

    Valid at any NA, in vacuum. It is exact for 5λ/(1 − cos θ) along the axis and 8λ/NA across it, where θ is the
    steepest lit ray. Further out it is a cone of rays, without the ripples from the aperture's edge.
    """

    model = "lens"
    strength_keys = ("power",)
    references = ("Richards and Wolf, Proc. R. Soc. A 253, 358 (1959) (second-hand)",)

    power: float = quantity("W", minimum=0, help="What passes the aperture")
    numerical_aperture: float = quantity("", minimum=1e-4, maximum=1, help="Of the lens")
    filling_factor: float = quantity(
        "", 1.0, minimum=0.01, maximum=1e3, help="The beam's 1/e² radius at the lens, over the aperture's radius"
    )
    spherical_aberration: float = quantity(
        "", 0.0, minimum=-1, maximum=1, help="In waves rms: Zernike's √5 (6ρ⁴ − 6ρ² + 1), as a delay"
    )

    def as_plane_waves(self) -> Focus:
        aperture = self.numerical_aperture
        return Focus(self, Pupil(aperture, self.filling_factor * aperture, self.spherical_aberration))

    @property
    def waists(self) -> tuple[float, float]:
        """Of the Gaussian beam with the same peak intensity."""
        waist = _waist(self.as_plane_waves().pupil) * self.wavelength / math.tau
        return waist, waist

    def apparatus_outline(self) -> Outline:
        return Outline(waists=self.waists, on=self.power > 0)

    def constants(self, setting: Setting) -> dict[str, Any]:
        focus = self.as_plane_waves()
        pupil, centre = focus.pupil, focus.centre(setting.particle, self in setting.beams)
        return focus.constants() | {
            "scale": self.power * focus.wavenumber**2,
            "centre": centre,
            "near": tuple(intensity_polynomials(pupil, centre).tolist()),
            "table": intensity_table(pupil),
            "near_field": tuple(field_polynomials(pupil, centre).tolist()),
            "field_table": field_table(pupil),
            "jones": self.jones,
            "phase": self.phase,
            "carrier": (1 - pupil.lag) * pupil.along,
            **cone_constants(self.waists[0], self),
        }

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        focus = self.as_plane_waves()
        rho, z = focus.cylindrical(forecast.position)
        edge = math.exp(-1 / self.filling_factor**2)
        in_the_cone = rho < abs(z) * math.tan(math.asin(self.numerical_aperture))
        if self.power and edge > _RIPPLE and in_the_cone and not Grid.around(0, focus.pupil).is_exact_at(rho, z):
            yield Caution(
                f"the particle sits {abs(z) / focus.wavenumber * 1e6:.3g} µm from the focal plane, where the light is "
                f"taken as rays. The aperture's edge adds ripples of up to {edge * (2 + edge):.0%} to the true "
                "intensity there, which can trap. Move the `focus` closer, or trust only the mean light",
                edge,
            )
        yield from self._side_well_doubts(setting, forecast)
        yield from interference(self, setting, forecast)

    def _side_well_doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        forces = (term for term in setting.terms.values() if isinstance(term, Force) and not term.per_beam)
        alone = setting.beams == (self,) and all(term.model in _NO_TRAPS for term in forces)
        if not (alone and self.power and forecast.stable):
            return
        share = sum(forecast.intensity.values()) * math.pi * self.waists[0] ** 2 / (2 * self.power)
        if share < _DIM:
            distance = math.dist(forecast.position, self.focus)
            yield Caution(
                f"the particle is in a side well, {distance * 1e6:.3g} µm from the focus, with {share:.1%} of the "
                "light there. If you mean the main well, set the particle's `position` near the `focus`",
                1 - share,
            )

    @kernel
    def intensity(s: State, c: Constants) -> tuple[float, float, float, float]:
        x, y, z = place(s, c)
        square, depth = x * x + y * y, z - c.centre
        u, v = pair(c.table, 0, locate(c.table, square, z))
        ray, share = ray_jet(c.table, square, z), table_share(square, depth)
        u = u[0] + ray[0], u[1] + ray[1], u[2] + ray[2]
        if share < 1:
            u = mixed(share, sextic(c.near[:16], square, depth), u)
            v = mixed(share, quartic(c.near[16:], square, depth), v)
        return _light(c, x, y, u, v)

    @kernel
    def shortcut_intensity(s: State, c: Constants) -> tuple[float, float, float, float]:
        x, y, z = place(s, c)
        square, depth = x * x + y * y, z - c.centre
        return _light(c, x, y, sextic(c.near[:16], square, depth), quartic(c.near[16:], square, depth))

    @kernel
    def field(s: State, c: Constants) -> LightField:
        return whole_field(s, c)

    @kernel
    def shortcut_field(s: State, c: Constants) -> LightField:
        return near_field(s, c)

    shortcut_applies = staticmethod(is_near)
    holds = staticmethod(within_cone)


@functools.lru_cache(maxsize=256)
def _waist(pupil: Pupil) -> float:
    return pupil.waist
