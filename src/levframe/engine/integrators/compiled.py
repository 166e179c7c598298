"""What the integrators that have a kernel share."""

from typing import Any

from ..integrator import Integrator
from ..plan import Plan
from ..stepping.ensemble import Ensemble


class Compiled(Integrator):
    def ensemble(self, plan: Plan, systems: Any, drawn: bool) -> Ensemble:
        return Ensemble(plan, systems, drawn)
