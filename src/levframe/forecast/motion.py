"""What the linearised forces say of each particle's motion."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from levframe.engine.cautions import VOID
from levframe.engine.linearise import ForceField, Joint, Modes, Orbit, Steady
from levframe.engine.linearise.depth import anharmonicity, crosstalk, depths, widening
from levframe.engine.linearise.equilibrium import settle
from levframe.engine.linearise.joint import is_undamped
from levframe.engine.linearise.series import Series
from levframe.engine.plan.start import Start
from levframe.engine.point import Point
from levframe.plugin import Caution, si
from levframe.scenario.schema import DEFAULT_TERMS

from .settling import Relaxation, axes_text

SHALLOW = 10  # A depth, in units of kT, from which a particle soon escapes.
ANHARMONIC = 0.05
_WIDER = 0.15  # Of a mean square.
_MUCH_COLDER = 10
_LOPSIDED = 100  # A depth, in units of kT, beyond which no well is that much wider.
_FAINT = 1e-12  # The share of a solution below which a coordinate's part in it is rounding.
_NO_PART = 1e-24  # The same for a mean, in which a small part may have a large value.


def mathieu(field: ForceField, position: np.ndarray, velocity: np.ndarray) -> dict[str, Any]:
    """a and q of r″ + (a + 2q cos 2τ) r = 0, from the mean of the one-particle stiffness and its line at the drive."""
    if not (field.cycle.tones and (tone := field.cycle.tones[0]).parametric):
        return {}
    squares = -np.einsum("tpaa->tpa", field.own_jacobian(position, velocity)) / field.mass[:, None]
    series, scale = Series.through(squares), (math.tau * tone.frequency) ** -2
    line = series.coefficients[series.harmonics == field.cycle.counts[0]].sum(axis=0)
    sign = np.sign(np.where(abs(line.real) > 1e-6 * abs(line), line.real, -line.imag))
    a, q = 4 * scale * series.mean, 2 * scale * sign * abs(line)
    floor = 1e-8 * np.maximum(abs(a), abs(q)).max(axis=1, keepdims=True)
    return {
        "drive_frequency": np.full(len(a), tone.frequency),
        "mathieu_a": a * (abs(a) > floor * (q != 0)),
        "mathieu_q": q * (abs(q) > floor),
    }


def growth_rates(modes: Modes) -> np.ndarray:
    """The fastest growth in which each coordinate takes part, of shape (particle, axis)."""
    floquet, system = modes.floquet, modes.floquet.system
    weights = system.mass[..., None] * (abs(np.split(floquet.solutions, 2, axis=2)[0]) ** 2).mean(axis=0)
    takes_part = weights > _FAINT * weights.max(axis=1, keepdims=True)
    rates = np.where(floquet.neutral | is_undamped(floquet), 0.0, floquet.exponents.real)
    found = np.where(takes_part, rates[:, None], -np.inf).max(axis=2)
    # A growth that overflows hides all the other solutions of its block.
    return system.gathered(np.where(takes_part.any(axis=2), found, floquet.growth[:, None]))


def placement(joint: Joint) -> dict[str, Any]:
    """Arrays whose first axis is the particle. Frequencies and depths are those of each particle on its own."""
    orbit, modes = joint.orbit, joint.modes
    own = joint.own_modes
    by_axis, growth = own.by_axis(), growth_rates(modes)
    if joint.growth is not None:
        growth = np.where(joint.growth > 0, joint.growth, growth)
    frequencies = own.frequencies[by_axis]
    free = (frequencies == 0) & (modes.frequencies == 0).any()
    stable = (growth <= 0).all(axis=1) & ~free.any(axis=1)
    depth = np.full(frequencies.shape, np.nan)
    for index in np.flatnonzero(stable & (frequencies > 0).all(axis=1)):
        field, centre = orbit.field.alone([index]), orbit.centre[index : index + 1]
        rest = settle(field, centre) if orbit.field.paired else centre
        if rest is not None:
            axes = own.vectors[by_axis[index], index]
            depth[index] = depths(field, rest[0], axes, orbit.damping[:, index].mean()) / si.BOLTZMANN
    resolution = 1e-9 * max(abs(orbit.position).max(), 1e-7)
    centre, swing = (each * (abs(each) > resolution) for each in (orbit.centre, _amplitude(orbit.position)))
    return mathieu(orbit.field, orbit.position, orbit.velocity) | {
        "stable": stable,
        "growth_rate": growth,
        "equilibrium": np.where(free, np.nan, centre),
        "micromotion": swing if orbit.field.frequency else swing * np.nan,
        "frequencies": np.where(frequencies == 0, np.nan, frequencies),
        "depth": depth,
    }


def _amplitude(position: np.ndarray) -> np.ndarray:
    """Half the span of the orbit."""
    finer = np.fft.irfft(np.fft.rfft(position - position[0], axis=0), 32 * len(position), axis=0) * 32
    return np.ptp(finer, axis=0) / 2


def by_coordinate(modes: Modes, values: np.ndarray) -> np.ndarray:
    """The mean over the modes, weighted by each coordinate's part in them, of shape (particle, axis)."""
    share = modes.shares * (modes.shares > _NO_PART)
    return np.where(share > 0, share * values[:, None, None], 0.0).sum(axis=0) / share.sum(axis=0)


