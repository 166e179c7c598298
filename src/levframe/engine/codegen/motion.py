"""Source text for `move`, which takes the steps of the motion and of the terms' variables."""

from levframe.plugin.constants import FLAG

from ..schedule import MOTION, Slot, triple
from .layout import Layout, friction_rows, past_rows, signals_of
from .shortcuts import check_lines, shortcuts_source
from .terms import called, constants_of, held, illuminate, is_on, summed
from .text import as_tuple, cell, fill, row
from .variables import finishing, gathers_by_shortcut

_DRAW = '''

@stage
def draw(r, step):
    """Normal numbers for the batch of steps that holds `step`. Three short loops pipeline better than a long one."""
    noise = pointer(r + NOISE_START, "noise", BATCH)
    $hashes
    over_lanes(DRAWN, find_radius, (noise, DRAWS))
    over_lanes(DRAWN, find_angle, (noise, DRAWS))
'''

_CONTROLLER = """

@kernel
def control__$name(s, r, i, tables, noise, line, t, dt, plain$lights):
    p = r + i
    $body
    return push
"""

_FORCES = """

@kernel
def forces(r, i, tables, noise, line, force, t, dt, plain):
    p = r + i
    u, half = vector(p, BETWEEN_KICKS), $half
    s = state_of(p, t, vector(p, POSITION), kicked(u, half, vector(p, FORCE)), p[T_INT])
    $body
    finish_step(p, force, half, held, t)
    $finish
"""

_TURNED = """

@kernel
def turned_baths(r, i, tables, noise, t, dt, plain):
    p = r + i
    s = state_of(p, t, vector(p, POSITION), vector(p, BETWEEN_KICKS), p[T_INT])
    $body
"""

_LANE = """

@kernel
def $name(i, r, tables, noise, line, now, t, dt, $last):
    $lane
"""

_ALONE = """

@kernel
def steps(r, tables, lines, depth, lags, step, stop, dt, plain):
    while step < stop:
        if step % STEPS_DRAWN == 0:
            $draw
        end = lesser(stop, (step | (STEPS_DRAWN - 1)) + 1)
        for now in range(step, end):
            noise = normals(pointer(r + NOISE_START, "noise", BATCH), LANES, DRAWS, now)
            line = lines + (now & (depth - 1)) * LINE_ROWS * LANES
            $before
            $loops
            $after
        step = end


@stage
def move(tile, blocks, tables, delays, depth, lags, sums, team, particles, step, stop, dt, plain):
    $versions
"""

_TOGETHER = """

@stage
def move(tile, blocks, tables, delays, depth, lags, sums, team, particles, step, stop, dt, plain):
    for now in range(step, stop):
        t = (now + 1) * dt
        $passes
"""

_PASS = """\
for block in range(blocks):
    r, lines, total = tile + block * SIZE, delays + block * depth * LINE_ROWS * LANES, sums + 3 * block * LANES
    noise = normals(pointer(r + NOISE_START, "noise", BATCH), LANES, DRAWS, now)
    line = lines + (now & (depth - 1)) * LINE_ROWS * LANES
    $before
    over_lanes(LANES, $name, (r, tables, noise, line, now, t, dt, total))
    $after"""

_DRIFT = "drift(r + i, noise + i, dt, SQUARES)"
_TURN = "turned_baths(r, i, tables, noise + i, t, dt, plain)"
_KEEP = "keep_pair_values(r, i, tables, t, plain)"
_GATHER = "gather(r, i, tables, t, plain)"
_EVOLVE = "evolve(r, i, tables, noise + i, now, t, dt, plain)"
_PAIRED_FORCES = [
    "force = vector(total + i, 0)",
    "put(total + i, 0, (0.0, 0.0, 0.0))",
    "forces(r, i, tables, noise + i, line + i, force, t, dt, 0)",
    "watch_force(r + i, t)  # An encounter may be over within a few steps.",
]


def motion_source(layout: Layout) -> str:
    text = _draw(layout) if layout.draw_count else ""
    if layout.integrator.moves:
        text += shortcuts_source(layout.schedule, layout.lanes > 1 and layout.across != "particles") + _turned(layout)
        text += "".join(_controller(layout, slot) for slot in layout.controllers) + _forces(layout)
    return text + (_alone(layout) if layout.across == "lanes" else _together(layout))


