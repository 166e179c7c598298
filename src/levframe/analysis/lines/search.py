"""From first guesses to the simplest model that the spectrum bears out."""

import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from .fit import Bands, Data, Fit, Model, fit_lines
from .line import Line, LowPass, folded
from .peaks import find_peaks, measure
from .tones import find_tones, tone_at

# The gain in χ² that each addition must bring. Chance gives it once in 10³ spectra or less.
NEW_LINE = 30.0
_SPLIT = 22.0
_FILTER = 14.0
_ONE_PARAMETER = 15.0

TOLERANCE = 0.01
"""A misfit of this share of the density is left alone: no detector is flatter."""
_SUSPECT = 0.02  # A misfit that is rarer than this starts a search for its cause.
_HIGHEST_DEGREE = 4
_MOST_STEPS = 30
_FEW = 8  # With more lines than this, slow trials that seldom gain are not made.


def around(data: Data, lines: Sequence[Line], half_widths: float) -> Bands:
    """So many half widths on each side of each line. Lines much wider than the first get less: they are background."""
    ranges = []
    for line in lines:
        reach = max(half_widths * min(line.gamma, 3 * lines[0].gamma), 4 * line.gamma) / 2
        lowest = 0 if line.zone else min(line.omega, line.omega**2 / line.gamma) / 10
        centre = data.shape.place(line.seen_at)
        low = min(data.shape.place(max(line.seen_at - reach, lowest)), centre - 2 * half_widths)
        high = max(data.shape.place(line.seen_at + reach), centre + 2 * half_widths)
        ranges.append((max(round(low), data.low), min(round(high) + 1, data.high)))
    bands: list[tuple[int, int]] = []
    for low, high in sorted(each for each in ranges if data.usable[each[0] : max(each)].any()):
        if bands and low <= bands[-1][1]:
            bands[-1] = bands[-1][0], max(high, bands[-1][1])
        else:
            bands.append((low, high))
    return tuple(bands) or ((data.low, data.high),)


