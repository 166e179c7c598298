"""Power spectra with their fits."""

import math
from typing import Any

import attrs
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levframe.plugin import InputError

from ..amounts import amount
from ..micromotion import SecularFrame
from ..oscillator import OscillatorFit, fit_spectrum
from ..prediction import BROADENING, FARTHEST_ALIAS, is_undersampled, predicted_frame, wandering
from ..signal import Signal
from ..spectrum import SHORTEST_SEGMENT, psd, segment_length, welch
from . import style
from .sources import as_result, is_result, names_of, one_point, only

_MOST_LINES = 8
_MOST_SAMPLES = 3e8  # More replicas than this allows would not show in a plot.


@attrs.frozen(eq=False)
class Line:
    name: str
    colour: Any
    spectrum: xr.DataArray
    fit: OscillatorFit | None = None
    note: str = ""


def plot_psd(data: Any, sample_rate: float | str | None = None, *, particle: str | None = None) -> Figure:
    """The spectra of one particle of a result, by default the first, or of an array, each with its fit.

    `data` may also be a spectrum from `psd`, or a fit from `fit_oscillator`.
    """
    figure = style.sheet(4.8, 3.2)
    axes = style.panel(figure, 111)
    if isinstance(data, OscillatorFit):
        draw_lines(axes, [Line("", style.BLUE, data.spectrum, data)])
    elif is_result(data) or isinstance(data, str) or hasattr(data, "__fspath__"):
        result = one_point(as_result(data), particle)
        names = names_of(result)
        index = names.index(particle) if particle else 0
        draw_lines(axes, result_lines(result, index, predicted_frame(result) if result.sizes["time"] else None))
        if len(names) > 1:
            style.remark(axes, style.plain(names[index]))
    else:
        given = isinstance(data, xr.DataArray) and "frequency" in data.dims
        draw_lines(axes, _array_lines(data if given else psd(data, sample_rate)))
    return figure


def _fitted(spectrum: xr.DataArray, near: float | None = None) -> OscillatorFit | None:
    """The fit, if it found anything."""
    try:
        fit, _ = fit_spectrum(spectrum, near)
    except InputError:
        return None
    ratio = (fit.spectrum / fit.curve).sel(frequency=slice(*fit.band))
    close = (
        fit.consistent or float(abs(np.log(ratio.where(ratio > 0))).mean()) < 0.5 + float(spectrum["averages"]) ** -0.5
    )
    return fit if close and fit.frequency_error < 0.1 * fit.frequency else None


def _array_lines(spectra: xr.DataArray) -> list[Line]:
    if spectra.dtype.kind != "f":
        raise InputError("data", "a cross spectrum is complex: plot its abs()")
    dims = [dim for dim in spectra.dims if dim != "frequency" and spectra.sizes[dim] > 1]
    places = list(np.ndindex(*(spectra.sizes[dim] for dim in dims))) if spectra[0].size <= _MOST_LINES else []
    if not places:
        raise InputError("data", f"holds {spectra[0].size} series: select at most {_MOST_LINES}")
    lines = []
    for place, colour in zip(places, style.colours(len(places)), strict=True):
        spectrum = spectra.isel(dict(zip(dims, place, strict=True)))
        name = ", ".join(style.plain(spectra[dim].values[index]) for dim, index in zip(dims, place, strict=True))
        lines.append(Line(name, colour, spectrum.squeeze(), _fitted(spectrum)))
    return lines


