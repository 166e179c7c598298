"""Where a driven key stands among the nodes at which the constants are known.

`key` is the first of its rows: the scenario's value, and the least and the greatest offset from it.
"""

from typing import Any

from levframe.plugin import kernel, log

NOMINAL, LOW, HIGH = range(3)


@kernel
def way_along(p: Any, key: int, offset: float) -> float:
    """From 0 at the first node to 1 at the last."""
    return (offset - p[key + LOW]) / max(p[key + HIGH] - p[key + LOW], 1e-300)


@kernel
def way_along_log(p: Any, key: int, offset: float) -> float:
    least = p[key + NOMINAL] + p[key + LOW]
    return log((p[key + NOMINAL] + offset) / least) / max(log((p[key + NOMINAL] + p[key + HIGH]) / least), 1e-300)


@kernel
def is_outside(p: Any, key: int, offset: float) -> bool:
    return (offset < p[key + LOW]) | (offset > p[key + HIGH])


@kernel
def cubic(way: float, nodes: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four nearest nodes, and Lagrange's weights for them. NaN gives the first four."""
    place = way * (nodes - 1)
    first = int(min(place - 1, nodes - 4.0) if nodes > 4 and place > 1 else 0.0)
    a = place - first
    b, c, d = a - 1, a - 2, a - 3
    return first, (-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6)
