"""Where the model of the cavity, or the report's linear picture of it, is off."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from levframe.plugin import Caution, InputError, Setting, si

from .state import SteadyState

if TYPE_CHECKING:
    from .cavity import Cavity

MATTERS = 0.1
_QUIET_LASER = 0.1  # In Hz²/Hz: our guess at the frequency noise of a good laser, at some 100 kHz.
_DIM = 0.01  # Of the light at a particle.
_FAR_DETUNED = 30  # Times the fastest mode.


def of_the_model(cavity: "Cavity", setting: Setting) -> Iterator[str]:
    free_range = si.LIGHT_SPEED / (2 * cavity.length)
    share = max(abs(cavity.detuning), cavity.linewidth) / free_range
    if share > MATTERS:
        yield Caution(
            f"its detuning or linewidth is {share:.0%} of the free spectral range, {free_range / 1e6:.3g} MHz, so the "
            "next mode matters by about as much, and is left out. Check `length`, and count from the nearest mode",
            share,
        )
    error = dipole_error(cavity, setting)
    if error > MATTERS:
        yield Caution(
            f"the particle is too large to scatter as a dipole, so the computed coupling may be off by {error:.0%}. "
            "Give a measured `coupling`",
            error,
        )
    if (cavity.coupling_factor or 1) > 2:
        yield Caution(
            f"the coupling is {cavity.coupling_factor:.3g} times what this beam and this cavity can give. Check `axis` "
            "against the beam's polarisation, and that `coupling` is g/2π on a node",
            1.0,
        )
    for path, term in setting.terms.items():
        if term.model == "rigid_body" and getattr(term, "shape", "sphere") != "sphere" and cavity.coupling_factor != 0:
            yield (
                f"it takes the particle as a sphere, whatever {path} says, so it leaves out any cooling of the "
                "librations. For the coupling of the true shape, give a measured `coupling`"
            )


def dipole_error(cavity: "Cavity", setting: Setting) -> float:
    """The x² terms of Mie's amplitude at this angle, and the usual size of the next. Not for a given coupling."""
    if cavity.coupling_factor is not None:
        return 0.0
    contrast, x = setting.particle.contrast, math.tau * setting.particle.radius / setting.beam.wavelength
    epsilon = (1 + 2 * contrast) / (1 - contrast)
    forward = (epsilon + 2) / 30 + (epsilon + 2) / (6 * (2 * epsilon + 3))
    second = abs(0.6 * (epsilon - 2) / (epsilon + 2)) + abs(np.dot(cavity.axis, setting.beam.direction) * forward)
    return float(second * x**2 + 0.06 * x**4)


def of_the_outcome(state: SteadyState) -> Iterator[str]:
    unlit = list(_unlit(state))
    yield from unlit
    if unlit or not math.isfinite(state.shift):
        return
    yield from _unstable_or_heating(state)
    yield from _off_the_node(state)
    yield from _slow_steps(state)
    if state.forecast.stable:
        with np.errstate(all="ignore"):
            found = [*_phase_noise(state), *_large_motion(state), *_two_phonons(state), *_own_light(state)]
        yield from found


def _axes(chosen: np.ndarray) -> str:
    *others, last = (axis for axis, each in zip("xyz", chosen, strict=True) if each)
    return f"{', '.join(others)} and {last}" if others else last


def _largest(values: Any) -> float:
    return float(np.fmax.reduce(values, initial=0.0))


def _has_protocol(setting: Setting) -> bool:
    """Which may turn a beam on or off on purpose."""
    try:
        return bool(setting.value("protocol.0"))
    except InputError:
        return False


def _unlit(state: SteadyState) -> Iterator[str]:
    cavity, field = state.cavity, state.coupling.field[0]
    own = si.EPSILON_0 * si.LIGHT_SPEED / 2 * np.sum(abs(field) ** 2)
    if not own > 0:
        if not _has_protocol(state.setting):
            yield Caution(f"beams.{cavity.beam} gives no light at the particle, so the cavity does not cool it", 1.0)
    elif own < _DIM * _largest(list(state.forecast.intensity.values())):
        yield Caution(
            f"nearly all the light at the particle is from another beam than beams.{cavity.beam}, and none of that "
            "enters the cavity. Give the beams one `source`; or leave it out of the cavity's `particles`",
            1.0,
        )
    elif state.coupling.is_polarized_along_the_axis() and not _cooled(state).any():
        yield Caution(
            "the light is polarised along `axis`, and a dipole does not radiate that way, so the cavity hardly cools. "
            "Turn `axis`, or the beam's `polarization`",
            1.0,
        )


def _unstable_or_heating(state: SteadyState) -> Iterator[str]:
    forecast = state.forecast
    limit = forecast.coupling_limits.get(state.path, math.nan)
    if state.detuning < 0:
        if limit < 1 or _largest(-state.cooling() / np.abs(forecast.damping)) > MATTERS:
            shifted = f", {state.detuning / math.tau:.4g} Hz with the dispersive shift" * (state.cavity.detuning >= 0)
            yield Caution(
                f"the detuning is negative{shifted}, so the cavity heats the motion. Here `detuning` is "
                "(ω_cavity − ω_beam)/2π, and many papers have the other sign: to cool, make it about +Ω/2π",
                math.inf if limit < 1 else 1.0,
            )
    elif limit < 1:
        yield Caution(
            f"the coupling is {1 / limit:.3g} times the limit of stability. Lower it, or raise `detuning`", math.inf
        )


