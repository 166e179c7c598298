"""All that the replicas of one sweep point share: the linearised forces, T_int, and the steps between samples."""

import bisect
import functools
import itertools
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from levframe.engine.linearise.blas import one_thread
from levframe.engine.linearise.coupling import Coupling, groups, links, obstacle
from levframe.engine.linearise.cycle import readers, undeclared
from levframe.engine.linearise.system import TooLarge, partition
from levframe.engine.plan import Plan
from levframe.engine.plan.stage import protocol_stages, refusal
from levframe.engine.plan.start import start_of
from levframe.engine.schedule import triple
from levframe.plugin import InputError

from .fixed_baths import FixedBaths, cut
from .fixed_forces import FixedForces, Recoupled, fixed_forces
from .propagator import Propagator, SampleStep
from .variables import check_additive, couplings
from .warming import Warming, bath_reader

MOST_METERED = 36  # Coupled coordinates. The work for `t_kin` grows as their fourth power.
_KEPT_BYTES = 200e6
_CHECKED = 16  # Of the many couplings in a ramp, about so many are checked for what they leave out.

_lock = threading.RLock()
_known: weakref.WeakKeyDictionary[Plan, dict[int, "Solution"]] = weakref.WeakKeyDictionary()


def solution_of(plan: Plan, index: int) -> "Solution":
    """Made once for all the ensembles that hold replicas of a point."""
    with _lock:
        known = _known.setdefault(plan, {})
        if index not in known:
            try:
                with one_thread(), np.errstate(all="ignore"):
                    known[index] = Solution(plan, index)
            except TooLarge as error:
                raise refusal("run.integrator", str(error)) from None
        return known[index]


def check_terms(plan: Plan, index: int) -> None:
    """Refuse what no linearisation can represent."""
    point = plan.points[index]
    if plan.scenario.output.low_pass:
        raise refusal("output.low_pass", "a filter needs the motion between samples")
    for slot in point.schedule.having("respond"):
        raise refusal(slot.path, "it is a controller with memory")
    for slot in (*point.schedule.having("damping"), *point.schedule.having("noise")):
        if not point.is_slow(slot, ("damping", "noise")):
            raise refusal(slot.path, "its damping or noise depends on the motion or the time")
    for slot in point.schedule.dynamics:
        reason = obstacle(point.schedule, slot)
        if reason:
            raise refusal(slot.path, reason)
    for path in undeclared(point.schedule):
        raise refusal(path, "it reads the time without declaring a Drive")
    for path in readers(point.schedule, ("force", "pair_force", "intensity"), ["t_int"]):
        raise refusal(path, "it ties the forces to the internal temperature")
    for path in readers(point.schedule, ["power"], triple("v")):
        raise refusal(path, "its heat depends on the velocity")


def _affine(matrix: np.ndarray | None, shift: np.ndarray, extra: int) -> np.ndarray:
    """A change of the motion's coordinates, in a state with so many more entries and then a 1."""
    size = shift.shape[1]
    found = np.tile(np.eye(size + extra + 1), (len(shift), 1, 1))
    found[:, :size, -1] = shift
    if matrix is not None:
        found[:, :size, :size] = matrix
    return found


