"""Base classes of the terms that the scheduler assembles into a kernel.

A subclass defines some of the kernel functions that its base class lists, each marked `@kernel` and without `self`.
They take one particle's `State` and the term's constants, and return contributions; only the integrator moves state.
"""

import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from . import usual_keys
from .curves import lookup, tabulate
from .forecast import Forecast
from .functions import SLOW, is_outdated, names_read_by
from .jit import kernel
from .keys.errors import InputError
from .keys.fields import Vector, direction, option, quantity
from .matter.gas import Gas
from .matter.particle import Particle
from .outline import Outline
from .reported import Reported
from .state import Constants, State

FAST_STATE = frozenset({"t", "x", "y", "z", "vx", "vy", "vz", "grad_x", "grad_y", "grad_z", "cos", "sin"})
_ADDED_FUNCTIONS = "torque", "axes", "pair_values"
"""A plugin for the first release may have a key or a method of such a name."""


@attrs.frozen
class Setting:
    """What a term acts on and in, with every default filled in."""

    particle: Particle
    gas: Gas
    beam: Any = None
    """For a `per_beam` term, the `Beam` that this copy of it serves; or that of `only_beam`."""
    beams: tuple["Beam", ...] = ()
    """Every beam that shines on the particle."""
    dt: float = math.nan
    """The time step. Only feedback may depend on it, since the other terms decide it."""
    t_int_range: tuple[float, float] = (math.nan, math.nan)
    """For `warnings`: the lowest and highest internal temperature so far."""
    terms: Mapping[str, "Term"] = attrs.field(factory=dict, eq=False, repr=False)
    """Every term that acts on the particle, by its dotted path."""
    _find: Callable[[str], Any] | None = attrs.field(default=None, eq=False, repr=False)

    @property
    def members(self) -> tuple["Beam", ...]:
        """The beams of one source that `beam` stands for, or else that beam alone."""
        return self.beam.members if getattr(self.beam, "model", "") == "superposition" else (self.beam,)

    def value(self, key: str) -> Any:
        """That of any key of the scenario, by its dotted path. "particle.radius" is this particle's radius."""
        if self._find is None:
            raise ValueError(f"there is no scenario to take {key} from")
        return self._find(key)


