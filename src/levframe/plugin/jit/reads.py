"""Which fields of the state a kernel function reads. Where that cannot be told, it reads them all."""

import functools
import itertools
import types
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from ..state import State
from . import internals
from .internals import ir
from .reach import ATTRIBUTE_LOADS, codes, look_up, overloads, reachable, steps

EVERYTHING = frozenset(State._fields)


def names_read(function: Any, states: int | None = None) -> frozenset[str]:
    """A superset of what `function` reads of the state, with every other attribute that it or a helper names."""
    named = frozenset(name for each in reachable([function]) for code in codes(each.__code__) for name in code.co_names)
    return named | state_fields_read(function, states)


def reads_time(function: Callable[..., Any], states: int | None = None) -> bool:
    """Whether `function` or a helper may read the state's `t`. A constant `c.t` does not count."""
    return "t" in state_fields_read(function, states)


def ignores_argument(function: Any, place: int) -> bool:
    """Whether the function is sure to do nothing with one of its arguments."""
    function = _compiled_function(function)
    if function is None or place >= function.__code__.co_argcount:
        return False
    code = function.__code__
    return not list(_attributes(code, code.co_varnames[place]))


@attrs.frozen
class _Call:
    """A state is given to the function of this dotted name, at a position or by a keyword."""

    name: tuple[bool, str, tuple[str, ...]]
    place: int | str


def state_fields_read(function: Any, states: int | None = None) -> frozenset[str]:
    """Of its first arguments, of which so many are `states`. By default that is guessed from its signature."""
    function = _compiled_function(function)
    if function is None:
        return EVERYTHING
    code = function.__code__
    pair = code.co_argcount - len(function.__defaults__ or ()) == 3 or function.__name__.startswith("pair_")
    waiting: list[tuple[Any, int | str]] = [(function, place) for place in range(states or 1 + pair)]
    found: set[str] = set()
    for each, place in waiting:
        code = each.__code__
        parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        name = dict(enumerate(parameters[: code.co_argcount])).get(place) if isinstance(place, int) else place
        if name not in parameters:
            return EVERYTHING
        for use in _uses(code, name):
            if isinstance(use, str):
                found.add(use)
                continue
            callee = _compiled_function(look_up(each, *use.name))
            if callee is None:
                return EVERYTHING
            if (callee, use.place) not in waiting:
                waiting.append((callee, use.place))
    return frozenset(found)


def _compiled_function(value: Any) -> types.FunctionType | None:
    """The Python function that numba compiles for a call of `value`, if that does not depend on the arguments."""
    helper = internals.unpack(value)
    if helper:
        return helper.function
    plain = isinstance(value, types.FunctionType) and all(map(internals.registered_function, overloads(value)))
    return value if plain else None


@functools.lru_cache(maxsize=4096)
def _uses(code: types.CodeType, parameter: str) -> frozenset[str | _Call]:
    """The fields that the code reads of this parameter, and the calls that pass it on."""
    attributes = list(_attributes(code, parameter))
    if EVERYTHING.issuperset(attributes):
        return frozenset(attributes)
    cells = tuple(types.CellType(None) for _ in code.co_freevars)
    try:
        blocks = internals.run_frontend(types.FunctionType(code, {"__name__": __name__}, closure=cells)).blocks
    except Exception:  # numba cannot compile it either, and will say why.
        return EVERYTHING
    if parameter in code.co_cellvars:  # An inner function has it.
        return EVERYTHING
    return frozenset(_Flow([statement for block in blocks.values() for statement in block.body], parameter).uses())


