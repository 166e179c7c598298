"""What a span of time does to a Gaussian state, and the mean of v² along the way.

The state has a last entry that is always 1, so that a push is a column of the propagator. Given the state x at the
start and y at the end, the mean path is Φ(t) x + Q(t) Φ(end, t)ᵀ p, with p = Q⁻¹(y − Φx). An integral of v² along it
is therefore a quadratic form in (x, p), and such forms join from one span to the next.
"""

from collections.abc import Callable

import attrs
import numpy as np

from levframe.engine.linearise.magnus import NODES, WEIGHTS, accumulated, flow, parted, transposed


@attrs.frozen
class Propagator:
    """Arrays start with the block. The last three then have an axis of meters, each a weighted integral of one v²."""

    matrix: np.ndarray
    covariance: np.ndarray
    forms: np.ndarray
    """Each meter's integral along the mean path, as a quadratic form in (x, p)."""
    traces: np.ndarray
    """Its integral of the variance that noise has added since the start."""
    fading: np.ndarray
    """The exponent by which it forgets what came before."""

    @classmethod
    def instant(cls, matrix: np.ndarray, meters: int) -> "Propagator":
        """A change of variables, which takes no time."""
        blocks, size, _ = matrix.shape
        nothing = np.zeros((blocks, meters))
        return cls(matrix, np.zeros_like(matrix), np.zeros((blocks, meters, 2 * size, 2 * size)), nothing, nothing)

    def then(self, later: "Propagator") -> "Propagator":
        size, back = self.matrix.shape[-1], transposed(later.matrix)
        first, second = np.tile(np.eye(2 * size), (2, len(back), 1, 1, 1))
        first[:, 0, size:, size:] = back
        second[:, 0, :size, :size], second[:, 0, :size, size:] = self.matrix, self.covariance @ back
        kept = np.exp(-later.fading)
        inherited = (later.forms[..., :size, :size] * self.covariance[:, None]).sum(axis=(2, 3))
        return Propagator(
            later.matrix @ self.matrix,
            later.matrix @ self.covariance @ back + later.covariance,
            kept[..., None, None] * (transposed(first) @ self.forms @ first)
            + transposed(second) @ later.forms @ second,
            kept * self.traces + later.traces + inherited,
            self.fading + later.fading,
        )

    def repeated(self, count: int) -> "Propagator":
        found = self
        for bit in f"{count:b}"[1:]:
            found = found.then(found)
            if bit == "1":
                found = found.then(self)
        return found


@attrs.frozen
class Meters:
    """Meter k reads the v of `rows(turns)[..., k, :]`, with the weight gain · exp(−rate · time until the end)."""

    rows: Callable[[np.ndarray], np.ndarray]
    gain: np.ndarray
    rate: np.ndarray


def integrate(
    generator: Callable[[np.ndarray], np.ndarray],
    meters: Meters,
    start: float,
    turns: float,
    seconds: float,
    steps: int,
) -> Propagator:
    """Van Loan's generator over some `turns` from the phase `start`, with Gauss's quadrature in each step."""
    shares = np.r_[NODES, 1.0][:, None] if meters.gain.size else np.ones((1, 1))
    starts, reach = start + turns / steps * np.arange(steps), shares / steps
    both = flow(generator, starts + 0 * shares, reach * turns, (reach * seconds)[..., None, None, None])
    short, added = parted(both)
    maps, spread = accumulated(short[-1], added[-1])
    if not meters.gain.size:
        return attrs.evolve(Propagator.instant(maps[-1], 0), covariance=spread[-1])
    size = maps.shape[-1]
    # Φ(end, t)ᵀ at the nodes: the lower block of Van Loan's flow is the inverse of a transposed propagator.
    back = both[:3, ..., size:, size:] @ accumulated(transposed(short[-1, ::-1]))[0][:0:-1]
    rows = meters.rows(starts + reach[:3] * turns)
    noise = rows @ (short[:3] @ spread[:-1] @ transposed(short[:3]) + added[:3])
    paths = np.concatenate([rows @ short[:3] @ maps[:-1], noise @ back], axis=-1)
    left = seconds * (1 - np.arange(steps) / steps - reach[:3])
    weights = (
        (WEIGHTS * seconds / steps)[:, None, None, None] * meters.gain * np.exp(-np.multiply.outer(left, meters.rate))
    )
    paths, weighted = (
        np.moveaxis(each.reshape(-1, *each.shape[2:]), 0, -1) for each in (paths, weights[..., None] * paths)
    )
    traces = (weights * (noise * rows).sum(axis=-1)).sum(axis=(0, 1))
    return Propagator(maps[-1], spread[-1], weighted @ transposed(paths), traces, meters.rate * seconds)


@attrs.frozen
class SampleStep:
    """From one sample to the next: y − arrival = (x − departure, 1, z) @ step, for standard normal numbers z."""

    departure: np.ndarray
    arrival: np.ndarray
    step: np.ndarray
    forms: np.ndarray
    """Each meter's expectation, given x and y, as a quadratic form in (x − departure, 1, z)."""
    kept: np.ndarray

    @classmethod
    def of(cls, propagator: Propagator, departure: np.ndarray, arrival: np.ndarray) -> "SampleStep":
        size = propagator.matrix.shape[-1]
        covariance = propagator.covariance[:, :-1, :-1]
        scale = np.sqrt(np.maximum(np.einsum("bii->bi", covariance), 0.0))
        per_scale = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
        values, vectors = np.linalg.eigh(np.nan_to_num(covariance * per_scale[:, None] * per_scale[..., None]))
        roots = np.sqrt(values * (values > 1e-13))
        per_root = np.divide(1.0, roots, out=np.zeros_like(roots), where=roots > 0)
        root = scale[..., None] * (vectors * roots[:, None]) @ transposed(vectors)
        change = np.zeros((len(root), 1, 2 * size, 2 * size - 1))
        change[:, 0, :size, :size] = np.eye(size)
        change[:, 0, size:-1, size:] = per_scale[..., None] * (vectors * per_root[:, None]) @ transposed(vectors)
        forms = transposed(change) @ propagator.forms @ change
        forms[..., size - 1, size - 1] += propagator.traces - np.einsum("bkii->bk", forms[..., size:, size:])
        step = np.ascontiguousarray(transposed(np.concatenate([propagator.matrix[:, :-1], root], axis=-1)))
        return cls(departure, arrival, step, forms, np.exp(-propagator.fading))
