"""The `functions` near the place where a sphere comes to rest, as polynomials in ρ² and z."""

import math

import numpy as np

from levframe.plugin import cached_on_disk

from . import responses
from .functions import field_functions, force_functions, intensity_functions
from .grid import Grid
from .interpolation import FLATTENED, OUTER
from .multipoles import Wave
from .pupil import Pupil
from .sphere import Sphere

NEAR_RHO = OUTER * np.sin((np.arange(12) + 0.5) * math.pi / 24)
NEAR_Z = OUTER / FLATTENED * np.cos((np.arange(25) + 0.5) * math.pi / 25)
_SEARCHED = 2.0  # Periods to each side of the focus.


def _fit(values: np.ndarray, degree: int, power: int) -> np.ndarray:
    """The coefficients of ρ^2i z^j as [i, j], for a function that ρ^power multiplies."""
    rho, z = np.meshgrid(NEAR_RHO, NEAR_Z, indexing="ij")
    inside = rho**2 + (FLATTENED * z) ** 2 <= 1.05 * OUTER**2
    i, j = np.array([(i, j) for i in range(degree // 2 + 1) for j in range(degree - 2 * i + 1)]).T
    weight = rho[inside, None] ** power
    terms = weight * (rho[inside, None] / OUTER) ** (2 * i) * (z[inside, None] / OUTER) ** j
    found = np.zeros((5, 9))
    found[i, j] = np.linalg.lstsq(terms, weight[:, 0] * values[inside])[0] / OUTER ** (2 * i + j)
    return found


def _listed(coefficients: np.ndarray, degree: int) -> np.ndarray:
    """In the order that the kernel takes."""
    return np.concatenate([coefficients[i, degree - 2 * i :: -1] for i in range(degree // 2 + 1)])


def _by_square(coefficients: np.ndarray) -> np.ndarray:
    return np.roll(coefficients * np.arange(5)[:, None], -1, axis=0)


def _by_z(coefficients: np.ndarray) -> np.ndarray:
    return np.roll(coefficients * np.arange(9), -1, axis=1)


@cached_on_disk
def resting_place(pupil: Pupil, sphere: Sphere, squeeze: float) -> np.ndarray:
    """The deepest well on the axis, in periods; or the focus, if the beam alone has none."""
    from scipy.interpolate import CubicSpline

    grid, wave = Grid.around(sphere.size, pupil), Wave(pupil)
    reach = _SEARCHED + 12 * abs(pupil.aberration) + 2 * sphere.size / grid.along
    z = np.linspace(-reach, reach, 257)
    values = force_functions(responses.potential_and_push(sphere), wave, wave, grid, np.array([1e-4]), z, squeeze)
    force = CubicSpline(z, values[3, 0, 0] - CubicSpline(z, values[0, 0, 0])(z, 1))
    zeros = force.roots(extrapolate=False)
    slopes = force(zeros, 1)
    return zeros[[slopes.argmin()]] if (slopes < 0).any() else np.zeros(1)


@cached_on_disk
def force_polynomials(pupil: Pupil, sphere: Sphere, squeeze: float, centre: float) -> np.ndarray:
    """A, B, D of degree 5, C of degree 3, E of degree 6 and G of degree 4, with the potential's gradient in them."""
    grid, wave = Grid.around(sphere.size, pupil), Wave(pupil)
    found = responses.potential_and_push(sphere)
    (u, v), (a, b), (c, d), (e, g) = force_functions(found, wave, wave, grid, NEAR_RHO, centre + NEAR_Z, squeeze)
    u, v = _fit(u, 7, 0), _fit(v, 5, 2)
    return np.r_[
        _listed(_fit(a, 5, 1) - 2 * _by_square(u), 5),
        _listed(_fit(b, 5, 1) - 2 * v, 5),
        _listed(_fit(d, 5, 1), 5),
        _listed(_fit(c, 3, 3) - 2 * _by_square(v), 3),
        _listed(_fit(e, 6, 0) - _by_z(u), 6),
        _listed(_fit(g, 4, 2) - _by_z(v), 4),
    ]


@cached_on_disk
def intensity_polynomials(pupil: Pupil, centre: float) -> np.ndarray:
    """U of degree 6, and V of degree 4."""
    u, v = intensity_functions(pupil, NEAR_RHO, centre + NEAR_Z)
    return np.r_[_listed(_fit(u, 6, 0), 6), _listed(_fit(v, 4, 2), 4)]


@cached_on_disk
def field_polynomials(pupil: Pupil, centre: float) -> np.ndarray:
    """The real and the imaginary part of each function, of degrees 6, 5 and 4."""
    near = field_functions(pupil, NEAR_RHO, centre + NEAR_Z)
    return np.concatenate([_listed(_fit(part, 6 - n, n), 6 - n) for n in range(3) for part in near[n]])


def side_by_side(pairs: np.ndarray) -> np.ndarray:
    """Up to 16 functions, of degree 6: for each power, the coefficients of them all."""
    each = [_listed(_fit(values, 6, 0), 6) for values in pairs.reshape(-1, *pairs.shape[2:])]
    return np.pad(each, ((0, 16 - len(each)), (0, 0))).T.ravel()
