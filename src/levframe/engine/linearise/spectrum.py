"""The spectrum of small motion, by harmonic balance.

Coefficients that repeat at a frequency F tie the motion at f to that at f + nF. Those equations, for enough n, make
Hill's matrix. A row of its inverse says how noise at each f + nF moves one coordinate at f. A loop is a gain on the
diagonal, so a delay or a filter needs no state.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import attrs
import numpy as np

from .field import ForceField
from .joint import Joint
from .series import Series
from .system import TooLarge

_MOST_UNKNOWNS = 700
_MOST_WORK = 1e12  # Frequencies × unknowns³: about two minutes.
_AT_ONCE = 2**19  # Entries of matrices.
_FAINT_SIDEBAND = 1e-8  # Of an amplitude. Leaving it out moves a line by its square, which is rounding.
_ROUNDING = 1e-10


@attrs.frozen(eq=False)
class Loop:
    """One detector of a controller, on one particle. `axis` is a unit vector over the unknowns."""

    axis: np.ndarray
    gain: Callable[[np.ndarray], np.ndarray]
    """The acceleration over the reading, at frequencies of zero or more."""
    noise: float
    """Of the reading, in m²/Hz."""
    features: tuple[float, ...] = ()
    """Frequencies at which the gain may change fast."""

    def at(self, frequency: np.ndarray) -> np.ndarray:
        gain = self.gain(abs(frequency).ravel()).reshape(frequency.shape)
        return np.where(frequency < 0, gain.conj(), gain)


@attrs.frozen
class Strobe:
    """Sampling from t = 0. If it keeps step with a drive, the sidebands that alias onto each other interfere."""

    rate: float
    response: Callable[[np.ndarray], np.ndarray]
    """The complex factor from the position to what is sampled, at frequencies of either sign."""

    def harmonic(self, drive: float) -> int:
        """The least harmonic of the drive that is a multiple of the rate, or zero."""
        ratio = Fraction(self.rate / (drive or math.inf)).limit_denominator(100_000)
        return ratio.numerator if math.isclose(ratio * drive, self.rate, rel_tol=1e-11) else 0


@attrs.frozen(slots=False, eq=False)
class Equations:
    """u″ for each coordinate, and u′ for each variable, is level · u + slope · u′ + the loops + white noise.

    The coordinates come first. The arrays start with the harmonic of `drive`, and have negative harmonics too. Their
    phases are those at t = 0.
    """

    places: np.ndarray
    """Which of the whole system's unknowns these are."""
    coordinates: int
    drive: float
    harmonics: np.ndarray
    level: np.ndarray
    slope: np.ndarray
    noise: np.ndarray
    """One-sided, of shape (harmonic, unknown)."""
    loops: tuple[Loop, ...] = ()

    @classmethod
    def of(cls, joint: Joint, loops: Sequence[Loop], replaced: np.ndarray) -> "Equations":
        """`replaced` are the damping and the force noise, by coordinate, that stood in for the `loops`."""
        system, coupling, field = joint.system, joint.coupling, joint.orbit.field
        count, extra = system.blocks.size, len(coupling.entries)
        step = round(system.frequency / field.frequency) if field.frequency else 1
        added = (
            Series.through(coupling.matrix) if extra else Series(np.zeros(1, int), np.zeros((1, 2 * count, 2 * count)))
        )
        own = system.stiffness, system.friction, system.diffusion
        harmonics = np.unique(np.concatenate([added.harmonics, *(step * each.harmonics for each in own)]))
        level, slope = np.zeros((2, len(harmonics), count + extra, count + extra), dtype=complex)
        noise = np.zeros((len(harmonics), count + extra), dtype=complex)
        rows = [np.searchsorted(harmonics, step * each.harmonics)[:, None, None] for each in own]
        cells = system.blocks[:, :, None], system.blocks[:, None]
        level[rows[0][..., None], *cells] = -system.stiffness.coefficients
        slope[rows[1][..., None], *cells] = -system.friction.coefficients
        noise[rows[2], system.blocks] = 2 * system.diffusion.coefficients
        if extra:
            rates, at = _without_rounding(added.coefficients[:, count:]), np.searchsorted(harmonics, added.harmonics)
            level[at] += np.concatenate([rates[..., :count], rates[..., 2 * count :]], axis=-1)
            slope[at, :, :count] += rates[..., count : 2 * count]
            noise[0, count:] = 2 * coupling.diffusion
        own_place = np.arange(count)
        slope[0, own_place, own_place] += replaced[0]
        noise[0, :count] = np.maximum(noise[0, :count].real - replaced[1] / np.repeat(field.mass, 3) ** 2, 0.0)
        level, slope, noise = (
            _two_sided(from_time_zero(field, Series(harmonics, each))) for each in (level, slope, noise)
        )
        wide = tuple(attrs.evolve(loop, axis=np.pad(loop.axis, (0, extra))) for loop in loops)
        signed = np.r_[harmonics, -harmonics[1:]]
        return cls(np.arange(count + extra), count, field.frequency, signed, level, slope, noise, wide)

    def blocks(self) -> Iterator[tuple[np.ndarray, "Equations"]]:
        """Each set of coordinates that act on each other, with the equations of all that acts on them."""
        from scipy.sparse.csgraph import breadth_first_order, connected_components

        depends = self.level.any(axis=0) | self.slope.any(axis=0)
        for loop in self.loops:
            depends |= np.outer(loop.axis, loop.axis) != 0
        numbers = connected_components(depends, connection="strong")[1][: self.coordinates]
        for number in np.unique(numbers):
            own = np.flatnonzero(numbers == number)
            yield own, self._only(np.sort(breadth_first_order(depends, own[0], return_predecessors=False)))

    def _only(self, kept: np.ndarray) -> "Equations":
        """Over the period of their own coefficients. Noise that changes at other times has no mean effect."""
        level, slope = (each[:, kept[:, None], kept] for each in (self.level, self.slope))
        noise = self.noise[:, kept]
        modulates = level.any(axis=(1, 2)) | slope.any(axis=(1, 2))
        common = int(np.gcd.reduce(self.harmonics * modulates))
        used = self.harmonics == 0
        if common:
            used |= (self.harmonics % common == 0) & (modulates | noise.any(axis=1))
        loops = tuple(attrs.evolve(each, axis=each.axis[kept]) for each in self.loops if each.axis[kept].any())
        coordinates, harmonics = int((kept < self.coordinates).sum()), self.harmonics[used] // (common or 1)
        parts = level[used], slope[used], noise[used]
        return Equations(self.places[kept], coordinates, self.drive * common, harmonics, *parts, loops)

    def averaged(self) -> "Equations":
        """Without the modulation."""
        parts = self.harmonics[:1], self.level[:1], self.slope[:1], self.noise[:1]
        return Equations(self.places, self.coordinates, 0.0, *parts, self.loops)

    def independent(self) -> list[tuple[np.ndarray, "Equations"]]:
        """Parts whose noises are independent, each with the matrix that takes its unknowns to these.

        A chain of like particles falls into its normal modes, which is far less work than all of it at once.
        """
        count, whole = len(self.places), [(np.eye(len(self.places)), self)]
        if count == 1 or count > self.coordinates or self.loops:
            return whole
        shapes = np.linalg.eigh(self.level[0].real)[1]
        noise = self.noise[..., None] * np.eye(count)
        level, slope, noise = (shapes.T @ each @ shapes for each in (self.level, self.slope, noise))
        if any(abs(each * (1 - np.eye(count))).max() > _ROUNDING * abs(each).max() for each in (level, slope, noise)):
            return whole
        found = []
        for mode in range(count):
            one = slice(mode, mode + 1)
            parts = level[:, one, one], slope[:, one, one], noise[:, mode, one]
            found.append((shapes[:, one], Equations(self.places[one], 1, self.drive, self.harmonics, *parts)))
        return found

    @functools.cached_property
    def mean_exponents(self) -> np.ndarray:
        """Growth rate + i × angular frequency, of the motion without the modulation and the loops."""
        count, size = self.coordinates, len(self.places)
        drift = np.zeros((count + size, count + size))
        drift[:count, size:] = np.eye(count)
        rates = np.concatenate([self.level[0].real, self.slope[0, :, :count].real], axis=1)
        drift[size:], drift[count:size] = rates[:count], rates[count:]
        return np.linalg.eigvals(drift).astype(complex)

    def resonant(self, reach: int) -> np.ndarray:
        """The harmonics within `reach` of a frequency of the averaged motion, of either sign."""
        if not self.drive:
            return np.zeros(1, dtype=int)
        centres = np.round(self.mean_exponents.imag / (math.tau * self.drive)).astype(int)
        return np.unique(np.add.outer(centres, np.arange(-reach, reach + 1)))

    @functools.cached_property
    def reach(self) -> int:
        """How many sidebands on either side of a mode matter. It is found from the response to a push."""
        if not self.drive:
            return 0
        band = int(self.harmonics[self.level.any(axis=(1, 2)) | self.slope.any(axis=(1, 2))].max())
        strongest = abs(self.harmonics[1 + abs(self.level[1:]).max(axis=(1, 2)).argmax()])
        reach = max(3 * strongest, band)
        while True:
            orders = self.resonant(reach)
            # Blurred, so that a narrow line cannot lie between the frequencies that are tried.
            matrices = self.matrices(np.array([0.0, 0.25, 0.5]) * self.drive, orders, blur=0.1 * self.drive)
            response = abs(np.linalg.inv(matrices)).reshape(3, len(orders), -1, len(orders), len(self.places))
            pushed = np.isin(orders, self.resonant(0))
            sizes = response[:, :, : self.coordinates, pushed, : self.coordinates].max(axis=(0, 2, 3, 4))
            if sizes[~np.isin(orders, self.resonant(reach - strongest))].max() <= _FAINT_SIDEBAND * sizes.max():
                return int(reach)
            reach += max(strongest, reach // 4)

    def matrices(self, frequency: np.ndarray, orders: np.ndarray, blur: float = 0.0) -> np.ndarray:
        """Hill's, over these harmonics added to each frequency. `blur` is a rate of decay that all motion gains."""
        size, count = len(self.places), len(orders)
        if size * count > _MOST_UNKNOWNS:
            raise TooLarge(f"{self.coordinates} coupled coordinates with {count} sidebands each are too many")
        each = frequency[:, None] + self.drive * orders
        rate = np.repeat(blur + 1j * math.tau * each, size, axis=1)
        level, slope = (
            self._by_pair(part, orders).swapaxes(1, 2).reshape(size * count, -1) for part in (self.level, self.slope)
        )
        found = -slope * rate[:, None]
        found -= level
        diagonal = np.arange(size * count)
        found[:, diagonal, diagonal] += np.where(diagonal % size < self.coordinates, rate * rate, rate)
        by_order = found.reshape(len(frequency), count, size, count, size)
        for loop in self.loops:
            by_order[:, range(count), :, range(count)] -= np.multiply.outer(
                loop.at(each).T, np.outer(loop.axis, loop.axis)
            )
        return found

    def _by_pair(self, coefficients: np.ndarray, orders: np.ndarray) -> np.ndarray:
        """Of shape (order, order, ...): the harmonic that is the difference of the two."""
        return np.tensordot(np.subtract.outer(orders, orders)[..., None] == self.harmonics, coefficients, 1)

    def batches(self, count: int, orders: np.ndarray) -> Iterator[slice]:
        step = max(1, _AT_ONCE // (len(orders) * len(self.places)) ** 2)
        return (slice(first, first + step) for first in range(0, count, step))

    def _neighbourhoods(self, frequency: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The places of frequencies that are tied to the same harmonics, counted from their own."""
        if not self.drive:
            yield np.arange(len(frequency)), np.zeros(1, dtype=int)
            return
        zones = np.round(frequency / self.drive).astype(int)
        margin = max(self.reach // 2, 2)
        near, resonant = np.arange(-margin, margin + 1), self.resonant(self.reach)
        tied = np.isin(zones, self.resonant(self.reach + margin))
        yield np.flatnonzero(~tied), near
        for zone in np.unique(zones[tied]):
            yield np.flatnonzero(zones == zone), np.union1d(near, resonant - zone)

    def density(self, frequency: np.ndarray, readout: np.ndarray, strobe: Strobe | None = None) -> np.ndarray:
        """The one-sided spectra of the sums `readout` · u, of shape (frequency, row).

        With a `strobe`, each is scaled so that adding the aliases' powers gives what adding their amplitudes would.
        """
        found = np.zeros((len(frequency), len(readout)))
        every = strobe.harmonic(self.drive) if strobe else 0
        for places, orders in self._pieces(frequency):
            rows = orders[orders % every == 0] if every else np.zeros(1, dtype=int)
            some = frequency[places]
            gains = self._gains(some, orders, np.kron(rows[:, None] == orders, readout))
            powers = self._power(some, orders, gains).reshape(len(some), len(rows), -1)
            found[places] = powers[:, rows == 0][:, 0]
            if strobe and len(rows) > 1:
                weights = strobe.response(some[:, None] + self.drive * rows)
                together = np.einsum("faujr,fj->faur", gains.reshape(*gains.shape[:3], len(rows), -1), weights)
                apart = np.einsum("fjr,fj->fr", powers, abs(weights) ** 2)
                found[places] *= self._power(some, orders, together) / np.where(apart, apart, 1.0)
        return found

    def reading(self, frequency: np.ndarray, loop: Loop) -> np.ndarray:
        """The spectrum of what one of its loops sees: the motion and that loop's own noise, which cancel in part."""
        found = np.zeros(len(frequency))
        for places, orders in self._pieces(frequency):
            gains = self._gains(frequency[places], orders, np.kron(orders == 0, loop.axis)[None])
            found[places] = self._power(frequency[places], orders, gains, loop)[:, 0]
        return found

    def _pieces(self, frequency: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        if len(frequency) * float(len(self.places) * len(self.resonant(self.reach))) ** 3 > _MOST_WORK:
            raise TooLarge(f"{len(frequency)} frequencies are too many for {self.coordinates} coupled coordinates")
        for places, orders in self._neighbourhoods(frequency):
            yield from ((places[batch], orders) for batch in self.batches(len(places), orders))

    def _gains(self, frequency: np.ndarray, orders: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Those rows of the inverse of Hill's matrix, of shape (frequency, order, unknown, row)."""
        found = np.linalg.solve(self.matrices(frequency, orders).swapaxes(1, 2), rows.T[None] + 0j)
        return found.reshape(len(frequency), len(orders), len(self.places), -1)

    def _power(
        self, frequency: np.ndarray, orders: np.ndarray, gains: np.ndarray, seen: Loop | None = None
    ) -> np.ndarray:
        if self.noise[1:].any():
            noise = self._by_pair(self.noise, orders)
            found = np.einsum("faur,abu,fbur->fr", gains, noise, gains.conj(), optimize=True).real
        else:
            found = self.noise[0].real @ (gains.real**2 + gains.imag**2).sum(axis=1)
        for loop in self.loops:
            fed = (loop.axis @ gains) * loop.at(frequency[:, None] + self.drive * orders)[..., None]
            fed[:, orders == 0] += loop is seen
            found += loop.noise * (abs(fed) ** 2).sum(axis=1)
        return found

    def driven(self, frequency: float, push: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies, of either sign, and the complex amplitudes of the motion under push · exp(2πift)."""
        orders = next(orders for places, orders in self._neighbourhoods(np.array([frequency])) if places.size)
        found = np.linalg.solve(self.matrices(np.array([frequency]), orders)[0], np.kron(orders == 0, push))
        return frequency + self.drive * orders, found.reshape(len(orders), -1)


def from_time_zero(field: ForceField, series: Series) -> Series:
    """A series over the field's cycle, with its phase counted from t = 0."""
    turns = np.exp(1j * math.tau * series.harmonics * field.cycle.clock(field.probe)[1])
    return Series(series.harmonics, (series.coefficients.T * turns).T)


def _two_sided(series: Series) -> np.ndarray:
    return np.concatenate([series.mean[None], series.coefficients[1:] / 2, series.coefficients[1:].conj() / 2])


def _without_rounding(coefficients: np.ndarray) -> np.ndarray:
    """Each entry has a unit of its own, so its harmonics are compared only with each other."""
    return coefficients * (abs(coefficients) > 1e-7 * abs(coefficients).max(axis=0))
