"""What a file from an instrument holds, whatever its format."""

from collections.abc import Callable

import attrs
import numpy as np


@attrs.frozen(eq=False)
class Trace:
    """One channel of one file, evenly sampled. Its samples stay on disk until they are read."""

    file: str
    channel: str
    unit: str
    """Of the samples, such as "V". Empty if the file does not say."""
    sample_rate: float
    """In Hz."""
    size: int
    read: Callable[[int, int], np.ndarray]
    """The samples from `start` to before `stop`, as finite float64."""
    limits: tuple[float, float] | None = None
    """The lowest and highest values of the converter, if the file states them."""
    segment: int = 1
    """A file with several triggers gives a trace for each."""


@attrs.frozen(eq=False)
class Spectrum:
    """A spectrum that an instrument or another program made."""

    file: str
    channel: str
    unit: str
    """Of the signal, such as "V". Empty if the file does not say."""
    frequency: np.ndarray
    """In Hz, ascending."""
    density: np.ndarray
    """One-sided, in unit²/Hz."""
    bandwidth: float | None = None
    """The noise or resolution bandwidth in Hz, if the file states it."""
    averages: int | None = None
    """If the file states it."""
    sample_rate: float | None = None
    """Of the trace behind it, in Hz, if the file or the user states it."""