@attrs.frozen
class Search:
    bands: Callable[[Data, Sequence[Line]], Bands]
    """Where to fit these lines."""
    most_lines: int
    thorough: bool = False
    """Also look between the bands, and try a coloured floor and anharmonic lines."""
    wanted: tuple[float, ...] = ()
    """Angular frequencies at which a spike is to stay a line."""

    def fit(self, data: Data, model: Model) -> Fit:
        """Fit again until the bands suit the widths that come out."""
        fit = fit_lines(data, model, self.bands(data, model.lines))
        for _ in range(3):
            bands = self.bands(data, fit.lines)
            if len(bands) == len(fit.bands) and (abs(np.subtract(bands, fit.bands)) <= 0.15 * np.diff(bands)).all():
                break
            fit = fit_lines(data, fit.model, bands)
        return fit

    def refined(self, fit: Fit) -> Fit:
        """Mask tones, drop what is not needed and add what is, one change at a time."""
        seen, useless = set(), set[str]()
        for _ in range(_MOST_STEPS):
            state = len(fit.lines), len(fit.data.tones), fit.values.size, round(fit.deviance, 0)
            if state in seen or not math.isfinite(fit.deviance):
                break
            seen.add(state)
            better = self._masked(fit) or self._tone_on_top(fit) or self._pruned(fit)
            better = better or self._with_far_peaks(fit) or self._extended(fit, useless)
            if better is None:
                break
            fit = self.fit(better.data, better.model)
        return fit

    def _masked(self, fit: Fit) -> Fit | None:
        shape = fit.data.shape
        narrow = [shape.place(line.seen_at) for line in fit.lines if line.gamma < 4 * shape.step(line.seen_at)]
        # The top of a narrow line scatters more than other bins do.
        tones = [
            tone for tone in find_tones(fit.data, fit.curve) if all(abs(tone.centre - each) > 4 for each in narrow)
        ]
        tones = [tone for tone in tones if round(tone.centre) in fit.bins]
        data = fit.data.masking(tones)
        if not tones or data.usable[fit.bins].sum() < 2 * fit.values.size:
            return None
        return fit_lines(data, fit.model, fit.bands)

    def _tone_on_top(self, fit: Fit) -> Fit | None:
        """A line that is few bins wide bends to a tone on it, and so hides it."""
        data, shape = fit.data, fit.data.shape
        for line in fit.lines:
            step = shape.step(line.seen_at)
            close = np.flatnonzero(abs(shape.omegas - line.seen_at) < 2 * line.gamma)
            if not (data.periodogram and 2 * step < line.gamma < 100 * step):
                continue
            # The bins do not show how high a narrower line is.
            unknown = ~data.usable[close]
            for other in fit.lines:
                unknown |= (other.gamma <= 2 * step) & (abs(shape.omegas[close] - other.seen_at) < 4 * step)
            if spike := data.periodogram.spike(shape.omegas[close], np.where(unknown, np.nan, fit.curve[close])):
                centre = shape.place(spike[0])
                tone = tone_at(centre, spike[1] * math.tau / step, fit.curve[round(centre)], data)
                return _if_enough_is_left(data.masking([tone]), fit.model, fit.bands)
        return None

    def _pruned(self, fit: Fit) -> Fit | None:
        if len(fit.lines) == 1:
            return None
        shape = fit.data.shape
        for index in sorted(range(len(fit.lines)), key=lambda index: -fit.errors(index)[1:3].max()):
            line = fit.lines[index]
            if fit.errors(index)[1:3].max() < 0.2:
                break
            if fit.errors(index)[2] < 0.12 and line.gamma > shape.step(line.seen_at):
                continue
            step, centre = shape.step(line.seen_at), shape.place(line.seen_at)
            rest = fit.model.with_lines(fit.lines[:index] + fit.lines[index + 1 :])
            without = fit_lines(fit.data, rest, fit.bands, rough=True)
            if without.deviance - fit.deviance < _SPLIT:
                return without
            asked = any(abs(each - line.omega) < 0.03 * each for each in self.wanted)
            if line.gamma < step and fit.errors(index)[1] > 0.5 and not asked:
                level = (fit.curve - fit.parts[index])[round(centre)]
                data = fit.data.masking([tone_at(centre, line.variance * math.tau / step, level, fit.data)])
                return _if_enough_is_left(data, rest, self.bands(data, rest.lines))
        return None

    def _with_far_peaks(self, fit: Fit) -> Fit | None:
        """All at once, those that stand clear of the lines so far."""
        if not self.thorough:
            return None
        data, lines = fit.data, list(fit.lines)
        widest = 5 * max(line.gamma for line in lines)
        for peak in find_peaks(data.bridged(fit.ratio), data.shape, data.low, data.high):
            line = peak.line(data.shape)
            if line.gamma < widest and len(lines) < self.most_lines and all(line.apart(each) > 3 for each in lines):
                lines.append(attrs.evolve(line, variance=line.variance * fit.curve[round(peak.centre)]))
        if len(lines) == len(fit.lines):
            return None
        trial, gain = self.tried(fit, fit.model.with_lines(lines))
        is_hump = any(line.gamma > widest for line in trial.lines[len(fit.lines) :])
        return trial if gain > NEW_LINE and not is_hump else None

    def _extended(self, fit: Fit, useless: set[str]) -> Fit | None:
        """The addition that gains most. A kind that gains next to nothing is noted as `useless`."""
        passed, gains = [], dict[str, float]()
        widest = 6 * fit.lines[0].gamma
        for kind, model, needed in self._additions(fit):
            if kind in useless:
                continue
            trial, gain = self.tried(fit, model)
            gains[kind] = max(gains.get(kind, -math.inf), gain / needed)
            if gain > needed and _is_plausible(trial, kind):
                # A very wide line can stand in for a filter or a floor, but badly. One is enough.
                is_hump = kind == "line" and trial.lines[-1].gamma > widest
                if not (is_hump and any(line.gamma > widest for line in fit.lines)):
                    passed.append((not is_hump, gain - needed, trial))
        useless |= {kind for kind, gain in gains.items() if gain < 0.5 and kind != "line"}
        return max(passed, key=lambda each: each[:2])[2] if passed else None

    def tried(self, fit: Fit, model: Model) -> tuple[Fit, float]:
        """The fit of a richer model, and its gain in χ²."""
        places = [fit.data.shape.place(line.seen_at) for line in model.lines[len(fit.lines) :]]
        if not all(any(low <= place < high for low, high in fit.bands) for place in places):
            fit = fit_lines(fit.data, fit.model, self.bands(fit.data, model.lines))
        trial = fit_lines(fit.data, model, fit.bands, rough=True)
        return trial, fit.deviance - trial.deviance

    def _additions(self, fit: Fit) -> Iterator[tuple[str, Model, float]]:
        """Each with its kind, and the gain in χ² that it needs."""
        model, data = fit.model, fit.data
        chance, place = fit.departure(tolerance=TOLERANCE)
        misfit, room = chance < _SUSPECT, len(fit.lines) < self.most_lines
        if model.low_pass is None and (misfit or _falls_too_fast(fit)) and len(fit.lines) <= _FEW:
            for low_pass in _filters(fit):
                yield "filter", attrs.evolve(model, low_pass=low_pass, floor=np.maximum(model.floor, 0)), _FILTER
        if misfit and self.thorough:
            if model.degree < _HIGHEST_DEGREE:
                yield "floor", attrs.evolve(model, degree=model.degree + 1), _ONE_PARAMETER + len(fit.bands)
            lines = [broadened(line, data) for line in fit.lines]
            if count := sum(new != old for new, old in zip(lines, fit.lines, strict=True)):
                yield "broadening", model.with_lines(lines), _ONE_PARAMETER + 2 * (count - 1)
        if misfit and room:
            yield "line", with_line_at(fit, data.shape.omega(place)), NEW_LINE
        if room and self.thorough and len(fit.lines) < 3:  # Two modes within a width of each other leave little misfit.
            yield from (("line", split(fit, index), _SPLIT) for index in range(len(fit.lines)))
        elif misfit and room and len(fit.lines) <= _FEW:
            yield "line", split(fit, int(fit.parts[:, place].argmax())), _SPLIT


