"""A plugin with a variable of each form, whose values are known at every time."""

import attrs

from levframe.plugin import Dynamics, Variable, hookimpl, kernel, quantity


@attrs.frozen
class Top(Dynamics):
    """A quaternion that turns about z, a spin and a pair that grow steadily, and a field that rings down."""

    model = "top"
    rate: float = quantity("1/s", 5e3)

    def variables(self, setting):
        return {
            "orientation": Variable("", (1.0, 0.0, 0.0, 0.0), components=("w", "x", "y", "z")),
            "spin": Variable("rad/s", (1e9, 0.0, -2e9)),
            "pair": Variable("m", (0.0, 1e-9), components=("near", "far")),
            "field": Variable("V", 3e-3 + 0j),
        }

    @kernel
    def flow(s, c, m):
        w, _, _, z = m.orientation
        turning = -0.5 * c.rate * z, 0.0, 0.0, 0.5 * c.rate * w
        return turning, (0.0, 1e12, 0.0), (1e-6, 0.0), complex(-1e3, -c.rate) * m.field


@hookimpl
def levframe_dynamics():
    return [Top]
