"""A shorter way through numba for the functions of a kernel. It rests on numba's private parts.

A kernel is made of some hundred small functions. numba would optimise each in full and turn it into machine code, and
then do both again for every function that it is inlined into. Here that waits for the function that Python calls.
"""

import functools
import operator
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.extending import models, register_model

from .internals import Compiler, IRLegalization, JITCodeLibrary, register_pass
from .memory import Pointer
from .reach import codes, package_of

GENERATED = "levframe_kernel_"
"""How the name of a generated module starts."""

_UNUSED_PASSES = {
    "with_lifting", "inline_closure_likes", "rewrite_semantic_constants", "dead_branch_prune",
    "make_function_op_code_to_jit_function", "inline_inlinables", "find_literally", "literal_unroll",
    "LiteralPropagation", "nopython_rewrites", "annotate_types", "dump_parfor_diagnostics",
}  # fmt: skip
"""They serve arrays, closures and the like. Our own functions have no need of them, but a plugin's may."""
_OPERATORS = {id(each) for each in vars(operator).values() if callable(each)}


class Entry(Compiler):
    """The pipeline for a function that Python calls."""

    def define_pipelines(self) -> Any:
        state, pipelines = self.state, super().define_pipelines()
        state.typingctx = state.targetctx.typing_context = _remembering(state.typingctx)
        function = state.func_id.func
        is_ours = package_of(function) == "levframe" or package_of(function).startswith(GENERATED)
        if is_ours and len(list(codes(function.__code__))) == 1:
            for pipeline in pipelines:
                kept = [(each, text) for each, text in pipeline.passes if each.name() not in _UNUSED_PASSES]
                pipeline.passes = [(_Freeing if each is IRLegalization else each, text) for each, text in kept]
                pipeline.finalize()
        return pipelines


class Inner(Entry):
    """For one that only compiled code calls."""

    def define_pipelines(self) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


class _Part(JITCodeLibrary):
    """Code that is linked into other code, and never runs by itself."""

    calls_python = False
    """As `print` does. numba must then know where the function's globals are, so it gets machine code after all."""

    @property
    def codegen(self) -> Any:
        return self._codegen if self.calls_python else SimpleNamespace(set_env=lambda name, environment: None)

    def add_ir_module(self, module: Any) -> None:
        """A function is inlined always or never, so that those which remain can be looked at by name."""
        first = next(iter(module.functions))
        if not first.is_declaration and "alwaysinline" not in first.attributes:
            first.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """numba would set up its passes for each function that is only declared, too."""
        functions = list(module.functions)
        self.calls_python |= any(each.name == "numba_gil_ensure" for each in functions)
        if hasattr(self._codegen, "_pass_builder"):  # From numba 0.62 on.
            module.data_layout = self._codegen._data_layout
            module = SimpleNamespace(functions=[each for each in functions if not each.is_declaration])
        super()._optimize_functions(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        if self.calls_python:
            super()._finalize_final_module()
        else:
            self._finalize_dynamic_globals()
            self._finalized = True


@register_pass(mutates_CFG=False, analysis_only=True)
class _Freeing(IRLegalization):
    """Marks where each variable is last used, but only if there is one that holds memory."""

    _name = "levframe_freeing"

    def run_pass(self, state: Any) -> bool:
        data_models = state.targetctx.data_model_manager
        holds_memory = any(data_models[kind].contains_nrt_meminfo() for kind in set(state.typemap.values()))
        return holds_memory and super().run_pass(state)


class _Operator(types.Function):
    """Remembers what it makes of numbers. numba would try its rules for arrays anew at every + and *."""

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        if not all(isinstance(each, types.Number | types.Boolean | Pointer) for each in args):
            return super().get_call_type(context, args, keywords)
        known, key = self.__dict__.setdefault("known", {}), tuple(map(types.unliteral, args))
        if key in known:
            return known[key]
        signature = super().get_call_type(context, args, keywords)
        is_general = signature is not None and not any(isinstance(each, types.Literal) for each in signature.args)
        if is_general and self.get_impl_key(signature) is self.typing_key:  # Not an overload, which may be edited.
            known[key] = signature
        return signature


register_model(_Operator)(models.OpaqueModel)
_operator = functools.cache(_Operator)


@functools.cache
def _remembering(context: Any) -> Any:
    """The same typing context, with all its state, but for its operators."""

    class Remembering(type(context)):  # type: ignore[misc]
        def resolve_value_type(self, value: Any) -> Any:
            kind = super().resolve_value_type(value)
            return _operator(kind.templates) if id(value) in _OPERATORS and type(kind) is types.Function else kind

    twin = object.__new__(Remembering)
    twin.__dict__ = vars(context)
    return twin
