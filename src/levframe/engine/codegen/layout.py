"""Where a kernel keeps each number.

A block is a set of rows, each `lanes` long; a lane is one particle of one system (a replica of a sweep point). A tile
is the blocks that must step together. Row numbers are literals in the kernel, so LLVM can prove that rows are apart.
"""

import functools
from collections.abc import Iterator
from typing import Literal

import attrs

from levframe.plugin import InputError
from levframe.plugin.constants import COMPLEX, DRIVE, NUMBER, suffixes
from levframe.plugin.functions import SLOW, width_of

from ..integrator import Integrator
from ..kernel.light import BEAM_ROWS
from ..kernel.meters import FILTER_SECTIONS
from ..kernel.noise import BATCH
from ..kernel.rows import CORE_ROWS
from ..kernel.variables import COMPLEX_ROWS
from ..schedule import MOTION, Schedule, Slot, StateVariable, triple
from ..schedule.variables import CORE, OF_MOTION, single
from .terms import far_rows

NARROW = {1: 1, 4: 4, 16: 8}
"""The width of a block for up to so many independent particles. Each width is a kernel of its own to compile."""
WIDE = BATCH  # Few enough for a block to stay in the first-level cache.
# The pair loop of a large system is cut into shares, whatever the number of threads. Each has sums that cores must pass
# to one another, so a small share would cost more than it saves.
BLOCKS_PER_SHARE = 16
MOST_SHARES = 16


@attrs.frozen
class Recorded:
    """An array of a result. A vector has an `axis` dimension, and any other tuple may have one of `components`."""

    name: str
    units: str
    vector: bool = False
    components: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        """How many numbers a particle has in a sample."""
        return 3 if self.vector else len(self.components) or 1


