"""Choosing, lane by lane, between what a term's faster function gives and what its full one has left in some rows."""

from typing import Any

from levframe.plugin import LightField, Vector, kernel
from levframe.plugin.bits import choose
from levframe.plugin.jit.memory import put
from levframe.plugin.light import Phasor

from .states import Light


@kernel
def either_force(near: bool, faster: Vector, p: Any, row: int) -> Vector:
    x, y, z = faster
    return choose(near, 1.0 * x, p[row]), choose(near, 1.0 * y, p[row + 1]), choose(near, 1.0 * z, p[row + 2])


@kernel
def either_intensity(near: bool, faster: Light, p: Any, row: int) -> Light:
    x, y, z = either_force(near, faster[1:], p, row + 1)
    return choose(near, 1.0 * faster[0], p[row]), x, y, z


@kernel
def _either_phasor(near: bool, faster: Phasor, p: Any, row: int) -> Phasor:
    x, y, z = faster
    real = either_force(near, (x.real, y.real, z.real), p, row)
    imag = either_force(near, (x.imag, y.imag, z.imag), p, row + 3)
    return complex(real[0], imag[0]), complex(real[1], imag[1]), complex(real[2], imag[2])


@kernel
def either_field(near: bool, faster: LightField, p: Any, row: int) -> LightField:
    return (
        _either_phasor(near, faster[0], p, row),
        _either_phasor(near, faster[1], p, row + 6),
        _either_phasor(near, faster[2], p, row + 12),
        _either_phasor(near, faster[3], p, row + 18),
    )


@kernel
def put_field(p: Any, row: int, field: LightField) -> None:
    for index in range(4):
        x, y, z = field[index]
        put(p, row + 6 * index, (x.real, y.real, z.real, x.imag, y.imag, z.imag))


@kernel
def repeat_lane(p: Any, first: int, count: int) -> None:
    for row in range(first, first + count):
        p[row] = (p + -1)[row]
