"""Opening a store as an xarray.Dataset. Importing this imports xarray."""

import functools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from levframe.plugin import InputError, ValidityWarning

from . import added, long_time, overwritten
from .arrays import Array
from .checkpoints import Checkpoints
from .clock import sample_times
from .contents import ADDED, LOST_AT
from .inventory import Inventory

Read = Callable[[Inventory, list[Any]], np.ndarray]
"""Gives the values at ascending indices on each axis."""


def _check_same_run(path: Path, run: str | None) -> None:
    if not path.is_dir() or Inventory(path).identity.get("id") != run:
        raise InputError(str(path), "was replaced or removed after it was opened: .load() keeps a result")


class _Lazy(BackendArray):
    """Where zarr would give NaN for a lost chunk, or the numbers of a run that has replaced this one, it refuses."""

    def __init__(self, folder: Path, shape: tuple[int, ...], dtype: np.dtype, run: str | None, read: Read) -> None:
        self.folder, self.shape, self.dtype, self.run, self.read = folder, shape, dtype, run, read

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, keys: tuple[Any, ...]) -> np.ndarray:
        wanted = [
            range(size)[key] if isinstance(key, slice) else np.atleast_1d(key) % size
            for key, size in zip(keys, self.shape, strict=True)
        ]
        try:
            values = self.read(Inventory(self.folder.parent), wanted)
        except (OSError, ValueError) as error:
            raise InputError(str(self.folder), f"a chunk is missing or cut short: {error}") from None
        finally:  # Only afterwards is it certain whose numbers those were.
            _check_same_run(self.folder.parent, self.run)
        dropped = tuple(axis for axis, key in enumerate(keys) if isinstance(key, int | np.integer))
        return values.squeeze(dropped).astype(self.dtype, copy=False)


def _samples(name: str, inventory: Inventory, wanted: list[Any]) -> np.ndarray:
    """Reads only the rows that are asked for, where zarr would read every chunk that they touch in full."""
    array = inventory.array(name)
    return array.read(*wanted, blank=functools.partial(inventory.is_blank, array))


def _values(array: Array, content: bytes | None, _: Inventory, wanted: list[Any]) -> np.ndarray:
    """`content` is from when the store was opened: a resume would put the outcome of a longer run in its place."""
    return array.decode(content)[np.ix_(*(np.asarray(each, int) for each in wanted))]


def _added(variable: xarray.Variable, _: Inventory, wanted: list[Any]) -> np.ndarray:
    return added.read_padded(variable, wanted)


def _variable(
    inventory: Inventory, name: str, sizes: dict[Any, int], dtype: np.dtype, attributes: dict[Any, Any], read: Read
) -> xarray.Variable:
    lazy = _Lazy(inventory.path / name, tuple(sizes.values()), dtype, inventory.identity.get("id"), read)
    attributes = {key: value for key, value in attributes.items() if key != "coordinates"}
    return xarray.Variable(tuple(sizes), indexing.LazilyIndexedArray(lazy), attributes)


def _own_variables(inventory: Inventory, count: int) -> dict[str, xarray.Variable]:
    """Each is trimmed by itself, because their lengths differ for a moment while a run is extended."""
    variables = {}
    for name, array in inventory.arrays.items():
        sizes = dict(zip(array.dimensions, array.shape, strict=True)) | ({"time": count} if array.timed else {})
        read: Read = functools.partial(_samples, name)
        if not array.timed:
            read = functools.partial(_values, array, inventory.read(f"{name}/{array.chunk().name}"))
        variables[name] = _variable(inventory, name, sizes, array.dtype, array.metadata["attributes"], read)
    if variables.pop("time", None) is not None and count <= long_time.LONG:
        numbers, interval = inventory.identity["first_sample"] + np.arange(count), inventory.identity["interval"]
        # Format 1 keeps the times that it was written with, to which its user's own arrays are aligned.
        times = numbers * interval if inventory.attributes["format_version"] == 1 else sample_times(numbers, interval)
        variables["time"] = xarray.Variable("time", times, inventory.arrays["time"].metadata["attributes"])
    return _in_order(variables)


