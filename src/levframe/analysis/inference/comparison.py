"""What `[[measured]]` and `[uncertainty]` add to the design report."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from levframe.engine import Plan
from levframe.engine.cautions import reworded, unsaid
from levframe.scenario import Scenario
from levframe.scenario.measured import Measurement, measurements
from levframe.scenario.uncertainty import Uncertainty

from .intervals import drawn
from .reporter import Reporter, conditions_of, predicted, warnings_of

_MOST_IN_A_SWEEP = 2048  # Draws, over all of its points.
_FEWEST_AT_A_POINT = 64
NOTHING = dict.fromkeys(("uncertainty", "mode_uncertainty", "draws", "unstable_share", "unstable_dominant", "measured"))


def compared(plan: Plan, index: int, draws: int, said: list[str]) -> tuple[dict[str, Any], list[str]]:
    """The keys that one point of the report gains, and its further warnings. Only the first has `measured`."""
    scenario = plan.written[index]
    measured = measurements(scenario) if index == 0 else []
    reporter, found = Reporter(plan.group_of(index).dt), dict(NOTHING)
    values, warnings = judged_predictions(reporter, scenario, measured, said) if measured else (np.zeros(0), [])
    intervals: list[Any] = [None] * len(measured)
    if scenario.uncertainty and draws:
        sample = drawn(Uncertainty.of(scenario), reporter, draws, measured, said)
        found |= sample.tables()
        warnings += sample.warnings
        intervals = [sample.interval(each) for each in np.transpose(sample.predictions)]
    if measured:
        errors = [(each["high"] - each["low"]) / 2 * bool(each["dominant"]) if each else math.nan for each in intervals]
        rows = zip(measured, values, errors, intervals, strict=True)
        found["measured"] = [
            row_of(each, value, error) | {"interval": interval} for each, value, error, interval in rows
        ]
    return found, warnings


def draws_at_each(points: int, wanted: int) -> int:
    """A power of two, or none where a sweep is too long for intervals."""
    if points == 1 or wanted * points <= _MOST_IN_A_SWEEP:
        return wanted
    affordable = 2 ** int(math.log2(max(_MOST_IN_A_SWEEP // points, 1)))
    return affordable * (affordable >= _FEWEST_AT_A_POINT)


def judged_predictions(
    reporter: Reporter, scenario: Scenario, measured: Sequence[Measurement], said: list[str]
) -> tuple[np.ndarray, list[str]]:
    """With the warnings that were not yet said. Other conditions may need physics that the scenario leaves out."""
    values, warnings = np.empty(len(measured)), list[str]()
    for conditions, indices in sorted(conditions_of(scenario), key=lambda pair: bool(measured[pair[1][0]].entry.set)):
        found = reporter.findings(conditions, judged=True)
        values[indices] = [predicted(found.summary(), measured, index) for index in indices]
        where = f" (as in measured.{indices[0]})" * bool(measured[indices[0]].entry.set)
        for message in unsaid(warnings_of(found), said):
            said = [*said, message]
            warnings.append(reworded(message, after=where))
    return values, warnings


def row_of(measurement: Measurement, value: float, error: float) -> dict[str, Any]:
    """`deviation` is the prediction's distance from the measurement, in units of both errors together."""
    entry, both = measurement.entry, math.hypot(measurement.error or 0.0, np.nan_to_num(error))
    return {
        "quantity": entry.quantity,
        "over": entry.over,
        "set": entry.set,
        "unit": measurement.unit,
        "value": measurement.value,
        "error": measurement.error,
        "predicted": value,
        "predicted_error": error,
        "deviation": (value - measurement.value) / both if both else None,
    }
