"""The fates of particles whose variables differ, as their charges may: each is judged at values near its own."""

from collections.abc import Callable

import numpy as np

from levframe.engine.point.probe import Probe

from .lookahead import Snapshot

Judge = Callable[[Probe, np.ndarray], np.ndarray]
"""From the terms and some replicas to their fates, of shape (replica, particle)."""
_LASTING = 0.99  # What a step keeps of noise that is slower than the motion. Faster noise moves no well.


def at_their_own_values(judge: Judge, probe: Probe, rows: Snapshot, halvings: int) -> np.ndarray:
    """A set of particles is judged at its least and its greatest values, and is halved where that leaves a doubt."""
    names = _moving_rows(probe, rows)
    everyone = np.arange(len(rows["escape_time"]))
    if not names:
        return judge(probe, everyone)
    values = np.nan_to_num(np.stack([rows[name] for name in names], axis=-1))
    typical = np.array([np.median(values[:, probe.kinds == kind], axis=(0, 1)) for kind in range(len(probe.constants))])
    found = np.where(rows["escape_time"] > 0, 0.0, np.nan)

    def decide(kind: int, cells: np.ndarray, halvings: int) -> None:
        least, greatest, replicas = values[cells].min(axis=0), values[cells].max(axis=0), cells.any(axis=1)
        verdicts = []
        for end in np.unique([least, greatest], axis=0):
            lines = np.where(np.arange(len(typical))[:, None] == kind, end, typical)
            verdicts.append(judge(probe.with_variables(dict(zip(names, lines.T, strict=True))), everyone[replicas]))
        # One that is lost at both ends may well be held between them.
        agreed = verdicts[0] if len(verdicts) == 1 else np.where(verdicts[0] + verdicts[1] == 2, 1.0, np.nan)
        found[cells] = agreed[cells[replicas]]
        if len(verdicts) > 1 and halvings:
            varying = np.flatnonzero(least < greatest)
            row = varying[halvings % varying.size]
            lower = values[..., row] <= (least[row] + greatest[row]) / 2
            for half in (cells & np.isnan(found) & side for side in (lower, ~lower)):
                if half.any():
                    decide(kind, half, halvings - 1)

    for kind in range(len(typical)):
        cells = np.isnan(found) & (probe.kinds == kind)
        if cells.any():
            decide(kind, cells, halvings)
    return found


def _moving_rows(probe: Probe, rows: Snapshot) -> list[str]:
    names = []
    for slot in probe.schedule.dynamics:
        for row in slot.variable_rows + slot.sum_rows:
            brief = slot.is_noise and rows.get(f"step0__{row}", np.ones(1)).max() < _LASTING
            if row in rows and not brief:
                names.append(row)
    return names
