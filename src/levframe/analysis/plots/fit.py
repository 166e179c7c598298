"""The residuals and correlations of a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..report.comparison_text import label_of, with_error
from . import style


def plot_fit(fit: Mapping[str, Any]) -> Figure:
    """How far each measurement is from the fitted scenario's value, and how the errors of the free keys go together."""
    heights = [0.24 * len(fit["measured"]) + 0.5, 0.36 * len(fit["values"]) + 0.2]
    figure = style.sheet(style.WIDE, sum(heights) + 1.1)
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    _residuals(style.panel(figure, grid[0], "Measurements"), fit)
    _correlations(style.panel(figure, grid[1], "Free keys, and their correlations"), fit)
    return figure


def _residuals(axes: Axes, fit: Mapping[str, Any]) -> None:
    rows, places = fit["measured"], np.arange(len(fit["measured"]))
    ours = np.array([(row["predicted_error"] or 0) / row["error"] for row in rows])
    off = np.array([-row["deviation"] for row in rows])
    axes.barh(places, 2 * ours, 0.7, -ours, color=style.SKY, alpha=0.35, label="fitted, ± its error")
    axes.axvline(0, color=style.MUTED, linewidth=0.6)
    axes.errorbar(off, places, xerr=1, fmt="o", color=style.INK, markersize=3, linewidth=0.9, label="measured")
    reach = max(3, 1.1 * (abs(off).max() + 1))
    axes.set(
        xlim=(-reach, reach), ylim=(len(rows) - 0.4, -1.4), xlabel="Measured − fitted, in errors of the measurement"
    )
    axes.set_yticks(places, [style.plain(label_of(row), 60) for row in rows])
    style.legend(axes, loc="upper right", ncols=2)
    style.remark(axes, f"χ² = {fit['chi_squared']:.3g}, degrees of freedom: {fit['degrees_of_freedom']}")


def _correlations(axes: Axes, fit: Mapping[str, Any]) -> None:
    matrix = np.array([list(row.values()) for row in fit["correlations"].values()], dtype=float)
    axes.imshow(matrix, cmap="RdBu_r", vmin=-1.3, vmax=1.3, aspect="auto")
    for (row, column), value in np.ndenumerate(matrix):
        colour = "white" if abs(value) > 0.7 else style.INK
        axes.text(column, row, f"{value:+.2f}", ha="center", va="center", size=style.SMALL, color=colour)
    labels = [
        f"{style.plain(path, 60)}\n{with_error(each['value'], each['error'], each['unit'])}"
        + ", not fixed" * (each["error"] is None)
        for path, each in fit["values"].items()
    ]
    axes.set_yticks(range(len(labels)), labels)
    axes.set_xticks(range(len(labels)), [style.plain(path.split(".", 2)[-1], 18) for path in fit["values"]])
    axes.spines[:].set_visible(False)
