"""The user's cache folder, and arrays that are kept in it."""

import functools
import hashlib
import os
import tempfile
import uuid
import warnings
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import ParamSpec

import numpy as np
import platformdirs

from .keys.errors import ValidityWarning

P = ParamSpec("P")
MOST_BYTES = 2**30
"""Of arrays. Beyond this, the oldest are deleted."""


def folder_for(name: str, work: str) -> Path:
    """`work` says what each run does anew, should the folder be out of reach."""
    root = os.environ.get("LEVFRAME_CACHE_DIR") or platformdirs.user_cache_dir("levframe")
    return _writable(Path(root) / name, work)


@functools.cache
def _writable(folder: Path, work: str) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        message = f"cannot write to {folder} ({error.strerror}), so each run {work} anew: set LEVFRAME_CACHE_DIR"
        warnings.warn(message, ValidityWarning, stacklevel=1)
        return Path(tempfile.mkdtemp(prefix="levframe-"))
    return folder.resolve()


def cached_on_disk(function: Callable[P, np.ndarray]) -> Callable[P, np.ndarray]:
    """Keep the arrays that a slow function returns, in memory and in the cache folder.

    Its arguments must be hashable, and their `repr` must tell them apart. An edit of any Python file in the function's
    folder outdates its arrays.
    """

    @functools.wraps(function)
    def cached(*args: P.args, **kwargs: P.kwargs) -> np.ndarray:
        code = _code_beside(function.__code__.co_filename)
        digest = hashlib.sha256(repr((code, function.__qualname__, args, kwargs)).encode()).hexdigest()[:32]
        path = folder_for("tables", "builds its tables") / f"{digest}.npz"
        array = _read(path) if code else None
        if array is None:
            from threadpoolctl import threadpool_limits

            with threadpool_limits(1):  # The last bits must not depend on the number of cores.
                array = np.array(function(*args, **kwargs))
            if code:
                _write(path, array)
        array.flags.writeable = False
        return array

    return functools.lru_cache(maxsize=256)(cached)  # type: ignore[return-value]


@functools.cache
def _code_beside(file: str) -> str:
    """A hash, or nothing for code that has no file, as in a notebook."""
    if not Path(file).is_file():
        return ""
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(file).parent.glob("*.py"))))).hexdigest()


def _read(path: Path) -> np.ndarray | None:
    """The archive's checksum finds a torn file."""
    with suppress(OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile), path.open("rb") as file:
        return np.load(file, allow_pickle=False)["array"]
    return None


def _write(path: Path, array: np.ndarray) -> None:
    draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
    try:
        with suppress(OSError):  # A full disk, or another process that is clearing up, costs only time.
            with draft.open("wb") as file:
                np.savez(file, array=array)
            draft.replace(path)
            total = 0
            for each in sorted(os.scandir(path.parent), key=lambda each: -each.stat().st_mtime):
                total += each.stat().st_size
                if total > MOST_BYTES:
                    Path(each).unlink()
    finally:
        draft.unlink(missing_ok=True)
