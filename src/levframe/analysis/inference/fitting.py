"""Adjusting the keys of a scenario until its report matches its measurements."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy.optimize import least_squares

from levframe.engine.cautions import VOID, condensed
from levframe.plugin import Caution, InputError
from levframe.scenario import Scenario
from levframe.scenario.inputs import moved
from levframe.scenario.paths import covers

from .comparison import judged_predictions, row_of
from .errors import LEASH, Errors
from .posterior import posterior
from .problem import Problem

_MOST_TRIALS = 100


def fitted(scenario: Scenario, paths: list[str]) -> tuple[dict[str, Any], Scenario]:
    """The keys of the result, and the scenario with the best values."""
    _check(scenario, paths)
    problem = Problem(scenario, paths)
    count = len(problem.free)
    solution = least_squares(
        lambda shifts: np.r_[problem.residuals(shifts), shifts / LEASH],
        np.zeros(count),
        lambda shifts: np.r_[problem.jacobian(shifts), np.eye(count) / LEASH],
        np.transpose([each.bounds for each in problem.free]),
        method="dogbox",
        ftol=1e-6,
        xtol=1e-8,
        gtol=1e-4,
        max_nfev=_MOST_TRIALS,
    )
    return _result(problem, solution.x, solution.success)


def _check(scenario: Scenario, paths: list[str]) -> None:
    if not paths:
        raise InputError("free", 'name a key to adjust, such as "particles.bead.radius"')
    if not scenario.measured:
        raise InputError("measured", "the scenario has no [[measured]] to fit")
    if scenario.sweep:
        raise InputError("sweep", "a fit takes one scenario. Give each measurement its conditions in `set` instead")
    for index, entry in enumerate(scenario.measured):
        if entry.error is None:
            raise InputError(f"measured.{index}.error", 'is missing, and a fit needs it. A share such as "2 %" will do')


def _result(problem: Problem, shifts: np.ndarray, converged: bool) -> tuple[dict[str, Any], Scenario]:
    errors, best = Errors(problem, shifts), moved(problem.scenario, problem.inputs(shifts))
    predictions, warnings = judged_predictions(problem.reporter, best, problem.measured, [])
    warnings += errors.warnings()
    uncertainty, doubts = posterior(problem, errors, shifts)
    warnings += [*doubts, *_never_as_written(problem)]
    if not converged:
        warnings.append(Caution(f"the fit did not settle in {_MOST_TRIALS} steps: start it again from here", VOID))
    priors = {each.input.path for each in problem.priors}
    values = {}
    for place, (each, shift) in enumerate(zip(problem.free, shifts.tolist(), strict=True)):
        error = math.sqrt(errors.covariance[place, place]) * abs(each.slope(shift))
        values[each.input.path] = {
            "value": each.value(shift),
            "error": None if errors.unfixed[place] else error,
            "unit": each.input.spec.unit,
            "start": each.input.value,
            "has_prior": each.input.path in priors,
        }
    rows = zip(problem.measured, predictions, errors.of_predictions, strict=True)
    measured = [row_of(*row) | {"deviation": (row[1] - row[0].value) / (row[0].error or 1)} for row in rows]
    signs = [np.sign(each.slope(shift)) for each, shift in zip(problem.free, shifts.tolist(), strict=True)]
    correlations = {
        path: {
            other: errors.correlations[row, column] * signs[row] * signs[column] for column, other in enumerate(values)
        }
        for row, path in enumerate(values)
    }
    table = {
        "values": values,
        "correlations": correlations,
        "measured": measured,
        "chi_squared": errors.chi_squared,
        "degrees_of_freedom": errors.degrees_of_freedom,
        "warnings": condensed(warnings),
    }
    return table, attrs.evolve(best, uncertainty=uncertainty)


def _never_as_written(problem: Problem) -> Iterator[str]:
    for path in (each.input.path for each in problem.free):
        if all(any(covers(other, path) for other in entry.set or ()) for entry in problem.scenario.measured):
            yield Caution(
                f"{path}: every measurement has its own value of it in `set`, and those follow it. So the fit finds "
                "how far they are all off, and its own value means no more than that. To fit it, take it out of `set`",
                1.0,
            )
