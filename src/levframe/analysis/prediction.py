"""Where a result's lines should be, to tell a true frequency from its alias."""

import math

import attrs
import numpy as np
import xarray as xr

from levframe.engine.linearise import TooLarge
from levframe.engine.point.probe import Probe
from levframe.plugin import InputError

from .micromotion import SecularFrame, field_of
from .origin import Origin, settings
from .signal import Signal
from .varying import FORCES, Spread, Varying, either_side, means_of, spread_of, varying, with_values

FARTHEST_ALIAS = 50
"""In sample rates. Beyond it, a step's own error could put a line in another Nyquist zone than the predicted one."""
BROADENING = 0.2
"""A line that wanders by this share of its width, rms, is about a fifth wider than its damping makes it."""


def predicted_frame(result: xr.Dataset, origin: Origin | None = None) -> SecularFrame | None:
    """The linearised motion at the last sample, or None if the scenario is not to hand or gives none.

    What a `Dynamics` changes has its mean value since the protocol's last change.
    """
    try:
        origin = origin or Origin.of(result)
        if not Signal.of(result["time"]).length:
            return None
        probe, spreads = _at_the_end(result, origin)
        return _frame(origin, probe, means_of(spreads))
    except (InputError, TooLarge):
        return None


def wandering(result: xr.Dataset, seconds: float) -> dict[Varying, np.ndarray]:
    """The rms by which each predicted mode's frequency moves, in Hz. Changes faster than `seconds` average out."""
    found: dict[Varying, np.ndarray] = {}
    if not settings(result).get("dynamics"):
        return found
    try:
        origin = Origin.of(result)
        probe, spreads = _at_the_end(result, origin, max(1, int(seconds / origin.plan.interval)))
        for each in spreads:
            frames = [_frame(origin, probe, values) for values in either_side(spreads, each)]
            if frames and frames[0] and frames[1]:
                found[each] = abs(frames[0].modes.frequencies - frames[1].modes.frequencies) / 2
    except (InputError, TooLarge):
        pass
    return found


def _at_the_end(result: xr.Dataset, origin: Origin, smoothing: int = 1) -> tuple[Probe, dict[Varying, Spread]]:
    signal, origin = Signal.of(result["time"]), attrs.evolve(origin, result=result)
    *_, (span, _, constants) = origin.pieces(signal)
    probe = origin.point.probe(constants(signal.times(slice(-1, None))[0]))
    changing = varying(origin, FORCES, trapped=True)
    if any(each.signal and each.read(slice(1)).shape[-1] != probe.kinds.size for each in changing):
        raise InputError("particle", "the variables of every particle are needed")
    return probe, {each: spread_of(origin, each, probe, span, smoothing) for each in changing}


def _frame(origin: Origin, probe: Probe, values: dict[Varying, np.ndarray]) -> SecularFrame | None:
    return SecularFrame.of(field_of(origin.point, with_values(probe, values)), origin.point.positions)


def is_undersampled(result: xr.Dataset) -> bool:
    """Whether the recorded velocities are faster than any motion that the samples of position could follow."""
    if "velocity" not in result:
        return False
    position, velocity = (Signal.trapped(result, name).survivors(quiet=True) for name in ("position", "velocity"))
    rows = next(position.rows(), slice(0))
    x, v = np.ma.masked_invalid(position.systems(rows)), np.ma.masked_invalid(velocity.systems(rows))
    with np.errstate(over="ignore", invalid="ignore"):
        fast = v.var(axis=0).mean(axis=0) * position.interval**2 > math.pi**2 * x.var(axis=0).mean(axis=0)
    return bool(np.ma.filled(fast, False).any())
