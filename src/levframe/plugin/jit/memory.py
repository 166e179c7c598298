"""Pointers for compiled code that tell LLVM what cannot overlap.

A gather from a numpy array might, for all LLVM knows, read what the loop has just written, so the loop stays scalar.
Every access through these types carries the name of its region, and accesses to different regions never alias.
The region "block" covers both "rows" and "shared".
"""

import math
import operator
from typing import Any

from llvmlite import binding, ir
from numba import float64, int64, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, overload, register_model

# In a loop with over 250 accesses, as a lens with three feedback loops has, LLVM would stop telling them apart.
binding.set_option("levframe", "--alias-set-saturation-threshold=10000")

_REGIONS = "rows", "shared", "tables", "noise", "lines", "sums", "reaction", "ramps", "given", "out"
_REAL = types.Float, types.Integer, types.Boolean
_WEIGHTS = types.UniTuple(float64, 4)


class Pointer(types.Type):
    """Rows of floats, each `lanes` long. `p[n]` is p's lane of row n, unchecked, and `p + i` is i floats on."""

    def __init__(self, region: str, lanes: int = 1) -> None:
        self.region, self.lanes = region, lanes
        super().__init__(f"Pointer({region}, {lanes})")


class Values(types.Type):
    """An array among a term's constants: `a[i]` with i clamped to the array, and `len(a)`."""

    def __init__(self) -> None:
        super().__init__("array constant")


class Blend(types.Type):
    """The same for an array that follows a key: the weighted sum of four that lie end to end."""

    def __init__(self) -> None:
        super().__init__("array constant that follows a key")


@register_model(Pointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.DoubleType().as_pointer())


@register_model(Values)
class _ValuesModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("base", Pointer("tables")), ("start", int64), ("size", int64)])


@register_model(Blend)
class _BlendModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("base", Pointer("tables")), ("start", int64), ("size", int64), ("weights", _WEIGHTS)]
        super().__init__(manager, kind, members)


def _tagged(access: Any, region: str) -> Any:
    """As scopes, and not as types: the vectoriser ignores the type of an access that lies under an `if`."""
    module, known = access.module, vars(access.module).setdefault("regions", {})
    if region not in known:
        domain, own = module.add_metadata(["levframe"]), ("rows", "shared") if region == "block" else (region,)
        others = [name for name in _REGIONS if name not in own]
        known[region] = [
            module.add_metadata([module.add_metadata([name, domain]) for name in names]) for names in (own, others)
        ]
    access.set_metadata("alias.scope", known[region][0])
    access.set_metadata("noalias", known[region][1])
    return access


def _place(build: Any, kind: Pointer, start: Any, row: Any) -> Any:
    return build.gep(start, [build.mul(row, row.type(kind.lanes), flags=("nsw",))], inbounds=True)


@intrinsic(prefer_literal=True)
def pointer(_: Any, source: Any, region: Any, lanes: Any) -> Any:
    """The start of a contiguous float64 array, or another pointer, as a pointer into the named region."""

    def generate(context: Any, build: Any, signature: Any, args: Any) -> Any:
        return args[0] if isinstance(source, Pointer) else context.make_array(source)(context, build, args[0]).data

    return Pointer(region.literal_value, lanes.literal_value)(source, region, lanes), generate


@intrinsic
def lanes_of(_: Any, rows: Any) -> Any:
    return int64(rows), lambda context, build, signature, args: context.get_constant(int64, rows.lanes)


@intrinsic
def vector(_: Any, p: Any, row: Any) -> Any:
    """Three rows, from this one on."""
    kind = types.UniTuple(float64, 3)

    def generate(context: Any, build: Any, signature: Any, args: Any) -> Any:
        places = (_place(build, p, args[0], build.add(args[1], args[1].type(axis))) for axis in range(3))
        return context.make_tuple(build, kind, [_tagged(build.load(place), p.region) for place in places])

    return kind(p, int64), generate


@intrinsic
def put(_: Any, p: Any, row: Any, numbers: Any) -> Any:
    """Write a tuple of real numbers to the rows from this one on."""
    if not (isinstance(numbers, types.BaseTuple) and all(isinstance(each, _REAL) for each in numbers)):
        return None

    def generate(context: Any, build: Any, signature: Any, args: Any) -> Any:
        for index, (value, kind) in enumerate(zip(cgutils.unpack_tuple(build, args[2]), numbers, strict=True)):
            place = _place(build, p, args[0], build.add(args[1], args[1].type(index)))
            _tagged(build.store(context.cast(build, value, kind, float64), place), p.region)
        return context.get_dummy_value()

    return types.none(p, int64, numbers), generate


@intrinsic
def values(_: Any, base: Any, start: Any, size: Any) -> Any:
    def generate(context: Any, build: Any, signature: Any, args: Any) -> Any:
        struct = cgutils.create_struct_proxy(Values())(context, build)
        struct.base, struct.start, struct.size = args
        return struct._getvalue()

    return Values()(base, int64, int64), generate


