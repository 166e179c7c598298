"""A point dipole in any complex field."""

import math
from collections.abc import Iterator

from levframe.plugin import Caution, Forecast, Setting, kernel, si

from ..estimates import light_of
from .fringes import are_coaxial, siblings
from .sphere import Sphere

Phasor = tuple[complex, complex, complex]


def mie_polarizability(setting: Setting) -> complex:
    """That of the sphere's electric dipole, for the cross terms that have no table; and else nothing."""
    if are_coaxial(siblings(setting)):
        return 0j
    sphere = Sphere.of(setting.particle, setting.beam.wavelength)
    return 6j * math.pi * si.EPSILON_0 * sphere.coefficients[0, 0] * (setting.beam.wavelength / math.tau) ** 3


def cross_term_doubts(setting: Setting, forecast: Forecast, what: str) -> Iterator[str]:
    """The next multipoles tell the size of the error."""
    lights = sorted(light_of(beam, setting, forecast.position) for beam in setting.members)
    if not lights[-2] > 0 or are_coaxial(setting.members):
        return
    sizes = abs(Sphere.of(setting.particle, setting.beam.wavelength).coefficients)
    others = sum((2 * n + 3) / 3 * (a + b) for n, (a, b) in enumerate(sizes.T)) / sizes[0, 0] - 1
    error = min(others, 1.0) * 2 * math.sqrt(lights[-1] * lights[-2]) / sum(lights)
    if error > 0.02:
        yield Caution(
            f"the beams of {setting.beam.source!r} are not round beams on one axis, so their fringes act on the "
            f"sphere as on a dipole: {what} may be off by {error:.0%}. It is exact for beams on one axis",
            error,
        )


@kernel
def product(a: Phasor, b: Phasor) -> complex:
    """a*·b"""
    return a[0].conjugate() * b[0] + a[1].conjugate() * b[1] + a[2].conjugate() * b[2]
