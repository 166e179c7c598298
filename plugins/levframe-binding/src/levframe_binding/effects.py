"""What the binding of a pair changes among the numbers that a run or the report gives."""

import math
from collections.abc import Iterator

import numpy as np

from levframe.plugin import si

from .pairs import Pair

_WASHED_OUT = 4.0  # A variance of the phase at which the thermal motion crosses the fringes of the binding.
Effect = tuple[float, str]


def greatest_effect(pair: Pair) -> Effect:
    """Its size as a share, and what it is in words. The size is 0 where the forecast cannot tell."""
    with np.errstate(all="ignore"):
        known = [each for each in _effects(pair) if each[0] > 0] if pair.depth else []
    return max(known, default=(0.0, ""))


def _effects(pair: Pair) -> Iterator[Effect]:
    beads = pair.one, pair.other
    if pair.phase_variance > _WASHED_OUT:
        share = pair.depth / (si.BOLTZMANN * np.mean([each.temperatures for each in beads]))
        yield share, f"makes wells up to {share:.2g} kT deep"
        return
    forward, back = rates = pair.rates * math.exp(-pair.phase_variance / 2)
    damping = np.array([each.forecast.damping for each in beads])
    temperature = np.array([each.temperatures for each in beads])
    detuning = pair.one.angular_frequencies - pair.other.angular_frequencies
    stiffer = 2 * abs(np.array([forward, back, forward + back])).max(axis=0) / pair.angular_frequencies
    shift = np.sqrt(1 + stiffer) - 1
    # A line is as wide as the damping makes it, and no narrower than the run can resolve.
    width = np.hypot(damping.mean(axis=0), math.tau / pair.one.forecast.run_duration)
    mixing = 4 * abs(forward * back) / (4 * abs(forward * back) + detuning**2 + width**2)
    # The power that flows in, to lowest order in the coupling, over the power that the damping takes.
    overlap = damping.mean(axis=0) / (damping.mean(axis=0) ** 2 + detuning**2)
    flow = 2 * overlap * abs(rates * (forward * temperature[1] - back * temperature[0]))
    heating = np.max(flow / (damping * temperature), axis=0)
    for mode, axis in enumerate("xyz"):
        coupling = f"couples them along {axis} at g/2π = {hertz(abs(pair.rates[:, mode]).max() / math.tau)}, which"
        yield shift[mode], f"{coupling} moves a mode's frequency by about {shift[mode]:.0%}"
        if mixing[mode] > 0.5:
            yield 0.5, f"{coupling} is more than the linewidth, so their modes mix"
        else:
            change = f"about {heating[mode]:.0%}" if heating[mode] < 0.5 else "half or more"
            yield min(heating[mode], 0.5), f"{coupling} changes a temperature by {change}"


def hertz(frequency: float) -> str:
    return f"{frequency / 1e3:.3g} kHz" if frequency >= 1e3 else f"{frequency:.3g} Hz"
