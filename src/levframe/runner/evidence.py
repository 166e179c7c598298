"""Checking the physics of a store that has no record of it, as those of format 1 have not.

Such a store holds its tables and maps as files, which a later levframe may read differently. What the run made of them
shows in the light and the heat flows that it recorded, and in the forces of its checkpoint.
"""

import bisect
from collections.abc import Iterator
from pathlib import PureWindowsPath

import attrs
import numpy as np

from levframe.engine import Buffer, Plan, stepper
from levframe.engine.codegen.layout import heat_variable
from levframe.engine.point.probe import Probe
from levframe.engine.schedule import MOTION, triple
from levframe.plugin import DataFile
from levframe.plugin.terms import Term
from levframe.scenario.document import files_of
from levframe.store.inventory import Inventory

from .cautions import warn
from .ledger import Ledger
from .part import members, ticks_per_sample
from .physics import point_in_words, refusal
from .rounding import RESPONSES
from .splitting import grid_of

_SAMPLES = 8  # Spread over the run. One more is taken in each stage of the protocol.
_REPLAYED_STEPS = 5e6  # Of one particle, shared among the sweep's points.
_REPLAYED_SAMPLES = 1000


@attrs.frozen(eq=False)
class _State:
    """Of one system. The arrays start with an axis over its particles."""

    step: int
    position: np.ndarray
    velocity: np.ndarray
    t_int: np.ndarray


def check_evidence(store: Inventory, ledger: Ledger) -> None:
    """Refuse a plan that would not have given what the store holds. It asks the first replica of each point."""
    plan, saved = ledger.plan, dict(_saved_rows(ledger))
    files = ", ".join(PureWindowsPath(path).name for path in files_of(plan.scenario))  # It knows both kinds of slash.
    count = store.whole_samples()
    advice = f"This version may read {files} differently: resume with the one" if files else "Resume with the version"
    advice += " that began the run"
    unchecked, maps, checked_maps = False, set[str](), set[str]()
    for index in range(len(plan.points)):
        if plan.points[index].schedule.dynamics:  # Its constants are not the scenario's, so its samples prove nothing.
            unchecked |= bool(files)
            continue
        witness = _Witness(store, plan, index, count, *saved.get(index, (0, {})))
        changes = [*witness.recorded_changes(), *witness.force_changes()]
        if files and count and not changes and (witness.lacks_heat or witness.maps.keys() - witness.seen):
            changes = list(witness.replayed_changes())
        unchecked |= bool(count and witness.lacks_heat)
        maps.update(*witness.maps.values())
        checked_maps.update(*(witness.maps[path] for path in witness.seen & witness.maps.keys()))
        if changes:
            raise refusal(store.path, changes[0], point_in_words(plan, index), advice)
    if unchecked or (count and maps - checked_maps):
        warn([f"the store holds too little to check that this version reads {files} as the one that began the run did"])


def _saved_rows(ledger: Ledger) -> Iterator[tuple[int, tuple[int, dict[str, np.ndarray]]]]:
    """For each point that has begun, the step and the rows of its first replica in the checkpoint."""
    plan = ledger.plan
    for column, mark in enumerate(ledger.marks):
        if mark is None:
            continue
        for group, systems in members(plan, ledger.columns.systems(column)).items():
            step = mark.tick * plan.groups[group].every // ticks_per_sample(plan)
            for place in np.flatnonzero(systems % plan.replicas == 0).tolist():
                rows = {name: row[place] for name, row in mark.snapshots[group].items()}
                yield int(systems[place]) // plan.replicas, (step, rows)


def _files_named(term: Term) -> set[str]:
    return {value.path for value in attrs.astuple(term, recurse=False) if isinstance(value, DataFile)}


def _stacked(rows: dict[str, np.ndarray], names: list[str] | tuple[str, ...]) -> np.ndarray:
    return np.stack([rows[name] for name in names], axis=-1)


