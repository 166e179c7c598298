"""A force in the kernel, from the six of `functions`."""

from typing import Any

from levframe.plugin import Constants, Vector, kernel

from .frame import Stokes
from .interpolation import Cell, cubic, pair, quartic, quintic, sextic

Six = tuple[float, float, float, float, float, float]


@kernel
def oval(stokes: Stokes, x: float, y: float) -> float:
    """q"""
    return stokes[1] * (x * x - y * y) + 2 * stokes[2] * x * y


@kernel
def assembled(stokes: Stokes, x: float, y: float, functions: Six) -> Vector:
    a, b, c, d, e, g = functions
    whole, linear, skew, spin = stokes
    q = oval(stokes, x, y)
    outward = whole * a + q * c
    return (
        x * outward + (linear * x + skew * y) * b - spin * y * d,
        y * outward + (skew * x - linear * y) * b + spin * x * d,
        whole * e + q * g,
    )


@kernel
def from_table(table: Any, first: int, cell: Cell) -> tuple[Six, tuple[float, float]]:
    """A to G of the whole force, and U and V of the potential."""
    u, v = pair(table, first, cell)
    a, b = pair(table, first + 1, cell)
    c, d = pair(table, first + 2, cell)
    e, g = pair(table, first + 3, cell)
    return (a[0] - 2 * u[1], b[0] - 2 * v[0], c[0] - 2 * v[1], d[0], e[0] - u[2], g[0] - v[2]), (u[0], v[0])


@kernel
def from_polynomials(c: Constants, x: float, y: float, z: float) -> Vector:
    """The force of one beam, which has no s₂ on its own axes. `z` is from their centre."""
    near, square, q = c.near, x * x + y * y, c.linear * (x * x - y * y)
    outward = quintic(near[:12], square, z)[0] + q * cubic(near[36:42], square, z)[0]
    split = c.linear * quintic(near[12:24], square, z)[0]
    fx, fy = x * (outward + split), y * (outward - split)
    if c.swirls:
        swirl = c.spin * quintic(near[24:36], square, z)[0]
        fx, fy = fx - y * swirl, fy + x * swirl
    return fx, fy, sextic(near[42:58], square, z)[0] + q * quartic(near[58:], square, z)[0]
