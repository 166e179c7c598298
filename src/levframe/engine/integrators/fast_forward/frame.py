"""The orbit at one instant of a protocol, and the coordinates in which small motion about it is a plain rotation."""

import functools

import attrs
import numpy as np

from levframe.engine.linearise.floquet import Floquet
from levframe.engine.linearise.magnus import exponential, transposed
from levframe.engine.linearise.orbit import Orbit
from levframe.engine.linearise.series import Series, derivative
from levframe.engine.linearise.system import System, as_state, from_state

_FRAME_HARMONICS = 24


def _root(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(abs(values))[..., None, :]) @ transposed(vectors)


def _evened(frame: np.ndarray, free: Floquet) -> np.ndarray:
    """Turned back by the wobble of its rotation, so that undamped motion goes round in it at a steady rate.

    That rate is held fixed in parts of a ramp. If it oscillated, parts of about one period would rectify their error.
    """
    frequency = free.system.frequency
    if not frequency:
        return frame
    rotation = np.linalg.solve(frame, free.system.drift(free.turns) @ frame - derivative(frame, frequency, 1))
    wobble = derivative(rotation - transposed(rotation), frequency, -1) / 2
    # Any turn gives a valid frame. One of over a radian would need many harmonics, so it is scaled down.
    size = (wobble**2).sum(axis=3).mean(axis=0).max(axis=1)
    return frame @ exponential(wobble / np.hypot(1, 4 * size)[:, None, None])


@attrs.frozen(slots=False)
class Frame:
    step: float
    orbit: Orbit
    blocks: np.ndarray

    @functools.cached_property
    def origin(self) -> Series:
        """The orbit as a state."""
        return Series.through(as_state(self.orbit.position, self.orbit.velocity, self.blocks))

    @functools.cached_property
    def system(self) -> System:
        return self.orbit.system(self.blocks)

    @functools.cached_property
    def floquet(self) -> Floquet:
        return Floquet(self.system)

    @functools.cached_property
    def unit_covariance(self) -> np.ndarray | None:
        """The covariance, at each phase, with a unit of action in every undamped mode; None if one is not bound."""
        free = self.floquet.undamped
        if (free.multipliers.imag == 0).any() or free.neutral.any() or abs(abs(free.multipliers) - 1).max() > 1e-3:
            return None
        position, velocity = np.split(free.solutions[0], 2, axis=1)
        turning = free.system.weighted(free.system.friction.mean, -1)
        gram = transposed(position.conj()) @ (self.system.mass[..., None] * velocity + turning @ position / 2)
        weights = np.sign(free.wronskian)[..., None] * np.linalg.inv((gram - transposed(gram.conj())) / 2j)
        found = (free.solutions @ weights @ transposed(free.solutions.conj())).real
        return (found + transposed(found)) / 4

    @functools.cached_property
    def compliance(self) -> np.ndarray:
        """The variance of position for a unit of action, 1/mω, of shape (particle, axis); 0 if there is none."""
        unit = self.unit_covariance
        if unit is None:
            return np.zeros(self.orbit.centre.shape)
        return from_state(np.einsum("tbii->bi", unit) / len(unit), self.blocks)[0]

    @functools.cached_property
    def axes(self) -> Series | None:
        """A canonical square root of the unit covariance. Motion that follows a ramp slowly keeps its size in it."""
        if self.unit_covariance is None:
            return None
        size, root = self.blocks.shape[1], np.tile(np.sqrt(self.system.mass), 2)
        unit = self.unit_covariance * root[..., None] * root[:, None]
        near, far = slice(size), slice(size, None)
        shear = unit[..., far, near] @ np.linalg.inv(unit[..., near, near])
        frame = np.zeros_like(unit)
        frame[..., near, near] = _root(unit[..., near, near])
        frame[..., far, near] = shear @ frame[..., near, near]
        frame[..., far, far] = _root(unit[..., far, far] - shear @ unit[..., near, far])
        series = Series.through(_evened(frame / root[..., None], self.floquet.undamped))
        common = round(self.floquet.system.frequency / (self.system.frequency or 1.0))
        most = _FRAME_HARMONICS * max(self.orbit.field.cycle.counts, default=1)
        return Series(series.harmonics[:most] * common, series.coefficients[:most])
