"""Where a kernel keeps each number.

A block is a set of rows, each `lanes` long; a lane is one particle of one system (a replica of a sweep point). A tile
is the blocks that must step together. Row offsets are literals in the kernel, so LLVM can prove that rows are apart.
"""

import functools
from typing import Literal

import attrs

from levframe.plugin import Feedback

from ..integrator import Integrator
from ..kernel.stages import FILTER_SECTIONS
from ..schedule import Schedule, Slot

WIDE = 32  # Four AVX-512 vectors, and few enough for a block to stay in the first-level cache.
MOTION = ("x", "y", "z", "vx", "vy", "vz")
# The pair loop of a large system is cut into shares, whatever the number of threads. Each has sums that cores must pass
# to one another, so a small share would cost more than it saves.
BLOCKS_PER_SHARE = 16
MOST_SHARES = 16


def triple(name: str) -> list[str]:
    return [f"{name}{axis}" for axis in "xyz"]


@attrs.frozen
class Variable:
    """A recorded quantity. A vector has an `axis` dimension."""

    name: str
    units: str
    vector: bool = False


@attrs.frozen(slots=False)
class Layout:
    """All that the generated source depends on.

    With pair forces, `across` says what the lanes of a block run over: the systems, with a block for each particle,
    or the particles of one system. Without them every lane is independent, and a tile is one block.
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
        """A wide block costs about what four narrow ones do, however many of its lanes are in use."""
        if not schedule.having("pair_force"):
            narrow = systems * particles <= 4 or not integrator.moves
            return cls(schedule, integrator, 1 if narrow else WIDE, "lanes", filtered and integrator.moves)
        if systems >= 12 and particles <= 64:
            return cls(schedule, integrator, WIDE, "systems", filtered)
        return cls(schedule, integrator, 8 if particles <= 16 else WIDE, "particles", filtered)

    def shares(self, blocks: int) -> int:
        """A power of two, so that threads divide them evenly."""
        if self.across != "particles" or blocks < BLOCKS_PER_SHARE:
            return 1
        return min(max(2, 1 << (blocks // BLOCKS_PER_SHARE).bit_length() >> 1), MOST_SHARES)

    @property
    def beams(self) -> list[Slot]:
        return self.schedule.having("intensity")

    @property
    def controllers(self) -> list[Slot]:
        return self.schedule.having("respond")

    @property
    def delayed(self) -> list[Slot]:
        return [slot for slot in self.controllers if slot.delayed]

    @property
    def signals(self) -> list[str]:
        """The recorded part of the controllers' memory, as NAME__SLOT."""
        return [f"{name}__{slot.name}" for slot in self.controllers for name in getattr(slot.model, "signals", ())]

    @property
    def draws(self) -> int:
        return 3 + sum(getattr(slot.model, "draws", 0) for slot in self.controllers)

    @property
    def pairs_of_steps(self) -> int:
        """Normal numbers are drawn for this many pairs of steps at once, so that one trajectory fills a vector too."""
        return WIDE // self.lanes

    @functools.cached_property
    def keeps_gradient(self) -> bool:
        return self.schedule.reads(("damping", "noise", "power"), triple("grad_"))

    def beam_rows(self, beam: Slot) -> list[str]:
        parts = ["now", "sum", "square", "mean", "spread", *triple("grad_") * self.keeps_gradient]
        return [f"{part}__{beam.name}" for part in parts]

    def filter_rows(self, signal: str) -> list[str]:
        return [*(f"filter{index}_{signal}" for index in range(2 * FILTER_SECTIONS)), f"filtered_{signal}"]

    @functools.cached_property
    def state_rows(self) -> list[str]:
        """The rows that change as the kernel runs. `u` is the velocity between two kicks, and `f` the force."""
        rows = [*MOTION, *triple("u"), *triple("f"), "t_int", "t_com", *triple("sum_"), *triple("t_kin_")]
        rows += [*triple("decay_"), *triple("kick_"), "smoothing", "escape_time", "failure_time", "t_low", "t_high"]
        rows += ["peak_force", "peak_speed", "peak_sum"]
        rows += [row for beam in self.beams for row in self.beam_rows(beam)]
        rows += [f"memory_{name}__{slot.name}" for slot in self.controllers for name in slot.memory]
        rows += [f"{part}_{signal}" for signal in self.signals for part in ("total", "average")]
        rows += triple("feedback_") * bool(self.controllers)
        return rows + [row for signal in MOTION for row in self.filter_rows(signal)] * self.filtered

    @functools.cached_property
    def rows(self) -> dict[str, int]:
        """The number of every row in a block. The constants come first, and the normal numbers follow the last row."""
        fixed = [
            "key",
            "place",
            "smoothing_floor",
            *[f"gain{index}" for index in range(1 + FILTER_SECTIONS)] * self.filtered,
        ]
        scratch = [f"{row}__{slot.name}" for slot in self.delayed for row in triple("past_")]
        return {name: index for index, name in enumerate([*self.schedule.rows, *fixed, *self.state_rows, *scratch])}

    @property
    def height(self) -> int:
        return len(self.rows) + 2 * self.pairs_of_steps * self.draws

    @functools.cached_property
    def variables(self) -> list[Variable]:
        """What this kernel can record, in the order of its `places`."""
        found = [Variable("position", "m", True)]
        if self.integrator.moves:
            found += Variable("velocity", "m/s", True), Variable("t_kin", "K", True), Variable("t_com", "K")
        found += Variable("t_int", "K"), Variable("intensity", "W/m^2")
        found += dict.fromkeys(Variable(heat_variable(slot), "W") for slot in self.schedule.having("power"))
        for slot in self.controllers:
            assert issubclass(slot.model, Feedback)
            found += (Variable(signal_variable(slot, name), unit) for name, unit in slot.model.signals.items())
        return found


def heat_variable(slot: Slot) -> str:
    return "heat_" + slot.path.removeprefix("heat.")


def signal_variable(slot: Slot, signal: str) -> str:
    return f"feedback_{slot.path.removeprefix('feedback.')}_{signal}"
