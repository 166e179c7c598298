"""The numbers of the design report, for many scenarios that are nearly alike."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from levframe.engine import Plan
from levframe.engine.linearise.blas import one_thread
from levframe.engine.plan.traps import weak_beams
from levframe.engine.plan.tuning import tuned_point
from levframe.engine.point import ANY_STEP
from levframe.forecast import Findings, variables
from levframe.forecast.quantities import read
from levframe.plugin.keys.errors import under
from levframe.scenario import Scenario
from levframe.scenario.measured import Measurement, under_conditions

Summary = Mapping[str, Any]


class Reporter:
    """It takes the time step, which only loops need, from the first scenario."""

    def __init__(self, dt: float) -> None:
        self._dt, self._evaluators = dt, dict[Any, Any]()

    @classmethod
    def like(cls, scenario: Scenario) -> "Reporter":
        return cls(Plan(undrawn(scenario)).groups[0].dt)

    def findings(self, scenario: Scenario, judged: bool = False) -> Findings:
        point = tuned_point(scenario, None, self._evaluators)
        if point.integrator.moves:
            point.ignore_as_traps(weak_beams(point, scenario.run.dt or ANY_STEP))
        with one_thread(), np.errstate(all="ignore"):
            return Findings(point, self._dt, judged=judged)


def undrawn(scenario: Scenario) -> Scenario:
    return attrs.evolve(scenario, run=attrs.evolve(scenario.run, draw_replicas=False))


def warnings_of(found: Findings) -> list[str]:
    return found.warnings + [variables.left_out(*each) for each in found.left_out.items()]


def conditions_of(scenario: Scenario) -> list[tuple[Scenario, list[int]]]:
    """Each scenario under which something was measured, and the numbers of those measurements."""
    alike: dict[str, list[int]] = {}
    for index, entry in enumerate(scenario.measured):
        alike.setdefault(repr(sorted((entry.set or {}).items())), []).append(index)
    return [(under_conditions(scenario, scenario.measured[each[0]].set), each) for each in alike.values()]


def predicted(summary: Summary, measurements: Sequence[Measurement], index: int) -> float:
    """NaN where the report has no value."""
    entry = measurements[index].entry
    with under(f"measured.{index}.quantity"):
        value = _one_number(summary, entry.quantity)
    if not entry.over:
        return float(value)
    with under(f"measured.{index}.over"):
        below = _one_number(summary, entry.over)
    return float(value / below) if below else np.nan


def _one_number(summary: Summary, name: str) -> float:
    """Of a list whose items are all alike, as the two librations of a rod, that value."""
    values = np.atleast_1d(read(summary, name))
    if not np.allclose(values, values[0], rtol=1e-9, atol=0, equal_nan=True):
        raise ValueError(f"{name!r} is several numbers: name one, as in {name}.0")
    return float(values[0])


def predictions(reporter: Reporter, scenario: Scenario, measurements: Sequence[Measurement]) -> np.ndarray:
    found = np.empty(len(measurements))
    for conditions, indices in conditions_of(scenario):
        summary = reporter.findings(conditions).summary()
        found[indices] = [predicted(summary, measurements, index) for index in indices]
    return found
