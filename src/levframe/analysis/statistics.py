"""What `check_convergence` compares between two runs, with the scatter from which its errors come."""

import math
from collections.abc import Iterator

import attrs
import numpy as np
import xarray as xr

from levframe.plugin import InputError

from .bins import TimeBins, envelope
from .losses import ending, loss_times, survivors_only
from .oscillator import OscillatorFit, fit_spectrum
from .signal import Signal
from .spectrum import segment_length, welch

BATCHES = 8
"""With fewer replicas than this, the error comes from so many stretches of time."""
_MOST_PARTICLES = 8
# Below these, in K and in m, a particle is at rest, and a relative change would be that of rounding.
_COLDEST, _SHORTEST = 1e-12, 1e-14


@attrs.frozen(eq=False)
class Statistic:
    value: float
    size: float
    """What to judge a change by."""
    scatter: np.ndarray = attrs.field(factory=lambda: np.zeros(0))
    """Each replica's or batch's part in the error, which is the norm of these."""
    error: float = 0.0
    """Of a value that has no parts."""

    @classmethod
    def mean(cls, values: np.ndarray, least: float) -> "Statistic | None":
        """Of those that are finite."""
        values = values.ravel()
        known = np.isfinite(values)
        count = int(known.sum())
        if not count:
            return None
        mean = float(values[known].mean())
        scatter = np.where(known, values - mean, 0.0) / math.sqrt(count * max(count - 1, 1))
        # One value alone has no scatter to tell its error by.
        return cls(mean, max(abs(mean), least), scatter, abs(mean) if count == 1 < values.size else 0.0)


@attrs.frozen(eq=False)
class Summary:
    """Of the second half of one run. `spectra` has, by axis, the spectrum of all replicas and then of each batch."""

    means: dict[str, Statistic | None]
    spectra: dict[str, list[xr.DataArray]]

    @classmethod
    def of(cls, result: xr.Dataset, resolved: bool) -> "Summary":
        """`resolved` says that there is one particle, and that the samples follow its motion."""
        lost_at, lost = loss_times(result), np.zeros(result["escape_time"].shape)
        if lost_at is not None:
            lost = lost_at.notnull().values
            result = ending(result, survivors_only(lost_at))
        means = {"share escaped": Statistic.mean(lost.mean(axis=1), 1.0)}
        late = result.isel(time=slice(result.sizes["time"] // 2, None))
        replicas, particles = lost.shape
        for index in np.unique(np.linspace(0, particles - 1, _MOST_PARTICLES).astype(int)):
            one = late.isel(particle=index)
            whose = f" of {one['particle'].item()}" * (particles > 1)
            means |= _means(one, whose, 1 if replicas >= BATCHES else BATCHES)
        return cls(means, _spectra(late.isel(particle=0)) if resolved and late.sizes["time"] >= 128 else {})

    def beside(self, other: "Summary", wanders: bool = False) -> Iterator[tuple[str, Statistic, Statistic]]:
        """The quantities that both runs have. `wanders` says that chance moves the lines, as a charge's jumps do."""
        for name, mean in self.means.items():
            twin = other.means[name]
            if mean and twin:
                yield name, mean, twin
        for axis, spectra in self.spectra.items():
            lines = _lines(spectra, other.spectra[axis], wanders)
            if lines:
                yield f"frequency {axis} (Hz)", lines[0], lines[1]


def _means(one: xr.Dataset, whose: str, count: int) -> dict[str, Statistic | None]:
    t_int, t_kin = (envelope(Signal.trapped(one, name), count)["mean"].values for name in ("t_int", "t_kin"))
    found = {f"t_int{whose} (K)": Statistic.mean(t_int, _COLDEST)}
    position = Signal.trapped(one, "position")
    centre = envelope(position, count)["mean"].values
    spread = _spread(position, count, centre)
    for column, axis in enumerate("xyz"):
        size = max(float(np.sqrt(np.max(np.nan_to_num(spread[..., column])))), _SHORTEST)
        found[f"t_kin {axis}{whose} (K)"] = Statistic.mean(t_kin[..., column], _COLDEST)
        found[f"mean {axis}{whose} (m)"] = Statistic.mean(centre[..., column], size)
        found[f"variance {axis}{whose} (m²)"] = Statistic.mean(spread[..., column], _SHORTEST**2)
    return found


def _spread(position: Signal, count: int, centre: np.ndarray) -> np.ndarray:
    """The mean square distance from the overall mean, or with enough replicas from each one's own."""
    if count > 1:
        centre = np.nansum(centre, axis=0) / np.maximum(np.isfinite(centre).sum(axis=0), 1)
    bins = TimeBins(position, count, position.frame.shape)
    for rows in position.rows():
        bins.add(rows, (position.read(rows) - centre) ** 2)
    return bins.mean


def _spectra(one: xr.Dataset) -> dict[str, list[xr.DataArray]]:
    replicas = one.sizes["replica"]
    parts = [one]
    if replicas >= BATCHES:
        parts += (one.isel(replica=slice(start, None, BATCHES)) for start in range(BATCHES))
    signals = [Signal.trapped(part, "position") for part in parts]
    spectra = [welch([signal], segment_length(signals[0])) for signal in signals]
    return {axis: [each.sel(axis=axis) for each in spectra] for axis in "xyz"}


def _fit(spectrum: xr.DataArray, like: OscillatorFit | None = None) -> OscillatorFit | None:
    """The line, if there is a clear one; in the band of another, if that is given."""
    try:
        fit, _doubts = fit_spectrum(spectrum, like.frequency, like.band) if like else fit_spectrum(spectrum)
    except InputError:
        return None
    return fit if like or fit.damping < fit.frequency else None


def _lines(coarse: list[xr.DataArray], fine: list[xr.DataArray], wanders: bool) -> list[Statistic]:
    """The fitted frequency in each run, or nothing."""
    fits = [fit for fit in (_fit(coarse[0]), _fit(fine[0])) if fit]
    if len(fits) < 2:
        return []
    if all(fit.consistent for fit in fits) and not (wanders and len(coarse) > 1):
        return [Statistic(fit.frequency, fit.frequency, error=fit.frequency_error) for fit in fits]
    # A line of another shape has a centre that is known only to a part of its width.
    errors = [max(fit.frequency_error, fit.damping / math.tau / 4) for fit in fits]
    if len(coarse) > 1 and abs(fits[0].frequency - fits[1].frequency) < 10 * max(errors):
        # In one band its shape biases both runs alike, so batches of replicas give an error that more of them lower.
        batches = [[_fit(each, fits[0]) for each in spectra[1:]] for spectra in (coarse, fine)]
        means = [Statistic.mean(np.array([fit.frequency if fit else np.nan for fit in each]), 0.0) for each in batches]
        if means[0] and means[1]:
            return [means[0], means[1]]
    return [Statistic(fit.frequency, fit.frequency, error=error) for fit, error in zip(fits, errors, strict=True)]
