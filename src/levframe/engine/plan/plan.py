"""All that is decided before a run starts."""

import functools
import math
import secrets
from typing import Any

import attrs
import numpy as np
from numba import float64, int64
from numba.types import UniTuple

from levframe.plugin import InputError
from levframe.plugin.keys.errors import choices
from levframe.scenario import Scenario
from levframe.scenario.protocol import scenario_at, tracks
from levframe.scenario.sweep import dimensions, points

from ..cautions import condensed
from ..codegen import stepper_source
from ..codegen.cache import compiled
from ..codegen.layout import Layout, Variable
from ..codegen.stepper import CLOCK, FUNCTIONS
from ..integrator import integrator_of
from ..linearise.blas import one_thread
from ..point import ANY_STEP, Point
from ..point.probe import Evaluator
from ..point.timeline import Piece, timeline
from ..schedule import Pool, Schedule, Setup
from . import timing
from .resolution import demands, heat_is_smooth, orbits
from .traps import weak_beams

MOST_PARTICLES = 100_000


@attrs.frozen
class Begun:
    """What a run that has begun keeps, besides its scenario."""

    format_1: bool
    """It then has the step that the rates alone give, counts every beam as a trap, and has no `centred` layout."""
    steps: tuple[float, ...]
    """The time step of each group, where the store gives them."""


class Group:
    """The sweep points that share a kernel and a clock, and so can share its lanes."""

    dt: float
    every: int
    """Steps from one sample to the next."""
    reason: str
    """Why dt is what it is."""
    stride: int
    """Steps between updates of T_int."""

    def __init__(self, scenario: Scenario, members: dict[int, Point], format_1: bool = False) -> None:
        self.points = members
        first = next(iter(members.values()))
        self.pool = first.pool
        self.particles = first.kinds.size
        run, systems = scenario.run, len(members) * scenario.run.replicas
        self.layout = Layout.choose(
            first.schedule, first.integrator, systems, self.particles, bool(scenario.output.low_pass)
        )
        # Friction takes Γ dt of a driven velocity in each step, so after it alone the energy would be that much low.
        self.layout = attrs.evolve(self.layout, centred=first.integrator.splits_kick and not format_1)
        surveys = [each for point in members.values() for each in point.surveys]
        self.thermal_rate = max(each.thermal_rate for each in surveys)
        self.needs = timing.Needs(
            first.scenario.run.dt,
            {cause: max(each.rates[cause] for each in surveys) for cause in surveys[0].rates},
            max(max(point.probes[0].drives, default=0.0) for point in members.values()),
            tuple(sorted({event for point in members.values() for event in point.events})),
            min(point.shortest_ramp for point in members.values()),
        )
        self.eager = not all(point.slow("damping", "noise") for point in members.values())
        """Whether friction must be updated at every step."""
        self._smooth = True
        if not format_1 and first.integrator.steps_motion:
            self._refine(run.duration)

    def _refine(self, duration: float) -> None:
        dt, ordinary = self.needs.dt or ANY_STEP, self.needs.ordinary_step
        found = []
        integrator, friction = self.layout.integrator, 2 * self.needs.rates[timing.DAMPING]
        if friction and integrator.most_friction < math.inf:
            harm = "the temperatures, which are high by Γ dt/2"
            found.append(timing.Demand(integrator.most_friction / friction, f"{integrator.name}'s friction", harm))
        with one_thread(), np.errstate(all="ignore"):
            for point in self.points.values():
                found += demands(point, dt, ordinary)
                self._smooth = self._smooth and heat_is_smooth(point, orbits(point, dt))
        self.needs = timing.refined(self.needs, found, duration, self.particles)

    def set_clock(self, scenario: Scenario, interval: float, kept: float | None = None) -> None:
        """`kept` is the step of a run that has begun."""
        self.dt, self.every, self.reason = timing.choose_step(scenario, self.needs, interval)
        if kept and kept != self.dt:
            self.dt, self.every, self.reason = kept, round(interval / kept), "as the run began"
        if scenario.run.duration / self.dt > 2.0**53:
            raise InputError("run.duration", f"needs more than 2⁵³ steps of {self.dt:.3g} s ({self.reason})")
        if (scenario.output.low_pass or 0) * self.dt > 0.25 and self.layout.filtered:
            raise InputError("output.low_pass", f"must be under a quarter of the rate of steps, {1 / self.dt:.4g} Hz")
        slow = self.layout.integrator.averages_light and all(point.slow("power") for point in self.points.values())
        # Unless light ties T_int to the motion, or a term the motion to T_int, its update is right over any span.
        tied = self.layout.beams or self.layout.schedule.reads(set(FUNCTIONS) - {"power", "pooled"}, ["t_int"])
        rate = self.thermal_rate if tied else 0.0
        self.stride = timing.choose_stride(rate, self.needs.shortest_ramp, self.dt) if slow and self._smooth else 1
        self.timeline = self._timeline()

    def _timeline(self) -> list[Piece]:
        histories = [tracks(point.scenario, self.dt) for point in self.points.values()]

        def constants(step: int, before: bool) -> np.ndarray:
            time = math.nextafter(step * self.dt, 0) if before else step * self.dt
            found = []
            for point, history in zip(self.points.values(), histories, strict=True):
                if history or any(slot.path.startswith("feedback") for slot in point.schedule.slots):
                    found.append(point.constants(Setup(scenario_at(point.scenario, history, time)), self.dt))
                else:
                    found.append(point.probes[0].constants)
            return np.array(found)

        edges = sorted({0, *(round(event / self.dt) for event in self.needs.events)})
        return timeline(self.layout.schedule, edges, constants, self.dt)

    @property
    def source(self) -> str:
        """The text of the generated kernel."""
        if not self.layout.integrator.has_kernel:
            raise InputError(
                "run.integrator", f"`{self.layout.integrator.name}` jumps between samples, so it has no kernel"
            )
        return stepper_source(self.layout)

    @functools.cached_property
    def kernel(self) -> Any:
        """The compiled kernel. This is where a run waits for the compiler, if it must."""
        blocks, flat, whole = float64[:, :, ::1], float64[::1], int64[::1]
        signature = blocks, blocks, flat, blocks, flat, whole, flat, whole, UniTuple(int64, len(CLOCK)), float64
        return compiled(self.layout.schedule, FUNCTIONS, self.source, "advance", signature)

    @property
    def systems_per_tile(self) -> int:
        """An ensemble whose size is a multiple of this wastes no lanes."""
        if self.layout.across == "lanes":
            return self.layout.lanes // math.gcd(self.layout.lanes, self.particles)
        return self.layout.lanes if self.layout.across == "systems" else 1