@attrs.frozen
class Term:
    """A table with a `model` key. The docstring is its card: a summary line, the equation, validity, a reference."""

    model: ClassVar[str]
    per_beam: ClassVar[bool] = False
    """Evaluate the term once for each beam, with that beam's intensity and gradient in `s`, and add the results."""
    effect: ClassVar[str] = ""
    """What this is one model of, as in "gas damping". Two terms with one effect on one particle are refused."""
    references: ClassVar[tuple[str, ...]] = ()
    kernel_functions: ClassVar[tuple[str, ...]] = ()
    usual_flags: ClassVar[tuple[str, ...]] = ()
    """Its bool constants that are often true. The steps get one more version, which is fast while only these are."""
    reported: ClassVar[dict[str, Reported]] = {}
    """The keys that `results` adds to the design report."""

    particles: tuple[str, ...] | None = option(None, help="Names of the particles to act on. Default: all")

    def constants(self, setting: Setting) -> dict[str, Any]:
        """What the kernel functions see as `c`: floats, tuples of floats, 1-D arrays, `Drive`s, `Reading`s.

        Names and kinds must not depend on the values. By default they are the numeric fields, with NaN for None.
        Put a rare case behind a bool: the kernel has a faster path for when every bool is False.
        """
        found = {}
        for field in attrs.fields(type(self)):
            value = getattr(self, field.name)
            if value is None and (spec := field.metadata.get("quantity")):
                value = math.nan if spec.sizes == (1,) else (math.nan,) * max(spec.sizes)
            elif value is None and field.type in (float | None, "float | None"):
                value = math.nan
            items = value if isinstance(value, tuple) else (value,)
            if items and all(isinstance(item, numbers.Real) for item in items):
                found[field.name] = value
        return found

    def beam_parts(self, setting: Setting) -> Iterable[tuple["Term", "Beam"]]:
        """The terms that do a `per_beam` term's work, where that takes other code for another kind of beam.

        Each comes with the beam that it serves: `setting.beam`, or one of `setting.members`. Which they are must not
        depend on a number.
        """
        return [(self, setting.beam)]

    @property
    def only_beam(self) -> str | None:
        """The name of the one beam that it serves, if any. It then sees that beam as a `per_beam` term would."""
        return None

    def companions(self, setting: Setting) -> Iterable["Term"]:
        """Terms of other kinds that come with this one, under its path. Which they are must not depend on a number."""
        return ()

    def replacements(self, setting: Setting) -> Mapping[str, "Term"]:
        """Terms that take the place of some of `setting.terms`, by their paths, for the particles that this acts on."""
        return {}

    @property
    def needs_forecast(self) -> bool:
        """Whether some of its keys are left for `tuned_to_forecast` to fill in."""
        return False

    def tuned_to_forecast(self, setting: Setting, forecast: Forecast) -> Self:
        """A copy with those keys filled in, which takes its place for this particle at this moment of a protocol.

        The forecast is that of the trap without gas or feedback, and with terms that are not yet tuned. It has
        `position`, `frequencies`, `mode_axes` and `recoil_noise`.
        """
        return self

    def applies(self, setting: Setting) -> bool:
        """False if the term does nothing to this particle. One that applies to none is left out of the kernel."""
        return True

    def rates(self, setting: Setting) -> Iterable[float]:
        """Angular frequencies (rad/s) for the time step to resolve, besides stiffness, damping and any `Drive`."""
        return ()

    def warnings(self, setting: Setting) -> Iterable[str]:
        """How the model is outside its range of validity. Asked before the run, and again after it."""
        return ()

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterable[str]:
        """Warnings that need the outcome: what this model leaves out or assumes, where that changes a result."""
        return ()

    @classmethod
    def if_left_out(cls, setting: Setting, forecast: Forecast) -> Iterable[str]:
        """Asked when the model is installed and not in use: what it would change, and the line that turns it on."""
        return ()

    def results(self, setting: Setting, forecast: Forecast) -> Mapping[str, Any]:
        """The values of `reported` for this particle, each a float or a tuple of them. NaN is what it cannot tell."""
        return {}

    def modes(self, setting: Setting, forecast: Forecast) -> Iterable[tuple[float, float]]:
        """The frequency (Hz) and the temperature (K) of each mode that its own variables have, such as a libration."""
        return ()

    def slow(self, setting: Setting) -> bool:
        """Whether `damping`, `noise` and `power` follow T_int and intensity alone, and so can skip steps."""
        return not any(names_read_by(type(self), name) & FAST_STATE for name in SLOW)

    @classmethod
    def function(cls, name: str) -> Callable[..., Any] | None:
        """The kernel function of that name, if the term has it."""
        if name not in cls.kernel_functions or is_outdated(cls, name):
            return None
        found = getattr(cls, name, None)
        if name in _ADDED_FUNCTIONS and not (inspect.isfunction(found) and found.__code__.co_varnames[:1] != ("self",)):
            return None
        return found

    @property
    def strength_keys(self) -> tuple[str, ...]:
        """The quantities that switch the term off when they are all zero, so that the lab can add it to a run."""
        return usual_keys.strength_keys(self)

    def apparatus_outline(self) -> Outline | None:
        """What the lab draws for this term, if anything."""
        return None


def overrides(model: type, method: str) -> bool:
    """Whether it has its own version of a method of `Term`, and not a key or a helper that only shares the name."""
    own, usual = getattr(model, method), getattr(Term, method)
    if own is usual or not inspect.isfunction(own):
        return False
    try:
        inspect.signature(own).bind(*range(usual.__code__.co_argcount))
    except TypeError:
        return False
    return True


@attrs.frozen
class Force(Term):
    """A force on one particle.

    force(s, c) → (fx, fy, fz) in N.
    energy(s, c) → J, optional: the potential of the force's conservative part.
    damping(s, c) → three rates Γ in 1/s, optional: a force −mΓv that is integrated exactly.
    torque(s, c) → three numbers in N m, optional. They turn a particle that has an orientation.
    holds(s, c) → bool, optional: whether the particle is within this trap. It has escaped when no trap holds it.
    shortcut_force(s, c), optional: a faster `force`, which is the same wherever shortcut_applies(s, c).
    """

    kernel_functions: ClassVar[tuple[str, ...]] = (
        "force", "energy", "damping", "torque", "holds", "shortcut_applies", "shortcut_force",
    )  # fmt: skip
    conservative: ClassVar[bool] = True
    """Whether `force` is minus the gradient of `energy` and nothing more, and `torque` has a potential too."""
    electric: ClassVar[bool] = False
    """Whether `force` is the particle's charge times an electric field, which depends on the position and on
    `Drive`s alone. Other terms can then find that field."""

    @property
    def is_ac_trap(self) -> bool:
        """Whether it traps by an oscillating field, so that the stability diagram is of interest."""
        return usual_keys.is_ac_trap(self)

    def apparatus_outline(self) -> Outline | None:
        """By default a linear Paul trap, if the term has `r0` and `z0`."""
        return usual_keys.trap_outline(self)


