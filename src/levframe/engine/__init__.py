"""From a scenario to compiled steps. docs/architecture.md says what each folder does."""

from typing import Any

from . import integrators
from .integrator import INTEGRATORS, integrator_of
from .plan import Group, Plan
from .stepping.buffer import Buffer
from .stepping.ensemble import Ensemble

__all__ = ["INTEGRATORS", "Buffer", "Ensemble", "Group", "Plan", "integrator_of", "integrators", "stepper"]


def stepper(plan: Plan, systems: Any, drawn: bool = True) -> Any:
    """An `Ensemble` of these systems, or its counterpart for an integrator that has no kernel.

    One that is about to be restored need not have its start `drawn`.
    """
    return plan.integrator.ensemble(plan, systems, drawn)
