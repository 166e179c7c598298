"""One number for each point of a sweep."""

from typing import Any

import attrs
import numpy as np
import xarray as xr

from levframe.plugin import InputError
from levframe.store.contents import is_item_dimension

from .bins import envelope
from .losses import NEVER, announce, ending, loss_times, unmarked
from .secular import up_to_loss
from .signal import Signal, recorded

_LOSSES = ("escape_time", "bound", "lost_at")  # Any of these names asks for the share that was lost.


@attrs.frozen(eq=False)
class Outcome:
    """A mean over replicas and particles, and its standard error from the replicas."""

    variable: str
    mean: xr.DataArray
    error: xr.DataArray
    units: str

    def isel(self, places: dict[Any, Any]) -> "Outcome":
        return attrs.evolve(self, mean=self.mean.isel(places), error=self.error.isel(places))

    def by_axis(self) -> list["Outcome"]:
        """One for each item of a vector, or of another tuple."""
        for dimension in filter(is_item_dimension, self.mean.dims):
            return [self.isel({dimension: n}) for n in range(self.mean.sizes[dimension])]
        return [self]


def outcomes(result: xr.Dataset, variable: str | None = None) -> list[Outcome]:
    """The last T_int; and for any other variable its mean over the second half of the samples. The lost never count."""
    names = [variable] if variable else [name for name in ("t_int", "t_kin") if name in result]
    if not variable and "t_kin" not in result and "t_com" in result:
        names.append("t_com")
    names = names or [str(name) for name, each in result.data_vars.items() if {"time", "replica"} <= set(each.dims)][:1]
    lost_at = loss_times(result)
    if not variable and "escape_time" in result and (not names or _lost(result).any()):
        names.append("escape_time")
    if lost_at is not None and set(names) - set(_LOSSES):
        ends = lost_at.where(lost_at.isnull(), NEVER)
        announce(lost_at, ends)
        result = ending(result, ends)
    return [_outcome(result, name) for name in names]


def _lost(result: xr.Dataset) -> xr.DataArray:
    lost, lost_at = unmarked(recorded(result, "escape_time")).notnull(), loss_times(result)
    if lost_at is not None:
        lost = lost | lost_at.notnull()
    return lost | (result["bound"].variable == 0) if "bound" in result else lost


def undecided(result: xr.Dataset) -> int:
    """How many particles ended neither held nor lost. Those of a point that failed did not end."""
    if "bound" not in result or "escape_time" not in result:
        return 0
    return int((result["bound"].isnull() & ~_lost(result) & ~result.get("failed", np.False_)).sum())


def _outcome(result: xr.Dataset, name: str) -> Outcome:
    if name == "t_secular":
        mean = up_to_loss(result.isel(time=slice(result.sizes["time"] // 2, None))).mean("particle")
        return Outcome(name, mean, mean * np.nan, "K")
    if name in _LOSSES:
        name, values, units = "escape_time", 100.0 * _lost(result), "%"
    elif "time" not in recorded(result, name).dims or name.startswith("protocol_"):
        raise InputError(name, "is a setting of the run, not an outcome")
    else:
        late = result.isel(time=slice(-1 if name == "t_int" else result.sizes["time"] // 2, None))
        signal = Signal.trapped(late, name)
        values, units = envelope(signal, 1)["mean"].isel(time=0, drop=True), signal.units
    values = values.mean("particle") if "particle" in values.dims else values
    values = values if "replica" in values.dims else values.expand_dims("replica")
    with np.errstate(all="ignore"):
        mean, count = values.mean("replica"), values.count("replica")
        error = (((values - mean) ** 2).sum("replica") / (count * (count - 1)).where(count > 1)) ** 0.5
    return Outcome(name, mean, error.where(np.isfinite(error)), units)