def _draw(layout: Layout) -> str:
    """The motion and the controllers share the lane's stream. Each `Dynamics` has one of its own."""
    own = {slot.name: layout.draws[slot.name] for slot in layout.schedule.dynamics if slot.name in layout.draws}
    streams = {"key": range(layout.draw_count - sum(map(len, own.values())))}
    streams |= {f"stream__{name}": draws for name, draws in own.items()}
    hashes = [
        f"hash_draws(r, {row(key)}, noise, {each.start}, {len(each)}, step)" for key, each in streams.items() if each
    ]
    return fill(_DRAW, hashes=hashes)


def _turned(layout: Layout) -> str:
    body: list[str] = []
    for slot in layout.turned_baths:
        draws = as_tuple(f"noise[{draw}]" for draw in layout.draws[slot.name])
        call = f"turned_friction(p, axes__{slot.name}(s, c), {row(friction_rows(slot)[0])}, {draws}, dt)"
        body += constants_of(slot), call
    return fill(_TURNED, body=body) if body else ""


def _drift(layout: Layout) -> list[str]:
    return [_DRIFT] * layout.integrator.moves + [_TURN] * bool(layout.turned_baths)


def _alone(layout: Layout) -> str:
    moves, schedule, early = layout.integrator.moves, layout.schedule, gathers_by_shortcut(layout)
    variables = [_GATHER] * bool(schedule.having("gather")) + [_EVOLVE] * bool(schedule.dynamics)
    last = ["forces(r, i, tables, noise + i, line + i, (0.0, 0.0, 0.0), t, dt, plain)"]
    # The forces wait for the drift and the variables, and two short loops hide that better than a long one.
    if not moves:
        parts = {"whole_step": variables}
    elif early or schedule.having("advance"):
        parts = {"begin_step": _drift(layout), "step_variables": variables, "end_step": last}
    else:
        parts = {"begin_step": _drift(layout) + variables, "end_step": last}
    # The places where a shortcut holds may follow a key, which the variables move.
    checked = ["step_variables"] * early + ["end_step"] * (not early or bool(schedule.keys))
    loops: list[str] = []
    for name in parts:
        if name in checked:
            loops += check_lines(schedule, "(now + 1) * dt")
        loops.append(f"over_lanes(LANES, {name}, (r, tables, noise, line, now, (now + 1) * dt, dt, plain))")
    draw = ["draw(r, step)" if layout.draw_count else "pass"]
    before, after = _recalls(layout), _filters(layout)
    steps = fill(_ALONE, loops=loops, draw=draw, before=before, after=after, versions=_versions(layout))
    return "".join(fill(_LANE, name=name, last="plain", lane=lane) for name, lane in parts.items()) + steps


def _versions(layout: Layout) -> list[str]:
    """Each is compiled by itself, with `plain` as a constant."""
    schedule, call = layout.schedule, "steps(tile, tables, delays, depth, lags, step, stop, dt, {})"
    if not (schedule.shared_rows or schedule.rows_of(FLAG, "flag")):
        return [call.format(2)]
    lines = ["if plain == 2:", "    " + call.format(2)]
    if schedule.usual_flags:
        lines += "elif plain == 1:", "    " + call.format(1)
    return [*lines, "else:", "    " + call.format(0)]


def _together(layout: Layout) -> str:
    """A pass over the blocks for each part of a step that needs the last one to be done for every particle."""
    moves, schedule = layout.integrator.moves, layout.schedule
    functions, passes = [], list[str]()

    def add_pass(name: str, lane: list[str], before: list[str], after: list[str]) -> None:
        functions.append(fill(_LANE, name=name, last="total", lane=lane))
        passes.append(fill(_PASS, name=name, before=before, after=after).rstrip())

    gathers = schedule.having("gather")
    early, check = gathers_by_shortcut(layout), check_lines(schedule, "t")
    first = _drift(layout) + ([_GATHER] * (not early) if gathers else [_EVOLVE] * bool(schedule.dynamics))
    add_pass("begin_step", first, ["if now % STEPS_DRAWN == 0:", "    draw(r, now)"] * bool(layout.draw_count), [])
    if early:
        add_pass("gather_sums", [_GATHER], check, [])
        check *= bool(schedule.keys)  # The places where a shortcut holds may follow a key.
    for name in (name for slot in gathers for name in slot.sum_rows):
        if layout.across == "systems":
            passes.append(f"sum_over_blocks(tile, blocks, SIZE, {row(f'latest__{name}')})")
        else:
            passes.append(f"sum_over_lanes(tile, blocks, SIZE, {row(f'latest__{name}')}, particles)")
    if gathers:
        add_pass("step_variables", [_EVOLVE], [], [])
    if schedule.having("pair_values"):
        add_pass("before_pairs", [_KEEP], check, [])
        check = []
    if schedule.having("pair_force"):
        passes.append("interact(tile, blocks, tables, sums, team, particles, now + 1, dt, False)")
    if moves:
        add_pass("end_step", _PAIRED_FORCES, _recalls(layout) + check, _filters(layout))
    return "".join(functions) + fill(_TOGETHER, passes=passes)


