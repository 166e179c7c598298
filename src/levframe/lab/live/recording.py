"""A live run, from some sample on, written to a store."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from levframe.forecast import Ending
from levframe.runner.recorder import Recorder

from .live_run import LiveRun
from .replay import replay

_SPARE_BYTES = 500e6  # A recording that is forgotten must not fill the disk.


class Recording:
    def __init__(self, live_run: LiveRun, path: Path) -> None:
        self.path, self._live_run, self._first = path, live_run, live_run.sample
        self._recorder = Recorder(live_run.plan, path, live_run.sample)

    @property
    def size(self) -> int:
        return self._recorder.samples * self._live_run.plan.bytes_per_sample

    @property
    def has_room(self) -> bool:
        return shutil.disk_usage(self.path).free > _SPARE_BYTES

    def append(self, arrays: Mapping[str, np.ndarray]) -> None:
        """What `LiveRun.advance` gave. Its last sample waits, since a change made at that instant would alter it."""
        if len(arrays["position"]) > 1:
            self._recorder.append({name: array[:-1] for name, array in arrays.items()})

    def close(self, warnings: Sequence[str]) -> None:
        live_run = self._live_run
        scenario = replay(live_run)
        output = attrs.evolve(scenario.output, start=self._first * live_run.plan.interval)
        self._recorder.append(live_run.latest)
        ending = Ending(live_run.plan, {0: live_run.ensemble.snapshot()}, live_run.sample)
        self._recorder.judge(ending.bound, ending.lost_at)
        recorded = attrs.evolve(scenario, output=output)
        self._recorder.close(live_run.ensemble.escape_time, recorded, warnings=list(warnings))
