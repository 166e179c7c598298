"""What `[uncertainty]` says of each input, and scenarios that are drawn from it."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from statistics import NormalDist
from typing import Any

import attrs
import numpy as np

from levframe.plugin import Caution, InputError
from levframe.plugin.entries import from_table
from levframe.plugin.keys.errors import choices, under
from levframe.plugin.keys.fields import Quantity, option

from .inputs import Input, inputs_at, moved
from .paths import covers
from .schema import SPREAD_KEYS, Scenario, flat

_NORMAL = NormalDist()
_MUCH_CUT = 0.025


@attrs.frozen
class _Table:
    """An entry in its long form."""

    sigma: Any = option(None)
    relative: Any = option(None)
    factor: float | None = option(None)
    correlations: Any = option(None)
    fitted: bool = option(False)


@attrs.frozen
class Uncertain:
    input: Input
    sigma: float
    """One standard deviation: of the value, or if `log` of its logarithm."""
    log: bool
    fitted: bool
    """Whether it came from a fit to the scenario's own measurements, so that it is no prior for them."""

    def score(self, value: float) -> float:
        """How many standard deviations a value is from the scenario's."""
        return (math.log(value / self.input.value) if self.log else value - self.input.value) / self.sigma

    @property
    def entry(self) -> dict[str, Any]:
        """As `[uncertainty]` writes it."""
        spread: dict[str, Any] = {"sigma": self.input.written(self.sigma)}
        if self.log:
            spread = {"factor": math.exp(self.sigma)}
        elif self.input.scales and self.input.bounds[0] < 0:
            spread = {"relative": self.sigma / abs(self.input.value)}
        return spread | ({"fitted": True} if self.fitted else {})

    @property
    def kept(self) -> tuple[float, float]:
        """The quantiles between which the key's bounds leave it."""
        if not self.sigma:
            return 0.0, 1.0
        ends = self.input.bounds
        if self.log:
            ends = sorted(max(end * math.copysign(1, self.input.value), 1e-300) for end in ends)  # type: ignore[assignment]
            scores = [math.log(end / abs(self.input.value)) / self.sigma for end in ends]
        else:
            scores = [self.score(end) for end in ends]
        return _NORMAL.cdf(scores[0]), _NORMAL.cdf(scores[1])

    def at(self, score: float) -> float:
        """The value at the quantile that a standard normal number has."""
        low, high = self.kept
        if high - low < 1:
            score = _NORMAL.inv_cdf(min(max(low + (high - low) * _NORMAL.cdf(score), 1e-16), 1 - 1e-16))
        return self.uncut(score)

    def uncut(self, score: float) -> float:
        return self.input.value * math.exp(self.sigma * score) if self.log else self.input.value + self.sigma * score


@attrs.frozen(eq=False)
class Uncertainty:
    scenario: Scenario
    keys: list[Uncertain]
    correlations: np.ndarray

    @classmethod
    def of(cls, scenario: Scenario) -> "Uncertainty":
        keys, tables = list[Uncertain](), dict[str, _Table]()
        with under("uncertainty"):
            for path, given in scenario.uncertainty.items():
                inputs = inputs_at(scenario, path)
                for earlier in tables:
                    if covers(path, earlier) or covers(earlier, path):
                        raise InputError(path, f"overlaps {earlier}")
                with under(path):
                    tables[path] = from_table(_Table, given if isinstance(given, Mapping) else {"sigma": given})
                    keys += _keys(inputs, tables[path])
            return cls(scenario, keys, _correlations([each.input.path for each in keys], tables))

    @property
    def warnings(self) -> Iterator[str]:
        for each in self.keys:
            cut = 1 - (each.kept[1] - each.kept[0])
            if cut > _MUCH_CUT:
                remedy = "Narrow it" if each.log or each.kept[0] < cut / 2 else "For a wide spread, give a `factor`"
                yield Caution(
                    f"uncertainty.{each.input.path}: {cut:.0%} of it lies beyond the values that the key can have, and "
                    f"is cut off, so the draws centre on {each.input.spec.show(each.at(0.0))}. {remedy}",
                    cut,
                )

    def correlated(self, scores: np.ndarray) -> np.ndarray:
        """From independent normal numbers, of shape (..., key)."""
        if np.array_equal(self.correlations, np.eye(len(self.keys))):
            return scores
        sizes, axes = np.linalg.eigh(self.correlations)
        return scores @ (axes * np.sqrt(np.maximum(sizes, 0.0))) @ axes.T

    def values(self, scores: np.ndarray) -> dict[Input, float]:
        return {each.input: each.at(score) for each, score in zip(self.keys, scores.tolist(), strict=True)}

    def drawn(self, values: Mapping[Input, float]) -> Scenario:
        return moved(attrs.evolve(self.scenario, uncertainty={}), values)

    def of_replica(self, replica: int) -> dict[Input, float]:
        """It goes by the seed and each key's path, so neither other keys nor the number of replicas change it."""
        scores = []
        for each in self.keys:
            digest = hashlib.sha256(f"{self.scenario.run.seed} {each.input.path} {replica}".encode()).digest()
            scores.append(_NORMAL.inv_cdf((int.from_bytes(digest[:6]) + 0.5) / 2**48))
        return self.values(self.correlated(np.array(scores)))


