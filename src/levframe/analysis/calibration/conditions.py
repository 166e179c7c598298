"""What the user knows of the gas and the particle, and the radius that a damping then implies."""

import math
from typing import Any

import attrs
import numpy as np
import scipy.optimize

from levframe.plugin import Gas, InputError, Particle, Setting, si
from levframe.plugin.entries import from_table
from levframe.plugin.keys.errors import under
from levframe.plugin.keys.fields import Quantity
from levframe.plugin.keys.units import as_text
from levframe.plugin.registry import registry

from ..amounts import amount

GAS_MODEL = "beresnev"
"""It holds at any Knudsen number."""
DEFAULT_ERROR = "10 %"
_SURELY_KELVIN = 100  # No laboratory is this hot in degrees Celsius.
_RADII = 1e-11, 1e-3


@attrs.frozen
class Names:
    """How messages call the arguments: as the command's flags, or as in Python."""

    flags: bool

    def __call__(self, argument: str) -> str:
        return f"--{argument.replace('_', '-')}" if self.flags else argument

    def mention(self, argument: str) -> str:
        return self(argument) if self.flags else f"`{argument}`"


@attrs.frozen
class Conditions:
    gas: Gas
    particle: Particle
    """Of any radius."""
    pressure_error: float
    density_error: float
    """Each as a share of its value."""
    name: Names

    @classmethod
    def of(cls, given: dict[str, Any], name: Names) -> "Conditions":
        given = {key: as_text(value) for key, value in given.items()}
        try:
            keys = {"pressure": given["pressure"], "temperature": given["temperature"], "species": given["gas"]}
            gas = from_table(Gas, keys).resolved()
            keys = {key: given[key] for key in ("material", "density") if given[key] is not None}
            particle = from_table(Particle, {**keys, "radius": 1e-7})
            particle = particle.resolved(gas, lambda material: registry().find("materials", material))
        except InputError as error:
            raise InputError(name("gas" if error.key == "species" else error.key), error.problem) from None
        if gas.temperature < _SURELY_KELVIN and not str(given["temperature"]).strip()[-1].isalpha():
            number = f"{gas.temperature:g}"
            problem = f'a bare number is in kelvin. Write "{number} degC", or "{number} K" if you mean that'
            raise InputError(name("temperature"), problem)
        if not gas.pressure:
            raise InputError(name("pressure"), "must be above 0: the radius comes from the gas's damping")
        with under(name("pressure_error")):
            pressure_error = _share(given["pressure_error"], gas.pressure, "Pa")
        with under(name("density_error")):
            density_error = _share(given["density_error"], particle.density, "kg/m^3")
        return cls(gas, particle, pressure_error, density_error, name)

    @property
    def thermal_energy(self) -> float:
        return si.BOLTZMANN * self.gas.temperature

    def bead(self, radius: float) -> Particle:
        return attrs.evolve(self.particle, radius=radius)

    def damping(self, radius: float) -> float:
        return registry().find("baths", GAS_MODEL)().rate(Setting(self.bead(radius), self.gas))

    def radius(self, damping: float) -> float:
        if not self.damping(_RADII[1]) < damping < self.damping(_RADII[0]):
            problem = f"no particle has a damping of {damping:.3g}/s at {amount(self.gas.pressure, 'Pa')}"
            raise InputError(self.name("pressure"), f"{problem}: check it, and the sample rate")
        found = scipy.optimize.brentq(lambda size: math.log(self.damping(math.exp(size)) / damping), *np.log(_RADII))
        return math.exp(found)

    def exponents(self, radius: float) -> tuple[float, float, float]:
        """Those of the damping, the pressure and the density in the radius: −1, 1 and −1 in a thin gas."""
        factor = 1.0001
        denser_gas = attrs.evolve(self, gas=attrs.evolve(self.gas, pressure=self.gas.pressure * factor))
        heavier = attrs.evolve(self, particle=attrs.evolve(self.particle, density=self.particle.density * factor))
        rates = self.damping(radius * factor), denser_gas.damping(radius), heavier.damping(radius)
        by_radius, by_pressure, by_density = (math.log(rate / self.damping(radius), factor) for rate in rates)
        return 1 / by_radius, -by_pressure / by_radius, -by_density / by_radius


def _share(given: Any, value: float, unit: str) -> float:
    """A bare number could be a share or in SI, so only 0 may be one."""
    text = str(given).strip().removeprefix("±")
    try:
        bare = float(text)
    except ValueError:
        relative = text.endswith(("%", "percent"))
        share = Quantity("" if relative else unit, minimum=0).number(text) / (1 if relative else value)
    else:
        if bare:
            raise ValueError(f'needs "%" or a unit, as in "{DEFAULT_ERROR}"; got {given!r}')
        share = 0.0
    if share >= 1:
        raise ValueError(f"must be less than the value itself; got {given!r}")
    return share
