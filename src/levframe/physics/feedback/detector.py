"""The noisy, sampled position detector that `measured_damping` and `parametric` share."""

import math
from collections.abc import Iterator
from typing import Any

import attrs

from levframe.plugin import Constants, Feedback, InputError, Setting, State, Vector, direction, kernel, quantity

MISTUNED = 0.05  # The share of `frequency` by which a mode may differ from it.
OBLIQUE = 0.01  # The share of the damping that may lie off the nearest of x, y and z.


@kernel
def along(c: Constants, x: float, y: float, z: float) -> float:
    return c.axis[0] * x + c.axis[1] * y + c.axis[2] * z


@kernel
def sample(s: State, c: Constants, wait: float, noise: float) -> tuple[float, float, float]:
    """The share of this step that follows a tick of the sampling clock (0 if none), the reading, and the next wait.

    A step spans t ± dt/2, and `wait` counts steps from its start, so ticks need not fall on steps.
    """
    position = along(c, s.x, s.y, s.z) + along(c, s.vx, s.vy, s.vz) * (wait - 0.5) * c.reach
    return max(1 - wait, 0.0), position + c.scatter * noise, wait - 1 + (c.steps if wait < 1 else 0.0)


@attrs.frozen
class Detector(Feedback):
    draws = 1

    axis: Vector = direction(help="Along which the position is measured and the force acts")
    frequency: float = quantity("Hz", positive=True, help="Of the mode to cool")
    imprecision: float = quantity("m/Hz^0.5", 0.0, minimum=0, help="The detector's white noise, one-sided")
    sample_rate: float | None = quantity("Hz", None, positive=True, help="Of the detector. Default: continuous")

    def __attrs_post_init__(self) -> None:
        if self.sample_rate and self.sample_rate <= 2 * self.frequency:
            raise InputError("sample_rate", f"must be over twice `frequency`, so over {2 * self.frequency:g} Hz")

    @property
    def omega(self) -> float:
        return math.tau * self.frequency

    @property
    def tolerance(self) -> float:
        """How far a mode may lie from `frequency`, in Hz, and still be cooled as `equivalent` says."""
        return MISTUNED * self.frequency

    def period(self, setting: Setting) -> float:
        """Between readings. A detector that is faster than the step is averaged over the step."""
        if self.frequency * setting.dt >= 0.5:
            raise InputError("frequency", f"is too high for a step of {setting.dt:g} s: lower run.dt")
        return max(1 / (self.sample_rate or math.inf), setting.dt)

    def constants(self, setting: Setting) -> dict[str, Any]:
        period = self.period(setting)
        return {
            "axis": self.axis,
            "steps": period / setting.dt,
            "reach": setting.dt if period > setting.dt else 0.0,
            "scatter": self.imprecision / math.sqrt(2 * period),
        }

    def memory(self, setting: Setting) -> dict[str, float]:
        start = sum(a * b for a, b in zip(self.axis, setting.particle.position, strict=True))
        return {"signal": start, "wait": 0.0, "running": 0.0}

    def on_axes(self, rate: float, noise: float) -> tuple[Vector, Vector]:
        x, y, z = (each**2 for each in self.axis)
        return (rate * x, rate * y, rate * z), (noise * x, noise * y, noise * z)

    def mode_doubts(self, setting: Setting, frequencies: tuple[float, ...]) -> Iterator[str]:
        if max(share**2 for share in self.axis) < 1 - OBLIQUE:
            yield "its axis is oblique. The report shares its damping among x, y and z, so a run will differ"
        furthest = max(frequencies, key=lambda mode: abs(mode - self.frequency), default=self.frequency)
        if abs(furthest - self.frequency) > self.tolerance:
            yield (
                f"it is tuned to {self.frequency:.5g} Hz, but acts on a mode at {furthest:.5g} Hz. "
                "The report takes it as tuned, so a run will differ"
            )
