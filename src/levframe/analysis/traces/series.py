"""A run of numbers in a file, as each format's reader gives it: not yet checked, and still on disk."""

import math
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path

import attrs
import numpy as np

from levframe.plugin import InputError

from .labels import is_frequency_unit, seconds_in
from .settings import Settings

BLOCK = 2**20
"""The samples that are looked through at once."""
FEWEST = 16
"""Fewer numbers than this are no trace."""
Read = Callable[[int, int], np.ndarray]


@attrs.frozen(eq=False)
class Series:
    name: str
    size: int
    read: Read
    unit: str = ""
    """As written."""
    step: float | None = None
    """The seconds between samples, if a header states them."""
    axis: "Series | None" = None
    """The time or the frequency of each sample."""
    integers: bool = False
    """Whether it is stored as integers, so that every value is finite."""
    limits: tuple[float, float] | None = None
    lines: Read | None = None
    """Each sample's line in a text file."""
    first: int = 0
    """Where it starts in the array or column that it is a part of."""
    segment: int = 1
    settings: Settings = attrs.Factory(Settings)
    refusal: str = ""
    """Why it cannot be used, to be said if it is chosen."""

    def part(self, start: int, stop: int) -> "Series":
        def shifted(read: Read) -> Read:
            return lambda low, high: read(start + low, start + high)

        return attrs.evolve(
            self,
            size=stop - start,
            read=shifted(self.read),
            axis=self.axis and self.axis.part(start, stop),
            lines=self.lines and shifted(self.lines),
            first=self.first + start,
        )

    def segments(self, count: int) -> "list[Series]":
        length = self.size // count
        return [attrs.evolve(self.part(n * length, (n + 1) * length), segment=n + 1) for n in range(count)]

    def along(self, unit: str, start: float, step: float) -> "Series":
        """With the horizontal axis that an oscilloscope's header gives, which is a frequency after an FFT."""
        if not 0 < step < math.inf:
            return self
        if is_frequency_unit(unit):
            axis = Series("frequency", self.size, lambda low, high: start + step * np.arange(low, high), unit)
            return attrs.evolve(self, axis=axis)
        if seconds := seconds_in(unit.lower() or "s"):
            return attrs.evolve(self, step=step * seconds)
        return attrs.evolve(self, refusal=f"runs along {unit!r}, and not time or frequency")

    def blocks(self) -> Iterator[tuple[int, np.ndarray]]:
        for start in range(0, self.size, BLOCK):
            yield start, self.read(start, min(start + BLOCK, self.size))

    def place(self, file: str, index: int) -> str:
        """A sample, for messages."""
        if self.lines:
            return f"{file}, line {self.lines(index, index + 1)[0]:.0f}"
        return f"{file}, sample {self.first + index + 1}"


class Spool:
    """A temporary file for what had to be unpacked or parsed. It goes when nothing reads from it any more."""

    def __init__(self) -> None:
        self._file, self._lock = tempfile.SpooledTemporaryFile(2**22), threading.Lock()  # noqa: SIM115
        self.size = 0
        weakref.finalize(self, self._file.close)

    def write(self, content: bytes) -> None:
        try:
            self.size += self._file.write(content)
        except OSError as error:
            problem = f"cannot hold the unpacked samples ({error.strerror}): set TMPDIR to a folder with room"
            raise InputError(tempfile.gettempdir(), problem) from None

    def read(self, offset: int, count: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(count)


def stored(
    source: Path | Spool,
    offset: int,
    dtype: np.dtype | str,
    *,
    stride: int | None = None,
    scale: float = 1.0,
    zero: float = 0.0,
) -> Read:
    """Reads `scale` × number + `zero`, for numbers that lie `stride` bytes apart.

    A memory map would be shorter, but its pages count as the process's memory, and a file cut short kills it.
    """
    dtype = np.dtype(dtype)
    stride = stride or dtype.itemsize
    most = max(1, 8 * BLOCK // stride)
    if not (math.isfinite(scale) and math.isfinite(zero) and scale):
        raise ValueError("its vertical scale is zero or not a number")
    fetch = source.read if isinstance(source, Spool) else _fetcher(source)

    def read(start: int, stop: int) -> np.ndarray:
        values = np.empty(stop - start)
        for low in range(start, stop, most):
            count = min(most, stop - low)
            content = fetch(offset + low * stride, (count - 1) * stride + dtype.itemsize)
            with np.errstate(invalid="ignore"):
                values[low - start :][:count] = np.ndarray(count, dtype, content, strides=stride)
        return values if (scale, zero) == (1, 0) else values * scale + zero

    return read


def _fetcher(path: Path) -> Callable[[int, int], bytes]:
    def fetch(offset: int, count: int) -> bytes:
        with path.open("rb") as file:
            file.seek(offset)
            return file.read(count)

    return fetch


def held(values: np.ndarray) -> Read:
    return lambda start, stop: np.array(values[start:stop], dtype=float)


def check_length(path: Path, needed: int) -> None:
    size = path.stat().st_size
    if size < needed:
        raise InputError(path.name, f"is cut short: it has {size:,} bytes of the {needed:,} that its header promises")