def _added_variables(inventory: Inventory, count: int, own: dict[str, xarray.Variable]) -> dict[str, xarray.Variable]:
    """The user's arrays, or all those of a copy that another program wrote. None can keep a store from opening."""
    known = {dimension: size for variable in own.values() for dimension, size in variable.sizes.items()}
    variables = {}
    for name, array in inventory.added_arrays.items():
        try:
            found = added.open_variable(inventory.path, array)
            sizes = dict(found.sizes)
            if array.timed:
                sizes["time"] = count if own else min(count, sizes["time"])
            if any(known.get(dimension, size) != size for dimension, size in sizes.items()):
                raise ValueError("its dimensions have other sizes than those of the same names in the store")
            if name in known and list(sizes) != [name]:
                raise ValueError("it has the name of a dimension")
        except (OSError, ValueError, LookupError, TypeError) as error:
            warnings.warn(f"{array.folder} is left out: {error}", ValidityWarning, stacklevel=1)
            continue
        known |= sizes
        dtype = np.dtype(object) if found.dtype.kind == "T" else found.dtype
        if sizes.get("time", 0) > found.sizes.get("time", 0):
            dtype = added.padded_dtype(dtype)
        variables[name] = _variable(inventory, name, sizes, dtype, found.attrs, functools.partial(_added, found))
    return _in_order(variables)


def _in_order(variables: dict[str, xarray.Variable]) -> dict[str, xarray.Variable]:
    names = sorted(variables, key=lambda name: ("replica" not in variables[name].dims, -variables[name].ndim, name))
    return {name: variables[name] for name in names}


def _count(inventory: Inventory) -> int:
    """The committed samples, but after a power cut only those whose files are whole."""
    committed = inventory.attributes["samples"]  # What it covers was written before it.
    if not inventory.identity:
        return committed
    if not (inventory.has_torn_metadata or Checkpoints(inventory.path).outlived_machine):
        return committed
    if inventory.attributes["status"] != "running" and not inventory.has_torn_end:
        return committed
    whole = inventory.whole_samples()
    if whole < committed:
        problem = f"only {whole:,} of its {committed:,} samples are whole. After a power cut, resume it"
        warnings.warn(f"{inventory.path}: {problem}", ValidityWarning, stacklevel=1)
    return whole


def _warn_of_changes(inventory: Inventory) -> None:
    messages = overwritten.about_labels(inventory)
    changed = overwritten.changed_variables(inventory)
    if changed:
        messages.append(
            f"{inventory.path}: {', '.join(changed)} no longer holds what the run wrote. Another program has written "
            "over it, or a power cut took its last samples, which a resume would mend"
        )
    for message in messages:
        warnings.warn(message, ValidityWarning, stacklevel=1)


class _Committed(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xarray.Dataset:
        inventory = Inventory(Path(filename_or_obj))
        run = inventory.identity.get("id")
        count = _count(inventory)
        _warn_of_changes(inventory)
        own = _own_variables(inventory, count)
        others = _added_variables(inventory, count, own)
        variables = own | others
        if LOST_AT not in variables and "escape_time" in variables and variables["escape_time"].notnull().any():
            variables[LOST_AT] = variables["escape_time"]  # Format 1 knows of no other loss.
        attributes = inventory.attributes | inventory.added_attributes | {"samples": count}
        dataset = xarray.Dataset(variables, attrs=attributes)
        dataset = dataset.set_coords(LOST_AT) if LOST_AT in dataset else dataset
        dataset.encoding[ADDED] = list(others) if own else []
        _check_same_run(inventory.path, run)
        return dataset


def open_store(path: Path) -> xarray.Dataset:
    try:
        dataset = xarray.open_dataset(path, engine=_Committed)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(str(path), f"this store is damaged: {error}") from error
    clock = Inventory(path).identity
    if "time" not in dataset.variables and clock:
        samples = range(clock["first_sample"], clock["first_sample"] + dataset.attrs["samples"])
        return dataset.assign_coords(long_time.coordinates(samples, clock["interval"]))
    return dataset
