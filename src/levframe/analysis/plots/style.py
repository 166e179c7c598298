"""The look that all figures share. Nothing here touches pyplot or matplotlib's global settings."""

import io
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase

from ..amounts import unit_for

WIDE, NARROW = 7.2, 3.5  # Inches: two columns of a journal, and one.
SIZE, SMALL = 8.0, 7.0
INK, MUTED, FAINT = "#22262b", "#6b7280", "#e7e9ec"
# Okabe and Ito's colours, which readers with any common colour blindness tell apart.
COLOURS = BLUE, RED, GREEN, PINK, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
AXIS_COLOURS = {"x": BLUE, "y": ORANGE, "z": GREEN}


class Sheet(Figure):
    """A Figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=130)
        return image.getvalue()


def sheet(width: float, height: float) -> Figure:
    return Sheet(figsize=(width, height), dpi=200, layout="constrained", facecolor="white")


def panel(figure: FigureBase, place: Any, title: str = "", **options: Any) -> Axes:
    axes = figure.add_subplot(place, **options)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set(color=MUTED, linewidth=0.6)
    axes.tick_params(which="both", color=MUTED, labelcolor=INK, labelsize=SMALL, width=0.6, pad=2)
    axes.tick_params(which="major", length=2.5)
    axes.tick_params(which="minor", length=1.3, width=0.4)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set(fontsize=SIZE, color=INK)
        axis.labelpad = 2.5
        axis.get_offset_text().set_fontsize(SMALL)
        axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=3))
    axes.ticklabel_format(useOffset=False, useMathText=True)
    heading(axes, title)
    return axes


def heading(axes: Axes, title: str) -> None:
    if title:
        axes.set_title(title, loc="left", fontsize=SIZE, fontweight="bold", color=INK, pad=5)


def remark(axes: Axes, text: str) -> None:
    """Small print above a panel, on the right."""
    axes.annotate(
        text, (1, 1), (0, 5), "axes fraction", "offset points", ha="right", va="baseline", size=SMALL - 0.5, color=MUTED
    )


def blank(axes: Axes, text: str) -> None:
    """Say why a panel is empty."""
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", size=SMALL, color=MUTED)


def legend(axes: Axes, **options: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        look = {"handlelength": 1.3, "handletextpad": 0.5, "columnspacing": 1.0, "labelspacing": 0.3, "borderpad": 0.3}
        look |= {"borderaxespad": 0.2, "framealpha": 0.8, "title_fontsize": SMALL}
        axes.legend(**{"fontsize": SMALL, "labelcolor": INK, "edgecolor": "none", "loc": "best"} | look | options)


def plain(name: object, longest: int = 40) -> str:
    """A user's name as matplotlib must have it: never as mathematics, nor as a hidden legend entry."""
    text = str(name) if len(str(name)) <= longest else f"{str(name)[: longest // 2]}…{str(name)[-longest // 2 + 1 :]}"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def colours(count: int) -> list[Any]:
    return list(COLOURS[:count]) if count <= len(COLOURS) else list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def item_colours(labels: Sequence[str]) -> list[str]:
    """For the items of a tuple. x, y and z keep their usual colours."""
    spare = itertools.cycle((PINK, MUTED, SKY, RED) if AXIS_COLOURS.keys() & set(labels) else (*COLOURS, MUTED))
    return [AXIS_COLOURS.get(label) or next(spare) for label in labels]


def extent(arrays: Iterable[Any]) -> tuple[float, float]:
    """The lowest and highest finite values, or zeros."""
    values = np.concatenate([np.zeros(0), *(np.ravel(each) for each in arrays)])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)


def prefixed(unit: str, *arrays: Any) -> tuple[float, str]:
    """What to divide these values by, and the unit that they then have."""
    size = max(map(abs, extent(arrays)))
    # An axis that ends just above 1 keeps the smaller unit, unless the plain one is the usual.
    return unit_for(size if unit in ("K", "s", "V") and 1 <= size < 1.5 else size / 1.5, unit)


def scaled(unit: str, *arrays: Any) -> tuple[float, str]:
    """As `prefixed`, but a unit that takes no prefix gets a power of ten, which would else stand in the title."""
    scale, unit = prefixed(unit, *arrays)
    size = max(map(abs, extent(arrays))) / scale
    if not size or 1e-3 <= size < 1e5:
        return scale, plain(unit)
    power = 3 * math.floor(math.log10(size / 1.5) / 3)
    return scale * 10.0**power, f"$10^{{{power}}}$" + f" {plain(unit)}" * (unit not in ("", "1"))


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit not in ("", "1") else name


def logarithmic(axis: Axis, low: float, high: float) -> None:
    """A log scale for values in this range, with ordinary numbers where they are short."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    if low >= 1e-2 and high <= 1e5 and high < 1e4 * low:
        if high < 300 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 30 * low else (1, 3)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def not_flatter(axes: Axes, share: float = 1e-4) -> None:
    """Keep the last digits of a constant from filling the panel."""
    low, high = axes.get_ylim()
    if high - low < (least := share * abs(high + low) / 2):
        axes.set_ylim((high + low - least) / 2, (high + low + least) / 2)
