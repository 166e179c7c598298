"""Cutting the systems into columns. Each is a unit of work for a thread or a worker, and has chunks of its own."""

import math
import os
from collections.abc import Iterator

import numpy as np

from levframe.engine import Plan
from levframe.store.contents import Columns

CLUSTER_COLUMNS = 256
_MOST_LANES = 4096  # More would leave each tile few steps to a call.
_WASTE = 1.15


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def grid_of(plan: Plan) -> tuple[int, ...]:
    return (*(len(each.values) for each in plan.dimensions), plan.replicas * plan.draws)


def group_numbers(plan: Plan) -> np.ndarray:
    """The place in `plan.groups` of each point's group."""
    numbers = np.empty(len(plan.points), dtype=np.int64)
    for number, group in enumerate(plan.groups):
        numbers[list(group.points)] = number
    return numbers


def choose_columns(plan: Plan, wanted: int) -> Columns:
    """About `wanted` columns, or fewer if so many would leave lanes empty."""
    shape, groups = grid_of(plan), group_numbers(plan)
    tiles = np.array([group.systems_per_tile for group in plan.groups])
    least = max(1, min(plan.systems // wanted, _MOST_LANES // len(plan.particles)))

    def cost(axis: int, size: int) -> float:
        """Lanes to a system, over the columns along one axis."""
        inner = math.prod(shape[axis + 1 :])
        systems = np.arange(inner * shape[axis])
        cells = systems // (inner * size) * tiles.size + groups[systems // plan.replicas]
        cells, counts = np.unique(cells, return_counts=True)
        return float(np.sum(counts + -counts % tiles[cells % tiles.size])) / systems.size

    def candidates() -> Iterator[tuple[int, int]]:
        tile = int(tiles.max())
        for axis in reversed(range(len(shape))):
            inner = math.prod(shape[axis + 1 :])
            first, unit = -(-least // inner), tile // math.gcd(tile, inner)
            aligned = first + -first % unit
            # Whole tiles first, unless they take columns twice as wide.
            sizes = [aligned] * (aligned < 2 * first) + [*range(first, first + tile), aligned, 2 * aligned, shape[axis]]
            yield from ((axis, size) for size in sizes if first <= size <= shape[axis])

    best = cost(0, shape[0])
    axis, size = next(each for each in candidates() if cost(*each) <= _WASTE * best)
    even = -(-shape[axis] // -(-shape[axis] // size))  # As many columns, with less padding in the last one's chunks.
    size = even if cost(axis, even) <= cost(axis, size) else size
    return Columns(shape, (*[1] * axis, size, *shape[axis + 1 :]))
