"""A force with a curl feeds the motion: how much damping and gas hold it.

Circular light has one within a particle's own coordinates. A force that is not reciprocal has one between particles.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from levframe.engine.linearise import ForceField, Joint, Orbit
from levframe.engine.linearise.floquet import Floquet
from levframe.engine.linearise.heat import steady_t_int
from levframe.engine.linearise.orbit import is_one_way
from levframe.engine.linearise.series import Series
from levframe.engine.linearise.system import System
from levframe.engine.point import Point
from levframe.engine.schedule import Setup
from levframe.scenario.paths import with_numbers

_NEGLIGIBLE = 1e-5  # A growth rate, in 1/s: e-fold in over a day.
_HIGHEST = 1e6  # In Pa.
_TRIAL = 1e-3  # A pressure, in Pa, at which damping is still proportional to it.


@attrs.frozen
class Swirl:
    """A value is NaN where none is needed, and infinite where none is enough."""

    least_damping: float = math.nan
    """On every axis, and in place of all the damping that there is."""
    least_pressure: float = math.nan
    """With the feedback and any other damping as they are."""
    growth: float = 0.0
    """That of the amplitude, if the swirl is why it grows."""
    between_particles: bool = False
    """Whether it would not grow if the particles pushed each other equally."""

    @property
    def cause(self) -> str:
        """The rest of a warning that the motion grows."""
        if not self.growth:
            return ""
        reason, axes = "the force has a curl, like the swirl of circular light, that", "both axes"
        remedies = ["use light that is nearer to linear, or split the two frequencies further"]
        if self.between_particles:
            reason, axes = "the force between the particles is not reciprocal, and feeds a motion that", "the particles"
            remedies = ["split their frequencies further"]
        if math.isfinite(self.least_damping):
            remedies.insert(0, f"damp {axes} by feedback, to over {self.least_damping:.4g}/s in all")
        if math.isfinite(self.least_pressure):
            gas = (
                f"It is stable above a pressure of {self.least_pressure:.4g} Pa ({self.least_pressure / 100:.4g} mbar)"
            )
            remedies.insert(0, "Stay above that")
        else:
            gas = f"No pressure up to {_HIGHEST / 1e5:g} bar holds it"
        advice = "; or ".join(remedies)
        return (
            f", at {self.growth:.4g}/s, because {reason} the damping is too weak for. {gas}. "
            f"{advice[0].upper()}{advice[1:]}"
        )


def swirl_of(point: Point, setup: Setup, joint: Joint) -> Swirl:
    """Of the particles that are analysed together."""
    orbit, system, fastest = joint.orbit, joint.system, joint.fastest_growth
    free = system.undamped()
    # So strong a curl may hold what its symmetric part alone would lose. It is then all that feeds the motion.
    overturns = _growth(free.without_curl()) > _NEGLIGIBLE
    if overturns and not _has_only_restoring_modes(free):  # It is unstable for another reason.
        return Swirl()
    unheld = _growth(free)
    damping = math.nan
    if unheld > _NEGLIGIBLE:
        damping = _least(lambda rate: _growth(_damped(free, rate)), 2 * unheld, 100 * free.spring_rate.max())

    @functools.cache
    def rates(pressure: float) -> np.ndarray:
        return _damping_at(point, setup, orbit, pressure).ravel()[system.blocks]

    def at(pressure: float) -> System:
        return _damped(system, rates(pressure) - rates(setup.gas.pressure))

    pressure, in_vacuum = math.nan, fastest(at(0.0))
    if in_vacuum > _NEGLIGIBLE and (overturns or in_vacuum > fastest(at(0.0).without_curl()) + _NEGLIGIBLE):
        slope = (rates(_TRIAL) - rates(0.0)).max() / _TRIAL
        pressure = _least(lambda each: fastest(at(each)), 2 * in_vacuum / slope, _HIGHEST) if slope > 0 else math.inf
    growth = fastest(system)
    blamed = growth > 0 and not math.isnan(pressure) and (overturns or fastest(system.without_curl()) <= _NEGLIGIBLE)
    if not blamed:
        return Swirl(damping, pressure)
    return Swirl(damping, pressure, growth, orbit.field.paired and fastest(_reciprocal(system)) < growth / 2)


def is_swirling(field: ForceField, position: np.ndarray) -> bool:
    """Whether any force has a curl at these positions, of shape (phase, particle, axis)."""
    return is_one_way(field.probe.schedule) or has_curl(field.own_jacobian(position, 0 * position))


def has_curl(stiffness: np.ndarray) -> bool:
    return bool(abs(stiffness - stiffness.swapaxes(-1, -2)).max() > 1e-12 * abs(stiffness).max())


def _growth(system: System) -> float:
    """The fastest of an amplitude, without any variables. A direction that is free does not count."""
    floquet = Floquet(system)
    return float(floquet.exponents.real.max(where=~floquet.neutral, initial=-np.inf))


def _has_only_restoring_modes(system: System) -> bool:
    """Whether the stiffness is constant, and enough damping would hold each of its modes."""
    return not system.modulated.any() and bool((np.linalg.eigvals(system.stiffness.mean).real > 0).all())


def _reciprocal(system: System) -> System:
    """With the curl within each particle's coordinates, and none between particles."""
    particle = system.blocks // 3
    own = particle[:, :, None] == particle[:, None]
    coefficients = np.where(own, system.stiffness.coefficients, system.without_curl().stiffness.coefficients)
    return attrs.evolve(system, stiffness=Series(system.stiffness.harmonics, coefficients))


def _damped(system: System, rates: np.ndarray | float) -> System:
    """With more friction on each coordinate."""
    coefficients = system.friction.coefficients.copy()
    coefficients[0] += np.broadcast_to(rates, system.blocks.shape)[..., None] * np.eye(system.blocks.shape[1])
    return attrs.evolve(system, friction=Series(system.friction.harmonics, coefficients))


def _damping_at(point: Point, setup: Setup, orbit: Orbit, pressure: float) -> np.ndarray:
    """That of the scenario's own terms at another pressure, of shape (particle, axis)."""
    other = setup.changed_to(with_numbers(setup.scenario, {"gas.pressure": (pressure, "Pa")}))
    probe = attrs.evolve(point.probe(point.constants(other)), kinds=orbit.field.probe.kinds)
    field: ForceField = attrs.evolve(orbit.field, probe=probe)
    if probe.schedule.reads(["damping"], ["t_int"]):  # The gas also decides how hot the surface is.
        steady = np.array([steady_t_int(field.alone([n]), orbit.position[:, [n]]) for n in range(probe.kinds.size)])
        field = attrs.evolve(field, t_int=np.where(np.isfinite(steady) & (steady > 0), steady, field.t_int))
    return field.total("damping", orbit.position, orbit.velocity).mean(axis=0)


def _least(growth: Callable[[float], float], guess: float, most: float) -> float:
    """The lowest value at which a growth, which is positive at 0, has ended."""
    from scipy.optimize import brentq  # Few reports need it, and it is slow to import.

    growth = functools.cache(growth)
    low, high = 0.0, min(1.01 * guess, most)
    while growth(high) > 0:
        if high >= most:
            return math.inf
        low, high = high, min(2 * high, most)
    return float(brentq(growth, low, high, xtol=1e-300, rtol=1e-6))
