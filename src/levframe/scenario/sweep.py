"""The grid that `[sweep]` describes."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from levframe.plugin import DataFile, InputError
from levframe.plugin.entries import Reader, from_table, to_table
from levframe.plugin.keys.errors import choices, under

from .lookup import find
from .paths import covers, override
from .schema import RANGE_KEYS, Scenario

MOST_POINTS = 1_000_000
_SHARED = (
    "run.duration", "run.replicas", "run.integrator", "run.draw_replicas", "run.common_noise", "output", "sweep",
    "uncertainty", "measured",
)  # fmt: skip
_ONE_DATASET = "all points share one dataset, so they cannot differ in"


@attrs.frozen
class Dimension:
    """One swept key: the values to set, and their labels, which are numbers in `unit` or else text."""

    path: str
    values: tuple[Any, ...]
    labels: tuple[float, ...] | tuple[str, ...]
    unit: str


def dimensions(scenario: Scenario, read: Reader | None = None) -> list[Dimension]:
    found: list[Dimension] = []
    for path, given in scenario.sweep.items():
        with under("sweep"):
            if path == "run" or any(covers(key, path) for key in _SHARED):
                raise InputError(path, f"{_ONE_DATASET} this")
            for earlier in found:
                if covers(path, earlier.path):
                    raise InputError(path, f"overwrites {earlier.path}, whose values would then have no effect")
            found.append(_dimension(scenario, path, given, read))
    size = math.prod(len(each.values) for each in found)
    if size > MOST_POINTS:
        raise InputError("sweep", f"has {size} points; the limit is {MOST_POINTS}")
    return found


def points(scenario: Scenario, grid: list[Dimension] | None = None) -> Iterator[Scenario]:
    """The scenario of each point, with the last key changing fastest. Without a sweep, the scenario itself."""
    grid = dimensions(scenario) if grid is None else grid
    plain = attrs.evolve(scenario, sweep={})
    for values in itertools.product(*(each.values for each in grid)):
        with under("sweep"):
            point = override(plain, {each.path: value for each, value in zip(grid, values, strict=True)})
        yield point


def _seen(scenario: Scenario, path: str, value: Any, read: Reader | None) -> tuple[Any, str]:
    """A swept value as the scenario reads it, and its unit."""
    if path.endswith(".model"):
        with under(path):
            return from_table(str, value), ""
    if (
        path.startswith("protocol.") and ".set." in path
    ):  # A value inside a protocol step has the unit of the key that it sets.
        return _seen(scenario, path.partition(".set.")[2], value, read)
    changed = override(scenario, {path: value}, read)
    if _counts(changed) != _counts(scenario):
        raise InputError(path, f"{_ONE_DATASET} the names or numbers of their particles")
    seen, spec = find(changed, path)
    if spec and isinstance(seen, tuple) and not isinstance(value, list | tuple):
        seen = seen[0]  # One value that stands for all axes.
    return seen, spec.unit if spec else ""


def _counts(scenario: Scenario) -> dict[str, int]:
    return {name: particle.count for name, particle in scenario.particles.items()}


def _dimension(scenario: Scenario, path: str, given: Any, read: Reader | None) -> Dimension:
    if isinstance(given, Mapping):
        given = _range(scenario, path, given)
    if not isinstance(given, list | tuple | range | np.ndarray) or not len(given):
        raise InputError(path, "takes a list of values, or { from = ..., to = ..., points = ... }")
    values, labels, unit = [], [], ""
    for value in given:
        seen, unit = _seen(scenario, path, value, read)
        values.append(value)
        if isinstance(seen, DataFile):
            values[-1] = seen
        elif attrs.has(type(seen)):  # A whole table, which may name files.
            values[-1] = to_table(seen, lambda file: file)
        labels.append(seen)
    numeric = all(isinstance(label, int | float) and not isinstance(label, bool) for label in labels)
    if not numeric:
        labels, unit = [_label(value) for value in values], ""
    if len(set(labels)) < len(labels):
        raise InputError(path, "lists a value twice")
    return Dimension(path, tuple(values), tuple(labels), unit)


def _label(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_label(item)}" for key, item in value.items())
    return value.path if isinstance(value, DataFile) else str(value)


def _range(scenario: Scenario, path: str, given: Mapping[str, Any]) -> list[Any]:
    for key in given:
        if key not in RANGE_KEYS:
            raise InputError(f"{path}.{key}", f"unknown key. {choices(key, RANGE_KEYS)}")
    for key in RANGE_KEYS[:3]:
        if key not in given:
            raise InputError(f"{path}.{key}", "is missing")
    (low, unit), (high, _) = (_seen(scenario, path, given[end], None) for end in ("from", "to"))
    with under(f"{path}.points"):
        count = from_table(int, given["points"])
        if not 2 <= count <= MOST_POINTS:
            raise ValueError(f"must be from 2 to {MOST_POINTS}; got {count}")
    scale = given.get("scale", "linear")
    if scale not in ("linear", "log"):
        raise InputError(f"{path}.scale", f"{scale!r} is not known. {choices(scale, ('linear', 'log'))}")
    if not all(isinstance(end, int | float) for end in (low, high)):
        raise InputError(path, "a range runs between two numbers; for a vector, sweep one item, as in KEY.z")
    if scale == "log" and low * high <= 0:
        raise InputError(path, "a log range cannot start at zero, end at zero or change sign")
    numbers = [
        float(f"{number:.15g}") for number in (np.geomspace if scale == "log" else np.linspace)(low, high, count)
    ]
    return [f"{number!r} {unit}" if unit else number for number in numbers]
