import functools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin import Caution, Constants, Forecast, Particle, Setting, State, Vector, kernel, lookup

from .laser import Laser, reached
from .mie import field_doubts
from .saturation import STRETCH, ion_constants, net_absorption, shares_ions, stretched_table, transitions

_ONES = stretched_table(np.ones_like)


@attrs.frozen
class Thin(Laser):
    """Laser heating and anti-Stokes cooling of an optically thin particle.

    P = I (V α_bg − V_core α η_c) for each beam, with η_c = η_ext λ/λ_f(T) − 1 and α = N [σ_a (1 − n) − σ_e n].
    The beams share the excited fraction n = Σ(σ_a I/hν)/[1/τ + Σ(σ_a + σ_e) I/hν], and σ_e follows by reciprocity.
    With a `saturation_intensity`, α = N σ_a/(1 + I/I_sat) for each beam by itself.

    Valid while the optical depth α·4R/3 is far below 1, and the light changes more slowly than the ions respond.
    The ions are taken to see the incident light, as in the paper. `mie` has the field inside the sphere.
    """

    model = "thin"

    def constants(self, setting: Setting) -> dict[str, Any]:
        particle = setting.particle
        ions = ion_constants(particle, setting.beam.wavelength)
        if particle.absorption and not shares_ions(particle):
            # Stored runs continue with one table of the product, which differs slightly from the product of two.
            ions |= {"absorption": _cooling(particle, setting.beam.wavelength), "efficiency": _ONES}
        return ions | {"active_volume": particle.active_volume, "background": particle.background_area}

    @kernel
    def power(s: State, c: Constants, pooled: Vector | None = None) -> float:
        absorption = net_absorption(s, c, transitions(s, c) if pooled is None else pooled)
        return s.intensity * (c.background - c.active_volume * absorption * lookup(c.efficiency, STRETCH * s.t_int))

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        yield from super().doubts(setting, forecast)
        yield from field_doubts(self, setting, forecast)

    def warnings(self, setting: Setting) -> Iterator[str]:
        yield from super().warnings(setting)
        particle = setting.particle
        active = particle.active_absorption(setting.beam.wavelength, reached(setting)).max()
        depth = max(active * 4 / 3 * particle.core_radius, particle.background_area / (math.pi * particle.radius**2))
        if depth > 0.1:
            excess = depth / -math.expm1(-depth) - 1
            yield Caution(f'the optical depth is {depth:.2g}, which is not thin: use the model "chord"', excess)


@functools.lru_cache(maxsize=256)
def _cooling(particle: Particle, wavelength: float) -> np.ndarray:
    """α η_c against temperature."""
    return stretched_table(
        lambda t: particle.active_absorption(wavelength, t)[:, 0] * particle.cooling_efficiency(wavelength, t)
    )
