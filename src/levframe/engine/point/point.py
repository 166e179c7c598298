"""One sweep point, or a scenario without a sweep, made ready to run."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from levframe.plugin import Caution, InputError, Particle
from levframe.plugin.constants import DRIVE
from levframe.plugin.jit import reads_time
from levframe.plugin.registry import registry
from levframe.plugin.terms import FAST_STATE, Term
from levframe.scenario import Scenario
from levframe.scenario.protocol import scenario_at, tracks

from ..cautions import VOID, reworded
from ..integrator import integrator_of
from ..schedule import Pool, Schedule, Setup, Slot, assemble
from .placement import starting_positions
from .probe import Evaluator, Probe
from .survey import survey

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
    ) -> None:
        self.scenario = scenario
        self.integrator = integrator_of(scenario)
        self.pool = pool or Pool()
        self._memory = {} if memory is None else memory
        self._ignored: list[tuple[int, int]] = []
        history = tracks(scenario)
        changes = [change for track in history.values() for change in track.changes]
        self.events = sorted({time for change in changes for time in (change.at, change.at + change.ramp)})
        self.shortest_ramp = min((change.ramp for change in changes if change.ramp), default=math.inf)
        # A ramp that a later step cuts off reaches its furthest value just before that.
        times = {0.0, *self.events, *(math.nextafter(time, 0) for time in self.events if self.shortest_ramp < math.inf)}
        self.setups = [Setup(scenario_at(scenario, history, time)) for time in sorted(times)]
        self.times = sorted(times)
        self.setups[0].refuse_twins()
        self.active = set().union(*(setup.active() for setup in self.setups))
        counts = [particle.count for particle in scenario.particles.values()]
        self.kinds = np.repeat(np.arange(len(counts), dtype=np.int64), counts)
        self.schedule, constants = assemble(self.setups[0], self.active, scenario.run.dt or ANY_STEP, self.pool)
        evaluators = {} if evaluators is None else evaluators
        self.evaluator = evaluators.get(self.schedule) or evaluators.setdefault(self.schedule, Evaluator(self.schedule))
        self.schedule = self.evaluator.schedule  # An equal one, which has worked out its rows.
        self.probes = [self.probe(constants), *(self.probe(self.constants(each)) for each in self.setups[1:])]
        self.before = self.setups[0], self.probes[0]
        """What the start is made for. A quench at t = 0 finds the particles as they were without it."""
        if any(change.at + change.ramp == 0 for change in changes):
            unquenched = Setup(scenario)
            self.before = unquenched, self.probe(self.constants(unquenched))
        self.positions = starting_positions(*self.before)
        self.surveys = [survey(*pair, self.positions) for pair in zip(self.setups, self.probes, strict=True)]
        self.survey_before = (
            self.surveys[0] if self.before[0] is self.setups[0] else survey(*self.before, self.positions)
        )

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

    def probe(self, constants: np.ndarray) -> Probe:
        return Probe(self.evaluator, np.ascontiguousarray(constants), self.kinds, self.pool)

    def constants(self, setup: Setup, dt: float | None = None) -> np.ndarray:
        schedule, constants = assemble(setup, self.active, dt or self.scenario.run.dt or ANY_STEP, self.pool)
        for slot, planned in zip(schedule.slots, self.schedule.slots, strict=True):
            if slot != planned:
                raise InputError(slot.path, "the protocol changes the names or kinds of this model's constants")
        for cell in self._ignored:
            constants[cell] = 0.0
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
            return slot not in self.schedule.readers(("damping", "noise", "power"), FAST_STATE)
        return all(all(setup.uses[slot.key].ask("slow").values()) for setup in self.setups)

    def warnings(self, dt: float, t_int_range: np.ndarray | None = None) -> Iterator[str]:
        """What the terms say of their validity. `t_int_range`, of shape (2, particle), is what a run reached."""
        spans = {}
        for kind, (name, particle) in enumerate(self.setups[0].particles.items()):
            reached = [particle.t_int] if t_int_range is None else t_int_range[:, self.kinds == kind].ravel().tolist()
            spans[name] = min(reached), max(reached)
            yield from (reworded(each, f"particles.{name}: ") for each in _beyond_material(particle, *spans[name]))
        for setup in self.setups:
            for slot in self.schedule.slots:
                use = setup.uses[slot.key]
                for name, span in spans.items():
                    whose = f" (particle {name})" if len(setup.particles) > 1 else ""
                    for message in use.ask("warnings", name, dt=dt, t_int_range=span).get(name, ()):
                        yield reworded(message, f"{slot.path}: ", whose)

    def untimed(self) -> Iterator[str]:
        """The terms that read the time, but give neither a `Drive` nor `rates` for the step to follow."""
        for slot in self.schedule.slots:
            functions = filter(None, map(slot.model.function, slot.model.kernel_functions))
            declared = slot.model.rates is not Term.rates or any(kind == DRIVE for _, kind in slot.shape)
            if not declared and any(map(reads_time, functions)):
                yield slot.path


def _beyond_material(particle: Particle, coldest: float, hottest: float) -> Iterator[str]:
    names = [particle.material, *([particle.shell.material] if particle.shell else [])]
    limit, name = min((registry().find("materials", name).highest_temperature, name) for name in names)
    if hottest > limit:
        yield Caution(
            f"T_int reaches {hottest:.4g} K, and {name} melts or changes phase by {limit:.4g} K; "
            "its properties and its mass are kept as they were",
            VOID,
        )
    if coldest < min(_COLD, 0.99 * hottest) and particle.specific_heat == particle.defaults.specific_heat:
        yield (
            f"T_int reaches {coldest:.4g} K, where the specific heat of {particle.material} is far below the constant "
            "used: T_int settles at the right value, but too slowly. Set the particle's `specific_heat`"
        )
