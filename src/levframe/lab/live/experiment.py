"""A simulation that takes any edit as it runs, and can always say how to repeat itself."""

import secrets
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from levframe.analysis.fluorescence import optical_spectra
from levframe.engine import integrator_of
from levframe.plugin import InputError
from levframe.plugin.terms import Term
from levframe.scenario import Output, Scenario
from levframe.scenario.paths import override, with_numbers

from . import edits, variables
from .live_run import CARRIED, LiveRun, State, Unrepeatable
from .notation import shown
from .recording import Recording
from .ring import Ring
from .workspace import Workspace

MOST_PARTICLES = 500
TREND_POINTS = 900
_MOST_SAMPLES, _SAMPLE_BYTES = 2**16, 48e6


class Experiment:
    """One thread at a time may use it. An edit that raises has changed nothing.

    A changed quantity becomes a step of the live run's protocol. Any other edit starts a new live run, from
    where the particles are. `samples` are the live run's latest. `trend` has a mean for each call of `advance`,
    and goes on from one live run to the next.
    """

    def __init__(self, scenario: Scenario, name: str, workspace: Workspace) -> None:
        self.name, self.workspace = name, workspace
        self.design = _for_the_lab(scenario)
        """What `reset` starts: the scenario with every edit made at t = 0."""
        self.recording: Recording | None = None
        self.edits = 0
        self.reset()
        if not integrator_of(scenario).has_kernel:
            self._note("the lab steps with baoab, in place of linear")

    def reset(self) -> None:
        live_run = _new_live_run(self.design)
        self.stop_recording()
        self.log: deque[tuple[float, str]] = deque(maxlen=200)
        self.marks: deque[float] = deque(maxlen=200)
        self.trend = Ring(TREND_POINTS)
        self.origin, self._restarts, self._cause = 0.0, 0, ""
        self._adopt(live_run)
        self._edited()

    @property
    def time(self) -> float:
        return self.origin + self.live_run.time

    @property
    def present(self) -> Scenario:
        return attrs.evolve(self.live_run.present, run=self.design.run, output=self.design.output)

    def as_driven(self, particle: int) -> Scenario:
        """`present`, with the keys where the dynamics have taken them. Noise stays at its mean."""
        live_run, present = self.live_run, self.present
        if not live_run.group.layout.schedule.keys:
            return present
        try:
            return with_numbers(present, live_run.present_values.driven_values(live_run.plan.particles, particle))
        except InputError:
            return present

    @property
    def charted(self) -> list[variables.Charted]:
        return variables.charted(self.live_run.group.layout.schedule)

    @property
    def natural_pace(self) -> float:
        """Simulated seconds in a second: the scenario in ten, unless T_int would settle before it could be seen to."""
        pace, rate = self.design.run.duration / 10, self.live_run.group.thermal_rate
        still = not integrator_of(self.design).moves and not self.design.protocol
        return min(pace, 1 / rate) if still and rate else pace

    @property
    def failed(self) -> bool:
        return bool(np.isfinite(self.live_run.ensemble.failure_time).any())

    def advance(self, count: int) -> None:
        first = self.live_run.sample
        arrays = self.live_run.advance(count)
        self.samples.put(first, arrays)
        if count or not self.trend.end:
            slow = [name for name in arrays if name.startswith(("t_int", "t_com", "heat_"))]
            with np.errstate(all="ignore"):
                means = {name: arrays[name][-max(count, 1) :].mean(axis=0) for name in slow}
            # A mean would hide a noise's size and a charge's steps.
            means |= {each.name: arrays[each.name][-1 - count // 2, 0][None] for each in self.charted}
            middle = self.time - max(count - 1, 0) * self.live_run.plan.interval / 2
            self.trend.put(self.trend.end, {"time": np.array([middle]), **means})
        if self.recording:
            self.recording.append(arrays)
            if not self.recording.has_room:
                self._note("the disk is nearly full")
                self.stop_recording()

    def change(self, values: Mapping[str, Any]) -> None:
        """Set values by their dotted paths, as `--set` does. This also adds particles and terms, and swaps models."""
        self._edit(lambda scenario: override(scenario, values, self.workspace.read))

    def remove(self, path: str) -> None:
        self._edit(lambda scenario: edits.without_entry(scenario, path))

    def _edit(self, edit: Callable[[Scenario], Scenario]) -> None:
        before = self.present
        after = edit(before)
        changed = edits.differences(before, after)
        if any(path.startswith("particles") for path in changed):
            optical_spectra(after)  # A spectrum that cannot be read is refused now, even in the dark.
        try:
            design = edit(self.design)
        except InputError:  # The edit suits only the values that the protocol has brought.
            design = after
        design = edits.with_protocol(design, self.design.protocol)
        summary = "; ".join(_described(path, value, after) for path, value in changed.items())
        if changed:
            try:
                self._go_on(before, after, changed)
            except (Unrepeatable, InputError) as why:
                needs = f" ({why})" if isinstance(why, Unrepeatable) and why.args else ""
                self._start_over(before, after, changed, summary + needs)
            self.marks.append(self.time)
            self._note(summary)
            self._edited()
        self.design = design

    def _go_on(self, before: Scenario, after: Scenario, changed: Mapping[str, Any]) -> None:
        if not self.live_run.sample or self.failed:
            raise Unrepeatable
        path = next(iter(changed))
        term = edits.entries(after).get(path)
        if None not in changed.values():
            self.live_run.alter(changed)
        elif len(changed) == 1 and isinstance(term, Term) and edits.entries(before).get(path) is None:
            recorded = self.live_run.plan.variables
            self.live_run.add(path, term)
            if self.recording and self.live_run.plan.variables != recorded:  # A store cannot gain a variable.
                self.record()
        else:
            raise Unrepeatable
        self.advance(0)

    def _start_over(self, before: Scenario, after: Scenario, changed: Mapping[str, Any], cause: str) -> None:
        """A new live run has a new seed, or it would hear the last one's noise again."""
        old = self.live_run
        begun = bool(old.sample)
        wait = 0
        if begun and not self.failed:  # A live run starts with its drives at phase 0.
            wait = old.samples_to_whole_cycle()
        protocol = old.base.protocol
        if begun:
            handover = old.time + wait * old.plan.interval
            protocol = tuple(edits.remaining(old.plan.scenario, handover, changed))
        restarts = self._restarts + 1 if begun else self._restarts
        seed = ((after.run.seed or 0) + restarts) % 2**63
        reseeded = attrs.evolve(after, run=attrs.evolve(after.run, seed=seed))
        live_run = _new_live_run(edits.with_protocol(reseeded, protocol))
        self.advance(wait)
        if (begun or old.start) and not self.failed:
            live_run.begin_at(_carried(old, before, live_run, after))
        recording = self.recording
        self.stop_recording()
        if live_run.plan.particles != old.plan.particles or not self.time:
            self.trend = Ring(TREND_POINTS)
        for gone in set(self.charted) - set(variables.charted(live_run.group.layout.schedule)):
            self.trend.arrays.pop(gone.name, None)  # Its name may now stand for another key, in another unit.
        if begun:
            self.origin, self._restarts, self._cause = self.time, restarts, cause
        self._adopt(live_run)
        if recording:
            self.record()

    def _adopt(self, live_run: LiveRun) -> None:
        self.live_run = live_run
        self.samples = Ring(int(min(_MOST_SAMPLES, _SAMPLE_BYTES // live_run.plan.bytes_per_sample)))
        self.advance(0)

    def _edited(self) -> None:
        self.edits += 1
        self._edited_at = self.live_run.time

    @property
    def planned(self) -> list[float]:
        """When the changes of the scenario's own protocol begin and end."""
        steps = self.live_run.base.protocol
        return [self.origin + time for step in steps for time in {step.at, step.at + step.ramp}]

    @property
    def steady_samples(self) -> int:
        """How many there have been since the last change."""
        past = [time for time in self.planned if time <= self.time]
        last = max([self.origin + self._edited_at, *past])
        return round((self.time - last) / self.live_run.plan.interval)

    def _note(self, text: str) -> None:
        self.log.append((self.time, text))

    @property
    def caveats(self) -> list[str]:
        """How a replay falls short of the whole experiment."""
        found = []
        if self._restarts:
            found.append(
                f"The scenario begins at t = {shown(self.origin, 's')} of the experiment, with the particles as "
                f"they were then, because a protocol cannot make this change: {self._cause}. Its clock, the "
                "smoothing of T_COM and any controller's memory start afresh there."
            )
        if self.live_run.carried:
            found.append(
                f"The scenario does not repeat this run: {', '.join(self.live_run.carried)} went on from before that "
                "change, and a scenario can only start the variables of its dynamics afresh. Reset gives a run that "
                "it repeats."
            )
        inexact = list(self.live_run.inexact)
        if not self.live_run.keeps_spans:
            inexact.append("its duration gives a variable another span")
        if inexact:
            found.append(
                "The scenario repeats the same changes with the same random numbers, but not bit for bit, because "
                f"{' and '.join(inexact)}. Chaotic motion will drift apart."
            )
        return found

    def record(self) -> None:
        """Write every sample from now on to a new store in the working folder."""
        self.stop_recording()
        self.recording = Recording(self.live_run, self.workspace.new_store(self.name))
        self._note(f"recording to {self.recording.path.name}")

    def stop_recording(self) -> None:
        recording, self.recording = self.recording, None
        if recording:
            recording.close([*self.warnings(), *self.caveats])
            self._note(f"{recording.path.name} is complete")

    def warnings(self) -> list[str]:
        """What the models say of their validity, at the temperatures reached."""
        plan = self.live_run.plan
        irrelevant = ("protocol:", "run.duration:")
        planned = [each for each in plan.warnings if not each.startswith(irrelevant)]
        return [*planned, *plan.later_warnings(self.live_run.ensemble.t_int_range)]


def _for_the_lab(scenario: Scenario) -> Scenario:
    """One system, with all its variables, sampled as the lab sees fit."""
    run = scenario.run
    integrator = run.integrator if integrator_of(scenario).has_kernel else "baoab"
    seed = secrets.randbelow(2**31) if run.seed is None else run.seed
    run = attrs.evolve(run, replicas=1, seed=seed, integrator=integrator, draw_replicas=False)
    return attrs.evolve(scenario, run=run, output=Output(), sweep={}, uncertainty={}, measured=())


def _new_live_run(scenario: Scenario) -> LiveRun:
    if not integrator_of(scenario).has_kernel:
        raise InputError("run.integrator", "`linear` jumps between samples, so it cannot be changed as it runs")
    count = sum(particle.count for particle in scenario.particles.values())
    if count > MOST_PARTICLES:
        name = max(scenario.particles, key=lambda name: scenario.particles[name].count)
        raise InputError(f"particles.{name}.count", f"the lab takes {MOST_PARTICLES} particles at most, not {count}")
    return LiveRun(scenario)


def _carried(earlier: LiveRun, before: Scenario, later: LiveRun, after: Scenario) -> State:
    """A particle stays as it is, unless it is new or one of its starting values was changed."""
    old, fresh, staying = earlier.state, later.state, {}
    rows = CARRIED if integrator_of(before).moves == integrator_of(after).moves else ("t_int",)
    if before.run.initial != after.run.initial:
        return fresh
    places = {label: index for index, label in enumerate(before.particle_names())}
    for index, label in enumerate(after.particle_names()):
        name = label.partition(".")[0]
        then, now = before.particles.get(name), after.particles.get(name)
        if then and all(getattr(then, key) == getattr(now, key) for key in edits.STARTING_KEYS):
            staying[index] = places[label]
            for row in rows:
                fresh[row][index] = old[row][places[label]]
    return fresh | variables.carried(earlier.present_values, later.present_values, staying)


def _described(path: str, value: Any, after: Scenario) -> str:
    if value is not None:
        return f"{path} = {', '.join(map(str, value)) if isinstance(value, list) else value}"
    entries = edits.entries(after)
    if path in entries:
        model = getattr(entries[path], "model", None) if entries[path] else "none"
        return f"{path} = {model}" if model else f"{path} added"
    if any(path.startswith(f"{entry}.") for entry in entries):
        return f"{path} changed"
    return f"{path} removed"
