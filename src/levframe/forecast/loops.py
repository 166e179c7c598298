"""Where a controller, which cannot know the modes, is not the plain damping that it says it amounts to."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from levframe.engine.linearise import ForceField, Modes
from levframe.engine.schedule import Setup

_MISTUNED = 0.05
_TOUCHED = 0.01  # The share of a loop's damping from which a mode counts as cooled by it.


def _reach(term: Any) -> float:
    """How far a mode may lie from a loop's `frequency` before its filter or its delay turns the phase by 1/4 radian."""
    reach = _MISTUNED * term.frequency
    if "frequency" in term.signals:  # It follows the mode.
        return reach
    bandwidth, delay = getattr(term, "bandwidth", None), getattr(term, "delay", None)
    return min(reach, bandwidth / 8 if bandwidth else reach, 0.25 / (math.tau * delay) if delay else reach)


def doubts(setup: Setup, field: ForceField, modes: Modes) -> Iterator[str]:
    for path, (damping, _) in field.equivalents.items():
        term: Any = setup.uses[path, None].term
        if not (rates := abs(damping[field.probe.kinds])).any():
            continue
        if hasattr(term, "axis") and (rates.max(axis=1) < (1 - _TOUCHED) * rates.sum(axis=1)).any():
            yield f"{path}: its axis is oblique. The report shares its damping among x, y and z, so a run will differ"
        if isinstance(getattr(term, "frequency", None), float):
            touched = modes.frequencies[(modes.vectors**2 * rates).sum(axis=(1, 2)) > _TOUCHED * rates.max()]
            if (offsets := np.nan_to_num(abs(touched - term.frequency))).max(initial=0.0) > _reach(term):
                yield (
                    f"{path}: it is tuned to {term.frequency:.5g} Hz, but acts on a mode at "
                    f"{touched[offsets.argmax()]:.5g} Hz. The report takes it as tuned, so a run will differ"
                )
