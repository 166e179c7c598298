import math
from collections.abc import Iterator
from typing import Any

import attrs

from levframe.plugin import Caution, Constants, Forecast, Setting, State, Vector, kernel, si

from ..dynamics import Fluctuation
from ..estimates import MATTERS, change, figures, path_of
from .driven import driven_orbit, driven_variance
from .electrodes import Electrodes, inside, is_stable, mathieu_exponent


@attrs.frozen
class Pseudopotential(Electrodes):
    """Linear Paul trap, averaged over the drive: the secular motion alone, with far longer steps.

    U = m (ω_r² (x² + y²) + ω_z² z²)/2 with the exact Floquet frequency ω_r = βΩ/2, and the uniform fields of `paul`.
    An unstable trap repels at its Floquet growth rate.

    Valid when every other motion, and the damping, is much slower than the drive. Displacements and thermal amplitudes
    are those of a spring of this frequency, which differ from the driven trap's by terms of order q². Its `t_kin` is
    the secular temperature: across the axis, that of `paul` is about twice as high.
    """

    model = "pseudopotential"

    def constants(self, setting: Setting) -> dict[str, Any]:
        a, q = self.mathieu(setting)
        beta = mathieu_exponent(a, q)
        scale = setting.particle.mass * (math.pi * self.frequency) ** 2
        radial = beta.real**2 if is_stable(beta) else -(beta.imag**2)
        return {"radial": scale * radial, "axial": scale * -2 * a, **self.geometry(setting)}

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        yield from super().doubts(setting, forecast)
        if self.mathieu(setting)[1] == 0 or not math.isfinite(sum(forecast.damping)):
            return
        remedy = f'For the driven trap, set {path_of(self, setting, "forces.trap")}.model = "paul"'
        size, words = self._noisy_drive(setting, forecast)
        if size > MATTERS:
            yield Caution(f"{words}. {remedy}", size)
        for compare in (self._spread, self._excess_micromotion):
            size, words = max((compare(setting, forecast, axis) for axis in range(2)), key=lambda found: found[0])
            if size > MATTERS:
                yield Caution(f"{words}. {remedy}", size)

    def _noisy_drive(self, setting: Setting, forecast: Forecast) -> tuple[float, str]:
        """Relative noise on the drive's amplitude beats with it, and makes the energy grow at Ω² S(Ω)/4."""
        own, rate = path_of(self, setting, "forces.trap"), 0.0
        for name, power in (("v_ac", 1), ("v_pp", 1), ("kappa_ac", 1), ("r0", 2)):
            for term in setting.terms.values():
                if isinstance(term, Fluctuation) and term.key == f"{own}.{name}":
                    relative = term.density(setting, self.frequency) * (power / getattr(self, name)) ** 2
                    rate += (math.pi * self.frequency) ** 2 * relative
        memory = 1 / max(forecast.damping[0], 1 / forecast.run_duration, 1e-300)
        return rate * memory, (
            f"noise on the drive at {self.frequency:.4g} Hz makes the radial energy grow at about {rate:.2g}/s, "
            f"against a damping of {forecast.damping[0]:.2g}/s, and this model leaves that out"
        )

    def _scaled(self, setting: Setting, forecast: Forecast, axis: int) -> tuple[float, float, float]:
        """In Mathieu's units: this trap's stiffness, that of all terms together, and the damping."""
        unit = math.pi * self.frequency
        own = self.constants(setting)["radial"] / (setting.particle.mass * unit**2)
        return own, (math.tau * forecast.frequencies[axis] / unit) ** 2, forecast.damping[axis] / unit

    def _spread(self, setting: Setting, forecast: Forecast, axis: int) -> tuple[float, str]:
        """Against the driven trap, with the same damping and whatever stiffness the other terms add."""
        a, q = self.mathieu(setting)
        own, whole, damping = self._scaled(setting, forecast, axis)
        if not whole > 0:
            if own < 0 and driven_variance(a, q, damping) < math.inf:
                return math.inf, "damping would keep the driven trap stable across its axis, but this model repels"
            return 0.0, ""
        ratio = whole * driven_variance(a + whole - own, q, damping)
        if damping > 0.2:
            cause = f"damping of {forecast.damping[axis]:.3g}/s hinders the micromotion that confines"
            if forecast.duration < math.inf and ratio > 1:  # The particle has to diffuse outwards.
                growth = 2 * whole / damping * math.pi * self.frequency * forecast.duration
                ratio = 1 + (growth if ratio == math.inf else (1 - ratio) * math.expm1(-growth / ratio))
        elif whole > 2 * own:
            cause = f"motion at {forecast.frequencies[axis]:.4g} Hz is not slow beside the drive"
        else:
            cause = f"at q = {abs(q):.2g} micromotion is not small"
        if ratio == math.inf:
            return math.inf, f"{cause}, which this model ignores: the driven trap is unstable along {'xy'[axis]}"
        factor, spread = math.sqrt(ratio), forecast.rms_displacement[axis]
        words = f"{cause}, which this model ignores: along {'xy'[axis]} the spread is really {factor:.3g} times as wide"
        if spread > 0 and forecast.duration == math.inf:
            words += f", {figures(factor * spread)} m rms and not {figures(spread)} m"
        return abs(factor - 1), words

    def _excess_micromotion(self, setting: Setting, forecast: Forecast, axis: int) -> tuple[float, str]:
        a, q = self.mathieu(setting)
        own, whole, damping = self._scaled(setting, forecast, axis)
        if not (forecast.stable and whole > 0):
            return 0.0, ""
        offset, old = forecast.position[axis], forecast.t_kin[axis]
        _, speed_squared = driven_orbit(a + whole - own, q, damping)
        excess = setting.particle.mass * speed_squared * (whole * offset * math.pi * self.frequency) ** 2 / si.BOLTZMANN
        old = setting.particle.t_com if math.isnan(old) else old
        return change(old + excess, old), (
            f"the particle sits {abs(offset):.3g} m off the axis along {'xy'[axis]}, where micromotion would add "
            f"about {figures(excess)} K to a t_kin of {figures(old)} K"
        )

    @kernel
    def force(s: State, c: Constants) -> Vector:
        force = c.push[0] - c.radial * s.x, c.push[1] - c.radial * s.y, c.push[2] - c.axial * s.z
        return force if inside(s, c) else (0.0, 0.0, 0.0)

    @kernel
    def energy(s: State, c: Constants) -> float:
        well = (c.radial * (s.x**2 + s.y**2) + c.axial * s.z**2) / 2
        return well - c.push[0] * s.x - c.push[1] * s.y - c.push[2] * s.z if inside(s, c) else 0.0
