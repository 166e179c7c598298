"""Where a spectrum has its lines, whether its loops are stable, and frequencies that resolve it.

All three come from the determinant of Hill's matrix along the real frequencies. Its phase turns by π across each line,
within the line's width, and turns backwards if the line grows. So a loop need not be known at complex frequencies.
"""

import math

import attrs
import numpy as np

from .spectrum import Equations
from .system import TooLarge

_TURN = 0.5  # The most by which the determinant's logarithm may change between neighbours.
_MOST_POINTS = 400_000
_FINE, _COARSE = 0.06, 0.15
"""Steps, as shares of the distance to a line. The trapezoid rule is then off by a sixth of their square."""
_BACKGROUND = 0.02  # The longest step, as a share of the frequency.
_STRONG, _FAINT = 1e-3, 1e-13  # Shares of a coordinate's variance.


@attrs.frozen
class Lines:
    """Centres and half widths in Hz, and roughly the largest share of a coordinate's variance that each has."""

    centres: np.ndarray
    half_widths: np.ndarray
    shares: np.ndarray

    @classmethod
    def joined(cls, parts: "list[Lines]") -> "Lines":
        return cls(*np.concatenate([np.zeros((3, 0)), *(attrs.astuple(each) for each in parts)], axis=1))

    def where(self, keep: np.ndarray) -> "Lines":
        return Lines(self.centres[keep], self.half_widths[keep], self.shares[keep])

    @property
    def strong(self) -> "Lines":
        return self.where(self.shares > _STRONG)


@attrs.frozen
class Scan:
    """The determinant from zero to half the drive's frequency, or without a drive to far above every line."""

    equations: Equations
    frequency: np.ndarray
    turns: np.ndarray
    """Of its phase, from each frequency to the next."""

    @classmethod
    def of(cls, equations: Equations) -> "Scan":
        drive, exponents = equations.drive, equations.mean_exponents / math.tau
        features = np.array([each for loop in equations.loops for each in loop.features])
        fastest = max(abs(exponents).max(), features.max(initial=0.0)) or 1.0
        if drive:
            frequency = np.r_[np.linspace(0, drive / 2, 17), abs(features - drive * np.round(features / drive))]
        else:
            frequency = np.r_[0.0, fastest * np.geomspace(1e-3, 1e3, 49), features]
        frequency = np.unique(frequency)
        rounding = np.spacing(max(abs(exponents.imag).max(), drive / 8, 1e-6))
        logs = _log_determinant(equations, frequency)
        while len(frequency) < _MOST_POINTS:
            with np.errstate(invalid="ignore"):
                change = np.diff(logs)
                turns = (change.imag + math.pi) % math.tau - math.pi
            # Two lines between neighbours turn the phase by 2π, which looks like nothing. But the size changes fast
            # beside them, so it is enough that no step is much longer than the next.
            steps = np.diff(frequency)
            beside = np.minimum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf])
            split = ~(np.hypot(change.real, turns) < _TURN) | (steps > 3 * beside)
            split &= steps > 2 * np.maximum(np.spacing(frequency[1:]), rounding)
            if not split.any():
                return cls(equations, frequency, turns)
            places = np.flatnonzero(split) + 1
            middles = frequency[places] - steps[split] / 2
            frequency = np.insert(frequency, places, middles)
            logs = np.insert(logs, places, _log_determinant(equations, middles))
        raise TooLarge("its lines are too many to find")

    @property
    def undamped(self) -> int:
        """How many lines have no width that a float could show."""
        return int((~(abs(self.turns) < 2)).sum())

    @property
    def growing(self) -> int:
        """How many solutions grow, by the argument principle. The gauge is the averaged motion, of known roots."""
        equations = self.equations
        exponents = equations.mean_exponents / math.tau
        least = 1e-9 * max(abs(exponents).max(), equations.drive, 1.0)
        decay = np.where(abs(exponents.real) < least, least, -exponents.real)
        ends = np.add.outer(self.frequency[[0, -1]], equations.drive * equations.resonant(equations.reach))
        angles = np.arctan((ends[..., None] - exponents.imag) / decay).sum(axis=(1, 2))
        return round((decay < 0).sum() + (angles[1] - angles[0] - np.nansum(self.turns)) / math.pi)

    def peaks(self) -> tuple[np.ndarray, np.ndarray]:
        """The centres and half widths of the places where the phase turns fastest."""
        steps = np.diff(self.frequency)
        speed = np.nan_to_num(self.turns) / steps
        padded = np.pad(speed, 1)
        peaks = (speed > padded[:-2]) & (speed >= padded[2:]) & (speed * self.frequency[-1] > 0.1)
        return (self.frequency[1:] - steps / 2)[peaks], 1 / speed[peaks]


def _log_determinant(equations: Equations, frequency: np.ndarray) -> np.ndarray:
    orders, found = equations.resonant(equations.reach), np.zeros(len(frequency), dtype=complex)
    for batch in equations.batches(len(frequency), orders):
        sign, size = np.linalg.slogdet(equations.matrices(frequency[batch], orders))
        found[batch] = size + 1j * np.angle(sign)
    return found


def scan_for_stability(equations: Equations) -> Scan:
    """A loop that moves a line by many times the drive's frequency sees only the mean of so slow a modulation."""
    angular = abs(equations.mean_exponents.imag)
    angular = angular[angular > math.tau * equations.drive * equations.reach]
    shift = sum((abs(loop.at(angular / math.tau)) / (2 * angular) for loop in equations.loops), 0 * angular)
    is_slow = shift.max(initial=0.0) > math.tau * equations.drive * equations.reach / 4
    return Scan.of(equations.averaged() if is_slow else equations)


def lines_of(equations: Equations) -> Lines:
    """With their sidebands."""
    centres, widths = Scan.of(equations).peaks()
    if equations.drive:
        orders = equations.resonant(equations.reach)
        centres, widths = abs(np.add.outer(centres, equations.drive * orders)).ravel(), widths.repeat(len(orders))
        # A line that is wider than the drive's frequency overlaps its own sidebands, and does not show in that scan.
        others, wider = Scan.of(equations.averaged()).peaks()
        broad = wider > equations.drive / 20
        centres, widths = np.r_[centres, others[broad]], np.r_[widths, wider[broad]]
    power = equations.density(centres, np.eye(len(equations.places))[: equations.coordinates]) * widths[:, None]
    shares = (power / np.maximum(power.sum(axis=0), 1e-300)).max(axis=1, initial=0.0)
    return Lines(centres, widths, shares).where(shares > _FAINT)


def resolving(lines: Lines, highest: float) -> np.ndarray:
    """Frequencies from zero to `highest`, which close in on each line until the trapezoid rule holds across it."""
    shares = np.where(lines.shares > _STRONG, _FINE, _COARSE)
    lowest = min(np.hypot(lines.centres, lines.half_widths).min(initial=highest), highest / 10)
    found = [0.0]
    while found[-1] < highest:
        here = found[-1]
        step = (shares * np.hypot(here - lines.centres, lines.half_widths)).min(initial=math.inf)
        found.append(here + max(min(step, _BACKGROUND * max(here, lowest)), math.ulp(here)))
    return np.array(found)
