"""Source text for `interact`, which sums the pair forces."""

from levframe.plugin.functions import FUNCTIONS

from ..schedule import Schedule, Slot
from .layout import Layout, pair_rows
from .terms import called, constants_of, illuminate, is_on
from .text import as_tuple, cell, fill, row

_KEEP = '''

@kernel
def keep_pair_values(r, i, tables, t, plain):
    """What the pair forces need to know of this particle."""
    p = r + i
    s = state_of(p, t, vector(p, POSITION), vector(p, BETWEEN_KICKS), p[T_INT])
    $body
'''

_BETWEEN = '''

@kernel
def between(r, i, q, tables, t):
    """The forces on the particles at p and at q."""
    p = r + i
    s = state_of(p, t, vector(p, POSITION), vector(p, BETWEEN_KICKS), p[T_INT])
    other = state_of(q, t, vector(q, POSITION), vector(q, BETWEEN_KICKS), q[T_INT])
    force = 0.0, 0.0, 0.0
    $terms
'''

_ACROSS_SYSTEMS = """

@kernel
def exchange(i, r, q, tables, action, reaction, t):
    force, back = between(r, i, q + i, tables, t)
    deposit(action + i, force)
    deposit(reaction + i, back)


@kernel
def interact(tile, blocks, tables, sums, team, particles, step, dt, helping):
    reactions = pointer(sums, "reaction", LANES)
    for first in range(blocks):
        for second in range(first + 1, blocks):
            r, q = tile + first * SIZE, tile + second * SIZE
            action, reaction = sums + 3 * first * LANES, reactions + 3 * (blocks + second) * LANES
            over_lanes(LANES, exchange, (r, q, tables, action, reaction, step * dt))
    collect(sums, reactions, blocks, 1)
"""

_ACROSS_PARTICLES = '''

@kernel
def react(j, r, i, q, skipped, count, tables, reaction, t):
    force, back = between(r, i, q + j, tables, t)
    real = (j != skipped) & (j < count)
    deposit(reaction + j, only(real, back))
    return only(real, force)


@kernel
def within(r, count, tables, total, t):
    """Every pair of one block, both ways round: that needs no sum across lanes."""
    for i in range(count):
        over_lanes(LANES, react, (r, i, r, i, count, tables, total, t))


@stage
def interact_share(tile, blocks, tables, sums, particles, share, shares, t):
    for first in range(blocks):
        if lesser(first, blocks - 1 - first) % shares != share:
            continue
        r, action = tile + first * SIZE, sums + 3 * first * LANES
        within(r, lesser(LANES, particles - first * LANES), tables, action, t)
        for second in range(first + 1, blocks):
            q, count = tile + second * SIZE, particles - second * LANES
            reaction = pointer(sums, "reaction", LANES) + 3 * ((1 + share) * blocks + second) * LANES
            for i in range(LANES):
                deposit(action + i, over_lanes(LANES, react, (r, i, q, -1, count, tables, reaction, t)))


@kernel
def interact(tile, blocks, tables, sums, team, particles, step, dt, helping):
    """Threads claim shares as they come free. Each share has its own sums, so the result does not depend on them."""
    if blocks == 1:
        within(tile, particles, tables, sums, step * dt)
        return
    if not helping:
        team[STEP] = step
        atomic_add(team, OFFERED, team[SHARES])
    while atomic_read(team, DISMISSED) == 0 if helping else atomic_read(team, DONE) < team[OFFERED]:
        claim = atomic_read(team, CLAIMED)
        if claim < atomic_read(team, OFFERED) and atomic_claim(team, CLAIMED, claim):
            interact_share(tile, blocks, tables, sums, particles, claim % team[SHARES], team[SHARES], team[STEP] * dt)
            atomic_add(team, DONE, 1)
    if not helping:
        collect(sums, pointer(sums, "reaction", LANES), blocks, team[SHARES])
'''


def pairs_source(layout: Layout) -> str:
    schedule = layout.schedule
    if not schedule.having("pair_force"):
        return ""
    text, terms = "", list[str]()
    if schedule.having("pair_values"):
        body = pair_values(schedule, "mine", stepping=True)
        for slot in schedule.having("pair_values"):
            body.append(f"put(p, {row(pair_rows(slot)[0])}, mine__{slot.name})")
            for name, lane in (("mine", "p"), ("theirs", "q")):
                terms.append(f"{name}__{slot.name} = {as_tuple(cell(each, lane) for each in pair_rows(slot))}")
        text = fill(_KEEP, body=body)
    one_way = [slot for slot in schedule.having("pair_force") if not getattr(slot.model, "reciprocal", True)]
    terms += pair_sum("pair_force", "force", [slot for slot in schedule.having("pair_force") if slot not in one_way])
    terms.append("back = -force[0], -force[1], -force[2]")
    terms += pair_sum("pair_force", "force", one_way) + pair_sum("pair_force", "back", one_way, swapped=True)
    text += fill(_BETWEEN, terms=[*terms, "return force, back"])
    return text + (_ACROSS_SYSTEMS if layout.across == "systems" else _ACROSS_PARTICLES)


def pair_values(schedule: Schedule, name: str, stepping: bool = False) -> list[str]:
    """Lines that find each term's `pair_values` for the state `s`, as NAME__SLOT."""
    slots = schedule.having("pair_values")
    lines = illuminate(schedule, before=["pair_values"], stepping=stepping) if slots else []
    for slot in slots:
        lines += called(schedule, slot, "pair_values", f"{name}__{slot.name} = {{}}")
    return lines


def pair_sum(function: str, total: str, slots: list[Slot], swapped: bool = False) -> list[str]:
    """Lines that add to `total` what `other`, at the pointer q, does to `s`; or if `swapped`, what `s` does to it."""
    lines: list[str] = []
    for slot in slots:
        states, values = ["s", "other"], [f"mine__{slot.name}", f"theirs__{slot.name}"]
        if swapped:
            states, values = states[::-1], values[::-1]
        arguments = [*states, "c", *values * bool(slot.model.function("pair_values"))]
        both = f"({is_on(slot)}) & ({is_on(slot, 'q')})" if slot.masked else "True"
        call = f"{both}, {function}__{slot.name}({', '.join(arguments)})"
        lines.append(f"c = constants__{slot.name}(q, 0, tables, t, plain)" if swapped else constants_of(slot))
        wide = FUNCTIONS[function].width == 3
        lines.append(f"{total} = plus({total}, only({call}))" if wide else f"{total} += one({call})")
    return lines
