"""Results that are tables of plain values, as their JSON is."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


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


class Values(Mapping[str, Any]):
    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values: dict[str, Any] = plain(values)

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def json(self) -> str:
        """The text that the command prints with --json."""
        return json.dumps(self._values, indent=2, allow_nan=False)
