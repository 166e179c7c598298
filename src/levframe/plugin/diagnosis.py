"""Finding the mistake in a kernel function, and saying it in a line."""

import dis
import linecache
import re
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

from numba import complex128, float64, njit, types

from .constants import ARRAY, COMPLEX, DRIVE, FLAG, NUMBER, Form, Shape, Source, form_of, record_class
from .dynamics import Dynamics
from .functions import FUNCTIONS, PER_VARIABLE, takes_field, width_of
from .jit import OPTIONS, forget_stale, reachable
from .jit.memory import Values
from .registry import registry
from .state import Phase, State
from .terms import Term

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
    r">>> (?:get|set)item\((?:State|Constants)": "s, c and m are read by attribute, as in c.k",
    r"(?:>>>|Unknown attribute) .*array constant": "an array among the constants allows only a[i] and len(a)",
    r"No definition for lowering (?:State|Constants).*=": "s, c and m cannot be changed: return the result",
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


def parameters(model: type[Term], name: str) -> tuple[str, ...]:
    """What the kernel gives a term's function, by the names that the manual uses."""
    usual = FUNCTIONS[name].arguments
    if issubclass(model, Dynamics):
        usual = *usual[:2], "m", *usual[2:]
    if "other" in usual and model.function("pair_values"):
        return *usual, "mine", "theirs"
    if takes_field(model, name):
        return *usual, "field"
    return (*usual, "pooled") if name == "power" and takes_pooled(model) else usual


def sums_of(model: type[Term]) -> Shape:
    sums = model.sums if issubclass(model, Dynamics) else {}
    return tuple((name, form_of(variable.first)) for name, variable in sums.items())


def _type(kind: Any) -> Any:
    if isinstance(kind, Source):
        return _type(kind.form)
    if isinstance(kind, int):
        return types.UniTuple(float64, kind)
    drive = types.NamedUniTuple(float64, 2, Phase)
    return {NUMBER: float64, FLAG: float64, COMPLEX: complex128, ARRAY: Values(), DRIVE: drive}[kind]


def _record_type(shape: Shape) -> Any:
    members = [_type(kind) for _, kind in shape]
    return types.BaseTuple.from_types(members or [float64], record_class(tuple(name for name, _ in shape)))


def argument_types(model: type[Term], name: str, shape: Shape, variables: Shape) -> tuple[Any, ...]:
    """The numba types with which the kernel calls a term's function."""
    state = types.NamedUniTuple(float64, len(State._fields), State)
    known = {
        "s": state,
        "other": state,
        "c": _record_type(shape),
        "m": _record_type(variables + sums_of(model)),
        "noise": types.BaseTuple.from_types([float64] * getattr(model, "draws", 0)),
        "pooled": _type(FUNCTIONS["pooled"].width),
        "chance": float64,
        "dt": float64,
        **dict.fromkeys(("torque", "conservative"), _type(3)),
        **dict.fromkeys(("mine", "theirs"), _type(getattr(model, "pair_width", 0))),
        "field": types.UniTuple(types.UniTuple(complex128, 3), 4),
    }
    return tuple(known[parameter] for parameter in parameters(model, name))


def find_mistake(model: type[Term], shape: Shape, variables: Shape = ()) -> str | None:
    """Compile each kernel function of a term by itself, and describe the first that fails.

    `variables` are those of a `Dynamics` without its sums, or a controller's memory.
    """
    for name in filter(model.function, model.kernel_functions):
        problem = _try(model, name, shape, variables)
        if problem:
            provider = registry().provider(model)
            whose = f" of the plugin {provider.name}" if provider else ""
            return f"{model.__name__}.{name}{whose} {problem}"
    return None


def result_type(model: type[Term], name: str, shape: Shape, variables: Shape) -> Any:
    """Compile one function by itself, for the numba type that it returns."""
    function: Any = model.function(name)
    forget_stale([function])
    signature = argument_types(model, name, shape, variables)
    compiled = njit(signature, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function)
    return compiled.nopython_signatures[0].return_type


def wrong_result(result: Any, model: type[Term], name: str, variables: Shape) -> str | None:
    right, wanted = _judge(result, name, width_of(model, name), sums_of(model) if name == "gather" else variables)
    return None if right else f"must return {wanted}, not {_described(result)}"


def _try(model: type[Term], name: str, shape: Shape, variables: Shape) -> str | None:
    function: Any = model.function(name)
    file, line = function.__code__.co_filename, function.__code__.co_firstlineno
    start = place(file, line + linecache.getline(file, line).lstrip().startswith("@"))
    if function.__code__.co_argcount != len(parameters(model, name)):
        return f"must take ({', '.join(parameters(model, name))}), without self{start}"
    try:
        result = result_type(model, name, shape, variables)
    except Exception as error:  # Besides NumbaError, unsupported bytecode raises classes of its own.
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        memory = [key for key, _ in variables + sums_of(model)]
        return f"does not compile: {_reason(text, shape, memory)}{_line(text, function) or start}"
    problem = wrong_result(result, model, name, variables)
    return problem and problem + start


def _judge(result: Any, name: str, width: int, variables: Shape) -> tuple[bool, str]:
    """Whether a function returns what it should, and what that is."""
    pair = isinstance(result, types.BaseTuple) and len(result) == 2
    if name == "respond":
        right = pair and _numbers(result[0], 3) and _numbers(result[1], len(variables))
        return right, f"((fx, fy, fz), a tuple of {len(variables)} numbers for the memory)"
    if name in ("field", "shortcut_field"):
        rows = isinstance(result, types.BaseTuple) and len(result) == 4
        right = rows and all(isinstance(row, types.BaseTuple) and _entries(row, [COMPLEX] * 3) for row in result)
        return right, "(E, ∂E/∂x, ∂E/∂y, ∂E/∂z), each a tuple of 3 complex numbers"
    if width == 1:
        return _numbers(result, None), "one number"
    if width != PER_VARIABLE:
        return _numbers(result, width), f"a tuple of {width} numbers"
    forms = [NUMBER if form == COMPLEX and name == "diffusion" else form for _, form in variables]
    words = [f"{_in_words(form)} for {key}" for (key, _), form in zip(variables, forms, strict=True)]
    wanted = words[0] if len(words) == 1 else f"({', '.join(words)})"
    if name == "jump":
        return pair and _numbers(result[0], None) and _entries(result[1], forms), f"(a rate, {wanted})"
    return _entries(result, forms), wanted


def _in_words(form: Form) -> str:
    if isinstance(form, int):
        return f"a tuple of {form} numbers"
    return "a complex number" if form == COMPLEX else "a number"


def _entries(kind: Any, forms: list[Form]) -> bool:
    """Whether there is an entry of each form. A single one need not be in a tuple."""
    count = len(kind) if isinstance(kind, types.BaseTuple) else 0
    if len(forms) == 1 and count != 1:
        return _has_form(kind, forms[0])
    return count == len(forms) > 0 and all(map(_has_form, kind, forms))


def _has_form(kind: Any, form: Form) -> bool:
    if form == COMPLEX and isinstance(kind, types.Complex):
        return True
    return _numbers(kind, form if isinstance(form, int) else None)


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


def _reason(text: str, shape: Shape, memory: list[str]) -> str:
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
