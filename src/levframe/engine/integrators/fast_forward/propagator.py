"""What a span of time does to a Gaussian state, and the mean and variance of the integral of v² along the way.

The state has a last entry that is always 1, so that a push is a column of the propagator. Given the state x at the
start and y at the end, the mean path is Φ(t) x + Q(t) Φ(end, t)ᵀ p, with p = Q⁻¹(y − Φx). An integral of v² along it
is therefore a quadratic form in (x, p), and such forms join from one span to the next.

That path is also the mean of all paths from x when each has the weight exp(p·y). With those weights the integral's
variance is a quadratic form in (x, p) too, and joins by the law of total variance.
"""

from collections.abc import Callable

import attrs
import numpy as np

from levframe.engine.linearise.magnus import NODES, WEIGHTS, accumulated, flow, parted, transposed

_ROUNDING = 1e-13  # An eigenvalue of a matrix of correlations that is no more than that.
_TELLING = 1e-7  # The meters are not conditioned on a direction with a smaller one, which would amplify their errors.


def _trace(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Of the products of two stacks of matrices."""
    return (one * transposed(other)).sum(axis=(-2, -1))


def _roots(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrices that take standard normal numbers z to y − Φx, and to p."""
    scale = np.sqrt(np.maximum(np.einsum("bii->bi", covariance), 0.0))
    per_scale = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
    values, vectors = np.linalg.eigh(np.nan_to_num(covariance * per_scale[:, None] * per_scale[..., None]))
    roots = np.sqrt(values * (values > _ROUNDING))
    per_root = np.divide(1.0, roots, out=np.zeros_like(roots), where=values > _TELLING)
    return (
        scale[..., None] * (vectors * roots[:, None]) @ transposed(vectors),
        per_scale[..., None] * (vectors * per_root[:, None]) @ transposed(vectors),
    )


@attrs.frozen
class Propagator:
    """Arrays start with the block. All but the first two then have an axis of meters, each an integral of one v²."""

    matrix: np.ndarray
    covariance: np.ndarray
    forms: np.ndarray
    """Each meter's integral along the mean path, as a quadratic form in (x, p)."""
    traces: np.ndarray
    """Its integral of the variance that noise has added since the start."""
    fading: np.ndarray
    """The exponent by which it forgets what came before."""
    variance_forms: np.ndarray
    """With `variance_traces`, its variance. Both are empty where the meters do not scatter."""
    variance_traces: np.ndarray

    @classmethod
    def instant(cls, matrix: np.ndarray, meters: "Meters | None" = None) -> "Propagator":
        """A change of variables, which takes no time."""
        blocks, size, _ = matrix.shape
        count = meters.gain.shape[1] if meters else 0
        forms, nothing = np.zeros((blocks, count, 2 * size, 2 * size)), np.zeros((blocks, count))
        varied = slice(None if meters and meters.scatter else 0)
        return cls(matrix, np.zeros_like(matrix), forms, nothing, nothing, forms[:, varied], nothing[:, varied])

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Propagator":
        """With a function applied to each of its arrays."""
        return Propagator(*map(function, attrs.astuple(self, recurse=False)))

    def then(self, later: "Propagator") -> "Propagator":
        size, back = self.matrix.shape[-1], transposed(later.matrix)
        first, second = np.tile(np.eye(2 * size), (2, len(back), 1, 1, 1))
        first[:, 0, size:, size:] = back
        second[:, 0, :size, :size], second[:, 0, :size, size:] = self.matrix, self.covariance @ back
        x, p, spread, kept = slice(size), slice(size, None), self.covariance[:, None], np.exp(-later.fading)
        before, after = kept[..., None, None] * (self.forms @ first), later.forms @ second
        variance_forms, variance_traces = self.variance_forms, self.variance_traces
        if variance_traces.size:
            # The state between the two spans scatters. That changes the later integral, and goes with the earlier one.
            shared = transposed(after[..., x, :]) @ (2 * spread @ after[..., x, :] + 4 * before[..., p, :])
            variance_forms = (
                kept[..., None, None] ** 2 * (transposed(first) @ variance_forms @ first)
                + transposed(second) @ later.variance_forms @ second
                + (shared + transposed(shared))
            )
            inherited = later.forms[..., x, x] @ spread
            variance_traces = (
                kept**2 * variance_traces
                + later.variance_traces
                + _trace(later.variance_forms[..., x, x], spread)
                + 4 * kept * _trace(later.forms[..., x, x], self.forms[..., p, p])
                + 2 * _trace(inherited, inherited)
            )
        return Propagator(
            later.matrix @ self.matrix,
            later.matrix @ self.covariance @ back + later.covariance,
            transposed(first) @ before + transposed(second) @ after,
            kept * self.traces + later.traces + _trace(later.forms[..., x, x], spread),
            self.fading + later.fading,
            variance_forms,
            variance_traces,
        )

    def repeated(self, count: int) -> "Propagator":
        found = self
        for bit in f"{count:b}"[1:]:
            found = found.then(found)
            if bit == "1":
                found = found.then(self)
        return found

    def explained(self, to_p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part of each meter's variance that the state at the end accounts for, as a form and a trace."""
        p = slice(self.matrix.shape[-1], -1)
        slopes = transposed(to_p)[:, None] @ self.forms[..., p, :]
        curvature = slopes[..., p] @ to_p[:, None]
        return 4 * transposed(slopes) @ slopes, 2 * _trace(curvature, curvature)


@attrs.frozen
class Meters:
    """Meter k reads the v of `rows(turns)[..., k, :]`, with the weight gain · exp(−rate · time until the end)."""

    rows: Callable[[np.ndarray], np.ndarray]
    gain: np.ndarray
    rate: np.ndarray
    scatter: bool = False
    """Whether their variances are wanted."""


def integrate(
    generator: Callable[[np.ndarray], np.ndarray],
    meters: Meters,
    start: float,
    turns: float,
    seconds: float,
    steps: int,
) -> Propagator:
    """Van Loan's generator over some `turns` from the phase `start`, with Gauss's quadrature in each step.

    Only that scatter of the meters is kept which the two ends explain. Spans that last t, joined over many damping
    times 1/Γ, so lack a share of the variance of at most (Γ t)²/3.
    """
    shares = np.r_[NODES, 1.0][:, None] if meters.gain.size else np.ones((1, 1))
    starts, reach = start + turns / steps * np.arange(steps), shares / steps
    both = flow(generator, starts + 0 * shares, reach * turns, (reach * seconds)[..., None, None, None])
    short, added = parted(both)
    maps, spread = accumulated(short[-1], added[-1])
    found = attrs.evolve(Propagator.instant(maps[-1]), covariance=spread[-1])
    if not meters.gain.size:
        return found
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
    found = attrs.evolve(found, forms=weighted @ transposed(paths), traces=traces, fading=meters.rate * seconds)
    if not meters.scatter:
        return found
    variance_forms, variance_traces = found.explained(_roots(found.covariance[:, :-1, :-1])[1])
    return attrs.evolve(found, variance_forms=variance_forms, variance_traces=variance_traces)


@attrs.frozen
class SampleStep:
    """From one sample to the next: y − arrival = (x − departure, 1, z) @ step, for standard normal numbers z."""

    departure: np.ndarray
    arrival: np.ndarray
    step: np.ndarray
    forms: np.ndarray
    """Each meter's expectation given x and y, and then any variances, as quadratic forms in (x − departure, 1, z)."""
    kept: np.ndarray
    mixing: np.ndarray | None
    """The square root of the correlations between the scatter of a block's coordinates, if there is any."""

    @classmethod
    def of(cls, propagator: Propagator, departure: np.ndarray, arrival: np.ndarray) -> "SampleStep":
        size = propagator.matrix.shape[-1]
        root, to_p = _roots(propagator.covariance[:, :-1, :-1])
        forms, traces, mixing = propagator.forms, propagator.traces, None
        if propagator.variance_traces.size:
            explained_forms, explained_traces = propagator.explained(to_p)
            forms = np.concatenate([forms, propagator.variance_forms - explained_forms], axis=1)
            traces = np.concatenate([traces, propagator.variance_traces - explained_traces], axis=1)
            mixing = _mixing(propagator)
        change = np.zeros((len(root), 1, 2 * size, 2 * size - 1))
        change[:, 0, :size, :size], change[:, 0, size:-1, size:] = np.eye(size), to_p
        forms = transposed(change) @ forms @ change
        forms[..., size - 1, size - 1] += traces - np.einsum("bkii->bk", forms[..., size:, size:])
        step = np.ascontiguousarray(transposed(np.concatenate([propagator.matrix[:, :-1], root], axis=-1)))
        return cls(departure, arrival, step, forms, np.exp(-propagator.fading), mixing)


def _mixing(propagator: Propagator) -> np.ndarray:
    """Coordinates that share a mode scatter together, as their integrals would if only the start were random.

    That is exact for a long interval and modes of equal damping. In general it would take a form for every pair.
    """
    size, count = propagator.matrix.shape[-1], propagator.forms.shape[1] // 2
    if count == 1:
        return np.ones((len(propagator.matrix), 1, 1))
    shares = propagator.forms[:, :count, :size, :size] @ propagator.covariance[:, None]
    together = np.einsum("bkij,blji->bkl", shares, shares)
    sizes = np.sqrt(np.maximum(np.einsum("bkk->bk", together), 0.0))
    scale = sizes[:, None] * sizes[..., None]
    correlation = np.divide(together, scale, out=np.zeros_like(scale), where=scale > 0)
    correlation[:, range(count), range(count)] = 1.0
    return _roots(correlation)[0]
