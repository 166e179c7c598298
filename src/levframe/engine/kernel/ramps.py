"""Constants that change linearly with the step."""

from typing import Any

from numba import int64

from levframe.plugin.jit.memory import lanes_of

from .marks import stage


@stage
def ramp(r: Any, lines: Any, steps: int) -> None:
    """For each row that changes, `lines` has three: its number, its first values and their slopes. Then comes −1."""
    while lines[0] >= 0:
        row = r + int64(lines[0]) * lanes_of(r)
        for i in range(lanes_of(r)):
            (row + i)[0] = (lines + i)[1] + steps * (lines + i)[2]
        lines = lines + 3 * lanes_of(r)
