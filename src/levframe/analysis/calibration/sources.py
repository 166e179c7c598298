"""Files, arrays and results, sorted into channels."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import xarray as xr

from levframe.plugin import InputError
from levframe.plugin.keys.errors import choices

from ..lines.welch import is_welch
from ..signal import Signal, in_unit, recorded
from ..traces import Spectrum, Trace, open_recordings
from .conditions import Names

_MOST_CHANNELS = 16
Record = Signal | Spectrum | xr.DataArray
"""Samples, which may have replicas; an instrument's spectrum; or one from `psd`."""


@attrs.frozen(eq=False)
class Source:
    """The records of one channel, which share a gain."""

    name: str
    unit: str
    records: list[Record]
    files: list[str]
    """Of each record. Empty for an array."""


@attrs.frozen
class _Samples:
    trace: Trace

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        return self.trace.read(key[0].start, key[0].stop)


def sources(trace: Any, sample_rate: Any, channel: Any, name: Names) -> list[Source]:
    several = isinstance(trace, list | tuple) and not any(isinstance(each, int | float) for each in trace[:1])
    items = list(trace) if several else [trace]
    paths = [Path(each) for each in items if isinstance(each, str | os.PathLike)]
    for index, path in enumerate(paths):
        if path.suffix == ".zarr":
            raise InputError(str(path), "is a store: in Python, give calibrate levframe.open(...).position")
        if path.resolve() in {each.resolve() for each in paths[:index] if each.name == path.name}:
            raise InputError(str(path), "is given twice, which would make the errors too small")
    opened = open_recordings(paths, sample_rate=sample_rate, channel=channel, flags=name.flags) if paths else []
    entries = [(each.channel, each.unit, _record(each), each.file) for each in opened]
    for item in items:
        if not isinstance(item, str | os.PathLike):
            entries += [(*each, "") for part in _files(item) for each in _in_memory(part, sample_rate, channel)]
    if not entries:
        raise InputError("trace", "is empty")
    found: dict[str, Source] = {}
    for label, unit, record, file in entries:
        source = found.setdefault(label, Source(label, unit, [], []))
        source.records.append(record)
        source.files.append(file)
        _check_alike(source, unit, file or "trace")
    return list(found.values())


def is_flat(source: Source) -> bool:
    """Whether every record begins constant, as an unused input does."""
    starts = (each.read(slice(2**14)) if isinstance(each, Signal) else np.arange(2) for each in source.records)
    return all(start.size and not np.ptp(start) for start in starts)


def _files(data: Any) -> list[Any]:
    """Each file and trigger of what `read_trace` gave."""
    dims = [dim for dim in ("file", "segment") if isinstance(data, xr.DataArray) and dim in data.dims]
    if not dims:
        return [data]
    return [data.isel(dict(zip(dims, place, strict=True))) for place in np.ndindex(*(data.sizes[dim] for dim in dims))]


def _record(recording: Trace | Spectrum) -> Record:
    if isinstance(recording, Spectrum):
        return recording
    return Signal(_Samples(recording), xr.DataArray(0.0), recording.size, 0.0, 1 / recording.sample_rate)


def _check_alike(source: Source, unit: str, key: str) -> None:
    first, last = source.records[0], source.records[-1]
    if len(source.records) == 1:
        return
    if unit != source.unit or type(first) is not type(last):
        raise InputError(key, "cannot be averaged with the first, which is of another kind or unit")
    if isinstance(first, Signal) and isinstance(last, Signal):
        if abs(last.interval / first.interval - 1) > 1e-5:
            rates = f"{1 / last.interval:.6g} Hz, and the first at {1 / first.interval:.6g} Hz"
            raise InputError(key, f"is sampled at {rates}: calibrate them one at a time")
    elif not (first.frequency.shape == last.frequency.shape and np.allclose(first.frequency, last.frequency)):  # type: ignore[union-attr]
        raise InputError(key, "cannot be averaged with the first, which has other frequencies")


def _in_memory(data: Any, sample_rate: Any, channel: Any) -> Iterator[tuple[str, str, Record]]:
    data = recorded(data, "position") if isinstance(data, xr.Dataset) else data
    is_spectrum = isinstance(data, xr.DataArray) and "frequency" in data.dims
    try:
        whole = None if is_spectrum else Signal.of(data, sample_rate).survivors()
    except InputError as error:
        raise InputError("trace" if error.key == "data" else error.key, error.problem) from None
    frame = data.isel(frequency=0, drop=True) if whole is None else whole.frame
    unit = _root(str(data.attrs.get("units", ""))) if whole is None else whole.units
    if unit == "m/s":
        raise InputError("trace", "is a velocity: give the position")
    for dim, size in frame.sizes.items():
        # The dimension of a sweep is a dotted path. Neither it nor `particle` is of channels that see one motion.
        if size > 1 and (dim == "particle" or "." in str(dim)):
            raise InputError("trace", f"holds several experiments: select one along {dim}")
    for label, place in _chosen(frame, channel).items():
        if whole is None:
            yield label, unit, _spectrum(data.isel(place), label, unit)
        elif isinstance(data, xr.DataArray):
            yield label, unit, Signal.of(data.isel(place), sample_rate).survivors(quiet=True)
        else:
            yield label, unit, Signal.of(whole.source[(slice(None), *place.values())], sample_rate)


def _chosen(frame: xr.DataArray, channel: Any) -> dict[str, dict[Any, int]]:
    """The place of each wanted channel, by its label. Channels without labels count from 1."""
    dims = [dim for dim in frame.dims if dim != "replica"]
    sizes = [frame.sizes[dim] for dim in dims]
    if len([size for size in sizes if size > 1]) > 1 or np.prod(sizes) > _MOST_CHANNELS:
        raise InputError("trace", f"holds too many series: select along {' and '.join(map(str, dims))}")
    labels = [str(frame[dim].item()) for dim in ("axis", "channel") if dim in frame.coords and not frame[dim].ndim]
    along = next((dim for dim in dims if frame.sizes[dim] > 1 or dim in ("axis", "channel")), None)
    if along is not None:
        labels = list(map(str, frame[along].values if along in frame.coords else range(1, frame.sizes[along] + 1)))
    places = {label: {dim: n * (dim == along) for dim in dims} for n, label in enumerate(labels[: frame.size] or ["1"])}
    if channel is None or channel == "all":
        return places
    chosen = {}
    for each in map(str, channel if isinstance(channel, list | tuple) else [channel]):
        if each not in places and not (each.isdecimal() and 1 <= int(each) <= len(places)):
            raise InputError("channel", f"there is no {each!r}. {choices(each, places)}")
        label = each if each in places else list(places)[int(each) - 1]
        chosen[label] = places[label]
    return chosen


def _root(units: str) -> str:
    """The unit of a signal, from that of its density."""
    unit = units.removesuffix("/Hz").removesuffix("^2").strip("()")
    return "" if unit == "1" else unit


def _spectrum(spectrum: xr.DataArray, label: str, unit: str) -> Record:
    if is_welch(spectrum):
        return spectrum
    if spectrum.ndim > 1 or spectrum.dtype.kind != "f":
        raise InputError("trace", "a spectrum must be one real density for each channel")
    spectrum = spectrum.sortby("frequency")
    frequency = spectrum["frequency"].values * in_unit(spectrum["frequency"], "Hz", "frequency")
    return Spectrum("trace", label, unit, frequency, spectrum.values)
