"""The light and a sphere's responses as smooth functions of ρ² and z, for light of any polarisation.

With q = s₁ (x² − y²) + 2 s₂ xy, a scalar is s₀ U + q V, and a vector is

    F_x = x (s₀ A + q C) + (s₁x + s₂y) B − s₃ y D,   F_y = y (s₀ A + q C) + (s₂x − s₁y) B + s₃ x D,   F_z = s₀ E + q G.

Lengths are in periods, so a force is the work that it does over one.
"""

import numpy as np

from .grid import Grid
from .multipoles import Wave
from .pupil import Pupil
from .responses import Response, evaluate


def intensity_functions(pupil: Pupil, rho: np.ndarray, z: np.ndarray) -> np.ndarray:
    """(U, V), in units of P k²."""
    plain, lengthwise, turned = pupil.field(rho * pupil.across, z * pupil.along)
    both = abs(lengthwise) ** 2 / 2
    return np.array(
        [abs(plain) ** 2 + abs(turned) ** 2 + both, (2 * (plain.conj() * turned).real + both) / rho[:, None] ** 2]
    )


def field_functions(pupil: Pupil, rho: np.ndarray, z: np.ndarray) -> np.ndarray:
    """e₀, e₁/ρ and e₂/ρ², each as a real and an imaginary part."""
    field = pupil.field(rho * pupil.across, z * pupil.along) / rho[:, None] ** np.arange(3)[:, None, None]
    return np.stack([field.real, field.imag], axis=1)


def force_functions(
    found: list[Response], one: Wave, other: Wave, grid: Grid, rho: np.ndarray, z: np.ndarray, squeeze: float = 1.0
) -> np.ndarray:
    """(U, V) of the potential, and (A, B), (C, D) and (E, G) of the push. The kernel multiplies z by `squeeze`."""
    potential, outward, around, ahead = evaluate(found, one, other, rho * grid.across, z * grid.along)
    outward, around, ahead = outward * grid.across, around * grid.across, ahead * grid.along / squeeze
    rho = rho[:, None]
    return np.array(
        [
            [potential[0], potential[1] / rho**2],
            [outward[0] / rho, around[1] / rho],
            [(outward[1] - around[1]) / rho**3, around[0] / rho],
            [ahead[0], ahead[1] / rho**2],
        ]
    )


def recoil_functions(
    found: list[Response], one: Wave, other: Wave, grid: Grid, rho: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """T and T′. The two that are odd in ρ are divided by it."""
    values = evaluate(found, one, other, rho * grid.across, z * grid.along)
    values[5:] /= rho[:, None]
    return values


def scalar_functions(
    found: list[Response], one: Wave, other: Wave, grid: Grid, rho: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """(U, V) of each."""
    values = evaluate(found, one, other, rho * grid.across, z * grid.along)
    values[:, 1] /= rho[:, None] ** 2
    return values
