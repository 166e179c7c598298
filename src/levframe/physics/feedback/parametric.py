import math
from collections.abc import Iterator
from typing import Any

import attrs

from levframe.plugin import (
    Caution,
    Constants,
    Forecast,
    InputError,
    Setting,
    State,
    Vector,
    cos,
    kernel,
    quantity,
    sin,
    sqrt,
)

from .detector import Detector, along, sample

PULL = 0.2  # The oscillator stays within this share of `frequency`.
INTEGRAL = 1 / 16  # The corner of the frequency integrator, as a share of the bandwidth.
NOISY = 0.45  # The loop's share of the heating from which its formula is a tenth off.
CENTERING = 1 / 50  # The corner of the low-pass that finds the trap's centre, as a share of `frequency`.


@attrs.frozen
class Parametric(Detector):
    """Parametric cooling: a phase-locked loop modulates the trap's stiffness at twice the mode's frequency.

    The loop locks θ to the noisy readings of x − x₀ = A cos θ, and F = η m ω² sin(2θ) (x − x₀), about the mean position
    x₀. Locked, it takes energy at Γ_fb = η ω/2, so T = (T₀ Γ + π B Γ_fb m ω² S_x/k)/(Γ + Γ_fb), with B = `bandwidth`.

    The formula holds for Γ_fb far below 2πB and a signal well above the noise within B. Only the stiffness along `axis`
    is modulated, and `delay` acts as a lag of θ. It records the in-loop `signal` and the loop's `frequency`.
    `efficiency`, and a `frequency` that is left out, are as in `measured_damping`.
    """

    model = "parametric"
    strength_keys = ("depth",)
    references = ("Jain et al., Phys. Rev. Lett. 116, 243601 (2016) (second-hand)",)
    signals = {"signal": "m", "frequency": "Hz"}

    depth: float = quantity("", minimum=0, maximum=1, help="η, the amplitude of the stiffness's relative change")
    bandwidth: float | None = quantity("Hz", None, positive=True, help="Of the lock. Default: `frequency`/20")
    delay: float = quantity("s", 0.0, minimum=0, plausible=(0, 0.1), help="Beyond the right phase; ¼ period heats")

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.frequency and self.bandwidth and self.bandwidth > self.frequency / 4:
            raise InputError("bandwidth", f"must be at most a quarter of `frequency`, {self.frequency / 4:g} Hz")

    @property
    def tracking(self) -> float:
        """The rate at which an error of phase decays."""
        return math.tau * (self.bandwidth or self.frequency / 20)

    def constants(self, setting: Setting) -> dict[str, Any]:
        return super().constants(setting) | {
            "reach": 0.0,  # The oscillator is compared with each reading at the step itself.
            "modulation": self.depth * setting.particle.mass * self.omega**2,
            "correction": -math.expm1(-2 * self.tracking * self.period(setting)),
            "integral": INTEGRAL * self.tracking / math.tau,
            "centering": CENTERING * self.omega * setting.dt,
            "limits": ((1 - PULL) * self.frequency, (1 + PULL) * self.frequency),
            "turn": math.tau * setting.dt,
            "lag": 2 * math.tau * self.delay,
        }

    def memory(self, setting: Setting) -> dict[str, float]:
        return super().memory(setting) | {"center": 0.0, "real": 0.0, "imag": 0.0, "frequency": self.frequency}

    def rates(self, setting: Setting) -> tuple[float]:
        return (self.omega,)

    def equivalent(self, setting: Setting) -> tuple[Vector, Vector]:
        """Phase noise of variance σ² ∝ 1/E leaves 1 − 2σ² of the cooling, which amounts to a constant heating."""
        rate = self.depth * self.omega / 2 * math.cos(2 * self.omega * self.delay)
        noise = 2 * max(rate, 0) * self.tracking * (setting.particle.mass * self.omega * self.imprecision) ** 2
        return self.on_axes(rate, noise)

    def warnings(self, setting: Setting) -> Iterator[str]:
        yield from super().warnings(setting)
        if self.depth and math.cos(2 * self.omega * self.delay) < -1e-9:
            yield Caution(
                f"a delay of {self.frequency * self.delay:.3g} periods turns the cooling into heating: make `delay` a "
                "whole number of half periods",
                1 - math.cos(2 * self.omega * self.delay),
            )
        haste = self.depth * self.omega / 2 / self.tracking
        if haste > 1 / 4:
            yield Caution(
                "the lock is too slow for this depth, and cools less than the design report says, by a share of the "
                f"order of Γ_fb/2πB = {haste:.2g}: raise `bandwidth`",
                haste,
            )
        lag = self.delay * self.tracking
        if lag > 0.5:
            yield Caution(
                "the delay is not short beside 1/bandwidth, so the real loop follows the phase worse than this one, by "
                f"a share of the order of 2πB·delay = {lag:.2g}: lower `bandwidth` or `delay`",
                lag,
            )

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        """`equivalent` is of first order in the phase's noise, which is half the loop's share of the heating."""
        heating = sum(each for each, share in zip(forecast.heating, self.axis, strict=True) if share)
        share = sum(self.equivalent(setting)[1]) / (4 * setting.particle.mass * heating) if heating > 0 else 0.0
        if share > NOISY:
            yield Caution(
                f"the steady motion is not well above the detector's noise, which makes {share:.0%} of it, so the "
                f"design report's temperature may be off by {share**2 / 2:.0%} or more. Trust a run, or lower `depth` "
                "or `bandwidth`",
                share**2 / 2,
            )

    @kernel
    def respond(s: State, c: Constants, m: Any, noise: tuple[float]) -> tuple[Vector, tuple[float, ...]]:
        share, reading, wait = sample(s, c, m.wait, noise[0])
        position = along(c, s.x, s.y, s.z)
        center = m.center + c.centering * (position - m.center) if m.running else position
        # The oscillator is the phasor A exp(iθ). It turns, and each reading pulls its real part.
        cosine, sine = cos(c.turn * m.frequency), sin(c.turn * m.frequency)
        expected, imag = m.real * cosine - m.imag * sine, m.real * sine + m.imag * cosine
        real = expected + (c.correction * (reading - center - expected) if share > 0 else 0.0)
        power = real * real + imag * imag + 1e-60
        slip = imag * (expected - real) / sqrt(power * (expected * expected + imag * imag + 1e-60))
        frequency = min(max(m.frequency + c.integral * slip, c.limits[0]), c.limits[1])
        lag = c.lag * frequency
        wave = (2 * real * imag * cos(lag) - (real * real - imag * imag) * sin(lag)) / power  # sin(2θ − lag)
        force = c.modulation * wave * (position - center)
        memory = reading if share > 0 else m.signal, wait, 1.0, center, real, imag, frequency
        return (force * c.axis[0], force * c.axis[1], force * c.axis[2]), memory
