from collections.abc import Iterator
from typing import Any

import attrs

from levframe.plugin import Constants, Force, Forecast, LightField, Setting, State, Vector, kernel

from ..beams.interference import interference
from ..optics.dipole import cross_term_doubts, mie_polarizability, product
from ..optics.fringes import are_coaxial, siblings
from .dipole_limits import size_warnings


@attrs.frozen
class Dipole(Force):
    """`rayleigh` in a lens, or in beams that interfere: F_i = Re(α* E*·∂_i E)/2."""

    model = "rayleigh"
    per_beam = True
    conservative = False
    references = ("Chaumet and Nieto-Vesperinas, Opt. Lett. 25, 1065 (2000) (second-hand)",)

    def constants(self, setting: Setting) -> dict[str, Any]:
        alpha = setting.particle.polarizability(setting.beam.wavelength)
        return {"alpha": (alpha.real, alpha.imag)}

    def warnings(self, setting: Setting) -> Iterator[str]:
        yield from size_warnings(setting)

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        yield from interference(setting.beam, setting, forecast, True)

    @kernel
    def force(s: State, c: Constants, field: LightField) -> Vector:
        half = complex(c.alpha[0] / 2, -c.alpha[1] / 2)
        e, along_x, along_y, along_z = field
        return (half * product(e, along_x)).real, (half * product(e, along_y)).real, (half * product(e, along_z)).real

    @kernel
    def energy(s: State, c: Constants, field: LightField) -> float:
        return -c.alpha[0] / 4 * product(field[0], field[0]).real


@attrs.frozen
class DipoleFringes(Dipole):
    """For `mie` in beams that cross: added for their sum, and taken off for each, it leaves the cross terms."""

    model = "mie"

    sign: float = attrs.field(kw_only=True)

    def applies(self, setting: Setting) -> bool:
        return not are_coaxial(siblings(setting))

    def constants(self, setting: Setting) -> dict[str, Any]:
        alpha = self.sign * mie_polarizability(setting)
        return {"alpha": (alpha.real, alpha.imag)}

    def warnings(self, setting: Setting) -> Iterator[str]:
        yield from ()

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        if self.sign > 0:
            yield from cross_term_doubts(setting, forecast, "the force")