def _attributes(code: types.CodeType, parameter: str) -> Iterator[str]:
    """The attribute that is taken at each load of the parameter, or "" where something else is done with it."""
    loads = ("LOAD_DEREF",) if parameter in code.co_cellvars else ("LOAD_FAST", "STORE_FAST_LOAD_FAST")
    for each in codes(code) if parameter in code.co_cellvars else [code]:
        for step, following in itertools.pairwise(steps(each)):
            if step.opname.startswith(loads):
                *earlier, last = step.argval if isinstance(step.argval, tuple) else [step.argval]  # Two, from 3.13.
                if parameter in earlier:
                    yield ""
                if last == parameter:
                    yield following.argval if following.opname in ATTRIBUTE_LOADS else ""


class _Flow:
    """Follows a state through the statements of numba's form of a function, which is alike for every Python."""

    def __init__(self, statements: list[Any], parameter: str) -> None:
        self._statements = [each for each in statements if not isinstance(each, ir.Del)]
        self._definitions = defaultdict(list)
        for each in self._statements:
            if isinstance(each, ir.Assign):
                self._definitions[each.target.name].append(each.value)
        self._aliases = [parameter]
        for alias in self._aliases:
            self._aliases += [
                name
                for name, values in self._definitions.items()
                if name not in self._aliases and any(isinstance(each, ir.Var) and each.name == alias for each in values)
            ]

    def uses(self) -> Iterator[str | _Call]:
        for statement in self._statements:
            value = statement.value if isinstance(statement, ir.Assign) else statement
            if isinstance(value, ir.Expr | ir.Stmt) and any(map(self._is_state, value.list_vars())):
                yield from self._expression(value) if isinstance(value, ir.Expr) else EVERYTHING

    def _is_state(self, variable: Any) -> bool:
        return variable.name in self._aliases

    def _expression(self, expression: Any) -> Iterator[str | _Call]:
        if expression.op == "getattr":
            yield from _field(expression.attr)
        elif expression.op in ("getitem", "static_getitem"):
            index = self._constant(expression.index) if expression.op == "getitem" else expression.index
            if isinstance(index, slice):
                yield from State._fields[index]
            else:
                yield from _field(State._fields[index] if index in range(-len(EVERYTHING), len(EVERYTHING)) else None)
        elif expression.op == "call" and expression.vararg is None and expression.varkwarg is None:
            yield from self._call(expression)
        else:
            yield from EVERYTHING

    def _call(self, call: Any) -> Iterator[str | _Call]:
        name = self._dotted_name(call.func)
        if name == (False, "getattr", ()) and len(call.args) == 2:
            yield from _field(self._constant(call.args[1]))
        elif name is None:
            yield from EVERYTHING
        else:
            arguments = [*enumerate(call.args), *dict(call.kws).items()]
            yield from (_Call(name, place) for place, argument in arguments if self._is_state(argument))

    def _definition(self, variable: Any) -> Any:
        """What a variable is given, if it is given only that."""
        seen = set()
        while isinstance(variable, ir.Var) and variable.name not in seen:
            seen.add(variable.name)
            values = self._definitions[variable.name]
            variable = values[0] if len(values) == 1 else None
        return variable

    def _dotted_name(self, variable: Any) -> tuple[bool, str, tuple[str, ...]] | None:
        value = self._definition(variable)
        if isinstance(value, ir.Global | ir.FreeVar):
            return isinstance(value, ir.FreeVar), value.name, ()
        if isinstance(value, ir.Expr) and value.op == "getattr":
            owner = self._dotted_name(value.value)
            return owner and (owner[0], owner[1], (*owner[2], value.attr))
        return None

    def _constant(self, variable: Any) -> Any:
        """A literal or a slice of literals. Anything else gives Ellipsis."""
        value = self._definition(variable)
        if isinstance(value, ir.Const):
            return value.value
        if isinstance(value, ir.Expr) and value.op == "call" and self._dotted_name(value.func) == (False, "slice", ()):
            ends = [self._constant(each) for each in value.args]
            if ends and all(isinstance(end, int | None) for end in ends):
                return slice(*ends)
        return ...


def _field(name: Any) -> frozenset[str]:
    return frozenset([name]) if name in EVERYTHING else EVERYTHING
