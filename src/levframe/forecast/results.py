"""What terms add to the design report: their own numbers, and the modes of their own variables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from levframe.engine.schedule import Schedule, Setup, Slot
from levframe.plugin import Forecast, si
from levframe.plugin.terms import overrides
from levframe.scenario.report_names import added_keys


class Results:
    """`added` are the keys that every particle's table gains. `name` is always that of a kind of particle."""

    def __init__(self, setup: Setup, schedule: Schedule, dt: float) -> None:
        self.added = added_keys(setup.scenario)
        self.skipped: list[str] = []
        self._setup, self._dt = setup, dt
        self._names = {(path, key): name for name, each in self.added.items() for path, key in each["terms"].items()}
        self._reporting = [slot for slot in schedule.slots if overrides(slot.model, "results")]
        self._with_modes = [slot for slot in schedule.slots if overrides(slot.model, "modes")]

    @property
    def wanted(self) -> bool:
        return bool(self.added or self._reporting or self._with_modes)

    def values(self, name: str, forecast: Forecast) -> dict[str, Any]:
        """A float or an array for each added key, or None. Of a term's several beams, the brightest counts."""
        found: dict[str, Any] = dict.fromkeys(self.added)
        beams: dict[str, str | None] = {}
        for slot in sorted(self._reporting, key=lambda slot: -forecast.intensity.get(slot.beam or "", 0.0)):
            for key, value in self._answers(slot, name, forecast):
                if found[key] is None:
                    found[key], beams[key] = value, slot.beam
                elif not np.array_equal(found[key], value, equal_nan=True):
                    self.skipped.append(f"{key} in {slot.member or slot.beam}: it is given for {beams[key]} alone")
        return found

    def modes(self, name: str, forecast: Forecast) -> np.ndarray:
        """Those of one particle, as rows of frequency, temperature and phonon number."""
        return _table([self._modes(slot, name, forecast) for slot in self._with_modes if not slot.is_shared])

    def shared_modes(self, forecasts: Mapping[str, Forecast]) -> np.ndarray:
        """Those of variables that belong to the whole system, which count once."""
        found = []
        for slot in self._with_modes:
            if slot.is_shared:
                name = next(iter(self._setup.uses[slot.key].settings))
                found.append(self._modes(slot, name, forecasts[name]))
        return _table(found)

    def _ask(self, slot: Slot, method: str, name: str, forecast: Forecast) -> Any:
        """None if the term does not act on this particle."""
        use = self._setup.uses[slot.key]
        if not use.ask("applies", name).get(name):
            return None
        return use.ask(method, name, (forecast,), dt=self._dt)[name]

    def _answers(self, slot: Slot, name: str, forecast: Forecast) -> Iterator[tuple[str, Any]]:
        answers = self._ask(slot, "results", name, forecast) or {}
        with self._setup.uses[slot.key].blamed(name):
            for key, value in answers.items():
                if (slot.path, key) not in self._names:
                    raise ValueError(f"its `results` gives {key!r}, which its `reported` does not declare")
                printed, numbers = self._names[slot.path, key], np.array(value, dtype=float)
                if np.isnan(numbers).all():
                    continue
                if numbers.ndim > 1 or (self.added[printed]["axes"] and numbers.shape != (3,)):
                    wanted = "three numbers" if self.added[printed]["axes"] else "a number or a tuple of numbers"
                    raise ValueError(f"its `results` must give {wanted} for {key!r}; got {value!r}")
                yield printed, numbers if numbers.ndim else float(numbers)

    def _modes(self, slot: Slot, name: str, forecast: Forecast) -> np.ndarray:
        answer = self._ask(slot, "modes", name, forecast)
        with self._setup.uses[slot.key].blamed(name):
            pairs = np.array([] if answer is None else answer, dtype=float)
            if pairs.size and (pairs.shape[1:] != (2,) or (pairs < 0).any()):
                raise ValueError(f"its `modes` must yield pairs of a frequency and a temperature; got {answer!r}")
        return pairs.reshape(-1, 2)


def _table(pairs: list[np.ndarray]) -> np.ndarray:
    frequency, temperature = np.concatenate([np.zeros((0, 2)), *pairs]).T
    phonons = si.BOLTZMANN * temperature / (2 * np.pi * si.HBAR * np.where(frequency > 0, frequency, np.nan))
    return np.c_[frequency, temperature, phonons]
