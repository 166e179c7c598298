"""The report's intervals: the same analysis, for many scenarios drawn from `[uncertainty]`."""

import math
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from levframe.engine.cautions import reworded, unsaid, wording
from levframe.engine.linearise import UNSOLVED
from levframe.engine.plan.tuning import tuned_point
from levframe.engine.point import Point
from levframe.plugin import Caution, InputError
from levframe.runner.progress import Progress
from levframe.scenario.measured import Measurement, under_conditions
from levframe.scenario.report_names import BY_MODE
from levframe.scenario.uncertainty import Uncertainty

from .reporter import Reporter, Summary, conditions_of, predicted, warnings_of

DRAWS, SLOW_DRAWS = 256, 64
_LARGE_TABLE = 10_000  # Numbers, from which one is slow to build.
QUANTILES = {"low": 15.8655, "median": 50.0, "high": 84.1345}
_JUDGED = 16  # The first draws are also asked for their warnings.
_FEWEST = 8  # Of the draws that have a value, for it to get an interval.
_CONSTANT = 1e-6  # A smaller relative spread is the rounding of the analysis.


@attrs.define(eq=False)
class Draws:
    uncertainty: Uncertainty
    scores: list[np.ndarray] = attrs.field(factory=list)
    summaries: list[Summary] = attrs.field(factory=list)
    predictions: list[np.ndarray] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)

    def interval(self, values: Sequence[Any]) -> dict[str, Any] | None:
        """Of a number or a list of them, which is None in the draws that lack it."""
        shape = next((np.shape(each) for each in values if each is not None), None)
        if shape is None:
            return None
        table = np.array(
            [each if np.shape(each) == shape and each is not None else np.full(shape, np.nan) for each in values], float
        )
        columns = [self._of_one(column) for column in table.reshape(len(values), -1).T]
        if all(each["median"] is None for each in columns):
            return None
        return {key: [each[key] for each in columns] if shape else columns[0][key] for key in columns[0]}

    def _of_one(self, values: np.ndarray) -> dict[str, Any]:
        known = np.isfinite(values)
        found: dict[str, Any] = dict.fromkeys([*QUANTILES, "dominant", "dominant_share"])
        if known.sum() < _FEWEST:
            return found
        ends = np.percentile(values[known], list(QUANTILES.values()), method="hazen")
        found |= dict(zip(QUANTILES, ends.tolist(), strict=True))
        if ends[2] - ends[0] > _CONSTANT * abs(ends).max():
            ranks = np.searchsorted(np.sort(values[known]), values[known])  # A few wild draws must not decide it.
            found["dominant"], found["dominant_share"] = self.dominant(ranks, known)
        return found

    def dominant(self, values: np.ndarray, known: Any = ...) -> tuple[str, float]:
        """The input that alone explains most of the variance, and that share: its first-order Sobol index."""
        shares, spread = [], values - values.mean()
        for scores in np.array(self.scores)[known].T:
            terms = np.polynomial.legendre.legvander(np.tanh(0.8 * scores), 3)
            explained = terms @ np.linalg.lstsq(terms, spread)[0]
            shares.append(float(explained @ explained / (spread @ spread)))
        return self.uncertainty.keys[int(np.argmax(shares))].input.path, max(shares)

    def tables(self) -> dict[str, Any]:
        """The keys that the report gains."""
        particles = zip(*(each["particles"] for each in self.summaries), strict=True)
        failed = np.array([each["stable"] is False for each in self.summaries], float)
        moves = any(each["stable"] is not None for each in self.summaries)
        usual = Counter(np.size(each["modes"]) for each in self.summaries).most_common(1)[0][0]
        whole = [each if np.size(each["modes"]) == usual else dict.fromkeys(BY_MODE) for each in self.summaries]
        return {
            "uncertainty": [self._particle(draws) for draws in particles],
            "mode_uncertainty": {key: self.interval([each[key] for each in whole]) for key in BY_MODE},
            "draws": len(self.summaries),
            "unstable_share": failed.mean() if moves else None,
            "unstable_dominant": self.dominant(failed)[0] if np.ptp(failed) else None,
        }

    def _particle(self, draws: Sequence[Summary]) -> dict[str, Any]:
        found = {key: self._nested([each[key] for each in draws]) for key in draws[0] if key not in ("name", "stable")}
        verdicts = [each["stable"] for each in draws]
        unstable = None if set(verdicts) == {None} else verdicts.count(False) / len(draws)
        return {"name": draws[0]["name"], **found, "unstable_share": unstable}

    def _nested(self, values: Sequence[Any]) -> Any:
        tables = [each for each in values if isinstance(each, Mapping)]
        if not tables:
            return self.interval(values)
        keys = dict.fromkeys(key for table in tables for key in table)
        return {key: self._nested([each.get(key) if each else None for each in values]) for key in keys}


