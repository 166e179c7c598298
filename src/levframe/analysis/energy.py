"""Mechanical energy, from the terms' own `energy` functions."""

import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import xarray as xr

from levframe.plugin import InputError, ValidityWarning

from .bins import TimeBins, whole_bins
from .origin import Origin, at_each_point
from .signal import Signal, recorded

_MOST_BYTES = 1e9


def mechanical_energy(result: xr.Dataset, *, bins: int | None = None) -> xr.Dataset:
    """The `kinetic`, `potential` and `total` energy of each particle, in J, with half of each pair's energy.

    It is given at every sample, or as the mean in so many `bins` of time. A Paul trap's potential is that of the
    instant, so its energy follows the drive.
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
    warm = Signal.of(recorded(result, "t_int")) if schedule.reads(("energy", "pair_energy"), ["t_int"]) else None
    frame = position.frame.isel(axis=0, drop=True).transpose("replica", "particle", missing_dims="ignore")
    bins = TimeBins(position, count, (frame.size // point.kinds.size, point.kinds.size, 2))
    for span, ramping, constants in origin.pieces(position):
        width = frame.size * (20 + point.evaluator.width) + ramping * point.probes[0].constants.size
        for rows in position.rows(width, span):
            times, v = position.times(rows), velocity.systems(rows)
            t_int = warm.systems(rows) if warm else np.full((times.size, 1, 1), point.scenario.gas.temperature)
            bins.add(rows, _energies(origin, constants, ramping, times, position.systems(rows), v, t_int))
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


def _energies(
    origin: Origin, constants: Callable[[Any], np.ndarray], ramping: bool, times: np.ndarray, *state: np.ndarray
) -> np.ndarray:
    """Kinetic and potential, along a last axis. In a ramp each sample has constants of its own."""
    point = origin.point
    values = constants(times if ramping else times[:1])
    kinds = point.kinds + values.shape[1] * np.arange(len(values))[:, None, None]
    probe = attrs.evolve(point.probe(values.reshape(-1, values.shape[2])), kinds=kinds)
    potential = probe.read(times[:, None, None], *state).total("energy")
    if point.schedule.having("pair_energy"):
        for index, each in enumerate(values):
            rows = slice(index, index + 1) if ramping else slice(None)
            potential[rows] += point.probe(each).read_pairs(times[rows, None, None], *(part[rows] for part in state))[1]
    return np.stack([probe.row("mass") / 2 * np.sum(state[1] ** 2, axis=-1), potential], axis=-1)
