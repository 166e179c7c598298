"""How far the motion is changed by what stands in for a loop's delay and for its sampling.

Each mode's spectrum is found with the true loops, and again with one of them approximated. The error bounds the
area between the two, over the area of the first. So it bounds the error of the mode's temperature, and also counts a
line that has the wrong place or width. It is taken from complex amplitudes, whose phase tells growth from decay.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from levframe.engine.linearise import Joint, Orbit, normal_modes

from .delay import Delay
from .loops import Loop

DELAY_ERROR = 1e-3  # That which the order of a delay is chosen for.
_FAINT = 1e-7  # A sideband's share of a mode.
_UNTOUCHED = 1e-12  # The share of a mode that lies along a loop's axis.
_BLUR = 0.01  # A line counts as at least so wide, beside the shift that the loops give it, or any error would be total.
_POINTS = 300  # On either side of a line.


@attrs.frozen
class Mode:
    """Small motion Σ shape · exp(i · line · t). Frequencies are in rad/s, and `angular` is 0 for an unbound mode."""

    angular: float
    damping: float
    noise: float
    lines: np.ndarray
    """The offsets of its sidebands from `angular`."""
    shapes: np.ndarray
    """Of shape (line, particle, axis), scaled so that a stiffness k along x adds k |shape|² to ω²."""
    sign: float
    """−1 where a drive turns that round."""

    def weights(self, loop: Loop) -> np.ndarray:
        return abs(self.shapes[:, loop.particle] @ loop.axis) ** 2

    def share(self, loop: Loop) -> float:
        return float(self.weights(loop).sum() / (abs(self.shapes) ** 2).sum())


def modes_of(orbit: Orbit) -> Iterator[Mode]:
    """With the shift and the damping that any variables give them."""
    modes = Joint(orbit).modes if orbit.field.probe.schedule.dynamics else normal_modes(orbit.floquet)
    system, free = modes.floquet.system, modes.floquet.undamped
    harmonics = np.fft.fftfreq(free.steps, 1 / free.steps)
    for frequency, place in zip(modes.frequencies, modes.order, strict=True):
        block, member = divmod(int(place), system.blocks.shape[1])
        solution, mass = free.positive[block, member], system.mass[block]
        exponent, period = free.exponents[block, solution], free.period[block]
        periodic = (
            free.solutions[:, block, : mass.size, solution] * np.exp(-1j * exponent.imag * period * free.turns)[:, None]
        )
        lines = np.fft.fft(periodic, axis=0)
        power = abs(lines) ** 2 @ mass
        if not 0 < power.sum() < math.inf:
            continue
        angular = exponent.imag + math.tau * harmonics / period
        carrier, kept = angular[power.argmax()], power > _FAINT * power.sum()
        inertia = power @ angular / carrier if frequency > 0 else power.sum()
        shapes = np.zeros((kept.sum(), orbit.centre.size), dtype=complex)
        shapes[:, system.blocks[block]] = lines[kept] / math.sqrt(abs(inertia))
        squares = (abs(lines) ** 2).sum(axis=0)
        yield Mode(
            math.tau * frequency if frequency > 0 else 0.0,
            float(squares * mass @ system.friction.mean[block].diagonal() / power.sum()),
            float(squares @ (2 * mass**2 * system.diffusion.mean[block]) / abs(inertia)),
            angular[kept] - carrier,
            shapes.reshape(len(shapes), -1, 3),
            math.copysign(1.0, inertia),
        )


def touched(modes: Sequence[Mode], loop: Loop) -> list[Mode]:
    return [mode for mode in modes if mode.share(loop) > _UNTOUCHED]


def carrier_of(modes: Sequence[Mode], loop: Loop) -> float:
    """The angular frequency of the mode that lies most along the loop's axis, or of that which it acts on most."""
    own = [mode for mode in touched(modes, loop) if mode.angular]
    if not own:
        return loop.own_rate
    angular, shares = np.array([(mode.angular, mode.share(loop)) for mode in own]).T
    return float(angular[np.argmax(shares * (abs(loop.filter.gain(angular)) / angular if loop.is_on else 1.0))])


