"""Warnings: where the binding is missing from a scenario, and where its model fails."""

import math
from collections.abc import Iterator

import numpy as np

from levframe.plugin import Caution

from .effects import greatest_effect
from .multipoles import amplitude_error
from .pairs import MODEL, NEIGHBOURS, Bead, Pair, has_field

_MATTERS = 0.1
_FELT = 0.01  # An effect of the binding below which its errors are of no interest.
_MOST_SEEN = 128  # Of the other particles, so that a scenario without binding is not slowed by looking for it.
_TURN_ON = f'To turn it on, put this line at the top of the scenario: `forces.{MODEL}.model = "{MODEL}"`'


def when_off(bead: Bead) -> Iterator[Caution]:
    """Particles on top of each other are taken to be separate trials."""
    if not _scatters(bead) or np.isnan(bead.angular_frequencies).all():
        return
    others = [other for other in bead.others(_MOST_SEEN) if _scatters(other) and not _overlap(Pair(bead, other))]
    named, (size, effect) = _gravest(_pairs(bead, others))
    if named and size > _MATTERS:
        yield Caution(f"optical binding is left out. {_about(named)}, it {effect}. {_TURN_ON}", size)
        return
    pair, (size, effect) = _gravest(_pairs(bead, others, coherent=True))
    if pair and size > _MATTERS:
        yield Caution(
            f"optical binding is left out. {_if_coherent(pair, effect)}. {_TURN_ON}, and {_name_a_source(pair)}", size
        )


def when_on(bead: Bead) -> Iterator[Caution]:
    partners = bead.partners()
    pairs = _pairs(bead, partners)
    yield from _without_a_source(pairs)
    yield from _without_a_field(bead) if partners else ()
    for pair in pairs:
        if pair.depth and _overlap(pair):
            yield Caution(
                f"it overlaps {pair.other.name}, and nothing here keeps spheres apart, so the force between them has "
                "no meaning. Give each particle a `position` in a trap of its own",
                math.inf,
            )
            return
    felt = [pair for pair in pairs if greatest_effect(pair)[0] > _FELT or (pair.depth and not bead.forecast.stable)]
    if felt:
        pair = max(felt, key=lambda each: each.depth)
        found = _close(pair, partners), _large(pair), _blurred(pair), _shared_recoil(pair)
        yield from (caution for caution in found if caution.size > _MATTERS)


def _scatters(bead: Bead) -> bool:
    particle = bead.setting.particle
    has_index = all(part.refractive_index is not None for part in (particle, particle.shell) if part)
    return has_index and any(map(has_field, bead.setting.beams))


def _overlap(pair: Pair) -> bool:
    return pair.distance < pair.contact


def _pairs(bead: Bead, others: list[Bead], coherent: bool = False) -> list[Pair]:
    """Those that this particle speaks for. Among a few particles, only one of the two does."""

    def speaks(other: Bead) -> bool:
        is_asked = other.setting.particle.count == 1 and len(others) <= NEIGHBOURS
        return is_asked and other.forecast.position < bead.forecast.position

    return [Pair(bead, other, coherent) for other in others[:NEIGHBOURS] if not speaks(other)]


def _gravest(pairs: list[Pair]) -> tuple[Pair | None, tuple[float, str]]:
    return max(((pair, greatest_effect(pair)) for pair in pairs), key=lambda each: each[1], default=(None, (0.0, "")))


def _about(pair: Pair) -> str:
    return f"With {pair.other.name}, {pair.distance * 1e6:.3g} µm away"


def _beams(pair: Pair) -> dict[str, object]:
    here, there = pair.lights[0]
    return {**here.beams, **there.beams}


def _if_coherent(pair: Pair, effect: str) -> str:
    return f"{_about(pair)}, it {effect}, if {' and '.join(_beams(pair))} come from one laser"


def _name_a_source(pair: Pair) -> str:
    source = next(filter(None, (getattr(beam, "source", None) for beam in _beams(pair).values())), "laser")
    return f'give each beam `source = "{source}"`. If they are not coherent, give each a `source` of its own'


