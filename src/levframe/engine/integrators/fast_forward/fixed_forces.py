"""A stage of the protocol, cut into parts in each of which the linearised forces are held fixed.

Freezing a ramp in plain coordinates would kick the particle at every cut, and heat it. So the state is written as
orbit + squeeze · y, where both follow the ramp. That is exact, and adds their rates of change to the equation of y.
Only that equation is frozen, which harms neither a slow ramp nor a fast one.
"""

import functools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from levframe.engine.linearise.orbit import Orbit, find_orbit, refine
from levframe.engine.linearise.series import Series, phases
from levframe.engine.linearise.system import as_state, partition
from levframe.engine.plan.stage import ProtocolStage, refusal

from .frame import Frame

TOLERANCE = 0.01  # The relative change of a frequency, or of the micromotion, in one part.
MOST_PARTS = 3000
_MOST_GROWTH = 20.0  # E-folds.


class Recoupled(Exception):
    """Coordinates couple that were taken to be apart."""

    def __init__(self, blocks: np.ndarray) -> None:
        self.blocks = blocks


@attrs.frozen(slots=False, eq=False)
class FixedForces:
    """`frames` are at its start, middle and end; or there is one, where the forces do not change."""

    stage: ProtocolStage
    start: float
    stop: float
    frames: tuple[Frame, ...]
    resting: bool = True
    """False if the orbit is only a point to expand about, as in free fall."""

    @property
    def middle(self) -> Frame:
        return self.frames[len(self.frames) // 2]

    @functools.cached_property
    def _clock(self) -> tuple[Fraction, Fraction]:
        """The phase at the start, and the turns in a step. Fractions let the phases of samples repeat exactly."""
        stage = self.stage
        frequency, offset = stage.cycle.clock(self.middle.orbit.field.probe)
        exact = Fraction(frequency) * Fraction(stage.dt)
        if stage.chirped and frequency:
            clocks = ((stage.cycle.clock(stage.probe(step)), step * stage.dt) for step in (self.start, self.stop))
            first, last = (frequency * t + offset for (frequency, offset), t in clocks)
            missing = math.remainder(last - first - exact * (self.stop - self.start), 1)
            return Fraction(first), exact + Fraction(missing / (self.stop - self.start))
        rounded = exact.limit_denominator(10**7)
        rate = rounded if abs(rounded - exact) <= 1e-15 * exact else exact
        return Fraction(offset) + rate * Fraction(self.start), rate

    @property
    def turns_per_step(self) -> Fraction:
        return self._clock[1]

    def phase(self, step: float) -> Fraction:
        return (self._clock[0] + self._clock[1] * (Fraction(step) - Fraction(self.start))) % 1

    def weights(self, step: float) -> tuple[float, ...]:
        """Of the frames, for a parabola through them."""
        if len(self.frames) == 1:
            return (1.0,)
        way = (step - self.start) / (self.stop - self.start)
        return (1 - way) * (1 - 2 * way), 4 * way * (1 - way), way * (2 * way - 1)

    def motion(self, step: float) -> np.ndarray:
        """Position and velocity over a cycle of the orbit at a step, of shape (2, phase, particle, axis)."""
        return np.tensordot(self.weights(step), self._motions, 1)

    @functools.cached_property
    def _motions(self) -> np.ndarray:
        return np.array([frame.orbit.series(self.turns).swapaxes(0, 1) for frame in self.frames])

    @property
    def turns(self) -> np.ndarray:
        return phases(len(self.middle.orbit.position))

    @property
    def framed(self) -> bool:
        return len(self.frames) > 1 and all(frame.axes for frame in self.frames)

    def _squeezes(self, turns: np.ndarray) -> np.ndarray:
        axes = np.array([frame.axes(turns) for frame in self.frames if frame.axes])
        return axes @ np.linalg.inv(axes[1])

    def coordinates(self, step: float) -> tuple[np.ndarray, np.ndarray | None]:
        """The orbit and the squeeze, if there is one, at a step."""
        turns, weights = np.array(float(self.phase(step))), self.weights(step)
        origin = np.tensordot(weights, [frame.origin(turns) for frame in self.frames], 1)
        return origin, np.tensordot(weights, self._squeezes(turns), 1) if self.framed else None

    @functools.cached_property
    def push(self) -> np.ndarray:
        """What the change of the orbit, or a force that is not balanced, adds to dy/dt at each of `turns`."""
        orbit, blocks = self.middle.orbit, self.middle.blocks
        if not self.resting:
            return as_state(0 * orbit.position, orbit.field.force(orbit.position) / orbit.field.mass[:, None], blocks)
        position, velocity = self._motions[0] - self._motions[-1]
        return as_state(position, velocity, blocks) / ((self.stop - self.start) * self.stage.dt)

    @functools.cached_property
    def strain(self) -> Series | None:
        """What the change of the squeeze adds to the matrix of dy/dt."""
        if not self.framed:
            return None
        first, _, last = self._squeezes(phases(self.middle.orbit.field.phases(16)))
        return Series.through((first - last) / ((self.stop - self.start) * self.stage.dt))

    def coarseness(self, fastest: float, fineness: float = 1.0) -> float:
        """How many times too long it is. `fastest` is the largest speed of micromotion in the ramp.

        The frequencies may change `fineness` times less than usual.
        """
        first, middle, last = self._motions
        bend = abs(first[0] + last[0] - 2 * middle[0]).max() / (abs(last[0] - first[0]).max() + 1e-10)
        quiver = abs(last[1] - first[1]).max() / max(abs(middle[1]).max(), fastest / 10, 1e-9)
        if self.framed:
            turns = phases(self.middle.orbit.field.phases(4))
            before, _, after = (frame.axes(turns) for frame in self.frames if frame.axes)
            squeeze = 2 * abs(np.linalg.solve(before, after) - np.eye(before.shape[-1])).max()
        else:
            before, _, after = (frame.system.stiffness(self.turns) for frame in self.frames)
            squeeze = 0.0 if abs(after - before).max() <= 1e-9 * abs(before).max() else math.inf
        return max(bend, quiver, fineness * squeeze) / TOLERANCE

    def resonant(self) -> bool:
        """Whether a mode passes through a parametric resonance, slowly enough to be amplified.

        The growth rate is that of Mathieu's equation at small q, and the gain is Landau and Zener's.
        """
        first, last = self.frames[0].floquet.undamped, self.frames[-1].floquet.undamped
        system = self.middle.floquet.system
        if not system.modulated.any():
            return False
        drive = math.tau * system.frequency
        before, after = (np.sort(abs(each.carriers[0]), axis=1) * 2 / drive for each in (first, last))
        q = 2 * abs(system.stiffness.coefficients[1:]).max(axis=(0, 2, 3), initial=0.0) / drive**2
        for block, mode in np.argwhere((np.floor(before) != np.floor(after)) & (q > 0)[:, None]):
            order = int(min(before[block, mode], after[block, mode])) + 1
            growth = 2 * drive / order * math.exp(min(order * math.log(q[block] / 4) - 2 * math.lgamma(order), 0))
            sweep = abs(after - before)[block, mode] * drive / ((self.stop - self.start) * self.stage.dt)
            if growth**2 > 1e-3 * sweep:
                return True
        return False


def _frame(step: float, orbit: Orbit, blocks: np.ndarray | None) -> Frame:
    if blocks is not None:
        linked = np.zeros((blocks.size, blocks.size))
        linked[blocks[:, :, None], blocks[:, None]] = 1.0
        wider = partition(linked, *orbit.jacobians)
        if not np.array_equal(wider, blocks):
            raise Recoupled(wider)
    return Frame(step, orbit, orbit.blocks if blocks is None else blocks)


def fixed_forces(
    stage: ProtocolStage, position: np.ndarray, blocks: np.ndarray | None, end: float, fineness: float
) -> Iterator[FixedForces]:
    """`position` is where the particles were before the stage, and `end` is the last step of the run."""
    field = stage.field(stage.start)
    orbit, moves = find_orbit(field, position), stage.moves(position)
    if orbit is None and (stage.start == 0 or stage.stop > end or moves):
        raise refusal("run.integrator", f"from t = {stage.start * stage.dt:g} s no trap gives an equilibrium")
    first = _frame(stage.start, orbit or Orbit(field, field.spread(position, 8)), blocks)
    if orbit and orbit.buckled:
        raise refusal(
            "particles", f"at t = {stage.start * stage.dt:g} s they are unstable, and move to another arrangement"
        )
    if moves:
        yield from _ramp(stage, first, fineness)
    else:
        yield FixedForces(stage, stage.start, stage.stop, (first,), orbit is not None)


def check_growth(spans: Iterable[tuple[float, float, float]], end: float, dt: float, cause: str = "") -> None:
    """Refuse motion that runs away. Each span has its first and last step, and the fastest growth of an amplitude."""
    growth = 0.0
    for start, stop, rate in spans:
        growth = max(growth + rate * max(min(stop, end) - start, 0) * dt, 0.0)
        if growth > _MOST_GROWTH:
            problem = f"from t = {start * dt:g} s the motion grows e-fold in {1 / rate:.3g} s{cause} until it escapes"
            raise refusal("run.integrator", problem)


def _fixed_until(stage: ProtocolStage, first: Frame, stop: float, drift: Any = 0.0) -> FixedForces | None:
    """`drift` is how far the orbit is expected to move in a step."""
    frames = [first]
    for step in ((first.step + stop) / 2, stop):
        guess = frames[-1].orbit.position + drift * (step - frames[-1].step)
        orbit = refine(stage.field(step), guess)
        if orbit is None:
            return None
        frames.append(_frame(step, orbit, first.blocks))
    return FixedForces(stage, first.step, stop, tuple(frames))


def _ramp(stage: ProtocolStage, first: Frame, fineness: float) -> Iterator[FixedForces]:
    """The first part is short and each predicts the next, so that a particle stays in its own well of a lattice."""
    whole, fastest = stage.stop - stage.start, float(abs(first.orbit.velocity).max())
    overview = _fixed_until(stage, first, stage.stop)
    if overview:
        fastest = max(fastest, float(abs(overview.frames[2].orbit.velocity).max()))
        stays = np.ptp([frame.orbit.centre for frame in overview.frames], axis=0).max() < 1e-9
        if stays and overview.coarseness(fastest) == math.inf:
            raise refusal("protocol", f"the ramp at t = {stage.start * stage.dt:g} s leaves a mode without stability")
    size, drift = 1e-5 * whole, np.zeros(3)
    for _ in range(MOST_PARTS):
        stop = stage.stop if first.step + size * 1.01 >= stage.stop else first.step + size
        forces, size = _fixed_until(stage, first, stop, drift), stop - first.step
        coarseness = forces.coarseness(fastest, fineness) if forces else math.inf
        if forces and coarseness <= 1:
            if forces.resonant():
                raise refusal("protocol", f"near t = {stop * stage.dt:.4g} s a ramp crosses a parametric resonance")
            yield forces
            if stop == stage.stop:
                return
            first, drift = forces.frames[2], (forces.frames[2].orbit.centre - first.orbit.centre) / size
        size = size * float(np.clip(0.9 / max(coarseness, 1e-3), 0.1, 4.0))
        if size < 1e-7 * whole:
            break
    raise refusal("protocol", f"near t = {first.step * stage.dt:.4g} s a ramp meets a resonance, or loses its trap")
