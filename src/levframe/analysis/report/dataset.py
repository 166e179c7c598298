"""The numbers of a design report as a labelled dataset, and that dataset in a file."""

import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from levframe import __version__
from levframe.forecast.motion import SHALLOW
from levframe.forecast.quantities import UNITS
from levframe.plugin import InputError
from levframe.scenario.report_names import BY_MODE, HEATING, AddedKey, item_dimension, parse

from ..inference.intervals import QUANTILES

SUFFIXES = (".nc", ".csv")
ROOM = 300.0  # In K. What a depth is compared with where nothing damps the motion, so that it has no temperature.
_THINNED = "most of the sweep"
_OF_THE_RUN = {"interval": "s", "samples": "", "output_bytes": "B"}
Table = Mapping[str, Any]


def dataset_of(report: Table) -> xr.Dataset:
    for reason in report["skipped"]:
        if reason.startswith(_THINNED):
            raise InputError("sweep", f"this report leaves out {reason}. Use inspect(scenario, every_point=True)")
    points, units = report["sweep"] or [report], report["sweep_units"] or {}
    labels = {key: list(dict.fromkeys(point["values"][key] for point in points)) for key in units}
    coords: dict[str, Any] = {key: (key, labels[key], {"units": unit or "1"}) for key, unit in units.items()}
    coords |= {"particle": [each["name"] for each in report["particles"]], "axis": [*"xyz"]}
    swept = [len(each) for each in labels.values()]

    def variable(values: Any, unit: str | None, *dims: str) -> xr.Variable:
        """`values` starts with the point."""
        notes = {} if unit is None else {"units": unit or "1"}
        return xr.Variable([*units, *dims], np.reshape(values, [*swept, *np.shape(values)[1:]]), notes)

    def of_particles(name: str, values: np.ndarray) -> xr.Variable:
        return variable(values, parse(name, []).unit, *("particle", "axis")[: values.ndim - 1])

    numbers = _of_particles([point["particles"] for point in points])
    found = {name: of_particles(name, values) for name, values in numbers.items()}
    for quantile in QUANTILES if any(point["uncertainty"] for point in points) else ():
        tables = [[_quantile(each, quantile) for each in point["uncertainty"] or ()] for point in points]
        for name, values in _of_particles(tables, totals=False).items():  # Quantiles do not add.
            found[f"{name}.{quantile}"] = of_particles(name, values)
        found["unstable_share"] = variable(np.array([point["unstable_share"] for point in points], dtype=float), "")
    added = {key: entry for point in points for key, entry in (point["reported"] or {}).items()}
    for key, entry in added.items():
        for name, values in _of_a_term(points, key, entry["axes"], len(report["particles"])):
            dims = ("particle", "axis" if entry["axes"] else item_dimension(key))[: values.ndim - 1]
            found[name] = variable(values, entry["unit"], *dims)
            coords |= {dim: np.arange(values.shape[2]) for dim in dims if dim not in coords}
        found[key].attrs |= {"long_name": entry["label"], "terms": ", ".join(entry["terms"])}
    count = max(len(point["modes"] or ()) for point in points)
    for name, unit in BY_MODE.items():
        rows = [(point[name] or []) + [None] * (count - len(point[name] or ())) for point in points]
        found[name] = variable(np.array(rows, dtype=float), unit, "mode")
    verdicts = np.array([[each["stable"] for each in point["particles"]] for point in points], dtype=float)
    stable = variable(verdicts if np.isnan(verdicts).any() else verdicts.astype(bool), None, "particle")
    held = stable * ~is_shallow(found).any("axis")
    held.attrs = {}
    found = {"stable": stable, "held": held} | found | {"dt": variable([point["dt"] for point in points], "s")}
    found |= {name: xr.Variable((), float(report[name]), {"units": unit or "1"}) for name, unit in _OF_THE_RUN.items()}
    found["warnings"] = variable(np.array(["\n".join(point["warnings"]) for point in points], dtype=object), None)
    notes = {"levframe_version": __version__, "skipped": "\n".join(report["skipped"])}
    return xr.Dataset(found, coords | {"mode": np.arange(count)}, notes)


def added_in(design: xr.Dataset) -> dict[str, AddedKey]:
    """The variables that terms added."""
    return {
        str(key): AddedKey(unit=each.units, label=each.long_name, axes="axis" in each.dims, terms={})
        for key, each in design.items()
        if "terms" in each.attrs
    }


