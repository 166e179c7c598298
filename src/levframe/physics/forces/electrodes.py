"""What the electric traps share: their stability, and the keys and the geometry of a linear trap."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin import (
    Caution,
    Constants,
    Force,
    Forecast,
    InputError,
    Outline,
    Setting,
    State,
    Vector,
    kernel,
    quantity,
    si,
)

from .rayleigh import dipole_strength

_DEEP = 10  # In kT: the least well of light that holds a particle for long.


@kernel
def inside(s: State, c: Constants) -> bool:
    return (s.x * s.x + s.y * s.y <= c.r0_squared) & (abs(s.z) <= c.z0)


@functools.lru_cache(maxsize=1024)
def mathieu_exponent(a: float, q: float) -> complex:
    """β of r″ + (a + 2q cos 2τ) r = 0, whose solutions go as exp(±iβτ). It is real where the motion is stable.

    From Hill's determinant: sin²(πβ/2) = Δ sin²(π√a/2). Outside the first band, β is known only up to a multiple of 2.
    """
    if q == 0:
        return complex(a) ** 0.5
    if abs(a) + abs(q) > 1e4:  # The determinant would overflow, and so far out the WKB phase is close.
        return complex(np.sqrt(a + 2 * q * np.cos(np.linspace(0, np.pi, 2001)) + 0j).mean())
    a = a + 1e-9 if a > 0 and abs(math.remainder(math.sqrt(a), 2)) < 1e-10 else a or 1e-30  # Off Δ's removable poles.
    order = 400 + int(20 * math.sqrt(abs(a) + abs(q)))
    coupling = (q / (a - 4.0 * np.arange(-order, order + 1) ** 2)).tolist()
    previous = determinant = 1.0
    for lower, upper in itertools.pairwise(coupling):
        previous, determinant = determinant, determinant - lower * upper * previous
    return complex(2 / np.pi * np.arcsin(np.sqrt(determinant * np.sin(np.pi / 2 * np.sqrt(complex(a))) ** 2)))


def is_stable(beta: complex) -> bool:
    return abs(beta.imag) < 1e-12


def _held_by_light(setting: Setting, forecast: Forecast) -> bool:
    if forecast.stable is False or setting.particle.refractive_index is None:
        return False
    well = dipole_strength(setting.particle) * sum(forecast.intensity.values()) / si.BOLTZMANN
    depth = np.fmin(forecast.depth, well)
    temperature = np.where(np.isnan(forecast.t_secular), setting.particle.t_com, forecast.t_secular)
    return bool((depth > _DEEP * temperature).all())


def is_too_weak(a: float, q: float) -> bool:
    """Whether an unstable point lies below the first stable region, so that a stronger drive would help."""
    return abs(q) < 0.9 and a + q**2 / 2 < 0.05


def outside_stable_region(a: float, q: float, axis: str, remedy: str) -> Caution:
    """`axis` is empty where the point serves for x and y alike."""
    along = f" along {axis}" if axis else ""
    return Caution(
        f"a = {a:.3g} and q = {abs(q):.3g}{along} are outside the stable region of the undamped trap: {remedy}",
        math.inf,
    )


@attrs.frozen
class ElectricTrap(Force):
    """Warns where the electrodes do not hold the particle, unless light does."""

    references = ("Paul, Rev. Mod. Phys. 62, 531 (1990) (second-hand)",)
    is_ac_trap = True

    def warnings(self, setting: Setting) -> Iterator[str]:
        if all(getattr(beam, "power", None) == 0 for beam in setting.beams):
            yield from self.failures(setting)

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        if setting.beams and not _held_by_light(setting, forecast):
            yield from self.failures(setting)

    def failures(self, setting: Setting) -> Iterator[str]:
        """Why these electrodes alone do not hold the particle."""
        if setting.particle.charge == 0:
            yield Caution("the particle has no charge, so the trap does not hold it: set its `charge`", math.inf)
        else:
            yield from itertools.islice(self.instabilities(setting), 1)

    def instabilities(self, setting: Setting) -> Iterator[str]:
        """Those of a charged particle. The first is reported."""
        raise NotImplementedError


def mathieu_scale(setting: Setting, frequency: float) -> float:
    """Q/mΩ². Along an axis, a is 4 times this times the static curvature, and q is 2 times this times the drive's."""
    particle = setting.particle
    return particle.charge * si.ELEMENTARY_CHARGE / (particle.mass * (math.tau * frequency) ** 2)


