"""Source text for the stages that need not run at every step: heat, friction and recording."""

from ..schedule import MOTION, Slot
from .keys import offset_terms
from .layout import Layout, friction_rows, heat_variable, outputs_of, signals_of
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
        h, start = lesser(h, left), t + (span - left)
        halves = relaxed(p, tables, start + h / 2, relaxed(p, tables, start, t_int, h / 2), h / 2)
        accepted, factor = judge_heat_step(t_int, relaxed(p, tables, start, t_int, h), halves)
        if accepted:
            t_int, left = halves, left - h
            if left <= 0 or t_int < COLDEST:
                return greater(t_int, COLDEST)
        h *= factor
    return math.nan
'''

_BATHS = """

@kernel
def $name(r, i, tables, t, side, eager):
    p = r + i
    $here
    $light
    rate = noise = 0.0, 0.0, 0.0
    $terms
    return rate, noise
"""

_FRICTION = '''

@stage
def friction(r, tables, t, dt, eager):
    """The coefficients of the coming steps, and a look at the state."""
    for i in range(LANES):
        p = r + i
        $baths
        $variables
        $checked
        look_over(p, t, dt, total, checked)
'''

_FOR_BATHS = "choose(eager, p[beam + NOW], p[beam + MEAN] + side * p[beam + SPREAD])"

_BOTH_SIDES = """\
rate_below, noise_below = {}(r, i, tables, t, -1.0, eager)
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
        n = start + int64(p[PLACE])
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
    signals: list[str] = []
    for signal in (signal for slot in layout.controllers for signal in signals_of(slot)):
        total = cell(f"total_{signal}")
        signals += f"{cell(f'average_{signal}')} = {total} * (1 / steps)", f"{total} = 0.0"
    light = _kept_light(layout, "p[beam + NOW]")
    record = fill(_RECORD, here=[_HERE], light=light, signals=signals, variables=_recorded(layout))
    solver = "" if integrator.heats_first else _SOLVE
    return power + solver + fill(integrator.heat, light=_light_for_heat(layout)) + _friction(layout, varied) + record


def _friction(layout: Layout, varied: bool) -> str:
    """The baths along x, y and z add up. Each of those with axes of its own takes a step of its own."""
    schedule, text, lines = layout.schedule, "", list[str]()
    groups = [("baths", [slot for slot in schedule.slots if slot not in layout.turned_baths], "DECAY", "KICK")]
    for slot in layout.turned_baths:
        decay, kick = map(row, friction_rows(slot)[::3])
        groups.append((f"bath__{slot.name}", [slot], decay, kick))
    for name, slots, decay, kick in groups:
        terms: list[str] = []
        for function, total in (("damping", "rate"), ("noise", "noise")):
            terms += summed(schedule, function, total, slots=[slot for slot in slots if slot.model.function(function)])
        light = _kept_light(layout, _FOR_BATHS, before=("damping", "noise"))
        text += fill(_BATHS, name=name, here=[_HERE], light=light, terms=terms)
        lines.append(f"rate, noise = {name}(r, i, tables, t, 1.0, eager)")
        if varied and any(slot in slots for slot in schedule.readers(("damping", "noise"), ["intensity"])):
            lines.append(_BOTH_SIDES.format(name))
        for n in range(3):
            lines.append(f"p[{decay} + {n}], p[{kick} + {n}] = friction_step(rate[{n}], noise[{n}], p[PER_MASS], dt)")
        lines.append("total = rate" if name == "baths" else "total = plus(total, rate)")
    checked = [added("checked = ", _checked(layout))]
    return text + fill(_FRICTION, baths=lines, variables=_fixed_rates(layout), checked=checked)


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
