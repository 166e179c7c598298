"""Source text for `move`, which takes the mechanical steps."""

from .escape import held
from .layout import MOTION, Layout, triple
from .terms import call, cell, cells, fill, illuminate, is_on, row, state, summed

_NOISE = '''

@kernel
def draw_bits(n, r, noise, pair, slot):
    noise[n] = random_bits(r[KEY + n], pair, slot) if LANES > 1 else random_bits(r[KEY], pair + n, slot)


@kernel
def draw_radius(n, noise):
    noise[DRAWN + n] = radius_squared(noise[n])


@kernel
def draw_angle(n, noise):
    noise[n], noise[DRAWN + n] = normal_pair(noise[n], noise[DRAWN + n])


@stage
def draw(r, step):
    """Normal numbers for the batch of steps that holds `step`. Three short loops pipeline better than a long one."""
    noise, first = pointer(r + NOISE, "noise"), (step >> 1) & -PAIRS
    for slot in range(DRAWS):
        for pair in range(BATCH // HASHED):
            over_lanes(HASHED, draw_bits, (r, noise + slot * BATCH + pair * HASHED, first + pair, slot))
    over_lanes(DRAWN, draw_radius, (noise,))
    over_lanes(DRAWN, draw_angle, (noise,))


@kernel
def normals(r, step):
    return pointer(r + NOISE, "noise") + ((step & 1) * DRAWN + ((step >> 1) & (PAIRS - 1)) * LANES)
'''

_DRIFT = """

@kernel
def drift(i, r, noise, dt):
    push = dt * r[PER_MASS + i]
    $axes
    kinetic = r[MASS + i] / (3 * SQUARES * si.BOLTZMANN) * (square_x + square_y + square_z)
    r[T_COM + i] += r[SMOOTHING + i] * (kinetic - r[T_COM + i])
"""

# B, A, O, A of BAOAB. The two half kicks around a force evaluation are applied as one, to u.
_BAOAB_AXIS = """\
v, random = r[U$A + i] + push * r[F$A + i], r[KICK_$A + i] * noise[$draw * BATCH + i]
r[$A + i] = (r[$A + i] + dt / 2 * random) + dt / 2 * (1 + r[DECAY_$A + i]) * v
r[U$A + i] = u$a = r[DECAY_$A + i] * v + random
square_$a = $square
r[SUM_$A + i] += square_$a"""

_EULER_AXIS = """\
r[U$A + i] = u$a = r[DECAY_$A + i] * r[U$A + i] + push * r[F$A + i] + r[KICK_$A + i] * noise[$draw * BATCH + i]
r[$A + i] += dt * u$a
square_$a = $square
r[SUM_$A + i] += square_$a"""

_FORCES = """

@kernel
def forces(i, r, tables, noise, lines, force, t, dt, plain):
    ux, uy, uz, half = r[UX + i], r[UY + i], r[UZ + i], $half
    vx, vy, vz = ux + half * r[FX + i], uy + half * r[FY + i], uz + half * r[FZ + i]
    s = $state
    $body
    r[FX + i], r[FY + i], r[FZ + i] = force
    r[VX + i], r[VY + i], r[VZ + i] = ux + half * force[0], uy + half * force[1], uz + half * force[2]
    r[ESCAPE_TIME + i] = choose(held | (r[ESCAPE_TIME + i] < t), r[ESCAPE_TIME + i], t)
"""

_WATCH = '''

@kernel
def watch_force(i, r, t):
    square = r[FX + i] * r[FX + i] + r[FY + i] * r[FY + i] + r[FZ + i] * r[FZ + i]
    r[PEAK_FORCE + i] = highest(not r[ESCAPE_TIME + i] <= t, r[PEAK_FORCE + i], square)


@stage
def watch(r, t, steps, dt, taken):
    """Keep the greatest squares of the force and the speed, whose ratio tells whether the step was fine enough."""
    for i in range(LANES):
        watch_force(i, r, t)
        total = r[SUM_X + i] + r[SUM_Y + i] + r[SUM_Z + i]
        # At an instant the particle may be at a turning point, so the mean since the last look counts too.
        square = r[UX + i] * r[UX + i] + r[UY + i] * r[UY + i] + r[UZ + i] * r[UZ + i]
        square = max(square, (total - r[PEAK_SUM + i]) / (SQUARES * steps))
        r[PEAK_SPEED + i] = highest(not r[ESCAPE_TIME + i] < t - steps * dt, r[PEAK_SPEED + i], square)
        r[PEAK_SUM + i] = 0.0 if taken else total
'''

