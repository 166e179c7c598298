"""Making every term follow a driven key, although its `constants` knows nothing of variables.

Each term is asked for its constants at some values of the key, the nodes, and the kernel interpolates between them.
Most constants are linear in a key, and two nodes are then exact.
"""

import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from levframe.plugin import Caution, InputError
from levframe.plugin.constants import ARRAY, DRIVE, FLAG, NUMBER, row_names

from ..kernel.keys import cubic
from ..schedule import PARTICLE_ROWS, DrivenKey, Follower, Pool, Schedule, Setup, assemble
from ..schedule.assembly import widened
from ..schedule.declarations import constants_moving, differs_by_particle
from .ranges import KeyRange, Spans, blamed_on_span, moved

TOLERANCE = 1e-5  # Of a constant, and of the change in it over the span.
_COARSE_TOLERANCE = 1e-3  # What does once there are many nodes, each of which may need a table of its own.
_WORTH_A_WARNING = 0.01
_NODES = (4, 7, 13, 25, 49, 97, 193)  # Each set holds the one before it.
_MANY = 25
_MOST_SAMPLES = 5000
_ROUNDING = 1e-13
_ANYWHERE = 0.618  # Where the other keys stand while one is tried, so that no factor of zero hides its effect.

Sample = dict[str, list[np.ndarray]]
"""By row, the numbers of each kind of particle: one, or those of an array."""
Ways = tuple[tuple[DrivenKey, float], ...]
"""Some keys, each with how far it is from its first node to its last."""


