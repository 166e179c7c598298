"""The table of variables. The layout of a kernel, its checkpoints, its output and its checks all follow from it."""

import math
from collections.abc import Iterable
from typing import Literal

import attrs

from levframe.plugin.constants import NUMBER, Form

MOTION = ("x", "y", "z", "vx", "vy", "vz")


def triple(name: str) -> list[str]:
    return [f"{name}{axis}" for axis in "xyz"]


def _as_tuple(rows: Iterable[str]) -> tuple[str, ...]:
    return tuple(rows)


@attrs.frozen
class StateVariable:
    """Something that changes in a run. It has a row of the kernel's memory for each real number in it."""

    name: str
    rows: tuple[str, ...] = attrs.field(converter=_as_tuple)
    units: str = ""
    first: float = 0.0
    """Unless the start or its term gives another value."""
    recorded: bool = False
    saved: bool = True
    """False for what a checkpoint need not hold, because it is known from the start or is made anew in each step."""
    checked: bool = False
    """Whether the run has failed if it is not finite."""
    form: Form = NUMBER
    scope: Literal["particle", "system"] = "particle"
    own_name: str = ""
    """What its term calls it, in `m`."""
    key: str | None = None
    """The path of the scenario's key that follows it."""
    components: tuple[str, ...] = ()


def single(name: str, first: float = 0.0, saved: bool = True) -> StateVariable:
    """One row that is for the engine's own use."""
    return StateVariable(name, (name,), first=first, saved=saved)


CORE = (
    StateVariable("position", MOTION[:3], "m", recorded=True, checked=True, form=3),
    StateVariable("velocity", MOTION[3:], "m/s", recorded=True, checked=True, form=3),
    StateVariable("velocity_between_kicks", triple("u"), "m/s", form=3),
    StateVariable("force", triple("f"), "N", form=3),
    StateVariable("sum_of_squares", triple("sum_"), "m^2/s^2", form=3),  # Of the velocity, since the last sample.
    StateVariable("t_kin", triple("t_kin_"), "K", recorded=True, form=3),
    StateVariable("t_com", ["t_com"], "K", recorded=True, checked=True),
    StateVariable("t_int", ["t_int"], "K", recorded=True, checked=True),
    StateVariable("decay", triple("decay_"), form=3),  # What friction leaves of the velocity in a step.
    StateVariable("kick", triple("kick_"), "m/s", form=3),  # The rms velocity that noise adds in a step.
    single("smoothing"),  # The share of t_com that a step renews.
    single("smoothing_floor", saved=False),
    single("escape_time", math.nan),
    single("failure_time", math.nan),
    single("t_low"),
    single("t_high"),
    single("peak_force"),
    single("peak_speed"),
    single("peak_sum"),
    single("key", saved=False),  # Of the lane's random stream.
    single("place", saved=False),  # In the output, or −1 for a spare lane.
)
"""The variables of every kernel. Checkpoints know the rows by these names, so none may change."""
OF_MOTION = ("velocity", "t_kin", "t_com")
"""Those that are not recorded if the particles are held still."""
