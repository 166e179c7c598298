"""A record of the numbers that a run's terms worked with, and the check that a resume works with the same.

The constants of a term mean something only together with its code. A later levframe may lay out those of its own terms
differently, so the record also holds what each term gives at a few states, which no layout changes.
"""

import io
import itertools
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from levframe.engine import Plan
from levframe.engine.point.probe import Probe
from levframe.engine.schedule import PARTICLE_ROWS, Slot, UseKey
from levframe.plugin import InputError
from levframe.plugin.constants import ARRAY, NUMBER, row_names
from levframe.plugin.jit import identity
from levframe.plugin.registry import registry
from levframe.scenario.protocol import tracks
from levframe.store.backup import TORN

from .rounding import differing_constants, differing_responses, differing_tables

RESPONSES = {"intensity": "intensity", "force": "force", "damping": "damping", "noise": "noise", "power": "heat flow"}
"""Kernel functions, and what a message calls them."""
_LONGEST_TABLE = 2**16
# States off every axis and plane of symmetry: the time, the distance from the start, the speed and T_int.
_TRIALS = np.array([[1.37e-7, 1e-8, 1e-3, 310.0], [2.91e-6, 4e-7, 1e-2, 130.0], [6.13e-5, 3e-5, 1e-1, 900.0]])
_SKEW = np.array([0.48, -0.64, 0.6])
_PARTICLE = {"path": "particles", "beam": None, "built_in": False, "shape": [(row, NUMBER) for row in PARTICLE_ROWS]}
_ARRAYS = ("point", "time", "constants", "places", "responses")


@attrs.frozen(eq=False)
class Stage:
    """One sweep point at one time of its protocol. An array starts with an axis over the kinds of particle."""

    point: int
    time: float
    terms: list[dict[str, Any]]
    """For each, its `path`, `beam`, `model` and `code`, and the `shape` of its constants. The first is the particle."""
    constants: np.ndarray
    """The terms' rows, end to end. The first row of a table holds its number in the record."""
    places: np.ndarray
    """Where the particles start."""
    responses: np.ndarray
    """Of shape (kind, trial, term, function, 3), with zeros for what a term lacks."""

    def named(self) -> dict[UseKey, tuple[dict[str, Any], dict[str, Any], np.ndarray]]:
        """By path, beam and part: the term, the kind and the rows of each of its constants, and its responses."""
        found, first = {}, 0
        for index, term in enumerate(self.terms):
            constants = {}
            for name, kind in term["shape"]:
                last = first + len(row_names(((name, kind),)))
                constants[name], first = (kind, self.constants[:, first:last]), last
            found[UseKey(term["path"], term["beam"], term.get("part", 0))] = (
                term,
                constants,
                self.responses[:, :, index],
            )
        return found


