from .coulomb import Coulomb
from .gravity import Gravity
from .harmonic import Harmonic
from .manual_damping import ManualDamping
from .mie import Mie
from .optical import Optical
from .paul import Paul
from .pseudopotential import Pseudopotential
from .quadrupole import Quadrupole
from .rayleigh import Rayleigh
from .uniform_field import UniformField

MODELS: list[type] = [
    Coulomb,
    Gravity,
    Harmonic,
    ManualDamping,
    Mie,
    Optical,
    Paul,
    Pseudopotential,
    Quadrupole,
    Rayleigh,
    UniformField,
]
