"""The `[particles.NAME]` table."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

import attrs
import numpy as np

from .. import si
from ..keys.errors import InputError, choices, under
from ..keys.fields import Unnamed, Vector, option, quantity
from .gas import Gas
from .material import Material, SpectralSource

Part = TypeVar("Part", "Particle", "Shell")
ROOM_TEMPERATURE = 300.0
_HOST_KEYS = ("density", "specific_heat", "refractive_index", "extinction_coefficient", "infrared")
STARTING_VALUES = ("position", "velocity", "t_int", "t_com", "spacing")
"""The keys of a particle that nothing can change during a run."""
_MATERIAL_KEYS = (
    *_HOST_KEYS, "background_absorption", "quantum_efficiency", "active_density", "lifetime", "zero_line",
    "fluorescence_wavelength", "absorption", "emission",
)  # fmt: skip


@attrs.frozen
class Shell:
    """An inert outer layer. The particle's `radius` includes it."""

    thickness: float = quantity("m", minimum=0, plausible=(0, 1e-3), help="Thickness of the layer")
    material: str | None = option(None, help="Default: the core's")
    density: float = quantity("kg/m^3", None, positive=True, plausible=(30, 1e5), help="Default: the material's")
    specific_heat: float = quantity("J/kg/K", None, positive=True, help="Default: the material's")
    refractive_index: float = quantity("", None, positive=True, help="Default: the material's")
    extinction_coefficient: float = quantity("", None, minimum=0, help="Default: the material's")
    background_absorption: float | None = quantity("1/m", None, minimum=0, help="Default: the particle's")
    infrared: SpectralSource | None = option(None, help="Default: the material's")
    quenching_length: float = quantity(
        "m", 2e-9, positive=True, plausible=(0, 1e-6), help="The thickness that cuts `surface_quenching` by 1/e"
    )

    def permittivity(self, core: Any, own: Any, radius: float) -> Any:
        """That of the uniform sphere with the coated one's polarisability (Bohren and Huffman, eq. 5.36)."""
        filled = (1 - self.thickness / radius) ** 3 * (core - own)
        return own * (core + 2 * own + 2 * filled) / (core + 2 * own - filled)


