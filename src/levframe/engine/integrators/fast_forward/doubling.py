"""The propagator of a periodic equation that is far faster than its drive, as one with a filter or a cavity is.

Over a short time the propagator is a smooth function of the phase at which that time begins. So it is found for one
step at a few phases, and joined to an interpolated copy of itself again and again. The work then grows only as the
logarithm of the fastest rate.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from levframe.engine.linearise.series import phases

from .propagator import Meters, Propagator, integrate

_SMOOTH = 1e-9  # The share of the highest harmonic up to which a table is interpolated.
Generator = Callable[[np.ndarray], np.ndarray]


def _steps(generator: Generator, meters: Meters, starts: np.ndarray, turns: float, seconds: float) -> Propagator:
    """One step from each of these phases. Their blocks lie one after another along the first axis."""

    def from_each(function: Generator) -> Generator:
        def stacked(offsets: np.ndarray) -> np.ndarray:
            found = function(offsets[..., None] + starts)
            return found.reshape(*offsets.shape, found.shape[-4] * found.shape[-3], *found.shape[-2:])

        return stacked

    gain, rate = (np.tile(each, (len(starts), 1)) for each in (meters.gain, meters.rate))
    stacked = attrs.evolve(meters, rows=from_each(meters.rows), gain=gain, rate=rate)
    return integrate(from_each(generator), stacked, 0.0, turns, seconds, 1)


def _interpolated(table: Propagator, nodes: int, turns: np.ndarray) -> Propagator:
    """From an odd number of evenly spaced phases to these."""
    angles = math.tau * np.multiply.outer(turns[:, None] - phases(nodes), np.arange(1, nodes // 2 + 1))
    weights = (1 + 2 * np.cos(angles).sum(axis=-1)) / nodes

    def interpolate(values: np.ndarray) -> np.ndarray:
        flat = values.reshape(nodes, values.size // nodes)
        # Only differences are weighted, so what does not depend on the phase keeps its bits.
        return (flat[0] + weights @ (flat - flat[0])).reshape(len(values) // nodes * len(turns), *values.shape[1:])

    return table.mapped(interpolate)


def _is_smooth(table: Propagator, nodes: int) -> bool:
    """Each entry is judged beside all that flows into it, so that neither its unit nor its rounding counts."""
    both = np.array([table.matrix, table.covariance]).reshape(2, nodes, -1, *table.matrix.shape[1:])
    matrix, covariance = abs(both).max(axis=1)
    sizes = np.sqrt(np.einsum("bii->bi", covariance))
    scales = np.array([matrix @ matrix, sizes[:, None] * sizes[..., None]])
    highest = abs(np.fft.rfft(both - both[:, :1], axis=1)[:, -1]) / nodes
    # The push, in the last column, is as smooth as the orbit, and interpolating it changes no stability.
    return bool((highest <= _SMOOTH * scales)[..., :-1].all())


def _in_turn(spans: Propagator, count: int) -> Propagator:
    blocks = len(spans.matrix) // count

    def span(index: int) -> Propagator:
        return spans.mapped(lambda values: values[index * blocks : (index + 1) * blocks])

    return functools.reduce(Propagator.then, map(span, range(count)))


def by_doubling(
    generator: Generator, meters: Meters, start: float, turns: float, seconds: float, steps: int, nodes: int
) -> Propagator:
    """What `integrate` gives, in at least so many steps. The generator must be smooth on an odd number of `nodes`."""
    spans = max(math.ceil(turns * nodes / 2), 1)
    doublings = max(math.ceil(math.log2(steps / spans)), 0)
    spans = math.ceil(steps / 2**doublings) << doublings
    table = None
    if steps > 2 * nodes:
        table = _steps(generator, meters, phases(nodes), turns / spans, seconds / spans)
        table = table if _is_smooth(table, nodes) else None
    for _ in range(doublings if table else 0):
        assert table is not None
        longer = table.then(_interpolated(table, nodes, phases(nodes) + turns / spans))
        if not _is_smooth(longer, nodes):
            break
        table, spans = longer, spans // 2
    spans = spans if table else steps

    def some(first: int) -> Propagator:
        starts = start + turns / spans * np.arange(first, min(first + nodes, spans))
        if table:
            return _in_turn(_interpolated(table, nodes, starts), len(starts))
        return _in_turn(_steps(generator, meters, starts, turns / spans, seconds / spans), len(starts))

    return functools.reduce(Propagator.then, map(some, range(0, spans, nodes)))
