"""Curves and maps over a sweep."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.figure import Figure

from levframe.plugin import InputError
from levframe.store.contents import is_item_dimension

from ..amounts import amount
from ..origin import swept
from ..outcomes import Outcome, outcomes, undecided
from . import style
from .sources import Result, as_result

_MOST_CURVES = 4  # A second key with more values than this makes a map.
_MOST_ROWS = 12
_WORDS = {
    "t_int": ("Final internal temperature", r"$T_\mathrm{int}$"),
    "t_kin": ("Kinetic temperature", r"$T_\mathrm{kin}$"),
    "t_secular": ("Secular temperature", r"$T_\mathrm{sec}$"),
    "t_com": ("Centre-of-mass temperature", r"$T_\mathrm{COM}$"),
    "escape_time": ("Escaped", "Share lost"),
}


def plot_sweep(result: Result, *, variable: str | None = None) -> Figure:
    """How the run ends at each point: curves over one key, and curves or maps over two, with a row for any others.

    By default it shows the temperatures, and the share that was lost. `variable` names any other that was recorded,
    or `t_secular`. Lost particles are left out.
    """
    result = as_result(result)
    if not (keys := swept(result)):
        raise InputError("sweep", "this result has none")
    # Numbers before names, and long before short.
    ranks = {key: (result.sizes[key] == 1, not _numeric(result[key]), -result.sizes[key]) for key in keys}
    keys.sort(key=ranks.__getitem__)
    result = result.isel({key: 0 for key in keys[1:] if result.sizes[key] == 1})
    keys = [key for key in keys if key in result.dims]
    result = result.isel({key: order for key in keys if (order := _order(result[key])) is not None})
    rows = list(itertools.product(*(range(result.sizes[key]) for key in keys[2:])))
    if len(rows) > _MOST_ROWS:
        raise InputError(keys[-1], f"would make {len(rows)} rows of plots: choose a value with --at KEY=VALUE, or .sel")
    if not result.sizes["time"]:
        style.blank(style.panel(figure := style.sheet(style.NARROW, 2), 111), "No samples yet")
        return figure
    found = outcomes(result, variable)
    if len(keys) > 1:
        found = [part for each in found for part in each.by_axis()]
    columns = len(found) if len(rows) > 1 or len(found) <= 3 else math.ceil(len(found) / 2)
    width = style.NARROW if columns == 1 else max(style.WIDE, 2.3 * columns)
    lines = math.ceil(len(rows) * len(found) / columns)
    figure = style.sheet(width, 0.2 + lines * min(2.5, 0.85 * width / columns))
    places = iter(figure.add_gridspec(lines, columns))
    for row in rows:
        for index, outcome in enumerate(found):
            axes = style.panel(figure, next(places), _words(outcome)[0])
            part = outcome.isel(dict(zip(keys[2:], row, strict=True)))
            if len(keys) > 1 and result.sizes[keys[1]] > (_MOST_CURVES if _numeric(result[keys[1]]) else 6):
                _map(figure, axes, part, keys)
            else:
                _curves(axes, part, keys, named=not index or any(map(is_item_dimension, part.mean.dims)))
            if row:
                axes.set_xlabel("\n".join([axes.get_xlabel(), *(_setting(part.mean[key]) for key in keys[2:])]))
    notes = [result.attrs.get("status")] * (result.attrs.get("status", "complete") != "complete")
    count = 0 if notes else undecided(result)
    if count:
        notes.append(f"{count} of {result['bound'].size} particles are undecided, and not counted as lost")
    if "failed" in result and (failed := int(result["failed"].sum())):
        notes.append(f"{failed} of {result['failed'].size} points failed")
    if notes:
        figure.suptitle("; ".join(map(str, notes)), x=0.995, ha="right", size=style.SMALL, color=style.RED)
    return figure


def _words(outcome: Outcome) -> tuple[str, str]:
    """A panel's title, and the name of its values."""
    title, symbol = _WORDS.get(outcome.variable, ("Mean of the second half", style.plain(outcome.variable)))
    for name, item in outcome.mean.coords.items():
        if is_item_dimension(name) and not item.ndim:
            symbol += f", ${item.item()}$" if name == "axis" else f", {style.plain(item.item())}"
    return title, symbol


def _numeric(key: xr.DataArray) -> bool:
    return key.dtype.kind in "iuf"


def _order(key: xr.DataArray) -> Any:
    """What puts the numbers of a key in order, if they are not."""
    steps = np.diff(key.values) if _numeric(key) else np.ones(1)
    return None if (steps > 0).all() or (steps < 0).all() else key.values.argsort()


def _value(key: xr.DataArray) -> str:
    unit = key.attrs.get("units", "1")
    return amount(key.item(), "" if unit == "1" else unit) if _numeric(key) else style.plain(key.item(), 24)