class Following:
    """The `schedule` of a point, with the keys and the followers that its setups need."""

    def __init__(self, setups: list[Setup], spans: Spans, plain: Schedule, dt: float) -> None:
        """`plain` is the schedule in which nothing follows a key."""
        self.warnings: list[str] = []
        samplers = [_Sampler(setup, spans, plain, dt) for setup in setups]
        self._spans, self._plain, self._samplers = spans, plain, {id(each.setup): each for each in samplers}
        self.ranges = list(samplers[0].ranges.values())
        """At the start."""
        for sampler in samplers:
            self._check_owned(sampler)
        keys = [DrivenKey(each.path, f"key{number}", 2) for number, each in enumerate(self.ranges)]
        kinds, changing = _followable(plain), {}
        for number, key in enumerate(keys):
            others = tuple((other, _ANYWHERE) for other in keys if other.path != key.path)
            changing[number] = {row for sampler in samplers for row in sampler.changing(key, others)}
            keys[number] = self._with_nodes(key, others, sorted(changing[number]), kinds, samplers)
        followers = []
        for row, kind in kinds.items():
            own = tuple(key for number, key in enumerate(keys) if row in changing[number])
            if own:
                followers.append(Follower(row, kind, own))
        self.schedule = attrs.evolve(plain, keys=tuple(keys), followers=tuple(followers))
        self._check_followers()

    def constants(self, setup: Setup, plain: np.ndarray, dt: float, pool: Pool) -> np.ndarray:
        """The numbers of the plain schedule for this setup, with the rows of the keys and the nodes."""
        sampler = self._samplers.get(id(setup))
        if sampler is None or sampler.dt != dt:
            sampler = _Sampler(setup, self._spans, self._plain, dt)
        rows = self.schedule.rows
        numbers = widened(plain, list(self._plain.rows), self.schedule)
        for key in self.schedule.keys:
            found = sampler.ranges[key.path]
            numbers[:, [rows[name] for name in key.rows]] = np.c_[found.nominal, found.span]
        for follower in self.schedule.followers:
            grids = [[(key, way) for way in _ways(key.nodes)] for key in follower.keys]
            samples = [sampler.at(ways)[follower.row] for ways in itertools.product(*grids)]
            for kind, nodes in enumerate(map(np.concatenate, zip(*samples, strict=True))):
                if follower.kind == DRIVE:
                    nodes -= numbers[kind, rows[follower.row]]
                numbers[kind, [rows[name] for name in follower.rows]] = pool.place(nodes) if follower.in_pool else nodes
        return numbers

    def _check_owned(self, sampler: "_Sampler") -> None:
        for first, later in zip(self.ranges, sampler.ranges.values(), strict=True):
            if first.is_set and not np.array_equal(first.nominal, later.nominal):
                raise InputError("protocol", f"it cannot change {first.path}, because {first.owner} sets that")
            self.warnings += later.cautions()

    def _with_nodes(
        self, key: DrivenKey, others: Ways, rows: list[str], kinds: dict[str, str], samplers: list["_Sampler"]
    ) -> DrivenKey:
        """With as few as follow these rows closely."""
        ranges = [sampler.ranges[key.path] for sampler in samplers]
        if not rows and any(np.ptp(each.span, axis=1).any() for each in ranges):
            self.warnings.append(Caution(f"{ranges[0].owner}: nothing in this run depends on {key.path}", 1.0))

        def error(trial: DrivenKey, finer: int) -> tuple[float, str]:
            errors = [(each.error(trial, others, finer, row, kinds[row]), row) for each in samplers for row in rows]
            return max(errors, default=(0.0, ""))

        whole = all(each.whole for each in ranges)
        for nodes in (4,) if ARRAY in map(kinds.get, rows) else (2, 4):
            trial = attrs.evolve(key, nodes=nodes)
            if error(trial, _NODES[1])[0] <= (_ROUNDING if whole else TOLERANCE):
                return trial
        widths = {width for each in ranges for width in np.ptp(each.span, axis=1).tolist()} - {0.0}
        if whole and len(widths) == 1 and 3 <= min(widths) < _MOST_SAMPLES and min(widths).is_integer():
            return attrs.evolve(key, nodes=int(min(widths)) + 1)
        ends = np.concatenate([each.nominal[:, None] + each.span for each in ranges])
        key = attrs.evolve(key, logarithmic=bool((ends > 0).all() and (ends[:, 1] > 1.5 * ends[:, 0]).any()))
        for nodes, finer in itertools.pairwise(_NODES):
            size, row = error(attrs.evolve(key, nodes=nodes), finer)
            # The finer nodes have been paid for, and their error is a sixteenth.
            if size / 16 <= (TOLERANCE if finer < _MANY else _COARSE_TOLERANCE):
                break
        else:
            if size > _WORTH_A_WARNING:
                self.warnings.append(Caution(_too_rough(ranges[0], _in_words(self._plain, row), size), size))
        return attrs.evolve(key, nodes=finer)

    def _check_followers(self) -> None:
        owners = {each.path: each.owner for each in self.ranges}
        for follower in self.schedule.followers:
            owner, paths = owners[follower.keys[-1].path], " and ".join(key.path for key in follower.keys)
            too_many = math.prod(key.nodes for key in follower.keys) > _MOST_SAMPLES
            if too_many or (follower.kind == ARRAY and len(follower.keys) > 1):
                problem = (
                    f"{_in_words(self._plain, follower.row)} changes with {paths}, and cannot follow them all at once"
                )
                raise InputError(owner, problem)
        for slot in (each for each in self.schedule.dynamics if each.is_shared):
            moving = [kind for kind in slot.shape if kind[0] in constants_moving(slot)]
            rows = {f"{slot.name}__{row}" for row in row_names(tuple(moving))}
            for key in (key for each in self.schedule.followers if each.row in rows for key in each.keys):
                if differs_by_particle(self.schedule, key.path):
                    problem = f"its scope is the system, so its variables cannot move by each particle's {key.path}"
                    raise InputError(slot.path, problem)


def _in_words(schedule: Schedule, row: str) -> str:
    for slot in schedule.slots:
        if row in slot.rows:
            return f"the constant `{row.removeprefix(f'{slot.name}__')}` of {slot.path}"
    return f"the particle's {row}"


def _too_rough(key: KeyRange, constant: str, size: float) -> str:
    return (
        f"{key.owner}: {constant} is not smooth in {key.path}, so it is off by up to {size:.0%} in parts of the span, "
        f"{key.text(key.nominal[0] + key.span[0, 0])} to {key.text(key.nominal[0] + key.span[0, 1])}. Narrow the span"
    )


def _ways(nodes: int) -> list[float]:
    return [node / (nodes - 1) for node in range(nodes)]


def _followable(schedule: Schedule) -> dict[str, str]:
    """The rows that may follow a key, with their kinds."""
    found = dict.fromkeys(PARTICLE_ROWS, NUMBER)
    for slot in schedule.slots:
        for name, kind in slot.shape:
            rows = [f"{slot.name}__{row}" for row in row_names(((name, kind),))]
            found |= {rows[0]: kind} if kind in (ARRAY, DRIVE, FLAG) else dict.fromkeys(rows, NUMBER)
        if slot.delayed:
            found[f"latency__{slot.name}"] = NUMBER
    return found


