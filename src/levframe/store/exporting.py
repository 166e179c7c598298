"""A result as CSV, or as raw binary with a JSON description, a block of samples at a time."""

import itertools
import json
import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from levframe.plugin import InputError, ValidityWarning
from levframe.plugin.keys.errors import choices

from . import disk
from .arrays import replace
from .contents import ADDED, LOST_AT, is_item_dimension

if TYPE_CHECKING:
    import xarray

ESSENTIAL = ("position", "velocity", "t_com", "t_int")
_BLOCK = 2**21  # Values read at once.
_TEXT_BLOCK = 2**17  # Values turned to text at once.


def export_dataset(
    result: "xarray.Dataset", path: Path, variables: Iterable[str] | None, overwrite: bool
) -> list[Path]:
    """Returns the files that it wrote."""
    kind = path.suffix.lower()
    if kind not in (".csv", ".bin"):
        raise InputError(str(path), "the name must end in .csv or .bin")
    chosen = result[_names(result, variables, kind)].drop_vars(LOST_AT, errors="ignore")
    files = [path] if kind == ".csv" else [path, path.with_suffix(".json")]
    for file in files:
        if file.is_dir() or (file.exists() and not overwrite):
            raise InputError(str(file), "already exists: choose another name" + ", or use --overwrite" * file.is_file())
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(str(path), f"{path.parent} is not a folder that you may write to")
    try:
        if kind == ".csv":
            replace(path, _csv(chosen))
        else:
            _write_binary(chosen, *files)
    except OSError as error:  # It names a draft, or no file at all.
        raise OSError(error.errno, error.strerror, str(path)) from error
    return files


def _write_binary(result: "xarray.Dataset", path: Path, description: Path) -> None:
    arrays = {str(name): array for name, array in result.variables.items() if name in result.data_vars}
    arrays = {"time": result.variables["time"], **arrays} if "time" in result.dims else arrays
    replace(path, itertools.chain.from_iterable(map(_binary, arrays.values())))
    disk.remove(description)  # If the new one cannot be written, an old one must not describe this file.
    replace(description, [_description(result, arrays, path.name).encode()])


def _names(result: "xarray.Dataset", variables: Iterable[str] | None, kind: str) -> list[str]:
    present = list(map(str, result.data_vars))
    names: list[str] = []
    for name in [variables] if isinstance(variables, str) else variables or ["all"]:
        if name not in (*present, "all", "essential", "time"):
            raise InputError("variables", f"there is no {name!r}. {choices(name, [*present, 'all', 'essential'])}")
        if name == "all":
            names += _all_that_fit(result, kind)
        elif name == "essential":
            names += [each for each in ESSENTIAL if each in present]
        elif name != "time":
            if not _is_real(result[name]):
                raise InputError("variables", f"{name!r} does not hold real numbers, so it cannot be exported")
            names.append(name)
    if not names:
        raise InputError("variables", f"this result has none of those. {choices('', present)}")
    return list(dict.fromkeys(names))


def _is_real(array: "xarray.DataArray") -> bool:
    return array.dtype.kind in "fiub"


def _all_that_fit(result: "xarray.Dataset", kind: str) -> list[str]:
    """A variable that the user added to a store with a dimension of its own would multiply the rows of a table."""
    added = result.encoding.get(ADDED, ())
    usual = {dimension for name, array in result.items() if name not in added for dimension in array.dims}
    names, unfit = [], []
    for name, array in result.items():
        widens = kind == ".csv" and name in added and usual and not usual.issuperset(array.dims)
        if _is_real(array) and not widens:
            names.append(str(name))
        else:
            unfit.append(str(name))
    if unfit:
        message = f"left out, for not being real numbers or for having dimensions of their own: {', '.join(unfit)}"
        warnings.warn(message, ValidityWarning, stacklevel=5)
    return names


