"""How fast the variables that terms own change at the start, for the time step to follow."""

import numpy as np

from levframe.plugin.constants import COMPLEX
from levframe.plugin.functions import CONTRIBUTIONS

from ..schedule import Slot
from .probe import Probe, Responses

_JUMPS = 10  # Times their rate. With 64 steps in 2π, a step then has a 1 % chance of a jump.
_SPANS = 100  # Likewise, a step crosses 0.1 % of a span.
_BENT = 0.005
_ASIDE = np.array([3e-8, -2e-8, 4e-8])  # In metres. At its equilibrium a particle feels no stiffness.


def paces(probe: Probe, positions: np.ndarray, t_int: np.ndarray) -> dict[str, float]:
    """In 1/s, by the path of each `Dynamics`. There is a position and a T_int for each kind of particle."""
    return {slot.path: _pace(probe, slot, positions, t_int) for slot in probe.schedule.dynamics}


def is_felt_linearly(probe: Probe, slot: Slot, positions: np.ndarray, t_int: np.ndarray) -> bool:
    """Whether noise is so small that its square does not matter. If it is, only its mean over a step does."""
    kinds = np.arange(len(positions))

    def read(each: Probe) -> Responses:
        return each.read(0.0, positions + _ASIDE, np.zeros(3), t_int, kinds)

    centre = read(probe)
    sizes = np.nan_to_num(np.sqrt(centre.of(slot, "diffusion") / (2 * centre.of(slot, "decay"))), posinf=0.0)
    for row, size in zip(slot.variable_rows, sizes.T, strict=True):
        ahead, behind = (read(probe.with_variables({row: probe.of_kinds(row) + sign * size})) for sign in (1, -1))
        for function in CONTRIBUTIONS:
            for path, middle in centre.by_term(function).items():
                one, other = (each.by_term(function)[path].reshape(len(kinds), -1) for each in (ahead, behind))
                bend = abs((one + other) / 2 - middle.reshape(one.shape)).max(axis=1)
                if (bend > _BENT * (abs(one) + abs(other)).max(axis=1) / 2).any():
                    return False
    return True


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
