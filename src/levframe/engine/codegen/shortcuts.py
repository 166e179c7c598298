"""Source text for the terms whose functions have a faster version, which holds near some place.

Every lane gets the faster version, in full vectors. Before that, the lanes that are not near get the full function,
one at a time. So what a lane finds depends on its own position alone.
"""

from ..schedule import Schedule
from .terms import constants_of, far_rows, is_on
from .text import cell, fill, row

CHECK = """\
if over_lanes(LANES, mark_far, (r, tables, $t, plain))[0] > 0:
    visit_far(r, tables, $t)"""

_SHORTCUTS = """

@kernel
def mark_far(i, r, tables, t, plain):
    p = r + i
    s = state_of(p, t, vector(p, POSITION), (0.0, 0.0, 0.0), p[T_INT])
    count = 0.0
    $marks
    return (count,)


@stage
def visit_far(r, tables, t):
    for i in range(LANES):
        p = r + i
        s = state_of(p, t, vector(p, POSITION), (0.0, 0.0, 0.0), p[T_INT])
        $visits
"""


def check_lines(schedule: Schedule, time: str) -> list[str]:
    """What a step does before its forces."""
    return [CHECK.replace("$t", time)] * bool(schedule.shortcuts)


def shortcuts_source(schedule: Schedule, repeats: bool) -> str:
    """If a spare lane `repeats` all that the one before it does, it copies that one's results."""
    marks: list[str] = []
    visits: list[str] = []
    for slot in dict.fromkeys(slot for slot, _ in schedule.shortcuts):
        far = cell(f"far__{slot.name}")
        marks += (
            constants_of(slot),
            f"{far} = one({is_on(slot)}, not shortcut_applies__{slot.name}(s, c))",
            f"count += {far}",
        )
        functions = [function for each, function in schedule.shortcuts if each is slot]
        if repeats:
            visits.append(f"if ({far} > 0) & (p[PLACE] < 0):")
            for rows in (far_rows(slot, function) for function in functions):
                visits.append(f"    repeat_lane(p, {row(rows[0])}, {len(rows)})")
        visits += f"{'elif' if repeats else 'if'} {far} > 0:", f"    {constants_of(slot)}"
        for function in functions:
            first, call = row(far_rows(slot, function)[0]), f"{function}__{slot.name}(s, c)"
            field = function == "field"
            visits.append(f"    put_field(p, {first}, wave(True, {call}))" if field else f"    put(p, {first}, {call})")
    return fill(_SHORTCUTS, marks=marks, visits=visits) if marks else ""
