"""The temperature of the motion without its micromotion."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from levframe.engine.linearise import ForceField, TooLarge
from levframe.engine.point.probe import Probe
from levframe.plugin import InputError, ValidityWarning, si

from .bins import TimeBins
from .losses import announce, ending, loss_times, survivors_only
from .micromotion import SecularFrame, field_of, field_with
from .origin import Origin, at_each_point
from .signal import Signal, recorded
from .varying import (
    FORCES,
    Spread,
    Varying,
    answers_motion,
    either_side,
    means_of,
    phase_doubts,
    spread_of,
    varying,
    with_values,
)

_PIECES_OF_A_RAMP = 32
_MOST_FRAMES = 256  # Sets of whole values, such as charges, that get a linearisation each.
_WORTH_FOLLOWING, _WORTH_A_DOUBT = 0.005, 0.05
_TRIAL_SAMPLES = 256
Clock = Callable[[np.ndarray], np.ndarray]


def secular_temperature(result: xr.Dataset, *, modes: bool = False, bins: int | None = None) -> xr.DataArray:
    """The temperature of the bath that would sustain the motion, in K: micromotion, thermal or excess, is left out.

    It is given for each particle and axis, or for each normal mode, as the mean over all samples of the replicas that
    were not lost, or over each of so many `bins` of time.
    """
    lost_at = loss_times(result) if isinstance(result, xr.Dataset) else None
    if lost_at is not None:
        ends = survivors_only(lost_at, whole=modes)
        announce(lost_at, ends, stacklevel=2)
        result = ending(result, ends)
    return up_to_loss(result, modes, bins)


def up_to_loss(result: xr.Dataset, modes: bool = False, bins: int | None = None) -> xr.DataArray:
    """At every sweep point, from whatever samples precede `lost_at`."""
    doubts: list[str] = []
    found = at_each_point(result, lambda origin: secular(origin, modes, 1 if bins is None else bins, doubts))
    if "replica" in found.dims:  # Each drew its own inputs.
        found = found.mean("replica", keep_attrs=True)
    for doubt in dict.fromkeys(doubts):
        warnings.warn(doubt, ValidityWarning, stacklevel=3)
    return found.isel(time=0, drop=True) if bins is None else found


def secular(origin: Origin, modes: bool, count: int, doubts: list[str]) -> xr.DataArray:
    """For one sweep point. Reasons to doubt it are added to `doubts`."""
    origin.check_whole()
    if not origin.point.integrator.moves:
        raise InputError("run.integrator", "`thermal` keeps the particles still, so their motion has no temperature")
    reader = _Reader(origin, modes, count, doubts)
    try:
        for span, field, clock in _halved(origin, reader.signal):
            reader.add(span, field, clock)
    except TooLarge as error:
        raise InputError("result", f"the motion cannot be linearised: {error}") from None
    coords: dict[Any, Any] = {name: coord for name, coord in reader.signal.frame.coords.items() if not coord.ndim}
    coords["time"] = "time", reader.bins.time, {"units": "s"}
    values = reader.bins.mean
    if modes:
        values, dims = values.reshape(len(values), -1), ["time", "mode"]
        frequencies = reader.frame.modes.frequencies if reader.frame else np.full(values.shape[1], np.nan)
        coords |= {"mode": np.arange(values.shape[1]), "frequency": ("mode", frequencies, {"units": "Hz"})}
    else:
        dims = ["time", "particle", "axis"]
        coords |= {"particle": origin.plan.particles, "axis": list("xyz")}
    return xr.DataArray(values, coords, dims, name="t_secular", attrs={"units": "K"})


def _halved(origin: Origin, signal: Signal) -> Iterator[tuple[slice, ForceField, Clock]]:
    """Runs of samples, the field in each, and a clock by which its drive has the true phase although it is chirped."""
    point, drives = origin.point, np.array(origin.point.schedule.drives, dtype=int)
    longest = max(1, math.ceil(min(point.shortest_ramp / _PIECES_OF_A_RAMP / signal.interval, signal.length)))
    for span, ramping, constants in origin.pieces(signal):

        def phase(time: Any, constants: Any = constants) -> np.ndarray:
            values = constants(time)
            return values[..., drives] * np.asarray(time)[..., None, None] + values[..., drives + 1]

        step = longest if ramping else span.stop - span.start
        for low in range(span.start, span.stop, step):
            rows = slice(low, min(low + step, span.stop))
            middle = signal.start + signal.interval * (rows.start + rows.stop - 1) / 2
            values = constants(middle)
            if np.array_equal(values[:, drives], constants(middle + signal.interval)[:, drives]):
                yield rows, field_with(point, values), np.asarray
                continue
            values[:, drives] = (phase(middle + signal.interval) - phase(middle - signal.interval)) / (
                2 * signal.interval
            )
            values[:, drives + 1] = phase(middle) - values[:, drives] * middle
            field = field_with(point, values)
            main = tuple(np.argwhere(field.cycle.tones[0].rows)[0]) if field.frequency else (0, 0)

            def clock(times: np.ndarray, phase: Any = phase, main: Any = main, values: Any = values) -> np.ndarray:
                return (phase(times)[:, *main] - values[:, drives + 1][main]) / (values[:, drives][main] or 1.0)

            yield rows, field, clock


class _Reader:
    """Takes the temperature from the best of the variables that were recorded."""

    def __init__(self, origin: Origin, modes: bool, count: int, doubts: list[str]) -> None:
        self.origin, self.modes, self.doubts = origin, modes, doubts
        result, self.filtered = origin.result, bool(origin.point.scenario.output.low_pass)
        names = [name for name in ("t_kin", "velocity", "position") if name in result]
        if self.filtered and (modes or "t_kin" not in names):
            raise InputError("output.low_pass", "takes part of the motion away: only t_kin, by axis, is left whole")
        self.signals = {name: Signal.trapped(result, name) for name in names[: 1 if self.filtered else None]}
        self.signal = self.signals[names[0]] if names else Signal.of(recorded(result, "position"))
        if not self.signal.length:
            raise InputError("result", "has no samples")
        self.bins = TimeBins(self.signal, count, (origin.point.kinds.size, 3))
        self.frame: SecularFrame | None = None
        self.changing = varying(origin, FORCES, trapped=True)

    def add(self, span: slice, field: ForceField, clock: Clock) -> None:
        signals, nominal = self.signals, field.probe
        if not (field.frequency or self.modes) and next(iter(signals)) != "position":
            self._add_undriven(span, nominal)
            return
        spreads = {each: spread_of(self.origin, each, nominal, span) for each in self.changing}
        if spreads:
            field = field_of(self.origin.point, with_values(nominal, means_of(spreads)))
        if not (self.frame and self.frame.is_like(field)):
            self.frame = SecularFrame.of(field, self.frame.orbit.centre if self.frame else self.origin.point.positions)
        if self.frame is None:
            self.doubts.append("where the trap holds no stable orbit there is no secular temperature, and it is NaN")
            return
        if paths := [path for tone in field.cycle.left_out for path in tone.paths]:
            self.doubts.append(f"{paths[0]}: shares no period with the other drives, so its motion counts as thermal")
        before = self.bins.total.sum(axis=0), self.bins.count.sum(axis=0)
        if "position" not in signals and (self.modes or "t_kin" not in signals):
            recorded(self.origin.result, "position")
        followed = self._to_follow(self.frame, span, clock, nominal, spreads)
        self._add_driven(self.frame, span, clock, nominal, spreads, followed)
        if field.frequency and "position" in signals and span.stop == self.signal.length:
            end = self.signal.times(slice(-1, None))[0]
            self.doubts += phase_doubts(self.origin, self.changing, nominal, span, end, "the secular temperature")
        # The integrator's orbit differs from the exact one by this share, which is taken for secular motion.
        run, angle = (
            self.origin.point.scenario.run,
            math.tau * max(field.probe.drives, default=0) * self.origin.group.dt,
        )
        share = {"baoab": angle**2 / 4, "euler": angle}.get(run.integrator, 0.0)
        excess = self.frame.orbit.t_kin.max()
        error = excess * (share**2 if "position" in signals else share)
        count = np.maximum(self.bins.count.sum(axis=0) - before[1], 1)
        if error > 0.05 * ((self.bins.total.sum(axis=0) - before[0]) / count).max() > 0:
            self.doubts.append(
                f"run.dt: beside excess micromotion of {excess:.2g} K, the step's own error "
                f"can add about {error:.1g} K to the secular temperature"
            )

    def _add_undriven(self, span: slice, probe: Probe) -> None:
        """The kinetic temperature, which needs nothing of the scenario but the mass."""
        if "t_kin" in self.signals:
            for rows in self.signal.rows(within=span):
                self.bins.add(rows, self.signals["t_kin"].systems(rows), (1,))
            return
        keys = [key for follower in probe.schedule.followers if follower.row == "mass" for key in follower.keys]
        changing = [each for each in self.changing if each.key in keys]
        known = [each for each in changing if each.signal]
        for rows in self.signal.rows(self.signal.frame.size * (len(probe.schedule.rows) if known else 1), span):
            mass = with_values(probe, {each: each.read(rows) for each in known}).row("mass")
            self.bins.add(rows, mass[..., None] / si.BOLTZMANN * self.signal.systems(rows) ** 2, (1,))
        for each in (each for each in changing if not each.signal):
            for values in either_side({each: spread_of(self.origin, each, probe, span)}, each)[:1]:
                self._doubt(each, abs(with_values(probe, values).row("mass") / probe.row("mass") - 1).max())

    def _doubt(self, each: Varying, error: float) -> None:
        if error > _WORTH_A_DOUBT:
            taken = "its mean" if each.signal else f"the scenario's value, since {each.name} was not recorded"
            size = f"about {float(f'{error:.1g}'):.0%}" if error < 1 else "100% or more"
            self.doubts.append(f"{each.words}, and the secular temperature takes {taken}, so it may be off by {size}")

    def _frame_at(self, near: SecularFrame, probe: Probe, values: dict[Varying, np.ndarray]) -> SecularFrame | None:
        return SecularFrame.of(field_of(self.origin.point, with_values(probe, values)), near.orbit.centre)

    def _to_follow(
        self, frame: SecularFrame, span: slice, clock: Clock, probe: Probe, spreads: dict[Varying, Spread]
    ) -> list[Varying]:
        """The keys that jump between a few values, and matter. The rest stay at their means, with any doubt of it."""
        if not spreads:
            return []
        first = next(self.signal.rows(4 * self.signal.frame.size + frame.width, span))
        rows = slice(first.start, min(first.stop, first.start + _TRIAL_SAMPLES))
        times, state = clock(self.signal.times(rows)), self._state(rows)

        def reading(other: SecularFrame | None) -> np.ndarray:
            if other is None:
                return np.full(1, np.inf)
            return np.nansum(self._temperatures(other, times, *state, modes=False)[-1], axis=(0, 1))

        usual, followed = reading(frame), list[Varying]()
        for each in spreads:
            if not each.key and (answers_motion(each.owner) or not each.signal):
                why = "moves with the particles" if each.signal else "was not recorded"
                self.doubts.append(
                    f"{each.owner.path}: a force reads {each.name}, which {why}. The secular temperature holds it "
                    "still, so it may be wrong"
                )
                continue
            others = [reading(self._frame_at(frame, probe, values)) for values in either_side(spreads, each)]
            changes = [abs(other - usual) / np.maximum(abs(usual), 1e-300) for other in others]
            error = float(np.max([change.max() for change in changes], initial=0.0))
            if each.whole and each.signal and error > _WORTH_FOLLOWING and self._are_few([*followed, each], span):
                followed.append(each)
            else:
                self._doubt(each, error)
        return followed

    def _values(self, followed: list[Varying], rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """The sets of values, of shape (set, key, particle), and the set of each sample and replica, or −1 if lost."""
        values = np.stack([each.read(rows) for each in followed], axis=2)
        kept = np.isfinite(values).any(axis=(2, 3))
        which = np.full(kept.shape, -1)
        sets, inverse = np.unique(np.nan_to_num(values[kept], nan=np.inf), axis=0, return_inverse=True)
        which[kept] = inverse.ravel()
        return sets, which

    def _are_few(self, followed: list[Varying], span: slice) -> bool:
        seen: set[bytes] = set()
        for rows in self.signal.rows(within=span):
            seen.update(each.tobytes() for each in self._values(followed, rows)[0][: _MOST_FRAMES + 1])
            if len(seen) > _MOST_FRAMES:
                return False
        return True

    def _state(self, rows: slice) -> list[np.ndarray]:
        """The position and any velocity, or else t_kin."""
        names = ("position", "velocity") if "position" in self.signals else ("t_kin",)
        return [self.signals[name].systems(rows) for name in names if name in self.signals]

    def _temperatures(self, frame: SecularFrame, times: np.ndarray, *state: np.ndarray, modes: bool) -> np.ndarray:
        """What the position tells of, and the best there is, each of shape (time, replica, particle, axis)."""
        if "position" not in self.signals:
            # t_kin is a mean over the phases of the drive, so a known factor and the orbit's own part come out of it.
            return np.array([(state[0] - frame.orbit.t_kin) / frame.kinetic_ratio] * 2)
        amplitudes = frame.amplitudes(times, state[0], state[1] if state[1:] else None)
        found = np.array([amplitudes[0], amplitudes[-1]])
        if modes:
            vectors = frame.modes.vectors.reshape(state[0][0, 0].size, -1)
            found[1] = (found[1].reshape(-1, len(vectors)) @ vectors.T).reshape(state[0].shape)
        with np.errstate(over="ignore"):
            return np.square(found, out=found)

    def _add_driven(
        self,
        frame: SecularFrame,
        span: slice,
        clock: Clock,
        probe: Probe,
        spreads: dict[Varying, Spread],
        followed: list[Varying],
    ) -> None:
        frames: dict[bytes, SecularFrame | None] = {}

        def frame_for(values: np.ndarray) -> SecularFrame | None:
            if values.tobytes() not in frames:
                given = means_of(spreads)
                for each, own in zip(followed, values, strict=True):
                    given[each] = np.where(np.isfinite(own), own, given[each])
                frames[values.tobytes()] = self._frame_at(frame, probe, given)
            return frames[values.tobytes()]

        sums = np.zeros(2)
        for rows in self.signal.rows(6 * self.signal.frame.size + frame.width, span):
            times, state = clock(self.signal.times(rows)), self._state(rows)
            if followed:
                found = np.full((2, *state[0].shape), np.nan)
                sets, which = self._values(followed, rows)
                for index, own in enumerate(map(frame_for, sets)):
                    when, who = np.nonzero(which == index)
                    if own:
                        some = (each[when, who, None] for each in state)
                        found[:, when, who] = self._temperatures(own, times[when], *some, modes=self.modes)[:, :, 0]
            else:
                found = self._temperatures(frame, times, *state, modes=self.modes)
            with np.errstate(over="ignore"):
                self.bins.add(rows, found[1], (1,))
                sums += np.nansum(found[:, :: 1 + len(times) // 64], axis=(1, 2, 3, 4))
        if None in frames.values():
            self.doubts.append(f"{followed[0].words}, at times so far that no orbit is stable: those are left out")
        if sums[0] > 10 * sums[1] > 0:
            self.doubts.append(
                "the particles stray far from the orbit about which the motion was linearised, as when they melt, "
                "change places or sit in another well, so the secular temperature may be wrong"
            )
