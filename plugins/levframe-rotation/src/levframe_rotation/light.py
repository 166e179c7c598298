"""What light does to a body, beyond what it does to the sphere of equal volume.

With p = αE, the force is Re(p*·∂E)/2 and the torque is Re(p* × E)/2 − k³ Im(p* × p)/12πε₀. The real part of α gives
`Alignment`, which has a potential, and the rest gives `Scattering`.
"""

import math
from collections.abc import Iterable
from typing import Any

import attrs

from levframe.plugin import Beam, Constants, Force, LightField, Reading, Setting, State, Vector, kernel

from .algebra import Tensor, added, applied, cross, dot, in_body, in_laboratory, mixed, scaled, times
from .optics import SQUARE_PER_INTENSITY, Response, is_uniform, polarization_of
from .shapes import Shape


@kernel
def _tensor(c: Constants) -> Tensor:
    """The one that has `c.excess` along the body's axes."""
    return mixed(c.excess[2] - c.excess[0], c.zz, c.excess[1] - c.excess[0], c.yy, c.excess[0])


@kernel
def _parts(e: Any) -> tuple[Vector, Vector]:
    return (e[0].real, e[1].real, e[2].real), (e[0].imag, e[1].imag, e[2].imag)


@kernel
def _dipole(c: Constants, real: Vector, imag: Vector) -> tuple[Vector, Vector]:
    tensor = _tensor(c)
    return applied(tensor, real), applied(tensor, imag)


@kernel
def _along(p: tuple[Vector, Vector], e: tuple[Vector, Vector]) -> float:
    """Re(p*·e)"""
    return dot(p[0], e[0]) + dot(p[1], e[1])


@kernel
def _ahead(p: tuple[Vector, Vector], e: tuple[Vector, Vector]) -> float:
    """Im(p*·e)"""
    return dot(p[0], e[1]) - dot(p[1], e[0])


@kernel
def _aligning(c: Constants, real: Vector, imag: Vector, factor: float) -> Vector:
    p = _dipole(c, real, imag)
    return scaled(factor / 2, added(cross(p[0], real), 1.0, cross(p[1], imag)))


@kernel
def _spinning(c: Constants, real: Vector, imag: Vector, factor: float) -> Vector:
    return in_laboratory(c.axes, times(c.spin, in_body(c.axes, scaled(2 * factor, cross(real, imag)))))


@kernel
def _for_unit_intensity(c: Constants) -> float:
    return _along(_dipole(c, c.real, c.imag), (c.real, c.imag))


@attrs.frozen
class _Light(Force):
    model = "rigid_body"
    per_beam = True

    path: str = attrs.field(kw_only=True)
    shape: Shape = attrs.field(kw_only=True)

    def beam_parts(self, setting: Setting) -> Iterable[tuple[Any, Beam]]:
        kind = type(self) if is_uniform(setting.beam) else _IN_A_FIELD[type(self)]
        return [(kind(path=self.path, shape=self.shape), setting.beam)]

    def constants(self, setting: Setting) -> dict[str, Any]:
        beam = setting.beam
        response = Response.of(self.shape, setting.particle, beam.wavelength)
        excess = response.polarizability - response.sphere
        found: dict[str, Any] = {
            "excess": tuple((excess.real if self.conservative else excess.imag).tolist()),
            "zz": Reading(f"{self.path}.zz", (0.0, 0.0, 1.0, 0.0, 0.0, 0.0)),
            "yy": Reading(f"{self.path}.yy", (0.0, 1.0, 0.0, 0.0, 0.0, 0.0)),
            # A user who has turned off the sphere's force does not want a correction to it.
            "pushes": float(any(term.effect == "the optical force" for term in setting.terms.values())),
        }
        if not self.conservative:
            found["axes"] = Reading(f"{self.path}.axes", (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0))
            found["spin"] = tuple((response.radiated_spin + response.absorbed_spin).tolist())
        if type(self) in _IN_A_FIELD:
            field = math.sqrt(SQUARE_PER_INTENSITY) * polarization_of(beam)
            found |= {"real": tuple(field.real.tolist()), "imag": tuple(field.imag.tolist())}
        if type(self) is Scattering:
            found["flow"] = tuple(math.tau / beam.wavelength * beam.flux * each for each in beam.direction)
        return found


@attrs.frozen
class Alignment(_Light):
    """In a beam of uniform polarisation."""

    @kernel
    def force(s: State, c: Constants) -> Vector:
        return scaled(c.pushes * _for_unit_intensity(c) / 4, (s.grad_x, s.grad_y, s.grad_z))

    @kernel
    def energy(s: State, c: Constants) -> float:
        return -c.pushes * _for_unit_intensity(c) / 4 * s.intensity

    @kernel
    def torque(s: State, c: Constants) -> Vector:
        return _aligning(c, c.real, c.imag, s.intensity)


@attrs.frozen
class Scattering(_Light):
    """In a beam of uniform polarisation."""

    conservative = False

    @kernel
    def force(s: State, c: Constants) -> Vector:
        return scaled(c.pushes * _for_unit_intensity(c) / 2 * s.intensity, c.flow)

    @kernel
    def torque(s: State, c: Constants) -> Vector:
        return _spinning(c, c.real, c.imag, s.intensity)


@attrs.frozen
class AlignmentInAField(_Light):
    """In a lens, or in beams that interfere."""

    @kernel
    def force(s: State, c: Constants, field: LightField) -> Vector:
        real, imag = _parts(field[0])
        p = _dipole(c, real, imag)
        slopes = _along(p, _parts(field[1])), _along(p, _parts(field[2])), _along(p, _parts(field[3]))
        return scaled(c.pushes / 2, slopes)

    @kernel
    def energy(s: State, c: Constants, field: LightField) -> float:
        real, imag = _parts(field[0])
        return -c.pushes * _along(_dipole(c, real, imag), (real, imag)) / 4

    @kernel
    def torque(s: State, c: Constants, field: LightField) -> Vector:
        real, imag = _parts(field[0])
        return _aligning(c, real, imag, 1.0)


@attrs.frozen
class ScatteringInAField(_Light):
    """In a lens, or in beams that interfere."""

    conservative = False

    @kernel
    def force(s: State, c: Constants, field: LightField) -> Vector:
        real, imag = _parts(field[0])
        p = _dipole(c, real, imag)
        slopes = _ahead(p, _parts(field[1])), _ahead(p, _parts(field[2])), _ahead(p, _parts(field[3]))
        return scaled(c.pushes / 2, slopes)

    @kernel
    def torque(s: State, c: Constants, field: LightField) -> Vector:
        real, imag = _parts(field[0])
        return _spinning(c, real, imag, 1.0)


_IN_A_FIELD: dict[type, type] = {Alignment: AlignmentInAField, Scattering: ScatteringInAField}