class Plan:
    """A checked scenario with its kernels, clocks and output.

    A system is one replica of one sweep point, numbered point·replicas + replica. Sample n is at n·interval, and those
    in `samples` are recorded. `scenario` is the user's, with seed, interval and (if there is but one) dt filled in.
    """

    def __init__(self, scenario: Scenario, begun: Begun | None = None) -> None:
        self.integrator = integrator_of(scenario)
        self.format_1 = bool(begun and begun.format_1)
        if (count := sum(particle.count for particle in scenario.particles.values())) > MOST_PARTICLES:
            name = max(scenario.particles, key=lambda name: scenario.particles[name].count)
            raise InputError(
                f"particles.{name}.count", f"{count} particles are too many; the limit is {MOST_PARTICLES}"
            )
        if scenario.run.seed is None and "run.seed" not in scenario.sweep:
            scenario = attrs.evolve(scenario, run=attrs.evolve(scenario.run, seed=secrets.randbelow(2**31)))
        self.dimensions = dimensions(scenario)
        self.particles = scenario.particle_names()
        self.replicas = scenario.run.replicas
        shared = Pool(), dict[Schedule, Evaluator](), dict[Any, Any]()
        self.points = [Point(each, *shared) for each in points(scenario, self.dimensions)]
        for point in self.points if self.integrator.moves and not self.format_1 else ():
            point.ignore_as_traps(weak_beams(point, point.scenario.run.dt or ANY_STEP))
        self.systems = len(self.points) * self.replicas
        members: dict[tuple[Schedule, float | None], dict[int, Point]] = {}
        for index, point in enumerate(self.points):
            members.setdefault((point.schedule, point.scenario.run.dt), {})[index] = point
        self.groups = [Group(scenario, each, self.format_1) for each in members.values()]
        self.variables = _wanted(scenario, self.groups)
        self.interval = timing.choose_interval(scenario, [group.needs for group in self.groups], self.bytes_per_sample)
        first, last = (time / self.interval for time in (scenario.output.start, scenario.run.duration))
        self.samples = range(math.ceil(first - 1e-4), math.floor(last + 1e-4) + 1)
        if not self.samples:
            raise InputError("output.start", "no sample falls between it and run.duration")
        found: list[str] = []
        self._known: dict[int, list[str]] = {}
        kept = begun.steps if begun and len(begun.steps) == len(self.groups) else [None] * len(self.groups)
        for group, step in zip(self.groups, kept, strict=True):
            group.set_clock(scenario, self.interval, step)
            found += timing.timing_warnings(scenario, group.needs, group.thermal_rate, group.dt, self.interval)
            if not group.needs.dt and self.integrator.has_kernel:
                found += (
                    f"{path}: the model reads the time, and the automatic step of {group.dt:.3g} s cannot know how "
                    "fast it changes: set run.dt, or give the model `rates` or a `Drive`"
                    for path in next(iter(group.points.values())).untimed()
                )
            for index, point in group.points.items():
                self._known[index] = list(point.warnings(group.dt))
                found += self._known[index]
        self.warnings = condensed(found)
        steps = {group.dt for group in self.groups}
        self.scenario = attrs.evolve(
            scenario,
            run=attrs.evolve(scenario.run, dt=steps.pop()) if len(steps) == 1 else scenario.run,
            output=attrs.evolve(scenario.output, interval=self.interval),
        )

    @property
    def bytes_per_sample(self) -> int:
        width = sum(3 if variable.vector else 1 for variable in self.variables)
        return 8 * max(width, 1) * self.systems * len(self.particles)

    def group_of(self, point: int) -> Group:
        return next(group for group in self.groups if point in group.points)

    def later_warnings(self, t_int_range: np.ndarray) -> list[str]:
        """New warnings, given the lowest and highest T_int that a run reached, of shape (2, system, particle)."""
        ranges = t_int_range.reshape(2, len(self.points), self.replicas, -1)
        found: list[str] = []
        for group in self.groups:
            for index, point in group.points.items():
                reached = np.array([ranges[0, index].min(axis=0), ranges[1, index].max(axis=0)])
                if np.isfinite(reached).all():
                    known = self._known[index]
                    found += (message for message in point.warnings(group.dt, reached) if message not in known)
        return condensed(found)


def _wanted(scenario: Scenario, groups: list[Group]) -> list[Variable]:
    available = {variable.name: variable for group in groups for variable in group.layout.variables}
    wanted = scenario.output.variables
    for name in wanted or ():
        if name not in available and name not in ("escape_time", "bound"):
            raise InputError("output.variables", f"this run has no variable {name!r}. {choices(name, available)}")
    return [variable for name, variable in available.items() if wanted is None or name in wanted]
