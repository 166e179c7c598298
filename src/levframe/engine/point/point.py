"""One sweep point, or a scenario without a sweep, made ready to run."""

import bisect
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from levframe.plugin import Caution, InputError, Particle
from levframe.plugin.constants import DRIVE
from levframe.plugin.functions import SLOW, state_read_by
from levframe.plugin.registry import registry
from levframe.plugin.terms import FAST_STATE, Term
from levframe.scenario import Scenario
from levframe.scenario.protocol import Track, scenario_at, tracks

from ..cautions import VOID, reworded, unsaid
from ..integrator import integrator_of
from ..schedule import Pool, Schedule, Setup, Slot, assemble
from ..schedule.setup import Foresee
from .following import Following
from .placement import starting_positions
from .probe import Evaluator, Probe
from .ranges import Spans, moved
from .survey import Survey, survey

T = TypeVar("T")
_COLD = 150.0  # In K. Most solids have lost a third or more of their room-temperature specific heat by here.
_MOST_REMEMBERED = 4096  # By all the points of a plan: an orbit can take 100 kB.
ANY_STEP = 1e-9  # Feedback may ask for dt before it is chosen. Nothing that decides it depends on the answer.


class Point:
    """`setups` are the scenario at the start and wherever its protocol begins or ends a change."""

    def __init__(
        self,
        scenario: Scenario,
        pool: Pool | None = None,
        evaluators: dict[Schedule, Evaluator] | None = None,
        memory: dict[Hashable, Any] | None = None,
        foresee: Callable[[float], Foresee] | None = None,
        bare: bool = False,
    ) -> None:
        """`bare` is as for a `Setup`, and so is what `foresee` gives for a time of the protocol."""
        self.scenario, self._foresee, self._bare = scenario, foresee, bare
        self.integrator = integrator_of(scenario)
        self.pool = pool or Pool()
        self._memory = {} if memory is None else memory
        self._ignored: list[tuple[int, int]] = []
        self._firsts: dict[str, np.ndarray] = {}
        history = tracks(scenario)
        changes = [change for track in history.values() for change in track.changes]
        self.events = sorted({time for change in changes for time in (change.at, change.at + change.ramp)})
        self.shortest_ramp = min((change.ramp for change in changes if change.ramp), default=math.inf)
        # A ramp that a later step cuts off reaches its furthest value just before that.
        times = {0.0, *self.events, *(math.nextafter(time, 0) for time in self.events if self.shortest_ramp < math.inf)}
        self.setups = [self.setup_at(history, time) for time in sorted(times)]
        self.times = sorted(times)
        self.setups[0].refuse_twins()
        quenched = any(change.at + change.ramp == 0 for change in changes)
        before = Setup(scenario, foresee and foresee(0.0), bare) if quenched else self.setups[0]
        self.spans, self.extremes = _spans(self.setups)
        """`extremes` are the setups with each driven key at either end of its span."""
        self.active = self.spans.active
        """The uses that act at some time or value of a driven key."""
        counts = [particle.count for particle in scenario.particles.values()]
        self.kinds = np.repeat(np.arange(len(counts), dtype=np.int64), counts)
        dt = scenario.run.dt or ANY_STEP
        evaluators = {} if evaluators is None else evaluators
        self._plain, constants = assemble(self.setups[0], self.active, dt, self.pool, known=evaluators)
        self.following = Following(self.setups, self.spans, self._plain, dt) if self.extremes else None
        schedule = self.following.schedule if self.following else self._plain
        self.evaluator = evaluators.get(schedule) or evaluators.setdefault(schedule, Evaluator(schedule))
        self.schedule = self.evaluator.schedule  # An equal one, which has worked out its rows.
        if self.following:
            constants = self.following.constants(self.setups[0], constants, dt, self.pool)
        self.probes = [self.probe(constants), *(self.probe(self.constants(each)) for each in self.setups[1:])]
        self.before = before, self.probe(self.constants(before)) if quenched else self.probes[0]
        """What the start is made for. A quench at t = 0 finds the particles as they were without it."""
        self.positions = starting_positions(*self.before)
        self.surveys = [survey(*pair, self.positions) for pair in zip(self.setups, self.probes, strict=True)]
        self.survey_before = (
            self.surveys[0] if self.before[0] is self.setups[0] else survey(*self.before, self.positions)
        )
        self.likely = list(self._likely()) if self.following else []
        """Each driven key at either end of where it is likely to go: in words, as a setup, and surveyed."""

    def setup_at(self, history: dict[str, Track], time: float) -> Setup:
        """At any time of the protocol, with the controllers tuned to it."""
        scenario = scenario_at(self.scenario, history, time)
        try:
            return Setup(scenario, self._foresee and self._foresee(time), self._bare)
        except InputError as error:
            if not time:
                raise
            raise InputError(error.key, f"{error.problem} (at t = {time:.6g} s of the protocol)") from None

    def _likely(self) -> Iterator[tuple[str, Setup, Survey]]:
        for setup, probe in zip(self.setups, self.probes, strict=True):
            for found, key in zip(self.spans.ranges(setup), self.schedule.keys, strict=True):
                for offsets in filter(np.any, found.likely.T):
                    # The base of a variable moves its key as the variable itself would.
                    base = f"base_{self.schedule.moving(key)[0][1].rows[0]}"
                    there = probe.with_variables(
                        {base: probe.of_kinds(base) + probe.of_kinds(key.offset_row) - offsets}
                    )
                    further = moved(setup, {found: offsets})
                    words = f"{found.owner} takes {found.path} to {found.furthest(offsets)}"
                    yield words, further, survey(further, there, self.positions)

    def remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        """For what the step, the start and the report all need, such as an orbit."""
        found = self._memory.get((id(self), key), self)
        if found is self:
            found = self._memory[id(self), key] = make()
            if len(self._memory) > _MOST_REMEMBERED:
                self._memory.clear()
        return found

    def ignore_as_traps(self, beams: list[tuple[int, Slot]]) -> None:
        """For each kind of particle that is named, the beam no longer counts in deciding an escape."""
        self._ignored = [(kind, self.schedule.rows[f"trap__{beam.name}"]) for kind, beam in beams]
        for probe in (*self.probes, self.before[1]):
            for cell in self._ignored:
                probe.constants[cell] = 0.0

    def start_variables_at(self, rows: dict[str, np.ndarray]) -> None:
        """In place of the first values that their terms declare, with one number for each kind of particle."""
        self._firsts = rows
        self.probes = [probe.with_variables(rows) for probe in self.probes]
        self.before = self.before[0], self.before[1].with_variables(rows)

    def probe(self, constants: np.ndarray) -> Probe:
        probe = Probe(self.evaluator, np.ascontiguousarray(constants), self.kinds, self.pool)
        return probe.with_variables({}) if self.following else probe

    def constants(self, setup: Setup, dt: float | None = None) -> np.ndarray:
        """As the scenario gives them: those that follow a key have not yet done so."""
        dt = dt or self.scenario.run.dt or ANY_STEP
        schedule, constants = assemble(setup, self.active, dt, self.pool, known=[self._plain])
        for slot, planned in zip(schedule.slots, self.schedule.slots, strict=True):
            if slot != planned:
                raise InputError(slot.path, "the protocol changes the names or kinds of this model's constants")
        if self.following:
            constants = self.following.constants(setup, constants, dt, self.pool)
        for cell in self._ignored:
            constants[cell] = 0.0
        for row, values in self._firsts.items():
            constants[:, self.schedule.rows[row]] = values
        return constants

    def slow(self, *functions: str) -> bool:
        """Whether every term with one of these kernel functions may skip steps."""
        return all(self.is_slow(slot, functions) for function in functions for slot in self.schedule.having(function))

    def is_slow(self, slot: Slot, functions: Iterable[str]) -> bool:
        """A drive follows the time, however its phase is read."""
        drives = [name for name, kind in slot.shape if kind == DRIVE]
        if drives and slot in self.schedule.readers(functions, drives):
            return False
        if slot.model.slow is Term.slow:  # The same answer, without following the functions anew for each point.
            return slot not in self.evaluator.readers(SLOW, FAST_STATE)
        return all(all(setup.uses[slot.key].ask("slow").values()) for setup in self.setups)

    def warnings(self, dt: float, t_int_range: np.ndarray | None = None) -> Iterator[str]:
        """What the terms say of their validity. `t_int_range`, of shape (2, particle), is what a run reached."""
        spans = {}
        for kind, (name, particle) in enumerate(self.setups[0].particles.items()):
            reached = [particle.t_int] if t_int_range is None else t_int_range[:, self.kinds == kind].ravel().tolist()
            spans[name] = min(reached), max(reached)
            yield from (reworded(each, f"particles.{name}: ") for each in _beyond_material(particle, *spans[name]))
        said = [message for setup in self.setups for message in self._terms_say(setup, dt, spans)]
        elsewhere = [list(self._terms_say(setup, dt, spans)) for _, setup, _ in self.likely]
        passing = unsaid(said, itertools.chain(*elsewhere)) if elsewhere else []
        for message in said:
            yield reworded(message, after=" (until a variable changes that)") if message in passing else message
        for (words, _, _), messages in zip(self.likely, elsewhere, strict=True):
            for message in unsaid(messages, said):
                said.append(message)
                yield reworded(message, after=f" (if {words})")
        if self.following:
            yield from self.following.warnings

    def _terms_say(self, setup: Setup, dt: float, spans: dict[str, tuple[float, float]]) -> Iterator[str]:
        for slot in self.schedule.slots:
            use = setup.uses[slot.key]
            for name, span in spans.items():
                whose = f" (particle {name})" if len(setup.particles) > 1 else ""
                for message in use.ask("warnings", name, dt=dt, t_int_range=span).get(name, ()):
                    yield reworded(message, f"{slot.path}: ", whose)

    def stray_key(self, strayed: float, particle: int, time: float) -> str:
        """What a nonzero value in the row `strayed` of a particle says."""
        setup = self.setups[max(bisect.bisect_left(self.times, time) - 1, 0)]
        return self.spans.ranges(setup)[int(strayed) - 1].left_by(int(self.kinds[particle]))

    def untimed(self) -> Iterator[str]:
        """The terms that read the time, but give neither a `Drive` nor `rates` for the step to follow."""
        for slot in self.schedule.slots:
            declared = slot.model.rates is not Term.rates or any(kind == DRIVE for _, kind in slot.shape)
            if not declared and any("t" in state_read_by(slot.model, name) for name in slot.model.kernel_functions):
                yield slot.path


