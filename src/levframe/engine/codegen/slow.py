"""Source text for the stages that need not run at every step: heat, friction and recording."""

from ..schedule import MOTION, Slot
from .keys import offset_terms
from .layout import Layout, heat_variable, outputs_of, signals_of
from .terms import called, constants_of, illuminate, summed
from .text import added, bracketed, cell, fill, row
from .variables import prepared

_HERE = "s = state_of(p, t, vector(p, POSITION), vector(p, VELOCITY), p[T_INT])"

_POWER = '''

@kernel
def power(r, i, tables, t, t_int, side):
    p = r + i
    s = state_of(p, t, vector(p, POSITION), vector(p, VELOCITY), t_int)
    $light
    total = 0.0
    $terms
    return total


@kernel
def heating(p, tables, t, t_int):
    """dT/dt"""
    return $average * p[PER_HEAT_CAPACITY]
'''

_SOLVE = '''

@stage
def relaxed(p, tables, t, t_int, span):
    rate = heating(p, tables, t + span / 2, t_int)
    return t_int + warming(rate, heating(p, tables, t + span / 2, t_int + nudge(t_int)), t_int, span)


@stage
def solve(p, tables, t, t_int, span):
    """T_int after any span of time."""
    left, h = span, span
    for _ in range(100_000):
        h, start = min(h, left), t + (span - left)
        halves = relaxed(p, tables, start + h / 2, relaxed(p, tables, start, t_int, h / 2), h / 2)
        accepted, factor = judge_heat_step(t_int, relaxed(p, tables, start, t_int, h), halves)
        if accepted:
            t_int, left = halves, left - h
            if left <= 0 or t_int < COLDEST:
                return max(t_int, COLDEST)
        h *= factor
    return math.nan
'''

_FRICTION = '''

@kernel
def baths(r, i, tables, t, side, eager):
    p = r + i
    $here
    $light
    rate = noise = 0.0, 0.0, 0.0
    $terms
    return rate, noise


@stage
def friction(r, tables, t, dt, eager):
    """The coefficients of the coming steps, and a look at the state."""
    for i in range(LANES):
        p = r + i
        rate, noise = baths(r, i, tables, t, 1.0, eager)
        $average
        p[DECAY], p[KICK] = friction_step(rate[0], noise[0], p[PER_MASS], dt)
        p[DECAY + 1], p[KICK + 1] = friction_step(rate[1], noise[1], p[PER_MASS], dt)
        p[DECAY + 2], p[KICK + 2] = friction_step(rate[2], noise[2], p[PER_MASS], dt)
        $variables
        $checked
        look_over(p, t, dt, rate, checked)
'''

_FOR_BATHS = "choose(eager, p[beam + NOW], p[beam + MEAN] + side * p[beam + SPREAD])"

_BOTH_SIDES = """\
rate_below, noise_below = baths(r, i, tables, t, -1.0, eager)
rate, noise = midway(rate, rate_below), midway(noise, noise_below)"""

_RECORD = '''

@stage
def take_means(r, steps):
    for i in range(LANES):
        p = r + i
        close_sample(p, steps, SQUARES)
        $signals


@stage
def record(r, tables, t, out, places, start):
    """`places` has the offset of each variable in `out`, or −1 if it is not wanted."""
    for i in range(LANES):
        p = r + i
        if p[PLACE] < 0:
            continue
        n = start + int(p[PLACE])
        $here
        $light
        $variables
'''


