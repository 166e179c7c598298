"""The spectrum of a whole record in one piece, in which a tone stands out eight times as far as in Welch's."""

import functools
import math

import attrs
import numpy as np
import scipy.fft
import scipy.signal
import scipy.special

from ..signal import Signal

_MOST_SAMPLES = 2**21
_CHANCE = 3e-4


@attrs.frozen(eq=False, slots=False)
class Periodogram:
    signal: Signal
    scale: float
    """What the density is divided by."""

    @classmethod
    def of(cls, signal: Signal, scale: float) -> "Periodogram | None":
        return cls(signal, scale) if signal.length * signal.frame.size <= _MOST_SAMPLES else None

    @functools.cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray, int]:
        """The angular frequencies, the density, and the number of records behind it."""
        samples = self.signal.read(slice(None)).reshape(self.signal.length, -1)
        samples = samples[:, np.isfinite(samples).all(axis=0)]
        window = scipy.signal.windows.tukey(len(samples), 0.25)
        length = scipy.fft.next_fast_len(2 * len(samples), real=True)
        power = abs(scipy.fft.rfft(window[:, None] * (samples - samples.mean(axis=0)), length, axis=0)) ** 2
        density = 2 * self.signal.interval * power.sum(axis=1) / (window @ window) / max(samples.shape[1], 1)
        return math.tau * scipy.fft.rfftfreq(length), density / self.scale, samples.shape[1]

    def spike(self, omegas: np.ndarray, model: np.ndarray) -> tuple[float, float] | None:
        """The frequency and the variance of a tone over a `model`, which is NaN where it is not to be looked for."""
        fine, density, records = self._spectrum
        within = slice(*np.searchsorted(fine, omegas[[0, -1]]))
        expected = np.interp(fine[within], omegas, model)
        ratio = np.nan_to_num(density[within] / expected)
        if not (records and ratio.size):
            return None
        top = ratio.argmax()
        if ratio[top] < scipy.special.gammainccinv(records, _CHANCE / ratio.size) / records:
            return None
        # The window's noise bandwidth is 1.1 bins.
        return float(fine[within][top]), float(1.1 * (ratio[top] - 1) * expected[top] / self.signal.length)
