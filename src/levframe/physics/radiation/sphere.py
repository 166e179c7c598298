"""A particle as thermal radiation sees it: a radius, and one complex index on a fine enough grid of wavelengths."""

import functools
import math

import attrs
import numpy as np

from levframe.plugin import InputError, Particle, Shell, SpectralSource

from .planck import STEP


@attrs.frozen
class Sphere:
    """Only what decides the emission, so that it can key a cache."""

    radius: float
    core: SpectralSource
    shell: Shell | None
    ir_scale: float
    band: tuple[float, float] | None

    @classmethod
    def of(cls, particle: Particle, ir_scale: float, band: tuple[float, float] | None) -> "Sphere":
        if not particle.infrared:
            raise InputError(
                "particle.infrared",
                f"is needed for thermal radiation, and there is none for {particle.material!r}. Give optical "
                'constants, or set radiation.model to "gray" or "none"',
            )
        shell = particle.shell
        coated = shell and shell.thickness and shell.infrared and shell.infrared != particle.infrared
        return cls(particle.radius, particle.infrared, shell if coated else None, ir_scale, band)

    def layers(self) -> dict[str, SpectralSource]:
        """Each set of optical constants, by its key in the particle."""
        return {"infrared": self.core} | (
            {"shell.infrared": self.shell.infrared} if self.shell and self.shell.infrared else {}
        )

    def grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Wavelengths and n + ik, closer together where the dipole resonance at ε = −2 is sharp."""
        return _grid(self if self.shell else attrs.evolve(self, radius=0.0))  # Only a shell brings in the radius.

    def _refined(self) -> tuple[np.ndarray, np.ndarray]:
        layers = [optical_constants(source, key) for key, source in self.layers().items()]
        known = np.unique(np.concatenate([wavelength for wavelength, _ in layers]))
        low, high = known[0], known[-1]
        if self.band:
            if self.band[0] >= high or self.band[1] <= low:
                raise InputError("band", f"is outside the optical constants, which reach {reach(low, high)}")
            low, high = max(low, self.band[0]), min(high, self.band[1])
        wavelength = np.r_[low, known[(known > low) & (known < high)], high]
        wavelength = _subdivided(wavelength, np.diff(np.log(wavelength)) / STEP)
        detuning = self._index(layers, wavelength) ** 2 + 2
        change = abs(np.diff(detuning)) / (np.minimum(abs(detuning[1:]), abs(detuning[:-1])) + 1e-12)
        wavelength = _subdivided(wavelength, np.minimum(change / 0.05, 500))
        return wavelength, self._index(layers, wavelength)

    def _index(self, layers: list[tuple[np.ndarray, np.ndarray]], wavelength: np.ndarray) -> np.ndarray:
        core, *outer = (
            np.interp(wavelength, known, index.real)
            + 1j * self.ir_scale * np.interp(wavelength, known, index.imag, 0, 0)
            for known, index in layers
        )
        if not self.shell:
            return core
        permittivity = self.shell.permittivity(core**2, outer[0] ** 2, self.radius)
        return np.sqrt(permittivity.real + 1j * abs(permittivity.imag))


@functools.lru_cache(maxsize=8)
def _grid(sphere: Sphere) -> tuple[np.ndarray, np.ndarray]:
    wavelength, index = sphere._refined()
    wavelength.flags.writeable = index.flags.writeable = False
    return wavelength, index


@functools.lru_cache(maxsize=32)
def optical_constants(source: SpectralSource, key: str) -> tuple[np.ndarray, np.ndarray]:
    try:
        wavelength, index = map(np.asarray, source.optical_constants())
        ordered = wavelength.size > 1 and wavelength[0] > 0 and (np.diff(wavelength) > 0).all()
        if not (ordered and np.isfinite(index).all() and (index.imag >= 0).all()):
            raise ValueError("optical constants must be finite, with k ≥ 0, at two or more ascending wavelengths")
    except InputError as error:
        raise InputError(f"particle.{key}.{error.key}".rstrip("."), error.problem) from None
    except ValueError as error:
        raise InputError(f"particle.{key}", str(error)) from None
    return wavelength, index


def dipole_efficiency(index: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The absorption cross section over πR², for the size parameter 2πR/λ."""
    return 12 * size * (index**2).imag / (abs(index**2 + 2) ** 2 + 1e-30)


def size_parameter(radius: float, wavelength: np.ndarray) -> np.ndarray:
    return math.tau * radius / wavelength


def reach(low: float, high: float) -> str:
    return f"from {low * 1e6:.4g} to {high * 1e6:.4g} µm"


def _subdivided(nodes: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    ends = np.r_[0, np.cumsum(np.maximum(np.ceil(pieces), 1))]
    finer = np.exp(np.interp(np.arange(ends[-1] + 1), ends, np.log(nodes)))
    finer[ends.astype(int)] = nodes  # Exactly, or rounding would put the end points outside the data.
    return finer
