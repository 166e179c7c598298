"""`predicted_psd`: the spectrum of the linearised model, without a run."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from levframe.engine import Plan
from levframe.engine.cautions import condensed
from levframe.engine.linearise import UNSOLVED
from levframe.engine.linearise.blas import one_thread
from levframe.engine.linearise.resonances import Lines
from levframe.plugin import Caution, InputError
from levframe.plugin.keys.errors import choices
from levframe.runner.cautions import warn
from levframe.scenario import Scenario, load

from .amounts import amount
from .inference.reporter import undrawn
from .predicted.point import MOTION, PointSpectrum
from .predicted.recording import Recording
from .signal import hertz

_MOST_VALUES = 5e7
_FEWEST_FLOATS = 30  # In half the width of a line. With fewer, rounding shows in its area.


def predicted_psd(
    scenario: Scenario | str | os.PathLike[str],
    frequency: Any = None,
    *,
    variable: str = "position",
    resolution: float | str | None = None,
    sample_rate: float | str | None = None,
) -> xr.DataArray:
    """The steady one-sided spectrum of the linearised model, in the form that `psd` gives for a run.

    By default the frequencies close in on every line, so that `.integrate("frequency")` is the variance. You may give
    your own: numbers in Hz, text with units, or a spectrum's `frequency`. `variable` is "position", "velocity", or
    what a loop reads, such as "feedback_NAME_signal". Lines without width are listed in `attrs["coherent_lines"]`.

    With a `resolution` it is what `psd` finds with bins that wide, coherent lines included. With a `sample_rate` it is
    aliased, and filtered, as a run's record is. An unstable design is an error, and such a point of a sweep is NaN.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    given = None if frequency is None else _frequencies(frequency)
    recording = Recording(
        None if resolution is None else hertz(resolution, "resolution"),
        None if sample_rate is None else hertz(sample_rate, "sample_rate"),
    )
    if given is not None and recording.sample_rate and given.max() > recording.sample_rate / 2 * (1 + 1e-9):
        raise InputError(
            "frequency", f"must be at most half the sample_rate, {amount(recording.sample_rate / 2, 'Hz')}"
        )
    plan = Plan(undrawn(scenario))
    if not plan.integrator.moves:
        raise InputError("run.integrator", f'"{plan.integrator.name}" follows no motion, so there is no spectrum of it')
    try:
        with one_thread(), np.errstate(all="ignore"):
            points = [PointSpectrum(plan, index, variable) for index in range(len(plan.points))]
            _check(points, plan, variable)
            grid = recording.frequencies(points) if given is None else given
            if grid.size * len(points) * len(plan.particles) * 3 > _MOST_VALUES:
                raise InputError(
                    "frequency", f"{grid.size} frequencies at {len(points)} points are too many: give fewer"
                )
            values = np.stack([recording.spectrum(point, grid) for point in points], axis=1)
            lines = [line for point in points for line in point.coherent_lines()]
            messages = [message for point in points for message in point.warnings]
            messages += _doubts(points, recording, frequency, grid)
    except UNSOLVED as error:
        raise InputError("particles", f"the spectrum cannot be predicted: {error}") from None
    if scenario.protocol:
        messages.append("protocol: the spectrum leaves it out, and is that of the conditions at the start")
    messages = condensed(messages, 1 if plan.dimensions else 3)
    warn(messages)
    coords: dict[str, Any] = {"frequency": ("frequency", grid, {"units": "Hz"})}
    coords |= {each.path: (each.path, list(each.labels), {"units": each.unit or "1"}) for each in plan.dimensions}
    coords |= {"particle": ("particle", plan.particles)} | ({"axis": ("axis", [*"xyz"])} if variable in MOTION else {})
    notes = {"units": MOTION.get(variable, "m^2/Hz"), "coherent_lines": lines, "warnings": list(map(str, messages))}
    return xr.DataArray(values.reshape([len(each[1]) for each in coords.values()]), coords, list(coords), "psd", notes)


def _frequencies(given: Any) -> np.ndarray:
    if isinstance(given, xr.DataArray | xr.Dataset) and "frequency" in given.coords:
        given = given["frequency"]
    if isinstance(given, xr.DataArray):
        unit = given.attrs.get("units", "Hz")
        given = given.values if unit == "Hz" else given.values * hertz(f"1 {unit}", "frequency")
    elif hasattr(given, "units"):  # As an array, it would lose them.
        given = np.asarray(given.magnitude) * hertz(f"1 {given.units}", "frequency")
    found = np.atleast_1d(given if isinstance(given, np.ndarray) else np.array(given, dtype=object))
    if found.ndim != 1 or not found.size or found.dtype.kind not in "iufOU":
        raise InputError("frequency", 'must be a list of frequencies, as in [0, 1e3] or ["1 kHz"], or a spectrum\'s')
    if found.dtype.kind in "OU":
        found = np.array([hertz(each, "frequency", zero=True) for each in found.tolist()])
    if not (np.isfinite(found) & (found >= 0)).all():
        raise InputError("frequency", "must be finite and not negative: the spectrum is one-sided")
    return found.astype(float)


def _check(points: list[PointSpectrum], plan: Plan, variable: str) -> None:
    if all(point.failure for point in points):
        at = " at any point of the sweep. At the first," if plan.dimensions else ":"
        raise InputError("particles", f"there is no steady spectrum{at} {points[0].failure}")
    signals = {each.signal for point in points for _, motion in point.parts for each in motion.detectors if each.signal}
    if variable not in (*MOTION, *signals):
        raise InputError(
            "variable", f"no spectrum of {variable!r} can be predicted. {choices(variable, [*MOTION, *signals])}"
        )


def _doubts(points: list[PointSpectrum], recording: Recording, given: Any, grid: np.ndarray) -> Iterator[str]:
    """Whether the frequencies can show the lines. Those that `psd` made carry their sample rate."""
    rate = given.coords.get("sample_rate") if isinstance(given, xr.DataArray) else None
    if given is not None and rate is None and not (recording.resolution or recording.sample_rate):
        return
    lines = Lines.joined([point.lines for point in points]).strong
    floats = lines.half_widths / np.spacing(lines.centres)
    if floats.min(initial=np.inf) < _FEWEST_FLOATS:
        yield Caution(
            f"the line at {amount(lines.centres[floats.argmin()], 'Hz')} is about as narrow as the rounding of its "
            f"frequency, so its area may be off by {min(1 / floats.min(), 1):.0%}: take that from `inspect`",
            1 / floats.min(),
        )
    if rate is not None and grid.size > 1 and lines.centres.size:
        yield from recording.mismatches(lines, grid, float(rate))
