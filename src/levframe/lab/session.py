"""One tab's experiment, paced in a thread of its own."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import numpy as np

from levframe.plugin import InputError
from levframe.scenario import Scenario

from .display import Controls, Display
from .live.experiment import Experiment
from .live.sweeping import Sweep
from .live.variables import menu
from .live.workspace import Workspace

T = TypeVar("T")

TICK = 1 / 30
_STEPPING_SHARE = 0.6  # Of a tick, at most: the rest is for drawing and for edits.
_PATIENCE = 0.3  # Seconds until the page says that it is waiting.


class Session:
    """Only the session's thread touches `experiment`: reach it through `ask`."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.controls = workspace, Controls()
        self.experiment: Experiment | None = None
        self.sweep: Sweep | None = None
        self.present: Scenario | None = None
        """The experiment's values, as of the last tick or request."""
        self.recording = False
        self.variables: dict[str, str] = {}
        """The labels of what its dynamics record, by name."""
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        self._display = Display(self.controls, lambda: self.submit(lambda: None))  # Any job renews every view.
        self._busy_since, self._watched = math.inf, 0.0
        self._owed, self._most = 0.0, 16.0  # Samples that the pace asks for, and that fit in a tick.
        self.thread = threading.Thread(target=self._work, name="levframe-lab", daemon=True)
        self.thread.start()

    def submit(self, job: Callable[[], T]) -> "Future[T]":
        future: Future[T] = Future()
        self._jobs.put((job, future))
        return future

    def ask(self, job: Callable[[Experiment], T]) -> "Future[T]":
        def with_experiment() -> T:
            if self.experiment is None:
                raise InputError("", "open a scenario first")
            return job(self.experiment)

        return self.submit(with_experiment)

    def open(self, scenario: Scenario, name: str) -> "Future[float]":
        """Gives a pace that suits it."""

        def replace() -> float:
            old, self.experiment = self.experiment, Experiment(scenario, name, self.workspace)
            self.controls.particle, self.controls.running, self._most = 0, True, 16.0
            self.controls.pace = 0.0
            self.start_sweep(None)
            if old:
                old.stop_recording()
            return self.experiment.natural_pace

        return self.submit(replace)

    def start_sweep(self, scenario: Scenario | None) -> None:
        if self.sweep:
            self.sweep.stop()
        self.sweep = Sweep(scenario) if scenario else None

    def close(self) -> None:
        self._jobs.put(None)

    def frame(self, since: int) -> dict[str, Any]:
        """The views that are newer than the serial number `since`."""
        self._watched = time.monotonic()
        waiting = self._watched - self._busy_since > _PATIENCE
        self._display.publish({"busy": {"busy": "Working. A new set of models compiles once, in seconds" * waiting}})
        return self._display.since(since)

    def _work(self) -> None:
        last, ticks = time.monotonic(), 0
        try:
            while True:
                try:
                    job = self._jobs.get(timeout=max(0.0, last + TICK - time.monotonic()))
                except queue.Empty:
                    ticks += 1
                else:
                    if job is None:
                        return
                    self._carry_out(*job)
                    ticks = 0
                elapsed, last = time.monotonic() - last, time.monotonic()
                self._tick(min(elapsed, 3 * TICK), ticks)
        finally:
            self._display.close()
            self.start_sweep(None)
            if self.experiment:
                self.experiment.stop_recording()

    def _carry_out(self, job: Callable[[], Any], future: Future[Any]) -> None:
        if not future.set_running_or_notify_cancel():
            return
        self._busy_since = time.monotonic()
        try:
            result = job()
            if self.experiment:
                self._look(self.experiment)
        except Exception as error:
            future.set_exception(error)
        else:
            future.set_result(result)
        self._busy_since = math.inf

    def _look(self, experiment: Experiment) -> None:
        self.present, self.recording = experiment.present, bool(experiment.recording)
        self.variables = menu(experiment.charted)

    def _tick(self, elapsed: float, ticks: int) -> None:
        experiment = self.experiment
        if experiment is None or not self.controls.connected:
            return
        try:
            if self.controls.running and not experiment.failed:
                self._display.trouble = ""
                self._step(experiment, elapsed)
            if time.monotonic() - self._watched < 2:
                with np.errstate(all="ignore"):
                    self._display.draw(experiment, self.sweep, ticks)
                self._look(experiment)
        except Exception as error:  # A full disk or a plugin's fault pauses the run, and the page stays alive.
            if not isinstance(error, OSError | InputError) and not self._display.trouble:
                logging.getLogger(__name__).exception("the lab paused")
            self.controls.running, self._display.trouble = False, f"Paused: {error}"
            self._display.publish({"status": {"alarm": self._display.trouble}})

    def _step(self, experiment: Experiment, elapsed: float) -> None:
        """Keep the pace, or go as fast as leaves the page responsive."""
        plan = experiment.live_run.plan
        self._owed += self.controls.pace * elapsed / plan.interval
        wanted = int(self._owed)
        count = min(wanted, int(self._most), experiment.samples.capacity)
        if count:
            began = time.monotonic()
            experiment.advance(count)
            fit = count * _STEPPING_SHARE * TICK / max(time.monotonic() - began, 1e-6)
            if count > self._most / 2 or fit > self._most:
                self._most = min(fit, 2 * self._most)
            self._most = max(1.0, self._most)
            self._display.achieved += 0.1 * (count / wanted - self._display.achieved)
        self._owed -= wanted
