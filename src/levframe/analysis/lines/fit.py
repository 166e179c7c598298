"""Several lines and a floor, fitted together by Whittle's likelihood."""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.special

from .line import Line, LowPass
from .periodogram import Periodogram
from .shape import Shape

CHANCE = 1e-4
"""A departure from the model that is rarer than this counts as real."""
_ROUNDING = 1e-11  # Below this share of the peak, the model's transform has too few digits.
_LOOSE = 10.0  # A parameter's logarithm is held to about this of its start, so that none runs off to infinity.
_TOGETHER = 0.95  # The correlation of the broadenings: one depth of the trap sets them all, to about 30 %.
Bands = tuple[tuple[int, int], ...]
"""Ranges of bins, ascending and apart. Each has a floor of its own."""


@attrs.frozen
class Tone:
    """In bins. Those within `reach` of the centre are left out of a fit."""

    centre: float
    area: float
    reach: float


@attrs.frozen(eq=False)
class Data:
    """A spectrum whose greatest value is about 1. Only the bins from `low` to before `high` count."""

    shape: Shape
    density: np.ndarray
    low: int
    high: int
    tones: tuple[Tone, ...] = ()
    periodogram: Periodogram | None = None

    @functools.cached_property
    def usable(self) -> np.ndarray:
        usable = np.zeros(self.density.size, dtype=bool)
        usable[self.low : self.high] = True
        for tone in self.tones:
            usable[max(math.ceil(tone.centre - tone.reach), 0) : math.floor(tone.centre + tone.reach) + 1] = False
        return usable

    def bridged(self, values: np.ndarray) -> np.ndarray:
        """With straight lines in place of the tones."""
        bins = np.flatnonzero(self.usable)
        return np.interp(np.arange(values.size), bins, values[bins]) if self.tones and bins.size else values

    def masking(self, tones: Sequence[Tone]) -> "Data":
        return attrs.evolve(self, tones=(*self.tones, *tones))


@attrs.frozen(eq=False)
class Model:
    lines: tuple[Line, ...]
    floor: np.ndarray
    """At every bin. In each band it is fitted as a polynomial in 1/f of this `degree`, which may be negative."""
    degree: int = 0
    low_pass: LowPass | None = None
    expected_broadening: tuple[float, ...] = ()
    """The size that each line's may have, for a prior about 0 under which they go together. 0 leaves one free."""

    def with_lines(self, lines: Sequence[Line]) -> "Model":
        return attrs.evolve(self, lines=tuple(lines))


