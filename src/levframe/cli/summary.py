"""What `run` and `resume` say at the end."""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from levframe.engine import Plan
from levframe.engine.linearise import ForceField
from levframe.engine.schedule import Schedule
from levframe.forecast.comparison import printed_window, scatter
from levframe.forecast.settling import ON_ITS_WAY
from levframe.plugin import si
from levframe.runner.job import Job
from levframe.runner.limits import size
from levframe.runner.progress import span
from levframe.store.folder import stored_bytes
from levframe.store.writing import Store

from .messages import aligned

_FATES = ("held", "lost", "undecided")
_MOST_ROWS = 16


def summary(job: Job, name: str) -> Iterator[str]:
    plan, store = job.plan, job.output
    assert isinstance(store, Store)
    count, particles, replicas = len(plan.samples), len(plan.particles), plan.scenario.run.replicas
    parts = [_some(len(plan.written), "point")] * bool(plan.dimensions)
    parts += (
        _some(replicas, "drawn replica" if plan.drawn else "replica"),
        _some(particles, "particle"),
        _some(count, "sample"),
    )
    end = plan.samples[-1] * plan.interval
    yield f"{name}: {' × '.join(parts)} to t = {end:g} s, {size(stored_bytes(store.path))}"
    yield _speed(job)
    window = printed_window(plan)
    yield ""
    yield from aligned(_table(job, store, window))
    if {"t_kin", "t_com"} & store.arrays.keys():
        since = plan.samples[window.start] * plan.interval
        yield f"Kinetic temperatures, with any micromotion, from t = {since:.3g} s on; T_int at the end."
        spread = "the standard error" if replicas > 3 else "the scatter that so short a run must have"
        yield f"Means over the particles that were not lost, ± {spread}."
        random = dict.fromkeys(path for point in plan.points for path in _random_terms(point.schedule))
        if random and replicas <= 3:
            yield f"Chance in {', '.join(random)} may add to that: four replicas or more would show it."
    if any(ON_ITS_WAY in message for message in store.attributes["warnings"]):
        yield "Not all of these temperatures have settled: a warning gives the steady value, and the time it needs."


def _random_terms(schedule: Schedule) -> list[str]:
    return [slot.path for name in ("jump", "diffusion") for slot in schedule.having(name)]


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _speed(job: Job) -> str:
    plan = job.plan
    integrator, took = plan.scenario.run.integrator, span(job.seconds)
    if not plan.integrator.steps_motion:
        return f"{integrator}: {took}, {job.share * plan.samples[-1] / job.seconds:.3g} samples per second"
    steps = sum(group.every * len(group.points) for group in plan.groups) * plan.samples[-1] * plan.replicas
    low, high = min(group.dt for group in plan.groups), max(group.dt for group in plan.groups)
    rate = job.share * steps * len(plan.particles) / job.seconds
    dt = f"{low:.3g}" + f" to {high:.3g}" * (high != low)
    return f"{integrator}, dt = {dt} s: {took}, {rate:.3g} particle-steps per second"


