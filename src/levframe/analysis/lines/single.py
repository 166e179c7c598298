"""One line on a white floor, with only the neighbours that disturb it, over as wide a band as the model holds."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from .fit import CHANCE, Bands, Data, Fit, Model, fit_lines
from .line import Line, folded
from .peaks import Peak
from .search import NEW_LINE, Search, around, with_line_at, without_peak
from .tones import find_tones, peaks_between_tones

FEWEST_BINS = 6
_HALF_WIDTHS = 8
_MOST_LINES = 4
_SPIKE = 1.0  # The half width, in bins, that a tone is given as a peak.
_VAGUE = 0.25  # A relative error.


def fit_one(data: Data, near: float | None, whole: bool) -> Fit:
    """The fit's first line is the strongest, or the one `near` an angular frequency. `whole` fits every bin."""
    data, peaks = _peaks(data, near)
    target = _choice(data, peaks, near)
    # A band without a hint is the user's word that it holds one line.
    most = 1 if whole and near is None else _MOST_LINES
    others = [peak for peak in peaks if peak is not target]
    close = [peak for peak in others if target and _disturbs(peak, target)][: most - 1]
    limits = _limits(data, target, [peak for peak in others if peak not in close])

    def bands(data: Data, lines: Sequence[Line]) -> Bands:
        if whole or target is None:
            return ((data.low, data.high),)
        return around(attrs.evolve(data, low=limits[0], high=limits[1]), lines, _HALF_WIDTHS)

    search = Search(bands, most, wanted=() if near is None else (near,))
    if target is None:
        first = without_peak(data, near)
    else:
        lines = [peak.line(data.shape, near) for peak in (target, *close)]
        floor = np.full(data.density.size, min(peak.base for peak in (target, *close)))
        first = search.fit(data, Model(tuple(lines), floor))
        if target.half_width <= _SPIKE:  # From a width of a bin, the way to a pure tone is long.
            lines[0] = attrs.evolve(lines[0], gamma=1e-12 * lines[0].gamma)
            narrow = fit_lines(data, Model(tuple(lines), 0 * floor), first.bands)
            first = narrow if narrow.deviance < first.deviance - 1 else first
    fit = _leading(search.refined(first), near, first.lines[0])
    if near is not None and abs(fit.lines[0].omega - near) > max(0.03 * near, fit.lines[0].gamma):
        trial, gain = search.tried(fit, with_line_at(fit, near))
        if gain > NEW_LINE:
            fit = _leading(search.refined(trial), near, first.lines[0])
    if _is_one_crooked_line(fit):
        fit = attrs.evolve(search, most_lines=1).refined(first)
        fit = _leading(fit, near, first.lines[0])
    if target is not None and fit.errors(0)[1:3].max() > _VAGUE and fit.lines[0].gamma > data.shape.omegas[1]:
        fit = _as_broad_line(fit, near) or fit
    return fit if whole else _widened(fit)


def _as_broad_line(vague: Fit, near: float | None) -> Fit | None:
    """The peak may be only the top of a line that is about as wide as its frequency."""
    data, line = vague.data, vague.lines[0]
    search = Search(lambda data, lines: around(data, lines, _HALF_WIDTHS), 1)
    start = Line(line.omega, line.seen_at, line.seen_at * vague.curve[round(data.shape.place(line.seen_at))] / 4)
    fit = search.refined(search.fit(data, Model((start,), np.zeros(data.density.size))))
    same = fit.lines[0].apart(line) < 2 and (near is None or abs(fit.lines[0].omega - near) < 0.25 * near)
    return fit if same and fit.errors(0)[1:3].max() < _VAGUE and _consistent(fit) else None


def band_of(fit: Fit, index: int) -> tuple[int, int]:
    place = fit.data.shape.place(fit.lines[index].seen_at)
    return min(fit.bands, key=lambda band: max(band[0] - place, place - band[1]))


def _peaks(data: Data, near: float | None) -> tuple[Data, list[Peak]]:
    """Tones are masked, unless one is all that there is to fit: a short record shows any line as a tone."""
    masked = data.masking(find_tones(data))
    if masked.usable.sum() < 2 * FEWEST_BINS:
        masked = data
    peaks = peaks_between_tones(masked)
    spikes = [Peak(tone.centre, _SPIKE, tone.area, 0.0) for tone in masked.tones]
    spikes.sort(key=lambda spike: -spike.area)
    spike, peak = _choice(data, spikes, near), _choice(data, peaks, near)
    if spike is None:
        return masked, peaks
    if peak is None:
        # An overdamped line has no peak, but is far from flat.
        low, high = np.quantile(masked.bridged(data.density)[data.low : data.high], [0.1, 0.998])
        broad = np.sum(data.density[masked.usable] - low)
        if high > 100 * low and broad > 0.01 * spike.area:
            return masked, peaks
    elif abs(peak.centre - spike.centre) < 4 * peak.half_width or _choice(data, [peak, spike], near) is peak:
        return masked, peaks
    data = data.masking([tone for tone in masked.tones if tone.centre != spike.centre])
    base = float(np.median(data.density[data.low : data.high]))
    return data, [attrs.evolve(spike, base=base), *peaks]


