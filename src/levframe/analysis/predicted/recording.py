"""What sampling and the bins of `psd` make of a predicted spectrum."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from levframe.engine.kernel.meters import FILTER_SECTIONS
from levframe.engine.linearise.resonances import Lines, resolving
from levframe.engine.linearise.spectrum import Strobe
from levframe.plugin import InputError

from ..amounts import amount
from . import welch_mean
from .point import PointSpectrum

_MOST_BINS = 500_000
_MOST_IMAGES = 20_000  # Of the band that sampling keeps.
_WHITE_IMAGES = 200  # Only the mean over a sample ends a detector's white noise, and only as 1/f².
_BUTTERWORTH = 1j * np.exp(1j * math.pi * (np.arange(2 * FILTER_SECTIONS) + 0.5) / (2 * FILTER_SECTIONS))  # Its poles.


@attrs.frozen
class Recording:
    """Both are in Hz. Where one is None, that step is left out."""

    resolution: float | None
    sample_rate: float | None

    def frequencies(self, points: list[PointSpectrum]) -> np.ndarray:
        """The bins, or else frequencies that resolve the lines of all the points."""
        highest = self.sample_rate / 2 if self.sample_rate else max(point.highest for point in points)
        if self.resolution:
            if highest / self.resolution > _MOST_BINS:
                raise InputError("resolution", f"makes {highest / self.resolution:.2g} bins: give `frequency` too")
            return self.resolution * np.arange(math.floor(highest / self.resolution + 1e-6) + 1)
        lines = Lines.joined([point.lines for point in points])
        lines = attrs.evolve(lines, centres=welch_mean.folded(lines.centres, self.sample_rate))
        return np.minimum(resolving(lines, highest), highest)

    def _passed(self, point: PointSpectrum, frequency: Any) -> Any:
        """The complex share of an amplitude that reaches a sample. A loop's signal is a mean since the last."""
        if self.sample_rate and not point.is_motion:
            mean = np.sinc(frequency / self.sample_rate) * np.exp(-1j * math.pi * frequency / self.sample_rate)
            ticks = self.sample_rate * Strobe(point.held_at or 0.0, np.ones_like).harmonic(self.sample_rate)
            if not 0 < ticks <= _WHITE_IMAGES * self.sample_rate:
                return mean
            # Where both clocks divide one faster clock, the hold and the mean are sums over its ticks, not integrals.
            band = np.sqrt(np.heaviside(np.round(0.5 - abs(frequency) / ticks, 12), 0.5))
            return mean * band / np.sinc(np.minimum(abs(frequency) / ticks, 0.5)) ** 2
        if self.sample_rate and point.low_pass:
            return 1 / np.subtract.outer(1j * frequency / point.low_pass, _BUTTERWORTH).prod(axis=-1)
        return np.ones_like(frequency)

    def spectrum(self, point: PointSpectrum, frequency: np.ndarray) -> np.ndarray:
        """Of shape (frequency, particle × axis)."""
        rate = self.sample_rate
        if point.failure or not (self.resolution or rate):
            return point.density(frequency)
        highest, strobe = max(point.highest, frequency.max() + 20 * (self.resolution or 0.0)), None
        if rate:
            if point.lines.strong.centres.max(initial=0.0) > _MOST_IMAGES * rate / 2:
                raise InputError("sample_rate", "is too far below the motion's frequencies to tell where they alias to")
            highest = max(highest, (10 if point.is_motion else _WHITE_IMAGES) * rate)
            strobe = Strobe(rate, lambda each: point.from_position(each) * self._passed(point, each))
        known = resolving(point.lines, highest)
        smooth = welch_mean.interpolated(known, point.density(known, strobe))

        def passed(each: np.ndarray) -> np.ndarray:
            return smooth(each) * abs(self._passed(point, each[:, None])) ** 2

        spectrum = welch_mean.aliased(passed, rate, min(highest, _MOST_IMAGES * rate)) if rate else passed
        if not self.resolution:
            return spectrum(frequency)
        found = welch_mean.windowed(spectrum, known, frequency, self.resolution, rate)
        for alias, squares in self._tones(point):
            for image in (alias, -alias, *([rate - alias] if rate else [])):
                found += np.outer(welch_mean.hann_response(frequency - image, self.resolution), squares)
        # As in `psd`, the bins at either end are half as wide.
        ends = (frequency == 0) | np.isclose(frequency, (rate or math.nan) / 2, rtol=1e-9, atol=0)
        return found * np.where(ends, 0.5, 1.0)[:, None]

    def _tones(self, point: PointSpectrum) -> Iterator[tuple[float, np.ndarray]]:
        """The mean squares of the coherent lines. Those with one alias add as amplitudes; one at zero is a mean."""
        rate, found = self.sample_rate or math.inf, dict[float, Any]()
        for frequency, amplitude in point.coherent():
            alias, passed = math.remainder(frequency, rate), amplitude * self._passed(point, np.array(frequency))
            if abs(alias) > 1e-9 * frequency:
                key = float(f"{abs(alias):.9g}")
                found[key] = found.get(key, 0.0) + (passed if alias > 0 else passed.conj())
        for alias, amplitude in found.items():
            is_nyquist = math.isclose(alias, rate / 2, rel_tol=1e-8)
            yield alias, amplitude.real**2 if is_nyquist else abs(amplitude) ** 2 / 2

    def mismatches(self, lines: Lines, bins: np.ndarray, sample_rate: float) -> Iterator[str]:
        """Why the prediction may not lie on the spectrum that has these bins and this sample rate."""
        step, narrowest = float(np.median(abs(np.diff(bins)))), lines.half_widths.argmin()
        if not self.resolution and 2 * lines.half_widths[narrowest] < step:
            yield (
                f"frequency: the line at {amount(lines.centres[narrowest], 'Hz')} is narrower than these bins, so it "
                f"is wider and lower in the spectrum that they come from. To compare them, add resolution={step:.12g}"
            )
        if not self.sample_rate and lines.centres.max() > sample_rate / 2:
            yield (
                f"frequency: the line at {amount(lines.centres.max(), 'Hz')} aliases in the spectrum that these come "
                f"from, unless it was filtered out. To compare them, add sample_rate={sample_rate:.12g}"
            )
