"""Source text for the stages that need not run at every step: heat, friction and recording.

Between two updates the kernel sums each beam's intensity and its square. A slow term is then averaged over the mean
plus and minus the spread, which is exact for one that is at most quadratic in the intensity.
"""

from collections.abc import Callable

from ..schedule import Slot
from .layout import MOTION, Layout, heat_variable, signal_variable, triple
from .terms import cell, cells, fill, illuminate, number, state, summed

_POWER = '''

@kernel
def power(r, i, tables, t, t_int, side):
    s = $state
    $light
    total = 0.0
    $terms
    return total


@kernel
def heating(r, i, tables, t, t_int):
    """dT/dt"""
    return $average * r[PER_HEAT_CAPACITY + i]
'''

_RELAX = '''

@stage
def relaxed(r, i, tables, t, t_int, span):
    rate = heating(r, i, tables, t + span / 2, t_int)
    return t_int + warming(rate, heating(r, i, tables, t + span / 2, t_int + nudge(t_int)), t_int, span)


@stage
def solve(r, i, tables, t, span):
    """T_int after any span, in steps whose error, found by halving them, is under 1e-8 of it."""
    t_int, left, h = r[T_INT + i], span, span
    for _ in range(100_000):
        h, start = min(h, left), t + (span - left)
        whole = relaxed(r, i, tables, start, t_int, h)
        halves = relaxed(r, i, tables, start + h / 2, relaxed(r, i, tables, start, t_int, h / 2), h / 2)
        error = abs(halves - whole) / (1e-8 * t_int)
        if error <= 1 and halves > 0:
            t_int, left = halves, left - h
            if left <= 0 or t_int < COLDEST:
                return max(t_int, COLDEST)
        h *= max(0.1, min(4.0, 0.8 * error ** (-1 / 3))) if error < 1e6 and halves > 0 else 0.1
    return math.nan
'''

_HEAT = {
    "baoab": """

@stage
def heat(r, tables, t, steps, dt):
    span, large = steps * dt, 0
    for i in range(LANES):
        $window
        t_int = r[T_INT + i]
        rate = heating(r, i, tables, t, t_int)
        change = warming(rate, heating(r, i, tables, t, t_int + nudge(t_int)), t_int, span)
        too_large = abs(change) > 0.01 * t_int
        r[T_INT + i] = choose(too_large, -t_int, t_int + change)  # The sign marks it for the solver.
        large += too_large
    for i in range(LANES if large else 0):
        if r[T_INT + i] < 0:
            r[T_INT + i] = -r[T_INT + i]
            r[T_INT + i] = solve(r, i, tables, t - span, span)
""",
    "euler": """

@stage
def heat(r, tables, t, steps, dt):
    for i in range(LANES):
        $window
        t_int = r[T_INT + i] + dt * heating(r, i, tables, t, r[T_INT + i])
        r[T_INT + i] = choose(t_int < COLDEST, COLDEST, t_int)
""",
    "thermal": """

@stage
def heat(r, tables, t, steps, dt):
    i = 0
    s = $state
    $window
    r[T_INT + i] = solve(r, i, tables, t - dt, dt)
""",
}

_FRICTION = '''

@kernel
def baths(r, i, tables, t, side, eager):
    s = $state
    $light
    rate = noise = 0.0, 0.0, 0.0
    $terms
    return rate, noise


@stage
def friction(r, tables, t, dt, eager):
    """The coefficients of the coming steps, and a look at the state."""
    for i in range(LANES):
        rate, noise = baths(r, i, tables, t, 1.0, eager)
        $average
        r[DECAY_X + i], r[KICK_X + i] = $method(rate[0], noise[0], r[PER_MASS + i], dt)
        r[DECAY_Y + i], r[KICK_Y + i] = $method(rate[1], noise[1], r[PER_MASS + i], dt)
        r[DECAY_Z + i], r[KICK_Z + i] = $method(rate[2], noise[2], r[PER_MASS + i], dt)
        r[SMOOTHING + i] = 1 - exp(-max(r[SMOOTHING_FLOOR + i], 2 / 3 * (rate[0] + rate[1] + rate[2])) * dt)
        t_int = r[T_INT + i]
        r[T_LOW + i] = choose(t_int < r[T_LOW + i], t_int, r[T_LOW + i])
        r[T_HIGH + i] = choose(t_int > r[T_HIGH + i], t_int, r[T_HIGH + i])
        motion = r[X + i] + r[Y + i] + r[Z + i] + r[VX + i] + r[VY + i] + r[VZ + i]
        sound = abs(motion + r[T_COM + i] + t_int) < math.inf
        r[FAILURE_TIME + i] = choose(sound | (r[FAILURE_TIME + i] < t), r[FAILURE_TIME + i], t)
'''