def _choice(data: Data, peaks: list[Peak], near: float | None) -> Peak | None:
    """The first, or the strongest of those that are about as near as any."""
    if near is None:
        return peaks[0] if peaks else None
    step = data.shape.omegas[1]
    alias, near = folded(near) / step, near / step
    close = [each for each in peaks if abs(each.centre - alias) < 0.25 * near + 2 * each.half_width]
    return max(close, key=lambda each: _appeal(each.area, each.centre - alias, 0.02 * near + 2), default=None)


def _appeal(area: float, distance: float, slack: float) -> float:
    return area / (1 + (distance / slack) ** 8)


def _disturbs(other: Peak, peak: Peak) -> bool:
    """Whether another peak's wing slopes by enough to matter, across this one's band."""
    reach = max(_HALF_WIDTHS * peak.half_width, 16)
    gap = abs(other.centre - peak.centre)
    if gap < reach + 2 * other.half_width:
        return True
    wing = other.height / (1 + ((gap - reach) / other.half_width) ** 2)
    return wing * reach / gap > 0.01 * (peak.base + peak.height / (1 + (reach / peak.half_width) ** 2))


def _limits(data: Data, peak: Peak | None, others: list[Peak]) -> tuple[int, int]:
    """The bins between the peaks that are not fitted."""
    low, high = data.low, data.high
    for other in others:
        if peak is not None and other.area > 1e-3 * peak.area:
            gap = other.centre - peak.centre
            share = 1 / (1 + 2 * (other.area / peak.area) ** 0.5)
            reach = max(share * abs(gap), abs(gap) - 30 * other.half_width, 2 * peak.half_width, FEWEST_BINS)
            if gap > 0:
                high = min(high, round(peak.centre + reach) + 1)
            else:
                low = max(low, round(peak.centre - reach))
    return low, high


def _leading(fit: Fit, near: float | None, first: Line) -> Fit:
    """With the wanted line first."""
    if near is None:
        close = [line for line in fit.lines if line.apart(first) < 4]
        line = max(close or fit.lines, key=lambda line: line.variance)
    else:
        line = max(fit.lines, key=lambda line: _appeal(line.variance, line.omega - near, 0.02 * near))
    if line is fit.lines[0]:
        return fit
    lines = [line, *(each for each in fit.lines if each is not line)]
    return fit_lines(fit.data, fit.model.with_lines(lines), fit.bands)


def _is_one_crooked_line(fit: Fit) -> bool:
    """Enough Lorentzians fit any shape. Those that overlap are believed only if they fit, and are equally damped."""
    line = fit.lines[0]
    for index, other in enumerate(fit.lines[1:], 1):
        if line.apart(other) < 3:
            unequal = abs(math.log(other.gamma / line.gamma)) > 3 * math.hypot(fit.errors(0)[1], fit.errors(index)[1])
            if line.apart(other) < 1 or (unequal and line.apart(other) < 2) or not _consistent(fit):
                return True
    return False


def _consistent(fit: Fit) -> bool:
    return fit.departure(band_of(fit, 0))[0] >= CHANCE


def _widened(fit: Fit) -> Fit:
    """Widen each side of the first line's band for as long as the model holds."""
    data, centre = fit.data, fit.data.shape.place(fit.lines[0].seen_at)
    if not _consistent(fit):
        return fit
    for down, up in ((4, 4), (4, 1), (1, 4)):
        while True:
            band = band_of(fit, 0)
            rest = [each for each in fit.bands if each != band]
            lowest = max([data.low, *(high for _, high in rest if high <= band[0])])
            highest = min([data.high, *(low for low, _ in rest if low >= band[1])])
            low = max(lowest, min(band[0], round(centre - down * (centre - band[0]))))
            high = min(highest, max(band[1], round(centre + up * (band[1] - centre))))
            if (low, high) == band:
                break
            trial = fit_lines(data, fit.model, tuple(sorted([*rest, (low, high)])))
            # If the model holds, the estimates differ by the root of the difference of their variances.
            before, after = fit.errors(0) ** 2, trial.errors(0) ** 2
            allowed = 4 * np.sqrt(np.maximum(before - after, before / 16))
            if not (_consistent(trial) and np.all(abs(trial.values[:3] - fit.values[:3]) <= allowed)):
                break
            fit = trial
    return fit
