"""A design map: one quantity of the report against one or two swept keys, and where it is best."""

import os
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import xarray as xr

from levframe.engine.cautions import condensed
from levframe.forecast.motion import SHALLOW
from levframe.forecast.settling import axes_text
from levframe.plugin import InputError
from levframe.scenario import Scenario, load
from levframe.scenario.report_names import item_dimension

from ..amounts import amount
from . import gaps
from .dataset import added_in, is_shallow
from .design import inspect
from .question import UNSIGNED, Question, Verdict, question_for, trends_of, verdicts_of
from .real_loops import excess_motion
from .report import Report

Source = Scenario | Report | xr.Dataset | str | os.PathLike[str]

_TIE = 1e-6
_MOST_TRIES = 4  # Of an optimum, which a finer look may show not to be held.
_WORSE = 0.05
_WIDTH = 110


VERDICTS = {
    Verdict.SHALLOW: f"under {SHALLOW} kT deep",
    Verdict.GAP: "lost between the values",
    Verdict.UNSTABLE: "unstable",
}


def design_of(scenario: Scenario) -> xr.Dataset:
    """Every point, without the comparisons that a map does not show."""
    return inspect(attrs.evolve(scenario, measured=()), every_point=True, draws=0).dataset()


def design_map(
    source: Source, quantity: str | None, against: str | Sequence[str] | None, best: str | None
) -> "DesignMap":
    if isinstance(source, Report | xr.Dataset):
        design = source.dataset() if isinstance(source, Report) else source
        if not {"held", "stable", "dt", "warnings"} <= design.keys() or not {"particle", "axis"} <= design.sizes.keys():
            raise InputError(
                "source", "must be a scenario, its report, or `report.dataset()` with its particles and axes"
            )
        sizes = {str(key): size for key, size in design["dt"].sizes.items()}
        particles = design["particle"].values.tolist()
        return DesignMap(design, Question.of(sizes, particles, quantity, against, best, added_in(design)))
    scenario = source if isinstance(source, Scenario) else load(source)
    question = question_for(scenario, quantity, against, best)
    return DesignMap(design_of(scenario), question, scenario)


def _is_numeric(key: xr.DataArray) -> bool:
    return key.dtype.kind in "iuf"


