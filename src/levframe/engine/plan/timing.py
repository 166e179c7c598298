"""The time step and the interval between samples."""

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import attrs

from levframe.plugin import Caution, InputError
from levframe.scenario import Scenario

from ..cautions import REMARK, VOID, reworded
from ..integrator import Integrator, integrator_of
from ..point.survey import DAMPING

STEPS_PER_PERIOD = 64  # BAOAB's frequencies are then 0.04 % high.
FEWEST_STEPS_PER_PERIOD = 20  # 0.4 %
SAMPLES_PER_PERIOD = 8
DEFAULT_OUTPUT_BYTES = 100e6
DEFAULT_SAMPLES = 1000
LONGEST_STRIDE = 128
_CHEAP, _DEAR = 4, 64  # How many times finer a step is always made, and is made if the work stays under:
_MOST_WORK = 2e9  # Steps × particles², for one replica: about a minute.
_MISSED = 1.5  # A step this much longer than a demand has over twice the error that it allows.
_TURNS = 10_000
_SLACK = 1e-9


@attrs.frozen
class Demand:
    """Something that needs a finer step than the rates ask for."""

    dt: float
    cause: str
    harm: str = ""
    """What a longer step is sure to get wrong. If that is a matter of chance, it is left to the watch on the run."""


@attrs.frozen
class Needs:
    """What the points that step together ask of the clock."""

    dt: float | None
    rates: dict[str, float]
    """In rad/s, by their cause."""
    drive: float
    events: tuple[float, ...]
    """When a protocol's changes begin and end."""
    shortest_ramp: float
    demands: tuple[Demand, ...] = ()
    met: Demand | None = None
    """The finest of them that is affordable."""

    @property
    def rate(self) -> float:
        return self.rates[self.cause]

    @property
    def cause(self) -> str:
        return max(self.rates, key=self.rates.__getitem__)

    @property
    def shortest_gap(self) -> float:
        return min((b - a for a, b in itertools.pairwise((0.0, *self.events)) if b - a > _SLACK * b), default=math.inf)

    @property
    def longest_step(self) -> float:
        return self.met.dt if self.met else self.ordinary_step

    @property
    def ordinary_step(self) -> float:
        period = math.tau / self.rate if self.rate else math.inf
        return min(period, self.shortest_gap) / STEPS_PER_PERIOD


def refined(needs: Needs, demands: Iterable[Demand], duration: float, particles: int) -> Needs:
    """With the demands, of which an automatic step meets those that do not make the run far longer."""

    def affordable(demand: Demand) -> bool:
        factor = needs.ordinary_step / demand.dt
        return factor <= _CHEAP or (factor <= _DEAR and duration / demand.dt * particles**2 <= _MOST_WORK)

    finer = sorted((each for each in demands if each.dt < needs.ordinary_step), key=lambda each: each.dt)
    return attrs.evolve(needs, demands=tuple(finer), met=next(filter(affordable, finer), None))


def whole(number: float) -> bool:
    return abs(number - round(number)) <= _SLACK * max(number, 1)


