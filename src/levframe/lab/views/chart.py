"""The description of a chart, and the colours that all charts share."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

Chart = dict[str, Any]

AXIS_COLOURS = {"x": "#ff8a65", "y": "#66d9a3", "z": "#64b5f6"}
COLOURS = ("#ffd166", "#64b5f6", "#ef7fb4", "#66d9a3", "#b39dff", "#ff8a65", "#4dd0e1", "#c5e17a")
WHITE = "#e6ebf2"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def item_colours(labels: Sequence[str]) -> dict[str, str]:
    """For the items of a tuple. x, y and z keep their usual colours."""
    taken = {AXIS_COLOURS.get(label) for label in labels}
    spare = itertools.cycle(each for each in COLOURS if each not in taken)
    return {label: AXIS_COLOURS.get(label) or next(spare) for label in labels}


def axis(unit: str, log: bool = False, **more: Any) -> dict[str, Any]:
    return {"unit": unit, "log": log, **more}


def line(label: str, colour: str, values: Any, **style: Any) -> dict[str, Any]:
    return {"label": label, "colour": colour, "values": numbers(values), **style}


def chart(x: dict[str, Any], y: dict[str, Any], places: Any, lines: list[dict[str, Any]], **more: Any) -> Chart:
    return {"x": x, "y": y, "places": numbers(places), "lines": lines, **more}


def empty(why: str) -> Chart:
    return {"empty": why}


def numbers(values: Any) -> list[Any]:
    """As JSON holds them: what is not finite becomes None."""
    array = np.asarray(values, dtype=float)
    finite = np.isfinite(array)
    return array.tolist() if finite.all() else np.where(finite, array, np.array(None)).tolist()
