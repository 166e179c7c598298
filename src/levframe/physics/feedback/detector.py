"""The noisy, sampled position detector that `measured_damping` and `parametric` share."""

import math
from collections.abc import Iterator
from typing import Any, Self

import attrs
import numpy as np

from levframe.plugin import (
    Bath,
    Caution,
    Constants,
    Feedback,
    Forecast,
    InputError,
    Setting,
    State,
    Vector,
    direction,
    kernel,
    quantity,
    si,
)

from ..estimates import turn_on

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
    frequency: float = quantity("Hz", None, positive=True, help="To tune to. Default: that of the mode along `axis`")
    imprecision: float = quantity("m/Hz^0.5", 0.0, minimum=0, help="The detector's white noise, one-sided")
    efficiency: float | None = quantity(
        "", None, positive=True, maximum=1, help="Of detection, in place of `imprecision`: 1 is the Heisenberg limit"
    )
    sample_rate: float | None = quantity("Hz", None, positive=True, help="Of the detector. Default: continuous")

    def __attrs_post_init__(self) -> None:
        if self._has_efficiency and self.imprecision:
            raise InputError("efficiency", "sets the detector's noise, and so does `imprecision`: give only one")
        if self.frequency and self.sample_rate and self.sample_rate <= 2 * self.frequency:
            raise InputError("sample_rate", f"must be over twice `frequency`, so over {2 * self.frequency:g} Hz")

    @property
    def _has_efficiency(self) -> bool:
        """A plugin that inherits from this may have a key of that name, with a meaning of its own."""
        return self.efficiency is not None and attrs.fields(type(self)).efficiency.inherited

    @property
    def _is_on(self) -> bool:
        return all(getattr(self, key) for key in self.strength_keys)

    @property
    def needs_forecast(self) -> bool:
        return self.frequency is None or self._has_efficiency

    def tuned_to_forecast(self, setting: Setting, forecast: Forecast) -> Self:
        tuned = attrs.evolve(self, frequency=self.frequency or self._mode_frequency(forecast))
        if not (self.efficiency and self._has_efficiency):
            return tuned
        recoil = self._recoil(setting, forecast)
        if not recoil > 0:
            return tuned
        return attrs.evolve(tuned, efficiency=None, imprecision=si.HBAR / math.sqrt(self.efficiency * recoil))

    def _mode_frequency(self, forecast: Forecast) -> float:
        frequency = forecast.frequencies[np.argmax(abs(np.dot(forecast.mode_axes, self.axis)))]
        if not frequency > 0:
            raise InputError(
                "frequency",
                "is needed, because the particle has no mode along `axis` to tune to: no trap holds it stably there. "
                "Give a `frequency`, and `levframe inspect` will show what is wrong with the trap",
            )
        return frequency

    def _recoil(self, setting: Setting, forecast: Forecast) -> float:
        """S_F along the axis. Only a loop that is turned off may be without it."""
        if not setting.beams:
            raise InputError("efficiency", "needs a beam to see the particle by: add one, or give an `imprecision`")
        if not any(isinstance(term, Bath) and term.per_beam for term in setting.terms.values()):
            remedy = turn_on("baths.photon_recoil", "photon_recoil")
            raise InputError("efficiency", f"sets the detector's noise from photon recoil, which is off. {remedy}")
        recoil = float(np.dot(np.square(self.axis), forecast.recoil_noise))
        if self._is_on and not recoil > 0:
            cause = "scatters no light" if recoil == 0 else "has no equilibrium at which to find its recoil"
            raise InputError(
                "efficiency",
                f"gives no imprecision while the particle {cause}. Set `{self.strength_keys[0]}` to 0 for that time, "
                "or give an `imprecision` in its place",
            )
        return recoil

    @property
    def omega(self) -> float:
        if self.frequency is None:
            raise InputError("frequency", "is needed where there is no trap to take it from")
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
        if self._has_efficiency and self._is_on:
            raise InputError("efficiency", "needs the light of a scenario: give an `imprecision` in its place")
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

    def imprecision_by_axis(self, setting: Setting) -> Vector:
        x, y, z = (self.imprecision**2 / each**2 if each**2 > 1e-12 else math.inf for each in self.axis)
        return x, y, z

    def warnings(self, setting: Setting) -> Iterator[str]:
        if self._has_efficiency:
            yield Caution(
                "while the particle is in the dark or untrapped, `efficiency` gives no imprecision. The loop is off "
                "then, and its recorded `signal` is the true position, which no detector would see",
                0.01,
            )

    def mode_doubts(self, setting: Setting, frequencies: tuple[float, ...]) -> Iterator[str]:
        if max(share**2 for share in self.axis) < 1 - OBLIQUE:
            yield "its axis is oblique. The report shares its damping among x, y and z, so a run will differ"
        furthest = max(frequencies, key=lambda mode: abs(mode - self.frequency), default=self.frequency)
        if abs(furthest - self.frequency) > self.tolerance:
            yield (
                f"it is tuned to {self.frequency:.5g} Hz, but acts on a mode at {furthest:.5g} Hz. "
                "The report takes it as tuned, so a run will differ"
            )