_RECALL = '''

@kernel
def recall(i, r, lines, depth, step, dt):
    """The part of each delayed force that was decided in earlier steps."""
    $body
'''

_RECALL_ONE = """\
late = $latency / dt
whole = int(late)
near = ((step - whole) & (depth - 1)) * $size + $start + i
far = ((step - whole - 1) & (depth - 1)) * $size + $start + i
weights = choose(whole > 0, 1 - (late - whole), 0.0), late - whole
$axes"""

_ALONE = """

@kernel
def whole_step(i, r, tables, noise, lines, t, dt, plain):
    drift(i, r, noise, dt)
    forces(i, r, tables, noise, lines, (0.0, 0.0, 0.0), t, dt, plain)


@kernel
def steps(r, tables, lines, depth, step, stop, dt, plain):
    while step < stop:
        if step % (2 * PAIRS) == 0:
            draw(r, step)
        end = min(stop, (step | (2 * PAIRS - 1)) + 1)
        for now in range(step, end):
            noise, t = normals(r, now), (now + 1) * dt
            $before
            over_lanes(LANES, whole_step, (r, tables, noise, lines + (now & (depth - 1)) * LINE, t, dt, plain))
            $after
        step = end


@stage
def move(tile, blocks, tables, delays, depth, sums, team, particles, step, stop, dt, plain):
    if plain:
        steps(tile, tables, delays, depth, step, stop, dt, True)
    else:
        steps(tile, tables, delays, depth, step, stop, dt, False)
"""

_TOGETHER = """

@kernel
def end_step(i, r, tables, noise, lines, total, t, dt):
    force = total[i], total[LANES + i], total[2 * LANES + i]
    total[i] = total[LANES + i] = total[2 * LANES + i] = 0.0
    forces(i, r, tables, noise, lines, force, t, dt, False)
    watch_force(i, r, t)  # An encounter may be over within a few steps.


@stage
def move(tile, blocks, tables, delays, depth, sums, team, particles, step, stop, dt, plain):
    for now in range(step, stop):
        t = (now + 1) * dt
        for block in range(blocks):
            r = tile + block * SIZE
            if now % (2 * PAIRS) == 0:
                draw(r, now)
            over_lanes(LANES, drift, (r, normals(r, now), dt))
        interact(tile, blocks, tables, sums, team, particles, now + 1, dt, False)
        for block in range(blocks):
            r, lines, total = tile + block * SIZE, delays + block * depth * LINE, sums + 3 * block * LANES
            noise = normals(r, now)
            $before
            over_lanes(LANES, end_step, (r, tables, noise, lines + (now & (depth - 1)) * LINE, total, t, dt))
            $after
"""


def motion_source(layout: Layout) -> str:
    euler = layout.integrator.name == "euler"
    axis = _EULER_AXIS if euler else _BAOAB_AXIS
    axes = []
    for index, name in enumerate("xyz"):
        square = "v * v + " * layout.centred + f"u{name} * u{name}"
        axes.append(fill(axis, A=name.upper(), a=name, draw=str(index), square=square).rstrip())
    body = [*illuminate(layout.schedule), *_keep_light(layout), f"held = {held(layout.schedule)}", *_feedback(layout)]
    pushes = summed(layout.schedule, "force", "force")
    if not euler and layout.schedule.reads(["force"], triple("v")):
        pushes = _implicit(pushes)
    half = "0.0" if euler else "dt / 2 * r[PER_MASS + i]"
    here = state(f"{cells('xyz')}, vx, vy, vz", cell("t_int"))
    filters = [
        f"over_lanes(LANES, low_pass, (r, {row(name)}, {row(layout.filter_rows(name)[0])}, GAIN0, LANES))"
        for name in MOTION
        if layout.filtered
    ]
    return (
        _NOISE
        + _WATCH
        + fill(_DRIFT, axes=axes)
        + fill(_FORCES, half=half, state=here, body=[*body, *pushes])
        + (fill(_RECALL, body=_recall(layout)) if layout.delayed else "")
        + fill(
            _ALONE if layout.across == "lanes" else _TOGETHER,
            before=["over_lanes(LANES, recall, (r, lines, depth, now, dt))"] if layout.delayed else [],
            after=filters,
        )
    )


