"""Generated source to compiled functions, through real modules in the user's cache folder.

numba cannot cache code that has no file, and does not notice a change in a function that is called. So a module is
named by a hash of its text, of all code and values that it can reach, and of the compiler's version. Code that reaches
something which no hash covers is compiled each time.
"""

import functools
import gc
import hashlib
import sys
import threading
import types
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import llvmlite
import numba
import numpy as np

import levframe
from levframe.plugin import InputError, ValidityWarning
from levframe.plugin.cache import folder_for
from levframe.plugin.diagnosis import find_mistake
from levframe.plugin.jit import forget_stale, identity, renewed
from levframe.plugin.jit.pipeline import GENERATED, Entry

from ..schedule import Schedule
from .terms import bindings

PATIENCE = 90.0
"""Seconds to wait for another process that is compiling the same kernel."""
PATIENCE_WITHOUT_FLOCK = 20.0
"""There a lock is only a file, which may have outlived its process."""

_lock = threading.RLock()
_compiled: dict[tuple[Any, ...], Any] = {}


def cache_folder() -> Path:
    return folder_for("kernels", "compiles")


@functools.cache
def _environment() -> str:
    """The compiler, and the text of our own modules that a kernel is built from."""
    package = Path(levframe.__file__).parent
    digest = hashlib.sha256()
    for folder in ("engine/kernel", "engine/integrators", "engine/schedule", "plugin", "plugin/jit"):
        for file in sorted((package / folder).glob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest() + repr((sys.version, numba.__version__, llvmlite.__version__, np.__version__))


def compiled(schedule: Schedule, functions: tuple[str, ...], source: str, name: str, signature: tuple[Any, ...]) -> Any:
    """The function `name` of the module `source`, which calls these `functions` of the schedule's terms."""
    terms = bindings(schedule, functions)
    reached = identity(terms.values())
    digest = hashlib.sha256((source + _environment() + reached.digest).encode()).hexdigest()[:24]
    path = cache_folder() / digest / f"{GENERATED}{digest}.py"
    key = path, name, reached.addresses
    with _lock, _without_collecting():
        if key not in _compiled or not reached.complete:
            forget_stale(terms.values())
            function = _define(path, source, terms, name)
            if reached.complete and not reached.addresses:
                _compiled[key] = _load_or_compile(function, signature, schedule, path.with_suffix(".lock"))
            else:
                _compiled[key] = _compile_uncached(function, signature, schedule)
        return _compiled[key]


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes so many objects that looking for garbage among them takes a tenth of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _define(path: Path, source: str, terms: dict[str, Any], name: str) -> Any:
    if not path.exists() or path.read_bytes() != source.encode():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
        draft.write_bytes(source.encode())
        draft.replace(path)
    module = types.ModuleType(path.stem)
    vars(module).update(__file__=str(path), TERMS={key: renewed(each) for key, each in terms.items()})
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), vars(module))
    return getattr(module, name)


def _load_or_compile(function: Any, signature: tuple[Any, ...], schedule: Schedule, lock: Path) -> Any:
    """numba trusts its files, and a torn one can crash the process. So they are used only if a checksum holds."""
    folder = Path(function.stats.cache_path)  # It is under NUMBA_CACHE_DIR, if that is set.
    record = folder / "checksum"
    try:
        with _locked(lock):
            if not record.exists() or record.read_bytes() != _checksum(folder):
                _empty(folder)
            try:
                function.compile(signature)
            except Exception:
                _blame_a_term(schedule)
                _empty(folder)  # The terms are sound, so numba's files are not.
                function.compile(signature)
            if function.stats.cache_misses:
                record.write_bytes(_checksum(folder))
    except filelock.Timeout as error:
        problem = f"timed out waiting for the lock {error.lock_file}. If no other levframe is compiling, delete it"
    except OSError as error:
        problem = f"cannot use {folder} ({error.strerror})"
    else:
        function.disable_compile()
        return function
    advice = "This run compiles its own kernel. LEVFRAME_CACHE_DIR moves the cache, which is best on a local disk"
    warnings.warn(f"{problem}. {advice}", ValidityWarning, stacklevel=1)
    return _compile_uncached(function, signature, schedule)


def _compile_uncached(cached: Any, signature: tuple[Any, ...], schedule: Schedule) -> Any:
    function = numba.jit(pipeline_class=Entry, **cached.targetoptions)(cached.py_func)
    try:
        function.compile(signature)
    except Exception:
        _blame_a_term(schedule)
        raise
    function.disable_compile()
    return function


def _blame_a_term(schedule: Schedule) -> None:
    for slot in schedule.slots:
        mistake = find_mistake(slot.model, slot.shape, slot.forms)
        if mistake:
            raise InputError(slot.path, mistake) from None


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    lock: filelock.BaseFileLock = filelock.FileLock(path)
    try:
        with suppress(filelock.Timeout), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*flock")  # filelock says when it falls back on a plain file.
            lock.acquire(timeout=0)
    except (OSError, NotImplementedError):  # A network file system may refuse flock with any of several errors.
        lock = filelock.SoftFileLock(path.with_suffix(".soft.lock"))
    if not lock.is_locked:
        lock.acquire(timeout=PATIENCE_WITHOUT_FLOCK if isinstance(lock, filelock.SoftFileLock) else PATIENCE)
    try:
        yield
    finally:
        lock.release()


def _numba_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.nb[ci]"))


def _checksum(folder: Path) -> bytes:
    listing = [(file.name, hashlib.sha256(file.read_bytes()).hexdigest()) for file in _numba_files(folder)]
    return hashlib.sha256(repr(listing).encode()).hexdigest().encode()


def _empty(folder: Path) -> None:
    for file in _numba_files(folder):
        file.unlink(missing_ok=True)
