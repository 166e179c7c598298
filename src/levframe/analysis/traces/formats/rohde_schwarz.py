"""Rohde & Schwarz's RTO, RTE and RTP, which save settings in NAME.bin and samples in NAME.Wfm.bin."""

import re
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from levframe.plugin import InputError

from ..series import Series, check_length, stored

# A sample's type, and the bytes of the time stamp that starts each row.
_FORMATS = {"INT8BIT": ("i1", 0), "INT16BIT": ("<i2", 0), "FLOAT": ("<f4", 0), "XYDOUBLEFLOAT": ("<f4", 8)}
_FIRST_ROW = 8


def pair(path: Path) -> tuple[Path, Path]:
    """The file of settings and the file of samples, from either. Exports as text are named in the same way."""
    if path.stem.lower().endswith(".wfm"):
        return path.with_name(path.stem[:-4] + path.suffix), path
    return path, path.with_name(f"{path.stem}.Wfm{path.suffix}")


def recognises(path: Path, start: bytes) -> bool:
    return path.name.lower().endswith(".wfm.bin") or (b"<?xml" in start[:8] and b"<Database" in start)


def read(path: Path, start: bytes) -> list[Series]:
    header, samples = pair(path)
    for needed in (header, samples):
        if not needed.is_file():
            raise InputError(path.name, f"is half of a Rohde & Schwarz waveform: {needed.name} must be beside it")
    tags: dict[str, dict[str, str]] = {}
    for element in ElementTree.parse(header).iter():
        tags.setdefault(element.get("Name", ""), element.attrib)

    def value(name: str, place: str = "Value") -> str:
        """`place` is I_0, I_1 and so on for a channel of an export of several."""
        name = name if place == "Value" else f"MultiChannel{name}"
        if place not in tags.get(name, {}):
            raise ValueError(f"{header.name} lacks {name}")
        return tags[name][place]

    places = ["Value"]
    if tags.get("MultiChannelExport", {}).get("Value", "").endswith("_ON"):
        states = tags["MultiChannelExportState"].items()
        places = sorted(key for key, state in states if key.startswith("I_") and state.endswith("_ON"))
    kind, stamp = _FORMATS[value("SignalFormat").rpartition("_")[2]]
    dtype = np.dtype(kind)
    row = stamp + len(places) * dtype.itemsize
    rows, size = int(value("SignalHardwareRecordLength")), int(value("RecordLength"))
    leading, acquisitions = int(value("LeadingSettlingSamples")), int(value("NumberOfAcquisitions"))
    if not value("TraceType").endswith(("NORMAL", "AVERAGE")):
        raise InputError(path.name, "is an envelope, a spectrum or in peak-detect mode. Export a plain trace")
    if acquisitions != 1:
        raise InputError(path.name, f"holds {acquisitions} acquisitions. Export them one to a file")
    check_length(samples, _FIRST_ROW + rows * row)
    with samples.open("rb") as file:
        stated = struct.unpack("<4xI", file.read(_FIRST_ROW))[0]
    if stated != rows or samples.stat().st_size != _FIRST_ROW + rows * row or not 0 <= leading <= rows - size:
        raise InputError(samples.name, f"does not fit the settings in {header.name}")
    origin = float(value("XStart"))
    step = (float(value("XStop")) - origin) / size
    found = []
    for n, place in enumerate(places):
        scale, zero = 1.0, 0.0
        if dtype.kind == "i":
            division = float(value("VerticalScale", place))
            divisions = float(tags["VerticalScale" if place == "Value" else "MultiChannelVerticalScale"]["StepFactor"])
            scale = division * divisions / int(value("NofQuantisationLevels"))
            zero = float(value("VerticalOffset", place)) - division * float(value("VerticalPosition", place))
        first = _FIRST_ROW + leading * row + stamp + n * dtype.itemsize
        source = value("Source", place).removeprefix("eRS_SIGNAL_SOURCE_")
        read = stored(samples, first, dtype, stride=row, scale=scale, zero=zero)
        name = re.sub(r"^CH?(\d).*", r"CH\1", source)
        x_unit, y_unit = (_unit(tags, name) for name in ("XUnit", "BaseUnit"))
        series = Series(name, size, read, y_unit or "V", integers=dtype.kind == "i")
        found.append(series.along(x_unit, origin, step))
    return found


def _unit(tags: dict[str, dict[str, str]], name: str) -> str:
    written = tags.get(name, {}).get("Value", "").rpartition("_")[2]
    return {"A": "A", "W": "W", "HZ": "Hz", "DBM": "dBm", "DBV": "dBV"}.get(written.upper(), "")
