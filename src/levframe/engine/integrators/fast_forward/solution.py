"""All that the replicas of one sweep point share: the linearised forces, T_int, and the steps between samples."""

import bisect
import functools
import itertools
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from levframe.engine.codegen.layout import signals_of
from levframe.engine.linearise.blas import one_thread
from levframe.engine.linearise.coupling import Coupling, groups, links, obstacle
from levframe.engine.linearise.cycle import readers, undeclared
from levframe.engine.linearise.system import TooLarge, partition
from levframe.engine.plan import Plan
from levframe.engine.plan.stage import protocol_stages, refusal
from levframe.engine.plan.start import start_of
from levframe.engine.point import Point
from levframe.engine.schedule import triple
from levframe.plugin import InputError

from .circuit import Wiring
from .controllers import Controllers, Span, as_baths
from .fixed_baths import FixedBaths, cut
from .fixed_forces import FixedForces, Recoupled, check_growth, fixed_forces
from .loops import Loop, loops_of
from .propagator import Propagator, SampleStep
from .saturation import clipping_warnings
from .variables import check_additive, couplings, settled, unsettled_warnings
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
    _check_signals(plan, point, list(loops_of(point, point.setups[0], plan.group_of(index).dt)))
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


def _check_signals(plan: Plan, point: Point, loops: list[Loop]) -> None:
    known = {loop.output_name(each) for loop in loops for each in (loop.form.signal, loop.form.force_signal) if each}
    for slot in point.schedule.having("respond"):
        for name in (each.name for each in signals_of(slot).values()):
            if name not in known and any(variable.name == name for variable in plan.variables):
                problem = (
                    f"the linear integrator cannot record {name}, which is not in the `state_space` of {slot.path}"
                )
                raise InputError("output.variables", f"{problem}: list the others")


def _affine(matrix: np.ndarray | None, shift: np.ndarray, extra: int) -> np.ndarray:
    """A change of the motion's coordinates, in a state with so many more entries and then a 1."""
    size = shift.shape[1]
    found = np.tile(np.eye(size + extra + 1), (len(shift), 1, 1))
    found[:, :size, -1] = shift
    if matrix is not None:
        found[:, :size, :size] = matrix
    return found


