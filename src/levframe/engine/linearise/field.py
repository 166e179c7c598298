"""The assembled terms as functions of the drive's phase, and their derivatives.

Positions have the shape (..., phase, particle, axis), with the phases spread evenly over one cycle.
"""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from levframe.plugin.functions import FUNCTIONS

from ..point import Point
from ..point.probe import Probe, Responses
from ..schedule import Setup, triple
from .cycle import INSTANT, Cycle, Tone, tones
from .series import derivative, phases

T = TypeVar("T")
STEP = 2.0**-32  # In metres: far below any wavelength, and far above the rounding of a position in a trap.
SPEED_STEP = 2.0**-20
_WITHIN_A_WAVE = 2.0**-30
_STENCIL = np.array([1.0, -1.0, 2.0, -2.0])
_ALONG_AXES = np.multiply.outer(_STENCIL, np.eye(3))[:, :, None, None]
_NOISE = 1e-7  # A derivative's error is well under this share of the largest.
_STILL = np.zeros(3)


@attrs.frozen(slots=False)
class ForceField:
    """`equivalents` has the damping and noise, of shape (kind of particle, axis), that stand in for controllers."""

    probe: Probe
    cycle: Cycle
    t_int: np.ndarray
    equivalents: dict[str, tuple[np.ndarray, np.ndarray]] = attrs.field(factory=dict)
    coupled: bool = True

    @classmethod
    def of(cls, point: Point, dt: float | None = None) -> "ForceField":
        """At t = 0. With the time step, it includes what each controller says that it amounts to."""
        return cls.at(point, point.setups[0], point.probes[0], dt)

    @classmethod
    def at(cls, point: Point, setup: Setup, probe: Probe, dt: float | None = None) -> "ForceField":
        """The same at any setup of the point."""
        t_int = np.array([particle.t_int for particle in setup.particles.values()])[point.kinds]
        equivalents = {}
        for slot in probe.evaluator.having["respond"] if dt else ():
            answers = setup.uses[slot.key].ask("equivalent", dt=dt)
            if None not in answers.values():
                table = np.array([answers.get(name, np.zeros((2, 3))) for name in setup.particles], dtype=float)
                equivalents[slot.path] = table[:, 0], table[:, 1]
        key = "cycle", probe.constants.tobytes()
        cycle = point.remembered(key, lambda: Cycle.of(tones([probe], point.positions, t_int)))
        return cls(probe, cycle, t_int, equivalents)

    def only(self, particles: Any) -> "ForceField":
        """Some of the particles, with the forces between them."""
        return attrs.evolve(self.alone(particles), coupled=self.coupled and len(particles) > 1)

    def alone(self, particles: Any) -> "ForceField":
        """Some of the particles, without the forces between them."""
        probe = attrs.evolve(self.probe, kinds=np.ascontiguousarray(self.probe.kinds[particles]))
        return attrs.evolve(self, probe=probe, t_int=self.t_int[particles], coupled=False)

    def of_forces(self, find: Callable[["ForceField", np.ndarray], T], position: np.ndarray) -> T:
        """`find(self, position)`, if that looks at no friction, noise or heat. A sweep of those then finds it once."""
        question = find, position.shape, position.tobytes(), self.identity
        return self.probe.reused(question, self.probe.evaluator.bath_rows, lambda: find(self, position))

    @functools.cached_property
    def identity(self) -> Hashable:
        """All that decides its forces, besides the probe."""
        return self.t_int.tobytes(), self.coupled, self.cycle.identity

    @functools.cached_property
    def frequency(self) -> float:
        """Of the whole cycle, in Hz; 0 if nothing oscillates."""
        return self.cycle.clock(self.probe)[0]

    @functools.cached_property
    def mass(self) -> np.ndarray:
        return self.probe.row("mass")

    @functools.cached_property
    def paired(self) -> bool:
        """Whether its particles act on each other, by a force or through a sum."""
        return self.has_pair_force or (
            self.coupled and self.mass.size > 1 and bool(self.probe.evaluator.having["gather"])
        )

    @functools.cached_property
    def has_pair_force(self) -> bool:
        return self.coupled and bool(self.probe.evaluator.having["pair_force"])

    @functools.cached_property
    def probes(self) -> tuple[Probe, ...]:
        """They take the time from `times_of`, and their mean is the field."""
        return self.cycle.probes(self.probe)

    def phases(self, harmonics: int) -> int:
        """How many phases resolve this many harmonics of the fastest drive."""
        return 2 * harmonics * max(self.cycle.counts, default=0) + 1

    def spread(self, position: np.ndarray, harmonics: int = 2) -> np.ndarray:
        """Positions of shape (..., particle, axis), held still for a cycle."""
        return np.repeat(position[..., None, :, :], self.phases(harmonics), axis=-3)

    def read(self, position: np.ndarray, velocity: Any = _STILL, t_int: Any = None) -> "FieldValues":
        state = times_of(position), position, velocity, self.t_int if t_int is None else t_int
        return FieldValues(self, position.shape, [probe.read(*state) for probe in self.probes])

    def by_term(self, function: str, position: np.ndarray, velocity: Any = _STILL, t_int: Any = None) -> dict[str, Any]:
        return self.read(position, velocity, t_int).by_term(function)

    def total(self, function: str, position: np.ndarray, velocity: Any = _STILL, t_int: Any = None) -> np.ndarray:
        return self.read(position, velocity, t_int).total(function)

    def recoil_noise(self, position: np.ndarray, velocity: Any = _STILL) -> np.ndarray:
        """That of the baths that serve a beam: the mean over the phases, of shape (particle, axis)."""
        paths = {slot.path for slot in self.probe.schedule.having("noise") if slot.beam}
        found = self.by_term("noise", position, velocity) if paths else {}
        return sum((found[path] for path in found if path in paths), np.zeros(position.shape)).mean(axis=0)

    def of_beam(self, path: str, position: np.ndarray) -> np.ndarray:
        """The force of one beam."""
        reading = self.probes[0].read(times_of(position), position, _STILL, self.t_int)
        slots = (slot for slot in self.probe.evaluator.having["force"] if slot.beam == path)
        return sum((reading.of(slot, "force") for slot in slots), np.zeros(position.shape))

    def pushes(self, position: np.ndarray) -> Iterator[tuple[Tone, np.ndarray]]:
        """The complex amplitude of each tone's force on particles at rest, whether or not it fits the cycle."""
        offsets = np.array(self.probe.schedule.drives, dtype=int) + 1
        # Each quarter of a turn has its own lines of constants, as if it were another kind of particle.
        kinds = np.add.outer(len(self.probe.constants) * np.arange(4), self.probe.kinds)
        for tone in (*self.cycle.tones, *self.cycle.left_out):
            constants = np.repeat(self.probe.constants[None], 4, axis=0)
            constants[..., offsets] += np.multiply.outer(phases(4), tone.rows)
            turned = attrs.evolve(self.probe, constants=np.concatenate(constants))
            forces = np.moveaxis(
                turned.read(0.0, position[..., None, :, :], _STILL, self.t_int, kinds).total("force"), -3, 0
            )
            yield tone, (forces[0] - forces[2] + 1j * (forces[3] - forces[1])) / 2

    def held(self, position: np.ndarray) -> Any:
        """Whether a trap holds each particle at every phase."""
        return self.probes[0].read(times_of(position), position, _STILL, self.t_int).held.all(axis=-2)

    def pairs(self, position: np.ndarray, velocity: Any = _STILL) -> tuple[np.ndarray, np.ndarray]:
        """The pair force on each particle, and its half of their energy."""
        if not self.paired:
            return np.zeros(position.shape), np.zeros(position.shape[:-1])
        return self.probes[0].read_pairs(times_of(position), position, velocity, self.t_int)

    def force(self, position: np.ndarray, velocity: Any = _STILL) -> np.ndarray:
        return self.total("force", position, velocity) + self.pairs(position, velocity)[0]

    def own_jacobian(self, position: np.ndarray, velocity: np.ndarray, by_velocity: bool = False) -> np.ndarray:
        """∂F/∂r or ∂F/∂v of the one-particle forces, of shape (phase, particle, axis of F, axis of r)."""
        if by_velocity and not self.probe.evaluator.readers(("force",), tuple(triple("v"))):
            return np.zeros((*position.shape, 3))
        step = SPEED_STEP if by_velocity else STEP
        shifts = step * _ALONG_AXES
        force = self.total("force", position + shifts * (not by_velocity), velocity + shifts * by_velocity)
        return _cleaned((_slope(force) / step).transpose(1, 2, 3, 0))

    def pair_jacobian(self, position: np.ndarray, velocity: np.ndarray, by_velocity: bool = False) -> np.ndarray:
        """Of shape (phase, coordinate, coordinate). Each pair is probed on its own, so the work grows as N²."""
        count, kinds = position.shape[1], self.probe.kinds
        if not self.paired:
            return np.zeros((len(position), 3 * count, 3 * count))
        found = np.zeros((len(position), count, count, 3, 3))
        schedule = self.probe.schedule
        acting = schedule.readers(["pair_force"], triple("v")) if by_velocity else schedule.having("pair_force")
        if acting:
            every = np.transpose(np.triu_indices(count, 1))
            for both in itertools.combinations_with_replacement(np.unique(kinds), 2):
                pairs = every[(kinds[every] == both).all(axis=1)]
                if len(pairs):
                    parts = self._pair_parts(pairs, position, velocity, by_velocity)
                    for a, b in itertools.product(range(2), repeat=2):
                        cells: Any = slice(None), pairs[:, a], pairs[:, b]
                        np.add.at(found, cells, parts[:, :, a, :, b])
        return found.swapaxes(2, 3).reshape(len(position), 3 * count, 3 * count)

    def _pair_parts(self, pairs: np.ndarray, position: np.ndarray, velocity: np.ndarray, by_velocity: bool) -> Any:
        probe = attrs.evolve(self.probes[0], kinds=self.probe.kinds[pairs[0]])
        rows, drives = probe.schedule.rows, probe.schedule.drives
        timed = any(rows[row] in drives for slot in probe.schedule.having("pair_force") for row in slot.rows)
        seen = slice(None if timed or np.ptp(position, axis=0).any() else 1)
        where, speed = position[seen, pairs], velocity[seen, pairs]
        apart = np.linalg.norm(where[0, :, 0] - where[0, :, 1], axis=-1)[:, None, None]
        step = np.full_like(apart, SPEED_STEP) if by_velocity else 2.0 ** np.round(np.log2(1e-3 * apart + STEP))
        if probe.schedule.having("pair_values") and not by_velocity:  # Light has a scale of its own.
            step = np.minimum(step, _WITHIN_A_WAVE)
        shifts = np.multiply.outer(_STENCIL, np.eye(6)).reshape(4, 6, 1, 1, 2, 3) * step
        state = where + shifts * (not by_velocity), speed + shifts * by_velocity, self.t_int[pairs]
        force, _ = probe.read_pairs(times_of(position)[seen, None], *state)
        parts = _cleaned(np.moveaxis(_slope(force) / step, 0, -1).reshape(*where.shape[:2], 6, 6))
        return parts.reshape(*where.shape[:2], 2, 3, 2, 3)

    def quiver(self, force: np.ndarray) -> np.ndarray:
        """The displacement of free particles under the oscillating part of a force."""
        return derivative(force, self.frequency, -2, axis=-3) / self.mass[:, None]

    def secular_force(self, position: np.ndarray, damping: float = 0.0) -> np.ndarray:
        """The mean force and the ponderomotive one, to lowest order, at positions of shape (..., particle, axis).

        `damping` is a rate that hinders the quiver.
        """
        spread = self.spread(position)
        force = self.total("force", spread)
        found = force.mean(axis=-3) + self.pairs(position[..., None, :, :])[0][..., 0, :, :]
        # On the axis of a Paul trap nothing shakes the particle.
        if self.frequency and (force - force[..., :1, :, :]).any():
            quiver = self.quiver(force)
            scale = np.maximum(abs(quiver).max(axis=(-3, -1), keepdims=True) / STEP, 1.0)
            change = self.total("force", spread + quiver / scale) - force
            if not all(tone.parametric for tone in self.cycle.tones):
                # A slow push would take a free particle so far that a static trap's curvature outweighed all else.
                change = (change + force - self.total("force", spread - quiver / scale)) / 2
            ponderomotive = (change * scale).mean(axis=-3)
            found += ponderomotive * self.quiver_share(damping)
        return found

    def quiver_share(self, damping: float) -> float:
        """What a damping rate leaves of the ponderomotive force."""
        return 1 / (1 + (damping / (math.tau * self.cycle.tones[0].frequency)) ** 2)

    def ponderomotive_energy(self, force: np.ndarray) -> np.ndarray:
        """The mean kinetic energy of each particle's quiver."""
        return -(force * self.quiver(force)).sum(axis=-1).mean(axis=-2) / 2


