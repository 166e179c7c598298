"""All that is decided before a run starts."""

import math
import secrets
from typing import Any

import attrs
import numpy as np

from levframe.plugin import InputError
from levframe.plugin.keys.errors import choices
from levframe.scenario import Scenario
from levframe.scenario.draws import Draws
from levframe.scenario.sweep import dimensions, points

from ..cautions import condensed
from ..codegen.layout import Recorded
from ..integrator import integrator_of
from ..point import ANY_STEP, Point
from ..point.probe import Evaluator
from ..schedule import Pool, Schedule
from . import timing
from .group import Group
from .traps import weak_beams
from .tuning import tuned_point

MOST_PARTICLES = 100_000


@attrs.frozen
class Begun:
    """What a run that has begun keeps, besides its scenario."""

    format_1: bool
    """It then has the step that the rates alone give, counts every beam as a trap, and has no `centred` layout."""
    steps: tuple[float, ...]
    """The time step of each group, where the store gives them."""


class Plan:
    """A checked scenario with its kernels, clocks and output.

    A system is one replica of one point, numbered point·replicas + replica. Where replicas draw their inputs, each is a
    point of its own, so a point of the sweep has `draws` points of one replica. Sample n is at n·interval, and those
    in `samples` are recorded. `scenario` is the user's, with seed, interval and (if there is but one) dt filled in.
    """

    def __init__(self, scenario: Scenario, begun: Begun | None = None) -> None:
        self.integrator = integrator_of(scenario)
        self.format_1 = bool(begun and begun.format_1)
        count = sum(particle.count for particle in scenario.particles.values())
        if count > MOST_PARTICLES:
            name = max(scenario.particles, key=lambda name: scenario.particles[name].count)
            raise InputError(
                f"particles.{name}.count", f"{count} particles are too many; the limit is {MOST_PARTICLES}"
            )
        if scenario.run.seed is None and "run.seed" not in scenario.sweep:
            scenario = attrs.evolve(scenario, run=attrs.evolve(scenario.run, seed=secrets.randbelow(2**31)))
        self.dimensions = dimensions(scenario)
        self.particles = scenario.particle_names()
        self.written = list(points(scenario, self.dimensions))
        """The scenario of each point of the sweep, before any draw."""
        self.draws = scenario.run.replicas if scenario.run.draw_replicas else 1
        self.replicas = scenario.run.replicas // self.draws
        self.drawn = Draws.of(self.written) if scenario.run.draw_replicas else None
        shared = Pool(), dict[Schedule, Evaluator](), dict[Any, Any]()
        self.points = [tuned_point(each, *shared) for each in (self.drawn.scenarios if self.drawn else self.written)]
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
        found: list[str] = list(self.drawn.warnings if self.drawn else ())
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
        width = sum(variable.width for variable in self.variables)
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


def _wanted(scenario: Scenario, groups: list[Group]) -> list[Recorded]:
    available = {variable.name: variable for group in groups for variable in group.layout.recorded}
    wanted = scenario.output.variables
    for name in wanted or ():
        if name not in available and name not in ("escape_time", "bound"):
            raise InputError("output.variables", f"this run has no variable {name!r}. {choices(name, available)}")
    return [variable for name, variable in available.items() if wanted is None or name in wanted]
