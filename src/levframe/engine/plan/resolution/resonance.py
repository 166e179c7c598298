"""Where a small error in a frequency is a large one in the motion.

A step of dt makes frequencies too high by about (ω dt)²/24. That is harmless, except on a driven line that is
narrower than the shift, and at the edge of a driven trap's stability.
"""

import math
from collections.abc import Iterator

import numpy as np

from levframe.engine.linearise import Orbit
from levframe.engine.linearise.floquet import Floquet
from levframe.engine.linearise.magnus import accumulated, transposed
from levframe.engine.linearise.series import phases
from levframe.plugin import si

from ..timing import Demand

TOLERANCE = 0.005  # Of a mean square displacement.
_MOST_HALVINGS = 7
_DOUBLINGS = 14  # The spread is summed over 2¹⁴ periods: a slower growth than that hardly shows in a run.


def _stepped(floquet: Floquet, steps: int) -> np.ndarray:
    """What the integrator makes of one period, with a half kick and half the friction on each side of a drift."""
    system, size = floquet.system, floquet.system.blocks.shape[1]
    dt = (floquet.period / steps)[:, None, None]
    stiffness, friction = system.stiffness(phases(steps)), system.friction(phases(steps))
    unit = np.broadcast_to(np.eye(2 * size), (*stiffness.shape[:2], 2 * size, 2 * size))
    kick, drift, drag = unit.copy(), unit.copy(), unit.copy()
    kick[..., size:, :size] = -dt / 2 * stiffness
    drift[..., :size, size:] = dt / 2 * np.eye(size)
    drag[..., size:, size:] = np.linalg.solve(np.eye(size) + dt / 2 * friction, np.eye(size) - dt / 2 * friction)
    return accumulated(np.roll(kick, -1, axis=0) @ drift @ drag @ drift @ kick)[0][-1]


def _log_spread(maps: np.ndarray) -> np.ndarray:
    """Two logarithms for each block: of the spread that a kick in every period builds up, and of any growth."""
    size = maps.shape[-1] // 2
    spread = np.zeros_like(maps)
    spread[:, size:, size:] = np.eye(size)
    growth = np.maximum(abs(np.linalg.eigvals(maps)).max(axis=1), 1.0)
    maps = maps / growth[:, None, None]
    for _ in range(_DOUBLINGS):
        spread, maps = spread + maps @ spread @ transposed(maps), maps @ maps
    return np.log([np.einsum("bii->b", spread[:, :size, :size]), growth])


def edge_of_stability(orbit: Orbit, ordinary: float) -> Iterator[Demand]:
    if not orbit.modulated:
        return
    floquet = orbit.floquet
    driven = floquet.system.modulated
    period = 1 / floquet.system.frequency
    spread, growth = _log_spread(floquet.maps[-1, driven])
    first = math.ceil(period / ordinary * (1 - 1e-7))
    for steps in (first * 2**halvings for halvings in range(_MOST_HALVINGS + 1)):
        seen_spread, seen_growth = _log_spread(_stepped(floquet, steps)[driven])
        # Where the motion grows fast, it is the rate that counts. Elsewhere any growth shows in the spread.
        in_rate = abs(seen_growth - growth) / np.maximum(growth, 2.0**-_DOUBLINGS)
        error = np.where(growth > 1e-3, in_rate, np.maximum(abs(seen_spread - spread), in_rate)).max()
        if not error > TOLERANCE:
            break
    if steps > first:
        yield Demand(period / steps, "the edge of the trap's stability", "the amplitudes, nor whether particles stay")


def _frequency_errors(floquet: Floquet, ordinary: float) -> np.ndarray:
    """How far the ordinary step moves each undamped solution, in rad/s, of shape (block, solution)."""
    free = floquet.undamped
    errors = abs(free.carriers[0]) ** 3 * ordinary**2 / 24
    if free.system.modulated.any():
        steps = math.ceil(1 / (free.system.frequency * ordinary) * (1 - 1e-7))
        seen = np.linalg.eigvals(_stepped(free, steps))
        turned = abs(np.angle(seen[:, None, :] / free.multipliers[..., None])).min(axis=-1) / free.period[:, None]
        errors = np.where(free.system.modulated[:, None], turned, errors)
    return errors


def driven_lines(orbit: Orbit, ordinary: float, duration: float) -> Iterator[Demand]:
    """A mode, or a sideband of it, that a tone pushes near resonance."""
    pushes = [(tone, push) for tone, push in orbit.field.pushes(orbit.centre) if push.any()]
    if not pushes:
        return
    free, system = orbit.floquet.undamped, orbit.floquet.system
    errors = _frequency_errors(orbit.floquet, ordinary)
    for tone, push in pushes:
        angular, shapes, _ = free.carriers
        weights = system.mass[..., None] * abs(shapes) ** 2
        shapes = shapes / np.sqrt(np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))
        force = abs((push.ravel()[system.blocks][..., None] * shapes.conj()).sum(axis=1))
        rates = np.einsum("bii->bi", system.friction.mean)[..., None]
        damping = (rates * system.mass[..., None] * abs(shapes) ** 2).sum(axis=1)
        detuning = math.tau * tone.frequency - angular
        drive = math.tau * system.frequency
        if drive:
            folded = (detuning + drive / 2) % drive - drive / 2
            detuning = np.where(system.modulated[:, None] & (abs(detuning) < 2.5 * drive), folded, detuning)
        # A run cannot tell apart frequencies that are closer than 1/duration.
        half_width = np.maximum(abs(damping) / 2, 1 / duration)
        energy = force**2 / 8 / (detuning**2 + half_width**2)
        noticed = (energy > 1e-9 * si.BOLTZMANN) & (force > 1e-6 * force.max()) & ~free.neutral
        # The shift s that changes 1/(detuning² + half_width²) by the tolerance: s² + 2 s detuning = allowed.
        allowed = TOLERANCE * (detuning**2 + half_width**2)
        shift = np.sqrt(detuning**2 + allowed) - abs(detuning)
        excess = np.where(noticed, errors / shift, 0.0).max()
        if excess > 1:
            cause = f"the narrow line that {', '.join(tone.paths)} drives at {tone.frequency:.6g} Hz"
            yield Demand(ordinary / math.sqrt(excess), cause, "the driven amplitude: the step moves the line")
