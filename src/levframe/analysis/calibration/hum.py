"""Mains hum that is too slow for the bins of a fast record's spectrum."""

import attrs
import numpy as np
import scipy.fft

from ..bins import envelope
from ..signal import Signal
from ..spectrum import hann

MAINS = 50.0, 60.0
_HARMONICS = 20
_RATE = 10_000  # Hz, to which the record is averaged down.
_MOST_SAMPLES = 2**24
_ABOVE = 50  # Times the median of the bins around it. Noise gets there about once in 10⁵ bins.


def find_hum(record: Signal, resolution: float) -> list[float]:
    """The harmonics that stand out of one periodogram, of the record's first second or two."""
    block = max(int(1 / (_RATE * record.interval)), 1)
    count = int(min(record.length, 2 / record.interval, _MOST_SAMPLES // record.frame.size)) // block
    duration = count * block * record.interval
    if resolution < 2 or duration < 4 / MAINS[0]:
        return []
    slow = envelope(attrs.evolve(record, length=count * block), count)["mean"].values.reshape(count, -1)
    slow = slow[:, np.isfinite(slow).all(axis=0)]
    if not slow.size:
        return []
    power = np.mean(abs(scipy.fft.rfft(hann(count)[:, None] * (slow - slow.mean(axis=0)), axis=0)) ** 2, axis=1)
    found = []
    for mains in MAINS:
        harmonics = mains * np.arange(1, _HARMONICS + 1)
        found.append({each: height for each in harmonics.tolist() if (height := _height(power, each * duration))})
    return list(max(found, key=lambda heights: sum(heights.values())))


def _height(power: np.ndarray, place: float) -> float:
    """That of a spike at this place, or 0. The mains keeps its frequency to a few parts in 1000."""
    top, slack = round(place), 1 + int(0.002 * place)
    if top + slack + 12 > power.size:
        return 0.0
    top += int(power[top - slack : top + slack + 1].argmax()) - slack
    if abs(top - place) > slack - 0.3:
        return 0.0
    level = max(np.median(power[max(top - 12, 1) : top + 12]), min(power[top - 3], power[top + 3]) / 3)
    # In a short record 50 Hz and 60 Hz can share a top bin, and the nearer then counts for more.
    return float(power[top] * np.sinc(top - place) ** 2) if power[top] > _ABOVE * level else 0.0


def mains_of(tones: list[float], resolution: float) -> float | None:
    """The mains frequency of which the lowest tones are harmonics, if any."""
    counts = {
        mains: sum(
            abs(tone - n * mains) < max(0.005 * tone, min(resolution / 2, 2)) for tone in tones for n in (1, 2, 3)
        )
        for mains in MAINS
    }
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None
