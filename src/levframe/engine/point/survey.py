"""How fast a system moves, found from its terms' own functions, so that a third-party force counts too."""

import math

import attrs
import numpy as np

from levframe.plugin import si

from ..integrator import integrator_of
from ..schedule import Setup
from .pace import is_felt_linearly, paces
from .probe import Probe

DAMPING = "damping"
"""Among the rates, half the largest Γ."""
_DISTANCES = np.r_[0.0, 1e-10 * 2.0 ** np.arange(28)]
_RAYS = np.concatenate([np.eye(3), -np.eye(3)])
_WAYS_OUT = (_DISTANCES[:, None, None] * _RAYS)[:, :, None, None]
_STEPS = np.diff(_DISTANCES).reshape(-1, 1, 1, 1)
_VELOCITIES = np.r_[np.zeros((2, 3)), 1e-3 * np.eye(3)][:, None, None]
_NOISE = 0.4  # Times its rate, which gives four steps in a correlation time.
_PHASES = np.arange(4) / 4


@attrs.frozen
class Survey:
    """How fast a system is at one moment."""

    rates: dict[str, float]
    """What a step must resolve, in rad/s, by what it is."""
    thermal_rate: float
    """The faster of T_int's relaxation and its relative change, in 1/s."""
    pace: float
    """The fastest rate of the variables that terms own, in 1/s, as heat and friction have to follow it."""
    secular: np.ndarray
    """The highest secular frequency of each kind of particle, roughly, in rad/s."""
    stiffness: np.ndarray
    """ω² on the way out from each kind's start, of shape (distance, ray, kind)."""
    reached: np.ndarray
    """Whether thermal motion gets that far. Nothing is marked along a ray that nothing blocks."""


def survey(setup: Setup, probe: Probe, positions: np.ndarray) -> Survey:
    particles = list(setup.particles.values())
    kinds = np.arange(len(particles))
    t_int = np.array([particle.t_int for particle in particles])
    mass = np.array([particle.mass for particle in particles])
    starts = positions[np.searchsorted(probe.kinds, kinds)]
    # A particle may come to any beam's focus, where it is held and heated most.
    foci = [np.broadcast_to(beam.focus, starts.shape) for beam in setup.scenario.beams.values() if beam is not None]
    anchors = np.array([starts, *foci])

    # The last three states differ from the first in velocity, and the second in T_int.
    still = probe.read(0.0, anchors, _VELOCITIES, np.outer([1, 1.001, 1, 1, 1], t_int)[:, None], kinds)
    heating = still.total("power") / [particle.heat_capacity for particle in particles] / t_int
    thermal_rate = _largest([heating[0], (heating[1] - heating[0]) / 0.001])
    force = still.total("force")
    stiffest, secular, stiffness, reached = _stiffness(setup, probe, anchors, t_int, mass)
    rates = {
        "the trap's stiffness": stiffest,
        "the drive": math.tau * max(probe.drives, default=0.0),
        # Friction is exact at any step, but diffusion comes out (Γ dt)²/12 too fast.
        DAMPING: _largest(still.total("damping")) / 2,
        "a force that depends on velocity": _largest((force[2:] - force[0]) / (1e-3 * mass[:, None])),
        "the force between particles": _pair_rate(probe, positions, t_int[probe.kinds]),
    }
    own_paces = paces(probe, starts, t_int)
    for slot in probe.schedule.slots:
        declared = [rate for own in setup.uses[slot.key].ask("rates").values() for rate in own]
        pace = own_paces[slot.path] if slot.is_dynamics else 0.0
        if slot.is_noise:
            # Small noise counts by its mean over a step, for all that is slower. T_int alone may not be, if it has no
            # motion to set its step.
            faster = 0.0 if integrator_of(setup.scenario).moves else thermal_rate
            pace = _NOISE * (min(pace, faster) if is_felt_linearly(probe, slot, starts, t_int) else pace)
        rates[slot.path] = max(pace, *declared, rates.get(slot.path, 0.0))
    # Noise has no course to follow, only a spectrum, which samples τ/4 apart have to 0.5 %.
    felt = [own_paces[slot.path] / (12 if slot.is_noise else 1) for slot in probe.schedule.dynamics]
    pace = max(felt, default=0.0)
    return Survey(rates, thermal_rate, pace, secular, stiffness, reached)


