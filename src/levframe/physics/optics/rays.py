"""The light far from a focus, as a cone of rays. It lacks the ripples that the aperture's edge makes."""

import math
from typing import Any

from numba.extending import register_jitable

from levframe.plugin import cos, exp, kernel, sin, sqrt

from .interpolation import FADE_END, FADE_START, Jet, remoteness, rise
from .pupil import Pupil

ACROSS, ALONG, RAYLEIGH, FALLOFF, APERTURE, BRIGHTNESS, ABERRATION, LAG, OWN = range(4, 13)
"""Places in a table's header. The numbers of a kind of table begin at the last."""
_STEP = 1e-3  # In units of 1/k, for the slope of the field.
_EDGE = 0.08  # The width of the shadow's edge, in (sin θ/NA)².


def header(pupil: Pupil) -> list[float]:
    falloff = 2 / pupil.divergence**2
    brightness = falloff / (math.pi * -math.expm1(-falloff * pupil.aperture**2))
    return [pupil.across, pupil.along, falloff, falloff, pupil.aperture, brightness, pupil.aberration, pupil.lag]


@kernel
def _ray(table: Any, square: float, z: float) -> tuple[float, float, float, float]:
    """The intensity, the distance squared, cos θ, and (sin θ/NA)². The Rayleigh length makes a Gaussian beam exact."""
    sideways, ahead = square * table[ACROSS] ** 2, (z * table[ALONG]) ** 2 + table[RAYLEIGH] ** 2
    distance = sideways + ahead
    cosine, pupil = sqrt(ahead / distance), sideways / distance / table[APERTURE] ** 2
    lit = exp(-table[FALLOFF] * sideways / distance) / (1 + exp(min((pupil - 1) / _EDGE, 500.0)))
    return table[BRIGHTNESS] * cosine * lit / distance, distance, cosine, pupil


@register_jitable(error_model="numpy")
def ray_intensity(table: Any, square: float, z: float) -> float:
    """In units of P k², and only the share that the table leaves."""
    share = rise(remoteness(table, square, z), FADE_START, FADE_END)
    return share * _ray(table, square, z)[0] if share > 0 else 0.0


@kernel
def ray_jet(table: Any, square: float, z: float) -> Jet:
    if remoteness(table, square, z) < FADE_START:
        return 0.0, 0.0, 0.0
    wider, further = 1e-5 * (square + z * z), 1e-5 * (abs(z) + 1)
    return (
        ray_intensity(table, square, z),
        (ray_intensity(table, square + wider, z) - ray_intensity(table, square - wider, z)) / (2 * wider),
        (ray_intensity(table, square, z + further) - ray_intensity(table, square, z - further)) / (2 * further),
    )


@kernel
def ray_direction(table: Any, square: float, z: float) -> tuple[float, float]:
    """Of the flow: its part along ρ over ρ, and its part along z, each times that axis's period."""
    _, distance, cosine, _ = _ray(table, square, z)
    return table[ACROSS] ** 2 * z * table[ALONG] / (distance * cosine), table[ALONG] * cosine


@register_jitable(error_model="numpy")
def _field(table: Any, square: float, z: float) -> tuple[complex, complex, complex]:
    """As `Pupil.field`, over 1, ρ and ρ², by stationary phase."""
    intensity, distance, cosine, pupil = _ray(table, square, z)
    side, depth, sideways = math.copysign(1.0, z), abs(z) * table[ALONG], square * table[ACROSS] ** 2
    beyond_depth = sideways / (sqrt(abs(sideways + depth**2)) + depth + 1e-300)
    gouy = math.pi / 2 - table[RAYLEIGH] / sqrt(distance)
    phase = side * (beyond_depth + table[LAG] * depth - gouy)
    phase += math.tau * table[ABERRATION] * math.sqrt(5) * (6 * pupil**2 - 6 * pupil + 1)
    size = rise(remoteness(table, square, z), FADE_START, FADE_END) * sqrt(intensity)
    wave, slant = complex(size * cos(phase), size * sin(phase)), table[ACROSS] / sqrt(distance)
    return wave * ((1 + cosine) / 2), wave * (-side * slant), wave * (-(slant**2) / (2 * (1 + cosine)))


@register_jitable(error_model="numpy")
def ray_field_jets(table: Any, square: float, z: float) -> Any:
    if remoteness(table, square, z) < FADE_START:
        return (0j, 0j, 0j), (0j, 0j, 0j), (0j, 0j, 0j)
    further = _STEP / table[ALONG]
    wider = 2 * _STEP * sqrt(square + (z * table[ALONG] / table[ACROSS]) ** 2) / table[ACROSS]
    here, outer, inner = _field(table, square, z), _field(table, square + wider, z), _field(table, square - wider, z)
    ahead, behind = _field(table, square, z + further), _field(table, square, z - further)
    return (
        (here[0], (outer[0] - inner[0]) * (0.5 / wider), (ahead[0] - behind[0]) * (0.5 / further)),
        (here[1], (outer[1] - inner[1]) * (0.5 / wider), (ahead[1] - behind[1]) * (0.5 / further)),
        (here[2], (outer[2] - inner[2]) * (0.5 / wider), (ahead[2] - behind[2]) * (0.5 / further)),
    )