def _without_a_source(pairs: list[Pair]) -> Iterator[Caution]:
    """Someone who turns the binding on wants it however weak it is."""
    for pair in pairs:
        coherent = Pair(pair.one, pair.other, coherent=True)
        if coherent.depth * (1 - _MATTERS) > pair.depth:
            effect = greatest_effect(coherent)[1] or "acts"
            yield Caution(
                f"beams bind each other's particles only if they name one `source`. {_if_coherent(coherent, effect)}. "
                f"For that, {_name_a_source(coherent)}",
                1 - pair.depth / coherent.depth,
            )
            return


def _without_a_field(bead: Bead) -> Iterator[Caution]:
    intensity = {path: bead.forecast.intensity.get(path, 0.0) for path in bead.beams}
    for path, beam in bead.beams.items():
        share = intensity[path] / (sum(intensity.values()) or 1.0)
        if share > _MATTERS and not has_field(beam):
            yield Caution(
                f"the model of {path} gives no field, so its light binds nothing. It is {share:.0%} of the light here. "
                "Use a `gaussian` or a `lens`, if one will do",
                share,
            )


def _close(pair: Pair, partners: list[Bead]) -> Caution:
    """Light that goes there and back has twice the phase, and so up to four times the stiffness for its strength."""
    light = pair.lights[0][0]
    own = abs(pair.one.alpha(light))
    lit = (other for other in partners if _scatters(other))
    rescattered = (max(own, abs(each.alpha(light))) * Pair(pair.one, each).propagator(light.wavenumber) for each in lit)
    # Each sphere also induces a quadrupole in the other.
    particles = pair.one.setting.particle, pair.other.setting.particle
    quadrupoles = sum(6 * abs(each.contrast) * (each.radius / pair.distance) ** 5 for each in particles)
    error = 4 * math.hypot(*rescattered) + quadrupoles
    return Caution(
        f"light that is scattered more than once is left out. {_about(pair)}, the couplings may be off by {error:.0%} "
        "of their peak value. That falls with smaller or fewer particles, and with their distance",
        error,
    )


def _large(pair: Pair) -> Caution:
    """Either way round, the light turns once from the beam onto the line between them, and once back."""
    line, errors = pair.apart / pair.distance, np.zeros(2)
    for bead, light in zip((pair.one, pair.other), pair.lights[0], strict=True):
        direction = np.array(next(iter(light.beams.values())).direction)
        cosine, normal = float(direction @ line), np.cross(direction, line)
        out_of_plane = abs(normal @ light.field[0]) ** 2 / (light.square * (normal @ normal or 1.0))
        in_plane = max(1 - out_of_plane, 0.0)
        errors += [
            amplitude_error(bead.setting.particle, light.wavenumber, sign * cosine, in_plane) for sign in (1, -1)
        ]
    error = float((1 + errors.max() / 2) ** 2 - 1)
    size = light.wavenumber * max(each.setting.particle.radius for each in (pair.one, pair.other))
    return Caution(
        f"at kR = {size:.2g} a sphere does not scatter as a point dipole. {_about(pair)}, the couplings may be off by "
        f"{error:.0%}. That falls as (kR)²: use smaller particles or a longer wavelength",
        error,
    )


def _blurred(pair: Pair) -> Caution:
    lost = -math.expm1(-pair.phase_variance / 2)
    return Caution(
        f"thermal motion blurs the phase of the scattered light. {_about(pair)}, the mean coupling is about {lost:.0%} "
        "below the report's, which is for small motion. A run with baoab has that, and cooling removes it",
        lost if pair.one.forecast.stable and lost > 0 and greatest_effect(pair)[0] > _MATTERS else 0.0,
    )


def _shared_recoil(pair: Pair) -> Caution:
    """Two dipoles radiate into the same modes, with an overlap of up to 3/2kd."""
    forecast, wavenumber = pair.one.forecast, pair.lights[0][0].wavenumber
    recoil = np.array(forecast.recoil_noise) / (4 * pair.one.setting.particle.mass)
    with np.errstate(all="ignore"):
        share = float(np.nan_to_num(recoil / forecast.heating, posinf=0.0).max())
    error = share * min(1.5 / (wavenumber * pair.distance), 1.0)
    return Caution(
        f"the recoil of two particles is correlated, and that is left out. {_about(pair)}, the heating of their joint "
        f"modes may be off by {error:.0%}. It falls with their distance",
        error,
    )
