"""Pointers for compiled code that tell LLVM what cannot overlap.

A gather from a numpy array might, for all LLVM knows, read what the loop has just written, so the loop stays scalar.
Every access through these types carries the name of its region, and accesses to different regions never alias.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import float64, int64, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, overload, register_model


class Pointer(types.Type):
    """`p[i]` reads and writes floats with no checks, and `p + n` moves on by n."""

    def __init__(self, region: str) -> None:
        self.region = region
        super().__init__(f"Pointer({region})")


class Values(types.Type):
    """An array among a term's constants: `a[i]` with i clamped to the array, and `len(a)`."""

    def __init__(self) -> None:
        super().__init__("array constant")


@register_model(Pointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.DoubleType().as_pointer())


@register_model(Values)
class _ValuesModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("base", Pointer("tables")), ("start", int64), ("size", int64)])


def _tagged(access: Any, region: str) -> Any:
    module = access.module
    zero = ir.Constant(ir.IntType(64), 0)
    kind = module.add_metadata([region, module.add_metadata(["levframe"]), zero])
    access.set_metadata("tbaa", module.add_metadata([kind, kind, zero]))
    return access


@intrinsic(prefer_literal=True)
def pointer(_: Any, source: Any, region: Any) -> Any:
    """The start of a contiguous float64 array, or another pointer, as a pointer into the named region."""

    def generate(context: Any, build: Any, signature: Any, args: Any) -> Any:
        return args[0] if isinstance(source, Pointer) else context.make_array(source)(context, build, args[0]).data

    return Pointer(region.literal_value)(source, region), generate


@intrinsic
def values(_: Any, base: Any, start: Any, size: Any) -> Any:
    def generate(context: Any, build: Any, signature: Any, args: Any) -> Any:
        struct = cgutils.create_struct_proxy(Values())(context, build)
        struct.base, struct.start, struct.size = args
        return struct._getvalue()

    return Values()(base, int64, int64), generate


@intrinsic
def _size(_: Any, array: Any) -> Any:
    return int64(array), lambda context, build, signature, args: build.extract_value(args[0], 2)


@overload(len, jit_options={"forceinline": True})
def _length(array: Any) -> Any:
    return (lambda array: _size(array)) if isinstance(array, Values) else None


# Typed and lowered directly: an overload would compile a function of its own for every use.
@infer_global(operator.getitem)
class _Read(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if isinstance(args[0], Pointer | Values) and isinstance(args[1], types.Integer):
            return float64(args[0], int64)


@infer_global(operator.setitem)
class _Write(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if isinstance(args[0], Pointer):
            return types.none(args[0], int64, float64)


@infer_global(operator.add)
class _Move(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if len(args) == 2 and isinstance(args[0], Pointer):
            return args[0](args[0], int64)


@lower_builtin(operator.getitem, Pointer, types.Integer)
def _read(context: Any, build: Any, signature: Any, args: Any) -> Any:
    return _tagged(build.load(build.gep(args[0], [args[1]], inbounds=True)), signature.args[0].region)


@lower_builtin(operator.setitem, Pointer, types.Integer, types.Float)
def _write(context: Any, build: Any, signature: Any, args: Any) -> Any:
    _tagged(build.store(args[2], build.gep(args[0], [args[1]], inbounds=True)), signature.args[0].region)
    return context.get_dummy_value()


@lower_builtin(operator.add, Pointer, types.Integer)
def _move(context: Any, build: Any, signature: Any, args: Any) -> Any:
    return build.gep(args[0], [args[1]], inbounds=True)


@lower_builtin(operator.getitem, Values, types.Integer)
def _read_clamped(context: Any, build: Any, signature: Any, args: Any) -> Any:
    base, start, size = (build.extract_value(args[0], field) for field in range(3))
    zero, last = size.type(0), build.sub(size, size.type(1))
    index = build.select(build.icmp_signed(">", args[1], last), last, args[1])
    index = build.select(build.icmp_signed("<", index, zero), zero, index)
    return _tagged(build.load(build.gep(base, [build.add(start, index)], inbounds=True)), "tables")
