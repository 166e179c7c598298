"""Base classes for what a particle is made of: materials and spectra."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

if TYPE_CHECKING:
    from .particle import Particle


@attrs.frozen
class SpectralSource:
    """A particle's `absorption`, `emission` or `infrared`. Override the methods that the source can serve."""

    model: ClassVar[str]

    def absorption(self, wavelength: np.ndarray, temperature: np.ndarray, particle: "Particle") -> np.ndarray:
        """The active absorption coefficient in 1/m, of shape (temperature, wavelength)."""
        raise ValueError(f"the model {self.model!r} gives no absorption spectrum")

    def emission(self, temperature: np.ndarray, particle: "Particle") -> tuple[np.ndarray, np.ndarray]:
        """Ascending wavelengths, and photons per wavelength, on any scale, of shape (temperature, wavelength)."""
        raise ValueError(f"the model {self.model!r} gives no emission spectrum")

    def mean_wavelength(self, temperature: np.ndarray, particle: "Particle") -> np.ndarray:
        """The wavelength of a photon of the emission's mean energy. Override it only to be quicker."""
        wavelength, photons = self.emission(temperature, particle)
        return np.trapezoid(photons, wavelength) / np.trapezoid(photons / wavelength, wavelength)

    def span(self, particle: "Particle") -> tuple[float, float] | None:
        """The wavelengths between which the absorption is worth plotting, if the source knows them."""
        return None

    def optical_constants(self) -> tuple[np.ndarray, np.ndarray]:
        """Ascending wavelengths, and n + ik at each."""
        raise ValueError(f"the model {self.model!r} gives no optical constants")

    def warnings(self, role: str, wavelength: float | None, t_int_range: tuple[float, float]) -> Iterable[str]:
        """What is assumed when the source serves as `role` at this laser wavelength and these temperatures."""
        return ()


class Material:
    """Defaults for a particle's keys, as class attributes of the same names. `sources` says where each comes from."""

    model: ClassVar[str]
    sources: ClassVar[dict[str, str]] = {}
    """One that begins with "stand-in" marks a placeholder, and a temperature that rests on it comes with a warning."""

    find: ClassVar[Callable[[str], "type[Material] | None"]]
    """The registered material of a name. The registry, which is built on this class, supplies it."""

    laser_band: ClassVar[tuple[float, float]] = (0.0, math.inf)
    """The wavelengths at which `refractive_index` and `background_absorption` hold."""
    highest_temperature: ClassVar[float] = 4000.0
    """Where it melts, softens or changes phase, in K. A run that gets hotter warns. No solid lasts much longer."""

    density: ClassVar[Any] = None
    specific_heat: ClassVar[Any] = None
    refractive_index: ClassVar[Any] = None
    extinction_coefficient: ClassVar[Any] = 0.0
    background_absorption: ClassVar[Any] = 0.0
    quantum_efficiency: ClassVar[Any] = None
    active_density: ClassVar[Any] = None
    lifetime: ClassVar[Any] = None
    zero_line: ClassVar[Any] = None
    fluorescence_wavelength: ClassVar[Any] = None
    infrared: ClassVar[SpectralSource | None] = None
    absorption: ClassVar[SpectralSource | None] = None
    emission: ClassVar[SpectralSource | None] = None