class Physics:
    def __init__(self) -> None:
        self.stages: list[Stage] = []
        self.tables: list[np.ndarray] = []
        self._numbers: dict[tuple[int, int], int] = {}
        self._terms: dict[Any, list[dict[str, Any]]] = {}

    @classmethod
    def of(cls, plan: Plan) -> "Physics":
        """With every stage of the protocol, also those after the end: a longer run has the same record."""
        physics = cls()
        for index, point in enumerate(plan.points):
            times = sorted({0.0, *point.events})
            if point.shortest_ramp < math.inf:
                times += [(start + stop) / 2 for start, stop in itertools.pairwise(times)]
            places = point.positions[np.unique(point.kinds, return_index=True)[1]]
            physics.stages += (physics._evaluate(plan, index, time, places) for time in sorted(times))
        return physics

    def _evaluate(self, plan: Plan, index: int, time: float, places: np.ndarray) -> Stage:
        point = plan.points[index]
        slots, history = point.schedule.slots, tracks(point.scenario)
        probe, constants = point.probes[0], point.probes[0].constants
        if history or point.following or any(slot.is_feedback for slot in slots):  # A controller needs the true step.
            setup = point.setup_at(history, time)
            constants = point.constants(setup, plan.group_of(index).dt)
            probe = point.probe(constants)
        rows = point.schedule.rows
        if point.schedule not in self._terms:
            self._terms[point.schedule] = [_PARTICLE, *map(_described, slots)]
        constants = constants.copy()
        for start, size in zip(*(point.schedule.rows_of(ARRAY, part) for part in ("start", "size")), strict=True):
            constants[:, start] = [self._number(probe, int(each[start]), int(each[size])) for each in constants]
        kept = [*PARTICLE_ROWS, *(name for slot in slots for name in _own_rows(slot))]
        constants = constants[:, [rows[name] for name in kept]]
        return Stage(index, time, self._terms[point.schedule], constants, places, _responses(probe, places))

    def _number(self, probe: Probe, start: int, size: int) -> int:
        if (start, size) not in self._numbers:
            self._numbers[start, size] = len(self.tables)
            self.tables.append(_condensed(probe.pool.array[start : start + size]))
        return self._numbers[start, size]

    def to_bytes(self) -> bytes:
        """An .npz of plain arrays. Stages with the same terms share theirs."""
        alike: dict[int, list[Stage]] = {}
        for stage in self.stages:
            alike.setdefault(id(stage.terms), []).append(stage)
        arrays: dict[str, Any] = {
            "terms": np.frombuffer(json.dumps([stages[0].terms for stages in alike.values()]).encode(), np.uint8),
            "tables": np.concatenate([np.zeros(0), *self.tables]),
            "table_ends": np.cumsum([table.size for table in self.tables], dtype=np.int64),
        }
        for number, stages in enumerate(alike.values()):
            for name in _ARRAYS:
                arrays[f"{number}.{name}"] = np.array([getattr(stage, name) for stage in stages])
        content = io.BytesIO()
        np.savez_compressed(content, **arrays)
        return content.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes | None) -> "Physics | None":
        """None if there is no record, or a torn one."""
        physics = cls()
        try:
            with np.load(io.BytesIO(content or b""), allow_pickle=False) as saved:
                physics.tables = np.split(saved["tables"], saved["table_ends"])[:-1]
                for number, terms in enumerate(json.loads(saved["terms"].tobytes())):
                    parts = (saved[f"{number}.{name}"] for name in _ARRAYS)
                    for point, time, *arrays in zip(*parts, strict=True):
                        physics.stages.append(Stage(int(point), float(time), terms, *arrays))
        except TORN:
            return None
        return physics

    def check(self, plan: Plan, store: Path) -> None:
        """Refuse a plan whose numbers are not those of this record."""
        fresh = Physics()
        for then in self.stages:
            now = fresh._evaluate(plan, then.point, then.time, then.places)
            kinds = list(plan.points[then.point].scenario.particles)
            for change in self._changes(then, fresh, now, kinds):
                when = [f"from t = {then.time:g} s"] * (then.time > 0)
                raise refusal(store, change, [*point_in_words(plan, then.point), *when])

    def _changes(self, then: Stage, fresh: "Physics", now: Stage, kinds: list[str]) -> Iterator[str]:
        """A changed constant comes first, since it is the cause of whatever else has changed."""
        old, new = then.named(), now.named()
        for key, (term, constants, _) in old.items():
            if key not in new or (term["built_in"] and term["code"] != new[key][0]["code"]):
                continue
            for name in filter(new[key][1].__contains__, constants):
                for kind, particle in enumerate(kinds):
                    how = self._difference(constants[name], fresh, new[key][1][name], kind)
                    if how and key[0] == "particles":
                        yield f"the constant `{name}` of particles.{particle} {how}"
                    elif how:
                        yield f"the constant `{name}` of {_title(term)} {how}" + f" for {particle}" * (len(kinds) > 1)
        for key in old | new:
            term, _, responses = old.get(key) or new[key]
            if (key in old) != (key in new) and not (term["built_in"] and _is_idle(term, responses)):
                yield f"{_title(term)} " + ("no longer acts" if key in old else "did not act, and now does")
            elif key in old and key in new:
                for index, words in enumerate(RESPONSES.values()):
                    before, after = responses[:, :, index], new[key][2][:, :, index]
                    differs = differing_responses(before, after)
                    if differs.any():
                        values = f"was {before[differs][0]:.6g}, and is now {after[differs][0]:.6g}"
                        yield f"the {words} of {_title(term)} at a trial state {values}"

    def _difference(
        self, then: tuple[Any, np.ndarray], fresh: "Physics", now: tuple[Any, np.ndarray], kind: int
    ) -> str:
        """In words, or nothing if there is none."""
        before, after = then[1][kind], now[1][kind]
        if (then[0] == ARRAY) != (now[0] == ARRAY) or before.size != after.size:
            return "has another shape"
        if then[0] == ARRAY:
            if before[1] != after[1]:
                return f"was a table of {before[1]:.0f} values, and now has {after[1]:.0f}"
            differs = differing_tables(self.tables[int(before[0])], fresh.tables[int(after[0])])
            return "is a table whose values have changed" if differs.any() else ""
        differs = differing_constants(before, after)
        return f"was {before[differs][0]:.9g}, and is now {after[differs][0]:.9g}" if differs.any() else ""


