"""A calibration from end to end."""

import math
import numbers
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin import InputError

from ..amounts import amount
from ..lines.fit import Data, Fit, fit_lines
from ..lines.search import broadened, shows_inertia
from ..oscillator import LONGEST_SEGMENT
from ..signal import Signal, hertz
from . import tweezer
from .channel import Channel, channel_of
from .conditions import Conditions, Names
from .doubts import doubts
from .estimate import estimate
from .hum import mains_of
from .origins import MODES, Feature, Sighting, identify, is_hinted, modes_of
from .result import Calibration
from .sources import Source, is_flat, sources
from .survey import clear_peaks, masked, one_more, survey

_FINEST_SEGMENT = 2**21  # For lines that the usual length does not resolve.
_PILOT = 2**20  # Samples.
_BINS_ACROSS = 64  # A line's width, so that masking a tone on it costs little.
_NEGLIGIBLE = 1e-3  # A broadening that adds under 1 % to the width.
_ROUGH = 2.5  # The prior's width over the estimate. A lens of NA 0.8 broadens up to twice as much as that.


@attrs.frozen(eq=False)
class _Surveyed:
    channel: Channel
    data: Data
    fit: Fit | None

    @property
    def tones(self) -> list[float]:
        found = (self.fit.data if self.fit else self.data).tones
        tones = [self.channel.hertz(tone.centre) for tone in found if tone.area]
        # Where hum shares a few bins, they show it as one tone at its mean frequency.
        reach = 2 * self.channel.hertz(1)
        return [
            *self.channel.hum,
            *(each for each in tones if all(abs(each - hum) > reach for hum in self.channel.hum)),
        ]

    @property
    def sightings(self) -> list[Sighting]:
        return [Sighting(self.channel, self.fit, index) for index in range(len(self.fit.lines))] if self.fit else []


def calibrated(trace: Any, given: dict[str, Any], name: Names) -> Calibration:
    """`given` has the other arguments of `calibrate`."""
    conditions = Conditions.of(given, name)
    near = given["near"]
    near = [] if near is None else [near] if isinstance(near, str) or not np.ndim(near) else list(near)
    near, count = [hertz(each, name("near")) for each in near], given["lines"]
    if count is not None and (isinstance(count, bool) or not isinstance(count, numbers.Integral) or count < 1):
        raise InputError(name("lines"), f"must be a whole number, at least 1; got {count!r}")
    if count is not None and count < len(near):
        raise InputError(name("lines"), f"is {count}, but {name.mention('near')} names {len(near)} lines")
    count = None if count is None else int(count)
    opened = sources(trace, given["sample_rate"], given["channel"], name)
    files = list(dict.fromkeys(file for source in opened for file in source.files if file))
    with np.errstate(all="ignore"):
        flat = [source for source in opened if len(opened) > 1 and is_flat(source)]
        channels = [_surveyed(source, near) for source in opened if source not in flat]
        tones = _distinct(channels)
        if not any(each.fit for each in channels):
            raise InputError(files[0] if files else "trace", _nothing_found(tones))
        channels, features = _enough(channels, tones, near, count)
        _check_inertia(features, conditions)
        channels, features = _allowing_for_a_tweezer(channels, features, conditions)
        found = estimate(modes_of(features), conditions)
        if not (found.unequal or found.damping.statistical < 1):
            problem = "is too low for this record to show the width of any line: record for longer, or raise it"
            raise InputError(name("pressure"), problem)
        warnings = [*_of_the_channels(channels, flat), *_unmet(features, near, count), *doubts(features, found)]
        mains = mains_of(tones, channels[0].channel.hertz(1))
        fits = [(each.channel, each.fit) for each in channels if each.fit]
        return Calibration(found, features, tones, mains, warnings, fits, files)


def _surveyed(source: Source, near: list[float]) -> _Surveyed:
    """With longer segments if the first leave a line unresolved."""
    shortest = min((record.length for record in source.records if isinstance(record, Signal)), default=0)
    for longest in (_first_length(source, shortest), _FINEST_SEGMENT):
        channel = channel_of(source, longest)
        data = masked(channel)
        fit = survey(data, [math.tau * each / channel.rate for each in near])
        if shortest < 16 * longest or (fit and fit.lines[0].gamma > 4 * data.shape.step(0)):
            break
    return _Surveyed(channel, data, fit)


def _first_length(source: Source, shortest: int) -> int:
    """The fit's time goes with the segment's length. So the start of a long record shows how long it need be."""
    record = source.records[0]
    if not isinstance(record, Signal) or shortest <= 2 * _PILOT:
        return LONGEST_SEGMENT
    try:
        pilot = channel_of(attrs.evolve(source, records=[attrs.evolve(record, length=_PILOT)]), LONGEST_SEGMENT)
    except InputError:
        return LONGEST_SEGMENT
    widths = [2 * peak.half_width for peak in clear_peaks(masked(pilot))[:MODES]]
    length = 2 * pilot.data.density.size * _BINS_ACROSS / min(widths, default=1)
    return int(np.clip(length, 2**12, LONGEST_SEGMENT))


