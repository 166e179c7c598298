"""How fast the variables that terms own change at the start, for the time step to follow."""

import numpy as np

from levframe.plugin.constants import COMPLEX

from ..schedule import Slot
from .probe import Probe

_JUMPS = 10  # Times their rate. With 64 steps in 2π, a step then has a 1 % chance of a jump.
_SPANS = 100  # Likewise, a step crosses 0.1 % of a span.


def paces(probe: Probe, positions: np.ndarray, t_int: np.ndarray) -> dict[str, float]:
    """In 1/s, by the path of each `Dynamics`. There is a position and a T_int for each kind of particle."""
    return {slot.path: _pace(probe, slot, positions, t_int) for slot in probe.schedule.dynamics}


def _pace(probe: Probe, slot: Slot, positions: np.ndarray, t_int: np.ndarray) -> float:
    def read(each: Probe, function: str) -> np.ndarray:
        return each.read(0.0, positions, np.zeros(3), t_int, np.arange(len(positions))).of(slot, function)

    rates = [np.zeros(1)]
    if slot.model.function("decay"):
        decay = dict(zip(slot.variable_rows, read(probe, "decay").T, strict=True))
        for variable in slot.variables:
            own = np.array([decay[row] for row in variable.rows])
            rates.append(np.hypot(*own) if variable.form == COMPLEX else own)
    if slot.model.function("jump"):
        rates.append(_JUMPS * read(probe, "jump"))
    if slot.model.function("flow"):
        flow, slopes = read(probe, "flow"), []
        for row in slot.variable_rows:
            value = probe.of_kinds(row)
            step = 1e-6 * np.where(value, abs(value), 1e-6)
            slopes.append((read(probe.with_variables({row: value + step}), "flow") - flow) / step[:, None])
        rates.append(np.linalg.eigvals(np.nan_to_num(np.stack(slopes, axis=-1), posinf=0.0, neginf=0.0)))
        for variable in (each for each in slot.variables if each.key):
            _, low, high = map(probe.of_kinds, probe.schedule.key_of(variable).rows)
            speed = flow[:, slot.variable_rows.index(variable.rows[0])] * probe.of_kinds(f"scale_{variable.rows[0]}")
            rates.append(_SPANS * speed / np.where(high > low, high - low, np.inf))
    sizes = np.concatenate([abs(each).ravel() for each in rates])
    return float(sizes[np.isfinite(sizes)].max())
