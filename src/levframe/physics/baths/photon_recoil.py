import math
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin import (
    Bath,
    Beam,
    Caution,
    Constants,
    Forecast,
    InputError,
    Setting,
    State,
    Vector,
    evaluate,
    kernel,
    si,
)

from ..beams.gaussian import Gaussian
from ..estimates import MATTERS, change, figures, moves, relaxed, turn_on
from ..forces.optical import is_exact
from ..forces.rayleigh import azimuth_gradient, needs_field, scattering_cross_section
from ..optics.fringes import exact_parts
from .field_recoil import DipoleFringesRecoil, DipoleRecoil, MieFringesRecoil, MieRecoil
from .oblique_recoil import oblique_doubts, paraxial_shares


@kernel
def structure(s: State, c: Constants) -> Vector:
    """What the slope of the field's amplitude and the winding of its phase add to |∂E|²/k², in W/m²."""
    u, v, w = azimuth_gradient(s, c)
    u, v, w = c.winding * u, c.winding * v, c.winding * w
    slope = c.slope / s.intensity if s.intensity > 1e-100 else 0.0
    return (
        slope * s.grad_x**2 + s.intensity * u * (u + 2 * c.flux * c.along[0]),
        slope * s.grad_y**2 + s.intensity * v * (v + 2 * c.flux * c.along[1]),
        slope * s.grad_z**2 + s.intensity * w * (w + 2 * c.flux * c.along[2]),
    )


@attrs.frozen
class PhotonRecoil(Bath):
    """Heating by the random recoil of the light that the particle scatters from every beam.

    dE/dt = ħω σ_sca I/(2mc²) × (1/5, 2/5, 7/5) along the polarisation, across it and along a Gaussian beam. In any
    other, the 1 in 7/5 = 2/5 + 1 becomes |∂E|²/k²|E|² on each axis: nothing at an antinode of a standing wave, and all
    that is left at a node. It treats the particle as the optical force does: with `mie` it is exact for the whole
    sphere, and in a `lens` or in beams that interfere it follows the vector field. Both count absorbed photons too.

    Kicks along x, y and z are independent, which is exact on the axis of a beam along one of them. Radiation damping,
    and the recoil of emitted light, are left out.
    """

    model = "photon_recoil"
    per_beam = True
    references = (
        "Jain et al., Phys. Rev. Lett. 116, 243601 (2016) (second-hand)",
        "Gordon and Ashkin, Phys. Rev. A 21, 1606 (1980) (second-hand)",
    )

    def beam_parts(self, setting: Setting) -> Iterable[tuple[Any, Beam]]:
        if is_exact(setting):
            return exact_parts(setting, MieRecoil(), MieFringesRecoil, DipoleFringesRecoil)
        return [(DipoleRecoil() if needs_field(setting) else self, setting.beam)]

    def slow(self, setting: Setting) -> bool:
        """Near the focus of a Gaussian beam the slope adds about a thousandth, so the intensity alone will do."""
        return type(setting.beam) is Gaussian

    def constants(self, setting: Setting) -> dict[str, Any]:
        particle, beam = setting.particle, setting.beam
        if particle.refractive_index is None:
            raise InputError("particle.refractive_index", "is needed for photon recoil; the material gives none")
        k = math.tau / beam.wavelength
        shares = paraxial_shares(beam)
        return {
            "scale": 2 * si.HBAR * k * scattering_cross_section(particle, beam.wavelength) / si.LIGHT_SPEED,
            "share": tuple(sum(w * axis[n] ** 2 for w, axis in zip(shares, beam.axes, strict=True)) for n in range(3)),
            "slope": 0.0 if self.slow(setting) else 1 / (2 * k) ** 2,
            "winding": beam.winding / k,
            "flux": beam.flux,
            "focus": beam.focus,
            "along": beam.direction,
        }

    def warnings(self, setting: Setting) -> Iterator[str]:
        if abs(setting.beam.winding) == 1 and setting.particle.position == setting.beam.focus:
            yield Caution(
                "a heating budget exactly on a vortex's axis misses all the recoil that a moving particle feels there: "
                "take the heating from a run",
                1.0,
            )

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        yield from oblique_doubts(setting, forecast)

    def heating(self, setting: Setting, forecast: Forecast) -> np.ndarray:
        """By all beams, at the equilibrium, in W on each axis."""
        noise = np.zeros(3)
        for path, intensity in forecast.intensity.items():
            lit = attrs.evolve(setting, beam=setting.terms.get(path))
            if lit.beam is None or not intensity > 0:
                continue
            slope = np.zeros(3) if self.slow(lit) else evaluate(lit.beam, "intensity", lit, forecast.position)[1:]
            light = dict(zip(("grad_x", "grad_y", "grad_z"), slope, strict=True), intensity=intensity)
            for part, beam in self.beam_parts(lit):
                noise += evaluate(part, "noise", attrs.evolve(lit, beam=beam), forecast.position, **light)
        return noise / (4 * setting.particle.mass)

    @classmethod
    def if_left_out(cls, setting: Setting, forecast: Forecast) -> Iterator[str]:
        if not (setting.beams and moves(forecast)) or setting.particle.refractive_index is None:
            return
        recoil, damping = cls().heating(setting, forecast), np.array(forecast.damping)
        time = min(forecast.duration, forecast.run_duration)
        settles = (damping > 0) & (forecast.duration == math.inf)
        with np.errstate(all="ignore"):
            on_the_way = relaxed(setting.particle.t_com, np.array(forecast.heating), damping, time)
            old = np.where(settles, forecast.t_secular, on_the_way)
            new = old + np.where(settles, recoil / (si.BOLTZMANN * damping), relaxed(0.0, recoil, damping, time))
        size = change(new, old)
        if size <= MATTERS:
            return
        if settles.all():
            outcome = f"over about {figures(1 / damping.min())} s the motion would settle at"
        else:
            outcome = f"after {time:.3g} s the motion would be at about"
        outcome += f" {figures(new)} K along x, y and z, not {figures(old)} K"
        phonons = si.BOLTZMANN * new / (si.HBAR * math.tau * np.array(forecast.frequencies))
        if phonons.min() < 1e6:
            outcome += f": that is {figures(phonons)} phonons"
        yield Caution(f"photon recoil is off. With it, {outcome}. {turn_on(f'baths.{cls.model}', cls.model)}", size)

    @kernel
    def noise(s: State, c: Constants) -> Vector:
        x, y, z = structure(s, c)
        return (
            c.scale * (c.share[0] * s.intensity + x),
            c.scale * (c.share[1] * s.intensity + y),
            c.scale * (c.share[2] * s.intensity + z),
        )
