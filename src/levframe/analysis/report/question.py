"""What a design map is asked: which quantity, against which keys, and what counts as the worst case."""

import enum
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import xarray as xr

from levframe.plugin import InputError
from levframe.plugin.keys.errors import choices, under
from levframe.scenario import Scenario
from levframe.scenario.report_names import Added, added_keys, item_dimension, parse
from levframe.scenario.sweep import dimensions

_MORE_IS_BETTER = (
    "depth", "frequencies", "modes", "damping", "gas_damping", "cooling_efficiency", "intensity", "drive_frequency",
)  # fmt: skip
_USUAL = ("depth", "occupation", "steady_t_int")
UNSIGNED = ("mathieu_q", "equilibrium")  # Their sign says only which way.
_UNCHANGED = 0.01  # The share by which an axis may vary, and still count as untouched by the sweep.


class Verdict(enum.IntEnum):
    """From the best to the worst."""

    HELD = 0
    SHALLOW = 1
    GAP = 2
    UNSTABLE = 3


def verdicts_of(design: xr.Dataset, over: list[str]) -> xr.DataArray:
    found = xr.where(design["stable"] == 0, Verdict.UNSTABLE, xr.where(design["held"] == 0, Verdict.SHALLOW, 0))
    return found.max([*over, "particle"])


@attrs.frozen
class Question:
    """What is drawn against what. `others` are the swept keys whose worst case is taken."""

    name: str
    """Of the dataset's variable."""
    choice: dict[str, int]
    """The particle, and any axis or mode, by place."""
    highest: bool
    keys: list[str]
    others: list[str]
    is_open: bool
    """Whether the quantity is only a guess at what is wanted."""
    best: str | None

    @classmethod
    def of(
        cls,
        sizes: dict[str, int],
        particles: Sequence[str],
        quantity: str | None,
        against: str | Sequence[str] | None,
        best: str | None,
        added: Added | None = None,
    ) -> "Question":
        """`sizes` are those of the sweep. This needs no report, so a mistake costs no time."""
        if not sizes:
            raise InputError("sweep", "a map needs one: add a [sweep], or --sweep KEY=FROM:TO:POINTS")
        keys = [against] if isinstance(against, str) else list(against or _usual_keys(sizes))
        for key in keys:
            if key not in sizes:
                raise InputError("against", f"{key!r} is not a swept key. {choices(key, sizes)}")
        if len(keys) > 2 or len(set(keys)) < len(keys):
            raise InputError("against", "takes one swept key, or two different ones")
        if best not in (None, "lowest", "highest"):
            raise InputError("best", f"{best!r} is not known. {choices(best, ('lowest', 'highest'))}")
        is_open = quantity is None
        if is_open:
            quantity = "occupation" if any(key.startswith("feedback.") for key in keys) else "depth"
        with under("quantity"):
            named = parse(str(quantity), particles, added)
        choice = {} if named.particle is None else {"particle": named.particle}
        if named.item is not None:
            along = item_dimension(named.key) if named.added and not named.added["axes"] else "axis"
            choice["mode" if named.particle is None else along] = named.item
        highest = best == "highest" if best else (named.part or named.key) in _MORE_IS_BETTER
        name = ".".join(filter(None, (named.key, named.term, named.part)))
        return cls(name, choice, highest, keys, [key for key in sizes if key not in keys], is_open, best)

    def settled(self, design: xr.Dataset) -> "Question":
        """If no quantity was named, and the sweep does not change the usual one, another that it does change."""
        sizes = {key: design.sizes[key] for key in (*self.keys, *self.others)}
        names = (self.name, *_USUAL) if self.is_open else ()
        trends = [trends_of(design, design[name].isel(particle=0), self.keys) for name in names]
        for test in range(2):
            for name, trend in zip(names, trends, strict=True):
                if trend[test].any():
                    return Question.of(sizes, design["particle"].values.tolist(), name, self.keys, self.best)
        return self

    def values(self, design: xr.Dataset) -> xr.DataArray:
        """On the swept keys, and on the axis or the mode if the name leaves that open."""
        if self.name not in design:
            family = [str(each) for each in design if str(each).startswith(f"{self.name.partition('.')[0]}.")]
            raise InputError("quantity", f"this report has no {self.name!r}. {choices(self.name, family)}")
        found = design[self.name]
        if self.choice.get("mode", -1) >= found.sizes.get("mode", 0):
            raise InputError("quantity", f"this report has {found.sizes['mode']} modes, which count from 0")
        items = item_dimension(self.name)
        if self.choice.get(items, -1) >= found.sizes.get(items, 1):
            raise InputError("quantity", f"{self.name} has {found.sizes.get(items, 1)} items, which count from 0")
        found = found.isel(self.choice, missing_dims="ignore")
        return found.copy(data=abs(found.values)) if self.name in UNSIGNED else found

    def worst(self, values: xr.DataArray, dims: Sequence[Any]) -> xr.DataArray:
        """A value that is missing is the worst of all, but for the depth along an axis, which is then infinite."""
        for dim in sorted(dims, key=lambda dim: dim != "axis"):
            is_infinite = dim == "axis" and self.name == "depth"
            pick = (np.fmin if is_infinite else np.minimum) if self.highest else np.maximum
            values = values.reduce(pick.reduce, dim, keep_attrs=True)
        return values


def trends_of(design: xr.Dataset, values: xr.DataArray, keys: list[str]) -> tuple[xr.DataArray, xr.DataArray]:
    """Whether values change along these keys, among the stable points, and whether there are any."""
    values = values.where(verdicts_of(design, []) < Verdict.UNSTABLE)
    high, low = (values.reduce(pick.reduce, keys) for pick in (np.fmax, np.fmin))
    return high - low > _UNCHANGED * abs(high), high.notnull()


def _usual_keys(sizes: dict[str, int]) -> list[str]:
    """The first two. Of more, the apparatus's come first: one cannot choose the particle that it catches."""
    keys = [key for key, size in sizes.items() if size > 1] or list(sizes)[:1]
    chosen = sorted(keys, key=lambda key: key.startswith("particles."))[:2]
    return [key for key in keys if key in chosen]


def question_for(
    scenario: Scenario, quantity: str | None, against: str | Sequence[str] | None, best: str | None
) -> Question:
    sizes = {each.path: len(each.values) for each in dimensions(scenario)}
    return Question.of(sizes, scenario.particle_names(), quantity, against, best, added_keys(scenario))
