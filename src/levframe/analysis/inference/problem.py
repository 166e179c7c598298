"""A fit as least squares: its free keys as numbers of order one, and its residuals in standard deviations."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from levframe.engine.linearise import UNSOLVED
from levframe.plugin import InputError
from levframe.scenario import Scenario
from levframe.scenario.inputs import Input, inputs_at, moved
from levframe.scenario.measured import measurements
from levframe.scenario.paths import covers
from levframe.scenario.uncertainty import Uncertain, Uncertainty

from .reporter import Reporter, predictions

STEP = 1e-3
"""Of a difference quotient. The tables of a lens are not smooth on a much finer scale."""
_NEARBY = 0.25  # In standard deviations.
_SCALE = 100  # Of a key that may be 0 or negative, in amounts that the measurements can tell.


@attrs.frozen
class Free:
    """A key that cannot be negative moves by factors. Any other moves in steps of `scale`."""

    input: Input
    scale: float | None = None

    def value(self, shift: float) -> float:
        start = self.input.value
        return float(np.clip(start + shift * self.scale if self.scale else start * math.exp(shift), *self.input.bounds))

    def slope(self, shift: float) -> float:
        return self.scale or self.value(shift)

    @property
    def bounds(self) -> tuple[float, float]:
        ends, start = np.array(self.input.bounds), self.input.value
        with np.errstate(all="ignore"):
            if self.scale:
                return tuple((ends - start) / self.scale)
            return tuple(np.sort(np.log(np.maximum(ends / start, 0.0))))


class Problem:
    """`priors` are the entries of `[uncertainty]` for free keys, and `held` those for the others."""

    def __init__(self, scenario: Scenario, paths: Sequence[str]) -> None:
        self.scenario, self.measured = scenario, measurements(scenario)
        self.uncertainty = Uncertainty.of(scenario)
        known = {each.input.path: each for each in self.uncertainty.keys}
        inputs = _inputs(scenario, paths, known)
        freed = [each.path for each in inputs]
        self.priors = [each for path, each in known.items() if path in freed and not each.fitted]
        self.held = [each for path, each in known.items() if path not in freed]
        for each in self.priors:
            if not each.sigma:
                raise InputError(f"uncertainty.{each.input.path}", "is 0, so the key cannot be free")
        self._of_priors = [freed.index(each.input.path) for each in self.priors]
        sizes, axes = np.linalg.eigh(self.correlations(self.priors))
        self.whitening = (axes / np.sqrt(np.maximum(sizes, 1e-12))).T
        self.values = np.array([each.value for each in self.measured])
        self.errors = np.array([each.error for each in self.measured], dtype=float)
        self.reporter = Reporter.like(scenario)
        self._known: dict[tuple[tuple[Input, float], ...], np.ndarray] = {}
        self._start = self._checked_start()
        self.free = [Free(each, None if _is_a_size(each, known) else self._scale(each)) for each in inputs]

    def correlations(self, keys: Sequence[Uncertain]) -> np.ndarray:
        places = [self.uncertainty.keys.index(each) for each in keys]
        return self.uncertainty.correlations[np.ix_(places, places)]

    def inputs(self, shifts: np.ndarray) -> dict[Input, float]:
        return {each.input: each.value(shift) for each, shift in zip(self.free, shifts.tolist(), strict=True)}

    def predictions(self, values: dict[Input, float]) -> np.ndarray:
        """NaN for a scenario that cannot be, from which the optimiser steps back."""
        key = tuple((each, value) for each, value in values.items() if value != each.value)
        if key not in self._known:
            try:
                self._known[key] = predictions(self.reporter, moved(self.scenario, values), self.measured)
            except (InputError, *UNSOLVED):
                self._known[key] = np.full(len(self.measured), np.nan)
        return self._known[key]

    def residuals(self, shifts: np.ndarray) -> np.ndarray:
        """Those of the measurements, and then of the priors."""
        inputs = self.inputs(shifts)
        values = list(inputs.values())
        scores = [each.score(values[place]) for each, place in zip(self.priors, self._of_priors, strict=True)]
        return np.r_[(self.predictions(inputs) - self.values) / self.errors, self.whitening @ scores]

    def jacobian(self, shifts: np.ndarray, central: bool = False) -> np.ndarray:
        columns = []
        for each, shift, step in zip(self.free, shifts, STEP * np.eye(len(shifts)), strict=True):
            slopes: list[np.ndarray] = []
            for side in (1, -1):
                if each.bounds[0] <= shift + side * STEP <= each.bounds[1] and (central or not slopes):
                    slope = side * (self.residuals(shifts + side * step) - self.residuals(shifts)) / STEP
                    slopes += [slope] * bool(np.isfinite(slope).all())
            columns.append(np.mean(slopes, axis=0) if slopes else 0 * self.residuals(shifts))
        return np.transpose(columns)

    def effects_of_held(self, shifts: np.ndarray) -> np.ndarray:
        """What one standard deviation of each held key does to the measurements' residuals."""
        inputs, columns = self.inputs(shifts), []
        centre = self.predictions(inputs)
        for each in self.held:
            slopes: list[np.ndarray] = []
            for score in (_NEARBY, -_NEARBY):
                slope = (self.predictions(inputs | {each.input: each.uncut(score)}) - centre) / score
                slopes += [slope / self.errors] * bool(np.isfinite(slope).all())
            columns.append(np.mean(slopes, axis=0) if slopes else 0 * centre)
        return np.reshape(columns, (len(self.held), len(self.measured))).T

    def _checked_start(self) -> np.ndarray:
        start = self._known[()] = predictions(self.reporter, self.scenario, self.measured)
        if np.isnan(start).any():
            index = int(np.isnan(start).argmax())
            raise InputError(
                f"measured.{index}",
                f"the report has no {self.measured[index].label} to begin from, as where nothing holds the particle. "
                "Start from values for which `levframe inspect` gives it",
            )
        return start

    def _scale(self, of: Input) -> float:
        """From the least change that the measurements can tell, which is the only hint for a key that is 0."""
        low, high = of.bounds
        amount = 1e-4 * abs(of.value) or (1e-4 if of.spec.unit in ("", "e", "rad") else 1e-30)
        for _ in range(45):
            value = of.value + amount if of.value + amount <= high else of.value - amount
            if value < low:
                break
            change = np.linalg.norm((self.predictions({of: value}) - self._start) / self.errors)
            if not change < 1:
                return min(max(abs(of.value), _SCALE * amount / max(np.nan_to_num(change), 1)), high - low)
            amount *= 10
        return min(abs(of.value) or 1.0, high - low)


def _is_a_size(of: Input, known: dict[str, Uncertain]) -> bool:
    return (of.bounds[0] >= 0 and of.value > 0) or (of.path in known and known[of.path].log)


def _inputs(scenario: Scenario, paths: Sequence[str], known: dict[str, Uncertain]) -> list[Input]:
    found: dict[str, Input] = {}
    for each in (each for path in paths for each in inputs_at(scenario, path)):
        for other in (*found, *known):
            if other != each.path and (covers(other, each.path) or covers(each.path, other)):
                raise InputError(each.path, f"overlaps {other}: name a list, or an item of it, in one way only")
        found[each.path] = known[each.path].input if each.path in known else each
    return list(found.values())
