"""Which terms a kernel calls, and the rows of numbers that it reads for them."""

import functools
import math
from collections.abc import Iterable

import attrs

from levframe.plugin import Beam, Dynamics, Feedback, InputError
from levframe.plugin.constants import ARRAY, COMPLEX, DRIVE, FLAG, Shape, Source, row_names
from levframe.plugin.functions import (
    FIELD_TAKERS,
    IN_A_RUN,
    SHORTCUTS,
    SLOW,
    names_read_by,
    reads_variables,
    state_read_by,
    takes_field,
)
from levframe.plugin.light import Superposition
from levframe.plugin.terms import Term

from .use import UseKey
from .variables import StateVariable, single

PARTICLE_ROWS = ("mass", "per_mass", "charge", "radius", "per_heat_capacity")
_LONG = 16


@attrs.frozen
class Slot:
    """A `Use` as the kernel sees it: all but its numbers. `name` is an identifier for the generated source."""

    path: str
    beam: str | None
    name: str
    model: type[Term]
    shape: Shape
    masked: bool
    """Whether it skips some particles."""
    variables: tuple[StateVariable, ...] = ()
    """A controller's memory, or the variables of a `Dynamics`."""
    sums: tuple[StateVariable, ...] = ()
    part: int = 0
    member: str | None = None
    joint: str | None = None

    @property
    def key(self) -> UseKey:
        return UseKey(self.path, self.beam, self.part)

    @property
    def is_feedback(self) -> bool:
        return issubclass(self.model, Feedback)

    @property
    def is_dynamics(self) -> bool:
        return issubclass(self.model, Dynamics)

    @property
    def is_shared(self) -> bool:
        """Whether its variables belong to the whole system."""
        return issubclass(self.model, Dynamics) and self.model.scope == "system"

    @property
    def is_noise(self) -> bool:
        """Whether it has only real variables that decay and diffuse. Those need not be slower than the step."""
        functions = set(filter(self.model.function, self.model.kernel_functions))
        return functions == {"decay", "diffusion"} and all(each.form != COMPLEX for each in self.variables)

    @property
    def delayed(self) -> bool:
        return issubclass(self.model, Feedback) and self.model.latency is not Feedback.latency

    @property
    def bounded_beam(self) -> bool:
        """Such a beam has a row that says whether it counts as a trap."""
        return issubclass(self.model, Beam) and self.model.function("holds") is not None

    @property
    def forms(self) -> Shape:
        return tuple((each.own_name, each.form) for each in self.variables)

    @property
    def variable_rows(self) -> list[str]:
        return [row for variable in self.variables for row in variable.rows]

    @property
    def sum_rows(self) -> list[str]:
        return [row for variable in self.sums for row in variable.rows]

    @property
    def sources(self) -> list[Source]:
        """The variables that it reads through its constants."""
        return [kind for _, kind in self.shape if isinstance(kind, Source)]

    @property
    def own_rows(self) -> list[str]:
        """Those of what its `constants` returns."""
        return [f"{self.name}__{row}" for row in row_names(self.shape)]

    @property
    def rows(self) -> list[str]:
        """All its constants. A variable moves its key by scale × the variable − base."""
        extra = {"on": self.masked, "latency": self.delayed, "trap": self.bounded_beam}
        names = self.own_rows + [f"{prefix}__{self.name}" for prefix, present in extra.items() if present]
        for variable in self.variables:
            if variable.key:
                names += f"scale_{variable.rows[0]}", f"base_{variable.rows[0]}"
        return names


@attrs.frozen
class DrivenKey:
    """A key of the scenario that follows variables. The constants are known at `nodes` of its values."""

    path: str
    name: str
    nodes: int
    """Two are joined by a line, and more by cubics."""
    logarithmic: bool = False

    @property
    def rows(self) -> list[str]:
        """The scenario's value, and the least and the greatest offset from it."""
        return [f"{part}__{self.name}" for part in ("nominal", "low", "high")]

    @property
    def offset_row(self) -> str:
        return f"offset__{self.name}"

    @property
    def weight_rows(self) -> list[str]:
        return [f"weight{index}__{self.name}" for index in range(4)]


