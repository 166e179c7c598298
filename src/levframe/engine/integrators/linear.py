"""The exact Gaussian step of the linearised motion, from one sample to the next."""

from typing import Any

from ..integrator import Integrator
from ..plan import Plan


class Linear(Integrator):
    """It imports `fast_forward` only when it is used, which most runs are spared."""

    name = "linear"
    has_kernel = False

    def ensemble(self, plan: Plan, systems: Any, drawn: bool) -> Any:
        from .fast_forward.ensemble import LinearEnsemble

        return LinearEnsemble(plan, systems, drawn)

    def check(self, plan: Plan, point: int) -> None:
        from .fast_forward.solution import check_terms

        check_terms(plan, point)