def _blocks(shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    """Pieces of an array along its first axis."""
    if not shape:
        yield ()
        return
    step = max(1, _BLOCK // max(math.prod(shape[1:]), 1))
    yield from ((slice(first, first + step),) for first in range(0, shape[0], step))


def _binary(array: "xarray.Variable") -> Iterator[np.ndarray]:
    return (np.ascontiguousarray(array[block].values, "<f8") for block in _blocks(array.shape))


def _description(result: "xarray.Dataset", arrays: dict[str, "xarray.Variable"], file: str) -> str:
    offsets = itertools.accumulate((8 * array.size for array in arrays.values()), initial=0)
    described = {
        name: {"offset": offset, "shape": array.shape, "dimensions": array.dims, "units": array.attrs.get("units", "")}
        for (name, array), offset in zip(arrays.items(), offsets, strict=False)
    }
    labels = {
        name: {"values": each.values.tolist(), "units": each.attrs.get("units", "")}
        for name, each in result.coords.items()
        if name not in arrays
    }
    whole = {"file": file, "dtype": "<f8", "order": "C", "variables": described, "coordinates": labels}
    return json.dumps({**whole, "attributes": result.attrs}, indent=1, default=_for_json) + "\n"


def _for_json(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def as_text(name: str) -> str:
    """A CSV cell. An apostrophe goes before what a spreadsheet would take for a formula, a number or a date."""
    months = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    if re.match(rf"""[\s=+\-@#'＝＋－＠]|[.$€£(]?\d|(true|false)$|({months})[a-z]*[-/. ]?\d+$""", name, re.IGNORECASE):
        name = f"'{name}"
    return '"' + name.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', name) else name


def _heading(name: object, array: Any) -> str:
    units = array.attrs.get("units", "1")
    return as_text(f"{name} [{units}]" if units not in ("", "1") else str(name))


def _csv(result: "xarray.Dataset") -> Iterator[bytes]:
    """A row for each time, point, replica and particle. The items of a vector are columns."""
    widest_first = sorted(result.data_vars.values(), key=lambda array: -array.ndim)
    dimensions = dict.fromkeys(name for array in widest_first for name in array.dims)
    items = list(filter(is_item_dimension, dimensions))
    rows = {
        name: result.sizes[name] for name in sorted(dimensions, key=lambda name: name != "time") if name not in items
    }
    headings = [_heading(name, result[name]) for name in rows]
    own_items = {
        name: {each: result.sizes[each] for each in array.dims if each in items} for name, array in result.items()
    }
    for name, array in result.items():
        suffixes = itertools.product(*(result[each].values.tolist() for each in own_items[name]))
        headings += (_heading("_".join(map(str, (name, *suffix))), array) for suffix in suffixes)
    labels = [
        [as_text(label) if isinstance(label, str) else repr(label) for label in result[name].values.tolist()]
        for name in rows
        if name != "time"
    ]
    header = ",".join(headings) + "\n"
    # Without the mark, Excel reads UTF-8 as the local code page.
    yield header.encode("utf-8" if all(map(str.isascii, itertools.chain([header], *labels))) else "utf-8-sig")
    timed = "time" in rows
    for block in _blocks((*rows.values(), len(headings)) if timed else ()):
        some = result.isel(time=block[0]) if timed else result
        sizes = {name: some.sizes[name] for name in rows}
        count = math.prod(sizes.values())
        table = np.hstack(
            [
                some[name].variable.compute().set_dims(sizes | own).values.reshape(count, math.prod(own.values()))
                for name, own in own_items.items()
            ],
            dtype=float,
        )
        times = [list(map(repr, some["time"].values.tolist()))] if timed else []
        places, step = itertools.product(*times, *labels), max(1, _TEXT_BLOCK // len(headings))
        for first in range(0, count, step):
            lines = zip(table[first : first + step].tolist(), places, strict=False)
            yield "".join(",".join((*place, *map(repr, values))) + "\n" for values, place in lines).encode()
