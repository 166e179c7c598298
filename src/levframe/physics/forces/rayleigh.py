import math
from collections.abc import Iterable, Iterator
from typing import Any

import attrs

from levframe.plugin import (
    Beam,
    Caution,
    Constants,
    Force,
    Forecast,
    InputError,
    Particle,
    Setting,
    State,
    Vector,
    kernel,
    si,
)

from ..beams.gaussian import Gaussian
from ..beams.interference import dipole_strength, interference
from ..optics.frame import has_focus
from .dipole import Dipole
from .dipole_limits import exact_remedy, size_warnings, swirl_doubts


def scattering_cross_section(particle: Particle, wavelength: float) -> float:
    return 8 * math.pi / 3 * (math.tau / wavelength) ** 4 * particle.radius**6 * abs(particle.contrast) ** 2


def needs_field(setting: Setting) -> bool:
    """Whether the light's phase and polarisation vary too much to be told from the beam's direction."""
    beam = setting.beam
    paraxial = isinstance(beam, Gaussian) and has_focus(beam)
    return setting.members[0] is not beam or (beam.function("field") is not None and not paraxial)


@kernel
def azimuth_gradient(s: State, c: Constants) -> Vector:
    """φ̂/ρ about the axis `c.along` through `c.focus`, and zero on the axis."""
    x, y, z = s.x - c.focus[0], s.y - c.focus[1], s.z - c.focus[2]
    u, v, w = c.along[1] * z - c.along[2] * y, c.along[2] * x - c.along[0] * z, c.along[0] * y - c.along[1] * x
    inverse = 1 / (u * u + v * v + w * w + 1e-60)
    return u * inverse, v * inverse, w * inverse


@attrs.frozen
class Rayleigh(Force):
    """Gradient force and radiation pressure of every beam on a point dipole.

    F = (α/2ε₀c) ∇I + (σ_sca/c) I k̂, with α = 4πε₀R³ (n² − 1)/(n² + 2) and σ_sca = (8π/3) k⁴R⁶ |(n² − 1)/(n² + 2)|².
    In a standing wave only the net flow pushes, and in a vortex of charge l, k̂ gains l φ̂/kρ. In a `lens`, and
    in beams that interfere, F_i = Re(α* E*·∂_i E)/2, where α has its radiation reaction and its absorption.

    Valid for a radius well below the wavelength. In a paraxial beam, absorbed light gives no push.
    """

    model = "rayleigh"
    effect = "the optical force"
    per_beam = True
    conservative = False
    references = ("Harada and Asakura, Opt. Commun. 124, 529 (1996) (second-hand)",)

    def beam_parts(self, setting: Setting) -> Iterable[tuple[Any, Beam]]:
        return [(Dipole() if needs_field(setting) else self, setting.beam)]

    def constants(self, setting: Setting) -> dict[str, Any]:
        particle, beam = setting.particle, setting.beam
        if particle.refractive_index is None:
            raise InputError("particle.refractive_index", "is needed for the optical force; the material gives none")
        pressure = scattering_cross_section(particle, beam.wavelength) / si.LIGHT_SPEED
        return {
            "dipole": dipole_strength(particle),
            "push": tuple(pressure * beam.flux * along for along in beam.direction),
            "twisted": beam.winding != 0,
            "twist": pressure * beam.winding * beam.wavelength / math.tau,
            "focus": beam.focus,
            "along": beam.direction,
        }

    def warnings(self, setting: Setting) -> Iterator[str]:
        particle, wavelength = setting.particle, setting.beam.wavelength
        if getattr(setting.beam, "power", None) == 0:
            return
        yield from size_warnings(setting)
        absorption = particle.background_absorption * particle.volume
        scattering = scattering_cross_section(particle, wavelength)
        if absorption > 0.1 * scattering:
            share = absorption / (absorption + scattering)
            yield Caution(
                "the particle absorbs over a tenth as much light as it scatters, and that push is left out: it is "
                f"{share:.0%} of the radiation pressure. {exact_remedy(setting)}",
                share,
            )

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        yield from interference(setting.beam, setting, forecast, True)
        yield from swirl_doubts(setting, forecast)

    @kernel
    def force(s: State, c: Constants) -> Vector:
        x, y, z = c.push
        if c.twisted:
            u, v, w = azimuth_gradient(s, c)
            x, y, z = x + c.twist * u, y + c.twist * v, z + c.twist * w
        return (
            c.dipole * s.grad_x + x * s.intensity,
            c.dipole * s.grad_y + y * s.intensity,
            c.dipole * s.grad_z + z * s.intensity,
        )

    @kernel
    def energy(s: State, c: Constants) -> float:
        return -c.dipole * s.intensity
