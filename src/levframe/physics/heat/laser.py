"""What the laws of laser heating and cooling share."""

import cmath
import functools
import math
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, ClassVar

import attrs
import numpy as np

from levframe.plugin import Caution, Forecast, Particle, Setting, State, ThermalChannel

from ..estimates import path_of
from .balance import NOTABLE, Power
from .emission import HC, reciprocity_doubts
from .placeholders import placeholder_doubts
from .saturation import shares_ions, transitions

_FASTEST = 1e3  # Photons per ion and second: rare-earth ions live for about a millisecond.
_USUAL_DENSITY = 1e27  # Of ions, in 1/m³: a doping of several per cent.


@attrs.frozen
class Laser(ThermalChannel):
    """Heat from one beam; the beams' contributions add. They share the ions through `pooled`."""

    effect = "laser heating"
    per_beam = True
    references: ClassVar[tuple[str, ...]] = (
        "Sheik-Bahae and Epstein, Laser Photonics Rev. 3, 67 (2009) (second-hand)",
        "McCumber, Phys. Rev. 136, A954 (1964) (second-hand)",
        "Araújo, Mendicino, Wölcken, Gliosca and Schmiegelow, the siNPle paper",
    )

    pooled: ClassVar[Any] = staticmethod(transitions)

    def warnings(self, setting: Setting) -> Iterator[str]:
        particle, wavelength = setting.particle, setting.beam.wavelength
        yield from _background_warnings(particle, wavelength)
        yield from self.extinction_warnings(particle, wavelength)
        if particle.absorption:
            yield from particle.absorption.warnings("absorption", wavelength, reached(setting))
            if particle.emission and particle.active_absorption(wavelength, reached(setting)).any():
                yield from particle.emission.warnings("emission", wavelength, reached(setting))

    def extinction_warnings(self, particle: Particle, wavelength: float) -> Iterator[str]:
        if not has_lossy_index(particle):
            return
        implied = _mie_absorption(particle.contrast, particle.radius, wavelength)
        used = particle.background_area / particle.volume
        if not 0.8 * implied <= used <= 1.25 * implied:
            remedy = "Set `background_absorption`" + ', or the model "mie"' * (not particle.absorption)
            yield Caution(
                f"heating follows `background_absorption`, {used:.3g} 1/m, but by Mie theory a sphere with this "
                f"`extinction_coefficient` absorbs {implied:.3g} 1/m at {wavelength * 1e9:.6g} nm. {remedy}",
                abs(used - implied) / max(used, implied),
            )

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        beams = lights(setting, forecast)
        path = path_of(self, setting, "")
        # All that follows concerns the beams together, so the copy for the brightest speaks for the rest.
        if not beams or setting.beam != max(beams, key=lambda pair: pair[1])[0]:
            return
        if shares_ions(setting.particle):
            for beam, light in beams:
                yield from reciprocity_doubts(setting.particle, beam.wavelength, light, settled(setting, forecast))
        else:
            yield from _unsaturated_doubts(setting, forecast)
        if path in forecast.heat:
            yield from self._flicker_doubts(setting, forecast, forecast.heat[path])
            yield from placeholder_doubts(
                setting, forecast, path, lambda other: self.mean_power(attrs.evolve(setting, particle=other), forecast)
            )

    def mean_power(self, setting: Setting, forecast: Forecast) -> Power:
        """Of all the beams at their mean intensities, against T_int."""
        copies = self.copies(setting, forecast)
        power: Any = self.function("power")

        def total(t_int: np.ndarray) -> np.ndarray:
            states = [(State(t_int=t_int, intensity=intensity), c) for c, intensity in copies]  # type: ignore[arg-type]
            pooled = tuple(map(sum, zip(*(type(self).pooled(s, c) for s, c in states), strict=True)))
            more = [pooled] * (power.__code__.co_argcount > 2)
            return sum((power(s, c, *more) for s, c in states), np.zeros(t_int.shape))

        return total

    def copies(self, setting: Setting, forecast: Forecast) -> list[tuple[Any, float]]:
        """The constants for each beam, and its mean intensity."""
        return [
            (SimpleNamespace(**self.constants(attrs.evolve(setting, beam=beam))), intensity)
            for beam, intensity in lights(setting, forecast)
        ]

    def _flicker_doubts(self, setting: Setting, forecast: Forecast, heat: float) -> Iterator[str]:
        """The ions are taken to follow the light at once, and micromotion can change that faster than they can."""
        particle = setting.particle
        if not (particle.lifetime and shares_ions(particle) and forecast.drive_frequency > 0):
            return
        states = [(State(t_int=forecast.t_int, intensity=light), c) for c, light in self.copies(setting, forecast)]
        response = particle.lifetime / (1 + sum(sum(type(self).pooled(s, c)) for s, c in states))
        averaged = self.mean_power(setting, forecast)(np.array([forecast.t_int]))[0]
        error = abs(heat - averaged) / max(abs(heat), abs(averaged), 1e-300)
        if response * math.tau * forecast.drive_frequency > 1 and error > NOTABLE:
            yield Caution(
                f"micromotion carries the particle through the light faster than its ions respond, in {response:.2g} "
                f"s. They are taken to follow it, which gives {heat:.3g} W; the mean intensity would give "
                f"{averaged:.3g} W. Widen the beam, or compensate the micromotion",
                error,
            )


