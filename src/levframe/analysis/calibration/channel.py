"""One channel's spectrum, from a single pass over its samples."""

import itertools
import math
from typing import Any

import attrs
import numpy as np
import xarray as xr

from levframe.plugin import InputError

from ..clipping import Rails
from ..lines.fit import Data
from ..lines.periodogram import Periodogram
from ..lines.shape import ReadyMade
from ..lines.welch import as_data
from ..signal import Signal
from ..spectrum import segment_length, welch
from ..traces import Spectrum
from .hum import find_hum
from .sources import Source

_PARTS = 8  # The stretches that are compared, to see drift.
_FEWEST_SAMPLES = 512
_FEWEST_BINS = 64


@attrs.frozen(eq=False)
class Channel:
    name: str
    unit: str
    data: Data
    rate: float
    """Samples per second, by which the fit's times are scaled."""
    scale: float
    """What the density was divided by."""
    parts: list[tuple[np.ndarray, float]] = attrs.field(factory=list)
    """The density of each stretch of the record, and its share of the segments."""
    hum: list[float] = attrs.field(factory=list)
    """In Hz. Only what the bins are too coarse to show."""
    clipping: str | None = None
    bandwidth: float = 0.0
    """In Hz, if an instrument states it."""

    def hertz(self, place: float) -> float:
        return self.data.shape.omega(place) * self.rate / math.tau


def channel_of(source: Source, longest: int) -> Channel:
    """`longest` is the most samples that a segment may have."""
    key = source.files[0] or "trace"
    records: list[Any] = source.records
    if isinstance(records[0], Spectrum):
        return _ready_made(source, records, key)
    if isinstance(records[0], xr.DataArray):
        spectrum = _averaged(records)
        data, scale = as_data(spectrum, key)
        return Channel(source.name, source.unit, data, float(spectrum["sample_rate"]), scale)
    shortest = min(records, key=lambda record: record.length)
    if shortest.length < _FEWEST_SAMPLES:
        key = source.files[records.index(shortest)] or key
        raise InputError(key, f"has {shortest.length} samples, and a calibration needs at least {_FEWEST_SAMPLES}")
    # Many records give the averages that one must get from short segments.
    many = sum(record.frame.size for record in records) >= _PARTS and shortest.length >= 2 * _FEWEST_SAMPLES
    length = segment_length(attrs.evolve(shortest, length=shortest.length * (2 if many else 1)), longest=longest)
    rails = Rails()
    stretches = [each for record in records for each in _stretches(record, length, _PARTS // len(records), rails)]
    groups: dict[int, xr.DataArray] = {}
    for index, stretch in enumerate(stretches):
        group, spectrum = index * _PARTS // len(stretches), welch([stretch], length)
        if spectrum["averages"]:
            groups[group] = _averaged([groups[group], spectrum]) if group in groups else spectrum
    if not groups:
        raise InputError(key, "has no spectrum to fit: it has a NaN in every segment")
    whole = _averaged(list(groups.values()))
    # Consecutive stretches of one record are not independent records.
    whole["records"] = max(round(int(whole["records"]) * len(records) / len(stretches)), 1)
    data, scale = as_data(whole, key)
    if len(records) == 1:
        data = attrs.evolve(data, periodogram=Periodogram.of(shortest, scale))
    parts = [(each.values / scale, float(each["averages"] / whole["averages"])) for each in groups.values()]
    rate = 1 / shortest.interval
    hum = find_hum(max(records, key=lambda record: record.length), rate / length)
    return Channel(source.name, source.unit, data, rate, scale, parts, hum, rails.doubt())


@attrs.frozen
class _Watched:
    """The samples of a record from `start` on, which the `rails` see as they are read."""

    record: Signal
    start: int
    rails: Rails

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        block = self.record.read(slice(self.start + key[0].start, self.start + key[0].stop), key[1:])
        self.rails.add(block)
        return block


def _stretches(record: Signal, length: int, most: int, rails: Rails) -> list[Signal]:
    """They overlap by half a segment, so that together they have all the record's segments."""
    hop = length // 2
    segments = record.length // hop - 1
    edges = np.linspace(0, segments, max(min(most, segments // 3), 1) + 1).astype(int).tolist()
    return [
        Signal(_Watched(record, first * hop, rails), record.frame, (last - first + 1) * hop, 0.0, record.interval)
        for first, last in itertools.pairwise(edges)
    ]


def _averaged(spectra: list[xr.DataArray]) -> xr.DataArray:
    counts = [int(each["averages"]) for each in spectra]
    mean = sum(each.values * count for each, count in zip(spectra, counts, strict=True)) / max(sum(counts), 1)
    records = sum(int(each["records"]) for each in spectra)
    return spectra[0].copy(data=mean).assign_coords(averages=sum(counts), records=records)


def _ready_made(source: Source, spectra: list[Spectrum], key: str) -> Channel:
    frequency, density = spectra[0].frequency, np.mean([each.density for each in spectra], axis=0)
    kept = (frequency > 0) & np.isfinite(density)
    frequency, density = frequency[kept], density[kept]
    if frequency.size < _FEWEST_BINS:
        raise InputError(key, f"has {frequency.size} frequencies, and a calibration needs at least {_FEWEST_BINS}")
    if density.min() < 0 or not density.max() > 0:
        raise InputError(key, "must be a power spectral density, with nothing subtracted from it")
    rate, scale = 2.001 * frequency[-1], float(density.max())
    shape = ReadyMade.of(math.tau * frequency / rate, density)
    data = Data(shape, density / scale, 1, frequency.size - 1)
    return Channel(source.name, source.unit, data, rate, scale, bandwidth=spectra[0].bandwidth or 0.0)
