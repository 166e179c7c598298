"""Systems that step together in one kernel."""

import bisect
import itertools
import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from levframe.plugin import si

from ..codegen.layout import past_rows, signals_of
from ..codegen.stepper import CLOCK
from ..kernel.forces import PROMPT
from ..kernel.meters import FILTER_SECTIONS
from ..kernel.pairs import TEAM
from ..kernel.variables import felt_share
from ..plan import Plan
from ..point.probe import Probe
from ..schedule import MOTION, triple
from .buffer import Buffer
from .lanes import Lanes, aligned_zeros
from .savings import savings
from .start import starting_state, starting_variables, system_keys, term_keys


class Ensemble:
    """Some systems of one group, at one step. A system's numbers do not depend on which others are with it.

    One thread at a time may use an ensemble; `advance` releases the GIL, so several ensembles run in parallel.
    """

    warnings: tuple[str, ...] = ()
    """What the integrator itself has to say of the run so far."""

    def __init__(self, plan: Plan, systems: Any, drawn: bool = True) -> None:
        self.plan = plan
        self.systems = np.asarray(systems, dtype=np.int64)
        self.group = group = plan.group_of(int(self.systems[0]) // plan.replicas)
        self.layout = layout = group.layout
        self.step = 0
        order = {index: place for place, index in enumerate(group.points)}
        indices, inverse = np.unique(self.systems // plan.replicas, return_inverse=True)
        self._members = np.array([order[index] for index in indices.tolist()])[inverse]
        self._points = [(plan.points[index], order[index], inverse == n) for n, index in enumerate(indices.tolist())]
        self._kinds = self._points[0][0].kinds
        self._starts = [piece.start for piece in group.timeline]
        self._lanes = lanes = Lanes(layout, self.systems.size, group.particles)
        self._ramps = aligned_zeros(
            lanes.tiles,
            lanes.blocks,
            1 + 3 * max(len(piece.ramped_rows(layout.schedule)) for piece in group.timeline),
            layout.lanes,
        )
        self._lines = aligned_zeros(
            lanes.tiles, lanes.blocks, self._line_depth(), 3 * len(layout.delayed) * layout.lanes
        )
        self._shares = shares = layout.shares(lanes.blocks)
        self._sums = aligned_zeros((1 + shares) * lanes.blocks * 3 * layout.lanes)
        self._team = np.zeros(len(TEAM), dtype=np.int64)
        self._team[TEAM.index("SHARES")] = shares
        self._begin(drawn)

    def _line_depth(self) -> int:
        rows = [self.layout.schedule.rows[f"latency__{slot.name}"] for slot in self.layout.delayed]
        longest = max(piece.values[..., rows].max(initial=0.0) for piece in self.group.timeline)
        ramped = any(piece.slopes is not None and piece.slopes[..., rows].any() for piece in self.group.timeline)
        # A ramp that a step cuts off can end above every piece's start, but not above the protocol's setups.
        if ramped:
            longest = max(
                longest,
                *(probe.constants[:, rows].max() for point in self.group.points.values() for probe in point.probes),
            )
        for point in self.group.points.values():
            for setup, slot in itertools.product(point.extremes, self.layout.delayed):
                longest = max(longest, *setup.uses[slot.key].ask("latency", dt=self.group.dt).values())
        return 1 << (int(longest / self.group.dt) + 2).bit_length() if rows else 1

    def _begin(self, drawn: bool) -> None:
        lanes, layout = self._lanes, self.layout
        position, velocity, t_int, drive_share = starting_state(self.plan, self.systems, drawn)
        for variable in (each for each in layout.table if each.first):
            lanes[variable.rows] = variable.first
        lanes[MOTION] = motion = np.concatenate([position, velocity], axis=-1)
        lanes[["t_int", "t_low", "t_high"]] = t_int[..., None]
        lanes["key"] = system_keys(self.plan, self.systems).view(np.float64)
        lanes["place"] = self.systems[:, None] * self.group.particles + np.arange(self.group.particles)
        lanes.state[:, :, layout.rows["place"]][~lanes.real] = -1
        floor = np.empty_like(t_int)
        for point, _, chosen in self._points:
            floor[chosen] = np.maximum(20.0, 0.02 * point.surveys[0].secular)[self._kinds]
        lanes["smoothing_floor"] = floor
        for name, values in starting_variables(self.plan, self.systems).items():
            lanes[name] = values
        for slot in layout.schedule.dynamics:
            lanes[f"stream__{slot.name}"] = term_keys(self.plan, self.systems, slot).view(np.float64)
        for slot in layout.controllers:
            for signal, memory in signals_of(slot).items():
                lanes[f"average_{signal}"] = lanes[memory.rows[0]]
        if layout.filtered:
            self._start_filter(motion)
        self._load()
        self.refresh()
        lanes[triple("t_kin_")] = kinetic = lanes["mass"][..., None] * velocity**2 / si.BOLTZMANN
        lanes["t_com"] = kinetic.mean(axis=-1) * drive_share

    def _start_filter(self, motion: np.ndarray) -> None:
        """Butterworth's poles through the bilinear transform, settled at the first values."""
        gain = math.tan(math.pi * (self.plan.scenario.output.low_pass or 0.0) * self.group.dt)
        damping = 2 * np.cos(np.pi * (2 * np.arange(FILTER_SECTIONS) + 1) / (4 * FILTER_SECTIONS))
        self._lanes[[f"gain{n}" for n in range(1 + FILTER_SECTIONS)]] = np.r_[gain, 1 / (1 + gain * (gain + damping))]
        for index, signal in enumerate(MOTION):
            rows = self.layout.filter_rows(signal)
            self._lanes[[*rows[1::2], rows[-1]]] = motion[..., index, None]

    def _load(self) -> None:
        """Put in the constants of the piece that holds the present step."""
        self._piece = piece = self.group.timeline[bisect.bisect_right(self._starts, self.step) - 1]
        self._savings = savings(self.layout, piece)
        if self._savings["lags"] == PROMPT:  # No step will then write these.
            self._lanes[[row for slot in self.layout.delayed for row in past_rows(slot)]] = 0.0
        count = len(self.layout.schedule.constant_rows)

        def spread(numbers: np.ndarray) -> np.ndarray:
            return self._lanes.spread(numbers[self._members][:, self._kinds, :count])

        self._lanes.state[:, :, self.layout.constants] = values = spread(piece.values)
        if piece.slopes is not None:
            rows = piece.ramped_rows(self.layout.schedule)
            end = 3 * len(rows)
            self._ramps[:, :, : end + 1 : 3] = np.r_[rows, -1][:, None]
            self._ramps[:, :, 1:end:3] = values[:, :, rows]
            self._ramps[:, :, 2:end:3] = spread(piece.slopes)[:, :, rows]

    def _probes(self, t: float) -> Iterator[tuple[np.ndarray, Probe]]:
        """For the systems of each point. What follows from their variables, as a sum does, is set on the way."""
        lanes, schedule = self._lanes, self.layout.schedule
        if not schedule.dynamics:
            yield from ((chosen, point.probe(self._piece.values[member])) for point, member, chosen in self._points)
            return
        names = [row for variable in schedule.variables for row in variable.rows]
        variables, state = lanes[names], (lanes[MOTION[:3]], lanes[MOTION[3:]], lanes["t_int"])
        names_set = names + [each.row for each in schedule.followers]
        found = np.empty((*variables.shape[:-1], len(names_set)))
        for point, member, chosen in self._points:
            own = dict(zip(names, np.moveaxis(variables[chosen], -1, 0), strict=True))
            probe = point.probe(self._piece.values[member]).for_each(own)
            probe = probe.with_sums(t, *(each[chosen] for each in state))
            for slot in (each for each in schedule.dynamics if each.is_noise):
                decay = probe.read(t, *(each[chosen] for each in state)).of(slot, "decay")
                shares = felt_share(decay.reshape(-1, decay.shape[-1]).T * self.group.dt)
                probe = probe.with_variables(dict(zip(map("felt_{}".format, slot.variable_rows), shares, strict=True)))
            found[chosen] = np.stack([probe.row(name) for name in names_set], axis=-1)
            yield chosen, probe
        lanes[names_set] = found

    def refresh(self) -> None:
        """Evaluate light and forces anew, as when a protocol changes the constants. Call it only on a sample."""
        lanes, layout, t = self._lanes, self.layout, self.step * self.group.dt
        position, velocity, t_int = lanes[MOTION[:3]], lanes[MOTION[3:]], lanes["t_int"]
        force = lanes[triple("feedback_")] if layout.controllers else np.zeros_like(position)
        light = np.zeros((len(layout.beams), *t_int.shape, 4))
        held = np.ones(t_int.shape, dtype=bool)
        for chosen, probe in self._probes(t):
            state = t, position[chosen], velocity[chosen], t_int[chosen]
            reading = probe.read(*state)
            force[chosen] += reading.total("force") + probe.read_pairs(*state)[0]
            held[chosen] = reading.held | (not layout.integrator.moves)
            for index, beam in enumerate(reading.by_term("intensity").values()):
                light[index, chosen] = beam
        for slot, beam in zip(layout.beams, light, strict=True):
            now, total, square, mean, spread, *gradient = layout.beam_rows(slot)
            lanes[[now, mean, *gradient]] = beam[..., [0, 0, 1, 2, 3][: 2 + len(gradient)]]
            lanes[[total, square, spread]] = 0.0
        half = self.group.dt / 2 * lanes["per_mass"][..., None] * layout.integrator.splits_kick
        lanes[triple("f")], lanes[triple("u")] = force, velocity - half * force
        lanes["escape_time"] = np.fmin(lanes["escape_time"], np.where(held, np.nan, t))
        self._fresh = True

    def advance(self, stop: int, buffer: Buffer, threads: int = 1) -> None:
        """Run to step `stop`, recording the samples that `buffer` covers. Sample n is at step n·group.every.

        The first call also records the sample at its start. More `threads` help only where `divisible`.
        """
        if not (buffer.systems.start <= self.systems.min() and self.systems.max() < buffer.systems.stop):
            raise IndexError("the buffer does not cover these systems")
        if len(buffer.samples) > buffer.capacity:
            raise IndexError("the buffer is too small for its samples")
        self._zero_missing(stop, buffer)
        while self._fresh or self.step < stop:
            following = bisect.bisect_right(self._starts, self.step)
            change = self.group.timeline[following] if following < len(self._starts) else None
            arrives = change is not None and change.start <= stop
            end = change.start if change and arrives else max(stop, self.step)
            self._run(end, bool(change and arrives and change.abrupt), buffer, threads)
            if change and arrives:
                self._load()
                if change.abrupt:
                    self.refresh()

    def _zero_missing(self, stop: int, buffer: Buffer) -> None:
        first = max(self.step // self.group.every + (not self._fresh) - buffer.samples.start, 0)
        last = max(stop // self.group.every + 1 - buffer.samples.start, 0)
        for name in buffer.arrays.keys() - {variable.name for variable in self.layout.recorded}:
            buffer.arrays[name][first:last, self.systems - buffer.systems.start] = 0.0

    def _run(self, stop: int, closing: bool, buffer: Buffer, threads: int) -> None:
        group, step = self.group, self.step
        changed = max(each.start for each in group.timeline[: bisect.bisect_right(self._starts, step)] if each.abrupt)
        clock = {
            "start": step, "stop": stop, "since": max(step - step % group.every % group.stride, changed),
            "every": group.every, "stride": group.stride, "eager": group.eager, "fresh": self._fresh,
            "closing": closing, "origin": self._piece.start, "ramping": self._piece.slopes is not None,
            "first": buffer.samples.start, "last": buffer.samples.stop - 1, "particles": group.particles,
            "width": len(buffer.systems) * group.particles, "shift": buffer.systems.start * group.particles,
            "helping": False, **self._savings,
        }  # fmt: skip
        numbers = tuple(int(clock[name]) for name in CLOCK)
        places = np.array([buffer.places.get(variable.name, -1) for variable in self.layout.recorded])
        shared = self._sums, self._team, buffer.flat, places
        kernel, pool = group.kernel, group.pool.array
        for state, ramps, lines in zip(self._lanes.state, self._ramps, self._lines, strict=True):
            if threads > 1 and self.divisible:
                with self._helped(threads - 1, (state, ramps, pool, lines, *shared, (*numbers[:-1], 1), group.dt)):
                    kernel(state, ramps, pool, lines, *shared, numbers, group.dt)
            else:
                kernel(state, ramps, pool, lines, *shared, numbers, group.dt)
        self.step, self._fresh = stop, False

    @property
    def divisible(self) -> bool:
        """Whether one system has so many particles that several threads can share its pair forces."""
        return self._shares > 1

    @contextmanager
    def _helped(self, count: int, arguments: tuple[Any, ...]) -> Iterator[None]:
        self._team[TEAM.index("DISMISSED")] = 0
        helpers = [
            threading.Thread(target=self.group.kernel, args=arguments) for _ in range(min(count, self._shares - 1))
        ]
        try:
            for helper in helpers:
                helper.start()
            yield
        finally:
            self._team[TEAM.index("DISMISSED")] = 1
            for helper in filter(threading.Thread.is_alive, helpers):
                helper.join()

    @property
    def escape_time(self) -> np.ndarray:
        """Of shape (system, particle); NaN while trapped."""
        return self._lanes["escape_time"]

    @property
    def failure_time(self) -> np.ndarray:
        """When each particle's state was first seen not to be finite, or NaN. Samples before then are sound."""
        return self._lanes["failure_time"]

    @property
    def t_int_range(self) -> np.ndarray:
        """The lowest and highest T_int so far, of shape (2, system, particle)."""
        return np.moveaxis(self._lanes[["t_low", "t_high"]], -1, 0)

    def snapshot(self) -> dict[str, np.ndarray]:
        """With the plan and `step`, all that there is to know. Each array starts with the shape (system, particle)."""
        names = self.layout.state_rows
        found = dict(zip(names, np.moveaxis(self._lanes[names], -1, 0), strict=True))
        for index, slot in enumerate(self.layout.delayed):
            lines = self._line(index)[:, :, self._ages()]
            found[f"line__{slot.name}"] = self._lanes.gather(lines.reshape(*lines.shape[:2], -1, self.layout.lanes))
        return found

    def restore(self, snapshot: Mapping[str, np.ndarray], step: int) -> None:
        """Take up a snapshot that was made at `step`, after an `advance`.

        It may come from a scenario with other terms and the same particles: what it lacks keeps its starting value.
        Call `refresh` after that.
        """
        self.step, self._fresh = step, False
        self._load()
        for name in snapshot.keys() & set(self.layout.state_rows):
            self._lanes[name] = snapshot[name]
        for index, slot in enumerate(self.layout.delayed):
            saved = snapshot.get(f"line__{slot.name}")
            if saved is not None:
                ages = self._ages()[: saved.shape[-1] // 3]
                lines = self._lanes.spread(np.asarray(saved)[..., : 3 * ages.size])
                self._line(index)[:, :, ages] = lines.reshape(*lines.shape[:2], ages.size, 3, self.layout.lanes)

    def _line(self, index: int) -> np.ndarray:
        """One delay line, of shape (tile, block, position in the ring, axis, lane)."""
        return self._lines.reshape(*self._lines.shape[:3], -1, 3, self.layout.lanes)[:, :, :, index]

    def _ages(self) -> np.ndarray:
        """Positions in the ring, newest first."""
        return (self.step - 1 - np.arange(self._lines.shape[2])) % self._lines.shape[2]
