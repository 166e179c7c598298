"""Files to traces and spectra."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from levframe.plugin import InputError
from levframe.plugin.keys.files import DataFile
from levframe.plugin.tables import read_table

from ..signal import hertz
from .recording import Spectrum, Trace


def open_recordings(
    paths: Any, *, sample_rate: float | str | None = None, channel: Any = None, flags: bool = False
) -> list[Trace | Spectrum]:
    """The chosen channels of each file."""
    rate_key, channel_key = ("--sample-rate", "--channel") if flags else ("sample_rate", "channel")
    given = None if sample_rate is None else hertz(sample_rate, rate_key)
    found: list[Trace | Spectrum] = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        rate, frequency = given, None
        if not path.is_file():
            raise InputError(str(path), "is not a file")
        if path.suffix == ".npy":
            values = np.load(path, mmap_mode="r")
            columns = {str(n): (column, "") for n, column in enumerate(values.reshape(len(values), -1).T, 1)}
        else:
            table = read_table(DataFile(str(path), path.read_bytes()))
            columns = {table.names[i] or str(i): (table.values[:, i], table.units[i]) for i in table.filled[1:]}
            if table.is_in(0, "Hz"):
                frequency = table.column(0, "Hz")
            else:
                time = table.column(0, "s", table.units[0] or "s")
                rate = (len(time) - 1) / (time[-1] - time[0])
        wanted = list(columns) if channel in (None, "all") else channel if isinstance(channel, list) else [channel]
        if channel is None and len(columns) > 1:
            raise InputError(channel_key, f"is needed: {path.name} has the channels {', '.join(columns)}")
        for each in map(str, wanted):
            name = each if each in columns else list(columns)[int(each) - 1]
            column, unit = columns[name]
            if frequency is not None:
                found.append(Spectrum(str(path), name, "V", frequency, column))
            elif rate is None:
                raise InputError(rate_key, f"is needed: {path.name} does not state it")
            else:
                found.append(Trace(str(path), name, unit, rate, len(column), _reader(column)))
    return found


def _reader(column: np.ndarray) -> Any:
    return lambda start, stop: np.array(column[start:stop], dtype=float)