def _off_the_node(state: SteadyState) -> Iterator[str]:
    phase = state.coupling.phase()
    if abs(math.cos(state.cavity.phase)) < 1e-3 and abs(math.cos(phase)) > MATTERS:
        along = float((state.coupling.position - state.cavity.center) @ state.cavity.axis)
        yield Caution(
            f"`phase` puts a node at `center`, but the particle rests {along * 1e9:.4g} nm from there along the axis, "
            f"at a phase of {math.degrees(phase):.0f}°. For a node, move `center` to where it rests without the cavity",
            math.cos(phase) ** 2,
        )


def _slow_steps(state: SteadyState) -> Iterator[str]:
    cavity, setting = state.cavity, state.setting
    ratio = math.tau * math.hypot(cavity.detuning, cavity.linewidth / 2) / (_largest(state.coupling.omega) or math.inf)
    if ratio > _FAR_DETUNED and setting.value("run.integrator") != "linear" and not setting.value("run.dt"):
        yield Caution(
            f"the time step follows its detuning and linewidth, so a run takes {ratio:.3g} times more steps than the "
            'trap needs. Use run.integrator = "linear"; or to turn it off, set `coupling_factor` to 0 instead',
            0.001,
        )


def _phase_noise(state: SteadyState) -> Iterator[str]:
    """White frequency noise S turns N photons into 2π²SN/κ thermal ones, which the motion then shares."""
    if any(getattr(term, "key", None) == f"{state.path}.detuning" for term in state.setting.terms.values()):
        return
    thermal = 2 * math.pi**2 * _QUIET_LASER * state.coherent_photons / state.linewidth
    omega, forecast = state.coupling.omega, state.forecast
    up, down = state.scattering(-omega), state.scattering(omega)
    # A mode that is strongly coupled is damped less than the weak-coupling rate says, and so is it heated.
    rate = np.minimum(state.rates**2 * (up + down), state.linewidth * (up + down) / abs(down - up))
    added = thermal * rate / np.maximum(forecast.damping, np.minimum(state.cooling(), state.linewidth))
    shares = added / (np.array(forecast.phonons) - 0.5)
    if _largest(shares) > MATTERS:
        yield Caution(
            f"the laser's phase noise is left out, and off a node the cavity holds {state.coherent_photons:.2g} "
            f"photons. Even {_QUIET_LASER} Hz²/Hz would add about {_largest(added[shares > MATTERS]):.2g} phonons "
            f"along {_axes(shares > MATTERS)}. Add a `fluctuation` of {state.path}.detuning, or move to a node",
            _largest(shares),
        )


def _cooled(state: SteadyState) -> np.ndarray:
    return abs(state.cooling()) > MATTERS * np.abs(state.forecast.damping)


def _large_motion(state: SteadyState) -> Iterator[str]:
    """A mode j that moves over a part of a wavelength takes the share (k · rms)² of the light to sidebands at ±Ω_j."""
    omega, cooling = state.coupling.omega, state.cooling()
    spread = state.coupling.axes**2 @ np.array(state.forecast.rms_displacement) ** 2
    shares = np.nan_to_num(state.coupling.wavenumbers() ** 2 * spread)
    sidebands = sum(state.net_scattering(omega[:, None] + sign * omega) for sign in (1, -1)) / 2
    kept = np.nan_to_num(sidebands / state.net_scattering(omega)[:, None]) * (1 - np.eye(3))
    # A mode that is strongly coupled hardly notices a change of its coupling.
    errors = abs((1 - kept) @ shares) * state.linewidth / (state.linewidth + abs(cooling))
    errors = np.where(_cooled(state), np.fmax(errors, shares.sum() ** 2 / 2), 0.0)
    if errors.max() > MATTERS:
        yield Caution(
            f"the motion along {_axes(shares >= shares.max() / 3)} is not small beside the wavelength, and blurs the "
            f"coupling. `inspect` and `linear` leave that out, so their temperature along {_axes(errors > MATTERS)} is "
            f"off by about {min(errors.max(), 1):.0%}. Cool that motion too. A run with baoab has it in full",
            errors.max(),
        )


def _two_phonons(state: SteadyState) -> Iterator[str]:
    """A thermal state of n phonons loses 4 (A₋ − A₊) n² of them in a second, in pairs."""
    omega, forecast = state.coupling.omega, state.forecast
    net = state.coupling.two_phonon_rates() ** 2 * state.net_scattering(2 * omega)
    shares = abs(4 * net * forecast.phonons / forecast.damping)
    if _largest(shares) > MATTERS:
        yield Caution(
            f"off a node it also scatters two phonons at once. Along {_axes(shares > MATTERS)} that is "
            f"{_largest(shares):.2g} times the damping that `inspect` and `linear` know, so they have the temperature "
            "there wrong. A run with baoab has it in full",
            _largest(shares),
        )


def _own_light(state: SteadyState) -> Iterator[str]:
    beam = state.coupling.field[0]
    share = abs(np.sum(abs(beam + state.coupling.light(state.fields)) ** 2) / np.sum(abs(beam) ** 2) - 1)
    if share > MATTERS:
        yield Caution(
            f"its field changes the intensity at the particle by {share:.0%}. The force has that, but recoil and "
            "heat follow the beam alone, and are off by as much. It is least on a node",
            share,
        )
