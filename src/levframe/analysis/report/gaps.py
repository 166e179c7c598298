"""Instabilities that lie between the values of a sweep."""

import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np
import xarray as xr

from levframe.scenario import Scenario
from levframe.scenario.paths import override
from levframe.scenario.sweep import Dimension, dimensions

from ..mathieu import boundaries

_FINER = 64  # Values in all, for the keys whose worst case is taken.


def crosses_instability(design: xr.Dataset, key: str) -> xr.DataArray:
    """Whether a particle that is stable at neighbouring values of a key is unstable somewhere between them.

    That is certain where Mathieu's a and q lie on either side of a tongue of instability, or q passes through zero
    without a static trap. A tongue counts if its growth beats the damping. The key must be in order.
    """
    a, q, damping, drive, stable = (
        each.transpose(key, ...)
        for each in xr.broadcast(
            *(design[name] for name in ("mathieu_a", "mathieu_q", "damping", "drive_frequency")), design["stable"] == 1
        )
    )
    found = xr.zeros_like(stable[1:], dtype=bool)
    ends = [np.stack([each.values[:-1], each.values[1:]], axis=-1) for each in (a, q, damping, drive, stable)]
    # Tongue n lies within 2|q| of a = n².
    lowest, highest = (ends[0] - 2 * abs(ends[1])).min(axis=-1), (ends[0] + 2 * abs(ends[1])).max(axis=-1)
    near_a_tongue = np.floor(np.sqrt(np.maximum(highest, 0))) ** 2 >= np.maximum(lowest, 1)
    for place in map(tuple, np.argwhere(ends[4].all(axis=-1) & (near_a_tongue | (ends[1].prod(axis=-1) < 0)))):
        found.values[place] = _crosses(*(each[place] for each in ends[:4]))
    return found.any([key, "particle", "axis"])


def _crosses(a: np.ndarray, q: np.ndarray, damping: np.ndarray, drive: np.ndarray) -> bool:
    if q.prod() < 0 and a @ abs(q[::-1]) <= 1e-9 * abs(q).sum() * abs(q).max():
        return True
    if (a + abs(q) + q**2 / 8).max() < 1:  # Below the first tongue.
        return False
    regions = boundaries(abs(q), math.isqrt(math.ceil((a + 2 * abs(q)).max())) + 1)
    lower, upper = regions[:-1, 1], regions[1:, 0]
    crossed = (a < lower).any(axis=1) & (a > upper).any(axis=1)
    growth = (upper - lower).max(axis=1) / (4 * np.arange(1, len(regions))) * math.pi * drive.min()
    return bool((crossed & (growth > max(damping.min() / 2, 1e-9 * drive.min()))).any())


def finer(scenario: Scenario, point: Mapping[str, object], keys: list[str]) -> Iterator[Scenario]:
    """At one point of the other keys, a sweep with many more values of each of these in turn."""
    grid = {each.path: each for each in dimensions(scenario)}
    fixed = {key: grid[key].values[list(grid[key].labels).index(label)] for key, label in point.items()}
    plain = attrs.evolve(scenario, sweep={})
    for key in keys:
        others = {each: _ends(grid[each]) for each in keys if each != key}
        values = _between(grid[key], max(_FINER // len(keys) // math.prod(map(len, others.values())), 16))
        if values:
            # In the sweep's own order, since a later key may need an earlier one.
            sweep = {each: others.get(each) or (values if each == key else [fixed[each]]) for each in grid}
            yield override(plain, {"sweep": sweep})


def _ends(key: Dimension) -> list[object]:
    if isinstance(key.labels[0], str):
        return list(key.values)
    return [key.values[place] for place in sorted({int(np.argmin(key.labels)), int(np.argmax(key.labels))})]


def _between(key: Dimension, count: int) -> list[object]:
    if isinstance(key.labels[0], str):
        return []
    low, high = float(np.min(key.labels)), float(np.max(key.labels))
    numbers = (np.geomspace if low * high > 0 and abs(math.log(high / low)) > 3 else np.linspace)(low, high, count)
    numbers = np.r_[numbers, [0.0] * (low < 0 < high)]
    is_int = isinstance(key.labels[0], int)
    if is_int or key.unit == "e":
        numbers = np.clip(numbers.round(), low, high)
    new = sorted({float(f"{each:.12g}") for each in numbers} - set(key.labels))
    return [int(each) if is_int else f"{each!r} {key.unit}" if key.unit else each for each in new]
