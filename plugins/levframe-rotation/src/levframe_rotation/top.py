"""The steps of a rigid body: a free turn, exact friction, a free turn, and the kick of the torques.

`momentum` is the angular momentum between two kicks, in the body's frame and over I_x. The free energy is split into
L²/2I_x, which turns the body about L, and two rests that turn it about its own z and y. For a body of revolution the
last is zero and the others commute, so its free turn is exact at any rate.

Where such a body turns too fast for the step, the light and the electrodes act on its mean over a turn about L.
"""

import math
from typing import Any

from levframe.plugin import Constants, State, Variables, Vector, cos, exp, kernel, sin, sqrt

from .algebra import (
    TINY,
    Quaternion,
    added,
    axes_of,
    cross,
    dot,
    in_body,
    in_laboratory,
    mixed,
    normalised,
    product,
    scaled,
    square,
    times,
    turn,
)

FOLLOWED = 0.5
"""Radians in a step up to which a turn is always followed in full."""


@kernel
def _about_z(q: Quaternion, momentum: Vector, angle: float) -> tuple[Quaternion, Vector]:
    a, b = cos(angle / 2), sin(angle / 2)
    along, across = a * a - b * b, 2 * a * b
    x, y, z = momentum
    turned = a * q[0] - b * q[3], a * q[1] + b * q[2], a * q[2] - b * q[1], a * q[3] + b * q[0]
    return turned, (along * x + across * y, along * y - across * x, z)


@kernel
def _about_y(q: Quaternion, momentum: Vector, angle: float) -> tuple[Quaternion, Vector]:
    (w, z, x, y), (mz, mx, my) = _about_z((q[0], q[3], q[1], q[2]), (momentum[2], momentum[0], momentum[1]), angle)
    return (w, x, y, z), (mx, my, mz)


@kernel
def _relaxed(value: float, rate: float, diffusion: float, dt: float, draw: float) -> float:
    """An exact step of friction and white noise. The series keeps the digits of a tiny rate."""
    x = rate * dt
    mean = 1 - x * (1 / 2 - x * (1 / 6 - x / 24)) if x < 1e-3 else (1 - exp(-x)) / (x + TINY)
    keep = 1 - x * mean
    return keep * value + sqrt(diffusion * dt * mean * (1 + keep) / 2) * draw


@kernel
def advance(s: State, c: Constants, m: Variables, dt: float, noise: Vector) -> Any:
    half = dt / 2
    q, momentum = product(m.orientation, turn(m.momentum, half)), m.momentum
    if c.triaxial:
        q, momentum = _about_y(q, momentum, (c.ratios[1] - 1) * momentum[1] * half)
    q, momentum = _about_z(q, momentum, (c.ratios[2] - 1) * momentum[2] * half)
    momentum = (
        _relaxed(momentum[0], c.damping[0], c.diffusion[0], dt, noise[0]),
        _relaxed(momentum[1], c.damping[1], c.diffusion[1], dt, noise[1]),
        _relaxed(momentum[2], c.damping[2], c.diffusion[2], dt, noise[2]),
    )
    q, momentum = _about_z(q, momentum, (c.ratios[2] - 1) * momentum[2] * half)
    if c.triaxial:
        q, momentum = _about_y(q, momentum, (c.ratios[1] - 1) * momentum[1] * half)
    q = normalised(product(q, turn(momentum, half)))
    axes = axes_of(q)

    # The coming kick tilts L. The mean is taken halfway through it, or else the precession would spiral outwards.
    whole = added(in_laboratory(axes, momentum), half, m.precession)
    rate = sqrt(dot(whole, whole) + TINY)
    # A blend of the two has no potential, and would pump energy. So it switches, at a higher rate up than down.
    averaged = 1.0 if rate * dt > (FOLLOWED if m.averaged > 0 else 1.5 * FOLLOWED) else 0.0
    if c.followed_only:
        averaged = math.nan if rate * dt > 2 * FOLLOWED else 0.0
    z, pole = (axes[6], axes[7], axes[8]), scaled(1 / rate, whole)
    along = dot(z, pole)
    mean = mixed((3 * along * along - 1) / 2, square(pole), 0.0, square(pole), (1 - along * along) / 2)
    zz = mixed(1 - averaged, square(z), averaged, mean, 0.0)
    dipole = added(scaled(1 - averaged, in_laboratory(axes, c.pointing)), averaged * along * c.pointing[2], pole)
    yy = square((axes[3], axes[4], axes[5]))
    return q, m.angular_velocity, momentum, axes, zz, yy, dipole, m.precession, averaged, m.lead


@kernel
def _carried(q: Quaternion, momentum: Vector, excess: float) -> tuple[Quaternion, Vector]:
    """Tilt the body so that L along its z is less by `excess`, and keep L as it is in the laboratory."""
    x, y, z = momentum
    across = x * x + y * y + TINY
    factor = sqrt(max(1 + excess * (2 * z - excess) / across, 0.0))
    wanted = factor * x, factor * y, z - excess if factor > 0 else math.copysign(sqrt(z * z + across), z)
    a, b, c = cross(wanted, momentum)
    return product(q, normalised((dot(momentum, momentum) + dot(wanted, momentum) + TINY, a, b, c))), wanted


@kernel
def finish(s: State, c: Constants, m: Variables, dt: float, torque: Vector, conservative: Vector) -> Any:
    """The first kick also makes up for the half that the start lacks."""
    kick, span = in_body(m.axes, scaled(c.per_inertia, torque)), (1 + m.lead) * dt
    momentum, precession = added(m.momentum, span, kick), scaled(c.per_inertia, conservative)
    # No potential of a body of revolution turns it about z. A mean one would, unless the body tilts along with L.
    spurious = in_body(m.axes, precession)[2] if m.averaged > 0 else 0.0
    q, momentum = _carried(m.orientation, momentum, span * spurious)
    whole, axes = added(momentum, -dt / 2, (kick[0], kick[1], kick[2] - spurious)), axes_of(q)
    velocity = in_laboratory(axes, times(c.ratios, whole))
    return q, velocity, momentum, axes, m.zz, m.yy, m.dipole, precession, m.averaged, 0.0
