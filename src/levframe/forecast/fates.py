"""Whether each particle is held at the end of a run: 1 if it is, 0 if it is lost, and NaN if that cannot be told yet.

It is held if it lacks the energy to leave its well. It is lost if it has escaped, or if it flies so fast that neither
the traps nor the gas can stop it within their region.
"""

from typing import Any

import attrs
import numpy as np

from levframe.engine.linearise import UNSOLVED, ForceField, Orbit, find_orbit
from levframe.engine.linearise.depth import clearance, least_depth
from levframe.engine.linearise.equilibrium import secular_stiffness
from levframe.engine.linearise.orbit import orbit_from
from levframe.engine.plan.traps import beam_well
from levframe.engine.point import Point
from levframe.engine.schedule import Slot
from levframe.plugin import si

_SAFE = 0.9  # Of a well's depth. Radiation pressure has no potential, so the barrier is not sharp.
_SAFE_WHEN_DRIVEN = 0.55  # Of that: a pseudopotential is an approximation.
_DEEP_INSIDE = 0.3  # Of the limit, by the harmonic estimate of the energy, which then needs no second look.
_MEANT = 10  # The depth, in kT, of a beam that is meant as a trap.
_MARGIN = 2.0
_WAY_OUT = np.r_[0.0, np.geomspace(1e-4, 1, 64)]
_NEARBY = np.linspace(0, 8, 17)  # In amplitudes.
_FLIGHT = np.r_[0.0, np.geomspace(1e-8, 1.0, 161)]
_MOST_WELLS, _MOST_MISSES = 32, 3
_BATCH = 512


@attrs.frozen
class _States:
    position: np.ndarray
    velocity: np.ndarray
    repulsion: np.ndarray
    """The energy that the other particles could give each."""
    turns: float
    """The phase of the drives."""

    def __getitem__(self, chosen: Any) -> "_States":
        return _States(self.position[chosen], self.velocity[chosen], self.repulsion[chosen], self.turns)


