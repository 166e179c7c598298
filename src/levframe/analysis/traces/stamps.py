"""Whether time stamps rise in equal steps, allowing for how they were rounded."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from .series import BLOCK, Series

_ROUGH = 0.05  # Of a step. Stamps that stray further are worth a warning.
_UNEVEN = 0.5


@attrs.frozen
class Stamps:
    """All in the stamps' own unit."""

    step: float
    """The best line's slope, which is negative if time runs backwards."""
    doubt: float
    """The share by which rounding may have changed `step`: 0 if the stamps lie exactly on a line."""
    usual: float
    """The step where nothing is wrong."""
    fault: str = ""
    """What is wrong at `index`, with {} for `size`."""
    index: int = 0
    size: float = 0.0
    grave: bool = False


def examine(axis: Series) -> Stamps:
    size, rounding = axis.size, _rounding(axis)
    first, last = axis.read(0, 1)[0], axis.read(size - 1, size)[0]
    chord = (last - first) / (size - 1)
    # A least-squares line, as a correction to the one through the ends, so that the sums keep their digits.
    total = moment = 0.0
    for start, times in axis.blocks():
        if not np.isfinite(times).all():
            index = start + int(np.isfinite(times).argmin())
            return Stamps(math.nan, math.inf, math.nan, "the time is missing", index, grave=True)
        places = np.arange(start, start + len(times), dtype=float)
        off = times - first - chord * places
        total += off.sum()
        moment += off @ (places - (size - 1) / 2)
    tilt = moment / (size * (size**2 - 1) / 12)
    step, zero = float(chord + tilt), total / size - tilt * (size - 1) / 2
    if first == last:
        return Stamps(0.0, math.inf, 0.0, "the time is the same as at the end", 0, grave=True)
    times, lag = axis.read(0, min(size, BLOCK)), max(1, min(size // 10, 100))
    usual = float(np.median(times[lag:] - times[:-lag])) / lag or step
    stamps = Stamps(step, float(rounding(np.array([first, last])).max() / abs(last - first)), usual)

    jump = skip = stray = (0.0, 0, 0.0)
    skips, exact = 0, True
    for start in range(0, size - 1, BLOCK):
        times = axis.read(start, min(start + BLOCK + 1, size))
        slack, steps = rounding(times), np.diff(times)
        between, odd = np.maximum(slack[1:], slack[:-1]), abs(steps - step)
        jump = max(jump, _worst(odd - between, start + 1, steps))
        # Rounded to the step itself, a lost sample looks like rounding. But rounding is not rare.
        odd = np.where(between < 1.5 * abs(step), odd, 0)
        skip, skips = max(skip, _worst(odd, start + 1, steps)), skips + int((odd > _UNEVEN * abs(step)).sum())
        off = abs(times - first - zero - step * np.arange(start, start + len(times)))
        stray = max(stray, _worst(off - slack, start, off))
        exact = exact and off.max() < 1e-4 * abs(step)
    if jump[0] > _UNEVEN * abs(step) or 0 < skips <= max(2, size // 1000):
        _, index, leap = jump if jump[0] > _UNEVEN * abs(step) else skip
        return attrs.evolve(stamps, fault="the time steps by {}", index=index, size=leap, grave=True)
    if stray[0] > _ROUGH * abs(step):
        grave = stray[0] > _UNEVEN * abs(step)
        return attrs.evolve(stamps, fault="the time is {} off an even grid", index=stray[1], size=stray[2], grave=grave)
    return attrs.evolve(stamps, doubt=0.0) if exact else stamps


def _worst(excess: np.ndarray, start: int, values: np.ndarray) -> tuple[float, int, float]:
    index = int(excess.argmax())
    return float(excess[index]), start + index, float(values[index])


def _rounding(axis: Series) -> Callable[[np.ndarray], np.ndarray]:
    """The value of each stamp's last digit, be it rounded to so many decimals, so many figures, or a float32."""
    starts = np.linspace(0, max(axis.size - 40, 0), 8).astype(int)
    sample = np.concatenate([axis.read(start, min(start + 40, axis.size)) for start in starts])
    sample = sample[np.isfinite(sample) & (sample != 0)]
    figures, finest = 1, math.inf
    for value in abs(sample):
        digits, _, exponent = np.format_float_scientific(value, trim="-").replace(".", "").partition("e")
        figures, finest = max(figures, len(digits)), min(finest, 10.0 ** (int(exponent) - len(digits) + 1))

    def decimal(times: np.ndarray) -> np.ndarray:
        if figures > 15:
            return np.zeros(len(times))
        return np.maximum(finest, 10 ** (np.floor(np.log10(abs(times) + 1e-300)) - figures + 1))

    with np.errstate(over="ignore"):
        single = (abs(sample.astype(np.float32) - sample) <= 0.51 * decimal(sample)).all()
    precision = np.finfo(np.float32 if single else np.float64).eps
    return lambda times: np.maximum(decimal(times), (1 if single else 2) * precision * abs(times))
