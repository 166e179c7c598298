"""What the radiation models that use optical constants share."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin import Caution, Forecast, InputError, RadiationModel, Setting, lookup, quantity, si, tabulate

from ..heat.balance import NOTABLE, Power, departs, flows, is_placeholder, placeholder_warning, settles_with, shift
from ..heat.laser import reached
from . import planck
from .sphere import Sphere, dipole_efficiency, optical_constants, reach, size_parameter

Efficiency = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@attrs.frozen
class Spectral(RadiationModel):
    """P(T) = 4 ∫ C_abs(λ) M_λ(T) dλ, wherever the particle's `infrared` reaches."""

    references = ("Bohren and Huffman, Absorption and Scattering of Light by Small Particles (1983) (second-hand)",)

    ir_scale: float = quantity("", 1.0, minimum=0, help="Multiplies the extinction coefficient k")
    band: tuple[float, float] | None = quantity(
        "m", None, size=2, positive=True, plausible=(1e-9, 0.1), help="Wavelengths to integrate between. Default: all"
    )

    def __attrs_post_init__(self) -> None:
        if self.band and self.band[0] >= self.band[1]:
            raise InputError("band", 'takes the shorter wavelength first, as in ["1 um", "100 um"]')

    @staticmethod
    def efficiency(wavelength: np.ndarray, index: np.ndarray, size: np.ndarray) -> np.ndarray:
        """C_abs/πR², for the size parameter 2πR/λ."""
        raise NotImplementedError

    def sphere(self, setting: Setting) -> Sphere:
        return Sphere.of(setting.particle, self.ir_scale, self.band)

    def emitted_power(self, temperature: np.ndarray, setting: Setting) -> np.ndarray:
        return emitted(self.efficiency, self.sphere(setting), temperature)

    def constants(self, setting: Setting) -> dict[str, Any]:
        table = _table(self.efficiency, self.sphere(setting))
        return {"emitted": table, "absorbed": float(lookup(table, self.walls(setting)))}

    def warnings(self, setting: Setting) -> Iterator[str]:
        sphere, particle = self.sphere(setting), setting.particle
        hottest = max(reached(setting)[1], self.walls(setting))
        # The hotter of particle and walls rules the net power, so that is the temperature which must be covered.
        temperatures = dict.fromkeys((max(reached(setting)[0], self.walls(setting)), hottest))
        for key, source in sphere.layers().items():
            yield from source.warnings("infrared", None, reached(setting))
            layer = Sphere(sphere.radius, source, None, self.ir_scale, None)
            known = optical_constants(source, key)[0]
            low, high = np.clip(self.band or (0, math.inf), known[0], known[-1])
            for temperature in temperatures:
                covered = _covered(low, high, temperature)
                missed = _missed(layer, low, high, temperature)
                if self.ir_scale and (covered < 0.5 or missed > 0.02):
                    yield Caution(
                        f"the optical constants of `{key}`{' within `band`' if self.band else ''} reach "
                        f"{reach(low, high)}, which covers {covered:.1%} of the thermal spectrum at "
                        f"{temperature:.4g} K; the particle is taken to neither emit nor absorb outside them",
                        missed,
                    )
                    break
        if _ringing(sphere, hottest) > 0.3:
            yield Caution(
                f"at {hottest:.4g} K the particle is a nearly transparent resonator, whose narrowest modes are not "
                "resolved: its thermal radiation may come out some 10 % too weak",
                0.1,
            )
        if particle.shell and not particle.shell.infrared:
            yield "the shell has no `infrared`, so it radiates as the core's material does"

    def mean_power(self, setting: Setting, forecast: Forecast) -> Power:
        """Against T_int."""
        constants = self.constants(setting)
        return lambda t_int: constants["absorbed"] - lookup(constants["emitted"], t_int)

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        if not (is_placeholder(setting, "infrared") and "radiation" in forecast.heat):
            return
        particle, power = setting.particle, self.mean_power(setting, forecast)
        origin = particle.defaults.sources["infrared"].removeprefix("stand-in").lstrip(": ").partition(",")[0]
        if departs(setting, forecast):
            halved = settles_with(setting, forecast, "radiation", lambda t_int: power(t_int) / 2)
            if shift(setting, forecast, halved) > NOTABLE:
                yield placeholder_warning(forecast, "infrared", origin, "half as much radiation", halved)
                return
        if abs(particle.t_int / setting.gas.temperature - 1) > NOTABLE and 0 < forecast.t_int < math.inf:
            ends = np.array([particle.t_int, forecast.t_int])
            changes = [abs(np.diff(each(ends))[0]) for each in flows(setting, forecast).values()]
            share = abs(np.diff(power(ends))[0]) / max(sum(changes), 1e-300)
            if share > 2 * NOTABLE:  # So half as much radiation would slow it notably.
                yield Caution(
                    f"how fast T_int settles rests on a placeholder for `infrared`, {origin}: radiation sets "
                    f"{share:.0%} of that rate. Set the particle's `infrared`",
                    share / 2,
                )


