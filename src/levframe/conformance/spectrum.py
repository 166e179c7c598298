"""Whether a spectral source gives what its users expect."""

from collections.abc import Iterator

import numpy as np

from levframe.plugin.matter.material import SpectralSource
from levframe.plugin.matter.particle import Particle

_TEMPERATURES = np.array([0.125, 4.0, 77.0, 300.0, 2000.0, 32768.0])  # Tables are made over this whole range.


def spectrum_problems(source: SpectralSource, particle: Particle) -> Iterator[str]:
    """A source may refuse a role with a ValueError, as a table of absorption refuses to serve as emission."""
    refusals = []
    for role in (_absorption, _emission, _optical_constants):
        try:
            with np.errstate(all="ignore"):
                yield from role(source, particle)
        except ValueError as error:
            refusals.append(str(error))
    if len(refusals) == 3:
        yield f"fails: it serves no role for this particle: {'; '.join(dict.fromkeys(refusals))}"


def _absorption(source: SpectralSource, particle: Particle) -> Iterator[str]:
    wavelength = np.r_[200e-9, np.linspace(*source.span(particle) or (400e-9, 2e-6), 40), 20e-6]
    yield from _table("absorption", wavelength, source.absorption(wavelength, _TEMPERATURES, particle))
    list(source.warnings("absorption", float(wavelength[20]), (77.0, 300.0)))


def _emission(source: SpectralSource, particle: Particle) -> Iterator[str]:
    wavelength, photons = source.emission(_TEMPERATURES, particle)
    problems = [*_wavelengths("emission", wavelength), *_table("emission", wavelength, photons)]
    yield from problems
    if not problems:
        expected = SpectralSource.mean_wavelength(source, _TEMPERATURES, particle)
        if not np.allclose(source.mean_wavelength(_TEMPERATURES, particle), expected, rtol=1e-4, atol=0):
            yield "spectrum: `mean_wavelength` is not that of `emission`, or the emission is zero at some temperature"


def _optical_constants(source: SpectralSource, particle: Particle) -> Iterator[str]:
    wavelength, index = source.optical_constants()
    yield from _wavelengths("optical_constants", wavelength)
    if np.shape(index) != np.shape(wavelength) or not np.isfinite(index).all() or np.min(np.imag(index)) < 0:
        yield "spectrum: `optical_constants` must give a finite n + ik, with k ≥ 0, at each wavelength"


def _wavelengths(method: str, wavelength: np.ndarray) -> Iterator[str]:
    if not (np.diff(wavelength) >= 0).all():
        yield f"spectrum: the wavelengths of `{method}` must ascend"
    if not 0 < np.min(wavelength) < 1e-2:
        yield f"units: the wavelengths of `{method}` start at {np.min(wavelength):g}; they must be in metres"


def _table(method: str, wavelength: np.ndarray, values: np.ndarray) -> Iterator[str]:
    if np.shape(values) != (shape := (_TEMPERATURES.size, len(wavelength))):
        yield f"spectrum: `{method}` must have the shape (temperature, wavelength), {shape}, not {np.shape(values)}"
    elif (bad := np.argwhere(~np.isfinite(values) | (values < 0))).size:
        row, column = bad[0]
        yield f"finite: `{method}` is {values[row, column]:g} at {wavelength[column]:g} m and {_TEMPERATURES[row]:g} K"
