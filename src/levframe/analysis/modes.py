"""Normal modes, measured from trajectories."""

import math
import warnings
from typing import Any

import attrs
import numpy as np
import xarray as xr

from levframe.plugin import InputError, ValidityWarning

from .origin import swept
from .oscillator import OscillatorFit, fit_spectrum
from .prediction import BROADENING, FARTHEST_ALIAS, is_undersampled, predicted_frame, wandering
from .signal import Signal
from .spectrum import SHORTEST_SEGMENT, psd

_MOST_COORDINATES = 300
_FITTED = {"frequency": "Hz", "frequency_error": "Hz", "damping": "1/s", "damping_error": "1/s"}


def normal_modes(data: Any, sample_rate: float | str | None = None) -> xr.Dataset:
    """Each mode's `frequency` and `damping` with their errors, and its `shape`, by ascending frequency.

    `data` is a result, its positions, or an array of shape (time, coordinate), in a steady state. The shapes are the
    combinations of the coordinates in which neither positions nor their steps correlate, so they need no masses and
    no common temperature. Modes of equal frequency come out in any mixture. Each is then fitted as an oscillator.
    """
    if isinstance(data, xr.Dataset) and (keys := swept(data)):
        raise InputError(keys[0], "select one point of the sweep")
    signal = Signal.of(data, sample_rate).survivors(whole=True)
    frame = signal.frame.isel(replica=0, drop=True, missing_dims="ignore")
    if frame.size > _MOST_COORDINATES:
        raise InputError("data", f"has {frame.size} coordinates; the limit is {_MOST_COORDINATES}")
    if signal.length < 4 * SHORTEST_SEGMENT:
        raise InputError("data", f"has {signal.length} samples, and modes need at least {4 * SHORTEST_SEGMENT}")
    shapes, duals = _separate(*_covariances(signal))
    hints = _true_frequencies(data, signal, duals)
    projected = _Projected(signal, duals)
    coordinates = xr.DataArray(np.zeros((signal.frame.size // frame.size, len(duals))), dims=("replica", "mode"))
    spectra = psd(Signal(projected, coordinates, signal.length, signal.start, signal.interval))
    fits = [fit_spectrum(spectra.isel(mode=index), near)[0] for index, near in enumerate(hints)]
    if odd := sum(not fit.consistent for fit in fits):
        message = (
            f"{odd} of the {len(fits)} modes are not steady, linear oscillators, so their error bars are too small"
        )
        warnings.warn(message, ValidityWarning, stacklevel=2)
    if isinstance(data, xr.Dataset):
        _warn_of_wandering(data, fits)
    found: dict[str, Any] = {
        name: ("mode", [getattr(fit, name) for fit in fits], {"units": unit}) for name, unit in _FITTED.items()
    }
    found["shape"] = ("mode", *frame.dims), shapes.reshape(-1, *frame.shape), {"units": "1"}
    return xr.Dataset(found, frame.coords).sortby("frequency").assign_coords(mode=np.arange(len(fits)))


def _warn_of_wandering(result: xr.Dataset, fits: list[OscillatorFit]) -> None:
    widths = np.array([fit.damping for fit in sorted(fits, key=lambda fit: fit.frequency)]) / math.tau
    narrowest = max(widths.min(), 1e-9)
    for each, shifts in wandering(result, 1 / (math.tau * narrowest)).items():
        if (shifts > BROADENING * (widths if widths.size == shifts.size else narrowest)).any():
            message = (
                f"{each.words}, which moves a mode by {shifts.max():.2g} Hz rms. The frequencies are means, and "
                "`damping` includes that broadening: select one replica, and a time in which it holds still"
            )
            warnings.warn(message, ValidityWarning, stacklevel=3)


def _flat(signal: Signal, rows: slice) -> np.ndarray:
    """A block of shape (time, replica, coordinate)."""
    block = signal.read(rows)
    block = (
        np.moveaxis(block, 1 + signal.frame.dims.index("replica"), 1)
        if "replica" in signal.frame.dims
        else block[:, None]
    )
    return block.reshape(*block.shape[:2], -1)


@attrs.frozen
class _Projected:
    """The modes' coordinates, worked out as they are read."""

    signal: Signal
    duals: np.ndarray

    def __getitem__(self, place: tuple[slice, ...]) -> np.ndarray:
        rows, replicas, modes = place
        parts = self.signal.rows(within=rows)
        return np.concatenate([_flat(self.signal, part)[:, replicas] @ self.duals[modes].T for part in parts])


def _covariances(signal: Signal) -> tuple[np.ndarray, np.ndarray]:
    """Of the positions about each replica's mean, and of their steps."""
    origin = np.nan_to_num(_flat(signal, slice(0, 1)))
    squares, steps = np.zeros((2, origin.shape[2], origin.shape[2]))
    totals, counts = np.zeros(origin.shape[1:]), np.zeros(origin.shape[1])
    for rows in signal.rows():
        block = _flat(signal, slice(rows.start, rows.stop + 1)) - origin
        step = np.diff(block, axis=0)
        good = np.isfinite(step).all(axis=2)
        totals += np.where(good[..., None], block[:-1], 0).sum(axis=0)
        counts += good.sum(axis=0)
        for found, values in ((squares, block[:-1][good]), (steps, step[good])):
            found += values.T @ values
    return squares - totals.T @ (totals / np.maximum(counts, 1)[:, None]), steps


def _separate(positions: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shapes that make both matrices diagonal, and the rows that measure each: both (mode, coordinate)."""
    size = np.sqrt(np.maximum(positions.diagonal(), 0))
    if not size.any():
        raise InputError("data", "holds no motion")
    scale = 1 / np.where(size > 0, size, np.inf)
    values, vectors = np.linalg.eigh(positions * np.outer(scale, scale))
    moving = values > 1e-12 * values.max()
    white = scale[:, None] * vectors[:, moving] / np.sqrt(values[moving])
    duals = (white @ np.linalg.eigh(white.T @ steps @ white)[1]).T
    shapes = duals @ positions
    norms = np.linalg.norm(shapes, axis=1) * np.sign(shapes[range(len(shapes)), abs(shapes).argmax(axis=1)])
    return shapes / norms[:, None], duals * norms[:, None]


def _true_frequencies(data: Any, signal: Signal, duals: np.ndarray) -> list[float | None]:
    """For the modes that the sampling aliases, about where they truly are. Only a result's scenario can tell."""
    if not isinstance(data, xr.Dataset):
        return [None] * len(duals)
    frame = predicted_frame(data)
    if frame is None or signal.frame.dims[-2:] != ("particle", "axis") or duals.shape[1] != frame.orbit.centre.size:
        if is_undersampled(data):
            message = "output.interval: some modes are above the Nyquist frequency, and show at their aliases"
            warnings.warn(message, ValidityWarning, stacklevel=3)
        return [None] * len(duals)
    shapes = (frame.modes.vectors / np.sqrt(frame.orbit.field.mass)[:, None]).reshape(duals.shape[1], -1)
    frequencies = frame.modes.frequencies[abs(duals @ shapes.T / np.linalg.norm(shapes, axis=1)).argmax(axis=1)]
    if (frequencies * signal.interval > FARTHEST_ALIAS).any():
        message = "output.interval: is so long that a mode's frequency may be wrong by a multiple of the sample rate"
        warnings.warn(message, ValidityWarning, stacklevel=3)
    return [each if 0.5 < each * signal.interval < math.inf else None for each in frequencies]