def temperatures(orbit: Orbit, steady: Steady) -> dict[str, Any]:
    phonons = steady.phonons_by_coordinate
    return {
        "t_kin": steady.t_kin + orbit.t_kin,
        "t_secular": steady.t_secular,
        "phonons": phonons,
        "occupation": phonons - 0.5,
        "rms_displacement": np.sqrt(np.maximum(steady.variance, 0.0)),
    }


def heating_budgets(
    field: ForceField, position: np.ndarray, velocity: np.ndarray, modes: Modes | None = None
) -> list[dict[str, Any]]:
    """What each source does to each particle: its damping, and its heating S/4m in three units."""
    damping, noise = (
        {path: values.mean(axis=0) for path, values in field.by_term(function, position, velocity).items()}
        for function in ("damping", "noise")
    )
    sources, nothing = {}, np.zeros(position.shape[1:])
    for path in damping | noise:
        power = noise.get(path, nothing) / (4 * field.mass[:, None])
        sources[path] = {
            "damping": damping.get(path, nothing),
            "power": power,
            "kelvin_per_second": power / si.BOLTZMANN,
            "phonons_per_second": by_coordinate(modes, modes.pumped(power) / si.HBAR) if modes else power * np.nan,
        }
    gas = sum((damping[path] for path in _gas_baths(field, list(damping))), nothing)
    return [
        {
            "gas_damping": gas[n].mean(),
            "damping": sum(damping.values(), nothing)[n],
            "heating": {path: {key: each[n] for key, each in source.items()} for path, source in sources.items()},
        }
        for n in range(len(nothing))
    ]


def _gas_baths(field: ForceField, paths: list[str]) -> list[str]:
    """Of these terms, those that say they are gas damping or have replaced the default one; or else every bath."""
    declared = {slot.path for slot in field.probe.schedule.slots if slot.model.effect == "gas damping"}
    default = {f"baths.{name}" for name in DEFAULT_TERMS["baths"]}
    gas = [path for path in paths if path in declared | default]
    return gas or [path for path in paths if path.startswith("baths.")]


def variance(orbit: Orbit, found: dict[str, Any], index: int, t_com: float) -> np.ndarray:
    """Of one particle's position: the steady one, or without a steady state the one at its first temperature."""
    at_start = si.BOLTZMANN * t_com / orbit.field.mass[index] / (math.tau * found["frequencies"][index]) ** 2
    steady = found["rms_displacement"][index] ** 2 if "t_kin" in found else at_start
    return np.where(np.isnan(steady), at_start, steady)


