"""The complex field of a lens in the kernel, from the three functions of `Pupil.field`."""

from typing import Any

from levframe.plugin import Constants, LightField, State, cos, kernel, si, sin, sqrt

from ..optics.frame import place, table_share
from ..optics.interpolation import Cell, Jet, locate, pair, quartic, quintic, sextic
from ..optics.rays import ray_field_jets

Triple = tuple[complex, complex, complex]
_SQUARE_PER_INTENSITY = 2 / (si.EPSILON_0 * si.LIGHT_SPEED)


@kernel
def _complex(real: Jet, imag: Jet) -> Triple:
    return complex(real[0], imag[0]), complex(real[1], imag[1]), complex(real[2], imag[2])


@kernel
def _sum(a: Any, first: Any, b: Any, second: Any) -> Triple:
    return a * first[0] + b * second[0], a * first[1] + b * second[1], a * first[2] + b * second[2]


@kernel
def _polynomials(near: Any, square: float, z: float) -> tuple[Triple, Triple, Triple]:
    return (
        _complex(sextic(near[:16], square, z), sextic(near[16:32], square, z)),
        _complex(quintic(near[32:44], square, z), quintic(near[44:56], square, z)),
        _complex(quartic(near[56:65], square, z), quartic(near[65:], square, z)),
    )


@kernel
def _far(table: Any, number: int, cell: Cell, rays: tuple[Triple, Triple, Triple]) -> Triple:
    """A jet of one function, from the table and the rays."""
    real, imag = pair(table, number, cell)
    return _sum(1.0, _complex(real, imag), 1.0, rays[number])


@kernel
def _turned(c: Constants, sizes: tuple[float, float], e: Triple) -> Triple:
    """From the beam's axes to the laboratory's."""
    return _sum(1.0, _sum(sizes[0] * e[0], c.u, sizes[0] * e[1], c.v), sizes[1] * e[2], c.w)


@kernel
def _assembled(c: Constants, x: float, y: float, z: float, plain: Triple, lengthwise: Triple, turned: Triple) -> Any:
    angle, size = c.carrier * z + c.phase, sqrt(_SQUARE_PER_INTENSITY * c.scale)
    wave = complex(size * cos(angle), size * sin(angle))
    a, b = c.jones[0] * wave, c.jones[1] * 1j * wave
    radial, oval, skew = x * a + y * b, x * x - y * y, 2 * x * y
    first, second, tangential = oval * a + skew * b, skew * a - oval * b, x * b - y * a
    e = plain[0] * a + turned[0] * first, plain[0] * b + turned[0] * second, lengthwise[0] * radial
    by_square = plain[1] * a + turned[1] * first, plain[1] * b + turned[1] * second, lengthwise[1] * radial
    by_z = plain[2] * a + turned[2] * first, plain[2] * b + turned[2] * second, lengthwise[2] * radial
    by_x = _sum(2 * x, by_square, 1.0, (2 * turned[0] * radial, -2 * turned[0] * tangential, lengthwise[0] * a))
    by_y = _sum(2 * y, by_square, 1.0, (2 * turned[0] * tangential, 2 * turned[0] * radial, lengthwise[0] * b))
    by_z = _sum(1.0, by_z, 1j * c.carrier, e)
    sizes = 1 / sqrt(c.u[0] ** 2 + c.u[1] ** 2 + c.u[2] ** 2), 1 / sqrt(c.w[0] ** 2 + c.w[1] ** 2 + c.w[2] ** 2)
    by_x, by_y, by_z = _turned(c, sizes, by_x), _turned(c, sizes, by_y), _turned(c, sizes, by_z)
    return (
        _turned(c, sizes, e),
        _sum(1.0, _sum(c.u[0], by_x, c.v[0], by_y), c.w[0], by_z),
        _sum(1.0, _sum(c.u[1], by_x, c.v[1], by_y), c.w[1], by_z),
        _sum(1.0, _sum(c.u[2], by_x, c.v[2], by_y), c.w[2], by_z),
    )


@kernel
def near_field(s: State, c: Constants) -> LightField:
    x, y, z = place(s, c)
    plain, lengthwise, turned = _polynomials(c.near_field, x * x + y * y, z - c.centre)
    return _assembled(c, x, y, z, plain, lengthwise, turned)


@kernel
def whole_field(s: State, c: Constants) -> LightField:
    x, y, z = place(s, c)
    table, square = c.field_table, x * x + y * y
    cell, rays = locate(table, square, z), ray_field_jets(table, square, z)
    plain, lengthwise = _far(table, 0, cell, rays), _far(table, 1, cell, rays)
    turned = _far(table, 2, cell, rays)
    share = table_share(square, z - c.centre)
    if share < 1:
        near = _polynomials(c.near_field, square, z - c.centre)
        plain = _sum(share, plain, 1 - share, near[0])
        lengthwise = _sum(share, lengthwise, 1 - share, near[1])
        turned = _sum(share, turned, 1 - share, near[2])
    return _assembled(c, x, y, z, plain, lengthwise, turned)
