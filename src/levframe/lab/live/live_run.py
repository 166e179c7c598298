"""The lab's run since it last had to start over: as much as one scenario with a protocol can repeat."""

import bisect
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from levframe.engine import Buffer, Ensemble, Group, Plan, integrator_of
from levframe.engine.plan.timing import SAMPLES_PER_PERIOD, STEPS_PER_PERIOD
from levframe.engine.point.timeline import Piece, join_phases
from levframe.engine.schedule import MOTION, triple
from levframe.plugin import Dynamics
from levframe.plugin.entries import keys_of
from levframe.scenario import Scenario, Step
from levframe.scenario.protocol import scenario_at, tracks

from .edits import differences, folded, ramps_across, with_entry, with_tables
from .variables import PresentValues, owned, spans

State = dict[str, np.ndarray]
"""Rows of the engine's state, each with a value for each particle."""

CARRIED = (*MOTION, "t_int", "t_com", *triple("t_kin_"))
FEWEST_STEPS = STEPS_PER_PERIOD // 2  # In the fastest period. Frequencies are then 0.16 % high.
_SAMPLES_TO_SETTLE = 20
_TRIAL_SAMPLES = 64
_PHASE_SEARCH = 4096


class Unrepeatable(Exception):
    """No protocol can make this change."""


