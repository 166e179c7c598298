"""The marks of all columns as the arrays of one checkpoint, and back."""

from collections.abc import Mapping, Sequence

import numpy as np

from levframe.engine import Plan, stepper
from levframe.engine.schedule import MOTION, triple
from levframe.store.contents import Columns

from .cautions import warn
from .part import OUTCOMES, Mark, members

_ESSENTIAL = (*MOTION, *triple("u"), *triple("f"), "t_int")
_DIAGNOSTIC = "peak_"  # Rows that nothing in the physics reads.


def _clocks(plan: Plan) -> np.ndarray:
    return np.array([(group.dt, group.every, len(group.points)) for group in plan.groups], dtype=float)


def pack(plan: Plan, marks: Sequence[Mark | None]) -> dict[str, np.ndarray]:
    """Each array joins those of the columns that have begun, in order."""
    pieces: dict[str, list[np.ndarray]] = {}
    for mark in filter(None, marks):
        rows = {f"{group}.{name}": row for group, each in mark.snapshots.items() for name, row in each.items()}
        for name, values in (mark.outcomes | rows).items():
            pieces.setdefault(name, []).append(values)
    ticks = np.array([mark.tick if mark else -1 for mark in marks])
    return {"clocks": _clocks(plan), "ticks": ticks, **{name: np.concatenate(each) for name, each in pieces.items()}}


def snapshots_of(saved: Mapping[str, np.ndarray]) -> dict[int, dict[str, np.ndarray]]:
    """By the number of the group."""
    rows: dict[int, dict[str, np.ndarray]] = {}
    for key, values in saved.items():
        if "." in key:
            rows.setdefault(int(key.partition(".")[0]), {})[key.partition(".")[2]] = values
    return rows


def unpack(plan: Plan, columns: Columns, saved: Mapping[str, np.ndarray]) -> list[Mark | None]:
    """Raises ValueError if the checkpoint is not one of this plan. A row that it lacks keeps its starting value."""
    if not saved:
        return [None] * len(columns)
    if not np.array_equal(saved["clocks"], _clocks(plan)) or len(saved["ticks"]) != len(columns):
        raise ValueError("its time steps are not those of the stored scenario")
    rows = snapshots_of(saved)
    newer = {group: _lacking(plan, group, found) for group, found in rows.items()}
    taken: dict[int | None, int] = {}

    def take(key: int | None, arrays: Mapping[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
        taken[key] = taken.get(key, 0) + count
        if any(len(values) < taken[key] for values in arrays.values()):
            raise ValueError("it has too few systems")
        return {name: values[taken[key] - count : taken[key]] for name, values in arrays.items()}

    def mark(systems: range, tick: int) -> Mark:
        snapshots = {}
        for group, each in members(plan, systems).items():
            snapshots[group] = take(group, rows[group], each.size)
            if newer[group]:
                starting = stepper(plan, each).snapshot()
                snapshots[group] |= {name: np.array(starting[name]) for name in newer[group]}
        return Mark(tick, snapshots, take(None, {name: saved[name] for name in OUTCOMES}, len(systems)))

    ticks = enumerate(saved["ticks"].tolist())
    marks = [mark(columns.systems(column), tick) if tick >= 0 else None for column, tick in ticks]
    restarted = sorted({name for names in newer.values() for name in names if not name.startswith(_DIAGNOSTIC)})
    if restarted:
        warn([f"the checkpoint has no {', '.join(restarted)}: the run goes on from the value that each had at t = 0"])
    return marks


def _lacking(plan: Plan, group: int, found: Mapping[str, np.ndarray]) -> list[str]:
    """The rows of a group's state that are newer than the checkpoint."""
    expected = stepper(plan, [next(iter(plan.groups[group].points)) * plan.replicas], drawn=False).snapshot()
    for name, row in found.items():
        if name not in expected or row.shape[1:] != expected[name].shape[1:]:
            raise ValueError(f"its state is not that of the stored scenario's models, as its row {name} shows")
    lacking = [name for name in expected if name not in found]
    essential = [name for name in lacking if name in _ESSENTIAL]
    if essential:
        raise ValueError(f"its checkpoint lacks {', '.join(essential)}")
    return lacking
