"""The latest of every view of an experiment. A view is made anew only when what it shows has changed."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import attrs
import numpy as np

from levframe.analysis.report import inspect
from levframe.forecast.settling import ON_ITS_WAY
from levframe.plugin import InputError
from levframe.runner.limits import size
from levframe.scenario import Scenario

from .live.experiment import Experiment
from .live.notation import shown
from .live.sweeping import Sweep
from .live.variables import strayed
from .views import design, scene, signals
from .views.chart import empty

# Curves that creep, and spectra and texts, are renewed only when the count of ticks is a multiple of these.
_TREND_TICKS, _SLOW_TICKS = 3, 9


@attrs.define
class Controls:
    """What the page sets, from any thread."""

    running: bool = True
    connected: bool = True
    pace: float = 0.0
    """Simulated seconds in a second."""
    particle: int = 0
    span: int = 1024
    """Samples in the trace of positions."""
    variable: str = ""
    """The array of a `Dynamics` that is charted."""
    outcome: str = "t_kin"
    log_sweep: bool = False


class Display:
    """`wake` is called, from another thread, when a design report is ready to be drawn."""

    def __init__(self, controls: Controls, wake: Callable[[], Any]) -> None:
        self.controls, self._wake = controls, wake
        self.achieved = 1.0
        """The share of the pace that the machine keeps up with."""
        self.trouble = ""
        self._views: dict[str, tuple[int, Any]] = {}
        self._serial, self._lock = 0, threading.Lock()
        self._drawn: dict[str, Any] = {}
        self._analyst = ThreadPoolExecutor(1, "levframe-lab-report")
        self._report: tuple[Scenario, Future[Any]] | None = None

    def close(self) -> None:
        self._analyst.shutdown(wait=False, cancel_futures=True)

    def since(self, serial: int) -> dict[str, Any]:
        with self._lock:
            views = {name: view for name, (made, view) in self._views.items() if made > serial}
            return {"serial": self._serial, "views": views}

    def publish(self, views: dict[str, Any]) -> None:
        with self._lock:
            published = {name: view for name, (_, view) in self._views.items()}
            new = {name: view for name, view in views.items() if published.get(name) != view}
            if new:
                self._serial += 1
                self._views |= {name: (self._serial, view) for name, view in new.items()}

    def _stale(self, name: str, *causes: Any) -> bool:
        stale = self._drawn.get(name) != causes
        self._drawn[name] = causes
        return stale

    def draw(self, experiment: Experiment, sweep: Sweep | None, ticks: int) -> None:
        particle = min(self.controls.particle, len(experiment.live_run.plan.particles) - 1)
        present_values = experiment, experiment.edits, experiment.time, particle
        views: dict[str, Any] = {}
        if self._stale("motion", *present_values, self.controls.span):
            views["particles"] = scene.particles(experiment, particle)
            views["positions"] = signals.positions(experiment, particle, self.controls.span)
        if ticks % _TREND_TICKS == 0 and self._stale("trends", *present_values):
            views |= {
                "t_com": signals.temperature(experiment, "t_com", particle),
                "t_int": signals.temperature(experiment, "t_int", particle),
                "heat": signals.heat(experiment, particle),
                "readings": signals.readings(experiment, particle),
            }
        if ticks % _TREND_TICKS == 0 and self._stale("variable", *present_values, self.controls.variable):
            views["variable"] = signals.variable(experiment, self.controls.variable, particle)
        self.publish(views)
        if ticks % _SLOW_TICKS == 0:
            self.publish(self._slow_views(experiment, sweep, particle))
            if self._stale("spectrum", *present_values):
                self.publish({"spectrum": signals.spectrum(experiment, particle)})

    def _slow_views(self, experiment: Experiment, sweep: Sweep | None, particle: int) -> dict[str, Any]:
        present, controls = experiment.as_driven(particle), self.controls
        views: dict[str, Any] = {"apparatus": scene.apparatus(present)}
        t_int = float(f"{experiment.live_run.latest['t_int'][0, 0, particle]:.4g}")
        if t_int > 0 and self._stale("spectra", present, t_int, particle):
            kind = experiment.live_run.plan.particles[particle].partition(".")[0]
            try:
                views["spectra"], views["optics"] = design.spectra(present, kind, t_int)
            except InputError as error:
                views["spectra"], views["optics"] = empty(str(error)), {"wavelength": "", "efficiency": ""}
        progress = sweep and (sweep.share, sweep.problem, sweep.result is None)
        if self._stale("sweep", sweep, progress, controls.outcome, controls.log_sweep):
            views["sweep"] = design.swept(sweep, controls.outcome, controls.log_sweep)
            views["sweep_notes"] = {"sweep_warnings": "\n".join(sweep.warnings if sweep else ())}
        views["status"] = self._status(experiment)
        return views | self._findings(experiment, present, particle)

    def _findings(self, experiment: Experiment, present: Scenario, particle: int) -> dict[str, Any]:
        """The design report can take seconds, so it is made in another thread, of the latest values only."""
        base = experiment.live_run.base
        clocked = attrs.evolve(present, run=base.run, output=base.output)
        if self._report is None or (self._report[0] != clocked and self._report[1].done()):
            earlier = self._report
            self._report = clocked, self._analyst.submit(inspect, clocked)
            self._report[1].add_done_callback(lambda _: self._wake())
            described, future = earlier or self._report
        else:
            described, future = self._report
        if not future.done() or described.particle_names() != present.particle_names():
            return {}
        error = future.exception()
        if error:
            return {"stability": empty(str(error)), "findings": {"report": str(error), "frequencies": "–"}}
        report = future.result()
        warnings = dict.fromkeys(
            each
            for each in (*report["warnings"], *experiment.warnings())
            if not each.startswith("run.duration:") and ON_ITS_WAY not in each  # The lab's run has no end.
        )
        texts = {"warnings": "\n".join(warnings), "warning_count": str(len(warnings) or "")}
        if not self._stale("report", future, particle):
            return {"warnings": texts}
        found = report["particles"][particle]
        findings = {"report": str(report), "frequencies": design.frequencies(found)}
        return {"warnings": texts, "stability": design.stability(found), "findings": findings}

    def _status(self, experiment: Experiment) -> dict[str, str]:
        live_run, recording = experiment.live_run, experiment.recording
        escaped = np.flatnonzero(np.isfinite(live_run.ensemble.escape_time[0]))
        lost = [live_run.plan.particles[index] for index in escaped]
        alarm = f"Escaped: {', '.join(lost[:3])}" if lost else ""
        if len(lost) > 3:
            alarm += " and more"
        if experiment.failed:
            why = (
                strayed(live_run.ensemble) or "the state is not finite. The motion is unstable, or run.dt is too large"
            )
            alarm = f"Stopped: {why}"
        planned = [time for time in experiment.planned if time > experiment.time]
        behind = self.controls.running and self.achieved < 0.9
        dt, interval = shown(live_run.group.dt, "s", 4), shown(live_run.plan.interval, "s", 4)
        caveat, caveats = "", experiment.caveats
        if caveats:
            caveat = "The replay begins later" if experiment.origin else "The replay is not exact"
            caveat = "The replay is another run" if live_run.carried else caveat
        return {
            "alarm": self.trouble or alarm,
            "pace": f"{shown(self.controls.pace, 's', 2)}/s",
            "achieved": f"reaching {shown(self.controls.pace * self.achieved, 's', 1)}/s" if behind else "",
            "clock": f"dt = {dt}, a sample every {interval}",
            "planned": f"The protocol next acts at {shown(min(planned), 's', 4)}" if planned else "",
            "recording": f"{recording.path.name}, {size(recording.size)}" if recording else "",
            "log": "\n".join(f"{shown(at, 's', 5):>11}   {text}" for at, text in reversed(experiment.log)),
            "caveats": "\n".join(caveats),
            "caveat": caveat,
        }
