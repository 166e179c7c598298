import attrs

from levframe.plugin import Constants, Force, State, Vector, kernel, quantity


@attrs.frozen
class ManualDamping(Force):
    """Viscous damping without noise: an imposed actuator, not a thermal bath.

    F = −m Γ v along each axis
    """

    model = "manual_damping"
    strength_keys = ("rate",)

    rate: Vector = quantity("1/s", size=(1, 3), minimum=0, help="Γ, for all axes or for each")

    @kernel
    def damping(s: State, c: Constants) -> Vector:
        return c.rate
