"""A sweep of one quantity, in a thread that can be told to stop."""

import threading
import time
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from levframe.engine import Buffer, Ensemble, Plan, integrator_of
from levframe.engine.cautions import condensed, unsaid
from levframe.forecast import Ending, Review
from levframe.forecast.comparison import printed_window
from levframe.plugin import InputError
from levframe.plugin.entries import keys_of
from levframe.runner.results import to_dataset
from levframe.scenario import Output, Scenario, load
from levframe.scenario.lookup import find

from .edits import entries
from .variables import strayed

if TYPE_CHECKING:
    import xarray

MOST_POINTS = 200
MOST_LANES = 10_000
_SAMPLES = 100
_TURN_SECONDS = 0.1


def quantities(scenario: Scenario) -> list[str]:
    """The paths that can be swept: each has one number now."""
    found = []
    for path, entry in entries(scenario).items():
        if entry is not None and path not in ("run", "output"):
            for key, (field, _) in keys_of(type(entry)).items():
                if "change_of" in field.metadata and getattr(entry, key) is not None:
                    found.append(f"{path}.{key}")
                elif (spec := field.metadata.get("quantity")) and getattr(entry, key) is not None:
                    found += [f"{path}.{key}"] if 1 in spec.sizes else [f"{path}.{key}.{axis}" for axis in "xyz"]
    return found


def swept(scenario: Scenario, path: str, span: dict[str, Any], duration: Any, replicas: Any) -> Scenario:
    """`span` is a range as `[sweep]` takes it. Each point runs from the scenario's starting values."""
    if find(scenario, path)[1] is None or path.startswith(("run", "output")):
        raise InputError("sweep", f"the lab sweeps physical quantities, and {path} is not one")
    if isinstance(span["points"], int | float) and span["points"] > MOST_POINTS:
        raise InputError(f"sweep.{path}.points", f"the lab takes {MOST_POINTS} at most; `levframe run` takes more")
    scenario = load(
        attrs.evolve(scenario, output=Output(), sweep={path: span}),
        {"run.duration": duration, "run.replicas": replicas},
    )
    if (lanes := len(scenario.sweep[path]) * scenario.run.replicas * len(scenario.particle_names())) > MOST_LANES:
        raise InputError("run.replicas", f"that is {lanes} particles in all; the lab takes {MOST_LANES} at most")
    variables = ("t_int", "t_kin") if integrator_of(scenario).moves else ("t_int",)
    return attrs.evolve(scenario, output=Output(interval=scenario.run.duration / _SAMPLES, variables=variables))


class Sweep:
    """It starts when it is made. `result` or `problem` is set when it ends."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.share = 0.0
        self.result: xarray.Dataset | None = None
        self.problem = ""
        self.warnings: list[str] = []
        self._stopped = threading.Event()
        self.thread = threading.Thread(target=self._work, name="levframe-lab-sweep", daemon=True)
        self.thread.start()

    def stop(self) -> None:
        self._stopped.set()

    def _work(self) -> None:
        try:
            self._run()
        except Exception as error:  # Whatever it is, the page must hear of it.
            self.problem = str(error) or type(error).__name__

    def _run(self) -> None:
        plan = Plan(self.scenario)
        buffer = Buffer(plan, plan.samples)
        escapes, reached = buffer.arrays["t_int"][0].copy(), buffer.arrays["t_int"][:2].copy()
        snapshots, failures = {}, list[str]()
        for number, group in enumerate(plan.groups):
            systems = [point * plan.replicas + replica for point in group.points for replica in range(plan.replicas)]
            ensemble, end, steps = Ensemble(plan, systems), plan.samples[-1] * group.every, 16
            while ensemble.step < end:
                if self._stopped.is_set():
                    self.problem = "stopped"
                    return
                began = time.monotonic()
                ensemble.advance(min(ensemble.step + steps, end), buffer)
                steps *= 2 if time.monotonic() - began < _TURN_SECONDS / 2 else 1
                self.share = (number + ensemble.step / end) / len(plan.groups)
            escapes[systems], reached[:, systems] = ensemble.escape_time, ensemble.t_int_range
            snapshots[number] = ensemble.snapshot()
            why = strayed(ensemble)
            if why:
                stopped = np.isfinite(ensemble.failure_time).any(axis=1)
                points = np.unique(ensemble.systems[stopped] // plan.replicas)
                failures.append(f"{why}, so {points.size} of the {len(plan.points)} points have no value")
                for array in buffer.arrays.values():
                    array[:, np.isin(np.arange(plan.systems) // plan.replicas, points)] = np.nan
        t_kin = buffer.arrays["t_kin"][printed_window(plan)].mean(axis=0) if "t_kin" in buffer.arrays else None
        ending, before = Ending(plan, snapshots, plan.samples[-1], t_kin), Review(plan).warnings
        later = unsaid([*plan.later_warnings(reached), *ending.warnings], before)
        self.warnings = [*failures, *condensed([*before, *later])]
        fates = {"escape_time": escapes, "bound": ending.bound, "lost_at": ending.lost_at}
        self.result = to_dataset(plan, buffer.arrays | fates)
