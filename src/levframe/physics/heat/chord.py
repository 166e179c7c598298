import math
from collections.abc import Iterator
from typing import Any

import attrs

from levframe.plugin import Caution, Constants, Forecast, Setting, State, Vector, exp, kernel, lookup

from .balance import NOTABLE
from .laser import Laser, settled
from .mie import field_doubts
from .saturation import STRETCH, ion_constants, net_absorption, shares_ions, transitions

_MOST_GAIN = 50.0  # It keeps the exponential finite for a beam that is off.


@kernel
def absorbed_share(depth: float) -> float:
    """1 − exp(−depth), by its series where the subtraction would lose the digits."""
    series = depth * (1 - depth * (1 / 2 - depth * (1 / 6 - depth / 24)))
    return (abs(depth) < 1e-3) * series + (abs(depth) >= 1e-3) * (1 - exp(-depth))


@attrs.frozen
class Chord(Laser):
    """Laser heating and anti-Stokes cooling, with the beam attenuated along the sphere's mean chord.

    P = I [πR² (1 − exp(−α_bg·4R/3)) − πR_core² (1 − exp(−α·4R_core/3)) η_c] for each beam, with
    the saturated α and the η_c of `thin`.

    It equals `thin` at a small optical depth. It is a ray picture, without reflection or interference.
    Every ion is excited as if it saw the incident intensity. `mie` has the field inside the sphere.
    """

    model = "chord"

    def constants(self, setting: Setting) -> dict[str, Any]:
        particle = setting.particle
        area = math.pi * particle.radius**2
        return ion_constants(particle, setting.beam.wavelength) | {
            "chord": 4 / 3 * particle.core_radius,
            "active_area": math.pi * particle.core_radius**2,
            "background": -area * math.expm1(-particle.background_area / area),
        }

    @kernel
    def power(s: State, c: Constants, pooled: Vector | None = None) -> float:
        depth = c.chord * net_absorption(s, c, transitions(s, c) if pooled is None else pooled)
        depth = (depth > -_MOST_GAIN) * depth - (depth <= -_MOST_GAIN) * _MOST_GAIN
        cooling = c.active_area * absorbed_share(depth) * lookup(c.efficiency, STRETCH * s.t_int)
        return s.intensity * (c.background - cooling)

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        yield from super().doubts(setting, forecast)
        yield from field_doubts(self, setting, forecast)
        t_int = settled(setting, forecast)
        states = [(State(t_int=t_int, intensity=light), c) for c, light in self.copies(setting, forecast)]
        if not (states and shares_ions(setting.particle)):
            return
        up, down, _ = map(sum, zip(*(transitions(s, c) for s, c in states), strict=True))

        def depth_at(dimming: float) -> float:
            sums = dimming * up, dimming * down, 0.0
            return max(max(abs(c.chord * net_absorption(s, c, sums)) for s, c in states), 1e-12)

        depth = truer = depth_at(1.0)
        for _ in range(20):  # The mean light along the chord is dimmer than the incident by share/depth.
            truer = depth_at(absorbed_share(truer) / truer)
        error = 1 - absorbed_share(depth) / absorbed_share(truer)
        if error > NOTABLE:
            yield Caution(
                f"at an optical depth of {depth:.2g} the ions at the back are less saturated than those in front. "
                f"All are taken to see the incident light, so their heat is {error:.0%} too small",
                error,
            )
