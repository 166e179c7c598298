"""A time axis that takes no memory. xarray's usual index holds every label: 700 MB for 10 GB of one trajectory."""

import bisect
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing
from xarray.indexes import Index, PandasIndex

from .clock import sample_times

LONG = 2**23
"""An axis with no more samples than this, such as a selection from a long one, has the usual index."""


def _times(samples: range, interval: float) -> np.ndarray:
    return sample_times(np.arange(samples.start, samples.stop, samples.step), interval)


class _Times(BackendArray):
    def __init__(self, samples: range, interval: float) -> None:
        self.samples, self.interval, self.shape, self.dtype = samples, interval, (len(samples),), np.dtype(float)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self.at)

    def at(self, keys: tuple[Any, ...]) -> np.ndarray:
        (key,), samples = keys, self.samples
        if isinstance(key, slice):
            return _times(samples[key], self.interval)
        places = np.asarray(key)
        places = np.flatnonzero(places) if places.dtype == bool else places % len(samples)
        return np.asarray(sample_times(samples.start + places * samples.step, self.interval))


@attrs.frozen(slots=False, repr=False)
class TimeIndex(Index):
    samples: range
    interval: float
    dim: str = "time"

    def create_variables(self, variables: Any = None) -> dict[Any, xarray.Variable]:
        data = indexing.LazilyIndexedArray(_Times(self.samples, self.interval))
        return {self.dim: xarray.Variable(self.dim, data, {"units": "s"})}

    def to_pandas_index(self) -> Any:
        return self._usual(slice(None)).index

    def _usual(self, key: Any) -> PandasIndex:
        return PandasIndex(_Times(self.samples, self.interval).at((key,)), self.dim)

    def isel(self, indexers: Mapping[Any, Any]) -> Any:
        key = indexers[self.dim]
        if isinstance(key, slice):
            some = self.samples[key]
            return attrs.evolve(self, samples=some) if len(some) > LONG and some.step > 0 else self._usual(key)
        return self._usual(key) if np.ndim(key) == 1 and getattr(key, "dims", (self.dim,)) == (self.dim,) else None

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> Any:
        """Asks the usual index of a few samples around each label."""
        label, samples = labels[self.dim], self.samples
        if isinstance(label, slice):
            start, stop = (
                None
                if end is None
                else find(samples, float(end), key=lambda each: float(sample_times(each, self.interval)))
                for end, find in ((label.start, bisect.bisect_left), (label.stop, bisect.bisect_right))
            )
            return indexing.IndexSelResult({self.dim: slice(start, stop, label.step)})
        if np.asarray(label).dtype == bool:
            return indexing.IndexSelResult({self.dim: label})
        nearest = np.rint((np.asarray(label, float) / self.interval - samples.start) / samples.step)
        around = np.unique(np.clip(nearest[..., None] + [-1, 0, 1], 0, len(samples) - 1).astype(np.int64))
        found = self._usual(around).sel(labels, method, tolerance).dim_indexers[self.dim]
        places = around[np.asarray(found)]
        return indexing.IndexSelResult({self.dim: found.copy(data=places) if hasattr(found, "dims") else places})

    def equals(self, other: Index, *, exclude: Any = None) -> bool:
        return self == other

    def rename(self, name_dict: Any, dims_dict: Any) -> Any:
        renamed = self.dim in name_dict or self.dim in dims_dict
        return self._usual(slice(None)).rename(name_dict, dims_dict) if renamed else self

    def _copy(self, deep: bool = True, memo: Any = None) -> "TimeIndex":
        return self


def coordinates(samples: range, interval: float) -> xarray.Coordinates:
    index = TimeIndex(samples, interval)
    return xarray.Coordinates(index.create_variables(), {"time": index})