@attrs.frozen(slots=False)
class Layout:
    """All that the generated source depends on.

    Where particles act on each other, `across` says what the lanes of a block run over: the systems, with a block for
    each particle, or the particles of one system. Otherwise every lane is independent, and a tile is one block.
    """

    schedule: Schedule
    integrator: Integrator
    lanes: int
    across: Literal["lanes", "systems", "particles"]
    filtered: bool
    centred: bool = False
    """Whether kinetic energy is the mean of that before and after the friction of a step, and not the latter alone."""

    @classmethod
    def choose(
        cls, schedule: Schedule, integrator: Integrator, systems: int, particles: int, filtered: bool
    ) -> "Layout":
        """A block costs the same however many of its lanes are in use, so few particles get a narrow one."""
        filtered = filtered and integrator.moves
        if not schedule.couples_particles or particles == 1:
            count = systems * particles if integrator.moves else 1
            lanes = next((width for most, width in NARROW.items() if count <= most), WIDE)
            return cls(schedule, integrator, lanes, "lanes", filtered)
        if systems >= 12 and particles <= 64:
            return cls(schedule, integrator, WIDE, "systems", filtered)
        return cls(schedule, integrator, 8 if particles <= 16 else WIDE, "particles", filtered)

    def shares(self, blocks: int) -> int:
        """A power of two, so that threads divide them evenly."""
        if self.across != "particles" or blocks < BLOCKS_PER_SHARE or not self.schedule.having("pair_force"):
            return 1
        return min(max(2, 1 << (blocks // BLOCKS_PER_SHARE).bit_length() >> 1), MOST_SHARES)

    @property
    def beams(self) -> list[Slot]:
        return self.schedule.having("intensity")

    @property
    def controllers(self) -> list[Slot]:
        return self.schedule.having("respond")

    @property
    def turned_baths(self) -> list[Slot]:
        """Those with axes of their own."""
        return self.schedule.having("axes") if self.integrator.moves else []

    @property
    def delayed(self) -> list[Slot]:
        return [slot for slot in self.controllers if slot.delayed]

    @functools.cached_property
    def draws(self) -> dict[str, range]:
        """The rows of normal numbers, by the slot that draws them. The motion has the first three."""
        counts = {"": 3 * self.integrator.moves}
        counts |= {slot.name: getattr(slot.model, "draws", 0) for slot in self.controllers}
        counts |= {slot.name: 3 for slot in self.turned_baths}
        for slot in self.schedule.having("diffusion"):
            counts[slot.name] = len(slot.variable_rows)
        counts |= {slot.name: getattr(slot.model, "draws", 0) for slot in self.schedule.having("advance")}
        found, used = {}, 0
        for name, count in counts.items():
            found[name] = range(used, used + count)
            used += count
        return found

    @property
    def draw_count(self) -> int:
        return sum(map(len, self.draws.values()))

    @functools.cached_property
    def keeps_gradient(self) -> bool:
        return self.schedule.reads(SLOW, triple("grad_"))

    def beam_rows(self, beam: Slot) -> list[str]:
        return [f"{part}__{beam.name}" for part in (*BEAM_ROWS, *triple("grad_") * self.keeps_gradient)]

    def filter_rows(self, signal: str) -> list[str]:
        return [*(f"filter{index}_{signal}" for index in range(2 * FILTER_SECTIONS)), f"filtered_{signal}"]

    @functools.cached_property
    def table(self) -> list[StateVariable]:
        """Every variable of the kernel."""
        found = [*CORE, *self.schedule.variables]
        found += (StateVariable(beam.path, self.beam_rows(beam)) for beam in self.beams)
        for slot in dict.fromkeys(slot for slot, _ in self.schedule.shortcuts):
            found.append(single(f"far__{slot.name}", saved=False))
        for slot, function in self.schedule.shortcuts:
            found.append(StateVariable(f"far_{function}__{slot.name}", far_rows(slot, function), saved=False))
        for slot in self.controllers:
            found += _of_controller(slot)
        if self.controllers:
            found.append(StateVariable("feedback_force", triple("feedback_"), "N"))
        for slot in self.schedule.dynamics:
            found += _of_dynamics(slot)
        found += (StateVariable(f"friction__{slot.name}", friction_rows(slot)) for slot in self.turned_baths)
        for slot in self.schedule.having("pair_values"):
            found.append(StateVariable(f"pair_values__{slot.name}", pair_rows(slot), saved=False))
        found += (single(each.row) for each in self.schedule.followers if each.kind != DRIVE)
        if self.schedule.keys:
            found.append(single("strayed"))  # One more than the number of a key that has left its span.
        if self.filtered:
            found += (StateVariable(f"filter_{signal}", self.filter_rows(signal)) for signal in MOTION)
            found.append(StateVariable("gains", [f"gain{n}" for n in range(1 + FILTER_SECTIONS)], saved=False))
        return found

    @functools.cached_property
    def state_rows(self) -> list[str]:
        """The rows that a checkpoint holds."""
        return [row for variable in self.table if variable.saved for row in variable.rows]

    @functools.cached_property
    def rows(self) -> dict[str, int]:
        """The place of every row in a block. The normal numbers follow the last."""
        names = [*CORE_ROWS, *self.schedule.rows, *(row for variable in self.table for row in variable.rows)]
        return {name: index for index, name in enumerate(dict.fromkeys(names))}

    @property
    def constants(self) -> slice:
        """Their rows in a block."""
        return slice(len(CORE_ROWS), len(CORE_ROWS) + len(self.schedule.constant_rows))

    @property
    def height(self) -> int:
        return len(self.rows) + 2 * self.draw_count * BATCH // self.lanes

    @functools.cached_property
    def recorded(self) -> list[Recorded]:
        """What this kernel can record, in the order of its `places`."""
        core = [each for each in CORE if each.recorded and (self.integrator.moves or each.name not in OF_MOTION)]
        found = [output for variable in core for output in outputs_of(variable)]
        found.append(Recorded("intensity", "W/m^2"))
        found += dict.fromkeys(Recorded(heat_variable(slot), "W") for slot in self.schedule.having("power"))
        for variable in self.table[len(CORE) :]:
            if variable.recorded:
                found += outputs_of(variable)
        names = [each.name for each in found]
        if len(set(names)) < len(names):
            raise InputError(max(names, key=names.count), "two variables would have this name: rename a table")
        return found


def outputs_of(variable: StateVariable) -> dict[Recorded, tuple[str, ...]]:
    """The arrays in which a variable is recorded, with the rows of each."""
    if variable.components:
        return {Recorded(variable.name, variable.units, components=variable.components): variable.rows}
    if variable.form in (NUMBER, 3):
        return {Recorded(variable.name, variable.units, variable.form == 3): variable.rows}
    parts = zip(suffixes(variable.form), variable.rows, strict=True)
    return {Recorded(variable.name + suffix, variable.units): (row,) for suffix, row in parts}


def friction_rows(slot: Slot) -> list[str]:
    """Of a bath with axes of its own: what a step leaves of the velocity along each, and then the rms that it adds."""
    return [f"{part}{axis}__{slot.name}" for part in ("decay", "kick") for axis in range(3)]


def pair_rows(slot: Slot) -> list[str]:
    return [f"value{index}__{slot.name}" for index in range(width_of(slot.model, "pair_values"))]


def past_rows(slot: Slot) -> list[str]:
    """Of a delayed controller: the force that earlier steps decided for this one."""
    return [f"{row}__{slot.name}" for row in triple("past_")]


def signals_of(slot: Slot) -> dict[str, StateVariable]:
    """The recorded part of a controller's memory, by NAME__SLOT."""
    memory = {each.own_name: each for each in slot.variables}
    return {f"{name}__{slot.name}": memory[name] for name in getattr(slot.model, "signals", ())}


def _of_controller(slot: Slot) -> Iterator[StateVariable]:
    units: dict[str, str] = getattr(slot.model, "signals", {})
    for signal, memory in signals_of(slot).items():
        yield single(f"total_{signal}")
        yield StateVariable(memory.name, [f"average_{signal}"], units[memory.own_name], recorded=True)
    if slot.delayed:
        yield StateVariable(f"past__{slot.name}", past_rows(slot), saved=False)


def _of_dynamics(slot: Slot) -> Iterator[StateVariable]:
    yield single(f"stream__{slot.name}", saved=False)
    yield single(f"peak_pace__{slot.name}")  # The greatest chance of a jump in a step, or share of a span.
    for variable in () if slot.model.function("advance") else slot.variables:
        for row in variable.rows[:1] if variable.form == COMPLEX else variable.rows:
            count = COMPLEX_ROWS if variable.form == COMPLEX else 3
            yield StateVariable(f"step__{row}", [f"step{index}__{row}" for index in range(count)])
    for variable in slot.sums:
        yield StateVariable(f"latest__{variable.name}", [f"latest__{row}" for row in variable.rows], saved=False)


def heat_variable(slot: Slot) -> str:
    return "heat_" + slot.path.removeprefix("heat.").replace(".", "_")
