"""The source of a module that evaluates every term at given states, without stepping."""

from ..schedule import Schedule
from .escape import held
from .terms import fill, head, illuminate, number, pair_call, state, vector

FUNCTIONS = (
    "intensity",
    "holds",
    "force",
    "energy",
    "damping",
    "noise",
    "power",
    "pooled",
    "pair_force",
    "pair_energy",
)
_WIDTHS = {"intensity": 4, "force": 3, "damping": 3, "noise": 3, "energy": 1, "power": 1}

_TEMPLATE = """

@entry
def evaluate(states, kinds, constants, pool, results):
    tables, i = pointer(pool, "tables"), 0
    for n in range(kinds.size):
        given, out = pointer(states, "given") + 8 * n, pointer(results, "out") + results.shape[1] * n
        r, t = pointer(constants, "rows") + constants.shape[1] * kinds[n], given[0]
        s = $state
        $columns


@entry
def evaluate_pairs(states, kinds, constants, pool, results):
    tables, i, count = pointer(pool, "tables"), 0, kinds.size
    for n in range(states.size // 8):
        given, out = pointer(states, "given") + 8 * n, pointer(results, "out") + 4 * n
        r, t = pointer(constants, "rows") + constants.shape[1] * kinds[n % count], given[0]
        s = $state
        force, energy = (0.0, 0.0, 0.0), 0.0
        for partner in range(count):
            if partner != n % count:
                given = pointer(states, "given") + 8 * (n - n % count + partner)
                q = pointer(constants, "rows") + constants.shape[1] * kinds[partner]
                other = $other
                $pairs
        out[0], out[1], out[2] = force
        out[3] = energy / 2
"""


def probe_columns(schedule: Schedule) -> dict[tuple[str, str], slice]:
    """The result's columns for each function of each slot. Column 0 says whether a trap holds the particle."""
    columns, start = {}, 1
    for function, width in _WIDTHS.items():
        for slot in schedule.having(function):
            columns[function, slot.name] = slice(start, start := start + width)
    return columns


def probe_source(schedule: Schedule) -> str:
    slots = {slot.name: slot for slot in schedule.slots}
    lines = [*illuminate(schedule), f"out[0] = {held(schedule)}"]
    for (function, name), span in probe_columns(schedule).items():
        targets = ", ".join(f"out[{column}]" for column in range(span.start, span.stop))
        text = vector if _WIDTHS[function] == 3 else number
        lines.append(
            f"{targets} = " + (f"light__{name}" if function == "intensity" else text(schedule, slots[name], function))
        )
    pairs = [
        "force = plus(force, only({}, {}))".format(*pair_call(slot, "pair_force", ("q", "i")))
        for slot in schedule.having("pair_force")
    ] + [
        "energy += choose({}, 1.0 * {}, 0.0)".format(*pair_call(slot, "pair_energy", ("q", "i")))
        for slot in schedule.having("pair_energy")
    ]
    motion = ", ".join(f"given[{column}]" for column in range(1, 7))
    return head("Every term at given states.", schedule, schedule.rows, 1, FUNCTIONS) + fill(
        _TEMPLATE, state=state(motion, "given[7]"), other=state(motion, "given[7]", "q"), columns=lines, pairs=pairs
    )
