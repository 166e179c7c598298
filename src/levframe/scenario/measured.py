"""The entries of `[[measured]]`, as numbers."""

from collections.abc import Mapping
from typing import Any

import attrs

from levframe.plugin import InputError
from levframe.plugin.keys.errors import under
from levframe.plugin.keys.fields import Quantity

from .lookup import NOT_PHYSICAL
from .paths import override
from .report_names import ReportName, added_keys, parse
from .schema import Measured, Scenario
from .uncertainty import deviation


@attrs.frozen
class Measurement:
    """In SI."""

    entry: Measured
    unit: str
    value: float
    error: float | None

    @property
    def label(self) -> str:
        return self.entry.quantity + (f" / {self.entry.over}" if self.entry.over else "")


def measurements(scenario: Scenario) -> list[Measurement]:
    found = []
    for index, entry in enumerate(scenario.measured):
        with under(f"measured.{index}"):
            with under("set"):
                conditions = under_conditions(scenario, entry.set)
            found.append(_measurement(entry, conditions))
    return found


def under_conditions(scenario: Scenario, conditions: Mapping[str, Any] | None) -> Scenario:
    """The scenario of one measurement. The report describes the start, so it needs no protocol after that."""
    at_once = [step for step in scenario.protocol if step.at + step.ramp == 0]
    for path in conditions or ():
        if path.partition(".")[0] in NOT_PHYSICAL:
            raise InputError(path, "is not a physical value")
        if any(path in step.set for step in at_once):
            raise InputError(path, "the protocol sets this at t = 0, so the value would have no effect")
    kept: dict[str, Any] = {"protocol": at_once, "measured": (), "uncertainty": {}, "sweep": {}}
    return override(attrs.evolve(scenario, **kept), conditions or {})


def _measurement(entry: Measured, scenario: Scenario) -> Measurement:
    unit = _named("quantity", entry.quantity, scenario).unit
    if entry.over:
        below = _named("over", entry.over, scenario).unit
        unit = "" if below == unit else f"{unit or 1}/({below})" if below else unit
    spec = Quantity(unit)
    with under("value"):
        value = spec.number(entry.value)
    if entry.error is None:
        return Measurement(entry, unit, value, None)
    with under("error"):
        error = deviation(entry.error, value, spec)[0]
        if not error:
            raise ValueError("must be positive; leave it out if it is not known")
    return Measurement(entry, unit, value, error)


def _named(key: str, name: str, scenario: Scenario) -> ReportName:
    with under(key):
        named = parse(name, scenario.particle_names(), added_keys(scenario))
        if not named.is_one_number:
            raise ValueError(
                f"{name!r} is several numbers: name one, as in {name}.{'0' if named.particle is None else 'x'}"
            )
    return named