@attrs.frozen
class Follower:
    """A row of constants that changes with some keys. Of an array it is the start, and of a drive the frequency."""

    row: str
    kind: str
    keys: tuple[DrivenKey, ...]

    @property
    def in_pool(self) -> bool:
        """Its values at the nodes are rows of their own if they are few, which needs no gathering."""
        return self.kind == ARRAY or any(key.nodes > 4 for key in self.keys)

    @property
    def rows(self) -> list[str]:
        if self.in_pool:
            return [f"table__{self.row}"]
        return [f"node{index}__{self.row}" for index in range(math.prod(key.nodes for key in self.keys))]


@attrs.frozen(slots=False)
class Schedule:
    """The terms of a kernel, in the scenario's order. Scenarios with equal schedules share one."""

    slots: tuple[Slot, ...]
    keys: tuple[DrivenKey, ...] = ()
    followers: tuple[Follower, ...] = ()

    def having(self, function: str) -> list[Slot]:
        """A beam that interferes has no intensity of its own."""
        found = [slot for slot in self.slots if slot.model.function(function)]
        return [slot for slot in found if not slot.joint] if function == "intensity" else found

    def field_for(self, slot: Slot) -> Slot:
        """The beam whose field a term's functions may take."""
        return next(each for each in self.slots if each.path == (slot.member or slot.beam or slot.path))

    def fields_taken(self, functions: Iterable[str]) -> list[Slot]:
        """The beams whose fields these functions need, with a source's beams before their sum."""
        takers = (slot for name in functions for slot in self.having(name) if takes_field(slot.model, name))
        paths = {self.field_for(slot).path for slot in takers}
        return [slot for slot in self.slots if slot.path in paths or slot.joint in paths]

    def check_fields(self) -> None:
        for slot in self.slots:
            if any(takes_field(slot.model, name) for name in FIELD_TAKERS):
                beam = self.field_for(slot)
                if not issubclass(beam.model, Beam):
                    raise InputError(slot.path, "only a term with `per_beam` or `only_beam` can take a beam's `field`")
                if not (beam.model.function("field") or beam.model is Superposition):
                    problem = f"it needs the complex field of {beam.path}, which {beam.model.model!r} does not give"
                    raise InputError(slot.path, problem)

    @functools.cached_property
    def shortcuts(self) -> list[tuple[Slot, str]]:
        """The terms and functions for which a step calls the faster version, where it can."""
        called = {"field": self.fields_taken(("intensity", "force", "torque", "gather", "pair_values"))}
        return [
            (slot, function)
            for function, faster in SHORTCUTS.items()
            for slot in called.get(function, self.having(function))
            if slot.model.function(faster)
            and slot.model.function("shortcut_applies")
            and not takes_field(slot.model, function)
        ]

    @functools.cached_property
    def dynamics(self) -> list[Slot]:
        return [slot for slot in self.slots if slot.is_dynamics]

    @property
    def couples_particles(self) -> bool:
        return bool(self.having("pair_force") or self.having("gather"))

    def source_of(self, source: Source) -> tuple[Slot, StateVariable]:
        path, _, name = source.path.rpartition(".")
        slot = next(slot for slot in self.dynamics if slot.path == path)
        return slot, next(each for each in slot.variables + slot.sums if each.own_name == name)

    def key_of(self, variable: StateVariable) -> DrivenKey:
        return next(key for key in self.keys if key.path == variable.key)

    def moving(self, key: DrivenKey) -> list[tuple[Slot, StateVariable]]:
        """The variables that a key follows."""
        return [(slot, each) for slot in self.dynamics for each in slot.variables if each.key == key.path]

    def followers_of(self, slot: Slot) -> list[Follower]:
        return [each for each in self.followers if each.row in slot.rows]

    def reads(self, functions: Iterable[str], attributes: Iterable[str]) -> bool:
        """Whether any term's function of one of these names may read one of these attributes of the state."""
        return bool(self.readers(functions, attributes))

    def readers(self, functions: Iterable[str], attributes: Iterable[str]) -> list[Slot]:
        """The terms that do."""
        names, wanted = list(functions), set(attributes)
        names += ["pooled"] * ("power" in names) + ["field"] * ("intensity" in names)
        names += ["pair_values"] * ("pair_force" in names)
        return [slot for slot in self.slots if any(self._read_by(slot, name) & wanted for name in names)]

    def _read_by(self, slot: Slot, name: str) -> frozenset[str]:
        """Following a function's helpers takes a while. A schedule lasts for one plan, so no edit outdates this."""
        if (slot.name, name) not in self._read:
            self._read[slot.name, name] = names_read_by(slot.model, name)
        return self._read[slot.name, name]

    @functools.cached_property
    def _read(self) -> dict[tuple[str, str], frozenset[str]]:
        return {}

    def follows_variables(self, slot: Slot, functions: Iterable[str]) -> bool:
        """Whether what one of these functions gives may change with any variable."""
        names = [name for name in functions if slot.model.function(name)]
        if names and (slot.sources or self.followers_of(slot)):
            return True
        driven = {each.row for each in self.followers} & set(PARTICLE_ROWS)
        if slot in self.readers(names, driven):
            return True
        return slot.is_dynamics and any(reads_variables(slot.model, name) for name in names)

    def has_fixed_rates(self, slot: Slot) -> bool:
        """Whether its `decay` and `diffusion` change with the protocol alone, and so can skip steps."""
        if slot.model.function("advance"):
            return False
        names = "decay", "diffusion"
        timed = any(kind == DRIVE for _, kind in slot.shape)
        reads_state = any(state_read_by(slot.model, name) for name in names)
        return not (timed or reads_state or self.follows_variables(slot, names))

    @functools.cached_property
    def constant_rows(self) -> list[str]:
        names = [*PARTICLE_ROWS, *(row for slot in self.slots for row in slot.rows)]
        names += (row for key in self.keys for row in key.rows)
        return names + [row for follower in self.followers for row in follower.rows]

    @functools.cached_property
    def variables(self) -> list[StateVariable]:
        """The terms' own, and then what is worked out from them for other terms to read."""
        found = [each for slot in self.slots for each in slot.variables + slot.sums]
        for slot in self.dynamics:
            if slot.is_noise:
                found += (single(f"felt_{row}", 1.0) for each in slot.variables for row in each.rows)
        blended = {key for each in self.followers if each.kind == ARRAY for key in each.keys}
        for key in self.keys:
            found.append(single(key.offset_row))
            if key in blended:
                found += map(single, key.weight_rows)
        for follower in self.followers:
            if follower.kind == DRIVE:
                found += single(f"detuning__{follower.row}"), single(f"slip__{follower.row}")
        return found

    @functools.cached_property
    def rows(self) -> dict[str, int]:
        """The number of each row that a term may read: the constants, and then the variables."""
        names = self.constant_rows + [row for variable in self.variables for row in variable.rows]
        if len(set(names)) < len(names):
            raise InputError(max(names, key=names.count), "a constant's name is also that of an item of another")
        return {name: index for index, name in enumerate(names)}

    @functools.cached_property
    def drives(self) -> list[int]:
        """The row of each drive's frequency. Its phase offset is the next."""
        return self.rows_of(DRIVE, "frequency")

    @functools.cached_property
    def shared_rows(self) -> list[int]:
        """Those that the faster version of the steps reads from one lane for all: the drives, and long tuples.

        A copy of a polynomial for each lane would not fit in the first-level cache.
        """
        found = [row + part for row in self.drives for part in (0, 1)]
        driven = {each.row for each in self.followers}
        for slot in self.slots:
            for name, kind in slot.shape:
                rows = [f"{slot.name}__{row}" for row in row_names(((name, kind),))]
                if len(rows) > _LONG and driven.isdisjoint(rows):
                    found += (self.rows[row] for row in rows)
        return found

    @functools.cached_property
    def pool_rows(self) -> list[int]:
        """Those that point into the pool of arrays, and so cannot be interpolated."""
        tables = [self.rows[each.rows[0]] for each in self.followers if each.in_pool]
        return self.rows_of(ARRAY, "start") + self.rows_of(ARRAY, "size") + tables

    @functools.cached_property
    def usual_flags(self) -> set[int]:
        """The rows of the flags that are set so often that the steps have a version with these alone."""
        names = ((slot, name) for slot in self.slots for name in slot.model.usual_flags)
        return {self.rows[f"{slot.name}__{name}_flag"] for slot, name in names if (name, FLAG) in slot.shape}

    @functools.cached_property
    def slow_rows(self) -> set[int]:
        """Those of the terms that only heat and friction call."""
        stepped = {slot.name for name in set(IN_A_RUN) - set(SLOW) for slot in self.slots if slot.model.function(name)}
        slow = (slot for slot in self.slots if slot.name not in stepped and not slot.is_dynamics)
        return {self.rows[row] for slot in slow for row in slot.rows}

    def rows_of(self, kind: str, part: str) -> list[int]:
        names = [f"{slot.name}__{name}_{part}" for slot in self.slots for name, each in slot.shape if each == kind]
        return [self.rows[name] for name in names]
