"""Periodic functions of the drive's phase, which is counted in turns."""

import functools
import math
from typing import Any

import attrs
import numpy as np


@attrs.frozen(slots=False)
class Series:
    """The real part of Σ coefficient · exp(2πi · harmonic · turns). The first harmonic listed is 0."""

    harmonics: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def through(cls, values: np.ndarray) -> "Series":
        """From values at evenly spaced phases along the first axis."""
        coefficients = np.fft.rfft(values - values[0], axis=0)[: (len(values) + 1) // 2] * (2 / len(values))
        coefficients[0] = values[0] + coefficients[0] / 2
        return cls(np.arange(len(coefficients)), coefficients).where(True)

    def where(self, keep: Any) -> "Series":
        """With the oscillating coefficients set to zero where `keep` is false."""
        coefficients = self.coefficients * keep
        coefficients[0] = self.coefficients[0]
        used = coefficients.reshape(len(coefficients), -1).any(axis=1) | (self.harmonics == 0)
        return Series(self.harmonics[used], coefficients[used])

    @property
    def mean(self) -> np.ndarray:
        return self.coefficients[0].real

    def __call__(self, turns: Any) -> np.ndarray:
        angle = math.tau * np.multiply.outer(turns, self.harmonics)
        basis = np.concatenate([np.cos(angle), np.sin(angle)], axis=-1)
        return (basis @ self._parts).reshape(*angle.shape[:-1], *self.coefficients.shape[1:])

    @functools.cached_property
    def _parts(self) -> np.ndarray:
        return np.concatenate([self.coefficients.real, -self.coefficients.imag]).reshape(2 * len(self.harmonics), -1)


def phases(count: int) -> np.ndarray:
    return np.arange(count) / count


def derivative(values: np.ndarray, frequency: float, order: int, axis: int = 0) -> np.ndarray:
    """Of the oscillating part of values at evenly spaced phases. A negative order integrates."""
    values = np.moveaxis(values, axis, -1)
    spectrum = np.fft.rfft(values - values[..., :1])
    spectrum[..., 0] = 0
    spectrum[..., 1:] *= (1j * math.tau * frequency * np.arange(1, spectrum.shape[-1])) ** order
    return np.moveaxis(np.fft.irfft(spectrum, values.shape[-1]), -1, axis)
