"""Where particles start."""

import itertools

import numpy as np

from levframe.plugin import InputError, Particle

from ..schedule import Setup
from .probe import Probe

_UNBALANCED = 1e-5  # The spacing, in metres, where no trap balances the repulsion.


def starting_positions(setup: Setup, probe: Probe) -> np.ndarray:
    """Of shape (particle, axis)."""
    particles = list(setup.particles.values())
    centres = np.array([particle.position for particle in particles])[probe.kinds]
    patterns = np.concatenate([_pattern(particle) for particle in particles])
    given = np.array([particle.spacing or np.nan for particle in particles])[probe.kinds, None]
    fixed = centres + np.nan_to_num(given) * patterns
    free = np.isnan(given) * patterns
    positions = fixed + _spacing(probe, fixed, free, particles) * free if free.any() else fixed
    _refuse_overlap(setup, probe, positions)
    return positions


def _pattern(particle: Particle) -> np.ndarray:
    """The copies' offsets at unit spacing. A lattice is filled outwards from its centre."""
    if particle.arrangement == "line":
        return np.outer(np.arange(particle.count) - (particle.count - 1) / 2, [0.0, 0.0, 1.0])
    reach = int(np.ceil(particle.count ** (1 / 3)))
    sites = np.array(list(itertools.product(range(-reach, reach + 1), repeat=3)), dtype=float)
    sites = sites[np.argsort((sites**2).sum(axis=1), kind="stable")[: particle.count]]
    return sites - sites.mean(axis=0)


def _spacing(probe: Probe, fixed: np.ndarray, free: np.ndarray, particles: list[Particle]) -> float:
    """The smallest spacing at which the copies are no longer pushed apart along z."""
    spacing = closest = 4 * max(particle.radius for particle in particles)
    if not probe.schedule.having("pair_force"):
        return closest
    t_int = np.array([particle.t_int for particle in particles])[probe.kinds]

    def pushed_apart(spacing: float) -> bool:
        push = probe.force(0.0, fixed + spacing * free, np.zeros(3), t_int)[:, 2] * free[:, 2]
        return bool(push[np.isfinite(push)].sum() > 0)

    while pushed_apart(spacing):
        spacing *= 1.5
        if spacing > 0.1:
            return max(_UNBALANCED, closest)
    low, high = max(spacing / 1.5, closest), spacing
    for _ in range(8):
        middle = (low + high) / 2
        low, high = (middle, high) if pushed_apart(middle) else (low, middle)
    return high


def _refuse_overlap(setup: Setup, probe: Probe, positions: np.ndarray) -> None:
    if not probe.schedule.having("pair_force"):
        return
    force, _ = probe.read_pairs(0.0, positions, np.zeros(3), setup.gas.temperature)
    names = setup.scenario.particle_names()
    for first in np.flatnonzero(~np.isfinite(force).all(axis=1)):
        for second in np.flatnonzero((positions == positions[first]).all(axis=1)):
            if second != first:
                key = f"particles.{list(setup.particles)[probe.kinds[max(first, second)]]}.position"
                raise InputError(
                    key, f"{names[first]} and {names[second]} start at one point, where their force is infinite"
                )
