from typing import Any

import attrs

from levframe.plugin import Constants, Drive, Force, Setting, State, Vector, kernel, quantity


@attrs.frozen
class UniformField(Force):
    """A uniform electric field, static or a drive tone.

    F = Q E cos(2π f t)
    """

    model = "uniform_field"
    electric = True
    strength_keys = ("field",)

    field: Vector = quantity("V/m", size=3, help="The field, or its amplitude")
    frequency: float = quantity("Hz", 0.0, minimum=0, help="0 for a static field")

    def constants(self, setting: Setting) -> dict[str, Any]:
        return {"field": self.field, "drive": Drive(self.frequency)}

    @kernel
    def force(s: State, c: Constants) -> Vector:
        scale = s.charge * c.drive.cos
        return scale * c.field[0], scale * c.field[1], scale * c.field[2]

    @kernel
    def energy(s: State, c: Constants) -> float:
        return -s.charge * c.drive.cos * (c.field[0] * s.x + c.field[1] * s.y + c.field[2] * s.z)
