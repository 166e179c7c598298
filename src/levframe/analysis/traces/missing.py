"""Samples that are empty, NaN or over range."""

import attrs
import numpy as np

from levframe.plugin import InputError

from .request import warn
from .series import FEWEST, Series

OVER_RANGE = 9e37
"""SCPI instruments write 9.9e37 for infinity, and 9.91e37 for NaN."""
_SHARE = 1e-3
_LONGEST_RUN = 3


def without_missing(series: Series, file: str) -> Series:
    """Missing samples at either end are dropped, and a few lone ones are interpolated. More are refused."""
    if series.integers:
        return series
    first, stop, holes = _survey(series, file)
    if stop - first < FEWEST:
        raise InputError(file, f"channel {series.name!r} has {stop - first} numbers, and a trace needs {FEWEST}")
    if dropped := series.size - (stop - first):
        place = series.place(file, 0 if first else stop)
        warn(f"{place}: {dropped:,} samples at the ends of channel {series.name!r} have no value, and are left out")
    if not holes.size:
        return series.part(first, stop) if dropped else series
    warn(
        f"{series.place(file, holes[0])}: channel {series.name!r} has no finite value here. Such samples "
        f"({holes.size:,} of {stop - first:,}) are interpolated, which adds a little white noise"
    )

    def read(start: int, end: int) -> np.ndarray:
        low, high = max(start - _LONGEST_RUN, 0), min(end + _LONGEST_RUN, series.size)
        values = series.read(low, high)
        inside = holes[np.searchsorted(holes, start) : np.searchsorted(holes, end)] - low
        if inside.size:
            good = np.flatnonzero(abs(values) < OVER_RANGE)
            values[inside] = np.interp(inside, good, values[good])
        return values[start - low : end - low]

    return attrs.evolve(series, read=read).part(first, stop)


def _survey(series: Series, file: str) -> tuple[int, int, np.ndarray]:
    """Where the values start and stop, and the places between that have none."""
    first, stop, count, holes = None, 0, 0, [np.zeros(0, int)]
    for start, values in series.blocks():
        good = abs(values) < OVER_RANGE
        if not good.any():
            continue
        if good.all() and start == stop:
            first, stop = first or 0, start + len(values)
            continue
        places = start + np.flatnonzero(good)
        if first is None:
            first = stop = int(places[0])
        runs = np.diff(places, prepend=stop - 1) - 1
        count += runs.sum()
        if runs.max() > _LONGEST_RUN or count > max(1, _SHARE * series.size):
            worst = runs.argmax()
            what = f"{runs[worst]:,} samples in a row" if runs[worst] > _LONGEST_RUN else "over one sample in 1000"
            raise InputError(
                series.place(file, places[worst] - runs[worst]),
                f"channel {series.name!r} is empty, NaN or over range for {what}. Keep a stretch without such samples",
            )
        holes.append(np.setdiff1d(np.arange(stop, places[-1]), places, assume_unique=True))
        stop = int(places[-1]) + 1
    return first or 0, stop, np.concatenate(holes)