def _recalls(layout: Layout) -> list[str]:
    lines = ["if lags != PROMPT:"] * bool(layout.delayed)
    for index, slot in enumerate(layout.delayed):
        lines += (
            f"    ring, latency, past = lines + {3 * index} * LANES, {row(f'latency__{slot.name}')}, {_past(slot)}",
            "    recall(r, ring, LINE_ROWS, depth, latency, past, now, dt, lags)",
        )
    return lines


def _past(slot: Slot) -> str:
    return row(past_rows(slot)[0])


def _filters(layout: Layout) -> list[str]:
    signals = MOTION if layout.filtered else ()
    return [
        f"over_lanes(LANES, low_pass, (r, {row(name)}, {row(layout.filter_rows(name)[0])}, GAIN0))" for name in signals
    ]


def _forces(layout: Layout) -> str:
    schedule = layout.schedule
    body = illuminate(schedule, before=["force", "torque"], stepping=True)
    for beam in layout.beams:
        now, *others = layout.beam_rows(beam)
        body.append(f"keep_light(p, {row(now)}, light__{beam.name}[0])")
        if layout.keeps_gradient:
            body.append(f"put(p, {row(others[-3])}, light__{beam.name}[1:])")
    body += held(schedule)
    if layout.controllers:
        body.append("feedback = 0.0, 0.0, 0.0")
        for slot in layout.controllers:
            call = f"control__{slot.name}(s, r, i, tables, noise, line, t, dt, plain{_light_of(layout, slot)})"
            body.append(f"feedback = plus(feedback, {call})")
        body += "put(p, FEEDBACK_X, feedback)", "force = plus(force, feedback)"
    pushes = summed(schedule, "force", "force", stepping=True)
    if layout.integrator.splits_kick and schedule.reads(["force"], triple("v")):
        pushes = _implicit(pushes)
    half = "dt / 2 * p[PER_MASS]" if layout.integrator.splits_kick else "0.0"
    return fill(_FORCES, half=half, body=body + pushes, finish=finishing(schedule))


def _implicit(pushes: list[str]) -> list[str]:
    """The closing half kick solves for its velocity: exactly for a linear force, so a magnetic one only turns it."""
    lines = ["others, guess = force, s", *pushes, "at_guess, shift = force, speed_nudge(s, force, half)"]
    for axis in "xyz":
        velocity = ", ".join(f"guess.v{each} + shift" if each == axis else f"guess.v{each}" for each in "xyz")
        lines += f"force, s = others, moving(guess, {velocity})", *pushes, f"with_{axis} = force"
    solved = "implicit_kick(guess, u, half, shift, at_guess, with_x, with_y, with_z)"
    return [*lines, f"force, s = others, {solved}", *pushes]


def _light_of(layout: Layout, slot: Slot) -> str:
    """The last argument of a controller that serves one beam."""
    return "".join(f", light__{beam.name}" for beam in layout.beams if beam.path == slot.beam)


def _controller(layout: Layout, slot: Slot) -> str:
    noise = as_tuple(f"noise[{draw}]" for draw in layout.draws[slot.name])
    body = [f"draws = {noise}", *called(layout.schedule, slot, "respond", "push, memory = {}", "draws")]
    names = [f"new_{each.own_name}" for each in slot.variables]
    if names:
        body.append(f"{as_tuple(names)} = memory")
    for name, each in zip(names, slot.variables, strict=True):
        # What the controller makes of a particle that it skips is neither kept nor recorded.
        body.append(f"{cell(each.rows[0])} = " + (f"one({is_on(slot)}, {name})" if slot.masked else name))
    body += (f"{cell(f'total_{signal}')} += {cell(each.rows[0])}" for signal, each in signals_of(slot).items())
    body.append(f"push = only({is_on(slot)}, push)" if slot.masked else "push = floats(push)")
    if slot.delayed:
        body.append(f"put(line, {3 * layout.delayed.index(slot)}, push)")
        body.append(f"push = delayed(push, {cell(f'latency__{slot.name}')}, vector(p, {_past(slot)}), dt)")
    return fill(_CONTROLLER, name=slot.name, lights=_light_of(layout, slot), body=body)
