"""Where a result's lines should be, to tell a true frequency from its alias."""

import math

import numpy as np
import xarray as xr

from levframe.engine.linearise import TooLarge
from levframe.plugin import InputError

from .micromotion import SecularFrame, field_with
from .origin import Origin
from .signal import Signal

FARTHEST_ALIAS = 50
"""In sample rates. Beyond it, a step's own error could put a line in another Nyquist zone than the predicted one."""


def predicted_frame(result: xr.Dataset, origin: Origin | None = None) -> SecularFrame | None:
    """The linearised motion at the last sample, or None if the scenario is not to hand or gives none."""
    try:
        origin = origin or Origin.of(result)
        signal = Signal.of(result["time"])
        if not signal.length:
            return None
        *_, (_, _, constants) = origin.pieces(signal)
        field = field_with(origin.point, constants(signal.times(slice(-1, None))[0]))
        return SecularFrame.of(field, origin.point.positions)
    except (InputError, TooLarge):
        return None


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
