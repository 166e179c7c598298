import math
from collections.abc import Iterator
from typing import Any

import attrs

from levframe.plugin import (
    Caution,
    Constants,
    Dynamics,
    Forecast,
    InputError,
    Setting,
    State,
    Variable,
    Variables,
    change_of,
    kernel,
    option,
    quantity,
)


@attrs.frozen
class Fluctuation(Dynamics):
    """Coloured noise on any numeric key: a laser's power or pointing, a voltage, a stray field.

    The key is its value plus an Ornstein-Uhlenbeck process of rms σ and correlation time τ, whose one-sided density is
    S(f) = 4σ²τ/(1 + (2πfτ)²). All particles of a replica feel the same draw. Noise on a trap's centre heats at
    dE/dt = mω⁴ S(f)/4, and relative noise on its stiffness makes the energy grow at the rate π²f² S(2f).

    Valid at any τ: the time step resolves it where that matters. The noise is Gaussian, so the rms must be well under
    the value of a key that cannot be negative. Several on one key add up, which gives a spectrum of another shape.
    """

    model = "fluctuation"
    scope = "system"
    references = ("Savard, O'Hara and Thomas, Phys. Rev. A 56, R1095 (1997) (second-hand)",)

    key: str = option(help='The dotted path of what fluctuates, as "beams.tweezer.power" or "beams.tweezer.focus.x"')
    rms: float | None = change_of("key", None, help="σ, in that key's unit; or give `relative_rms`")
    relative_rms: float | None = quantity("", None, minimum=0, help="σ as a share of the key's present value")
    correlation_time: float = quantity("s", positive=True, help="τ")

    def __attrs_post_init__(self) -> None:
        if (self.rms is None) == (self.relative_rms is None):
            raise InputError("rms", "give either rms, in the key's unit, or relative_rms, and not both")

    def _size(self, setting: Setting) -> float:
        if self.rms is not None:
            return float(self.rms)
        value = setting.value(self.key)
        value = value[0] if isinstance(value, tuple) else value
        return (self.relative_rms or 0.0) * abs(value) if isinstance(value, float) else 0.0

    def variables(self, setting: Setting) -> dict[str, Variable]:
        """In standard deviations, so that a protocol that changes the rms does so at once."""
        noise = Variable(shifts=self.key, scale=self._size(setting), spread=1.0, span=(-10, 10), likely=(-2, 2))
        return {"value": noise}

    def density(self, setting: Setting, frequency: float) -> float:
        """S(f), in the square of the key's unit per hertz."""
        tau = self.correlation_time
        return 4 * self._size(setting) ** 2 * tau / (1 + (math.tau * frequency * tau) ** 2)

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        if self.relative_rms and not self._size(setting) and forecast.duration == math.inf:
            yield Caution(f"{self.key} is zero, and while it is, relative noise on it is too: give `rms`", 1.0)

    def constants(self, setting: Setting) -> dict[str, Any]:
        return {"rate": 1 / self.correlation_time}

    @kernel
    def decay(s: State, c: Constants, m: Variables) -> float:
        return c.rate

    @kernel
    def diffusion(s: State, c: Constants, m: Variables) -> float:
        return 2 * c.rate
