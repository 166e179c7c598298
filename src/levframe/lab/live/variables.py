"""The variables of a live run's dynamics: what they have made of the keys, and how they pass to the next live run."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from levframe.engine import Ensemble
from levframe.engine.codegen.layout import outputs_of
from levframe.engine.schedule import Schedule, Setup, Slot, StateVariable
from levframe.engine.schedule.declarations import declared_by
from levframe.plugin import Dynamics, InputError
from levframe.plugin.constants import COMPLEX, DRIVE
from levframe.scenario import Scenario
from levframe.scenario.lookup import OWN

from .notation import shown

Rows = Mapping[str, np.ndarray]
"""Rows of the engine, each with a value for each particle."""


@attrs.frozen
class Charted:
    """An array that a `Dynamics` records. `key` is the path of the key whose value it is."""

    name: str
    units: str
    label: str
    key: str | None
    items: tuple[str, ...] = ()
    """The labels of its last dimension, if it is a tuple."""
    part_of: str = ""
    """The label of the complex variable of which it is the real or the imaginary part."""


def charted(schedule: Schedule) -> list[Charted]:
    found = []
    for slot in schedule.dynamics:
        term = slot.path.removeprefix("dynamics.")
        for variable in (each for each in slot.variables + slot.sums if each.recorded):
            for output in outputs_of(variable):
                own = variable.key or variable.own_name + output.name.removeprefix(variable.name)
                items = ("x", "y", "z") if output.vector else output.components
                whole = f"{term}: {variable.own_name}" if variable.form == COMPLEX else ""
                found.append(Charted(output.name, output.units, f"{term}: {own}", variable.key, items, whole))
    return found


def menu(arrays: list[Charted]) -> dict[str, str]:
    """What can be chosen for the chart, with its label. A complex variable comes whole, and then part by part."""
    found = {}
    for each in arrays:
        if each.part_of:
            found[each.name.rpartition("_")[0]] = each.part_of
        found[each.name] = each.label
    return found


def owned(schedule: Schedule) -> Iterator[tuple[Slot, StateVariable]]:
    return ((slot, variable) for slot in schedule.dynamics for variable in slot.variables)


def slips(schedule: Schedule) -> list[str]:
    """The rows of the phases that drives have gathered because their frequencies follow a key."""
    return [f"slip__{each.row}" for each in schedule.followers if each.kind == DRIVE]


@attrs.frozen
class PresentValues:
    """A live run at one sample. Among the `constants`, a variable's row has the value that it would start at."""

    schedule: Schedule
    state: Rows
    constants: Rows

    def shift(self, variable: StateVariable) -> np.ndarray:
        """What a variable adds to its key."""
        (row,) = variable.rows
        return self.constants[f"scale_{row}"] * self.state[row] - self.constants[f"base_{row}"]

    def check_spans(self) -> None:
        """An edit may narrow a span, as a shorter run.duration does, when the key is already further out."""
        for key in self.schedule.keys:
            nominal, low, high = (self.constants[row] for row in key.rows)
            offset = self.state[key.offset_row]
            for index in np.flatnonzero((offset < low) | (offset > high))[:1]:
                slot, variable = self.schedule.moving(key)[0]
                now, least, most = (shown((nominal + each)[index], variable.units, 4) for each in (offset, low, high))
                raise InputError(
                    slot.path,
                    f"{key.path} would be {now}, outside its new span of {least} to {most}. Reset first, or "
                    "lengthen run.duration if the span grows with it",
                )

    def driven_values(self, names: list[str], chosen: int) -> dict[str, tuple[float, str]]:
        """The keys as all but noise has moved them, with their units. The `chosen` particle stands for its copies."""
        kinds = [name.partition(".")[0] for name in names]
        places = {kind: kinds.index(kind) for kind in kinds} | {kinds[chosen]: chosen}
        values = {}
        for key in self.schedule.keys:
            movers = [variable for slot, variable in self.schedule.moving(key) if not slot.is_noise]
            shift = sum(map(self.shift, movers), np.zeros(len(names)))
            own = {f"particles.{kind}.{key.path.removeprefix(OWN)}": index for kind, index in places.items()}
            for path, index in own.items() if key.path.startswith(OWN) else [(key.path, chosen)]:
                if shift[index] and np.isfinite(shift[index]):
                    value = self.constants[key.rows[0]][index] + shift[index]
                    values[path] = float(f"{value:.5g}"), movers[0].units
        return values


def carried(old: PresentValues, new: PresentValues, places: Mapping[int, int]) -> dict[str, np.ndarray]:
    """The new run's rows for the variables that both have. `places` gives the old place of each particle that stays.

    A variable starts afresh if the value that it starts at was changed, as a particle does.
    """
    known = {_identity(variable): (slot, variable) for slot, variable in owned(old.schedule)}
    found = {}
    for slot, variable in owned(new.schedule):
        if _identity(variable) not in known:
            continue
        earlier_slot, earlier = known[_identity(variable)]
        pairs = dict.fromkeys(range(len(new.state["x"])), 0) if slot.is_shared else places
        for row, earlier_row in zip(variable.rows, earlier.rows, strict=True):
            found[row] = values = new.state[row].copy()
            for index, then in pairs.items():
                if slot.model is not earlier_slot.model and variable.key:  # Each model counts in its own way.
                    scale, base = (new.constants[f"{part}_{row}"][index] for part in ("scale", "base"))
                    values[index] = (old.shift(earlier)[then] + base) / scale if scale else values[index]
                elif (
                    slot.model is not earlier_slot.model
                    or new.constants[row][index] == old.constants[earlier_row][then]
                ):
                    values[index] = old.state[earlier_row][then]
    for row in set(slips(new.schedule)) & set(slips(old.schedule)):
        found[row] = np.array([old.state[row][places.get(index, 0)] for index in range(len(new.state["x"]))])
    return found


def _identity(variable: StateVariable) -> tuple[object, ...]:
    return variable.name, variable.form, variable.units, variable.scope, variable.key


def spans(scenario: Scenario) -> dict[tuple[str, str, str], object]:
    """By term, particle and variable."""
    found: dict[tuple[str, str, str], object] = {}
    for use in Setup(scenario).uses.values():
        for particle, variables in declared_by(use).items() if isinstance(use.term, Dynamics) else ():
            found |= {(use.path, particle, name): variable.span for name, variable in variables.items()}
    return found


def strayed(ensemble: Ensemble) -> str:
    """Which key has left its span, if one has."""
    schedule = ensemble.layout.schedule
    number = int(np.nanmax(ensemble.snapshot()["strayed"], initial=0)) if schedule.keys else 0
    if not number:
        return ""
    key = schedule.keys[number - 1]
    owners = dict.fromkeys(slot.path for slot, _ in schedule.moving(key))
    return f"{key.path} left the span that {' and '.join(owners)} gave it"
