"""Whether a term's functions compile into a loop over lanes that LLVM vectorises, and if not, why."""

import ast
import inspect
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from numba import float64, njit, types

from levframe.plugin.constants import NUMBER, Shape, form_of, shape_of
from levframe.plugin.diagnosis import argument_types, find_mistake, own_functions, place, result_type, wrong_result
from levframe.plugin.functions import FUNCTIONS, PER_VARIABLE, SHORTCUTS, width_of
from levframe.plugin.jit import OPTIONS, forget_stale, identity, kernel
from levframe.plugin.jit.loops import over_lanes
from levframe.plugin.jit.memory import Values, pointer, values
from levframe.plugin.keys.errors import PluginWarning
from levframe.plugin.terms import Feedback, Term

from .behaviour import timed
from .bench import Bench
from .variables import variables_of

_LOOP = """\
@kernel
def lane(i, r, tables, out):
    result = function({arguments})
    {stores}

def lanes(rows, pool, results):
    over_lanes(32, lane, (pointer(rows, "rows", 1), pointer(pool, "tables", 1), pointer(results, "out", 1)))
"""
_RANDOM = "random|normal|standard_normal|rand|randn|gauss|uniform"
_OURS = ("exp", "log", "sin", "cos")
_LIBRARY = r"exp(?:2|m1)?|log(?:2|10|1p)?|a?(?:sin|cos|tan)h?|sincos|atan2|pow|hypot|cbrt|erfc?|[lt]?gamma|fmod"
LIBRARY_CALL = rf"call [^@\n]*@(?:llvm\.|numba_)?({_LIBRARY})[.(]|= (frem) "
_compiled: dict[tuple[str, str], str] = {}


class DoesNotCompile(Exception):
    """Its message is the whole diagnosis."""


def compilation_problems(term: Term, bench: Bench, vectorises: bool) -> Iterator[str]:
    model, setting = type(term), timed(term, bench.setting(term))
    shape = shape_of(term.constants(setting))
    variables: Shape = tuple((name, form_of(each.first)) for name, each in variables_of(term, bench).items())
    if isinstance(term, Feedback):
        variables = tuple((name, NUMBER) for name in term.memory(setting))
    for name in term.kernel_functions:
        if not (function := term.function(name)):
            continue
        try:
            source, classes = _source(model, name, shape, variables)
            code = _optimised(function, source, classes)
        except Exception as error:
            raise DoesNotCompile(find_mistake(model, shape, variables) or str(error)) from None
        wide = _is_wide(code)
        mistake = None if wide else find_mistake(model, shape, variables)  # Such as a path that returns nothing.
        if mistake:
            raise DoesNotCompile(mistake)
        if not vectorises or FUNCTIONS[name].stage == "report" or term.function(SHORTCUTS.get(name, "")):
            continue
        if cause := _library_call(code, function) or (not wide and _construct(function)):
            yield f"vectorises: `{name}` does not, and would slow the whole kernel: {cause}"
        elif not wide:
            message = f"{type(term).__name__}.{name}: the compiler chooses not to vectorise it on this processor"
            division = "complex(" in source and _find(function, lambda node: _is_operator(node, ast.Div))
            if division:
                message += f". Dividing a complex number prevents it{division}: write a * (1 / x), with x real"
            warnings.warn(message, PluginWarning, stacklevel=4)


def obstacle(model: type[Term], name: str, shape: Shape, variables: Shape) -> str | None:
    """What keeps a function that compiles from vectorising, if anything does."""
    function: Any = model.function(name)
    code = _optimised(function, *_source(model, name, shape, variables))
    otherwise = None if _is_wide(code) else _construct(function) or "the compiler chooses not to vectorise"
    return _library_call(code, function) or otherwise


def _is_wide(code: str) -> bool:
    if "llvm.loop" not in code:  # A function that only copies a constant leaves no loop at all.
        return True
    return "llvm.loop.isvectorized" in code and bool(re.search(r"store <[\w ]+ x double>", code))


def _source(model: type[Term], name: str, shape: Shape, variables: Shape) -> tuple[str, dict[str, Any]]:
    """The call as the kernel makes it, in which each number has a row of its own; and the classes that it names."""
    rows, outputs = ((f"{block}[{32 * n} + i]" for n in range(10**6)) for block in ("r", "out"))
    classes: dict[str, Any] = {}

    def built(kind: Any) -> str:
        if isinstance(kind, Values):
            return f"values(tables, int({next(rows)}), int({next(rows)}))"
        if isinstance(kind, types.Complex):
            return f"complex({next(rows)}, {next(rows)})"
        if not isinstance(kind, types.BaseTuple):
            return next(rows)
        record = ""
        if isinstance(kind, types.BaseNamedTuple):
            record = f"Record{len(classes)}"
            classes[record] = kind.instance_class
        return f"{record}({''.join(f'{built(item)}, ' for item in kind)})"

    def stored(value: str, kind: Any) -> Iterator[str]:
        if isinstance(kind, types.BaseTuple):  # Unpacking fails to compile if the count is wrong.
            items = [f"{value}_{index}" for index in range(len(kind))]
            yield f"({''.join(f'{item}, ' for item in items)}) = {value}"
            for item, its_kind in zip(items, kind, strict=True):
                yield from stored(item, its_kind)
        else:
            parts = (".real", ".imag") if isinstance(kind, types.Complex) else ("",)
            yield from (f"{next(outputs)} = {value}{part}" for part in parts)

    arguments = ", ".join(map(built, argument_types(model, name, shape, variables)))
    stores = "\n    ".join(stored("result", _result(model, name, shape, variables)))
    return _LOOP.format(arguments=arguments, stores=stores), classes


def _result(model: type[Term], name: str, shape: Shape, variables: Shape) -> Any:
    """The type that the kernel unpacks."""
    width = width_of(model, name)
    if width == PER_VARIABLE:  # Several types will do: an entry may stand alone, and a complex one may be real.
        result = result_type(model, name, shape, variables)
        if problem := wrong_result(result, model, name, variables):
            raise TypeError(problem)
        return result
    if name in ("field", SHORTCUTS["field"]):
        return types.UniTuple(types.UniTuple(types.complex128, 3), 4)
    numbers = float64 if width == 1 else types.UniTuple(float64, width)
    return types.Tuple([numbers, types.Tuple([float64] * len(variables))]) if name == "respond" else numbers


def _optimised(function: Callable[..., Any], source: str, classes: dict[str, Any]) -> str:
    """The loop in LLVM's language. Related models share functions, so each is compiled once."""
    key = identity([function]).digest, f"{source}{[each._fields for each in classes.values()]}"
    if key not in _compiled:
        names: dict[str, Any] = {"pointer": pointer, "values": values, **classes}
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
    if not (found := re.search(LIBRARY_CALL, code)):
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
    if name == "hypot" and not _call(function, "hypot"):
        return f"abs of a complex number calls the C library{_call(function, 'abs')}. Write sqrt(a.real**2 + a.imag**2)"
    if cmath := _find(function, lambda node: _calls(node, r"cmath\.\w+")):
        return f"cmath calls the C library{cmath}. Write exp(1j * x) as complex(cos(x), sin(x)), with levframe.plugin's"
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