class LiveRun:
    """`base` is the scenario at the start, with a fixed clock; `by_hand` are the steps that were made as it ran."""

    def __init__(self, scenario: Scenario) -> None:
        self._own_dt = scenario.run.dt is not None
        self.base = _clocked(scenario)
        self.by_hand: list[Step] = []
        self.start: State | None = None
        """Where the particles began, if not as `base` says."""
        self.carried: list[str] = []
        """The variables of its dynamics that began elsewhere than a scenario can start them."""
        self.inexact: list[str] = []
        """Why a replay would not give the same bits."""
        self.sample = 0
        self.plan = Plan(self.base)
        self.ensemble = Ensemble(self.plan, [0])
        self.latest: dict[str, np.ndarray] = {}
        self._arrived: tuple[int, Group, Piece] | None = None
        self._history = tracks(self.base, self.group.dt)
        self.advance(0)

    @property
    def group(self) -> Group:
        return self.plan.groups[0]

    @property
    def time(self) -> float:
        return self.sample * self.plan.interval

    @property
    def present(self) -> Scenario:
        """The values that hold now, without a protocol."""
        now = self.ensemble.step * self.group.dt
        return attrs.evolve(scenario_at(self.plan.scenario, self._history, now), protocol=())

    @property
    def state(self) -> State:
        snapshot = self.ensemble.snapshot()
        return {row: snapshot[row][0].copy() for row in CARRIED}

    @property
    def present_values(self) -> PresentValues:
        return _present_values(self.ensemble)

    @property
    def keeps_spans(self) -> bool:
        """Whether a replay, which lasts as long as this has, would follow the keys over the same spans."""
        if not (self.sample and self.group.layout.schedule.keys):
            return True
        run = attrs.evolve(self.base.run, duration=self.time)
        return all(spans(each) == spans(attrs.evolve(each, run=run)) for each in (self.base, self.present))

    def begin_at(self, state: State) -> None:
        """Before the first step, put the particles and any variables somewhere else."""
        self.start, own = state, self.present_values.state
        moved = {row for row in state if not np.array_equal(state[row], own[row])}
        self.carried = [each.name for _, each in owned(self.group.layout.schedule) if moved.intersection(each.rows)]
        rows = dict(state)
        rows["t_low"] = rows["t_high"] = state["t_int"]
        rows["escape_time"] = np.full_like(state["x"], np.nan)
        self.ensemble.restore({row: values[None] for row, values in rows.items()}, 0)
        self.ensemble.refresh()
        self.present_values.check_spans()
        self.advance(0)

    def advance(self, count: int) -> dict[str, np.ndarray]:
        """The present sample and `count` more, in the shapes of a Buffer's arrays."""
        buffer = Buffer(self.plan, range(self.sample, self.sample + count + 1))
        for name in self.latest.keys() & buffer.arrays.keys():
            buffer.arrays[name][:1] = self.latest[name]
        self.ensemble.advance((self.sample + count) * self.group.every, buffer)
        self.sample += count
        self.latest = {name: array[-1:].copy() for name, array in buffer.arrays.items()}
        return buffer.arrays

    def samples_to_whole_cycle(self) -> int:
        """How far it is to a sample at which the drives are as they were at the start, or as nearly as can be."""
        rows = self.group.layout.schedule.drives
        piece = _piece_at(self.group, self.ensemble.step)
        if not rows:
            return 0
        times = (self.sample + np.arange(_PHASE_SEARCH)) * self.plan.interval
        constants = piece.values[0, 0]
        frequencies = constants[rows]
        offsets = constants[[row + 1 for row in rows]]
        turns = np.outer(times, frequencies) + offsets
        mismatch = abs(turns - turns.round()).max(axis=1)
        return int(np.argmin(np.maximum(mismatch, 1e-6)))  # Of those that are near enough, the first.

    def alter(self, values: Mapping[str, Any]) -> None:
        """Change quantities from the present sample on."""
        self._continue(self.base, values, same_arithmetic=False)

    def add(self, path: str, term: Any) -> None:
        """Add a term, as one that was there from the start with no strength."""
        if not term.strength_keys:
            raise Unrepeatable
        if term.function("respond") or isinstance(term, Dynamics):  # Its variables would have been moving all along.
            raise Unrepeatable
        if term.function("holds"):  # Even without strength, it decides who has escaped.
            traps = self.group.layout.schedule.having("holds")
            lost = np.isfinite(self.ensemble.escape_time).any()
            if lost or not traps:
                raise Unrepeatable
        zeros = {key: _zero(term, key) for key in term.strength_keys}
        base = with_entry(self.base, path, attrs.evolve(term, **zeros))
        without, with_it = self._trial(self.base), self._trial(base)
        for expected, found in zip(without, with_it, strict=True):
            if not np.allclose(expected, found, rtol=0, atol=1e-9 * abs(expected).max()):
                raise Unrepeatable
        values = differences(base, with_entry(base, path, term))
        if not values:  # It is added with no strength.
            values = {f"{path}.{key}": zero for key, zero in zeros.items()}
        self._continue(base, values, same_arithmetic=all(map(np.array_equal, without, with_it)))

    def _trial(self, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
        live_run = LiveRun(scenario)
        if self.start:
            live_run.begin_at(self.start)
        arrays = live_run.advance(_TRIAL_SAMPLES)
        return arrays["position"], arrays["t_int"]

    def _continue(self, base: Scenario, values: Mapping[str, Any], same_arithmetic: bool) -> None:
        """Plan from now on only, so that a change costs the same however many came before it."""
        old, step, now = self.group, self.ensemble.step, self.time
        by_hand = list(self.by_hand)
        earlier = folded(self.plan.scenario.protocol, now, old.dt)
        if by_hand and by_hand[-1].at == now:  # Changes made during a pause are one step.
            earlier.pop()
            values = by_hand.pop().set | values
        by_hand.append(Step(at=now, set=values))
        plan = Plan(with_tables(base, protocol=[*earlier, by_hand[-1]]))
        new = plan.groups[0]
        if not self._own_dt and _moves(base) and new.needs.rate * new.dt * FEWEST_STEPS > math.tau:
            raise Unrepeatable("it needs a shorter time step")
        new.kernel  # noqa: B018 (a plugin's mistake shows here, while nothing has changed yet)

        if not self._arrived or self._arrived[0] != step:
            self._arrived = step, old, _piece_at(old, step - 1)
        _keep_phases(*self._arrived[1:], new, step)
        # A replay has one stride for the whole run: the shortest that any part of it needs.
        new.stride, new.eager = min(old.stride, new.stride), old.eager or new.eager
        before = self.ensemble.snapshot()
        ensemble = Ensemble(plan, [0], drawn=False)
        ensemble.restore(before, step)
        ensemble.refresh()
        _present_values(ensemble).check_spans()
        after = ensemble.snapshot()
        longer = any(after[row].size > before[row].size for row in after if row in before)
        resampled = new.layout.schedule.keys != old.layout.schedule.keys
        reasons = {
            "a value was changed during a ramp": bool(ramps_across(earlier, now, old.dt)),
            "a change made heat or friction need more frequent updates": (
                new.stride < min(old.stride, old.every) or new.eager != old.eager
            ),
            "a change brought another term into play": new.layout != old.layout and not (same_arithmetic or resampled),
            "a change needed the terms at other values of a driven key": resampled,
            "a feedback delay was lengthened": longer,
        }
        for reason, holds in reasons.items():
            if holds and reason not in self.inexact:
                self.inexact.append(reason)
        self.base, self.by_hand, self.plan, self.ensemble = base, by_hand, plan, ensemble
        self._history = tracks(plan.scenario, new.dt)
        self.advance(0)


def _present_values(ensemble: Ensemble) -> PresentValues:
    schedule, piece = ensemble.layout.schedule, _piece_at(ensemble.group, ensemble.step)
    values = piece.values if piece.slopes is None else piece.values + piece.slopes * (ensemble.step - piece.start)
    constants = values[0][ensemble.plan.points[0].kinds]
    state = {row: each[0].copy() for row, each in ensemble.snapshot().items()}
    return PresentValues(schedule, state, {name: constants[:, row] for name, row in schedule.rows.items()})


def _zero(term: Any, key: str) -> float | list[float]:
    field, _ = keys_of(type(term))[key]
    if 1 in field.metadata["quantity"].sizes:
        return 0.0
    return [0.0] * len(getattr(term, key))


def _moves(scenario: Scenario) -> bool:
    return integrator_of(scenario).moves


def _clocked(scenario: Scenario) -> Scenario:
    """With dt and the interval fixed. However long the run, samples follow the motion, or else T_int."""
    plan = Plan(scenario)
    free_interval = scenario.output.interval is None
    if free_interval and not _moves(scenario) and plan.groups[0].thermal_rate:
        too_long_by = plan.interval * plan.groups[0].thermal_rate * _SAMPLES_TO_SETTLE
        decades = min(max(math.ceil(math.log10(too_long_by)), 0), 3)
        output = attrs.evolve(scenario.output, interval=plan.interval / 10**decades)
        plan = Plan(with_tables(scenario, output=output))
    group = plan.groups[0]
    every = group.every
    if free_interval and _moves(scenario) and group.needs.rate:
        period = math.tau / group.needs.rate
        steps = int(period / SAMPLES_PER_PERIOD / group.dt * (1 + 1e-6))
        every = min(every, max(1, steps))
    output = attrs.evolve(scenario.output, interval=every * group.dt)
    return attrs.evolve(plan.scenario, output=output)


def _piece_at(group: Group, step: int) -> Piece:
    following = bisect.bisect_right(group.timeline, step, key=lambda piece: piece.start)
    return group.timeline[following - 1]


def _keep_phases(old: Group, arrived: Piece, new: Group, step: int) -> None:
    """A drive's phase depends on all its earlier frequencies, of which the new plan knows nothing."""
    schedule, known = new.layout.schedule, old.layout.schedule.rows
    values = _piece_at(new, step - 1).values.copy()
    slopes = np.zeros_like(values)
    for name, row in schedule.rows.items():
        if name in known and (row in schedule.drives or row - 1 in schedule.drives):
            values[..., row] = arrived.values[..., known[name]]
            slopes[..., row] = 0.0 if arrived.slopes is None else arrived.slopes[..., known[name]]
    ahead = [piece for piece in new.timeline if piece.start >= _piece_at(new, step).start]
    join_phases([Piece(arrived.start, values, slopes, False), *ahead], schedule.drives, new.dt)
