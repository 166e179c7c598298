"""MATLAB's files up to version 7. Those of version 7.3 are HDF5."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from ..series import Read, Series, Spool, check_length, held
from ..settings import Settings
from .columns import from_array, with_parameters
from .numpy_files import packed

LARGE = 2**22
"""scipy loads a variable whole. So a plain array of more bytes than this is found in the file, and left there."""
_COMPRESSED, _COMPLEX_OR_LOGICAL = 15, 0xA00
_NUMERIC_CLASSES = range(6, 16)
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_Large = tuple[Path | Spool, int, tuple[tuple[int, ...], bool, np.dtype]]


def recognises(path: Path, start: bytes) -> bool:
    if start.startswith(b"MATLAB") and start[124:128] in (b"\0\1IM", b"\1\0MI"):
        return True
    if len(start) < 24:
        return False
    # Version 4, which PicoScope writes, has no mark: a type, a shape, and a name of the stated length.
    kind, rows, columns, imaginary, length = struct.unpack_from("<5i", start)
    name = start[20 : 20 + max(length, 0)]
    plausible = 0 <= kind <= 52 and min(rows, columns) > 0 and imaginary in (0, 1) and 1 < length < 65
    return plausible and name.endswith(b"\0") and name[:-1].decode("latin-1").isidentifier()


def read(path: Path, start: bytes) -> list[Series]:
    large = dict(_large_arrays(path, "<" if start[126:128] == b"IM" else ">")) if start.startswith(b"MATLAB") else {}
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        names = [name for name, _, _ in scipy.io.whosmat(file) if name not in large] if large else None
        variables = scipy.io.loadmat(file, variable_names=names, simplify_cells=True) if names != [] else {}
    variables = {name: value for name, value in variables.items() if not name.startswith("__")}
    settings = Settings.of(_scalars(variables))
    found = [each for name, place in large.items() for each in packed(name, *place, settings)]
    structs = [each for each in variables.values() if isinstance(each, dict) and not any(_arrays("", each, settings))]
    found += _arrays("", variables, Settings())
    return with_parameters(found, [Settings.of(_scalars(each)) for each in structs])


def _scalars(variables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    return ((name, value) for name, value in variables.items() if isinstance(value, str | int | float | np.generic))


def _arrays(name: str, value: Any, settings: Settings) -> Iterator[Series]:
    """Looks through structs and cells."""
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.hasobject):
        value = {str(n): each for n, each in enumerate(value, 1)}
    if isinstance(value, dict):
        settings = Settings.of(_scalars(value)).within(settings)
        for key, each in value.items():
            yield from _arrays(f"{name}/{key}".lstrip("/"), each, settings)
    elif isinstance(value, np.ndarray):

        def column(along: int, place: int) -> Read:
            return held(np.moveaxis(value, along, 0).reshape(value.shape[along], -1)[:, place])

        yield from from_array(name, value.shape, value.dtype, column, settings)


def _large_arrays(path: Path, order: str) -> Iterator[tuple[str, _Large]]:
    """After 128 bytes, each variable is a type and a length, and then its flags, shape, name and numbers."""
    position, end = 128, path.stat().st_size
    with path.open("rb") as file:
        while position < end:
            check_length(path, position + 8)
            file.seek(position)
            kind, length = struct.unpack(f"{order}2I", file.read(8))
            check_length(path, position + 8 + length)
            start = file.read(min(length, 4096))
            start = zlib.decompressobj().decompress(start, 4096)[8:] if kind == _COMPRESSED else start
            if described := _plain_array(start, order):
                name, shape, dtype, offset = described
                if kind == _COMPRESSED:
                    file.seek(position + 8)
                    yield name, (_inflated(file, length), 8 + offset, (shape, True, dtype))
                else:
                    yield name, (path, position + 8 + offset, (shape, True, dtype))
            position += 8 + length


def _plain_array(start: bytes, order: str) -> tuple[str, tuple[int, ...], np.dtype, int] | None:
    """The name, shape, type and first byte of a large array of real numbers."""
    flags = struct.unpack_from(f"{order}I", start, 8)[0] if len(start) > 64 else 0
    if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX_OR_LOGICAL:
        return None
    position, parts = 16, []
    for _ in range(3):
        kind, length = struct.unpack_from(f"{order}2I", start, position)
        if kind >> 16:  # Up to four bytes share the eight of their tag.
            parts.append((kind & 0xFFFF, position + 4, kind >> 16))
            position += 8
        else:
            parts.append((kind, position + 8, length))
            position += 8 + -(-length // 8) * 8
    (_, shape_at, shape_length), (_, name_at, name_length), (kind, offset, length) = parts
    if length <= LARGE or not name_length:
        return None
    shape, dtype = struct.unpack_from(f"{order}{shape_length // 4}i", start, shape_at), np.dtype(order + _TYPES[kind])
    if math.prod(shape) * dtype.itemsize != length:
        raise ValueError("an array's shape does not fit its length")
    return start[name_at : name_at + name_length].decode("latin-1"), shape, dtype, offset


def _inflated(file: IO[bytes], length: int) -> Spool:
    spool, inflater = Spool(), zlib.decompressobj()
    for done in range(0, length, 2**16):
        spool.write(inflater.decompress(file.read(min(2**16, length - done))))
    if not inflater.eof:
        raise ValueError("a compressed variable ends too soon")
    return spool
