"""What a term looks like in the lab's 3D view."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from .keys.fields import Vector


def _two_lengths(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    lengths = np.asarray(given, dtype=float)
    if lengths.shape != (2,) or not all(0 < length < math.inf for length in lengths):
        raise ValueError(f"an outline's `rods` and `waists` are each two positive lengths; got {given!r}")
    return float(lengths[0]), float(lengths[1])


def _lines(given: Iterable[Any]) -> tuple[tuple[Vector, ...], ...]:
    lines = []
    for line in given:
        points = np.asarray(line, dtype=float)
        if points.shape[1:] != (3,) or len(points) < 2 or not np.isfinite(points).all():
            raise ValueError(f"each of an outline's `lines` is two or more finite points (x, y, z); got {line!r}")
        lines.append(tuple((x, y, z) for x, y, z in points.tolist()))
    return tuple(lines)


@attrs.frozen(kw_only=True)
class Outline:
    """The shapes that stand for a term in a drawing. Lengths are in metres."""

    lines: tuple[tuple[Vector, ...], ...] = attrs.field(default=(), converter=_lines)
    """Any shape, as lines that each join some points."""
    rods: tuple[float, float] | None = attrs.field(default=None, converter=_two_lengths)
    """(r₀, z₀) of a linear Paul trap: four rods at r₀ from the z axis, and end caps at ±z₀."""
    waists: tuple[float, float] | None = attrs.field(default=None, converter=_two_lengths)
    """For a beam: its 1/e² radii at the focus, along and across the polarisation. It widens as a Gaussian beam."""
    on: bool = attrs.field(default=True, converter=bool)
    """False draws the lines and the beam dimly."""
