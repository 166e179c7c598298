"""Reading functions of ρ² and z in the kernel: from a table of quintic splines, or from a polynomial.

Here lengths are in the shortest periods of the light, across the beam and along it, and `square` is ρ². A jet is a
function's value, its slope in ρ² and its slope in z.
"""

from collections.abc import Callable
from typing import Any

from levframe.plugin import kernel, sqrt, weighted_runs

Jet = tuple[float, float, float]
Weights = tuple[float, float, float, float, float, float]
Cell = tuple[tuple[int, int, int], tuple[Weights, Weights], tuple[Weights, Weights], Jet]
"""A place in a table: its first item and the steps to others, the weights across and along, and the scales."""

NODES = 6
"""In a period."""
MARGIN = 3
"""The nodes that a spline needs beyond an edge."""
# A table begins with these numbers, and then some of its own. Its functions follow in pairs, as [pair, ρ, z, 2].
ROWS, COLUMNS, PER_WIDTH, PER_LENGTH = range(4)
CENTRE = 31  # Of the polynomials that follow it, in a table that has them.
HEADER = CENTRE + 1 + 16 * 16

INNER, OUTER, FLATTENED = 0.29, 0.34, 1.25
"""A polynomial holds within the first radius, and gives way to the table by the second. Along z, where a trap is
stiffer for its period, they are shorter by the third."""
FADE_START, FADE_END = 0.45, 0.85
"""Between these values of (ρ/width)² + (z/length)², a table gives way to rays."""


@kernel
def rise(x: float, start: float, end: float) -> float:
    """From 0 to 1, with two continuous derivatives."""
    t = min(max((x - start) / (end - start), 0.0), 1.0)
    return t * t * t * (10 + t * (6 * t - 15))


@kernel
def remoteness(table: Any, square: float, z: float) -> float:
    """It is 1 where the table ends."""
    return square * table[PER_WIDTH] ** 2 + (z * table[PER_LENGTH]) ** 2


@kernel
def _half(t: float) -> tuple[float, float, float, float, float, float]:
    """The weights, times 120, of the three nodes ahead of a point that is t past the last one; and their slopes."""
    return (
        26 + t * (50 + t * (20 + t * (-20 + t * (-20 + 10 * t)))),
        1 + t * (5 + t * (10 + t * (10 + t * (5 - 5 * t)))),
        t * t * t * t * t,
        50 + t * (40 + t * (-60 + t * (-80 + 50 * t))),
        5 + t * (20 + t * (30 + t * (20 - 25 * t))),
        5 * t * t * t * t,
    )


@kernel
def _weights(t: float) -> tuple[Weights, Weights]:
    a, b = _half(1 - t), _half(t)
    return (a[2], a[1], a[0], b[0], b[1], b[2]), (-a[5], -a[4], -a[3], b[3], b[4], b[5])


@kernel
def _dot(w: Weights, run: Any) -> tuple[float, float]:
    return (
        (w[0] * run[0] + w[1] * run[2] + w[2] * run[4]) + (w[3] * run[6] + w[4] * run[8] + w[5] * run[10]),
        (w[0] * run[1] + w[1] * run[3] + w[2] * run[5]) + (w[3] * run[7] + w[4] * run[9] + w[5] * run[11]),
    )


@kernel
def locate(table: Any, square: float, z: float) -> Cell:
    """Beyond the table, the weights have no effect."""
    inside = remoteness(table, square, z) < 1
    rows, columns = int(table[ROWS] + 0.5), int(table[COLUMNS] + 0.5)
    rho = sqrt(square + 1e-10) if inside else 1.0
    row, column = NODES * rho + (MARGIN - 0.5), (NODES * z if inside else 0.0) + (columns - 1) / 2
    first = HEADER + 2 * ((int(row) - 2) * columns + int(column) - 2)
    scale = inside / 120**2
    scales = scale, NODES * scale / (2 * rho), NODES * scale
    return (first, 2 * columns, 2 * columns * rows), _weights(row - int(row)), _weights(column - int(column)), scales


@kernel
def pair(table: Any, number: int, cell: Cell) -> tuple[Jet, Jet]:
    """Two of a table's functions."""
    (first, row, plane), (across, across_slopes), (along, along_slopes), scales = cell
    run = weighted_runs(table, first + number * plane, row, across, 12)
    outward = _dot(along, weighted_runs(table, first + number * plane, row, across_slopes, 12))
    value, ahead = _dot(along, run), _dot(along_slopes, run)
    return (
        (scales[0] * value[0], scales[1] * outward[0], scales[2] * ahead[0]),
        (scales[0] * value[1], scales[1] * outward[1], scales[2] * ahead[1]),
    )


@kernel
def has_near_values(table: Any, square: float, z: float) -> bool:
    return square + (FLATTENED * (z - table[CENTRE])) ** 2 < OUTER**2


@kernel
def near_values(table: Any, square: float, z: float) -> Any:
    """Of all a table's functions at once. Noise and heat may take the step of 10⁻⁴ from these to the table."""
    z -= table[CENTRE]
    z2, z4, r2, r4 = z * z, z * z * z * z, square, square * square
    on_axis = z4 * z2, z4 * z, z4, z2 * z, z2, z, 1.0
    off_axis = r2 * z4, r2 * z2 * z, r2 * z2, r2 * z, r2, r4 * z2, r4 * z, r4, r4 * r2
    return weighted_runs(table, CENTRE + 1, 16, on_axis + off_axis, 16)


@kernel
def values(table: Any, number: int, cell: Cell) -> tuple[float, float]:
    one, other = pair(table, number, cell)
    return one[0], other[0]


@kernel
def _horner(coefficients: Any, z: float) -> tuple[float, float]:
    """The value and the slope, with the highest power first."""
    value, slope = coefficients[0], 0.0
    for n in range(1, len(coefficients)):
        value, slope = value * z + coefficients[n], slope * z + value
    return value, slope


def _polynomial(degree: int, lower: Callable[[Any, float, float], Jet] | None) -> Callable[[Any, float, float], Jet]:
    """Of a total degree in ρ and z. Its coefficients are those of ρ⁰, as for `_horner`, then those of ρ², and so on."""
    count = degree + 1

    def in_z(coefficients: Any, square: float, z: float) -> Jet:
        value, slope = _horner(coefficients, z)
        return value, 0.0, slope

    def in_both(coefficients: Any, square: float, z: float) -> Jet:
        value, slope = _horner(coefficients[:count], z)
        rest = lower(coefficients[count:], square, z)
        return value + square * rest[0], rest[0] + square * rest[1], slope + square * rest[2]

    return kernel(in_both if lower else in_z)


_constant, _line = _polynomial(0, None), _polynomial(1, None)
quadratic, cubic = _polynomial(2, _constant), _polynomial(3, _line)
quartic, quintic = _polynomial(4, quadratic), _polynomial(5, cubic)
sextic = _polynomial(6, quartic)
