"""The loops of one sweep point through its protocol: the states that they need, and how long each is held."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from levframe.engine.linearise import UNSOLVED, Orbit, find_orbit
from levframe.engine.plan import Group
from levframe.engine.plan.stage import ProtocolStage, protocol_stages, refusal
from levframe.engine.point import Point
from levframe.plugin import Caution, InputError
from levframe.scenario.protocol import tracks

from .circuit import Circuit, Wiring
from .delay import Delay
from .fixed_baths import DAMPING_TOLERANCE, cut, relative_change
from .fixed_forces import TOLERANCE, FixedForces
from .loop_errors import CooledModes, Mode, carrier_of, held_signal_errors, modes_of, smallest_delay, touched
from .loops import Loop, loops_of

MOST_STATES = 64  # Of one term for one particle. Checkpoints have room for so many, whatever a sweep point needs.
NOTICED, REFUSED = 0.02, 0.25  # Errors of a mode's spectrum.
_SIGNAL_NOTICED = 0.1
_CHECKED = 8  # Of the many times in a ramp, about so many are checked.
Span = tuple[float, float, Circuit]
Cause = Callable[[Loop, str], str]
"""From a loop and the size of its error to the words for that."""


class Controllers:
    """The states are chosen for the whole protocol, also after the run's end, so that a longer run has the same."""

    def __init__(self, point: Point, group: Group, index: int) -> None:
        self._point, self._dt, self._history = point, group.dt, tracks(point.scenario, group.dt)
        self._interval = group.every * group.dt
        self._at = functools.lru_cache(64)(self._loops_at)
        self._modes = functools.cache(lambda forces: list(modes_of(forces.middle.orbit)))
        self._stages = list(protocol_stages(group, index))
        self.first = self._at(0.0)
        self._visits = [(stage, step, self.at(stage, step)) for stage in self._stages for step in _steps(stage)]
        self.delays = self._delays()
        sizes: dict[tuple[str, int], int] = {}
        for loop, delay in zip(self.first, self.delays, strict=True):
            key = loop.path, loop.particle
            sizes[key] = sizes.get(key, 0) + loop.filter.input.size + delay.size
            if sizes[key] > MOST_STATES:
                raise refusal(loop.path, f"its filters and their delays need over {MOST_STATES} states")

    def _loops_at(self, time: float) -> list[Loop]:
        setup = self._point.setup_at(self._history, time) if self._history else self._point.setups[0]
        return list(loops_of(self._point, setup, self._dt))

    def at(self, stage: ProtocolStage, step: float) -> list[Loop]:
        """At the end of a stage, they are those before the next."""
        found = self._at(min(step * self._dt, math.nextafter(stage.stop * self._dt, 0)))
        for first, loop in itertools.zip_longest(self.first, found):
            if not (first and loop) or _shape(first) != _shape(loop):
                problem = "the protocol changes the detectors, the signals or the size of its `state_space`"
                raise InputError((first or loop).path, problem)
        return found

    def links(self) -> np.ndarray:
        """Which coordinates a loop ties together, at any time."""
        found = np.eye(3 * self._point.kinds.size)
        for index, first in enumerate(self.first):
            along = 3 * first.particle + np.flatnonzero(sum(abs(loops[index].axis) for _, _, loops in self._visits))
            found[np.ix_(along, along)] = 1.0
        return found

    def _delays(self) -> list[Delay]:
        moments, position = [], self._point.positions
        for stage, step, loops in (
            self._visits if any(each.latency for *_, all_ in self._visits for each in all_) else ()
        ):
            with suppress(*UNSOLVED):  # It is refused if the run gets there.
                field = stage.field(step)
                orbit = find_orbit(field, position) or Orbit(field, field.spread(position, 8))
                position = orbit.centre
                moments.append((CooledModes(list(modes_of(orbit)), loops), loops))
        return [smallest_delay([(modes, loops[n]) for modes, loops in moments]) for n in range(len(self.first))]

    def fineness(self, stage: ProtocolStage) -> float:
        """How many times less a frequency may change while it is held, because a narrow or late loop feels that."""
        fastest = np.max([each.secular for each in self._point.surveys], axis=0)[self._point.kinds]
        turns = [0.0]  # Of the loop's phase, for a relative change of the frequency.
        for loop in (loop for each, _, loops in self._visits if each.start == stage.start for loop in loops):
            ringing = loop.poles[(loop.poles.imag != 0) & (loop.poles.real != 0)]
            sharpness = abs(ringing / ringing.real).max(initial=0.0)
            turns.append(loop.is_on * (sharpness + fastest[loop.particle] * loop.latency))
        return max(max(turns) * TOLERANCE / DAMPING_TOLERANCE, 1.0)

    def spans(self, forces: FixedForces, wiring: Wiring) -> Iterator[Span]:
        """Times, in steps, over which the loops hardly change."""
        stage, modes = forces.stage, self._modes(forces)
        times = [(forces.start, forces.stop)]
        if stage.ramping:
            responses = functools.partial(self._responses, stage, modes)
            times = [(start, stop) for start, stop, _ in cut(responses, forces.start, forces.stop, _coarseness)]
        travel = forces.frames[-1].orbit.centre - forces.frames[0].orbit.centre
        for start, stop in times:
            loops = self.at(stage, (start + stop) / 2 if stage.ramping else start)
            for loop in loops:
                if abs(travel[loop.particle] @ loop.axis) > 1e-15 and loop.has_static_gain:
                    raise refusal(loop.path, "it answers a steady displacement, and a ramp moves the equilibrium")
            yield start, stop, Circuit(wiring, forces, loops, [carrier_of(modes, loop) for loop in loops])

    def _responses(self, stage: ProtocolStage, modes: list[Mode], step: float) -> np.ndarray:
        """Each loop's noise, and the spring that it is to each mode. A faint one is judged beside the strongest."""
        found = []
        for loop in self.at(stage, step):
            angular = np.array([mode.angular or loop.own_rate for mode in modes])
            weights = np.array([mode.weights(loop).sum() for mode in modes])
            springs = weights * loop.filter.gain(angular) * np.exp(-1j * angular * loop.latency)
            # The phase of a long delay could come full circle between two looks.
            turn = loop.is_on * loop.latency * max((mode.angular for mode in touched(modes, loop)), default=0.0)
            found.append(np.r_[loop.form.noise, turn, springs])
        return np.array(found)

    def warnings(self, spans: Sequence[Span], end: float) -> Iterator[str]:
        """Or a refusal, where the error is large. `end` is the run's last step."""
        worst: dict[tuple[str, Cause], tuple[float, Loop]] = {}
        before: Sequence[Loop] = self.first
        for _, of_stage in itertools.groupby(spans, lambda span: span[2].forces.stage.start):
            circuits = [circuit for start, _, circuit in of_stage if start < max(end, 1)]
            for circuit in dict.fromkeys(circuits[:: len(circuits) // _CHECKED + 1] + circuits[-1:]):
                modes = CooledModes(self._modes(circuit.forces), circuit.loops, 1 / (max(end, 1) * self._dt))
                for loop, delay, old in zip(circuit.loops, self.delays, before, strict=True):
                    errors: dict[Cause, float] = {_of_delay: modes.delay_error(loop, delay)}
                    errors[_of_sampling] = modes.sampling_error(loop)
                    if circuit is circuits[0] and abs(loop.latency - old.latency) > DAMPING_TOLERANCE * loop.latency:
                        errors[_of_step] = modes.strength(loop) * loop.latency
                    for cause, error in errors.items():
                        if error >= worst.get((loop.path, cause), (0.0,))[0]:
                            worst[loop.path, cause] = error, loop
            before = circuits[-1].loops if circuits else before
        for (path, cause), (error, loop) in worst.items():
            text = cause(loop, f"{error:.0%}" if error < 1 else "100% or more")
            if error > REFUSED:
                raise refusal(path, text)
            if error > NOTICED:
                yield Caution(f"{path}: under the linear integrator, {text}. Check the result with baoab", error)

    def signal_warnings(self, spans: Sequence[Span], recorded: set[str]) -> Iterator[str]:
        """The mean of held values has other noise, and passes more of a line, than that of a continuous signal."""
        sizes: dict[str, dict[str, float]] = {}
        for _, _, circuit in [*spans[:: len(spans) // _CHECKED + 1], spans[-1]]:
            for loop, carrier in zip(circuit.loops, circuit.carriers, strict=True):
                for name, size in held_signal_errors(loop, carrier, self._interval):
                    if name in recorded and size > _SIGNAL_NOTICED:
                        own = sizes.setdefault(loop.path, {})
                        own[name] = max(own.get(name, 0.0), size)
        for path, own in sizes.items():
            errors = " and ".join(f"of `{name}` by {size:.0%}" for name, size in own.items())
            yield Caution(
                f"{path}: the linear integrator takes the detector as continuous, which may change the variance "
                f"{errors}. Use baoab for signals, or leave them out of output.variables",
                min(max(own.values()), 1.0),
            )


def as_baths(spans: Sequence[Span]) -> Callable[[float], np.ndarray]:
    """Roughly the damping and the noise that loops give each (particle, axis), against the step."""
    known = functools.cache(lambda: np.array([_as_bath(circuit) for _, _, circuit in spans]))
    middles = [(start + stop) / 2 for start, stop, _ in spans]

    def read(step: float) -> np.ndarray:
        if len(spans) == 1:
            return known()[0]
        first, share = divmod(float(np.interp(step, middles, range(len(spans)))), 1)
        return known()[int(first)] * (1 - share) + known()[min(int(first) + 1, len(spans) - 1)] * share

    return read


def _steps(stage: ProtocolStage) -> tuple[float, ...]:
    return (stage.start, (stage.start + stage.stop) / 2, stage.stop) if stage.ramping else (stage.start,)


def _shape(loop: Loop) -> tuple:
    return loop.path, loop.particle, loop.filter.input.size, loop.form.signal, loop.form.force_signal


def _coarseness(before: np.ndarray, after: np.ndarray) -> float:
    strongest = np.maximum(abs(before[:, 2:]), abs(after[:, 2:])).max(axis=1, initial=1e-300)
    springs = abs(after - before)[:, 2:] / strongest[:, None]
    turn = abs(after - before)[:, 1] * (before[:, 1] * after[:, 1] != 0)
    return max(relative_change(before[:, 0], after[:, 0]), turn.max(), springs.max(initial=0.0)) / DAMPING_TOLERANCE


def _as_bath(circuit: Circuit) -> np.ndarray:
    frame = circuit.forces.middle
    mass, found = frame.orbit.field.mass, np.zeros((2, *frame.orbit.centre.shape))
    for loop in circuit.loops if frame.compliance.all() else ():
        angular = 1 / (mass[loop.particle] * frame.compliance[loop.particle])
        gain = loop.filter.gain(angular) * np.exp(-1j * angular * loop.latency)
        damping = -gain.imag / (mass[loop.particle] * angular)
        found[:, loop.particle] += loop.axis**2 * np.array([damping, abs(gain) ** 2 * loop.form.noise])
    return found


def _of_delay(loop: Loop, size: str) -> str:
    return f"its delay of {loop.latency:.3g} s is so long that a mode's spectrum is off by {size}"


def _of_sampling(loop: Loop, size: str) -> str:
    if loop.form.sample_rate:
        return f"its sampling at {loop.form.sample_rate:g} Hz is so slow that a mode's spectrum may be off by {size}"
    return f"its `frequency_response` differs from its `state_space`, which changes a mode's spectrum by {size}"


def _of_step(loop: Loop, size: str) -> str:
    return f"a step of its delay to {loop.latency:.3g} s needs the forces in the line, so energy may be off by {size}"
