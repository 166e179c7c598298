"""What numba keeps to itself about the helpers that it compiles. Check this file first when numba changes."""

import contextlib
import functools
import operator
import threading
import types
from collections.abc import Callable
from typing import Any

import attrs
import numba

try:
    from numba.core import ir
    from numba.core.ccallback import CFunc
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler, run_frontend
    from numba.core.compiler_machinery import register_pass
    from numba.core.dispatcher import Dispatcher
    from numba.core.typed_passes import IRLegalization
    from numba.core.typeinfer import register_dispatcher
    from numba.core.types import Function
    from numba.core.typing.templates import builtin_registry, infer, infer_global, make_overload_template
    from numba.np.ufunc.dufunc import DUFunc
    from numba.np.ufunc.gufunc import GUFunc

    _trial = make_overload_template(len, len, {}, False, "never")
    _ = _trial._impl_cache, _trial._overload_func, _trial._jit_options, builtin_registry.globals
except (ImportError, AttributeError, TypeError) as error:
    raise ImportError(f"levframe needs a part of numba that has changed: {error}", name="numba") from None

__all__ = ["Compiler", "IRLegalization", "JITCodeLibrary", "ir", "register_pass", "run_frontend"]

_OPERATORS = [each for each in vars(operator).values() if isinstance(each, types.BuiltinFunctionType)]


def register_overload(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """numba's register_jitable, but giving back the template, which is where numba keeps what it has compiled."""
    template = make_overload_template(function, lambda *args, **keywords: function, options, False, "never")
    template._get_impl = _for_any_caller
    infer(template)
    infer_global(function, Function(template))
    return template


def _for_any_caller(template: Any, args: Any, keywords: Any) -> Any:
    """numba would compile an overload anew for each set of options that a caller has. Ours bring their own."""
    key = tuple(args), tuple(keywords.items())
    return template._impl_cache.get(key) or template._build_impl(key, args, keywords)


def optimised_code(function: Any) -> str:
    """A compiled function in LLVM's language. `inspect_llvm` has none for one that was loaded from the disk."""
    (result,) = function.overloads.values()
    return str(result.library._get_module_for_linking())


class _Templates:
    """An index of numba's list of overloads, which only grows."""

    def __init__(self) -> None:
        self._by_id: dict[int, list[Any]] = {}
        self._count = 0
        self._lock = threading.Lock()

    def of(self, value: Any) -> list[Any]:
        with self._lock:
            for key, kind in builtin_registry.globals[self._count :]:
                self._by_id.setdefault(id(key), []).extend(getattr(kind, "templates", ()))
                self._count += 1
        return self._by_id.get(id(value), [])


templates_of = _Templates().of


def registrations() -> int:
    return len(builtin_registry.globals) + len(builtin_registry.attributes)


def operator_templates() -> list[Any]:
    return [template for each in _OPERATORS for template in templates_of(each)]


def attribute_choosers() -> list[tuple[str, Any]]:
    """The name and the function of each `overload_method` and `overload_attribute`."""
    templates = [each for each in builtin_registry.attributes if hasattr(each, "_overload_func")]
    return [(each._attr, each._overload_func) for each in templates]


def chooser(template: Any) -> Any:
    """The function that picks an overload's implementation. None for a template of another kind."""
    return getattr(template, "chooser", None) or getattr(template, "_overload_func", None)


def registered_function(template: Any) -> Any:
    """The function itself, if that is what the template compiles, as with `kernel` and `register_jitable`."""
    choose = chooser(template)
    if getattr(choose, "__module__", None) in (__name__, "numba.core.extending"):
        return template.key
    return None


def overload_options(template: Any) -> dict[str, Any]:
    return getattr(template, "_jit_options", {})


def reset_template(template: Any, renew: Callable[[Any], Any]) -> None:
    """Drop what numba has compiled from an overload, and pass its implementations through `renew` from here on."""
    original = chooser(template)

    @functools.wraps(original)
    def choose(*args: Any, **keywords: Any) -> Any:
        return renew(original(*args, **keywords))

    template.chooser, template._overload_func = staticmethod(original), staticmethod(choose)
    template._impl_cache.clear()


@attrs.frozen
class Helper:
    """What an njit, vectorize or cfunc helper was made from. `signatures` are those that its author fixed, if any."""

    function: Any
    options: dict[str, Any]
    signatures: list[Any]
    elementwise: bool = False

    def decorate(self, function: types.FunctionType) -> Any:
        return (numba.vectorize if self.elementwise else numba.jit)(**self.options)(function)

    def compile(self, made: Any) -> None:
        with register_dispatcher(made) if not self.elementwise else contextlib.nullcontext():  # For recursion.
            for signature in self.signatures:
                (made.add if self.elementwise else made.compile)(signature)
        if self.signatures:
            made.disable_compile()


def unpack(helper: Any) -> Helper | None:
    if isinstance(helper, Dispatcher):
        signatures = [] if helper._can_compile else helper.nopython_signatures
        return Helper(helper.py_func, {**helper.targetoptions, "locals": helper.locals}, signatures)
    if isinstance(helper, DUFunc):
        inner = helper._dispatcher
        return Helper(inner.py_func, inner.targetoptions, list(inner.overloads) if helper._frozen else [], True)
    if isinstance(helper, CFunc):  # As a cfunc it is called by its address, which cannot be cached.
        options = {**helper._compiler.targetoptions, "locals": helper._compiler.locals, "nopython": True}
        return Helper(helper._pyfunc, options, [helper._sig])
    return None


def sealed_functions(helper: Any) -> list[types.FunctionType]:
    """The Python functions of a helper that cannot be compiled anew: an intrinsic, a jitclass, a gufunc, a stencil."""
    if isinstance(helper, GUFunc):
        return [helper._dispatcher.py_func]
    if isinstance(helper, type) and hasattr(helper, "class_type"):
        kind = helper.class_type
        methods = [*kind.jit_methods.values(), *kind.jit_static_methods.values()]
        methods += [each for accessors in kind.jit_props.values() for each in accessors.values()]
        return [each.py_func for each in methods]
    if type(helper).__module__.startswith("numba."):
        if hasattr(helper, "kernel_ir"):
            return [helper.kernel_ir.func_id.func]
        if hasattr(helper, "_defn"):
            return [helper._defn]
    return []