def slow_source(layout: Layout) -> str:
    schedule, integrator = layout.schedule, layout.integrator
    varied = bool(layout.beams) and integrator.averages_light
    both_sides = "(power(p, 0, tables, t, t_int, 1.0) + power(p, 0, tables, t, t_int, -1.0)) / 2"
    power = fill(
        _POWER,
        light=_kept_light(layout, "p[beam + MEAN] + side * p[beam + SPREAD]"),
        terms=summed(schedule, "power", "total"),
        average=both_sides if varied else "power(p, 0, tables, t, t_int, 0.0)",
    )
    friction = fill(
        _FRICTION,
        here=[_HERE],
        light=_kept_light(layout, _FOR_BATHS, before=("damping", "noise")),
        terms=[*summed(schedule, "damping", "rate"), *summed(schedule, "noise", "noise")],
        average=[_BOTH_SIDES] if varied and schedule.reads(("damping", "noise"), ["intensity"]) else [],
        variables=_fixed_rates(layout),
        checked=[added("checked = ", _checked(layout))],
    )
    signals: list[str] = []
    for signal in (signal for slot in layout.controllers for signal in signals_of(slot)):
        total = cell(f"total_{signal}")
        signals += f"{cell(f'average_{signal}')} = {total} / steps", f"{total} = 0.0"
    light = _kept_light(layout, "p[beam + NOW]")
    record = fill(_RECORD, here=[_HERE], light=light, signals=signals, variables=_recorded(layout))
    solver = "" if integrator.heats_first else _SOLVE
    return power + solver + fill(integrator.heat, light=_light_for_heat(layout)) + friction + record


def _kept_light(layout: Layout, intensity: str, before: tuple[str, ...] = ()) -> list[str]:
    """Lines that light `s` from each beam's rows, which begin at `beam` in the text of the `intensity`."""

    def source(beam: Slot) -> str:
        first = row(layout.beam_rows(beam)[0])
        gradient = [f"p[{first} + GRADIENT + {axis}]" if layout.keeps_gradient else "0.0" for axis in range(3)]
        return "(\n    " + ",\n    ".join([intensity.replace("beam", first), ", ".join(gradient)]) + ",\n)"

    return illuminate(layout.schedule, source, before)


def _light_for_heat(layout: Layout) -> list[str]:
    """Where no step has evaluated the beams, this does."""
    moves = layout.integrator.moves
    lines = [] if moves else [_HERE, *illuminate(layout.schedule)]
    for beam in layout.beams:
        first = row(layout.beam_rows(beam)[0])
        if not moves:
            lines.append(f"p[{first} + NOW] = light__{beam.name}[0]")
            lines += [f"put(p, {first} + GRADIENT, light__{beam.name}[1:])"] * layout.keeps_gradient
        lines.append(
            f"average_light(p, {first}, steps)" if layout.integrator.averages_light else f"hold_light(p, {first})"
        )
    return lines


def _fixed_rates(layout: Layout) -> list[str]:
    lines: list[str] = []
    for slot in filter(layout.schedule.has_fixed_rates, layout.schedule.dynamics):
        lines += _HERE, constants_of(slot), f"m = variables__{slot.name}(p)", *prepared(slot)
    return lines


def _checked(layout: Layout) -> list[str]:
    """Numbers whose sum is finite while the run is sound."""
    numbers = [cell(name) for variable in layout.table if variable.checked for name in variable.rows]
    return numbers + ["one(p[STRAYED] > 0, math.nan)"] * bool(layout.schedule.keys)


def _recorded(layout: Layout) -> list[str]:
    schedule, lines = layout.schedule, []
    values = {"intensity": ["s.intensity"]}
    for variable in (each for each in layout.table if each.recorded):
        for output, rows in outputs_of(variable).items():
            values[output.name] = [
                cell(f"filtered_{name}" if layout.filtered and name in MOTION else name) for name in rows
            ]
        if variable.key:
            key = schedule.key_of(variable)
            lines.append(added(f"value__{key.name} = ", offset_terms(schedule, key, felt=False)).replace("+ -", "- "))
            values[variable.name] = [f"{cell(key.rows[0])} + value__{key.name}"]
    for index, output in enumerate(layout.recorded):
        place, body = f"places[{index}]", []
        heaters = [slot for slot in schedule.having("power") if heat_variable(slot) == output.name]
        for number, slot in enumerate(heaters):
            body += called(schedule, slot, "power", "total += {}" if number else "total = 1.0 * {}")
        parts = ["total"] if heaters else values[output.name]
        if output.width > 1:
            body.append(bracketed(f"put(out, {place} + {output.width} * n, (", parts, "))"))
        else:
            body.append(f"out[{place} + n] = {parts[0]}")
        lines += f"if {place} >= 0:", *(f"    {line}" for line in body)
    return lines
