"""Running on Dask. A task takes one column from its mark for a second or two, and writes that column's chunks.

A task that runs twice writes the same bytes twice, so Dask may repeat whatever a lost worker had.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import attrs

from levframe import __version__
from levframe.engine import Plan
from levframe.plugin import InputError
from levframe.store import folder, inputs
from levframe.store.backup import PHYSICS
from levframe.store.inventory import Inventory
from levframe.store.writing import ColumnWriter

from . import worker_models
from .job import RunError
from .ledger import Ledger
from .part import Mark, Part
from .physics import Physics
from .provenance import check_provenance, versions
from .stored import plan_in, scenario_in
from .threads import new_buffer

_CONNECT_SECONDS = 10
_ROUND_SECONDS = 4.0
_TASK_SECONDS = 0.25, 2.0  # Shorter, and Dask's own costs would show; longer, and checkpoints would lag.
_BUFFER_BYTES = 32 * 2**20
_RESUBMISSIONS = 5  # Of one task. Dask gives it up after four deaths; after this many rounds it is itself the cause.

_planning = threading.Lock()
_plans: dict[str, Plan] = {}
"""On a worker: those of the latest runs, by their writers' tokens."""


@attrs.frozen
class Turn:
    """What a task gives back."""

    mark: Mark
    versions: str


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address, a scheduler file or a cluster. One that the user made is left open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "scheduler", 'needs the extra levframe[cluster]: in a clone, pip install ".[cluster]"'
        ) from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    is_file = isinstance(scheduler, str | Path) and str(scheduler).endswith(".json")
    if scheduler == "" or (is_file and not Path(scheduler).is_file()):
        raise InputError("scheduler", f"{str(scheduler)!r} is neither an address nor a scheduler file")
    try:
        place = {"scheduler_file": str(scheduler)} if is_file else {"address": scheduler}
        client = Client(**place, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError("scheduler", f"cannot connect to {scheduler}: {error}") from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=_CONNECT_SECONDS)


def work(
    ledger: Ledger, writer: ColumnWriter, client: Any, plugins: bytes, threads: int, note: Callable[[str], None]
) -> Iterator[str | None]:
    """Keep a task in Dask's hands for every column that is not done, and yield several times a second.

    `note` is told the versions with which each task ran.
    """
    from distributed import KilledWorker, as_completed

    running: dict[Any, int] = {}
    given_up: Counter[int] = Counter()
    finished = as_completed(loop=client.loop, with_results=True, raise_errors=False)
    slots, counted = 0, -_ROUND_SECONDS

    def submit(column: int) -> None:
        if (tick := ledger.tick(column)) < ledger.end:
            seconds = min(max(_ROUND_SECONDS * slots / len(ledger.marks), _TASK_SECONDS[0]), _TASK_SECONDS[1])
            order = writer, plugins, column, ledger.marks[column], ledger.end, seconds, threads
            key = f"levframe-{writer.token}-{column}-{tick}-{given_up[column]}"
            future = client.submit(take_turn, *order, key=key, priority=-tick)
            running[future] = column
            finished.add(future)

    try:
        for column in range(len(ledger.marks)):
            submit(column)
        while running and not ledger.stopping:
            if client.status != "running":
                raise RunError("the connection to the scheduler was lost")
            if time.monotonic() > counted + 1:
                counted = time.monotonic()
                with suppress(OSError):
                    slots = sum(client.nthreads().values())
            for future, result in finished.next_batch(block=False):
                column = running.pop(future)
                error = result[1] if isinstance(result, tuple) else result
                if isinstance(result, Turn):
                    note(result.versions)
                    ledger.enter(column, result.mark)
                    del given_up[column]
                elif not isinstance(error, KilledWorker):
                    raise RunError(f"on the cluster, {str(error) or type(error).__name__}")
                elif given_up[column] < _RESUBMISSIONS:
                    given_up[column] += 1
                else:
                    raise RunError(
                        f"on the cluster, the workers of one task died each of the {_RESUBMISSIONS + 1} times that it "
                        "was submitted: see their logs, and whether they have enough memory"
                    )
                submit(column)
            yield None if slots else "waiting for workers"
            time.sleep(0.01)
    finally:
        if running and client.status == "running":
            with suppress(OSError):
                client.cancel(list(running))


def _plan(writer: ColumnWriter, plugins: bytes) -> Plan:
    with _planning:
        if writer.token not in _plans:
            path, attributes = writer.path, folder.read_attributes(writer.path)
            sent = worker_models.unwrap(plugins)
            others = [each for each in inputs.read_models(path) if (each["family"], each["model"]) not in sent]
            check_provenance(path, attributes, others)
            plan = plan_in(attributes, scenario_in(attributes, path))
            physics = Physics.from_bytes(Inventory(path).read(PHYSICS))
            if physics:  # A worker may have another helper module, or an older import of it.
                physics.check(plan, path)
            _plans[writer.token] = plan
            for old in list(_plans)[:-4]:
                del _plans[old]
        return _plans[writer.token]


def take_turn(
    writer: ColumnWriter, plugins: bytes, column: int, mark: Mark | None, end: int, seconds: float, threads: int
) -> Turn:
    """What a worker runs."""

    def check_store() -> None:
        if not writer.is_current():
            raise RunError(f"a worker cannot see {writer.path}: the store must be on a file system that all share")

    if writer.version != __version__:
        raise RunError(f"a worker has levframe {__version__}, not {writer.version}")
    check_store()
    plan = _plan(writer, plugins)
    part = Part(plan, writer.columns.systems(column), mark)
    buffer = new_buffer(plan, writer.columns.width, writer.length, _BUFFER_BYTES)
    until = time.monotonic() + seconds
    while True:
        first, rows, mark = part.advance(buffer, end, writer.length, lambda: time.monotonic() > until, threads)
        check_store()
        try:
            writer.write(column, first, rows)
        except OSError as error:
            raise RunError(f"a worker cannot write to {writer.path}: {error.strerror}") from None
        if mark.tick >= end or time.monotonic() > until:
            return Turn(mark, versions())