def _spans(setups: list[Setup]) -> tuple[Spans, list[Setup]]:
    """A term that acts only at another value of a key may drive keys too."""
    active = set().union(*(setup.active() for setup in setups))
    while True:
        extremes: list[Setup] = []
        spans = Spans(setups, active)
        for setup in setups:
            for found in spans.ranges(setup):
                extremes += (moved(setup, {found: offsets}) for offsets in found.span.T)
        wider = active.union(*(setup.active() for setup in extremes))
        if wider == active:
            return spans, extremes
        active = wider


def _beyond_material(particle: Particle, coldest: float, hottest: float) -> Iterator[str]:
    names = [particle.material, *([particle.shell.material] if particle.shell else [])]
    limit, name = min((registry().find("materials", name).highest_temperature, name) for name in names)
    if hottest > limit:
        yield Caution(
            f"T_int reaches {hottest:.4g} K, and {name} melts or changes phase by {limit:.4g} K; "
            "the run goes on with the properties of the cold solid",
            VOID,
        )
    if coldest < min(_COLD, 0.99 * hottest) and particle.specific_heat == particle.defaults.specific_heat:
        yield (
            f"T_int reaches {coldest:.4g} K, where the specific heat of {particle.material} is far below the constant "
            "used: T_int settles at the right value, but too slowly. Set the particle's `specific_heat`"
        )
