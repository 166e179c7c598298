"""The diffusion of momentum in the kernel, from the functions of `responses.recoil`."""

from typing import Any

from numba.extending import register_jitable

from levframe.plugin import Constants, Vector, kernel, sqrt

from .frame import Stokes
from .interpolation import locate, values

Tensor = tuple[float, float, float, float, float, float]
"""ρρ, φφ, zz, ρφ, ρz and φz."""


@kernel
def azimuth(x: float, y: float) -> tuple[float, float, float]:
    """ρ, cos φ and sin φ."""
    x += 1e-30
    rho = sqrt(x * x + y * y)
    return rho, x / rho, y / rho


@kernel
def seen_from(stokes: Stokes, cosine: float, sine: float) -> Stokes:
    """On the axes ρ̂ and φ̂."""
    even, odd = cosine * cosine - sine * sine, 2 * cosine * sine
    return stokes[0], stokes[1] * even + stokes[2] * odd, stokes[2] * even - stokes[1] * odd, stokes[3]


@register_jitable(error_model="numpy")  # Not inlined, so that it is compiled once.
def far_values(table: Any, first: int, square: float, z: float) -> Any:
    cell = locate(table, square, z)
    found = values(table, first, cell) + values(table, first + 1, cell) + values(table, first + 2, cell)
    more = values(table, first + 3, cell) + values(table, first + 4, cell) + values(table, first + 5, cell)
    return found + more + values(table, first + 6, cell) + (0.0, 0.0)


@kernel
def tensor(t: Any, rho: float, s: Stokes) -> Tensor:
    """From T and T′ of the intensity, and of the six."""
    return (
        s[0] * t[2] + s[1] * t[3],
        s[0] * t[4] + s[1] * t[5],
        s[0] * t[6] + s[1] * t[7],
        s[3] * t[8] + s[2] * t[9],
        (s[0] * t[10] + s[1] * t[11]) * rho,
        (s[3] * t[12] + s[2] * t[13]) * rho,
    )


@kernel
def _along(d: Tensor, cosine: float, sine: float, axis: Vector) -> float:
    r, t, w = axis[0] * cosine + axis[1] * sine, axis[1] * cosine - axis[0] * sine, axis[2]
    return d[0] * r * r + d[1] * t * t + d[2] * w * w + 2 * (d[3] * r * t + d[4] * r * w + d[5] * t * w)


@kernel
def diagonal(c: Constants, d: Tensor, cosine: float, sine: float) -> Vector:
    """Along the laboratory's axes, each of which is a constant in the beam's coordinates."""
    return _along(d, cosine, sine, c.x), _along(d, cosine, sine, c.y), _along(d, cosine, sine, c.z)
