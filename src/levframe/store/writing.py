"""Writing a store. Samples come first, then the checkpoint, and last the count that commits them."""

import math
import secrets
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from levframe import __version__
from levframe.plugin import DataFile, InputError, ValidityWarning

from . import disk, folder, mending, overwritten
from .arrays import DRAFT, METADATA, Array, create_node, group_metadata, node_metadata, replace, write_metadata
from .backup import CHECKPOINT, LATEST, PHYSICS, PROGRESS, write_progress
from .checkpoints import Checkpoints
from .contents import FORMAT_VERSION, LOST_AT, Columns, Contents, StoredArray
from .inputs import write_inputs
from .inventory import Inventory
from .locking import lock

CHUNK_BYTES = 2**20  # At least, for a scalar, unless the run is too short. A vector's chunk is three times as large.


def chunk_length(values: int, samples: int) -> int:
    """The samples in a chunk, for `values` in each: a length that leaves the last chunk nearly full."""
    return -(-samples // max(samples // -(-CHUNK_BYTES // (8 * values)), 1))


class ColumnWriter:
    """Writes samples, and needs no lock: a column's files are its own. A cluster's workers each get a copy."""

    def __init__(self, path: Path, columns: Columns, arrays: dict[str, Array]) -> None:
        self.path, self.columns, self.arrays = path, columns, arrays
        self.token, self.version = self._token(), __version__

    def _token(self) -> str:
        return (self.path / CHECKPOINT / "writer").read_text()

    def is_current(self) -> bool:
        """Whether the store is there, and has not been closed, replaced or taken over since this was made."""
        try:
            return self._token() == self.token
        except OSError:
            return False

    @property
    def length(self) -> int:
        """Writes are cheapest when they fill a chunk, which has this many samples."""
        return min((array.chunks[0] for array in self.arrays.values()), default=2**16)

    def write(self, column: int, first: int, rows: Mapping[str, np.ndarray]) -> None:
        """Each array has the shape (sample, system, ...), with as many systems as a whole column."""
        for name, values in rows.items():
            self.arrays[name].write_rows(first, values, self.columns.index(column))


class Store:
    """A store that this process alone writes, until it is closed."""

    is_doubtful = False
    """Whether `load_checkpoint` found signs of a power cut, and so gave an earlier checkpoint than the latest."""

    def __init__(self, path: Path) -> None:
        folder.read_attributes(path)
        self.path = path
        self._scratch, self._checkpoints = path / CHECKPOINT, Checkpoints(path)
        self._unlock = lock(path)
        try:
            self.found = Inventory(path)
            """The store as it was before this process wrote to it."""
            self.attributes, self.arrays = dict(self.found.attributes), dict(self.found.arrays)
        except BaseException:
            self._unlock()
            raise
        lengths = (array.shape[0] for array in self.arrays.values() if array.timed)
        self._length: int = self.found.progress.get("length", max(lengths, default=0))
        self._seal = self.found.progress.get("seal")

    @classmethod
    def create(
        cls,
        path: Path,
        contents: Contents,
        columns: Columns,
        attributes: Mapping[str, Any],
        inputs: tuple[Mapping[str, DataFile], list[dict[str, str]]],
        overwrite: bool = False,
        physics: bytes | None = None,
    ) -> "Store":
        """A store without samples. `inputs` are the files that the run read and the plugins' models that it uses.

        `physics` is what a resume will compare its own with.
        """
        with folder.new_folder(path, overwrite) as draft:
            arrays = {}
            for field in contents.fields:
                chunks = _chunks(contents, field, columns)
                # By this attribute of any one array, xarray knows a coordinate that is no dimension.
                labels = field.attributes | ({"coordinates": LOST_AT} if field.name == "bound" else {})
                array = Array.create(draft / field.name, contents.sizes_of(field), chunks, field.kind, labels)
                arrays[field.name] = array.metadata
                if field.values is not None:
                    array.write(field.values)
            write_inputs(draft, *inputs)
            clock = {"first_sample": contents.samples.start, "interval": contents.interval}
            identity = {"id": secrets.token_hex(8), "column": columns.chunk, **clock}
            create_node(draft / CHECKPOINT, group_metadata(identity))
            attributes = {**attributes, "status": "running", "samples": 0}
            write_progress(draft, attributes, arrays, len(contents.samples))
            create_node(draft, group_metadata(attributes))
            mending.keep_start(Inventory(draft), physics)
        return cls(path)

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        try:
            self.free_reserve()
            disk.discard(self._scratch / "writer")
        finally:
            self._unlock()

    def column_chunk(self) -> tuple[int, ...]:
        return tuple(self.found.identity["column"])

    def mend(self, physics: bytes | None = None) -> None:
        """Make good each file from its second copy, and each copy from its file. A sound store is left as it is."""
        found = Inventory(self.path)
        for message in overwritten.about_labels(found):
            warnings.warn(message, ValidityWarning, stacklevel=1)
        mending.restore(found)
        stopped = self.attributes["status"] != "running"
        if stopped:
            self._checkpoints.mend()
        shown = {key: found.root.get(key) for key in self.attributes}
        if not found.progress or shown != self.attributes:
            self.commit({})
        else:
            mending.keep_latest(found)
        mending.keep_start(Inventory(self.path), physics)

    def begin(self, contents: Contents, columns: Columns, attributes: Mapping[str, Any]) -> ColumnWriter:
        """Make ready to write, for the first time or again. Each step here can be repeated after a crash."""
        # Another release need not give the same bits, so what it wrote should not have to be repeated.
        inherited = self.attributes["format_version"] == 1 and not self.found.read(PHYSICS)
        self._checkpoints.begin(flushed=inherited and self.attributes["status"] != "running")
        self.attributes.pop("error", None)
        self._reopen_fates()
        self.commit({**attributes, "status": "running"})
        for own in (self._scratch, *(array.folder for array in self.arrays.values())):
            for leftover in own.glob("*.partial"):
                if DRAFT.fullmatch(leftover.name):
                    disk.discard(leftover)
        replace(self._scratch / "writer", [secrets.token_hex(8).encode()])
        room = sum((self.path / name).stat().st_size for name in (METADATA, PROGRESS))
        replace(self._scratch / "reserve", [bytes(2 * room + 2**14)])
        for array in self.arrays.values():
            if array.timed:
                array.drop_torn_chunks()
        self.resize(contents, columns)
        mending.keep_latest(Inventory(self.path))
        names = (field.name for field in contents.fields if field.timed and "replica" in field.dimensions)
        return ColumnWriter(self.path, columns, {name: self.arrays[name] for name in names})

    def _reopen_fates(self) -> None:
        """What was judged at the end of a shorter run does not hold for one that goes on."""
        if self.attributes["status"] == "complete" and self.arrays.keys() >= {"bound", LOST_AT}:
            escape_time = self.found.values("escape_time")
            self.put("bound", np.where(np.isnan(escape_time), np.nan, 0.0))
            self.put(LOST_AT, escape_time)

    def resize(self, contents: Contents, columns: Columns) -> None:
        """Give every array the length of `contents`, and write the times of the samples to come."""
        total, before = len(contents.samples), self._metadata()
        if total > self._length:
            self._length = total
            self.commit({})
        timed = [field for field in contents.fields if field.timed]
        self._lengthen_added(min(self.arrays[field.name].shape[0] for field in timed), total)
        for field in timed:
            array, wanted = self.arrays[field.name], _chunks(contents, field, columns)[0]
            if array.shape[0] <= array.chunks[0] < wanted:
                array.lengthen_chunks(wanted)
            array.resize(total)
        self._length = total
        if self._metadata() != before:
            self.commit({})
        self._write_times(contents)

    def _write_times(self, contents: Contents) -> None:
        array, total, kept = self.arrays["time"], len(contents.samples), self.attributes["samples"]
        step = array.chunks[0]
        if any(array.lost_chunks(kept)):
            kept = 0
        for first in range(kept // step * step, total, step):
            array.write_rows(first, contents.times(first, min(step, total - first)))

    def _lengthen_added(self, before: int, total: int) -> None:
        """xarray cannot open a group whose arrays differ in length. Only NaN can say that a value is not known."""
        for name, array in Inventory(self.path).added_arrays.items():
            axis = array.dimensions.index("time") if array.timed else None
            if axis is None or array.shape[axis] != before or total <= before:
                continue
            if array.metadata["fill_value"] == "NaN":
                array.update(shape=[*array.shape[:axis], total, *array.shape[axis + 1 :]])
            else:
                message = (
                    f"your variable {name} cannot hold NaN, so it stays shorter than the run: "
                    f"levframe.open pads it, but xarray.open_zarr needs drop_variables=[{name!r}]"
                )
                warnings.warn(message, ValidityWarning, stacklevel=1)

    def _metadata(self) -> dict[str, Any]:
        return {name: array.metadata for name, array in self.arrays.items()}

    def append(self, name: str, first: int, rows: np.ndarray) -> None:
        """Samples of an array that has one column."""
        self.arrays[name].write_rows(first, rows)

    def read(self, name: str, rows: range) -> np.ndarray:
        """A resume has made sure that a chunk without a file is one that zarr dropped for holding only NaN."""
        return self.arrays[name].read(rows, blank=lambda _: True)

    def put(self, name: str, values: np.ndarray) -> None:
        """All of an array that has no time. Syncing it costs little, since it seldom changes."""
        self.arrays[name].write(values, synced=True)

    def save_checkpoint(self, state: Mapping[str, Any]) -> None:
        self._checkpoints.save(state)

    @property
    def _can_repeat(self) -> bool:
        """Whether the samples of a run that has stopped would come out the same again. A recording's would not."""
        same = (self.attributes["format_version"], self.attributes["levframe_version"]) == (FORMAT_VERSION, __version__)
        return same and bool(self.found.read(PHYSICS))

    @property
    def has_lost_samples(self) -> bool:
        """Whether a power cut just after the run had stopped has taken samples, which a resume can write again."""
        if not (self._checkpoints.outlived_machine and self._can_repeat):
            return False
        return self.found.whole_samples() < self.attributes["samples"] or overwritten.has_blank_end(self.found)

    def load_checkpoint(self) -> dict[str, np.ndarray]:
        """The latest that can be trusted. Empty if the run must start from its beginning."""
        running = self.attributes["status"] == "running"
        latest = self._checkpoints.latest(stopped=not running)
        lost = not latest and self.attributes["samples"] > 0
        if lost and not self._checkpoints.exist and not self.found.read(PHYSICS):
            raise InputError(str(self.path), "has no checkpoint, so it cannot be resumed")
        if running:
            self.is_doubtful = lost or self._checkpoints.outlived_machine or self.found.has_torn_metadata
        else:
            self.is_doubtful = lost or self.has_lost_samples
        if not self.is_doubtful:
            return latest
        aged = self._checkpoints.aged()
        if not (running or aged or self._can_repeat):
            raise InputError(str(self.path), "its checkpoint is damaged, and this version cannot repeat the run")
        return aged

    def go_back(self, samples: int) -> None:
        """Withdraw what a doubtful store has beyond its trusted checkpoint, which covers this many samples."""
        self._checkpoints.distrust()
        self._reopen_fates()
        self.commit({"samples": min(samples, self.attributes["samples"]), "status": "running"})
        self._checkpoints.go_back()

    def commit(self, changes: Mapping[str, Any]) -> None:
        """Change the root attributes in one step. Consolidated metadata would go stale until the run is complete."""
        attributes = {**self.attributes, **changes}
        metadata = group_metadata(attributes | Inventory(self.path).added_attributes)
        if attributes["status"] == "complete":
            nodes = dict(_nodes(self.path, self.path))
            metadata["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": nodes}
        if attributes["status"] == "running":
            self._seal = None
        elif changes:  # A commit that only mends must not approve what another program wrote.
            self._seal = overwritten.seal(self.arrays, attributes["samples"])
        write_progress(self.path, attributes, self._metadata(), self._length, self._seal)
        write_metadata(self.path, metadata, self._scratch)
        self.attributes = attributes
        if attributes["status"] != "running":
            self._keep_copies()

    def _keep_copies(self) -> None:
        """This follows the commit, which has the first claim on a disk that is nearly full."""
        disk.remove(self.path / LATEST)
        with suppress(OSError):
            self._checkpoints.keep_spare()
            mending.keep_latest(Inventory(self.path))
        disk.sync_folder(self.path)

    def free_reserve(self) -> None:
        """Give up the space that was set aside so that a full disk can still be reported in the store."""
        disk.discard(self._scratch / "reserve")


def _chunks(contents: Contents, field: StoredArray, columns: Columns) -> list[int]:
    chunks = list(contents.sizes_of(field).values())
    if field.timed and "replica" in field.dimensions:
        chunks[1 : 1 + len(columns.chunk)] = columns.chunk
        chunks[0] = chunk_length(columns.width * contents.sizes["particle"], chunks[0])
    elif field.timed:
        chunks[0] = chunk_length(math.prod(chunks[1:]), chunks[0])
    return chunks


def _nodes(root: Path, group: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    for child in sorted(each.parent for each in group.glob(f"*/{METADATA}")):
        metadata = node_metadata(child)
        metadata.pop("consolidated_metadata", None)
        if metadata:
            yield child.relative_to(root).as_posix(), metadata
        if metadata.get("node_type") == "group" and not child.is_symlink():
            yield from _nodes(root, child)
