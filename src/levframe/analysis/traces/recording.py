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
