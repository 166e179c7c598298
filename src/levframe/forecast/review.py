"""The findings at the points of a plan, and the warnings that `run` and `inspect` both give."""

import bisect
import math
from collections.abc import Iterator

import attrs
import numpy as np

from levframe.engine import Plan
from levframe.engine.cautions import condensed, reworded, size_of, unsaid
from levframe.engine.linearise import UNSOLVED, ForceField
from levframe.engine.linearise.blas import one_thread
from levframe.engine.point import Point
from levframe.plugin import Caution, InputError
from levframe.scenario import Scenario
from levframe.scenario.sweep import dimensions

from .findings import MOST_SEPARATE, Findings
from .settling import START_STEADY
from .swirl import is_swirling

MOST_ANALYSES = 400  # Sweep points × particles: some seconds.
_FEWEST_POINTS = 16  # That a run checks, however short it is. The corners of a sweep are among them.
_MOST_PASSING = 64  # Analyses of stages between the first and the last, over all points.
_STEPS_PER_ANALYSIS = 5e7  # Particle-steps that take five times as long as one.


def _cost(scenario: Scenario) -> int:
    """Of one point, in analyses of one particle."""
    count = sum(particle.count for particle in scenario.particles.values())
    return max(min(count, MOST_SEPARATE), count**2 // 16 if count <= 100 else 0)


def _chosen(sizes: list[int], most: int) -> list[np.ndarray]:
    """For each key of a sweep, the places of evenly chosen values, which make at most so many points."""
    fewer = list(sizes)
    while math.prod(fewer) > max(most, 1):
        largest = int(np.argmax(fewer))
        fewer[largest] = min(fewer[largest] - 1, max(most, 1))
    return [np.linspace(0, size - 1, kept).round().astype(int) for size, kept in zip(sizes, fewer, strict=True)]


def thinned(scenario: Scenario) -> Scenario:
    """With only those values of its sweep that a review goes through."""
    grid = dimensions(scenario)
    chosen = _chosen([len(each.values) for each in grid], MOST_ANALYSES // _cost(scenario))
    sweep = {each.path: [each.values[place] for place in places] for each, places in zip(grid, chosen, strict=True)}
    return attrs.evolve(scenario, sweep=sweep)


def chosen_points(plan: Plan) -> list[int]:
    """Those that a run checks: as many as the report takes, unless that would take much longer than the run."""
    sizes, cost = [len(each.values) for each in plan.dimensions], _cost(plan.scenario)
    sizes += [plan.draws] * (plan.draws > 1)
    steps = sum(group.every * len(group.points) for group in plan.groups) * plan.samples[-1]
    affordable = int(steps * plan.replicas * len(plan.particles) / _STEPS_PER_ANALYSIS) // cost
    most = min(MOST_ANALYSES // cost, max(_FEWEST_POINTS, 2 ** len(sizes), affordable))
    return np.ravel(np.arange(len(plan.points)).reshape(sizes)[np.ix_(*_chosen(sizes, most))]).tolist()


def first_stage(plan: Plan, index: int, strict: bool = False) -> Findings | None:
    return plan.points[index].remembered(("findings", 0), lambda: _findings(plan, index, 0, strict))


def last_stage(plan: Plan, index: int) -> Findings | None:
    """The findings for what a protocol leaves at the end of the run, or is ramping to. None without a change."""
    point, group, end = plan.points[index], plan.group_of(index), plan.samples[-1] * plan.interval
    stage = bisect.bisect_left(point.times, end * (1 - 1e-9)) - 1
    last_steps = [piece for piece in group.timeline if piece.start < max(plan.samples[-1] * group.every, 1)]
    if last_steps[-1].slopes is not None:
        stage = min(stage + 1, len(point.times) - 1)
    if stage <= 0:
        return None
    return point.remembered(("findings", stage), lambda: _findings(plan, index, stage, strict=False))


def _on_the_way(plan: Plan, index: int, ends: list[Findings], most: int) -> Iterator[str]:
    """What loops and swirl do at the stages of a protocol between the first and the last, or at some of many."""
    point = plan.points[index]
    if not point.integrator.moves:
        return
    has_loop = any(slot.is_feedback for slot in point.schedule.slots)
    # Of stages that are alike, the first says when it begins.
    stages: dict[bytes, int] = {}
    for stage, time in enumerate(point.times):
        if time < ends[-1].time:
            stages.setdefault(point.probes[stage].constants.tobytes(), stage)
    between = list(stages.values())[1:]
    said = [message for each in ends for message in each.warnings]
    for place in _chosen([len(between)], most)[0] if between else ():
        if not (has_loop or _swirls(point, between[place])):
            continue
        found = _findings(plan, index, between[place], strict=False)
        for message in unsaid(found.limits, said) if found else ():
            said.append(message)
            yield reworded(message, after=f" (at t = {point.times[between[place]]:.6g} s of the protocol)")


def _swirls(point: Point, stage: int) -> bool:
    field = ForceField.at(point, point.setups[stage], point.probes[stage])
    position = field.spread(point.positions)
    return is_swirling(field, position)


def _findings(plan: Plan, index: int, stage: int, strict: bool) -> Findings | None:
    """Unless `strict`, None where the analysis fails: a run needs none of it."""
    try:
        with one_thread(), np.errstate(all="ignore"):
            return Findings(plan.points[index], plan.group_of(index).dt, stage)
    except (InputError, *UNSOLVED):
        if strict:
            raise
        return None


class Review:
    """`findings` are by the number of the point, and describe its start."""

    def __init__(self, plan: Plan, whole: bool = False) -> None:
        """A `whole` review is the report's: it takes every point, and an analysis that fails is an error."""
        self.findings: dict[int, Findings] = {}
        found: list[str] = []
        indices = range(len(plan.points)) if whole else chosen_points(plan)
        for index in indices:
            first, last = first_stage(plan, index, whole), last_stage(plan, index)
            if first is None:
                found.append("run: it could not be checked for what it leaves out; `levframe inspect` says why")
                continue
            self.findings[index] = first
            found += first.warnings
            if last:
                found += (reworded(each, after=" (after the protocol)") for each in unsaid(last.doubts, first.warnings))
                most = _MOST_PASSING // (len(indices) * _cost(plan.scenario))
                found += _on_the_way(plan, index, [first, last], max(most, 2))
            else:
                with one_thread(), np.errstate(all="ignore"):
                    found += _unsettled(plan, first)
        # What a term says of the steady state takes the place of the same words about the start. A sweep would
        # repeat a warning for each point, with other numbers.
        self.warnings = condensed([*unsaid(plan.warnings, found), *found], 1 if plan.dimensions or plan.drawn else 3)


def _unsettled(plan: Plan, found: Findings) -> Iterator[str]:
    """A run prints the last T_int, and the kinetic temperatures of its second half."""
    if found.left_out:  # Then there is no telling what they are heading for.
        return
    printed = {variable.name for variable in plan.variables}
    begin, end = (plan.samples[place] * plan.interval for place in (len(plan.samples) // 2, -1))
    for name, first in zip(found.kinds, found.first.tolist(), strict=True):
        messages: list[str] = []
        if "t_int" in printed and first in found.heat_flows:
            messages += found.heat_flows[first].unsettled(float(found.start.t_int[first]), end)
        if printed & {"t_kin", "t_com"} and first in found.relaxations:
            messages += found.relaxations[first].unsettled(max(begin - plan.interval, 0.0), end)
        if plan.scenario.run.initial == "steady" or found.start.warnings:  # That is no remedy, then.
            messages = [Caution(each.removesuffix(START_STEADY), size_of(each)) for each in messages]
        yield from (reworded(each, f"particles.{name}: ") for each in messages)
