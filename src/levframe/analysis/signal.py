"""Samples against time, read a block at a time from a store, a file on disk or an array."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import xarray as xr

from levframe.plugin import InputError
from levframe.plugin.keys.errors import choices
from levframe.plugin.keys.units import parse_quantity

from .losses import announce, loss_times, survivors_only, unmarked

BLOCK = 2**22
"""The numbers that are read at once: 32 MB."""
_FEWEST = 16  # Samples that a spectrum needs.
Columns = tuple[slice, ...]


@attrs.frozen(eq=False)
class Signal:
    """`frame` has the dimensions and coordinates of one sample. Where `until` is passed, samples read as NaN.

    `lost_at` says which particles were lost, and when. It takes effect through `trapped` or `survivors`.
    """

    source: Any
    frame: xr.DataArray
    length: int
    start: float
    interval: float
    units: str = ""
    until: xr.Variable | None = None
    lost_at: xr.Variable | None = None

    @classmethod
    def of(cls, data: Any, sample_rate: float | str | None = None) -> "Signal":
        """From a result (its positions, up to any loss), one of its variables, or an array whose first axis is time."""
        if isinstance(data, Signal):
            return data
        if isinstance(data, xr.Dataset):
            return cls.trapped(data, "position")
        interval = None if sample_rate is None else 1 / hertz(sample_rate, "sample_rate")
        if isinstance(data, xr.DataArray):
            return cls._labelled(data, interval)
        if not (hasattr(data, "shape") and hasattr(data, "dtype")) or hasattr(data, "iloc"):
            try:
                data = np.asarray(data)
            except ValueError:
                raise InputError("data", "must be an array of real numbers, with time along its first axis") from None
        if not data.shape or np.dtype(data.dtype).kind not in "iuf":
            raise InputError("data", "must be an array of real numbers, with time along its first axis")
        if interval is None:
            raise InputError("sample_rate", 'is needed for a plain array, as in sample_rate="2.5 MHz"')
        if math.prod(data.shape[1:]) > max(data.shape[0], 1000):
            raise InputError("data", f"has the shape {data.shape}, but time must run along its first axis")
        dims = ["channel"] if len(data.shape) == 2 else [f"dim_{n}" for n in range(1, len(data.shape))]
        return cls(data, xr.DataArray(np.zeros(data.shape[1:]), dims=dims), data.shape[0], 0.0, interval)

    @classmethod
    def _labelled(cls, data: xr.DataArray, interval: float | None) -> "Signal":
        if "time" not in data.dims or data.dtype.kind not in "iuf":
            raise InputError("data", "must hold real numbers and have a dimension named `time`")
        length, start = data.sizes["time"], 0.0
        if "time" in data.coords and length:
            time = data["time"].variable
            picks = np.unique(np.linspace(0, length - 1, 1000).astype(int))
            times = time[picks].values
            if times.dtype.kind in "mM":
                times = (times - times[0]) / np.timedelta64(1, "s")
            elif interval is None:
                times = times * in_unit(time, "s", "time")
            start, step = float(times[0]), float(times[-1] - times[0]) / max(length - 1, 1)
            if length > 1 and not (step > 0 and np.allclose(times, start + step * picks, rtol=0, atol=0.01 * step)):
                raise InputError("time", "must rise in equal steps")
            interval = interval or step or 1.0
        elif interval is None and length:
            raise InputError("sample_rate", "is needed, because `time` has no coordinate")
        dims = [dim for dim in data.dims if dim != "time"]
        coords = {name: coord for name, coord in unmarked(data).coords.items() if "time" not in coord.dims}
        frame = xr.DataArray(np.zeros([data.sizes[dim] for dim in dims]), coords, dims)
        units = str(data.attrs.get("units", ""))
        return cls(data.variable, frame, length, start, interval or 1.0, units, lost_at=loss_times(data))

    @classmethod
    def trapped(cls, result: xr.Dataset, name: str) -> "Signal":
        """A variable of a result, without what each particle did after it was lost: for a trace against time."""
        signal, lost_at = cls._labelled(recorded(result, name), None), loss_times(result)
        if lost_at is None or not set(lost_at.dims) <= set(signal.frame.dims):
            return signal
        return attrs.evolve(signal, until=lost_at, lost_at=lost_at)

    def survivors(self, pooled: tuple[str, ...] = ("replica",), whole: bool = False, quiet: bool = False) -> "Signal":
        """For a statistic: without the lost, as `survivors_only` says. If all are lost, the record ends with them."""
        if self.lost_at is None:
            return self
        until, length = survivors_only(self.lost_at, pooled, whole), self.length
        if not quiet:
            announce(self.lost_at, until)
        if until.notnull().all():
            held = math.ceil((float(until.max()) - self.start) / self.interval)
            length = held if _FEWEST <= held < length else length
        return attrs.evolve(self, until=until, length=length)

    def times(self, rows: slice) -> np.ndarray:
        return self.start + self.interval * np.arange(*rows.indices(self.length))

    def read(self, rows: slice, columns: Columns = ()) -> np.ndarray:
        """Floats, with time first."""
        rows = slice(*rows.indices(self.length))
        if isinstance(self.source, xr.Variable):
            part = self.source.isel({"time": rows, **dict(zip(self.frame.dims, columns, strict=False))})
            block = np.moveaxis(part.values, part.dims.index("time"), 0)
        else:
            block = self.source[(rows, *columns)]
        block = np.asarray(np.ma.filled(block.astype(float), np.nan) if np.ma.isMA(block) else block, dtype=float)
        if self.until is None:
            return block
        until = self.until.set_dims(dict(self.frame.sizes)).values[columns]
        return np.where(self.times(rows).reshape(-1, *[1] * self.frame.ndim) >= until, np.nan, block)

    def systems(self, rows: slice) -> np.ndarray:
        """A block of a result's variable, as (time, replica, particle) and then any axis, whatever was selected."""
        order = [dim for dim in ("replica", "particle", "axis") if dim in self.frame.dims]
        block = self.read(rows).transpose(0, *(1 + self.frame.dims.index(dim) for dim in order))
        return np.expand_dims(block, [n for n, dim in ((1, "replica"), (2, "particle")) if dim not in order])

    def rows(self, width: int | None = None, within: slice = slice(None)) -> Iterator[slice]:
        """Stretches of time that fill a block, when `width` numbers are held for each sample."""
        step = max(1, BLOCK // max(width or self.frame.size, 1))
        start, stop, _ = within.indices(self.length)
        return (slice(low, min(low + step, stop)) for low in range(start, stop, step))

    def columns(self, most: int) -> Iterator[Columns]:
        """Boxes of at most so many series, which together cover the frame."""
        steps = []
        for size in reversed(self.frame.shape):
            steps.append(max(1, min(size, most)))
            most //= max(size, 1)
        cuts = zip(self.frame.shape, reversed(steps), strict=True)
        return itertools.product(
            *([slice(n, min(n + step, size)) for n in range(0, size, step)] for size, step in cuts)
        )


def in_unit(coordinate: xr.Variable | xr.DataArray, unit: str, key: str) -> float:
    """What to multiply a coordinate by to have it in this unit. One that names no unit is taken to be in it."""
    given = str(coordinate.attrs.get("units", coordinate.attrs.get("unit", ""))).partition(" since ")[0].strip()
    if given in ("", unit):
        return 1.0
    try:
        return parse_quantity(f"1 {given}", unit)
    except ValueError:
        raise InputError(key, f"has the units {given!r}, which cannot be turned into {unit}") from None


def recorded(result: xr.Dataset, name: str) -> xr.DataArray:
    if not isinstance(result, xr.Dataset):
        raise InputError("result", "must be a whole result, as levframe.run and levframe.open return")
    if name not in result.data_vars:
        raise InputError(name, f"was not recorded in this result. {choices(name, map(str, result.data_vars))}")
    return result[name]


def hertz(value: float | str, key: str, zero: bool = False) -> float:
    """A frequency, given as a number or with its unit."""
    try:
        number = parse_quantity(value, "Hz") if isinstance(value, str) else float(value)
    except (TypeError, ValueError) as error:
        raise InputError(key, str(error)) from None
    if not (0 < number < math.inf or (zero and number >= 0)):
        raise InputError(key, f"must be a positive frequency; got {value!r}")
    return number
