"""The term `optical_binding`."""

import math
from collections.abc import Iterator
from typing import Any

import attrs

from levframe.plugin import (
    Constants,
    Force,
    Forecast,
    LightField,
    PairForce,
    Reported,
    Setting,
    State,
    Vector,
    kernel,
)

from . import doubts
from .dipoles import Phasor, binding_energy, binding_force, induced
from .pairs import MODEL, NEIGHBOURS, Bead, Pair, has_field

Numbers = tuple[float, ...]


@kernel
def _numbers(a: Phasor) -> Numbers:
    return a[0].real, a[0].imag, a[1].real, a[1].imag, a[2].real, a[2].imag


@kernel
def _phasor(numbers: Numbers) -> Phasor:
    return complex(numbers[0], numbers[1]), complex(numbers[2], numbers[3]), complex(numbers[4], numbers[5])


@attrs.frozen
class OpticalBinding(PairForce):
    """The force between particles that scatter the light of one beam, or of the beams of one `source`.

    F₁ = Re[(α₁ G p₂)*·∇E₁ + p₁*·∇(G p₂)]/2, with p = αE, the whole dyadic Green's function G, and the radiation
    reaction in α. It has a conservative part, and one that is not reciprocal: F₁ is not −F₂.

    Valid for spheres well below the wavelength and a few diameters apart, since light is scattered only once between
    them. Their recoil is not correlated, and the scattered light does not heat them.
    """

    model = MODEL
    effect = "optical binding"
    per_beam = True
    reciprocal = False
    conservative = False
    pair_width = 24
    references = (
        "Dholakia and Zemánek, Rev. Mod. Phys. 82, 1767 (2010) (second-hand)",
        "Rieser et al., Science 377, 987 (2022) (second-hand)",
    )
    reported = {
        "binding_distance": Reported("m", "distance to the particle that binds it most"),
        "binding_conservative": Reported("N/m", "binding, conservative", axes=True),
        "binding_nonreciprocal": Reported("N/m", "binding, non-reciprocal", axes=True),
        "binding_rate": Reported("Hz", "binding g/2π", axes=True),
        "binding_ratio": Reported("", "binding g/Ω", axes=True),
    }

    def companions(self, setting: Setting) -> Iterator[Force]:
        yield BindingReport(particles=self.particles)

    def applies(self, setting: Setting) -> bool:
        """A beam without a field is passed over, with a warning. If there is no other, it is refused."""
        return has_field(setting.beam) or not any(map(has_field, setting.beams))

    def constants(self, setting: Setting) -> dict[str, Any]:
        wavenumber = math.tau / setting.beam.wavelength
        alpha = setting.particle.polarizability(setting.beam.wavelength)
        return {"alpha": (alpha.real, alpha.imag), "wavenumber": wavenumber}

    @classmethod
    def if_left_out(cls, setting: Setting, forecast: Forecast) -> Iterator[str]:
        yield from doubts.when_off(Bead(setting, forecast))

    @kernel
    def pair_values(s: State, c: Constants, field: LightField) -> Numbers:
        dipole, along_x, along_y, along_z = induced(complex(c.alpha[0], c.alpha[1]), field)
        return _numbers(dipole) + _numbers(along_x) + _numbers(along_y) + _numbers(along_z)

    @kernel
    def pair_force(s: State, other: State, c: Constants, mine: Numbers, theirs: Numbers) -> Vector:
        own = _phasor(mine[:6]), _phasor(mine[6:12]), _phasor(mine[12:18]), _phasor(mine[18:])
        apart = s.x - other.x, s.y - other.y, s.z - other.z
        return binding_force(c.wavenumber, apart, s.radius + other.radius, own, _phasor(theirs[:6]))

    @kernel
    def pair_energy(s: State, other: State, c: Constants, mine: Numbers, theirs: Numbers) -> float:
        apart = s.x - other.x, s.y - other.y, s.z - other.z
        return binding_energy(c.wavenumber, apart, s.radius + other.radius, _phasor(mine[:6]), _phasor(theirs[:6]))


@attrs.frozen
class BindingReport(Force):
    """What `optical_binding` adds to the report. It speaks for all beams at once, even if none lights two particles."""

    model = MODEL

    def results(self, setting: Setting, forecast: Forecast) -> dict[str, Any]:
        bead = Bead(setting, forecast)
        partners = [] if forecast.stable is None else bead.partners()[:NEIGHBOURS]
        if not partners:
            return {}
        pair = max((Pair(bead, other) for other in partners), key=lambda each: each.depth)
        conservative, nonreciprocal = pair.parts
        rate = conservative / pair.impedance
        return {
            "binding_distance": pair.distance,
            "binding_conservative": tuple(conservative),
            "binding_nonreciprocal": tuple(nonreciprocal),
            "binding_rate": tuple(rate / math.tau),
            "binding_ratio": tuple(rate / pair.angular_frequencies),
        }

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        yield from doubts.when_on(Bead(setting, forecast))
