"""What `psd` finds, on average, in a record of a process whose spectrum is known."""

from collections.abc import Callable

import numpy as np

Spectrum = Callable[[np.ndarray], np.ndarray]
"""From frequencies to densities of shape (frequency, series)."""

_BINS = 16  # Further off than this, a Hann window passes under 10⁻⁸.
_PER_BIN = 8


def hann_response(offset: np.ndarray, resolution: float) -> np.ndarray:
    """The density that a tone of unit mean square has, this far from a bin."""
    bins = offset / resolution
    return (np.sinc(bins) + (np.sinc(bins - 1) + np.sinc(bins + 1)) / 2) ** 2 / (1.5 * resolution)


def folded(frequency: np.ndarray, sample_rate: float | None) -> np.ndarray:
    return abs(frequency - sample_rate * np.round(frequency / sample_rate)) if sample_rate else abs(frequency)


def interpolated(known: np.ndarray, density: np.ndarray) -> Spectrum:
    """Between frequencies that resolve every line. Beyond them it is zero."""
    from scipy.interpolate import PchipInterpolator

    logs = PchipInterpolator(known, np.log(np.maximum(np.nan_to_num(density), 1e-300)), extrapolate=False)
    return lambda frequency: np.nan_to_num(np.exp(logs(frequency))) + 0 * density[0]


def aliased(spectrum: Spectrum, sample_rate: float, highest: float) -> Spectrum:
    """With all that sampling brings down from up to `highest`."""
    images = sample_rate * np.arange(-(highest // sample_rate) - 1, highest // sample_rate + 1)

    def total(frequency: np.ndarray) -> np.ndarray:
        some = max(1, 2**17 // len(frequency))
        parts = (abs(np.add.outer(images[first : first + some], frequency)) for first in range(0, len(images), some))
        return sum(spectrum(each.ravel()).reshape(*each.shape, -1).sum(axis=0) for each in parts)  # type: ignore[return-value]

    return total


def windowed(
    spectrum: Spectrum, known: np.ndarray, frequency: np.ndarray, resolution: float, sample_rate: float | None
) -> np.ndarray:
    """The convolution with a Hann window. `known` are frequencies that resolve the lines, before any aliasing."""
    near = np.add.outer(np.unique(np.round(frequency / resolution)), np.arange(-_BINS - 1, _BINS + 2))
    even = np.add.outer(np.unique(near), np.arange(_PER_BIN) / _PER_BIN).ravel() * resolution
    lines = folded(known, sample_rate)
    mirrored = np.r_[lines, -lines, sample_rate - lines] if sample_rate else np.r_[lines, -lines]
    nodes = np.union1d(even, mirrored[(mirrored > even[0]) & (mirrored < even[-1])])
    power = spectrum(folded(nodes, sample_rate)) * np.gradient(nodes)[:, None]
    ends = np.searchsorted(nodes, np.add.outer(frequency, np.array([-_BINS, _BINS]) * resolution))
    return np.array(
        [
            hann_response(nodes[low:high] - each, resolution) @ power[low:high]
            for each, (low, high) in zip(frequency, ends, strict=True)
        ]
    )