def _divided(
    fixed_baths: Iterable[FixedBaths], spans: Sequence[tuple[float, float, Any]], name: str
) -> Iterator[FixedBaths]:
    """Cut where the spans begin, each with its span's value for the attribute of this name."""
    for baths in fixed_baths:
        for start, stop, value in spans:
            if max(baths.start, start) < min(baths.stop, stop):
                yield attrs.evolve(baths, start=max(baths.start, start), stop=min(baths.stop, stop), **{name: value})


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
        self.warnings: list[str] = []
        controllers = Controllers(self.point, self.group, index) if self.point.schedule.having("respond") else None
        self._controllers = controllers if controllers and controllers.first else None
        parts = self._fixed_forces(partition(self._controllers.links()) if self._controllers else None)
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
        # A run that the first release began goes on with expectations alone.
        self.scatters = self.metered and not plan.format_1
        self.size = 2 * self.blocks.shape[1] + self.entries
        """Of a block's state."""
        self.wiring: Wiring | None = None
        circuits = self._with_loops(self._controllers, parts, plan) if self._controllers else [[] for _ in parts]
        self.t_int = Warming(self.point, parts[0], start_of(self.point, self.group.dt))
        self.fixed_baths: list[FixedBaths] = []
        for forces, of_variables, of_loops in zip(parts, coupled, circuits, strict=True):
            found = _divided(self._fixed_baths(forces, of_loops), of_variables, "coupling")
            self.fixed_baths += _divided(found, of_loops, "circuit") if of_loops else found
        self._starts = [baths.start for baths in self.fixed_baths]
        self._check_whole()

    def _check_whole(self) -> None:
        """What only the motion together with its loops and variables can tell."""
        first = self.fixed_baths[0]
        if self.wiring and first.forces.turns_per_step and self.metered and not first.doubling:
            problem = "the linear integrator cannot find t_kin and t_com for so many loops and coupled coordinates"
            raise InputError("output.variables", f"{problem} in a driven trap: list the others")
        if self._fed_back:
            check_growth(self._growth(), self._end, self.group.dt, f", with {' and '.join(self._fed_back)} acting,")

    def _growth(self) -> Iterator[tuple[float, float, float]]:
        """Times, each with the rate at which an amplitude grows. In a ramp one of a few times stands for them all."""
        within = (each for each in self.fixed_baths if each.start < self._end)
        for _, of_stage in itertools.groupby(within, lambda each: each.forces.stage.start):
            every = list(of_stage)
            stride = len(every) // _CHECKED + 1
            for some in (every[first : first + stride] for first in range(0, len(every), stride)):
                yield some[0].start, some[-1].stop, some[len(some) // 2].growth()

    def _with_loops(self, controllers: Controllers, parts: list[FixedForces], plan: Plan) -> list[list[Span]]:
        """The circuits within each part."""
        self.wiring = Wiring(controllers.first, controllers.delays, self.blocks, self.size)
        self.size = self.wiring.size
        found = [list(controllers.spans(forces, self.wiring)) for forces in parts]
        every = [span for spans in found for span in spans if span[0] < max(self._end, 1)]
        self.warnings += controllers.warnings(every, self._end)
        self.warnings += controllers.signal_warnings(every, {variable.name for variable in plan.variables})
        return found

    def clipping_warnings(self, starts: Callable[[], np.ndarray]) -> list[str]:
        """`starts` gives some replicas' states at t = 0."""
        loops = (loop for baths in self.fixed_baths if baths.circuit for loop in baths.circuit.loops)
        if not any(np.isfinite(loop.form.max_force) for loop in loops):
            return []
        with _lock, one_thread(), np.errstate(all="ignore"):
            return list(clipping_warnings(self.fixed_baths, self._crossing, starts(), self._end))

    @property
    def _fed_back(self) -> list[str]:
        """The terms that may make stable motion grow, or hold motion that would grow without them."""
        schedule = self.point.schedule
        return [slot.path for slot in schedule.having("respond") + schedule.dynamics if not slot.is_noise]

    def _fixed_forces(self, blocks: np.ndarray | None) -> list[FixedForces]:
        found, position = list[FixedForces](), self.point.positions
        try:
            for stage in self._stages:
                fineness = self._controllers.fineness(stage) if self._controllers else 1.0
                held = settled(stage, position) if self.point.schedule.dynamics else stage
                parts = list(fixed_forces(held, position, blocks, self._end, fineness))
                if not self._fed_back:
                    spans = ((each.start, each.stop, each.middle.floquet.growth.max()) for each in parts)
                    check_growth(spans, self._end, self.group.dt)
                found += parts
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
        blocks = parts[0].middle.blocks
        self.groups = groups(every)
        linked = links(self.groups, blocks.size)
        linked[blocks[:, :, None], blocks[:, None]] = 1.0
        wider = partition(linked)
        if np.array_equal(wider, blocks):
            self.warnings += self._unsettled(parts, coupled)
            return parts, coupled
        return self._with_variables(self._fixed_forces(wider))

    def _unsettled(self, parts: list[FixedForces], coupled: list[list[Any]]) -> Iterator[str]:
        """At either end of each stage."""
        assert self.coupling is not None
        probe, dt = self.point.probes[0], self.group.dt
        earlier = np.array([probe.row(each.row)[each.particle or 0] for each in self.coupling.entries])
        for stage in self._stages:
            own = [spans for forces, spans in zip(parts, coupled, strict=True) if forces.stage.start == stage.start]
            for coupling in (own[0][0][2], own[-1][-1][2])[: 1 + stage.ramping]:
                yield from unsettled_warnings(coupling, earlier, (min(stage.stop, self._end) - stage.start) * dt)
                earlier = coupling.values

    @property
    def owners(self) -> np.ndarray:
        """For each entry of the coupling, the block whose copy of it is the true one."""
        coordinates, entries = np.split(self.groups, [self.blocks.size])
        return np.array([(coordinates[self.blocks] == group).any(axis=1).argmax() for group in entries], dtype=int)

    @property
    def entries(self) -> int:
        """How many the coupling has."""
        return len(self.coupling.entries) if self.coupling else 0

    @property
    def extra(self) -> int:
        """How many numbers follow the motion in a block's state."""
        return self.size - 2 * self.blocks.shape[1]

    def _windows(self, forces: FixedForces) -> Iterator[tuple[float, float]]:
        """A time without end is solved in windows that double."""
        if np.isfinite(forces.stop):
            return iter([(forces.start, forces.stop)])
        edges = itertools.pairwise(forces.start + self.group.every * (2**n // 2) for n in itertools.count())
        return itertools.takewhile(lambda window: window[0] < max(self._end, 1), edges)

    def _fixed_baths(self, forces: FixedForces, circuits: list[Span]) -> Iterator[FixedBaths]:
        floor = np.maximum(20.0, 0.02 * self.point.surveys[0].secular)[self.point.kinds] if self.metered else None
        read_baths, loops = bath_reader(forces, self.t_int), as_baths(circuits) if circuits else None
        varies = forces.stage.ramping or self.point.schedule.reads(("damping", "noise"), ["t_int"])
        for start, stop in self._windows(forces):
            self.t_int.solve(forces, loops, start, stop)
            if varies:
                yield from (FixedBaths(forces, *part, floor, self.scatters) for part in cut(read_baths, start, stop))
        if not varies:
            yield FixedBaths(forces, forces.start, forces.stop, read_baths(forces.start), floor, self.scatters)

    def _remember(self, key: Any, make: Callable[[], Any]) -> Any:
        """Keep what was used most lately."""
        found = self._kept.pop(key, None) or make()
        self._kept[key] = found
        if len(self._kept) > 8 + self._room / (2 * found.forms.nbytes + 1000 * self.blocks.size):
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
        return SampleStep.of(*self._crossing(fixed_baths, start, stop))

    def _crossing(
        self, fixed_baths: list[FixedBaths], start: float, stop: float
    ) -> tuple[Propagator, np.ndarray, np.ndarray]:
        """The propagator between two steps, and the states that it counts from at either end."""
        meters, parts = fixed_baths[0].meters, list[Propagator]()
        departure, squeeze = fixed_baths[0].forces.coordinates(start)
        origin, squeeze, forces = departure, None, None
        # Those are the motion's. These are of the states that follow it.
        other_departure = other_origin = fixed_baths[0].origin(start)
        unseen = np.zeros_like(other_origin)
        for baths in fixed_baths:
            begin, end = max(baths.start, start), min(baths.stop, stop)
            if baths.forces is not forces:
                forces, (entry, entry_squeeze) = baths.forces, baths.forces.coordinates(begin)
                change = _affine(squeeze, origin - entry, self.extra)
                is_needed = bool(parts) or entry_squeeze is not None
                if entry_squeeze is not None:
                    change = _affine(np.linalg.inv(entry_squeeze), 0 * entry, self.extra) @ change
                parts += [Propagator.instant(change, meters)] if is_needed else []
                origin, squeeze = forces.coordinates(min(forces.stop, stop))
            if self.extra:
                shift, other_origin = other_origin - baths.origin(begin), baths.origin(end)
                if shift.any():
                    parts.append(Propagator.instant(_affine(None, shift, 0), meters))
            if baths.circuit:
                unseen = unseen + baths.circuit.unseen(begin, end)
            parts = [functools.reduce(Propagator.then, [*parts, baths.propagator(begin, end, self._remember)])]
        if squeeze is not None:
            parts.append(Propagator.instant(_affine(squeeze, 0 * origin, self.extra), meters))
        nothing = np.zeros((len(origin), self.extra))
        departure, origin = (np.concatenate([each, nothing], axis=1) for each in (departure, origin))
        whole = functools.reduce(Propagator.then, parts)
        if self.wiring:
            whole = attrs.evolve(whole, matrix=whole.matrix * np.c_[self.wiring.lasting, np.ones(len(origin))][:, None])
        return whole, departure + other_departure, origin + other_origin + unseen
