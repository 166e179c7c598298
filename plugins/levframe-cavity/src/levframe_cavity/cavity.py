"""The model `cavity`: its keys and its equations of motion."""

import math
from collections.abc import Iterator
from typing import Any, Self

import attrs
import numpy as np

from levframe.plugin import (
    Constants,
    Dynamics,
    Forecast,
    InputError,
    LightField,
    Reported,
    Setting,
    State,
    Variable,
    Variables,
    Vector,
    direction,
    kernel,
    option,
    quantity,
    si,
)

from . import limits
from .coupling import Coupling
from .mode import drive, standing_wave
from .state import FIELDS, SteadyState

_NO_LIGHT = 1e-6  # A computed coupling under this share of the measured one.


@attrs.frozen(kw_only=True)
class Cavity(Dynamics):
    """An optical cavity, which cools the particles by the light that they scatter into it from one beam.

    H/ħ = Δ a†a − Σ (η a† + η* a + U f² a†a), summed over the particles and the two polarisations ê across the axis.
    Here η = (α/2ħ) √(ħω/2ε₀V) f ê·E, U = αω/2ε₀V and V = πw²L/4. E is the beam's complex field at the particle, and f
    is the Gaussian standing wave, cos(ku + φ) on the axis. The field decays at κ/2, and has the noise of the vacuum.

    Valid at any coupling, for a sphere much smaller than the wavelength, and a cavity without birefringence. The
    laser has no phase noise. Recoil and heat come from the beam alone.
    """

    model = "cavity"
    scope = "system"
    starts_at_rest = True
    sums = {
        "drive": Variable("1/s", 0j, recorded=False),
        "cross_drive": Variable("1/s", 0j, recorded=False),
        "shift": Variable("1/s", recorded=False),
    }
    reported = {
        "cavity_coupling": Reported("Hz", "cavity coupling g/2π", axes=True),
        "cavity_coupling_limit": Reported("Hz", "g/2π at the limit of stability", axes=True),
        "bare_frequencies": Reported("Hz", "frequency without the cavity's response", axes=True),
        "cavity_photons": Reported("", "photons in the cavity"),
        "cavity_shift": Reported("Hz", "dispersive shift of the cavity"),
        "cavity_phase": Reported("rad", "phase of the cavity at the particle"),
    }
    references = (
        "Delić et al., Phys. Rev. Lett. 122, 123602 (2019) (second-hand)",
        "Gonzalez-Ballestero et al., Phys. Rev. A 100, 013805 (2019) (second-hand)",
    )

    beam: str = option(help="The name of the beam whose light is scattered, with any others of its `source`")
    length: float = quantity("m", positive=True, plausible=(1e-6, 10), help="Between the mirrors")
    waist: float = quantity("m", positive=True, plausible=(1e-7, 0.01), help="1/e² radius of the mode")
    linewidth: float = quantity("Hz", positive=True, help="κ/2π, the full width at half maximum")
    detuning: float = quantity("Hz", help="(ω_cavity − ω_beam)/2π, of the empty cavity. A positive one cools")
    axis: Vector = direction(help="From mirror to mirror")
    phase: float = quantity(
        "rad", math.pi / 2, plausible=(0, 13), help="Of the standing wave at `center`: π/2 at a node, 0 at an antinode"
    )
    center: Vector = quantity("m", (0, 0, 0), size=3, plausible=(0, 0.5), help="Position of the waist")
    coupling: float | None = quantity(
        "Hz", None, minimum=0, help="A measured g/2π: that of the most strongly coupled mode, on a node"
    )
    coupling_factor: float | None = quantity(
        "", None, minimum=0, help="In place of `coupling`: a factor on the computed one. Default: 1"
    )

    def __attrs_post_init__(self) -> None:
        if self.coupling is not None and self.coupling_factor is not None:
            raise InputError("coupling", "give either coupling or coupling_factor, and not both")

    @property
    def only_beam(self) -> str:
        return self.beam

    @property
    def needs_forecast(self) -> bool:
        return self.coupling is not None

    def applies(self, setting: Setting) -> bool:
        """A measured coupling is turned into a factor first, with the trap as it is without the cavity."""
        return self.coupling is None and setting.value("run.integrator") != "thermal"

    def tuned_to_forecast(self, setting: Setting, forecast: Forecast) -> Self:
        found = Coupling(self.constants(setting), setting, forecast, forecast.frequencies)
        measured, computed = self.coupling or 0.0, float(np.fmax.reduce(found.at_a_node())) / math.tau
        if measured and found.is_polarized_along_the_axis():
            raise InputError("coupling", "cannot be reached: the light is polarised along `axis`, so none enters")
        # Without light or without a trap there is nothing to scale, and other warnings say so.
        factor = measured / computed if computed > measured * _NO_LIGHT else 1.0
        return attrs.evolve(self, coupling=None, coupling_factor=factor)

    def variables(self, setting: Setting) -> dict[str, Variable]:
        """In √photons. With symmetrised noise the vacuum holds half a photon."""
        return dict.fromkeys(FIELDS, Variable("", 0j, spread=math.sqrt(0.5)))

    def constants(self, setting: Setting) -> dict[str, Any]:
        particle, k = setting.particle, math.tau / setting.beam.wavelength
        if particle.refractive_index is None:
            raise InputError("particle.refractive_index", "is needed for the cavity; the material gives none")
        alpha = 4 * math.pi * si.EPSILON_0 * particle.radius**3 * particle.contrast.real
        volume = math.pi * self.waist**2 * self.length / 4
        photon_field = math.sqrt(2 * si.HBAR * si.LIGHT_SPEED * k / (si.EPSILON_0 * volume))
        factor = 1.0 if self.coupling_factor is None else self.coupling_factor
        polarization = self._across(setting)
        return {
            "photon_field": photon_field,
            "strength": factor * alpha * photon_field / (4 * si.HBAR),
            "dispersion": alpha * photon_field**2 / (4 * si.HBAR),
            "half_linewidth": math.pi * self.linewidth,
            "detuning": math.tau * self.detuning,
            "wavenumber": k,
            "per_rayleigh": 2 / (k * self.waist**2),
            "per_square_waist": self.waist**-2,
            "phase": self.phase,
            "center": self.center,
            "axis": self.axis,
            "polarization": tuple(polarization.tolist()),
            "cross_polarization": tuple(np.cross(self.axis, polarization).tolist()),
        }

    def _across(self, setting: Setting) -> np.ndarray:
        """The polarisation of `field`: at right angles to the beam too, or the beam's own if they are parallel."""
        beam = setting.beam
        across = np.cross(beam.direction, self.axis)
        if np.linalg.norm(across) < 1e-6:
            across = np.cross(self.axis, np.cross(beam.axes[0], self.axis))
        return across / np.linalg.norm(across)

    def results(self, setting: Setting, forecast: Forecast) -> dict[str, Any]:
        return SteadyState(self, setting, forecast).results()

    def warnings(self, setting: Setting) -> Iterator[str]:
        yield from limits.of_the_model(self, setting)

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        yield from limits.of_the_outcome(SteadyState(self, setting, forecast))

    @kernel
    def gather(s: State, c: Constants, m: Variables, field: LightField) -> tuple[complex, complex, float]:
        f, slope = standing_wave(s, c)
        one, other = drive(c, c.polarization, f, slope, field), drive(c, c.cross_polarization, f, slope, field)
        return one[0], other[0], c.dispersion * f * f

    @kernel
    def flow(s: State, c: Constants, m: Variables) -> tuple[complex, complex]:
        return 1j * (m.drive + m.shift * m.field), 1j * (m.cross_drive + m.shift * m.cross_field)

    @kernel
    def decay(s: State, c: Constants, m: Variables) -> tuple[complex, complex]:
        return complex(c.half_linewidth, c.detuning), complex(c.half_linewidth, c.detuning)

    @kernel
    def diffusion(s: State, c: Constants, m: Variables) -> tuple[float, float]:
        return c.half_linewidth, c.half_linewidth

    @kernel
    def force(s: State, c: Constants, m: Variables, field: LightField) -> Vector:
        f, slope = standing_wave(s, c)
        one, other = drive(c, c.polarization, f, slope, field)[1], drive(c, c.cross_polarization, f, slope, field)[1]
        a, b, dispersive = m.field.conjugate(), m.cross_field.conjugate(), c.dispersion * f * _photons(m)
        return (
            2 * si.HBAR * ((a * one[0] + b * other[0]).real + dispersive * slope[0]),
            2 * si.HBAR * ((a * one[1] + b * other[1]).real + dispersive * slope[1]),
            2 * si.HBAR * ((a * one[2] + b * other[2]).real + dispersive * slope[2]),
        )

    @kernel
    def energy(s: State, c: Constants, m: Variables, field: LightField) -> float:
        f, slope = standing_wave(s, c)
        one, other = drive(c, c.polarization, f, slope, field)[0], drive(c, c.cross_polarization, f, slope, field)[0]
        exchange = m.field.conjugate() * one + m.cross_field.conjugate() * other
        return -si.HBAR * (2 * exchange.real + c.dispersion * f * f * _photons(m))


@kernel
def _photons(m: Variables) -> float:
    """The half photons of the vacuum are in it. Their force is under 10⁻²¹ N, and far below their own noise."""
    return m.field.real**2 + m.field.imag**2 + m.cross_field.real**2 + m.cross_field.imag**2