def _setting(key: xr.DataArray) -> str:
    return f"{style.plain(key.name)} = {_value(key)}"


def key_axis(axis: Axis, key: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Label an axis for a key. Gives the places of its values, and the edges between them."""
    log = False
    if _numeric(key):
        scale, unit = style.prefixed(key.attrs.get("units", ""), key.values)
        places = key.values / scale
        if places.min() > 0 and places.max() > 9 * places.min():
            steps, ratios = abs(np.diff(places)), abs(np.diff(np.log(places)))
            log = ratios.std() / ratios.mean() < steps.std() / steps.mean() or places.max() > 300 * places.min()
        if log:
            style.logarithmic(axis, places.min(), places.max())
    else:
        places, unit = np.arange(key.size, dtype=float), ""
        labels = [style.plain(each, 24) for each in key.values]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        crowded = axis.axis_name == "x" and sum(map(len, labels)) > 24  # type: ignore[attr-defined]
        axis.set_ticks(places, labels, **(slant if crowded else {}))
    axis.set_label_text(style.labelled(style.plain(key.name), unit))
    even = np.log(places) if log else places
    padded = np.pad(even, 1, "reflect", reflect_type="odd") if even.size > 1 else even + np.arange(-1, 2)
    edges = (padded[1:] + padded[:-1]) / 2
    return places, np.exp(edges) if log else edges


def _wide(values: np.ndarray) -> bool:
    low, high = style.extent([values])
    return low > 0 and high > 30 * low


def _curves(axes: Axes, outcome: Outcome, keys: list[str], named: bool) -> None:
    mean = outcome.mean
    places, edges = key_axis(axes.xaxis, mean[keys[0]])
    scale, unit = (1.0, outcome.units) if _wide(mean.values) else style.prefixed(outcome.units, mean.values)
    other = next((dim for dim in mean.dims if dim != keys[0]), None)
    count = mean.sizes[other] if other else 1
    numeric = _numeric(mean[keys[0]])
    colours = style.item_colours(mean[other].values.tolist()) if is_item_dimension(other) else style.colours(count)
    for index, colour in enumerate(colours):
        part = outcome.isel({other: index} if other else {})
        label = None if other is None else _value(part.mean[other])
        shift = 0 if numeric else 0.1 * (index - (count - 1) / 2)
        # Each marker is smaller than the last, so that curves which coincide all show.
        look: dict[str, Any] = {
            "marker": "osD^vP"[index % 6] * (places.size <= 40),
            "ms": 2.5 + (count - 1 - index) * 2 / count,
        }
        look |= {"lw": 1.0, "elinewidth": 0.6}
        values, errors = part.mean.values / scale, part.error.values / scale
        axes.errorbar(places + shift, values, errors, ls="-" if numeric else "", color=colour, label=label, **look)
    if not np.isfinite(mean.values).any():
        style.blank(axes, "No point has a value")
    elif _wide(mean.values):
        style.logarithmic(axes.yaxis, *style.extent([mean.values]))
    else:
        style.not_flatter(axes)
    axes.set_xlim(sorted((edges[[0, -1]] + numeric * places[[0, -1]]) / (1 + numeric)))  # type: ignore[arg-type]
    axes.set_ylabel(style.labelled(_words(outcome)[1], style.plain(unit)))
    if named:
        style.legend(axes, title=None if other is None or is_item_dimension(other) else style.plain(other))


def _map(figure: Figure, axes: Axes, outcome: Outcome, keys: list[str]) -> None:
    mean = outcome.mean.transpose(keys[1], keys[0])
    scale, unit = (1.0, outcome.units) if _wide(mean.values) else style.prefixed(outcome.units, mean.values)
    low, high = style.extent([mean.values / scale])
    norm = LogNorm() if _wide(mean.values) else CenteredNorm() if low < 0 < high else Normalize(low, high)
    x, y = key_axis(axes.xaxis, mean[keys[0]])[1], key_axis(axes.yaxis, mean[keys[1]])[1]
    colours = "RdBu_r" if low < 0 < high else "magma" if outcome.units == "K" else "viridis"
    mesh = axes.pcolormesh(x, y, mean.values / scale, norm=norm, cmap=colours, rasterized=True)
    axes.set_facecolor(style.FAINT)
    bar = figure.colorbar(mesh, ax=axes, pad=0.02, aspect=22)
    bar.set_label(style.labelled(_words(outcome)[1], style.plain(unit)), size=style.SIZE, color=style.INK)
    bar.ax.tick_params(which="both", labelsize=style.SMALL, length=2, width=0.5, pad=2)
    bar.ax.spines[:].set_visible(False)
    if not isinstance(norm, LogNorm):
        bar.ax.ticklabel_format(axis="y", useOffset=False)