def _distinct(channels: list[_Surveyed]) -> list[float]:
    """The tones of all the channels, ascending."""
    found: list[float] = []
    for each in channels:
        shape = each.data.shape
        steps = [shape.step(math.tau * tone / each.channel.rate) * each.channel.rate / math.tau for tone in found]
        found += [
            new for new in each.tones if all(abs(new - old) > step for old, step in zip(found, steps, strict=True))
        ]
    return sorted(found)


def _nothing_found(tones: list[float]) -> str:
    if not tones:
        return "shows no line of a trapped particle. Check the channel; or the pressure may be too high for a peak"
    listed = ", ".join(amount(each, "Hz") for each in tones[:6]) + ", ..." * (len(tones) > 6)
    return (
        f"shows no line with a width, only tones at {listed}. If they are the particle's, the pressure is too low for "
        "this record to resolve them: record for longer, or raise it"
    )


def _enough(
    channels: list[_Surveyed], tones: list[float], near: list[float], count: int | None
) -> tuple[list[_Surveyed], list[Feature]]:
    """Add the likeliest lines until there are as many modes as the user expects."""
    channels = list(channels)
    for left in reversed(range((count or 0) + 1)):
        features = identify([sighting for each in channels for sighting in each.sightings], tones, near, count)
        if not left or len(modes_of(features)) >= (count or 0):
            break
        trials = {index: more for index, each in enumerate(channels) if each.fit and (more := one_more(each.fit))}
        if not trials:
            break
        index = max(trials, key=lambda index: trials[index][1])
        channels[index] = attrs.evolve(channels[index], fit=trials[index][0])
    return channels, features


def _check_inertia(features: list[Feature], conditions: Conditions) -> None:
    """A line of which only ω²/Γ is known says nothing of the radius."""
    modes = modes_of(features)
    for mode in modes:
        if not shows_inertia(mode.best.fit, mode.best.index):
            mode.origin = (
                f"overdamped, with a corner at {amount(math.tau * mode.frequency**2 / mode.best.damping, 'Hz', 3)}"
            )
    if not modes_of(features):
        problem = f"is too high: the spectrum is {modes[0].origin}, from which the damping cannot be told"
        raise InputError(conditions.name("pressure"), f"{problem}. Lower it until the lines show as peaks")


def _allowing_for_a_tweezer(
    channels: list[_Surveyed], features: list[Feature], conditions: Conditions
) -> tuple[list[_Surveyed], list[Feature]]:
    """Anharmonicity too slight to be seen still widens lines. So fit for it, held to about what a tweezer gives."""
    modes = modes_of(features)
    first = estimate(modes, conditions)
    focus = tweezer.depth([mode.frequency for mode in modes], first.mass.value, conditions.thermal_energy)
    if focus is None or any(mode.drive for mode in modes):
        return channels, features
    refitted = []
    for each in channels:
        if each.fit is not None:
            lines, spreads = list(each.fit.lines), [0.0] * len(each.fit.lines)
            for sighting in (one for mode in modes for one in mode.sightings if one.channel is each.channel):
                expected = tweezer.broadening(sighting.frequency, first.damping.value, focus)
                line = lines[sighting.index]
                if expected > _NEGLIGIBLE and (freed := broadened(line, each.data)) != line:
                    lines[sighting.index], spreads[sighting.index] = freed, _ROUGH * expected
            model = attrs.evolve(each.fit.model, lines=tuple(lines), expected_broadening=tuple(spreads))
            each = attrs.evolve(each, fit=fit_lines(each.fit.data, model, each.fit.bands))
        refitted.append(each)
    fits = {each.channel: each.fit for each in refitted if each.fit}
    for feature in features:
        feature.sightings = [attrs.evolve(each, fit=fits[each.channel]) for each in feature.sightings]
    return refitted, features


def _of_the_channels(channels: list[_Surveyed], flat: list[Source]) -> Iterator[str]:
    yield from (f"channel {each.name}: it is constant, and is left out" for each in flat)
    for each in channels:
        prefix = f"channel {each.channel.name}: " if len(channels) > 1 else ""
        if each.fit is None:
            yield f"{prefix}it shows no line, and is left out"
        elif each.channel.clipping:
            yield prefix + each.channel.clipping


def _unmet(features: list[Feature], near: list[float], count: int | None) -> Iterator[str]:
    modes = modes_of(features)
    for hint in near:
        if not any(is_hinted(mode, hint) for mode in modes):
            yield f"no line was found near {amount(hint, 'Hz')}"
    if count and len(modes) < count:
        yield f"{count} lines were asked for, and the spectrum shows only {len(modes)}"