class Solution:
    """Nothing in it depends on the run's duration but where it ends, so a longer run begins with the same bits."""

    def __init__(self, plan: Plan, index: int) -> None:
        check_terms(plan, index)
        self.point, self.group = plan.points[index], plan.group_of(index)
        self.member = list(self.group.points).index(index)
        self._end = plan.samples[-1] * self.group.every
        self._room, self._kept = _KEPT_BYTES / len(plan.points), dict[Any, Any]()
        self._stages = [stage for stage in protocol_stages(self.group, index) if stage.start < max(self._end, 1)]
        for stage in self._stages:
            stage.check()
        parts = self._fixed_forces(None)
        self.coupling: Coupling | None = None
        """That at the start, whose entries follow the motion in each block's state."""
        coupled: list[list[tuple[float, float, Any]]] = [[(each.start, each.stop, None)] for each in parts]
        if self.point.schedule.dynamics:
            parts, coupled = self._with_variables(parts)
        self.blocks = parts[0].middle.blocks
        self.metered = any(variable.name in ("t_kin", "t_com") for variable in plan.variables)
        if self.metered and self.blocks.shape[1] > MOST_METERED:
            problem = f"the linear integrator finds t_kin and t_com for up to {MOST_METERED} coupled coordinates"
            raise InputError("output.variables", f"{problem}, and here are {self.blocks.shape[1]}: list the others")
        self.t_int = Warming(self.point, parts[0], start_of(self.point, self.group.dt))
        self.fixed_baths = [
            attrs.evolve(baths, start=max(baths.start, start), stop=min(baths.stop, stop), coupling=coupling)
            for forces, spans in zip(parts, coupled, strict=True)
            for baths in self._fixed_baths(forces)
            for start, stop, coupling in spans
            if max(baths.start, start) < min(baths.stop, stop)
        ]
        self._starts = [baths.start for baths in self.fixed_baths]

    def _fixed_forces(self, blocks: np.ndarray | None) -> list[FixedForces]:
        found, position = list[FixedForces](), self.point.positions
        try:
            for stage in self._stages:
                found += fixed_forces(stage, position, blocks, self._end)
                position, blocks = found[-1].frames[-1].orbit.centre, found[-1].middle.blocks
        except Recoupled as error:
            return self._fixed_forces(error.blocks)
        return [forces for forces in found if forces.start < max(self._end, 1)]

    def _with_variables(self, parts: list[FixedForces]) -> tuple[list[FixedForces], list[list[Any]]]:
        """The parts again, in blocks that hold together whatever a variable ties, and the couplings within each."""
        coupled = [list(couplings(forces)) for forces in parts]
        every = [coupling for spans in coupled for _, _, coupling in spans]
        for coupling in every[:: max(len(every) // _CHECKED, 1)] + every[-1:]:
            check_additive(coupling, max(self._end, 1) * self.group.dt)
        self.coupling = every[0]
        if any(not np.array_equal(each.values, every[0].values) for each in every):
            raise refusal("protocol", "it changes the first value of a variable")
        blocks = parts[0].middle.blocks
        self.groups = groups(every)
        linked = links(self.groups, blocks.size)
        linked[blocks[:, :, None], blocks[:, None]] = 1.0
        wider = partition(linked)
        if np.array_equal(wider, blocks):
            return parts, coupled
        return self._with_variables(self._fixed_forces(wider))

    @property
    def owners(self) -> np.ndarray:
        """For each entry of the coupling, the block whose copy of it is the true one."""
        coordinates, entries = np.split(self.groups, [self.blocks.size])
        return np.array([(coordinates[self.blocks] == group).any(axis=1).argmax() for group in entries], dtype=int)

    @property
    def extra(self) -> int:
        return len(self.coupling.entries) if self.coupling else 0

    def _windows(self, forces: FixedForces) -> Iterator[tuple[float, float]]:
        """A time without end is solved in windows that double."""
        if np.isfinite(forces.stop):
            return iter([(forces.start, forces.stop)])
        edges = itertools.pairwise(forces.start + self.group.every * (2**n // 2) for n in itertools.count())
        return itertools.takewhile(lambda window: window[0] < max(self._end, 1), edges)

    def _fixed_baths(self, forces: FixedForces) -> Iterator[FixedBaths]:
        floor = np.maximum(20.0, 0.02 * self.point.surveys[0].secular)[self.point.kinds] if self.metered else None
        read_baths = bath_reader(forces, self.t_int)
        varies = forces.stage.ramping or self.point.schedule.reads(("damping", "noise"), ["t_int"])
        for start, stop in self._windows(forces):
            self.t_int.solve(forces, start, stop)
            if varies:
                yield from (FixedBaths(forces, *part, floor) for part in cut(read_baths, start, stop))
        if not varies:
            yield FixedBaths(forces, forces.start, forces.stop, read_baths(forces.start), floor)

    def _remember(self, key: Any, make: Callable[[], Any]) -> Any:
        """Keep what was used most lately."""
        found = self._kept.pop(key, None) or make()
        self._kept[key] = found
        if len(self._kept) > 8 + self._room / (found.forms.nbytes + 1000 * self.blocks.size):
            del self._kept[next(iter(self._kept))]
        return found

    def sample_steps(self, samples: range) -> list[SampleStep]:
        """Those that arrive at these samples."""
        every, found = self.group.every, list[SampleStep]()
        with _lock, np.errstate(all="ignore"):
            for sample in samples:
                start, stop = (sample - 1) * every, sample * every
                fixed_baths = self.fixed_baths[
                    bisect.bisect_right(self._starts, start) - 1 : bisect.bisect_left(self._starts, stop)
                ]
                forces = fixed_baths[0].forces
                # While nothing changes, only the drive's phase tells the intervals apart.
                repeats = len(fixed_baths) == len(forces.frames) == 1
                key = (fixed_baths[0], "jump", start % forces.turns_per_step.denominator) if repeats else start
                found.append(self._remember(key, functools.partial(self._sample_step, fixed_baths, start, stop)))
        return found

    def _sample_step(self, fixed_baths: list[FixedBaths], start: int, stop: int) -> SampleStep:
        meters, parts = fixed_baths[0].meter_count, list[Propagator]()
        departure, squeeze = fixed_baths[0].forces.coordinates(start)
        origin, squeeze, forces = departure, None, None
        for baths in fixed_baths:
            begin, end = max(baths.start, start), min(baths.stop, stop)
            if baths.forces is not forces:
                forces, (entry, entry_squeeze) = baths.forces, baths.forces.coordinates(begin)
                change = _affine(squeeze, origin - entry, self.extra)
                if entry_squeeze is not None:
                    change = _affine(np.linalg.inv(entry_squeeze), 0 * entry, self.extra) @ change
                parts.append(Propagator.instant(change, meters))
                origin, squeeze = forces.coordinates(min(forces.stop, stop))
            parts = [functools.reduce(Propagator.then, [*parts, baths.propagator(begin, end, self._remember)])]
        if squeeze is not None:
            parts.append(Propagator.instant(_affine(squeeze, 0 * origin, self.extra), meters))
        departure, origin = (np.pad(each, [(0, 0), (0, self.extra)]) for each in (departure, origin))
        return SampleStep.of(functools.reduce(Propagator.then, parts), departure, origin)
