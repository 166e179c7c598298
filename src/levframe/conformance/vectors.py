"""Whether a term's functions compile into a loop over lanes that LLVM vectorises, and if not, why."""

import ast
import inspect
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from numba import float64, njit

from levframe.plugin.constants import ARRAY, DRIVE, FLAG, NUMBER, Shape, record_class, shape_of
from levframe.plugin.diagnosis import find_mistake, own_functions, place, takes_pooled
from levframe.plugin.functions import FUNCTIONS
from levframe.plugin.jit import OPTIONS, forget_stale, identity, kernel
from levframe.plugin.jit.loops import over_lanes
from levframe.plugin.jit.memory import pointer, values
from levframe.plugin.keys.errors import PluginWarning
from levframe.plugin.state import Phase, State
from levframe.plugin.terms import Feedback, Setting, Term

from .behaviour import timed

_LOOP = """\
@kernel
def lane(i, r, tables, out):
    {targets} = function({arguments})

def lanes(rows, pool, results):
    over_lanes(32, lane, (pointer(rows, "rows", 1), pointer(pool, "tables", 1), pointer(results, "out", 1)))
"""
_RANDOM = "random|normal|standard_normal|rand|randn|gauss|uniform"
_OURS = ("exp", "log", "sin", "cos")
_LIBRARY = r"exp(?:2|m1)?|log(?:2|10|1p)?|a?(?:sin|cos|tan)h?|sincos|atan2|pow|hypot|cbrt|erfc?|[lt]?gamma|fmod"
_compiled: dict[tuple[str, str], str] = {}


class DoesNotCompile(Exception):
    """Its message is the whole diagnosis."""


def compilation_problems(term: Term, setting: Setting, vectorises: bool) -> Iterator[str]:
    setting = timed(term, setting)
    shape = shape_of(term.constants(setting))
    memory = tuple(term.memory(setting)) if isinstance(term, Feedback) else ()
    for name in term.kernel_functions:
        if not (function := term.function(name)):
            continue
        try:
            code = _optimised(function, _source(type(term), name, shape, memory), shape, memory)
        except Exception as error:
            raise DoesNotCompile(
                find_mistake(type(term), shape, tuple((name, NUMBER) for name in memory)) or str(error)
            ) from None
        wide = "llvm.loop.isvectorized" in code and bool(re.search(r"store <[\w ]+ x double>", code))
        wide = wide or "llvm.loop" not in code  # A function that only copies a constant leaves no loop at all.
        if not wide and (
            mistake := find_mistake(type(term), shape, tuple((name, NUMBER) for name in memory))
        ):  # Such as a path that returns nothing.
            raise DoesNotCompile(mistake)
        if not vectorises or FUNCTIONS[name].stage == "report":
            continue
        if obstacle := _library_call(code, function) or (not wide and _construct(function)):
            yield f"vectorises: `{name}` does not, and would slow the whole kernel: {obstacle}"
        elif not wide:
            message = f"{type(term).__name__}.{name}: the compiler chooses not to vectorise it on this processor"
            warnings.warn(message, PluginWarning, stacklevel=4)


def _source(model: type[Term], name: str, shape: Shape, memory: tuple[str, ...]) -> str:
    """The call as the kernel makes it: each number comes from a row of its own."""
    rows, outputs = ((f"{block}[{32 * n} + i]" for n in range(10**6)) for block in ("r", "out"))

    def take(count: int, cells: Iterator[str] = rows) -> str:
        return "".join(f"{next(cells)}, " for _ in range(count))

    def constant(kind: str | int) -> str:
        if kind == ARRAY:
            return f"values(tables, int({next(rows)}), int({next(rows)}))"
        if kind in (NUMBER, FLAG):
            return next(rows)
        return f"Phase({take(2)})" if kind == DRIVE else f"({take(int(kind))})"

    arguments = [f"State({take(len(State._fields))})" for _ in range(1 + name.startswith("pair_"))]
    arguments.append(f"Constants({', '.join(constant(kind) for _, kind in shape) or 0.0})")
    targets = take(FUNCTIONS[name].width, outputs) if FUNCTIONS[name].width > 1 else next(outputs)
    if name == "power" and takes_pooled(model):
        arguments.append(f"({take(FUNCTIONS['pooled'].width)})")
    if name == "respond":
        arguments += f"Memory({take(len(memory) or 1)})", f"({take(getattr(model, 'draws', 0))})"
        targets = f"({take(3, outputs)}), ({take(len(memory), outputs)})"
    return _LOOP.format(targets=targets, arguments=", ".join(arguments))


