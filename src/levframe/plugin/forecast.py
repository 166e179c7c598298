"""What a term is told of the outcome of a scenario, and how it weighs a warning."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import attrs

from .keys.fields import Vector

if TYPE_CHECKING:
    from .terms import Setting

UNKNOWN = (math.nan,) * 3


@attrs.frozen(kw_only=True)
class Forecast:
    """The steady state that one particle is heading for, as the design report finds it. What it cannot tell is NaN."""

    position: Vector
    """The equilibrium; without one, where the particle starts."""
    stable: bool | None = None
    """None where the motion is not followed or not analysed."""
    frequencies: Vector = UNKNOWN
    """Secular, in Hz."""
    bare_frequencies: Vector = UNKNOWN
    """The same with the terms' variables held at their means, so without the spring of a cavity's response."""
    mode_axes: tuple[Vector, Vector, Vector] = (UNKNOWN,) * 3
    """A unit vector along the mode of each of the `frequencies`. They are x, y and z unless the trap is tilted."""
    drive_frequency: float = math.nan
    mathieu_a: Vector = UNKNOWN
    mathieu_q: Vector = UNKNOWN
    depth: Vector = UNKNOWN
    """In K."""
    damping: Vector = UNKNOWN
    """Of all terms together, in 1/s."""
    heating: Vector = UNKNOWN
    """By all noise together, in W."""
    recoil_noise: Vector = UNKNOWN
    """The force noise of the `per_beam` baths, in N²/Hz and one-sided: the mean over the orbit."""
    t_kin: Vector = UNKNOWN
    """With any micromotion."""
    t_secular: Vector = UNKNOWN
    phonons: Vector = UNKNOWN
    rms_displacement: Vector = UNKNOWN
    t_int: float = math.nan
    heat: dict[str, float] = attrs.field(factory=dict)
    """The power of each thermal channel at `t_int`, by its dotted path."""
    starting_heat: dict[str, float] = attrs.field(factory=dict)
    """The same at the particle's starting T_int."""
    intensity: dict[str, float] = attrs.field(factory=dict)
    """Of each beam, by its dotted path: the mean over the orbit."""
    variables: dict[str, Any] = attrs.field(factory=dict)
    """The steady mean of each variable that is linear, and of its term's sums, by the path that a `Reading` takes."""
    variances: dict[str, float] = attrs.field(factory=dict)
    """The mean square distance of each of those variables from its mean."""
    coupling_limits: dict[str, float] = attrs.field(factory=dict)
    """By the path of a term whose variables the motion drives: the factor on that drive, and on their force, at which
    the whole turns unstable. It is under 1 if it is unstable already."""
    duration: float = math.inf
    """How long these conditions act, after a protocol's last change. At the start of a scenario it is infinite,
    because the report prints that steady state however long it takes."""
    run_duration: float = math.inf
    """Of the whole run: the time that counts for a transient, or where there is no steady state."""
    others: "Callable[[], Iterable[tuple[str, Setting, Forecast]]]" = attrs.field(default=tuple, eq=False, repr=False)
    """Call it for the name, the setting and the forecast of each other particle of the replica."""


class Caution(str):
    """A warning with the `size` of its error: 0.3 for 30 %, or infinity for a result that is void.

    Warnings are given in order of size. One that is plain text counts as 10 %.
    """

    size: float

    def __new__(cls, text: str, size: float = 0.1) -> "Caution":
        caution = super().__new__(cls, text)
        caution.size = 0.1 if math.isnan(size) else abs(float(size))
        return caution
