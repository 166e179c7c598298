import cmath
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin import Caution, Constants, Feedback, Forecast, Setting, State, Vector, kernel, quantity, si

from .detector import Detector, along, sample

# The output is smoothed above this many times frequency + bandwidth, so that its noise has a finite power.
ROLL_OFF = 4


@attrs.frozen
class MeasuredDamping(Detector):
    """Cold damping from a noisy detector, through a band-pass, a delay and an actuator that saturates.

    The readings pass a second-order band-pass about `frequency` and are differentiated. Gain and phase are trimmed so
    that F = −m Γ_fb v at `frequency`, whatever the sampling; `delay` comes on top, and leaves Γ_fb cos(ω·delay).
    Without it T = T₀ Γ/(Γ + Γ_fb) + m ω² Γ_fb² S_x/(4k (Γ + Γ_fb)), where S_x = imprecision².

    A detection `efficiency` η gives S_x = ħ²/(η S_F), where S_F is the force noise of photon recoil. The best gain then
    leaves (1/√η − 1)/2 phonons. Without a `frequency` the loop follows that of its mode, also through a protocol.

    The formula holds for a mode at `frequency`, Γ_fb far below both ω and 2π·bandwidth, and no saturation. The
    simulated loop needs none of these. It records the in-loop `signal` and the `force` that it asks for.
    """

    model = "measured_damping"
    strength_keys = ("rate",)
    references = (
        "Poggio, Degen, Mamin and Rugar, Phys. Rev. Lett. 99, 017201 (2007) (second-hand)",
        "Tebbenjohanns, Frimmer, Militaru, Jain and Novotny, Phys. Rev. Lett. 122, 223601 (2019) (second-hand)",
    )
    signals = {"signal": "m", "force": "N"}

    rate: float = quantity("1/s", minimum=0, help="Γ_fb, the damping that the loop adds at `frequency`")
    bandwidth: float | None = quantity("Hz", None, positive=True, help="Full width at −3 dB. Default: `frequency`")
    delay: float = quantity("s", 0.0, minimum=0, plausible=(0, 0.1), help="Beyond the right phase; half a period heats")
    max_force: float | None = quantity("N", None, minimum=0, help="Where the actuator clips. Default: nowhere")

    @property
    def width(self) -> float:
        return self.bandwidth or self.frequency

    @property
    def tolerance(self) -> float:
        """Further off, the filter or the delay turns the phase by over 1/4 radian."""
        by_delay = 0.25 / (math.tau * self.delay) if self.delay else math.inf
        return min(super().tolerance, self.width / 8, by_delay)

    def constants(self, setting: Setting) -> dict[str, Any]:
        period = self.period(setting)
        angle = self.omega * period
        gain = math.tan(angle / 2)
        loss = self.width / self.frequency * angle / math.sin(angle)  # 1/Q, less the bilinear transform's narrowing.
        smoothing = -math.expm1(-ROLL_OFF * math.tau * (self.frequency + self.width) * period)
        rest = smoothing / (1 - (1 - smoothing) * cmath.exp(-1j * angle))
        if period > setting.dt:
            rest *= (1 - cmath.exp(-1j * angle)) / (1j * angle)  # The hold between readings.
        mix = 1j * self.omega * loss / rest  # At `frequency` the filter's band and high outputs are 1/loss and i/loss.
        return super().constants(setting) | {
            "gain": gain,
            "loss": loss + gain,
            "norm": 1 / (1 + gain * (gain + loss)),
            "mix": (mix.real, mix.imag),
            "smoothing": smoothing,
            "drag": setting.particle.mass * self.rate,
            "max_force": math.inf if self.max_force is None else self.max_force,
        }

    def memory(self, setting: Setting) -> dict[str, float]:
        return super().memory(setting) | {"band": 0.0, "low": 0.0, "velocity": 0.0, "force": 0.0}

    def latency(self, setting: Setting) -> float:
        return self.delay

    def rates(self, setting: Setting) -> tuple[float, ...]:
        return self.omega, math.tau * self.width / 8, self.rate

    def equivalent(self, setting: Setting) -> tuple[Vector, Vector]:
        noise = (setting.particle.mass * self.rate * self.omega * self.imprecision) ** 2
        return self.on_axes(self.rate * math.cos(self.omega * self.delay), noise)

    def frequency_response(self, setting: Setting, frequency: np.ndarray) -> Iterator[Feedback.Response]:
        """The z-transform of `respond`, without its clipping."""
        c, period = self.constants(setting), self.period(setting)
        earlier = np.exp(-1j * math.tau * frequency * period)
        change, total = 1 - earlier, c["gain"] * (1 + earlier)  # Each of the two integrators is total/change.
        band_pass = change * (c["mix"][0] * total + c["mix"][1] * change)
        band_pass /= change**2 + (c["loss"] - c["gain"]) * change * total + total**2
        gain = -c["drag"] * band_pass * c["smoothing"] / (1 - (1 - c["smoothing"]) * earlier)
        is_held = period > setting.dt
        if is_held:
            gain *= np.sinc(frequency * period) * np.exp(-1j * math.pi * frequency * period)
        else:
            gain *= frequency * period < 0.5  # Nothing is faster than the steps of a run.
        yield self.Response(
            axis=self.axis,
            gain=gain,
            noise=self.imprecision**2,
            signal="signal",
            sample_rate=self.sample_rate if is_held else None,
        )

    def state_space(self, setting: Setting) -> Iterator[Feedback.StateSpace]:
        """`respond` with a continuous detector. The states are its `band`, `low` and `velocity`."""
        omega, loss = self.omega, self.width / self.frequency
        smoothing = ROLL_OFF * math.tau * (self.frequency + self.width)
        mix = 1j * omega * loss * (1 + 1j * omega / smoothing)
        # Each of these is a row over the states and then the reading.
        band, _, velocity, _ = np.eye(4)
        high = np.array([-loss, -1.0, 0.0, 1.0])
        rates = np.array([omega * high, omega * band, smoothing * (mix.real * band + mix.imag * high - velocity)])
        yield self.StateSpace(
            axis=self.axis,
            matrix=rates[:, :3],
            input=rates[:, 3],
            output=-setting.particle.mass * self.rate * velocity[:3],
            noise=self.imprecision**2,
            signal="signal",
            force_signal="force",
            max_force=math.inf if self.max_force is None else self.max_force,
            sample_rate=self.sample_rate,
        )

    def warnings(self, setting: Setting) -> Iterator[str]:
        yield from super().warnings(setting)
        if self.rate and math.cos(self.omega * self.delay) < -1e-9:
            yield Caution(
                f"a delay of {self.frequency * self.delay:.3g} periods turns the damping into heating, at "
                f"{-self.rate * math.cos(self.omega * self.delay):.3g}/s: make `delay` a whole number of periods",
                1 - math.cos(self.omega * self.delay),
            )
        lag = 1 / (math.pi * self.width) + self.delay + 1 / (self.sample_rate or math.inf)
        if self.rate * lag > 0.25:
            error = self.rate * lag / 2
            yield Caution(
                f"the loop lags by {lag:.2g} s, which is not short beside 1/rate: it cools less than the wide-band "
                f"formula and the design report say, by roughly {error:.0%} in temperature, and may be unstable. "
                "Lower `rate` or `delay`, or raise `bandwidth`",
                error,
            )

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterator[str]:
        """A motion that asks for more than `max_force` is cooled less, and may never come down to its steady state."""
        if not self.max_force:
            return
        particle = setting.particle
        steady = sum(share**2 * each for share, each in zip(self.axis, forecast.t_kin, strict=True) if share)
        for temperature, when in ((steady, "in the steady state"), (particle.t_com, "at `t_com`")):
            wanted = self.rate * math.sqrt(particle.mass * si.BOLTZMANN * temperature)
            if wanted > self.max_force / 2:
                yield Caution(
                    f"the loop asks for {wanted:.2g} N rms {when}, and clips at {self.max_force:.2g} N: it cools less "
                    "and more slowly than the report says. Raise `max_force`, or trust a run alone",
                    wanted / self.max_force / 2,
                )
                return

    @kernel
    def respond(s: State, c: Constants, m: Any, noise: tuple[float]) -> tuple[Vector, tuple[float, ...]]:
        share, reading, wait = sample(s, c, m.wait, noise[0])
        low = m.low if m.running else along(c, s.x, s.y, s.z)  # Start settled, so as not to ring on an offset.
        high = c.norm * (reading - c.loss * m.band - low)
        band = m.band + c.gain * high
        velocity = m.velocity + c.smoothing * (c.mix[0] * band + c.mix[1] * high - m.velocity)
        old = min(max(-c.drag * m.velocity, -c.max_force), c.max_force)
        new = min(max(-c.drag * velocity, -c.max_force), c.max_force)
        force, ticks = old + share * (new - old), share > 0
        return (force * c.axis[0], force * c.axis[1], force * c.axis[2]), (
            reading if ticks else m.signal,
            wait,
            1.0,
            2 * band - m.band if ticks else m.band,
            low + 2 * c.gain * band if ticks else low,
            velocity if ticks else m.velocity,
            force,
        )
