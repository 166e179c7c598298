"""Seeing a run through: committing as it goes, and closing the result however it ends."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from levframe.engine import Plan, stepper
from levframe.engine.cautions import VOID, condensed, unsaid
from levframe.forecast import Ending
from levframe.forecast.comparison import printed_window
from levframe.plugin import Caution, InputError
from levframe.store.contents import LOST_AT
from levframe.store.writing import CHUNK_BYTES, Store

from .cautions import warn
from .checkpoint import pack, snapshots_of
from .ledger import Ledger
from .memory import Memory
from .part import members
from .physics import point_in_words
from .progress import Progress
from .results import Applied
from .signals import deferred_signals

if TYPE_CHECKING:
    import xarray

COMMIT_SECONDS = 1.0
_COMMIT_SHARE = 0.1  # Of the time, at most: the checkpoint of a million particles takes a while.


class RunError(RuntimeError):
    """A run began and could not finish. Its samples so far are in its store, or in `result` if it has none."""

    result: "xarray.Dataset | None" = None


class Job:
    def __init__(self, ledger: Ledger, applied: Applied, output: Store | Memory) -> None:
        self.plan, self.ledger, self.output = ledger.plan, ledger, output
        self._applied = applied
        self.warnings: list[str] = []
        self._ending: Ending | None = None
        self.seconds = 0.0
        self.share = 0.0
        """Of the whole run, that was done in those `seconds`."""

    def carry_out(self, work: Any, shown: bool) -> None:
        """`work` is a generator that enters marks in the ledger, and yields often, perhaps with a remark to show."""
        began, before = time.perf_counter(), self.ledger.share
        with deferred_signals(lambda: setattr(self.ledger, "stopping", True)):
            try:
                with closing(work), Progress("running", shown, before, logged_after=0) as progress:
                    self._follow(work, progress)
                self.seconds = time.perf_counter() - began
                problem = self._close()
            except BaseException as error:
                problem = self._abandon(error)
                if not isinstance(error, Exception) or isinstance(error, InputError):
                    raise
                raise self._error(problem) from error
        self.share = self.ledger.share - before
        warn(self.warnings)
        if problem:
            raise self._error(problem)

    def _follow(self, work: Iterator[str | None], progress: Progress) -> None:
        due, shown, committed = time.monotonic() + COMMIT_SECONDS / 4, 0.0, self.ledger.ticks
        for remark in work:
            now = time.monotonic()
            if now > shown + 0.2:
                shown = now
                progress.update(self.ledger.share, remark)
            if now > due and isinstance(self.output, Store) and self.ledger.ticks != committed:
                committed = self.ledger.ticks
                self._commit()
                due = now + max(COMMIT_SECONDS, (time.monotonic() - now) / _COMMIT_SHARE)

    def _commit(self, **attributes: Any) -> None:
        ledger, output, plan = self.ledger, self.output, self.plan
        count, step = ledger.samples, max(1, CHUNK_BYTES // len(plan.points))
        for name in self._applied.examples:
            for first in range(output.attributes["samples"], count, step):
                output.append(name, first, self._applied.at(name, plan.samples[first : min(first + step, count)]))
        escape_time = ledger.outcome("escape_time")
        output.put("escape_time", escape_time)
        if not plan.format_1:
            output.put("bound", self.bound)
            output.put(LOST_AT, self._ending.lost_at if self._ending else escape_time)
        if plan.dimensions:
            output.put("failure_time", ledger.outcome("failure_time"))
            output.put("failed", self.failed_points)
        if isinstance(output, Store):
            output.save_checkpoint(pack(plan, ledger.marks))
        output.commit({"samples": count, **attributes})

    @property
    def bound(self) -> np.ndarray:
        """Of shape (system, particle). Until the run has ended, nothing is known to be held."""
        return (
            self._ending.bound if self._ending else np.where(np.isnan(self.ledger.outcome("escape_time")), np.nan, 0.0)
        )

    @property
    def failed_points(self) -> np.ndarray:
        return np.isfinite(self.ledger.outcome("failure_time")).reshape(len(self.plan.written), -1).any(axis=1)

    def _close(self) -> str | None:
        """Commit for the last time. Returns what went wrong, if anything did."""
        if not self.ledger.finished:
            self._commit(status="interrupted")
            return "the run was interrupted"
        failed, failure_time = self.failed_points, self.ledger.outcome("failure_time")
        reached = np.array([self.ledger.outcome("t_low"), self.ledger.outcome("t_high")])
        found = self.plan.later_warnings(reached)
        saved = snapshots_of(pack(self.plan, self.ledger.marks))
        if not failed.all():
            self._ending = Ending(self.plan, saved, self.plan.samples[-1], self._printed_t_kin())
            found += self._ending.warnings
            if not self.plan.integrator.has_kernel:
                found += _range_warnings(self.plan, saved)
        if any(message.startswith("run.dt:") for message in self.output.attributes["warnings"]):
            found = [message for message in found if not message.startswith("run.dt:")]
        failure = _failure(self.plan, failure_time, saved) if failed.any() else None
        if failure and not failed.all():
            text = f"sweep: {failed.sum()} of {failed.size} points failed, as `failed` marks. First, {failure}"
            found.append(Caution(text, VOID))
        found = list(map(str, condensed(unsaid(found, self.output.attributes["warnings"]))))
        kept = [*self.output.attributes["warnings"], *found]
        if failed.all():
            self._commit(status="failed", warnings=kept, error=failure)
        else:
            self._commit(status="complete", warnings=kept)
        self.warnings = found
        return failure if failed.all() else None

    def _printed_t_kin(self) -> np.ndarray | None:
        if all(variable.name != "t_kin" for variable in self.plan.variables):
            return None
        with np.errstate(all="ignore"):
            return self.output.read("t_kin", printed_window(self.plan)).mean(axis=0).reshape(self.plan.systems, -1, 3)

    def _abandon(self, error: BaseException) -> str:
        """Save what can be saved. If that fails too, the last commit stands."""
        problem = str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}"
        if isinstance(self.output, Store):
            with suppress(OSError):
                self.output.free_reserve()
            if isinstance(error, OSError):
                problem = f"cannot write to {self.output.path}: {error.strerror or error}"
        attributes = (
            {"status": "failed", "error": problem} if isinstance(error, Exception) else {"status": "interrupted"}
        )
        with suppress(OSError):
            self.output.commit(attributes)
            self._commit()
        return problem

    def _error(self, problem: str) -> RunError:
        count = self.output.attributes["samples"]
        if isinstance(self.output, Store):
            hopeless = self.ledger.finished and self.failed_points.all()
            advice = "" if hopeless else "; `levframe resume` goes on from there"
            return RunError(f"{problem}. {count:,} samples are kept in {self.output.path}{advice}")
        error = RunError(f"{problem}. {count:,} samples are kept in this error's `result`")
        error.result = self.output.dataset()
        return error


def _range_warnings(plan: Plan, saved: dict[int, dict[str, np.ndarray]]) -> list[str]:
    """Asked of each group as a whole, so that the words do not depend on how the work was shared."""
    found = []
    for group, systems in members(plan, range(plan.systems)).items():
        whole = stepper(plan, systems, drawn=False)
        whole.restore(saved[group], plan.samples[-1] * plan.groups[group].every)
        found += whole.warnings
    return condensed(found)


def _failure(plan: Plan, failure_time: np.ndarray, saved: dict[int, dict[str, np.ndarray]]) -> str:
    system, particle = map(int, np.unravel_index(np.nanargmin(failure_time), failure_time.shape))
    point, replica = divmod(system, plan.replicas)
    where = ", ".join([f"replica {system % plan.scenario.run.replicas}", *point_in_words(plan, point)])
    whose, time, group = (
        f"particle {plan.particles[particle]} ({where})",
        failure_time[system, particle],
        plan.group_of(point),
    )
    strayed = saved[plan.groups.index(group)].get("strayed")
    place = list(group.points).index(point) * plan.replicas + replica, particle
    if strayed is not None and strayed[place]:
        return (
            f"{plan.points[point].stray_key(strayed[place], particle, time)}, for {whose} by t = {time:.6g} s: "
            "make the change smaller, the run shorter or the model's span wider"
        )
    return (
        f"the state of {whose} is not finite at "
        f"t = {time:.6g} s: the motion is unstable, run.dt is too large, or a model gave NaN"
    )
