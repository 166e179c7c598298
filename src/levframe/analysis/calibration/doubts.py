"""Reasons not to trust a calibration."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy.special

from ..amounts import amount
from ..lines.fit import CHANCE
from ..lines.line import WIDENING
from ..lines.search import TOLERANCE
from ..lines.single import band_of
from . import tweezer
from .estimate import Estimate, mathieu_q
from .origins import MODES, TOO_NARROW, TOO_WIDE, Feature, Sighting, modes_of, seen_at

_PLAUSIBLE_RADII = 15e-9, 20e-6
_SQUEEZED = 0.05
_STEADY = 0.95  # The correlation with time.
_UNKNOWN_ABSORPTION = 10  # Real particles may absorb this many times what their material does.


def doubts(features: list[Feature], found: Estimate) -> Iterator[str]:
    modes = modes_of(features)
    yield from _too_low(modes, found)
    yield from _too_high(modes, found)
    yield from _of_the_lines(features, found)
    yield from _of_the_harmonics(features, found)
    yield from _drift([mode.best for mode in modes])
    yield from _smeared([mode.best for mode in modes])
    if not _PLAUSIBLE_RADII[0] < found.radius.value < _PLAUSIBLE_RADII[1]:
        pressure = amount(found.conditions.gas.pressure, "Pa")
        yield (
            f"a radius of {amount(found.radius.value, 'm', 2)} is not plausible. Check the pressure ({pressure}) and "
            "the sample rate, and that any feedback was off"
        )


def _listed(lines: list[Sighting]) -> str:
    *rest, last = (amount(each.frequency, "Hz") for each in lines)
    return f"the lines at {', '.join(rest)} and {last}" if rest else f"the line at {last}"


def _too_low(modes: list[Feature], found: Estimate) -> Iterator[str]:
    lines, gas = [mode.best for mode in modes], found.conditions.gas
    narrow = [each for each in lines if each.fit.lines[each.index].gamma < _finest(each)]
    if narrow:
        yield (
            f"the pressure is too low for this record to resolve {_listed(narrow)}, so the damping may be wrong. "
            "Record for longer, or raise the pressure"
        )
    elif found.damping.statistical > 0.2 and not found.unequal:
        yield (
            f"the damping is known only to {found.damping.statistical:.0%}, and error bars that large are rough. "
            "Record for longer, or raise the pressure"
        )
    widening = {each: WIDENING * (each.fit.lines[each.index].broadening or 0) for each in lines}
    broad = [each for each in lines if widening[each] > max(1, 3 * WIDENING * each.errors[-1])]
    if broad:
        needed = gas.pressure * math.sqrt(max(widening.values()) / 0.25)
        yield (
            f"the pressure is too low: the frequency wanders by more than the damping in {_listed(broad)}, as in an "
            "anharmonic trap. The fit allows for that only roughly, so the radius may be too small. Calibrate at "
            f"{amount(needed, 'Pa', 1)} or more. A band-pass round the line looks alike, but makes the radius too large"
        )
    focus = tweezer.depth([each.frequency for each in lines], found.mass.value, found.conditions.thermal_energy)
    warming = tweezer.warming(found.conditions.bead(found.radius.value), gas, focus) if focus else 0.0
    if _UNKNOWN_ABSORPTION * warming > 0.1 and not any(mode.drive for mode in modes):
        yield (
            "the pressure may be too low to cool the particle. In a tweezer, the material's absorption would make "
            f"its motion about {warming:.0%} hotter than the gas, and impurities can do {_UNKNOWN_ABSORPTION} times "
            "that. The metres per unit would be too low by half as much. Compare with a higher pressure"
        )


def _finest(line: Sighting) -> float:
    """The least damping that can be trusted, in samples. An unknown window adds to a line's width."""
    shape = line.fit.data.shape
    step = shape.step(line.fit.lines[line.index].seen_at)
    if shape.from_samples:
        return step / 10
    return 3 * max(step * shape.neighbours.sum(), math.tau * line.channel.bandwidth / line.channel.rate)