def _table(job: Job, store: Store, window: range) -> list[Sequence[str]]:
    plan = job.plan
    shape = len(plan.written), plan.scenario.run.replicas, len(plan.particles)
    columns: dict[str, np.ndarray] = {}
    with np.errstate(all="ignore"):
        if "t_kin" in store.arrays:
            kinetic = store.read("t_kin", window).mean(axis=0).reshape(*shape, 3)
            columns |= {f"T_{axis} (K)": kinetic[..., index] for index, axis in enumerate("xyz")}
            # Samples of the smoothed `t_com` may lag, or fall on one phase of a drive.
            columns["T_com (K)"] = kinetic.mean(axis=-1)
        for name, rows in (("t_com", window), ("t_int", window[-1:])):
            if name in store.arrays and f"{name.capitalize()} (K)" not in columns:
                columns[f"{name.capitalize()} (K)"] = store.read(name, rows).mean(axis=0).reshape(shape)
    bound, failed = job.bound.reshape(shape), job.failed_points
    kinds = np.array([name.partition(".")[0] for name in plan.particles])
    labels = itertools.product(*(each.labels for each in plan.dimensions))
    swept = (each.path + f" ({each.unit})" * bool(each.unit) for each in plan.dimensions)
    moves = plan.integrator.moves
    table: list[Sequence[str]] = [(*swept, "particle", *columns, *_FATES * moves, "")]
    rows_wanted = itertools.product(enumerate(labels), enumerate(plan.scenario.particles))
    for (point, place), (kind, name) in itertools.islice(rows_wanted, _MOST_ROWS):
        own = bound[point][:, kinds == name]
        kept = (own != 0) & ~failed[point]
        few = moves and kept.any(axis=1).sum() <= 3
        chance = _chance(plan, point * plan.draws, kind, len(window) * plan.interval) if few else {}
        means = (_mean(values[point][:, kinds == name], kept, chance.get(key)) for key, values in columns.items())
        values = (f"{each:g}" if isinstance(each, float) else str(each) for each in place)
        table.append((*values, name, *means, *_counts(own) * moves, "failed" * bool(failed[point])))
    if (more := math.prod((shape[0], len(plan.scenario.particles))) - _MOST_ROWS) > 0:
        gap = ["..."] * (len(table[0]) - 1 - len(_FATES) * moves)
        table.append((*gap, *_counts(bound) * moves, f"({'in all, with ' * moves}{more:,} more rows)"))
    return table


def _counts(bound: np.ndarray) -> tuple[str, ...]:
    return tuple(f"{np.count_nonzero(chosen):,}" for chosen in (bound == 1, bound == 0, np.isnan(bound)))


def _chance(plan: Plan, index: int, kind: int, seconds: float) -> dict[str, tuple[float, float]]:
    """By column: the thermal part of one trajectory's temperature, and the share by which that scatters.

    Its energy is renewed at the rate Γ, so in high vacuum a whole run holds one draw of it.
    """
    point, end = plan.points[index], plan.samples[-1] * plan.interval
    stage = max(bisect.bisect_left(point.times, end) - 1, 0)
    first = int(np.searchsorted(point.kinds, kind))
    field = ForceField.at(point, point.setups[stage], point.probes[stage], plan.group_of(index).dt).alone([first])
    rest = field.spread(point.positions[[first]])
    damping, noise = (field.total(name, rest).mean(axis=0)[0] for name in ("damping", "noise"))
    damping = np.maximum(damping, 1e-30)
    began_steady = plan.scenario.run.initial == "steady" and not stage
    forgotten = np.ones(3) if began_steady else -np.expm1(-damping * (end - seconds / 2 - point.times[stage]))
    steady = noise / (4 * field.mass[0] * si.BOLTZMANN * damping)
    thermal = steady * forgotten + list(point.setups[0].particles.values())[kind].t_com * (1 - forgotten)
    if _random_terms(point.schedule):  # Their noise heats too, so no part of the mean is known to be driven motion.
        thermal = np.full(3, math.inf)
    shares = scatter(damping, seconds)
    found = {f"T_{axis} (K)": (float(thermal[n]), float(shares[n])) for n, axis in enumerate("xyz")}
    return found | {"T_com (K)": (float(thermal.mean()), float(np.linalg.norm(shares)) / 3)}


def _mean(values: np.ndarray, kept: np.ndarray, chance: tuple[float, float] | None) -> str:
    """Both have the shape (replica, particle). Enough replicas give the error, and else the `chance` does."""
    replicas = np.ma.masked_array(values, ~kept).mean(axis=1).compressed()
    if not replicas.size:
        return "-"
    mean = values[kept].mean()
    if replicas.size > 3:
        error = replicas.std(ddof=1) / math.sqrt(replicas.size)
    else:  # Thermal motion also beats with any driven motion, which is the rest of the mean.
        thermal, share = chance or (0.0, 0.0)
        thermal = mean if math.isinf(thermal) else thermal
        error = share * math.sqrt(thermal * max(thermal, 2 * mean - thermal) / kept.sum())
    return f"{mean:.4g}" + (f" ± {float(f'{error:.2g}'):g}" if error > 1e-4 * abs(mean) else "")
