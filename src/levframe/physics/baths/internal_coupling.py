from collections.abc import Iterator
from typing import Any, Literal

import attrs
import numpy as np

from levframe.plugin import Bath, Caution, Constants, Setting, State, Vector, evaluate, kernel, option, quantity, si

from ..estimates import change
from .epstein import Epstein, gas_bath, too_dense
from .two_bath import TwoBath, emerging

_BRIGHT = 1e11  # W/m², as in a tweezer.


@attrs.frozen
class InternalCoupling(Bath):
    """A second bath at the particle's internal temperature, beside the gas.

    Γ = χ Γ_gas, at T_int, where Γ_gas is the rate of the gas bath in use, or Epstein's if there is none. Beside a bath
    at the gas's temperature, the motion settles at (T_gas + χ T_int)/(1 + χ).

    Phenomenological and one-way: the energy is not taken from T_int. `two_bath` is the kinetic model.
    """

    model = "internal_coupling"
    references = ("Araújo, Mendicino, Wölcken, Gliosca and Schmiegelow, the siNPle paper",)

    chi: float = quantity("", minimum=0, help="χ, the strength relative to the gas")
    relative_to: Literal["gas_bath", "epstein"] = option("gas_bath", help="Whose rate χ multiplies")

    def followed(self, setting: Setting) -> Any:
        """The gas bath whose rate χ multiplies, or None for Epstein's rate."""
        _, bath = gas_bath(setting)
        return bath if self.relative_to == "gas_bath" and bath and bath.function("damping") else None

    def constants(self, setting: Setting) -> dict[str, Any]:
        bath = self.followed(setting) or Epstein()
        surface = TwoBath().constants(setting)
        if type(bath) is TwoBath:
            rates = np.full(3, surface["impinging"])
            surface["impinging"] *= self.chi
        else:
            rates = evaluate(bath, "damping", setting, setting.particle.position)
            surface["impinging"] = 0.0
        return {"rate": tuple(self.chi * rates), **surface}

    def warnings(self, setting: Setting) -> Iterator[str]:
        if not self.chi:
            return
        bath = self.followed(setting)
        if bath is None:
            yield from too_dense(setting, 'It follows `beresnev` if that is on, and `relative_to` is "gas_bath"')
        elif type(bath) is not TwoBath:
            yield from self._held_constant(bath, setting)

    def _held_constant(self, bath: Any, setting: Setting) -> Iterator[str]:
        """A kernel function cannot call another term's, so a plugin's rate is taken once, at the start."""
        states = [{}, {"intensity": _BRIGHT}, *({"t_int": t_int} for t_int in setting.t_int_range)]
        start, *others = (evaluate(bath, "damping", setting, setting.particle.position, **each) for each in states)
        size = change(others, start)
        advice = (
            "but χ multiplies its rate at the start, at rest in the dark: scale `chi` to the conditions that matter"
        )
        if size > 0.01:
            yield Caution(f"the damping of `{bath.model}` changes by {size:.0%} with T_int or light, {advice}", size)
        elif not bath.slow(setting):
            yield Caution(f"the damping of `{bath.model}` may depend on the motion, {advice}")

    @kernel
    def damping(s: State, c: Constants) -> Vector:
        more = emerging(s, c)[0]
        return c.rate[0] + more, c.rate[1] + more, c.rate[2] + more

    @kernel
    def noise(s: State, c: Constants) -> Vector:
        more, scale = emerging(s, c)[0], 4 * s.mass * si.BOLTZMANN * s.t_int
        return scale * (c.rate[0] + more), scale * (c.rate[1] + more), scale * (c.rate[2] + more)
