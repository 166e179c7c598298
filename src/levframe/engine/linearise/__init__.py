"""The assembled forces, linearised about their equilibrium or periodic orbit: modes, stability and steady state."""

from .field import ForceField
from .floquet import Modes, normal_modes
from .joint import Joint
from .orbit import Orbit, find_orbit
from .steady import Steady, steady_state
from .system import UNSOLVED, TooLarge

__all__ = [
    "UNSOLVED",
    "ForceField",
    "Joint",
    "Modes",
    "Orbit",
    "Steady",
    "TooLarge",
    "find_orbit",
    "normal_modes",
    "steady_state",
]
