"""`[uncertainty]` as a fit leaves it."""

import math
from typing import Any

import attrs
import numpy as np

from levframe.engine.linearise import UNSOLVED
from levframe.plugin import Caution, InputError
from levframe.scenario.inputs import moved
from levframe.scenario.uncertainty import Uncertainty

from .errors import Errors
from .problem import Problem
from .reporter import predictions

_CLOSE, _TOO_FAR = 1.5, 3.0
_TIED = 1.2  # An eigenvalue of the correlations, from which keys move together.


def posterior(problem: Problem, errors: Errors, shifts: np.ndarray) -> tuple[dict[str, Any], list[str]]:
    """With any warning. The data may fix a product of keys, which draws keep only if those move by factors."""
    entries = _entries(problem, errors, shifts, by_factors=False)
    far = _straying(problem, errors, shifts, entries)
    if far > _CLOSE and (other := _entries(problem, errors, shifts, by_factors=True)) != entries:
        entries, far = min((entries, far), (other, _straying(problem, errors, shifts, other)), key=lambda pair: pair[1])
    if far <= _TOO_FAR:
        return entries, []
    size = f"up to {far:.2g} times too wide" if math.isfinite(far) else "too wide"
    text = (
        f"the intervals of the fitted scenario will be {size}: the keys that match the data lie on a curve, and its "
        "[uncertainty] is a straight line. Give wide uncertainties as a `factor`, or narrow them"
    )
    return entries, [Caution(text, far - 1)]


def _straying(problem: Problem, errors: Errors, shifts: np.ndarray, entries: dict[str, Any]) -> float:
    """How far the predictions move, in their errors, where correlated keys are one standard deviation off together."""
    inputs = problem.inputs(shifts)
    uncertainty = Uncertainty.of(attrs.evolve(moved(problem.scenario, inputs), uncertainty=entries))
    allowed, far = np.maximum(errors.of_predictions, problem.errors), 0.0
    sizes, axes = np.linalg.eigh(uncertainty.correlations)
    for scores in (axes * np.sqrt(abs(sizes))).T[sizes > _TIED]:
        for side in (scores, -scores):
            try:
                found = predictions(problem.reporter, uncertainty.drawn(uncertainty.values(side)), problem.measured)
            except (InputError, *UNSOLVED):
                return math.inf
            far = max(far, np.nan_to_num(abs(found - problem.predictions(inputs)) / allowed, nan=math.inf).max())
    return float(far)


def _entries(problem: Problem, errors: Errors, shifts: np.ndarray, by_factors: bool) -> dict[str, Any]:
    """A key that nothing fixes has none."""
    paths = [each.input.path for each in problem.free] + [each.input.path for each in problem.held]
    entries: dict[str, dict[str, Any]] = {}
    for place, each in enumerate(problem.free):
        sigma = math.sqrt(errors.covariance[place, place])
        if not errors.unfixed[place]:
            spread, value = {"factor": math.exp(sigma)}, each.value(shifts[place])
            if each.scale and by_factors and 0 < sigma * each.scale < 2 * abs(value):
                spread = {"factor": math.exp(sigma * each.scale / abs(value))}
            elif each.scale:
                spread = {"sigma": each.input.written(sigma * each.scale)}
            entries[each.input.path] = spread | {"fitted": True}
    for key in problem.held:
        entries[key.input.path] = key.entry
    # A factor above 1 makes a negative value more negative, which turns the sign of its correlations.
    signs = np.ones(len(paths))
    for place, each in enumerate(problem.free):
        if each.scale and each.value(shifts[place]) < 0 and "factor" in entries.get(each.input.path, ()):
            signs[place] = -1
    correlations = errors.correlations * np.outer(signs, signs)
    for row, path in enumerate(paths):
        others = {
            other: round(float(correlations[row, column]), 12)
            for column, other in enumerate(paths[:row])
            if other in entries and abs(correlations[row, column]) > 1e-9
        }
        if others and path in entries:
            entries[path]["correlations"] = others
    return entries
