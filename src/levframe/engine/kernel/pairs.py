"""Adding up the forces between particles.

`sums` holds three rows for each block, which the step reads and clears, and as many again for each share of the work.
"""

from typing import Any

from llvmlite import ir
from numba import int64, types
from numba.extending import intrinsic

from levframe.plugin import Vector, kernel
from levframe.plugin.jit.loops import over_lanes
from levframe.plugin.jit.memory import lanes_of

TEAM = ("SHARES", "STEP", "OFFERED", "CLAIMED", "DONE", "DISMISSED")
"""The counters that the threads of one system share."""
SHARES, STEP, OFFERED, CLAIMED, DONE, DISMISSED = range(len(TEAM))


@kernel
def deposit(p: Any, force: Vector) -> None:
    """Add a force to three rows."""
    p[0] += force[0]
    p[1] += force[1]
    p[2] += force[2]


@kernel
def _hand_over(i: int, total: Any, part: Any) -> None:
    (total + i)[0] += (part + i)[0]
    (part + i)[0] = 0.0


@kernel
def collect(sums: Any, reactions: Any, blocks: int, shares: int) -> None:
    """`reactions` points to the same memory as `sums`, and reaches only that of the shares."""
    lanes = lanes_of(sums)
    for share in range(shares):
        part = reactions + 3 * (1 + share) * blocks * lanes
        for row in range(3 * blocks):
            over_lanes(sums, _hand_over, (sums + row * lanes, part + row * lanes))


def _cell(context: Any, build: Any, signature: Any, args: Any) -> Any:
    return build.gep(context.make_array(signature.args[0])(context, build, args[0]).data, [args[1]])


@intrinsic
def atomic_read(_: Any, array: Any, index: Any) -> Any:
    return int64(array, int64), lambda *call: call[1].load_atomic(_cell(*call), "acquire", 8)


@intrinsic
def atomic_add(_: Any, array: Any, index: Any, amount: Any) -> Any:
    return int64(array, int64, int64), lambda *call: call[1].atomic_rmw("add", _cell(*call), call[3][2], "acq_rel")


@intrinsic
def atomic_claim(_: Any, array: Any, index: Any, expected: Any) -> Any:
    """Count one up, unless another thread has done so first."""

    def generate(context: Any, build: Any, signature: Any, args: Any) -> Any:
        after = build.add(args[2], ir.IntType(64)(1))
        swapped = build.cmpxchg(_cell(context, build, signature, args), args[2], after, "acq_rel", "acquire")
        return build.extract_value(swapped, 1)

    return types.boolean(array, int64, int64), generate
