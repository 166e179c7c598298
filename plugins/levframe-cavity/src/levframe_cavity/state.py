"""The steady state of a cavity and one of its particles, as the design report finds it."""

import math
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from levframe.plugin import Forecast, Setting

from .coupling import Coupling

if TYPE_CHECKING:
    from .cavity import Cavity

FIELDS = ("field", "cross_field")
_ROUNDING = 1e-9  # Of the greatest coupling.


class SteadyState:
    """Rates are in rad/s, and what the report cannot tell is NaN."""

    def __init__(self, cavity: "Cavity", setting: Setting, forecast: Forecast) -> None:
        self.cavity, self.setting, self.forecast = cavity, setting, forecast
        self.path = _path_of(cavity, setting)
        self.fields = np.array([forecast.variables.get(f"{self.path}.{name}", math.nan) for name in FIELDS], complex)
        self.shift = forecast.variables.get(f"{self.path}.shift", math.nan)
        self.linewidth = math.tau * cavity.linewidth
        self.detuning = math.tau * cavity.detuning - self.shift
        """With the dispersive shift of all the particles."""
        self.coupling = Coupling(cavity.constants(setting), setting, forecast, forecast.bare_frequencies)
        rates = self.coupling.rates(self.fields)
        self.rates = np.where(rates < _ROUNDING * np.fmax.reduce(rates), 0.0, rates)

    @property
    def coherent_photons(self) -> float:
        return float(np.sum(abs(self.fields) ** 2))

    @property
    def photons(self) -> float:
        """The variance of each mode includes the half photon of its vacuum."""
        variances = [self.forecast.variances.get(f"{self.path}.{name}", math.nan) for name in FIELDS]
        return float(np.maximum(self.coherent_photons + sum(variances) - 1, 0.0))

    def scattering(self, energy: Any) -> Any:
        """The rate, over g², of scattering in which the motion gives a photon this energy, in rad/s."""
        return self.linewidth / (self.linewidth**2 / 4 + (self.detuning - energy) ** 2)

    def net_scattering(self, energy: Any) -> Any:
        return self.scattering(energy) - self.scattering(-energy)

    def cooling(self) -> np.ndarray:
        """The damping of each mode, if the coupling were weak."""
        return self.rates**2 * self.net_scattering(self.coupling.omega)

    def results(self) -> dict[str, Any]:
        limit = self.forecast.coupling_limits.get(self.path, math.nan)
        return {
            "cavity_coupling": tuple(self.rates / math.tau),
            "cavity_coupling_limit": tuple(np.where(self.rates > 0, self.rates, np.nan) * limit / math.tau),
            "bare_frequencies": self.forecast.bare_frequencies,
            "cavity_photons": self.photons,
            "cavity_shift": round(-self.shift / math.tau, 9),  # On a node, the rest is rounding.
            "cavity_phase": self.coupling.phase() if math.isfinite(self.shift) else math.nan,
        }


def _path_of(cavity: "Cavity", setting: Setting) -> str:
    """The scenario has the cavity as it was written, before a measured coupling became a factor."""
    for path, term in setting.terms.items():
        written: Any = term
        if type(term) is type(cavity) and written.coupling is None and written == cavity:
            return path
    for path, term in setting.terms.items():
        written = term
        tuned = {"coupling": None, "coupling_factor": cavity.coupling_factor}
        if type(term) is type(cavity) and written.coupling is not None and attrs.evolve(written, **tuned) == cavity:
            return path
    return "dynamics.cavity"
