"""The scenario behind a result, and the constants that held at each of its samples."""

import itertools
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import xarray as xr

from levframe.engine import Group, Plan
from levframe.engine.linearise.blas import one_thread
from levframe.engine.point import Point
from levframe.plugin import InputError
from levframe.plugin.keys.units import parse_quantity
from levframe.runner.stored import plan_in, scenario_in
from levframe.scenario import Scenario
from levframe.store.contents import is_item_dimension

from .losses import unmarked
from .signal import Signal


def settings(result: xr.Dataset) -> dict[str, Any]:
    """The scenario's tables as they are written, which needs none of its plugins."""
    try:
        return tomllib.loads(str(result.attrs.get("scenario", "")))
    except tomllib.TOMLDecodeError:
        return {}


def protocol_times(result: xr.Dataset) -> list[tuple[float, float]]:
    """When each change of the protocol begins and ends."""
    steps = settings(result).get("protocol", ())
    times = [[parse_quantity(str(step.get(key, 0)), "s") for key in ("at", "ramp")] for step in steps]
    return [(at, at + ramp) for at, ramp in times]


def swept(result: xr.Dataset) -> list[str]:
    """The sweep's dimensions that the result still has."""
    dims = next((result[name].dims for name in ("escape_time", *result.data_vars) if name in result), ())
    return [str(dim) for dim in dims if dim not in ("time", "replica", "particle") and not is_item_dimension(dim)]


def scenario_of(result: xr.Dataset) -> Scenario:
    """A store's own copies stand in for the files that the scenario names."""
    if not isinstance(result, xr.Dataset) or "scenario" not in result.attrs:
        raise InputError("result", "must be a whole result, as levframe.run and levframe.open return")
    store = Path(result.encoding.get("source", ""))
    stored = "source" in result.encoding and store.is_dir()
    try:
        return scenario_in(result.attrs, store if stored else None)
    except InputError as error:
        plugins = ", ".join(result.attrs.get("plugins", ()))
        hint = f". The run used {plugins}: install it, or give its file with --plugin" if plugins else ""
        raise InputError(error.key, error.problem + hint) from None


def plan_of(result: xr.Dataset) -> Plan:
    scenario = scenario_of(result)
    return plan_in(result.attrs, scenario)


@attrs.frozen(eq=False)
class Origin:
    """One sweep point of a result, or a result without a sweep, and the engine's view of it."""

    result: xr.Dataset
    plan: Plan
    index: int

    @classmethod
    def of(cls, result: xr.Dataset, plan: Plan | None = None) -> "Origin":
        plan = plan or plan_of(result)
        index = 0
        for each in plan.dimensions:
            if each.path not in result.coords or result[each.path].size != 1:
                raise InputError(each.path, "select one value of this sweep key, and keep its coordinate")
            index = index * len(each.labels) + each.labels.index(result[each.path].item())
        if plan.drawn:
            if "replica" not in result.coords or result["replica"].size != 1:
                raise InputError("replica", "each drew inputs of its own: select one, and keep its coordinate")
            index = index * plan.draws + int(result["replica"].item())
        return cls(result, plan, index)

    @property
    def point(self) -> Point:
        return self.plan.points[self.index]

    @property
    def group(self) -> Group:
        return self.plan.group_of(self.index)

    def check_whole(self) -> None:
        """The terms act on whole systems."""
        for name, labels in (("particle", self.plan.particles), ("axis", list("xyz"))):
            if name in self.result.coords and np.atleast_1d(self.result[name].values).tolist() != labels:
                raise InputError(name, f"this needs every {name} of the result: select from the answer instead")

    def pieces(self, signal: Signal) -> Iterator[tuple[slice, bool, Callable[[Any], np.ndarray]]]:
        """Runs of samples, whether they are in a ramp, and a function from times to constants (..., kind, row)."""
        group, member = self.group, list(self.group.points).index(self.index)
        starts = np.array([piece.start - 0.01 for piece in group.timeline]) * group.dt
        edges = np.clip(np.ceil((starts - signal.start) / signal.interval), 0, signal.length).astype(int).tolist()
        for piece, (low, high) in zip(group.timeline, itertools.pairwise([*edges, signal.length]), strict=True):

            def constants(time: Any, piece: Any = piece) -> np.ndarray:
                slopes = 0.0 if piece.slopes is None else piece.slopes[member]
                return piece.values[member] + slopes * (np.asarray(time) / group.dt - piece.start)[..., None, None]

            if low < high:
                yield slice(low, high), piece.slopes is not None, constants


def at_each_point(result: xr.Dataset, function: Callable[[Origin], Any]) -> Any:
    """What `function` gives for each sweep point, joined along the sweep's dimensions. A drawn replica is a point."""
    plan = plan_of(result)

    def joined(part: xr.Dataset, dims: list[str]) -> Any:
        if not dims:
            return function(Origin.of(part, plan))
        if not part.sizes[dims[0]]:
            raise InputError(dims[0], "the selection leaves no value of this sweep key")
        parts = [joined(part.isel({dims[0]: index}), dims[1:]) for index in range(part.sizes[dims[0]])]
        return xr.concat(parts, unmarked(part[dims[0]]), coords="different", compat="equals", join="exact")

    with one_thread():
        dims = swept(result) + ["replica"] * bool(plan.drawn and "replica" in result.dims)
        return joined(result, dims).transpose("time", ..., missing_dims="ignore")
