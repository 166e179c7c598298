"""One object for each value of `run.integrator`."""

from ..integrator import INTEGRATORS
from .baoab import Baoab
from .euler import Euler
from .linear import Linear
from .thermal import Thermal

INTEGRATORS.update({each.name: each for each in (Baoab(), Euler(), Linear(), Thermal())})
