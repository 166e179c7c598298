"""The source of a whole kernel: the terms, the stages, and the loop that calls them."""

import textwrap

from levframe.plugin.functions import IN_A_RUN

from ..kernel.noise import BATCH
from ..kernel.rows import CORE_ROWS
from .keys import keys_source
from .layout import Layout
from .motion import motion_source
from .pairs import pairs_source
from .slow import slow_source
from .terms import module
from .text import fill
from .variables import variables_source

CLOCK = (
    "start", "stop", "since", "every", "stride", "eager", "fresh", "closing", "origin", "ramping", "stepwise",
    "first", "last", "width", "shift", "particles", "plain", "lags", "helping",
)  # fmt: skip
"""The whole numbers that steer a call of `advance`.

It runs from step `start` to `stop`. Heat was last updated at `since`, and is every `stride` steps, at each sample
(every `every` steps) and, if `closing`, at `stop`. Friction follows it, or every step if `eager`. `fresh` says that
the constants are new. If `ramping`, they change linearly from step `origin`: `stepwise`, or else only when heat is
due. Samples `first` to `last` go to `out`, which holds `width` lanes and starts at lane `shift`. `plain` picks a
version of the steps, and `lags` says how the lanes' delays compare. A `helping` thread only takes shares of the pair
loop.
"""

_ADVANCE = """

@entry
def advance(state, ramps, pool, lines, pair_sums, team, output, places, clock, dt):
    (
        $clock
    ) = clock
    tile, tables = pointer(state, "rows", LANES) + CORE_SIZE, pointer(pool, "tables", 1)
    delays, sums = pointer(lines, "lines", LANES), pointer(pair_sums, "sums", LANES)
    slopes, out = pointer(ramps, "ramps", LANES), pointer(output, "out", 1)
    blocks, depth = state.shape[0], lines.shape[1]
    $start
    step, sample = start, start // every
    sampled = sample * every
    due = lesser(sampled + ((step - sampled) // stride + 1) * stride, sampled + every)
    while fresh or step < stop:
        slow = taken = False
        if not fresh:
            end = step + 1 if eager or stepwise else lesser(due, stop)
            $before
            for block in range(blocks if ramping else 0):
                rows = pointer(tile + block * SIZE, "block", LANES)  # Among them are the shared ones.
                ramp(rows, slopes + block * ramps.shape[1] * LANES, end - origin)
                $ramped
            $move
            step = end
            slow, taken = step == due or (closing != 0 and step == stop), step == sampled + every
            if taken:
                sample, sampled = sample + 1, step
            if step == due:
                due = lesser(step + stride, sampled + every)
        for block in range(blocks if slow or fresh or eager else 0):
            r, t = tile + block * SIZE, step * dt
            $after
            friction(r, tables, t, dt, eager != 0)
            if taken:
                take_means(r, every)
            if step == sampled and first <= sample <= last:
                record(r, tables, t, out, places, (sample - first) * width - shift)
        since, fresh = step if slow else since, 0
"""

_HELP = """\
if helping:
    interact(tile, blocks, tables, sums, team, particles, start, dt, True)
    return"""

_MOVE = "move(tile, blocks, tables, delays, depth, lags, sums, team, particles, step, end, dt, plain)"


def stepper_source(layout: Layout) -> str:
    schedule, integrator = layout.schedule, layout.integrator
    steps = integrator.moves or bool(schedule.dynamics)
    body = keys_source(schedule) + variables_source(layout) + pairs_source(layout)
    body += (motion_source(layout) if steps else "") + slow_source(layout) + _advance(layout, steps)
    title = f"The {integrator.name} kernel, {layout.lanes} {'lanes' if layout.lanes > 1 else 'lane'} wide."
    rows = {name: place - len(CORE_ROWS) for name, place in layout.rows.items()}
    return module(title, schedule, IN_A_RUN, body, rows, integrator.imports, _sizes(layout))


def _sizes(layout: Layout) -> list[str]:
    return [
        f"LANES = {layout.lanes}",
        f"SIZE = {layout.height} * LANES  # Of a block.",
        f"CORE_SIZE = {len(CORE_ROWS)} * LANES  # Of the rows before the constants.",
        f"NOISE_START = {len(layout.rows)} * LANES - CORE_SIZE",
        f"DRAWS = {layout.draw_count}  # Normal numbers for a lane in a step.",
        "DRAWN = DRAWS * BATCH",
        f"STEPS_DRAWN = {2 * BATCH // layout.lanes}  # At once.",
        f"LINE_ROWS = {3 * len(layout.delayed)}  # Of the delay lines, for each step.",
        f"SQUARES = {2 if layout.centred else 1}  # Of the velocity, that a step adds to the kinetic energy.",
        "",
    ]


def _advance(layout: Layout, steps: bool) -> str:
    integrator = layout.integrator
    start, before, ramped, after = list[str](), list[str](), list[str](), ["if slow:"]
    if layout.across == "particles" and layout.schedule.having("pair_force"):
        start.append(_HELP)
    if layout.draw_count:
        start += "for block in range(blocks):", "    draw(tile + block * SIZE, start)"
    if layout.schedule.keys:
        ramped += "for i in range(LANES):", "    follow_keys(tile + (block * SIZE + i), tables)"
    if integrator.heats_first:
        before += "for block in range(blocks):", "    heat(tile + block * SIZE, tables, step * dt, 1, dt)"
    else:
        after.append("    heat(r, tables, t, step - since, dt)")
    if integrator.moves:
        after.append("    watch(r, t, step - since, dt, SQUARES, taken)")
    clock = textwrap.wrap(", ".join(CLOCK) + ",", 90)
    return fill(_ADVANCE, clock=clock, start=start, before=before, ramped=ramped, move=[_MOVE] * steps, after=after)
