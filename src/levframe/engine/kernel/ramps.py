"""Constants that change linearly with the step."""

from typing import Any

from numba import int64

from levframe.plugin import kernel
from levframe.plugin.jit.loops import over_lanes
from levframe.plugin.jit.memory import lanes_of

from .marks import stage


@kernel
def _along_line(i: int, row: Any, lines: Any, steps: int) -> None:
    (row + i)[0] = (lines + i)[1] + steps * (lines + i)[2]


@stage
def ramp(r: Any, lines: Any, steps: int) -> None:
    """For each row that changes, `lines` has three: its number, its first values and their slopes. Then comes −1."""
    while lines[0] >= 0:
        row = r + int64(lines[0]) * lanes_of(r)
        over_lanes(r, _along_line, (row, lines, steps))
        lines = lines + 3 * lanes_of(r)
