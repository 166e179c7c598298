"""One-sided spectral densities, by Welch's method."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import scipy.fft
import xarray as xr

from levframe.plugin import InputError

from .clipping import warn_of_clipping
from .losses import earliest
from .signal import BLOCK, Columns, Signal, hertz

SHORTEST_SEGMENT = 16
LONGEST_SEGMENT = 2**16  # By default.
_HELD = 4 * BLOCK  # One segment of every series that is in hand.


def psd(data: Any, sample_rate: float | str | None = None, *, resolution: float | str | None = None) -> xr.DataArray:
    """The one-sided power spectral density, whose sum times the bin width is the variance.

    `data` is a result (for its positions), a variable of one, or an array with time along its first axis, which needs
    a `sample_rate`. Replicas are averaged, without the lost. Segments have a Hann window and overlap by half; those
    with a NaN are left out. `resolution` is the bin width: by default, that of an eighth of the record.
    """
    signal = Signal.of(data, sample_rate).survivors()
    length = segment_length(signal, resolution)
    if not isinstance(data, xr.Dataset | Signal):
        warn_of_clipping(signal)
    return welch([signal], length).rename("psd")


def cross_spectrum(
    first: Any, second: Any, sample_rate: float | str | None = None, *, resolution: float | str | None = None
) -> xr.DataArray:
    """The one-sided cross spectral density ⟨X* Y⟩, as `psd`. Its phase is positive where `second` leads."""
    one, other = Signal.of(first, sample_rate), Signal.of(second, sample_rate)
    if (one.length, one.frame.dims, one.frame.shape) != (other.length, other.frame.dims, other.frame.shape):
        raise InputError("second", "must have the same dimensions and sizes as `first`")
    if abs(one.start - other.start) + abs(one.interval - other.interval) * one.length > 1e-3 * one.interval:
        raise InputError("second", "must be sampled at the same times as `first`")
    one = attrs.evolve(one, lost_at=earliest(one.lost_at, other.lost_at)).survivors()
    other = attrs.evolve(other, until=one.until, length=one.length)
    return welch([one, other], segment_length(one, resolution)).rename("cross_spectrum")


def hann(length: int) -> np.ndarray:
    return np.sin(np.pi * np.arange(length) / length) ** 2


def segment_length(signal: Signal, resolution: float | str | None = None, longest: int = LONGEST_SEGMENT) -> int:
    """An even number of samples."""
    if signal.length < SHORTEST_SEGMENT:
        raise InputError("data", f"has {signal.length} samples, and a spectrum needs at least {SHORTEST_SEGMENT}")
    if resolution is None:
        kept = signal.frame.size // max(signal.frame.sizes.get("replica", 1), 1)
        length = min(max(signal.length // 8, 256), longest, max(_HELD // max(kept, 1), 256), signal.length) // 2
        while scipy.fft.next_fast_len(length, real=True) != length:
            length -= 1
        return 2 * length
    length = 2 * round(0.5 / (hertz(resolution, "resolution") * signal.interval))
    if not SHORTEST_SEGMENT <= length <= signal.length + 1:
        finest, coarsest = (1 / (count * signal.interval) for count in (signal.length, SHORTEST_SEGMENT))
        raise InputError("resolution", f"must be from {finest:.4g} to {coarsest:.4g} Hz for this record")
    return min(length, signal.length // 2 * 2)


def welch(signals: list[Signal], length: int) -> xr.DataArray:
    """The spectrum of one signal, or the cross spectrum of two.

    The coordinates `averages` and `records` count the segments and the independent records behind each spectrum.
    """
    frame, interval = signals[0].frame, signals[0].interval
    pooled = tuple(index for index, dim in enumerate(frame.dims) if dim == "replica")
    shape = [1 if index in pooled else size for index, size in enumerate(frame.shape)]
    total = np.zeros((*shape, length // 2 + 1), dtype=float if len(signals) == 1 else complex)
    averages, records = np.zeros(shape, dtype=int), np.zeros(shape, dtype=int)
    for columns in signals[0].columns(max(1, _HELD // length // len(signals) // 2)):
        power, count = _summed(signals, columns, length)
        place = tuple(slice(None) if index in pooled else cut for index, cut in enumerate(columns))
        total[place] += power.sum(axis=pooled, keepdims=True)
        averages[place] += count.sum(axis=pooled, keepdims=True)
        records[place] += (count > 0).sum(axis=pooled, keepdims=True)
    total[..., 1:-1] *= 2
    total *= interval / np.sum(hann(length) ** 2) / np.where(averages, averages, np.nan)[..., None]
    kept = frame.isel(replica=0, drop=True) if pooled else frame
    coords: dict[Any, Any] = {
        name: coord for name, coord in kept.coords.items() if coord.equals(signals[-1].frame.coords.get(name))
    }
    coords["frequency"] = "frequency", scipy.fft.rfftfreq(length, interval), {"units": "Hz"}
    coords["sample_rate"] = (), 1 / interval, {"units": "Hz"}
    coords |= {"averages": (kept.dims, averages.squeeze(pooled)), "records": (kept.dims, records.squeeze(pooled))}
    units = [f"({each.units})" if set(each.units) & set("/^ ") else each.units or "1" for each in signals]
    product = f"{units[0]}^2" if len(set(units)) == 1 else " ".join(units)
    values = np.moveaxis(total.squeeze(pooled), -1, 0)
    return xr.DataArray(values, coords, ("frequency", *kept.dims), attrs={"units": f"{product.replace('1^2', '1')}/Hz"})


def _summed(signals: list[Signal], columns: Columns, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the periodograms of some series, and their number.

    It is the mean of the whole series that is taken out, not each segment's, which would lose the slowest motion.
    """
    shape = signals[0].frame.values[columns].shape
    power = np.zeros((*shape, length // 2 + 1), dtype=float if len(signals) == 1 else complex)
    count, lowest = np.zeros(shape, dtype=int), np.zeros((len(signals), *shape, 2), dtype=complex)
    for batch in zip(*(_transforms(signal, columns, length) for signal in signals), strict=True):
        good = np.isfinite(batch[0][..., 0] + batch[-1][..., 0])
        for index, each in enumerate(batch):
            each[~good] = 0
            lowest[index] += each[..., :2].sum(axis=-2)
        count += good.sum(axis=-1)
        if len(batch) == 1:
            parts = batch[0].view(float)
            squares = np.einsum("...sk,...sk->...k", parts, parts)
            power += squares[..., ::2] + squares[..., 1::2]
        else:
            power += np.einsum("...sk,...sk->...k", batch[0].conj(), batch[1])
    # A constant shows in the first two bins of a Hann window alone, in the ratio 1 : −1/2.
    means = lowest[..., :1].real / np.maximum(count, 1)[..., None] * [1, -0.5]
    change = count[..., None] * means[0] * means[-1] - means[0] * lowest[-1] - means[-1] * lowest[0].conj()
    power[..., :2] += change if len(signals) == 2 else change.real
    return (power if len(signals) == 2 else np.maximum(power, 0)), count


def _transforms(signal: Signal, columns: Columns, length: int) -> Iterator[np.ndarray]:
    """Batches of windowed transforms, of shape (*series, segment, frequency)."""
    shape, hop, window = signal.frame.values[columns].shape, length // 2, hann(length)
    step = max(1, BLOCK // 2 // (hop * max(int(np.prod(shape)), 1))) * hop
    held, offset = np.zeros((*shape, 0)), np.full((*shape, 1), np.nan)
    for low in range(0, signal.length // hop * hop, step):
        block = np.moveaxis(signal.read(slice(low, min(low + step, signal.length // hop * hop)), columns), 0, -1)
        if np.isnan(offset).any():  # Any value of the series will do, to keep the digits of a small motion far out.
            first = np.take_along_axis(block, np.isfinite(block).argmax(axis=-1, keepdims=True), -1)
            offset = np.where(np.isnan(offset) & np.isfinite(first), first, offset)
        held = np.concatenate([held[..., -hop:], block - offset], axis=-1)
        if held.shape[-1] >= length:
            segments = np.lib.stride_tricks.sliding_window_view(held, length, axis=-1)[..., ::hop, :]
            with np.errstate(invalid="ignore"):
                windowed = np.multiply(segments, window, order="C")
            yield scipy.fft.rfft(windowed, overwrite_x=True)
