import math
from collections.abc import Iterator
from typing import Any

import attrs

from levframe.plugin import (
    Caution,
    CoherentBeam,
    Constants,
    Forecast,
    InputError,
    LightField,
    Outline,
    Setting,
    State,
    cos,
    exp,
    kernel,
    quantity,
    si,
    sin,
    sqrt,
)

from ..optics.frame import Focus
from ..optics.pupil import Pupil
from .interference import interference

_SQUARE_PER_INTENSITY = 2 / (si.EPSILON_0 * si.LIGHT_SPEED)


@kernel
def _one_width(u: float, w: float, falloff: float, k: float) -> tuple[complex, complex, complex, complex]:
    """The field has the factor √g exp(−g u²/w₀²), with g = 1/(1 + i w/z_R): √g, the exponent, and the log's slopes."""
    per_length = falloff / k
    narrow = 1 / (1 + (w * per_length) ** 2)
    g = complex(narrow, -w * per_length * narrow)
    real = sqrt((sqrt(narrow) + narrow) / 2)
    exponent = -falloff / 2 * u * u * g
    return complex(real, g.imag / (2 * real)), exponent, -falloff * u * g, -1j * per_length * g * (0.5 + exponent)


@kernel
def _polarized(c: Constants, wave: complex) -> tuple[complex, complex, complex]:
    a, b = c.jones
    return (
        wave * complex(a * c.u[0], b * c.v[0]),
        wave * complex(a * c.u[1], b * c.v[1]),
        wave * complex(a * c.u[2], b * c.v[2]),
    )


