"""Which terms a kernel calls, and the rows of numbers that it reads for them."""

import functools
from collections.abc import Iterable

import attrs

from levframe.plugin import Beam, Feedback, InputError
from levframe.plugin.constants import DRIVE, Shape, row_names
from levframe.plugin.jit import names_read
from levframe.plugin.terms import Term

PARTICLE_ROWS = ("mass", "per_mass", "charge", "radius", "per_heat_capacity")


@attrs.frozen
class Slot:
    """A `Use` as the kernel sees it: all but its numbers. `name` is an identifier for the generated source."""

    path: str
    beam: str | None
    name: str
    model: type[Term]
    shape: Shape
    masked: bool
    memory: tuple[str, ...]

    @property
    def key(self) -> tuple[str, str | None]:
        return self.path, self.beam

    @property
    def delayed(self) -> bool:
        return issubclass(self.model, Feedback) and self.model.latency is not Feedback.latency

    @property
    def bounded_beam(self) -> bool:
        """Such a beam has a row that says whether it counts as a trap."""
        return issubclass(self.model, Beam) and self.model.function("holds") is not None

    @property
    def rows(self) -> list[str]:
        own = [f"{self.name}__{row}" for row in row_names(self.shape)]
        extra = {"on": self.masked, "latency": self.delayed, "trap": self.bounded_beam}
        return own + [f"{prefix}__{self.name}" for prefix, present in extra.items() if present]


@attrs.frozen(slots=False)
class Schedule:
    """The terms of a kernel, in the scenario's order. Scenarios with equal schedules share one."""

    slots: tuple[Slot, ...]

    def having(self, function: str) -> list[Slot]:
        return [slot for slot in self.slots if slot.model.function(function)]

    def reads(self, functions: Iterable[str], attributes: Iterable[str]) -> bool:
        """Whether any term's function of one of these names may read one of these attributes of the state."""
        return bool(self.readers(functions, attributes))

    def readers(self, functions: Iterable[str], attributes: Iterable[str]) -> list[Slot]:
        """The terms that do."""
        names, wanted = list(functions), set(attributes)
        names += ["pooled"] * ("power" in names)
        return [slot for slot in self.slots if any(self._read_by(slot, name) & wanted for name in names)]

    def _read_by(self, slot: Slot, name: str) -> frozenset[str]:
        """Following a function's helpers takes a while. A schedule lasts for one plan, so no edit outdates this."""
        if (slot.name, name) not in self._read:
            function = slot.model.function(name)
            self._read[slot.name, name] = frozenset(names_read(function) if function else ())
        return self._read[slot.name, name]

    @functools.cached_property
    def _read(self) -> dict[tuple[str, str], frozenset[str]]:
        return {}

    @functools.cached_property
    def rows(self) -> dict[str, int]:
        """The number of each row of constants."""
        names = [*PARTICLE_ROWS, *(row for slot in self.slots for row in slot.rows)]
        if len(set(names)) < len(names):
            raise InputError(max(names, key=names.count), "a constant's name is also that of an item of another")
        return {name: index for index, name in enumerate(names)}

    @functools.cached_property
    def drives(self) -> list[int]:
        """The row of each drive's frequency. Its phase offset is the next."""
        return self.rows_of(DRIVE, "frequency")

    def rows_of(self, kind: str, part: str) -> list[int]:
        names = [f"{slot.name}__{name}_{part}" for slot in self.slots for name, each in slot.shape if each == kind]
        return [self.rows[name] for name in names]