@attrs.frozen
class Electrodes(ElectricTrap):
    v_ac: float | None = quantity("V", None, minimum=0, help="Amplitude of the drive; or give `v_pp`")
    v_pp: float | None = quantity("V", None, minimum=0, help="Peak-to-peak voltage of the drive")
    frequency: float = quantity("Hz", positive=True, help="Of the drive")
    r0: float = quantity("m", positive=True, plausible=(0, 0.2), help="From the axis to the AC electrodes")
    z0: float = quantity("m", positive=True, plausible=(0, 0.2), help="From the centre to an end cap")
    u_endcap: float | None = quantity("V", None, help="On both end caps; or give `u_up` and `u_down`. Default: 0")
    u_up: float | None = quantity("V", None, help="On the end cap at +z")
    u_down: float | None = quantity("V", None, help="On the end cap at −z")
    kappa: float = quantity("", 1.0, minimum=0, help="Geometric efficiency of the end caps")
    kappa_ac: float = quantity("", 1.0, minimum=0, help="Geometric efficiency of the AC electrodes")
    asymmetry: float = quantity(
        "", 0.0, minimum=-1, maximum=1, help="ε of the drive: it scales |q| by 1 + ε along x, 1 − ε along y, 2ε along z"
    )
    compensation: Vector = quantity("V/m", (0, 0, 0), size=3, help="A uniform field within the electrodes")

    def __attrs_post_init__(self) -> None:
        if (self.v_ac is None) == (self.v_pp is None):
            raise InputError("v_ac", "give either v_ac (the amplitude) or v_pp (peak to peak), and not both")
        if (self.u_up is None) != (self.u_down is None):
            raise InputError("u_up" if self.u_up is None else "u_down", "is missing: give both u_up and u_down")
        if self.u_endcap is not None and self.u_up is not None:
            raise InputError("u_endcap", "give either u_endcap, or u_up and u_down, and not both")

    @property
    def endcaps(self) -> tuple[float, float]:
        return (self.u_up or 0.0, self.u_down or 0.0) if self.u_endcap is None else (self.u_endcap, self.u_endcap)

    @property
    def curvatures(self) -> tuple[float, float]:
        """K_x of the drive without its asymmetry, and −K_x of the end caps, in V/m²."""
        amplitude = self.v_pp / 2 if self.v_pp else self.v_ac or 0.0
        return self.kappa_ac * amplitude / self.r0**2, self.kappa * sum(self.endcaps) / 2 / self.z0**2

    def apparatus_outline(self) -> Outline:
        return Outline(rods=(self.r0, self.z0))

    def geometry(self, setting: Setting) -> dict[str, Any]:
        """The bounds, and the uniform force of compensation and end-cap imbalance."""
        charge = setting.particle.charge * si.ELEMENTARY_CHARGE
        (ex, ey, ez), (up, down) = self.compensation, self.endcaps
        push = charge * ex, charge * ey, charge * (ez - self.kappa * (up - down) / (2 * self.z0))
        return {"r0_squared": self.r0**2, "z0": self.z0, "push": push}

    def mathieu(self, setting: Setting) -> list[tuple[float, float]]:
        """a and q along x, y and z."""
        scale, (ac, dc) = mathieu_scale(setting, self.frequency), self.curvatures
        a, q, skew = -4 * scale * dc, 2 * scale * ac, self.asymmetry
        return [(a, q * (1 + skew)), (a, -q * (1 - skew)), (-2 * a, -2 * skew * q)]

    def instabilities(self, setting: Setting) -> Iterator[str]:
        points = self.mathieu(setting)
        a, q = points[2]
        if a < 0 and not (q and is_stable(mathieu_exponent(a, q))):
            yield Caution(
                "the end caps attract a charge of this sign, so they do not confine it along z: change the sign of "
                "their voltage, or of the charge",
                math.inf,
            )
        if not any(q for _, q in points):  # Without a drive, the particle is let go on purpose.
            return
        for axis, (a, q) in zip("xyz", points, strict=True):
            if not is_stable(mathieu_exponent(a, q)):
                remedy = "lower the drive's voltage or raise its `frequency`"
                if is_too_weak(a, q):
                    remedy = "raise the drive's voltage or lower that of the end caps"
                yield outside_stable_region(a, q, axis if self.asymmetry else "", remedy)

    @kernel
    def holds(s: State, c: Constants) -> bool:
        return inside(s, c)