def _optimised(function: Callable[..., Any], source: str, shape: Shape, memory: tuple[str, ...]) -> str:
    """The loop in LLVM's language. Related models share functions, so each is compiled once."""
    key = identity([function]).digest, f"{source}{shape}{memory}"
    if key not in _compiled:
        names: dict[str, Any] = {"pointer": pointer, "values": values, "State": State, "Phase": Phase}
        names |= {"Constants": record_class(tuple(name for name, _ in shape)), "Memory": record_class(memory)}
        names |= {"kernel": kernel, "over_lanes": over_lanes, "function": function, "__name__": __name__}
        exec(source, names)
        forget_stale([function])
        signature = (float64[::1],) * 3
        loop = njit(signature, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(names["lanes"])
        module = loop.inspect_llvm(signature)
        body = re.search(r"^define [^\n]*lanes.*?^}", module, re.DOTALL | re.MULTILINE)
        _compiled[key] = (body[0] if body else module) + "\n".join(re.findall(r"(?m)^!.*", module))
    return _compiled[key]


def _library_call(code: str, function: Callable[..., Any]) -> str | None:
    """LLVM may widen a loop around such a call, but still makes the call once for each lane."""
    if not (found := re.search(rf"call [^@\n]*@(?:llvm\.|numba_)?({_LIBRARY})[.(]|= (frem) ", code)):
        return None
    name = found[1] or found[2]
    if drawn := _call(function, _RANDOM):
        return f"it draws random numbers{drawn}. Noise belongs in a Bath, or in a Feedback's `draws`"
    if name in ("pow", "exp2"):
        power = _find(function, lambda node: _is_operator(node, ast.Pow) and not _whole(node.right))
        return f"a power calls the C library{power or _call(function, 'pow(er)?')}. Write exp(y * log(x)), or sqrt(x)"
    if name in ("frem", "fmod"):
        where = _find(function, lambda node: _is_operator(node, ast.Mod | ast.FloorDiv)) or _call(function, "fmod")
        return f"a remainder calls the C library{where}. Write x - y * int(x / y)"
    advice = f"Use levframe.plugin.{name}" if name in _OURS else "Build it from levframe.plugin's exp, log, sin and cos"
    spelling = "sin|cos" if name == "sincos" else re.sub("^a", "a(?:rc)?", name)
    return f"{name} calls the C library{_call(function, spelling)}. {advice}"


def _construct(function: Callable[..., Any]) -> str | None:
    causes: list[tuple[Callable[[Any], bool], str]] = [
        (lambda node: isinstance(node, ast.Raise | ast.Assert), "it can raise an exception"),
        (lambda node: isinstance(node, ast.List | ast.ListComp | ast.Dict | ast.Set), "it makes a list; use a tuple"),
        (lambda node: _calls(node, "array|zeros|ones|empty|arange|linspace"), "it makes an array; use a tuple"),
        (lambda node: _calls(node, _RANDOM), "it draws random numbers; use a Bath, or a Feedback's `draws`"),
        (lambda node: _calls(node, "print"), "it prints"),
        (lambda node: isinstance(node, ast.While | ast.For), "it has a loop whose length is not fixed and short"),
        (lambda node: _calls(node, "interp|searchsorted"), "it searches; use `tabulate`, or index a regular grid"),
    ]
    return next((f"{reason}{where}" for test, reason in causes if (where := _find(function, test))), None)


def _is_operator(node: Any, kind: Any) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, kind)


def _whole(node: Any) -> bool:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return isinstance(node, ast.Constant) and isinstance(node.value, int)


def _calls(node: Any, names: str) -> bool:
    return isinstance(node, ast.Call) and bool(re.fullmatch(rf"(?:[\w.]+\.)?(?:{names})", ast.unparse(node.func)))


def _call(function: Callable[..., Any], names: str) -> str:
    """A call through a module comes first: a bare `exp` may well be ours."""
    return _find(function, lambda node: _calls(node, rf"(?:math|np|numpy)\.(?:{names})")) or _find(
        function, lambda node: _calls(node, names)
    )


def _find(function: Callable[..., Any], test: Callable[[Any], bool]) -> str:
    """The first line that passes the test, in the function or its own helpers."""
    for each in own_functions(function):
        try:
            lines, first = inspect.getsourcelines(each)
            tree = ast.parse(textwrap.dedent("".join(lines)))
        except (OSError, SyntaxError):
            continue
        if numbers := [getattr(node, "lineno", 1) for node in ast.walk(tree) if test(node)]:
            return place(each.__code__.co_filename, first + min(numbers) - 1)
    return ""
