"""Where a protocol carries the particles. Light has many wells, and they stay in the one that they are in."""

import itertools
import math
from contextlib import suppress

import numpy as np

from levframe.scenario.protocol import tracks

from ..point import Point
from .blas import one_thread
from .equilibrium import settle
from .field import ForceField
from .system import UNSOLVED

_FIRST, _LEAST = 2.0**-8, 2.0**-14  # Shares of a ramp.
_NEAR = 1 / 16  # Of a wavelength: well within one fringe.
_MOST_TRIALS = 200  # In a ramp.
_MOST_PARTICLES = 12


def position_at(point: Point, time: float) -> np.ndarray:
    """Of shape (particle, axis): near the equilibrium that slow particles have reached."""
    if not (time > 0 and _may_move(point)):
        return point.positions
    times, places = point.remembered("route", lambda: _route(point))
    later = min(int(np.searchsorted(times, time, "right")), len(times) - 1)
    span = times[later] - times[later - 1]
    share = min((time - times[later - 1]) / span, 1.0) if span else 1.0
    return places[later - 1] + share * (places[later] - places[later - 1])


def _may_move(point: Point) -> bool:
    paths = (path for step in point.scenario.protocol for path in step.set)
    lit = any(point.scenario.beams.values()) and point.integrator.moves and point.kinds.size <= _MOST_PARTICLES
    return lit and any(path.startswith(("beams.", "forces.")) for path in paths)


def _route(point: Point) -> tuple[np.ndarray, np.ndarray]:
    """Each stride is kept if the well is where the last two positions say that it should be."""
    history = tracks(point.scenario)
    near = _NEAR * min(beam.wavelength for beam in point.scenario.beams.values() if beam)
    ramps = [
        (each.at, each.at + each.ramp)
        for path, track in history.items()
        for each in track.changes
        if each.ramp and path.startswith(("beams.", "forces."))
    ]

    def rest(time: float, start: np.ndarray) -> np.ndarray:
        """A particle that nothing holds stays where it was."""
        setup, found = point.setup_at(history, time), start.copy()
        field = ForceField.at(point, setup, point.probe(point.constants(setup)))
        for members in [list(range(len(start)))] if field.paired else [[n] for n in range(len(start))]:
            with suppress(*UNSOLVED), one_thread(), np.errstate(all="ignore"):
                settled = settle(field if field.paired else field.alone(members), start[members])
                found[members] = start[members] if settled is None else settled
        return found

    times, places = [], [point.positions]
    for begin, end in itertools.pairwise([*sorted({0.0, *point.events}), math.inf]):
        times.append(begin)
        places.append(rest(begin, places[-1]))
        if any(low <= begin < high for low, high in ramps):
            last, stride, velocity = math.nextafter(end, 0), _FIRST * (end - begin), np.zeros_like(places[-1])
            for trial in itertools.count():
                time = min(times[-1] + stride, last)
                expected = places[-1] + velocity * (time - times[-1])
                found = rest(time, expected)
                miss = abs(found - expected).max()
                if miss > near and stride > _LEAST * (end - begin) and trial < _MOST_TRIALS:
                    stride /= 4
                    continue
                velocity = (found - places[-1]) / (time - times[-1]) * (miss <= near)
                times.append(time)
                places.append(found)
                stride *= 4 if miss < near / 16 or trial >= _MOST_TRIALS else 2 if miss < near / 4 or miss > near else 1
                if time == last:
                    break
        else:
            times.append(math.nextafter(end, 0))
            places.append(places[-1])
    return np.array(times), np.array(places[1:])