def refusal(store: Path, change: str, circumstances: list[str], advice: str = "Restore what changed") -> InputError:
    where = f" ({', '.join(circumstances)})" if circumstances else ""
    problem = f"its physics has changed since the run began: {change}{where}. {advice}, or start a new run"
    return InputError(str(store), problem)


def point_in_words(plan: Plan, point: int) -> list[str]:
    indices = np.unravel_index(point // plan.draws, [len(each.labels) for each in plan.dimensions] or [1])
    return [
        f"{each.path} = {each.labels[index]:{'g' if each.unit else ''}} {each.unit}".strip()
        for each, index in zip(plan.dimensions, indices, strict=False)
    ]


def _title(term: dict[str, Any]) -> str:
    return f"{term['path']} ({term['model']}" + (f", in {term['beam']})" if term["beam"] else ")")


def _is_idle(term: dict[str, Any], responses: np.ndarray) -> bool:
    """The responses do not show what a controller or a variable does."""
    return not (responses.any() or term["path"].startswith(("feedback.", "dynamics.")))


def _own_rows(slot: Slot) -> list[str]:
    return slot.own_rows + [f"latency__{slot.name}"] * slot.delayed


def _described(slot: Slot) -> dict[str, Any]:
    """A term is `built_in` if levframe decides the layout of its constants, as it does for a plugin that inherits."""
    functions = [*filter(None, map(slot.model.function, slot.model.kernel_functions))]
    inherits = all((function.__module__ or "").startswith("levframe.") for function in functions)
    built_in = inherits or getattr(registry().provider(slot.model), "name", None) == "levframe"
    return {
        "path": slot.path,
        "beam": slot.beam,
        "part": slot.part,
        "model": slot.model.model,
        "built_in": built_in,
        "code": identity(functions).digest[:16] if built_in else "",
        "shape": [*slot.shape, *[("latency()", NUMBER)] * slot.delayed],
    }


def _responses(probe: Probe, places: np.ndarray) -> np.ndarray:
    time, distance, speed, t_int = _TRIALS.T
    position, velocity = places[:, None] + distance[:, None] * _SKEW, speed[:, None] * _SKEW[::-1]
    reading = probe.read(time, position, velocity, t_int, np.arange(len(places))[:, None])
    slots = probe.schedule.slots
    found = np.zeros((len(places), len(_TRIALS), 1 + len(slots), len(RESPONSES), 3))
    for (term, slot), (index, function) in itertools.product(enumerate(slots, 1), enumerate(RESPONSES)):
        span = probe.evaluator.columns.get((function, slot.name))
        if span:
            values = reading.results[..., span]
            values = values[..., :1] if function == "intensity" else values  # Its gradient shows in the forces.
            found[:, :, term, index, : values.shape[-1]] = values
    return found


def _condensed(table: np.ndarray) -> np.ndarray:
    """A long table, such as a field map, as two sums to a block: one of sizes, and one that minds sign and order."""
    if table.size <= _LONGEST_TABLE:
        return table.copy()
    width = -(-2 * table.size // _LONGEST_TABLE)
    blocks = np.pad(np.nan_to_num(table, posinf=0, neginf=0), (0, -table.size % width)).reshape(-1, width)
    return np.stack([abs(blocks).sum(axis=1), blocks @ np.linspace(0.5, 1, width)], axis=1).ravel()
