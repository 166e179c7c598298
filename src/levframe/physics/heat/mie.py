import functools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin import (
    Beam,
    Caution,
    Constants,
    Forecast,
    InputError,
    Particle,
    Setting,
    State,
    Vector,
    kernel,
    lookup,
)

from ..estimates import path_of
from ..optics.frame import Focus, has_focus, place
from ..optics.functions import scalar_functions
from ..optics.grid import Grid
from ..optics.interpolation import HEADER, has_near_values, locate, near_values, values
from ..optics.multipoles import Wave
from ..optics.rays import ray_intensity
from ..optics.responses import light_inside
from ..optics.sphere import WEAK, Sphere, plane_wave_area
from ..optics.tables import inside_table
from .balance import NOTABLE, settles_with
from .laser import Laser, has_lossy_index, lights, settled
from .saturation import STRETCH, ion_constants, net_absorption, transitions

FAR_OFF = 0.2
"""The share of its heat by which a model without the field inside may differ in silence."""
_NARROW = 1e-3  # Of (R/period)², from which a sphere feels that a beam is no plane wave.


@kernel
def _within(s: State, c: Constants, light: float) -> State:
    """What the ions see."""
    return State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, s.t_int, 0.0, 0.0, 0.0, c.inside * light, 0.0, 0.0, 0.0)


@kernel
def _heat(s: State, c: Constants, light: float, heating: float, pooled: Vector) -> float:
    """The ions take their share of `light`, and the background of `heating`."""
    absorption = net_absorption(_within(s, c, light), c, pooled)
    absorbed = c.active_volume * c.inside * absorption / (1 + c.shading * abs(absorption))
    return heating * c.background - light * absorbed * lookup(c.efficiency, STRETCH * s.t_int)


@attrs.frozen
class Mie(Laser):
    """Laser heating and anti-Stokes cooling, with the field inside the sphere from Mie theory.

    As `thin`, but the ions see f·I, where f = n⟨|E|²⟩/|E₀|² over the core. For a small sphere f = 9n/(n² + 2)², and
    near a resonance it can far exceed 1. So the spectra are those of the bulk crystal. A thick sphere absorbs less, by
    1/(1 + αℓ), with ℓ fixed by Mie's absorption. In a `lens` or a `gaussian`, I is that of the plane wave which puts as
    much light into the core. `background_absorption` stays per incident intensity, taken over the whole sphere. A
    particle without ions that has an `extinction_coefficient`, as a metal does, absorbs by that instead, exactly.

    Valid up to kR = 32. Every ion is excited as if it saw the mean light. Other beams, and beams that interfere, are
    taken as plane waves of their intensity at the centre.
    """

    model = "mie"
    references = (
        *Laser.references,
        "Bohren and Huffman, Absorption and Scattering of Light by Small Particles (1983) (second-hand)",
    )

    def beam_parts(self, setting: Setting) -> Iterable[tuple[Any, Beam]]:
        return [(InAFocus() if has_focus(setting.beam) else self, setting.beam)]

    def constants(self, setting: Setting) -> dict[str, Any]:
        particle, wavelength = setting.particle, setting.beam.wavelength
        inside, shading, background = _in_a_plane_wave(particle, wavelength)
        own = {"inside": inside, "shading": shading, "background": background}
        return ion_constants(particle, wavelength) | own | {"active_volume": particle.active_volume}

    def warnings(self, setting: Setting) -> Iterator[str]:
        yield from super().warnings(setting)
        if not has_focus(setting.beam) and getattr(setting.beam, "power", None) != 0:
            shares = Sphere.of(setting.particle, setting.beam.wavelength).lossier(WEAK).absorbed_in_core
            error = 1 - 3 * math.pi / 2 * shares[0, 0] / plane_wave_area(shares)
            if error > NOTABLE:
                yield Caution(
                    f"the light is taken as a plane wave of its intensity at the centre. For this sphere, {error:.0%} "
                    "of the absorption follows the light around that point, and is wrong on a fringe or in a tight "
                    "focus. It is exact in one `lens` or `gaussian`",
                    error,
                )

    def extinction_warnings(self, particle: Particle, wavelength: float) -> Iterator[str]:
        if not _by_index(particle):
            yield from super().extinction_warnings(particle, wavelength)
        elif not particle.inherits("background_absorption"):
            yield "heating follows the `extinction_coefficient` here, so `background_absorption` has no effect"

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        yield from super().doubts(setting, _as_plane_waves(setting, forecast))

    @kernel
    def pooled(s: State, c: Constants) -> Vector:
        return transitions(_within(s, c, s.intensity), c)

    @kernel
    def power(s: State, c: Constants, pooled: Vector) -> float:
        return _heat(s, c, s.intensity, s.intensity, pooled)


@kernel
def _equivalent_light(s: State, c: Constants) -> tuple[float, float]:
    """The table is read where the particle is. `slope` then corrects it to the mean light since the last reading."""
    if not c.narrow:
        return s.intensity, s.intensity
    x, y, z = place(s, c)
    table, square, q = c.table, x * x + y * y, c.linear * (x * x - y * y)
    if has_near_values(table, square, z):
        found, rays = near_values(table, square, z)[:6], 0.0
    else:
        cell = locate(table, square, z)
        found, rays = (
            values(table, 0, cell) + values(table, 1, cell) + values(table, 2, cell),
            ray_intensity(table, square, z),
        )
    rest = c.scale * rays + c.slope * (s.intensity - c.scale * (found[0] + q * found[1] + rays))
    return max(c.scale * (found[2] + q * found[3]) + rest, 0.0), max(c.scale * (found[4] + q * found[5]) + rest, 0.0)


