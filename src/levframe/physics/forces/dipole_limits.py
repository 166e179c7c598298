"""Where a dipole in a paraxial beam is not enough."""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from levframe.plugin import Caution, Forecast, InputError, Setting, si

from ..optics.frame import Focus, has_focus
from ..optics.functions import force_functions
from ..optics.grid import Grid
from ..optics.multipoles import Wave
from ..optics.responses import potential_and_push
from ..optics.sphere import Sphere


def exact_remedy(setting: Setting) -> str:
    if all(map(has_focus, setting.members)):
        return 'The model "mie" is exact'
    return "For a trap of measured frequencies, use `harmonic`"


def size_warnings(setting: Setting) -> Iterator[str]:
    particle, wavelength = setting.particle, setting.beam.wavelength
    size = max(particle.refractive_index, 1) * math.tau * particle.radius / wavelength
    if size > 1 and getattr(setting.beam, "power", None) != 0:
        error = size**2 / 5  # The order of the first term that a point dipole lacks.
        yield Caution(
            f"n·kR = {size:.2g} at {wavelength * 1e9:.0f} nm, too large for the dipole approximation: the forces "
            f"may be off by {error:.0%} or more. {exact_remedy(setting)}",
            error,
        )


def swirl_doubts(setting: Setting, forecast: Forecast) -> Iterator[str]:
    """Circular light pushes a particle round the axis, which only the true field can tell."""
    beam = setting.beam
    if not (has_focus(beam) and beam.ellipticity and forecast.stable):
        return
    focus = Focus.of(beam)
    try:
        sphere = Sphere.of(setting.particle, beam.wavelength)
    except InputError:  # It is too large, as another warning says.
        return
    grid, wave = Grid.around(sphere.size, focus.pupil), Wave(focus.pupil)
    rho, z = focus.cylindrical(forecast.position)
    if not grid.is_exact_at(rho, z):
        return
    at = np.array([rho / grid.across + 1e-3]), np.array([z / grid.along])
    swirl = force_functions(potential_and_push(sphere), wave, wave, grid, *at)[2, 1].item()
    twist = swirl * beam.ellipticity * beam.power * focus.wavenumber / (si.LIGHT_SPEED * grid.across**2)
    shares = np.square(beam.axes[:2])
    one, other = shares @ np.square(math.tau * np.array(forecast.frequencies))
    split = cmath.sqrt(((one - other) / 2) ** 2 - (twist / setting.particle.mass) ** 2)
    least, damping = 2 * abs(cmath.sqrt((one + other) / 2 + split).imag), (shares @ forecast.damping).mean()
    if least > 0.1 * damping:
        yield Caution(
            f"a paraxial beam lacks the swirl of circular light. It heats the orbit, and makes it grow unless the "
            f"damping is over about {least:.2g}/s; here that is {damping:.2g}/s. {exact_remedy(setting)}",
            least / max(damping, least / 100),
        )