@attrs.frozen
class FieldValues:
    """All that the one-particle terms of a field give at some states, whose positions have this `shape`."""

    field: ForceField
    shape: tuple[int, ...]
    responses: list[Responses]

    def by_term(self, function: str) -> dict[str, Any]:
        found = self.responses[0].by_term(function)
        if len(self.responses) > 1:
            opposite = self.responses[1].by_term(function)
            found = {path: (values + opposite[path]) / 2 for path, values in found.items()}
        if function in ("damping", "noise"):
            kinds = self.field.probe.kinds
            for path, both in self.field.equivalents.items():
                found[path] = found.get(path, np.zeros(self.shape)) + both[function == "noise"][kinds]
        return found

    def total(self, function: str) -> np.ndarray:
        shape = self.shape[:-1] if FUNCTIONS[function].width == 1 else self.shape
        return sum(self.by_term(function).values(), np.zeros(shape))


def stacked(fields: Sequence[ForceField], which: np.ndarray) -> ForceField:
    """One field for positions of shape (..., system, phase, particle, axis), where system n is in `fields[which[n]]`.

    They must share an evaluator and a pool, and have as many `probes`. It can tell only `force` and `held`, and only
    of particles that are not `paired`.
    """
    first = fields[0]
    lines = len(first.probe.constants)
    kinds = np.array([each.probe.kinds + lines * number for number, each in enumerate(fields)])[which, None]
    probes = tuple(
        attrs.evolve(alike[0], constants=np.concatenate([probe.constants for probe in alike]), kinds=kinds)
        for alike in zip(*(each.probes for each in fields), strict=True)
    )
    t_int = np.array([each.t_int for each in fields])[which, None]
    return _Stack(probes[0], first.cycle, t_int, coupled=False, clocked=probes)


@attrs.frozen(slots=False)
class _Stack(ForceField):
    clocked: tuple[Probe, ...] = ()

    @functools.cached_property
    def probes(self) -> tuple[Probe, ...]:
        return self.clocked


def times_of(position: np.ndarray) -> np.ndarray:
    return _times(position.shape[-3])


@functools.lru_cache(maxsize=64)
def _times(count: int) -> np.ndarray:
    times = phases(count)[:, None] * INSTANT
    times.flags.writeable = False
    return times


def _slope(values: np.ndarray) -> np.ndarray:
    return (8 * (values[0] - values[1]) - (values[2] - values[3])) / 12


def _cleaned(jacobian: np.ndarray) -> np.ndarray:
    """Make exactly symmetric, or antisymmetric, what is so within its error, which would outweigh a Q of 10¹⁰."""
    floor = _NOISE * abs(jacobian).max(axis=(0, -2, -1), keepdims=True)
    even, odd = ((jacobian + sign * jacobian.swapaxes(-1, -2)) / 2 for sign in (1, -1))
    return even * (abs(even).max(axis=0) > 1e-6 * floor) + odd * (abs(odd).max(axis=0) > floor)
