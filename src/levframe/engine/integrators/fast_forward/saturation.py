"""How much of its gain a loop would lose to clipping, which a linear equation leaves out.

The means of some replicas and their common covariance are carried through the run, so a transient between two samples
counts too. The gain that is left is the describing function of the clip, for a sine wave in Gaussian noise.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from levframe.engine.linearise.magnus import transposed
from levframe.plugin import Caution

from .circuit import Circuit
from .fixed_baths import FixedBaths
from .propagator import Propagator

NOTICED = 0.02
_FIRST, _LONGER = 8, 3  # Steps from a change to the first look, and the ratio of one look's time to the last's.
_PHASES = (np.arange(64) + 0.5) * math.pi / 64 - math.pi / 2
Crossing = Callable[[list[FixedBaths], float, float], tuple[Propagator, np.ndarray, np.ndarray]]


def lost_gain(amplitude: np.ndarray, rms: float, limit: float) -> np.ndarray:
    """The share of its gain that a clip at `limit` takes from sine waves of these amplitudes, in noise of this rms."""
    from scipy.special import ndtr

    wave, rms = np.multiply.outer(amplitude, np.sin(_PHASES)), max(rms, 1e-150)
    clipped = ndtr((wave - limit) / rms) + ndtr((-wave - limit) / rms)
    return 2 * (clipped * np.cos(_PHASES) ** 2).mean(axis=-1)


def _looks(baths: FixedBaths, end: float) -> Iterator[float]:
    stop, since = min(baths.stop, end), _FIRST
    while (step := baths.forces.stage.start + since) < stop:
        if step > baths.start:
            yield step
        since *= _LONGER
    yield stop


def _demands(
    circuit: Circuit, means: np.ndarray, covariance: np.ndarray, dt: float
) -> Iterator[tuple[str, float, float, float]]:
    """For each loop that can clip: its path, the gain that it loses, the rms force that it asks for, and its limit."""
    for (loop, place), carrier in zip(circuit, circuit.carriers, strict=True):
        if loop.form.max_force == math.inf or not loop.is_on:
            continue
        count, own = circuit.wiring.blocks.shape[1], loop.filter
        force, slope = np.zeros((2, circuit.wiring.size))
        along = circuit.along(loop, place)
        force[:count], force[place.filter] = own.direct * along, own.output
        slope[:count], slope[count : 2 * count] = own.output @ own.input * along, own.direct * along
        slope[place.filter] = own.output @ own.matrix
        amplitude = np.hypot(means[:, place.block] @ force, means[:, place.block] @ slope / carrier)
        white = own.direct**2 * loop.form.noise / 2 * min(loop.form.sample_rate or math.inf, 1 / dt)
        variance = max(force @ covariance[place.block] @ force, 0.0) + white
        squares = amplitude**2 / 2 + variance
        if squares.any():
            lost = lost_gain(amplitude, math.sqrt(variance), loop.form.max_force) @ squares / squares.sum()
            yield loop.path, float(lost), math.sqrt(squares.mean()), loop.form.max_force


def clipping_warnings(
    fixed_baths: Sequence[FixedBaths], cross: Crossing, starts: np.ndarray, end: float
) -> Iterator[str]:
    """`starts` are some replicas' states at t = 0, of shape (replica, block, state)."""
    means, covariance, now = starts, np.zeros((*starts.shape[1:], starts.shape[-1])), 0.0
    dt, found = fixed_baths[0].forces.stage.dt, dict[str, list[tuple[float, float, float, float]]]()
    for baths in (attrs.evolve(each, smoothing=None, tabled=False) for each in fixed_baths if each.start < end):
        assert baths.circuit is not None
        for step in _looks(baths, end):
            propagator, departure, arrival = cross([baths], now, step)
            matrix, push = propagator.matrix[:, :-1, :-1], propagator.matrix[:, :-1, -1]
            means = np.einsum("bij,rbj->rbi", matrix, means - departure) + push + arrival
            covariance, now = matrix @ covariance @ transposed(matrix) + propagator.covariance[:, :-1, :-1], step
            for path, lost, rms, limit in _demands(baths.circuit, means, covariance, dt):
                if lost > NOTICED:
                    found.setdefault(path, []).append((lost, rms, limit, step * dt))
    for path, looks in found.items():
        lost, rms, limit, _ = max(looks)
        first, last = looks[0][3], looks[-1][3]
        yield Caution(
            f"{path}: the loop asks for up to {rms:.2g} N rms and clips at {limit:.2g} N, which takes up to "
            f"{lost:.0%} of its gain, from about t = {first:.2g} s to {last:.2g} s. The linear integrator leaves "
            "that out, and may settle where the real loop does so later or never. Raise the limit, or use baoab",
            lost / max(1 - lost, 1e-3),
        )
