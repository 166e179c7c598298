"""Source text for the stages of the variables that terms own: `gather`, `evolve`, and their rates."""

from collections.abc import Iterator

import attrs

from levframe.plugin.constants import COMPLEX, NUMBER
from levframe.plugin.functions import MOVERS, reads_variables

from ..schedule import Schedule, Slot, StateVariable, triple
from .layout import Layout
from .terms import called, constants_of, gathered, illuminate, is_on, parts_of, seen_by, summed
from .text import as_tuple, bracketed, cell, fill, row

LIGHT = ("intensity", *triple("grad_"))

_GATHER = '''

@kernel
def gather(r, i, tables, t, plain):
    """What this particle adds to each sum."""
    p = r + i
    s = state_of(p, t, vector(p, POSITION), vector(p, BETWEEN_KICKS), p[T_INT])
    $body
'''

_EVOLVE_ONE = """

@kernel
def evolve__$name(s, r, i, tables, noise, step, dt, plain):
    p = r + i
    $body
"""

_EVOLVE = """

@kernel
def evolve(r, i, tables, noise, step, t, dt, plain):
    p, t = r + i, t - dt / 2
    s = midstep(p, t, dt)
    $body
"""


@attrs.frozen
class _Part:
    """A number that steps by itself: a real or a complex variable, or an item of a tuple."""

    variable: StateVariable
    place: int
    """That of its variable, among the term's."""
    item: int | None

    @property
    def rows(self) -> tuple[str, ...]:
        return self.variable.rows if self.item is None else (self.variable.rows[self.item],)

    @property
    def is_complex(self) -> bool:
        return self.variable.form == COMPLEX

    @property
    def suffix(self) -> str:
        return "" if self.item is None else f"[{self.item}]"

    @property
    def old(self) -> str:
        return f"m.{self.variable.own_name}{self.suffix}"

    @property
    def new(self) -> str:
        return f"new_{self.variable.own_name}" if self.item is None else f"new{self.item}_{self.variable.own_name}"

    @property
    def step(self) -> str:
        """The first row of its step's coefficients."""
        return row(f"step0__{self.rows[0]}")

    def entry(self, result: str) -> str:
        return f"{result}[{self.place}]{self.suffix}"

    def coefficient(self, which: str) -> str:
        if self.is_complex:
            return f"complex_at(p, {self.step} + 2 * {which})"
        return f"p[{self.step} + {which}]"


def _parts(slot: Slot) -> Iterator[_Part]:
    for place, variable in enumerate(slot.variables):
        items = range(variable.form) if isinstance(variable.form, int) else [None]
        yield from (_Part(variable, place, item) for item in items)


def entries(name: str, variables: tuple[StateVariable, ...], result: str = "{}") -> str:
    """A line that makes `name` a tuple with an entry for each variable, and fails to compile if the count is wrong."""
    if len(variables) == 1:
        return f"{name} = (alone({result}),)"
    return f"{name} = {', '.join('_' * len(variables))} = {result}"


def numbers_of(name: str, variables: tuple[StateVariable, ...]) -> list[str]:
    """The real numbers in such a tuple."""
    return [part for place, each in enumerate(variables) for part in parts_of(each.form, f"{name}[{place}]")]


def gathers_by_shortcut(layout: Layout) -> bool:
    """Whether `gather` takes a beam's faster version, so that the lanes which are far must be known before it."""
    schedule = layout.schedule
    return layout.integrator.moves and bool(schedule.shortcuts) and any(slot.beam for slot in schedule.having("gather"))


def finishing(schedule: Schedule) -> list[str]:
    """Lines that follow the forces: the sum of the torques, and the terms that take it."""
    if not schedule.having("finish"):
        return []
    conservative = [slot for slot in schedule.having("torque") if getattr(slot.model, "conservative", False)]
    others = [slot for slot in schedule.having("torque") if slot not in conservative]
    lines = ["conservative = 0.0, 0.0, 0.0", *summed(schedule, "torque", "conservative", slots=conservative)]
    lines += "torque = conservative", *summed(schedule, "torque", "torque", slots=others)
    for slot in schedule.having("finish"):
        lines += called(schedule, slot, "finish", entries("new", slot.variables), "dt, torque, conservative")
        lines += _kept(slot, numbers_of("new", slot.variables))
    return lines


def _kept(slot: Slot, values: list[str]) -> list[str]:
    """Lines that write a term's variables. Those of a particle that it skips stay zero."""
    on = "True" if slot.is_shared else is_on(slot)
    pairs = zip(slot.variable_rows, values, strict=True)
    return [f"{cell(name)} = " + (value if on == "True" else f"one({on}, {value})") for name, value in pairs]


def variables_source(layout: Layout) -> str:
    schedule, text = layout.schedule, ""
    if schedule.having("gather"):
        text += fill(_GATHER, body=_gather(schedule, gathers_by_shortcut(layout)))
    lit = schedule.readers(set(MOVERS) - {"finish"}, LIGHT)
    body = illuminate(schedule) if lit else []
    for slot in schedule.dynamics:
        text += fill(_EVOLVE_ONE, name=slot.name, body=_evolve(layout, slot))
        state = seen_by(schedule, slot) if slot in lit else "s"
        body.append(f"evolve__{slot.name}({state}, r, i, tables, noise, step, dt, plain)")
    if schedule.keys:
        body += "stray = follow_keys(p, tables)", "p[STRAYED] = choose(p[STRAYED] > 0, p[STRAYED], stray)"
    for follower in schedule.followers:
        if f"slip__{follower.row}" in schedule.rows:
            body.append(f"{cell(f'slip__{follower.row}')} += dt * {cell(f'detuning__{follower.row}')}")
    return text + fill(_EVOLVE, body=body) if schedule.dynamics else ""


