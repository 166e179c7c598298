"""What the fringes of two beams would change, where they name no `source` and so add as intensities."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from levframe.plugin import Beam, Caution, CoherentBeam, Forecast, Particle, Setting, si

from ..estimates import MATTERS, change, figures

_SAME = 1e-9  # Wavelengths that differ by more than this share beat faster than most traps oscillate.


def dipole_strength(particle: Particle) -> float:
    """α/2ε₀c: the depth of the well for each unit of intensity."""
    return math.tau * particle.radius**3 * particle.contrast.real / si.LIGHT_SPEED


def interference(beam: Beam, setting: Setting, forecast: Forecast, is_force: bool = False) -> Iterator[Caution]:
    """Between this beam and each later one. An optical force speaks for every kind of beam, and else the beam does."""
    if not is_force and any(term.effect == "the optical force" for term in setting.terms.values()):
        return
    pull = dipole_strength(setting.particle) / setting.particle.mass if is_force else 0.0
    lit = [(path, term) for path, term in setting.terms.items() if forecast.intensity.get(path, 0) > 0]
    for index, (path, term) in enumerate(lit):
        for other_path, other in lit[index + 1 :] if term is beam else ():
            if not isinstance(other, Beam) or (_source(beam) and _source(other)):
                continue
            if math.isclose(beam.wavelength, other.wavelength, rel_tol=_SAME):
                yield from _fringes({path: beam, other_path: other}, forecast, pull)


def _source(beam: Any) -> str | None:
    return beam.source if isinstance(beam, CoherentBeam) or beam.model == "superposition" else None


def _polarization(beam: Beam) -> np.ndarray:
    return np.array([1, 1j]) * getattr(beam, "jones", (1, 0)) @ np.array(beam.axes[:2])


def _fringes(beams: dict[str, Beam], forecast: Forecast, pull: float) -> Iterator[Caution]:
    """On a bright fringe, where the particle would come to sit."""
    (first_path, first), (second_path, second) = beams.items()
    overlap = abs(np.vdot(_polarization(first), _polarization(second)))
    cross = 2 * overlap * math.sqrt(forecast.intensity[first_path] * forecast.intensity[second_path])
    size = cross / sum(forecast.intensity.values())
    outcome = f"a bright fringe has {1 + size:.3g} times the intensity"
    grating = _wave_vector(first, forecast) - _wave_vector(second, forecast)
    if pull > 0 and np.dot(first.direction, second.direction) < 1 - 1e-9:
        squared = grating @ grating
        old = math.sqrt(grating**2 @ np.nan_to_num(forecast.frequencies) ** 2 / squared)
        new = math.sqrt((1 + size) * old**2 + pull * cross * squared / math.tau**2)
        outcome += f", and the frequency across the fringes is about {figures(new / 1e3)} kHz"
        if old > 0:
            outcome += f", not {figures(old / 1e3)} kHz"
            size = max(size, change(new, old))
    if size > MATTERS:
        path, beam = next((path, beam) for path, beam in reversed(beams.items()) if not _source(beam))
        yield Caution(
            f"{first_path} and {second_path} overlap at one wavelength, but do not interfere here. If they are "
            f"coherent, {outcome}. {_remedy(beams)}. If they are not, say so by a small offset: {path}.wavelength = "
            f'"{beam.wavelength * 1e9 + 0.001:.10g} nm"',
            size,
        )


def _wave_vector(beam: Any, forecast: Forecast) -> np.ndarray:
    """With the Gouy phase, for a beam that gives its waists."""
    slope = math.tau / beam.wavelength
    depth = np.subtract(forecast.position, beam.focus) @ beam.direction
    for waist in getattr(beam, "waists", ()):
        length = math.pi * waist**2 / beam.wavelength
        slope -= length / (length**2 + depth**2) / 2
    return slope * np.array(beam.direction)


def _remedy(beams: dict[str, Beam]) -> str:
    for path, beam in beams.items():
        if not (_source(beam) or beam.function("field")):
            return f"The model of {path} gives no field, so it cannot interfere"
    name = next(filter(None, map(_source, beams.values())), "laser")
    return f'For the fringes, give both `source = "{name}"`'
