"""Tektronix's .wfm and .isf."""

import re
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ..series import Series, check_length, stored
from . import rigol
from .extra import library

_WFM = re.compile(rb"(\x0f\x0f|\xf0\xf0):WFM#00([123])")
_CURVE = re.compile(rb":CURVE? #([1-9])", re.IGNORECASE)
_TYPES = ("i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1")
_ENVELOPE = "is an envelope, or in peak-detect mode. Record it in the sample or high-resolution mode"
_VECTOR = 2


def recognises(path: Path, start: bytes) -> bool:
    return bool(_WFM.match(start) or _CURVE.search(start) or b"LLWFM" in start[:8] or start.startswith(b":WFMP"))


def read(path: Path, start: bytes) -> list[Series]:
    if b"LLWFM" in start[:8]:
        return rigol.read(path, start)
    match = _WFM.match(start)
    return _wfm(path, match[1] == b"\x0f\x0f", match[2] == b"1") if match else _isf(path)


def _wfm(path: Path, little: bool, first_version: bool) -> list[Series]:
    """The library reads the header. It would load all samples at once, so they are read here."""
    version, order = "001" if first_version else "002", "le" if little else "be"
    module = library(f"RigolWFM.tektronix_wfm_{version}_{order}_wfm", path, "a Tektronix waveform")
    with getattr(module, f"TektronixWfm{version}{order.title()}Wfm").from_file(path) as parsed:
        info, header = parsed.static_file_info, parsed.wfm_header
    y, x, curve = header.exp_dim1, header.imp_dim1, header.curve
    dtype = np.dtype(("<" if little else ">") + _TYPES[int(y.format)])
    if dtype.itemsize != info.num_bytes_per_point:
        raise ValueError("its header gives two sizes for a sample")
    frames, stride = info.n_fast_frames_minus_1 + 1, curve.end_of_curve_buffer_offset
    if not 0 <= curve.data_start_offset < curve.postcharge_start_offset <= stride:
        raise ValueError("the lengths in its header are impossible")
    end = info.byte_offset_to_curve_buffer + frames * stride
    check_length(path, end)
    with path.open("rb") as file:
        file.seek(end)
        in_quadrature = b"IQ_" in file.read(2**16)
    refusal = _ENVELOPE if int(y.storage_type) == 1 else ""
    if int(header.data_type) != _VECTOR or in_quadrature:
        refusal = "is not an analogue trace"
    if frames > 1 and int(getattr(header, "summary_frame_type", 0)):
        frames -= 1  # The last is the average or the envelope of the others.
    found = []
    for frame in range(frames):
        first = info.byte_offset_to_curve_buffer + frame * stride + curve.data_start_offset
        series = Series(
            _text(info.waveform_label) or "1",
            curve.num_valid_samples,
            stored(path, first, dtype, scale=y.dim_scale, zero=y.dim_offset),
            _text(y.units),
            integers=dtype.kind != "f",
            segment=frame + 1,
            refusal=refusal,
        )
        found.append(series.along(_text(x.units), x.dim_offset, x.dim_scale))
    return found


def _text(field: Any) -> str:
    return field.partition(b"\0")[0].decode("latin-1").strip()


def _isf(path: Path) -> list[Series]:
    """For each channel, the settings as text, and then ":CURVE #", the length in bytes, and the samples."""
    found: list[Series] = []
    position = 0
    with path.open("rb") as file:
        while match := _CURVE.search(start := file.read(8192)):
            first = match.end() + int(match[1])
            length = int(start[match.end() : first])
            check_length(path, position + first + length)
            series = _curve(path, start[: match.start()].decode("latin-1"), position + first, length)
            found.append(series if series.name else attrs.evolve(series, name=str(len(found) + 1)))
            position = file.seek(position + first + length)
    if not found or len(start.strip()) > 8:
        raise ValueError("it has settings without a binary curve")
    return found


def _curve(path: Path, preamble: str, first: int, length: int) -> Series:
    def setting(name: str, default: str | None = None) -> str:
        """A keyword may be cut short, as XIN for XINCR."""
        match = re.search(rf'(?:^|[;:])\s*{name}\w*\s+("[^"]*"|[^;]*)', preamble, re.IGNORECASE)
        if not match and default is None:
            raise ValueError(f"its header lacks {name}")
        return match[1].strip('" ') if match else default or ""

    kind = {"RI": "i", "RP": "u", "FP": "f"}[setting("BN_F", "RI").upper()]
    dtype = np.dtype(f"{'<' if setting('BYT_O', 'MSB').upper() == 'LSB' else '>'}{kind}{setting('BYT_N')}")
    scale = float(setting("YMU"))
    zero = float(setting("YZE", "0")) - scale * float(setting("YOF", "0"))
    series = Series(
        setting("WFI", "").partition(",")[0],
        length // dtype.itemsize,
        stored(path, first, dtype, scale=scale, zero=zero),
        setting("YUN", ""),
        integers=kind != "f",
        refusal=_ENVELOPE if setting("PT_F", "Y").upper().startswith("ENV") else "",
    )
    return series.along(setting("XUN", "s"), float(setting("XZE", "0")), float(setting("XIN")))
