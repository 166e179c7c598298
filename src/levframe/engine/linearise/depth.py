"""How deep a trap is, and how far from harmonic."""

import numpy as np

from .equilibrium import FARTHEST, secular_stiffness
from .field import ForceField
from .orbit import Orbit
from .system import TooLarge

_SEARCH = np.geomspace(1e-11, FARTHEST, 74)
_CLIMB = np.r_[0.0, np.geomspace(1e-7, 1e-3, 30)[:-1], np.geomspace(1e-3, 1, 170)]
_FEW_WELLS = 4  # Changes of the force's sign along a ray.
_NUDGES = np.array([-1e-11, 0.0, 1e-11])
_EDGE = 0.9  # Mathieu's q, below which no drive ejects.


def _edges(field: ForceField, centre: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """How far along each ray a trap holds the particle."""
    distances, every = np.repeat(_SEARCH[:, None], len(rays), axis=1), np.arange(len(rays))
    for _ in range(4):
        outside = ~field.held((centre + distances[..., None] * rays)[:, :, None, None])[..., 0]
        first = np.where(outside.any(axis=0), outside.argmax(axis=0), len(distances))
        low, high = (distances[np.clip(index, 0, len(distances) - 1), every] for index in (first - 1, first))
        distances = np.linspace(low, high, 33)
    return low


def _ejects(field: ForceField, place: np.ndarray) -> bool:
    """Whether a drive is beyond its edge of stability at this place, so that it has no pseudopotential."""
    spread = field.spread(place[None], 8)
    q = 2 * abs(field.quiver(np.moveaxis(field.own_jacobian(spread, 0 * spread), -1, 0))).max()
    try:
        return bool(q > _EDGE and Orbit(field, spread).floquet.growth.max() > 0)
    except TooLarge:
        return True


def _work(inward: np.ndarray, distances: np.ndarray) -> np.ndarray:
    return np.cumsum((inward[1:] + inward[:-1]) / 2 * np.diff(distances, axis=0), axis=0)


def _across_fringes(
    field: ForceField, centre: np.ndarray, rays: np.ndarray, distances: np.ndarray, inward: np.ndarray
) -> np.ndarray:
    """The steps are too long for a sum of the force. So only what the terms' energies leave of it is summed."""
    places = centre + (distances + _NUDGES[:, None, None])[..., None] * rays
    behind, here, ahead = field.total("energy", field.spread(places[..., None, :], 1)).mean(axis=3)[..., 0]
    return here[1:] - here[0] + _work(inward - (ahead - behind) / np.ptp(_NUDGES), distances)


def depths(field: ForceField, centre: np.ndarray, axes: np.ndarray, damping: float, driven: bool = True) -> np.ndarray:
    """The least work, in J, that takes one particle out of the trap along each axis; infinite if none does.

    It is the work against the mean force, which need not be conservative, plus the ponderomotive energy. Where the
    particle's own `axes` are tilted, an outer trap may open along x, y or z, so the lesser of the two counts. It is NaN
    if an outer trap is unstable, as a Paul trap at a high q may be around a tweezer. Unless `driven`, it is that of
    the mean force alone.
    """
    rays = np.concatenate([axes, -axes, np.eye(3), -np.eye(3)])
    edges = _edges(field, centre, rays)
    distances = np.outer(_CLIMB, edges)
    force = field.total("force", field.spread((centre + distances[..., None] * rays)[:, :, None], 1))
    inward = -(force.mean(axis=2)[:, :, 0] * rays).sum(axis=-1)
    energy = _work(inward, distances)
    if (np.diff(np.sign(inward[1:]), axis=0) != 0).sum(axis=0).max() > _FEW_WELLS:
        energy = _across_fringes(field, centre, rays, distances, inward)
    if field.frequency and driven:
        quiver = field.ponderomotive_energy(force)[..., 0]
        steepest = np.nan_to_num(quiver[-1]).argmax()
        if _ejects(field, centre + edges[steepest] / 2 * rays[steepest]):
            return np.full(3, np.nan)
        energy += (quiver[1:] - quiver[0]) * field.quiver_share(damping)
    energy = np.nan_to_num(energy)
    barrier = np.maximum(energy.max(axis=0), 0.0)
    endless = (edges >= FARTHEST) & (barrier > 1.01 * energy[:-20].max(axis=0))
    return np.where(endless, np.inf, barrier).reshape(-1, 3).min(axis=0)


def least_depth(orbit: Orbit) -> float:
    """That of one particle's well, in J. Within an unstable outer trap, it is that of the inner one."""
    field, centre = orbit.field, orbit.centre[0]
    stiffness = secular_stiffness(field, orbit.centre)
    axes = np.linalg.eigh(stiffness + stiffness.T)[1].T
    found = depths(field, centre, axes, orbit.damping.mean())
    return float((depths(field, centre, axes, 0.0, driven=False) if np.isnan(found).any() else found).min())


def clearance(orbit: Orbit) -> float:
    """The least share of the way from one particle's centre to a trap's edge that its orbit leaves free."""
    rays = np.concatenate([np.eye(3), -np.eye(3)])
    swing = ((orbit.position[:, 0] - orbit.centre[0]) @ rays.T).max(axis=0)
    return float(np.clip(1 - swing / _edges(orbit.field, orbit.centre[0], rays), 0, 1).min()) if swing.any() else 1.0


def anharmonicity(field: ForceField, centre: np.ndarray, variance: np.ndarray) -> float:
    """The largest share by which one particle's restoring force departs from a spring's, at the thermal amplitude."""
    shares = np.array([1.0, -1.0, 1e-3, -1e-3])
    shifts = np.multiply.outer(shares, np.diag(np.sqrt(2 * np.nan_to_num(variance))))
    force = np.einsum("saa->sa", field.secular_force((centre + shifts)[:, :, None])[:, :, 0])
    far, near = force[0] - force[1], (force[2] - force[3]) / shares[2]
    return float(np.divide(abs(far - near), np.maximum(abs(far), abs(near)), out=np.zeros(3), where=far != near).max())


def crosstalk(field: ForceField, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The mean force along each axis that the motion along the others makes, to second order."""
    shifts = np.multiply.outer([1.0, -1.0, 0.0], np.diag(np.sqrt(np.nan_to_num(variance))))
    force = field.secular_force((centre + shifts)[:, :, None])[:, :, 0]
    return np.linalg.norm(((force[0] + force[1]) / 2 - force[2]) * (1 - np.eye(3)), axis=0)


def widening(field: ForceField, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """By what share Boltzmann's mean square displacement along each axis, up to any barrier, exceeds a spring's."""
    reach = np.linspace(0, 12, 97)
    rays = np.concatenate([np.eye(3), -np.eye(3)]) * np.tile(np.sqrt(np.nan_to_num(variance)), 2)[:, None]
    places = centre + np.multiply.outer(np.r_[1e-3, reach], rays)
    force = field.secular_force(places[:, :, None])[:, :, 0] - field.secular_force(centre[None])[0]
    inward = -(force * rays).sum(axis=-1)
    inward = inward[1:] / (inward[0] / 1e-3)  # In kT for each standard deviation.
    energy = np.cumsum(np.r_[np.zeros((1, 6)), (inward[1:] + inward[:-1]) / 2 * reach[1]], axis=0)
    weights = np.exp(-energy) * np.logical_and.accumulate(inward >= 0, axis=0)
    total, squares = (np.trapezoid(weights * reach[:, None] ** n, axis=0).reshape(2, 3).sum(axis=0) for n in (0, 2))
    return np.nan_to_num(squares / total - 1)
