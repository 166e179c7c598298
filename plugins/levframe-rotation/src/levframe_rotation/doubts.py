"""Where the model of a turning body fails, and by how much."""

import math
from collections.abc import Iterator

import numpy as np

from levframe.plugin import Caution, Forecast, Setting, si

from .dipole import electric_field, electrodes
from .gas import gas_damping
from .optics import Response, field_at
from .rotor import LOCKED, Rotor, nearest
from .shapes import SPHERE_FRICTION, Shape

MATTERS = 0.1
_BURSTS = 2000.0  # The speed of the rim, in m/s, at which the stress in silica passes 3 GPa.


def of_the_setting(setting: Setting, shape: Shape, rotor: Rotor) -> Iterator[Caution]:
    particle, gas = setting.particle, setting.gas
    reach = shape.reach * particle.radius
    if gas_damping(setting) and gas.pressure:
        # Free-molecular friction over Stokes's, for a sphere that turns.
        excess = gas.density * gas.mean_speed * reach / (12 * gas.viscosity)
        if excess > MATTERS:
            yield Caution(
                f"at Kn = {gas.knudsen(reach):.2g} the gas is not free-molecular, so the friction of turning is too "
                f"high by about {excess:.0%}, and the shape counts for too much. Lower the pressure",
                excess,
            )
    if particle.shell and abs(particle.shell.density / particle.density - 1) > MATTERS:
        core = particle.density * particle.active_volume / particle.mass
        ratio = core * (particle.core_radius / particle.radius) ** 2
        ratio += (
            particle.shell.density
            * particle.volume
            / particle.mass
            * (1 - (particle.core_radius / particle.radius) ** 5)
        )
        if abs(1 / ratio - 1) > MATTERS:
            text = f"the body is taken as uniform, so its moments of inertia are off by {1 / ratio - 1:+.0%}"
            yield Caution(f"{text}. The librations go as one over their root", 1 / ratio - 1)
    if rotor.potential.dipole.any() and not electrodes(setting):
        yield Caution(
            "no term has an electric field for `dipole_moment` to act in. `paul`, `quadrupole`, `uniform_field` and "
            "`fieldmap` have one; `pseudopotential` and `coulomb` do not",
            1.0,
        )


def of_the_light(setting: Setting, forecast: Forecast, shape: Shape, rotor: Rotor) -> Iterator[Caution]:
    """The terms that take the body as a point dipole, or as a sphere."""
    particle, plain, real, largest = setting.particle, 0.0, 0.0, 0.0
    for beam in setting.beams:
        field = field_at(beam, setting, forecast.position)
        if field.any():
            response = Response.of(shape, particle, beam.wavelength)
            along = np.einsum("a,iab,b->i", field.conj(), rotor.steady.squares, field).real / beam.wavelength**4
            plain, real = (
                plain + abs(response.sphere) ** 2 * along.sum(),
                real + abs(response.polarizability) ** 2 @ along,
            )
            largest = max(largest, math.tau / beam.wavelength * shape.reach * particle.radius)
    if not plain:
        return
    # Rayleigh and Gans: the field's phase and amplitude vary over the body.
    error = largest**2 / 5
    if error > MATTERS and rotor.recoil.any():
        yield Caution(
            f"the torque is that on a point dipole, and the body is {2 * shape.reach * particle.radius * 1e9:.0f} nm "
            f"long: it may be off by {error:.0%}. It holds for a length under a quarter of the wavelength",
            error,
        )
    ratio = real / plain
    models = {term.model: path for path, term in setting.terms.items()}
    spheres = [models[name] for name in ("cavity", "optical_binding") if name in models]
    if setting.terms.get("heat.laser") and setting.terms["heat.laser"].model == "mie" and _warms(setting, forecast):
        spheres.append("heat.laser")
    if spheres and abs(ratio - 1) > MATTERS:
        yield Caution(
            f"{' and '.join(spheres)}: the particle is still a sphere there. The body's own field squared is "
            f"{ratio:.2f} times that sphere's, so scale by it what they scatter, absorb or exchange",
            ratio - 1,
        )


def _warms(setting: Setting, forecast: Forecast) -> bool:
    return abs(forecast.t_int / setting.gas.temperature - 1) > MATTERS


def of_the_heat(setting: Setting, forecast: Forecast, shape: Shape) -> Iterator[Caution]:
    gas = setting.gas
    if not _warms(setting, forecast):
        return
    radiated, gained = -forecast.heat.get("radiation", 0.0), sum(max(each, 0.0) for each in forecast.heat.values())
    # Silica's ε is far from 1 in the infrared, where emission follows the shape more than the surface would say.
    error = max(shape.area - 1, 0.0) * radiated / gained if gained else 0.0
    if error > MATTERS:
        yield Caution(
            f"thermal radiation is still that of the sphere of equal volume, and may be low by {error:.0%} or more: "
            "take T_int as an upper limit",
            error,
        )
    hotter = gas.accommodation * (forecast.t_int / gas.temperature - 1) / 2
    if abs(hotter) > MATTERS and any(term.model == "two_bath" for term in gas_damping(setting).values()):
        yield Caution(
            f"the gas turns the body as if its surface were at the gas's temperature. At {forecast.t_int:.4g} K "
            f"the turning's noise is about {1 + hotter:.2g} times that: scale its temperatures by it",
            hotter,
        )


