"""The linear controllers at one instant of a protocol: a `Loop` for each detector of each particle."""

import functools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from levframe.engine.linearise.answers import answers_for_itself, frequency_responses, state_spaces
from levframe.engine.plan.stage import refusal
from levframe.engine.point import Point
from levframe.engine.schedule import Setup, Slot
from levframe.engine.schedule.setup import Use
from levframe.plugin import Feedback, InputError

from .delay import Filter

_FINER = 1024  # A step so much shorter than a run's leaves only the sampling that the loop itself has.
_ALIGNED = 1e-8  # A smaller component of an axis is rounding.


@attrs.frozen(slots=False, eq=False)
class Loop:
    slot: Slot
    particle: int
    number: int
    """Among the detectors that the term has for this particle."""
    form: Feedback.StateSpace
    latency: float
    use: Use
    kind: str
    dt: float

    @property
    def path(self) -> str:
        return self.slot.path

    @functools.cached_property
    def axis(self) -> np.ndarray:
        axis = np.array(self.form.axis, dtype=float)
        return axis * (abs(axis) > _ALIGNED)

    @functools.cached_property
    def filter(self) -> Filter:
        """From the reading to the force that it asks for."""
        return _filter(self.form)

    @property
    def is_on(self) -> bool:
        return bool(self.filter.output.any() or self.filter.direct)

    @functools.cached_property
    def poles(self) -> np.ndarray:
        return np.linalg.eigvals(self.filter.matrix) if self.filter.input.size else np.zeros(0)

    @functools.cached_property
    def own_rate(self) -> float:
        """In rad/s: a frequency that matters to it, for where there is no mode to go by."""
        return float(min(abs(self.poles[self.poles != 0]), default=1 / (self.latency or 64 * self.dt)))

    @functools.cached_property
    def settled(self) -> np.ndarray:
        """Its states after a long time at a reading of 1 m. Those of one that integrates never settle, and are zero."""
        if not (self.poles.size and abs(self.poles).min() > 1e-14 * abs(self.poles).max()):
            return np.zeros(self.poles.size)
        return np.linalg.solve(self.filter.matrix, -self.filter.input)

    @functools.cached_property
    def has_static_gain(self) -> bool:
        """Whether it answers a reading that does not change."""
        if self.filter.input.any() and not self.settled.any():
            return self.is_on
        static = self.filter.output @ self.settled + self.filter.direct
        return bool(abs(static) > 1e-9 * abs(self.filter.gain(np.array([1.1 * self.own_rate]))[0]))

    def sampled_gain(self, angular: np.ndarray) -> np.ndarray:
        """That of its filter, with what its `frequency_response` has beyond that, such as a hold between readings."""
        found, fine = self.filter.gain(angular), self.dt / _FINER
        if not answers_for_itself(self.slot.model, "frequency_response"):
            return found
        responses = frequency_responses(self.use, self.kind, fine, abs(angular).ravel() / math.tau)
        if responses is None:
            return found
        forms = state_spaces(self.use, self.kind, fine) or []
        if len(forms) != len(responses):
            raise InputError(self.path, "its `state_space` and its `frequency_response` must have the same detectors")
        exact = np.broadcast_to(responses[self.number].gain, angular.size).reshape(angular.shape)
        return found + np.where(angular < 0, exact.conj(), exact) - _filter(forms[self.number]).gain(angular)

    def output_name(self, signal: str) -> str:
        return f"{self.path.replace('.', '_')}_{signal}"


def _filter(form: Feedback.StateSpace) -> Filter:
    return Filter(np.asarray(form.matrix), np.asarray(form.input), np.asarray(form.output), form.direct)


def loops_of(point: Point, setup: Setup, dt: float) -> Iterator[Loop]:
    """Refuses a controller that is not linear, or does not say how."""
    names = list(setup.particles)
    for slot in point.schedule.having("respond"):
        if slot.beam or point.schedule.follows_variables(slot, ["respond"]):
            raise refusal(slot.path, "it is a controller that changes with the light or with a variable")
        use = setup.uses[slot.key]
        for name in use.settings:
            forms = state_spaces(use, name, dt) if answers_for_itself(slot.model, "state_space") else None
            if forms is None:
                raise refusal(slot.path, "it is a controller with memory and without a linear `state_space`")
            latency = float(use.ask("latency", name, dt=dt)[name])
            for particle in np.flatnonzero(point.kinds == names.index(name)).tolist():
                yield from (Loop(slot, particle, *each, latency, use, name, dt) for each in enumerate(forms))