def _gather(schedule: Schedule, stepping: bool) -> list[str]:
    lit = schedule.reads(["gather"], LIGHT) or any(slot.beam for slot in schedule.having("gather"))
    lines = illuminate(schedule, before=["gather"], stepping=stepping) if lit else []
    for slot in schedule.having("gather"):
        lines += called(schedule, slot, "gather", entries("parts", slot.sums))
        for name, part in zip(slot.sum_rows, numbers_of("parts", slot.sums), strict=True):
            lines.append(f"{cell(f'latest__{name}')} = one({is_on(slot)}, {part})")
    return lines


def prepared(slot: Slot) -> list[str]:
    """Lines that set the coefficients of a term's steps, given `s`, `c` and `m`."""
    rates = [name for name in ("decay", "diffusion") if slot.model.function(name)]
    lines = [entries(name, slot.variables, f"{name}__{slot.name}(s, c, m)") for name in rates]
    for part in _parts(slot):
        decay, diffusion = (part.entry(name) if name in rates else "0.0" for name in ("decay", "diffusion"))
        call = f"prepare{'_complex' if part.is_complex else ''}(p, {part.step}, {decay}, {diffusion}, dt)"
        lines.append(f"{cell(f'felt_{part.rows[0]}')} = {call}" if slot.is_noise else call)
    return lines


def _evolve(layout: Layout, slot: Slot) -> list[str]:
    sums = [(cell(name), cell(f"latest__{name}")) for name in slot.sum_rows]
    lines = [f"{total} = ({total} + {latest}) / 2" for total, latest in sums]
    lines += constants_of(slot, time="s.t"), f"m = variables__{slot.name}(p)"
    if slot.model.function("advance"):
        draws = as_tuple(f"noise[{draw}]" for draw in layout.draws[slot.name])
        lines.append(entries("new", slot.variables, f"advance__{slot.name}(s, c, m, dt, {draws})"))
        lines += _kept(slot, numbers_of("new", slot.variables))
    else:
        lines += _stepped(layout, slot)
    return lines + [f"{total} = {latest}" for total, latest in sums]


def _stepped(layout: Layout, slot: Slot) -> list[str]:
    lines = [] if layout.schedule.has_fixed_rates(slot) else prepared(slot)
    lines += _relaxed(layout, slot)
    paces: list[str] = []
    if slot.model.function("flow"):
        lines += _flowed(slot)
        paces += _flow_paces(layout.schedule, slot)
    if slot.model.function("jump"):
        lines += _jumped(slot)
        paces.append("rate * dt")
    peak, on = cell(f"peak_pace__{slot.name}"), "True" if slot.is_shared else is_on(slot)
    lines += (f"{peak} = highest({on}, {peak}, {pace})" for pace in paces)
    values = [each for part in _parts(slot) for each in parts_of(COMPLEX if part.is_complex else NUMBER, part.new)]
    return lines + _kept(slot, values)


def _relaxed(layout: Layout, slot: Slot) -> Iterator[str]:
    draws = iter(layout.draws.get(slot.name, ()))
    for part in _parts(slot):
        yield f"{part.new} = {part.coefficient('KEEP')} * {part.old}"
        if slot.model.function("diffusion"):
            noise = gathered(COMPLEX if part.is_complex else NUMBER, [f"noise[{next(draws)}]" for _ in part.rows])
            yield f"{part.new} += p[{part.step} + {'2 * NOISE' if part.is_complex else 'NOISE'}] * {noise}"


def _flowed(slot: Slot) -> Iterator[str]:
    """The midpoint rule: a flow that reads the variables is evaluated again, halfway to where it first leads."""
    yield entries("flow", slot.variables, f"flow__{slot.name}(s, c, m)")
    if reads_variables(slot.model, "flow"):
        members = []
        for variable in slot.variables:
            own = [part for part in _parts(slot) if part.variable == variable]
            means = [
                f"0.5 * ({each.old} + {each.new} + {each.coefficient('PUSH')} * {each.entry('flow')})" for each in own
            ]
            members.append(gathered(variable.form, means) if len(own) > 1 else means[0])
        yield bracketed(f"halfway = Variables__{slot.name}(", members + [f"m.{each.own_name}" for each in slot.sums])
        yield entries("flow", slot.variables, f"flow__{slot.name}(s, c, halfway)")
    for part in _parts(slot):
        yield f"{part.new} += {part.coefficient('PUSH')} * {part.entry('flow')}"


def _flow_paces(schedule: Schedule, slot: Slot) -> Iterator[str]:
    """The share of its key's span that each variable crosses in a step."""
    for part in _parts(slot):
        if part.variable.key:
            _, low, high = map(cell, schedule.key_of(part.variable).rows)
            yield f"abs({part.entry('flow')} * {cell(f'scale_{part.rows[0]}')}) * dt / ({high} - {low} + 1e-300)"


def _jumped(slot: Slot) -> Iterator[str]:
    stream = cell(f"stream__{slot.name}")
    yield f"rate, result = jump__{slot.name}(s, c, m, uniform({stream}, step, 0))"
    yield entries("change", slot.variables, "result")
    yield f"happens = one(uniform({stream}, step, 1) < rate * dt, 1.0)"
    for part in _parts(slot):
        yield f"{part.new} += happens * {part.entry('change')}"
