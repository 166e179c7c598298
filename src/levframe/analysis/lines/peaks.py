"""Lines that stand out of a noisy spectrum, as starting points for a fit. Frequencies are in bins."""

import math

import attrs
import numpy as np
import scipy.signal
import scipy.special

from .line import Line
from .shape import Shape


@attrs.frozen
class Peak:
    centre: float
    half_width: float
    area: float
    base: float

    @property
    def height(self) -> float:
        return self.area / (math.pi * self.half_width)

    def line(self, shape: Shape, near: float | None = None) -> Line:
        """`near` is an angular frequency, which says which alias the peak is."""
        omega = shape.omega(self.centre)
        step = shape.step(omega)
        if near is not None:
            whole = round(near / math.tau) * math.tau
            omega = whole + math.copysign(omega, near - whole)
        return Line(omega, 2 * self.half_width * step, self.area * step / math.tau)


def find_peaks(density: np.ndarray, shape: Shape, low: int, high: int) -> list[Peak]:
    """The peaks between two bins that chance would not make, the strongest first."""
    found: list[Peak] = []
    size = 1
    while (count := (high - low) // size) >= 8:
        blocks = density[low : low + count * size].reshape(count, size).mean(axis=1)
        freedom, chance = max(size * shape.weight, shape.freedom), 1e-2 / count
        ratio = scipy.special.gammainccinv(freedom, chance) / scipy.special.gammaincinv(freedom, chance)
        levels = np.log(np.maximum(blocks, 1e-30 * blocks.max()))
        tops, found_with = scipy.signal.find_peaks(levels, prominence=math.log(ratio))
        for index in np.argsort(-blocks[tops])[:20]:
            start = low + tops[index] * size
            top = start + int(density[start : start + size].argmax())
            if not any(abs(top - each.centre) < 2 * each.half_width + 2 * size for each in found):
                valleys = [found_with[side][index] for side in ("left_bases", "right_bases")]
                base = max(_level(blocks, tops[index], valley) for valley in valleys)
                room = min(abs(valley - tops[index]) for valley in valleys)
                found.append(measure(density[:high], top, base, low, max(2, size // 2), room * size / 2))
        size *= 2
    return sorted(found, key=lambda peak: -peak.area)


def _level(blocks: np.ndarray, top: int, valley: int) -> float:
    """What a peak stands on, to one side. The valley itself is too low, as it is the lowest of many."""
    ends = sorted([valley, valley + int((top - valley) / 2)])
    return float(np.median(blocks[ends[0] : ends[1] + 1]))


def measure(density: np.ndarray, top: int, base: float, low: int, reach: int = 2, widest: float = math.inf) -> Peak:
    """Widen a window until it holds twice what its flanks do, which for a Lorentzian is at 1.3 half widths."""
    while True:
        bins = np.arange(max(top - reach, low), min(top + reach + 1, density.size))
        inner = np.maximum(density[bins] - base, 1e-9 * density[top])
        wider = np.sum(density[max(top - 3 * reach, low) : top + 3 * reach + 1] - base)
        if 1.5 * inner.sum() >= wider or reach >= widest:
            return Peak(float(bins @ inner / inner.sum()), reach / 1.3, 1.6 * float(inner.sum()), base)
        reach = math.ceil(1.2 * reach)
