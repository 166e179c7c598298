"""A body at one place, and the steady state of its turning there."""

import functools
import math

import attrs
import numpy as np

from levframe.plugin import Setting, Vector, si

from .dipole import mean_field
from .feedback import LibrationDamping
from .gas import gas_damping
from .optics import Response, field_at
from .orientations import Distribution, Potential, about, boltzmann
from .shapes import Shape

LOCKED = 7.0
"""The barrier, in kT, from which a body at rest does not start to spin."""
_SLOW = 0.14  # A spin, over a libration's frequency, that shifts the latter by 1 %.
_FAINT = 1e-6  # Of kT: a dipole's energy in a field that is only the rounding of the equilibrium.
_FASTEST = 1e13  # In rad/s. It stands for a spin that nothing brakes.


@attrs.frozen(slots=False, eq=False)
class Rotor:
    """Triples are along the body's axes, and tensors have one of those first."""

    inertia: np.ndarray
    potential: Potential
    torques: np.ndarray
    """Light's torque without a potential is Σ eᵢ (eᵢ·torques[i])."""
    recoil: np.ndarray
    """Scattered photons add Σⱼ eⱼ·recoil[i]·eⱼ to ⟨Lᵢ²⟩ in a second, over the two other axes."""
    has_recoil: bool
    gas_rate: np.ndarray
    feedback_rate: np.ndarray
    imprecision: np.ndarray
    """Σ Γ² S_θ over the loops."""
    t_gas: float
    t_start: float
    first_spin: np.ndarray

    @classmethod
    def at(
        cls, position: Vector, setting: Setting, shape: Shape, dipole: np.ndarray, symmetric: bool, first_spin: Vector
    ) -> "Rotor":
        particle, gas = setting.particle, setting.gas
        inertia = particle.mass * particle.radius**2 * shape.inertia
        wells, recoil, torques = np.zeros((3, 3, 3)), np.zeros((3, 3, 3)), np.zeros((3, 3))
        for beam in setting.beams:
            response, field = Response.of(shape, particle, beam.wavelength), field_at(beam, setting, position)
            coherence, spin = np.outer(field.conj(), field).real, np.cross(field.conj(), field).imag
            wells += np.multiply.outer(response.polarizability.real / 4, coherence)
            recoil += np.multiply.outer(2 * si.HBAR * response.radiated_spin, coherence)
            spin = spin * (abs(spin) > 1e-9 * coherence.trace())
            torques += np.outer(response.radiated_spin + response.absorbed_spin, spin)
        static = mean_field(setting, position) if dipole.any() else np.zeros(3)
        if np.linalg.norm(dipole) * np.linalg.norm(static) < _FAINT * si.BOLTZMANN * gas.temperature:
            static = np.zeros(3)
        flux = gas.density * gas.mean_speed / 4 * bool(gas_damping(setting))
        loops = [term for term in setting.terms.values() if isinstance(term, LibrationDamping)]
        rates = np.reshape([loop.rate for loop in loops], (-1, 3)) * [1, 1, not symmetric]
        return cls(
            inertia, Potential(wells, static, dipole, symmetric), torques, recoil,
            any(term.model == "photon_recoil" for term in setting.terms.values()),
            flux * particle.radius**4 * shape.turning_friction / inertia,
            rates.sum(axis=0), np.array([loop.imprecision**2 for loop in loops]) @ rates**2,
            gas.temperature, particle.t_com, np.array(first_spin),
        )  # fmt: skip

    @property
    def damping(self) -> np.ndarray:
        return self.gas_rate + self.feedback_rate

    @functools.cached_property
    def librations(self) -> np.ndarray:
        """The angular frequency of small turns from rest, by the axis that each is nearest to; zero if it is free."""
        squares, vectors = np.linalg.eigh(self.potential.stiffness / np.sqrt(np.outer(self.inertia, self.inertia)))
        return np.sqrt(squares * (squares > 1e-9 * squares.max()))[nearest(vectors)]

    @property
    def librates(self) -> np.ndarray:
        """Whether each of those is a line of the steady state. A spin ω moves one to about √(Ω² + ω²)."""
        return self.librations > np.linalg.norm(self.steady_spin) / _SLOW

    def recoil_diffusion(self, squares: np.ndarray) -> np.ndarray:
        each = np.einsum("iab,jab->ij", self.recoil, squares)
        return each.sum(axis=1) - each.diagonal()

    def _diffusion(self, squares: np.ndarray) -> np.ndarray:
        gas = 2 * self.inertia * self.gas_rate * si.BOLTZMANN * self.t_gas
        loops = (self.inertia * self.librations) ** 2 * self.imprecision / 2
        return gas + loops + self.has_recoil * self.recoil_diffusion(squares)

    def temperatures_by(self, diffusion: np.ndarray) -> np.ndarray:
        """Infinite where there is only heating, and NaN where there is none and no damping."""
        with np.errstate(all="ignore"):
            return diffusion / (2 * self.inertia * self.damping * si.BOLTZMANN)

    def thermal(self, temperature: float, spin: np.ndarray, driven: bool = True) -> Distribution:
        """A spin stands the body on the axis of greatest inertia, unless it is `driven` about another."""
        inertia = self.inertia
        if driven and spin.any() and not self.driven_axes[inertia.argmax()]:
            inertia = np.ptp(inertia) * self.driven_axes
        potential = self.potential.spinning(inertia, spin) if spin.any() else self.potential
        return boltzmann(potential, si.BOLTZMANN * temperature)

    @property
    def driven_axes(self) -> np.ndarray:
        """Whether each axis has the most torque for its damping. A fast spin about any other loses out to that one."""
        momenta = self.torques @ self.spin_axis / np.maximum(self.damping, 1e-30)
        return momenta >= (1 - 1e-9) * momenta.max()

    @functools.cached_property
    def diffusion(self) -> np.ndarray:
        """The growth of ⟨L²⟩ about each axis."""
        lowest = self.potential.lowest
        found = self._diffusion(np.einsum("ai,bi->iab", lowest, lowest))
        if self.has_recoil:  # It depends a little on how well the body is aligned.
            found = self._diffusion(self.thermal(self._aligning(found), np.zeros(3)).squares)
        return (found + found[[1, 0, 2]]) / 2 if self.potential.symmetric else found

    @property
    def temperatures(self) -> np.ndarray:
        return self.temperatures_by(self.diffusion)

    def _aligning(self, diffusion: np.ndarray) -> float:
        """That of the tumbling, up to the gas's or the start's: recoil may take hours to heat it further."""
        tumbling = np.nan_to_num(self.temperatures_by(diffusion)[:2], nan=self.t_start)
        return float(np.minimum(tumbling, max(self.t_gas, self.t_start)).mean())

    @property
    def temperature(self) -> float:
        return self._aligning(self.diffusion)

    @functools.cached_property
    def spin_axis(self) -> np.ndarray:
        """Along the light's spin, or zero."""
        total = self.torques.sum(axis=0)
        return total / (np.linalg.norm(total) or 1.0)

    @functools.cached_property
    def barrier(self) -> float:
        """The energy that a turn about the light's spin takes, from the lowest orientation."""
        if not self.spin_axis.any():
            return 0.0
        turns = about(self.spin_axis, np.linspace(0, math.tau, 65)) @ self.potential.lowest
        found = float(np.ptp(self.potential.energy(turns)))
        return found * (found > 1e-9 * self.potential.size)

    @functools.cached_property
    def running(self) -> "Running":
        """The spin that torque and friction would balance at, if there were no barrier."""
        axis, rate = self.spin_axis, _FASTEST
        for _ in range(4):
            squares = self.thermal(self.temperature, rate * axis).squares
            shares, along = squares @ axis @ axis, squares @ axis
            torque = float((along * self.torques).sum())
            friction = float(shares @ (self.inertia * self.damping))
            rate, last = min(torque / friction, _FASTEST) if friction else _FASTEST, rate
            if abs(rate - last) < 1e-4 * rate:
                break
        return Running(torque, friction, float(shares @ self.inertia), shares)

    @property
    def can_run(self) -> bool:
        """Whether a spin, once begun, gains more in a turn than friction takes: Stewart and McCumber's condition."""
        if not self.spin_axis.any():
            return False
        return self.running.rate > 2 / math.pi * math.sqrt(2 * self.barrier / self.running.inertia)

    @functools.cached_property
    def final_spin(self) -> float:
        """The mean rate in rad/s. Against a barrier in a dense gas, it is that of Brownian motion on a washboard."""
        from scipy.special import i0e

        if not self.spin_axis.any():
            return 0.0
        thermal, running = max(si.BOLTZMANN * self.temperature, 1e-60), self.running
        if not self.can_run:
            return running.rate * math.exp(-self.barrier / thermal) / i0e(self.barrier / (2 * thermal)) ** 2
        thrown = running.inertia * (self.first_spin @ self.spin_axis) ** 2 / 2
        return running.rate if max(LOCKED * thermal, thrown, running.torque) >= self.barrier else 0.0

    @property
    def steady_spin(self) -> np.ndarray:
        return min(self.final_spin, _FASTEST) * self.spin_axis * self.can_run

    @functools.cached_property
    def steady(self) -> Distribution:
        return self.thermal(self.temperature, self.steady_spin)


@attrs.frozen
class Running:
    """A spin about the light's."""

    torque: float
    friction: float
    """The torque for each rad/s."""
    inertia: float
    shares: np.ndarray
    """The mean square cosine between each of the body's axes and the spin."""

    @property
    def rate(self) -> float:
        return self.torque / self.friction if self.friction else math.inf if self.torque else 0.0

    @property
    def time_constant(self) -> float:
        return self.inertia / self.friction if self.friction else math.inf


def nearest(vectors: np.ndarray) -> np.ndarray:
    """For each axis, the number of the column that stands for it."""
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(vectors**2, maximize=True)[1]
