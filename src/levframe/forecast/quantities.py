"""Reading a number of the design report by its name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from levframe.plugin.keys.errors import choices
from levframe.scenario.report_names import UNITS, parse

__all__ = ["UNITS", "read"]


def read(summary: Mapping[str, Any], name: str) -> Any:
    """From a report, a point of its sweep, or `Findings.summary()`. NaN stands for null.

    It is a float, or an array if the name leaves the axis or the item open. An unknown name is a ValueError.
    """
    named = parse(name, [each["name"] for each in summary["particles"]], summary.get("reported"))
    value = (summary if named.particle is None else summary["particles"][named.particle])[named.key]
    if value is not None and named.term:
        if named.term not in value:
            raise ValueError(f"{name!r}: {named.key} has no {named.term!r}. {choices(named.term, value)}")
        value = {named.term: value[named.term]} if named.part else value[named.term]
    if value is not None and named.part:
        value = sum((_numbers(source[named.part]) for source in value.values()), np.zeros(3))
    numbers = _numbers(value)
    if named.added and not named.added["axes"]:
        numbers = np.atleast_1d(numbers)
        if named.item is None:
            return numbers if numbers.size > 1 else float(numbers[0])
    if named.item is not None:
        return float(numbers[named.item]) if numbers.ndim and named.item < numbers.size else np.nan
    if named.is_one_number:
        return float(numbers)
    return numbers if numbers.ndim or named.particle is None else np.full(3, np.nan)


def _numbers(value: Any) -> np.ndarray:
    numbers = np.array(value, dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)
