"""How the terms depend on time: which drives matter, the period that they share, and what no drive explains."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from fractions import Fraction

import attrs
import numpy as np

from levframe.plugin.functions import CONTRIBUTIONS

from ..point.probe import Probe
from ..schedule import Schedule

MOST_CYCLES = 128  # Of the fastest drive in the common period.
INSTANT = 2.0**-200
"""The length of a turn on a `Cycle`'s clock: drives go round while anything else that reads the time sees t = 0."""

_NUDGES = np.multiply.outer([0.0, 1e-8, 1e-6, 1e-4], [0.7, -0.5, 0.9])[:, None]


def responses(probe: Probe, position: np.ndarray, t_int: np.ndarray) -> dict[str, np.ndarray]:
    """Each term's force, friction, noise, light and heat at some states near `position`, to see what changes them."""
    state = 0.0, position + _NUDGES, _NUDGES, t_int
    reading, found = probe.read(*state), dict[str, np.ndarray]()
    for function in CONTRIBUTIONS:
        found |= {f"{path} {function}": values for path, values in reading.by_term(function).items()}
    pairs = probe.evaluator.having["pair_force"]
    if pairs:
        few = attrs.evolve(probe, kinds=probe.kinds[:8])
        paths = ", ".join(slot.path for slot in pairs)
        found[f"{paths} force"] = few.read_pairs(0.0, (position + _NUDGES)[:, :8], _NUDGES, t_int[:8])[0]
    return found


def changed(before: dict[str, np.ndarray], after: dict[str, np.ndarray]) -> Iterator[tuple[str, str]]:
    """The term and the function of the responses that differ."""
    for key, values in before.items():
        if not np.array_equal(values, after[key], equal_nan=True):
            path, _, function = key.rpartition(" ")
            yield path, function


def _stopped(probe: Probe) -> Probe:
    constants = probe.constants.copy()
    constants[:, probe.schedule.drives] = 0.0
    return attrs.evolve(probe, constants=constants)


def readers(schedule: Schedule, functions: Iterable[str], attributes: Iterable[str]) -> list[str]:
    """The terms whose functions of these names may read these attributes of the state."""
    return list(dict.fromkeys(slot.path for slot in schedule.readers(functions, attributes)))


def undeclared(schedule: Schedule) -> list[str]:
    """The terms that read the time itself. No sampling could rule out a short pulse."""
    return readers(schedule, (*CONTRIBUTIONS, "pair_force"), ["t"])


@attrs.frozen
class Tone:
    """The drives of one frequency. `rows` marks them, with the shape (kind of particle, drive)."""

    frequency: float
    rows: np.ndarray
    paths: tuple[str, ...]
    parametric: bool
    """Whether it modulates the stiffness, besides pushing."""


def tones(probes: Sequence[Probe], position: np.ndarray, t_int: np.ndarray) -> list[Tone]:
    """The first probe's drives that act in any of the probes, with the parametric and then the faster ones first."""
    drives = np.array(probes[0].schedule.drives, dtype=int)
    frequencies = abs(probes[0].constants[:, drives])
    paths = {probes[0].schedule.rows[row]: slot.path for slot in probes[0].schedule.slots for row in slot.rows}
    found = []
    for frequency in probes[0].drives:
        rows, acts, parametric = frequencies == frequency, False, False
        for still in map(_stopped, probes):
            turned = attrs.evolve(still, constants=still.constants.copy())
            turned.constants[:, drives + 1] += 0.3 * rows
            before, after = (responses(each, position, t_int) for each in (still, turned))
            for path, function in changed(before, after):
                shift = after[f"{path} {function}"] - before[f"{path} {function}"]
                acts = True
                parametric |= function == "force" and np.ptp(shift, axis=0).max() > 1e-9 * abs(shift).max()
        if acts:
            owners = tuple(dict.fromkeys(paths[row] for row in drives[rows.any(axis=0)]))
            found.append(Tone(frequency, rows, owners, bool(parametric)))
    return sorted(found, key=lambda tone: (not tone.parametric, -tone.frequency))


@attrs.frozen
class Cycle:
    """Tones that make whole numbers of oscillations, `counts`, in one period. Those `left_out` do not fit it."""

    tones: tuple[Tone, ...] = ()
    counts: tuple[int, ...] = ()
    left_out: tuple[Tone, ...] = ()

    @classmethod
    def of(cls, found: list[Tone]) -> "Cycle":
        kept, counts, left_out = found[:1], [1] * bool(found), []
        for tone in found[1:]:
            exact = tone.frequency / kept[0].frequency * counts[0]
            ratio = Fraction(exact).limit_denominator(MOST_CYCLES)
            wider = [*(count * ratio.denominator for count in counts), ratio.numerator]
            if math.isclose(ratio, exact, rel_tol=1e-13) and max(wider) <= MOST_CYCLES:
                kept, counts = [*kept, tone], wider
            else:
                left_out.append(tone)
        return cls(tuple(kept), tuple(counts), tuple(left_out))

    @property
    def identity(self) -> Hashable:
        """Equal for cycles that are the same."""
        every = (*self.tones, *self.left_out)
        return self.counts, *((tone.frequency, tone.rows.tobytes(), tone.parametric) for tone in every)

    def shortened(self) -> "Cycle":
        """Without the least important tone."""
        shorter = Cycle.of(list(self.tones[:-1]))
        return attrs.evolve(shorter, left_out=(self.tones[-1], *self.left_out))

    def clock(self, probe: Probe) -> tuple[float, float]:
        """The frequency of the whole cycle, and its phase at t = 0."""
        if not self.tones:
            return 0.0, 0.0
        kind, drive = np.argwhere(self.tones[0].rows)[0]
        row = probe.schedule.drives[drive]
        frequency, offset = probe.constants[kind, row : row + 2] / self.counts[0]
        return abs(float(frequency)), float(offset if frequency >= 0 else -offset)

    def probes(self, probe: Probe) -> tuple[Probe, ...]:
        """Probes that take the time as turns × INSTANT. Their mean has the tones that are left out averaged away."""
        drives = np.array(probe.schedule.drives, dtype=int)
        constants, offset = _stopped(probe).constants, self.clock(probe)[1]
        for tone, count in zip(self.tones, self.counts, strict=True):
            multiple = count * tone.rows * np.sign(probe.constants[:, drives])
            constants[:, drives] += multiple / INSTANT
            constants[:, drives + 1] -= multiple * offset
        opposite = constants.copy()
        for tone in self.left_out:
            opposite[:, drives + 1] += 0.5 * tone.rows
        both = (constants, opposite) if self.left_out else (constants,)
        return tuple(attrs.evolve(probe, constants=each) for each in both)
