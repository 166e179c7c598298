"""The scenario's own models of the gas, given the body's shape in place of the sphere's."""

import functools
from typing import Any

import attrs

from levframe.plugin import Bath, Constants, Reading, Setting, State, ThermalChannel, Vector, kernel

from .algebra import times
from .shapes import SPHERE_FRICTION, Shape
from .standing_in import StandIn, stand_in


def gas_damping(setting: Setting) -> dict[str, Any]:
    """The terms in use, by path."""
    baths = {path: term for path, term in setting.terms.items() if isinstance(term, Bath)}
    return {path: term for path, term in baths.items() if term.effect == "gas damping" or path == "baths.gas"}


def shaped_gas(path: str, shape: Shape, setting: Setting) -> dict[str, Any]:
    """By the paths of the terms that they replace. `path` is the body's."""
    found: dict[str, Any] = {}
    for key, term in gas_damping(setting).items():
        kind: Any = type(term)
        if not (term.function("axes") or term.per_beam):
            found[key] = _friction_like(kind)(sphere=term, path=path, shape=shape)
    for key, term in setting.terms.items():
        kind = type(term)
        if isinstance(term, ThermalChannel) and term.effect == "heat exchange with the gas":
            found[key] = _conduction_like(kind)(sphere=term, shape=shape)
    return found


@attrs.frozen
class _Friction(StandIn, Bath):
    """The sphere's friction and noise, times the free-molecular factor of each of the body's axes."""

    sphere: Bath = attrs.field(kw_only=True)
    path: str = attrs.field(kw_only=True)
    shape: Shape = attrs.field(kw_only=True)

    def constants(self, setting: Setting) -> dict[str, Any]:
        return self.sphere.constants(setting) | {
            "body_axes": Reading(f"{self.path}.axes", (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)),
            "body_factors": tuple((self.shape.friction / SPHERE_FRICTION).tolist()),
        }

    @kernel
    def axes(s: State, c: Constants) -> Any:
        return c.body_axes


@attrs.frozen
class _Conduction(StandIn, ThermalChannel):
    """More surface takes more molecules, as a higher pressure would. In a dense gas neither changes anything."""

    sphere: ThermalChannel = attrs.field(kw_only=True)
    shape: Shape = attrs.field(kw_only=True)

    def constants(self, setting: Setting) -> dict[str, Any]:
        pressure = setting.gas.pressure * self.shape.heat_exchange(setting.gas.accommodation)
        return self.sphere.constants(attrs.evolve(setting, gas=attrs.evolve(setting.gas, pressure=pressure)))


def _shaped(function: Any) -> Any:
    @kernel
    def shaped(s: State, c: Constants) -> Vector:
        x, y, z = function(s, c)
        return times(c.body_factors, (1.0 * x, 1.0 * y, 1.0 * z))

    return shaped


@functools.cache
def _friction_like(model: Any) -> Any:
    functions = {name: _shaped(model.function(name)) for name in ("damping", "noise") if model.function(name)}
    return stand_in(_Friction, model, functions)


@functools.cache
def _conduction_like(model: Any) -> Any:
    return stand_in(_Conduction, model, {"power": model.function("power")})
