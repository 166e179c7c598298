"""The sweep points that share a kernel and a clock."""

import functools
import math
from typing import Any

import attrs
import numpy as np
from numba import float64, int64
from numba.types import UniTuple

from levframe.plugin import InputError
from levframe.plugin.functions import IN_A_RUN, SLOW
from levframe.scenario import Scenario
from levframe.scenario.protocol import tracks

from ..codegen.cache import compiled
from ..codegen.layout import Layout
from ..codegen.stepper import CLOCK, stepper_source
from ..linearise.blas import one_thread
from ..point import ANY_STEP, Point
from ..point.timeline import Piece, timeline
from . import timing
from .resolution import demands, heat_is_smooth, orbits

_RARELY = 1.5  # How much less finely a rate is resolved that only the end of a driven key's range has.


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
        run, systems = scenario.run, len(members) * first.scenario.run.replicas
        self.layout = Layout.choose(
            first.schedule, first.integrator, systems, self.particles, bool(scenario.output.low_pass)
        )
        # Friction takes Γ dt of a driven velocity in each step, so after it alone the energy would be that much low.
        self.layout = attrs.evolve(self.layout, centred=first.integrator.splits_kick and not format_1)
        surveys = [each for point in members.values() for each in point.surveys]
        further = [each for point in members.values() for _, _, each in point.likely]
        self.thermal_rate = max(each.thermal_rate for each in surveys + further)
        self._pace = max(each.pace for each in surveys + further)
        rates = {cause: max(each.rates[cause] for each in surveys) for cause in surveys[0].rates}
        for each in further:
            rates = {cause: max(rate, each.rates[cause] / _RARELY) for cause, rate in rates.items()}
        self.needs = timing.Needs(
            first.scenario.run.dt,
            rates,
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
        tied = self.layout.beams or self.layout.schedule.reads(set(IN_A_RUN) - {"power", "pooled"}, ["t_int"])
        rate = self.thermal_rate if tied else 0.0
        self.stride = timing.choose_stride(rate, self.needs.shortest_ramp, self.dt) if slow and self._smooth else 1
        schedule = self.layout.schedule
        moved_mass = any(each.row in ("mass", "per_heat_capacity") for each in schedule.followers)
        if moved_mass or any(schedule.follows_variables(slot, SLOW) for slot in schedule.slots):
            self.stride = min(self.stride, timing.choose_stride(self._pace, math.inf, self.dt))
        self.timeline = self._timeline()

    def _timeline(self) -> list[Piece]:
        histories = [tracks(point.scenario, self.dt) for point in self.points.values()]

        def constants(step: int, before: bool) -> np.ndarray:
            time = math.nextafter(step * self.dt, 0) if before else step * self.dt
            found = []
            for point, history in zip(self.points.values(), histories, strict=True):
                if history or any(slot.is_feedback for slot in point.schedule.slots):
                    found.append(point.constants(point.setup_at(history, time), self.dt))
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
        return compiled(self.layout.schedule, IN_A_RUN, self.source, "advance", signature)

    @property
    def systems_per_tile(self) -> int:
        """An ensemble whose size is a multiple of this wastes no lanes."""
        if self.layout.across == "lanes":
            return self.layout.lanes // math.gcd(self.layout.lanes, self.particles)
        return self.layout.lanes if self.layout.across == "systems" else 1
