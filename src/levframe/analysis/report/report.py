"""The object that `inspect` returns."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .text import describe

if TYPE_CHECKING:
    import xarray


def plain(value: Any) -> Any:
    """As JSON holds it. What is not finite becomes None, and so does an array of nothing else."""
    if isinstance(value, np.ndarray) and value.size and not np.isfinite(value).any():
        return None
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value


class Report(Mapping[str, Any]):
    """A design report. Print it to read it, or index it by the keys of `levframe inspect --json`.

    Values are in SI, with frequencies in Hz, and None where they do not apply.
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values: dict[str, Any] = plain(values)

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return describe(self._values)

    def json(self) -> str:
        """The text that `levframe inspect --json` prints."""
        return json.dumps(self._values, indent=2, allow_nan=False)

    def dataset(self) -> "xarray.Dataset":
        """Every number, with its unit, on the dimensions of the sweep, the particle and the axis. None becomes NaN.

        A nested one has its dotted name, as "heating.baths.gas.power". `held` is `stable`, and at least 10 kT deep.
        """
        from .dataset import dataset_of

        return dataset_of(self._values)