@attrs.frozen
class Particle:
    """A sphere, or `count` copies of it. A property left out is the material's."""

    material: str = option(help="Gives the properties that are left out")
    radius: float = quantity("m", positive=True, plausible=(0, 1e-3), help="Outer radius")
    charge: float = quantity("e", 0.0, plausible=(1e-6, math.inf), help="In elementary charges")
    count: int = option(1, help="Number of copies, centred on `position`")
    spacing: float | None = quantity(
        "m", None, positive=True, plausible=(0, 0.1), help="Between copies. Default: where trap and repulsion balance"
    )
    arrangement: Literal["line", "lattice"] = option("line", help="Copies start along z, or on a cubic lattice")
    position: Vector = quantity(
        "m", Unnamed((0.0, 0.0, 0.0)), size=3, plausible=(0, 0.5), help="Where it starts, or looks for its equilibrium"
    )
    velocity: Vector | None = quantity("m/s", None, size=3, help="Initial velocity. Default: drawn at `t_com`")
    t_int: float = quantity("K", None, positive=True, help="Initial internal temperature. Default: the gas's")
    t_com: float = quantity(
        "K",
        None,
        minimum=0,
        help="Of the initial motion, which adds to `velocity`. Default: the gas's, or 0 with `velocity`",
    )
    density: float = quantity("kg/m^3", None, positive=True, plausible=(30, 1e5), help="Of the core")
    specific_heat: float = quantity("J/kg/K", None, positive=True, help="Of the core")
    refractive_index: float = quantity("", None, positive=True, help="At the lasers' wavelengths")
    extinction_coefficient: float = quantity(
        "", None, minimum=0, help="The imaginary part of that index. It acts on optical forces, not on heating"
    )
    background_absorption: float = quantity(
        "1/m", None, minimum=0, help="Laser power turned to heat, per volume and incident intensity"
    )
    quantum_efficiency: float = quantity("", None, minimum=0, maximum=1, help="External quantum efficiency")
    surface_quenching: float = quantity(
        "", 0.0, minimum=0, maximum=1, help="Share of the fluorescence that a bare surface turns to heat"
    )
    active_density: float = quantity("1/m^3", None, minimum=0, help="Number density of active ions")
    lifetime: float | None = quantity(
        "s", None, positive=True, plausible=(0, 0.1), help="Of an excited ion, as measured. It sets the saturation"
    )
    zero_line: float | None = quantity(
        "m", None, positive=True, plausible=(1e-8, 1e-3), help="Where the ions absorb and emit with one cross section"
    )
    saturation_intensity: float | None = quantity(
        "W/m^2", None, positive=True, unlimited=True, help='Of each beam by itself, in place of `lifetime`; or "none"'
    )
    fluorescence_wavelength: float | None = quantity(
        "m", None, positive=True, plausible=(1e-8, 1e-3), help="Mean wavelength, where there is no emission spectrum"
    )
    phonon_energy: float | None = quantity(
        "J", None, positive=True, plausible=(0, 1e-18), help='Turns phonon assistance on; may be "450 1/cm"'
    )
    phonon_exponent: float = quantity("", 1.0, minimum=0, help="Power of the phonon occupation")
    infrared: SpectralSource | None = option(None, help="Optical constants for thermal radiation")
    absorption: SpectralSource | None = option(None, help="Active absorption spectrum")
    emission: SpectralSource | None = option(None, help="Fluorescence spectrum")
    shell: Shell | None = option(None, help="An inert outer layer")
    from_material: tuple[str, ...] | None = option(
        None, help="Written by levframe in a stored scenario: the keys that it filled in from the material"
    )

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.count, int) or self.count < 1:
            raise InputError("count", f"must be a whole number, at least 1; got {self.count!r}")
        for key in self.from_material or ():
            if key not in _MATERIAL_KEYS:
                raise InputError("from_material", f"a material gives no {key!r}. {choices(key, _MATERIAL_KEYS)}")
        if self.shell and self.shell.thickness >= self.radius:
            raise InputError("shell.thickness", "must be less than `radius`, which is the outer radius")

    def resolved(self, gas: Gas, material: Callable[[str], type[Material]]) -> "Particle":
        """With what the file left out filled in from the material and the gas."""
        filled: dict[str, Any] = {}
        if self.t_int is None:
            filled["t_int"] = gas.temperature
        if self.t_com is None:
            filled["t_com"] = gas.temperature if self.velocity is None else 0.0
        with under("material"):
            core = material(self.material)
        if self.shell:
            with under("shell"):
                with under("material"):
                    outer = material(self.shell.material or self.material)
                layer = {"material": outer.model, "background_absorption": self.shell.background_absorption}
                if outer is core:  # The same host, so what the particle says of it holds for the shell too.
                    unset = (key for key in _HOST_KEYS if getattr(self.shell, key) is None)
                    layer |= {key: value for key in unset if (value := getattr(self, key)) is not None}
                filled["shell"] = _filled(self.shell, outer, layer)
        if self.fluorescence_wavelength is not None:  # What the user states comes before the material's spectrum.
            filled["emission"] = self.emission
        particle = _filled(self, core, filled)
        taken = {key for key in _MATERIAL_KEYS if getattr(self, key) is None and getattr(particle, key) is not None}
        return attrs.evolve(particle, from_material=tuple(sorted(taken.union(self.from_material or ()))))

    def inherits(self, key: str) -> bool:
        """Whether this value is the material's because the user gave none."""
        return key in (self.from_material or ()) and getattr(self, key) == getattr(self.defaults, key, None)

    @property
    def defaults(self) -> type[Material]:
        """The material's class, which says where its values come from and where they hold."""
        return Material.find(self.material) or Material

    @property
    def is_placed(self) -> bool:
        """Whether the scenario says where or how fast it starts."""
        return not isinstance(self.position, Unnamed) or self.velocity is not None or self.spacing is not None

    @property
    def core_radius(self) -> float:
        return self.radius - (self.shell.thickness if self.shell else 0.0)

    @property
    def volume(self) -> float:
        return 4 / 3 * math.pi * self.radius**3

    @property
    def active_volume(self) -> float:
        return 4 / 3 * math.pi * self.core_radius**3

    @property
    def mass(self) -> float:
        outer = self.shell or self
        return self.density * self.active_volume + outer.density * (self.volume - self.active_volume)

    @property
    def heat_capacity(self) -> float:
        outer = self.shell or self
        core = self.density * self.specific_heat * self.active_volume
        return core + outer.density * outer.specific_heat * (self.volume - self.active_volume)

    @property
    def contrast(self) -> complex:
        """The Clausius-Mossotti factor at the lasers' wavelengths: the polarisability is 4πε₀R³ times this."""
        permittivity = _permittivity(self, "particle")
        if self.shell:
            permittivity = self.shell.permittivity(
                permittivity, _permittivity(self.shell, "particle.shell"), self.radius
            )
        return (permittivity - 1) / (permittivity + 2)

    @property
    def background_area(self) -> float:
        """The parasitic absorption cross section of an optically thin particle."""
        shell = self.shell.background_absorption if self.shell else None
        outer = self.background_absorption if shell is None else shell
        return self.background_absorption * self.active_volume + outer * (self.volume - self.active_volume)

    def polarizability(self, wavelength: float) -> complex:
        """Clausius and Mossotti's, with the reaction of its own radiation, and with the light that it turns to heat."""
        k, static = math.tau / wavelength, 4 * math.pi * si.EPSILON_0 * self.radius**3 * self.contrast
        if not static.imag:
            static += 1j * si.EPSILON_0 * self.background_area / k
        return static / (1 - 1j * k**3 * static / (6 * math.pi * si.EPSILON_0))

    @property
    def surface_factor(self) -> float:
        """What multiplies the quantum efficiency: 1 − surface_quenching · exp(−thickness/quenching_length)."""
        exposed = math.exp(-self.shell.thickness / self.shell.quenching_length) if self.shell else 1.0
        return 1 - self.surface_quenching * exposed

    def active_absorption(self, wavelength: Any, temperature: Any) -> np.ndarray:
        """The unsaturated coefficient in 1/m, with phonon assistance, of shape (temperature, wavelength)."""
        wavelength, temperature = (np.atleast_1d(np.asarray(each, dtype=float)) for each in (wavelength, temperature))
        if not self.absorption:
            return np.zeros((temperature.size, wavelength.size))
        with _blamed_on("particle.absorption"):
            coefficient = self.absorption.absorption(wavelength, temperature, self)
        if self.phonon_energy is None:
            return coefficient
        here, room = (self.phonon_energy / (si.BOLTZMANN * each) for each in (temperature, ROOM_TEMPERATURE))
        log_ratio = room - here + np.log(np.expm1(-room) / np.expm1(-here))  # Of Bose-Einstein occupations.
        return coefficient * np.exp(np.minimum(self.phonon_exponent * log_ratio, 300))[:, None]

    def mean_fluorescence_wavelength(self, temperature: Any) -> Any:
        """λ_f in m, in the shape of `temperature`, or None for a particle that does not fluoresce."""
        temperatures = np.asarray(temperature, dtype=float)
        if self.emission:
            with _blamed_on("particle.emission"):
                found = self.emission.mean_wavelength(temperatures.ravel(), self)
        elif self.fluorescence_wavelength is not None:
            found = np.full(temperatures.size, self.fluorescence_wavelength)
        else:
            return None
        return found.reshape(temperatures.shape) if temperatures.ndim else float(found[0])

    def cooling_efficiency(self, wavelength: Any, temperature: Any) -> Any:
        """η λ/λ_f − 1: the heat removed per active absorbed energy, or None without active absorption."""
        if not self.absorption:
            return None
        if self.quantum_efficiency is None:
            raise InputError("particle.quantum_efficiency", "is needed with `absorption`; 0 turns it all to heat")
        efficiency = self.quantum_efficiency * self.surface_factor
        mean = self.mean_fluorescence_wavelength(temperature) if efficiency else np.ones(np.shape(temperature))
        if mean is None:
            raise InputError(
                "particle.emission", "is needed with `absorption`, unless `fluorescence_wavelength` is set"
            )
        return efficiency * wavelength / mean - 1

    def effective_emissivity(self, emitted_power: Any, temperature: Any) -> Any:
        """A radiation model's `emitted_power` over that of a black sphere of the same size."""
        return emitted_power / (4 * math.pi * self.radius**2 * si.STEFAN_BOLTZMANN * temperature**4)


@contextmanager
def _blamed_on(path: str) -> Iterator[None]:
    """As `under`, but a source may itself blame another key of the particle."""
    try:
        yield
    except ValueError as error:
        with under("" if isinstance(error, InputError) and error.key.startswith("particle.") else path):
            raise


def _permittivity(part: Particle | Shell, path: str) -> complex:
    if part.refractive_index is None:
        raise InputError(f"{path}.refractive_index", f"is needed, because {part.material!r} does not give it")
    return complex(part.refractive_index, part.extinction_coefficient or 0.0) ** 2


def _filled(part: Part, material: type[Material], filled: dict[str, Any]) -> Part:
    for field in attrs.fields(type(part)):
        if getattr(part, field.name) is None and getattr(material, field.name, None) is not None:
            filled.setdefault(field.name, getattr(material, field.name))
    part = attrs.evolve(part, **filled)
    for name in ("density", "specific_heat"):
        if getattr(part, name) is None:
            raise InputError(name, f"is needed, because the material {material.model!r} does not give it")
    return part
