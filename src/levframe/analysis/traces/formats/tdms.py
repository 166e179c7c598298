"""National Instruments' TDMS."""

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
from ..series import Read, Series
from ..settings import Settings
from .columns import from_array, with_axes
from .extra import library

_LEAD_IN = 28
_BIG_ENDIAN = 1 << 6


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
    found = []
    for group in file.groups():
        outer = Settings.of([*group.properties.items(), *file.properties.items()])
        for channel in group.channels():
            settings = Settings.of(channel.properties.items()).within(outer)
            name = f"{group.name}/{channel.name}"
            found += _series(file, channel, name, settings)
    if not _is_whole(path):
        if not found:
            raise InputError(path.name, "is cut short")
        longest = max(each.size for each in found)
        warn(f"{path.name}: is cut short, as when logging is aborted. The {longest:,} samples that it has are read")
    return with_axes(found)


def _series(file: Any, channel: Any, name: str, settings: Settings) -> list[Series]:
    def read(start: int, stop: int) -> np.ndarray:
        with _quiet():
            values = file[channel.group_name][channel.name].read_data(start, stop - start)
        if values.dtype.kind == "M":
            return (values - channel.read_data(0, 1)[0]) / np.timedelta64(1, "s")
        return np.asarray(values, dtype=float)

    def column(along: int, place: int) -> Read:
        return read

    if channel.dtype.kind == "M":
        return [Series(f"{channel.group_name}/time", len(channel), read, "s")] if len(channel) > 1 else []
    return from_array(name, (len(channel),), channel.dtype, column, settings)


def _is_whole(path: Path) -> bool:
    """Whether the last segment ends with the file. The library takes what it can of one that does not."""
    position, end = 0, path.stat().st_size
    with path.open("rb") as file:
        while position + _LEAD_IN <= end:
            file.seek(position)
            lead_in = file.read(_LEAD_IN)
            order = ">" if lead_in[4] & _BIG_ENDIAN else "<"
            position += _LEAD_IN + struct.unpack_from(f"{order}Q", lead_in, 12)[0]
    return position == end


@contextmanager
def _quiet() -> Iterator[None]:
    """The library logs to the terminal what we say in a warning."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)
