"""Two point dipoles that light induces, to lowest order in the light that one scatters to the other.

A dipole p makes the field G p = A p + B n (n·p), along the unit vector n. The functions here run in the kernel and in
plain Python alike.
"""

import math
from typing import TypeAlias

from levframe.plugin import LightField, Vector, cos, kernel, si, sin, sqrt

Phasor: TypeAlias = tuple[complex, complex, complex]
_COULOMB = 1 / (4 * math.pi * si.EPSILON_0)


@kernel
def _scaled(factor: complex, a: Phasor) -> Phasor:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def _product(a: Phasor, b: Phasor) -> complex:
    """a*·b"""
    return a[0].conjugate() * b[0] + a[1].conjugate() * b[1] + a[2].conjugate() * b[2]


@kernel
def _along(n: Vector, a: Phasor) -> complex:
    real = n[0] * a[0].real + n[1] * a[1].real + n[2] * a[2].real
    return complex(real, n[0] * a[0].imag + n[1] * a[1].imag + n[2] * a[2].imag)


@kernel
def induced(alpha: complex, field: LightField) -> LightField:
    """The dipole αE, and α* times each slope of E: all that the force needs to know of a particle."""
    back = alpha.conjugate()
    return _scaled(alpha, field[0]), _scaled(back, field[1]), _scaled(back, field[2]), _scaled(back, field[3])


@kernel
def green(k: float, r: float) -> tuple[complex, complex, complex, complex]:
    """A and B at a distance r, and their slopes."""
    u = 1 / r
    wave = complex(_COULOMB * u * cos(k * r), _COULOMB * u * sin(k * r))
    far, middle, near = k * k, k * u, u * u
    return (
        wave * complex(far - near, middle),
        wave * complex(3 * near - far, -3 * middle),
        wave * complex(u * (3 * near - 2 * far), k * (far - 3 * near)),
        wave * complex(u * (4 * far - 9 * near), k * (9 * near - far)),
    )


@kernel
def _line(apart: Vector, contact: float) -> tuple[float, Vector]:
    """The distance and n. For spheres that overlap, the distance stays that of contact, and n shrinks to nothing."""
    r = max(sqrt(apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2), contact)
    u = 1 / r
    return r, (u * apart[0], u * apart[1], u * apart[2])


@kernel
def binding_force(k: float, apart: Vector, contact: float, mine: LightField, theirs: Phasor) -> Vector:
    """On a particle that has the `induced` values `mine`, and lies `apart` from the dipole `theirs`.

    F_i = Re[(α G p′)*·∂_i E + p*·∂_i (G p′)]/2: the beam pushes the dipole that the scattered light induces, and the
    scattered light pushes the dipole that the beam induces.
    """
    r, n = _line(apart, contact)
    a, b, a_slope, b_slope = green(k, r)
    p = mine[0]
    own, other = _along(n, p).conjugate(), _along(n, theirs)
    lengthwise, turning = b * other, b * (1 / r)
    scattered = (
        a * theirs[0] + lengthwise * n[0],
        a * theirs[1] + lengthwise * n[1],
        a * theirs[2] + lengthwise * n[2],
    )
    outward = (a_slope * _product(p, theirs) + (b_slope - 2 * turning) * own * other).real
    by_mine, by_theirs = turning * other, turning * own
    x = _product(mine[1], scattered) + by_mine * p[0].conjugate() + by_theirs * theirs[0]
    y = _product(mine[2], scattered) + by_mine * p[1].conjugate() + by_theirs * theirs[1]
    z = _product(mine[3], scattered) + by_mine * p[2].conjugate() + by_theirs * theirs[2]
    return (x.real + outward * n[0]) / 2, (y.real + outward * n[1]) / 2, (z.real + outward * n[2]) / 2


@kernel
def binding_energy(k: float, apart: Vector, contact: float, mine: Phasor, theirs: Phasor) -> float:
    """−Re(p*·Re G p′)/2. The imaginary part of G gives the force that is not reciprocal."""
    r, n = _line(apart, contact)
    a, b, _, _ = green(k, r)
    lengthwise = _along(n, mine).conjugate() * _along(n, theirs)
    return -(a.real * _product(mine, theirs).real + b.real * lengthwise.real) / 2
