"""A table of numbers, with what its file says about each column."""

import functools
import math
import re

import attrs
import numpy as np

from ..keys.units import parse_quantity
from .headings import hints_at_unit, split_factor


@attrs.frozen(eq=False)
class Table:
    """What `read_table` gives. Its methods raise ValueError with a message for the user."""

    name: str
    """Of the file, for messages."""
    values: np.ndarray
    """Of shape (row, column), with NaN for an empty cell and throughout a column of text."""
    lines: np.ndarray
    """Each row's line in the file, from 1."""
    headings: tuple[str, ...]
    """As written; "" for a column without one."""
    names: tuple[str, ...]
    """The headings without their units."""
    units: tuple[str, ...]
    """From the headings or a row of units; "" where the file states none."""
    preamble: tuple[str, ...] = ()
    """The lines above the data."""
    notes: tuple[str, ...] = ()
    """What the user should be told about the reading."""

    def index(self, column: str | int) -> int:
        """The place, from 0, of the column that a user named: by its heading in any case, or by its number from 1."""
        if isinstance(column, str):
            exact = [i for i, pair in enumerate(zip(self.headings, self.names, strict=True)) if column in pair]
            found = exact or [
                i
                for i, pair in enumerate(zip(self.headings, self.names, strict=True))
                if plain(column) and plain(column) in map(plain, pair)
            ]
            if len(found) > 1:
                raise ValueError(
                    f"{self.name} has {len(found)} columns called {column!r}; give a number. {self.listing}"
                )
            column = found[0] + 1 if found else int(column) if column.isdecimal() else column
        if isinstance(column, str) or not 1 <= column <= len(self.names):
            raise ValueError(f"{self.name} has no column {column!r}. {self.listing}")
        if column - 1 not in self.filled:
            raise ValueError(f"{self.label(column - 1)} holds no numbers. {self.listing}")
        return column - 1

    def matching(self, pattern: str) -> list[int]:
        """The columns with numbers whose name matches, once in lower case and stripped to letters and digits."""
        return [i for i in self.filled if re.fullmatch(pattern, plain(self.names[i]))]

    def column(self, index: int, unit: str, written_in: str | None = None) -> np.ndarray:
        """A column converted to `unit`. `written_in` overrides the file's own unit, which may carry a power of ten."""
        given = written_in or self.units[index]
        if not given:
            raise ValueError(f"{self.label(index)} states no unit")
        factor, bare = split_factor(given)
        if unit and not bare:
            raise ValueError(f"{self.label(index)} states a factor, {given!r}, but no unit")
        try:
            zero, one, two = (parse_quantity(f"{number} {bare}", unit) for number in (0, 1, 2))
        except ValueError:
            raise ValueError(f"{self.label(index)} is in {given!r}, which does not convert to {unit}") from None
        if not math.isclose(two - one, one - zero, rel_tol=1e-6):  # A logarithmic unit, such as dBm.
            return zero * (one / zero) ** (factor * self.values[:, index])
        return zero + (one - zero) * factor * self.values[:, index]

    def hides_unit(self, index: int) -> bool:
        """Whether the heading seems to hold a unit or a factor that `units` lacks. If so, assume no default."""
        return not self.units[index] and hints_at_unit(self.headings[index])

    def is_in(self, index: int, unit: str, written_in: str | None = None) -> bool:
        """Whether the column has a unit that converts to `unit`."""
        bare = split_factor(written_in or self.units[index])[1]
        try:
            return bool(bare and parse_quantity(f"1 {bare}", unit))
        except ValueError:
            return False

    @property
    def filled(self) -> list[int]:
        """The columns that hold any number."""
        return self._filled.tolist()

    @functools.cached_property
    def _filled(self) -> np.ndarray:
        return np.flatnonzero(~np.isnan(np.fmax.reduce(self.values, axis=0)))

    def label(self, index: int) -> str:
        """A column, for messages."""
        return f"column {repr(self.headings[index]) if self.headings[index] else index + 1} of {self.name}"

    @property
    def listing(self) -> str:
        """All columns, for messages."""
        if not any(self.headings):
            return f"It has {len(self.headings)} columns and no header"
        shown = [f"{i} {heading!r}" for i, heading in enumerate(self.headings[:20], 1)]
        return f"Its columns are {', '.join(shown)}{', ...' if len(self.headings) > 20 else ''}"


def plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))
