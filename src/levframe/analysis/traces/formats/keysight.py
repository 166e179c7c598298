"""The .bin files of Keysight and Agilent, whose layout Rigol's newer oscilloscopes share."""

import re
import struct
from collections import Counter
from pathlib import Path

import attrs

from ..series import Series, check_length, stored

_UNITS = {0: "", 1: "V", 2: "s", 3: "", 4: "A", 5: "dB", 6: "Hz"}
# Its own length, the kind, buffers, points, the step and origin of x, the units of x and y, and the label.
_WAVEFORM = struct.Struct("<4I16x2d2I56x16s")
_NORMAL, _PEAKS = 1, (2, 3)


def recognises(path: Path, start: bytes) -> bool:
    return bool(re.match(rb"(?:AG|RG)\d\d", start)) and b"\0" in start[:16]


def read(path: Path, start: bytes) -> list[Series]:
    length = "Q" if start[2:4] == b"03" else "I"
    file_header, buffer_header = struct.Struct(f"<4x{length}I"), struct.Struct(f"<I2H{length}")
    found, seen = [], Counter[str]()

    def unpack(header: struct.Struct, position: int) -> tuple:
        check_length(path, position + header.size)
        file.seek(position)
        return header.unpack(file.read(header.size))

    with path.open("rb") as file:
        position = file_header.size
        for number in range(unpack(file_header, 0)[1]):
            skip, _, buffers, points, step, origin, x_unit, y_unit, label = unpack(_WAVEFORM, position)
            name = label.partition(b"\0")[0].decode("latin-1").strip() or str(number + 1)
            if skip < _WAVEFORM.size or buffers > 16:
                raise ValueError("a waveform's header is impossible")
            position += skip
            seen[name] += 1
            for _ in range(buffers):
                skip, kind, width, size = unpack(buffer_header, position)
                first, position = position + skip, position + skip + size
                check_length(path, position)
                if width != 4 or kind not in (_NORMAL, *_PEAKS):  # Digital lines.
                    continue
                if size != 4 * points:
                    raise ValueError(f"its header promises {points:,} samples and has room for {size // 4:,}")
                series = Series(name, points, stored(path, first, "<f4"), _UNITS.get(y_unit, ""), segment=seen[name])
                if kind in _PEAKS:
                    series = attrs.evolve(series, refusal="is in peak-detect mode. Record it in the normal mode")
                found.append(series.along(_UNITS.get(x_unit, ""), origin, step))
    if path.stat().st_size > position + 1024:
        raise ValueError(f"its headers account for only {position:,} of its bytes")
    return found
