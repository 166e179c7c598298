"""Thermal motion about an orbit, as a distribution to draw from.

It is the Gaussian of the linearised motion, times Boltzmann's factor for the rest of the force. Where that rest
matters, hybrid Monte Carlo (Duane, Kennedy, Pendleton and Roweth, Phys. Lett. B 195, 216, 1987; second-hand) samples
it. The harmonic part of each flight is exact, and the energy is the work of the force, so no term needs a potential.
"""

import functools
import math

import numpy as np

from levframe.engine.kernel.streams import starting_normals, starting_uniforms
from levframe.engine.linearise import Orbit
from levframe.engine.linearise.depth import least_depth
from levframe.engine.linearise.series import phases
from levframe.engine.linearise.spread import even_normals, scattered

_HARMONIC = 0.003  # The rest of the force, as a share of the thermal force, below which a Gaussian will do.
_GENTLE = 0.3  # That of a tweezer some 60 kT deep.
_GENTLE_FLIGHTS, _GENTLE_STEPS = 5, 2
_ROUGH_FLIGHTS, _ROUGH_STEPS = 48, 6
_SHORTEST_FLIGHT = 1 / 32  # Of a quarter period. Short flights get on where long ones are all refused.
_BATCH = 2**14  # Particles drawn at once.


class Cloud:
    """Points in it are counted in standard deviations along its principal axes, and energies in kT."""

    def __init__(self, orbit: Orbit, covariance: np.ndarray, mean_square_velocity: np.ndarray) -> None:
        self.orbit, self.field = orbit, orbit.field
        count = mean_square_velocity.size
        mass = np.repeat(self.field.mass, 3)
        self.variance = covariance.diagonal()[:count].reshape(-1, 3)
        """Of position at t = 0, with the shape (particle, axis)."""
        self.kinetic = (mass * mean_square_velocity).reshape(-1, 3)
        """m⟨v²⟩ over a cycle, without the orbit's own."""
        self.kinetic_at_start = (mass * covariance.diagonal()[count:]).reshape(-1, 3)
        sizes, axes = _principal(covariance[:count, :count])
        self._shape = axes * sizes
        self._drag = covariance[count:, :count] @ axes / np.where(sizes, sizes, np.inf)
        scatter, directions = _principal(covariance[count:, count:] - self._drag @ self._drag.T)
        self._scatter = directions * scatter @ directions.T
        self._energy = float(self.kinetic_at_start.mean())
        # A crystal's soft mode, such as a ring's rotation, bends long before it reaches its Gaussian size.
        self._shrink = np.minimum(1.0, self._longest_stride() / np.maximum(sizes, 1e-100))
        self._path = orbit.series(phases(self.field.phases(1)))[:, 0]
        self._stiffness = orbit.jacobians[0].mean(axis=0)
        self._rest = self.field.force(self._path).mean(axis=0).ravel()

    def _longest_stride(self) -> float:
        if not self.field.has_pair_force:
            return math.inf
        apart = np.linalg.norm(self.orbit.centre[:, None] - self.orbit.centre, axis=-1)
        typical = math.sqrt(np.median(self.variance))
        return max(0.3 * apart[apart > 0].min(initial=math.inf), 4 * typical)

    @property
    def drive_share(self) -> np.ndarray:
        mass = self.field.mass[:, None]
        first = (self.kinetic_at_start + mass * self.orbit.velocity[0] ** 2).sum(axis=1)
        mean = (self.kinetic + mass * (self.orbit.velocity**2).mean(axis=0)).sum(axis=1)
        # An orbit that is at a turning point has next to no energy to scale.
        return np.where(first > 0.1 * mean, mean / np.maximum(first, 1e-300), 1.0)

    def outline(self) -> np.ndarray:
        """Positions that stand for it over a cycle."""
        return scattered(self.orbit.position, self.variance)

    def draw(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions and velocities, for the keys of shape (..., particle). Each draw depends on its own keys alone."""
        flat = keys.reshape(-1, keys.shape[-1])
        batches = np.array_split(flat, math.ceil(flat.size * len(self._path) / _BATCH))
        point = np.concatenate([self._points(batch) for batch in batches if batch.size])
        position = self.orbit.position[0].ravel() + _times(self._shape, point)
        velocity = self.orbit.velocity[0].ravel() + _times(self._drag, point) + _times(self._scatter, _normals(flat, 0))
        return position.reshape(*keys.shape, 3), velocity.reshape(*keys.shape, 3)

    @functools.cached_property
    def _roughness(self) -> float:
        """The rest of the force at typical points. A trap's edge among them counts as rough."""
        if not self._shape.any():
            return 0.0
        points = 1.5 * even_normals(32, len(self._shape))
        if not self.field.held(self._places(2 * points)).all():
            return math.inf
        return float(np.nan_to_num(np.sqrt(np.mean(self._kick(points) ** 2)), nan=math.inf))

    @functools.cached_property
    def _barrier(self) -> float:
        """A particle above it is not in this well."""
        return math.inf if self.field.paired else least_depth(self.orbit) / self._energy

    def _places(self, point: np.ndarray) -> np.ndarray:
        return self._path + _times(self._shape * self._shrink, point).reshape(len(point), 1, -1, 3)

    def _kick(self, point: np.ndarray) -> np.ndarray:
        """The mean force, less that of a unit spring."""
        shape = self._shape * self._shrink
        force = self.field.force(self._places(point)).mean(axis=1).reshape(len(point), -1) - self._rest
        beyond_linear = force + _times(self._stiffness @ shape, point)
        return _times(shape.T, beyond_linear) / self._energy + (1 - self._shrink**2) * point

    def _points(self, keys: np.ndarray) -> np.ndarray:
        if self.orbit.is_one_way or self._roughness < _HARMONIC:  # A one-way force has no Boltzmann factor.
            return _normals(keys, 1)
        rough = self._roughness > _GENTLE
        point, climbed = np.zeros((len(keys), len(self._shape))), np.zeros(len(keys))
        kick = np.zeros_like(point)
        for flight in range(_ROUGH_FLIGHTS if rough else _GENTLE_FLIGHTS):
            chance, length, _ = starting_uniforms(keys[:, 0], 2 * flight + 2)[:, :3].T
            angle = math.pi / 2 * (_SHORTEST_FLIGHT ** (length**2) if rough else np.ones_like(length))
            steps = _ROUGH_STEPS if rough else _GENTLE_STEPS
            end, last_kick, rise, error = self._flight(point, kick, _normals(keys, 2 * flight + 1), angle, steps)
            accepted = (chance < np.exp(-error)) & self.field.held(self._places(end)).all(axis=-1)
            if rough:
                accepted &= climbed + rise < self._barrier
            point[accepted], kick[accepted] = end[accepted], last_kick[accepted]
            climbed[accepted] += rise[accepted]
        return point * self._shrink

    def _flight(
        self, point: np.ndarray, kick: np.ndarray, momentum: np.ndarray, angle: np.ndarray, steps: int
    ) -> tuple[np.ndarray, ...]:
        """The end, the kick there, the rise of the potential, and the error in the energy: NaN if that is in doubt."""
        turn = (angle / steps)[:, None]
        confined = self._shape.any(axis=0)
        momentum = momentum * confined
        rise, kinetic = np.zeros(len(point)), (momentum**2).sum(axis=1) / 2
        for _ in range(steps):
            momentum = momentum + turn / 2 * kick
            end = point * np.cos(turn) + momentum * np.sin(turn)
            momentum = momentum * np.cos(turn) - point * np.sin(turn)
            middle, last = np.split(self._kick(np.concatenate([(point + end) / 2, end])), 2)
            momentum = momentum + turn / 2 * last
            simpson = ((kick + 4 * middle + last) * (end - point)).sum(axis=1) / 6
            trapezoid = ((kick + last) * (end - point)).sum(axis=1) / 2
            work = np.where(abs(simpson - trapezoid) < 1, simpson, np.nan)
            rise += (end**2 - point**2).sum(axis=1) / 2 - work
            point, kick = end, last
        return point, kick, rise, rise + (momentum**2).sum(axis=1) / 2 - kinetic


def _principal(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standard deviations and their axes, without those that are only rounding."""
    variances, axes = np.linalg.eigh((covariance + covariance.T) / 2)
    return np.sqrt(np.where(variances > 1e-14 * variances.max(), variances, 0.0)), axes


def _times(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """One product for each vector, so that its bits do not depend on the others."""
    return (np.ascontiguousarray(vectors)[:, None] @ np.ascontiguousarray(matrix.T))[:, 0]


def _normals(keys: np.ndarray, draw: int) -> np.ndarray:
    """Of shape (system, coordinate), for keys of shape (system, particle)."""
    return starting_normals(keys, draw).reshape(len(keys), -1)
