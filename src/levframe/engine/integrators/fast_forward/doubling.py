"""The propagator of a periodic equation that is far faster than its drive, as one with a filter or a cavity is.

Over a short time the propagator is a smooth function of the phase at which that time begins. So it is found for one
step at a few phases, and joined to an interpolated copy of itself again and again. The work then grows only as the
logarithm of the fastest rate.
"""

import functools
import math
from collections.abc import Callable, Sequence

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


def _is_smooth(table: Propagator, nodes: int, scales: np.ndarray) -> bool:
    """Judged by what the motion does to itself, and each other state to itself, for which no unit has to be guessed."""
    matrix, motion = table.matrix.reshape(nodes, -1, *table.matrix.shape[1:]), slice(scales.shape[1])
    highest = abs(np.fft.rfft(matrix - matrix[0], axis=0)[-1]) / nodes
    of_motion = highest[:, motion, motion] * scales[:, None] / scales[..., None]
    return bool(max(of_motion.max(), np.einsum("bii->bi", highest).max()) <= _SMOOTH)


def _in_turn(spans: Propagator, count: int) -> Propagator:
    blocks = len(spans.matrix) // count

    def span(index: int) -> Propagator:
        return spans.mapped(lambda values: values[index * blocks : (index + 1) * blocks])

    return functools.reduce(Propagator.then, map(span, range(count)))


@attrs.frozen
class Doubling:
    """`scales` are the sizes of each block's positions and velocities. `nodes` are odd numbers of phases to try."""

    generator: Generator
    meters: Meters
    scales: np.ndarray
    nodes: Sequence[int]

    def _table(
        self, nodes: int, turns: float, seconds: float, spans: int, doublings: int
    ) -> tuple[Propagator | None, int]:
        """That of the longest span which is still smooth, if any is, and how many such spans there are."""
        found, longer = None, _steps(self.generator, self.meters, phases(nodes), turns / spans, seconds / spans)
        for done in range(doublings + 1):
            if not _is_smooth(longer, nodes, self.scales):
                break
            found, spans = longer, spans // 2 if done else spans
            if done < doublings:
                longer = found.then(_interpolated(found, nodes, phases(nodes) + turns / spans))
        return found, spans

    def integrate(self, start: float, turns: float, seconds: float, steps: int) -> Propagator:
        """As the function of that name does, in at least so many steps."""
        nodes, table, spans = self.nodes[0], None, steps
        fewest = max(math.ceil(turns * nodes / 2), 1)
        doublings = max(math.ceil(math.log2(steps / fewest)), 0)
        for nodes in self.nodes if steps > 2 * self.nodes[0] else ():
            table, spans = self._table(nodes, turns, seconds, math.ceil(steps / 2**doublings) << doublings, doublings)
            if spans <= 8 * nodes:
                break

        def some(first: int) -> Propagator:
            starts = start + turns / spans * np.arange(first, min(first + nodes, spans))
            if table:
                return _in_turn(_interpolated(table, nodes, starts), len(starts))
            return _in_turn(_steps(self.generator, self.meters, starts, turns / spans, seconds / spans), len(starts))

        return functools.reduce(Propagator.then, map(some, range(0, spans, nodes)))