def fates(
    point: Point, field: ForceField, time: float, position: np.ndarray, velocity: np.ndarray, escape_time: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Of shape (replica, particle), and whether there is any well. The `field` is that of the `time`."""
    any_well = False
    found = np.where(escape_time > 0, 0.0, np.nan)  # One that began outside may have been caught since.
    pairs = field.probe.read_pairs(time, position, velocity, field.t_int)[1] if field.paired else np.zeros(found.shape)
    frequency, offset = field.cycle.clock(field.probe)
    states = _States(position, velocity, np.maximum(2 * pairs, 0.0), frequency * time + offset)
    for kind in np.unique(point.kinds):
        first = int(np.searchsorted(point.kinds, kind))
        alone = field.alone([first])
        cells = np.nonzero(
            np.isnan(found) & (point.kinds == kind) & np.isfinite(pairs + (position + velocity).sum(axis=-1))
        )
        held, has_wells = _held(point, alone, first, states[cells])
        verdict = np.where(held, 1.0, np.where(escape_time[cells] == 0, 0.0, np.nan))
        # Without any well, the particles were let go on purpose, or their region will tell in time.
        undecided = np.flatnonzero(np.isnan(verdict) & has_wells & (pairs[cells] >= 0))
        for batch in _batches(undecided):
            verdict[batch[_flies_away(alone, position[cells][batch], velocity[cells][batch])]] = 0.0
        found[cells], any_well = verdict, any_well or has_wells
    return found, any_well


def trap_fails(point: Point, field: ForceField, place: np.ndarray) -> bool:
    """Whether one particle has something that is meant as its trap, and no well. A shallow beam is meant as light."""
    setup, kind = point.setups[0], int(field.probe.kinds[0])

    def is_meant(slot: Slot) -> bool:
        if slot.bounded_beam:
            return beam_well(setup, field, slot, kind)[0] > _MEANT * si.BOLTZMANN * setup.gas.temperature
        return list(setup.particles)[kind] in setup.uses[slot.key].settings

    if not any(map(is_meant, field.probe.schedule.having("holds"))):
        return False
    try:
        orbit = orbit_from(point, field, place)
        return bool(orbit is None or orbit.floquet.growth.max() > 0)
    except UNSOLVED:
        return False


def _batches(indices: np.ndarray) -> list[np.ndarray]:
    return np.split(indices, range(_BATCH, indices.size, _BATCH)) if indices.size else []


def _held(point: Point, field: ForceField, index: int, states: _States) -> tuple[np.ndarray, bool]:
    """Whether each is in some well, and whether there is any."""
    position = states.position
    held, tried = np.zeros(len(position), dtype=bool), np.zeros(len(position), dtype=bool)
    centres: list[np.ndarray] = []
    misses, start = 0, point.positions[[index]]
    while not held.all() and len(centres) < _MOST_WELLS and misses < _MOST_MISSES:
        try:
            orbit = find_orbit(field, start) if tried.any() else orbit_from(point, field, start)
            stable = orbit is not None and _confines(orbit)
        except UNSOLVED:
            orbit, stable = None, False
        if orbit and stable and not any(np.allclose(orbit.centre, known, 1e-6, 1e-10) for known in centres):
            centres.append(orbit.centre)
            held[~held] = _in_well(orbit, states[~held])
        else:
            misses += 1
        others = np.flatnonzero(~held & ~tried)
        if not others.size:
            break
        tried[others[0]], start = True, position[others[:1]]
    return held, bool(centres)


def _confines(orbit: Orbit) -> bool:
    """Slow growth, as a loop that heats may cause, does not make a well any less of one."""
    if not orbit.modulated and not orbit.jacobians[1].any():
        stiffness = orbit.jacobians[0].mean(axis=0)
        springs = np.linalg.eigvalsh(stiffness + stiffness.T)
        return bool(springs.min() > 1e-9 * springs.max() > 0)
    free = orbit.floquet.undamped
    oscillates = (free.multipliers.imag != 0).all(axis=1) & ~free.neutral.any(axis=1)
    return bool((oscillates | (orbit.floquet.growth < 0)).all())


def _in_well(orbit: Orbit, states: _States) -> np.ndarray:
    field, centre = orbit.field, orbit.centre[0]
    shift, velocity, share = states.position - centre, states.velocity, _SAFE
    if any(tone.parametric for tone in field.cycle.tones):  # The orbit's own micromotion takes room, but is no heat.
        on_orbit = orbit.series(states.turns % 1)[:, 0]
        shift, velocity = states.position - on_orbit[0], velocity - on_orbit[1]
        share *= _SAFE_WHEN_DRIVEN * clearance(orbit) ** 2
    spare = states.repulsion + field.mass[0] * (velocity**2).sum(axis=-1) / 2
    stiffness = field.mass[0] * secular_stiffness(field, orbit.centre)
    harmonic = spare + np.einsum("na,ab,nb->n", shift, stiffness, shift) / 2
    # Mostly the well's walls are high enough near by, and its whole depth need not be found.
    if harmonic.max() < share * _DEEP_INSIDE * _nearby_walls(orbit, stiffness, harmonic.max()):
        return np.ones(len(shift), dtype=bool)
    limit = share * least_depth(orbit)
    inside = harmonic < _DEEP_INSIDE * limit
    for batch in _batches(np.flatnonzero(~inside & (spare < limit))):
        way = np.multiply.outer(_WAY_OUT, shift[batch])
        inside[batch] = spare[batch] + _climb(field, centre + way, float(orbit.damping.mean())).max(axis=0) < limit
    return inside


def _nearby_walls(orbit: Orbit, stiffness: np.ndarray, energy: float) -> float:
    """The least of the heights that the well reaches within some amplitudes of this energy, along its own axes."""
    springs, axes = np.linalg.eigh((stiffness + stiffness.T) / 2)
    rays = axes.T * np.sqrt(2 * energy / abs(springs))[:, None]
    path = orbit.centre + np.multiply.outer(_NEARBY, np.r_[rays, -rays])
    within = np.logical_and.accumulate(orbit.field.held(path[:, :, None, None])[..., 0], axis=0)
    return float(np.where(within, _climb(orbit.field, path, float(orbit.damping.mean())), 0.0).max(axis=0).min())


def _climb(field: ForceField, path: np.ndarray, damping: float = 0.0) -> np.ndarray:
    """The work against the secular force up to each point of paths of shape (point, path, axis)."""
    force = field.secular_force(path[:, :, None], damping)[:, :, 0]
    work = -((force[1:] + force[:-1]) / 2 * np.diff(path, axis=0)).sum(axis=-1)
    return np.cumsum(np.concatenate([np.zeros((1, path.shape[1])), work]), axis=0)


def _flies_away(field: ForceField, position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Whether a straight flight leaves every trap's region with speed to spare, as would any flight bent aside."""
    speed = np.linalg.norm(velocity, axis=-1)
    energy = field.mass[0] * speed**2 / 2
    ahead = position + np.multiply.outer(_FLIGHT, velocity / speed[:, None])
    outside = ~field.held(field.spread(ahead[:, :, None], 1))[..., 0]
    distance = np.where(outside.any(axis=0), _FLIGHT[outside.argmax(axis=0)], np.inf)
    damping = field.total("damping", field.spread(position[:, None], 1), velocity[:, None, None]).max(axis=(1, 2, 3))
    flies = _MARGIN * distance * np.maximum(damping, 1e-300) < speed
    if field.probe.schedule.having("respond"):  # A loop may yet bring it back.
        flies &= len(field.equivalents) == len(field.probe.schedule.having("respond"))
    climb = np.where(_FLIGHT[:, None] <= distance, _climb(field, ahead), 0.0).max(axis=0)
    # How deep it sits: a typical way out along the axes, which radiation pressure neither helps nor hinders.
    rays = [position + np.multiply.outer(_FLIGHT, ray)[:, None] for ray in (*np.eye(3), *-np.eye(3))]
    depth = np.median([_climb(field, ray).max(axis=0) for ray in rays], axis=0)
    return flies & (energy > _MARGIN * np.maximum(climb, depth))
