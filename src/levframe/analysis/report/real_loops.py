"""A second opinion on a design map, where the report doubts the plain damping that it takes a loop for."""

import numpy as np
import xarray as xr

from levframe.engine import Plan
from levframe.engine.linearise import UNSOLVED
from levframe.engine.linearise.blas import one_thread
from levframe.engine.linearise.resonances import resolving
from levframe.plugin import Feedback
from levframe.scenario import Scenario
from levframe.scenario.sweep import points

from ..inference.reporter import undrawn
from ..predicted.point import PointSpectrum


def excess_motion(scenario: Scenario, design: xr.Dataset) -> xr.DataArray:
    """The mean square displacement with the loops' own responses, over the report's. Infinite where that is unstable.

    It is 1 at a point that has no warning about a loop, or is unstable anyway.
    """
    reported = design["rms_displacement"].values.reshape(design["dt"].size, -1) ** 2
    found = np.ones(reported.shape)
    stable = (design["stable"] == 1).all("particle").values.ravel()
    warnings = design["warnings"].values.ravel()
    for index, point in enumerate(points(undrawn(scenario)) if scenario.feedback else ()):
        doubted = tuple(f"feedback.{name}: " for name, term in point.feedback.items() if _has_response(term))
        if stable[index] and any(line.startswith(doubted) for line in warnings[index].splitlines()):
            found[index] = _excess(point, reported[index])
    return design["rms_displacement"].copy(data=found.reshape(design["rms_displacement"].shape))


def _has_response(term: Feedback | None) -> bool:
    return term is not None and type(term).frequency_response is not Feedback.frequency_response


def _excess(point: Scenario, reported: np.ndarray) -> np.ndarray | float:
    try:
        with one_thread(), np.errstate(all="ignore"):
            spectrum = PointSpectrum(Plan(point), 0, "position")
            if spectrum.failure:
                return np.inf if spectrum.grows else 1.0
            frequency = resolving(spectrum.lines, spectrum.highest)
            ratio = np.trapezoid(spectrum.density(frequency), frequency, axis=0) / reported
    except UNSOLVED:  # The report's own warning stands.
        return 1.0
    return np.where(np.isfinite(ratio), ratio, 1.0)
