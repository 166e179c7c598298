"""From a measured trace to a particle's radius and a detector's gain."""

import warnings
from collections.abc import Sequence
from typing import Any

from levframe.plugin import ValidityWarning

from .conditions import DEFAULT_ERROR, Names
from .result import Calibration
from .steps import calibrated

__all__ = ["Calibration", "calibrate"]


def calibrate(
    trace: Any,
    pressure: float | str,
    *,
    sample_rate: float | str | None = None,
    channel: Any = None,
    lines: int | None = None,
    near: float | str | Sequence[float | str] | None = None,
    temperature: float | str = 300.0,
    gas: str = "air",
    material: str = "silica",
    density: float | str | None = None,
    pressure_error: float | str = DEFAULT_ERROR,
    density_error: float | str = DEFAULT_ERROR,
) -> Calibration:
    """Fit the lines of a particle in a gas. Their widths give its radius and mass, and their areas the metres per unit.

    `trace` is a file, a DataArray against time or frequency, an array with a `sample_rate`, or a list of those, which
    are averaged. `lines` is the number of modes, and `near` says where some are. The two errors are one standard
    deviation, as "10 %" or with a unit. The result has the keys of `levframe calibrate --json`, and the methods `plot`
    and `scenario`.
    """
    given = {"pressure": pressure, "sample_rate": sample_rate, "channel": channel, "lines": lines, "near": near}
    given |= {"temperature": temperature, "gas": gas, "material": material, "density": density}
    given |= {"pressure_error": pressure_error, "density_error": density_error}
    found = calibrated(trace, given, Names(flags=False))
    for warning in found["warnings"]:
        warnings.warn(warning, ValidityWarning, stacklevel=2)
    return found
