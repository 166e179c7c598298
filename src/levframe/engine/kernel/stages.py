"""The arithmetic that generated kernels call."""

import math
from typing import Any

from llvmlite import ir
from numba import float64, int64, types
from numba.extending import intrinsic

from levframe.plugin import State, Vector, exp, kernel
from levframe.plugin.bits import choose
from levframe.plugin.maths import cos_turns
from levframe.plugin.state import Phase

FILTER_SECTIONS = 4  # An eighth-order Butterworth filter.
COLDEST = 1e-9  # The paper's floor on T_int, in K.
Light = tuple[float, float, float, float]


@kernel
def phase(turns: float) -> Phase:
    return Phase(cos_turns(turns), cos_turns(turns - 0.25))


@kernel
def plus(a: Vector, b: Vector) -> Vector:
    x, y, z = b
    return a[0] + x, a[1] + y, a[2] + z


@kernel
def midway(a: Vector, b: Vector) -> Vector:
    return (a[0] + b[0]) / 2, (a[1] + b[1]) / 2, (a[2] + b[2]) / 2


@kernel
def only(on: bool, vector: Vector) -> Vector:
    x, y, z = vector
    return choose(on, float64(x), 0.0), choose(on, float64(y), 0.0), choose(on, float64(z), 0.0)


@kernel
def light(on: bool, values: Light) -> Light:
    intensity, x, y, z = values
    x, y, z = only(on, (x, y, z))
    return choose(on, float64(intensity), 0.0), x, y, z


@kernel
def brighter(a: Light, b: Light) -> Light:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@kernel
def lit(s: State, by: Light) -> State:
    return State(s.t, s.x, s.y, s.z, s.vx, s.vy, s.vz, s.t_int, s.mass, s.charge, s.radius, by[0], by[1], by[2], by[3])


@kernel
def moving(s: State, vx: float, vy: float, vz: float) -> State:
    return State(
        s.t, s.x, s.y, s.z, vx, vy, vz, s.t_int, s.mass, s.charge, s.radius, s.intensity, s.grad_x, s.grad_y, s.grad_z
    )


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
def highest(counts: bool, so_far: float, value: float) -> float:
    return choose(counts & (value > so_far), value, so_far)


@kernel
def growth(z: float) -> tuple[float, float]:
    """eᶻ and (eᶻ − 1)/z."""
    power = exp(z)
    return power, choose(abs(z) < 1e-3, 1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24))), (power - 1) / z)


@kernel
def exact_friction(rate: float, noise: float, per_mass: float, dt: float) -> tuple[float, float]:
    """The factor on v and the size of the random kick over a step of the Ornstein-Uhlenbeck process."""
    decay, mean = growth(-rate * dt)
    return decay, per_mass * math.sqrt(noise * dt * mean * (1 + decay) / 4)


@kernel
def euler_friction(rate: float, noise: float, per_mass: float, dt: float) -> tuple[float, float]:
    return 1 - rate * dt, per_mass * math.sqrt(noise * dt / 2)


@kernel
def nudge(t_int: float) -> float:
    """A step in temperature over which to take a slope."""
    return 1e-6 * t_int


@kernel
def warming(rate: float, nudged: float, t_int: float, span: float) -> float:
    """The change of T over `span`, given dT/dt at T and at T + nudge(T): exact if that is linear, and stable."""
    z = (nudged - rate) / nudge(t_int) * span
    return rate * span * growth(choose(z > 30, 30.0, z))[1]


@kernel
def low_pass(i: int, r: Any, signal: int, memory: int, gains: int, lanes: int) -> None:
    """One step of a state-variable filter on a row. Its state is two rows for each section, and then the output."""
    value, gain = r[signal + i], r[gains + i]
    for section in range(FILTER_SECTIONS):
        first, second = memory + 2 * section * lanes + i, memory + (2 * section + 1) * lanes + i
        band = r[gains + (1 + section) * lanes + i] * (r[first] + gain * (value - r[second]))
        value = r[second] + gain * band
        r[first], r[second] = 2 * band - r[first], 2 * value - r[second]
    r[memory + 2 * FILTER_SECTIONS * lanes + i] = value


@kernel
def deposit(rows: Any, i: int, lanes: int, force: Vector, sign: float) -> None:
    """Add a force to three rows."""
    rows[i] += sign * force[0]
    rows[lanes + i] += sign * force[1]
    rows[2 * lanes + i] += sign * force[2]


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
