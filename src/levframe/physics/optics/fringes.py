"""The cross term of two coherent beams on one axis, which is exact for a sphere of any size."""

import math
from collections.abc import Iterator
from typing import Any, TypeVar

import attrs
import numpy as np

from levframe.plugin import Beam, Caution, Constants, Forecast, Setting, cos, kernel, sin

from .frame import Focus, Stokes, has_focus
from .grid import Grid
from .interpolation import HEADER
from .multipoles import Wave
from .sphere import Sphere
from .tables import fringe_table

T = TypeVar("T")
_ALIGNED = 1e-12


def are_coaxial(beams: tuple[Beam, ...]) -> bool:
    """Whether they are round, and share an axis."""
    axis, origin = beams[0].direction, beams[0].focus
    return all(
        has_focus(beam)
        and Focus.of(beam).stretch == (1, 1, 1)
        and np.linalg.norm(np.cross(beam.direction, axis)) < _ALIGNED
        and np.linalg.norm(np.cross(np.subtract(beam.focus, origin), axis)) < _ALIGNED * beam.wavelength
        for beam in beams
    )


def exact_parts(setting: Setting, single: T, fringes: Any, dipole: Any) -> Iterator[tuple[T, Beam]]:
    """Each beam's own share, and the cross terms of a source: exact on one axis, and else those of a dipole."""
    members = setting.members
    for beam in members:
        yield single, beam
    if len(members) > 1:
        for second in range(len(members)):
            yield from ((fringes(first=first, second=second), setting.beam) for first in range(second))
        yield dipole(sign=1.0), setting.beam
        yield from ((dipole(sign=-1.0), beam) for beam in members)


def siblings(setting: Setting) -> tuple[Beam, ...]:
    """All the beams of the source, for a part that serves them together or serves one."""
    groups = (attrs.evolve(setting, beam=beam).members for beam in setting.beams)
    return next(group for group in groups if any(beam is setting.members[0] for beam in group))


@attrs.frozen
class Fringes:
    """Two beams, in the coordinates of the first, about a point between their foci."""

    first: Focus
    second: Focus
    sphere: Sphere

    @classmethod
    def of(cls, setting: Setting, first: int, second: int) -> "Fringes":
        one, other = (Focus.of(setting.members[index]) for index in (first, second))
        return cls(one, other, Sphere.of(setting.particle, one.beam.wavelength))

    @property
    def grid(self) -> Grid:
        return Grid.around(self.sphere.size, self.first.pupil, self.second.pupil)

    @property
    def waves(self) -> tuple[Wave, Wave]:
        """The middle is nearer to the tighter focus. Rounding lets a pair that moves as one keep its table."""
        one, other = self.first, self.second
        apart = one.wavenumber * np.subtract(other.beam.focus, one.beam.focus) @ one.beam.direction
        apart = round(float(apart), 6) + 0.0
        middle = apart / (1 + (other.pupil.along / one.pupil.along) ** 2)
        sense = 1 if np.dot(one.beam.direction, other.beam.direction) > 0 else -1
        return Wave(one.pupil, 1, 0.0 - middle), Wave(other.pupil, sense, apart - middle)

    @property
    def middle(self) -> np.ndarray:
        beam = self.first.beam
        return beam.focus - self.waves[0].focus / self.first.wavenumber * np.array(beam.direction)

    def constants(self, of_recoil: bool, on: bool) -> dict[str, Any]:
        """`strength` is in W, and the phase of the fringes is `turning` z + `phase`."""
        grid, waves, beams = self.grid, self.waves, (self.first.beam, self.second.beam)
        axes = np.array(beams[0].axes)
        scaled = self.first.wavenumber * axes / np.array([[grid.across], [grid.across], [grid.along]])
        one, other = (axes[:2] @ (np.array([1, 1j]) * beam.jones @ np.array(beam.axes[:2])) for beam in beams)
        (xx, xy), (yx, yy) = np.outer(one.conj(), other)
        stokes = np.array([xx + yy, xx - yy, xy + yx, -1j * (xy - yx)])
        slopes = [wave.sense * (1 - wave.pupil.lag) for wave in waves]
        phases = [beam.phase - slope * wave.focus for beam, slope, wave in zip(beams, slopes, waves, strict=True)]
        return {
            "focus": tuple(self.middle),
            "turned": True,
            **dict(zip("uvw", map(tuple, scaled), strict=True)),
            **dict(zip("xyz", map(tuple, axes.T), strict=True)),
            "powers": (beams[0].power * on, beams[1].power),
            "real": tuple(stokes.real),
            "imag": tuple(stokes.imag),
            "turning": (slopes[1] - slopes[0]) * grid.along,
            "phase": phases[1] - phases[0],
            "table": fringe_table(*waves, self.sphere, of_recoil) if on else np.zeros(HEADER),
        }

    def doubts(self, forecast: Forecast) -> Iterator[str]:
        u, v, w = self.first.wavenumber * np.array(self.first.beam.axes) @ (forecast.position - self.middle)
        lit = self.first.beam.power and self.second.beam.power and any(forecast.intensity.values())
        if lit and math.hypot(u, v) < abs(w) and not self.grid.is_exact_at(0.0, w):
            yield Caution(
                f"the particle sits {abs(w) / self.first.wavenumber * 1e6:.3g} µm from the foci, beyond the table of "
                'the fringes, which fade out there. Move the foci with it, or use the model "rayleigh"',
                1.0,
            )


@kernel
def _combined(a: float, one: Stokes, b: float, other: Stokes) -> Stokes:
    return a * one[0] + b * other[0], a * one[1] + b * other[1], a * one[2] + b * other[2], a * one[3] + b * other[3]


@kernel
def quadratures(c: Constants, z: float) -> tuple[Stokes, Stokes]:
    """The Stokes numbers that multiply the real and the imaginary part of the table."""
    angle = c.turning * z + c.phase
    cosine, sine = cos(angle), sin(angle)
    return _combined(cosine, c.real, -sine, c.imag), _combined(-sine, c.real, -cosine, c.imag)
