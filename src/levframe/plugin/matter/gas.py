"""The `[gas]` table."""

import bisect
import functools
import math
from typing import Any, Literal, NamedTuple

import attrs

from .. import si
from ..keys.fields import option, quantity


class Species(NamedTuple):
    mass: float
    """In u."""
    diameter: float
    """Of the hard sphere with the gas's viscosity at 300 K, to two figures."""
    rows: tuple[tuple[float, float, float, float], ...]
    """Temperature (K), viscosity (µPa s), conductivity (mW/m/K) and heat capacity ratio."""

    def at(self, temperature: float) -> tuple[float, float, float]:
        """Power laws between the rows. Beyond them transport keeps the last law, and the ratio its last value."""
        upper = min(max(bisect.bisect(self.rows, (temperature, math.inf)), 1), len(self.rows) - 1)
        low, high = self.rows[upper - 1 : upper + 1]
        way = math.log(temperature / low[0]) / math.log(high[0] / low[0])
        viscosity, conductivity = (low[i] * (high[i] / low[i]) ** way for i in (1, 2))
        return viscosity * 1e-6, conductivity * 1e-3, low[3] + (high[3] - low[3]) * min(max(way, 0), 1)


# The dilute gas, computed at 10 Pa with CoolProp 8.1 (Bell et al., Ind. Eng. Chem. Res. 53, 2498, 2014).
# fmt: off
SPECIES = {
    "air": Species(28.97, 3.7e-10, (
        (70, 4.973, 6.345, 1.4), (120, 8.441, 11.29, 1.4), (200, 13.32, 18.45, 1.4), (300, 18.52, 26.35, 1.4),
        (450, 25.11, 36.74, 1.391), (700, 34.17, 51.74, 1.364), (1200, 48.72, 77.57, 1.323),
        (2000, 68.07, 114.5, 1.298),
    )),
    "nitrogen": Species(28.0134, 3.7e-10, (
        (70, 4.746, 6.346, 1.4), (120, 8.04, 11.12, 1.4), (200, 12.82, 18.28, 1.4), (300, 17.83, 25.93, 1.4),
        (450, 24.07, 35.79, 1.395), (700, 32.67, 51.26, 1.371), (1200, 46.8, 80.86, 1.327), (2000, 65.67, 121.4, 1.301),
    )),
    "helium": Species(4.002602, 2.2e-10, (
        (4, 1.022, 7.687, 5 / 3), (8, 1.842, 14.16, 5 / 3), (20, 3.542, 26.07, 5 / 3), (77, 8.289, 61.85, 5 / 3),
        (300, 19.93, 155.9, 5 / 3), (700, 35.89, 281.0, 5 / 3), (2000, 75.54, 586.0, 5 / 3),
    )),
    "argon": Species(39.948, 3.6e-10, (
        (85, 6.925, 5.371, 5 / 3), (130, 10.64, 8.298, 5 / 3), (200, 15.97, 12.49, 5 / 3), (300, 22.72, 17.8, 5 / 3),
        (450, 31.44, 24.65, 5 / 3), (700, 43.55, 34.12, 5 / 3), (1200, 62.87, 49.15, 5 / 3),
        (2000, 87.69, 68.38, 5 / 3),
    )),
    "hydrogen": Species(2.01588, 2.7e-10, (
        (15, 0.7193, 11.34, 5 / 3), (25, 1.268, 19.52, 5 / 3), (45, 2.191, 33.88, 1.666), (77, 3.381, 53.84, 1.635),
        (120, 4.7, 80.97, 1.538), (200, 6.746, 132.8, 1.438), (300, 8.938, 186.6, 1.405), (450, 11.84, 251.3, 1.398),
        (700, 16.12, 346.3, 1.393), (1000, 20.73, 460.3, 1.38),
    )),
    "water": Species(18.015268, 4.5e-10, (
        (275, 9.001, 16.88, 1.33), (300, 9.768, 18.56, 1.329), (370, 12.22, 23.9, 1.323), (450, 15.31, 30.94, 1.315),
        (600, 21.43, 46.28, 1.297), (800, 29.65, 69.83, 1.273), (1200, 45.19, 123.4, 1.235),
    )),
}
# fmt: on


@attrs.frozen
class Gas:
    """The background gas. A property left out is the species', at the gas's temperature."""

    pressure: float = quantity("Pa", minimum=0, help="0 is a perfect vacuum")
    temperature: float = quantity("K", 300.0, positive=True, help="Temperature of the gas")
    species: Literal["air", "nitrogen", "helium", "argon", "hydrogen", "water"] = option(
        "air", help="Sets the properties that are left out"
    )
    accommodation: float = quantity("", 0.65, minimum=0, maximum=1, help="Thermal accommodation coefficient")
    molecular_mass: float = quantity("kg", None, positive=True, plausible=(1e-27, 1e-23), help="Mass of one molecule")
    heat_capacity_ratio: float = quantity("", None, minimum=1.01, help="γ = c_p/c_v")
    molecular_diameter: float = quantity("m", None, positive=True, plausible=(0, 1e-8), help="Collision diameter")
    conductivity: float = quantity("W/m/K", None, positive=True, help="Thermal conductivity")
    viscosity: float = quantity("Pa s", None, positive=True, help="Dynamic viscosity")

    @functools.lru_cache(maxsize=1024)  # noqa: B019 (bounded, and a Gas is a few numbers)
    def resolved(self) -> "Gas":
        """With every property filled in."""
        species = SPECIES[self.species]
        names = "viscosity", "conductivity", "heat_capacity_ratio"
        known: dict[str, Any] = dict(zip(names, species.at(self.temperature), strict=True))
        known |= {"molecular_mass": species.mass * si.ATOMIC_MASS, "molecular_diameter": species.diameter}
        return attrs.evolve(self, **{name: value for name, value in known.items() if getattr(self, name) is None})

    @property
    def density(self) -> float:
        return self.pressure * self.molecular_mass / (si.BOLTZMANN * self.temperature)

    @property
    def mean_speed(self) -> float:
        return math.sqrt(8 * si.BOLTZMANN * self.temperature / (math.pi * self.molecular_mass))

    def knudsen(self, radius: float) -> float:
        """The mean free path over the particle's diameter; infinite in a perfect vacuum."""
        return self.mean_free_path / (2 * radius)

    @property
    def mean_free_path(self) -> float:
        if self.pressure == 0:
            return math.inf
        return si.BOLTZMANN * self.temperature / (math.sqrt(2) * math.pi * self.molecular_diameter**2 * self.pressure)
