"""Which terms act, on what, and with which numbers and variables."""

from .assembly import assemble
from .pool import Pool
from .setup import Setup
from .slots import PARTICLE_ROWS, DrivenKey, Follower, Schedule, Slot
from .use import UseKey
from .variables import MOTION, StateVariable, triple

__all__ = [
    "MOTION",
    "PARTICLE_ROWS",
    "DrivenKey",
    "Follower",
    "Pool",
    "Schedule",
    "Setup",
    "Slot",
    "StateVariable",
    "UseKey",
    "assemble",
    "triple",
]
