"""Single machine instructions that numba has no name for. They exist in compiled code only."""

from typing import Any

from llvmlite import ir
from numba import float64, int64, uint64
from numba.extending import intrinsic


@intrinsic
def as_float(_: Any, bits: Any) -> Any:
    return float64(uint64), lambda context, build, signature, args: build.bitcast(args[0], ir.DoubleType())


@intrinsic
def as_bits(_: Any, value: Any) -> Any:
    return uint64(float64), lambda context, build, signature, args: build.bitcast(args[0], ir.IntType(64))


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding, on every processor."""
    return float64(float64, float64, float64), lambda context, build, signature, args: build.fma(*args)


@intrinsic
def nearest(_: Any, value: Any) -> Any:
    """The nearest whole number, as a float."""

    def generate(context: Any, build: Any, signature: Any, args: Any) -> Any:
        return build.call(build.module.declare_intrinsic("llvm.rint", [ir.DoubleType()]), args)

    return float64(float64), generate


@intrinsic
def choose(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no` without a branch, which also compiles faster."""
    kind = int64 if yes == no == int64 else float64
    return kind(condition, kind, kind), lambda context, build, signature, args: build.select(*args)


def _pick(comparison: str, a: Any, b: Any) -> Any:
    kind = int64 if a == b == int64 else float64

    def generate(context: Any, build: Any, signature: Any, args: Any) -> Any:
        compare = build.icmp_signed if kind == int64 else build.fcmp_ordered
        return build.select(compare(comparison, args[1], args[0]), args[1], args[0])

    return kind(kind, kind), generate


@intrinsic
def lesser(_: Any, a: Any, b: Any) -> Any:
    """min(a, b), for which numba would compile a function."""
    return _pick("<", a, b)


@intrinsic
def greater(_: Any, a: Any, b: Any) -> Any:
    """max(a, b)."""
    return _pick(">", a, b)
