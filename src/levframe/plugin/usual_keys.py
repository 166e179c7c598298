"""What is assumed of a term that does not describe itself, from the usual names of its keys.

These are the defaults of the base classes. Released plugins rely on them, so no name may be dropped.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from .outline import Outline

_STRENGTHS = ("rate", "power", "field", "acceleration")
_MISTUNED = 0.05
_OBLIQUE = 0.01  # The share of a loop's damping that may lie off its main axis.


def strength_keys(term: Any) -> tuple[str, ...]:
    quantities = [field.name for field in attrs.fields(type(term)) if "quantity" in field.metadata]
    for key in _STRENGTHS:
        if key in quantities:
            return (key,)
    return ()


def is_ac_trap(force: Any) -> bool:
    return hasattr(force, "v_ac")


def trap_outline(force: Any) -> Outline | None:
    rods = getattr(force, "r0", None), getattr(force, "z0", None)
    if all(isinstance(length, float) and 0 < length < math.inf for length in rods):
        return Outline(rods=rods)
    return None


def beam_outline(beam: Any) -> Outline | None:
    try:
        waist: Any = getattr(beam, "waists", None) or getattr(beam, "waist", None)
        return Outline(waists=np.broadcast_to(waist, 2), on=getattr(beam, "power", 1.0) > 0)
    except (TypeError, ValueError):  # It has no waist, or these names mean something else to it.
        return None


def mode_doubts(loop: Any, setting: Any, frequencies: Sequence[float]) -> Iterator[str]:
    equivalent = loop.equivalent(setting)
    if equivalent is None:
        return
    rates = np.abs(equivalent[0])
    if hasattr(loop, "axis") and rates.max() < (1 - _OBLIQUE) * rates.sum():
        yield "its axis is oblique. The report shares its damping among x, y and z, so a run will differ"
    tuned = getattr(loop, "frequency", None)
    if isinstance(tuned, float) and frequencies:
        furthest = max(frequencies, key=lambda frequency: abs(frequency - tuned))
        if abs(furthest - tuned) > _tolerance(loop):
            yield (
                f"it is tuned to {tuned:.5g} Hz, but acts on a mode at {furthest:.5g} Hz. "
                "The report takes it as tuned, so a run will differ"
            )


def _tolerance(loop: Any) -> float:
    """How far a mode may lie from `frequency` before a filter or a delay turns the phase by 1/4 radian."""
    limits = [_MISTUNED * loop.frequency]
    if "frequency" not in loop.signals:  # One that records its frequency follows the mode.
        bandwidth, delay = getattr(loop, "bandwidth", None), getattr(loop, "delay", None)
        if isinstance(bandwidth, int | float) and bandwidth:
            limits.append(bandwidth / 8)
        if isinstance(delay, int | float) and delay:
            limits.append(0.25 / (math.tau * delay))
    return min(limits)
