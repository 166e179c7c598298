"""Whether the temperatures that a run prints have reached their steady values."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from levframe.engine.linearise import ForceField
from levframe.engine.linearise.heat import powers
from levframe.plugin import Caution

ON_ITS_WAY = "still on its way"
START_STEADY = ', or set run.initial = "steady"'
INTERNAL, MOTIONAL = 0.01, 0.05  # The shares of its steady value within which a temperature has settled.


def duration_text(seconds: float) -> str:
    if not seconds < 3e8:
        return "over ten years"
    for size, unit in ((86400, "days"), (3600, "h"), (1, "s"), (1e-3, "ms"), (1e-6, "µs")):
        if seconds >= size * (2 if size > 1 else 1):
            return f"{float(f'{seconds / size:.2g}'):g} {unit}"
    return f"{seconds:.2g} s"


def listed(values: np.ndarray) -> str:
    return ", ".join(f"{float(f'{each:.3g}'):g}" for each in values)


def axes_text(chosen: np.ndarray) -> str:
    return " and ".join(axis for axis, on in zip("xyz", chosen, strict=True) if on).replace("x and y and", "x, y and")


@attrs.frozen
class HeatFlow:
    """One particle, at positions of shape (phase, 1, axis) that stand for where it goes."""

    field: ForceField
    position: np.ndarray
    steady: float

    def course(self, start: float) -> tuple[np.ndarray, np.ndarray]:
        """Times, and T_int at each, until it is within half of the tolerance."""
        last = INTERNAL / 2 * self.steady / abs(start - self.steady)
        t_int = self.steady + (start - self.steady) * np.geomspace(1, min(last, 0.5), 96)
        middle = (t_int[1:] + t_int[:-1]) / 2
        power = sum(powers(self.field, self.position, middle).values(), np.zeros(middle.size))
        seconds = abs(np.diff(t_int) / (power * self.field.probe.row("per_heat_capacity")[0]))
        return np.r_[0.0, np.cumsum(seconds)], t_int

    def has_forgotten(self, seconds: float) -> bool:
        """Whether T_int has had the time to settle from any start."""
        if not 0 < self.steady < math.inf:
            return True
        return all(self.course(self.steady * factor)[0][-1] * 2 < seconds for factor in (0.5, 1.5))

    def unsettled(self, start: float, lasting: float, since: float = 0.0) -> Iterator[str]:
        """From `start`, at the time `since`, with the run `lasting` that much longer."""
        if not 0 < self.steady < math.inf or abs(start - self.steady) <= INTERNAL * self.steady:
            return
        times, t_int = self.course(start)
        end = float(np.interp(lasting, times, t_int))
        if abs(end - self.steady) > INTERNAL * self.steady:
            order = np.argsort(abs(t_int - self.steady))
            needed = since + np.interp(INTERNAL * self.steady, abs(t_int - self.steady)[order], times[order])
            yield Caution(
                f"T_int is {ON_ITS_WAY} at the end of the run, at about {end:.4g} K. Its steady value is "
                f"{self.steady:.4g} K, which needs {duration_text(needed)}. {_remedy(since)}",
                end / self.steady - 1,
            )


@attrs.frozen
class Relaxation:
    """The kinetic temperature of one particle, by axis."""

    start: np.ndarray
    steady: np.ndarray
    rate: np.ndarray
    """At which the energy relaxes."""
    heating: np.ndarray
    """In K/s."""

    def unsettled(self, begin: float, end: float) -> Iterator[str]:
        """For the mean from `begin` to `end`."""
        decay = np.maximum(self.rate * (end - begin), 1e-300)
        left = np.exp(-self.rate * begin) * -np.expm1(-decay) / decay
        yield from self.told(self.steady + (self.start - self.steady) * left, self.start, 0.0)
        endless = (self.rate == 0) & (self.heating * end > MOTIONAL * self.start)
        if endless.any():
            yield Caution(
                f"the motion is {ON_ITS_WAY} along {axes_text(endless)}, and has no steady temperature: nothing damps "
                f"it, and it warms by {self.heating[endless].max():.3g} K/s",
                1.0,
            )

    def told(
        self, seen: np.ndarray, start: np.ndarray, since: float, chance: np.ndarray | float = 0.0
    ) -> Iterator[str]:
        """`start` holds at the time `since`. A share `chance` of the steady value may be scatter."""
        with np.errstate(all="ignore"):
            off = np.where((self.rate > 0) & (seen > 1e-9), abs(seen / self.steady - 1), 0.0)
            needed = np.log(abs(start / self.steady - 1) / MOTIONAL) / self.rate
        chosen = off > MOTIONAL + chance
        if not chosen.any():
            return
        values, goals = listed(seen[chosen]), listed(self.steady[chosen])
        wait = f", which needs {duration_text(since + needed[chosen].max())}" if self.steady[chosen].all() else ""
        yield Caution(
            f"the kinetic temperature along {axes_text(chosen)} is {ON_ITS_WAY}, at about {values} K. Its steady "
            f"value is {goals} K{wait}. {_remedy(since)}",
            min(off.max(), 10.0),
        )


def _remedy(since: float) -> str:
    return "To see it, run for longer" + ("" if since else START_STEADY)
