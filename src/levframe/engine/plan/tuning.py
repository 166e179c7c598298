"""What a controller that tunes itself is told: the modes and the recoil of the trap as it is at one instant."""

import functools
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from levframe.plugin import Forecast
from levframe.scenario import Scenario

from ..linearise import UNSOLVED, ForceField, Joint, Orbit, find_orbit
from ..linearise.blas import one_thread
from ..linearise.route import position_at
from ..point import Point
from ..point.probe import Probe
from ..schedule import Setup

_MOST_TOGETHER = 12  # Of more particles, the first of each kind is taken as if it were alone.


def tuned_point(scenario: Scenario, *shared: Any) -> Point:
    """`shared` are the pool, the evaluators and the memory of a `Point`."""
    tuner = _Tuner(scenario, shared)
    point = Point(scenario, *shared, foresee=lambda time: functools.partial(tuner.forecasts, time))  # type: ignore[misc]
    resting = [slot for slot in point.schedule.dynamics if getattr(slot.model, "starts_at_rest", False)]
    if resting and point.integrator.moves:
        with one_thread(), np.errstate(all="ignore"), suppress(*UNSOLVED):
            orbit = _orbit(ForceField.at(point, *point.before), point.positions)
            if orbit:
                probe = Joint(orbit).orbit.field.probe
                point.start_variables_at({row: probe.of_kinds(row) for slot in resting for row in slot.variable_rows})
    return point


class _Tuner:
    """It does nothing until a controller asks. Its answers do not depend on the order of the questions."""

    def __init__(self, scenario: Scenario, shared: tuple[Any, ...]) -> None:
        self._scenario, self._shared = scenario, shared

    @functools.cached_property
    def _bare(self) -> Point:
        return Point(self._scenario, *self._shared, bare=True)  # type: ignore[misc]

    def forecasts(self, time: float, scenario: Scenario) -> dict[str, Forecast]:
        """While a protocol takes a mode away, the frequency that it had at the start stands in."""
        point, setup = self._bare, Setup(scenario, bare=True)
        now = self._of(setup, point.probe(point.constants(setup)), position_at(point, time))
        return {name: _filled(now[name], first) for name, first in self._of(*point.before, point.positions).items()}

    def _of(self, setup: Setup, probe: Probe, positions: np.ndarray) -> dict[str, Forecast]:
        def make() -> dict[str, Forecast]:
            with one_thread(), np.errstate(all="ignore"):
                return dict(zip(setup.particles, _forecasts(self._bare, setup, probe, positions), strict=True))

        return self._bare.remembered(("tuning", probe.constants.tobytes(), positions.tobytes()), make)


def _filled(now: Forecast, first: Forecast) -> Forecast:
    known = np.array(now.frequencies) > 0
    if known.all():
        return now
    frequencies = _vector(np.where(known, now.frequencies, first.frequencies))
    return attrs.evolve(now, frequencies=frequencies, mode_axes=now.mode_axes if known.any() else first.mode_axes)


def _forecasts(point: Point, setup: Setup, probe: Probe, positions: np.ndarray) -> Iterator[Forecast]:
    """For the first copy of each kind of particle."""
    field = ForceField.at(point, setup, probe)
    together = _orbit(field, positions) if field.paired and 1 < point.kinds.size <= _MOST_TOGETHER else None
    foci = [beam.focus for beam in setup.scenario.beams.values() if beam]
    for index in np.searchsorted(point.kinds, np.arange(len(setup.particles))).tolist():
        if together:
            yield _forecast(together, index)
            continue
        # A step of the protocol may have left the particle outside the beam.
        orbits = (_orbit(field.alone([index]), np.array([start], float)) for start in (positions[index], *foci))
        orbit = next(filter(None, orbits), None)
        yield _forecast(orbit, 0) if orbit else Forecast(position=_vector(positions[index]))


def _orbit(field: ForceField, start: np.ndarray) -> Orbit | None:
    """With as many of the drives as can be afforded."""
    try:
        return find_orbit(field, start)
    except UNSOLVED:
        if len(field.cycle.tones) <= 1:
            return None
        return _orbit(attrs.evolve(field, cycle=field.cycle.shortened()), start)


def _forecast(orbit: Orbit, member: int) -> Forecast:
    found: dict[str, Any] = {}
    with suppress(*UNSOLVED):
        joint = Joint(orbit)
        orbit, modes = joint.orbit, joint.own_modes
        found["frequencies"] = _vector(modes.frequencies[modes.by_axis()[member]])
        found["mode_axes"] = tuple(map(_vector, modes.axes()[member]))
    recoil = orbit.field.recoil_noise(orbit.position, orbit.velocity)[member]
    return Forecast(position=_vector(orbit.centre[member]), recoil_noise=_vector(recoil), **found)


def _vector(values: np.ndarray) -> Any:
    return tuple(values.tolist())
