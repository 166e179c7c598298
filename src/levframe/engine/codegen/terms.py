"""Source text that every generated module shares: its head, the terms' constants, and calls to the terms."""

import functools
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from levframe.plugin.constants import ARRAY, COMPLEX, DRIVE, FLAG, NUMBER, Form, Source, row_names
from levframe.plugin.diagnosis import takes_pooled
from levframe.plugin.functions import FUNCTIONS, SHORTCUTS, takes_field

from ..schedule import Schedule, Slot, StateVariable
from .text import added, as_tuple, bracketed, cell, fill, row, row_numbers

_HEAD = '''\
"""$title

levframe generated this, and supplies TERMS: the terms' own functions. `p` is one particle's lane of the rows of a
block, and `r` the block's first lane.
"""

import math

from numba import int64

from levframe.engine.kernel.forces import *
from levframe.engine.kernel.keys import *
from levframe.engine.kernel.light import *
from levframe.engine.kernel.marks import entry, stage
from levframe.engine.kernel.meters import *
from levframe.engine.kernel.noise import *
from levframe.engine.kernel.pairs import *
from levframe.engine.kernel.ramps import *
from levframe.engine.kernel.relaxation import *
from levframe.engine.kernel.rows import *
from levframe.engine.kernel.shortcuts import *
from levframe.engine.kernel.states import *
from levframe.engine.kernel.variables import *
from levframe.plugin import kernel
from levframe.plugin.bits import choose, greater, lesser
from levframe.plugin.constants import record_class
from levframe.plugin.jit.loops import over_lanes
from levframe.plugin.jit.memory import blend, pointer, put, values, vector
$imports

# The steps have faster versions for when all lanes agree on the `shared` rows, and only the usual flags are set (1) or
# none (2). Elsewhere:
plain = 0

$numbers
'''

_RECORD = """

@kernel
def $name($arguments):
    $body
"""


def bindings(schedule: Schedule, functions: Iterable[str]) -> dict[str, Callable[..., Any]]:
    """The terms' functions, by their names in the source."""
    found = {f"{name}__{slot.name}": slot.model.function(name) for name in functions for slot in schedule.having(name)}
    return {name: function for name, function in found.items() if function}


def module(
    title: str,
    schedule: Schedule,
    functions: Iterable[str],
    body: str,
    rows: Mapping[str, int],
    imports: Iterable[str] = (),
    sizes: Iterable[str] = (),
) -> str:
    """A whole module, whose `body` calls these functions of the terms."""
    bound, used, terms = bindings(schedule, functions), set(re.findall(r"\w+", body)), ""
    for slot in schedule.slots:
        names = [name for name in bound if name.partition("__")[2] == slot.name and name in used]
        if names or f"constants__{slot.name}" in used or f"variables__{slot.name}" in used:
            terms += _term(schedule, slot, names)
    numbers = [*sizes, *row_numbers(rows, terms + body)]
    return fill(_HEAD, title=title, imports=list(imports), numbers=numbers) + terms + body


def _term(schedule: Schedule, slot: Slot, functions: list[str]) -> str:
    lines = [f"# {slot.path!a}: {slot.model.model!a}" + (f", for {slot.beam!a}" if slot.beam else "")]
    lines += [f'{name} = TERMS["{name}"]' for name in functions]
    constants = {name: _constant(schedule, slot, name, kind) for name, kind in slot.shape}
    lines.append(_class(f"Constants__{slot.name}", constants))
    text = _maker(f"constants__{slot.name}", "r, i, tables, t, plain", f"Constants__{slot.name}", constants)
    if slot.is_dynamics or any(name.startswith("respond") for name in functions):
        variables = {each.own_name: gathered(each.form, map(cell, each.rows)) for each in slot.variables + slot.sums}
        lines.append(_class(f"Variables__{slot.name}", variables))
        text += _maker(f"variables__{slot.name}", "p", f"Variables__{slot.name}", variables)
    return "\n\n" + "\n".join(lines) + "\n" + text


def _class(name: str, members: Iterable[str]) -> str:
    names = [f'"{member}"' for member in members]
    return bracketed(f"{name} = record_class((", names, ",))" if len(names) == 1 else "))")


