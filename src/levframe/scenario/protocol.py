"""What `[[protocol]]` makes of each value as time goes on."""

from typing import Any

import attrs
import numpy as np

from levframe.plugin import InputError
from levframe.plugin.keys.errors import under

from .lookup import changeable, find
from .paths import covers, override, with_numbers
from .schema import Scenario, Step


@attrs.frozen
class Change:
    """One value going from `before` to `after`."""

    at: float
    ramp: float
    log: bool
    before: np.ndarray
    after: np.ndarray

    def partway(self, share: Any) -> np.ndarray:
        share = np.clip(share, 0, 1).reshape(np.shape(share) + (1,) * self.after.ndim)
        # What goes as one over a power has no use for the last 10⁻¹⁶ of it, just before the end.
        share = np.where((self.after == 0) & (share > 1 - 1e-9), 1.0, share)
        if self.log:
            between = self.before * (self.after / self.before) ** share
        else:
            between = self.before + (self.after - self.before) * share
        return np.where(share == 1, self.after, between)


@attrs.frozen
class Track:
    """The history of one value, in SI. `initial` is NaN for an optional key that starts unset."""

    unit: str
    initial: np.ndarray
    changes: tuple[Change, ...]

    def at(self, time: Any) -> np.ndarray:
        """The value at one time or many. A step counts from its own instant on."""
        time = np.asarray(time, dtype=float)
        value = np.broadcast_to(self.initial, time.shape + self.initial.shape)
        for change in self.changes:
            begun = (time >= change.at).reshape(time.shape + (1,) * self.initial.ndim)
            share = (time - change.at) / change.ramp if change.ramp else np.ones_like(time)
            value = np.where(begun, change.partway(share), value)
        return value


def tracks(scenario: Scenario, dt: float | None = None) -> dict[str, Track]:
    """Every value that the protocol changes. With `dt`, changes begin and end on the nearest step."""

    def snapped(time: float) -> float:
        return round(time / dt) * dt if dt else time

    found: dict[str, Track] = {}
    for index, step in sorted(enumerate(scenario.protocol), key=lambda pair: pair[1].at):
        at, end = snapped(step.at), snapped(step.at + step.ramp)
        for path, value in step.set.items():
            with under(f"protocol.{index}.set"):
                after, unit = _target(scenario, path, value)
                for other in found:
                    if other != path and (covers(other, path) or covers(path, other)):
                        raise InputError(path, f"overlaps {other}: name a list, or an item of it, in one way only")
                if path not in found:
                    initial = find(scenario, path)[0]
                    found[path] = Track(unit, np.full_like(after, np.nan) if initial is None else np.array(initial), ())
                before = found[path].at(at)
                _check_ramp(path, step, before, after)
            change = Change(at, end - at, step.scale == "log" and end > at, before, after)
            found[path] = attrs.evolve(found[path], changes=(*found[path].changes, change))
    return found


def _target(scenario: Scenario, path: str, value: Any) -> tuple[np.ndarray, str]:
    spec = changeable(scenario, path)[1]
    after = find(override(scenario, {path: value}), path)[0]
    if after is None:
        raise InputError(path, f"needs a value; got {value!r}")
    return np.array(after), spec.unit


def _check_ramp(path: str, step: Step, before: np.ndarray, after: np.ndarray) -> None:
    if step.ramp and np.isnan(before).any():
        raise InputError(path, "has no value yet for a ramp to start from")
    if step.ramp and step.scale == "log" and not np.all(before * after > 0):
        raise InputError(path, "a log ramp cannot start at zero, end at zero or change sign")


def scenario_at(scenario: Scenario, history: dict[str, Track], time: float) -> Scenario:
    """The scenario with the values that hold at `time`."""
    changed = {path: (track.at(time), track.unit) for path, track in history.items() if time >= track.changes[0].at}
    return with_numbers(scenario, changed)