def result_lines(result: xr.Dataset, particle: int, frame: SecularFrame | None) -> list[Line]:
    """A spectrum for each axis of one particle. The prediction, if there is one, tells a line from an alias."""
    one = only(result, particle).isel(
        replica=slice(max(1, int(_MOST_SAMPLES / 3 / max(result.sizes["time"], 1)))), missing_dims="ignore"
    )
    signal = Signal.of(one).survivors()
    if signal.length < 2 * SHORTEST_SEGMENT:
        return []
    # Replicas give the averages that a single record must get from short segments.
    longer = 2 * (signal.frame.sizes.get("replica", 1) >= 8) or 1
    length = min(longer * segment_length(signal), signal.length // 2 * 2)
    spectra, lines = welch([signal], length), []
    whole = frame is not None and frame.orbit.centre.shape[0] == len(names_of(result))
    for letter in np.atleast_1d(result["axis"].values).tolist():
        spectrum = spectra.sel(axis=letter) if "axis" in spectra.dims else spectra
        # Variables that the motion drives, as a cavity's field, move the lines away from the trap's own modes.
        if frame is not None and whole and not frame.orbit.field.probe.schedule.having("gather"):
            fit, aliased = _predicted_fit(
                spectrum, frame.modes.frequencies, frame.modes.vectors[:, particle, "xyz".index(letter)]
            )
        else:
            aliased = is_undersampled(one.sel(axis=[letter]) if "axis" in one.dims else one)
            fit = None if aliased or len(names_of(result)) > 1 else _fitted(spectrum)
        lines.append(Line(f"${letter}$", style.AXIS_COLOURS[letter], spectrum, fit, "aliased" * aliased))
    return _with_broadening(lines, result, frame) if frame is not None and whole else lines


def _with_broadening(lines: list[Line], result: xr.Dataset, frame: SecularFrame) -> list[Line]:
    """Note each line whose width is in part the wandering of its frequency, as when the charge jumps."""
    slowest = min((line.fit.damping for line in lines if line.fit), default=0.0)
    shifts = list(wandering(result, 1 / slowest).values()) if slowest > 0 else []
    if not shifts:
        return lines
    noted, total = [], np.linalg.norm(shifts, axis=0)
    for line in lines:
        if line.fit:
            shift = total[abs(frame.modes.frequencies - line.fit.frequency).argmin()]
            if shift > BROADENING * line.fit.damping / math.tau:
                line = attrs.evolve(line, note=", ".join(filter(None, [line.note, "broadened"])))
        noted.append(line)
    return noted


def _predicted_fit(spectrum: xr.DataArray, modes: np.ndarray, parts: np.ndarray) -> tuple[OscillatorFit | None, bool]:
    """The fit of a coordinate's strongest mode, unless others blend with it, and whether that mode is aliased."""
    with np.errstate(divide="ignore", invalid="ignore"):
        strength = np.nan_to_num((parts / modes) ** 2)
    near, rate = float(modes[strength.argmax()]), float(spectrum["sample_rate"])
    if not 0 < near < FARTHEST_ALIAS * rate:
        return None, near > rate
    fit = _fitted(spectrum, near)
    aliases = abs(modes - rate * np.round(modes / rate))
    others = (strength > 0.05 * strength.max()) & (abs(modes - near) > 1e-6 * near)
    blended = fit and (abs(aliases - aliases[strength.argmax()])[others] < 2 * fit.damping / math.tau).any()
    return None if blended else fit, near > rate / 2


def _label(line: Line) -> str:
    parts, fit = [], line.fit
    if fit:
        digits = int(np.clip(1 + math.log10(fit.frequency / fit.frequency_error), 2, 6 if fit.consistent else 3))
        parts.append(amount(fit.frequency, "Hz", digits) + "*" * (not fit.consistent))
        if fit.consistent and fit.damping_error < 0.35 * fit.damping:
            parts.append(f"Γ/2π = {amount(fit.damping / math.tau, 'Hz', 2)}")
    text = ", ".join(parts) + (f" ({line.note})" if line.note else "")
    return f"{line.name}  {text}".strip()


def draw_lines(axes: Axes, lines: list[Line]) -> None:
    lines = [line for line in lines if (line.spectrum.values[1:] > 0).any() and np.isfinite(line.spectrum.values).all()]
    if not lines:
        style.blank(axes, "No motion, or too few samples")
        return
    frequency = lines[0].spectrum["frequency"].values
    # The bins at the ends hold the mean, or count only half.
    shown = (frequency > 1.5 * (frequency[1] - frequency[0])) & (frequency < frequency[-1])
    known = [
        line.fit.frequency for line in lines if line.fit and not line.note and line.fit.damping < line.fit.frequency
    ]
    low, high = frequency[shown][[0, -1]]
    if len(known) == len(lines):
        low, high = max(low, min(known) / 5), min(high, max(known) * 20)
    shown &= (frequency >= low) & (frequency <= high)
    scale, unit = style.prefixed("Hz", (low * high) ** 0.5)
    for index, line in enumerate(lines):
        values, smooth = line.spectrum.values[shown], int(line.spectrum.coords.get("averages", 0)) > 40
        # The first line is the widest, so that it still shows under a twin.
        width = (1.7 if index == 0 and len(lines) > 1 else 1.0) * (1 if smooth else 0.5)
        axes.plot(frequency[shown] / scale, values, color=line.colour, lw=width, solid_joinstyle="round")
        if line.fit:
            band = shown & (frequency >= line.fit.band[0]) & (frequency <= line.fit.band[1])
            axes.plot(
                frequency[band] / scale,
                line.fit.curve.values[band],
                color=style.INK,
                lw=0.65,
                ls=(0, (3, 1.5)),
                zorder=3,
            )
        axes.plot([], [], color=line.colour, lw=1.2, label=_label(line))
    values = np.concatenate([line.spectrum.values[shown] for line in lines])
    top, bottom = values.max(), max(np.quantile(values[values > 0], 0.002), 1e-14 * values.max())
    span = max(top / bottom, 10)
    axes.set(yscale="log", ylim=(bottom / span**0.04, top * span ** (0.1 + 0.06 * len(lines))))
    axes.tick_params(axis="y", which="minor", left=span < 1e4)
    style.logarithmic(axes.xaxis, low / scale, high / scale)
    units = style.plain(lines[0].spectrum.attrs.get("units", "")).replace("^2", "²")
    axes.set(xlim=(low / scale, high / scale), xlabel=f"Frequency ({unit})", ylabel=style.labelled("PSD", units))
    if any(line.fit and not line.fit.consistent for line in lines):
        axes.text(
            0.02,
            0.02,
            "* not a Lorentzian line",
            transform=axes.transAxes,
            size=style.SMALL - 1,
            color=style.MUTED,
        )
    style.legend(axes, loc="upper right", framealpha=0)
