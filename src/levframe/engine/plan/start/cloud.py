"""Thermal motion about an orbit, as a distribution to draw from.

It is the Gaussian of the linearised motion, times Boltzmann's factor for the rest of the force. Where that rest
matters, hybrid Monte Carlo (Duane, Kennedy, Pendleton and Roweth, Phys. Lett. B 195, 216, 1987; second-hand) samples
it. The harmonic part of each flight is exact, and the energy is the work of the force, so no term needs a potential.
"""

import functools
import math
from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from levframe.engine.kernel.streams import starting_normals, starting_uniforms
from levframe.engine.linearise import ForceField, Orbit
from levframe.engine.linearise.depth import least_depth
from levframe.engine.linearise.field import stacked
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
        return draw_together([self], [keys])[0]

    def _state(self, point: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flat = keys.reshape(-1, keys.shape[-1])
        position = self.orbit.position[0].ravel() + _times(self._shape, point)
        velocity = self.orbit.velocity[0].ravel() + _times(self._drag, point) + _times(self._scatter, _normals(flat, 0))
        return position.reshape(*keys.shape, 3), velocity.reshape(*keys.shape, 3)

    @functools.cached_property
    def _flights(self) -> int:
        """How many it takes to sample the cloud. A one-way force has no Boltzmann factor."""
        if self.orbit.is_one_way or self._roughness < _HARMONIC:
            return 0
        return _ROUGH_FLIGHTS if self._roughness > _GENTLE else _GENTLE_FLIGHTS

    @property
    def _family(self) -> Hashable:
        """Clouds of one family can share their flights."""
        probe = self.field.probe
        if self.field.paired:
            return self
        return (
            self._flights,
            probe.evaluator,
            probe.pool,
            probe.constants.shape,
            len(self.field.probes),
            self._path.shape,
        )

    @functools.cached_property
    def _roughness(self) -> float:
        """The rest of the force at typical points. A trap's edge among them counts as rough."""
        if not self._shape.any():
            return 0.0
        points = 1.5 * even_normals(32, len(self._shape))
        if not self._well.held(2 * points).all():
            return math.inf
        return float(np.nan_to_num(np.sqrt(np.mean(self._well.kick(points) ** 2)), nan=math.inf))

    @functools.cached_property
    def _barrier(self) -> float:
        """A particle above it is not in this well."""
        return math.inf if self.field.paired else least_depth(self.orbit) / self._energy

    @functools.cached_property
    def _well(self) -> "_Wells":
        shape = self._shape * self._shrink
        spring, confined, energy = self._stiffness @ shape, self._shape.any(axis=0), np.array([self._energy])
        arrays = self._path, shape, spring, self._shrink, confined, self._rest, energy
        return _Wells(self.field, *(each[None] for each in arrays))


def draw_together(clouds: Sequence[Cloud], keys: Sequence[np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
    """What the `draw` of each cloud gives for its keys, to the bit. A sweep's clouds take little longer than one."""
    families: dict[Hashable, list[int]] = {}
    for number, cloud in enumerate(clouds):
        families.setdefault(cloud._family, []).append(number)
    states = {}
    for numbers in families.values():
        family = [clouds[number] for number in numbers]
        own = [keys[number].reshape(-1, keys[number].shape[-1]) for number in numbers]
        counts, flat = [len(each) for each in own], np.concatenate(own)
        which = np.repeat(np.arange(len(family)), counts)
        batches = np.array_split(np.arange(len(flat)), math.ceil(flat.size * len(family[0]._path) / _BATCH))
        points = np.concatenate([_points(family, which[batch], flat[batch]) for batch in batches if batch.size])
        for number, point in zip(numbers, np.split(points, np.cumsum(counts)[:-1]), strict=True):
            states[number] = clouds[number]._state(point, keys[number])
    return [states[number] for number in range(len(clouds))]


def _points(family: list[Cloud], which: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """One for each system, in the cloud of the number that `which` gives it. Those numbers ascend."""
    clouds, which = family[which[0] : which[-1] + 1], which - which[0]
    flights = clouds[0]._flights
    if not flights:
        return _normals(keys, 1)
    rough = flights == _ROUGH_FLIGHTS
    wells = _Wells.joined([cloud._well for cloud in clouds], which)
    barrier = np.array([cloud._barrier if rough else math.inf for cloud in clouds])[which]
    point, climbed = np.zeros((len(keys), wells.shrink.shape[-1])), np.zeros(len(keys))
    kick = np.zeros_like(point)
    for flight in range(flights):
        chance, length, _ = starting_uniforms(keys[:, 0], 2 * flight + 2)[:, :3].T
        angle = math.pi / 2 * (_SHORTEST_FLIGHT ** (length**2) if rough else np.ones_like(length))
        steps = _ROUGH_STEPS if rough else _GENTLE_STEPS
        end, last_kick, rise, error = wells.flight(point, kick, _normals(keys, 2 * flight + 1), angle, steps)
        accepted = (chance < np.exp(-error)) & wells.held(end)
        if rough:
            accepted &= climbed + rise < barrier
        point[accepted], kick[accepted] = end[accepted], last_kick[accepted]
        climbed[accepted] += rise[accepted]
    return point * wells.shrink


@attrs.frozen
class _Wells:
    """What each system flies in. Arrays have an entry for each, or one for all. Points end in (system, axis)."""

    field: ForceField
    path: np.ndarray
    shape: np.ndarray
    """From a point to its displacement."""
    spring: np.ndarray
    """From a point to the linear part of its restoring force."""
    shrink: np.ndarray
    confined: np.ndarray
    rest: np.ndarray
    energy: np.ndarray

    @classmethod
    def joined(cls, wells: "list[_Wells]", which: np.ndarray) -> "_Wells":
        if len(wells) == 1:
            return wells[0]
        fields, *arrays = zip(*(attrs.astuple(each, recurse=False) for each in wells), strict=True)
        return cls(stacked(fields, which), *(np.concatenate(each)[which] for each in arrays))

    def _places(self, point: np.ndarray) -> np.ndarray:
        return self.path + _times(self.shape, point).reshape(*point.shape[:-1], 1, -1, 3)

    def held(self, point: np.ndarray) -> np.ndarray:
        return self.field.held(self._places(point)).all(axis=-1)

    def kick(self, point: np.ndarray) -> np.ndarray:
        """The mean force, less that of a unit spring."""
        force = self.field.force(self._places(point)).mean(axis=-3).reshape(point.shape) - self.rest
        beyond_linear = force + _times(self.spring, point)
        return _times(self.shape.swapaxes(-1, -2), beyond_linear) / self.energy + (1 - self.shrink**2) * point

    def flight(
        self, point: np.ndarray, kick: np.ndarray, momentum: np.ndarray, angle: np.ndarray, steps: int
    ) -> tuple[np.ndarray, ...]:
        """The end, the kick there, the rise of the potential, and the error in the energy: NaN if that is in doubt."""
        turn = (angle / steps)[:, None]
        momentum = momentum * self.confined
        rise, kinetic = np.zeros(len(point)), (momentum**2).sum(axis=1) / 2
        for _ in range(steps):
            momentum = momentum + turn / 2 * kick
            end = point * np.cos(turn) + momentum * np.sin(turn)
            momentum = momentum * np.cos(turn) - point * np.sin(turn)
            middle, last = self.kick(np.array([(point + end) / 2, end]))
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
    return (np.ascontiguousarray(vectors)[..., None, :] @ np.ascontiguousarray(matrix.swapaxes(-1, -2)))[..., 0, :]


def _normals(keys: np.ndarray, draw: int) -> np.ndarray:
    """Of shape (system, coordinate), for keys of shape (system, particle)."""
    return starting_normals(keys, draw).reshape(len(keys), -1)