def choose_interval(scenario: Scenario, needs: list[Needs], bytes_per_sample: int) -> float:
    """The user's interval; or else a fraction of the fastest period, or longer if the output would be too large."""
    duration, interval = scenario.run.duration, scenario.output.interval
    given = max((each.dt for each in needs if each.dt), default=None)
    if given and given > duration * (1 + _SLACK):
        raise InputError("run.dt", f"{given:g} s is longer than run.duration")
    if interval:
        if interval > duration * (1 + _SLACK):
            raise InputError("output.interval", f"{interval:g} s is longer than run.duration, {duration:g} s")
        if given and interval < given * (1 - _SLACK):
            raise InputError("output.interval", f"{interval:g} s is shorter than run.dt, {given:g} s")
        return round(interval / given) * given if given and not whole(interval / given) else interval
    fastest = max(needs, key=lambda each: each.rate)
    finest = (duration - scenario.output.start) / max(DEFAULT_OUTPUT_BYTES // bytes_per_sample, 10)
    moves = fastest.rate and integrator_of(scenario).steps_motion
    wanted = max(
        finest, min(math.tau / fastest.rate / SAMPLES_PER_PERIOD if moves else math.inf, duration / DEFAULT_SAMPLES)
    )
    step = given or (moves and fastest.drive and 1 / fastest.drive / _up(1 / fastest.drive / fastest.longest_step))
    if not step or step > duration:
        return duration / _up(duration / wanted)
    steps, every = math.floor(duration / step * (1 + _SLACK)), _up(wanted / step)
    # Prefer an interval that ends on the run's last step.
    return step * next((n for n in range(every, min(2 * every, every + 10_000)) if steps % n == 0), min(every, steps))


def _up(number: float) -> int:
    """Round up, but not for the last digits of a finite difference."""
    return max(1, math.ceil(number * (1 - 1e-7)))


def choose_step(scenario: Scenario, needs: Needs, interval: float) -> tuple[float, int, str]:
    """dt, the number of steps in an interval, and the reason."""
    if needs.dt:
        if not whole(interval / needs.dt):
            raise InputError(
                "run.dt", f"{needs.dt:g} s must divide the interval of {interval:g} s that all points share"
            )
        return needs.dt, round(interval / needs.dt), "given by run.dt"
    if not integrator_of(scenario).moves:
        on_samples = all(whole(event / interval) for event in needs.events)
        longest = min(needs.shortest_ramp, math.inf if on_samples else needs.shortest_gap) / 1000
        if any(scenario.dynamics.values()):  # They and T_int take turns, so each sees the other a step late.
            longest = min(longest, scenario.run.duration / _TURNS)
        every = min(10 ** math.ceil(math.log10(_up(interval / longest))), 10_000)
        every = max(every, _up(interval * needs.rate * STEPS_PER_PERIOD / math.tau))  # Light is held over a step.
        return (
            interval / every,
            every,
            "the grid for samples and the protocol; the solver takes its own steps within it",
        )
    every = _up(interval / needs.longest_step)
    periods = Fraction(interval * needs.drive).limit_denominator(1000)
    if periods and whole(interval * needs.drive * periods.denominator):
        fitted = -(-every // periods.numerator) * periods.numerator  # A whole number of steps in a drive period.
        every = fitted if fitted <= 1.25 * every else every
    if every == 1:
        return interval, 1, "one step for each sample: nothing moves faster"
    if needs.met:
        return (
            interval / every,
            every,
            f"{needs.ordinary_step * every / interval:.2g} times finer than usual, for {needs.met.cause}",
        )
    if needs.rate * needs.shortest_gap < math.tau:
        return interval / every, every, f"{STEPS_PER_PERIOD} steps between the protocol's closest changes"
    steps = math.tau / needs.rate * every / interval
    return interval / every, every, f"{steps:.0f} steps in a period of {needs.cause}, {needs.rate / math.tau:.4g} Hz"


def choose_stride(thermal_rate: float, shortest_ramp: float, dt: float) -> int:
    """Steps between updates of T_int and friction: under 2 % of T_int's way to a new value, and 0.2 % of a ramp."""
    span = min(0.02 / thermal_rate if thermal_rate else math.inf, 0.002 * shortest_ramp)
    return int(max(1, min(LONGEST_STRIDE, span / dt)))


def _harm(needs: Needs, dt: float, integrator: Integrator) -> Caution | None:
    """What a given step fails to resolve, and what comes of that."""
    angles = {cause: rate * dt for cause, rate in needs.rates.items()}
    coarse = {cause: angle for cause, angle in angles.items() if angle * FEWEST_STEPS_PER_PERIOD > math.tau * 1.001}
    friction = coarse.pop(DAMPING, None) if integrator.splits_kick else None
    if coarse:
        cause = max(coarse, key=coarse.__getitem__)
        harm = "the result will be wrong or unstable" if coarse[cause] > 1 else "expect errors of order a percent"
        return Caution(f"{cause}: {harm}", VOID if coarse[cause] > 1 else 0.01)
    if friction:
        factor = friction / math.tanh(friction)
        text = f"{DAMPING}: temperatures are right, but positions diffuse and relax {factor:.3g} times too fast"
        return Caution(text, factor - 1)
    return None


def dividing(longest: float, interval: float) -> float:
    """A round step up to `longest`, which divides the interval if any near it does."""
    power = 10.0 ** math.floor(math.log10(longest))
    steps = [size * power for size in (8, 5, 4, 2.5, 2, 1.25, 1, 0.8, 0.5) if size * power <= longest]
    return next((step for step in steps if whole(interval / step)), steps[0])


def timing_warnings(scenario: Scenario, needs: Needs, thermal_rate: float, dt: float, interval: float) -> Iterator[str]:
    run, output = scenario.run, scenario.output
    integrator = integrator_of(scenario)
    harm = _harm(needs, dt, integrator) if needs.dt and integrator.has_kernel else None
    if harm:
        yield reworded(harm, f"run.dt: {dt:g} s is too large for ", f'. Try {needs.longest_step:.2g} s, or "auto"')
    for demand in needs.demands:
        if demand.harm and dt > _MISSED * demand.dt:
            why = "" if needs.dt else f", which makes the run {dt / demand.dt:.3g} times longer"
            yield Caution(
                f"run.dt: {dt:.3g} s is too large for {demand.cause}, so do not trust {demand.harm}. "
                f'Set run.dt = "{dividing(demand.dt, interval):.15g} s"{why}',
                0.005 * (dt / demand.dt) ** 2,
            )
    if integrator.heats_first and thermal_rate * dt > 0.1:
        seconds = 1 / thermal_rate
        yield f"run.integrator: T_int changes in {seconds:.2g} s, too fast for {integrator.name}'s step: use baoab"
    if output.interval and output.interval != interval:
        yield Caution(f"output.interval: rounded to {interval:g} s, a whole number of steps", REMARK)
    if output.interval and not whole(run.duration / interval):
        end = run.duration // interval * interval
        yield Caution(f"run.duration: the run ends at its last whole interval, {end:g} s", REMARK)
    if output.low_pass and output.low_pass * interval > 0.5:
        yield f"output.low_pass: it is above the Nyquist frequency, {0.5 / interval:g} Hz, so samples can alias"
    for event in needs.events:
        if event > run.duration * (1 + _SLACK):
            yield f"protocol: the change at {event:g} s is after the end of the run"
        elif abs(round(event / dt) * dt - event) > 0.01 * needs.shortest_gap:
            yield f"protocol: the change at {event:g} s falls between steps, and moves to {round(event / dt) * dt:g} s"