def _of_a_term(points: list[Table], key: str, axes: bool, particles: int) -> Iterator[tuple[str, np.ndarray]]:
    """An added key and its quantiles, of shape (point, particle) and then any item. Short lists are filled with NaN."""
    lists = {key: [[each.get(key) for each in point["particles"]] for point in points]}
    for quantile in QUANTILES if any(point["uncertainty"] for point in points) else ():
        lists[f"{key}.{quantile}"] = [
            [_quantile(each.get(key), quantile) for each in point["uncertainty"] or ()] for point in points
        ]
    lengths = [len(each) for table in lists.values() for row in table for each in row if isinstance(each, list)]
    for name, table in lists.items():
        values = np.full((len(points), particles, 3 if axes else max(lengths, default=1)), math.nan)
        for point, row in enumerate(table):
            for particle, value in enumerate(row):
                values[point, particle, : np.size(value)] = np.array(value, dtype=float)
        yield name, values if axes or lengths else values[..., 0]


def is_shallow(design: Any) -> Any:
    """Along each axis. A depth that is missing is infinite."""
    return design["depth"] < SHALLOW * np.fmin(design["t_secular"], design["t_kin"]).fillna(ROOM)


def _quantile(intervals: Any, quantile: str) -> Any:
    """A particle's table of intervals, with one end or the median in place of each."""
    if not isinstance(intervals, Mapping):
        return None
    if intervals.keys() >= QUANTILES.keys():
        return intervals[quantile]
    return {key: _quantile(each, quantile) for key, each in intervals.items()}


def _of_particles(points: list[list[Table]], totals: bool = True) -> dict[str, np.ndarray]:
    """By dotted name, arrays of shape (point, particle) and then any axis."""
    found: dict[str, np.ndarray] = {}
    for point, particles in enumerate(points):
        for particle, table in enumerate(particles):
            for name, value in _flattened(table, totals):
                if name not in found:
                    by_axis = () if parse(name, []).is_one_number else (3,)
                    found[name] = np.full((len(points), len(particles), *by_axis), math.nan)
                found[name][point, particle] = np.array(value, dtype=float)
    return found


def _flattened(particle: Table, totals: bool) -> Iterator[tuple[str, Any]]:
    for key, value in particle.items():
        if key == "heating":
            for part in HEATING:
                sources = {path: source[part] or [None] * 3 for path, source in (value or {}).items()}
                if totals:
                    yield f"heating.{part}", np.array([*sources.values(), [0.0] * 3], dtype=float).sum(axis=0)
                yield from ((f"heating.{path}.{part}", each) for path, each in sources.items())
        elif isinstance(value, Mapping):
            yield from ((f"{key}.{term}", each) for term, each in value.items())
        elif key in UNITS and _is_whole_name(key):
            yield key, value


def _is_whole_name(key: str) -> bool:
    """One that has a value for each term is not a name by itself."""
    try:
        return bool(parse(key, []))
    except ValueError:
        return False


def check_destination(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(str(path), "the name must end in .nc, for netCDF, or .csv")
    if path.is_dir() or (path.exists() and not overwrite):
        raise InputError(str(path), "already exists: choose another name" + ", or use --overwrite" * path.is_file())
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(str(path), f"{path.parent} is not a folder that you may write to")


def save(dataset: xr.Dataset, path: Path, overwrite: bool = False) -> None:
    """As netCDF, or as CSV with a row for each point and particle, and without the text of the warnings."""
    from levframe.store.arrays import replace
    from levframe.store.exporting import export_dataset

    check_destination(path, overwrite)
    if not dataset.sizes["mode"]:
        dataset = dataset.drop_dims("mode")
    if path.suffix.lower() == ".nc":
        # scipy writes the names of netCDF's first format as Latin-1, and they are read as UTF-8.
        for name in filter(lambda name: not str(name).isascii(), dataset.variables):
            raise InputError(str(path), f"this netCDF takes only ASCII names, and {name!r} is not one: use .csv")
        replace(path, [dataset.to_netcdf(engine="scipy")])
    else:
        columns = dataset.drop_vars("warnings").rename({"mode": "item_of_modes"} if "mode" in dataset.dims else {})
        export_dataset(columns, path, None, overwrite)