def _maker(name: str, arguments: str, kind: str, members: Mapping[str, str]) -> str:
    body = ["p = r + i"] if arguments != "p" else []
    if any(re.search(r"\bshared\b", value) for value in members.values()):
        # No step writes these rows. A region of their own says so, and lets all lanes share one cosine.
        body.append('shared = pointer(r, "shared", LANES) + i * (not plain)')
    body.append(bracketed(f"return {kind}(", [f"{key}={value}" for key, value in members.items()] or ["0.0"]))
    return fill(_RECORD, name=name, arguments=arguments, body=body)


def _constant(schedule: Schedule, slot: Slot, name: str, kind: Any) -> str:
    if isinstance(kind, Source):
        owner, variable = schedule.source_of(kind)
        return felt(schedule, owner, variable)
    rows = [f"{slot.name}__{each}" for each in row_names(((name, kind),))]
    first = schedule.rows[rows[0]]
    follower = next((each for each in schedule.followers if each.row == rows[0]), None)
    if kind == FLAG:
        unset = "plain > 1" if first in schedule.usual_flags else "plain > 0"
        return f"choose({unset}, 0.0, p[{first}])"  # numba cannot compile an `if` among over 15 keywords.
    if kind == ARRAY:
        place = f"tables, int64(p[{first}]), int64(p[{first + 1}])"
        if follower:
            weights = as_tuple(f"p[{schedule.rows[each]}]" for each in follower.keys[0].weight_rows)
            return f"blend({place}, {weights})"
        return f"values({place})"
    if kind == DRIVE:
        slip = f" + {cell(f'slip__{follower.row}')}" if follower else ""
        return f"phase(shared[{first}] * t + shared[{first + 1}]{slip})"
    lane = "shared" if first in schedule.shared_rows else "p"
    if kind == 3:
        return f"vector({lane}, {first})"
    return gathered(kind, (f"{lane}[{first + index}]" for index in range(len(rows))))


def gathered(form: Form, parts: Iterable[str]) -> str:
    """A value, from its real numbers."""
    if form == NUMBER:
        return next(iter(parts))
    return bracketed("complex(", parts) if form == COMPLEX else as_tuple(parts)


def parts_of(form: Form, value: str) -> list[str]:
    """The real numbers of a value."""
    if isinstance(form, int):
        return [f"{value}[{index}]" for index in range(form)]
    return [f"{value}.real", f"{value}.imag"] if form == COMPLEX else [value]


def felt_rows(slot: Slot, variable: StateVariable) -> list[str]:
    """The real numbers of a variable as other terms feel them."""
    return [f"{cell(f'felt_{row}')} * {cell(row)}" if slot.is_noise else cell(row) for row in variable.rows]


def felt(schedule: Schedule, slot: Slot, variable: StateVariable) -> str:
    if variable.key:
        key = schedule.key_of(variable)
        return f"{cell(key.rows[0])} + {cell(key.offset_row)}"
    return gathered(variable.form, felt_rows(slot, variable))


def is_on(slot: Slot, lane: str = "p") -> str:
    return f"{cell(f'on__{slot.name}', lane)} > 0" if slot.masked else "True"


def constants_of(slot: Slot, name: str = "c", time: str = "t") -> str:
    return f"{name} = constants__{slot.name}(r, i, tables, {time}, plain)"


def far_rows(slot: Slot, function: str) -> list[str]:
    """Where a step finds what a function gives, if its faster version does not hold."""
    return [f"far_{function}{index}__{slot.name}" for index in range(FUNCTIONS[function].width)]


def seen_by(schedule: Schedule, slot: Slot) -> str:
    """The state, with one beam's light alone if the term serves one."""
    return next((f"lit(s, light__{each.name})" for each in schedule.slots if each.path == slot.beam), "s")


