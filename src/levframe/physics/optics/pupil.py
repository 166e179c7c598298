"""The plane waves that an aplanatic lens makes of a Gaussian beam (Richards and Wolf). Lengths are in units of 1/k."""

import math

import attrs
import numpy as np

_RESOLVED = 2.5  # Times the divergence: the light beyond shapes no detail that a table has to resolve.
_LIT = 4.5  # Likewise: the amplitude beyond is below 10⁻⁸.


def wavefront(radius_squared: np.ndarray) -> np.ndarray:
    """Zernike's spherical aberration, with an rms of 1 over the aperture."""
    return math.sqrt(5) * (6 * radius_squared**2 - 6 * radius_squared + 1)


@attrs.frozen
class Pupil:
    aperture: float
    """The sine of the steepest ray."""
    divergence: float
    """The sine of the ray at which the intensity before the lens has fallen to 1/e²."""
    aberration: float = 0.0
    """In waves rms."""

    @property
    def across(self) -> float:
        """The shortest period of the intensity, or of a force, across the beam."""
        return math.pi / min(self.aperture, _RESOLVED * self.divergence)

    @property
    def along(self) -> float:
        """The same along it."""
        return math.pi / math.sin(math.asin(math.pi / self.across) / 2) ** 2

    @property
    def lag(self) -> float:
        """The middle of the range of 1 − cos θ. The field over e^(i (1 − lag) z) varies slowly."""
        return math.pi / self.along

    def rings(self, rho: float, z: float, order: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The angles θ of a quadrature that holds out to ρ and z, and the amplitude times sin θ dθ, for unit power."""
        widest = math.asin(min(self.aperture, _LIT * self.divergence))
        turning = (rho + order) * widest + 4 * z * math.sin(widest / 2) ** 2 + 150 * abs(self.aberration)
        nodes, weights = np.polynomial.legendre.leggauss(int(0.3 * turning) + 24)
        angle = (nodes + 1) * widest / 2
        sine = np.sin(angle)
        area = weights * widest / 2 * sine
        size = np.sqrt(np.cos(angle)) * np.exp(-((sine / self.divergence) ** 2))
        size /= math.sqrt(math.tau * area @ size**2)
        delay = self.aberration * wavefront((sine / self.aperture) ** 2)
        return angle, area * size * np.exp(1j * math.tau * delay)

    def travel(self, angle: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The phase factor of each ring at each z, without the carrier."""
        return np.exp(1j * np.outer(self.lag - 2 * np.sin(angle / 2) ** 2, z))

    def field(self, rho: np.ndarray, z: np.ndarray) -> np.ndarray:
        """(e₀, e₁, e₂) of shape (3, ρ, z), without the carrier, in units in which |E|² is the intensity over P k².

        Light polarised along x has the field (e₀ + e₂ cos 2φ, e₂ sin 2φ, e₁ cos φ).
        """
        from scipy.special import jv

        angle, amplitude = self.rings(rho.max(), abs(z).max())
        shares = np.cos(angle / 2) ** 2, -1j * np.sin(angle), np.sin(angle / 2) ** 2
        waves = [amplitude * share * jv(n, np.outer(rho, np.sin(angle))) for n, share in enumerate(shares)]
        return np.array(waves) @ self.travel(angle, z)

    @property
    def waist(self) -> float:
        """That of the Gaussian beam with the same peak intensity, were there no aberration."""
        peak = abs(attrs.evolve(self, aberration=0.0).field(np.zeros(1), np.zeros(1))[0, 0, 0])
        return math.sqrt(2 / math.pi) / peak
