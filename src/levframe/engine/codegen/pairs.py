"""Source text for `interact`, which sums the pair forces."""

from .layout import Layout
from .terms import pair_sum
from .text import fill

_BETWEEN = """

@kernel
def between(r, i, q, tables, t):
    p = r + i
    s = state_of(p, t, vector(p, POSITION), vector(p, BETWEEN_KICKS), p[T_INT])
    other = state_of(q, t, vector(q, POSITION), vector(q, BETWEEN_KICKS), q[T_INT])
    force = 0.0, 0.0, 0.0
    $terms
    return force
"""

_ACROSS_SYSTEMS = """

@kernel
def exchange(i, r, q, tables, action, reaction, t):
    force = between(r, i, q + i, tables, t)
    deposit(action + i, force, 1.0)
    deposit(reaction + i, force, -1.0)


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
    force = only((j != skipped) & (j < count), between(r, i, q + j, tables, t))
    deposit(reaction + j, force, -1.0)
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
            reaction = pointer(sums, "reaction", LANES) + 3 * ((1 + share) * blocks + second) * LANES
            for i in range(LANES):
                deposit(action + i, over_lanes(LANES, react, (r, i, q, -1, count, tables, reaction, t)), 1.0)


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
    if not layout.schedule.having("pair_force"):
        return ""
    between = fill(_BETWEEN, terms=pair_sum(layout.schedule, "pair_force", "force", "q"))
    return between + (_ACROSS_SYSTEMS if layout.across == "systems" else _ACROSS_PARTICLES)
