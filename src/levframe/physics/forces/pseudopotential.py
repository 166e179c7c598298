import math
from collections.abc import Iterator
from typing import Any

import attrs

from levframe.plugin import Caution, Constants, Forecast, Setting, State, Vector, kernel, si

from ..dynamics import Fluctuation
from ..estimates import MATTERS, change, figures, path_of
from .driven import driven_orbit, driven_variance
from .electrodes import Electrodes, inside, is_stable, mathieu_exponent


def _stiffness(a: float, q: float) -> float:
    """β², or minus the square of the growth rate."""
    beta = mathieu_exponent(a, q)
    return beta.real**2 if is_stable(beta) else -(beta.imag**2)


@attrs.frozen
class Pseudopotential(Electrodes):
    """Linear Paul trap, averaged over the drive: the secular motion alone, with far longer steps.

    U = m (ω_x² x² + ω_y² y² + ω_z² z²)/2 with the exact Floquet frequencies ω = βΩ/2 of `paul`, at any `asymmetry`,
    and with its uniform fields. An unstable trap repels at its Floquet growth rate.

    Valid when every other motion, and the damping, is much slower than the drive. Displacements and thermal amplitudes
    are those of a spring of this frequency, which differ from the driven trap's by terms of order q². Its `t_kin` is
    the secular temperature: across the axis, that of `paul` is about twice as high.
    """

    model = "pseudopotential"

    def constants(self, setting: Setting) -> dict[str, Any]:
        (a, q_x), (_, q_y), (a_z, q_z) = self.mathieu(setting)
        scale = setting.particle.mass * (math.pi * self.frequency) ** 2
        x, y = scale * _stiffness(a, q_x), scale * _stiffness(a, q_y)
        axial = scale * (_stiffness(a_z, q_z) if q_z else a_z)
        return {"radial": (x + y) / 2, "axial": axial, **self.geometry(setting), "split": (x - y) / 2}

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        yield from super().doubts(setting, forecast)
        driven = [axis for axis, (_, q) in enumerate(self.mathieu(setting)) if q]
        if not driven or not math.isfinite(sum(forecast.damping)):
            return
        remedy = f'For the driven trap, set {path_of(self, setting, "forces.trap")}.model = "paul"'
        comparisons = (self._noisy_drive, [0, 1, 2]), (self._spread, driven), (self._excess_micromotion, driven)
        for compare, axes in comparisons:
            size, words = max((compare(setting, forecast, axis) for axis in axes), key=lambda found: found[0])
            if size > MATTERS:
                yield Caution(f"{words}. {remedy}", size)

    def _noisy_drive(self, setting: Setting, forecast: Forecast, axis: int) -> tuple[float, str]:
        """Noise on q beats with the drive, and makes the energy grow at Ω² S_q(Ω)/8β², where β² ≈ a + q²/2."""
        points = self.mathieu(setting)
        (a, q), q0 = points[axis], (points[0][1] - points[1][1]) / 2
        beta_squared = max(a, 0.0) + q**2 / 2
        if not beta_squared:
            return 0.0, ""
        slopes = {"r0": 2 * q / self.r0, "asymmetry": 2 * q0 if axis == 2 else q0}  # Of q, by each key.
        slopes |= {name: q / getattr(self, name) for name in ("v_ac", "v_pp", "kappa_ac") if getattr(self, name)}
        own, density = path_of(self, setting, "forces.trap"), 0.0
        for name, slope in slopes.items():
            for term in setting.terms.values():
                if isinstance(term, Fluctuation) and term.key == f"{own}.{name}":
                    density += term.density(setting, self.frequency) * slope**2
        rate = (math.tau * self.frequency) ** 2 * density / (8 * beta_squared)
        damping = forecast.damping[axis]
        memory = 1 / max(damping, 1 / forecast.run_duration, 1e-300)
        return rate * memory, (
            f"noise on the drive at {self.frequency:.4g} Hz makes the {'axial' if axis == 2 else 'radial'} energy grow "
            f"at about {rate:.2g}/s, against a damping of {damping:.2g}/s, and this model leaves that out"
        )

    def _scaled(self, setting: Setting, forecast: Forecast, axis: int) -> tuple[float, float, float]:
        """In Mathieu's units: this trap's stiffness, that of all terms together, and the damping."""
        unit = math.pi * self.frequency
        own = _stiffness(*self.mathieu(setting)[axis])
        return own, (math.tau * forecast.frequencies[axis] / unit) ** 2, forecast.damping[axis] / unit

    def _spread(self, setting: Setting, forecast: Forecast, axis: int) -> tuple[float, str]:
        """Against the driven trap, with the same damping and whatever stiffness the other terms add."""
        (a, q), name = self.mathieu(setting)[axis], "xyz"[axis]
        own, whole, damping = self._scaled(setting, forecast, axis)
        if not whole > 0:
            if own < 0 and driven_variance(a, q, damping) < math.inf:
                way = "along" if axis == 2 else "across"
                return math.inf, f"damping would keep the driven trap stable {way} its axis, but this model repels"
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
            return math.inf, f"{cause}, which this model ignores: the driven trap is unstable along {name}"
        factor, spread = math.sqrt(ratio), forecast.rms_displacement[axis]
        words = f"{cause}, which this model ignores: along {name} the spread is really {factor:.3g} times as wide"
        if spread > 0 and forecast.duration == math.inf:
            words += f", {figures(factor * spread)} m rms and not {figures(spread)} m"
        return abs(factor - 1), words

    def _excess_micromotion(self, setting: Setting, forecast: Forecast, axis: int) -> tuple[float, str]:
        a, q = self.mathieu(setting)[axis]
        own, whole, damping = self._scaled(setting, forecast, axis)
        if not (forecast.stable and whole > 0):
            return 0.0, ""
        offset, old = forecast.position[axis], forecast.t_kin[axis]
        _, speed_squared = driven_orbit(a + whole - own, q, damping)
        excess = setting.particle.mass * speed_squared * (whole * offset * math.pi * self.frequency) ** 2 / si.BOLTZMANN
        old = setting.particle.t_com if math.isnan(old) else old
        null = "centre" if axis == 2 else "axis"
        return change(old + excess, old), (
            f"the particle sits {abs(offset):.3g} m off the {null} along {'xyz'[axis]}, where micromotion would add "
            f"about {figures(excess)} K to a t_kin of {figures(old)} K"
        )

    @kernel
    def force(s: State, c: Constants) -> Vector:
        along_x, along_y = c.radial + c.split, c.radial - c.split
        force = c.push[0] - along_x * s.x, c.push[1] - along_y * s.y, c.push[2] - c.axial * s.z
        return force if inside(s, c) else (0.0, 0.0, 0.0)

    @kernel
    def energy(s: State, c: Constants) -> float:
        well = (c.radial * (s.x**2 + s.y**2) + c.axial * s.z**2) / 2 + c.split * (s.x**2 - s.y**2) / 2
        return well - c.push[0] * s.x - c.push[1] * s.y - c.push[2] * s.z if inside(s, c) else 0.0
