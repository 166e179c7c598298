"""The temperatures that a run gave, against the steady ones of its last stage."""

import math
from collections.abc import Iterator

import numpy as np

from levframe.engine import Plan
from levframe.plugin import Caution

from .findings import Findings
from .settling import Relaxation, axes_text, listed

_MOST_VALUES = 2**22  # Read of one variable.
_RELAXED = 10  # Times 1/rate, before a window that no longer shows a change.
_DIFFERENT = 0.1


def printed_window(plan: Plan) -> range:
    """The recorded samples that a summary averages: half of the protocol's last stage, or the end of that."""
    count, end = len(plan.samples), plan.samples[-1] * plan.interval
    changed = max((event for point in plan.points for event in point.events if event < end), default=0.0)
    settled = min(count, round((end - changed) / plan.interval) + 1) // 2
    return range(count - max(1, min(settled, _MOST_VALUES // (3 * plan.systems * len(plan.particles)))), count)


def scatter(rate: np.ndarray, seconds: float) -> np.ndarray:
    """The share by which one trajectory's mean energy scatters, if it is renewed at this rate."""
    renewals = np.maximum(rate * seconds, 1e-3)
    return np.sqrt(2 * (renewals + np.expm1(-renewals))) / renewals


def internal(found: Findings, first: int, t_int: np.ndarray, end: float) -> Iterator[str]:
    """After a protocol, which leaves its last stage a start that only the run can tell."""
    flow = found.heat_flows.get(first)
    # Long after the change, what remains is the scatter of T_int about its mean.
    if flow and not flow.has_forgotten(max(end - found.time, 0.0)):
        yield from flow.unsettled(float(t_int.mean()), 0.0, end)


def kinetic(plan: Plan, found: Findings, kind: int, t_kin: np.ndarray, kept: np.ndarray) -> Iterator[str]:
    """`t_kin` is the mean over the printed window, of shape (replica, particle, axis)."""
    copies = [each for index, each in found.relaxations.items() if found.point.kinds[index] == kind]
    if not copies:
        return
    window, end = printed_window(plan), plan.samples[-1] * plan.interval
    seconds, replicas = len(window) * plan.interval, int(kept.any(axis=1).sum())
    seen, steady = t_kin[kept].mean(axis=0), np.mean([each.steady for each in copies], axis=0)
    relaxation = Relaxation(seen, steady, np.min([each.rate for each in copies], axis=0), copies[0].heating)
    error = scatter(relaxation.rate, seconds) / math.sqrt(replicas)
    recent = (relaxation.rate * (end - seconds - found.time) < _RELAXED) & (found.time > 0)
    # A few replicas cannot show whether they have settled, and so soon after a change they need not have.
    yield from relaxation.told(np.where(recent, seen, steady), seen, end, 3 * error * (error < 0.3))
    if not found.time and any(list(each.unsettled(end - seconds, end)) for each in copies):
        return
    # Within a period v² scatters √2 times more than the energy, and its distribution has a long tail.
    with np.errstate(all="ignore"):
        off = np.where(recent | (steady <= 0), 0.0, abs(seen / steady - 1))
    chosen = off > _DIFFERENT + 5 * math.sqrt(2) * error + 12 * error**2
    if chosen.any():
        yield Caution(
            f"the run gives {listed(seen[chosen])} K along {axes_text(chosen)}, where `inspect` expects "
            f"{listed(steady[chosen])} K. The report knows only small motion about the equilibrium, and this goes "
            "beyond it, as through a beam or against a loop's limit; or a loop lags, which the report leaves out. Run "
            "for longer to see whether it has settled",
            float(off[chosen].max()),
        )