def _too_high(modes: list[Feature], found: Estimate) -> Iterator[str]:
    lines, gas = [mode.best for mode in modes], found.conditions.gas
    heavy = [each for each in lines if each.damping > math.tau * each.frequency]
    if heavy:
        wanted = gas.pressure * min(each.frequency / each.width for each in heavy) / 5
        yield (
            f"the pressure is too high: there is no clear peak for {_listed(heavy)}, so modes, noise and the "
            f"detector's response may be confused. Calibrate at {amount(wanted, 'Pa', 1)} or less"
        )
    elif len(lines) == MODES - 1 and lines[0].channel is lines[1].channel and _is_wide(lines[1]):
        yield (
            f"the pressure may be too high: {_listed(lines[1:])} is wide enough to hold both radial modes, which would "
            f"make the radius too small. Lower it, or give {found.conditions.name.mention('lines')} 3"
        )
    knudsen = gas.knudsen(found.radius.value)
    if knudsen < 1:
        yield (
            f"the pressure is high: at Kn = {knudsen:.2g} the damping rests on a formula for the transition to viscous "
            "flow, which may be off by a few per cent. That is not in the error bars"
        )


def _is_wide(line: Sighting) -> bool:
    """A lens splits the radial modes by about a seventh."""
    return line.width > line.frequency / 7


def _of_the_lines(features: list[Feature], found: Estimate) -> Iterator[str]:
    modes, name = modes_of(features), found.conditions.name
    lines = [mode.best for mode in modes]
    if found.unequal:
        rates = ", ".join(f"{each.damping:.3g}" for each in lines)
        yield (
            f"the lines have unequal widths, Γ = {rates}/s, which the gas does not give a sphere. The narrowest is "
            "used, and their spread is in the errors. The pressure may be too low, feedback on, two modes in "
            "one line, or the particle not round"
        )
    misfits = [each for each in lines if each.fit.departure(_core(each), TOLERANCE)[0] < CHANCE]
    if misfits:
        yield (
            f"the model does not fit {_listed(misfits)}, so the error bars are too small. Look at the plot for a "
            "hidden line, a transient or drift"
        )
    if len(modes) > MODES:
        yield (
            f"{len(modes)} lines look like modes, and a sphere has {MODES}. There may be librations, or a second "
            f"particle: choose with {name.mention('lines')} and {name.mention('near')}"
        )
    unlike = [each.best for each in features if each.origin in (TOO_NARROW, TOO_WIDE) and each.best.contrast > 3]
    if unlike and len(modes) < MODES:
        yield (
            f"the width of {_listed(unlike)} is far from that of {_listed(lines)}, from which the radius comes. "
            f"If that is the wrong choice, give {name.mention('near')}"
        )
    if strong := [mode.best for mode in modes if mathieu_q(mode) > 0.6]:
        yield f"q is over 0.6 for {_listed(strong)}, so its metres per unit may be off by 10% or more. Lower the drive"


def _of_the_harmonics(features: list[Feature], found: Estimate) -> Iterator[str]:
    for mode in modes_of(features):
        shares = {
            order: each.share_of(mode)
            for order, each in itertools.product((2, 3, 4), features)
            if each.origin.startswith(f"harmonic, {order} ×")
            and abs(seen_at(order * mode.frequency, each) - each.frequency) < 2 * each.best.width
        }
        # x − εx³ takes 3εσ² from a Gaussian signal's line, and gives the third harmonic 3ε²σ⁴/2 of its variance.
        squeezed = math.sqrt(6 * shares.get(3, 0.0))
        if _SQUEEZED < squeezed < math.inf:
            yield (
                f"the third harmonic of {_listed([mode.best])} says that the detector saturates. The metres per unit "
                f"are then at least {squeezed:.0%} above those of small motion. Lower the signal"
            )
        if shares.keys() == {4} and mode.best.fit.data.shape.from_samples:
            yield (
                f"{_listed([mode.best])} has a fourth harmonic and no lower one, so it may be the alias of a mode "
                "above half the sample rate. Sample faster, or give its true frequency with "
                f"{found.conditions.name.mention('near')}"
            )