def lights(setting: Setting, forecast: Forecast) -> list[tuple[Any, float]]:
    """Each beam that reaches the particle, and its mean intensity there."""
    shining = {path: light for path, light in forecast.intensity.items() if light > 0}
    return [(setting.terms[path], light) for path, light in shining.items() if path in setting.terms]


def settled(setting: Setting, forecast: Forecast) -> float:
    """The steady T_int, or without one the first."""
    return forecast.t_int if 0 < forecast.t_int < math.inf else setting.particle.t_int


def _unsaturated_doubts(setting: Setting, forecast: Forecast) -> Iterator[str]:
    particle = setting.particle
    if not particle.absorption or particle.saturation_intensity:
        return
    temperatures = [particle.t_int, settled(setting, forecast)]
    photons = sum(
        particle.active_absorption(beam.wavelength, temperatures).max() * light * beam.wavelength / HC
        for beam, light in lights(setting, forecast)
    )
    rate = photons / (particle.active_density or _USUAL_DENSITY)
    if rate > _FASTEST:
        guess = "" if particle.active_density else f", if there are {_USUAL_DENSITY:g} of them per m³"
        missing = " and ".join(f"`{key}`" for key in ("lifetime", "active_density") if not getattr(particle, key))
        yield Caution(
            f"each ion absorbs {rate:.2g} photons a second{guess}, and nothing saturates. With a lifetime of 1 ms the "
            f"ions' heat would be at least {1 + rate / _FASTEST:.2g} times smaller: set the particle's {missing}",
            rate / _FASTEST,
        )


def reached(setting: Setting) -> tuple[float, float]:
    start = setting.particle.t_int
    return setting.t_int_range if math.isfinite(sum(setting.t_int_range)) else (start, start)


def _background_warnings(particle: Particle, wavelength: float) -> Iterator[str]:
    material = particle.defaults
    low, high = material.laser_band
    keys = ("refractive_index", "background_absorption")
    inherited = [f"`{key}`" for key in keys if particle.inherits(key)]
    if inherited and not low <= wavelength <= high:
        yield (
            f"the values for {particle.material} hold from {low * 1e9:.0f} to {high * 1e9:.0f} nm, and are used "
            f"unchanged at {wavelength * 1e9:.6g} nm; set the particle's {' and '.join(inherited)}"
        )


def has_lossy_index(particle: Particle) -> bool:
    return bool(particle.extinction_coefficient or (particle.shell and particle.shell.extinction_coefficient))


@functools.lru_cache(maxsize=256)
def _mie_absorption(contrast: complex, radius: float, wavelength: float) -> float:
    """The absorption cross section over the volume."""
    import miepython

    index = cmath.sqrt((1 + 2 * contrast) / (1 - contrast))
    extinction, scattering, _, _ = miepython.efficiencies_mx(index.conjugate(), math.tau * radius / wavelength)
    return float(extinction - scattering) * 3 / (4 * radius)
