"""Starting a run, or taking one up again. Every check comes before the first write."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from levframe.engine import Plan, stepper
from levframe.forecast import Review
from levframe.plugin import InputError
from levframe.scenario import Scenario, dumps, load
from levframe.store import folder, inputs, overwritten
from levframe.store.backup import PHYSICS
from levframe.store.contents import Columns
from levframe.store.writing import Store

from . import cluster, threads, worker_models
from .cautions import warn
from .checkpoint import unpack
from .evidence import check_evidence
from .job import Job
from .ledger import Ledger
from .limits import check_disk, check_memory, check_state
from .memory import Memory
from .part import recorded
from .physics import Physics
from .progress import Progress
from .provenance import ALSO, Provenance, check_provenance, first_versions, later_plugins, mixed_versions, versions
from .results import Applied, contents_of
from .splitting import CLUSTER_COLUMNS, choose_columns, cores, grid_of
from .stored import plan_in, scenario_in


@attrs.frozen
class Means:
    """What a run may use. None of it changes the result."""

    workers: int | None = attrs.field(default=None)
    scheduler: Any = None
    progress: bool = False

    @workers.validator
    def _check(self, _: Any, workers: Any) -> None:
        if workers is not None and (not hasattr(workers, "__index__") or workers < 1):
            raise InputError("workers", f"must be a whole number, at least 1; got {workers!r}")

    @property
    def threads(self) -> int:
        return min(int(self.workers or cores()), 4 * cores())


def start(scenario: Scenario, path: Path | None, overwrite: bool, means: Means) -> Job:
    if means.scheduler is not None and path is None:
        raise InputError("scheduler", "a cluster's workers write to a store, so give a path that they can all reach")
    freed = folder.check_output(path, overwrite) if path else 0
    with Progress("planning", means.progress):
        plan = Plan(scenario)
        warnings = list(map(str, Review(plan).warnings))
    check_state(plan)
    columns = choose_columns(plan, 2 * max(means.threads, cores()) if means.scheduler is None else CLUSTER_COLUMNS)
    if path:
        check_disk(plan, columns, path, freed)
    else:
        check_memory(plan)
    warn(warnings)
    with _ready(plan, means) as remote:
        ledger, applied, provenance = Ledger(plan, columns, []), Applied(plan), Provenance(plan)
        contents, attributes = contents_of(plan, applied), provenance.attributes | {"warnings": warnings}
        if path is None:
            memory = Memory(contents, columns, attributes)
            job = Job(ledger, applied, memory)
            job.carry_out(threads.work(ledger, memory, means.threads), means.progress)
            return job
        physics = Physics.of(plan).to_bytes()
        with Store.create(path, contents, columns, attributes, provenance.inputs, overwrite, physics) as store:
            return _write(store, ledger, applied, {}, remote, means)


def take_up(path: Path, duration: Any, means: Means) -> Job | None:
    """None if there is nothing left to do."""
    with Store(path) as store:
        with _blamed_on(path):
            if store.attributes["status"] == "complete" and duration is None and not store.has_lost_samples:
                if store.found.identity:
                    store.mend()
                return None
            check_provenance(path, store.attributes, inputs.read_models(path))
            saved = store.load_checkpoint()
            scenario = scenario_in(store.attributes, path)
        longer = scenario if duration is None else _extended(scenario, duration)
        with Progress("planning", means.progress):
            plan = plan_in(store.attributes, longer)
        check_state(plan)
        with _blamed_on(path):
            columns = Columns(grid_of(plan), store.column_chunk())
            ledger = Ledger(plan, columns, unpack(plan, columns, saved))
            _check_arrays(store, ledger)
            physics = _check_physics(store, ledger)
        check_disk(plan, columns, path, folder.stored_bytes(path), resumed=True)
        changes = {} if longer is scenario else _extension(plan, store.attributes)
        warn(changes.get("warnings", store.attributes["warnings"]))
        with _ready(plan, means) as remote:
            if store.is_doubtful:
                if store.attributes["samples"]:
                    warn(
                        [f"the run may have ended in a power cut, so it is repeated from sample {ledger.samples:,} on"]
                    )
                store.go_back(ledger.samples)
            store.mend(physics)
            return _write(store, ledger, Applied(plan), changes, remote, means)


def _extended(scenario: Scenario, duration: Any) -> Scenario:
    longer = load(scenario, {"run.duration": duration})
    if longer.run.duration < scenario.run.duration * (1 - 1e-9):
        raise InputError(
            "duration", f"is the new total, so it cannot be shorter than the run's {scenario.run.duration:g} s"
        )
    return longer


def _extension(plan: Plan, attributes: dict[str, Any]) -> dict[str, Any]:
    """The warnings are made anew: those that need the whole run follow at its end, from all of its steps."""
    mixed = [mixed_versions(attributes, other) for other in attributes.get(ALSO, ())]
    return {"scenario": dumps(plan.scenario), "warnings": [*map(str, Review(plan).warnings), *mixed]}


def _check_arrays(store: Store, ledger: Ledger) -> None:
    found, plan = store.found, ledger.plan
    for name in found.lengthened:
        problem = f"another program has added samples to {name}, which a resume would overwrite: take them out first"
        raise InputError(str(store.path), problem)
    fields = contents_of(plan, Applied(plan)).fields
    for field in fields:
        if field.name not in found.arrays:
            raise ValueError(f"its array {field.name} was removed or replaced")
    for field in fields:
        array = found.arrays[field.name]
        if not field.timed or field.name == "time":
            continue
        if "replica" in field.dimensions:
            ticks = enumerate(ledger.ticks)
            wanted = [array.lost_chunks(recorded(plan, tick), ledger.columns.index(column)) for column, tick in ticks]
        else:
            wanted = [array.lost_chunks(min(ledger.samples, store.attributes["samples"]))]
        if not all(found.is_blank(array, index) for lost in wanted for index in lost):
            raise ValueError(f"a chunk of {field.name} is missing or cut short")
    changed = overwritten.changed_variables(found)
    if changed and not store.has_lost_samples:
        problem = f"another program has written over {', '.join(changed)}, or a power cut has damaged it"
        raise InputError(str(store.path), f"{problem}. New samples would not match the old, so start a new run")


def _check_physics(store: Store, ledger: Ledger) -> bytes | None:
    """Returns a record for a store that has none."""
    physics = Physics.from_bytes(store.found.read(PHYSICS))
    if physics:
        physics.check(ledger.plan, store.path)
        return None
    check_evidence(store.found, ledger)
    return Physics.of(ledger.plan).to_bytes()


def _note_versions(store: Store, used: str) -> None:
    """Tell the user of versions other than those that began the run, and record them."""
    others = store.attributes.get(ALSO, [])
    if used != first_versions(store.attributes) and used not in others:
        message = mixed_versions(store.attributes, used)
        store.commit({ALSO: [*others, used], "warnings": [*store.attributes["warnings"], message]})
        warn([message])


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(str(path), f"is damaged, or from another version, and cannot be resumed: {error}") from error


def _prepare(plan: Plan, shown: bool) -> None:
    """This finds the mistakes in plugins, and the motion that cannot be linearised."""
    if not plan.integrator.has_kernel:
        with Progress("linearising", shown, logged_after=2):
            for system in range(0, plan.systems, plan.replicas):
                stepper(plan, [system])
    else:
        with Progress("compiling (once for each set of models)", shown, logged_after=2):
            for group in plan.groups:
                group.kernel  # noqa: B018


@contextmanager
def _ready(plan: Plan, means: Means) -> Iterator[Any]:
    """Prepare the steppers, and for a cluster give its client and the plugins to send."""
    if means.scheduler is None:
        _prepare(plan, means.progress)
        yield None
    else:
        with cluster.connected(means.scheduler) as client:
            _prepare(plan, means.progress)
            yield client, worker_models.wrap(plan)


def _write(store: Store, ledger: Ledger, applied: Applied, changes: dict[str, Any], remote: Any, means: Means) -> Job:
    def work() -> Iterator[str | None]:
        writer = store.begin(contents_of(ledger.plan, applied), ledger.columns, changes)
        note = functools.partial(_note_versions, store)
        note(", ".join([versions(), *later_plugins(store.attributes, ledger.plan)]))
        if remote:
            client, plugins = remote
            yield from cluster.work(ledger, writer, client, plugins, means.workers or 1, note)
        else:
            yield from threads.work(ledger, writer, means.threads)

    job = Job(ledger, applied, store)
    job.carry_out(work(), means.progress)
    return job