def _is_plausible(fit: Fit, kind: str) -> bool:
    """A filter or a broadening that nothing could have is only making up for some other misfit."""
    low_pass = fit.model.low_pass
    if kind == "filter" and low_pass:
        return low_pass.order > 0.6 and low_pass.omega < 1.3 * math.pi
    return kind != "broadening" or sum(line.broadening or 0 for line in fit.lines) > 0


def broadened(line: Line, data: Data) -> Line:
    """Free to be anharmonic, if it is sharp enough for that to have a meaning and the estimate can show it."""
    if line.broadening is None and line.omega > 3 * line.gamma and data.shape.from_samples:
        return attrs.evolve(line, broadening=0.0)
    return line


def with_line_at(fit: Fit, omega: float) -> Model:
    """One more line, as wide as the strongest there, and as high as the data's excess."""
    data, shape = fit.data, fit.data.shape
    place = round(shape.place(folded(omega)))
    gamma = min(fit.lines[int(fit.parts[:, place].argmax())].gamma, omega)
    reach = math.ceil(gamma / 2 / shape.step(folded(omega)))
    close = slice(max(place - reach, 0), place + reach + 1)
    height = max(data.bridged(fit.ratio)[close].mean() - 1, 0.2) * fit.curve[place]
    return fit.model.with_lines([*fit.lines, Line(omega, gamma, height * gamma / 4)])


def split(fit: Fit, index: int) -> Model:
    """Two lines in place of one."""
    line, lines = fit.lines[index], list(fit.lines)
    factor = math.exp(min(line.gamma / line.omega / 3, 0.4))
    lower, upper = (Line(line.omega * each, 0.8 * line.gamma, line.variance / 2) for each in (1 / factor, factor))
    lines[index] = lower
    return fit.model.with_lines([*lines, upper if upper.zone == line.zone else attrs.evolve(upper, omega=line.omega)])


def _falls_too_fast(fit: Fit) -> bool:
    """A negative floor is how a model without a filter makes up for one."""
    floor, error = fit.floor_near(math.pi)
    return floor < -2.5 * error


def _filters(fit: Fit) -> Iterator[LowPass]:
    """A steep one where the data last reach half the model of the lines alone, and a gentle one."""
    bins, omegas, first = fit.bins, fit.data.shape.omegas, fit.lines[0]
    if first.gamma < fit.data.shape.step(first.seen_at) or any(line.zone for line in fit.lines):
        return
    share = fit.data.density[bins] / (abs(fit.parts.sum(axis=0)) + np.maximum(fit.model.floor, 0) + 1e-30)[bins]
    edge = omegas[bins[np.cumsum(np.minimum(share, 2) - 0.5).argmax()]]
    yield LowPass(0.9 * edge, 6.0)
    yield LowPass(edge, 1.5)


def without_peak(data: Data, near: float | None, degree: int = 0) -> Fit:
    """An overdamped or weak line: the likeliest of several starts. `near` is an angular frequency."""
    low, high, density = data.low, data.high, data.bridged(data.density)
    base = float(np.quantile(density[low:high], 0.1))
    line = measure(density[:high], low + int(density[low:high].argmax()), base, low).line(data.shape)
    top = data.shape.omegas[high - 1]
    omegas = [near] if near else [line.omega, min(4 * line.omega, top), math.sqrt(line.omega * top)]
    starts = [attrs.evolve(line, omega=omegas[0])]
    starts += [Line(omega, 2 * omega**2 / line.gamma, line.variance) for omega in omegas]
    floor = np.full(density.size, base)
    fits = [fit_lines(data, Model((start,), floor, degree), ((low, high),)) for start in starts]
    return min(fits, key=lambda fit: fit.deviance)


def shows_inertia(fit: Fit, index: int) -> bool:
    """Whether an overdamped line is told from one without mass, for which only ω²/Γ has a meaning."""
    line, lines = fit.lines[index], list(fit.lines)
    if line.gamma < line.omega:
        return True
    factor = max(30.0, 30 / line.gamma)
    lines[index] = Line(line.omega * math.sqrt(factor), line.gamma * factor, line.variance)
    # Such a line has more power at the highest frequencies, which the floor would have to give back.
    model = attrs.evolve(fit.model, lines=tuple(lines), floor=np.maximum(fit.model.floor, 0))
    return fit_lines(fit.data, model, fit.bands, held=index).deviance - fit.deviance > 25


def _if_enough_is_left(data: Data, model: Model, bands: Bands) -> Fit | None:
    """The skirts of a strong tone may mask every bin of the bands."""
    return fit_lines(data, model, bands) if any(data.usable[low:high].any() for low, high in bands) else None
