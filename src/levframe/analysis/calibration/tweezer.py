"""What a typical tweezer would do to a particle with these lines. It sets the scale of doubts, never a result."""

import math
from collections.abc import Sequence

from levframe.plugin import Gas, Particle, si

_WAVELENGTH = 1064e-9
_WAIST, _RAYLEIGH_RANGE = 0.7e-6, 1.5e-6  # Where the frequencies do not tell them.
_SHALLOWEST = 12  # In kT. A tweezer that is less deep would not have kept the particle.


def depth(frequencies: Sequence[float], mass: float, thermal_energy: float) -> tuple[float, float] | None:
    """The depth of a Gaussian focus in kT, and the frequency below which a mode is axial. None for another trap."""
    low, high = min(frequencies), max(frequencies)
    stiffness = mass * (math.tau * high) ** 2 / thermal_energy
    if high > 1.7 * low:
        waist = max(_WAVELENGTH * high / low / (math.sqrt(2) * math.pi), _WAVELENGTH / 2)
        options = [(stiffness * waist**2 / 4, high / 1.7)]
    else:
        options = [(stiffness * _WAIST**2 / 4, 0.0), (stiffness * _RAYLEIGH_RANGE**2 / 2, math.inf)]
    return next((each for each in options if each[0] > _SHALLOWEST), None)


def broadening(frequency: float, damping: float, focus: tuple[float, float]) -> float:
    """A `Line`'s. Averaged over the modes, each kT lowers ω by 5/8 of ω kT/U along the beam, and by 3/8 across it."""
    shift = (5 / 8 if frequency < focus[1] else 3 / 8) * math.tau * frequency / focus[0]
    return (shift / damping) ** 2


def warming(particle: Particle, gas: Gas, focus: tuple[float, float]) -> float:
    """The share by which the motion is hotter than the gas, if only the gas cools a particle that absorbs."""
    square = particle.refractive_index**2
    polarizability = 3 * particle.volume * abs(square - 1) / (square + 2)
    intensity = 2 * si.LIGHT_SPEED * focus[0] * si.BOLTZMANN * gas.temperature / max(polarizability, 1e-300)
    absorption = particle.background_absorption + 4 * math.pi * particle.extinction_coefficient / _WAVELENGTH
    ratio = gas.heat_capacity_ratio
    # The molecules leave warmer by this share of T, whatever their accommodation; π/(8 + π) of the damping is theirs.
    flow = math.pi / 2 * particle.radius**2 * gas.pressure * gas.mean_speed * (ratio + 1) / (ratio - 1)
    return math.pi / (8 + math.pi) * intensity * particle.volume * absorption / flow
