import math
from collections.abc import Iterator
from typing import Any, Literal

import attrs

from levframe.plugin import (
    Constants,
    DataFile,
    Drive,
    Force,
    InputError,
    Outline,
    Setting,
    State,
    Vector,
    kernel,
    option,
    quantity,
    sqrt,
)

from . import doubts
from .grid import Export, Grid, load
from .outline import edges
from .spline import evaluate


@kernel
def radius(s: State, c: Constants) -> float:
    x, y = s.x - c.axis[0], s.y - c.axis[1]
    return sqrt(x * x + y * y)


@kernel
def locate(s: State, c: Constants) -> Vector:
    """The position in cells from the grid's corner."""
    x, y, outwards = s.x - c.corner[0], s.y - c.corner[1], radius(s, c) - c.corner[0]
    if c.axial:  # With the arithmetic inside the branch, the compiler would not vectorise `holds`.
        x, y = outwards, 0.0
    return x * c.density[0], y * c.density[1], (s.z - c.corner[2]) * c.density[2]


@kernel
def inside(s: State, c: Constants) -> bool:
    """Within the grid, and nearest to a node that is not in an electrode."""
    x, y, z = locate(s, c)
    boxed = (x >= 0) & (x <= c.cells[0]) & (y >= 0) & (y <= c.cells[1]) & (z >= 0) & (z <= c.cells[2])
    if not boxed:
        x = y = z = 0.0
    node = (int(x + 0.5) * (int(c.cells[1]) + 1) + int(y + 0.5)) * (int(c.cells[2]) + 1) + int(z + 0.5)
    return boxed & (c.vacuum[node] > 0)


@kernel
def strength(s: State, c: Constants) -> float:
    """The energy for each volt of the map."""
    return s.charge * (c.dc + c.ac[0] * c.drive.cos - c.ac[1] * c.drive.sin) * inside(s, c)


@attrs.frozen
class FieldMap(Force):
    """The force of an electrode whose potential or field a finite-element program has exported on a regular grid.

    F = −Q (V_dc + V_ac cos(2πft + φ)) ∇Φ/V_ref, where Φ is a tricubic spline through the file's potential, or
    through the integral of its field. Give each independently driven electrode a table of its own. The force is zero
    outside the grid and where the file has no value, and there the particle has escaped.

    Quasi-static, without image charges. Within about four cells of an electrode the spline rounds off its surface.
    """

    model = "fieldmap"
    electric = True
    strength_keys = ("v_dc", "v_ac")
    is_ac_trap = True

    file: DataFile = option(help="The potential, or the components of E, on x, y and z, or on r and z")
    column: str | int | None = option(None, help="Of the potential or of one component: a name, or a number from 1")
    unit: str | None = option(None, help='Of that column, as in "mV" or "V/m". Default: what the file states')
    symmetry: Literal["axial"] | None = option(None, help="For two coordinates that are not called r and z")
    length_unit: str | None = option(None, help='Of x, y and z, as in "mm". Default: what the file states')
    decimal: Literal[".", ","] | None = option(None, help="The decimal mark. Default: found from the file")
    v_ref: float = quantity("V", 1.0, positive=True, help="On the electrode when the map was computed")
    v_dc: float = quantity("V", 0.0, help="Static voltage on the electrode")
    v_ac: float = quantity("V", 0.0, help="Amplitude of the drive")
    frequency: float = quantity("Hz", 0.0, minimum=0, help="Of the drive")
    phase: float = quantity("rad", 0.0, help="Of the drive")
    origin: Vector = quantity("m", (0, 0, 0), size=3, plausible=(0, 0.5), help="Where the map's (0, 0, 0) is placed")

    def __attrs_post_init__(self) -> None:
        if self.v_ac and not self.frequency:
            raise InputError("frequency", "is needed with `v_ac`")

    @property
    def grid(self) -> Grid:
        axial = self.symmetry == "axial"
        return load(Export(self.file, self.file.path, self.column, self.unit, self.length_unit, self.decimal, axial))

    @property
    def corner(self) -> tuple[float, ...]:
        """An axial map's radius is counted from its axis, wherever that is."""
        shift = (0.0, 0.0, self.origin[2]) if self.grid.axial else self.origin
        return tuple(a + b for a, b in zip(self.grid.corner, shift, strict=True))

    def apparatus_outline(self) -> Outline:
        return Outline(lines=edges(self.grid, self.origin), on=bool(self.v_dc or self.v_ac))

    def constants(self, setting: Setting) -> dict[str, Any]:
        grid, ac = self.grid, self.v_ac / self.v_ref
        return {
            "grid": grid.spline,
            "vacuum": grid.vacuum,
            "corner": self.corner,
            "axial": grid.axial,
            "axis": self.origin[:2],
            "density": tuple(1 / each for each in grid.spacing),
            "cells": tuple(count - 1 for count in grid.nodes),
            "dc": self.v_dc / self.v_ref,
            "ac": (ac * math.cos(self.phase), ac * math.sin(self.phase)),
            "drive": Drive(self.frequency),
        }

    def warnings(self, setting: Setting) -> Iterator[str]:
        grid = self.grid
        yield from grid.notes
        yield from doubts.about_reference(grid, self.v_ref)
        if setting.particle.charge == 0:
            yield "the particle has no charge, so the map does not act on it"
        start = tuple(a - b for a, b in zip(setting.particle.position, self.origin, strict=True))
        yield from doubts.at_start(grid, start)

    @kernel
    def force(s: State, c: Constants) -> Vector:
        _, x, y, z = evaluate(locate(s, c), c)
        if c.axial:
            outwards = x / max(radius(s, c), 1e-30)
            x, y = outwards * (s.x - c.axis[0]), outwards * (s.y - c.axis[1])
        scale = -strength(s, c)
        return scale * c.density[0] * x, scale * c.density[1] * y, scale * c.density[2] * z

    @kernel
    def energy(s: State, c: Constants) -> float:
        return strength(s, c) * evaluate(locate(s, c), c)[0]

    @kernel
    def holds(s: State, c: Constants) -> bool:
        return inside(s, c)
