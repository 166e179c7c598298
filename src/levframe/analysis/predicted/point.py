"""The spectrum of one variable at one point of a sweep."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from levframe.engine import Plan
from levframe.engine.cautions import VOID, reworded
from levframe.engine.linearise.resonances import Lines
from levframe.engine.linearise.spectrum import Strobe
from levframe.forecast import Findings, variables
from levframe.plugin import Caution

from ..amounts import amount
from .small_motion import Detector, SmallMotion, Unstable, assemblies
from .welch_mean import folded

MOTION = {"position": "m^2/Hz", "velocity": "(m/s)^2/Hz"}
"""The variables that have an axis, with the units of their spectra. Any other is a loop's reading."""
_HELD_IMAGES = 4  # Of a line in a signal that is held between samples.


class PointSpectrum:
    """Without a steady state it has no `parts`, and a `failure`: the motion `grows`, or else is only undamped."""

    def __init__(self, plan: Plan, index: int, variable: str) -> None:
        point = plan.points[index]
        found = Findings(point, plan.group_of(index).dt)
        place = np.unravel_index(index, [len(each.labels) for each in plan.dimensions]) if plan.dimensions else ()
        self.values = {each.path: each.labels[at] for each, at in zip(plan.dimensions, place, strict=True)}
        self.variable, self.names, self.low_pass = variable, plan.particles, point.scenario.output.low_pass
        self.is_motion = variable in MOTION
        self.parts: list[tuple[list[list[int]], SmallMotion]] = []
        self.failure, self.grows = "", True
        try:
            parts = list(assemblies(found))
            if all(motion.unsettled.all() for _, motion in parts):
                self.grows = False
                raise Unstable("nothing damps the motion")
        except Unstable as error:
            self.failure = str(error)
            where = ", ".join(f"{each.path} = {amount(self.values[each.path], each.unit)}" for each in plan.dimensions)
            self.warnings: list[str] = [Caution(f"sweep: the spectrum is NaN at {where}, where {error}", VOID)]
            return
        self.parts = parts
        stale = {*found.start.warnings, *(message for _, motion in parts for message in motion.superseded())}
        of_report = [*found.warnings, *(variables.left_out(*each) for each in found.left_out.items())]
        self.warnings = [
            reworded(each, after=". The spectrum shares that limit" * ("report" in each))
            for each in of_report
            if each not in stale
        ]
        self.warnings += (message for _, motion in parts for message in motion.warnings())

    def _detectors(self, motion: SmallMotion) -> list[Detector]:
        return [each for each in motion.detectors if each.signal == self.variable]

    @property
    def held_at(self) -> float | None:
        """The rate in Hz at which a loop's reading is renewed, unless that is all the time."""
        return next((each.sample_rate for _, motion in self.parts for each in self._detectors(motion)), None)

    def _series(self, *leading: int, fill: complex) -> np.ndarray:
        return np.full((*leading, len(self.names), 3 if self.is_motion else 1), fill)

    @property
    def lines(self) -> Lines:
        found = []
        for _, motion in self.parts:
            lines = motion.lines
            found.append(lines)
            for rate in {each.sample_rate for each in self._detectors(motion) if each.sample_rate}:
                for image, sign in itertools.product(rate * np.arange(_HELD_IMAGES + 1), (1, -1)):
                    centres = abs(image + sign * folded(lines.centres, rate))
                    found.append(Lines(centres, lines.half_widths, lines.shares * np.sinc(centres / rate) ** 2))
        return Lines.joined(found)

    @property
    def highest(self) -> float:
        """Above this frequency there is under 0.1 % of the variance. The velocity's spectrum falls only as 1/f²."""
        lines = self.lines
        fastest = max([lines.strong.centres.max(initial=0.0), *(motion.fastest for _, motion in self.parts)])
        return max((1000 if self.variable == "velocity" else 10) * fastest, 1.2 * lines.centres.max(initial=0.0))

    def from_position(self, frequency: Any) -> Any:
        return 1j * math.tau * frequency if self.variable == "velocity" else np.ones_like(frequency)

    def density(self, frequency: np.ndarray, strobe: Strobe | None = None) -> np.ndarray:
        """Of shape (frequency, particle × axis)."""
        found = self._series(len(frequency), fill=np.nan)
        for members, motion in self.parts:
            if self.is_motion:
                for copies, each in zip(members, motion.position(frequency, strobe).swapaxes(0, 1), strict=True):
                    found[:, copies] = each[:, None]
            for detector in self._detectors(motion):
                found[:, members[detector.member]] = motion.reading(detector, frequency)[:, None, None]
        return found.reshape(len(frequency), -1) * abs(self.from_position(frequency[:, None])) ** 2

    def coherent(self) -> Iterator[tuple[float, np.ndarray]]:
        """Frequencies, each with the complex amplitudes of shape (particle, axis)."""
        for members, motion in self.parts:
            for frequency, amplitude in motion.coherent.items():
                found = self._series(fill=0j)
                for copies, each in zip(members, amplitude, strict=True) if self.is_motion else ():
                    found[copies] = each
                for detector in self._detectors(motion):
                    hold = np.sinc(frequency / (detector.sample_rate or math.inf))
                    found[members[detector.member]] = hold * detector.loop.axis @ amplitude.ravel()
                yield frequency, found * self.from_position(frequency)

    def coherent_lines(self) -> Iterator[dict[str, Any]]:
        for frequency, amplitudes in self.coherent():
            for particle, axis in np.argwhere(amplitudes):
                where = {"particle": self.names[particle]} | ({"axis": "xyz"[axis]} if self.is_motion else {})
                mean_square = float(abs(amplitudes[particle, axis]) ** 2 / 2)
                yield {**self.values, **where, "frequency": frequency, "mean_square": mean_square}
