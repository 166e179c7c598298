"""Whether a scenario's answers change when its time step is halved."""

import math
import tempfile
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import scipy.stats

from levframe.engine import Plan, integrator_of
from levframe.plugin import InputError, ValidityWarning
from levframe.runner import RunError, run
from levframe.scenario import Scenario, load

from .statistics import BATCHES, Statistic, Summary

_CHANCE = 0.01  # Of calling a converged scenario changed.
_MARGIN = 5  # With errors of a fifth of the tolerance, chance seldom leaves a row unclear.


@attrs.frozen
class Comparison:
    """One quantity at the two steps. `change` and its standard `error` are relative."""

    quantity: str
    coarse: float
    fine: float
    change: float
    error: float
    verdict: str
    """"ok", "changed", or "unclear" where chance hides a change as large as the tolerance."""


@attrs.frozen
class Convergence:
    """`converged` says that every quantity is known to stay within the tolerance. One that is unclear is not."""

    dt: float
    tolerance: float
    comparisons: tuple[Comparison, ...]
    replicas: int = 1

    @property
    def converged(self) -> bool:
        return all(each.verdict == "ok" for each in self.comparisons)

    def __str__(self) -> str:
        width = max(len(each.quantity) for each in self.comparisons)
        lines = [f"{'':{width}}  {'dt':>11}  {'dt/2':>11}  {'change (%)':>18}"]
        for each in self.comparisons:
            change = f"{100 * each.change:+.3g} ± {100 * each.error:.2g}"
            lines.append(
                f"{each.quantity:{width}}  {each.coarse:11.5g}  {each.fine:11.5g}  {change:>18}  {each.verdict}"
            )
        return "\n".join([*lines, *self._conclusion()])

    def _conclusion(self) -> list[str]:
        change = f"change beyond {100 * self.tolerance:g} % on halving dt = {self.dt:.4g} s"
        if self.converged:
            return [f"Converged: no {change}."]
        if any(each.verdict == "changed" for each in self.comparisons):
            return [f"Not converged: a {change}. Set run.dt = {self.dt / 2:.4g} or less, and check again."]
        unclear = [each for each in self.comparisons if each.verdict == "unclear"]
        factor = max((_MARGIN * max(each.error for each in unclear) / self.tolerance) ** 2, 4)
        widest = max(abs(each.change) + 2 * each.error for each in unclear)
        if widest < 1:
            needed = float(f"{max(self.replicas * factor, BATCHES):.2g}")
            advice = f"To settle it, use more replicas (about {needed:,.0f}), a longer run or a wider tolerance."
        else:
            advice = (
                "Errors this large come from too few replicas, or from rare events that the step misses, such as close "
                f"encounters. To settle it, use more replicas; if the errors stay, try run.dt = {self.dt / 10:.2g}."
            )
        return [
            f"Not shown to converge: in {len(unclear)} of the rows chance could hide a {change}.",
            f"These runs bound it only to {100 * widest:.1f} %. {advice}",
        ]


def check_convergence(
    scenario: Scenario | str | PathLike[str] | Mapping[str, Any], *, tolerance: float = 0.01, workers: int | None = None
) -> Convergence:
    """Run a scenario at its time step and at half of it, and compare statistics of the second half of each run.

    Each replica starts from the same state in both. The noise differs, so each change has an error bar.
    """
    scenario = load(scenario)
    if scenario.sweep:
        raise InputError("sweep", "check one point at a time, such as the one with the fastest motion")
    if not integrator_of(scenario).steps_motion:
        raise InputError("run.integrator", f"`{scenario.run.integrator}` has no fixed step to halve")
    if not (isinstance(tolerance, float | np.floating) and 0 < tolerance < 1):
        raise InputError("tolerance", f"must be a share between 0 and 1; got {tolerance!r}")
    plan = Plan(attrs.evolve(scenario, output=attrs.evolve(scenario.output, variables=None)))
    if len(plan.samples) < 2 * BATCHES:
        raise InputError("output.interval", f"gives {len(plan.samples)} samples, and the check needs {2 * BATCHES}")
    dt, found = plan.groups[0].dt, list[Summary]()
    wanted = tuple(each.name for each in plan.variables if each.name in ("position", "t_kin", "t_int"))
    resolved = len(plan.particles) == 1 and plan.groups[0].needs.rate * plan.interval < math.pi
    for step in (dt, dt / 2):
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            if found:
                warnings.simplefilter("ignore", ValidityWarning)
            try:
                changes = {"run.dt": step, "output.variables": list(wanted)}
                result = run(load(plan.scenario, changes), Path(folder) / "run.zarr", workers=workers)
                found.append(Summary.of(result, resolved))
            except RunError:
                failed = Comparison(
                    f"a run that ends, at {step:.4g} s", math.nan, math.nan, math.nan, math.nan, "changed"
                )
                return Convergence(dt, tolerance, (failed,), plan.replicas)
    wanders = any(map(plan.points[0].schedule.having, ("jump", "diffusion")))
    pairs = list(found[0].beside(found[1], wanders))
    rows = []
    for name, coarse, fine in pairs:
        row = _compare(name, coarse, fine, tolerance, _CHANCE / len(pairs))
        # The variables take another path in each run, and only the scatter of replicas tells what that does.
        if wanders and row.verdict == "changed" and (plan.replicas < BATCHES or not fine.scatter.size):
            row = attrs.evolve(row, verdict="unclear")
        rows.append(row)
    return Convergence(dt, tolerance, tuple(rows), plan.replicas)


def _compare(name: str, coarse: Statistic, fine: Statistic, tolerance: float, chance: float) -> Comparison:
    """What the two runs share, such as a drawn start, cancels in the difference of each replica's scatter."""
    size = min(coarse.size, fine.size)
    error = math.hypot(float(np.linalg.norm(fine.scatter - coarse.scatter)), coarse.error, fine.error) / size
    change = (fine.value - coarse.value) / size
    freedom = max(int(np.count_nonzero(fine.scatter - coarse.scatter)) - 1, 1) if fine.scatter.size else math.inf
    if abs(change) - scipy.stats.t.isf(chance / 2, freedom) * error > tolerance:
        verdict = "changed"
    else:
        verdict = "ok" if abs(change) + 2 * error <= tolerance else "unclear"
    return Comparison(name, coarse.value, fine.value, change, error, verdict)
