"""Which terms act, on what, and with which numbers and variables."""

from .assembly import assemble
from .pool import Pool
from .setup import Setup
from .slots import PARTICLE_ROWS, Schedule, Slot

__all__ = ["PARTICLE_ROWS", "Pool", "Schedule", "Setup", "Slot", "assemble"]
