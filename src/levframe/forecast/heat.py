"""The report on the flows of heat."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from levframe.engine.linearise import UNSOLVED, ForceField, Joint
from levframe.engine.linearise.depth import least_depth
from levframe.engine.linearise.heat import COLDEST, crossing, powers, steady_t_int
from levframe.engine.linearise.orbit import orbit_from
from levframe.engine.linearise.spread import scattered
from levframe.engine.plan.start.covariance import steady_covariance, thermal_covariance
from levframe.engine.point import Point
from levframe.engine.schedule import Setup
from levframe.plugin import Caution, InputError
from levframe.plugin.keys.errors import under

from .motion import SHALLOW
from .settling import INTERNAL, HeatFlow

DIMMED = 0.05


def lowest_t_int(field: ForceField, orbit: np.ndarray) -> float:
    """Where light stops cooling, which is the limit without any other load; NaN if it does not cool at the start."""
    paths = {slot.path for slot in field.probe.schedule.having("power") if slot.beam}

    def light(t_int: np.ndarray) -> np.ndarray:
        return sum((power for path, power in powers(field, orbit, t_int).items() if path in paths), 0 * t_int)

    if not paths or not light(field.t_int)[0] < 0:
        return math.nan
    return float(np.nan_to_num(crossing(light, float(field.t_int[0]), COLDEST)))


def heat_budget(field: ForceField, orbit: np.ndarray, steady: float) -> dict[str, Any]:
    """For a field of one particle, whose `t_int` is the starting one."""
    return {
        "steady_t_int": steady,
        "heat": powers(field, orbit, steady) if 0 < steady < math.inf else None,
        "starting_heat": powers(field, orbit, field.t_int[0]),
        "lowest_t_int": lowest_t_int(field, orbit),
        "intensity": {path: light[..., 0].mean() for path, light in field.by_term("intensity", orbit).items()},
    }


def in_motion(at_rest: HeatFlow, variance: np.ndarray) -> HeatFlow:
    """Over the thermal spread about the orbit, if that changes the light that the particle meets."""
    if not at_rest.field.probe.schedule.having("intensity"):
        return at_rest
    cloud = scattered(at_rest.position, variance)
    if _dimming(at_rest.field, at_rest.position, cloud) <= DIMMED:
        return at_rest
    return HeatFlow(at_rest.field, cloud, steady_t_int(at_rest.field, cloud))


def _dimming(field: ForceField, here: np.ndarray, there: np.ndarray) -> float:
    """The largest share by which a beam's mean intensity differs between two sets of positions."""
    one, other = (
        np.array([light[..., 0].mean() for light in field.by_term("intensity", each).values()])
        for each in (here, there)
    )
    return float((abs(one - other) / np.maximum(np.maximum(one, other), 1e-300)).max())


def _differs(one: HeatFlow, other: HeatFlow) -> bool:
    return bool(abs(one.steady - other.steady) > INTERNAL * min(one.steady, other.steady))


def dimmed(at_rest: HeatFlow, moving: HeatFlow) -> Iterator[str]:
    """What the report gets wrong by taking the light at the orbit."""
    field = at_rest.field
    here, there = (field.total("noise", each.position).mean(axis=0) for each in (at_rest, moving))
    noisier = (abs(here - there) > DIMMED * np.maximum(here, there)).any()
    if noisier or _differs(at_rest, moving):
        share = _dimming(field, at_rest.position, moving.position)
        text = f"thermal motion changes the mean intensity by {share:.0%}, but the report takes heat and recoil at rest"
        if _differs(at_rest, moving) and math.isfinite(moving.steady):
            text += f": in a run T_int comes to about {moving.steady:.4g} K, and not {at_rest.steady:.4g} K"
        yield Caution(text, share)


def if_it_moved(point: Point, held: HeatFlow, name: str) -> Iterator[str]:
    """What the thermal integrator gets wrong by holding a particle still, if the scenario has a trap for it."""
    field, particle = held.field, point.setups[0].particles[name]
    try:
        orbit = orbit_from(point, field, held.position[0])
        found = orbit and (steady_covariance(Joint(orbit)) or thermal_covariance(orbit, np.array([particle.t_com])))
    except UNSOLVED:
        return
    if not (orbit and found):
        return
    energy = particle.mass * found[0].diagonal()[3:].mean()
    if least_depth(orbit) < SHALLOW * energy:  # The light is then no trap, and something else must hold the particle.
        return
    cloud = scattered(orbit.position, found[0].diagonal()[:3])
    share = _dimming(field, held.position, cloud)
    if share > 2 * DIMMED:
        moving = HeatFlow(field, cloud, steady_t_int(field, cloud))
        if _differs(held, moving):
            yield Caution(
                f'run.integrator: "thermal" holds {name} still, but in its trap it moves about the beam or outside it, '
                f"which changes the mean intensity by {share:.0%}: T_int would come to about {moving.steady:.4g} K, "
                f'and not {held.steady:.4g} K. Use run.integrator = "baoab"',
                held.steady / moving.steady - 1,
            )


def fluorescence(setup: Setup, name: str) -> dict[str, Any]:
    """At the starting temperature."""
    particle = setup.particles[name]
    beams = {key: beam for key, beam in setup.scenario.beams.items() if beam and name in (beam.particles or [name])}
    try:
        efficiency = {key: particle.cooling_efficiency(beam.wavelength, particle.t_int) for key, beam in beams.items()}
        wavelength = particle.mean_fluorescence_wavelength(particle.t_int)
    except InputError as error:
        with under(f"particles.{name}"):
            raise InputError(error.key.removeprefix("particle."), error.problem) from None
    cools = particle.absorption and efficiency
    return {"mean_fluorescence_wavelength": wavelength, "cooling_efficiency": efficiency if cools else None}
