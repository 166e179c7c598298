"""Two particles at their equilibria, and the springs that light puts between them."""

import functools
import itertools
import math
from typing import Any

import attrs
import numpy as np

from levframe.plugin import Beam, Forecast, Setting, evaluate, si

from .dipoles import binding_force, green, induced

MODEL = "optical_binding"
NEIGHBOURS = 8
"""The strongest coupling is sought among so many of the nearest particles."""
_STEP = 1e-4  # Of 1/k.
_FAINT = 1e-9  # Of the greatest stiffness: less is rounding.


def has_field(beam: Any) -> bool:
    return getattr(beam, "members", (beam,))[0].function("field") is not None


@attrs.frozen(eq=False)
class Light:
    """The field of some beams that interfere, at one particle: E and its three slopes."""

    beams: dict[str, Beam]
    field: np.ndarray

    @property
    def wavenumber(self) -> float:
        return math.tau / next(iter(self.beams.values())).wavelength

    @property
    def square(self) -> float:
        return float(np.vdot(self.field[0], self.field[0]).real)

    @property
    def phase_slope(self) -> np.ndarray:
        return (self.field[1:] @ self.field[0].conj()).imag / (self.square or 1.0)


@attrs.frozen(eq=False, slots=False)
class Bead:
    """One particle, where the report has it."""

    setting: Setting
    forecast: Forecast
    name: str = ""

    @functools.cached_property
    def position(self) -> np.ndarray:
        return np.array(self.forecast.position)

    def others(self, most: int | None = None) -> list["Bead"]:
        """By distance: all of them, or only the first `most` of the scenario."""
        some = itertools.islice(self.forecast.others(), most)
        found = [Bead(setting, forecast, name) for name, setting, forecast in some]
        return sorted(found, key=lambda other: math.dist(self.forecast.position, other.forecast.position))

    def partners(self) -> list["Bead"]:
        """The others that its term binds it to."""
        paths = [path for path, term in self.setting.terms.items() if term.model == MODEL]
        return [other for other in self.others() if any(path in other.setting.terms for path in paths)]

    @property
    def beams(self) -> dict[str, Beam]:
        """By their paths. Those of one source are one."""
        paths = {id(term): path for path, term in self.setting.terms.items()}
        return {paths[id(beam)]: beam for beam in self.setting.beams}

    @functools.cached_property
    def lights(self) -> dict[str, Light]:
        return {
            path: Light({path: beam}, evaluate(beam, "field", self.setting, self.position))
            for path, beam in self.beams.items()
            if has_field(beam)
        }

    def coherent_lights(self, wavelengths: set[float]) -> dict[str, Light]:
        """As if all beams of each of these wavelengths interfered."""
        found: dict[str, Light] = {}
        for path, light in self.lights.items():
            wavelength = light.beams[path].wavelength
            key = next((repr(each) for each in wavelengths if math.isclose(each, wavelength)), path)
            earlier = found.get(key)
            found[key] = Light(earlier.beams | light.beams, earlier.field + light.field) if earlier else light
        return found

    def alpha(self, light: Light) -> complex:
        return self.setting.particle.polarizability(math.tau / light.wavenumber)

    @property
    def axes(self) -> np.ndarray:
        """Along its modes, which are x, y and z unless the trap is tilted."""
        axes = np.array(self.forecast.mode_axes)
        return axes if np.isfinite(axes).all() else np.eye(3)

    @property
    def angular_frequencies(self) -> np.ndarray:
        return math.tau * np.array(self.forecast.frequencies)

    @property
    def temperatures(self) -> np.ndarray:
        """The steady ones, or else the first."""
        steady = np.array(self.forecast.t_secular)
        return np.where(np.isfinite(steady), steady, self.setting.particle.t_com)