def _implicit(pushes: list[str]) -> list[str]:
    """The closing half kick solves for its velocity: exactly for a linear force, so a magnetic one only turns it."""
    lines = ["others, guess = force, s", *pushes, "at_guess, nudge = force, speed_nudge(s, force, half)"]
    for axis in "xyz":
        velocity = ", ".join(f"guess.v{each}" + " + nudge" * (each == axis) for each in "xyz")
        lines += f"force, s = others, moving(guess, {velocity})", *pushes, f"with_{axis} = force"
    solved = "implicit_kick(guess, (ux, uy, uz), half, nudge, at_guess, with_x, with_y, with_z)"
    return [*lines, f"force, s = others, {solved}", *pushes]


def _keep_light(layout: Layout) -> list[str]:
    lines: list[str] = []
    for beam in layout.beams:
        now, total, square, _, _, *gradient = map(cell, layout.beam_rows(beam))
        value = f"light__{beam.name}[0]"
        lines += f"{now} = {value}", f"{total} += {value}", f"{square} += {value} * {value}"
        lines += (f"{target} = light__{beam.name}[{index}]" for index, target in enumerate(gradient, 1))
    return lines


def _feedback(layout: Layout) -> list[str]:
    if not layout.controllers:
        return []
    lines, used = ["feedback = 0.0, 0.0, 0.0"], 3
    for slot in layout.controllers:
        memory = [f"memory_{name}__{slot.name}" for name in slot.memory]
        draws = range(used, used := used + getattr(slot.model, "draws", 0))
        noise = "".join(f"noise[{draw} * BATCH + i], " for draw in draws)
        more = f", Memory__{slot.name}({cells(memory) or '0.0'}), ({noise})"
        lines.append(f"push, memory = {call(layout.schedule, slot, 'respond', more)}")
        if slot.masked:  # What the controller makes of a particle that it skips is neither kept nor recorded.
            lines += [f"{cell(name)} = choose({is_on(slot)}, 1.0 * memory[{n}], 0.0)" for n, name in enumerate(memory)]
        elif memory:
            lines.append(f"({cells(memory)},) = memory")
        lines.append(f"push = only({is_on(slot)}, push)")
        if slot.delayed:
            start = 3 * layout.delayed.index(slot)
            past = triple("past_")
            lines += [
                ", ".join(f"lines[{start + axis} * LANES + i]" for axis in range(3)) + " = push",
                f"prompt = max(1 - {cell(f'latency__{slot.name}')} / dt, 0.0)",
                "push = "
                + ", ".join(f"prompt * push[{n}] + {cell(f'{each}__{slot.name}')}" for n, each in enumerate(past)),
            ]
        lines.append("feedback = plus(feedback, push)")
    lines += [f"{cell(f'total_{signal}')} += {cell(f'memory_{signal}')}" for signal in layout.signals]
    return [*lines, f"{cells(triple('feedback_'))} = feedback", "force = plus(force, feedback)"]


def _recall(layout: Layout) -> list[str]:
    lines = []
    for index, slot in enumerate(layout.delayed):
        axes = [
            f"{cell(f'{name}__{slot.name}')} = "
            f"weights[0] * lines[near + {n} * LANES] + weights[1] * lines[far + {n} * LANES]"
            for n, name in enumerate(triple("past_"))
        ]
        latency = cell(f"latency__{slot.name}")
        lines.append(fill(_RECALL_ONE, latency=latency, size="LINE", start=f"{3 * index} * LANES", axes=axes).rstrip())
    return lines
