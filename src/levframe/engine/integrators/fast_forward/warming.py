"""The internal temperature while the motion is fast-forwarded. It is the same in every replica.

Light is averaged over the orbit, and over a Gaussian cloud about it whose size follows the ensemble's mean action:
dJ/dt = −ΓJ + cS/4 on each axis, with a variance of cJ.
"""

import bisect
import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from levframe.engine.kernel.relaxation import COLDEST
from levframe.engine.linearise.field import ForceField
from levframe.engine.plan.stage import refusal
from levframe.engine.plan.start import Start
from levframe.engine.point import Point
from levframe.plugin import si

from .fixed_forces import FixedForces

_PLACE = ("intensity", "grad_x", "grad_y", "grad_z", "x", "y", "z")
_WIDEST = 1e-3  # In metres.
Loops = Callable[[float], np.ndarray]
"""From the step to the damping and the noise that controllers add, of shape (2, particle, axis)."""


@functools.cache
def _cloud() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    every = np.array(list(itertools.product(range(5), repeat=3)))
    return nodes[every][:, None, None], (weights / weights.sum())[every].prod(axis=1)


def over_cloud(read: Callable[[np.ndarray], np.ndarray], position: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The mean of each particle's reading over an orbit and a Gaussian spread about it."""
    nodes, weights = _cloud()
    return weights @ read(position + nodes * np.sqrt(np.maximum(variance, 0.0))).mean(axis=1)


def dimming(field: ForceField, position: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The share by which a Gaussian spread changes the mean intensity at each particle."""

    def intensity(places: np.ndarray) -> np.ndarray:
        return sum((each[..., 0] for each in field.by_term("intensity", places).values()), np.zeros(places.shape[:-1]))

    centre, mean = intensity(position).mean(axis=0), over_cloud(intensity, position, variance)
    return abs(mean - centre) / np.maximum(np.maximum(mean, centre), 1e-300)


class Warming:
    """T_int against the step, solved one window after another."""

    def __init__(self, point: Point, first: FixedForces, start: Start) -> None:
        self._lit = point.schedule.reads(["power"], _PLACE)
        self._count = point.kinds.size
        self._starts: list[float] = []
        self._solutions: list[Callable[[Any], np.ndarray]] = []
        self._state = start.t_int
        self._thermal_rate = max(each.thermal_rate for each in point.surveys)
        self.dimming = self.ripple = 0.0
        """The largest share by which the cloud changes the intensity, and by which T_int would swing in a cycle."""
        if self._lit:
            mass, compliance = first.middle.orbit.field.mass[:, None], first.frames[0].compliance
            kinds = point.setups[0].particles.values()
            kinetic = [si.BOLTZMANN * each.t_com + each.mass * np.square(each.velocity or (0, 0, 0)) for each in kinds]
            offset = (point.positions - first.frames[0].orbit.centre) ** 2 / np.where(compliance, compliance, np.inf)
            action = (np.array(kinetic)[point.kinds] * mass * compliance + offset) / 2
            for members, cloud in start.clouds:
                shift = (cloud.orbit.centre - first.frames[0].orbit.centre[members]) ** 2 + cloud.variance
                pushed = (mass[members] * start.velocity[members]) ** 2 * compliance[members]
                # The kinetic energy at t = 0 has no micromotion in it, as the action has none.
                kinetic_part = mass[members] * cloud.kinetic_at_start * compliance[members] + pushed
                action[members] = (kinetic_part + shift / np.where(compliance, compliance, np.inf)[members]) / 2
            self._state = np.r_[self._state, action.ravel() / si.HBAR]

    def _conditions(self, forces: FixedForces, step: float) -> tuple[ForceField, np.ndarray, np.ndarray]:
        """The field, the orbit, and the variance of position for a unit of action."""
        field, (position, _) = forces.stage.field(step), forces.motion(step)
        if not np.ptp(position, axis=0).any():
            position = field.spread(position[0], 1)
        compliances = np.array([frame.compliance if self._lit else 0.0 for frame in forces.frames])
        return field, position, np.tensordot(forces.weights(step), compliances, 1)

    def _rates(self, forces: FixedForces, loops: Loops | None, step: float, state: np.ndarray) -> np.ndarray:
        field, position, compliance = self._conditions(forces, step)
        t_int, per_capacity = np.maximum(state[: self._count], COLDEST), field.probe.row("per_heat_capacity")
        if not self._lit:
            return field.total("power", position, t_int=t_int).mean(axis=0) * per_capacity
        action = state[self._count :].reshape(-1, 3) * si.HBAR
        power = over_cloud(lambda places: field.total("power", places, t_int=t_int), position, compliance * action)
        damping, noise = (field.total(name, position, t_int=t_int).mean(axis=0) for name in ("damping", "noise"))
        if loops:
            cooling, heating = loops(step)
            # A cloud that a loop heats must stay finite until that motion is refused. By then it has left the light.
            damping = damping + cooling / (1 + (cooling < 0) * compliance * abs(action) / _WIDEST**2)
            noise = noise + heating
        creep = 1 + (damping * field.mass[:, None] * compliance) ** 2 / 2  # An overdamped cloud relaxes at 2ω²/Γ.
        return np.r_[power * per_capacity, ((compliance * noise / 4 - damping * action) / creep / si.HBAR).ravel()]

    def solve(self, forces: FixedForces, loops: Loops | None, start: float, stop: float) -> None:
        dt, state = forces.stage.dt, self._state
        self._starts.append(start)
        field, t_int = forces.stage.field(start), state[: self._count]
        if field.frequency:
            heating = field.total("power", forces.motion(start)[0], t_int=t_int) * field.probe.row("per_heat_capacity")
            swing = np.ptp(heating, axis=0) / np.hypot(math.tau * field.frequency, self._thermal_rate) / 2
            self.ripple = max(self.ripple, float((swing / np.maximum(t_int, COLDEST)).max()))
        if not forces.stage.ramping and not self._rates(forces, loops, start, state).any():
            self._solutions.append(lambda steps: np.multiply.outer(state, np.ones_like(steps)))
            return
        from scipy.integrate import solve_ivp

        found = solve_ivp(
            lambda t, state: self._rates(forces, loops, start + t / dt, state),
            (0.0, (stop - start) * dt),
            state,
            "LSODA",
            dense_output=True,
            rtol=1e-8,
            atol=np.where(np.arange(state.size) < self._count, 1e-8, 1.0),
        )
        if not found.success or not np.isfinite(found.y).all():
            raise refusal("heat", f"after t = {start * dt:g} s the internal temperature does not stay finite")
        self._state = found.y[:, -1]
        self._solutions.append(lambda steps: found.sol((steps - start) * dt))
        if self._lit:
            field, position, compliance = self._conditions(forces, stop)
            variance = compliance * self._state[self._count :].reshape(-1, 3) * si.HBAR
            self.dimming = max(self.dimming, float(dimming(field, position, variance).max()))

    def __call__(self, step: float) -> np.ndarray:
        """One step at a time: in a batch, the last bit could depend on the others."""
        solution = self._solutions[max(bisect.bisect_left(self._starts, step) - 1, 0)]
        return np.maximum(solution(np.float64(step))[: self._count], COLDEST)


def bath_reader(forces: FixedForces, warming: Warming) -> Callable[[float], np.ndarray]:
    """The damping and the noise over a cycle of the orbit, against the step."""

    def read(step: float) -> np.ndarray:
        field = attrs.evolve(forces.stage.field(step), t_int=warming(step))
        return np.array([field.total(name, *forces.motion(step)) for name in ("damping", "noise")])

    return read
