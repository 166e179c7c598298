"""Mechanical energy, from the terms' own `energy` functions."""

import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import xarray as xr

from levframe.engine.point.probe import Probe
from levframe.plugin import InputError, ValidityWarning

from .bins import TimeBins, whole_bins
from .origin import Origin, at_each_point
from .signal import Signal, recorded
from .varying import Varying, either_side, phase_doubts, spread_of, variables_read, varying, with_values

_MOST_BYTES = 1e9
_ENERGIES = ("energy", "pair_energy")
_WORTH_A_WARNING = 0.01
_TRIAL_SAMPLES = 64


def mechanical_energy(result: xr.Dataset, *, bins: int | None = None) -> xr.Dataset:
    """The `kinetic`, `potential` and `total` energy of each particle, in J, with half of each pair's energy.

    It is given at every sample, or as the mean in so many `bins` of time. A Paul trap's potential is that of the
    instant, so its energy follows the drive. The charge, the mass and whatever else a `Dynamics` changes are those
    that were recorded.
    """
    position, _ = recorded(result, "position"), recorded(result, "velocity")
    length = Signal.of(position).length
    count = max(length, 1) if bins is None else whole_bins(bins)
    if (size := 8 * position.size * min(count, length) / max(length, 1)) > _MOST_BYTES:
        raise InputError("bins", f"the answer would take {size / 1e9:.1f} GB: give fewer bins, or select some samples")
    return at_each_point(result, lambda origin: _energy(origin, count))


def _energy(origin: Origin, count: int) -> xr.Dataset:
    origin.check_whole()
    result, point, schedule = origin.result, origin.point, origin.point.schedule
    for force, energy in (("force", "energy"), ("pair_force", "pair_energy")):
        for slot in schedule.having(force):
            if not slot.model.function(energy):
                message = f"{slot.path}: the model defines no {energy}, so the potential leaves it out"
                warnings.warn(message, ValidityWarning, stacklevel=2)
    if point.scenario.output.low_pass:
        warnings.warn("output.low_pass: the energy is that of the filtered motion", ValidityWarning, stacklevel=2)
    position, velocity = (Signal.of(result[name]) for name in ("position", "velocity"))
    warm = Signal.of(recorded(result, "t_int")) if schedule.reads(_ENERGIES, ["t_int"]) else None
    frame = position.frame.isel(axis=0, drop=True).transpose("replica", "particle", missing_dims="ignore")
    bins = TimeBins(position, count, (frame.size // point.kinds.size, point.kinds.size, 2))
    changing, doubts = _changing(origin), list[str]()
    known = [each for each in changing if each.signal]

    def state_in(rows: slice) -> tuple[np.ndarray, ...]:
        times = position.times(rows)[:, None, None]
        t_int = warm.systems(rows) if warm else np.full(times.shape, point.scenario.gas.temperature)
        return times, position.systems(rows), velocity.systems(rows), t_int

    errors = dict.fromkeys((each for each in changing if not each.signal), 0.0)
    for span, ramping, constants in origin.pieces(position):
        width = frame.size * (20 + point.evaluator.width + 3 * len(schedule.rows) * bool(known))
        width += ramping * point.probes[0].constants.size
        for rows in position.rows(width, span):
            probe = _probe(origin, constants, position.times(rows)[: None if ramping else 1])
            bins.add(rows, _energies(with_values(probe, {each: each.read(rows) for each in known}), *state_in(rows)))
        last = slice(max(span.start, span.stop - _TRIAL_SAMPLES), span.stop)
        end = position.times(last)[-1]
        for each in errors:
            errors[each] = max(errors[each], _error(origin, each, point.probe(constants(end)), state_in(last)))
        if changing and span.stop == position.length:
            doubts += phase_doubts(origin, changing, point.probe(constants(end)), span, end, "the potential")
    doubts += (
        f"{each.words}, but {each.name} was not recorded: the energy takes the scenario's value, "
        f"and may be off by about {error:.0%}"
        for each, error in errors.items()
        if error > _WORTH_A_WARNING
    )
    for doubt in doubts:
        warnings.warn(doubt, ValidityWarning, stacklevel=2)
    kinetic, potential = np.moveaxis(bins.mean, -1, 0).reshape(2, bins.time.size, *frame.shape)
    values = {"kinetic": kinetic, "potential": potential, "total": kinetic + potential}
    return xr.Dataset(
        {name: (("time", *frame.dims), each, {"units": "J"}) for name, each in values.items()},
        {
            **frame.coords,
            "time": result["time"].variable
            if bins.time.size == position.length
            else ("time", bins.time, {"units": "s"}),
        },
    )


def _changing(origin: Origin) -> list[Varying]:
    """A key that was not recorded has the scenario's value to fall back on. Any other variable has none."""
    schedule = origin.point.schedule
    for slot, variable in variables_read(schedule, _ENERGIES):
        if variable.key and len(schedule.moving(schedule.key_of(variable))) > 1:
            problem = (
                f"its energy reads `{variable.own_name}`, and only the sum of all that moves {variable.key} is known"
            )
            raise InputError(slot.path, problem)
    found = varying(origin, _ENERGIES)
    for each in found:
        if not (each.key or each.signal):
            raise InputError(each.name, "was not recorded in this result, and the energy depends on it")
    return found


def _probe(origin: Origin, constants: Callable[[Any], np.ndarray], times: np.ndarray) -> Probe:
    """With the constants of each of these times, for states of shape (time, replica, particle)."""
    point, values = origin.point, constants(times)
    kinds = point.kinds + values.shape[1] * np.arange(len(values))[:, None, None]
    return attrs.evolve(point.probe(values.reshape(-1, values.shape[2])), kinds=kinds)


def _energies(probe: Probe, *state: np.ndarray) -> np.ndarray:
    """Kinetic and potential, along a last axis, from the time, position, velocity and T_int."""
    potential = probe.read(*state).total("energy")
    if probe.schedule.having("pair_energy"):
        potential += probe.read_pairs(*state)[1]
    return np.stack([probe.row("mass") / 2 * np.sum(state[2] ** 2, axis=-1), potential], axis=-1)


def _error(origin: Origin, missing: Varying, probe: Probe, state: tuple[np.ndarray, ...]) -> float:
    """The share by which either energy changes when a key moves as far as it is likely to."""
    usual = np.nan_to_num(_energies(probe, *state)).reshape(-1, 2)
    size, error = np.maximum(abs(usual).sum(axis=0), 1e-300), 0.0
    for values in either_side({missing: spread_of(origin, missing, probe, slice(0))}, missing):
        moved = np.nan_to_num(_energies(with_values(probe, values), *state)).reshape(-1, 2)
        error = max(error, float((abs(moved - usual).sum(axis=0) / size).max()))
    return error
