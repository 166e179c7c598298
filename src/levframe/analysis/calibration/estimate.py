"""From the modes' widths and areas to the radius and the gains, with their errors."""

import math

import attrs
import numpy as np
import scipy.special

from .conditions import Conditions
from .origins import Feature, Sighting

_UNEQUAL = 1e-3  # Widths that would differ as much more rarely than this are not the gas's alone.
_ALIKE = 0.02  # Unless they agree to this share, which is as well as the gas's damping is known.


@attrs.frozen
class Value:
    """Errors are relative, and are those of the logarithm."""

    value: float
    statistical: float
    by_pressure: float = 0.0
    by_density: float = 0.0
    """The signed change for one standard deviation of each."""

    @property
    def relative(self) -> float:
        return math.hypot(self.statistical, self.by_pressure, self.by_density)

    def entries(self, key: str) -> dict[str, float]:
        value = float(self.value)
        return {key: value, f"{key}_error": value * self.relative, f"{key}_statistical_error": value * self.statistical}


@attrs.frozen(eq=False)
class Estimate:
    conditions: Conditions
    damping: Value
    radius: Value
    mass: Value
    gains: dict[Sighting, Value]
    """Metres per unit."""
    unequal: bool
    """Whether the widths disagree, so that the damping is the narrowest line's."""


def estimate(modes: list[Feature], conditions: Conditions) -> Estimate:
    """Channels that see one mode see the same motion, so only the clearest counts towards the damping."""
    sightings = [each for mode in modes for each in mode.sightings]
    # For each sighting: ln ω, ln Γ and ln variance. Any result is a row of weights on these.
    values = np.log([(math.tau * each.frequency, each.damping, each.variance) for each in sightings]).ravel()
    covariance = _covariance(sightings)
    unit = np.eye(values.size)
    widths = unit[[3 * sightings.index(mode.best) + 1 for mode in modes]]
    damping, disagreement = _common(widths, values, covariance)

    def error(row: np.ndarray, per_damping: float) -> float:
        return math.hypot(math.sqrt(abs(row @ covariance @ row)), per_damping * disagreement)

    radius = conditions.radius(math.exp(damping @ values))
    mass = conditions.bead(radius).mass
    by_damping, by_pressure, by_density = conditions.exponents(radius)
    gauge, density = by_pressure * conditions.pressure_error, by_density * conditions.density_error
    size = Value(radius, abs(by_damping) * error(damping, 1), gauge, density)
    weight = Value(mass, 3 * size.statistical, 3 * gauge, 3 * density + conditions.density_error)
    gains = {}
    for mode in modes:
        for each in mode.sightings:
            first = 3 * sightings.index(each)
            energy = 2 * unit[first] + unit[first + 2]
            # A line's wings fix Γ × variance far better than either. So the common Γ sharpens its variance too.
            if not disagreement and each is mode.best:
                energy = _given_equal(energy, widths, covariance)
            elif not disagreement:
                own = unit[first + 1]
                energy = energy + own - damping
            square = conditions.thermal_energy * _micromotion(mode) / (mass * math.exp(energy @ values))
            spread = error(energy + 3 * by_damping * damping, 3 * by_damping) / 2
            gains[each] = Value(math.sqrt(square), spread, -weight.by_pressure / 2, -weight.by_density / 2)
    common = Value(math.exp(damping @ values), error(damping, 1))
    return Estimate(conditions, common, size, weight, gains, bool(disagreement))


def _covariance(sightings: list[Sighting]) -> np.ndarray:
    covariance = np.zeros((len(sightings), 3, len(sightings), 3))
    for row, one in enumerate(sightings):
        for column, other in enumerate(sightings):
            if one.fit is other.fit:
                places = np.ix_(one.fit.places(one.index)[:3], one.fit.places(other.index)[:3])
                covariance[row, :, column] = one.fit.covariance[places]
    return covariance.reshape(3 * len(sightings), -1)


def _common(widths: np.ndarray, values: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights that give ln Γ; and if the widths disagree, their spread, which adds to its error."""
    seen, own = widths @ values, widths @ covariance @ widths.T
    mean = _given_equal(widths[0], widths, covariance)
    misses = seen - mean @ values
    chi_squared = misses @ np.linalg.solve(own + _ALIKE**2 / 4 * np.eye(seen.size), misses)
    if seen.size == 1 or scipy.special.chdtrc(seen.size - 1, chi_squared) > _UNEQUAL:
        return mean, 0.0
    # Feedback, drift and a second line beneath can only widen a line.
    narrowest = np.argmin(seen + 2 * np.sqrt(own.diagonal()))
    return widths[narrowest], float(np.std(seen, ddof=1))


def _given_equal(row: np.ndarray, widths: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The best estimate of a combination, given that all the widths are truly equal."""
    differences = widths[1:] - widths[0]
    if not differences.size:
        return row
    spread = differences @ covariance @ differences.T
    return row - row @ covariance @ differences.T @ np.linalg.solve(spread, differences)


def mathieu_q(mode: Feature) -> float:
    """From the area of the first sidebands, whose amplitudes are about q/(2 ± β)² of the mode's."""
    if not mode.drive or not mode.sidebands:
        return 0.0
    lower = min(mode.sidebands, key=lambda each: each.frequency)
    return math.sqrt(lower.share_of(mode)) * (2 * lower.frequency / mode.drive) ** 2


def _micromotion(mode: Feature) -> float:
    """The variance of the secular line over kT/mω², by Floquet's solution to its first sidebands.

    The gas kicks the micromotion too: the ratio is Σc² (ω/W)², with the Wronskian W = Σc²(ω + nΩ).
    """
    if not mode.drive:
        return 1.0
    beta, orders = 2 * mode.frequency / mode.drive, np.array([-2, 2])
    squares = (mathieu_q(mode) / (beta + orders) ** 2) ** 2
    return float((1 + squares.sum()) / (1 + squares @ (1 + orders / beta)) ** 2)
