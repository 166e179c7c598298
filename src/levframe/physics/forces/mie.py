import math
from collections.abc import Iterable, Iterator
from typing import Any

import attrs

from levframe.plugin import Beam, Caution, Constants, Force, Forecast, Setting, State, Vector, kernel, si

from ..beams.interference import interference
from ..estimates import light_of
from ..optics.forces import assembled, from_polynomials, from_table, oval
from ..optics.frame import Focus, in_the_laboratory, is_near, mixed, place, table_share
from ..optics.fringes import Fringes, are_coaxial, exact_parts, quadratures, siblings
from ..optics.interpolation import locate, pair
from ..optics.polynomials import force_polynomials
from ..optics.rays import OWN, ray_direction, ray_intensity, ray_jet
from ..optics.sphere import Sphere, plane_wave_area
from ..optics.tables import force_table
from .dipole import DipoleFringes

_DEPTH, _PRESSURE = OWN, OWN + 1  # In a plane wave.
_OVAL = 0.02


@attrs.frozen
class Mie(Force):
    """The exact force of a `lens` or a `gaussian` on a sphere of any size, absorbing or coated too.

    It is the momentum that the sphere takes from the light, by Mie's coefficients. Absorbed light pushes: that of
    the `extinction_coefficient`, or without one that of `background_absorption`. A Gaussian beam is taken as the
    solution of Maxwell's equations with its waist, so even for a small bead the frequencies differ from those of
    `rayleigh`, by about (λ/πw₀)². The fringes of beams on one axis are exact too.

    Valid up to kR = 32. An elliptical beam is a stretched round one, which holds for a sphere well inside its waist
    and near its focus. The push of light that active ions absorb is left out.
    """

    model = "mie"
    effect = "the optical force"
    per_beam = True
    conservative = False
    references = (
        "Bohren and Huffman, Absorption and Scattering of Light by Small Particles (1983) (second-hand)",
        "Maia Neto and Nussenzveig, Europhys. Lett. 50, 702 (2000) (second-hand)",
    )

    def beam_parts(self, setting: Setting) -> Iterable[tuple[Any, Beam]]:
        return exact_parts(setting, self, MieFringes, DipoleFringes)

    def constants(self, setting: Setting) -> dict[str, Any]:
        focus, sphere = Focus.of(setting.beam), Sphere.of(setting.particle, setting.beam.wavelength)
        shape = focus.pupil, sphere, focus.stretch[2]
        centre = focus.centre(setting.particle, setting.beam in setting.beams)
        return focus.constants() | {
            "scale": setting.beam.power / (si.LIGHT_SPEED * focus.wavenumber),
            "swirls": setting.beam.ellipticity != 0,
            "centre": centre,
            "near": tuple(force_polynomials(*shape, centre).tolist()),
            "table": force_table(*shape),
        }

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        if setting.beam.power:
            yield from _oval_doubts(setting, forecast)
            yield from _ion_doubts(setting, forecast)
        if siblings(setting)[0] is setting.beam:
            whole = next(beam for beam in setting.beams if attrs.evolve(setting, beam=beam).members[0] is setting.beam)
            yield from interference(whole, setting, forecast, True)

    @kernel
    def force(s: State, c: Constants) -> Vector:
        x, y, z = place(s, c)
        square, stokes, table = x * x + y * y, (1.0, c.linear, 0.0, c.spin), c.table
        far = assembled(stokes, x, y, from_table(table, 0, locate(table, square, z))[0])
        light, share = ray_jet(table, square, z), table_share(square, z - c.centre)
        if light[0] > 0:
            outward, ahead = ray_direction(table, square, z)
            outward = table[_PRESSURE] * light[0] * outward - 2 * table[_DEPTH] * light[1]
            ahead = table[_PRESSURE] * light[0] * ahead - table[_DEPTH] * light[2]
            far = far[0] + x * outward, far[1] + y * outward, far[2] + ahead
        if share < 1:
            far = mixed(share, from_polynomials(c, x, y, z - c.centre), far)
        return in_the_laboratory(c, c.scale, far)

    @kernel
    def shortcut_force(s: State, c: Constants) -> Vector:
        x, y, z = place(s, c)
        return in_the_laboratory(c, c.scale, from_polynomials(c, x, y, z - c.centre))

    shortcut_applies = staticmethod(is_near)

    @kernel
    def energy(s: State, c: Constants) -> float:
        x, y, z = place(s, c)
        u, v = pair(c.table, 0, locate(c.table, x * x + y * y, z))
        rays = c.table[_DEPTH] * ray_intensity(c.table, x * x + y * y, z)
        return c.scale * (u[0] + c.linear * (x * x - y * y) * v[0] + rays)


