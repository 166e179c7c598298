"""What a plot is given: a result or a store's path, and for some plots a scenario."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from levframe import store
from levframe.plugin import InputError
from levframe.plugin.keys.errors import choices
from levframe.scenario import Scenario, load
from levframe.scenario.sweep import dimensions

from ..origin import scenario_of, swept

Result = xr.Dataset | str | PathLike[str]
Design = Result | Scenario | Mapping[str, Any]


def as_result(source: Result) -> xr.Dataset:
    if isinstance(source, str | PathLike):
        return store.open(source)
    if not isinstance(source, xr.Dataset) or "time" not in source.dims:
        raise InputError("result", "must be a result with its time dimension, or the path of a store")
    return source


def one_point(source: Result, particle: str | None = None) -> xr.Dataset:
    """A result without a sweep, and with one particle if one is named."""
    result = as_result(source)
    for dim in swept(result):
        if result.sizes[dim] > 1:
            raise InputError(dim, "this plot shows one point of a sweep: choose one with --at KEY=VALUE, or with .sel")
        result = result.isel({dim: 0})
    if particle is not None and particle not in (names := names_of(result)):
        raise InputError("particle", f"there is no {particle!r}. {choices(particle, names[:20])}")
    return result


def names_of(result: xr.Dataset) -> list[str]:
    if "particle" not in result.coords:
        raise InputError("result", "must keep its `particle` coordinate: select particles, and do not average them")
    return np.atleast_1d(result["particle"].values).tolist()


def only(data: Any, particles: Any) -> Any:
    """Some particles, by their places; a particle that was already selected stays."""
    return data.isel(particle=particles, missing_dims="ignore")


def is_result(source: Design) -> bool:
    return isinstance(source, xr.Dataset) or (isinstance(source, str | PathLike) and Path(source).expanduser().is_dir())


def as_scenario(source: Any) -> Scenario:
    """A result's scenario keeps only the sweep points that are left in it."""
    if not is_result(source):
        return load(source)
    result = source if isinstance(source, xr.Dataset) else store.open(source)
    scenario = scenario_of(result)
    for each in dimensions(scenario):
        if each.path in result.coords:
            kept = np.atleast_1d(result[each.path].values).tolist()
            scenario.sweep[each.path] = [each.values[each.labels.index(label)] for label in kept]
    return scenario
