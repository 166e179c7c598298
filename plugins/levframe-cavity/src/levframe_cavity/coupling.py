"""The coupling of one particle's modes to the cavity, at one place."""

import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from levframe.plugin import Forecast, Setting, State, evaluate, si

from .mode import drive, standing_wave

_STEP = 1e-9  # In metres, for a second derivative of the light.


class Coupling:
    """Arrays by mode follow the forecast's x, y and z. Rates are in rad/s."""

    def __init__(self, constants: Mapping[str, Any], setting: Setting, forecast: Forecast, frequencies: Any) -> None:
        """`frequencies` are in Hz, and without the cavity's response."""
        self._c, self._setting = SimpleNamespace(**constants), setting
        self.position, self.axes = np.array(forecast.position), np.array(forecast.mode_axes)
        self.omega = math.tau * np.where(np.array(frequencies) > 0, frequencies, np.nan)
        self.zero_point = np.sqrt(si.HBAR / (2 * setting.particle.mass * self.omega))
        self.field = evaluate(setting.beam, "field", setting, self.position)
        self.polarizations = np.array([self._c.polarization, self._c.cross_polarization])
        self.wave = self._wave(self.position)[0]

    def _wave(self, position: np.ndarray) -> Any:
        return standing_wave(State(x=position[0], y=position[1], z=position[2]), self._c)

    def _slopes(self, position: np.ndarray, field: Any) -> np.ndarray:
        """Of the drive along each mode, with the shape (polarisation, mode)."""
        f, slope = self._wave(position)
        return np.array([drive(self._c, unit, f, slope, field)[1] for unit in self.polarizations]) @ self.axes.T

    def rates(self, fields: np.ndarray) -> np.ndarray:
        """g of each mode. With mean `fields` in the cavity, the slope of the dispersive shift couples too."""
        dispersive = 2 * self._c.dispersion * self.wave * (self.axes @ self._wave(self.position)[1])
        slopes = self._slopes(self.position, self.field) + np.outer(fields, dispersive)
        return np.linalg.norm(slopes, axis=0) * self.zero_point

    def at_a_node(self) -> np.ndarray:
        """The g that each mode would have in the same light, on a node."""
        offset = self.position - self._c.center
        envelope = math.exp(-self._c.per_square_waist * np.sum(np.cross(offset, self._c.axis) ** 2))
        size = self._c.strength * np.linalg.norm(self.polarizations @ self.field[0]) * envelope
        return size * (self._c.wavenumber - self._c.per_rayleigh) * abs(self.axes @ self._c.axis) * self.zero_point

    def is_polarized_along_the_axis(self) -> bool:
        return bool(np.linalg.norm(self.polarizations @ self.field[0]) < 1e-3 * np.linalg.norm(self.field[0]))

    def two_phonon_rates(self) -> np.ndarray:
        """g₂ of each mode, in ħ g₂ (a + a†)(b + b†)²."""
        found = np.full(3, np.nan)
        for mode in np.flatnonzero(np.isfinite(self.axes).all(axis=1)):
            places = self.position + _STEP * self.axes[mode], self.position - _STEP * self.axes[mode]
            ahead, behind = (
                self._slopes(each, evaluate(self._setting.beam, "field", self._setting, each)) for each in places
            )
            found[mode] = np.linalg.norm((ahead - behind)[:, mode]) / (2 * _STEP)
        return found * self.zero_point**2 / 2

    def wavenumbers(self) -> np.ndarray:
        """How fast the light that couples changes along each mode, in 1/m: the beam's and the cavity's together."""
        seen = self.field @ self.polarizations.T
        beam = np.linalg.norm(self.axes @ seen[1:], axis=1) / max(float(np.linalg.norm(seen[0])), 1e-300)
        return np.hypot(beam, self._c.wavenumber * (self.axes @ self._c.axis))

    def phase(self) -> float:
        """Of the standing wave, from 0 to π."""
        return (self._c.wavenumber * float((self.position - self._c.center) @ self._c.axis) + self._c.phase) % math.pi

    def light(self, fields: np.ndarray) -> np.ndarray:
        """The cavity's electric field at the particle."""
        return self._c.photon_field * self.wave * (fields @ self.polarizations)