@attrs.frozen
class MieFringes(Force):
    """The cross term of two of a source's beams."""

    model = "mie"
    per_beam = True
    conservative = False

    first: int = attrs.field(kw_only=True)
    second: int = attrs.field(kw_only=True)

    def applies(self, setting: Setting) -> bool:
        return are_coaxial(setting.members)

    def constants(self, setting: Setting) -> dict[str, Any]:
        scale = 2 * setting.beam.wavelength / (math.tau * si.LIGHT_SPEED)
        return Fringes.of(setting, self.first, self.second).constants(False, self.applies(setting)) | {"scale": scale}

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        if self.applies(setting):
            yield from Fringes.of(setting, self.first, self.second).doubts(forecast)

    @kernel
    def force(s: State, c: Constants) -> Vector:
        x, y, z = place(s, c)
        (one, other), cell = quadratures(c, z), locate(c.table, x * x + y * y, z)
        real, (u, v) = from_table(c.table, 0, cell)
        imag, (u_imag, v_imag) = from_table(c.table, 4, cell)
        a, b = assembled(one, x, y, real), assembled(other, x, y, imag)
        slope = other[0] * u + oval(other, x, y) * v - one[0] * u_imag - oval(one, x, y) * v_imag
        total = a[0] + b[0], a[1] + b[1], a[2] + b[2] - c.turning * slope
        return in_the_laboratory(c, c.scale * math.sqrt(c.powers[0] * c.powers[1]), total)

    @kernel
    def energy(s: State, c: Constants) -> float:
        x, y, z = place(s, c)
        (one, other), cell = quadratures(c, z), locate(c.table, x * x + y * y, z)
        (u, v), (u_imag, v_imag) = pair(c.table, 0, cell), pair(c.table, 4, cell)
        total = one[0] * u[0] + oval(one, x, y) * v[0] + other[0] * u_imag[0] + oval(other, x, y) * v_imag[0]
        return c.scale * math.sqrt(c.powers[0] * c.powers[1]) * total


def _oval_doubts(setting: Setting, forecast: Forecast) -> Iterator[str]:
    """A real elliptical beam turns round, a Rayleigh length from its focus. So it seems to a large sphere, too."""
    focus = Focus.of(setting.beam)
    waist, depth = 2 / focus.pupil.divergence, focus.cylindrical(forecast.position)[1]
    size, length = focus.wavenumber * setting.particle.radius, waist**2 / 2
    blurred = size**2 / (size**2 + waist**2) + depth**2 / (depth**2 + length**2)
    error = abs(math.log(focus.stretch[0] / focus.stretch[1])) * blurred
    if error > _OVAL:
        yield Caution(
            "an elliptical beam is taken as a stretched round one. For this sphere and its place, the frequencies may "
            f'be off by {error:.0%}. Use a `lens` or one `waist`; or for a small bead, the model "rayleigh"',
            error,
        )


def _ion_doubts(setting: Setting, forecast: Forecast) -> Iterator[str]:
    """The ions cannot absorb faster than they emit."""
    particle, wavelength = setting.particle, setting.beam.wavelength
    light = light_of(setting.beam, setting, forecast.position)
    if not (particle.absorption and light > 0):
        return
    absorbed = light * particle.active_volume * particle.active_absorption(wavelength, particle.t_int)[0, 0]
    if particle.saturation_intensity:
        absorbed /= 1 + light / particle.saturation_intensity
    elif particle.lifetime and particle.active_density:
        ions = particle.active_density * particle.active_volume
        absorbed = min(absorbed, ions * si.PLANCK * si.LIGHT_SPEED / (wavelength * particle.lifetime))
    sphere = Sphere.of(particle, wavelength)
    removed = light * plane_wave_area(4 * sphere.coefficients.real) * (wavelength / math.tau) ** 2
    share = absorbed / (absorbed + removed)
    if share > 0.1:
        yield Caution(
            f"the push of the light that the ions absorb is left out: it is up to {share:.0%} of the radiation "
            "pressure. To add it, give the particle an `extinction_coefficient`",
            share,
        )