def of_the_turning(setting: Setting, forecast: Forecast, shape: Shape, rotor: Rotor) -> Iterator[Caution]:
    held, temperatures = rotor.librations > 0, rotor.temperatures
    wells = rotor.inertia * rotor.librations**2 / 2
    if held.any() and not rotor.steady_spin.any() and forecast.duration == math.inf:
        shifts = np.nan_to_num(si.BOLTZMANN * temperatures / np.where(held, 2 * wells, np.inf), posinf=0.0)
        shift, axis = float(shifts.max()), "xyz"[np.argsort(nearest(rotor.potential.lowest))[shifts.argmax()]]
        if shift > 0.25:
            yield Caution(
                f"about {axis} it is held by only {1 / (2 * shift):.2g} kT in the steady state, so it will turn right "
                "round, and the librations will not be the report's lines. Cool them, or take the spectrum from a run",
                min(shift, 1.0),
            )
        elif shift > MATTERS / 2:
            yield Caution(
                f"at their thermal amplitude the libration about {axis} is {shift:.0%} slower than the report's, "
                "which is for small angles. A run has that",
                shift,
            )
    if not rotor.has_recoil and rotor.recoil.any():
        with_it = rotor.temperatures_by(rotor.diffusion + rotor.recoil_diffusion(rotor.steady.squares))
        with np.errstate(all="ignore"):
            more = np.nan_to_num(np.where(rotor.feedback_rate > 0, with_it / temperatures - 1, 0.0), posinf=1.0)
        worst = np.nanargmax(more)
        if more[worst] > MATTERS:
            yield Caution(
                f"photon recoil is off. With it, the cooled librations would settle at {with_it[worst]:.3g} K, not "
                f'{temperatures[worst]:.3g} K. Put `baths.recoil.model = "photon_recoil"` at the top of the scenario',
                more[worst],
            )
    yield from _beyond_heisenberg(rotor)
    yield from _of_the_charge(forecast, rotor)
    yield from _oblique(forecast, shape, rotor, setting)
    yield from _of_the_spin(setting, forecast, shape, rotor)


def _beyond_heisenberg(rotor: Rotor) -> Iterator[Caution]:
    """No detector has less noise than S_θ = ħ²/S_τ, where S_τ is that of the torque of the photons that it counts."""
    cooled = rotor.librates & (rotor.feedback_rate > 0) & rotor.recoil.any()
    if not cooled.any():
        return
    least = si.HBAR**2 / (2 * rotor.recoil_diffusion(rotor.steady.squares)[cooled])
    lacking = (rotor.inertia * rotor.librations)[cooled] ** 2 / 2
    lacking *= least * rotor.feedback_rate[cooled] ** 2 - rotor.imprecision[cooled]
    shares = lacking / np.maximum(rotor.diffusion[cooled], 1e-200)
    if shares.max() > MATTERS:
        temperature = (lacking / (2 * si.BOLTZMANN * (rotor.inertia * rotor.damping)[cooled]))[shares.argmax()]
        yield Caution(
            f"the librations' detector is better than Heisenberg's limit allows, so they come out at least "
            f'{temperature:.2g} K too cold. Set `imprecision` to "{math.sqrt(least.max()):.2g} rad/Hz^0.5" or more',
            shares.max(),
        )


def _of_the_charge(forecast: Forecast, rotor: Rotor) -> Iterator[Caution]:
    """Charge that is spread like the mass obeys Mathieu's equation, with the trap's a and q times (I_i − I_j)/I_k."""
    slender = np.ptp(rotor.inertia) / np.median(rotor.inertia)
    a, q = (slender * np.ptp(each) for each in (forecast.mathieu_a, forecast.mathieu_q))
    libration = math.pi * forecast.drive_frequency * math.sqrt(a + q**2 / 2)
    others = si.BOLTZMANN * rotor.temperature + rotor.inertia.max() * rotor.librations.max() ** 2
    share = rotor.inertia.max() * libration**2 / max(others, 1e-60)
    if share > MATTERS:
        yield Caution(
            "its charge is taken to be at its centre. Spread over the body, it would be aligned by the trap, with "
            f"librations of up to {libration / math.tau:.2g} Hz: {share:.2g} times as stiff as its heat and the light "
            "together. Do not trust the turning",
            min(share, 1.0),
        )


