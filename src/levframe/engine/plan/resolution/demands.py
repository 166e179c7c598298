"""Going through the stages of a point for what its step must resolve."""

from collections.abc import Iterator

import numpy as np

from levframe.engine.linearise import UNSOLVED, ForceField, Orbit
from levframe.engine.linearise.orbit import orbit_from
from levframe.engine.point import Point

from ..timing import Demand
from .encounters import close_encounters, quenches
from .light import crossed_beams
from .resonance import driven_lines, edge_of_stability

_MOST_STAGES = 8
_MOST_TOGETHER = 12  # Of more particles, one of each kind stands for the rest.


def demands(point: Point, dt: float, ordinary: float) -> list[Demand]:
    """`dt` is a step for the controllers to assume, and `ordinary` the one that the rates alone give."""
    found = [*close_encounters(point), *quenches(point)]
    if any(probe.drives for probe in point.probes):
        for orbit in orbits(point, dt):
            if orbit is not None and orbit.field.frequency:
                found += crossed_beams(orbit)
                try:
                    found += edge_of_stability(orbit, ordinary)
                    found += driven_lines(orbit, ordinary, point.scenario.run.duration)
                except UNSOLVED:
                    continue  # The report says that it cannot analyse this motion.
    return [each for each in found if each.dt < ordinary]


def orbits(point: Point, dt: float) -> Iterator[Orbit | None]:
    """At each stage of the protocol, or at some of many. None stands for particles that have none."""
    stages = {
        probe.constants.tobytes(): (setup, probe) for setup, probe in zip(point.setups, point.probes, strict=True)
    }
    places = list(range(len(stages)))
    if len(stages) > _MOST_STAGES:
        places = np.linspace(0, len(stages) - 1, _MOST_STAGES).round().astype(int).tolist()
    for setup, probe in (list(stages.values())[place] for place in places):
        field = ForceField.at(point, setup, probe, dt)
        if field.paired and point.kinds.size <= _MOST_TOGETHER:
            companies = [np.arange(point.kinds.size)]
        else:
            companies = list(np.searchsorted(point.kinds, np.arange(len(setup.particles)))[:, None])
        for members in companies:
            try:
                yield orbit_from(point, field.only(members), point.positions[members])
            except UNSOLVED:
                yield None
