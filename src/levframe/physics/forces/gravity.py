import math
from collections.abc import Iterator

import attrs
import numpy as np

from levframe.plugin import Caution, Constants, Force, Forecast, Setting, State, Vector, kernel, quantity, si

from ..estimates import MATTERS, change, figures, moves, turn_on
from .driven import driven_orbit

STANDARD = 9.80665


@attrs.frozen
class Gravity(Force):
    """The particle's weight.

    F = m g
    """

    model = "gravity"
    strength_keys = ("acceleration",)

    acceleration: Vector = quantity("m/s^2", (0, -STANDARD, 0), size=3, help="g. Default: standard gravity along −y")

    @classmethod
    def if_left_out(cls, setting: Setting, forecast: Forecast) -> Iterator[str]:
        if not (moves(forecast) and forecast.frequencies[1] > 0):
            return
        stiffness, quiver = _response(forecast)
        # The sag takes a part of a period to build up, or longer in a thick gas.
        time, damping = forecast.duration, max(forecast.damping[1], 1e-300)
        sag = STANDARD * min(1 / stiffness, time**2 / 2, time / damping)
        effects = [
            _micromotion(setting, forecast, quiver, sag),
            _depth(setting, forecast, stiffness, sag),
            _spread(setting, stiffness, sag),
        ]
        effects = [(size, words) for size, words in effects if size > MATTERS]
        if effects:
            yield Caution(
                f"gravity is off. Along −y it would pull the particle down by {figures(sag)} m, "
                f"{', and '.join(words for _, words in effects)}. {turn_on(f'forces.{cls.model}', cls.model)}",
                max(size for size, _ in effects),
            )

    @kernel
    def force(s: State, c: Constants) -> Vector:
        return s.mass * c.acceleration[0], s.mass * c.acceleration[1], s.mass * c.acceleration[2]

    @kernel
    def energy(s: State, c: Constants) -> float:
        return -s.mass * (c.acceleration[0] * s.x + c.acceleration[1] * s.y + c.acceleration[2] * s.z)


def _response(forecast: Forecast) -> tuple[float, float]:
    """Along y: the stiffness per mass against a steady force, and ⟨v²⟩ of the micromotion over the offset squared."""
    if abs(forecast.mathieu_q[1]) > 0:
        unit = math.pi * forecast.drive_frequency
        offset, speed_squared = driven_orbit(forecast.mathieu_a[1], forecast.mathieu_q[1], forecast.damping[1] / unit)
        if offset > 0:
            return unit**2 / offset, unit**2 * speed_squared / offset**2
    return (math.tau * forecast.frequencies[1]) ** 2, 0.0


def _micromotion(setting: Setting, forecast: Forecast, quiver: float, sag: float) -> tuple[float, str]:
    old, height = forecast.t_kin[1], forecast.position[1]
    scale = setting.particle.mass * quiver / si.BOLTZMANN
    if scale * height**2 > 1.1 * old:
        height = 0.0  # The drive's null cannot be at y = 0, so take it to be where the particle is.
    new = old + scale * ((height - sag) ** 2 - height**2)
    return change(new, old), f"where micromotion makes t_kin along y about {figures(new)} K, not {figures(old)} K"


def _depth(setting: Setting, forecast: Forecast, stiffness: float, sag: float) -> tuple[float, str]:
    """The well is a parabola up to an edge, or a Gaussian if light alone holds the particle."""
    old = forecast.depth[1]
    if not 0 < old < math.inf:
        return 0.0, ""
    tilt = sag / math.sqrt(2 * si.BOLTZMANN * old / (setting.particle.mass * stiffness))
    if any(isinstance(term, Force) and term.function("holds") for term in setting.terms.values()):
        left = max(1 - tilt, 0.0) ** 2
    else:
        distance = np.linspace(0, 4, 400)
        energy = -np.expm1(-(distance**2)) - 2 * tilt * distance
        left = float((energy - np.minimum.accumulate(energy)).max())
    return 1 - left, f"which leaves a depth along y of about {figures(left * old)} K, not {figures(old)} K"


def _spread(setting: Setting, stiffness: float, sag: float) -> tuple[float, str]:
    ratio = sag / math.sqrt(si.BOLTZMANN * setting.gas.temperature / (setting.particle.mass * stiffness))
    return ratio * (ratio > 1), f"which is {figures(ratio)} times its thermal spread at the gas's temperature"