class _Parameters:
    """A model as a vector: ln ω, ln Γ, ln variance and any broadening of each line; any filter; then the floors."""

    def __init__(self, data: Data, model: Model, bands: Bands) -> None:
        self.shape, self.model = data.shape, model
        pieces = [low + np.flatnonzero(data.usable[low:high]) for low, high in bands]
        pieces = [piece for piece in pieces if piece.size]
        self.bins = np.concatenate(pieces)
        self.basis = scipy.linalg.block_diag(*(_polynomials(self.shape.omegas[each], model.degree) for each in pieces))
        self.firsts = np.cumsum([0, *(3 if line.broadening is None else 4 for line in model.lines)])
        self.filter = slice(self.firsts[-1], self.firsts[-1] + (2 if model.low_pass else 0))
        self.floors = slice(self.filter.stop, None)

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """The model's values, and a step in each that changes the spectrum by about itself."""
        model, values, steps = self.model, [], []
        for line in model.lines:
            values += [math.log(line.omega), math.log(line.gamma), math.log(line.variance)]
            steps += [min(max(line.gamma, self.shape.step(line.seen_at)) / line.omega, 1), 1, 1]
            if line.broadening is not None:
                values.append(line.broadening)
                steps.append(0.1 + abs(line.broadening))
        if model.low_pass:
            values += [math.log(model.low_pass.omega), math.log(model.low_pass.order)]
            steps += [0.2, 0.5]
        count = self.basis.shape[1] + bool(model.low_pass)
        lines, slopes = self.curve(np.concatenate([values, np.zeros(count)]))
        floor, basis = model.floor[self.bins], slopes[:, self.floors]
        level = abs(lines) + np.maximum(floor, 0)
        weighted = basis / level[:, None]
        floors = np.linalg.lstsq(weighted, floor / level, rcond=1e-8)[0]
        if (lines + basis @ floors).min() <= 0:
            floors = np.zeros(count)
            floors[:: model.degree + 1] = max(np.median(floor), 0) - 2 * min(lines.min(), 0)
        sizes = np.sqrt(np.count_nonzero(basis, axis=0) / (np.sum(weighted**2, axis=0) + 1e-300))
        return np.concatenate([values, floors]), np.concatenate([steps, np.clip(sizes, 1e-30, 1e3)])

    def lines(self, values: np.ndarray) -> tuple[Line, ...]:
        parts = np.split(values, self.firsts[1:])[:-1]
        return tuple(Line(*np.exp(part[:3]).tolist(), *part[3:].tolist()) for part in parts)

    def low_pass(self, values: np.ndarray) -> LowPass | None:
        return self.model.low_pass and LowPass(*np.exp(values[self.filter]).tolist())

    def curve(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The expected density, and its derivatives, of shape (bin, parameter)."""
        low_pass, slopes = self.low_pass(values), np.zeros((self.bins.size, values.size), order="F")
        if low_pass:  # Some noise passes the filter, and the digitiser's comes after it.
            passed, by_filter = low_pass.response(self.shape.omegas[self.bins])
            slopes[:, self.floors] = np.column_stack([self.basis * passed[:, None], np.ones(self.bins.size)])
            slopes[:, self.filter] = (by_filter * passed * (self.basis @ values[self.floors][:-1])).T
        else:
            slopes[:, self.floors] = self.basis
        curve = slopes[:, self.floors] @ values[self.floors] + _ROUNDING
        for first, line in zip(self.firsts, self.lines(values), strict=False):
            rows = line.variance * self.shape.mean(line, low_pass, self.bins)
            curve += rows[0]
            order = [1, 2, 0] if line.broadening is None else [1, 2, 0, 3]
            slopes[:, first : first + len(order)] = rows[order].T
            if low_pass:
                slopes[:, self.filter] += rows[-2:].T
        return curve, slopes

    def prior(self, size: int) -> np.ndarray:
        """Times the values, this gives numbers that are independent and standard normal before the data."""
        whitening = np.zeros((size, size))
        held = [index for index, expected in enumerate(self.model.expected_broadening) if expected]
        if held:
            places, sizes = self.firsts[held] + 3, np.array(self.model.expected_broadening)[held]
            correlations = _TOGETHER + (1 - _TOGETHER) * np.eye(len(held))
            whitening[np.ix_(places, places)] = np.linalg.inv(np.linalg.cholesky(correlations)) / sizes
        return whitening


def _polynomials(omegas: np.ndarray, degree: int) -> np.ndarray:
    inverse = 1 / omegas
    return np.polynomial.legendre.legvander(2 * (inverse - inverse[-1]) / (np.ptp(inverse) or 1) - 1, degree)


def fit_lines(data: Data, model: Model, bands: Bands, held: int | None = None, rough: bool = False) -> "Fit":
    """The likeliest model near this one. `held` is a line whose damping is not to change; `rough` is for a trial.

    The squares of the signed deviances sum to minus twice the log-likelihood, so this is a problem of least squares.
    """
    parameters = _Parameters(data, model, bands)
    start, steps = parameters.start()
    if held is not None:
        steps[parameters.firsts[held] + 1] = 0
    seen, root = data.density[parameters.bins] + _ROUNDING, math.sqrt(data.shape.weight)
    prior = parameters.prior(start.size) / root
    loose = np.where(np.arange(start.size) < parameters.floors.start, 1 / (_LOOSE * root), 0) * ~prior.any(axis=0)
    jacobian = np.zeros((seen.size + start.size, start.size))
    jacobian[seen.size :] = (prior + np.diag(loose)) * steps

    def residuals(moves: np.ndarray) -> np.ndarray:
        values = start + moves * steps
        refused = np.full(len(jacobian), np.inf)
        if abs(values - start)[: parameters.floors.start].max(initial=0) > 5 * _LOOSE:
            return refused
        # The samples hardly tell which alias a line is, so it stays the one that it started as.
        if any(new.zone != old.zone for new, old in zip(parameters.lines(values), model.lines, strict=True)):
            return refused
        curve, slopes = parameters.curve(values)
        if not curve.min() > 0:
            return refused
        excess = seen / curve - 1
        deviance = np.copysign(np.sqrt(2 * np.maximum(excess - np.log(seen / curve), 0)), excess)
        rate = np.where(abs(excess) > 1e-5, excess / deviance, 1)
        jacobian[: seen.size] = slopes * (-rate / curve)[:, None] * steps
        return np.concatenate([deviance, prior @ values + loose * (values - start)])

    with np.errstate(all="ignore"):
        if not np.isfinite(residuals(0 * start)).all():
            return Fit(data, bands, parameters, start, math.inf)
        # The optimiser asks for the Jacobian only where it has just taken the residuals.
        settled, most = (0.2, 25) if rough else (1e-3, 80)
        options = {"ftol": settled / seen.size, "xtol": 1e-9, "gtol": None, "max_nfev": most}
        found = scipy.optimize.least_squares(residuals, 0 * start, lambda _: jacobian.copy(), **options)
    return Fit(data, bands, parameters, start + found.x * steps, 2 * found.cost * data.shape.weight)


@attrs.frozen(eq=False, slots=False)
class Fit:
    data: Data
    bands: Bands
    _parameters: _Parameters
    values: np.ndarray
    deviance: float
    """Between nested models on the same bins, its difference is about a χ²."""

    @property
    def bins(self) -> np.ndarray:
        return self._parameters.bins

    @functools.cached_property
    def lines(self) -> tuple[Line, ...]:
        return self._parameters.lines(self.values)

    @functools.cached_property
    def model(self) -> Model:
        """Between the bands the floor is interpolated."""
        floors = self._parameters.floors
        floor = self._curve[1][:, floors] @ self.values[floors]
        floor = np.interp(np.arange(self.data.density.size), self.bins, floor)
        low_pass = self._parameters.low_pass(self.values)
        return attrs.evolve(self._parameters.model, lines=self.lines, floor=floor, low_pass=low_pass)

    @functools.cached_property
    def _curve(self) -> tuple[np.ndarray, np.ndarray]:
        return self._parameters.curve(self.values)

    @functools.cached_property
    def parts(self) -> np.ndarray:
        """Each line's density at every bin."""
        bins, shape = np.arange(self.data.density.size), self.data.shape
        parts = [line.variance * shape.mean(line, self.model.low_pass, bins)[0] for line in self.lines]
        return np.reshape(parts, (len(self.lines), bins.size))

    @functools.cached_property
    def curve(self) -> np.ndarray:
        """The model at every bin, kept positive outside the bands."""
        curve = abs(self.parts.sum(axis=0)) + np.maximum(self.model.floor, 0) + _ROUNDING
        curve[self.bins] = self._curve[0]
        return curve

    @property
    def ratio(self) -> np.ndarray:
        """The data over the model, at every bin."""
        return (self.data.density + _ROUNDING) / self.curve

    @functools.cached_property
    def _errors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The bins are not independent, as the likelihood has them, so the errors come from the sandwich formula."""
        curve, slopes = self._curve
        slopes = slopes / curve[:, None]
        norms = np.linalg.norm(slopes, axis=0) + 1e-150
        slopes = slopes / norms
        weight = self.data.shape.weight
        whitening = self._parameters.prior(norms.size) / norms
        prior = whitening.T @ whitening / weight
        inverse = np.linalg.inv(slopes.T @ slopes + prior + 1e-13 * np.eye(norms.size))
        vectors = np.column_stack([slopes * (1 - _ROUNDING / curve)[:, None], np.ones(curve.size)])
        scatter = self.data.shape.scatter(self.lines, curve, self.bins, vectors)
        noise = vectors[:, :-1].T @ scatter[:, :-1]
        unknown = (prior + 1e-13 * np.eye(norms.size)) / weight
        inverse /= norms[:, None]
        by_chance = inverse @ noise @ inverse.T
        return by_chance + inverse @ unknown @ inverse.T, by_chance, inverse @ slopes.T, scatter[:, -1]

    def places(self, index: int) -> np.ndarray:
        """Where a line's ln ω, ln Γ, ln variance and any broadening are among the `values`."""
        return np.arange(*self._parameters.firsts[index : index + 2])

    @property
    def covariance(self) -> np.ndarray:
        return self._errors[0]

    def errors(self, index: int) -> np.ndarray:
        return np.sqrt(abs(self.covariance.diagonal()[self.places(index)]))

    def floor_near(self, omega: float) -> tuple[float, float]:
        """The floor in the nearest fitted bin, and its error."""
        floors = self._parameters.floors
        row = self._curve[1][abs(self.data.shape.omegas[self.bins] - omega).argmin(), floors]
        return float(row @ self.values[floors]), math.sqrt(abs(row @ self.covariance[floors, floors] @ row))

    def shifts(self, density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How the values would differ for another spectrum, to first order; and their covariance for this one."""
        return self._errors[2] @ ((density[self.bins] + _ROUNDING) / self._curve[0] - 1), self._errors[1]

    def departure(self, band: tuple[int, int] | None = None, tolerance: float = 0.0) -> tuple[float, int]:
        """The chance of so large a misfit, in blocks of any size; and the bin at which the data most exceed the model.

        `tolerance` is a share of the density by which the model may be off without its mattering.
        """
        inside = slice(*np.searchsorted(self.bins, band)) if band else slice(None)
        bins = self.bins[inside]
        ratio, variance = self.ratio[bins], abs(self._errors[3][inside])
        chance, size, most, place = 1.0, 1, -math.inf, int(bins[0]) if bins.size else 0
        while (count := ratio.size // size) >= 2:
            mean, spread = (each[: count * size].reshape(count, size).mean(axis=1) for each in (ratio, variance))
            freedom = 1 / (spread / size + tolerance**2)
            score = np.copysign(freedom * (mean - 1 - np.log(mean)), mean - 1)
            top, bottom = score.argmax(), score.argmin()
            above = scipy.special.gammaincc(freedom[top], freedom[top] * mean[top])
            below = scipy.special.gammainc(freedom[bottom], freedom[bottom] * mean[bottom])
            chance = min(chance, min(above, below) * 2 * count * math.log2(ratio.size))
            if score[top] > most:
                most, place = score[top], int(bins[top * size + size // 2])
            size *= 2
        return chance, place
