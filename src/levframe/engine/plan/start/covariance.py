"""The covariance of small motion about an orbit.

Each function gives it at phase zero, over the positions of all coordinates and then their velocities, and also each
coordinate's mean square velocity over a cycle.
"""

import attrs
import numpy as np

from levframe.engine.linearise import Joint, Orbit
from levframe.engine.linearise.floquet import Floquet
from levframe.engine.linearise.series import Series
from levframe.engine.linearise.steady import covariance
from levframe.engine.linearise.system import System
from levframe.plugin import si

_FREE = 1e-9  # A mode whose stiffness is under this share of the greatest is not confined.
_WEAK = 1e-4  # Of a block's fastest rate: a bath that leaves the modes as they are, and is not lost in rounding.


def thermal_covariance(orbit: Orbit, temperature: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """With a temperature for each particle. None if the orbit is unstable. A free direction has no spread."""
    system = orbit.system()
    spread = _in_a_bath(system.reduced()) if orbit.modulated else _equipartition(system)
    if spread is None:
        return None
    whole, squares = _gathered(system, spread)
    root = np.sqrt(np.repeat(temperature, 3))
    return whole * np.outer(np.tile(root, 2), np.tile(root, 2)), squares * root**2


def steady_covariance(joint: Joint) -> tuple[np.ndarray, np.ndarray] | None:
    """Under the scenario's own damping and noise, about where the variables hold the particles.

    None if some motion does not decay.
    """
    spread, system = joint.covariance(), joint.modes.floquet.system
    if not np.isfinite(spread).all():
        return None
    if joint.coupling.entries:
        following = joint.following()[joint.coupling.places(system.blocks)[:, : spread.shape[-1]]]
        spread[0] -= following @ joint.coupling.covariance() @ following.swapaxes(1, 2)
    return _gathered(system, spread)


def _equipartition(system: System) -> np.ndarray | None:
    """At 1 K, of shape (phase, block, state, state). The part of a force that has a curl holds no energy."""
    size, root = system.blocks.shape[1], np.sqrt(system.mass)
    scale = root[..., None] * root[:, None]
    squares, modes = np.linalg.eigh(system.weighted(system.stiffness.mean, 1) / scale)
    floor = _FREE * abs(squares).max()
    if (squares < -floor).any():
        return None
    compliance = np.divide(1, squares, out=np.zeros_like(squares), where=squares > floor)
    spread = np.zeros((1, len(root), 2 * size, 2 * size))
    spread[0, :, :size, :size] = (modes * compliance[:, None]) @ modes.swapaxes(1, 2) / scale
    spread[0, :, size:, size:] = np.eye(size) / scale
    return si.BOLTZMANN * spread


def _in_a_bath(system: System) -> np.ndarray | None:
    """The same under a drive. The bath is as strong as the scenario's damping, which shapes the micromotion."""
    size, steady = system.blocks.shape[1], np.zeros(1, dtype=int)
    rate = np.maximum(np.einsum("bii->b", system.friction.mean) / size, _WEAK * system.spring_rate)
    friction = system.undamped().friction.mean + rate[:, None, None] * np.eye(size)
    springs = system.weighted(system.stiffness.coefficients, 1) / system.mass[..., None]
    bathed = attrs.evolve(
        system,
        stiffness=Series(system.stiffness.harmonics, springs),
        friction=Series(steady, friction[None] + 0j),
        diffusion=Series(steady, (2 * si.BOLTZMANN * rate[:, None] / system.mass)[None] + 0j),
    )
    floquet = Floquet(bathed)
    if floquet.growth.max() > 0:
        return None
    spread = covariance(floquet)
    free = ~np.isfinite(spread).all(axis=(0, 2, 3))
    spread[:, free] = 0.0
    spread[:, free, size:, size:] = si.BOLTZMANN * np.eye(size) / system.mass[free, None]
    return spread


def _gathered(system: System, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = system.blocks.size
    places = np.concatenate([system.blocks, count + system.blocks], axis=1)
    whole, squares = np.zeros((2 * count, 2 * count)), np.zeros(2 * count)
    whole[places[:, :, None], places[:, None]] = spread[0]
    squares[places] = np.einsum("tbii->bi", spread) / len(spread)
    return whole, squares[count:]
