"""What the rest of levframe needs to know of an integrator. The integrators themselves are in `integrators/`."""

import math
from typing import Any

from levframe.scenario import Scenario


class Integrator:
    name: str
    moves = True
    """Whether the particles move. If not, only light, heat and dynamics are evaluated."""
    has_kernel = True
    """Whether it takes every step in compiled code. If not, dt is only a grid for samples and the protocol."""
    splits_kick = False
    """Whether half of each force's kick comes before a step and half after, with exact friction in between."""
    averages_light = False
    """Whether heat and friction may skip steps, and then take the light's mean and spread over them."""
    heats_first = False
    """Whether T_int takes a plain step from the old state, which is unstable if T_int is fast."""
    most_friction = math.inf
    """The largest Γ dt at which its temperatures are right to 1 %."""
    imports: tuple[str, ...] = ()
    """The lines of a kernel that bring in `friction_step`, and `drift` if the particles move."""
    heat = ""
    """The template of a kernel's `heat`."""

    @property
    def steps_motion(self) -> bool:
        """Whether the time step has to resolve the motion."""
        return self.moves and self.has_kernel

    def ensemble(self, plan: Any, systems: Any, drawn: bool) -> Any:
        """What advances these systems of a plan, and saves and restores them."""
        raise NotImplementedError

    def check(self, plan: Any, point: int) -> None:
        """Raise InputError if it cannot represent the terms of a sweep point."""


INTEGRATORS: dict[str, Integrator] = {}
"""By name. `integrators/` fills it, because they are built on everything that asks for them."""


def integrator_of(scenario: Scenario) -> Integrator:
    return INTEGRATORS[scenario.run.integrator]
