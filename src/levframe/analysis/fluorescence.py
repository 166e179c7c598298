"""The numbers behind the plot of absorption and emission spectra."""

from collections.abc import Iterable

import attrs
import numpy as np

from levframe.plugin import InputError, Particle
from levframe.plugin.keys.errors import under
from levframe.scenario import Scenario
from levframe.scenario.sweep import points

_POINTS = 1500


@attrs.frozen(eq=False)
class OpticalSpectra:
    """One kind of particle, in SI. Each spectrum has the shape (temperature, wavelength), or is None."""

    particle: str
    temperatures: np.ndarray
    wavelength: np.ndarray
    absorption: np.ndarray | None
    """The unsaturated active coefficient."""
    emission: np.ndarray | None
    """Photons per wavelength, as a share of all."""
    mean_wavelength: np.ndarray | None
    """λ_f at each temperature."""
    lasers: dict[str, list[float]]
    """The wavelengths of each beam that shines on it: several in a sweep."""


def optical_spectra(scenario: Scenario, temperatures: Iterable[float] | None = None) -> list[OpticalSpectra]:
    """For each kind of particle that absorbs or fluoresces; by default at its starting temperature."""
    grid, found = list(points(scenario)), []
    given = None if temperatures is None else _kelvins(temperatures)
    for name, particle in grid[0].resolved_particles().items():
        if not (particle.absorption or particle.emission):
            continue
        lasers: dict[str, list[float]] = {}
        for label, beam in (pair for point in grid for pair in point.beams.items()):
            if beam and name in (beam.particles or [name]) and beam.wavelength not in lasers.setdefault(label, []):
                lasers[label].append(beam.wavelength)
        at = np.array([particle.t_int], dtype=float) if given is None else given
        try:
            found.append(_spectra(name, particle, at, lasers))
        except InputError as error:
            raise InputError(f"particles.{name}.{error.key.removeprefix('particle.')}", error.problem) from None
    return found


def _kelvins(temperatures: Iterable[float]) -> np.ndarray:
    found = np.ravel(list(temperatures) if np.iterable(temperatures) else temperatures)
    if not (found.size and found.dtype.kind in "iuf" and np.all((found > 0) & (found < np.inf))):
        raise InputError("temperatures", "must be positive numbers, in kelvin")
    return found.astype(float)


def _spectra(name: str, particle: Particle, at: np.ndarray, lasers: dict[str, list[float]]) -> OpticalSpectra:
    mean = particle.mean_fluorescence_wavelength(at)
    ends = list((particle.absorption and particle.absorption.span(particle)) or ())
    if particle.emission:
        with under("emission"):
            given, photons = particle.emission.emission(at, particle)
        bright = given[(photons > 2e-3 * photons.max(axis=1, keepdims=True)).any(axis=0)]
        ends += bright[0], bright[-1]
    marks = [*(value for each in lasers.values() for value in each), *(() if mean is None else mean)]
    ends = ends or [0.9 * min(marks, default=4e-7), 1.1 * max(marks, default=1.5e-6)]
    wavelength = np.linspace(min(ends), max(ends), _POINTS)
    absorption = particle.active_absorption(wavelength, at) if particle.absorption else None
    emission = None
    if particle.emission:
        emission = np.array([np.interp(wavelength, given, each / np.trapezoid(each, given), 0, 0) for each in photons])
    return OpticalSpectra(name, at, wavelength, absorption, emission, mean, lasers)