def _largest(values: object) -> float:
    sizes = np.abs(np.asarray(values))
    return float(sizes.max(initial=0.0, where=np.isfinite(sizes)))


def _stiffness(
    setup: Setup, probe: Probe, anchors: np.ndarray, t_int: np.ndarray, mass: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """Walk out along each axis, as far as the particle can climb, and find the steepest change of force."""
    particles = setup.particles.values()
    warmest = np.array([max(particle.t_com, setup.gas.temperature) for particle in particles])
    speeds = np.array([math.hypot(*particle.velocity or ()) for particle in particles])
    energy = 10 * si.BOLTZMANN * warmest + mass * speeds**2 / 2
    question = "stiffness", anchors.tobytes(), t_int.tobytes(), mass.tobytes(), energy.tobytes()
    return probe.reused(question, probe.evaluator.bath_rows, lambda: _walk(probe, anchors, t_int, mass, energy))


def _walk(
    probe: Probe, anchors: np.ndarray, t_int: np.ndarray, mass: np.ndarray, energy: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    drives = probe.drives
    times = np.concatenate([_PHASES / frequency for frequency in drives]) if drives else np.zeros(1)
    # Axes: time, distance, ray, anchor, kind.
    places = anchors + _WAYS_OUT
    force = probe.read(times.reshape(-1, 1, 1, 1, 1), places, np.zeros(3), t_int, np.arange(mass.size)).total("force")
    outward = np.nan_to_num(np.einsum("tdrakx,rx->tdrak", force, _RAYS), posinf=0.0, neginf=0.0)
    squared = -np.diff(outward, axis=1) / (_STEPS * mass)  # ω²
    per_drive = max(math.tau * drives[-1], 1e-100) ** -2 if drives else 0.0
    mean = outward.mean(axis=0)
    climbed = -np.cumsum((mean[1:] + mean[:-1]) / 2 * _STEPS, axis=0)
    quiver = outward.var(axis=0) * per_drive / (2 * mass)
    blocked = np.logical_or.accumulate(climbed + quiver[1:] - quiver[0] > energy, axis=0)
    reached = np.concatenate([np.ones_like(blocked[:1]), ~blocked[:-1]])
    secular = (squared[:, 0].mean(axis=0) + squared[:, 0].var(axis=0) * per_drive).max(axis=(0, 1))
    from_start = np.nan_to_num(squared[:, :, :, 0], posinf=0.0).max(axis=0), (reached & blocked[-1])[:, :, 0]
    return math.sqrt(_largest(squared * reached)), np.sqrt(np.maximum(secular, 0)), *from_start


def _pair_rate(probe: Probe, positions: np.ndarray, t_int: np.ndarray) -> float:
    """The highest mode of the pair forces at the starting positions, by power iteration."""
    if not probe.evaluator.having["pair_force"]:
        return 0.0
    size = 1e-6 * max(float(np.ptp(positions, axis=0).max()) / len(positions), 1e-9)
    shift = np.outer((-1.0) ** np.arange(len(positions)), [0.3, 0.5, 1.0])
    squared = 0.0
    for _ in range(4):
        (ahead, behind), _ = probe.read_pairs(0.0, positions + size * np.array([shift, -shift]), np.zeros(3), t_int)
        shift = (ahead - behind) / (2 * size * probe.row("mass")[:, None])
        squared = _largest(shift)
        if squared == 0:
            break
        shift /= squared
    return math.sqrt(squared)