_BOTH_SIDES = """\
rate_below, noise_below = baths(r, i, tables, t, -1.0, eager)
rate, noise = midway(rate, rate_below), midway(noise, noise_below)"""

_RECORD = '''

@stage
def close_sample(r, steps):
    for i in range(LANES):
        scale = r[MASS + i] / (si.BOLTZMANN * SQUARES * steps)
        r[T_KIN_X + i] = scale * r[SUM_X + i]
        r[T_KIN_Y + i] = scale * r[SUM_Y + i]
        r[T_KIN_Z + i] = scale * r[SUM_Z + i]
        r[SUM_X + i] = r[SUM_Y + i] = r[SUM_Z + i] = 0.0
        $signals


@stage
def record(r, tables, t, out, places, start):
    """`places` has the offset of each variable in `out`, or −1 if it is not wanted."""
    for i in range(LANES):
        if r[PLACE + i] < 0:
            continue
        n = start + int(r[PLACE + i])
        s = $state
        $light
        $variables
'''


def slow_source(layout: Layout) -> str:
    schedule, integrator = layout.schedule, layout.integrator.name
    here = state(cells(MOTION), cell("t_int"))
    varied = bool(layout.beams) and integrator == "baoab"

    def light(intensity: Callable[..., str]) -> list[str]:
        def source(beam: Slot) -> str:
            now, _, _, mean, spread, *gradient = map(cell, layout.beam_rows(beam))
            return ", ".join([intensity(now=now, mean=mean, spread=spread), *(gradient or ["0.0"] * 3)])

        return illuminate(schedule, source)

    power = fill(
        _POWER,
        state=state(cells(MOTION), "t_int"),
        light=light("{mean} + side * {spread}".format),
        terms=[f"total += {number(schedule, slot, 'power')}" for slot in schedule.having("power")],
        average="(power(r, i, tables, t, t_int, 1.0) + power(r, i, tables, t, t_int, -1.0)) / 2"
        if varied
        else "power(r, i, tables, t, t_int, 0.0)",
    )
    friction = fill(
        _FRICTION,
        state=here,
        light=light("choose(eager, {now}, {mean} + side * {spread})".format),
        terms=[*summed(schedule, "damping", "rate"), *summed(schedule, "noise", "noise")],
        average=[_BOTH_SIDES] if varied and schedule.reads(("damping", "noise"), ["intensity"]) else [],
        method="euler_friction" if integrator == "euler" else "exact_friction",
    )
    totals = {cell(f"average_{signal}"): cell(f"total_{signal}") for signal in layout.signals}
    signals = [f"{average}, {total} = {total} / steps, 0.0" for average, total in totals.items()]
    return (
        power
        + ("" if integrator == "euler" else _RELAX)
        + fill(_HEAT[integrator], window=_window(layout), state=here)
        + friction
        + fill(_RECORD, state=here, light=light("{now}".format), signals=signals, variables=_variables(layout))
    )


def _window(layout: Layout) -> list[str]:
    lines = illuminate(layout.schedule) if layout.integrator.name == "thermal" else []
    for beam in layout.beams:
        now, total, square, mean, spread, *gradient = map(cell, layout.beam_rows(beam))
        if layout.integrator.name == "thermal":
            lines += [f"{target} = light__{beam.name}[{index}]" for index, target in enumerate([now, *gradient])]
        if layout.integrator.name == "baoab":
            lines.append(f"{mean} = mean = {total} / steps")
            lines.append(f"{spread} = min(math.sqrt(max({square} / steps - mean * mean, 0.0)), mean)")
        else:
            lines.append(f"{mean} = {now}")
        lines.append(f"{total} = {square} = 0.0")
    return lines


def _variables(layout: Layout) -> list[str]:
    seen = [f"filtered_{name}" if layout.filtered else name for name in MOTION]
    sources = {
        "position": seen[:3],
        "velocity": seen[3:],
        "t_kin": triple("t_kin_"),
        "t_com": ["t_com"],
        "t_int": ["t_int"],
    }
    for slot in layout.controllers:
        sources |= {signal_variable(slot, name): [f"average_{name}__{slot.name}"] for name in slot.memory}
    texts = {name: cells(rows) for name, rows in sources.items()} | {"intensity": "s.intensity"}
    for slot in layout.schedule.having("power"):
        name = heat_variable(slot)
        texts[name] = " + ".join(filter(None, (texts.get(name), number(layout.schedule, slot, "power"))))
    lines: list[str] = []
    for index, variable in enumerate(layout.variables):
        place = f"places[{index}]"
        targets = [f"out[{place} + 3 * n + {axis}]" for axis in range(3)] if variable.vector else [f"out[{place} + n]"]
        lines += f"if {place} >= 0:", f"    {', '.join(targets)} = {texts[variable.name]}"
    return lines
