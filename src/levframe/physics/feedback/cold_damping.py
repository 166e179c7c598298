import math
from typing import Any

import attrs

from levframe.plugin import Constants, Feedback, InputError, Setting, State, Vector, kernel, option, quantity, sqrt


@attrs.frozen
class ColdDamping(Feedback):
    """Ideal velocity feedback, without detection noise or delay.

    F = −m Γ v along the chosen axes, with |F| capped at `max_force`. It acts only while the speed along those axes is
    at least `min_speed`, and within the ellipsoid (x² + y²)/a² + z²/b² ≤ 1 of `gate` = [a, b].

    It cools without limit, to T Γ_gas/(Γ_gas + Γ). Use `measured_damping` for the limit that a detector sets.
    """

    model = "cold_damping"
    strength_keys = ("rate",)

    rate: Vector = quantity("1/s", size=(1, 3), minimum=0, help="Γ, for all axes or for each")
    axes: tuple[str, ...] = option(("x", "y", "z"), help='The axes to cool, as in ["x", "z"] or "xz"')
    max_force: float | None = quantity("N", None, minimum=0, help="Default: no cap")
    min_speed: float = quantity("m/s", 0.0, minimum=0, help="No force below this speed")
    gate: tuple[float, float] | None = quantity(
        "m", None, size=(1, 2), positive=True, plausible=(0, 0.02), help="Radial and axial semi-axes: η_r r₀ and η_z z₀"
    )

    def __attrs_post_init__(self) -> None:
        if set("".join(self.axes)) - set("xyz"):
            raise InputError("axes", f"takes x, y and z; got {list(self.axes)}")

    def slow(self, setting: Setting) -> bool:
        return self.max_force is None and self.min_speed == 0 and self.gate is None

    def constants(self, setting: Setting) -> dict[str, Any]:
        return {
            "rate": tuple(rate * (axis in "".join(self.axes)) for axis, rate in zip("xyz", self.rate, strict=True)),
            "max_force": math.inf if self.max_force is None else self.max_force,
            "min_speed": self.min_speed,
            "gate": tuple(length**-2 for length in self.gate or (math.inf, math.inf)),
        }

    @kernel
    def damping(s: State, c: Constants) -> Vector:
        force = s.mass * sqrt((c.rate[0] * s.vx) ** 2 + (c.rate[1] * s.vy) ** 2 + (c.rate[2] * s.vz) ** 2)
        speed_squared = (c.rate[0] > 0) * s.vx**2 + (c.rate[1] > 0) * s.vy**2 + (c.rate[2] > 0) * s.vz**2
        gated = (s.x**2 + s.y**2) * c.gate[0] + s.z**2 * c.gate[1] > 1
        share = c.max_force / force if force > c.max_force else 1.0
        if gated | (speed_squared < c.min_speed**2):
            share = 0.0
        return share * c.rate[0], share * c.rate[1], share * c.rate[2]