def deviation(given: Any, value: float, spec: Quantity) -> tuple[float, bool]:
    """One standard deviation of a value, and whether it was given as a share of it."""
    if not (isinstance(given, str) and given.strip().endswith(("%", "percent"))):
        text = given if not isinstance(given, str) else given.strip().removeprefix("±")
        return float(Quantity(spec.unit, minimum=0, plausible=(0, spec.plausible[1])).difference(text)), False
    if not spec.unit and spec.maximum <= 1:
        raise ValueError(
            f"{given!r} may be a share of the value or of 1: write {{ relative = {given!r} }}, or a bare number"
        )
    return _share(given, value), True


def _share(given: Any, value: float) -> float:
    if not value:
        raise ValueError(f"the value is 0, so {given!r} of it is none: give an amount")
    return Quantity("", minimum=0).number(given.strip().removeprefix("±") if isinstance(given, str) else given) * abs(
        value
    )


def _keys(inputs: list[Input], table: _Table) -> Iterator[Uncertain]:
    if sum(getattr(table, key) is not None for key in SPREAD_KEYS) != 1:
        raise ValueError(f"takes one of {', '.join(SPREAD_KEYS)}")
    sigmas = table.sigma if isinstance(table.sigma, list | tuple) else [table.sigma] * len(inputs)
    if len(sigmas) != len(inputs):
        raise ValueError(f"takes one value or {len(inputs)}, as the key has; got {table.sigma!r}")
    for each, given in zip(inputs, sigmas, strict=True):
        if table.factor is not None:
            if table.factor < 1 or not each.value:
                raise InputError("factor", "must be at least 1, and the value must not be 0")
            sigma, relative = math.log(table.factor), True
        elif table.relative is not None:
            sigma, relative = _share(table.relative, each.value), True
        else:
            sigma, relative = deviation(given, each.value, each.spec)
            _question(given, sigma, each)
        yield Uncertain(
            attrs.evolve(each, scales=each.scales or relative), sigma, table.factor is not None, table.fitted
        )


def _question(given: Any, sigma: float, of: Input) -> None:
    """A bare number is SI, which is seldom meant if it dwarfs the value."""
    if of.scales and of.spec.unit not in ("", "e") and not isinstance(given, str) and sigma > 10 * of.value:
        raise ValueError(f'a bare number is SI, so this is {of.spec.show(sigma)}. Write its unit, or a share as "5 %"')


def _correlations(paths: list[str], tables: Mapping[str, _Table]) -> np.ndarray:
    matrix = np.eye(len(paths))
    for path, table in tables.items():
        if table.correlations is None:
            continue
        with under(f"{path}.correlations"):
            if not isinstance(table.correlations, Mapping) or path not in paths:
                raise ValueError('must be a table of other keys, as in { "gas.pressure" = -0.5 }, for one number')
            for other, given in flat(table.correlations).items():
                with under(other):
                    if other not in paths or other == path:
                        raise ValueError(f"is not another key of [uncertainty]. {choices(other, set(paths) - {path})}")
                    pair, number = (
                        (paths.index(path), paths.index(other)),
                        Quantity("", minimum=-1, maximum=1).number(given),
                    )
                    if matrix[pair] not in (0, number):
                        raise ValueError(f"is given twice, as {matrix[pair]:g} and {number:g}")
                    matrix[pair] = matrix[pair[::-1]] = number
    if paths and np.linalg.eigvalsh(matrix).min() < -1e-6:
        raise ValueError("no numbers can have all of these correlations")
    return matrix
