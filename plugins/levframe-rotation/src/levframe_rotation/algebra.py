"""Vectors, symmetric tensors and quaternions as tuples, for kernel functions."""

from typing import Any

from levframe.plugin import Vector, cos, kernel, sin, sqrt

Quaternion = tuple[float, float, float, float]
"""(w, x, y, z). It turns the laboratory's axes into the body's."""
Tensor = tuple[float, float, float, float, float, float]
"""xx, yy, zz, xy, xz and yz."""
TINY = 1e-100


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def scaled(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def added(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel
def times(a: Vector, b: Vector) -> Vector:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@kernel
def square(a: Vector) -> Tensor:
    return a[0] * a[0], a[1] * a[1], a[2] * a[2], a[0] * a[1], a[0] * a[2], a[1] * a[2]


@kernel
def mixed(a: float, one: Tensor, b: float, other: Tensor, diagonal: float) -> Tensor:
    """a × one + b × other + diagonal × 1"""
    return (
        a * one[0] + b * other[0] + diagonal,
        a * one[1] + b * other[1] + diagonal,
        a * one[2] + b * other[2] + diagonal,
        a * one[3] + b * other[3],
        a * one[4] + b * other[4],
        a * one[5] + b * other[5],
    )


@kernel
def applied(t: Tensor, a: Vector) -> Vector:
    return dot((t[0], t[3], t[4]), a), dot((t[3], t[1], t[5]), a), dot((t[4], t[5], t[2]), a)


@kernel
def product(p: Quaternion, q: Quaternion) -> Quaternion:
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
        p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
    )


@kernel
def normalised(q: Quaternion) -> Quaternion:
    factor = 1 / sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return factor * q[0], factor * q[1], factor * q[2], factor * q[3]


@kernel
def turn(rate: Vector, time: float) -> Quaternion:
    """The rotation by rate × time."""
    size = sqrt(dot(rate, rate) + TINY)
    half = size * time / 2
    x, y, z = scaled(sin(half) / size, rate)
    return cos(half), x, y, z


@kernel
def axes_of(q: Quaternion) -> Any:
    """The body's x, y and z in the laboratory, as nine numbers."""
    w, x, y, z = q
    return (
        1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y),
        2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x),
        2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y),
    )  # fmt: skip


@kernel
def in_body(axes: Any, a: Vector) -> Vector:
    e = axes
    return dot((e[0], e[1], e[2]), a), dot((e[3], e[4], e[5]), a), dot((e[6], e[7], e[8]), a)


@kernel
def in_laboratory(axes: Any, a: Vector) -> Vector:
    e = axes
    return dot((e[0], e[3], e[6]), a), dot((e[1], e[4], e[7]), a), dot((e[2], e[5], e[8]), a)
