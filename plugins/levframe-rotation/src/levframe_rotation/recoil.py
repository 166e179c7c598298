"""The scenario's photon recoil, for the light that the body scatters in place of the sphere's."""

import functools
from collections.abc import Iterable
from inspect import signature
from typing import Any

import attrs

from levframe.plugin import Bath, Beam, Constants, LightField, Reading, Setting, State, Vector, kernel

from .algebra import applied, dot, mixed, scaled
from .optics import Response, polarization_of
from .shapes import Shape
from .standing_in import StandIn, stand_in


def shaped_recoil(path: str, shape: Shape, setting: Setting) -> dict[str, Any]:
    """By the paths of the terms that they replace. `path` is the body's."""
    recoils = {key: term for key, term in setting.terms.items() if term.model == "photon_recoil"}
    return {key: _shaped(term, path, shape) for key, term in recoils.items()}


def _shaped(term: Any, path: str, shape: Shape) -> Any:
    kind: Any = type(term)
    return _recoil_like(kind)(sphere=term, path=path, shape=shape)


@attrs.frozen
class _Recoil(StandIn, Bath):
    """The sphere's, times |αE|² over the sphere's for the beam's polarisation. The pattern is still the sphere's."""

    per_beam = True

    sphere: Bath = attrs.field(kw_only=True)
    path: str = attrs.field(kw_only=True)
    shape: Shape = attrs.field(kw_only=True)

    def beam_parts(self, setting: Setting) -> Iterable[tuple[Any, Beam]]:
        return [(_shaped(part, self.path, self.shape), beam) for part, beam in self.sphere.beam_parts(setting)]

    def slow(self, setting: Setting) -> bool:
        return self.sphere.slow(setting)

    def constants(self, setting: Setting) -> dict[str, Any]:
        response, unit = (
            Response.of(self.shape, setting.particle, setting.beam.wavelength),
            polarization_of(setting.beam),
        )
        ratios = abs(response.polarizability) ** 2 / (abs(response.sphere) ** 2 or 1.0)
        return self.sphere.constants(setting) | {
            "body_ratios": tuple(ratios.tolist()),
            "body_zz": Reading(f"{self.path}.zz", (0.0, 0.0, 1.0, 0.0, 0.0, 0.0)),
            "body_yy": Reading(f"{self.path}.yy", (0.0, 1.0, 0.0, 0.0, 0.0, 0.0)),
            "body_real": tuple(unit.real.tolist()),
            "body_imag": tuple(unit.imag.tolist()),
        }


@kernel
def _ratio(c: Constants) -> float:
    x, y, z = c.body_ratios
    tensor = mixed(z - x, c.body_zz, y - x, c.body_yy, x)
    return dot(c.body_real, applied(tensor, c.body_real)) + dot(c.body_imag, applied(tensor, c.body_imag))


@functools.cache
def _recoil_like(model: Any) -> Any:
    function = model.function("noise")

    @kernel
    def plain(s: State, c: Constants) -> Vector:
        return scaled(_ratio(c), function(s, c))

    @kernel
    def in_a_field(s: State, c: Constants, field: LightField) -> Vector:
        return scaled(_ratio(c), function(s, c, field))

    return stand_in(_Recoil, model, {"noise": in_a_field if "field" in signature(function).parameters else plain})
