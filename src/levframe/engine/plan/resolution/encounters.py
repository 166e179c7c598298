"""Stiffness that particles meet only now and then: close to each other, or far out after a quench."""

import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from levframe.engine.point import Point
from levframe.engine.point.probe import Probe
from levframe.plugin import si

from ..timing import STEPS_PER_PERIOD, Demand

_RARE = 8  # In kT: few encounters have more energy.
_STEPS_PER_TURN = 10  # In a period of the stiffness at the turning point. The energy is then kept to 10⁻⁵.
_CLOSING = np.geomspace(1, 1e-5, 201)
_MOST_COPIES = 300  # Of a kind, among which the nearest neighbours are sought.


def close_encounters(point: Point) -> Iterator[Demand]:
    """The stiffness of each kind of pair where thermal motion can take it, from the closest that it starts."""
    if not point.schedule.having("pair_force"):
        return
    stiffest = 0.0
    for setup, probe in zip(point.setups, point.probes, strict=True):
        particles = list(setup.particles.values())
        gas = setup.gas.temperature if setup.gas.pressure else 0.0
        for pair in itertools.combinations_with_replacement(range(len(particles)), 2):
            one, other = (point.positions[point.kinds == kind][:_MOST_COPIES] for kind in pair)
            apart = np.linalg.norm(one[:, None] - other, axis=-1)
            if not apart.any():
                continue
            both = [particles[kind] for kind in pair]
            reduced = 1 / sum(1 / each.mass for each in both)
            speed = np.linalg.norm(np.diff([each.velocity or (0, 0, 0) for each in both], axis=0))
            energy = _RARE * si.BOLTZMANN * max(gas, *(each.t_com for each in both)) + reduced * speed**2 / 2
            t_int = np.array([each.t_int for each in both])
            found = _turning_stiffness(attrs.evolve(probe, kinds=np.array(pair)), apart[apart > 0].min(), energy, t_int)
            stiffest = max(stiffest, found / reduced)
    if stiffest:
        yield Demand(math.tau / math.sqrt(stiffest) / _STEPS_PER_TURN, "close encounters")


def _turning_stiffness(probe: Probe, start: float, energy: float, t_int: np.ndarray) -> float:
    """The steepest change of the force, in N/m, on the way in to where a head-on pair turns round."""
    distances = start * _CLOSING
    places = np.multiply.outer(distances, [[0, 0, 0.5], [0, 0, -0.5]])
    apart = np.nan_to_num(probe.read_pairs(0.0, places, np.zeros(3), t_int)[0][:, 0, 2])
    climbed = -np.cumsum((apart[1:] + apart[:-1]) / 2 * np.diff(distances))
    reached = ~np.logical_or.accumulate(np.r_[False, climbed[:-1] > energy])
    return float(abs(np.diff(apart) / np.diff(distances))[reached].max())


def quenches(point: Point) -> Iterator[Demand]:
    """The stiffness of each stage wherever an earlier one let the particles go."""
    reached, stiffest = point.survey_before.reached, 0.0
    for survey in point.surveys:
        stiffest = max(stiffest, float((survey.stiffness * reached).max()))
        reached = reached | survey.reached
    if stiffest:
        # The survey's distances double, so it may reach twice as far as the particles do.
        yield Demand(2 * math.tau / math.sqrt(stiffest) / STEPS_PER_PERIOD, "the trap's stiffness after a quench")