class _Sampler:
    """The constants of one setup, with its keys at any of their nodes."""

    def __init__(self, setup: Setup, spans: Spans, plain: Schedule, dt: float) -> None:
        self.setup, self.dt = setup, dt
        self.ranges = {each.path: each for each in spans.ranges(setup)}
        self._active, self._plain, self._kinds = spans.active, plain, _followable(plain)
        self._samples: dict[bytes, Sample] = {}

    def at(self, ways: Ways) -> Sample:
        offsets = {self.ranges[key.path]: self._offset(key, way) for key, way in ways}
        place = np.array([offsets.get(each, 0 * each.nominal) for each in self.ranges.values()]).tobytes()
        if place not in self._samples:
            self._samples[place] = self._sample(offsets)
        return self._samples[place]

    def _offset(self, key: DrivenKey, way: float) -> np.ndarray:
        found = self.ranges[key.path]
        low, high = found.span.T
        if key.logarithmic:
            offset = (found.nominal + low) * ((found.nominal + high) / (found.nominal + low)) ** way - found.nominal
        else:
            offset = low + way * (high - low)
        offset = np.clip(offset, low, high)
        if found.whole:
            return np.where(abs(offset - offset.round()) < 1e-9, offset.round(), offset)
        # The scenario's own value may be a special case, as a round beam is among elliptical ones.
        beside = 1e-9 * (high - low) * (1 if way < 1 else -1)
        return np.where(abs(offset) < abs(beside), beside, offset)

    def _sample(self, offsets: dict[KeyRange, np.ndarray]) -> Sample:
        pool, setup = Pool(), moved(self.setup, offsets)
        with blamed_on_span(offsets):
            schedule, numbers = assemble(setup, self._active, self.dt, pool, self.setup)
        if schedule != self._plain:
            raise InputError(next(iter(offsets)).owner, "the names or kinds of a model's constants change with its key")
        sample = {}
        for row, kind in self._kinds.items():
            place = schedule.rows[row]
            if kind == ARRAY:
                sample[row] = [
                    pool.array[int(start) : int(start + size)] for start, size in numbers[:, place : place + 2]
                ]
            else:
                sample[row] = list(numbers[:, place : place + 1])
        return sample

    def _along(self, key: DrivenKey, others: Ways, nodes: int, row: str) -> np.ndarray:
        """One row's numbers, of shape (node, number)."""
        found = [np.concatenate(self.at(((key, way), *others))[row]) for way in _ways(nodes)]
        if len({each.size for each in found}) > 1:
            problem = (
                f"{_in_words(self._plain, row)} has another length at another {key.path}, so it cannot follow that"
            )
            raise InputError(self.ranges[key.path].owner, problem)
        return np.array(found)

    def changing(self, key: DrivenKey, others: Ways) -> Iterator[str]:
        """The rows that depend on a key."""
        for row in self._kinds:
            values = np.r_[self._along(key, others, _NODES[1], row), [np.concatenate(self.at(others)[row])]]
            same = np.isclose(values, values[-1], rtol=1e-14, atol=0, equal_nan=True)
            if not same.all():
                if not np.isfinite(values).all():
                    problem = f"{_in_words(self._plain, row)} is not finite over the whole span of {key.path}"
                    raise InputError(self.ranges[key.path].owner, problem)
                yield row

    def error(self, key: DrivenKey, others: Ways, finer: int, row: str, kind: str) -> float:
        """That of a row which is interpolated between the key's nodes, as seen at more of them."""
        nodes, true = self._along(key, others, key.nodes, row), self._along(key, others, finer, row)
        found = np.empty_like(true)
        for index, way in enumerate(_ways(finer)):
            first, weights = (0, (1 - way, way)) if key.nodes == 2 else cubic(way, key.nodes)
            found[index] = np.array(weights) @ nodes[first : first + len(weights)]
        missed = np.maximum(abs(found - true) - _ROUNDING * abs(true).max(axis=0), 0.0)
        if kind == ARRAY:  # Its far ends, such as the heat at 30 000 K, must not decide.
            return float((missed / np.maximum(np.maximum(abs(true), abs(found)), 1e-300)).mean(axis=1).max())
        scale = np.ptp(true, axis=0)
        one_sign = (true > 0).all(axis=0) | (true < 0).all(axis=0)
        return float((missed / np.maximum(np.where(one_sign, np.minimum(scale, abs(true)), scale), 1e-300)).max())
