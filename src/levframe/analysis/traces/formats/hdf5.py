"""HDF5, which is also MATLAB's version 7.3 and netCDF-4."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ..series import FEWEST, Read, Series
from ..settings import Settings
from .columns import from_array, with_parameters
from .extra import library

_MAGIC = b"\x89HDF\r\n\x1a\n"


def recognises(path: Path, start: bytes) -> bool:
    return any(start.startswith(_MAGIC, offset) for offset in (0, 512, 1024, 2048, 4096))


def read(path: Path, start: bytes) -> list[Series]:
    h5py = library("h5py", path, "a MATLAB 7.3 file" if start.startswith(b"MATLAB") else "an HDF5 file")
    found: list[Series] = []
    parameters, seen = [], set()

    def walk(group: Any, outer: Settings) -> None:
        seen.add(group.id)  # Groups may be linked in a circle.
        # MATLAB keeps the insides of its objects in "#subsystem#".
        members = {name: group.get(name) for name in group if name != "#subsystem#"}
        datasets = {name: each for name, each in members.items() if isinstance(each, h5py.Dataset) and each.size}
        scalars = [(name, _scalar(each)) for name, each in datasets.items()]
        settings, before = Settings.of([*_attributes(group), *scalars]).within(outer), len(found)
        for name, member in members.items():
            if isinstance(member, h5py.Group) and member.id not in seen:
                walk(member, settings)
            elif name in datasets and not _is_text(member) and member.size >= FEWEST:
                own = Settings.of(_attributes(member)).within(settings)
                for field in member.dtype.names or [None]:
                    found.extend(_series(h5py, path, member, field, own))
        if len(found) == before:
            parameters.append(settings)

    with h5py.File(path, "r") as file:
        walk(file, Settings())
    return with_parameters(found, parameters)


def _attributes(member: Any) -> Iterator[tuple[str, Any]]:
    for name in member.attrs:
        try:
            yield name, member.attrs[name]
        except (OSError, TypeError):  # Of a type that NumPy lacks.
            continue


def _is_text(dataset: Any) -> bool:
    return dataset.attrs.get("MATLAB_class") in (b"char", "char")


def _scalar(dataset: Any) -> Any:
    if _is_text(dataset) and dataset.size < 1000:
        return "".join(map(chr, dataset[()].ravel()))
    return dataset[()] if dataset.size == 1 else None


def _series(h5py: Any, path: Path, dataset: Any, field: str | None, settings: Settings) -> list[Series]:
    name, shape = dataset.name, dataset.shape
    dtype = dataset.dtype[field] if field else dataset.dtype
    if set(dataset.dtype.names or ()) == {"real", "imag"}:
        return from_array(name[1:], shape, np.dtype(complex), lambda *_: np.arange, settings) if field == "real" else []
    # Keysight's oscilloscopes, and netCDF, keep the converter's integers and say how to scale them.
    whole = dtype.kind in "iu"
    scale = (settings.number("yinc|scalefactor") if whole else None) or 1.0
    zero = (settings.number("yorg|addoffset") if whole else None) or 0.0
    fill = settings.number("fillvalue")

    def column(along: int, place: int) -> Read:
        def read(start: int, stop: int) -> np.ndarray:
            key = tuple(slice(start, stop) if n == along else place % side for n, side in enumerate(shape))
            # Opened for each block, because a file that is held open cannot be written again.
            with h5py.File(path, "r") as file:
                values = np.asarray((file[name].fields(field) if field else file[name])[key], dtype=float)
            if fill is not None:
                values[values == fill] = np.nan
            return values if (scale, zero) == (1, 0) else values * scale + zero

        return read

    found = from_array(f"{name}/{field}"[1:] if field else name[1:], shape, dtype, column, settings)
    # Only reading it finds a damaged chunk.
    return [attrs.evolve(each, integers=False) for each in found]
