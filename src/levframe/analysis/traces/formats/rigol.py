"""Rigol's .wfm, and the other oscilloscopes' files that RigolWFM reads. It loads a file whole."""

import contextlib
import importlib.util
import io
import warnings
from pathlib import Path

from levframe.plugin import InputError

from ..series import Series, held
from .extra import INSTALL, library

_MARKS = (b"\xa5\xa5", b"\xa1\xa5\0\0", b"\x01\xff\xff\xff")
_UNKNOWN = "is not text, NumPy, MATLAB, HDF5, TDMS or the waveform of a known oscilloscope"
_RAW = "For bare samples, save numpy.fromfile(...) as .npy"
_UNITS = {"v": "V", "a": "A", "w": "W"}


def read(path: Path, start: bytes) -> list[Series]:
    known = start.startswith(_MARKS) or b"WAVEDESC" in start[:128] or b"LLWFM" in start[:8]
    if not known and importlib.util.find_spec("RigolWFM") is None:
        raise InputError(path.name, f"{_UNKNOWN}. Some more are known with {INSTALL}")
    wfm = library("RigolWFM.wfm", path, "an oscilloscope's waveform")
    try:
        wfm.detect_model(str(path))
    except wfm.Parse_WFM_Error:
        raise InputError(path.name, f"{_UNKNOWN}. {_RAW}") from None
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
        waveform = wfm.Wfm.from_file(str(path))
    found = []
    for channel in waveform.channels:
        if channel.volts is None:
            continue
        if len(channel.volts) < channel.points:
            raise InputError(path.name, f"is cut short: it has {len(channel.volts):,} of {channel.points:,} samples")
        unit = _UNITS.get(getattr(channel.unit, "name", "").lower(), "")
        series = Series(f"CH{channel.channel_number}", len(channel.volts), held(channel.volts), unit)
        # The rate is often kept as a float32.
        found.append(series.along("s", 0.0, 1 / float(f"{1 / channel.seconds_per_point:.7g}")))
    return found
