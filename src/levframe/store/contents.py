"""What a result holds, whether it is on disk or in memory."""

import functools
import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .clock import sample_times

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 2
LOST_AT = "lost_at"
"""A coordinate, so that a variable taken from its result still knows which of its particles were lost."""
ADDED = "added_variables"
"""In the encoding of an opened store: the names of the arrays that another program put into it."""
COMPONENT = "component"


def is_item_dimension(name: object) -> bool:
    """Whether a dimension runs over the items of a vector or of another tuple."""
    return bool(re.fullmatch(rf"axis|item_of_.*|{COMPONENT}(_\d+)?", str(name)))


@attrs.frozen(eq=False)
class StoredArray:
    """One array. It has `values` if they are known before the run; it is a coordinate if it is its own dimension."""

    name: str
    dimensions: tuple[str, ...]
    units: str
    values: np.ndarray | None = None
    kind: str = attrs.field()
    """That of its numpy dtype."""

    @kind.default
    def _kind(self) -> str:
        return "f" if self.values is None else self.values.dtype.kind

    @property
    def attributes(self) -> dict[str, str]:
        return {"units": self.units or "1"}

    @property
    def timed(self) -> bool:
        return self.dimensions[0] == "time"


@attrs.frozen(eq=False)
class Contents:
    """Sample n is at n·interval, and those in `samples` are recorded. `sizes` has every dimension but time."""

    fields: tuple[StoredArray, ...]
    sizes: dict[str, int]
    samples: range
    interval: float

    def sizes_of(self, field: StoredArray) -> dict[str, int]:
        return {name: self.sizes.get(name, len(self.samples)) for name in field.dimensions}

    @property
    def bytes(self) -> int:
        return sum(8 * math.prod(self.sizes_of(field).values()) for field in self.fields)

    def times(self, first: int, count: int) -> np.ndarray:
        """Of `count` recorded samples, from the `first` of them."""
        return sample_times(self.samples.start + first + np.arange(count), self.interval)

    def dataset(self, arrays: Mapping[str, np.ndarray], count: int, attributes: Mapping[str, Any]) -> "xarray.Dataset":
        """The first `count` samples, without a copy. An array may have its systems on one axis."""
        import xarray

        variables = {}
        known = {**arrays, "time": self.times(0, count)}
        for field in self.fields:
            if (values := known.get(field.name, field.values)) is not None:
                shape = [self.sizes.get(name, count) for name in field.dimensions]
                values = (values[:count] if field.timed else values).reshape(shape)
                if values.dtype.kind == "U":  # As in a store: xarray appends no text of a fixed width to one.
                    values = values.astype(object)
                variables[field.name] = field.dimensions, values, field.attributes
        dataset = xarray.Dataset(variables, attrs={**attributes, "samples": count})
        return dataset.set_coords(LOST_AT) if LOST_AT in dataset else dataset


@attrs.frozen(slots=False)
class Columns:
    """How the systems, a grid of `shape` (sweep keys, then replica), are cut into the chunks of a sample.

    `chunk` is ones, then any size, then whole axes, so that a column is a range of systems.
    """

    shape: tuple[int, ...]
    chunk: tuple[int, ...]

    @functools.cached_property
    def _counts(self) -> tuple[int, ...]:
        return tuple(-(-size // part) for size, part in zip(self.shape, self.chunk, strict=True))

    def __len__(self) -> int:
        return math.prod(self._counts)

    @property
    def width(self) -> int:
        return math.prod(self.chunk)

    def index(self, column: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(column, self._counts)))

    def systems(self, column: int) -> range:
        corner = np.multiply(self.index(column), self.chunk)
        start = int(np.ravel_multi_index(tuple(corner), self.shape))
        return range(start, start + int(np.prod(np.minimum(self.chunk, self.shape - corner))))
