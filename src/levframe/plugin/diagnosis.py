"""Finding the mistake in a kernel function, and saying it in a line."""

import dis
import linecache
import re
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

from numba import float64, njit, types

from .constants import ARRAY, DRIVE, FLAG, NUMBER, Shape, record_class
from .jit import OPTIONS, forget_stale, reachable
from .jit.memory import Values
from .registry import registry
from .state import Phase, State
from .terms import Term

SIZES = {"force": 3, "pair_force": 3, "damping": 3, "noise": 3, "intensity": 4, "pooled": 3}
_OUR_FOLDER = str(Path(__file__).parent)
# What numba says, and what the author should hear.
_ADVICE = {
    r"name 'self' is not defined": "a kernel function has no self; the term's fields are in c",
    r"NameError: (.*)": r"\1",
    r"Untyped global name '(\w+)'.*<class 'function'>": r"'\1' is not a kernel function; mark it @kernel",
    r"Untyped global name '(\w+)'|variable '(\w+)' in globals": (
        r"the kernel cannot use '\1\2'; pass numbers and arrays through `constants`"
    ),
    r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'": r"the kernel cannot use \2.\1",
    r"Unknown attribute '\w+' of type Phase|>>> \w+\((?:float64, )?Phase": "a Drive is read as .cos and .sin",
    r">>> getitem\(array constant, float": "an array's index must be whole, as in int(x)",
    r">>> (?:get|set)item\((?:State|Constants)": "the state and the constants are read by attribute, as in c.k",
    r"(?:>>>|Unknown attribute) .*array constant": "an array among the constants allows only a[i] and len(a)",
    r"No definition for lowering (?:State|Constants).*=": "the state and the constants cannot be changed",
    r">>> (exp|log|sin|cos)\((?:\w*Tuple|array|complex)": r"\1 takes one real number",
    r">>> xor\(.*float": "a power is written **, not ^",
    r">>> (?:mul|truediv|sub|add|neg)\(.*Tuple": "a tuple has no arithmetic; work on its items",
    r"opcode \(IMPORT_NAME\)": "import at the top of the file, not in the function",
    r"Can't unify return type": "its branches return different things",
    r">>> (.{1,200})": r"numba has no \1",
}


def takes_pooled(model: type[Term]) -> bool:
    """Whether `power` is given the sums of `pooled`. A subclass that brings its own `power` need not take them."""
    power = model.function("power")
    if not (power and model.function("pooled")):
        return False
    owner = next(kind for kind in model.__mro__ if "power" in vars(kind))
    inherited = "pooled" not in vars(owner) and getattr(owner, "pooled", None) is model.function("pooled")
    return not inherited or power.__code__.co_argcount > 2


def argument_types(model: type[Term], name: str, shape: Shape, memory: tuple[str, ...] = ()) -> tuple[Any, ...]:
    """The numba types with which the kernel calls a term's function."""
    kinds = {NUMBER: float64, FLAG: float64, ARRAY: Values(), DRIVE: types.NamedUniTuple(float64, 2, Phase)}
    members = [kinds[kind] if isinstance(kind, str) else types.UniTuple(float64, kind) for _, kind in shape]
    state = types.NamedUniTuple(float64, len(State._fields), State)
    constants = types.BaseTuple.from_types(members or [float64], record_class(tuple(key for key, _ in shape)))
    if name == "respond":
        remembered = types.NamedUniTuple(float64, len(memory) or 1, record_class(memory))
        return state, constants, remembered, types.BaseTuple.from_types([float64] * getattr(model, "draws", 0))
    if name == "power" and takes_pooled(model):
        return state, constants, types.UniTuple(float64, SIZES["pooled"])
    return (state, state, constants) if name.startswith("pair_") else (state, constants)


def find_mistake(model: type[Term], shape: Shape, memory: tuple[str, ...] = ()) -> str | None:
    """Compile each kernel function of a term by itself, and describe the first that fails."""
    for name in model.kernel_functions:
        if function := model.function(name):
            problem = _try(function, name, argument_types(model, name, shape, memory), shape, memory)
            if problem:
                provider = registry().provider(model)
                return f"{model.__name__}.{name}{f' of the plugin {provider.name}' if provider else ''} {problem}"
    return None


