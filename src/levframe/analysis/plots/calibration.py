"""A calibration's spectra, with their fits and residuals."""

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np
import scipy.special
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..amounts import amount, with_error
from . import style

if TYPE_CHECKING:
    from ..calibration.channel import Channel
    from ..calibration.estimate import Estimate
    from ..calibration.origins import Feature, Sighting
    from ..lines.fit import Fit

_POINTS = 700  # In the whole spectrum.
_CLOSE_POINTS = 90
_MOST_CLOSE_UPS = 4


def plot_calibration(fits: list[tuple["Channel", "Fit"]], features: list["Feature"], found: "Estimate") -> Figure:
    """A row for each channel's whole spectrum, and one with each mode close up."""
    modes = [each.best for each in features if not each.origin][:_MOST_CLOSE_UPS]
    figure = style.sheet(style.WIDE, 2.3 * len(fits) + 2.4)
    grid = figure.add_gridspec(2 * len(fits) + 2, len(modes), height_ratios=[3, 1] * (len(fits) + 1))
    for row, (channel, fit) in enumerate(fits):
        axes = style.panel(figure, grid[2 * row, :], f"Channel {style.plain(channel.name)}" if fits[1:] else "Spectrum")
        _whole(axes, style.panel(figure, grid[2 * row + 1, :], sharex=axes), channel, fit, features)
        if not row:
            radius = with_error(found.radius.value, found.radius.value * found.radius.relative, "m")
            style.remark(axes, f"Radius {radius} at {amount(found.conditions.gas.pressure, 'Pa')}")
            style.legend(axes, loc="lower left", ncols=4, framealpha=0)
    for column, mode in enumerate(modes):
        axes = style.panel(figure, grid[-2, column], amount(mode.frequency, "Hz"))
        style.remark(axes, f"Γ/2π = {amount(mode.damping / math.tau, 'Hz', 3)}")
        _close_up(axes, style.panel(figure, grid[-1, column], sharex=axes), mode, labelled=not column)
    return figure


def _whole(axes: Axes, below: Axes, channel: "Channel", fit: "Fit", features: list["Feature"]) -> None:
    data, shape = fit.data, fit.data.shape
    lowest = min(shape.place(max(line.seen_at, line.gamma / 10)) for line in fit.lines)
    low = max(data.low, min(int(lowest / 10), fit.bands[0][0]))
    high = min(data.high, 5 * fit.bands[-1][1])
    # Blocks widen with the frequency, but stay narrow across each line.
    edges = [np.geomspace(low, high, _POINTS), np.ravel(fit.bands)]
    for line in fit.lines:
        edges.append(shape.place(line.seen_at) + np.linspace(-2, 2, 17) * line.gamma / shape.step(line.seen_at))
    scale, unit = style.prefixed("Hz", channel.hertz(math.sqrt(low * high)))
    _draw(axes, below, channel, fit, np.unique(np.concatenate(edges).clip(low, high).astype(int)), scale)
    top = axes.get_ylim()[1]
    tones = [round(tone.centre) for tone in data.tones if low <= tone.centre < high]
    if tones:
        places = [channel.hertz(each) / scale for each in tones]
        heights = np.minimum(data.density[tones] * channel.scale, top)
        axes.plot(places, heights, "v", color=style.RED, ms=2.5, label="tone, left out", clip_on=False)
    others = [one for each in features if each.origin for one in each.sightings if one.channel is channel]
    tops = [place for each in others if low <= (place := int(fit.parts[each.index].argmax())) < high]
    if tops:
        places = [channel.hertz(each) / scale for each in tops]
        axes.plot(places, 2 * fit.curve[tops] * channel.scale, "x", color=style.PINK, ms=3.5, label="not a mode")
    bottom = axes.get_ylim()[0]
    axes.set_ylim(bottom / (top / bottom) ** 0.1, top)
    ends = channel.hertz(low) / scale, channel.hertz(high) / scale
    style.logarithmic(below.xaxis, *ends)
    below.set(xlim=ends, xlabel=f"Frequency ({unit})")
    _label(axes, below, channel)


def _close_up(axes: Axes, below: Axes, mode: "Sighting", labelled: bool) -> None:
    data, line = mode.fit.data, mode.fit.lines[mode.index]
    reach = max(5 * line.gamma, 16 * data.shape.step(line.seen_at))
    low, high = np.clip([data.shape.place(line.seen_at + sign * reach) for sign in (-1, 1)], data.low, data.high)
    scale, unit = style.prefixed("Hz", mode.channel.hertz(high))
    _draw(axes, below, mode.channel, mode.fit, np.unique(np.linspace(low, high, _CLOSE_POINTS).astype(int)), scale)
    below.set_xlabel(f"{'Aliased frequency' if line.zone else 'Frequency'} ({unit})")
    below.locator_params(axis="x", nbins=4)
    if labelled:
        _label(axes, below, mode.channel)


def _label(axes: Axes, below: Axes, channel: "Channel") -> None:
    axes.set_ylabel(f"PSD ({style.plain(channel.unit or 'unit')}²/Hz)")
    below.set_ylabel("Misfit (σ)")


def _draw(axes: Axes, below: Axes, channel: "Channel", fit: "Fit", edges: np.ndarray, scale: float) -> None:
    """Means of the bins between the edges, without the tones. The fit is drawn only in its bands."""
    data, shape = fit.data, fit.data.shape
    fitted = np.zeros(data.density.size)
    fitted[fit.bins] = 1
    counts = np.array([data.usable[low:high].sum() for low, high in itertools.pairwise(edges)])

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat((values * data.usable)[: edges[-1]], edges[:-1]) / np.where(counts, counts, np.nan)

    frequency = mean(shape.omegas) * channel.rate / math.tau / scale
    inside = np.where(mean(fitted) > 0.99, 1, np.nan)
    axes.plot(frequency, mean(data.density) * channel.scale, color=style.BLUE, lw=0.7, label="measured")
    axes.plot(frequency, inside * mean(fit.curve) * channel.scale, color=style.INK, lw=0.7, label="fit")
    axes.set_yscale("log")
    axes.set_ylim(axes.get_ylim()[0], 1.5 * axes.get_ylim()[1])
    axes.tick_params(which="both", labelbottom=False)
    axes.tick_params(which="minor", labelleft=axes.get_ylim()[1] < 10 * axes.get_ylim()[0])
    # A mean of bins has a Gamma distribution. Its quantile is shown as a normal one's.
    lags = abs(np.arange(shape.neighbours.size) - shape.neighbours.size // 2)
    overlap = np.maximum(1 - lags / np.maximum(counts, 1)[:, None], 0) @ shape.neighbours
    freedom = np.maximum(counts, 1) * shape.averages / overlap
    misfit = scipy.special.ndtri(scipy.special.gammainc(freedom, freedom * mean(fit.ratio)))
    below.axhspan(-2, 2, color=style.FAINT, lw=0)
    below.plot(frequency, inside * misfit.clip(-5.5, 5.5), ".", color=style.BLUE, ms=1.5)
    below.set(ylim=(-6, 6), yticks=[-4, 0, 4])