class CooledMode:
    """One mode under all the loops that act on it. Nothing slower than the rate `least` is resolved."""

    def __init__(self, mode: Mode, loops: Sequence[Loop], least: float = 0.0) -> None:
        self.mode, self.loops = mode, loops
        self._angular = angular = mode.angular or min(loop.own_rate for loop in loops)
        at = angular + mode.lines
        gains = {loop: loop.filter.gain(at) * np.exp(-1j * at * loop.latency) for loop in loops}
        spring = mode.sign * sum(mode.weights(loop) @ gain for loop, gain in gains.items())
        self._blur = _BLUR * abs(spring) + least * angular + 1e-14 * angular**2
        pole = np.sqrt(angular**2 + 1j * mode.damping * angular - spring)
        self.half_width = math.hypot(pole.imag, self._blur / (2 * angular))
        offsets = np.geomspace(min(self.half_width, angular) / 30, 10 * max(angular, abs(pole)), _POINTS)
        grid = np.unique(np.r_[pole.real - offsets, pole.real + offsets, angular * np.geomspace(1e-3, 1, 40)])
        self._grid = grid[grid > 0]
        self._at = self._grid + mode.lines[:, None]
        self._filtered = {loop: loop.filter.gain(self._at) for loop in loops}
        self._delays = {loop: np.exp(-1j * self._at * loop.latency) for loop in loops}
        self._true = {loop: self._filtered[loop] * self._delays[loop] for loop in loops}

    def _amplitude(self, gains: dict[Loop, np.ndarray]) -> np.ndarray:
        """Its square is the spectrum of the energy, on any scale, and its phase is that of the response to a force."""
        mode, grid = self.mode, self._grid
        spring = mode.sign * sum(mode.weights(loop) @ gain for loop, gain in gains.items())
        noise = mode.noise + sum(loop.form.noise * mode.weights(loop) @ abs(gain) ** 2 for loop, gain in gains.items())
        stiffness = (self._angular - grid) * (self._angular + grid) + 1j * mode.damping * grid - spring
        size = np.sqrt(noise if np.any(noise) else 1.0) * np.hypot(self._angular, grid)
        return size / np.hypot(abs(stiffness), self._blur) * np.exp(-1j * np.angle(stiffness))

    @functools.cached_property
    def _true_amplitude(self) -> np.ndarray:
        return self._amplitude(self._true)

    def _error(self, loop: Loop, gain: np.ndarray) -> float:
        widths, true, other = np.gradient(self._grid), self._true_amplitude, self._amplitude(self._true | {loop: gain})
        return float(abs(other - true) * (abs(other) + abs(true)) @ widths / (abs(true) ** 2 @ widths))

    def delay_error(self, loop: Loop, delay: Delay, carrier: float) -> float:
        return self._error(loop, self._filtered[loop] * delay.gain(loop.latency, carrier, self._at))

    def sampling_error(self, loop: Loop) -> float:
        """Of taking its `state_space` for its `frequency_response`."""
        return self._error(loop, loop.sampled_gain(self._at) * self._delays[loop])

    def aliasing_error(self, loop: Loop, others: Sequence["CooledMode"]) -> float:
        """A sampled loop pushes at the images of each line that it reads. They matter where they meet another."""
        if not loop.form.sample_rate:
            return 0.0
        rate, read = math.tau * loop.form.sample_rate, (self._angular + self.mode.lines)[:, None]
        # Its filter sees a line's alias, and the hold weakens each image as 1/f.
        alias = abs((read + rate / 2) % rate - rate / 2) + 1e-9 * rate
        strength = np.sqrt(self.mode.weights(loop) / self._angular)[:, None] * abs(loop.filter.gain(alias)) * alias
        found = 0.0
        for other in others:
            pushed = np.outer([1, -1], other._angular + other.mode.lines).ravel()
            coupling = strength * np.tile(np.sqrt(other.mode.weights(loop) / other._angular), 2) / abs(2 * pushed)
            images = np.round((pushed - read) / rate)
            apart = np.hypot(pushed - read - images * rate, self.half_width + other.half_width)
            found = max(found, float((2 * coupling / apart * (images != 0)).max()))
        return found


class CooledModes:
    """Those that each loop acts on."""

    def __init__(self, modes: Sequence[Mode], loops: Sequence[Loop], least: float = 0.0) -> None:
        self._modes, self._of = modes, {loop: list[CooledMode]() for loop in loops}
        for mode in modes:
            acting = [loop for loop in loops if loop.is_on and mode.share(loop) > _UNTOUCHED]
            if acting:
                cooled = CooledMode(mode, acting, least)
                for loop in acting:
                    self._of[loop].append(cooled)

    def _worst(self, loop: Loop, error: Callable[[CooledMode], float]) -> float:
        return float(np.nan_to_num([0.0, *map(error, self._of[loop])], nan=math.inf).max())

    def delay_error(self, loop: Loop, delay: Delay) -> float:
        if not loop.latency:
            return 0.0
        carrier = carrier_of(self._modes, loop)
        return self._worst(loop, lambda each: each.delay_error(loop, delay, carrier))

    def sampling_error(self, loop: Loop) -> float:
        return self._worst(loop, lambda each: each.sampling_error(loop) + each.aliasing_error(loop, self._of[loop]))

    def strength(self, loop: Loop) -> float:
        """The greatest rate at which it could change the energy of a mode, in 1/s."""

        def rate(each: CooledMode) -> float:
            angular = each.mode.angular or loop.own_rate
            return float(each.mode.weights(loop) @ abs(loop.filter.gain(angular + each.mode.lines)) / angular)

        return self._worst(loop, rate)


def smallest_delay(cases: Sequence[tuple[CooledModes, Loop]]) -> Delay:
    """The first that is good enough for one loop at several moments, or else the best."""
    errors: dict[Delay, float] = {}
    for delay in Delay.choices():
        errors[delay] = max((modes.delay_error(loop, delay) for modes, loop in cases), default=0.0)
        if errors[delay] <= DELAY_ERROR:
            return delay
    return min(errors, key=errors.__getitem__)


def held_signal_errors(loop: Loop, carrier: float, interval: float) -> Iterator[tuple[str, float]]:
    """By their names in a result, how far the variances of a sampled loop's signals are from a continuous one's.

    The mean of held values is a sum over the ticks, which passes a line more strongly than an integral does.
    """
    form, rate = loop.form, loop.form.sample_rate
    if not rate:
        return
    readings, hold = interval * rate, float(np.sinc(min(carrier / math.tau / rate, 0.5)))
    if form.signal:
        noise = 1 / (3 * readings) if readings > 1 else 1 / (readings * (1 - readings / 3)) - 1
        yield loop.output_name(form.signal), max(noise, hold**-2 - 1)
    if form.force_signal and loop.is_on:
        angular = carrier * np.geomspace(1e-2, 1e2, 2000)
        share, passed = angular / math.tau / rate, angular / (2 + (angular * interval) ** 2)
        held = (share < 0.5) * abs(loop.sampled_gain(angular)) ** 2 / np.sinc(np.minimum(share, 0.5)) ** 4
        ratio = float(held @ passed / (abs(loop.filter.gain(angular)) ** 2 @ passed))
        yield loop.output_name(form.force_signal), max(abs(ratio - 1) * (form.noise > 0), hold**-4 - 1)
