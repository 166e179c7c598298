import math
from typing import Any

import attrs

from levframe.plugin import Constants, Dynamics, Setting, State, Variable, Variables, kernel, quantity


@attrs.frozen
class Charging(Dynamics):
    """The charge of each particle jumps by one elementary charge at random times.

    Q → Q + e at the rate `gain`, and Q → Q − e at the rate `loss`. After a time t the charge has moved by
    (gain − loss) t e on average, with a variance of (gain + loss) t e².

    Valid while the rates do not depend on the charge. In a plasma a particle repels the like charges, and so comes to
    a steady charge, which this model does not.
    """

    model = "charging"
    references = (
        "Frimmer, Luszcz, Ferreiro, Jain, Hebestreit and Novotny, Phys. Rev. A 95, 061801 (2017) (second-hand)",
    )

    gain: float = quantity("1/s", 0.0, minimum=0, help="Rate of jumps by +e")
    loss: float = quantity("1/s", 0.0, minimum=0, help="Rate of jumps by −e")

    def variables(self, setting: Setting) -> dict[str, Variable]:
        duration = setting.value("run.duration")
        drift, scatter = (self.gain - self.loss) * duration, math.sqrt((self.gain + self.loss) * duration)
        # In large steps, so that a run which is extended mostly keeps its span, and with it its bits.
        reach = 256.0
        while reach < abs(drift) + 10 * scatter + 20:
            reach *= 4
        likely = math.ceil(min(drift, 0) - 2 * scatter), math.floor(max(drift, 0) + 2 * scatter)
        return {"charge": Variable(shifts="particle.charge", span=(-reach, reach), likely=likely, whole=True)}

    def constants(self, setting: Setting) -> dict[str, Any]:
        return {"gain": self.gain, "rate": self.gain + self.loss}

    @kernel
    def jump(s: State, c: Constants, m: Variables, chance: float) -> tuple[float, float]:
        return c.rate, 1.0 if chance * c.rate < c.gain else -1.0