def called(
    schedule: Schedule, slot: Slot, function: str, line: str, more: str = "", stepping: bool = False
) -> list[str]:
    """Lines that call a term's function on the state `s`, and put the result in the place of {} in `line`.

    A term for one beam sees that beam's light alone, and a particle that the term skips gets zero. While
    `stepping`, it takes any shortcut.
    """
    lines, arguments = [], [seen_by(schedule, slot), "c"]
    if function == "power" and takes_pooled(slot.model):
        lines.append("pooled = 0.0, 0.0, 0.0")  # Whole numbers become floats.
        for copy in (each for each in schedule.slots if each.path == slot.path):
            lines += called(schedule, copy, "pooled", "pooled = plus(pooled, {})")
        more = "pooled"
    lines.append(constants_of(slot))
    if slot.is_dynamics or function == "respond":
        arguments.append(f"variables__{slot.name}(p)")
    if takes_field(slot.model, function):
        arguments.append(f"wave__{schedule.field_for(slot).name}")
    call = f"{function}__{slot.name}({', '.join([*arguments, *filter(None, [more])])})"
    if stepping and (slot, function) in schedule.shortcuts:
        lines.append(f"faster = {SHORTCUTS[function]}__{slot.name}(s, c)")
        call = f"either_{function}({cell(f'far__{slot.name}')} == 0, faster, p, {row(far_rows(slot, function)[0])})"
    return [*lines, line.format(_masked(slot, function, call))]


def _masked(slot: Slot, function: str, call: str) -> str:
    if function == "intensity":
        return f"light({is_on(slot)}, {call})"
    if function == "field":
        return f"wave({is_on(slot)}, {call})"
    if not slot.masked or (FUNCTIONS[function].combined == "kept" and function != "pooled"):
        return call
    if function == "holds":
        return f"(({is_on(slot)}) & {call})"
    return f"only({is_on(slot)}, {call})" if FUNCTIONS[function].width == 3 else f"one({is_on(slot)}, {call})"


def summed(
    schedule: Schedule, function: str, total: str, stepping: bool = False, slots: Iterable[Slot] | None = None
) -> list[str]:
    """Lines that add every term's result to `total`, or those of some `slots`."""
    line = f"{total} = plus({total}, {{}})" if FUNCTIONS[function].width == 3 else f"{total} += {{}}"
    slots = schedule.having(function) if slots is None else slots
    return [each for slot in slots for each in called(schedule, slot, function, line, stepping=stepping)]


def waves(schedule: Schedule, functions: Iterable[str], stepping: bool = False) -> list[str]:
    """Lines that find the complex fields which these functions take."""
    lines = []
    for beam in schedule.fields_taken(functions):
        if beam.model.function("field"):
            lines += called(schedule, beam, "field", f"wave__{beam.name} = {{}}", stepping=stepping)
        else:
            members = [f"wave__{each.name}" for each in schedule.slots if each.joint == beam.path] or ["DARK"]
            lines.append(f"wave__{beam.name} = " + functools.reduce("superposed({}, {})".format, members))
    return lines


def illuminate(
    schedule: Schedule,
    source: Callable[[Slot], str] | None = None,
    before: Iterable[str] = (),
    stepping: bool = False,
) -> list[str]:
    """Lines that find each beam's light, from its own function unless `source` gives it, and put the sum into `s`.

    They come `before` the calls of some functions, and find the fields for those too.
    """
    beams = schedule.having("intensity")
    lines = waves(schedule, [*before, *["intensity"] * (not source)], stepping)
    for beam in beams:
        line = f"light__{beam.name} = {{}}"
        lines += [line.format(source(beam))] if source else called(schedule, beam, "intensity", line, stepping=stepping)
    if not beams:
        return []
    total = functools.reduce("brighter({}, {})".format, (f"light__{beam.name}" for beam in beams))
    return [*lines, f"s = lit(s, {total})"]


def held(schedule: Schedule) -> list[str]:
    """Lines that tell whether any trap holds the particle, or none has an edge."""
    traps = schedule.having("holds")
    if traps and all(slot.masked for slot in traps):
        lines = [added("held = not (", [f"({is_on(slot)})" for slot in traps], ")", "|")]
    else:
        lines = [f"held = {not traps}"]
    for slot in traps:
        counts = f"(p[{row(f'trap__{slot.name}')}] > 0) & " if slot.bounded_beam else ""
        lines += called(schedule, slot, "holds", f"held |= {counts}{{}}")
    return lines
