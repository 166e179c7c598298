"""Keys of the scenario that change by chance."""

from .charging import Charging
from .fluctuation import Fluctuation

MODELS: list[type] = [Charging, Fluctuation]
