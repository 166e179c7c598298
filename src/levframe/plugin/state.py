"""What a kernel function is given."""

from typing import Any, NamedTuple, TypeAlias

Constants: TypeAlias = Any
"""The `c` of a kernel function: what the term's `constants` returned, as attributes."""
Variables: TypeAlias = Any
"""The `m` of a kernel function: the term's own variables, as attributes."""


class State(NamedTuple):
    """One particle at one instant, in SI. Read it by attribute: the scheduler looks at which ones a term names."""

    t: float = 0.0
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    vx: float = 0.0
    vy: float = 0.0
    vz: float = 0.0
    t_int: float = 0.0
    mass: float = 0.0
    charge: float = 0.0
    radius: float = 0.0
    intensity: float = 0.0
    grad_x: float = 0.0
    grad_y: float = 0.0
    grad_z: float = 0.0


class Drive(NamedTuple):
    """A constant that oscillates at `frequency` (Hz). The kernel sees it as `.cos` and `.sin` of the present phase.

    The phase is the integral of the frequency, so it stays continuous when a protocol changes that. The frequency also
    sets the time step and the period of the Floquet analysis.
    """

    frequency: float


class Reading(NamedTuple):
    """A constant that stands for the present value of a variable, named as in "dynamics.NAME.VARIABLE".

    `like` is a value of the same form, if the variable is complex or a tuple.
    """

    path: str
    like: Any = 0.0


class Phase(NamedTuple):
    """A `Drive` as the kernel sees it."""

    cos: float
    sin: float
