"""The source of a module that evaluates every term at given states, without stepping."""

from levframe.plugin.constants import COMPLEX
from levframe.plugin.functions import FUNCTIONS, PER_VARIABLE, in_stages, summed_in

from ..schedule import Schedule, Slot
from .keys import keys_source
from .pairs import pair_sum, pair_values
from .terms import called, held, illuminate, module, parts_of
from .text import as_tuple, bracketed, fill
from .variables import entries, numbers_of

PROBED = tuple(name for name in FUNCTIONS if name not in ("respond", "advance", "finish", "torque"))
"""A controller's response depends on its past, so no state alone can tell it. The others move only variables."""
_COLUMNS = [name for name in summed_in("step", "slow", "report") if "other" not in FUNCTIONS[name].arguments]
_COLUMNS += in_stages("variables")

_TEMPLATE = """

@entry
def evaluate(states, kinds, constants, pool, results):
    tables, i = pointer(pool, "tables", 1), 0
    for n in range(kinds.size):
        given, out = pointer(states, "given", 1) + 8 * n, pointer(results, "out", 1) + results.shape[1] * n
        p = r = pointer(constants, "rows", 1) + constants.shape[1] * kinds[n]
        t = given[0]
        s = state_of(p, t, vector(given, 1), vector(given, 4), given[7])
        $columns


@entry
def evaluate_pairs(states, kinds, constants, pool, results):
    tables, i, count = pointer(pool, "tables", 1), 0, results.shape[1] // 4
    for n in range(kinds.size):
        given, out = pointer(states, "given", 1) + 8 * n, pointer(results, "out", 1) + 4 * n
        p = r = pointer(constants, "rows", 1) + constants.shape[1] * kinds[n]
        t = given[0]
        s = state_of(p, t, vector(given, 1), vector(given, 4), given[7])
        force, energy = (0.0, 0.0, 0.0), 0.0
        $mine
        for partner in range(n - n % count, n - n % count + count):
            if partner != n:
                given = pointer(states, "given", 1) + 8 * partner
                q = pointer(constants, "rows", 1) + constants.shape[1] * kinds[partner]
                other = state_of(q, t, vector(given, 1), vector(given, 4), given[7])
                $pairs
        put(out, 0, force)
        out[3] = energy / 2
"""

_PAIR_VALUES = """

@kernel
def pair_values(r, tables, t, s):
    p, i = r, 0
    $body
"""

_FOLLOW = """

@entry
def follow(constants, pool):
    for n in range(constants.shape[0]):
        follow_keys(pointer(constants, "rows", 1) + constants.shape[1] * n, pointer(pool, "tables", 1))
"""


def _width(slot: Slot, function: str) -> int:
    """Of `jump`, only the rate is kept."""
    if function == "jump":
        return 1
    if FUNCTIONS[function].width != PER_VARIABLE:
        return FUNCTIONS[function].width
    return len(slot.sum_rows if function == "gather" else slot.variable_rows)


def probe_columns(schedule: Schedule) -> dict[tuple[str, str], slice]:
    """The result's columns for each function of each slot. Column 0 says whether a trap holds the particle."""
    columns, start = {}, 1
    for function in _COLUMNS:
        for slot in schedule.having(function):
            columns[function, slot.name] = slice(start, start + _width(slot, function))
            start += _width(slot, function)
    return columns


def _column(schedule: Schedule, slot: Slot, function: str, start: int) -> list[str]:
    if function == "intensity":
        return [f"put(out, {start}, light__{slot.name})"]
    if function == "jump":
        return called(schedule, slot, function, f"out[{start}] = {{}}[0]", "0.5")
    if FUNCTIONS[function].width == 1:
        return called(schedule, slot, function, f"out[{start}] = {{}}")
    if FUNCTIONS[function].width == 3:
        value = f"along_xyz(axes__{slot.name}(s, c), {{}})" if slot.model.function("axes") else "{}"
        return called(schedule, slot, function, f"out[{start}], out[{start + 1}], out[{start + 2}] = {value}")
    variables = slot.sums if function == "gather" else slot.variables
    numbers = numbers_of("result", variables)
    if function == "diffusion":  # That of a complex variable is real, and its two parts share it.
        numbers = []
        for place, each in enumerate(variables):
            numbers += [f"result[{place}] / 2"] * 2 if each.form == COMPLEX else parts_of(each.form, f"result[{place}]")
    lines = called(schedule, slot, function, entries("result", variables))
    return [*lines, bracketed(f"put(out, {start}, (", numbers, ",))")]


def probe_source(schedule: Schedule) -> str:
    slots = {slot.name: slot for slot in schedule.slots}
    lines = [*illuminate(schedule, before=_COLUMNS), *held(schedule), "out[0] = held"]
    for (function, name), span in probe_columns(schedule).items():
        lines += _column(schedule, slots[name], function, span.start)
    body, mine, pairs = "", list[str](), list[str]()
    if schedule.having("pair_values"):
        ours, theirs = (
            as_tuple(f"{name}__{slot.name}" for slot in schedule.having("pair_values")) for name in ("mine", "theirs")
        )
        body = fill(_PAIR_VALUES, body=[*pair_values(schedule, "mine"), f"return {ours}"])
        mine.append(f"{ours} = pair_values(p, tables, t, s)")
        pairs.append(f"{theirs} = pair_values(q, tables, t, other)")
    for function, total in (("pair_force", "force"), ("pair_energy", "energy")):
        pairs += pair_sum(function, total, schedule.having(function))
    body += fill(_TEMPLATE, columns=lines, mine=mine, pairs=pairs)
    if schedule.keys:
        body += keys_source(schedule) + _FOLLOW
    return module("Every term at given states.", schedule, PROBED, body, schedule.rows, sizes=["LANES = 1"])
