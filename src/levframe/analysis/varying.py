"""The numbers that a run's dynamics changed, read from its result and handed back to the terms."""

from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from levframe.engine.codegen.layout import outputs_of
from levframe.engine.point.probe import Probe
from levframe.engine.schedule import DrivenKey, Schedule, Slot, StateVariable, triple
from levframe.plugin.constants import DRIVE
from levframe.plugin.functions import MOVERS, reads_variables, state_read_by

from .origin import Origin
from .signal import Signal

FORCES = ("force", "pair_force", "damping")
"""The kernel functions that the linearised motion follows from."""
_SMALL_ANGLE = 0.1  # In radians.


@attrs.frozen(eq=False)
class Varying:
    """A driven key, or one real number of a variable that drives none. `name` is its array in a result."""

    name: str
    owner: Slot
    row: str
    key: DrivenKey | None
    signal: Signal | None
    """None if it was not recorded."""
    column: int | None = None
    whole: bool = False

    @property
    def words(self) -> str:
        return f"{self.owner.path}: it changes {self.key.path if self.key else self.name}"

    def read(self, rows: slice) -> np.ndarray:
        """Of shape (time, replica, particle)."""
        assert self.signal
        block = self.signal.systems(rows)
        return block if self.column is None else block[..., self.column]


@attrs.frozen(eq=False)
class Spread:
    """Where a number was, for each particle. `rms` is about the `mean`."""

    mean: np.ndarray
    rms: np.ndarray


def varying(origin: Origin, functions: Iterable[str], trapped: bool = False) -> list[Varying]:
    """The driven keys, and the other variables that these kernel functions may read."""
    schedule, result, found = origin.point.schedule, origin.result, []

    def signal(name: str) -> Signal | None:
        if name not in result.data_vars:
            return None
        return Signal.trapped(result, name) if trapped else Signal.of(result[name])

    ranges = {each.path: each for each in origin.point.following.ranges} if origin.point.following else {}
    for key in schedule.keys:
        movers = schedule.moving(key)
        slot, variable = next((each for each in movers if each[1].name in result.data_vars), movers[0])
        whole = ranges[key.path].whole
        found.append(Varying(variable.name, slot, variable.rows[0], key, signal(variable.name), whole=whole))
    for slot, variable in variables_read(schedule, functions):
        if variable.key:
            continue
        for output, rows in outputs_of(variable).items():
            for column, row in enumerate(rows):
                found.append(
                    Varying(output.name, slot, row, None, signal(output.name), column if output.vector else None)
                )
    return found


def variables_read(schedule: Schedule, functions: Iterable[str]) -> list[tuple[Slot, StateVariable]]:
    """Those that these functions, and the light that they see, may read themselves and not through a key."""
    functions = list(functions)
    if schedule.reads(functions, ["intensity", *triple("grad_")]):
        functions.append("intensity")
    found: list[tuple[Slot, StateVariable]] = []
    for function in functions:
        for slot in schedule.having(function):
            found += (each for each in map(schedule.source_of, slot.sources) if not each[1].key)
            if slot.is_dynamics and reads_variables(slot.model, function):
                found += ((slot, each) for each in slot.variables + slot.sums)
    return list(dict.fromkeys(found))


def with_values(probe: Probe, values: Mapping[Varying, np.ndarray]) -> Probe:
    """With a line of constants for each of these values, which broadcast to (..., particle)."""
    rows = {}
    for each, value in values.items():
        if each.key is None:
            rows[each.row] = value
            continue
        offset = value - probe.row(each.key.rows[0])
        scale, base = probe.row(f"scale_{each.row}"), probe.row(f"base_{each.row}")
        if len(probe.schedule.moving(each.key)) == 1:
            rows[each.row] = np.where(scale, (offset + base) / np.where(scale, scale, 1.0), probe.row(each.row))
        else:  # Only the sum of the variables is recorded. The base of one moves the key as they all do.
            rows[f"base_{each.row}"] = base + probe.row(each.key.offset_row) - offset
    return probe.for_each(rows) if rows else probe


def spread_of(origin: Origin, each: Varying, probe: Probe, span: slice, smoothing: int = 1) -> Spread:
    """Over all replicas, of the means of `smoothing` samples. Without a record, it is what the model thinks likely."""
    first = probe.row(each.key.rows[0]) + probe.row(each.key.offset_row) if each.key else probe.row(each.row)
    if each.signal is None:
        if not (each.key and origin.point.following):
            return Spread(first, np.zeros_like(first))
        found = next(found for found in origin.point.following.ranges if found.path == each.key.path)
        low, high = (found.likely[origin.point.kinds] - probe.row(each.key.offset_row)[:, None]).T
        return Spread(first, np.maximum(np.maximum(-low, high) / 2, float(each.whole)))
    sums, count = np.zeros((2, first.size)), np.zeros(first.size)
    for rows in each.signal.rows(within=span):
        block = each.read(rows) - first
        width = min(smoothing, len(block))
        block = block[: len(block) // width * width].reshape(-1, width, *block.shape[1:]).mean(axis=1)
        count += np.isfinite(block).sum(axis=(0, 1))
        sums += np.nansum([block, block**2], axis=(1, 2))
    mean, square = sums / np.maximum(count, 1)
    return Spread(first + mean, np.sqrt(np.maximum(square - mean**2, 0.0)))


def either_side(spreads: Mapping[Varying, Spread], moved: Varying) -> list[dict[Varying, np.ndarray]]:
    """The means, with one number an rms above its own and an rms below."""
    means, spread = means_of(spreads), spreads[moved]
    return [means | {moved: spread.mean + sign * spread.rms} for sign in (1, -1)] if spread.rms.any() else []


def means_of(spreads: Mapping[Varying, Spread]) -> dict[Varying, np.ndarray]:
    return {each: spread.mean for each, spread in spreads.items()}


def answers_motion(slot: Slot) -> bool:
    """Whether a term's variables move with the particles, so that holding them still changes the motion."""
    return bool(slot.sums) or any(state_read_by(slot.model, name) - {"t", "t_int"} for name in MOVERS)


def phase_doubts(origin: Origin, found: list[Varying], probe: Probe, span: slice, end: float, what: str) -> list[str]:
    """A drive whose frequency follows a key gathers a phase that no result holds. `end` is the last time, in s."""
    doubts = []
    for follower in (each for each in probe.schedule.followers if each.kind == DRIVE):
        for each in (each for each in found if each.key in follower.keys):
            spreads = {each: spread_of(origin, each, probe, span)}
            places = [means_of(spreads), *either_side(spreads, each)]
            detuning = max(abs(with_values(probe, place).row(f"detuning__{follower.row}")).max() for place in places)
            angle = 2 * np.pi * detuning * end
            if angle > _SMALL_ANGLE:
                size = f"up to {angle:.1g} rad" if angle < 3 else "any angle"
                doubts.append(
                    f"{each.words}, and so a drive's phase, which is not recorded: {what} takes the scenario's "
                    f"phase, which may be off by {size}"
                )
    return doubts
