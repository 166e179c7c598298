"""A beam as multipoles about any point, and the operators that act on them.

A multipole of helicity λ has the far field √((2l + 1)/4π) d^l_mλ(θ) e^(imφ) (θ̂ + iλφ̂)/√2, and the square of its
coefficient is its share of the beam's power. An operator's rows are those of helicity +1, and then those of −1.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from .pupil import Pupil

_CHUNK = 2**18  # Coefficients at once.


def modes(order: int) -> tuple[np.ndarray, np.ndarray]:
    """l and m of the multipoles of one helicity."""
    degree, m = np.array([(degree, m) for degree in range(1, order + 1) for m in range(-degree, degree + 1)]).T
    return degree, m


def patterns(order: int, helicity: int, angle: np.ndarray) -> np.ndarray:
    """√((2l + 1)/4π) d^l_mλ(θ), of shape (multipole, angle), with Wigner's d from Jacobi's polynomials."""
    from scipy.special import eval_jacobi, gammaln

    degree, m = (each[:, None] for each in modes(order))
    a, b = abs(m - helicity), abs(m + helicity)
    n = degree - (a + b) // 2
    size = np.exp((gammaln(n + 1) + gammaln(n + a + b + 1) - gammaln(n + a + 1) - gammaln(n + b + 1)) / 2)
    sign = np.where(m > helicity, (-1.0) ** a, 1.0)
    shape = np.sin(angle / 2) ** a * np.cos(angle / 2) ** b * eval_jacobi(n, a, b, np.cos(angle))
    return np.sqrt((2 * degree + 1) / (4 * math.pi)) * sign * size * shape


@functools.lru_cache(maxsize=8)
def directions(order: int) -> tuple[Any, Any, Any]:
    """The operators that multiply a far field by n_x, n_y and n_z. Each joins a multipole to its neighbours alone."""
    from scipy import sparse

    cosine, weights = np.polynomial.legendre.leggauss(order + 2)
    degree, m = modes(order)
    close = abs(degree[:, None] - degree) <= 1

    def operator(factor: np.ndarray, turn: int) -> Any:
        row, column = np.nonzero(close & (m[:, None] == m + turn))
        blocks = []
        for helicity in (1, -1):
            shapes = patterns(order, helicity, np.arccos(cosine))
            values = (shapes[row] * shapes[column]) @ (math.tau * weights * factor)
            blocks.append(sparse.csr_array((values, (row, column)), shape=close.shape))
        return sparse.block_diag(blocks, format="csr")

    raising = operator(np.sqrt(1 - cosine**2), 1)
    return (raising + raising.T) / 2, (raising - raising.T) / 2j, operator(cosine, 0)


def by_parity(factors: np.ndarray, order: int) -> Any:
    """The operator that multiplies the electric and the magnetic multipoles by `factors`, and higher ones by 0."""
    from scipy import sparse

    electric, magnetic = np.pad(factors, ((0, 0), (0, order - factors.shape[1])))[:, modes(order)[0] - 1]
    kept, flipped = sparse.diags_array((magnetic + electric) / 2), sparse.diags_array((magnetic - electric) / 2)
    return sparse.block_array([[kept, flipped], [flipped, kept]], format="csr")


@attrs.frozen
class Wave:
    """A beam on the z axis."""

    pupil: Pupil
    sense: int = 1
    """−1 if it runs backwards."""
    focus: float = 0.0

    def expanded(self, spin: int, order: int, rho: np.ndarray, z: np.ndarray) -> Iterator[np.ndarray]:
        """Of the light (x̂ + i·spin·ŷ)/√2 about the points (ρ, 0, z), without its carrier, for a few ρ at a time.

        The shape is (multipole, point), and the helicity is spin × sense.
        """
        depth = self.sense * (z - self.focus)
        angle, amplitude = self.pupil.rings(rho.max(), abs(depth).max(), order)
        turns = modes(order)[1] - spin
        shapes = patterns(order, spin * self.sense, angle if self.sense > 0 else math.pi - angle)
        shapes = shapes * (math.tau * self.sense * 1j ** (turns % 4) * np.where(turns < 0, (-1.0) ** turns, 1))[:, None]
        travel = amplitude[:, None] * self.pupil.travel(angle, depth)
        bessel = _bessel(order + 1, rho.tobytes(), np.sin(angle).tobytes())
        step = max(_CHUNK // (turns.size * z.size), 1)
        for start in range(0, rho.size, step):
            rings = shapes[:, None] * bessel[abs(turns), start : start + step]
            yield (rings.reshape(-1, angle.size) @ travel).reshape(turns.size, -1)


@functools.lru_cache(maxsize=2)
def _bessel(highest: int, rho: bytes, sine: bytes) -> np.ndarray:
    """J_n(ρ sin θ) of shape (n, ρ, θ). Going down in n is stable."""
    from scipy.special import jv

    x = np.outer(np.frombuffer(rho), np.frombuffer(sine))
    found = [jv(highest + 1, x), jv(highest, x)]
    lost = abs(found[0]) < 1e-280
    for n in range(highest, 0, -1):
        found.append(2 * n / x * found[-1] - found[-2])
        found[-1][lost] = jv(n - 1, x[lost])
    return np.array(found[:0:-1])


def plane_wave(spin: int, order: int) -> np.ndarray:
    """Along z, with unit intensity."""
    degree, m = modes(order)
    return np.sqrt(math.pi * (2 * degree + 1)) * (m == spin)
