import itertools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin import (
    Caution,
    Constants,
    Drive,
    Force,
    Forecast,
    InputError,
    Outline,
    Setting,
    State,
    Vector,
    kernel,
    quantity,
    si,
)

from .electrodes import ElectricTrap, is_stable, is_too_weak, mathieu_exponent, mathieu_scale, outside_stable_region

_ROUNDING = 0.01  # Of the largest curvature: what three typed figures can leave of the sum.
_NO_CURVATURE = 1e-6  # In V/m²: what is left where a ramp passes through zero.
_FAR = (1.0, 1.0, 1.0)  # In metres. Without any edge, an unstable orbit would grow until it overflows.


@kernel
def _within(s: State, c: Constants) -> bool:
    return (abs(s.x) <= c.bounds[0]) & (abs(s.y) <= c.bounds[1]) & (abs(s.z) <= c.bounds[2])


@attrs.frozen
class Quadrupole(ElectricTrap):
    """Any Paul trap, from the curvatures of its potential: a ring, end-cap or wheel trap, with micromotion.

    Φ = Σ (dc_i + ac_i cos Ωt) x_i²/2, so F_i = −Q (dc_i + ac_i cos Ωt) x_i, and Mathieu's parameters are
    a_i = 4Q dc_i/mΩ² and q_i = 2Q ac_i/mΩ². By Laplace's equation each set of three sums to 0. The force is zero
    outside the box of `bounds`, where the particle has escaped.

    Valid near the centre, where both fields have their null and their axes along x, y and z. A real trap has higher
    multipoles towards its electrodes, and is shallower than this one.
    """

    model = "quadrupole"
    electric = True
    strength_keys = ("ac_scale", "dc_scale")

    frequency: float = quantity("Hz", positive=True, help="Of the drive")
    ac: Vector = quantity("V/m^2", size=3, help="Amplitudes of ∂²Φ/∂x², ∂²Φ/∂y² and ∂²Φ/∂z², which sum to 0")
    dc: Vector = quantity("V/m^2", (0, 0, 0), size=3, help="The static curvatures, which sum to 0")
    ac_scale: float = quantity("", 1.0, help="Multiplies `ac`: the key to sweep, ramp or put noise on")
    dc_scale: float = quantity("", 1.0, help="Multiplies `dc`")
    bounds: Vector | None = quantity(
        "m",
        None,
        size=(1, 3),
        positive=True,
        plausible=(0, 0.2),
        help="Half-widths of the trap, for all axes or for each. Default: 1 m, for a well without a depth",
    )

    def __attrs_post_init__(self) -> None:
        for key, curvatures in (("ac", self.ac), ("dc", self.dc)):
            if abs(sum(curvatures)) > _ROUNDING * max(map(abs, curvatures)) + _NO_CURVATURE:
                shown = ", ".join(f"{each:.4g}" for each in curvatures)
                raise InputError(
                    key,
                    f"the three curvatures must sum to 0, by Laplace's equation, but {shown} sum to "
                    f"{sum(curvatures):.4g} V/m^2. To change their strength, use `{key}_scale`",
                )

    def constants(self, setting: Setting) -> dict[str, Any]:
        charge = setting.particle.charge * si.ELEMENTARY_CHARGE
        return {
            "ac": tuple(charge * self.ac_scale * each for each in self.ac),
            "dc": tuple(charge * self.dc_scale * each for each in self.dc),
            "drive": Drive(self.frequency),
            "bounds": self.bounds or _FAR,
        }

    def apparatus_outline(self) -> Outline | None:
        """The edges of the box. The curvatures do not tell what the electrodes look like."""
        if self.bounds is None:
            return None
        corners = itertools.product(*((-half, half) for half in self.bounds))
        edges = [ends for ends in itertools.combinations(corners, 2) if np.not_equal(*ends).sum() == 1]
        return Outline(lines=edges, on=(self.ac_scale and any(self.ac)) or (self.dc_scale and any(self.dc)))

    def warnings(self, setting: Setting) -> Iterator[str]:
        if self._is_alone(setting):
            yield from super().warnings(setting)

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        if self._is_alone(setting):
            yield from super().doubts(setting, forecast)
        elif not forecast.stable:
            yield from self.failures(setting)

    def _is_alone(self, setting: Setting) -> bool:
        """Beside another trap, this may be one part of the field, which need not hold anything by itself."""
        others = (term for term in setting.terms.values() if term is not self)
        return not any(isinstance(term, Force) and term.function("holds") for term in others)

    def instabilities(self, setting: Setting) -> Iterator[str]:
        if not (self.ac_scale and any(self.ac)):  # Without a drive, the particle is let go on purpose.
            return
        scale = mathieu_scale(setting, self.frequency)
        for axis, dc, ac in zip("xyz", self.dc, self.ac, strict=True):
            a, q = 4 * scale * self.dc_scale * dc, 2 * scale * self.ac_scale * ac
            if q == 0 and a < 0:
                yield Caution(
                    f"`dc` pushes a charge of this sign out along {axis}, where there is no drive: change the sign of "
                    "`dc`, or of the charge",
                    math.inf,
                )
            elif not is_stable(mathieu_exponent(a, q)):
                remedy = "raise `ac` or lower `dc`" if is_too_weak(a, q) else "lower `ac` or raise the `frequency`"
                yield outside_stable_region(a, q, axis, remedy)

    @kernel
    def force(s: State, c: Constants) -> Vector:
        force = (
            -(c.dc[0] + c.ac[0] * c.drive.cos) * s.x,
            -(c.dc[1] + c.ac[1] * c.drive.cos) * s.y,
            -(c.dc[2] + c.ac[2] * c.drive.cos) * s.z,
        )
        return force if _within(s, c) else (0.0, 0.0, 0.0)

    @kernel
    def energy(s: State, c: Constants) -> float:
        static = c.dc[0] * s.x**2 + c.dc[1] * s.y**2 + c.dc[2] * s.z**2
        driven = c.ac[0] * s.x**2 + c.ac[1] * s.y**2 + c.ac[2] * s.z**2
        return (static + driven * c.drive.cos) / 2 if _within(s, c) else 0.0

    @kernel
    def holds(s: State, c: Constants) -> bool:
        return _within(s, c)
