"""A noise-driven oscillator, and the filter that it may be seen through."""

import cmath
import math

import attrs
import numpy as np
import scipy.special

_STEP = 1e-6  # For numerical derivatives.
WIDENING = 8
"""A small `broadening` makes the top of a line wider by so many times itself."""


@attrs.frozen
class Line:
    omega: float
    gamma: float
    variance: float
    broadening: float | None = None
    """(α/Γ)², where each kT in a mode lowers ω by α, as in a tweezer. None holds the line harmonic."""

    @property
    def pole(self) -> complex:
        """The slowest exponent of the motion."""
        half = self.gamma / 2
        root = cmath.sqrt((half - self.omega) * (half + self.omega))
        if root.imag:
            return complex(-half, root.imag)
        return complex(-(self.omega**2) / (half + root.real))

    @property
    def zone(self) -> int:
        """Which alias the line is: 0 below the Nyquist frequency."""
        return int(self.pole.imag // math.pi)

    @property
    def seen_at(self) -> float:
        """The angular frequency at which the samples show it."""
        return folded(self.pole.imag)

    @property
    def overdamped(self) -> bool:
        return self.gamma >= 2 * self.omega

    def apart(self, other: "Line") -> float:
        """The distance between two lines, over the sum of their half widths."""
        return 2 * abs(self.seen_at - other.seen_at) / (self.gamma + other.gamma)

    def covariance(self, lag: np.ndarray, velocity: bool) -> np.ndarray:
        """The autocorrelation, and its derivatives by ln ω, ln Γ and any broadening."""
        omega, half, sign = self.omega, self.gamma / 2, -1 if velocity else 1
        square = (omega - half) * (omega + half)
        square = square if abs(square) > 1e-8 * omega**2 else 1e-8 * omega**2
        if square > 0:
            cos = np.exp(complex(-half, square**0.5) * lag)
            sin = -1j * cos / square**0.5
            if self.broadening is None:
                cos, sin = cos.real, sin.real
        else:
            root = (-square) ** 0.5
            slow, fast = np.exp(-(omega**2) / (half + root) * lag), np.exp(-(half + root) * lag)
            cos, sin = (slow + fast) / 2, (slow - fast) / (2 * root)
        covariance = cos + sign * half * sin
        by_square = -lag * sin / 2 + sign * half * (lag * cos - sin) / (2 * square)
        by_half = sign * sin - lag * covariance - 2 * half * by_square
        by_omega, by_gamma = 2 * omega**2 * by_square, half * by_half
        if self.broadening is None:
            return np.array([covariance, by_omega, by_gamma])
        decays = self.gamma * lag
        factor = _dephasing(decays, self.broadening)
        by_gamma = by_gamma * factor + covariance * (_dephasing(decays * (1 + _STEP), self.broadening) - factor) / _STEP
        by_broadening = covariance * (_dephasing(decays, self.broadening + _STEP) - factor) / _STEP
        return np.array([covariance * factor, by_omega * factor, by_gamma, by_broadening]).real


def _dephasing(decays: np.ndarray, broadening: float) -> np.ndarray:
    """⟨exp(i ∫δω dt)⟩ after so many times 1/Γ, about the mean frequency.

    δω follows the energies of the three modes. A mode's own counts twice, and in a Gaussian focus the four shifts are
    about equal. Each energy is the square of a complex Ornstein–Uhlenbeck process, for which the mean is known.
    """
    shift = -math.sqrt(abs(broadening))
    rate = cmath.sqrt(0.25 - 1j * shift)
    mixing = (0.5 - 1j * shift) / rate
    one = 2 * np.exp((0.5 - rate - 1j * shift) * decays) / (1 + mixing + (1 - mixing) * np.exp(-2 * rate * decays))
    factor = np.square(np.square(one))
    # The mirror image lets an estimate scatter to both sides of a true zero, and so leaves Γ unbiased.
    return factor if broadening >= 0 else 2 - factor


def folded(omega: float) -> float:
    return abs(math.remainder(omega, math.tau))


@attrs.frozen
class LowPass:
    """Butterworth's response, of any order, ahead of the sampling."""

    omega: float
    order: float

    def response(self, omegas: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The share of the power that passes, and the derivatives of its logarithm by ln ω and ln order."""
        exponent = 2 * self.order * np.log(np.maximum(omegas, 1e-30) / self.omega)
        stopped = scipy.special.expit(exponent)
        return scipy.special.expit(-exponent), np.array([2 * self.order * stopped, -exponent * stopped])
