"""Constants that change linearly with the step."""

from typing import Any

from levframe.plugin.jit.memory import lanes_of

from .marks import stage


@stage
def ramp(r: Any, lines: Any, count: int, steps: int) -> None:
    """`lines` has the first values of `count` rows, and then their slopes."""
    for n in range(count * lanes_of(r)):
        (r + n)[0] = (lines + n)[0] + steps * (lines + n)[count]
