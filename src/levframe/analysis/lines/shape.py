"""What an estimate of the spectrum makes of a line: the mean of each bin, and how the bins scatter."""

import functools
import math
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
import scipy.fft
import scipy.linalg
import scipy.ndimage
import scipy.optimize
import scipy.special

from ..spectrum import hann
from .line import Line, LowPass

_SMALL = 256  # The length of a segment that stands for the real one near the line.
_NEAR = 64  # Bins on each side of the line for which it does.
_REACH = 3  # Bins over which a Hann window correlates a smooth spectrum.


class Shape:
    omegas: np.ndarray
    """The angular frequency of each bin."""
    averages: float
    neighbours: np.ndarray
    """The relative covariance of a bin with those around it, times `averages`, where the spectrum is smooth."""
    from_samples: ClassVar[bool] = False
    """Whether `mean` holds aliases, and takes a line's broadening."""

    @property
    def freedom(self) -> float:
        """The shape parameter of one bin's Gamma distribution."""
        return self.averages / self.neighbours.max()

    @property
    def weight(self) -> float:
        """The independent periodogram values that each of many bins is worth."""
        return self.averages / self.neighbours.sum()

    def place(self, omega: float) -> float:
        return float(np.interp(omega, self.omegas, np.arange(self.omegas.size)))

    def omega(self, place: float) -> float:
        return float(np.interp(place, np.arange(self.omegas.size), self.omegas))

    def step(self, omega: float) -> float:
        """The width of a bin there."""
        index = min(int(np.searchsorted(self.omegas, omega)), self.omegas.size - 1) or 1
        return float(self.omegas[index] - self.omegas[index - 1])

    def mean(self, line: Line, low_pass: LowPass | None, bins: np.ndarray) -> np.ndarray:
        """The one-sided density for unit variance, then its derivatives by the line's and the filter's parameters."""
        raise NotImplementedError

    def scatter(self, lines: Sequence[Line], curve: np.ndarray, bins: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The relative covariance of `bins`, where the model is `curve`, times `vectors` of shape (bin, any)."""
        # A gap need be no longer than the reach of the correlation.
        places = np.cumsum(np.minimum(np.diff(bins, prepend=bins[0]), self.neighbours.size))
        spread = np.zeros((places[-1] + 1, vectors.shape[1]))
        spread[places] = vectors
        return scipy.ndimage.convolve1d(spread, self.neighbours, axis=0, mode="constant")[places] / self.averages


def _filtered(rows: np.ndarray, omegas: np.ndarray, line: Line, low_pass: LowPass) -> np.ndarray:
    """The response counts as 1 at the line, whose variance then hardly depends on what is assumed of the filter."""
    passed, slopes = low_pass.response(omegas)
    at_line, slopes_at_line = low_pass.response(line.omega)
    rows = rows * (passed / at_line)
    rows[1] += rows[0] * slopes_at_line[0]
    return np.concatenate([rows, rows[0] * (slopes - slopes_at_line[:, None])])


@functools.lru_cache(maxsize=4)
def _taper(length: int) -> np.ndarray:
    """The window's autocorrelation."""
    taper = scipy.fft.irfft(abs(scipy.fft.rfft(hann(length), 2 * length)) ** 2)[:length]
    return np.concatenate([[0.5], taper[1:] / taper[0]])


@attrs.frozen(slots=False)
class Welch(Shape):
    """Segments of `length` samples: `averages` in all, from `records` independent records.

    The mean is the transform of the autocovariance times the window's autocorrelation, which holds leakage and
    aliasing exactly (the debiased Whittle likelihood).
    """

    length: int
    averages: float
    records: float
    velocity: bool = False
    from_samples = True

    @functools.cached_property
    def omegas(self) -> np.ndarray:  # type: ignore[override]
        return math.tau * scipy.fft.rfftfreq(self.length)

    @functools.cached_property
    def _overlaps(self) -> np.ndarray:
        """How often segments are 1, 2, ... hops apart."""
        hops = np.arange(1, max(round(self.averages / self.records), 2))
        return 2 * np.maximum(1 - hops * self.records / self.averages, 0)

    @functools.cached_property
    def neighbours(self) -> np.ndarray:  # type: ignore[override]
        return _smooth(float(self._overlaps[0]))

    def mean(self, line: Line, low_pass: LowPass | None, bins: np.ndarray) -> np.ndarray:
        if low_pass is None:
            return self._transform(line, 1)[:, bins]
        # The filter acts before the aliases fold, so sample finely enough to keep them apart.
        finer = (16 if self.velocity else 4) * (1 + line.zone // 2)
        rows = self._transform(line, finer)
        images = abs(bins + self.length * np.arange(-finer // 2, finer // 2)[:, None])
        return sum(_filtered(rows[:, each], each * self.omegas[1], line, low_pass) for each in images)  # type: ignore[return-value]

    def _transform(self, line: Line, finer: int) -> np.ndarray:
        length = self.length * finer
        count = min(length, 2 + int(finer * 45 / -line.pole.real))
        series = line.covariance(np.arange(count) / finer, self.velocity) * _taper(length)[:count]
        return 4 / finer * scipy.fft.rfft(series, length).real

    def scatter(self, lines: Sequence[Line], curve: np.ndarray, bins: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Near a narrow line all bins and segments correlate, as for a complex first-order process with its pole."""
        product = super().scatter(lines, curve, bins, vectors)
        centres = np.array([line.seen_at / self.omegas[1] for line in lines])
        for index, line in enumerate(lines):
            decay = -line.pole.real * self.length
            if decay >= 60:
                continue
            distances = abs(bins - centres[:, None])
            near = np.flatnonzero((distances[index] <= _NEAR) & (distances.argmin(axis=0) == index))
            if not near.size:
                continue
            own = self.mean(line, None, bins[near])[0]
            white = max(np.median(curve[near] / line.variance - own), 0) * _SMALL / self.length + 1e-12
            later = np.sum(self._overlaps[1:] * np.exp(-decay * np.arange(self._overlaps.size - 1)))
            covariance = np.exp(complex(-decay, math.tau * centres[index]) / _SMALL * np.arange(2 * _SMALL))
            exact = _correlations(covariance, white, bins[near], [1, self._overlaps[0], later])
            gaps = np.minimum(abs(bins[near, None] - bins[near]), _REACH + 1)
            usual = np.append(self.neighbours[_REACH:], 0)[gaps]
            product[near] += (exact - usual) @ vectors[near] / self.averages
        return product


@attrs.frozen(eq=False, slots=False)
class ReadyMade(Shape):
    """A spectrum whose window and sampling are not known, so that its lines must be several bins wide."""

    omegas: np.ndarray
    averages: float
    neighbours: np.ndarray

    @classmethod
    def of(cls, omegas: np.ndarray, density: np.ndarray) -> "ReadyMade":
        """The scatter between bins tells how many averages were taken, and how far the bins correlate."""
        level = np.log(np.maximum(density, 1e-30 * density.max()))
        spreads = [_spread(level[lag:] - level[:-lag]) for lag in range(1, min(40, level.size // 4))]
        # The spread stops growing with the distance once the bins are independent.
        ends = (lag for lag in range(1, len(spreads) // 2) if spreads[2 * lag] < 1.08 * spreads[lag])
        reach = next(ends, min(_REACH, len(spreads) - 1))
        variance = max(spreads[reach] / 2, 1e-6)
        averages = scipy.optimize.brentq(lambda count: scipy.special.polygamma(1, count) - variance, 1e-3, 1e7)
        side = np.clip(1 - np.array(spreads[:reach]) / (2 * variance), 0, 1)
        return cls(omegas, averages, np.concatenate([side[::-1], [1], side]))

    def mean(self, line: Line, low_pass: LowPass | None, bins: np.ndarray) -> np.ndarray:
        omegas = self.omegas[bins]
        detuning, friction = line.omega**2 - omegas**2, (line.gamma * omegas) ** 2
        below = detuning**2 + friction
        density = 4 * line.gamma * line.omega**2 / below
        rows = density * np.array([below, 2 * below - 4 * detuning * line.omega**2, below - 2 * friction]) / below
        return rows if low_pass is None else _filtered(rows, omegas, line, low_pass)


def _spread(steps: np.ndarray) -> float:
    """The mean square, without the few large steps at lines and tones."""
    return float(np.mean(steps[abs(steps) <= 8 * np.median(abs(steps))] ** 2))


@functools.lru_cache(maxsize=64)
def _smooth(overlap: float) -> np.ndarray:
    return _correlations(np.zeros(2 * _SMALL), 1.0, np.arange(2 * _REACH + 1), [1, overlap])[_REACH]


def _correlations(covariance: np.ndarray, white: float, bins: np.ndarray, weights: list[float]) -> np.ndarray:
    """The squared correlation of each two bins, summed with these weights over segments 0, 1, 2 hops apart."""
    whole = scipy.linalg.toeplitz(covariance) + white * np.eye(covariance.size)
    window, places = hann(_SMALL), bins % _SMALL
    found = []
    for shift in range(0, len(weights) * _SMALL // 2, _SMALL // 2):
        part = window[:, None] * whole[shift : shift + _SMALL, :_SMALL] * window
        found.append(scipy.fft.ifft(scipy.fft.fft(part, axis=0)[places], axis=1)[:, places])
    power = found[0].diagonal().real
    squares = sum(weight * abs(each) ** 2 for weight, each in zip(weights, found, strict=True)) / np.outer(power, power)
    return (squares + squares.T) / 2
