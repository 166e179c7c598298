"""What `run.initial` means for the particles of one point."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from levframe.engine.linearise import UNSOLVED, ForceField, Joint, Orbit
from levframe.engine.linearise.blas import one_thread
from levframe.engine.linearise.heat import steady_t_int
from levframe.engine.linearise.orbit import orbit_from, refine
from levframe.engine.point import Point
from levframe.plugin import Caution

from .cloud import Cloud
from .covariance import steady_covariance, thermal_covariance

_FORGOTTEN = 10  # Damping times in a run whose second half no longer shows how it began.


@attrs.define
class Start:
    """Arrays begin with the particle. One that is in no cloud starts at its position, with a velocity at `t_com`."""

    t_int: np.ndarray
    t_com: np.ndarray
    velocity: np.ndarray
    drive_share: np.ndarray
    """The mean kinetic energy over a cycle of the drive, over that at t = 0."""
    clouds: list[tuple[np.ndarray, Cloud]] = attrs.field(factory=list)
    """Each with its particles, of shape (copy, member): every copy is drawn by itself."""
    joints: list[tuple[np.ndarray, Joint]] = attrs.field(factory=list)
    """Likewise, what tells how far the variables' first values displace each cloud."""
    warnings: list[str] = attrs.field(factory=list)


def given_start(point: Point) -> Start:
    particles = point.setups[0].particles.values()
    table = np.array([(each.t_int, each.t_com, *(each.velocity or (0, 0, 0))) for each in particles])[point.kinds]
    return Start(table[:, 0], table[:, 1], table[:, 2:], np.ones(len(table)))


def start_of(point: Point, dt: float) -> Start:
    def make() -> Start:
        with one_thread(), np.errstate(all="ignore"):
            return _start(point, dt)

    return point.remembered(("start", dt), make)


def _start(point: Point, dt: float) -> Start:
    start, run = given_start(point), point.scenario.run
    unplaced = np.array([not each.is_placed for each in point.setups[0].particles.values()])[point.kinds]
    wanted = np.flatnonzero(unplaced if run.initial is None else np.full(unplaced.size, run.initial != "given"))
    if not wanted.size or (not point.integrator.moves and run.initial != "steady"):
        return start
    field = ForceField.at(point, *point.before, dt)
    for members in _companies(point, field, wanted):
        company = field.only(members[0])
        name = list(point.scenario.particles)[point.kinds[members[0, 0]]]
        if not point.integrator.moves:
            _warm(start, members, company, company.spread(point.positions[members[0]], 8), name)
            continue
        try:
            orbit = orbit_from(point, company, point.positions[members[0]])
            cloud = orbit and _cloud(start, members, orbit, run.initial == "steady", name)
        except UNSOLVED as error:
            damping = company.total("damping", company.spread(point.positions[members[0]])).min()
            if run.initial or damping * run.duration < _FORGOTTEN:
                start.warnings.append(Caution(_fallback(f"cannot be found, because {error}"), 0.5))
            continue
        if cloud:
            start.clouds.append((members, cloud))
            start.drive_share[members] = cloud.drive_share
            if point.schedule.dynamics:
                start.joints.append((members, Joint(cloud.orbit)))
        elif run.initial:
            start.warnings.append(Caution(_fallback(f"needs a stable equilibrium, and {name} has none"), 0.5))
    return start


def _fallback(problem: str) -> str:
    return (
        f"run.initial: the thermal state {problem}. The start is at `position` with a drawn velocity, which holds "
        'half of the thermal energy; run.initial = "given" asks for that'
    )


def _companies(point: Point, field: ForceField, wanted: np.ndarray) -> Iterator[np.ndarray]:
    """The particles that share an equilibrium, of shape (copy, member)."""
    if field.paired and wanted.size > 1:
        yield wanted[None]
        return
    for kind, particle in enumerate(point.setups[0].particles.values()):
        copies = wanted[point.kinds[wanted] == kind][:, None]
        if particle.spacing:  # Each may have a well of its own.
            yield from copies[:, None]
        elif copies.size:
            yield copies


def _cloud(start: Start, members: np.ndarray, orbit: Orbit, steady: bool, name: str) -> Cloud | None:
    thermal = thermal_covariance(orbit, start.t_com[members[0]])
    if thermal is None:
        return None
    cloud = Cloud(orbit, *thermal)
    if not steady:
        return cloud
    # The size of the cloud decides how much light it meets, and T_int may decide the size.
    found, warnings = None, len(start.warnings)
    for _ in range(3):
        del start.warnings[warnings:]
        warmed = _warm(start, members, orbit.field, cloud.outline(), name)
        hot = refine(warmed, orbit.position) or orbit
        joint = Joint(hot)
        found = steady_covariance(joint)
        cloud = Cloud(joint.orbit, *found) if found else cloud
    if not found:
        text = f"run.initial: some motion of {name} is not damped, so it has no steady state, and starts at `t_com`"
        start.warnings.append(Caution(text, 0.5))
    return cloud


def _warm(start: Start, members: np.ndarray, field: ForceField, position: np.ndarray, name: str) -> ForceField:
    """Put T_int in balance at these positions, of shape (phase, member, axis)."""
    for member in range(members.shape[1]):
        steady = steady_t_int(field.alone([member]), position[:, [member]])
        if 0 < steady < math.inf:
            start.t_int[members[:, member]] = steady
        elif not math.isnan(steady):
            text = f"run.initial: nothing balances the heat of {name}, so it has no steady T_int, and starts at `t_int`"
            start.warnings.append(Caution(text, 0.5))
    return attrs.evolve(field, t_int=start.t_int[members[0]])
