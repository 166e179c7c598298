"""Where particles come to rest in the pseudopotential: a first guess at their orbit."""

import numpy as np

from .field import ForceField

FARTHEST = 1.0  # Metres. A particle that gets so far is not trapped.
_MOST_STEPS = 300
_MOST_AT_EDGE = 16


def diagonal(parts: np.ndarray) -> np.ndarray:
    """Matrices of shape (..., particle, 3, 3) as the blocks of one over all coordinates."""
    *leading, count, _, _ = parts.shape
    return np.einsum("...pab,pq->...paqb", parts, np.eye(count)).reshape(*leading, 3 * count, 3 * count)


def secular_stiffness(field: ForceField, position: np.ndarray) -> np.ndarray:
    """Mass-weighted, so that its eigenvalues are ω²."""
    return field.of_forces(_secular_stiffness, position).copy()


def _secular_stiffness(field: ForceField, position: np.ndarray) -> np.ndarray:
    spread = field.spread(position)
    own = field.own_jacobian(spread, np.zeros_like(spread))
    ponderomotive = own @ field.quiver(own.transpose(3, 0, 1, 2)).transpose(1, 2, 3, 0)
    whole = diagonal((own + ponderomotive).mean(axis=0)) + field.pair_jacobian(spread[:1], 0 * spread[:1])[0]
    root = np.repeat(np.sqrt(field.mass), 3)
    return -whole / np.outer(root, root)


def limited(field: ForceField, position: np.ndarray, step: np.ndarray, share: float) -> np.ndarray:
    """A step so short that no two particles close more than a share of their distance."""
    if not field.has_pair_force:
        return step
    apart, moved = (np.linalg.norm(each[..., None, :] - each[..., None, :, :], axis=-1) for each in (position, step))
    return step / max(1.0, (moved / np.where(apart > 0, apart, np.inf)).max() / share)


def settle(field: ForceField, position: np.ndarray) -> np.ndarray | None:
    """Follow the force downhill, by Newton's steps with every curvature taken as positive. None if they escape."""
    rest = field.of_forces(_settle, position)
    return None if rest is None else rest.copy()


def _settle(field: ForceField, position: np.ndarray) -> np.ndarray | None:
    position = position.copy()
    root, at_edge = np.repeat(np.sqrt(field.mass), 3), 0
    for _ in range(_MOST_STEPS):
        force = field.secular_force(position)
        if not force.any():
            break
        stiffness = secular_stiffness(field, position)
        if not np.isfinite(stiffness.sum() + force.sum()):
            return None
        squares, vectors = np.linalg.eigh(stiffness + stiffness.T)
        squares = np.maximum(abs(squares) / 2, 1e-9 * abs(squares).max() or 1e-9)
        step = (vectors @ (force.ravel() / root @ vectors / squares) / root).reshape(-1, 3)
        if abs(step).max() < 1e-6 * max(abs(position).max(), 1e-7):
            break
        step = limited(field, position, step / max(1.0, 10 * abs(step).max() / FARTHEST), 0.4)
        share, blocked = _downhill(field, position, step)
        position, at_edge = position + share * step, (at_edge + 1) * blocked
        if at_edge > _MOST_AT_EDGE or abs(position).max() > FARTHEST:
            return None
    return position


def _downhill(field: ForceField, position: np.ndarray, step: np.ndarray) -> tuple[float, bool]:
    """The share of a step at which the force first turns against it, and whether a trap's edge came before that."""
    halvings = int(min(max(np.log2(abs(step).max() / 1e-8), 2), 24))
    shares = np.concatenate([[0.0], 2.0 ** np.arange(-halvings, 1)])
    places = position + shares[:, None, None] * step
    held = field.held(places[:, None])
    inside = (held | ~held[0]).all(axis=1)
    push = (field.secular_force(places) * step).sum(axis=(1, 2))
    going = inside & (push > 0)
    if going.all():
        return 1.0, False
    stop = max(int(going.argmin()), 1)
    if not inside[stop] or not push[stop] < push[stop - 1]:
        return float(shares[stop - 1]), True
    return float(np.interp(0.0, push[[stop, stop - 1]], shares[[stop, stop - 1]])), False


def toppled(field: ForceField, position: np.ndarray) -> np.ndarray | None:
    """Positions a little way down from a saddle of the pseudopotential, or None if this is not one."""
    stiffness = secular_stiffness(field, position)
    squares, vectors = np.linalg.eigh(stiffness + stiffness.T)
    falling = squares < -1e-7 * abs(squares).max()
    if not falling.any():
        return None
    # A fixed, irregular mixture of the falling directions, which keeps no symmetry and no dependence on their basis.
    mixture = np.sin(np.arange(1.0, len(squares) + 1) ** 2)
    step = (vectors[:, falling] @ (mixture @ vectors[:, falling])).reshape(-1, 3)
    size = 0.05 * np.ptp(position, axis=0).max() if field.has_pair_force else 1e-9
    return position + limited(field, position, step * size / abs(step).max(), 0.1)