def even_scores(count: int, keys: int) -> np.ndarray:
    """Normal numbers from Sobol's points, which need far fewer draws than random ones, and are the same each time."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    power = math.ceil(math.log2(max(count, _JUDGED)))
    return ndtri(qmc.Sobol(keys, scramble=False).random_base2(power) + 0.5 / 2**power)


def usual_draws(point: Point) -> int:
    """Fewer where each draw needs a large table of its own, as the radius does in a lens."""
    uncertainty, before = Uncertainty.of(point.scenario), point.pool.array.size
    with suppress(InputError):
        nearby = uncertainty.drawn(uncertainty.values(np.full(len(uncertainty.keys), 0.1)))
        tuned_point(under_conditions(nearby, None), point.pool)
    return SLOW_DRAWS if point.pool.array.size - before > _LARGE_TABLE else DRAWS


def drawn(
    uncertainty: Uncertainty, reporter: Reporter, count: int, measurements: Sequence[Measurement], said: list[str]
) -> Draws:
    """`said` are the warnings of the scenario itself."""
    found, refusals, heard = Draws(uncertainty, warnings=list(uncertainty.warnings)), list[str](), list[list[str]]()
    all_scores = uncertainty.correlated(even_scores(count, len(uncertainty.keys)))
    # Sobol's first point is the corner where all keys are at their least, and each later 16 cover the range evenly.
    judged = range(len(all_scores) - _JUDGED, len(all_scores))
    with Progress("drawing", sys.stderr.isatty()) as progress:
        for number, scores in enumerate(all_scores):
            try:
                summary, values, messages = _one(uncertainty, reporter, scores, measurements, number in judged)
            except (InputError, *UNSOLVED) as error:
                refusals.append(str(error))
                continue
            found.scores.append(scores)
            found.summaries.append(summary)
            found.predictions.append(values)
            heard += [unsaid(messages, said)] * (number in judged)
            progress.update((number + 1) / len(all_scores))
    if len(found.summaries) < _FEWEST:
        raise InputError("uncertainty", f"nearly all that is drawn from it cannot be, as in {refusals[0]}")
    if refusals:
        share = len(refusals) / len(all_scores)
        text = f"uncertainty: the intervals leave out {share:.1%} of the draws, which cannot be, as in {refusals[0]}"
        found.warnings.append(Caution(text, share))
    found.warnings += _common(heard)
    return found


def _one(
    uncertainty: Uncertainty, reporter: Reporter, scores: np.ndarray, measurements: Sequence[Measurement], judged: bool
) -> tuple[Summary, np.ndarray, list[str]]:
    scenario = uncertainty.drawn(uncertainty.values(scores))
    found = reporter.findings(under_conditions(scenario, None), judged)
    summary, values = found.summary(), np.empty(len(measurements))
    for conditions, indices in conditions_of(scenario) if measurements else ():
        there = reporter.findings(conditions).summary() if measurements[indices[0]].entry.set else summary
        values[indices] = [predicted(there, measurements, index) for index in indices]
    return summary, values, warnings_of(found) if judged else []


def _common(heard: list[list[str]]) -> Iterator[str]:
    """The warnings of enough draws to reach into the intervals."""
    counts = Counter(kind for messages in heard for kind in set(map(wording, messages)))
    examples = {wording(message): message for messages in heard for message in messages}
    for kind, count in counts.items():
        if count > len(heard) * QUANTILES["low"] / 100:
            yield reworded(examples[kind], after=f" (in {count} of {len(heard)} draws from [uncertainty])")
