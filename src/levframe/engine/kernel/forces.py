"""The end of a step: the kick of the forces, and the delay of a controller."""

from typing import Any

from numba import int64

from levframe.plugin import State, Vector, kernel
from levframe.plugin.bits import choose, greater
from levframe.plugin.jit.loops import over_lanes
from levframe.plugin.jit.memory import lanes_of, pointer, put, vector

from .marks import stage
from .rows import (
    BETWEEN_KICKS,
    ESCAPE_TIME,
    FORCE,
    VELOCITY,
)
from .states import moving

PROMPT, ALIKE, MIXED = range(3)
"""No controller has a delay; or each has one for all lanes; or the lanes differ."""


@kernel
def speed_nudge(s: State, force: Vector, half: float) -> float:
    """A step in velocity over which to take a force's slope."""
    return 1e-3 * (abs(s.vx) + abs(s.vy) + abs(s.vz) + half * (abs(force[0]) + abs(force[1]) + abs(force[2]))) + 1e-30


@kernel
def implicit_kick(s: State, u: Vector, half: float, nudge: float, at: Vector, x: Vector, y: Vector, z: Vector) -> State:
    """Newton's step towards the v that is u + half·F(v), given F `at` the state and with each component nudged."""
    scale = half / nudge
    xx, yx, zx = 1 - scale * (x[0] - at[0]), scale * (at[1] - x[1]), scale * (at[2] - x[2])
    xy, yy, zy = scale * (at[0] - y[0]), 1 - scale * (y[1] - at[1]), scale * (at[2] - y[2])
    xz, yz, zz = scale * (at[0] - z[0]), scale * (at[1] - z[1]), 1 - scale * (z[2] - at[2])
    a, b, c = u[0] + half * at[0] - s.vx, u[1] + half * at[1] - s.vy, u[2] + half * at[2] - s.vz
    first, second, third = yy * zz - yz * zy, yz * zx - yx * zz, yx * zy - yy * zx
    inverse = 1 / (xx * first + xy * second + xz * third)
    return moving(
        s,
        s.vx + inverse * (a * first + b * (xz * zy - xy * zz) + c * (xy * yz - xz * yy)),
        s.vy + inverse * (a * second + b * (xx * zz - xz * zx) + c * (xz * yx - xx * yz)),
        s.vz + inverse * (a * third + b * (xy * zx - xx * zy) + c * (xx * yy - xy * yx)),
    )


@kernel
def kicked(u: Vector, half: float, force: Vector) -> Vector:
    """The velocity after half a kick, which is `half` for each unit of force."""
    return u[0] + half * force[0], u[1] + half * force[1], u[2] + half * force[2]


@kernel
def finish_step(p: Any, force: Vector, half: float, held: bool, t: float) -> None:
    put(p, FORCE, force)
    put(p, VELOCITY, kicked(vector(p, BETWEEN_KICKS), half, force))
    p[ESCAPE_TIME] = choose(held | (p[ESCAPE_TIME] < t), p[ESCAPE_TIME], t)


@kernel
def _blend_past(i: int, past: Any, line: Any, stride: int, depth: int, late: float, step: int) -> None:
    whole = int64(late)
    near = vector(line + i, ((step - whole) & (depth - 1)) * stride)
    far = vector(line + i, ((step - whole - 1) & (depth - 1)) * stride)
    near_share, far_share = choose(whole > 0, 1 - (late - whole), 0.0), late - whole
    p = past + i
    p[0] = near_share * near[0] + far_share * far[0]
    p[1] = near_share * near[1] + far_share * far[1]
    p[2] = near_share * near[2] + far_share * far[2]


@kernel
def _blend_own_past(i: int, past: Any, line: Any, stride: int, depth: int, latency: Any, step: int, dt: float) -> None:
    _blend_past(i, past, line, stride, depth, (latency + i)[0] / dt, step)


@stage
def _recall_mixed(past: Any, line: Any, stride: int, depth: int, latency: Any, step: int, dt: float) -> None:
    over_lanes(past, _blend_own_past, (past, line, stride, depth, latency, step, dt))


@kernel
def recall(
    r: Any, line: Any, stride: int, depth: int, latency: int, past: int, step: int, dt: float, lags: int
) -> None:
    """Put the part of a delayed force that was decided in earlier steps into the rows at `past`.

    `line` is a ring of `depth` steps, each `stride` rows from the last. Lanes with one delay read it in whole vectors.
    """
    rows = r + past * lanes_of(r)
    if (lags == MIXED) & (lanes_of(r) > 1):
        _recall_mixed(rows, line, stride, depth, pointer(r, "shared", 1) + latency * lanes_of(r), step, dt)
    else:
        over_lanes(r, _blend_past, (rows, line, stride, depth, r[latency] / dt, step))


@kernel
def delayed(push: Vector, latency: float, past: Vector, dt: float) -> Vector:
    """What acts now, of a force that was just decided and of those before it."""
    prompt = greater(1 - latency / dt, 0.0)
    return prompt * push[0] + past[0], prompt * push[1] + past[1], prompt * push[2] + past[2]
