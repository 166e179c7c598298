"""The model `rigid_body`."""

import collections
import math
from collections.abc import Iterator
from typing import Any, Literal

import attrs
import numpy as np

from levframe.plugin import (
    Dynamics,
    Forecast,
    InputError,
    Reported,
    Setting,
    Variable,
    Vector,
    direction,
    option,
    quantity,
    si,
)

from . import doubts, top
from .algebra import Quaternion
from .dipole import dipole_terms
from .feedback import LibrationDamping
from .gas import gas_damping, shaped_gas
from .light import Alignment, Scattering
from .recoil import shaped_recoil
from .rotor import Rotor, nearest
from .shapes import Shape, shape_of
from .start import DRAWS, drawn_start, six

_FIXED_RATIOS = {"sphere": 1.0, "dumbbell": 2.0}
_FAR = 3.0  # Standard deviations that the time step allows for.
_recent: collections.deque[tuple["RigidBody", Setting, Rotor]] = collections.deque(maxlen=16)


@attrs.frozen
class RigidBody(Dynamics):
    """A particle that turns: a sphere, spheroid, dumbbell, rod or ellipsoid with the volume that `radius` gives.

    Euler's equations, with the torque of light on an anisotropic dipole, of the electrodes on a permanent dipole, and
    of a free-molecular gas. The optical force, photon recoil, the friction of the motion and the heat that the gas
    carries follow the shape. The body's z is its axis of symmetry.

    Valid for a body well under the wavelength and the mean free path. Thermal radiation and laser heating are still
    the sphere's. A turn too fast for the step is averaged over, or for an ellipsoid refused.
    """

    model = "rigid_body"
    references = (
        "Martinetz, Hornberger and Stickler, Phys. Rev. E 97, 052112 (2018) (second-hand)",
        "Dullweber, Leimkuhler and McLachlan, J. Chem. Phys. 107, 5840 (1997) (second-hand)",
    )
    draws, starting_draws = 3, DRAWS
    reports_itself = True
    reported = {
        "librations": Reported("Hz", "libration about", axes=True),
        "libration_splitting": Reported("Hz", "rms splitting of the librations by the roll"),
        "rotation_temperatures": Reported("K", "temperature of turning about", axes=True),
        "body_damping": Reported("1/s", "gas damping along the body's", axes=True),
        "rotation_damping": Reported("1/s", "damping about the body's", axes=True),
        "optical_torque": Reported("N m", "torque of the light's spin"),
        "final_spin": Reported("Hz", "final spin"),
        "spin_time_constant": Reported("s", "time constant of the spin"),
    }

    shape: Literal["sphere", "spheroid", "dumbbell", "rod", "ellipsoid"] = option("sphere", help="The body")
    aspect_ratio: tuple[float, float] | None = quantity(
        "", None, size=(1, 2), minimum=0.05, maximum=20, help="Length along z over width; an ellipsoid's, over x and y"
    )
    dipole_moment: float | None = quantity(
        "C m", None, minimum=0, plausible=(0, 1e-15), help='Permanent, as in "100 e nm". Default: none'
    )
    dipole_direction: Vector = direction("z", help="In the body's frame")
    orientation: Quaternion | None = quantity(
        "", None, size=4, help="At the start, as a quaternion (w, x, y, z). Default: drawn"
    )
    angular_velocity: Vector | None = quantity(
        "rad/s", None, size=3, help="At the start, in the laboratory. Default: drawn"
    )
    _forecast: Forecast | None = attrs.field(default=None, kw_only=True, repr=False, eq=False)

    advance = staticmethod(top.advance)
    finish = staticmethod(top.finish)

    def __attrs_post_init__(self) -> None:
        fixed, ratios = _FIXED_RATIOS.get(self.shape), self.aspect_ratio
        if fixed and ratios not in (None, (fixed, fixed)):
            other = "a dumbbell is two touching spheres, so it is 2" if fixed == 2 else "a sphere's is 1"
            raise InputError("aspect_ratio", f'{other}. For another, set shape = "spheroid" or "rod"')
        if not (fixed or ratios):
            raise InputError("aspect_ratio", f"is needed for a {self.shape}: its length over its width")
        if ratios and ratios[0] != ratios[1] and self.shape != "ellipsoid":
            raise InputError("aspect_ratio", f'a {self.shape} has one. Two are for shape = "ellipsoid"')
        if self.orientation and abs(math.hypot(*self.orientation) - 1) > 0.01:
            raise InputError(
                "orientation", f"must be a unit quaternion; its length is {math.hypot(*self.orientation):.3g}"
            )

    @property
    def body(self) -> Shape:
        return shape_of(self.shape, self.aspect_ratio or (1.0, 1.0))

    @property
    def _is_triaxial(self) -> bool:
        return self.aspect_ratio is not None and self.aspect_ratio[0] != self.aspect_ratio[1]

    @property
    def _is_symmetric(self) -> bool:
        return not self._is_triaxial and not (self.dipole_moment and any(self.dipole_direction[:2]))

    @property
    def needs_forecast(self) -> bool:
        return True

    def tuned_to_forecast(self, setting: Setting, forecast: Forecast) -> "RigidBody":
        return attrs.evolve(self, forecast=forecast)

    def rotor(self, setting: Setting) -> Rotor:
        """At the equilibrium; or before that is known, where the particle starts."""
        for body, known, rotor in tuple(_recent):
            same = body is self and known.terms is setting.terms
            if same and known.particle is setting.particle and known.gas is setting.gas:
                return rotor
        position = self._forecast.position if self._forecast else setting.particle.position
        dipole, spin = (self.dipole_moment or 0.0) * np.array(self.dipole_direction), self.angular_velocity or (0, 0, 0)
        rotor = Rotor.at(position, setting, self.body, dipole, self._is_symmetric, spin)
        _recent.append((self, setting, rotor))
        return rotor

    def applies(self, setting: Setting) -> bool:
        """The thermal integrator holds the particle still, and takes only its surface."""
        return setting.value("run.integrator") != "thermal"

    def _path(self, setting: Setting) -> str:
        bodies = [path for path, term in setting.terms.items() if isinstance(term, RigidBody)]
        if len(bodies) > 1:
            raise InputError("particles", f"{' and '.join(bodies)} turn the same particle: name its own in each")
        return bodies[0] if bodies else "dynamics.body"

    def companions(self, setting: Setting) -> Iterator[Any]:
        path = self._path(setting)
        if self.applies(setting):
            yield from (Alignment(path=path, shape=self.body), Scattering(path=path, shape=self.body))
            if self.dipole_moment is not None:
                yield from dipole_terms(path, self.dipole_moment, setting)

    def replacements(self, setting: Setting) -> dict[str, Any]:
        given = self._path(setting), self.body, setting
        return shaped_gas(*given) | shaped_recoil(*given)

    def variables(self, setting: Setting) -> dict[str, Variable]:
        """Their first values are the steady means, for the report. `starting_values` draws those of a run."""
        steady = self.rotor(setting).steady
        roots = np.sqrt(np.einsum("iaa->ia", steady.squares))  # Friction takes only their squares.

        def hidden(values: Any) -> Variable:
            return Variable("", tuple(np.ravel(values).tolist()) if np.ndim(values) else values, recorded=False)

        return {
            "orientation": Variable("", (1.0, 0.0, 0.0, 0.0), components=tuple("wxyz")),
            "angular_velocity": Variable("rad/s", (0.0, 0.0, 0.0)),
            "momentum": hidden(np.zeros(3)),
            "axes": hidden(roots),
            "zz": hidden(six(steady.squares[2])),
            "yy": hidden(six(steady.squares[1])),
            "dipole": hidden(steady.mean @ self.dipole_direction),
            "precession": hidden(np.zeros(3)),
            "averaged": hidden(0.0),
            "lead": hidden(0.5),
        }

    def starting_values(self, setting: Setting, normals: np.ndarray) -> dict[str, np.ndarray]:
        steady, thrown = setting.value("run.initial") == "steady", self.angular_velocity is not None
        return drawn_start(self.rotor(setting), steady, self.orientation, thrown, normals)

    def constants(self, setting: Setting) -> dict[str, Any]:
        for path, loop in setting.terms.items():
            if isinstance(loop, LibrationDamping) and self._is_symmetric and len(set(loop.rate)) > 1:
                raise InputError("", f"a body of revolution rolls about its axis, so {path}.rate takes one value")
        rotor = self.rotor(setting)
        return {
            "per_inertia": 1 / rotor.inertia[0],
            "ratios": tuple((rotor.inertia[0] / rotor.inertia).tolist()),
            "damping": tuple(rotor.damping.tolist()),
            "diffusion": tuple((rotor.diffusion / rotor.inertia[0] ** 2).tolist()),
            "pointing": self.dipole_direction,
            "triaxial": self._is_triaxial,
            "followed_only": not self._is_symmetric,
        }

    def rates(self, setting: Setting) -> Iterator[float]:
        """The particle may come to any focus, where the light holds its orientation most stiffly."""
        rotor, particle = self.rotor(setting), setting.particle
        for beam in setting.beams:
            there = Rotor.at(beam.focus, setting, self.body, np.zeros(3), True, (0.0, 0.0, 0.0))
            yield float(there.librations.max())
        yield from (float(rotor.librations.max()), float(rotor.damping.max()) / 2)
        if self.dipole_moment and self._forecast:
            energy = si.BOLTZMANN * max(particle.t_com, setting.gas.temperature)
            spread = math.sqrt(energy / particle.mass) / (math.tau * np.array(self._forecast.frequencies))
            field = doubts.varying_field(setting, self._forecast.position, _FAR * np.nan_to_num(spread))
            yield math.sqrt(self.dipole_moment * field / rotor.inertia[: 2 + (not self._is_symmetric)].min())
        if not self._is_symmetric:
            yield self._fastest_turn(setting) / 2

    def _fastest_turn(self, setting: Setting) -> float:
        """In rad/s, by the end of the run."""
        rotor, duration = self.rotor(setting), setting.value("run.duration")
        steady = setting.value("run.initial") == "steady"
        heated = np.fmin(
            rotor.temperatures, math.inf if steady else rotor.diffusion * duration / (2 * rotor.inertia * si.BOLTZMANN)
        )
        temperatures = np.nan_to_num(heated, posinf=0.0) + rotor.t_start
        spin = doubts.spin_after(rotor, math.inf if steady and rotor.damping.all() else duration)
        thermal = math.sqrt(si.BOLTZMANN * temperatures.max() / rotor.inertia.min())
        return (spin + thermal) * rotor.inertia.max() / rotor.inertia[0]

    def warnings(self, setting: Setting) -> Iterator[str]:
        if not self._is_symmetric and (angle := self._fastest_turn(setting) * setting.dt) > top.FOLLOWED:
            raise InputError(
                "",
                f"it would turn by {angle:.3g} rad in a step of run.dt, and only a body of revolution can be averaged "
                f'over. Set run.dt under {top.FOLLOWED * setting.dt / angle:.2g} s, or to "auto"',
            )
        yield from doubts.of_the_setting(setting, self.body, self.rotor(setting))

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        rotor = self.rotor(setting)
        yield from doubts.of_the_light(setting, forecast, self.body, rotor)
        yield from doubts.of_the_heat(setting, forecast, self.body)
        yield from doubts.of_the_turning(setting, forecast, self.body, rotor)
        yield from doubts.of_the_dipole(setting, forecast, rotor)

    def results(self, setting: Setting, forecast: Forecast) -> dict[str, Any]:
        rotor, particle, gas = self.rotor(setting), setting.particle, setting.gas
        about = nearest(rotor.potential.lowest)
        flux = gas.density * gas.mean_speed / 4 * bool(gas_damping(setting))
        found = {
            "librations": np.where(rotor.librates, rotor.librations / math.tau, math.nan)[about],
            "rotation_temperatures": rotor.temperatures[about],
            "body_damping": flux * particle.radius**2 * self.body.friction / particle.mass,
            "rotation_damping": rotor.damping,
        }
        if rotor.librates[:2].all() and not rotor.librates[2]:
            roll = math.sqrt(rotor.inertia[2] * si.BOLTZMANN * rotor.temperatures[2])
            found["libration_splitting"] = roll / (math.tau * math.sqrt(rotor.inertia[:2].prod()))
        if rotor.spin_axis.any():
            found["optical_torque"], found["spin_time_constant"] = rotor.running.torque, rotor.running.time_constant
        return found | {"final_spin": rotor.final_spin / math.tau if rotor.spin_axis.any() else math.nan}

    def modes(self, setting: Setting, forecast: Forecast) -> Iterator[tuple[float, float]]:
        rotor = self.rotor(setting)
        yield from zip(rotor.librations[rotor.librates] / math.tau, rotor.temperatures[rotor.librates], strict=True)
