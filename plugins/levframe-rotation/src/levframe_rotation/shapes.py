"""What follows from a body's shape alone. Lengths are in the radius R of the sphere of equal volume.

Each triple is along the body's own x, y and z, and z is the axis of symmetry. A patch of a convex surface that moves at
v feels the force −g [(1 + π/2)(v·n) n + v] on each unit of area, with g = p √(m_gas/2πkT) (Martinetz et al., 2018).
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

NORMAL = 1 + math.pi / 2
SPHERE_FRICTION = 4 * math.pi * (1 + NORMAL / 3)
_ORDERS = 8
_VIEW = 0.0756  # The share of what leaves one of two touching spheres that meets the other.


@attrs.frozen(eq=False)
class Shape:
    inertia: np.ndarray
    """In m R²."""
    friction: np.ndarray
    """In g R²."""
    turning_friction: np.ndarray
    """In g R⁴."""
    area: float
    """That which the gas's molecules reach from outside, over the sphere's."""
    reach: float
    """Half its greatest length."""
    lever: float
    """The rms over its surface of the speed along the normal, as it tumbles at 1 rad/s."""
    susceptibility: Callable[[complex], np.ndarray]
    """From the permittivity to χ = α/ε₀V."""
    view: float = 0.0
    """The share of the molecules leaving its surface that meet it again."""

    def heat_exchange(self, accommodation: float) -> float:
        """Over the sphere's. A molecule that meets the surface again takes up more of its temperature."""
        return self.area / (1 - self.view * (1 - accommodation))


@functools.lru_cache(maxsize=256)
def shape_of(name: str, ratios: tuple[float, float]) -> Shape:
    """`ratios` are the length along z over those along x and y."""
    if name == "dumbbell":
        return _dumbbell()
    return _rod(ratios[0]) if name == "rod" else _ellipsoid(ratios)


def _by_depolarisation(half_axes: np.ndarray) -> Callable[[complex], np.ndarray]:
    from scipy.special import elliprd

    squares = half_axes**2
    factors = half_axes.prod() / 3 * elliprd(np.roll(squares, 1), np.roll(squares, 2), squares)
    return lambda permittivity: (permittivity - 1) / (1 + factors * (permittivity - 1))


def _ellipsoid(ratios: tuple[float, float]) -> Shape:
    """The integrals over its surface are by Gauss and Legendre, over one octant."""
    half_axes = math.prod(ratios) ** (1 / 3) / np.array([*ratios, 1.0])
    nodes, weights = np.polynomial.legendre.leggauss(96)
    polar, azimuth = np.meshgrid(*[(nodes + 1) * math.pi / 4] * 2, indexing="ij")
    unit = np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], axis=-1)
    place, outward = unit * half_axes, unit / half_axes
    length = np.linalg.norm(outward, axis=-1, keepdims=True)
    patch = math.pi**2 / 2 * (np.outer(weights, weights) * np.sin(polar))[..., None] * half_axes.prod() * length
    normal = outward / length
    arms = (place**2).sum(axis=-1, keepdims=True) - place**2
    friction = (patch * (NORMAL * normal**2 + 1)).sum(axis=(0, 1))
    facing = (patch * np.cross(place, normal) ** 2).sum(axis=(0, 1))
    turning = NORMAL * facing + (patch * arms).sum(axis=(0, 1))
    inertia = (np.roll(half_axes, 1) ** 2 + np.roll(half_axes, 2) ** 2) / 5
    area = float(patch.sum() / (4 * math.pi))
    return Shape(
        inertia,
        friction,
        turning,
        area,
        half_axes.max(),
        math.sqrt(facing[:2].max() / patch.sum()),
        _by_depolarisation(half_axes),
    )


def _rod(ratio: float) -> Shape:
    """A cylinder with flat ends. Its polarisability is that of the spheroid with its volume and its proportions."""
    radius = (2 / (3 * ratio)) ** (1 / 3)
    length = 2 * ratio * radius
    side, ends = math.tau * radius * length, math.tau * radius**2
    across, along = side * (NORMAL / 2 + 1) + ends, side + ends * (NORMAL + 1)
    tumbling = side * ((NORMAL / 2 + 1) * length**2 / 12 + radius**2 / 2)
    tumbling += ends * ((NORMAL + 1) * radius**2 + length**2) / 4
    inertia = length**2 / 12 + radius**2 / 4
    return Shape(
        np.array([inertia, inertia, radius**2 / 2]),
        np.array([across, across, along]),
        np.array([tumbling, tumbling, (side + ends / 2) * radius**2]),
        (side + ends) / (4 * math.pi),
        math.hypot(length / 2, radius),
        math.sqrt((side * length**2 / 24 + ends * radius**2 / 4) / (side + ends)),
        _by_depolarisation(np.array([1.0, 1.0, ratio])),
    )


def _dumbbell() -> Shape:
    """Two touching spheres shadow each other, so their friction is from a Monte Carlo of the molecules' paths."""
    radius = 0.5 ** (1 / 3)
    return Shape(
        np.array([7, 7, 2]) / 5 * radius**2,
        np.array([46.4, 46.4, 37.0]) * radius**2,
        np.array([61.7, 61.7, 16.5]) * radius**4,
        2 * radius**2 * (1 - _VIEW),
        2 * radius,
        radius / math.sqrt(3),
        lambda permittivity: np.array([_touching(permittivity, 1, -1)] * 2 + [_touching(permittivity, 0, 1)]),
        _VIEW,
    )


def _touching(permittivity: complex, azimuthal: int, sign: int) -> complex:
    """χ of two touching spheres, from the multipoles that each raises in the other."""
    orders = range(1, _ORDERS + 1)
    response = np.array([n * (permittivity - 1) / (n * (permittivity + 1) + 1) for n in orders])
    coupling = np.array([[math.comb(n + m, n + azimuthal) / 2 ** (n + m + 1) for m in orders] for n in orders])
    matrix = np.eye(_ORDERS) - sign * response[:, None] * coupling
    return 3 * np.linalg.solve(matrix, response * np.eye(_ORDERS)[0])[0]
