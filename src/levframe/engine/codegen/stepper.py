"""The source of a whole kernel: the terms, the stages, and the loop that calls them."""

from .layout import Layout
from .motion import motion_source
from .pairs import pairs_source
from .slow import slow_source
from .terms import fill, head

FUNCTIONS = ("intensity", "holds", "force", "respond", "pair_force", "damping", "noise", "power", "pooled")

CLOCK = (
    "start", "stop", "since", "every", "stride", "eager", "fresh", "closing", "origin", "ramping",
    "first", "last", "width", "shift", "particles", "plain", "helping",
)  # fmt: skip
"""The whole numbers that steer a call of `advance`.

It runs from step `start` to `stop`. Heat was last updated at `since`, and is every `stride` steps, at each sample
(every `every` steps) and, if `closing`, at `stop`. Friction follows it, or every step if `eager`. `fresh` says that
the constants are new. If `ramping`, they change linearly from step `origin`. Samples `first` to `last` go to `out`,
which holds `width` lanes and starts at lane `shift`. `plain` picks the faster version of the steps.
A `helping` thread only takes shares of the pair loop.
"""

_SIZES = """

NOISE, SIZE = $rows * LANES, $height * LANES
DRAWS, PAIRS, BATCH = $draws, $pairs, $pairs * LANES
DRAWN, HASHED = DRAWS * BATCH, LANES if LANES > 1 else BATCH
LINE = $line * LANES
SQUARES = $squares  # Of the velocity, that a step adds to the kinetic energy.
"""

_ADVANCE = """

@stage
def ramp(r, slopes, steps):
    for n in range($constants * LANES):
        r[n] = slopes[n] + steps * slopes[$constants * LANES + n]


@entry
def advance(state, ramps, pool, lines, pair_sums, team, output, places, clock, dt):
    $clock = clock
    tile, tables, out = pointer(state, "rows"), pointer(pool, "tables"), pointer(output, "out")
    delays, sums, slopes = pointer(lines, "lines"), pointer(pair_sums, "sums"), pointer(ramps, "ramps")
    blocks, depth = state.shape[0], lines.shape[1]
    $start
    step, sample = start, start // every
    sampled = sample * every
    due = min(sampled + ((step - sampled) // stride + 1) * stride, sampled + every)
    while fresh or step < stop:
        slow = taken = False
        if not fresh:
            end = step + 1 if eager or ramping else min(due, stop)
            $before
            for block in range(blocks if ramping else 0):
                ramp(tile + block * SIZE, slopes + 2 * block * $constants * LANES, end - origin)
            $move
            step = end
            slow, taken = step == due or (closing != 0 and step == stop), step == sampled + every
            if taken:
                sample, sampled = sample + 1, step
            if step == due:
                due = min(step + stride, sampled + every)
        for block in range(blocks if slow or fresh or eager else 0):
            r, t = tile + block * SIZE, step * dt
            $after
            friction(r, tables, t, dt, eager != 0)
            if taken:
                close_sample(r, every)
            if step == sampled and first <= sample <= last:
                record(r, tables, t, out, places, (sample - first) * width - shift)
        since, fresh = step if slow else since, 0
"""

_HELP = """\
if helping:
    interact(tile, blocks, tables, sums, team, particles, start, dt, True)
    return"""


def stepper_source(layout: Layout) -> str:
    schedule, moves = layout.schedule, layout.integrator.name != "thermal"
    title = f"The {layout.integrator.name} kernel, {layout.lanes} lane{'s' * (layout.lanes > 1)} wide."
    sizes = {"rows": len(layout.rows), "height": layout.height, "draws": layout.draws, "pairs": layout.pairs_of_steps}
    sizes["squares"] = 2 if layout.centred else 1
    start = [_HELP] * (layout.across == "particles")
    start += ["for block in range(blocks):", "    draw(tile + block * SIZE, start)"] * moves
    # Euler's step takes heat from the old state. The others take it from the steps just made.
    early = layout.integrator.name == "euler"
    return (
        head(title, schedule, layout.rows, layout.lanes, FUNCTIONS)
        + fill(_SIZES, line=str(3 * len(layout.delayed)), **{name: str(size) for name, size in sizes.items()})
        + pairs_source(layout)
        + (motion_source(layout) if moves else "")
        + slow_source(layout)
        + fill(
            _ADVANCE,
            clock=", ".join(CLOCK),
            constants=str(len(schedule.rows)),
            start=start,
            before=["for block in range(blocks):", "    heat(tile + block * SIZE, tables, step * dt, 1, dt)"] * early,
            move=["move(tile, blocks, tables, delays, depth, sums, team, particles, step, end, dt, plain != 0)"]
            * moves,
            after=[
                "if slow:",
                *["    heat(r, tables, t, step - since, dt)"] * (not early),
                *["    watch(r, t, step - since, dt, taken)"] * moves,
            ],
        )
    )