@attrs.frozen
class PairForce(Force):
    """A force between two particles. Their functions see no light, but `pair_values` does.

    pair_force(s, other, c) → (fx, fy, fz) in N, on `s` from `other`.
    pair_energy(s, other, c) → J, optional.
    pair_values(s, c) → `pair_width` numbers, optional: what the force needs to know of each particle, found once a
    step. The other two then take those of `s` and of `other` as well, as (s, other, c, mine, theirs).
    """

    kernel_functions = ("pair_force", "pair_energy", "pair_values")
    reciprocal: ClassVar[bool] = True
    """Whether it obeys Newton's third law. What `pair_force` reads of `c` must then be the same for both."""
    pair_width: ClassVar[int] = 0


@attrs.frozen
class Feedback(Term):
    """A controller.

    respond(s, c, m, noise) → ((fx, fy, fz), memory), once a step. `m` has the values named by `memory` as attributes,
    and the new ones are returned as a tuple in the same order. `noise` is a tuple of `draws` standard normal numbers.
    damping(s, c) → three rates Γ in 1/s, for ideal feedback: a force −mΓv that is integrated exactly.
    torque(s, c) → three numbers in N m, as for a `Force`.
    """

    kernel_functions: ClassVar[tuple[str, ...]] = ("respond", "damping", "torque")
    draws: ClassVar[int] = 0
    signals: ClassVar[dict[str, str]] = {}
    """Names in the memory to record, as `feedback_NAME_SIGNAL`, with their units. A sample is the mean over the
    steps since the last one, so that noise does not alias."""

    @attrs.frozen(kw_only=True, eq=False)
    class Response:
        """A linear loop that reads the position along `axis`, and pushes along it."""

        axis: Vector
        gain: np.ndarray
        """The force over the reading at each frequency, in N/m, for a motion exp(2πift) and before any `latency`."""
        noise: float = 0.0
        """The white noise of the reading, in m²/Hz and one-sided."""
        signal: str | None = None
        """Which of `signals` is the reading, if any is."""
        sample_rate: float | None = None
        """In Hz, if each reading is held until the next. `gain` includes that hold."""

    def memory(self, setting: Setting) -> dict[str, float]:
        """The names and initial values of what `respond` keeps between steps."""
        return {}

    def latency(self, setting: Setting) -> float:
        """Seconds that the force from `respond` spends in a delay line before it acts."""
        return 0.0

    def equivalent(self, setting: Setting) -> tuple[Vector, Vector] | None:
        """The damping rates and force-noise densities that `respond` amounts to, for the design report, if any do."""
        return None

    def frequency_response(self, setting: Setting, frequency: np.ndarray) -> Iterable[Response] | None:
        """What `respond` does to small motion at these frequencies (Hz), if it is linear: one item for each detector.

        `predicted_psd` uses it in place of `equivalent`.
        """
        return None

    def imprecision_by_axis(self, setting: Setting) -> Vector | None:
        """The one-sided S_x of its detector in m²/Hz, or infinity on an axis that it does not see.

        It is compared with the Heisenberg limit. By default it is what the noise of `equivalent` implies.
        """
        return None

    @attrs.frozen(kw_only=True, eq=False)
    class StateSpace:
        """A linear loop in continuous time. It reads u, the position along `axis` plus noise, and pushes along it.

        Its states follow dz/dt = matrix · z + input · u, and it asks for the force output · z + direct · u, in N.
        """

        axis: Vector
        matrix: Any
        input: Any
        output: Any
        direct: float = 0.0
        noise: float = 0.0
        """The white noise of the reading, in m²/Hz and one-sided."""
        signal: str | None = None
        """Which of `signals` is the reading, if any is."""
        force_signal: str | None = None
        """Which of them is the force that it asks for, if any is."""
        max_force: float = math.inf
        """Where the real loop clips."""
        sample_rate: float | None = None
        """In Hz, if the real loop holds each reading until the next."""

    def state_space(self, setting: Setting) -> Iterable[StateSpace] | None:
        """What `respond` does to small motion before any `latency`, if it is linear: one item for each detector.

        The `linear` integrator needs it. The states start settled on the first position, and keep their number and
        their meaning through a protocol.
        """
        return None

    def mode_doubts(self, setting: Setting, frequencies: tuple[float, ...]) -> Iterable[str]:
        """Warnings of where `equivalent` fails, given the frequencies (Hz) of the normal modes that it acts on."""
        return usual_keys.mode_doubts(self, setting, frequencies)


