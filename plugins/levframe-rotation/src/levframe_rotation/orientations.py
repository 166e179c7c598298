"""A body's orientations in a potential: the lowest, the stiffness there, and Boltzmann's distribution.

An orientation is a matrix whose columns are the body's axes in the laboratory.
"""

import functools
import itertools
import math
from typing import Any

import attrs
import numpy as np

_FLAT = 1e-6  # A stiffness below this share of the potential's size is rounding.


def about(axis: np.ndarray, angles: Any) -> np.ndarray:
    """Rotations about a unit vector, by Rodrigues's formula."""
    crossing, angles = np.cross(np.eye(3), axis), np.asarray(angles)[..., None, None]
    return np.eye(3) + np.sin(angles) * crossing + (1 - np.cos(angles)) * (crossing @ crossing)


def _turned(frame: np.ndarray, turn: np.ndarray) -> np.ndarray:
    size = np.linalg.norm(turn)
    return frame @ about(turn / size, size) if size else frame


@functools.cache
def _right_angles() -> np.ndarray:
    """The 24 turns that take a cube to itself, beginning with none."""
    orders, signs = itertools.permutations(range(3)), list(itertools.product((1.0, -1.0), repeat=3))
    every = np.array([np.eye(3)[:, order] * sign for order in orders for sign in signs])
    return every[np.linalg.det(every) > 0]


def _numbers() -> Any:
    """An array by which a potential is compared and hashed."""
    return attrs.field(eq=np.ndarray.tobytes)


