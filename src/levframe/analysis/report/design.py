"""`inspect`: the plan of a run, and the findings at each of its points."""

import itertools
import math
import numbers
import os
from collections.abc import Mapping
from typing import Any

from levframe.engine import Plan
from levframe.engine.cautions import condensed
from levframe.forecast import Review, thinned, variables
from levframe.plugin import Caution, InputError
from levframe.scenario import Scenario, load
from levframe.scenario.sweep import dimensions

from ..inference.comparison import compared, draws_at_each
from ..inference.intervals import usual_draws
from ..inference.reporter import undrawn
from .report import Report

_MOST_DRAWS = 65536
_JUMPS = "the grid for samples and the protocol; the linear integrator jumps from one sample to the next"


def inspect(
    scenario: Scenario | str | os.PathLike[str], *, every_point: bool = False, draws: int | None = None
) -> Report:
    """The design report of a scenario, or of a scenario file: stability, frequencies, temperatures and cost.

    It linearises the forces about their equilibrium or periodic orbit, and runs nothing. An unstable or untrapped
    design is a result, not an error. With a sweep, `report["sweep"]` lists the points, and the other keys describe
    the first. A long sweep is thinned, unless you ask for `every_point`.

    With `[uncertainty]`, so many `draws` give each number an interval: by default 256, or 64 where each needs a new
    table of a lens. They are rounded up to a power of two, and 0 leaves the intervals out.
    """
    if draws is not None and not (isinstance(draws, numbers.Integral) and 0 <= draws <= _MOST_DRAWS):
        raise InputError("draws", f"must be a whole number from 0 to {_MOST_DRAWS}; got {draws!r}")
    given = scenario if isinstance(scenario, Scenario) else load(scenario)
    scenario = undrawn(given)
    whole = math.prod(len(each.values) for each in dimensions(scenario))
    plan = Plan(scenario if every_point else thinned(scenario))
    review = Review(plan, whole=True)
    warnings, skipped, points = list(review.warnings), [], []
    if len(plan.points) < whole:
        skipped.append(f"most of the sweep: {len(plan.points)} of its {whole} points are shown, and decide dt")
    if scenario.protocol:
        skipped.append("the protocol: the report describes the start of the run")
    if given.run.draw_replicas:
        skipped.append("the time step of the drawn replicas, which the fastest of them sets")
    if draws is None:
        draws = usual_draws(plan.points[0]) if scenario.uncertainty else 0
    each_point = draws_at_each(len(plan.points), draws)
    if scenario.uncertainty and draws and not each_point:
        skipped.append("[uncertainty]: the sweep is too long for intervals. Inspect a few of its points")
    labels = itertools.product(*(each.labels for each in plan.dimensions))
    for index, label in enumerate(labels):
        group, found = plan.group_of(index), review.findings[index]
        skipped += found.skipped + [f"the changes that {path} makes" for path in found.left_out]
        left_out = [variables.left_out(*each) for each in found.left_out.items()]
        warnings += left_out
        try:
            plan.integrator.check(plan, index)
        except InputError as error:
            warnings.append(Caution(str(error), math.inf))
        values = {each.path: value for each, value in zip(plan.dimensions, label, strict=True)}
        gained, more = compared(plan, index, each_point, found.warnings + left_out)
        warnings += more
        said = condensed(found.warnings + left_out + more)
        points.append({"values": values, "dt": group.dt, **found.summary(), **gained, "warnings": said})
    first: Mapping[str, Any] = {key: value for key, value in points[0].items() if key not in ("values", "warnings")}
    terms = [each.setups[0].uses[slot.key].term for each in plan.points for slot in each.schedule.slots]
    return Report(
        {
            **first,
            "dt_reason": plan.group_of(0).reason if plan.integrator.has_kernel else _JUMPS,
            "integrator": scenario.run.integrator,
            "interval": plan.interval,
            "samples": len(plan.samples),
            "output_bytes": len(plan.samples) * plan.bytes_per_sample * whole // len(plan.points),
            "warnings": condensed(warnings),
            "skipped": condensed(skipped),
            "references": list(dict.fromkeys(reference for term in terms for reference in term.references)),
            "sweep_units": {each.path: each.unit for each in plan.dimensions} or None,
            "sweep": points if plan.dimensions else None,
        }
    )
