"""Design maps: a quantity of the report over a sweep."""

import textwrap
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..report.maps import VERDICTS, DesignMap, Source, design_map
from ..report.question import Verdict
from . import style
from .sweep import key_axis

_GREYS = {Verdict.SHALLOW: "#e9ebee", Verdict.GAP: "#858c97", Verdict.UNSTABLE: "#bfc4cb"}
_STAR: dict[str, Any] = {"marker": "*", "ms": 11, "ls": "", "mfc": style.RED, "mec": "white", "mew": 0.7, "zorder": 5}
_LINE = 100  # Characters of small print.
_WIDE = 10  # A ratio of values from which the scale is logarithmic.


def plot_map(
    source: Source,
    quantity: str | None = None,
    *,
    against: str | Sequence[str] | None = None,
    best: Literal["lowest", "highest"] | None = None,
) -> Figure:
    """A quantity of the design report against one or two swept keys, with a star at the optimum.

    `source` is a scenario with a sweep, its file, its report or `report.dataset()`. `quantity` is named as in
    `[[measured]]`: by default the depth, or the occupation for a sweep of feedback or one that leaves the depth as it
    is. Each point shows the worst case of the keys that are not in `against`, and of the axes if none is named. Points
    that are not held are grey.
    """
    return drawn(design_map(source, quantity, against, best))


def drawn(found: DesignMap) -> Figure:
    remarks = [f"Worst of {found.worst_of}."] * bool(found.worst_of) + found.notes
    if found.warnings:
        first = textwrap.shorten(found.warnings[0], 2 * _LINE, placeholder=" …")
        remarks.append(f"The report warns{' at the optimum' * bool(found.best)}: {first}")
    small_print = [line for remark in remarks for line in textwrap.wrap(remark, _LINE)]
    is_map = len(found.question.keys) == 2
    figure = style.sheet(5.2, (3.9 if is_map else 3.3) + 0.125 * len(small_print))
    axes = style.panel(figure, 111)
    handles = _map(figure, axes, found) if is_map else _curves(axes, found)
    present = [verdict for verdict in VERDICTS if verdict in found.verdicts.values[~found.shown]]
    handles += [Patch(color=_GREYS[verdict], lw=0, label=VERDICTS[verdict]) for verdict in present]
    _title(axes, found)
    if handles:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0, -0.14), "borderaxespad": 0}
        look: dict[str, Any] = {
            "fontsize": style.SMALL,
            "labelcolor": style.INK,
            "handlelength": 1.3,
            "columnspacing": 1.2,
        }
        axes.legend(handles=handles, ncols=min(len(handles), 5), frameon=False, **place, **look)
    if small_print:
        text = "\n".join(small_print).replace("$", r"\$")
        figure.supxlabel(text, x=0.02, ha="left", ma="left", size=style.SMALL - 0.5, color=style.MUTED)
    return figure


def _title(axes: Axes, found: DesignMap) -> None:
    title = style.plain(found.headline, _LINE)
    if found.best is None:
        style.heading(axes, title)
        return
    axes.set_title(title, loc="left", fontsize=style.SIZE, fontweight="bold", color=style.INK, pad=16)
    where = f"at {style.plain(found.words_for(found.best), _LINE)}"
    axes.annotate(where, (0, 1), (0, 5), "axes fraction", "offset points", size=style.SMALL, color=style.INK)


def _scale(found: DesignMap, values: np.ndarray) -> tuple[bool, float, str]:
    """Whether it is logarithmic, what to divide by, and the label."""
    low, high = style.extent([values])
    is_log = low > 0 and high > _WIDE * low
    scale, unit = (1.0, found.unit) if is_log and found.unit != "Pa" else style.prefixed(found.unit, values)
    return is_log, scale, style.labelled(style.plain(found.label, 60), unit)


def _curves(axes: Axes, found: DesignMap) -> list[Any]:
    (key,), question = found.question.keys, found.question
    places, edges = key_axis(axes.xaxis, found.design[key])
    each = question.worst(found.each, question.others).transpose(key, ...)
    rows = np.where(found.shown[:, None], each.values.reshape(len(places), -1), np.nan)
    is_log, scale, label = _scale(found, rows)
    names = each["axis"].values.tolist() if "axis" in each.dims else [""] * rows.shape[1]
    is_text, handles = found.design[key].dtype.kind not in "iuf", []
    for index, (name, row) in enumerate(zip(names, rows.T, strict=True)):
        # Each marker is smaller than the last, so that curves which coincide all show.
        size = 2.5 + 1.2 * (len(names) - 1 - index) * bool(name)
        look: dict[str, Any] = {
            "marker": "o" * (len(places) <= 60),
            "ms": size,
            "lw": 1.0,
            "ls": "" if is_text else "-",
        }
        handles += axes.plot(places, row / scale, color=style.AXIS_COLOURS.get(name, style.BLUE), label=name, **look)
    for index in np.flatnonzero(~found.shown).tolist():
        colour = _GREYS[Verdict(found.verdicts.values[index])]
        axes.axvspan(edges[index], edges[index + 1], color=colour, lw=0, antialiased=False)
    if found.best is None:
        axes.set_yticks([])
    else:
        axes.plot(places[found.best[0]], found.values[found.best] / scale, clip_on=False, **_STAR)
    if is_log:
        style.logarithmic(axes.yaxis, *style.extent([rows / scale]))
    else:
        style.not_flatter(axes)
    axes.set(xlim=(edges[0], edges[-1]), ylabel=label)
    return handles if len(names) > 1 and names[0] and found.best else []


def _map(figure: Figure, axes: Axes, found: DesignMap) -> list[Any]:
    keys = found.question.keys
    (x, x_edges), (y, y_edges) = (
        key_axis(axes.xaxis, found.design[keys[0]]),
        key_axis(axes.yaxis, found.design[keys[1]]),
    )
    greys = ListedColormap(["white", *(_GREYS[verdict] for verdict in sorted(_GREYS))])
    axes.pcolormesh(
        x_edges, y_edges, (found.verdicts.values * ~found.shown).T, cmap=greys, vmin=-0.5, vmax=3.5, rasterized=True
    )
    if found.best is None:
        return []
    values = np.where(found.shown, found.values.values, np.nan).T
    is_log, scale, label = _scale(found, values)
    low, high = style.extent([values / scale])
    spare = max(1e-4 * abs(high) - (high - low), 0.0) / 2  # The last digits of a constant must not fill the scale.
    norm = LogNorm(low, high) if is_log else Normalize(low - spare, high + spare)
    colours = "viridis" if found.question.highest else "viridis_r"  # The better, the brighter.
    mesh = axes.pcolormesh(x_edges, y_edges, values / scale, norm=norm, cmap=colours, rasterized=True)
    axes.plot(x[found.best[0]], y[found.best[1]], clip_on=False, **_STAR)
    bar = figure.colorbar(mesh, ax=axes, pad=0.02, aspect=22)
    bar.set_label(label, size=style.SIZE, color=style.INK)
    bar.ax.tick_params(which="both", labelsize=style.SMALL, length=2, width=0.5, pad=2)
    bar.ax.yaxis.get_offset_text().set_fontsize(style.SMALL)
    bar.ax.spines[:].set_visible(False)
    if is_log and high < 1e4 * low:
        style.logarithmic(bar.ax.yaxis, low, high)
    elif not is_log:
        bar.ax.ticklabel_format(axis="y", useOffset=False, useMathText=True)
    missing = (found.shown & np.isnan(found.values.values)).any()
    return [Patch(fc="white", ec=style.MUTED, lw=0.5, label="no value")] if missing else []
