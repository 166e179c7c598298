"""The numbers of a scenario that an uncertainty or a fit may move."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from levframe.plugin import InputError
from levframe.plugin.keys.fields import Quantity

from .lookup import AXES, NOT_PHYSICAL, find, index_of
from .paths import covers, override
from .schema import Scenario


@attrs.frozen
class Input:
    """One number, in SI. It may stand for all the equal items of a list, as a round beam's waist does."""

    path: str
    value: float
    spec: Quantity
    scales: bool
    """Whether the other values that the scenario gives this key follow it by the same factor, or the same amount."""

    @property
    def bounds(self) -> tuple[float, float]:
        return max(self.spec.minimum, 0.0 if self.spec.positive else -math.inf), self.spec.maximum

    def written(self, numbers: Any) -> Any:
        items = [f"{each!r} {self.spec.unit}" if self.spec.unit else each for each in np.ravel(numbers).tolist()]
        return items if np.ndim(numbers) else items[0]

    def following(self, other: np.ndarray, value: float) -> np.ndarray:
        """What becomes of another value of the key, when its own becomes `value`."""
        return np.clip(other * (value / self.value) if self.scales else other + (value - self.value), *self.bounds)


def inputs_at(scenario: Scenario, path: str) -> list[Input]:
    """One, or one for each item of a list."""
    if path.partition(".")[0] in NOT_PHYSICAL:
        raise InputError(path, "is not a physical value")
    value, spec = find(scenario, path)
    if spec is None:
        raise InputError(path, "is not a number that can vary smoothly")
    if value is None or not np.isfinite(value).all():
        raise InputError(path, "has no value in this scenario: give it one")
    if not isinstance(value, tuple):
        values = {path: value}
    elif 1 in spec.sizes and len(set(value)) == 1:
        values = {path: value[0]}
    else:
        items = AXES if len(value) == len(AXES) else range(len(value))
        values = {f"{path}.{item}": each for item, each in zip(items, value, strict=True)}
    unsigned = spec.positive or spec.minimum >= 0
    return [Input(each, float(number), spec, unsigned and number > 0) for each, number in values.items()]


def moved(scenario: Scenario, values: Mapping[Input, float]) -> Scenario:
    """The values that the protocol and the measurements' conditions give a key follow it, as a gauge's error would."""

    def followed(entry: Any) -> Any:
        if not entry.set:
            return entry
        return attrs.evolve(
            entry, set={path: _followed(scenario, path, given, values) for path, given in entry.set.items()}
        )

    changed = override(scenario, {each.path: each.written(value) for each, value in values.items()})
    return attrs.evolve(changed, protocol=map(followed, scenario.protocol), measured=map(followed, scenario.measured))


def _followed(scenario: Scenario, path: str, given: Any, values: Mapping[Input, float]) -> Any:
    concerned = [each for each in values if covers(path, each.path) or covers(each.path, path)]
    if not concerned:
        return given
    found, spec = find(override(scenario, {path: given}), path)
    if spec is None or found is None or not np.isfinite(found).all():
        return given
    numbers = np.array(found, dtype=float)
    for each in concerned:
        item = ... if covers(each.path, path) else index_of(each.path.rpartition(".")[2], numbers.size)
        numbers[item] = each.following(numbers[item], values[each])
    return concerned[0].written(numbers)
