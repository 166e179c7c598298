"""What the terms are given, and how their contributions add up."""

from typing import Any

from numba import float64

from levframe.plugin import LightField, State, Vector, kernel
from levframe.plugin.bits import choose
from levframe.plugin.light import Phasor
from levframe.plugin.maths import cos_turns
from levframe.plugin.state import Phase

from .rows import (
    CHARGE,
    MASS,
    RADIUS,
)

Light = tuple[float, float, float, float]
DARK = ((0j, 0j, 0j),) * 4


@kernel
def state_of(p: Any, t: float, position: Vector, velocity: Vector, t_int: float) -> State:
    """In the dark."""
    x, y, z = position
    vx, vy, vz = velocity
    return State(t, x, y, z, vx, vy, vz, t_int, p[MASS], p[CHARGE], p[RADIUS], 0.0, 0.0, 0.0, 0.0)


@kernel
def phase(turns: float) -> Phase:
    return Phase(cos_turns(turns), cos_turns(turns - 0.25))


@kernel
def plus(a: Vector, b: Vector) -> Vector:
    x, y, z = b
    return a[0] + x, a[1] + y, a[2] + z


@kernel
def midway(a: Vector, b: Vector) -> Vector:
    return (a[0] + b[0]) / 2, (a[1] + b[1]) / 2, (a[2] + b[2]) / 2


@kernel
def only(on: bool, values: Vector) -> Vector:
    x, y, z = values
    return choose(on, float64(x), 0.0), choose(on, float64(y), 0.0), choose(on, float64(z), 0.0)


@kernel
def floats(values: Vector) -> Vector:
    """A term may give whole numbers."""
    return float64(values[0]), float64(values[1]), float64(values[2])


@kernel
def one(on: bool, number: float) -> float:
    return choose(on, 1.0 * number, 0.0)


@kernel
def light(on: bool, values: Light) -> Light:
    intensity, x, y, z = values
    x, y, z = only(on, (x, y, z))
    return choose(on, float64(intensity), 0.0), x, y, z


@kernel
def brighter(a: Light, b: Light) -> Light:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@kernel
def _phasor(on: bool, values: Phasor) -> Phasor:
    x, y, z = values
    real, imag = only(on, (x.real, y.real, z.real)), only(on, (x.imag, y.imag, z.imag))
    return complex(real[0], imag[0]), complex(real[1], imag[1]), complex(real[2], imag[2])


@kernel
def wave(on: bool, field: LightField) -> LightField:
    return _phasor(on, field[0]), _phasor(on, field[1]), _phasor(on, field[2]), _phasor(on, field[3])


@kernel
def superposed(a: Any, b: Any) -> Any:
    return plus(a[0], b[0]), plus(a[1], b[1]), plus(a[2], b[2]), plus(a[3], b[3])


@kernel
def lit(s: State, by: Light) -> State:
    return State(s.t, s.x, s.y, s.z, s.vx, s.vy, s.vz, s.t_int, s.mass, s.charge, s.radius, by[0], by[1], by[2], by[3])


@kernel
def moving(s: State, vx: float, vy: float, vz: float) -> State:
    return State(
        s.t, s.x, s.y, s.z, vx, vy, vz, s.t_int, s.mass, s.charge, s.radius, s.intensity, s.grad_x, s.grad_y, s.grad_z
    )
