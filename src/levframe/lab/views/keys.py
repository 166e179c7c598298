"""The keys that a `Dynamics` may drive, for its form."""

import math
from collections.abc import Iterator
from typing import Any

import attrs

from levframe.plugin import InputError
from levframe.plugin.entries import keys_of
from levframe.plugin.keys.fields import Quantity
from levframe.scenario import Scenario
from levframe.scenario.lookup import OWN, changeable, for_particle

from ..live.edits import entries


def drivable(scenario: Scenario, but: str) -> list[str]:
    """The paths that hold one finite number which can change during a run, outside the table `but`."""
    tables = entries(scenario) | {"gas": scenario.gas.resolved()}
    tables |= {f"particles.{name}": particle for name, particle in scenario.resolved_particles().items()}
    found: list[str] = []
    for table, entry in tables.items():
        if table != but:
            found += (path for path in _numbers(table, entry) if described(scenario, path))
    first = f"particles.{next(iter(scenario.particles))}."
    if len(scenario.particles) > 1:
        found += [OWN + path.removeprefix(first) for path in found if path.startswith(first)]
    return found


def described(scenario: Scenario, path: Any) -> tuple[Any, Quantity] | None:
    """The value and the kind of the key at a path, if it can change."""
    try:
        return changeable(scenario, for_particle(str(path), next(iter(scenario.particles))))
    except InputError:
        return None


def _numbers(path: str, value: Any, spec: Quantity | None = None) -> Iterator[str]:
    if attrs.has(type(value)) and not hasattr(value, "digest"):
        for key, (field, _) in keys_of(type(value)).items():
            if "change_of" not in field.metadata:
                yield from _numbers(f"{path}.{key}", getattr(value, key), field.metadata.get("quantity"))
    elif isinstance(value, tuple):
        if spec and 1 in spec.sizes and len(set(value)) == 1:
            yield from _numbers(path, value[0])
        for label, item in zip("xyz" if spec and len(value) == 3 else range(len(value)), value, strict=True):
            yield from _numbers(f"{path}.{label}", item)
    elif isinstance(value, float) and math.isfinite(value):
        yield path
