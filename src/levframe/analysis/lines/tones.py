"""Tones: spikes that are as narrow as the window allows, without the wings of a noise-driven line."""

import math

import attrs
import numpy as np
import scipy.ndimage
import scipy.signal
import scipy.special

from .fit import Data, Model, Tone, fit_lines
from .line import Line
from .peaks import Peak, find_peaks
from .shape import Welch

_LOBE = 3  # Bins on each side that a Hann window spreads a tone over.
_FLANK = 11  # Bins beyond those, which give the level beneath it.
_CLOSE = 32  # Bins on each side in which wings are looked for.
_WINGS = 9.0  # The gain in χ² at which they count.
_MOST_EXAMINED = 40


def find_tones(data: Data, model: np.ndarray | None = None) -> list[Tone]:
    """Those that are not masked yet. Weaker ones can be seen against a `model` of the density."""
    values = data.bridged(data.density if model is None else data.density / model)
    sides = scipy.ndimage.median_filter(np.pad(values[1:], (_LOBE + _FLANK + 1, _LOBE + _FLANK), "edge"), _FLANK)
    left, right = sides[_FLANK // 2 :][: values.size], sides[2 * _LOBE + _FLANK + _FLANK // 2 + 1 :][: values.size]
    freedom, chance = data.shape.freedom, 1e-3 / (data.high - data.low)
    median = scipy.special.gammaincinv(freedom, 0.5) / freedom
    if model is None:
        level = np.maximum(left, right) / median
        threshold = scipy.special.fdtri(2 * freedom, _FLANK * data.shape.weight, 1 - chance)
    else:
        level = np.maximum((left + right) / 2 / median, 1)
        threshold = scipy.special.gammainccinv(freedom, chance) / freedom
    # Under a few per cent a spike does no harm, and the model is no better.
    tops = scipy.signal.find_peaks(values, height=max(threshold, 1.05) * level, distance=_LOBE)[0]
    tops = tops[data.usable[tops] & (data.density[tops] > 1e-10)]
    spikes = [_spike(values, top, (left[top] + right[top]) / 2 / median, data) for top in tops]
    spikes.sort(key=lambda spike: -spike.reach)
    tones = [
        spike
        for rank, spike in enumerate(spikes)
        if rank >= _MOST_EXAMINED or not _has_wings(values, spike, spikes, data)
    ]
    return [each if model is None else attrs.evolve(each, area=each.area * model[round(each.centre)]) for each in tones]


def peaks_between_tones(data: Data) -> list[Peak]:
    """Without the skirt that is left around the mask of a very strong tone."""

    def is_skirt(peak: Peak, tone: Tone) -> bool:
        return abs(peak.centre - tone.centre) + peak.half_width < 4 * tone.reach and peak.area < 1e-3 * tone.area

    peaks = find_peaks(data.bridged(data.density), data.shape, data.low, data.high)
    return [peak for peak in peaks if not any(is_skirt(peak, tone) for tone in data.tones)]


def tone_at(centre: float, area: float, level: float, data: Data) -> Tone:
    """It is masked as far as its leakage, 1/(πδ³)² of its height, is a fifth of the scatter of a bin."""
    height = area / 1.5 / max(level, 1e-30 * area)
    reach = (5 * height * math.sqrt(data.shape.freedom) / math.pi**2) ** (1 / 6)
    return Tone(centre, area, min(max(reach + 0.5, 2.5), 4 * _CLOSE))


def _spike(values: np.ndarray, top: int, level: float, data: Data) -> Tone:
    bins = np.arange(max(top - 2, 1), min(top + 3, values.size))
    excess = np.maximum(values[bins] - min(level, values[top] / 1.05), 0)
    # The flanks of a very strong tone are its own leakage.
    level = min(level, 2 * float(np.median(values[max(top - 4 * _CLOSE, 1) : top + 4 * _CLOSE])))
    return tone_at(float(bins @ excess / excess.sum()), float(excess.sum()), level, data)


def _has_wings(values: np.ndarray, spike: Tone, spikes: list[Tone], data: Data) -> bool:
    """Compare a tone with a line of any width. The bins near it are moved to a short segment, which is quick."""
    length = 8 * _CLOSE
    offset = round(spike.centre) - length // 4
    density = values[np.clip(offset + np.arange(length // 2 + 1), 0, values.size - 1)] / spike.area
    low = max(length // 4 - _CLOSE, data.low - offset)
    high = min(length // 4 + _CLOSE + 1, data.high - offset)
    # Of the others only the main lobes are masked, so that they cannot hide this one.
    others = [Tone(each.centre - offset, each.area, _LOBE - 1) for each in spikes if each is not spike]
    others = [each for each in others if low - _LOBE < each.centre < high + _LOBE]
    close = Data(Welch(length, data.shape.freedom, data.shape.freedom), density, low, high, tuple(others))
    if close.usable.sum() < 12:
        return False
    step, floor = math.tau / length, np.full(density.size, np.median(density[low:high]))
    omega = (spike.centre - offset) * step
    tone = fit_lines(
        close, Model((Line(omega, 1e-9 * step, 1 / length),), floor, 2), ((low, high),), held=0, rough=True
    )
    line = fit_lines(close, Model((Line(omega, 0.3 * step, 1 / length),), floor, 2), ((low, high),), rough=True)
    return tone.deviance - line.deviance > _WINGS
