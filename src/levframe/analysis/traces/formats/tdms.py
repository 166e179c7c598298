"""National Instruments' TDMS."""

import bisect
import functools
import logging
import struct
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from levframe.plugin import InputError

from ..request import warn
from ..series import BLOCK, Read, Series, Spool, stored
from ..settings import Settings
from .columns import from_array, with_axes
from .extra import library

LARGE = 2**25
"""In bytes. The library loads the whole of a segment's chunk to give any part of it, so larger ones are avoided."""
_LEAD_IN = 28
_INTERLEAVED, _BIG_ENDIAN, _DAQMX = 1 << 5, 1 << 6, 1 << 7


def recognises(path: Path, start: bytes) -> bool:
    return start.startswith((b"TDSm", b"TDSh"))


def read(path: Path, start: bytes) -> list[Series]:
    if start.startswith(b"TDSh"):
        raise InputError(path.name, "is only the index of a TDMS file: give the .tdms file beside it")
    nptdms = library("nptdms", path, "a TDMS file")
    # Given a path, the library would trust an index file beside it, which may be stale.
    handle = path.open("rb")
    try:
        with _quiet():
            file = nptdms.TdmsFile.open(handle)
    except Exception:
        handle.close()
        raise
    weakref.finalize(file, handle.close)
    whole, largest = _survey(path)
    found = []
    for group in file.groups():
        outer = Settings.of([*group.properties.items(), *file.properties.items()])
        for channel in group.channels():
            settings = Settings.of(channel.properties.items()).within(outer)
            reader = _by_library(file, channel)
            if largest > LARGE and channel.dtype.kind in "iuf":
                reader = (None if settings.says("NI_Scal") else _in_place(path, file, channel)) or _copied(
                    file, channel
                )
            found += _series(channel, reader, settings)
    if not whole:
        if not found:
            raise InputError(path.name, "is cut short")
        longest = max(each.size for each in found)
        warn(f"{path.name}: is cut short, as when logging is aborted. The {longest:,} samples that it has are read")
    return with_axes(found)


def _series(channel: Any, reader: Read, settings: Settings) -> list[Series]:
    if channel.dtype.kind == "M":
        return [Series(f"{channel.group_name}/time", len(channel), reader, "s")] if len(channel) > 1 else []
    name = f"{channel.group_name}/{channel.name}"
    return from_array(name, (len(channel),), channel.dtype, lambda along, place: reader, settings)


def _by_library(file: Any, channel: Any) -> Read:
    def read(start: int, stop: int) -> np.ndarray:
        with _quiet():
            values = file[channel.group_name][channel.name].read_data(start, stop - start)
        if values.dtype.kind == "M":
            return (values - channel.read_data(0, 1)[0]) / np.timedelta64(1, "s")
        return np.asarray(values, dtype=float)

    return read


def _copied(file: Any, channel: Any) -> Read:
    """Loads each chunk once, when the channel is first read."""

    @functools.cache
    def copy() -> Read:
        spool = Spool()
        with _quiet():
            for chunk in file[channel.group_name][channel.name].data_chunks():
                values = chunk[:]
                for start in range(0, len(values), BLOCK):
                    spool.write(values[start : start + BLOCK].astype(float).tobytes())
        return stored(spool, 0, "f8")

    return lambda start, stop: copy()(start, stop)


def _in_place(path: Path, file: Any, channel: Any) -> Read | None:
    """Reads plain samples from where the library's private index puts them. None if that cannot be done."""
    pieces, starts = [], [0]
    try:
        for segment in file._reader._segments:
            objects = [each for each in segment.ordered_objects if each.has_data]
            paths = [each.path for each in objects]
            if channel.path not in paths:
                continue
            if segment.toc_mask & _DAQMX or segment.final_chunk_lengths_override:
                return None
            place, interleaved = paths.index(channel.path), segment.toc_mask & _INTERLEAVED
            sizes = [each.data_type.size if interleaved else each.data_size for each in objects]
            dtype = channel.dtype.newbyteorder(">" if segment.toc_mask & _BIG_ENDIAN else "<")
            for chunk in range(segment.num_chunks):
                first = segment.data_position + chunk * sum(each.data_size for each in objects) + sum(sizes[:place])
                pieces.append(stored(path, first, dtype, stride=sum(sizes) if interleaved else None))
                starts.append(starts[-1] + objects[place].number_values)
                if len(pieces) > 10_000:  # The chunks are small after all.
                    return None
    except (AttributeError, TypeError):
        return None

    def read(start: int, stop: int) -> np.ndarray:
        touched = range(bisect.bisect_right(starts, start) - 1, bisect.bisect_left(starts, stop))
        parts = [pieces[n](max(start - starts[n], 0), min(stop, starts[n + 1]) - starts[n]) for n in touched]
        return np.concatenate([[], *parts])

    return read if starts[-1] == len(channel) else None


def _survey(path: Path) -> tuple[bool, int]:
    """Whether the last segment ends with the file, and the bytes in the largest."""
    position, end, largest = 0, path.stat().st_size, 0
    with path.open("rb") as file:
        while position + _LEAD_IN <= end:
            file.seek(position)
            lead_in = file.read(_LEAD_IN)
            length = struct.unpack_from(">Q" if lead_in[4] & _BIG_ENDIAN else "<Q", lead_in, 12)[0]
            largest = max(largest, min(length, end - position))
            position += _LEAD_IN + length
    return position == end, largest


@contextmanager
def _quiet() -> Iterator[None]:
    """The library logs to the terminal what we say in a warning."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)
