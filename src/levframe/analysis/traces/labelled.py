"""Recordings as the labelled arrays that the rest of `levframe.analysis` takes."""

import bisect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from levframe.plugin import InputError
from levframe.store import long_time

from ..amounts import amount
from .opening import open_recordings
from .recording import Spectrum, Trace
from .request import warn
from .series import BLOCK

LOADED = 2**23
"""More numbers than this stay on disk until they are used."""
_SAME_RATE = 1e-5


def read_trace(path: Any, sample_rate: float | str | None = None, channel: Any = None) -> xr.DataArray:
    """A measured trace on `time`, in seconds from its first sample, or a ready-made spectrum on `frequency`.

    `path` is a file or a list of files. `sample_rate` is needed only where a file does not state it. `channel` is a
    name, a number, a list of those, or "all". Several files, triggers or channels give the dimensions `file`,
    `segment` and `channel`. A large trace stays on disk until it is used.
    """
    found = open_recordings(path, sample_rate=sample_rate, channel=channel)
    for each in found[1:]:
        if type(each) is not type(found[0]):
            raise InputError("path", f"of {found[0].file} and {each.file}, one is a spectrum and one a trace")
        if each.unit != found[0].unit:
            units = " and ".join(f"{one.channel!r} of {one.file} is in {one.unit!r}" for one in (found[0], each))
            raise InputError("channel", f"{units}: read them one at a time")
    grid, coords = _arranged(found)
    if isinstance(found[0], Spectrum):
        return _spectra(grid, coords)
    return _traces(grid, coords)


def _arranged(found: Sequence[Trace | Spectrum]) -> tuple[np.ndarray, dict[str, Any]]:
    """The recordings along whichever of file, segment and channel there are several of."""
    files: dict[str, dict[str, list[Any]]] = {}
    for each in found:
        files.setdefault(each.file, {}).setdefault(each.channel, []).append(each)
    names = [list(channels) for channels in files.values()]
    counts = {len(segments) for channels in files.values() for segments in channels.values()}
    if len(counts) > 1 or (max(map(len, names)) > 1 and any(set(each) != set(names[0]) for each in names)):
        raise InputError("path", "the files differ in their channels or segments: read them one at a time")
    grid = np.empty((len(files), counts.pop(), len(names[0])), object)
    for n, channels in enumerate(files.values()):
        for place, name in enumerate(names[0] if len(channels) > 1 else channels):
            grid[n, :, place] = channels[name]
    labels: dict[str, list[Any]] = {
        "file": list(files),
        "segment": list(range(1, grid.shape[1] + 1)),
        "channel": names[0],
    }
    coords: dict[str, Any] = {dim: each if len(each) > 1 else each[0] for dim, each in labels.items()}
    if grid.shape[1] == 1:
        del coords["segment"]
    if grid.shape[2] == 1 and any(each != names[0] for each in names):
        coords["channel"] = "file", [each[0] for each in names]
    return grid.squeeze(), coords


def _dims(coords: dict[str, Any]) -> list[str]:
    return [dim for dim, labels in coords.items() if isinstance(labels, list)]


class _Samples(BackendArray):
    def __init__(self, traces: np.ndarray, length: int) -> None:
        self.traces, self.shape, self.dtype = traces, (length, *traces.shape), np.dtype(float)

    def __getitem__(self, key: Any) -> Any:
        # xarray fails on a slice that is empty and runs backwards.
        pairs = zip(key.tuple, self.shape, strict=True)
        key = type(key)(tuple(slice(0) if isinstance(k, slice) and not range(size)[k] else k for k, size in pairs))
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def __deepcopy__(self, memo: Any) -> "_Samples":
        return self

    def _read(self, keys: tuple[Any, ...]) -> np.ndarray:
        """Each key is a number, a rising slice or a sorted array."""
        key, traces = keys[0], self.traces
        for axis in reversed(range(traces.ndim)):
            traces = traces[(*[slice(None)] * axis, keys[axis + 1], ...)]
        rows = range(self.shape[0])[key] if isinstance(key, slice) else np.atleast_1d(key) % self.shape[0]
        values, done = np.full((len(rows), *traces.shape), np.nan), 0
        while done < len(rows):
            some = rows[done : bisect.bisect_left(rows, rows[done] + BLOCK)]
            for place, trace in np.ndenumerate(traces):
                block = trace.read(some[0], some[-1] + 1)  # Shorter, if this trace is.
                part = block[:: some.step] if isinstance(some, range) else block[some[some < trace.size] - some[0]]
                values[(slice(done, done + len(part)), *place)] = part
            done += len(some)
        return values if isinstance(key, slice) or np.ndim(key) else values[0, ...]


def _traces(grid: np.ndarray, coords: dict[str, Any]) -> xr.DataArray:
    first, *others = grid.flat
    for each in others:
        if not math.isclose(each.sample_rate, first.sample_rate, rel_tol=_SAME_RATE):
            rates = " and ".join(f"{one.file} at {amount(one.sample_rate, 'Hz', 6)}" for one in (first, each))
            raise InputError("path", f"the sample rates differ, with {rates}: read them one at a time")
    sizes = [each.size for each in grid.flat]
    length = max(sizes)
    if min(sizes) < length:
        warn(
            f"The traces have from {min(sizes):,} to {length:,} samples. The shorter end in NaN, which `psd` leaves out"
        )
    samples = indexing.LazilyIndexedArray(_Samples(grid, length))
    variable = xr.Variable(("time", *_dims(coords)), samples, {"units": first.unit, "sample_rate": first.sample_rate})
    if length > long_time.LONG:
        time = long_time.coordinates(range(length), 1 / first.sample_rate)
    else:
        time = xr.Coordinates({"time": ("time", np.arange(length) / first.sample_rate, {"units": "s"})})
    data = xr.Dataset({"trace": variable}, time).assign_coords(coords)["trace"]
    return data.load() if data.size <= LOADED else data


def _spectra(grid: np.ndarray, coords: dict[str, Any]) -> xr.DataArray:
    first, dims = grid.flat[0], _dims(coords)
    for each in grid.flat:
        if each.frequency.shape != first.frequency.shape or not np.allclose(each.frequency, first.frequency, 1e-9, 0):
            raise InputError(
                "path", f"{first.file} and {each.file} differ in their frequencies: read them one at a time"
            )
    values = np.stack([each.density for each in grid.flat], axis=-1).reshape(-1, *grid.shape)
    coords["frequency"] = "frequency", first.frequency, {"units": "Hz"}
    for name, attributes in (("sample_rate", {"units": "Hz"}), ("bandwidth", {"units": "Hz"}), ("averages", {})):
        stated = {getattr(each, name) for each in grid.flat}
        if len(stated) == 1 and None not in stated:
            coords[name] = (), stated.pop(), attributes
    unit = f"({first.unit})" if set(first.unit) & set("/^ ") else first.unit
    return xr.DataArray(values, coords, ("frequency", *dims), "psd", {"units": f"{unit}^2/Hz" if unit else "1/Hz"})