@intrinsic
def blend(_: Any, base: Any, start: Any, size: Any, weights: Any) -> Any:
    def generate(context: Any, build: Any, signature: Any, args: Any) -> Any:
        struct = cgutils.create_struct_proxy(Blend())(context, build)
        struct.base, struct.start, struct.size, struct.weights = args
        return struct._getvalue()

    return Blend()(base, int64, int64, _WEIGHTS), generate


@intrinsic
def _size(_: Any, array: Any) -> Any:
    return int64(array), lambda context, build, signature, args: build.extract_value(args[0], 2)


@overload(len, jit_options={"forceinline": True})
def _length(array: Any) -> Any:
    return (lambda array: _size(array)) if isinstance(array, Values | Blend) else None


# Typed and lowered directly: an overload would compile a function of its own for every use.
@infer_global(operator.getitem)
class _Read(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if isinstance(args[0], Pointer | Values | Blend) and isinstance(args[1], types.Integer):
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
    return _tagged(build.load(_place(build, signature.args[0], *args)), signature.args[0].region)


@lower_builtin(operator.setitem, Pointer, types.Integer, types.Float)
def _write(context: Any, build: Any, signature: Any, args: Any) -> Any:
    _tagged(build.store(args[2], _place(build, signature.args[0], *args[:2])), signature.args[0].region)
    return context.get_dummy_value()


@lower_builtin(operator.add, Pointer, types.Integer)
def _move(context: Any, build: Any, signature: Any, args: Any) -> Any:
    return build.gep(args[0], [args[1]], inbounds=True)


def _clamped(build: Any, array: Any, index: Any, copy: int = 0) -> Any:
    """An item of an array constant, or of one that lies so many copies further on."""
    base, start, size = (build.extract_value(array, field) for field in range(3))
    zero, last = size.type(0), build.sub(size, size.type(1))
    index = build.select(build.icmp_signed(">", index, last), last, index)
    index = build.select(build.icmp_signed("<", index, zero), zero, index)
    start = build.add(start, build.mul(size, size.type(copy)))
    return _tagged(build.load(build.gep(base, [build.add(start, index)], inbounds=True)), "tables")


@intrinsic(prefer_literal=True)
def summed_runs(_: Any, array: Any, start: Any, step: Any, weights: Any, length: Any) -> Any:
    """`runs.weighted_runs` for an array constant, in whole vectors."""
    if not (isinstance(array, Values | Blend) and isinstance(length, types.IntegerLiteral)):
        return None
    count, result = length.literal_value, types.UniTuple(float64, length.literal_value)
    kind = ir.VectorType(ir.DoubleType(), count)

    def generate(context: Any, build: Any, signature: Any, args: Any) -> Any:
        base, origin, size = (build.extract_value(args[0], field) for field in range(3))
        shares = cgutils.unpack_tuple(build, build.extract_value(args[0], 3), 4) if isinstance(array, Blend) else [None]
        last, total = build.sub(size, size.type(count)), kind([0.0] * count)
        too_short = build.icmp_signed("<", last, size.type(0))
        unknown = context.insert_unique_const(build.module, f"unknown{count}", kind([math.nan] * count))
        for number, weight in enumerate(cgutils.unpack_tuple(build, args[3])):
            index = build.add(args[1], build.mul(args[2], size.type(number)))
            index = build.select(build.icmp_unsigned(">", index, last), last, index)
            for copy, share in enumerate(shares):
                place = build.gep(base, [build.add(build.add(origin, build.mul(size, size.type(copy))), index)])
                place = build.select(too_short, unknown, build.bitcast(place, kind.as_pointer()))
                run = _tagged(build.load(place, align=8), "tables")
                factor = weight if share is None else build.fmul(weight, share)
                spread = build.insert_element(kind(None), factor, ir.IntType(32)(0))
                spread = build.shuffle_vector(spread, spread, ir.VectorType(ir.IntType(32), count)(None))
                total = build.fadd(total, build.fmul(spread, run, flags=("contract",)), flags=("contract",))
        return context.make_tuple(build, result, [build.extract_element(total, size.type(n)) for n in range(count)])

    return result(array, int64, int64, types.UniTuple(float64, len(weights)), length), generate


@lower_builtin(operator.getitem, Values, types.Integer)
def _read_clamped(context: Any, build: Any, signature: Any, args: Any) -> Any:
    return _clamped(build, *args)


@lower_builtin(operator.getitem, Blend, types.Integer)
def _read_blended(context: Any, build: Any, signature: Any, args: Any) -> Any:
    total = ir.DoubleType()(0)
    for copy, weight in enumerate(cgutils.unpack_tuple(build, build.extract_value(args[0], 3), 4)):
        total = build.fma(weight, _clamped(build, args[0], args[1], copy), total)
    return total
