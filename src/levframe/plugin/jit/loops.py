"""The loop over lanes.

LLVM unrolls a short `for` loop before its vectoriser sees it, and then cannot put it together again. This loop carries
a hint that numba has no way to write: stay whole.
"""

from typing import Any

from llvmlite import ir
from numba import int64, types
from numba.core import cgutils
from numba.extending import intrinsic

from .memory import Pointer


@intrinsic(prefer_literal=True)
def over_lanes(typing: Any, count: Any, function: Any, arguments: Any) -> Any:
    """Call `function(i, *arguments)` for each i below `count`: a constant, or the lanes of a pointer.

    If the function returns tuples, return their sum.
    """
    inner = typing.resolve_function_type(function, (int64, *map(types.unliteral, arguments)), {})
    if inner is None or not isinstance(count, types.IntegerLiteral | Pointer):
        return None
    lanes = count.lanes if isinstance(count, Pointer) else count.literal_value
    result = inner.return_type

    def generate(context: Any, build: Any, signature: Any, args: Any) -> Any:
        given = zip(cgutils.unpack_tuple(build, args[2]), arguments, inner.args[1:], strict=True)
        values = [context.cast(build, *each) for each in given]
        size = len(result) if isinstance(result, types.UniTuple) else 0
        totals = [cgutils.alloca_once_value(build, ir.DoubleType()(0)) for _ in range(size)]
        before, body, after = build.block, build.append_basic_block(), build.append_basic_block()
        build.branch(body)
        build.position_at_end(body)
        lane = build.phi(ir.IntType(64))
        returned = context.get_function(function, inner)(build, [lane, *values])
        for index, total in enumerate(totals):
            part = build.extract_value(returned, index)
            build.store(build.fadd(build.load(total), part, flags=("reassoc", "nsz", "contract")), total)
        following = build.add(lane, lane.type(1), flags=("nuw", "nsw"))
        lane.add_incoming(lane.type(0), before)
        lane.add_incoming(following, build.block)
        latch = build.cbranch(build.icmp_signed("<", following, lane.type(lanes)), body, after)
        if lanes > 1:
            latch.set_metadata("llvm.loop", _whole_loop(build.module))
        build.position_at_end(after)
        return context.make_tuple(build, result, list(map(build.load, totals))) if size else context.get_dummy_value()

    return result(count, function, arguments), generate


class _LoopIdentity(ir.MDValue):
    """A node whose first operand is itself, so it cannot be compared by its operands."""

    __eq__, __hash__ = object.__eq__, object.__hash__


def _whole_loop(module: Any) -> Any:
    hint = module.add_metadata(["llvm.loop.unroll.disable"])
    node = _LoopIdentity(module, [], name=str(len(module.metadata)))
    node.operands = node, hint
    return node
