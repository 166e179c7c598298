"""All that a plugin needs, and all that the built-in models use."""

import sys
from math import sqrt
from typing import TYPE_CHECKING, Any

from . import si
from .cache import cached_on_disk
from .curves import lookup, tabulate
from .dynamics import Dynamics, Variable
from .evaluation import evaluate
from .forecast import Caution, Forecast
from .hooks import hookimpl
from .jit import kernel, loops, memory
from .keys import errors, fields, files, units
from .keys.errors import InputError, ValidityWarning
from .keys.fields import Vector, change_of, direction, option, quantity
from .keys.files import DataFile
from .light import CoherentBeam, LightField
from .maths import cos, exp, log, sin
from .matter import gas, particle
from .matter.gas import Gas
from .matter.material import Material, SpectralSource
from .matter.particle import Particle, Shell
from .outline import Outline
from .registry import register
from .reported import Reported
from .runs import weighted_runs
from .state import Constants, Drive, Reading, State, Variables
from .tables import Table, read_table
from .terms import Bath, Beam, Feedback, Force, PairForce, RadiationModel, Setting, ThermalChannel

if TYPE_CHECKING:
    from levframe.conformance import check

__all__ = [
    "Bath",
    "Beam",
    "Caution",
    "CoherentBeam",
    "Constants",
    "DataFile",
    "Drive",
    "Dynamics",
    "Feedback",
    "Force",
    "Forecast",
    "Gas",
    "InputError",
    "LightField",
    "Material",
    "Outline",
    "PairForce",
    "Particle",
    "RadiationModel",
    "Reading",
    "Reported",
    "Setting",
    "Shell",
    "SpectralSource",
    "State",
    "Table",
    "ThermalChannel",
    "ValidityWarning",
    "Variable",
    "Variables",
    "Vector",
    "cached_on_disk",
    "change_of",
    "check",
    "cos",
    "direction",
    "evaluate",
    "exp",
    "hookimpl",
    "kernel",
    "log",
    "lookup",
    "option",
    "quantity",
    "read_table",
    "register",
    "si",
    "sin",
    "sqrt",
    "tabulate",
    "weighted_runs",
]


# The first release had these modules here. Its pickles name them, and so may a plugin.
for _module in (errors, fields, files, gas, loops, memory, particle, units):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module


def __getattr__(name: str) -> Any:
    """Only an author's tests need `check`, so a run does not import it."""
    if name != "check":
        raise AttributeError(f"module 'levframe.plugin' has no attribute {name!r}")
    from levframe.conformance import check

    return check
