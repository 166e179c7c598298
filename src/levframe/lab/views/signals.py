"""Charts of what the simulation has just done."""

import math

import numpy as np

from levframe.analysis.spectrum import psd
from levframe.plugin.keys.units import parse_quantity

from ..live.experiment import TREND_POINTS, Experiment
from ..live.notation import display_unit, shown
from ..live.variables import menu
from .chart import AXIS_COLOURS, COLOURS, WHITE, Chart, axis, chart, colour, empty, item_colours, line

_TRACE_POINTS = 512
_SPECTRUM_POINTS = 600
_FEWEST_SAMPLES = 256
_STILL = "The thermal integrator holds the particles still"


def positions(experiment: Experiment, particle: int, span: int) -> Chart:
    """The last `span` samples about their mean. Too many are drawn as their envelope, which cannot alias."""
    if "t_com" not in experiment.live_run.latest:
        return empty(_STILL)
    interval = experiment.live_run.plan.interval
    values = experiment.samples.last("position", span, 0, particle)
    times, mean = np.arange(1 - len(values), 1) * interval, values.mean(axis=0)
    if len(values) > _TRACE_POINTS:
        size = math.ceil(2 * len(values) / _TRACE_POINTS)
        cut = len(values) % size
        blocks = np.ascontiguousarray(values[cut:].T).reshape(3, -1, size)
        values = np.stack([blocks.min(axis=2), blocks.max(axis=2)], axis=2).reshape(3, -1).T
        times = np.linspace(times[cut], 0, len(values))
    lines = [line(*pair, each) for pair, each in zip(AXIS_COLOURS.items(), (values - mean).T, strict=True)]
    return chart(axis("s", limits=[-span * interval, 0]), axis("m", symmetric=True), times, lines)


def spectrum(experiment: Experiment, particle: int) -> Chart:
    """Of the samples since the last change. Neighbouring bins are averaged, which keeps a peak's area."""
    if "t_com" not in experiment.live_run.latest:
        return empty(_STILL)
    values = experiment.samples.last("position", experiment.steady_samples, 0, particle)
    if len(values) < _FEWEST_SAMPLES or not np.isfinite(values).all():
        return empty("Waiting for samples")
    rate = 1 / experiment.live_run.plan.interval
    length = 2 ** int(np.log2(len(values) / 4))
    found = psd(values, rate, resolution=rate / length)
    edges = np.unique(np.geomspace(2, len(found) - 1, _SPECTRUM_POINTS).astype(int))
    table = np.c_[found["frequency"].values, found.values]
    frequency, *densities = (np.add.reduceat(table, edges)[:-1] / np.diff(edges)[:, None]).T
    lines = [line(*pair, each) for pair, each in zip(AXIS_COLOURS.items(), densities, strict=True)]
    return chart(axis("Hz", log=True), axis("m²/Hz", log=True, decades=12), frequency, lines)


def temperature(experiment: Experiment, name: str, particle: int) -> Chart:
    """Of the chosen particle, and of the first few."""
    if name not in experiment.live_run.latest:
        return empty(_STILL)
    if name not in experiment.trend.arrays:
        return empty("Waiting for samples")
    labels = experiment.live_run.plan.particles
    values = experiment.trend.last(name, TREND_POINTS)
    others = [index for index in range(min(len(labels), len(COLOURS))) if index != particle]
    lines = [line("", colour(index), values[:, index], faint=True) for index in others]
    lines.append(line(labels[particle], colour(particle), values[:, particle]))
    return _trend(experiment, axis("K", log=name == "t_com", narrowest=1e-3), lines)


def heat(experiment: Experiment, particle: int) -> Chart:
    names = [name for name in experiment.trend.arrays if name.startswith("heat_")]
    if not names:
        return empty("No heat flows")
    flows = [experiment.trend.last(name, TREND_POINTS, particle) for name in names]
    lines = [line(name[5:], colour(1 + index), flows[index]) for index, name in enumerate(names)]
    lines.append(line("net", WHITE, np.nansum(flows, axis=0), dashed=True))
    return _trend(experiment, axis("W", symmetric=True), lines)


def variable(experiment: Experiment, name: str, particle: int) -> Chart:
    """One that a `Dynamics` records, or else the first. Whole numbers are drawn as steps."""
    known = {each.name: each for each in experiment.charted}
    if not known:
        return empty("Add a term under Dynamics, and its variables show here")
    offered = menu(experiment.charted)
    name = name if name in offered else next(iter(offered))
    parts = [known[name]] if name in known else [known[f"{name}_real"], known[f"{name}_imag"]]
    if any(each.name not in experiment.trend.arrays for each in parts):
        return empty("Waiting for samples")
    values = np.column_stack([experiment.trend.last(each.name, TREND_POINTS, particle) for each in parts])
    labels, unit = parts[0].items, parts[0].units
    if len(parts) > 1:
        labels, values = ("real", "imaginary", "magnitude"), np.column_stack([values, np.hypot(*values.T)])
    finite = values[np.isfinite(values)]
    steps = bool((finite == finite.round()).all())
    written_in = display_unit(float(abs(finite).max(initial=0.0)), unit)
    if written_in != unit:
        values = values / parse_quantity(f"1 {written_in}", unit)
    colours = item_colours(labels) if labels else {"": colour(particle)}
    lines = [line(*pair, each, steps=steps) for pair, each in zip(colours.items(), values.T, strict=True)]
    return _trend(experiment, axis("", name=written_in, long=True, narrowest=1e-2 if steps else 1e-6), lines)


def _trend(experiment: Experiment, y: dict, lines: list[dict]) -> Chart:
    marks = [{"at": time} for time in (*experiment.marks, *experiment.planned)]
    return chart(axis("s"), y, experiment.trend.last("time", TREND_POINTS), lines, marks=marks)


def readings(experiment: Experiment, particle: int) -> dict[str, str]:
    def reading(name: str, figures: int) -> str:
        latest = experiment.live_run.latest
        value = latest[name][0, 0, particle] if name in latest else math.nan
        return shown(value, "K", figures) if np.isfinite(value) else "–"

    return {"time": shown(experiment.time, "s", 4), "t_com": reading("t_com", 3), "t_int": reading("t_int", 5)}
