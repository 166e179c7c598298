"""The assembled terms as functions of the drive's phase, and their derivatives.

Positions have the shape (..., phase, particle, axis), with the phases spread evenly over one cycle.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin.functions import FUNCTIONS

from ..point import Point
from ..point.probe import Probe
from ..schedule import Setup, triple
from .cycle import INSTANT, Cycle, Tone, tones
from .series import derivative, phases

STEP = 2.0**-32  # In metres: far below any wavelength, and far above the rounding of a position in a trap.
SPEED_STEP = 2.0**-20
_WITHIN_A_WAVE = 2.0**-30
_STENCIL = np.array([1.0, -1.0, 2.0, -2.0])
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
        for slot in probe.schedule.having("respond") if dt else ():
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
            self.coupled and self.mass.size > 1 and bool(self.probe.schedule.having("gather"))
        )

    @functools.cached_property
    def has_pair_force(self) -> bool:
        return self.coupled and bool(self.probe.schedule.having("pair_force"))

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

    def by_term(self, function: str, position: np.ndarray, velocity: Any = _STILL, t_int: Any = None) -> dict[str, Any]:
        state = times_of(position), position, velocity, self.t_int if t_int is None else t_int
        first, *others = (probe.read(*state).by_term(function) for probe in self.probes)
        found = {path: (values + others[0][path]) / 2 for path, values in first.items()} if others else first
        if function in ("damping", "noise"):
            for path, both in self.equivalents.items():
                found[path] = found.get(path, np.zeros(position.shape)) + both[function == "noise"][self.probe.kinds]
        return found

    def total(self, function: str, position: np.ndarray, velocity: Any = _STILL, t_int: Any = None) -> np.ndarray:
        shape = position.shape[:-1] if FUNCTIONS[function].width == 1 else position.shape
        return sum(self.by_term(function, position, velocity, t_int).values(), np.zeros(shape))

    def recoil_noise(self, position: np.ndarray, velocity: Any = _STILL) -> np.ndarray:
        """That of the baths that serve a beam: the mean over the phases, of shape (particle, axis)."""
        paths = {slot.path for slot in self.probe.schedule.having("noise") if slot.beam}
        found = self.by_term("noise", position, velocity) if paths else {}
        return sum((found[path] for path in found if path in paths), np.zeros(position.shape)).mean(axis=0)

    def of_beam(self, path: str, position: np.ndarray) -> np.ndarray:
        """The force of one beam."""
        reading = self.probes[0].read(times_of(position), position, _STILL, self.t_int)
        slots = (slot for slot in self.probe.schedule.having("force") if slot.beam == path)
        return sum((reading.of(slot, "force") for slot in slots), np.zeros(position.shape))

    def pushes(self, position: np.ndarray) -> Iterator[tuple[Tone, np.ndarray]]:
        """The complex amplitude of each tone's force on particles at rest, whether or not it fits the cycle."""
        offsets = np.array(self.probe.schedule.drives, dtype=int) + 1
        for tone in (*self.cycle.tones, *self.cycle.left_out):
            forces = []
            for turn in phases(4):
                constants = self.probe.constants.copy()
                constants[:, offsets] += turn * tone.rows
                turned = attrs.evolve(self.probe, constants=constants)
                forces.append(turned.read(0.0, position, _STILL, self.t_int).total("force"))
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
        if by_velocity and not self.probe.schedule.reads(["force"], triple("v")):
            return np.zeros((*position.shape, 3))
        step = SPEED_STEP if by_velocity else STEP
        shifts = np.multiply.outer(step * _STENCIL, np.eye(3))[:, :, None, None]
        force = self.total("force", position + shifts * (not by_velocity), velocity + shifts * by_velocity)
        return _cleaned(np.moveaxis(_slope(force) / step, 0, -1))

    def pair_jacobian(self, position: np.ndarray, velocity: np.ndarray, by_velocity: bool = False) -> np.ndarray:
        """Of shape (phase, coordinate, coordinate). Each pair is probed on its own, so the work grows as N²."""
        count, kinds = position.shape[1], self.probe.kinds
        found = np.zeros((len(position), count, count, 3, 3))
        schedule = self.probe.schedule
        acting = schedule.readers(["pair_force"], triple("v")) if by_velocity else schedule.having("pair_force")
        if self.paired and acting:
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
        if self.frequency:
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


def times_of(position: np.ndarray) -> np.ndarray:
    return phases(position.shape[-3])[:, None] * INSTANT


def _slope(values: np.ndarray) -> np.ndarray:
    return (8 * (values[0] - values[1]) - (values[2] - values[3])) / 12


def _cleaned(jacobian: np.ndarray) -> np.ndarray:
    """Make exactly symmetric, or antisymmetric, what is so within its error, which would outweigh a Q of 10¹⁰."""
    floor = _NOISE * abs(jacobian).max(axis=(0, -2, -1), keepdims=True)
    even, odd = ((jacobian + sign * jacobian.swapaxes(-1, -2)) / 2 for sign in (1, -1))
    return even * (abs(even).max(axis=0) > 1e-6 * floor) + odd * (abs(odd).max(axis=0) > floor)
