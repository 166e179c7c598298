"""The time between two changes of a protocol, for one sweep point."""

import bisect
import functools
import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from levframe.plugin import InputError

from ..linearise.cycle import MOST_CYCLES, Cycle, changed, responses, tones
from ..linearise.field import ForceField
from ..point import Point
from ..point.probe import Probe
from ..point.timeline import Piece
from .group import Group


def refusal(key: str, problem: str) -> InputError:
    return InputError(key, f'{problem}, which the linear integrator cannot represent: use run.integrator = "baoab"')


@attrs.frozen(slots=False)
class ProtocolStage:
    """Times are in steps, and need not be whole. The last stage never stops."""

    point: Point
    member: int
    pieces: list[Piece]
    stop: float
    dt: float

    @property
    def start(self) -> int:
        return self.pieces[0].start

    @property
    def ramping(self) -> bool:
        return any(each.slopes is not None and each.slopes[self.member].any() for each in self.pieces)

    @functools.cached_property
    def t_int(self) -> np.ndarray:
        """At the start of the run."""
        return np.array([each.t_int for each in self.point.setups[0].particles.values()])[self.point.kinds]

    def probe(self, step: float) -> Probe:
        """With the constants frozen, and each drive at its present frequency and phase."""
        piece = self.pieces[bisect.bisect_right(self.pieces, step, key=lambda each: each.start) - 1]
        constants = piece.values[self.member]
        if piece.slopes is not None:
            drives = np.array(self.point.schedule.drives, dtype=int)
            change = piece.slopes[self.member] * (step - piece.start)
            constants = constants + change
            constants[:, drives] += change[:, drives]
            constants[:, drives + 1] -= change[:, drives] * (step * self.dt)
        return self.point.probe(constants)

    @functools.cached_property
    def _probes(self) -> list[Probe]:
        steps = ((self.start + self.stop) / 2, self.start, self.stop) if self.ramping else (self.start,)
        return [self.probe(step) for step in steps]

    @functools.cached_property
    def chirped(self) -> bool:
        drives = self.point.schedule.drives
        return any((each.constants[:, drives] != self._probes[0].constants[:, drives]).any() for each in self._probes)

    @functools.cached_property
    def cycle(self) -> Cycle:
        return Cycle.of(tones(self._probes, self.point.positions, self.t_int))

    def field(self, step: float) -> ForceField:
        return ForceField(self.probe(step), self.cycle, self.t_int) if self.ramping else self._steady_field

    @functools.cached_property
    def _steady_field(self) -> ForceField:
        return ForceField(self._probes[0], self.cycle, self.t_int)

    def moves(self, position: np.ndarray) -> bool:
        """Whether a ramp changes the forces near these positions."""
        first, *others = self._probes
        before = responses(first, position, self.t_int)
        found = (changed(before, responses(other, position, self.t_int)) for other in others)
        masses = {each.row("mass").tobytes() for each in self._probes}
        return self.chirped or len(masses) > 1 or any(function == "force" for each in found for _, function in each)

    def check(self) -> None:
        cycle = self.cycle
        for tone in cycle.left_out:
            other = f"the one at {cycle.tones[0].frequency:g} Hz"
            problem = f"its drive at {tone.frequency:g} Hz shares no period of up to {MOST_CYCLES} cycles with {other}"
            raise refusal(tone.paths[0], problem)
        if self.chirped and len(cycle.tones) > 1:
            raise refusal("protocol", "it ramps the frequency of one of several drives")


def protocol_stages(group: Group, index: int) -> Iterator[ProtocolStage]:
    member, timeline = list(group.points).index(index), group.timeline
    edges = [n for n, piece in enumerate(timeline) if piece.abrupt]
    for first, after in itertools.pairwise([*edges, len(timeline)]):
        stop = timeline[after].start if after < len(timeline) else math.inf
        yield ProtocolStage(group.points[index], member, timeline[first:after], stop, group.dt)