def relaxations(
    point: Point, start: Start, orbit: Orbit, indices: list[int], found: dict[str, Any]
) -> dict[int, Relaxation]:
    """How each particle's kinetic temperature goes from its start to its steady value."""
    mass, omega = orbit.field.mass[:, None], math.tau * np.nan_to_num(found["frequencies"])
    position, velocity = point.positions[indices], start.velocity[indices].copy()
    kinetic, spread = np.repeat(si.BOLTZMANN * start.t_com[indices, None], 3, axis=1), np.zeros(position.shape)
    exact = np.full(position.shape, np.nan)
    for members, cloud in start.clouds:
        for n, index in enumerate(indices):
            for member in np.nonzero(members == index)[1]:
                position[n], kinetic[n] = cloud.orbit.position[0, member], cloud.kinetic_at_start[member]
                velocity[n], spread[n] = velocity[n] + cloud.orbit.velocity[0, member], cloud.variance[member]
                if point.before[0] is point.setups[0] and not start.velocity[index].any():
                    exact[n] = cloud.kinetic[member]
    offset = (position - orbit.position[0]) ** 2 + spread
    secular = (kinetic + mass * ((velocity - orbit.velocity[0]) ** 2 + omega**2 * offset)) / np.where(omega, 2, 1)
    with_micromotion = np.nan_to_num((found["t_kin"] - orbit.t_kin) / found["t_secular"], nan=1.0)
    first = np.where(np.isnan(exact), secular * with_micromotion, exact) / si.BOLTZMANN + orbit.t_kin
    # The velocity of an overdamped or a free particle settles long before its position, unless a drive ties them.
    damping, tied = orbit.damping.mean(axis=0), found["t_kin"] > 1.01 * found["t_secular"]
    rate = np.where((damping > omega) & ~tied, damping, np.maximum(-2 * found["growth_rate"], 0.0))
    heating = orbit.field.total("noise", orbit.position).mean(axis=0) / (4 * mass * si.BOLTZMANN)
    parts = first, found["t_kin"], rate, heating
    stable = (found["growth_rate"] <= 0).all(axis=1)
    return {index: Relaxation(*(part[n] for part in parts)) for n, index in enumerate(indices) if stable[n]}


def verdicts(orbit: Orbit, found: dict[str, Any], index: int, cause: str = "") -> Iterator[str]:
    """What is wrong with one particle's confinement, or with the linear picture of it. `cause` explains a growth."""
    growth = found["growth_rate"][index]
    if growth.max() > 0:
        yield Caution(
            f"unstable along {axes_text(growth > 0)}: the motion grows e-fold in {1 / growth.max():.3g} s{cause}", VOID
        )
    free = np.isnan(found["equilibrium"][index])
    if free.any():
        yield f"nothing confines it along {axes_text(free)}"
    if found["stable"][index] and (found["frequencies"][index] > 0).all() and np.isnan(found["depth"][index]).all():
        yield "the report gives no depth: away from its equilibrium the trap is unstable"
    if "t_kin" not in found or not found["stable"][index]:
        return
    spread = found["rms_displacement"][index]
    shallow = found["depth"][index] < SHALLOW * np.fmin(found["t_secular"], found["t_kin"])[index]
    if shallow.any():
        yield Caution(f"the trap is under {SHALLOW} kT deep along {axes_text(shallow)}, so it will soon escape", VOID)
    elif (share := anharmonicity(orbit.field.alone([index]), orbit.centre[index], spread**2)) > ANHARMONIC:
        text = f"at its thermal amplitude the force is {share:.0%} off a spring's, so the frequencies will shift"
        yield Caution(text, share)
    elif (found["depth"][index] < _LOPSIDED * found["t_secular"][index]).any():
        wider = widening(orbit.field.alone([index]), orbit.centre[index], spread**2)
        if wider.max() > _WIDER:
            yield Caution(
                f"the force is off a spring's on the shallow side of the well, so the mean square displacement along "
                f"{axes_text(wider > _WIDER)} is at least {wider.max():.0%} above the report's, and the frequencies "
                "are lower. A run with baoab has that",
                wider.max(),
            )
    yield from _shaken_by_the_others(orbit, found, index)
    if orbit.field.has_pair_force:
        nearest = np.sort(np.linalg.norm(orbit.centre - orbit.centre[index], axis=1))[1]
        if np.nan_to_num(spread).max() > 0.1 * nearest:
            yield "its thermal motion is over a tenth of the spacing, so the modes will mix, and a crystal may melt"


def _shaken_by_the_others(orbit: Orbit, found: dict[str, Any], index: int) -> Iterator[str]:
    """A hot mode's energy scatters by as much as its mean, and so does the push that it gives a cold one."""
    spread, temperature = found["rms_displacement"][index], found["t_secular"][index]
    cold = temperature < np.nan_to_num(temperature).max() / _MUCH_COLDER
    if not cold.any():
        return
    spring = orbit.field.mass[index] * (math.tau * found["frequencies"][index]) ** 2
    shift = crosstalk(orbit.field.alone([index]), orbit.centre[index], spread**2) / spring
    wider = np.where(cold, np.nan_to_num(shift / spread) ** 2, 0.0)
    if wider.max() > _WIDER:
        yield Caution(
            f"the trap is not harmonic, so the hotter modes shake the motion along {axes_text(wider > _WIDER)}: its "
            f"mean square displacement is at least about {1 + wider.max():.2g} times the report's. Cool the other "
            "modes too. A run with baoab has that",
            wider.max(),
        )
