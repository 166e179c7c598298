"""The work that a kernel can leave out, given the numbers of one piece of a protocol.

All systems of a group decide it together, so it does not depend on which of them share an ensemble.
"""

import numpy as np

from levframe.plugin.constants import FLAG

from ..codegen.layout import Layout
from ..kernel.forces import ALIKE, MIXED, PROMPT
from ..point.timeline import Piece
from ..schedule import Schedule


def savings(layout: Layout, piece: Piece) -> dict[str, int]:
    """As entries of the kernel's CLOCK."""
    schedule = layout.schedule
    stepwise = not schedule.slow_rows.issuperset(piece.ramped_rows(schedule).tolist())
    return {"plain": _plainness(schedule, piece), "lags": _lags(layout, piece), "stepwise": stepwise}


def _numbers(piece: Piece, rows: list[int]) -> np.ndarray:
    """Of shape (values or slopes, point, kind, row)."""
    return np.array([each[..., rows] for each in (piece.values, piece.slopes) if each is not None])


def _differ(piece: Piece, rows: list[int]) -> bool:
    return bool(np.ptp(_numbers(piece, rows), axis=(1, 2)).any())


def _plainness(schedule: Schedule, piece: Piece) -> int:
    flags = schedule.rows_of(FLAG, "flag")
    raised = {row for row in flags if _numbers(piece, [row]).any()}
    raised |= {schedule.rows[each.row] for each in schedule.followers if each.kind == FLAG}
    if _differ(piece, schedule.shared_rows) or not raised <= schedule.usual_flags:
        return 0
    return 1 if raised else 2


def _lags(layout: Layout, piece: Piece) -> int:
    names = [f"latency__{slot.name}" for slot in layout.delayed]
    rows = [layout.schedule.rows[name] for name in names]
    if _differ(piece, rows) or any(each.row in names for each in layout.schedule.followers):
        return MIXED
    return ALIKE if _numbers(piece, rows).any() else PROMPT
