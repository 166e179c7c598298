"""Beams that give their complex field, and so can interfere."""

import math
from typing import Any, ClassVar, TypeAlias

import attrs
import numpy as np

from . import si
from .jit import kernel
from .keys.fields import option, quantity
from .state import Constants, State
from .terms import Beam, Setting

Phasor: TypeAlias = tuple[complex, complex, complex]
LightField: TypeAlias = tuple[Phasor, Phasor, Phasor, Phasor]
"""E, ∂E/∂x, ∂E/∂y and ∂E/∂z, in V/m and V/m². The real field is Re(E e^(−iωt))."""

_PER_SQUARE = si.EPSILON_0 * si.LIGHT_SPEED / 2


@kernel
def _real_product(a: Phasor, b: Phasor) -> float:
    """Re(a*·b)"""
    real = a[0].real * b[0].real + a[1].real * b[1].real + a[2].real * b[2].real
    return real + a[0].imag * b[0].imag + a[1].imag * b[1].imag + a[2].imag * b[2].imag


@kernel
def _intensity(s: State, c: Constants, field: LightField) -> tuple[float, float, float, float]:
    e, along_x, along_y, along_z = field
    return (
        _PER_SQUARE * _real_product(e, e),
        2 * _PER_SQUARE * _real_product(e, along_x),
        2 * _PER_SQUARE * _real_product(e, along_y),
        2 * _PER_SQUARE * _real_product(e, along_z),
    )


@attrs.frozen
class CoherentBeam(Beam):
    """A beam that gives its complex field. Those that name one `source` interfere.

    field(s, c) → (E, ∂E/∂x, ∂E/∂y, ∂E/∂z), each three complex numbers, with the factor e^(i·phase) and with `jones`.
    intensity(s, c) is optional, as a faster way to ε₀c|E|²/2 and its gradient.
    """

    kernel_functions = (*Beam.kernel_functions, "field", "shortcut_field")

    ellipticity: float = quantity(
        "", 0.0, minimum=-1, maximum=1, help="Stokes s₃: 0 is linear, and 1 is circular with its spin along `direction`"
    )
    source: str | None = option(None, help="Beams that name the same one interfere. Default: this one does not")
    phase: float = quantity("rad", 0.0, help="Of the field at the focus, as e^(i·phase − iωt)")

    intensity: ClassVar[Any] = staticmethod(_intensity)

    @property
    def jones(self) -> tuple[float, float]:
        """(a, b), where the field's direction is a·û + i b·v̂ for the first two `axes`."""
        angle = math.asin(self.ellipticity) / 2
        return math.cos(angle), math.sin(angle)


@attrs.frozen
class Superposition(Beam):
    """The beams of one source, as the other terms see them. Where it has no key of its own, it has the first's."""

    model = "superposition"

    members: tuple[CoherentBeam, ...] = attrs.field(kw_only=True)

    intensity: ClassVar[Any] = staticmethod(_intensity)

    @classmethod
    def of(cls, members: list[Any]) -> "Superposition":
        shared = {key: getattr(members[0], key) for key in ("wavelength", "focus", "polarization", "direction")}
        return cls(members=tuple(members), **shared)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "members":
            raise AttributeError(name)
        return getattr(self.members[0], name)

    @property
    def power(self) -> float:
        return sum(getattr(beam, "power", 1.0) for beam in self.members)

    @property
    def flux(self) -> float:
        flows = [getattr(beam, "power", 1.0) * beam.flux * np.array(beam.direction) for beam in self.members]
        return float(np.sum(flows, axis=0) @ self.direction / self.power) if self.power else 0.0

    def constants(self, setting: Setting) -> dict[str, Any]:
        return {}
