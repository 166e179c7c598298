"""BLAS on one thread. On small matrices more threads only wait for each other, and their number changes the bits."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from importlib import import_module

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = contextlib.ExitStack()
_users = 0


@functools.cache
def _libraries() -> ThreadpoolController:
    import_module("scipy.linalg")  # It brings a second BLAS, which the stiff solver uses.
    return ThreadpoolController()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so the first thread to come sets it and the last to leave lifts it."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
