"""Light that a moving particle sees as pulses."""

from collections.abc import Iterable, Iterator

import numpy as np

from levframe.engine.linearise import ForceField, Orbit
from levframe.engine.linearise.equilibrium import secular_stiffness
from levframe.engine.linearise.series import phases
from levframe.engine.linearise.spread import scattered
from levframe.engine.point import Point
from levframe.plugin import si
from levframe.plugin.functions import summed_in

from ..timing import Demand

_PHASES = 2047
_ALIASED = 0.01  # The share of a mean that a harmonic may add to it.
_CROOKED = 0.03  # What a straight line misses of a function of intensity. The kernel's parabola misses far less.
_DISTANCES = np.geomspace(1e-8, 1e-2, 40)


def crossed_beams(orbit: Orbit) -> Iterator[Demand]:
    """With n steps in a cycle, the nth harmonic of the light along an orbit passes for a part of its mean."""
    field = orbit.field
    if not field.probe.schedule.having("intensity") or not np.ptp(orbit.position, axis=0).any():
        return
    path = orbit.series(phases(_PHASES))[:, 0]
    reading = field.read(path)
    signals = [light[..., 0] for light in reading.by_term("intensity").values()]
    signals += reading.by_term("power").values()
    values = np.concatenate(signals, axis=1)
    lines = abs(np.fft.rfft(values, axis=0)) * 2 / _PHASES
    highest = np.flatnonzero((lines > _ALIASED * abs(values).mean(axis=0)).any(axis=1)).max(initial=0)
    yield Demand(
        1 / (field.frequency * (highest + 1)), "the passage through a narrow beam", "the mean light and its heat"
    )


def heat_is_smooth(point: Point, orbits: Iterable[Orbit | None]) -> bool:
    """Whether the mean and the variance of the intensity are enough to tell the heat and friction of many steps.

    They are if every term is nearly a straight line in the intensity, over the places where the particles go.
    """
    beams = [beam for setup in point.setups for beam in setup.scenario.beams.values() if beam]
    if not beams:
        return True
    slopes = np.array([beam.focus + np.outer(_DISTANCES, beam.axes[0]) for beam in beams]).reshape(-1, 1, 3)
    kinds = np.searchsorted(point.kinds, np.arange(len(point.scenario.particles)))
    fields = [ForceField.at(point, *stage).alone(kinds) for stage in zip(point.setups, point.probes, strict=True)]
    if all(_crookedness(field, slopes) < 1e-9 for field in fields):
        return True
    warmest = max(max(each.t_com, setup.gas.temperature) for setup in point.setups for each in setup.particles.values())
    clouds = []
    for orbit in orbits:
        if orbit is None:
            return False
        squares = secular_stiffness(orbit.field, orbit.centre).diagonal().reshape(-1, 3)
        if (squares <= 0).any():
            return False
        variance = si.BOLTZMANN * warmest / (orbit.field.mass[:, None] * squares)
        if point.scenario.run.initial == "given" or any(each.is_placed for each in point.scenario.particles.values()):
            offsets = abs(point.positions[:, None] - orbit.centre).min(axis=0)
            speeds = np.max([np.abs(each.velocity or (0, 0, 0)) for each in point.scenario.particles.values()], axis=0)
            variance += offsets**2 + speeds**2 / squares
        clouds += list(scattered(orbit.position, variance, 255).swapaxes(0, 1))
    # After a change, the particles are for a while where the stage before it left them.
    places = [*clouds, np.concatenate(clouds)] if len(fields) > 1 else clouds
    return all(_crookedness(field, each[:, None]) < _CROOKED for field in fields for each in places)


def _crookedness(field: ForceField, places: np.ndarray) -> float:
    """The largest share of any slow term, at places of shape (place, 1, axis), that is not linear in the beams."""
    reading = field.read(np.repeat(places, field.mass.size, axis=1))
    light = np.stack([each[..., 0] for each in reading.by_term("intensity").values()], axis=-1)
    slow = [each for name in summed_in("slow") for each in reading.by_term(name).values()]
    worst = 0.0
    for kind in range(field.mass.size):
        columns = np.column_stack(
            [np.ones(len(places)), light[:, kind] / np.maximum(light[:, kind].max(axis=0), 1e-300)]
        )
        for values in (each[:, kind] for each in slow):
            if (values != values[0]).any() and np.isfinite(values).all() and np.isfinite(columns).all():
                missed = values - columns @ np.linalg.lstsq(columns, values)[0]
                worst = max(worst, float(np.sqrt(np.mean(missed**2)) / abs(values).mean()))
    return worst
