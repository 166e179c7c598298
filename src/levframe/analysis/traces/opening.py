"""Files to traces and spectra."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from levframe.plugin import InputError

from ..signal import hertz
from .channels import choose
from .formats import contents
from .formats.rohde_schwarz import pair
from .labels import is_frequency_name, is_frequency_unit, signal_unit
from .missing import without_missing
from .rate import sample_rate as settle_rate
from .recording import Spectrum, Trace
from .request import Request, warn
from .series import FEWEST, Series
from .spectra import spectrum
from .stamps import Stamps, examine


def open_recordings(
    paths: Any, *, sample_rate: float | str | None = None, channel: Any = None, flags: bool = False
) -> list[Trace | Spectrum]:
    """The chosen channels of each file, in order. What is assumed or mended is said in a ValidityWarning.

    `channel` is a name, a number, a list of those, or "all". With `flags`, messages name the command's flags.
    """
    rate = None if sample_rate is None else hertz(sample_rate, Request("", None, flags).rate_key)
    found: list[Trace | Spectrum] = []
    for given in _paths(paths):
        path = given.expanduser().absolute()
        request = Request(path.name, rate, flags)
        if not path.is_file():
            raise InputError(
                str(given), "is a folder: name the files in it" if path.is_dir() else "there is no such file"
            )
        # Either half of a pair goes by one name, so that it cannot count twice.
        name = str(pair(given)[0] if pair(path)[0].is_file() else given)
        with _reading(path):
            stamps: dict[Any, Stamps] = {}
            for series in choose(contents(path), channel, request):
                if series.refusal:
                    raise InputError(path.name, f"channel {series.name!r} {series.refusal}")
                axis = series.axis
                if axis and (is_frequency_unit(axis.unit) or is_frequency_name(axis.name)):
                    found.append(spectrum(series, axis, name, request))
                else:
                    found.append(_trace(series, path, name, request, stamps))
    return found


def _paths(paths: Any) -> list[Path]:
    listed = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    if not listed or not all(isinstance(each, str | os.PathLike) for each in listed):
        raise InputError("path", "must be the name of a file, or a list of at least one")
    # A pattern such as *.bin catches both of the files that make one of Rohde & Schwarz's waveforms.
    once: dict[Path, Path] = {}
    for path in map(Path, listed):
        whole = path.expanduser().resolve()
        key = pair(whole)[0] if whole.name else whole
        if key in once and once[key].name == path.name:
            warn(f"{path} is named twice, and is read once")
        once.setdefault(key, path)
    return list(once.values())


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Libraries meet a damaged file with errors of every kind."""
    try:
        yield
    except InputError:
        raise
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(path.name, f"cannot be read: {error.strerror or error}") from None
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(path.name, f"is damaged or cut short ({detail})") from error


def _trace(whole: Series, path: Path, name: str, request: Request, known: dict[Any, Stamps]) -> Trace:
    if whole.size < FEWEST:
        raise InputError(path.name, f"channel {whole.name!r} has {whole.size} samples, and a trace needs {FEWEST}")
    series, stamps = without_missing(whole, path.name), None
    if series.axis:
        key = whole.axis, series.first, series.size  # Channels often share their time.
        stamps = known[key] = known.get(key) or examine(series.axis)
    rate = settle_rate(series, stamps, request)
    factor, unit = signal_unit(series.unit)
    backwards, size, version = bool(stamps and stamps.usual < 0), series.size, _version(path)

    def read(start: int, stop: int) -> np.ndarray:
        start, stop, _ = slice(start, stop).indices(size)
        if stop <= start:
            return np.zeros(0)
        with _reading(path):
            if not series.lines and _version(path) != version:  # Text was copied as it was parsed.
                raise InputError(path.name, "has changed since it was opened: read it again")
            values = series.read(size - stop, size - start)[::-1] if backwards else series.read(start, stop)
            if len(values) != stop - start:
                raise InputError(path.name, "is cut short")
        return values if factor == 1 else factor * values

    limits = series.limits and (factor * min(series.limits), factor * max(series.limits))
    return Trace(name, series.name, unit, rate, size, read, limits, series.segment)


def _version(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
