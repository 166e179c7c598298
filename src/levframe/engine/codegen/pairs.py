"""Source text for `interact`, which sums the pair forces.

`sums` holds three rows for each block, which `move` reads and clears, and as many again for each share of the work.
"""

from .layout import Layout
from .terms import cell, fill, pair_call, state

_BETWEEN = """

@kernel
def between(r, i, q, j, tables, t):
    s = $state
    other = $other
    force = 0.0, 0.0, 0.0
    $terms
    return force
"""

_ACROSS_SYSTEMS = """

@kernel
def exchange(i, r, q, tables, action, reaction, t):
    force = between(r, i, q, i, tables, t)
    deposit(action, i, LANES, force, 1.0)
    deposit(reaction, i, LANES, force, -1.0)


@kernel
def interact(tile, blocks, tables, sums, team, particles, step, dt, helping):
    for first in range(blocks):
        for second in range(first + 1, blocks):
            r, q = tile + first * SIZE, tile + second * SIZE
            action, reaction = sums + 3 * first * LANES, pointer(sums, "reaction") + 3 * (blocks + second) * LANES
            over_lanes(LANES, exchange, (r, q, tables, action, reaction, step * dt))
    collect(sums, blocks, 1)
"""

_COLLECT = """

@kernel
def hand_over(i, total, part):
    total[i] += part[i]
    part[i] = 0.0


@kernel
def collect(sums, blocks, shares):
    for share in range(shares):
        reaction = pointer(sums, "reaction") + 3 * (1 + share) * blocks * LANES
        for row in range(3 * blocks):
            over_lanes(LANES, hand_over, (sums + row * LANES, reaction + row * LANES))
"""

_ACROSS_PARTICLES = '''

@kernel
def react(j, r, i, q, skipped, count, tables, reaction, t):
    force = only((j != skipped) & (j < count), between(r, i, q, j, tables, t))
    deposit(reaction, j, LANES, force, -1.0)
    return force


@kernel
def within(r, count, tables, total, t):
    """Every pair of one block, both ways round: that needs no sum across lanes."""
    for i in range(count):
        over_lanes(LANES, react, (r, i, r, i, count, tables, total, t))


@stage
def interact_share(tile, blocks, tables, sums, particles, share, shares, t):
    for first in range(blocks):
        if min(first, blocks - 1 - first) % shares != share:
            continue
        r, action = tile + first * SIZE, sums + 3 * first * LANES
        within(r, min(LANES, particles - first * LANES), tables, action, t)
        for second in range(first + 1, blocks):
            q, count = tile + second * SIZE, particles - second * LANES
            reaction = pointer(sums, "reaction") + 3 * ((1 + share) * blocks + second) * LANES
            for i in range(LANES):
                deposit(action, i, LANES, over_lanes(LANES, react, (r, i, q, -1, count, tables, reaction, t)), 1.0)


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
        collect(sums, blocks, team[SHARES])
'''

TEAM = ("SHARES", "STEP", "OFFERED", "CLAIMED", "DONE", "DISMISSED")
"""The counters that the threads of one system share."""


def pairs_source(layout: Layout) -> str:
    if layout.across == "lanes":
        return ""
    names = ("x", "y", "z", "ux", "uy", "uz")

    def at(block: str, lane: str) -> str:
        return state(", ".join(cell(name, block, lane) for name in names), cell("t_int", block, lane), block, lane)

    terms = [
        "force = plus(force, only({}, {}))".format(*pair_call(slot, "pair_force", ("q", "j")))
        for slot in layout.schedule.having("pair_force")
    ]
    between = fill(_BETWEEN, state=at("r", "i"), other=at("q", "j"), terms=terms)
    if layout.across == "systems":
        return between + _COLLECT + _ACROSS_SYSTEMS
    return f"\n\n{', '.join(TEAM)} = range({len(TEAM)})\n" + between + _COLLECT + _ACROSS_PARTICLES