def _try(function: Any, name: str, signature: tuple[Any, ...], shape: Shape, memory: tuple[str, ...]) -> str | None:
    file, line = function.__code__.co_filename, function.__code__.co_firstlineno
    start = place(file, line + linecache.getline(file, line).lstrip().startswith("@"))
    if function.__code__.co_argcount != len(signature):
        three = "s, c, pooled" if name == "power" else "s, other, c"
        wanted = {2: "s, c", 3: three, 4: "s, c, m, noise"}[len(signature)]
        return f"must take ({wanted}), without self{start}"
    forget_stale([function])
    try:
        compiled = njit(signature, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function)
    except Exception as error:  # Besides NumbaError, unsupported bytecode raises classes of its own.
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        return f"does not compile: {_reason(text, shape, memory)}{_line(text, function) or start}"
    result = compiled.nopython_signatures[0].return_type
    if name == "respond":
        pair = isinstance(result, types.BaseTuple) and len(result) == 2
        right = pair and _numbers(result[0], 3) and _numbers(result[1], len(memory))
        wanted = f"((fx, fy, fz), a tuple of {len(memory)} numbers for the memory)"
    else:
        right = _numbers(result, SIZES.get(name))
        wanted = f"a tuple of {SIZES[name]} numbers" if name in SIZES else "one number"
    return None if right else f"must return {wanted}, not {_described(result)}{start}"


def _numbers(kind: Any, size: int | None) -> bool:
    if size is None:
        return isinstance(kind, types.Float | types.Integer | types.Boolean)
    return isinstance(kind, types.BaseTuple) and len(kind) == size and all(_numbers(item, None) for item in kind)


def _described(kind: Any) -> str:
    if isinstance(kind, types.Optional):
        return "nothing on some path"
    if isinstance(kind, types.BaseTuple):
        return f"({', '.join(map(_described, kind))})"
    names = {types.NoneType: "nothing", types.List: "a list", types.Array: "an array", types.Complex: "complex"}
    return "number" if _numbers(kind, None) else names.get(type(kind), str(kind))


def _reason(text: str, shape: Shape, memory: tuple[str, ...]) -> str:
    if found := re.search(r"Unknown attribute '(\w+)' of type (State|Constants)", text):
        own = ", ".join(key for key, _ in shape) or "nothing"
        known = f"s has {', '.join(State._fields)}" if found[2] == "State" else f"c has {own}"
        also = f", and m has {', '.join(memory)}" if memory and found[2] != "State" else ""
        return f"there is no {found[1]!r}: {known}{also}"
    lines = [line for line in text.splitlines() if line.strip() and not line.strip().startswith("Failed in")]
    for pattern, advice in _ADVICE.items():
        if matches := list(re.finditer(pattern, text)):  # The calls that failed are listed outermost first.
            return matches[-1].expand(advice)
    return lines[0][:200] if lines else "numba gives no reason"


def _line(text: str, function: Callable[..., Any]) -> str:
    """numba names the innermost line first, or else only the name that it stumbled on."""
    functions = own_functions(function)
    files = {each.__code__.co_filename for each in functions}
    named = re.search(r"(?:name|variable) '(\w+)'|lowering \w+\(.*\)\.(\w+) =", text)
    for each in functions if named else ():
        for step in dis.get_instructions(each):
            wanted = ("LOAD_GLOBAL", named[1]) if named and named[1] else ("STORE_ATTR", named and named[2])
            if (step.opname, step.argval) == wanted and step.positions and step.positions.lineno:
                return place(each.__code__.co_filename, step.positions.lineno)
    places = re.findall(r"(?:During: .* at|Raised from) (.+) \((\d+)\)", text)
    places += re.findall(r'File "(.+)", line (\d+)', text)
    return next((place(file, int(line)) for file, line in places if file in files), "")


def own_functions(function: Callable[..., Any]) -> list[FunctionType]:
    """A function and its helpers, without those that levframe.plugin supplies."""
    return [each for each in reachable([function]) if not each.__code__.co_filename.startswith(_OUR_FOLDER)]


def place(file: str, line: int) -> str:
    linecache.checkcache(file)
    source = linecache.getline(file, line).strip()
    return f" ({file}, line {line}" + (")" if not source or source.startswith("@") else f": {source})")