@attrs.frozen
class Gaussian(CoherentBeam):
    """A paraxial Gaussian beam, round or elliptical.

    I = 2P/(π w_u w_v) exp(−2u²/w_u² − 2v²/w_v²), with u along the polarisation and v across it. Each width grows as
    w = w₀ √(1 + (s/z_R)²), z_R = π w₀²/λ. A numerical aperture stands for w₀ = λ/(π NA): the divergence of an unclipped
    beam, and not the NA of a lens. A particle has escaped three widths from the axis, or thirty Rayleigh lengths
    from the focus.

    Valid up to an NA of about 0.5. Beyond, the trap frequencies come out too high: use `lens`.
    """

    model = "gaussian"
    strength_keys = ("power",)
    usual_flags = ("elliptical",)

    power: float = quantity("W", minimum=0, help="At the focus")
    waist: tuple[float, float] | None = quantity(
        "m",
        None,
        size=(1, 2),
        positive=True,
        plausible=(1e-8, 0.1),
        help="1/e² radius; or along and across the polarisation",
    )
    numerical_aperture: float | None = quantity(
        "", None, positive=True, maximum=1, help="In place of `waist`. Not a lens's"
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if (self.waist is None) == (self.numerical_aperture is None):
            raise InputError("waist", "give either waist or numerical_aperture, and not both")

    @property
    def waists(self) -> tuple[float, ...]:
        return self.waist or (self.wavelength / (math.pi * (self.numerical_aperture or math.nan)),) * 2

    def apparatus_outline(self) -> Outline:
        return Outline(waists=self.waists, on=self.power > 0)

    def as_plane_waves(self) -> Focus:
        """A lens that clips nothing. Stretched, it has the curvatures of an elliptical beam at the focus."""
        along, across = self.waists
        pupil = Pupil(1.0, self.wavelength / (math.pi * math.sqrt(along * across)))
        ratio = across / along
        return Focus(self, pupil, (math.sqrt(ratio), 1 / math.sqrt(ratio), math.sqrt((ratio**2 + ratio**-2) / 2)))

    def constants(self, setting: Setting) -> dict[str, Any]:
        u, v, w = self.axes
        widest = max(self.waists)
        rayleigh_length = math.pi * widest**2 / self.wavelength
        return {
            "peak": 2 * self.power / (math.pi * math.prod(self.waists)),
            "falloff": tuple(2 / waist**2 for waist in self.waists),
            "divergence": tuple((self.wavelength / (math.pi * waist**2)) ** 2 for waist in self.waists),
            "focus": self.focus,
            "turned": (u, w) != ((1, 0, 0), (0, 0, 1)),
            "elliptical": self.waists[0] != self.waists[1],
            "u": u,
            "v": v,
            "w": w,
            "edge": ((3 * widest) ** 2, 1 + (3 * widest / rayleigh_length) ** 2, (30 * rayleigh_length) ** 2),
            "wavenumber": math.tau / self.wavelength,
            "jones": self.jones,
            "phase": self.phase,
        }

    def warnings(self, setting: Setting) -> Iterator[str]:
        if self.numerical_aperture:
            yield Caution(
                f"numerical_aperture = {self.numerical_aperture:.3g} is the divergence of an unclipped beam, of waist "
                f"{self.waists[0] * 1e6:.3g} µm, and not a lens's NA. Taken as a lens's, it gives trap frequencies 2 "
                "to 3 times too high across the beam, and 4 to 6 times along it. For a lens, set "
                'model = "lens"; or give a measured `waist`',
                4.0,
            )
        aperture = self.wavelength / (math.pi * min(self.waists))
        if aperture > 0.5 + 1e-9:
            error = 2 * aperture**3  # Fits the worst axis of the Richards-Wolf field, for an NA of 0.5 to 0.9.
            yield Caution(
                f"at NA = {aperture:.2g} the beam is not paraxial: trap frequencies come out too high, by up to about "
                f"{error:.0%}. Use the model `lens`, or fit `waist` to the measured frequencies",
                error,
            )

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        yield from interference(self, setting, forecast)

    @kernel
    def intensity(s: State, c: Constants) -> tuple[float, float, float, float]:
        u, v, w = s.x - c.focus[0], s.y - c.focus[1], s.z - c.focus[2]
        if c.turned:
            u, v, w = (
                c.u[0] * u + c.u[1] * v + c.u[2] * w,
                c.v[0] * u + c.v[1] * v + c.v[2] * w,
                c.w[0] * u + c.w[1] * v + c.w[2] * w,
            )
        narrow_u = narrow_v = along = 1 / (1 + w * w * c.divergence[0])  # (waist / width)²
        exponent = (c.falloff[0] * u * u + c.falloff[1] * v * v) * along
        if c.elliptical:
            narrow_v = 1 / (1 + w * w * c.divergence[1])
            along, exponent = (
                sqrt(narrow_u * narrow_v),
                c.falloff[0] * u * u * narrow_u + c.falloff[1] * v * v * narrow_v,
            )
        across = exp(-exponent)
        du, dv = -2 * c.falloff[0] * u * narrow_u, -2 * c.falloff[1] * v * narrow_v
        dw = -w * (c.divergence[0] * narrow_u * (1 + du * u) + c.divergence[1] * narrow_v * (1 + dv * v))
        if c.turned:
            du, dv, dw = (
                c.u[0] * du + c.v[0] * dv + c.w[0] * dw,
                c.u[1] * du + c.v[1] * dv + c.w[1] * dw,
                c.u[2] * du + c.v[2] * dv + c.w[2] * dw,
            )
        on_axis = c.peak * along
        return on_axis * across, on_axis * du * across, on_axis * dv * across, on_axis * dw * across

    @kernel
    def field(s: State, c: Constants) -> LightField:
        x, y, z = s.x - c.focus[0], s.y - c.focus[1], s.z - c.focus[2]
        u = c.u[0] * x + c.u[1] * y + c.u[2] * z
        v = c.v[0] * x + c.v[1] * y + c.v[2] * z
        w = c.w[0] * x + c.w[1] * y + c.w[2] * z
        root_u, exponent_u, du, dw_u = _one_width(u, w, c.falloff[0], c.wavenumber)
        root_v, exponent_v, dv, dw_v = _one_width(v, w, c.falloff[1], c.wavenumber)
        exponent, dw = exponent_u + exponent_v, dw_u + dw_v + 1j * c.wavenumber
        size, angle = (
            sqrt(_SQUARE_PER_INTENSITY * c.peak) * exp(exponent.real),
            exponent.imag + c.wavenumber * w + c.phase,
        )
        wave = root_u * root_v * complex(size * cos(angle), size * sin(angle))
        return (
            _polarized(c, wave),
            _polarized(c, wave * (c.u[0] * du + c.v[0] * dv + c.w[0] * dw)),
            _polarized(c, wave * (c.u[1] * du + c.v[1] * dv + c.w[1] * dw)),
            _polarized(c, wave * (c.u[2] * du + c.v[2] * dv + c.w[2] * dw)),
        )

    @kernel
    def holds(s: State, c: Constants) -> bool:
        x, y, z = s.x - c.focus[0], s.y - c.focus[1], s.z - c.focus[2]
        along = (c.w[0] * x + c.w[1] * y + c.w[2] * z) ** 2
        return (x * x + y * y + z * z < c.edge[0] + c.edge[1] * along) & (along < c.edge[2])
