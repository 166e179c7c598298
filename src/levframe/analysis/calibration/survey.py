"""Every line in a channel, whatever it comes from."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from ..lines.fit import Data, Fit, Model, fit_lines
from ..lines.line import Line, folded
from ..lines.peaks import Peak
from ..lines.search import NEW_LINE, Search, around, split, with_line_at, without_peak
from ..lines.tones import find_tones, peaks_between_tones, tone_at
from .channel import Channel

_HALF_WIDTHS = 20
_MOST_LINES = 18  # Three modes, their harmonics, and their sums and differences, with room to spare.
_FORCED = 9.0  # The gain in χ² that will do for a line which the user says is there.


def _search(near: Sequence[float]) -> Search:
    return Search(lambda data, lines: around(data, lines, _HALF_WIDTHS), _MOST_LINES, True, tuple(near))


def masked(channel: Channel) -> Data:
    """Without the tones and the hum."""
    data = channel.data.masking(find_tones(channel.data))
    for frequency in channel.hum:
        place = data.shape.place(math.tau * frequency / channel.rate)
        if not any(abs(tone.centre - place) < 1 for tone in data.tones):
            area = float(data.density[round(place)] * 1.5)
            level = float(np.median(data.density[round(place) :][:20]))
            # With no area it is masked, and listed as hum alone.
            data = data.masking([attrs.evolve(tone_at(place, area, level, data), area=0.0)])
    return data if data.usable.sum() > 20 else channel.data


def survey(data: Data, near: Sequence[float]) -> Fit | None:
    """`near` are angular frequencies at which the user expects lines. None if there is no line."""
    peaks = clear_peaks(data)
    lines = [peak.line(data.shape) for peak in peaks]
    for omega in near:  # Each hint says which alias the closest line is.
        gaps = {index: abs(line.seen_at - folded(omega)) for index, line in enumerate(lines) if not line.zone}
        if omega > math.pi and min(gaps.values(), default=math.inf) < 0.1 * omega:
            index = min(gaps, key=gaps.__getitem__)
            lines[index] = peaks[index].line(data.shape, omega)
    search = _search(near)
    if lines:
        floor = np.full(data.density.size, min(peak.base for peak in peaks))
        fit = search.fit(data, Model(tuple(lines), floor, degree=1))
    else:
        fit = without_peak(data, None)
    fit = search.refined(fit)
    for omega in near:
        if not any(is_near(line.omega, line.gamma, omega) for line in fit.lines):
            trial, gain = search.tried(fit, with_line_at(fit, omega))
            fit = search.fit(trial.data, trial.model) if gain > _FORCED else fit
    return fit if _gain_over_floor(fit) > NEW_LINE else None


def is_near(centre: float, width: float, hint: float) -> bool:
    return abs(centre - hint) < max(0.03 * hint, width / 2)


def one_more(fit: Fit) -> tuple[Fit, float] | None:
    """The fit with the likeliest further line, and its gain in χ², if the data give it any support."""
    search = _search([])
    # What was taken for anharmonicity may be the missing line.
    harmonic = [attrs.evolve(line, broadening=None) for line in fit.lines]
    fit = fit_lines(fit.data, fit.model.with_lines(harmonic), fit.bands)
    trials = [search.tried(fit, split(fit, index)) for index in range(len(fit.lines))]
    # Half of a split line can shrink onto a spike of noise.
    trials = [(trial, gain) for trial, gain in trials if gain > _FORCED and _narrowest(trial) > _narrowest(fit) / 4]
    # A line that could be anywhere has more chances to fit the noise.
    trial, gain = search.tried(fit, with_line_at(fit, fit.data.shape.omega(fit.departure()[1])))
    if gain > 2 * _FORCED:
        trials.append((trial, gain))
    if not trials:
        return None
    trial, gain = max(trials, key=lambda found: found[1])
    return search.fit(trial.data, trial.model), gain


def _narrowest(fit: Fit) -> float:
    return min(line.gamma for line in fit.lines)


def clear_peaks(data: Data) -> list[Peak]:
    """The clearest sharp peak leads. Humps that are far wider than it belong to the floor."""

    def is_sharp(peak: Peak) -> bool:
        line = peak.line(data.shape)
        return line.omega > 1.5 * line.gamma

    def clarity(peak: Peak) -> tuple[bool, float]:
        contrast = peak.height / max(peak.base, 1e-12)
        return is_sharp(peak) and contrast > 2 and peak.half_width > 2, peak.half_width * math.log1p(contrast)

    peaks = sorted(peaks_between_tones(data), key=clarity, reverse=True)
    if len(peaks) > 1 and not clarity(peaks[0])[0] and any(map(is_sharp, peaks)):
        peaks.sort(key=lambda peak: -peak.height * peak.half_width / max(peak.base, 1e-12))
    return [peak for peak in peaks if is_sharp(peak) or peak.half_width < 6 * peaks[0].half_width][:_MOST_LINES]


def _gain_over_floor(fit: Fit) -> float:
    """Against a floor alone, which may rise as 1/f or 1/f²."""
    if not math.isfinite(fit.deviance):
        return 0.0
    if any(_is_clear(line, fit.errors(index)) for index, line in enumerate(fit.lines)):
        return math.inf
    omegas, density = np.maximum(fit.data.shape.omegas, 1e-9), fit.data.bridged(fit.data.density)
    floor = np.median(density[fit.bins]) + np.median((density * omegas**2)[fit.bins[:20]]) / omegas**2
    return fit_lines(fit.data, Model((), floor, degree=2), fit.bands).deviance - fit.deviance


def _is_clear(line: Line, errors: np.ndarray) -> bool:
    return line.omega > line.gamma and errors[2] < 0.1
