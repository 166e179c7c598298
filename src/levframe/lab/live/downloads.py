"""The files that the page offers, each as a name and its content."""

import tempfile
from pathlib import Path

import attrs
import numpy as np
import xarray as xr

from levframe.analysis.outcomes import outcomes
from levframe.plugin import InputError
from levframe.runner.results import contents_of, items_of
from levframe.store import export

from .experiment import TREND_POINTS, Experiment
from .replay import packed, replay
from .sweeping import Sweep
from .workspace import plain_name

Download = tuple[str, bytes]
MOST_ROWS = 2**15


def experiment_scenario(experiment: Experiment) -> Download:
    """What was done, for `levframe run` to repeat."""
    remarks = ["An experiment made in `levframe lab`. The changes made by hand are the protocol's last steps."]
    return packed(replay(experiment.live_run), f"{experiment.name}-replay", remarks + experiment.caveats)


def settings_scenario(experiment: Experiment) -> Download:
    """The settings as they are now, from the start."""
    return packed(experiment.design, f"{experiment.name}-settings")


def samples(experiment: Experiment) -> Download:
    """The latest, on the clock of the replay."""
    plan, ring = experiment.live_run.plan, experiment.samples
    count = min(len(ring), MOST_ROWS // len(plan.particles))
    contents = attrs.evolve(contents_of(plan), samples=range(ring.end - count, ring.end))
    arrays = {variable.name: ring.last(variable.name, count) for variable in plan.variables}
    return _csv(contents.dataset(arrays, count, {}), f"{experiment.name}-samples")


def trend(experiment: Experiment) -> Download:
    """The curves of temperature, heat and the dynamics' variables, as the page draws them."""
    ring, items = experiment.trend, items_of(experiment.live_run.plan)
    curves, units = {}, {each.name: each.units for each in experiment.charted}
    for name in ring.arrays:
        if name != "time":
            unit, values = units.get(name, "W" if name.startswith("heat_") else "K"), ring.last(name, TREND_POINTS)
            curves[name] = ("time", "particle", *items.get(name, ())), values, {"units": unit}
    times = "time", ring.last("time", TREND_POINTS), {"units": "s"}
    labels = {"time": times, "particle": np.array(experiment.live_run.plan.particles)}
    labels |= {dimension: list(own) for each in items.values() for dimension, own in each.items()}
    return _csv(xr.Dataset(curves, labels), f"{experiment.name}-trend")


def sweep_curve(sweep: Sweep | None, name: str) -> Download:
    if sweep is None or sweep.result is None:
        raise InputError("", "there is no finished sweep")
    columns = {}
    for outcome in outcomes(sweep.result):
        label = "escaped" if outcome.variable == "escape_time" else outcome.variable
        for suffix, values in (("", outcome.mean), ("_error", outcome.error)):
            columns[label + suffix] = values.drop_attrs(deep=False).assign_attrs(units=outcome.units)
    return _csv(xr.Dataset(columns), f"{name}-sweep")


def sweep_scenario(sweep: Sweep | None, name: str) -> Download:
    if sweep is None:
        raise InputError("", "there is no sweep")
    return packed(sweep.scenario, f"{name}-sweep")


def _csv(dataset: xr.Dataset, name: str) -> Download:
    with tempfile.TemporaryDirectory() as folder:
        (file,) = export(dataset, Path(folder) / "table.csv")
        return f"{plain_name(name)}.csv", file.read_bytes()