def _core(line: Sighting) -> tuple[int, int]:
    """The bins that decide its width."""
    shape, fitted = line.fit.data.shape, line.fit.lines[line.index]
    reach = 5 * max(fitted.gamma, 4 * shape.step(fitted.seen_at))
    low, high = band_of(line.fit, line.index)
    return max(low, int(shape.place(fitted.seen_at - reach))), min(high, int(shape.place(fitted.seen_at + reach)) + 1)


def _drift(lines: list[Sighting]) -> Iterator[str]:
    """Compare the stretches of the record, or the files."""
    moving, fading = {}, {}
    for line in lines:
        parts, fitted = line.channel.parts, line.fit.lines[line.index]
        if len(parts) < 2 or line.errors[1] > 0.2:
            continue
        omega, gamma, variance = line.fit.places(line.index)[:3]
        shifts = np.array([line.fit.shifts(density)[0] for density, _ in parts])
        covariance, shares = line.fit.shifts(parts[0][0])[1], np.array([share for _, share in parts])
        # The energy that makes an anharmonic line wander is not in the fit's error of its frequency.
        wander = covariance[omega, omega] * (1 + 16 * max(fitted.broadening or 0, 0))
        spread = _excess_spread(shifts[:, omega], shares, wander) * fitted.omega / fitted.gamma
        if spread > 0.05:
            moving[line] = spread
        pair = [gamma, variance]
        spread = _excess_spread(shifts[:, pair].sum(axis=1), shares, covariance[np.ix_(pair, pair)].sum())
        if spread > 0.03:
            fading[line] = spread
    if moving:
        yield (
            f"the frequency of {_listed(list(moving))} drifts, by up to {max(moving.values()):.2g} linewidths rms. "
            "That widens a line, and can make the radius too small. Use a shorter record, or one file"
        )
    if fading:
        yield (
            f"the strength of {_listed(list(fading))} drifts, by up to {max(fading.values()):.0%} rms. The gain, the "
            "pressure or the temperature changed, and the results are averages. Use a shorter record, or one file"
        )


def _smeared(lines: list[Sighting]) -> Iterator[str]:
    """A line that drifts by its width looks like several. Their common centre then moves steadily, not by chance."""
    for one, other in itertools.pairwise(lines):
        apart = other.frequency - one.frequency
        if one.channel is not other.channel or len(one.channel.parts) < 4 or apart > 3 * max(one.width, other.width):
            continue
        bins = np.arange(min(_core(one)[0], _core(other)[0]), max(_core(one)[1], _core(other)[1]))
        centres = [one.channel.hertz(np.average(bins, weights=density[bins])) for density, _ in one.channel.parts]
        if np.ptp(centres) > apart / 2 and abs(np.corrcoef(centres, np.arange(len(centres)))[0, 1]) > _STEADY:
            yield (
                f"{_listed([one, other])} may be one mode, which drifts by {amount(np.ptp(centres), 'Hz', 2)}. "
                "Their metres per unit would then be too high by 40% or more. Use a shorter record, or one file"
            )
            return


def _excess_spread(values: np.ndarray, shares: np.ndarray, variance: float) -> float:
    """The rms beyond chance, or 0. `variance` is that of the mean of them all."""
    square = shares @ (values - shares @ values) ** 2
    # A short stretch scatters with longer tails than a Gaussian, for which the factor allows.
    if scipy.special.chdtrc(values.size - 1, square / (1.2 * variance)) > CHANCE:
        return 0.0
    return math.sqrt(square - (values.size - 1) * variance)