@attrs.frozen(slots=False)
class Potential:
    """U = −Σ eᵢ·wells[i]·eᵢ − field·(Σ dipoleᵢ eᵢ), over the body's axes eᵢ."""

    wells: np.ndarray = _numbers()
    field: np.ndarray = _numbers()
    dipole: np.ndarray = _numbers()
    symmetric: bool
    """Whether nothing changes as the body turns about its z."""

    def energy(self, frames: np.ndarray) -> np.ndarray:
        found = -(frames @ self.dipole) @ self.field
        for axis in (1, 2):  # The three axes' squares add up to one, so x needs no term.
            unit = frames[..., axis]
            found = found - ((unit @ (self.wells[axis] - self.wells[0])) * unit).sum(axis=-1)
        return found

    @functools.cached_property
    def size(self) -> float:
        return float(abs(self.wells - self.wells[0]).max() + np.linalg.norm(self.field) * np.linalg.norm(self.dipole))

    def spinning(self, inertia: np.ndarray, spin: np.ndarray) -> "Potential":
        """The mean over a turn about `spin`, with the centrifugal potential."""
        axis = spin / np.linalg.norm(spin)
        along = np.outer(axis, axis)
        on_axis = np.einsum("iab,ab->i", self.wells, along)
        across = (np.einsum("iaa->i", self.wells) - on_axis) / 2
        wells = (on_axis - across + inertia * (spin @ spin) / 2)[:, None, None] * along
        return attrs.evolve(self, wells=wells, field=along @ self.field)

    @functools.cached_property
    def lowest(self) -> np.ndarray:
        if not self.size:
            return np.eye(3)
        principal = np.linalg.eigh(self.wells[2] + 0.37 * self.wells[1] - 1.37 * self.wells[0])[1]
        frames = np.concatenate([_right_angles(), principal * np.linalg.det(principal) @ _right_angles()])
        frames = frames[np.round(self.energy(frames) / self.size, 9).argsort(kind="stable")]
        best = frames[0]
        if abs(self._slopes(best)[0]).max() > _FLAT * self.size:
            best = min(map(self._descended, frames[:4]), key=lambda frame: float(self.energy(frame)))
            # Light cannot tell these apart, and a dipole can.
            flips = [best * signs for signs in ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1))]
            best = min(map(self._descended, flips), key=lambda frame: float(self.energy(frame)))
        curvature = self._slopes(best)[1]
        if self.symmetric and abs(curvature[0, 1]) > _FLAT * self.size:  # Roll it so that x and y are its modes.
            best = best @ about(np.eye(3)[2], math.atan2(2 * curvature[0, 1], curvature[0, 0] - curvature[1, 1]) / 2)
        return best

    def _descended(self, frame: np.ndarray) -> np.ndarray:
        """Newton's method, kept downhill and within half a radian at a time."""
        for _ in range(100):
            slope, curvature = self._slopes(frame)
            if abs(slope).max() < 1e-12 * self.size:
                break
            values, vectors = np.linalg.eigh(curvature)
            turn = -vectors @ (slope @ vectors / np.maximum(abs(values), _FLAT * self.size))
            frame = _turned(frame, turn / max(1.0, 2 * float(np.linalg.norm(turn))))
        return frame

    def _slopes(self, frame: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and second derivatives by turns about the body's axes."""
        wells = frame.T @ (self.wells - self.wells[0]) @ frame
        # To first order eᵢ gains θ × eᵢ, and to second θ × (θ × eᵢ)/2.
        first = np.cross(np.eye(3)[:, None], np.eye(3))
        pulls = -2 * np.einsum("iai->ia", wells) - np.outer(self.dipole, self.field @ frame)
        second = np.cross(np.eye(3)[:, None, None], first)
        curvature = np.einsum("jkia,ia->jk", second, pulls) - 2 * np.einsum("jia,iab,kib->jk", first, wells, first)
        return np.einsum("jia,ia->j", first, pulls), (curvature + curvature.T) / 2

    @functools.cached_property
    def stiffness(self) -> np.ndarray:
        """At the lowest orientation, in N m/rad about the body's axes."""
        found = self._slopes(self.lowest)[1]
        return found * (abs(found) > _FLAT * self.size)


@attrs.frozen(slots=False, eq=False)
class Distribution:
    """Boltzmann's at the energy kT, on a grid of three angles that is densest where the well is."""

    potential: Potential
    thermal_energy: float
    cells: int = 24
    """In half a turn."""

    @functools.cached_property
    def _order(self) -> list[int]:
        """The body's axes about which the angles turn. A valley must run along the first or the last."""
        return [*np.argsort(self.potential.stiffness.diagonal()[:2], kind="stable").tolist(), 2]

    @property
    def _counts(self) -> np.ndarray:
        return np.array([2 * self.cells, self.cells, 4 if self.potential.symmetric else 2 * self.cells])

    @functools.cached_property
    def _widths(self) -> np.ndarray:
        stiffness = np.maximum(self.potential.stiffness.diagonal()[self._order], 0.0)
        return 1 / np.sqrt(1 + stiffness / (2 * self._energy))

    @property
    def _energy(self) -> float:
        """Below this, rounding would decide the weights."""
        return max(self.thermal_energy, 1e-11 * self.potential.size, 1e-60)

    def _frames(self, places: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The orientations at places on the grid, in cells, and the volume that a cell has there."""
        frames, volume = self.potential.lowest, np.ones(())
        for place, count, width, axis, span in zip(
            places, self._counts, self._widths, self._order, (2, 1, 2), strict=True
        ):
            even = math.pi * (span * place / count - 1 / 2)
            angle = np.arctan2(width * np.sin(even), np.cos(even))
            frames = frames @ about(np.eye(3)[axis], angle)
            volume = volume * width / (np.cos(even) ** 2 + (width * np.sin(even)) ** 2)
            volume = volume * np.cos(angle) if span == 1 else volume
        return frames, volume

    @functools.cached_property
    def _grid(self) -> tuple[np.ndarray, np.ndarray]:
        frames, volume = self._frames(list(np.ix_(*(np.arange(count) + 0.5 for count in self._counts))))
        energy = self.potential.energy(frames)
        weights = volume * np.exp(-(energy - energy.min()) / self._energy)
        return frames.reshape(-1, 3, 3), weights.ravel() / weights.sum()

    @functools.cached_property
    def squares(self) -> np.ndarray:
        """The mean of eᵢeᵢ, of shape (body's axis, 3, 3)."""
        if not self.potential.size:
            return np.array([np.eye(3) / 3] * 3)
        frames, weights = self._grid
        found = np.array([(frames[..., axis].T * weights) @ frames[..., axis] for axis in range(3)])
        return found * (abs(found) > 1e-13)

    @functools.cached_property
    def mean(self) -> np.ndarray:
        found = np.tensordot(self._grid[1], self._grid[0], 1)
        return found * (abs(found) > 1e-13)

    def draw(self, chances: np.ndarray) -> np.ndarray:
        """An orientation for each row of four uniform numbers."""
        weights = self._grid[1]
        chosen = np.minimum(np.searchsorted(np.cumsum(weights), chances[:, 0]), weights.size - 1)
        cells = np.unravel_index(chosen, self._counts)
        return self._frames([cell + chance for cell, chance in zip(cells, chances.T[1:], strict=True)])[0]


boltzmann = functools.lru_cache(maxsize=16)(Distribution)
"""A ramp asks for the same few at each of its hundreds of moments."""
