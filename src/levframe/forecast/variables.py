"""What the report says of the variables that terms own: what they add, and which of them it leaves out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from levframe.engine.linearise import Joint
from levframe.engine.linearise.noise import largest_changes
from levframe.engine.linearise.steady import phonon_rates
from levframe.plugin import Caution, si

from .motion import by_coordinate

_LARGE = 0.2  # A change whose square, which the linear equations lack, is 4 %.


def add_to_budgets(budgets: list[dict[str, Any]], joint: Joint) -> None:
    """A row of damping and heating for each term whose variables are linear."""
    modes, system = joint.modes, joint.modes.floquet.system
    for path, source in joint.sources.items():
        squares = np.einsum("bii->bi", source.diffusion.mean)[:, system.blocks.shape[1] :]
        power = system.gathered(system.mass * squares / 2)
        rows = {
            "damping": by_coordinate(modes, source.mode_damping) + 0.0,
            "power": power,
            "kelvin_per_second": power / si.BOLTZMANN,
            "phonons_per_second": by_coordinate(modes, phonon_rates(modes, source.diffusion)),
        }
        for index, budget in enumerate(budgets):
            own = budget["heating"].get(path, {})
            budget["heating"][path] = {key: own.get(key, 0.0) + row[index] for key, row in rows.items()}
            budget["damping"] = budget["damping"] + rows["damping"][index]


def too_large(joint: Joint) -> Iterator[str]:
    for path, (share, what) in largest_changes(joint.coupling).items():
        if share > _LARGE:
            yield Caution(
                f"{path}: its rms changes {what} by {share:.0%}. The report takes the noise as small, so it is off by "
                f"about {min(share**2, 1):.0%} or more. A run with baoab has it in full",
                share**2,
            )


def left_out(path: str, reason: str) -> Caution:
    return Caution(
        f"{path}: {reason}, so the report leaves it out, and holds its variables at their first values. A run has it "
        "in full. To see the design at other values, sweep the key that it changes"
    )
