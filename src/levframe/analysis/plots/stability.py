"""The stability diagram of a Paul trap, with the working point."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levframe.plugin import InputError

from ..mathieu import WorkingPoint, boundaries, characteristic, working_points
from . import style
from .sources import Design, as_scenario

_FILL = "#d5e7f3"
_MOST_NAMED = 6

Place = tuple[float, float]
"""|q| and a."""


def plot_stability(source: Design) -> Figure:
    """Mathieu's a and q of each driven axis of a scenario or result, among the undamped stable regions.

    Each axis has a Mathieu equation of its own, so a particle is stable if all of its marks lie in those regions.
    """
    points = working_points(as_scenario(source))
    marks = [(point, _places(point)) for point in points if any(point.q)]
    if not marks:
        raise InputError("forces", "no oscillating trap acts on a particle, so there is no stability diagram")
    q_all, a_all = np.transpose([place for _, places in marks for place in places.values()])
    right = max(1.05, 1.15 * q_all.max())
    reach = 2.5 * math.sqrt(max(a_all.max(), 0)) if a_all.max() > 1 else 0.1
    floor = -0.5 if len(marks) == 1 and len(a_all) > 1 else -0.3  # Room for a line of the legend for each axis.
    bottom = a_all.min() - reach if a_all.min() > 30 else min(floor, 1.25 * a_all.min())
    top = max(0.45, a_all.max() + reach)
    figure = style.sheet(style.NARROW + 0.3, 3.0)
    axes = style.panel(figure, 111, xlim=(0, right), ylim=(bottom, top), xlabel="$|q|$", ylabel="$a$")
    q = np.linspace(0, right, 200)
    regions = 2 + int(math.sqrt(top + 2 * right))
    if regions > 100 or right > 200:
        axes.set_facecolor(style.FAINT)
        style.remark(axes, "the stable regions are too many to draw")
    else:
        for index, (low, high) in enumerate(boundaries(q, regions)):
            axes.fill_between(q, low, high, color=_FILL, lw=0, label=None if index else "stable")
            axes.plot(q, low, q, high, color=style.BLUE, lw=0.8)
    if right < 2 and top < 2:
        _guides(axes, q)
    elif top > 9 * right and axes.collections:
        style.remark(axes, "each line is a narrow band of instability")
    axes.axhline(0, color=style.MUTED, lw=0.5)
    names = list(dict.fromkeys(point.particle for point, _ in marks))
    colours = [style.RED, style.GREEN, style.PINK, style.ORANGE, style.INK, style.SKY]
    for index, name in enumerate(names):
        colour = colours[index] if len(names) <= _MOST_NAMED else style.RED
        for stable in (True, False):
            chosen = [places for point, places in marks if (point.particle, point.stable) == (name, stable)]
            own = [place for places in chosen for place in places.values()]
            label = style.plain(name) + ", unstable" * (not stable)
            if len(own) == 1:
                label += f": {_numbers(*own[0])}"
            elif len(marks) == 1 and chosen:
                label += "".join(f"\n{along}: {_numbers(*place)}" for along, place in chosen[0].items())
            if own:
                look: dict[str, Any] = {
                    "ms": 5 if len(marks) < 10 else 3.5,
                    "mec": "white" if stable else colour,
                    "mew": 1.2 - 0.6 * stable,
                    "clip_on": False,
                }
                label = label if len(names) <= _MOST_NAMED else ""
                axes.plot(*np.transpose(own), "o" if stable else "x", color=colour, label=label, zorder=5, **look)
        if len(names) <= _MOST_NAMED:
            _name_axes(axes, [places for point, places in marks if point.particle == name], colour)
    style.legend(axes, loc="lower left" if top < 2 else "best")
    return figure


def _places(point: WorkingPoint) -> dict[str, Place]:
    """By the names of the axes that share each: those that feel the drive, and any other that nothing confines."""
    alike: dict[str, tuple[list[str], Place]] = {}
    for name, q, a in zip("xyz", map(abs, point.q), point.a, strict=True):
        if q > 1e-6 * max(map(abs, point.q)) or (a <= 0 and not point.stable):
            alike.setdefault(f"{q:.4g} {a:.4g}", ([], (q, a)))[0].append(name)
    return {", ".join(names): place for names, place in alike.values()}


def _numbers(q: float, a: float) -> str:
    return f"$q$ = {q:.3g}, $a$ = {a + 0:.3g}".replace("= -", "= −")


def _name_axes(axes: Axes, marks: list[dict[str, Place]], colour: str) -> None:
    """Where a particle has several marks, say which is which. In a sweep, at the last of the points with the most."""
    places = max(reversed(marks), key=len)
    if len(places) == 1:
        return
    for index, (along, place) in enumerate(sorted(places.items(), key=lambda item: item[1])):
        above = index % 2 == 0  # In turn, since two marks may be close.
        look: dict[str, Any] = {"color": colour, "size": style.SMALL, "va": "bottom" if above else "top", "zorder": 6}
        look["ha"] = "center" if place[0] else "left"
        axes.annotate(along, place, (0 if place[0] else 3, 4 if above else -4), textcoords="offset points", **look)


def _guides(axes: Axes, q: np.ndarray) -> None:
    """Lines of equal β, which is the secular frequency over half the drive's."""
    for beta in (0.2, 0.4, 0.6, 0.8):
        a = characteristic(beta, q)
        axes.plot(q, a, color=style.BLUE, lw=0.4, alpha=0.6)
        place = int(abs(a - (0.05 + 0.45 * beta**2) if beta > 0.3 else q - 0.1).argmin())
        angle = math.degrees(math.atan(np.gradient(a, q)[place]))
        look: dict[str, Any] = {
            "size": style.SMALL - 1,
            "color": style.BLUE,
            "ha": "center",
            "va": "bottom",
            "rotation_mode": "anchor",
        }
        axes.text(q[place], a[place], f"β = {beta}", rotation=angle, transform_rotates_text=True, **look)
