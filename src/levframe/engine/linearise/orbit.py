"""The motion without noise that repeats with the drive, and the forces linearised about it."""

import functools

import attrs
import numpy as np

from levframe.plugin import si

from ..point import Point
from ..schedule import Schedule
from .equilibrium import FARTHEST, diagonal, limited, settle, toppled
from .field import FieldValues, ForceField
from .floquet import Floquet
from .series import Series, derivative, phases
from .system import System, TooLarge, in_blocks, partition, significant

MOST_PARTICLES = 100
_MOST_UNKNOWNS = 1700  # In one block of Newton's equations.
_HARMONICS = (8, 16, 32)
_MOST_TOPPLES = 3
_WEAK_DRIVE = 0.01  # Of the stiffness. Nobody meets the tongues of instability of a weaker one by chance.


@attrs.frozen(slots=False)
class Orbit:
    """`position` has the shape (phase, particle, axis). Without a drive there is one phase, the equilibrium."""

    field: ForceField
    position: np.ndarray
    buckled: bool = False
    """Whether the particles had to leave a symmetric arrangement, which was unstable, to get here."""

    @property
    def centre(self) -> np.ndarray:
        return self.series.mean[0]

    @functools.cached_property
    def velocity(self) -> np.ndarray:
        return self.time_derivative(1)

    def time_derivative(self, order: int) -> np.ndarray:
        if not (self.position - self.position[0]).any():
            return np.zeros(self.position.shape)
        return derivative(self.position, self.field.frequency, order)

    @functools.cached_property
    def values(self) -> FieldValues:
        """What the one-particle terms give along it."""
        return self.field.read(self.position, self.velocity)

    @functools.cached_property
    def series(self) -> Series:
        """Position and velocity, with the shape (2, particle, axis)."""
        return Series.through(np.stack([self.position, self.velocity], axis=1))

    @property
    def t_kin(self) -> np.ndarray:
        """m⟨v²⟩/k of the orbit itself, of shape (particle, axis)."""
        return self.field.mass[:, None] * (self.velocity**2).mean(axis=0) / si.BOLTZMANN

    @functools.cached_property
    def damping(self) -> np.ndarray:
        return self.values.total("damping")

    @functools.cached_property
    def jacobians(self) -> tuple[np.ndarray, np.ndarray]:
        """−∂F/∂r and −∂F/∂v over all coordinates at each phase."""
        field, state = self.field, (self.position, self.velocity)
        stiffness, friction = (
            -diagonal(field.own_jacobian(*state, by_velocity)) - field.pair_jacobian(*state, by_velocity)
            for by_velocity in (False, True)
        )
        return stiffness, friction

    @functools.cached_property
    def blocks(self) -> np.ndarray:
        return partition(*self.jacobians)

    def coefficients(self, blocks: np.ndarray, damping: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Stiffness and friction per unit mass, of shape (phase, block, member, member)."""
        mass = np.repeat(self.field.mass, 3)[blocks]
        stiffness, friction = (in_blocks(each, blocks) / mass[..., None] for each in self.jacobians)
        return stiffness, friction + damping.reshape(len(damping), -1)[:, blocks, None] * np.eye(blocks.shape[1])

    def system(self, blocks: np.ndarray | None = None, baths: tuple[np.ndarray, np.ndarray] | None = None) -> System:
        """`baths` are the damping and the noise along the orbit, if not those of its own field."""
        blocks = self.blocks if blocks is None else blocks
        damping, noise = baths or (self.damping, self.values.total("noise"))
        mass = np.repeat(self.field.mass, 3)[blocks]
        diffusion = noise.reshape(len(noise), -1)[:, blocks] / (2 * mass**2)
        parts = map(significant, (*self.coefficients(blocks, damping), diffusion))
        return System(blocks, mass, self.field.frequency, *parts)

    @functools.cached_property
    def floquet(self) -> Floquet:
        return Floquet(self.system())

    @functools.cached_property
    def modulated(self) -> bool:
        """Whether a drive changes the stiffness by enough to shape the motion, as it hardly does within a tweezer."""
        stiffness = self.jacobians[0]
        own = abs(stiffness.mean(axis=0).diagonal())
        return bool((np.ptp(stiffness, axis=0) / 2 > _WEAK_DRIVE * np.sqrt(np.outer(own, own))).any())

    @property
    def is_one_way(self) -> bool:
        """Whether a force between its particles is not reciprocal. No Boltzmann distribution describes them then."""
        return self.field.has_pair_force and is_one_way(self.field.probe.schedule)

    def alone(self) -> "Orbit":
        """The same motion, with the stiffness of the one-particle forces only."""
        return Orbit(self.field.alone(slice(None)), self.position) if self.field.paired else self


def is_one_way(schedule: Schedule) -> bool:
    """Whether a force between particles is not reciprocal, and so may amplify their noise."""
    return any(not getattr(slot.model, "reciprocal", True) for slot in schedule.having("pair_force"))


def _downhill(matrix: np.ndarray, wrong: np.ndarray, mass: np.ndarray, reach: float) -> np.ndarray:
    """Newton's step with every secular curvature taken as positive, so that it does not seek out saddles."""
    count, root = len(wrong), np.sqrt(mass / mass.max())
    answers = np.linalg.solve(matrix, np.c_[wrong.ravel(), np.tile(np.diag(1 / root), (count, 1))])
    means = root[:, None] * answers.reshape(count, mass.size, -1).mean(axis=0)
    compliances, vectors = np.linalg.eigh(means[:, 1:] + means[:, 1:].T)
    wanted = vectors @ np.clip(np.sign(compliances) * (means[:, 0] @ vectors), -reach, reach)
    return answers[:, 0] + answers[:, 1:] @ np.linalg.solve(means[:, 1:], wanted - means[:, 0])


@functools.lru_cache(maxsize=4)
def _derivatives(count: int, frequency: float) -> tuple[np.ndarray, np.ndarray]:
    """The matrices that take the first and the second derivative of values at so many phases."""
    return derivative(np.eye(count), frequency, 1), derivative(np.eye(count), frequency, 2)


def _correction(orbit: Orbit, descend: bool) -> np.ndarray:
    """Newton's step for the equation of motion, collocated at the phases."""
    field, position, velocity = orbit.field, orbit.position, orbit.velocity
    force = orbit.values.total("force") + field.pairs(position, velocity)[0]
    residual = force / field.mass[:, None] - orbit.damping * velocity - orbit.time_derivative(2)
    if not residual.any() or not np.isfinite(residual.sum() + sum(each.sum() for each in orbit.jacobians)):
        return residual * np.nan if residual.any() else residual
    count, blocks, step = len(position), orbit.blocks, np.zeros((len(position), position[0].size))
    stiffnesses, frictions = (each.swapaxes(0, 1) for each in orbit.coefficients(blocks, orbit.damping))
    for block, stiffness, friction in zip(blocks, stiffnesses, frictions, strict=True):
        wrong, scale = residual.reshape(count, -1)[:, block], abs(stiffness).max()
        if abs(wrong).max() <= 1e-14 * scale * abs(position).max():
            continue
        # A little more stiffness keeps the matrix regular where a direction is free, and does not move the solution.
        stiffness = stiffness + (1e-10 * scale or 1e-6) * np.eye(block.size)
        if not (np.ptp(stiffness, axis=0).any() or np.ptp(wrong, axis=0).any()):
            step[:, block] = np.linalg.solve(stiffness[0], wrong[0])
            continue
        if wrong.size > _MOST_UNKNOWNS:
            raise TooLarge(f"the driven motion of {block.size} coupled coordinates has too many harmonics to solve for")
        first, second = _derivatives(count, field.frequency)
        matrix = first[:, None, :, None] * friction[:, :, None]
        matrix[:, range(block.size), :, range(block.size)] += second
        matrix[range(count), :, range(count)] += stiffness
        matrix = matrix.reshape(wrong.size, -1)
        if descend:
            reach = 0.3 * np.sort(np.ptp(position[0], axis=0))[1] + 1e-9
            found = _downhill(matrix, wrong, field.mass[block // 3], reach)
        else:
            found = np.linalg.solve(matrix, wrong.ravel())
        step[:, block] = found.reshape(wrong.shape)
    return step.reshape(position.shape)


def _newton(field: ForceField, position: np.ndarray, descend: bool = False) -> Orbit | None:
    for _ in range(80 if descend else 30):
        orbit = Orbit(field, position)
        step = _correction(orbit, descend)
        if not abs(step).max() < FARTHEST:
            return None
        if abs(step).max() <= 1e-11 * max(abs(position).max(), 1e-7):
            return orbit if field.held(position).all() else None
        position = position + limited(field, position, step, 0.3)
    return None


def refine(field: ForceField, guess: np.ndarray) -> Orbit | None:
    """The orbit near a guess of shape (phase, particle, axis), with as many harmonics as it needs."""
    for harmonics in _HARMONICS:
        count = field.phases(harmonics)
        orbit = _newton(field, guess if len(guess) == count else Series.through(guess)(phases(count)))
        if orbit is None or count == 1:
            return orbit
        guess = orbit.position
        lines = abs(np.fft.rfft(guess - guess[0], axis=0)[1:]).max(axis=(1, 2)) / count
        if lines[-len(lines) // 4 :].max() <= 1e-5 * lines.max() + 1e-13 * abs(guess).max():
            return orbit
    return None


def orbit_from(point: Point, field: ForceField, start: np.ndarray) -> Orbit | None:
    """`find_orbit`, done once for each field of a point."""
    arrays = field.probe.constants, field.probe.kinds, field.t_int, start, np.array(list(field.equivalents.values()))
    key = field.paired, field.cycle.counts, *(array.tobytes() for array in arrays)
    return point.remembered(key, lambda: find_orbit(field, start))


def find_orbit(field: ForceField, start: np.ndarray) -> Orbit | None:
    """The stable orbit that damped particles reach from `start`; failing that an unstable one near it, or None."""
    if len(start) > MOST_PARTICLES:
        raise TooLarge(f"{len(start)} particles are more than the {MOST_PARTICLES} that are analysed together")
    with np.errstate(all="ignore"):
        rest = settle(field, start)
        first = refine(field, (start if rest is None else rest)[None])
        orbit = first
        for _ in range(_MOST_TOPPLES):
            rest = None if rest is None else toppled(field, rest)
            if rest is None or (orbit is not None and orbit.floquet.growth.max() <= 0):
                break
            if field.paired and field.phases(8) * rest.size > _MOST_UNKNOWNS:
                raise TooLarge(f"{len(rest)} particles that leave the axis of a driven trap are too many")
            rest = settle(field, rest)
            if rest is not None:
                # Micromotion decides the soft modes of a crystal, such as its rotation, so the descent goes on with it.
                rough = _newton(field, field.spread(rest, 3), descend=field.has_pair_force)
                orbit = rough and refine(field, rough.position)
        if orbit is first or orbit is None or orbit.floquet.growth.max() > 0:
            return first
        return attrs.evolve(orbit, buckled=True)
