"""Making numba compile a term's helpers as they are at present.

numba compiles a helper once, with the values that it captures at that moment, and keeps the result. So the kernel never
calls the user's own njit, vectorize or cfunc object: it calls a copy that is compiled afresh.
"""

import types
from collections.abc import Callable, Iterable
from typing import Any

from ..keys.errors import InputError
from . import internals
from .identity import identity
from .reach import closure, global_names, graph, implied_overloads, is_library, is_ours, overloads

_first_met: dict[int, tuple[Any, str]] = {}
"""The helpers that cannot be copied, by their id, each with the digest that it had when it was first used."""


def forget_stale(functions: Iterable[Callable[..., Any]]) -> None:
    """Drop numba's compiled copy of any function whose helpers or globals have changed, as they do in a notebook."""
    for value, _ in graph(functions):
        if not callable(value):
            continue
        if internals.sealed_functions(value) and not (is_ours(value) or is_library(value)):
            _refuse_if_changed(value)
        templates = overloads(value)
        if isinstance(value, types.FunctionType) and not is_library(value):
            templates += implied_overloads(value)
        for template in filter(internals.chooser, templates):
            _renew_overload(template)


def renewed(function: Any) -> Any:
    """What compiled code should call in place of `function`. For a kernel function, that is itself."""
    return _Copier().value(function)


def _refuse_if_changed(helper: Any) -> None:
    digest = identity([helper]).digest
    if _first_met.setdefault(id(helper), (helper, digest))[1] != digest:
        raise InputError(
            internals.sealed_functions(helper)[0].__qualname__,
            "something that this helper uses has changed since numba compiled it: define it again, or restart Python",
        )


def _renew_overload(template: Any) -> None:
    now = identity([internals.registered_function(template) or internals.chooser(template)])
    rivals = internals.templates_of(template.key)
    if any(_replaces(later, template) for later in rivals[rivals.index(template) + 1 :]):
        internals.reset_template(template, lambda implementation: None)
    elif not now.complete or getattr(template, "compiled_as", None) != now:
        internals.reset_template(template, lambda implementation: _Copier().implementation(implementation))
        template.compiled_as = now


def _replaces(later: Any, earlier: Any) -> bool:
    """Whether one overload is the other defined again. numba would go on trying the old one."""
    new, old = internals.chooser(later), internals.chooser(earlier)
    if new is None or internals.registered_function(earlier):
        return False
    if (new.__module__, new.__qualname__) != (old.__module__, old.__qualname__):
        return False
    file = new.__code__.co_filename
    if new.__globals__ is not old.__globals__ or file != old.__code__.co_filename:
        return True
    # One file or cell may give several overloads one name. At a prompt, all that is typed has one file name.
    typed = file in ("<string>", "<stdin>") and new.__name__ not in ("_", "<lambda>")
    return typed or new.__code__.co_firstlineno == old.__code__.co_firstlineno


class _Copier:
    """Copies functions, with a new helper in place of each that numba may have compiled before."""

    def __init__(self) -> None:
        self._copies: dict[int, tuple[Any, Any]] = {}

    def implementation(self, chosen: Any) -> Any:
        """An overload gives None, a function, or a signature and a function."""
        if isinstance(chosen, tuple):
            return chosen[0], self.implementation(chosen[1])
        if not isinstance(chosen, types.FunctionType) or is_ours(chosen):
            return chosen
        copy = self._blank(chosen, identity([chosen]).digest)
        self._fill(copy, chosen)
        return copy

    def value(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)][1]
        if isinstance(value, tuple):
            items = [self.value(item) for item in value]
            unchanged = all(item is old for item, old in zip(items, value, strict=True))
            return value if unchanged else getattr(value, "_make", tuple)(items)
        if is_library(value) or is_ours(value):
            return value
        if isinstance(value, types.ModuleType):
            self._copies[id(value)] = value, _ModuleView(value, self.value)
            return self.value(value)
        helper = internals.unpack(value)
        if helper is None:
            return value
        # A helper may call itself, so its copy is listed first, and compiled last.
        function = self._blank(helper.function, identity([value]).digest)
        copy = helper.decorate(function)
        self._copies[id(value)] = value, copy
        self._fill(function, helper.function)
        helper.compile(copy)
        return copy

    def _blank(self, function: types.FunctionType, digest: str) -> types.FunctionType:
        cells = tuple(types.CellType() for _ in function.__code__.co_freevars)
        defaults = self.value(function.__defaults__)
        copy = types.FunctionType(function.__code__, dict(function.__globals__), function.__name__, defaults, cells)
        copy.__kwdefaults__ = {name: self.value(each) for name, each in (function.__kwdefaults__ or {}).items()}
        # Machine code is linked by name, so two versions of a helper that meet in one process need different ones.
        copy.__qualname__ = f"{function.__qualname__}_{digest[:16]}"
        return copy

    def _fill(self, copy: types.FunctionType, function: types.FunctionType) -> None:
        for name in global_names(function):
            copy.__globals__[name] = self.value(function.__globals__[name])
        cells = dict(zip(copy.__code__.co_freevars, copy.__closure__ or (), strict=True))
        for name, value in closure(function).items():
            cells[name].cell_contents = self.value(value)


class _ModuleView(types.ModuleType):
    """A module whose attributes are passed through `copy` as they are asked for."""

    def __init__(self, module: types.ModuleType, copy: Callable[[Any], Any]) -> None:
        super().__init__(module.__name__)
        vars(self)["__getattr__"] = lambda name: copy(getattr(module, name))
