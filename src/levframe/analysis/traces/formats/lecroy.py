"""Teledyne LeCroy's waveforms: a descriptor that starts with WAVEDESC, and then the converter's integers."""

import struct
from pathlib import Path

import attrs
import numpy as np

from ..series import Series, check_length, stored
from . import rigol

_NO_TRACE = {2: "a histogram", 5: "complex", 6: "an envelope", 9: "in peak-detect mode"}


def recognises(path: Path, start: bytes) -> bool:
    # A waveform that was fetched remotely has the reply's own header before it.
    at = start.find(b"WAVEDESC", 0, 128)
    return at >= 0 and start[at + 16 : at + 22] in (b"LECROY", b"")


def read(path: Path, start: bytes) -> list[Series]:
    at = start.index(b"WAVEDESC")
    check_length(path, at + 346)
    order = "<" if start[at + 34] else ">"

    def field(offset: int, form: str) -> tuple:
        return struct.unpack_from(order + form, start, at + offset)

    def text(offset: int) -> str:
        return field(offset, "48s")[0].partition(b"\0")[0].decode("latin-1").strip()

    if text(16).startswith("LECROY_1"):
        return rigol.read(path, start)
    dtype = np.dtype(order + ("i2" if field(32, "H")[0] else "i1"))
    *before, length = field(36, "7i")  # The descriptor, the user's text and the trigger times come first.
    count, _, first, last, _, sparsing, _, segments = field(116, "8i")
    # As text, the float32 nearest to 4e-7 is 4e-7.
    gain, offset, highest, lowest, step = (float(str(np.float32(x))) for x in field(156, "4f") + field(176, "f"))
    if min(before) < 0 or length <= 0 or length % dtype.itemsize:
        raise ValueError("the lengths in its header are impossible")
    check_length(path, at + sum(before) + length)
    size, source = length // dtype.itemsize, field(344, "H")[0]
    if size != count and sparsing <= 1 and not 0 <= last < size:
        raise ValueError(f"its header promises {count:,} samples and has room for {size:,}")
    series = Series(
        f"C{source + 1}" if source < 8 else "1",
        size,
        stored(path, at + sum(before), dtype, scale=gain, zero=-offset),
        text(196),
        integers=True,
        limits=(gain * lowest - offset, gain * highest - offset) if highest > lowest else None,
    ).along(text(244), field(180, "d")[0], step * max(sparsing, 1))
    if kind := _NO_TRACE.get(field(316, "H")[0]):
        return [attrs.evolve(series, refusal=f"is {kind}. Record it in the normal sampling mode")]
    if segments > 1:
        if size % segments:
            raise ValueError(f"its {size:,} samples do not make {segments:,} segments")
        return series.segments(segments)
    return [series.part(first, last + 1) if 0 <= first < last < size and sparsing <= 1 else series]