@attrs.frozen
class Bath(Term):
    """Friction and white noise. A thermal bath at T has noise = 4 m Γ k T.

    damping(s, c) → three rates Γ in 1/s.
    noise(s, c) → three one-sided force densities in N²/Hz. Each heats its axis by noise/4m watts.
    axes(s, c) → nine numbers, optional: three unit vectors at right angles, which take the place of x, y and z.
    """

    kernel_functions = ("damping", "noise", "axes")


@attrs.frozen
class Beam(Term):
    """A field of light. Forces, heating and recoil follow from it through the `per_beam` terms.

    intensity(s, c) → (I, ∂I/∂x, ∂I/∂y, ∂I/∂z) in W/m² and W/m³.
    holds(s, c) → bool, optional: whether the particle is within the beam, whatever its power.
    shortcut_intensity(s, c), optional: a faster `intensity`, which is the same wherever shortcut_applies(s, c).
    """

    kernel_functions: ClassVar[tuple[str, ...]] = ("intensity", "holds", "shortcut_applies", "shortcut_intensity")

    wavelength: float = quantity("m", positive=True, plausible=(1e-8, 1e-3), help="In vacuum")
    focus: Vector = quantity("m", (0, 0, 0), size=3, plausible=(0, 0.5), help="Position of the focus")
    polarization: Vector | None = direction(None, help="Of the electric field. Default: x, or y for a beam along x")
    direction: Vector = direction("+z", help="Of propagation")

    def __attrs_post_init__(self) -> None:
        if self.polarization and abs(np.dot(self.polarization, self.direction)) > 0.02:
            raise InputError("polarization", "must be at right angles to `direction`")

    @property
    def flux(self) -> float:
        """The net flow of light along `direction` as a share of the intensity: 0 for a standing wave."""
        return 1.0

    @property
    def winding(self) -> float:
        """Turns of the phase about the axis through `focus`, right-handed about `direction`: l of a vortex beam."""
        return 0.0

    @property
    def axes(self) -> tuple[Vector, Vector, Vector]:
        """Unit vectors along the polarisation, across it, and along the beam."""
        kx, ky, kz = self.direction
        x, y, z = self.polarization or ((1.0, 0.0, 0.0) if abs(kx) < 0.999 else (0.0, 1.0, 0.0))
        along = x * kx + y * ky + z * kz
        length = math.sqrt(1 - along**2)
        x, y, z = (x - along * kx) / length, (y - along * ky) / length, (z - along * kz) / length
        return (x, y, z), (ky * z - kz * y, kz * x - kx * z, kx * y - ky * x), self.direction

    def apparatus_outline(self) -> Outline | None:
        """By default a Gaussian beam, if the term has a `waist`."""
        return usual_keys.beam_outline(self)


@attrs.frozen
class ThermalChannel(Term):
    """A flow of heat.

    power(s, c) → W into the particle.
    pooled(s, c) → three numbers, optional, for a `per_beam` term whose beams act together, as on one excited
    population. They are summed over the beams, and `power(s, c, pooled)` then takes the sums as well.
    """

    kernel_functions = ("power", "pooled")


@attrs.frozen
class RadiationModel(Term):
    """Thermal radiation. By Kirchhoff's law the particle absorbs what it would emit at the walls' temperature."""

    kernel_functions = ("power",)

    temperature: float | None = quantity("K", None, minimum=0, help="Of the walls. Default: the gas's")

    def emitted_power(self, temperature: np.ndarray, setting: Setting) -> np.ndarray:
        """Watts that the particle radiates at each temperature."""
        raise ValueError(f"the radiation model {self.model!r} does not define emitted_power")

    def walls(self, setting: Setting) -> float:
        """The temperature of the surroundings."""
        return setting.gas.temperature if self.temperature is None else self.temperature

    def constants(self, setting: Setting) -> dict[str, Any]:
        emitted = tabulate(lambda temperature: self.emitted_power(temperature, setting))
        return {"emitted": emitted, "absorbed": float(lookup(emitted, self.walls(setting)))}

    @kernel
    def power(s: State, c: Constants) -> float:
        return c.absorbed - lookup(c.emitted, s.t_int)