class DesignMap:
    """`values` and `verdicts` lie on the drawn keys. `best` is a place in them, or None if no point is stable."""

    def __init__(self, design: xr.Dataset, question: Question, scenario: Scenario | None = None) -> None:
        """With the `scenario`, doubtful loops are solved in full, and the optimum is tried between the values."""
        self.question = question = question.settled(design)
        keys, others = question.keys, question.others
        excess = excess_motion(scenario, design) if scenario else xr.ones_like(design["rms_displacement"])
        self.design = design = design.assign(excess=excess).sortby(
            [key for key in keys + others if _is_numeric(design[key])]
        )
        self._notes: list[str] = []
        self.verdicts = verdicts_of(design, others).transpose(*keys)
        runs_away = np.isinf(design["excess"]).any([*others, "particle", "axis"])  # type: ignore[call-overload]
        self.verdicts = self.verdicts.where(~runs_away, Verdict.UNSTABLE)
        if runs_away.any():
            self._notes.append(f"A loop's real filter and delay make {int(runs_away.sum())} of the points unstable.")
        self._ranges = [key for key in others if _is_numeric(design[key]) and design.sizes[key] > 1]
        for key in self._ranges:
            crosses = gaps.crosses_instability(design, key).any([each for each in others if each != key])
            self.verdicts = self.verdicts.where(~crosses | (self.verdicts > Verdict.GAP), Verdict.GAP)
        self.each = self._touched(question.values(design))
        """At every point of the sweep, for each axis or mode that counts."""
        self.unit = str(self.each.attrs["units"]).removeprefix("1" * (self.each.attrs["units"] == "1"))
        self.values = question.worst(self.each, [dim for dim in self.each.dims if dim not in keys]).transpose(*keys)
        if self.shown.any() and not self._candidates.any():
            known = [str(name) for name, each in design.items() if "units" in each.attrs and each.notnull().any()]
            hint = ", ".join(
                name for name in known if "." not in name and name != "excess" and "particle" in design[name].dims
            )
            raise InputError(
                "quantity", f"{self.label} is infinite or has no value at every point. Choose from: {hint}"
            )
        self.best = self._optimum()
        if self._ranges and scenario:
            self._look_closer(scenario)
        elif self._ranges and self.best:
            self._notes.append(
                "Only the report's points were tried. Given the scenario, more are tried at the optimum."
            )

    @property
    def held(self) -> np.ndarray:
        return self.verdicts.values == Verdict.HELD

    @property
    def shown(self) -> np.ndarray:
        """The points that compete: those that are held, or if there are none, those that are at least stable."""
        return self.held if self.held.any() else self.verdicts.values == Verdict.SHALLOW

    @property
    def _candidates(self) -> np.ndarray:
        return self.shown & np.isfinite(self.values.values)

    def _touched(self, values: xr.DataArray) -> xr.DataArray:
        """Without the axes that the sweep leaves alone, which would hide the rest. The least depth always counts."""
        if "axis" not in values.dims or self.question.name == "depth":
            return values
        trends = trends_of(self.design, values, self.question.keys)
        varies, has_values = (each.any(self.question.others).values for each in trends)
        kept = varies if varies.any() else has_values
        if kept.all() or not kept.any():
            return values
        left = " and ".join(values["axis"].values[~kept])
        self._notes.append(f"Along {left} it hardly changes, or has no value, so that is left out.")
        return values.isel(axis=kept)

    def _margins(self) -> np.ndarray:
        """How many steps each point is from one that is not held, or from the outside."""
        from scipy.ndimage import distance_transform_edt

        return distance_transform_edt(np.pad(self.shown, 1))[(slice(1, -1),) * self.held.ndim]

    def _ties(self) -> np.ndarray:
        scores = np.where(self._candidates, self.values.values * (1 if self.question.highest else -1), -np.inf)
        return scores >= scores.max() - _TIE * abs(scores.max())

    def _optimum(self) -> tuple[int, ...] | None:
        """Of equally good points, the one with the widest margin."""
        return self._place(np.where(self._ties(), self._margins(), -1)) if self._candidates.any() else None

    @staticmethod
    def _place(scores: np.ndarray) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(scores.argmax(), scores.shape)))

    def _look_closer(self, scenario: Scenario) -> None:
        others = " and ".join(self._ranges)
        for _ in range(_MOST_TRIES):
            if self.best is None or not self.held.any():
                return
            closer = [design_of(each) for each in gaps.finer(scenario, self.at(self.best), self.question.others)]
            if all(verdicts_of(each, []).max() == Verdict.HELD for each in closer):
                self._compare(closer, others)
                return
            self.verdicts.values[self.best] = Verdict.GAP
            self.best = self._optimum()
        if self.held.any():
            self._notes.append(
                f"The {_MOST_TRIES} best points all failed between the values of {others}, and this one may too: "
                "sweep more values."
            )

    def _compare(self, closer: list[xr.Dataset], others: str) -> None:
        listed, sign = float(self.values[self.best]), -1 if self.question.highest else 1
        for design in closer:
            values = self.question.values(design)
            values = values.sel(axis=self.each["axis"]) if "axis" in values.dims else values
            worst = float(self.question.worst(values, values.dims))
            if sign * (worst - listed) > _WORSE * abs(listed):
                self._notes.append(f"Between the values of {others} it reaches {amount(worst, self.unit)} there.")

    def at(self, place: tuple[int, ...]) -> dict[str, Any]:
        return {key: self.design[key].values.tolist()[at] for key, at in zip(self.question.keys, place, strict=True)}

    def _amount(self, key: str, value: Any) -> str:
        unit = self.design[key].attrs.get("units", "1")
        return amount(value, "" if unit == "1" else unit)

    def words_for(self, place: tuple[int, ...]) -> str:
        return ", ".join(f"{key} = {self._amount(key, value)}" for key, value in self.at(place).items())

    @property
    def label(self) -> str:
        """The quantity, by the name that would choose it."""
        each, name = self.each, self.question.name
        several = "particle" in each.coords and self.design.sizes["particle"] > 1
        parts = [each["particle"].item() if several else "", name]
        dims = "axis", "mode", item_dimension(name)
        parts += (str(each[dim].item()) for dim in dims if dim in each.coords and each[dim].size == 1)
        label = ".".join(filter(None, parts))
        return f"|{label}|" if name in UNSIGNED else label

    @property
    def worst_of(self) -> str:
        """What the worst case is taken over, in words."""
        found = []
        for key in self.question.others:
            values = [self._amount(key, each) for each in self.design[key].values.tolist()]
            if len(values) > 1:
                span = f"from {values[0]} to {values[-1]}" if key in self._ranges else f"in {', '.join(values)}"
                found.append(f"{key} {span}")
        if self.each.sizes.get("axis", 1) > 1:
            found.append(f"the axes {', '.join(self.each['axis'].values)}")
        found += ["its items"] * (self.each.sizes.get(item_dimension(self.question.name), 1) > 1)
        return ", and of ".join(found + ["the modes"] * ("mode" in self.each.dims))

    @property
    def warnings(self) -> list[str]:
        """Those of the report at the optimum, or without one anywhere. The ones about a drawn term come first."""
        texts = self.design["warnings"].sel(self.at(self.best) if self.best else {}).values.ravel().tolist()
        found = condensed((line for text in texts for line in str(text).splitlines()), 1)
        return sorted(
            found, key=lambda each: not any(key.startswith(each.partition(":")[0]) for key in self.question.keys)
        )

    def _with_real_loops(self) -> Iterator[str]:
        excess, design = self.design["excess"], self.design
        chosen = {dim: self.each[dim] for dim in ("particle", "axis") if dim in self.each.coords}
        excess, squares = (each.sel(chosen) for each in (excess, excess * design["rms_displacement"] ** 2))
        rest = [dim for dim in excess.dims if dim not in self.question.keys]
        there = float(excess.max(rest).sel(self.at(self.best or ())))
        if abs(there - 1) > _WORSE:
            squares = squares.max(rest).transpose(*self.question.keys).where(self.shown).fillna(np.inf)
            least = self._place(-squares.values)
            yield (
                f"With a loop's real filter and delay, the mean square displacement there is {there:.3g} times the "
                "report's" + f", and is least at {self.words_for(least)}" * (least != self.best) + "."
            )

    def doubts(self) -> Iterator[str]:
        """Why the optimum may not be the place to work at."""
        if self.best is None:
            return
        if not self.held.any():
            shallow = is_shallow(self.design.sel(self.at(self.best)))
            axes = axes_text(shallow.any([dim for dim in shallow.dims if dim != "axis"]).values)
            yield (
                f"No point is held, so this is only the best that is stable. In its steady state it is under {SHALLOW} "
                f"kT deep along {axes}."
            )
        yield from self._with_real_loops()
        ties, numeric = self._ties(), [_is_numeric(self.design[key]) for key in self.question.keys]
        borders = False
        for axis, key in enumerate(self.question.keys):
            row = np.moveaxis(self.shown, axis, -1)[self.best[:axis] + self.best[axis + 1 :]]
            at = self.best[axis]
            if numeric[axis] and row.size > 1 and at in (0, row.size - 1) and not ties.all():
                yield f"It is at the edge of the sweep of {key}, so a better point may lie beyond."
            borders |= numeric[axis] and not row[max(at - 1, 0) : at + 2].all()
        if borders:
            yield "It is next to a point that is not held, so it has little margin."
        if ties.sum() > 1:
            yield f"{ties.sum()} points are equally good, and this is the middle of them."

    @property
    def notes(self) -> list[str]:
        skipped = [f"The report leaves out {each}." for each in self.design.attrs.get("skipped", "").splitlines()]
        return [*self.doubts(), *self._notes, *skipped]

    def summary(self) -> dict[str, Any]:
        """For JSON, in SI."""
        return {
            "quantity": self.label,
            "value": None if self.best is None else float(self.values[self.best]),
            "values": None if self.best is None else self.at(self.best),
            "held": int(self.held.sum()),
            "points": self.held.size,
            "notes": self.notes,
            "warnings": self.warnings,
        }

    @property
    def headline(self) -> str:
        if self.best is None:
            return "No point is held, so there is no optimum"
        value = amount(float(self.values[self.best]), self.unit)
        caveat = "" if self.held.any() else ", but NOT HELD"
        return f"{'Highest' if self.question.highest else 'Lowest'} {self.label}: {value}{caveat}"

    def __str__(self) -> str:
        counts = {words: int((self.verdicts == verdict).sum()) for verdict, words in VERDICTS.items()}
        lost = "".join(f", {count} {words}" for words, count in counts.items() if count)
        lines = [f"Points: {self.held.sum()} of {self.held.size} held{lost}"]
        if self.design["held"].isnull().any():
            lines = [f"Points: {self.held.size}{lost}. The report cannot tell which are held"]
        if self.worst_of:
            lines.append(f"Each is the worst of {self.worst_of}")
        lines += "", self.headline
        if self.best is not None:
            lines.append(f"  at {self.words_for(self.best)}")
            middle = self._place(self._margins())
            if (
                self.question.name == "depth"
                and self.held.any()
                and not self.held.all()
                and self._margins()[middle] > self._margins()[self.best] + 1
            ):
                value = amount(None if np.isnan(self.values[middle]) else float(self.values[middle]), self.unit)
                lines += f"In the middle of the points that are held: {value}", f"  at {self.words_for(middle)}"
        for title, items in (("Notes", self.notes), ("Warnings" + " at the optimum" * bool(self.best), self.warnings)):
            if items:
                lines += "", title
                lines += (
                    textwrap.fill(item, _WIDTH, initial_indent="  - ", subsequent_indent="    ") for item in items
                )
        return "\n".join(lines)