def _oblique(forecast: Forecast, shape: Shape, rotor: Rotor, setting: Setting) -> Iterator[Caution]:
    tensor = np.tensordot(shape.friction / SPHERE_FRICTION, rotor.steady.squares, 1)
    error = float(abs(tensor - np.diag(tensor.diagonal())).max() / tensor.diagonal().mean())
    if error > MATTERS / 2 and gas_damping(setting) and setting.gas.pressure:
        yield Caution(
            f"the body lies oblique to x, y and z, and the report takes its friction along those: a mode's damping is "
            f"off by up to {error:.0%}. A run has it in full; or put the light's axes along x, y and z",
            error,
        )


def _of_the_spin(setting: Setting, forecast: Forecast, shape: Shape, rotor: Rotor) -> Iterator[Caution]:
    if not rotor.spin_axis.any():
        return
    running, thermal = rotor.running, si.BOLTZMANN * rotor.temperature
    if rotor.can_run and running.torque < rotor.barrier and thermal < rotor.barrier < 3 * LOCKED * thermal:
        yield Caution(
            f"the light's long axis holds the body by {rotor.barrier / thermal:.2g} kT, so it may librate or spin at "
            f"{running.rate / math.tau:.3g} Hz, and switch between them by chance. The report gives the likelier: "
            "run many replicas to see the shares",
            0.5,
        )
    if not rotor.steady_spin.any():
        return
    reached = rotor.final_spin if forecast.duration == math.inf else spin_after(rotor, forecast.duration)
    rim = reached * shape.reach * setting.particle.radius
    drag = _too_fast(reached * shape.lever * setting.particle.radius * running.shares[:2].sum(), setting)
    if rim > _BURSTS:
        yield Caution(
            f"its rim would reach {rim:.3g} m/s, and glass bursts near {_BURSTS:g} m/s: the final spin is out of "
            "reach. Raise the pressure, or lower the `ellipticity`",
            1.0,
        )
    elif drag > MATTERS:
        yield Caution(
            f"its tips would reach {rim:.3g} m/s, so they meet more gas than at rest. Friction is taken as "
            f"linear, so the final spin may be too high by about {drag:.0%}",
            drag,
        )
    at_rest = rotor.thermal(rotor.temperature, np.zeros(3)).squares @ rotor.spin_axis @ rotor.spin_axis
    if abs(running.shares - at_rest).max() > 0.5:
        yield Caution(
            f"as it speeds up it tips over, to spin about its own {'xyz'[running.shares.argmax()]}. The final spin is "
            "for that, and may take many time constants to reach: take the way there from a run",
            0.5,
        )
    if np.ptp(rotor.inertia[:2]) and rotor.driven_axes[np.argsort(rotor.inertia)[1]]:
        yield Caution(
            "the light drives it most about its middle axis, where no spin is stable: take the final spin from a run",
            0.5,
        )
    if setting.particle.absorption and any(
        setting.particle.active_absorption(beam.wavelength, setting.particle.t_int).any() for beam in setting.beams
    ):
        yield Caution(
            "the torque of the light that the ions absorb is left out, and may be the greatest. To add it, give the "
            "particle an `extinction_coefficient`",
            1.0,
        )


def _too_fast(speed: float, setting: Setting) -> float:
    """By how much linear friction overstates a spin at which faces move into the gas, and so meet more of it."""
    linear = ratio = speed / setting.gas.mean_speed * 2 / math.sqrt(math.pi)
    for _ in range(20):
        flux = math.exp(-(ratio**2)) + math.sqrt(math.pi) * ratio * math.erf(ratio)
        ratio = math.sqrt(ratio * linear / flux)
    return linear / ratio - 1 if ratio else 0.0


def of_the_dipole(setting: Setting, forecast: Forecast, rotor: Rotor) -> Iterator[Caution]:
    moment = float(np.linalg.norm(rotor.potential.dipole))
    if not moment:
        return
    varying = varying_field(setting, forecast.position, np.nan_to_num(forecast.rms_displacement))
    share = moment * varying / max(si.BOLTZMANN * rotor.temperature, 1e-60)
    if share > MATTERS:
        yield Caution(
            f"the report has the dipole in the mean field at the equilibrium alone. The rest of the field is worth "
            f"{share:.2g} kT to it, and ties the turning to the motion: take both from a run",
            min(share, 1.0),
        )


def varying_field(setting: Setting, position: tuple[float, ...], distances: np.ndarray) -> float:
    """The most by which the field departs from its mean at `position`, in time and over these distances."""
    mean = electric_field(setting, position)[0]
    fields = (electric_field(setting, position + shift) for shift in np.diag(distances))
    return max(float(np.linalg.norm(there - mean)) + swing for there, swing in fields)


def spin_after(rotor: Rotor, time: float) -> float:
    """A bound on the rate that the body has reached by then, in rad/s."""
    first = float(np.linalg.norm(rotor.first_spin))
    if not rotor.steady_spin.any():
        return first
    return first + min(rotor.running.rate, rotor.running.torque / rotor.running.inertia * time)
