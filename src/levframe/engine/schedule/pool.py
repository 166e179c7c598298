"""Where the arrays among the constants are kept."""

import numpy as np


class Pool:
    """The terms' arrays, end to end, each stored once."""

    def __init__(self) -> None:
        self._places: dict[bytes, int] = {bytes(8): 0}
        self._size = 1
        self._joined = np.zeros(0)

    def place(self, array: np.ndarray) -> int:
        start = self._places.setdefault(np.asarray(array, dtype=float).tobytes(), self._size)
        if start == self._size:
            self._size += array.size
        return start

    @property
    def array(self) -> np.ndarray:
        if self._joined.size != self._size:
            self._joined = np.frombuffer(bytearray().join(self._places))
        return self._joined
