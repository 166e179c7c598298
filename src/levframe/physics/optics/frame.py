"""A beam's own coordinates, in which its tables are laid out."""

import math
from typing import Any

import attrs
import numpy as np

from levframe.plugin import Beam, Constants, InputError, Particle, State, Vector, kernel

from .interpolation import FLATTENED, INNER, OUTER, Jet, rise
from .polynomials import resting_place
from .pupil import Pupil
from .sphere import Sphere

Stokes = tuple[float, float, float, float]


@attrs.frozen
class Focus:
    """What a beam is to Mie theory. An elliptical one is a round one, seen with its coordinates times `stretch`."""

    beam: Any
    pupil: Pupil
    stretch: Vector = (1.0, 1.0, 1.0)

    @staticmethod
    def of(beam: Beam) -> "Focus":
        if not has_focus(beam):
            problem = f'Mie theory needs a `lens` or a `gaussian`, and not a {beam.model!r}: use the model "auto"'
            raise InputError("model", problem)
        return beam.as_plane_waves()  # type: ignore[attr-defined]

    @property
    def wavenumber(self) -> float:
        return math.tau / self.beam.wavelength

    @property
    def stokes(self) -> Stokes:
        return 1.0, math.sqrt(1 - self.beam.ellipticity**2), 0.0, self.beam.ellipticity

    def constants(self) -> dict[str, Any]:
        scales = self.wavenumber * np.divide(self.stretch, (self.pupil.across, self.pupil.across, self.pupil.along))
        u, v, w = (tuple(scale * each for each in axis) for scale, axis in zip(scales, self.beam.axes, strict=True))
        turned = self.beam.axes[::2] != ((1, 0, 0), (0, 0, 1))
        place = {"focus": self.beam.focus, "turned": turned, "u": u, "v": v, "w": w}
        return place | {"linear": self.stokes[1], "spin": self.stokes[3]}

    def centre(self, particle: Particle, alone: bool) -> float:
        """Of the polynomials, in periods. Speed depends on it, and no result does."""
        try:
            sphere = Sphere.of(particle, self.beam.wavelength)
        except InputError:  # The terms that need the sphere say so.
            return 0.0
        return float(resting_place(self.pupil, sphere, self.stretch[2])[0]) if alone else 0.0

    def response_slope(self, sphere: Sphere) -> float:
        """Roughly, how far a sphere follows a change of the light at its centre. A wide one does not."""
        return 1 / (1 + (2 * sphere.size / self.pupil.across) ** 2)

    def cylindrical(self, position: Vector) -> tuple[float, float]:
        """ρ and z, in units of 1/k."""
        u, v, w = self.wavenumber * np.array(self.beam.axes) @ np.subtract(position, self.beam.focus) * self.stretch
        return math.hypot(u, v), float(w)


def has_focus(beam: Beam) -> bool:
    """A subclass with an intensity or a field of its own is another beam."""
    owner = next((kind for kind in type(beam).__mro__ if "as_plane_waves" in vars(kind)), None)
    return owner is not None and beam.function("field") is vars(owner)["field"]


@kernel
def place(s: State, c: Constants) -> Vector:
    x, y, z = s.x - c.focus[0], s.y - c.focus[1], s.z - c.focus[2]
    if not c.turned:
        return c.u[0] * x, c.v[1] * y, c.w[2] * z
    return (
        c.u[0] * x + c.u[1] * y + c.u[2] * z,
        c.v[0] * x + c.v[1] * y + c.v[2] * z,
        c.w[0] * x + c.w[1] * y + c.w[2] * z,
    )


@kernel
def in_the_laboratory(c: Constants, scale: float, slope: Vector) -> Vector:
    """Of a gradient, or a force."""
    u, v, w = scale * slope[0], scale * slope[1], scale * slope[2]
    if not c.turned:
        return c.u[0] * u, c.v[1] * v, c.w[2] * w
    return (
        c.u[0] * u + c.v[0] * v + c.w[0] * w,
        c.u[1] * u + c.v[1] * v + c.w[1] * w,
        c.u[2] * u + c.v[2] * v + c.w[2] * w,
    )


@kernel
def is_near(s: State, c: Constants) -> bool:
    x, y, z = place(s, c)
    return x * x + y * y + (FLATTENED * (z - c.centre)) ** 2 < INNER**2


@kernel
def table_share(square: float, z: float) -> float:
    """Against the polynomials, at this z from their centre."""
    return rise(square + (FLATTENED * z) ** 2, INNER**2, OUTER**2)


@kernel
def mixed(share: float, near: Jet, far: Jet) -> Jet:
    return (
        near[0] + share * (far[0] - near[0]),
        near[1] + share * (far[1] - near[1]),
        near[2] + share * (far[2] - near[2]),
    )