@attrs.frozen(eq=False, slots=False)
class Pair:
    """Arrays end with the three modes. With `coherent`, beams that name no source are taken to interfere."""

    one: Bead
    other: Bead
    coherent: bool = False

    @property
    def apart(self) -> np.ndarray:
        return self.one.position - self.other.position

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.apart))

    @property
    def contact(self) -> float:
        return self.one.setting.particle.radius + self.other.setting.particle.radius

    @functools.cached_property
    def lights(self) -> list[tuple[Light, Light]]:
        """Each light that they share, at the one and at the other. The strongest comes first."""
        beams = (*self.one.setting.beams, *self.other.setting.beams) if self.coherent else ()
        unnamed = {beam.wavelength for beam in beams if getattr(beam, "source", None) is None}
        here, there = self.one.coherent_lights(unnamed), self.other.coherent_lights(unnamed)
        shared = [(here[key], there[key]) for key in here if key in there and here[key].square * there[key].square]
        return sorted(shared, key=lambda both: -both[0].square * both[1].square)

    def propagator(self, wavenumber: float) -> float:
        """The greatest field that a unit dipole at one of them makes at the other."""
        across, more_along, _, _ = green(wavenumber, max(self.distance, self.contact))
        return max(abs(across), abs(across + more_along))

    @functools.cached_property
    def depth(self) -> float:
        """A bound on the energy of their binding, in J."""
        total = 0.0
        for here, there in self.lights:
            dipoles = abs(self.one.alpha(here) * self.other.alpha(there)) * math.sqrt(here.square * there.square)
            total += dipoles * self.propagator(here.wavenumber) / 2
        return total

    @functools.cached_property
    def stiffnesses(self) -> np.ndarray:
        """∂F₁/∂r₂ and ∂F₂/∂r₁, in N/m: how hard each is pulled along when the other moves."""
        found = np.zeros((2, 3))
        for here, there in self.lights:
            found[0] += _pull(self.one, here, self.other, there, self.contact)
            found[1] += _pull(self.other, there, self.one, here, self.contact)
        return found

    @property
    def parts(self) -> np.ndarray:
        """The mean of those two, which is conservative, and half their difference, which is not reciprocal."""
        found = np.array([[0.5, 0.5], [0.5, -0.5]]) @ self.stiffnesses
        return np.where(abs(found) > _FAINT * abs(found).max(), found, 0.0)

    @property
    def angular_frequencies(self) -> np.ndarray:
        return np.sqrt(self.one.angular_frequencies * self.other.angular_frequencies)

    @property
    def impedance(self) -> np.ndarray:
        """2mΩ, which turns a stiffness into a coupling g. Between like traps, g splits the modes by 2g."""
        mass = math.sqrt(self.one.setting.particle.mass * self.other.setting.particle.mass)
        return 2 * mass * self.angular_frequencies

    @property
    def rates(self) -> np.ndarray:
        """The coupling g of each to the other, in rad/s."""
        return self.stiffnesses / self.impedance

    @functools.cached_property
    def phase_variance(self) -> float:
        """That of the phase between the scattered light and the beam, from the thermal motion of both."""
        if not (self.lights and self.distance):
            return 0.0
        here, there = self.lights[0]
        wave = here.wavenumber * self.apart / self.distance
        beads, found = (self.one, self.other), []
        springs = np.array([each.setting.particle.mass * each.angular_frequencies**2 for each in beads])
        root = np.sqrt(si.BOLTZMANN * np.array([each.temperatures for each in beads]))
        # The spring between them holds their relative motion, unless they are too hot to stay within a fringe.
        is_small = (here.wavenumber**2 * root**2 / springs).sum(axis=0) < 1
        is_held = self.parts[0] * (1 / springs).sum(axis=0) > -1
        between = np.where(is_small & is_held, self.parts[0], 0.0)
        determinant = springs.prod(axis=0) + between * springs.sum(axis=0)
        for sign in (1, -1):
            one = root[0] * (self.one.axes @ (sign * wave - here.phase_slope))
            other = root[1] * (self.other.axes @ (there.phase_slope - sign * wave))
            form = springs[1] * one**2 + springs[0] * other**2 + between * (one + other) ** 2
            found.append(float((form / determinant).sum()))
        return max(found)


def _pull(bead: Bead, here: Light, mover: Bead, there: Light, contact: float) -> np.ndarray:
    k, found = here.wavenumber, np.zeros(3)
    mine: Any = induced(bead.alpha(here), tuple(here.field))
    for mode, (axis, direction) in enumerate(zip(bead.axes, mover.axes, strict=True)):
        for sign in (1, -1):
            shift = sign * _STEP / k * direction
            dipole = mover.alpha(there) * (there.field[0] + shift @ there.field[1:])
            force = binding_force(k, bead.position - mover.position - shift, contact, mine, dipole)
            found[mode] += sign * (axis @ force) * k / (2 * _STEP)
    return found
