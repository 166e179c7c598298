"""The body as an anisotropic point dipole."""

import math

import attrs
import numpy as np

from levframe.plugin import Beam, InputError, Particle, Setting, Vector, evaluate, si

from .shapes import Shape

SQUARE_PER_INTENSITY = 2 / (si.EPSILON_0 * si.LIGHT_SPEED)


@attrs.frozen
class Response:
    """To light of one wavelength. Triples are along the body's axes."""

    polarizability: np.ndarray
    """Complex, with the reaction of its own radiation."""
    sphere: complex
    """The same for the sphere of equal volume."""
    radiated_spin: np.ndarray
    absorbed_spin: np.ndarray
    """The torques about each axis, for each unit of Im(E* × E) along it."""

    @classmethod
    def of(cls, shape: Shape, particle: Particle, wavelength: float) -> "Response":
        if particle.refractive_index is None:
            raise InputError("particle.refractive_index", "is needed for a torque from light; the material gives none")
        k, contrast = math.tau / wavelength, particle.contrast
        susceptibility = np.r_[shape.susceptibility((1 + 2 * contrast) / (1 - contrast)), 3 * contrast]
        static = si.EPSILON_0 * particle.volume * susceptibility.astype(complex)
        if not contrast.imag:
            static += 1j * si.EPSILON_0 * particle.background_area / k
        reaction = k**3 / (6 * math.pi * si.EPSILON_0)
        dressed = static / (1 - 1j * reaction * static)
        absorbing = (static.imag / abs(1 - 1j * reaction * static) ** 2)[:3]
        radiated = reaction / 4 * abs(np.roll(dressed[:3], 1) - np.roll(dressed[:3], 2)) ** 2
        return cls(dressed[:3], dressed[3], radiated, (absorbing.sum() - absorbing) / 4)


def is_uniform(beam: Beam) -> bool:
    """Whether the beam has one polarisation everywhere, so that its intensity tells all."""
    model = getattr(beam, "model", "")
    return model == "gaussian" or not (beam.function("field") or model == "superposition")


def polarization_of(beam: Beam) -> np.ndarray:
    """The complex unit vector of such a beam."""
    (a, b), (u, v, _) = getattr(beam, "jones", (1.0, 0.0)), beam.axes
    return a * np.array(u) + 1j * b * np.array(v)


def field_at(beam: Beam, setting: Setting, position: Vector) -> np.ndarray:
    if not beam.function("intensity"):  # The bare beam of `check`.
        return np.zeros(3, complex)
    if is_uniform(beam):
        intensity = evaluate(beam, "intensity", setting, position)[0]
        return math.sqrt(SQUARE_PER_INTENSITY * intensity) * polarization_of(beam)
    return evaluate(beam, "field", setting, position)[0]
