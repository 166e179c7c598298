"""The temperature of the motion without its micromotion."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from levframe.engine.linearise import ForceField, TooLarge
from levframe.plugin import InputError, ValidityWarning, si

from .bins import TimeBins
from .losses import announce, ending, loss_times, survivors_only
from .micromotion import SecularFrame, field_with
from .origin import Origin, at_each_point
from .signal import Signal, recorded

_PIECES_OF_A_RAMP = 32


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


def _halved(origin: Origin, signal: Signal) -> Iterator[tuple[slice, ForceField, Callable[[np.ndarray], np.ndarray]]]:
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

    def add(self, span: slice, field: ForceField, clock: Callable[[np.ndarray], np.ndarray]) -> None:
        signals, scale = self.signals, field.mass[:, None] / si.BOLTZMANN
        if not (field.frequency or self.modes) and (name := next(iter(signals))) != "position":
            for rows in self.signal.rows(within=span):
                block = signals[name].systems(rows)
                self.bins.add(rows, block if name == "t_kin" else scale * block**2, (1,))
            return
        if not (self.frame and self.frame.is_like(field)):
            self.frame = SecularFrame.of(field, self.frame.orbit.centre if self.frame else self.origin.point.positions)
        if self.frame is None:
            self.doubts.append("where the trap holds no stable orbit there is no secular temperature, and it is NaN")
            return
        if paths := [path for tone in field.cycle.left_out for path in tone.paths]:
            self.doubts.append(f"{paths[0]}: shares no period with the other drives, so its motion counts as thermal")
        before = self.bins.total.sum(axis=0), self.bins.count.sum(axis=0)
        if "position" in signals:
            self._add_states(self.frame, span, clock)
        else:
            self._add_kinetic(self.frame, span)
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

    def _add_kinetic(self, frame: SecularFrame, span: slice) -> None:
        """t_kin is a mean over the phases of the drive, so a known factor and the orbit's own part come out of it."""
        if self.modes or "t_kin" not in self.signals:
            recorded(self.origin.result, "position")
        for rows in self.signal.rows(within=span):
            self.bins.add(rows, (self.signals["t_kin"].systems(rows) - frame.orbit.t_kin) / frame.kinetic_ratio, (1,))

    def _add_states(self, frame: SecularFrame, span: slice, clock: Callable[[np.ndarray], np.ndarray]) -> None:
        position, velocity, sums = self.signals["position"], self.signals.get("velocity"), np.zeros(2)
        vectors = frame.modes.vectors.reshape(position.frame.sizes.get("particle", 1) * 3, -1) if self.modes else None
        for rows in position.rows(4 * position.frame.size + frame.width, span):
            state = position.systems(rows), velocity.systems(rows) if velocity else None
            amplitudes = frame.amplitudes(clock(position.times(rows)), *state)
            best = amplitudes[-1]
            if vectors is not None:
                best = (best.reshape(-1, len(vectors)) @ vectors.T).reshape(best.shape)
            with np.errstate(over="ignore"):
                self.bins.add(rows, best**2, (1,))
                sums += [np.nansum(amplitudes[end][:: 1 + len(best) // 64] ** 2) for end in (0, -1)]
        if sums[0] > 10 * sums[1] > 0:
            self.doubts.append(
                "the particles stray far from the orbit about which the motion was linearised, as when they melt, "
                "change places or sit in another well, so the secular temperature may be wrong"
            )