class _Witness:
    """What the store holds of one sweep point. A NaN, as after a failure, is evidence of nothing."""

    def __init__(
        self, store: Inventory, plan: Plan, index: int, count: int, step: int, rows: dict[str, np.ndarray]
    ) -> None:
        self._store, self._plan, self._index, self._count, self._rows = store, plan, index, count, rows
        self._point, self._group = plan.points[index], plan.group_of(index)
        self._saved = None
        if rows:
            self._saved = _State(step, _stacked(rows, MOTION[:3]), _stacked(rows, MOTION[3:]), rows["t_int"])
        self._flows = {heat_variable(slot): slot for slot in self._point.schedule.having("power")}
        terms = dict(self._point.scenario.terms())
        files = {slot.path: _files_named(terms[slot.path]) for slot in self._point.schedule.having("force")}
        self.maps = {path: names for path, names in files.items() if names}
        """The forces that read files, and those files."""
        self.seen: set[str] = set()
        """The heat flows and the forces that have been compared."""

    @property
    def lacks_heat(self) -> bool:
        """Whether it reads files other than maps, and their effect on the heat flows has not been seen."""
        spectra = files_of(self._point.scenario).keys() - set().union(*self.maps.values())
        return bool(spectra and self._flows.keys() - self.seen)

    def _recorded(self, name: str, rows: range) -> np.ndarray:
        """Of shape (sample, particle), and then the axis of a vector."""
        place = np.unravel_index(self._index * self._plan.replicas, grid_of(self._plan))
        system = [range(each, each + 1) for each in map(int, place)]
        array = self._store.arrays[name]
        values = array.read(rows, *system, blank=lambda _: True)
        return values.reshape(len(rows), *array.shape[1 + len(system) :])

    def _probes(self, step: int) -> list[Probe]:
        """Where two stretches of a ramp meet, the kernel still had the tables of the first."""
        timeline, member = self._group.timeline, list(self._group.points).index(self._index)
        last = bisect.bisect_right(timeline, step, key=lambda piece: piece.start) - 1
        first = last - (timeline[last].start == step and not timeline[last].abrupt)
        found = []
        for piece in timeline[first : last + 1]:
            slopes = 0.0 if piece.slopes is None else piece.slopes[member]
            found.append(self._point.probe(piece.values[member] + slopes * (step - piece.start)))
        return found

    def _states(self) -> Iterator[tuple[int, _State]]:
        """Some samples, by their places in the store, whose true state is known."""
        group, first, arrays = self._group, self._plan.samples.start, self._store.arrays
        if self._saved and self._saved.step % group.every == 0:
            row = self._saved.step // group.every - first
            if 0 <= row < self._count:
                yield row, self._saved
        moving = self._point.schedule.reads(["power"], triple("v"))
        if group.layout.filtered or not arrays.keys() >= {"position", "t_int", *["velocity"] * moving}:
            return
        stages = [piece.start // group.every + 1 - first for piece in group.timeline if piece.abrupt]
        for row in sorted({*np.linspace(0, self._count - 1, _SAMPLES, dtype=int).tolist(), *stages}):
            if 0 <= row < self._count:
                position, t_int = (self._recorded(name, range(row, row + 1))[0] for name in ("position", "t_int"))
                velocity = self._recorded("velocity", range(row, row + 1))[0] if moving else np.zeros(3)
                yield row, _State((first + row) * group.every, position, velocity, t_int)

    def _light_and_heat(self, probe: Probe, state: _State, warmer: float = 1.0) -> dict[str, np.ndarray]:
        reading = probe.read(state.step * self._group.dt, state.position, state.velocity, state.t_int * warmer)
        powers = reading.by_term("power")
        flows = {name: powers[slot.path] for name, slot in self._flows.items()}
        return {"intensity": reading.total("intensity")[..., 0], **flows}

    def recorded_changes(self) -> Iterator[str]:
        for row, state in self._states():
            probes = self._probes(state.step)
            fresh = [self._light_and_heat(probe, state) for probe in probes]
            warmed = self._light_and_heat(probes[-1], state, 1 + 1e-6)  # A flow in balance is all rounding.
            for name in filter(self._store.arrays.__contains__, warmed):
                stored, now = self._recorded(name, range(row, row + 1))[0], fresh[-1][name]
                allowed = RESPONSES * np.fmax(abs(stored), abs(now)) + abs(warmed[name] - now)
                differs = np.all([abs(each[name] - stored) > allowed for each in fresh], axis=0)
                # With the light off at the one known state, the store has said nothing of what it absorbs.
                if stored.any() or state is not self._saved:
                    self.seen.add(name)
                if differs.any():
                    slot = self._flows.get(name)
                    what = f"the heat flow of {slot.path} ({slot.model.model})" if slot else "the beams' intensity"
                    values = f"was {stored[differs][0]:.6g}, and is now {now[differs][0]:.6g}"
                    yield f"{what}, which is `{name}` at t = {state.step * self._group.dt:g} s, {values}"

    def force_changes(self) -> Iterator[str]:
        state, rows, dt = self._saved, self._rows, self._group.dt
        if state is None or "fx" not in rows or not self._plan.integrator.moves:
            return
        stored = _stacked(rows, triple("f")) - (_stacked(rows, triple("feedback_")) if "feedback_x" in rows else 0.0)
        probes, t = self._probes(state.step), state.step * dt
        fresh = [probe.force(t, state.position, state.velocity, state.t_int) for probe in probes]
        terms = probes[-1].read(t, state.position, state.velocity, state.t_int).by_term("force")
        # At a node of the field or of a drive, a force is all rounding. T_int and the velocity have moved on since.
        shifted = probes[-1].force(t + 1e-3 * dt, state.position + 1e-12, state.velocity, state.t_int)
        earlier = probes[-1].force(t, state.position, _stacked(rows, triple("u")), state.t_int * 1.01)
        size = sum(abs(each) for each in (stored, shifted - fresh[-1], _stacked(rows, triple("f")), *terms.values()))
        allowed = (RESPONSES * size + abs(earlier - fresh[-1])).max(axis=-1, keepdims=True)
        differs = np.all([abs(each - stored) > allowed for each in fresh], axis=0)
        self.seen.update(path for path, force in terms.items() if (abs(force) > allowed).any())
        if differs.any():
            particle, axis = np.argwhere(differs)[0]
            values = f"was {stored[particle, axis]:.6g} N, and is now {fresh[-1][particle, axis]:.6g} N"
            suspects = self._suspects(
                {path: each[particle] for path, each in terms.items()}, (stored - fresh[-1])[particle]
            )
            yield f"the force along {'xyz'[axis]} in its checkpoint {values}, which points to {suspects}"

    def _suspects(self, terms: dict[str, np.ndarray], missing: np.ndarray) -> str:
        """The terms that point along what is missing, as one that was rescaled would. Failing that, all of them."""
        lengths = {path: np.linalg.norm(force) * np.linalg.norm(missing) for path, force in terms.items()}
        along = [path for path, force in terms.items() if abs(force @ missing) > 0.9999 * lengths[path]]
        return self._named(along or list(terms))

    def _named(self, paths: list[str]) -> str:
        paths = [path for path in paths if path in self.maps] or paths
        models = {slot.path: slot.model.model for slot in self._point.schedule.slots}
        return " or ".join(f"{path} ({models[path]})" for path in dict.fromkeys(paths)) or "a pair force"

    def replayed_changes(self) -> Iterator[str]:
        """Where the terms' own numbers were not recorded, run the beginning again, and compare what they did."""
        plan, group = self._plan, self._group
        linear = not plan.integrator.has_kernel
        cost = (1 if linear else group.every) * len(plan.points) * len(plan.particles)
        count = min(self._count, _REPLAYED_SAMPLES, int(_REPLAYED_STEPS // cost) + 1 - plan.samples.start)
        if count < 1 or plan.samples[count - 1] == 0:
            return
        system = self._index * plan.replicas
        buffer = Buffer(plan, plan.samples[:count], range(system, system + 1))
        again = stepper(plan, [system])
        again.advance(plan.samples[count - 1] * group.every, buffer)
        pairs = {name: (self._recorded(name, range(count)), array[:, 0]) for name, array in buffer.arrays.items()}
        if self._saved and self._saved.step == again.step:
            pairs.setdefault("t_int", (self._saved.t_int[None], again.snapshot()["t_int"]))
        if "t_int" in pairs:
            start = np.array([each.t_int for each in self._point.setups[0].particles.values()])[self._point.kinds]
            stored, now = (each - start for each in pairs["t_int"])
            self.seen.update(self._flows)
            if _has_strayed(stored, now, 1e-10 * start):
                suspects = self._named([slot.path for slot in self._flows.values()])
                yield f"T_int takes another course when the run is repeated, which points to {suspects}"
        # Any other motion may be chaotic, and then rounding alone would make it stray.
        for name in sorted(pairs.keys() & {"position", "velocity", "t_kin", "t_com"}) if linear else ():
            self.seen.update(self.maps)
            if _has_strayed(*pairs[name], 0.0):
                suspects = self._named([slot.path for slot in self._point.schedule.having("force")])
                yield f"`{name}` takes another course when the run is repeated, which points to {suspects}"


def _has_strayed(stored: np.ndarray, now: np.ndarray, floor: np.ndarray | float) -> bool:
    size = np.fmax.reduce(np.fmax(abs(stored), abs(now)), axis=None)
    return bool((abs(stored - now) > 10 * RESPONSES * size + floor).any())