@attrs.frozen
class InAFocus(Mie):
    """The part of `mie` for a `lens` or a `gaussian`."""

    def slow(self, setting: Setting) -> bool:
        return True

    def constants(self, setting: Setting) -> dict[str, Any]:
        focus, sphere = Focus.of(setting.beam), Sphere.of(setting.particle, setting.beam.wavelength)
        narrow = _is_narrow(focus, sphere)
        own = {
            "narrow": float(narrow),
            "scale": setting.beam.power * focus.wavenumber**2,
            "slope": focus.response_slope(sphere),
            "table": inside_table(focus.pupil, sphere, _by_index(setting.particle)) if narrow else np.zeros(HEADER),
        }
        return super().constants(setting) | focus.constants() | own

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        for term in setting.terms.values():
            if isinstance(term, Mie):
                yield from term.doubts(setting, forecast)

    @kernel
    def pooled(s: State, c: Constants) -> Vector:
        return transitions(_within(s, c, _equivalent_light(s, c)[0]), c)

    @kernel
    def power(s: State, c: Constants, pooled: Vector) -> float:
        light, heating = _equivalent_light(s, c)
        return _heat(s, c, light, heating, pooled)


def _by_index(particle: Particle) -> bool:
    """With ions, an `extinction_coefficient` may stand for their own absorption, which is no heat."""
    return has_lossy_index(particle) and not particle.absorption


def _is_narrow(focus: Focus, sphere: Sphere) -> bool:
    return (sphere.size / focus.pupil.across) ** 2 > _NARROW


@functools.lru_cache(maxsize=256)
def _in_a_plane_wave(particle: Particle, wavelength: float) -> tuple[float, float, float]:
    """f, ℓ, and the background's cross section."""
    sphere, k = Sphere.of(particle, wavelength), math.tau / wavelength
    own = sphere.index.imag

    def enhancement(coefficient: float) -> float:
        loss = max(coefficient / (2 * k), WEAK)
        area = plane_wave_area(sphere.lossier(loss).absorbed_in_core) / k**2
        return area / (2 * k * (own + loss) * particle.active_volume)

    strongest = float(particle.active_absorption(wavelength, particle.t_int)[0, 0])
    inside = enhancement(0.0)
    shading = max(inside / enhancement(strongest) - 1, 0.0) / strongest if strongest > 0 else 0.0
    background = plane_wave_area(sphere.absorbed) / k**2 if _by_index(particle) else particle.background_area
    return inside, shading, background


def _as_plane_waves(setting: Setting, forecast: Forecast) -> Forecast:
    """With the intensity of each beam replaced by that of its equivalent at the equilibrium."""
    intensity = dict(forecast.intensity)
    for path, beam in setting.terms.items():
        if intensity.get(path, 0) > 0 and has_focus(beam):  # type: ignore[arg-type]
            focus = Focus.of(beam)  # type: ignore[arg-type]
            sphere = Sphere.of(setting.particle, focus.beam.wavelength)
            if _is_narrow(focus, sphere):
                where = focus.cylindrical(forecast.position)
                for_ions, for_the_rest = _equivalent_shares(focus.pupil, sphere, _by_index(setting.particle), *where)
                intensity[path] *= for_ions if setting.particle.absorption else for_the_rest
    return attrs.evolve(forecast, intensity=intensity)


@functools.lru_cache(maxsize=256)
def _equivalent_shares(pupil: Any, sphere: Sphere, by_index: bool, rho: float, z: float) -> tuple[float, float]:
    grid, wave = Grid.around(sphere.size, pupil), Wave(pupil)
    if not grid.is_exact_at(rho, z):
        return 1.0, 1.0
    at = np.array([rho / grid.across + 1e-6]), np.array([z / grid.along])
    here, inside, heating = scalar_functions(light_inside(sphere, by_index), wave, wave, grid, *at)[:, 0, 0, 0]
    return (float(inside / here), float(heating / here)) if here > 1e-6 * inside else (1.0, 1.0)


def field_doubts(model: Laser, setting: Setting, forecast: Forecast) -> Iterator[str]:
    """For a model that takes the incident light at the centre for the light inside."""
    beams, path = lights(setting, forecast), path_of(model, setting, "")
    if not beams or setting.beam != max(beams, key=lambda pair: pair[1])[0] or path not in forecast.heat:
        return
    try:
        exact = Mie().mean_power(setting, _as_plane_waves(setting, forecast))
    except InputError:  # It has no refractive index, or is so large that rays will do.
        return
    t_int = np.array([settled(setting, forecast)])
    ours, theirs = model.mean_power(setting, forecast)(t_int)[0], exact(t_int)[0]
    error = abs(ours - theirs) / max(abs(ours), abs(theirs), 1e-300)
    if error <= FAR_OFF:
        return
    other = settles_with(setting, forecast, path, exact)
    if setting.particle.absorption or abs(other - forecast.t_int) > 0.01 * forecast.t_int:
        yield Caution(
            f"this model takes the incident light for the light inside the sphere. By Mie theory the heat is "
            f"{theirs:.3g} W, not {ours:.3g} W, and T_int settles at about {other:.4g} K, not {forecast.t_int:.4g} K. "
            f'Set {path}.model = "mie"',
            error,
        )
