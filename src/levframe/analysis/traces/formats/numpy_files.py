"""NumPy's .npy and .npz."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from levframe.plugin import InputError

from ..series import FEWEST, Read, Series, Spool, check_length, stored
from ..settings import Settings
from .columns import from_array, with_axes

_MAGIC = b"\x93NUMPY"
_Header = tuple[tuple[int, ...], bool, np.dtype]


def recognises(path: Path, start: bytes) -> bool:
    name = start[30 : 30 + int.from_bytes(start[26:28], "little")]
    return start.startswith(_MAGIC) or (start.startswith(b"PK\x03\x04") and name.endswith(b".npy"))


def read(path: Path, start: bytes) -> list[Series]:
    if not start.startswith(_MAGIC):
        return _archive(path)
    with path.open("rb") as file:
        shape, _, dtype = header = _header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise InputError(path.name, "holds pickled objects, which are not safe to load. Save an array of numbers")
    check_length(path, offset + math.prod(shape) * dtype.itemsize)
    return with_axes(packed("", path, offset, header, Settings()))


def _header(file: IO[bytes]) -> _Header:
    npy = np.lib.format
    return npy.read_array_header_1_0(file) if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0(file)


def _archive(path: Path) -> list[Series]:
    scalars: list[tuple[str, Any]] = []
    arrays = []
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                continue
            with archive.open(member) as file:
                shape, _, dtype = header = _header(file)
                name, spool = member.removesuffix(".npy"), Spool()
                if dtype.hasobject:
                    continue
                if math.prod(shape) < FEWEST:
                    scalars.append((name, np.frombuffer(file.read(), dtype)))
                    continue
                while block := file.read(2**22):
                    spool.write(block)
                arrays.append((name, spool, header))
    settings = Settings.of(scalars)
    return with_axes([each for name, spool, header in arrays for each in packed(name, spool, 0, header, settings)])


def packed(name: str, source: Path | Spool, offset: int, header: _Header, settings: Settings) -> list[Series]:
    """The series of an array that lies in one piece. `header` is its shape, whether it is by columns, and its type."""
    shape, by_columns, dtype = header
    count = math.prod(shape) // max((*shape, 1))

    def series(label: str, kind: np.dtype, start: int) -> list[Series]:
        if kind.kind in "mM" and len(shape) == 1:  # Counts of a unit of time.
            seconds = np.ones((), kind.str.replace("M", "m")) / np.timedelta64(1, "s")
            read = stored(source, start, kind.str[0] + "i8", stride=dtype.itemsize, scale=float(seconds))
            return [Series("time", shape[0], read, "s")]

        def column(along: int, place: int) -> Read:
            faster = shape[:along] if by_columns else shape[along + 1 :]
            if math.prod(faster) == 1:
                return stored(source, start + place * shape[along] * dtype.itemsize, kind, stride=dtype.itemsize)
            return stored(source, start + place * dtype.itemsize, kind, stride=count * dtype.itemsize)

        return from_array(label, shape, kind, column, settings)

    if not dtype.fields:
        return series(name, dtype, offset)
    fields = dtype.fields.items()
    return [each for key, field in fields for each in series(f"{name}/{key}".lstrip("/"), field[0], offset + field[1])]
