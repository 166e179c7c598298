"""Drawing each system's start from its own random streams."""

import hashlib

import numpy as np

from levframe.plugin import Dynamics, si
from levframe.plugin.constants import COMPLEX

from ..kernel.streams import mix, starting_normals, stream_keys
from ..linearise import Joint
from ..linearise.blas import one_thread
from ..plan import Plan
from ..plan.start import given_start, start_of
from ..plan.start.cloud import draw_together
from ..point import Point
from ..schedule import Slot
from ..schedule.declarations import spreads_of

_POINTS_AT_ONCE = 128  # Their orbits are all held until they are drawn.


def system_keys(plan: Plan, systems: np.ndarray) -> np.ndarray:
    """The key of each particle's random stream, of shape (system, particle)."""
    point, replica = np.divmod(systems, plan.replicas * plan.draws)
    seeds = np.array([each.run.seed for each in plan.written])[point]
    if plan.scenario.run.common_noise:
        point = np.zeros_like(point)
    return stream_keys(seeds[:, None], point[:, None], replica[:, None], np.arange(len(plan.particles)))


def term_keys(plan: Plan, systems: np.ndarray, slot: Slot) -> np.ndarray:
    """Those of a term's own streams. They go by its path, so no other term's coming or going changes its numbers."""
    keys = system_keys(plan, systems)
    if slot.is_shared:
        keys = np.repeat(keys[:, :1], keys.shape[1], axis=1)
    path = np.frombuffer(hashlib.sha256(slot.path.encode()).digest()[:8], "<u8")
    return mix(mix(keys) + path)


def starting_variables(plan: Plan, systems: np.ndarray) -> dict[str, np.ndarray]:
    """The rows of the variables that terms own, each of shape (system, particle)."""
    points = systems // plan.replicas
    group = plan.group_of(int(points[0]))
    schedule, kinds = group.layout.schedule, plan.points[0].kinds
    members = np.searchsorted(list(group.points), points)
    firsts = group.timeline[0].values[members][:, kinds]
    found = {row: firsts[..., schedule.rows[row]] for variable in schedule.variables for row in variable.rows}
    for slot in schedule.dynamics:
        spreads = np.zeros((*firsts.shape[:2], len(slot.variable_rows)))
        for index in np.unique(points).tolist():
            spreads[points == index] = spreads_of(plan.points[index].setups[0], slot)[kinds]
        keys = term_keys(plan, systems, slot)
        for draw, row in enumerate(slot.variable_rows):
            found[row] = found[row] + spreads[..., draw] * starting_normals(keys, draw)[..., 0]
        if issubclass(slot.model, Dynamics) and slot.model.starting_values is not Dynamics.starting_values:
            for index in np.unique(points).tolist():
                _draw_own(plan.points[index], slot, keys, points == index, found)
    return found


def _draw_own(point: Point, slot: Slot, keys: np.ndarray, chosen: np.ndarray, rows: dict[str, np.ndarray]) -> None:
    """Put a term's `starting_values` into the rows of the chosen systems."""
    use, count = point.setups[0].uses[slot.key], getattr(slot.model, "starting_draws", 0)
    variables = {each.own_name: each for each in slot.variables}
    for kind, name in enumerate(point.setups[0].particles):
        source = next(iter(use.settings)) if slot.is_shared else name
        if source not in use.settings:
            continue
        cells = np.ix_(chosen, point.kinds == kind)
        shape = keys[cells].shape
        normals = np.empty((keys[cells].size, count))
        for draw in range(count):
            normals[:, draw] = starting_normals(keys[cells], len(slot.variable_rows) + draw)[..., 0].ravel()
        for own, values in use.ask("starting_values", source, (normals,))[source].items():
            with use.blamed(source):
                if own not in variables or variables[own].key:
                    raise ValueError(f"`starting_values` gives {own!r}, which is no variable, or one with a key")
                parts = np.stack([values.real, values.imag], axis=-1) if variables[own].form == COMPLEX else values
                parts = np.reshape(parts, (*shape, len(variables[own].rows)))
            for row, part in zip(variables[own].rows, np.moveaxis(parts, -1, 0), strict=True):
                rows[row][cells] = part


def _displacement(joint: Joint, rows: dict[str, np.ndarray]) -> np.ndarray:
    """A slow drift of the trap has taken the particles along before t = 0. The rows have the shape (..., particle)."""
    coupling = joint.coupling
    shape = next(iter(rows.values())).shape
    found = np.zeros((*shape[:-1], coupling.size))
    for entry, value, following in zip(coupling.entries, coupling.values, joint.following().T, strict=True):
        found += (rows[entry.row][..., entry.particle or 0, None] - value) * following
    return np.moveaxis(found.reshape(*shape[:-1], 2, shape[-1], 3), -3, 0)


def starting_state(plan: Plan, systems: np.ndarray, drawn: bool = True) -> tuple[np.ndarray, ...]:
    """Position and velocity, of shape (system, particle, axis); T_int, and the `drive_share` of `Start`.

    Unless `drawn`, it is the cheap start at the given values, for systems whose state is about to be restored.
    """
    keys, points = system_keys(plan, systems), systems // plan.replicas
    position, velocity = np.empty((*keys.shape, 3)), starting_normals(keys)
    t_int, drive_share = np.empty(keys.shape), np.empty(keys.shape)
    with one_thread(), np.errstate(all="ignore"):
        indices = np.unique(points).tolist()
        for first in range(0, len(indices), _POINTS_AT_ONCE):
            starts, clouds, cells = [], [], []
            for index in indices[first : first + _POINTS_AT_ONCE]:
                point, chosen = plan.points[index], np.flatnonzero(points == index)
                start = start_of(point, plan.group_of(index).dt) if drawn else given_start(point)
                position[chosen], t_int[chosen], drive_share[chosen] = point.positions, start.t_int, start.drive_share
                velocity[chosen] *= np.sqrt(si.BOLTZMANN * start.t_com / point.probes[0].row("mass"))[:, None]
                starts.append((chosen, start))
                for members, cloud in start.clouds:
                    clouds.append(cloud)
                    cells.append((chosen[:, None, None], members))
            for own, state in zip(cells, draw_together(clouds, [keys[own] for own in cells]), strict=True):
                position[own], velocity[own] = state
            for chosen, start in starts:
                for members, joint in start.joints:
                    rows = starting_variables(plan, systems[chosen])
                    shift = _displacement(joint, {name: row[:, members] for name, row in rows.items()})
                    position[chosen[:, None, None], members] += shift[0]
                    velocity[chosen[:, None, None], members] += shift[1]
                velocity[chosen] += start.velocity
    return position, velocity * plan.integrator.moves, t_int, drive_share