def emitted(model: Efficiency, sphere: Sphere, temperature: np.ndarray) -> np.ndarray:
    temperature = np.asarray(temperature, dtype=float)
    black = 4 * math.pi * sphere.radius**2 * si.STEFAN_BOLTZMANN * temperature**4
    return black * planck.emissivity(_curve(model, sphere), temperature)


@functools.lru_cache(maxsize=512)
def _curve(model: Efficiency, sphere: Sphere) -> np.ndarray:
    wavelength, index = sphere.grid()
    efficiency = model(wavelength, index, size_parameter(sphere.radius, wavelength))
    return planck.log_emissivities(wavelength, efficiency)


@functools.lru_cache(maxsize=512)
def _table(model: Efficiency, sphere: Sphere) -> np.ndarray:
    return tabulate(lambda temperature: emitted(model, sphere, temperature))


@functools.lru_cache(maxsize=16)
def _rough_efficiency(sphere: Sphere) -> tuple[np.ndarray, ...]:
    """Wavelength, index, efficiency and width at each point of the grid, well enough to decide on a warning."""
    wavelength, index = sphere.grid()
    efficiency = np.minimum(dipole_efficiency(index, size_parameter(sphere.radius, wavelength)), 1)
    return wavelength, index, efficiency, planck.widths(wavelength)


def _rough_power(sphere: Sphere, temperature: float) -> np.ndarray:
    wavelength, _, efficiency, widths = _rough_efficiency(sphere)
    return efficiency * planck.share(wavelength * temperature) * widths


@functools.lru_cache(maxsize=1024)
def _ringing(sphere: Sphere, temperature: float) -> float:
    """The share of the emission at which the sphere has whispering-gallery modes narrower than the grid."""
    wavelength, index, _, _ = _rough_efficiency(sphere)
    confined = (index.real - 1) * size_parameter(sphere.radius, wavelength) > 4
    narrow = confined & (index.imag < index.real * planck.STEP / 8)
    if not narrow.any():
        return 0.0
    power = _rough_power(sphere, temperature)
    return float(power[narrow].sum() / (power.sum() + 1e-300))


@functools.lru_cache(maxsize=1024)
def _covered(low: float, high: float, temperature: float) -> float:
    """The share of a black body's power between two wavelengths."""
    return planck.share_below(high * temperature) - planck.share_below(low * temperature)


@functools.lru_cache(maxsize=1024)
def _missed(layer: Sphere, low: float, high: float, temperature: float) -> float:
    """Roughly, the share of the emission outside (low, high), if the efficiency kept its values at the data's ends."""
    wavelength, _, efficiency, _ = _rough_efficiency(layer)
    power = _rough_power(layer, temperature)
    beyond = efficiency[0] * planck.share_below(wavelength[0] * temperature)
    beyond += efficiency[-1] * (1 - planck.share_below(wavelength[-1] * temperature))
    return float((beyond + power[(wavelength < low) | (wavelength > high)].sum()) / (power.sum() + beyond + 1e-300))
