"""The fit of a damped, noise-driven oscillator to a spectrum."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import xarray as xr

from levframe.plugin import InputError, ValidityWarning

from .amounts import amount
from .clipping import warn_of_clipping
from .lines.fit import CHANCE, Fit
from .lines.periodogram import Periodogram
from .lines.search import shows_inertia
from .lines.single import FEWEST_BINS, band_of, fit_one
from .lines.welch import as_data
from .signal import Signal, hertz
from .spectrum import segment_length, welch

LONGEST_SEGMENT = 2**18


@attrs.frozen(eq=False)
class OscillatorFit:
    """S(f) = 4 Γ ω₀² variance/((ω₀² − ω²)² + Γ²ω²) + floor. Each `_error` is one standard deviation."""

    frequency: float
    """ω₀/2π, in Hz."""
    frequency_error: float
    damping: float
    """Γ, in 1/s. The line is Γ/2π wide."""
    damping_error: float
    variance: float
    """The area under the line: kT/mω₀² for a position."""
    variance_error: float
    floor: float
    """The white density. It is free to be negative, so that a true zero is not biased."""
    floor_error: float
    band: tuple[float, float]
    """The frequencies that were fitted."""
    consistent: bool
    """Whether the spectrum in the band scatters about the model no more than chance allows."""
    spectrum: xr.DataArray = attrs.field(repr=False)
    curve: xr.DataArray = attrs.field(repr=False)
    """What the model expects of `spectrum`, with leakage and aliasing, and with any neighbours and filter."""
    tones: tuple[float, ...] = ()
    """The frequencies of the tones in the band, which were left out."""
    neighbours: tuple["OscillatorFit", ...] = attrs.field(default=(), repr=False)
    """The other lines that had to be fitted with this one."""

    def __str__(self) -> str:
        units = {"frequency": "Hz", "damping": "1/s", "variance": "", "floor": ""}
        lines = [
            f"{name:10} {_rounded(getattr(self, name), getattr(self, f'{name}_error'))} {unit}".rstrip()
            for name, unit in units.items()
        ]
        lines.append(f"{'band':10} {self.band[0]:.6g} to {self.band[1]:.6g} Hz")
        lines += [f"{'neighbour':10} {_rounded(each.frequency, each.frequency_error)} Hz" for each in self.neighbours]
        if self.tones:
            lines.append(f"{'tones':10} {', '.join(f'{tone:.6g}' for tone in self.tones)} Hz")
        return "\n".join(lines)


def _rounded(value: float, error: float) -> str:
    digits = 2 + math.floor(math.log10(abs(value) / error)) if 0 < error < abs(value) else 2
    return f"{value:.{digits + 1}g} ± {error:.2g}"


def fit_oscillator(
    data: Any,
    sample_rate: float | str | None = None,
    *,
    near: float | str | None = None,
    band: tuple[float | str, float | str] | None = None,
) -> OscillatorFit:
    """Fit one line and a white floor by maximum likelihood.

    `data` is one coordinate against time, with any number of replicas, or its spectrum from `psd`. The line is the
    strongest, or the one `near` a frequency, which may be above the Nyquist frequency if the line is aliased. The
    `band` is by default as wide as the model holds, so it stops short of distant lines. Close ones are
    fitted too, and tones are left out.
    """
    signal = None
    if not (isinstance(data, xr.DataArray) and "frequency" in data.dims):
        signal = Signal.of(data, sample_rate)
        _check_single(signal.frame)
        signal = signal.survivors()
        warn_of_clipping(signal)
        data = welch([signal], segment_length(signal, longest=LONGEST_SEGMENT))
    fit, doubts = fit_spectrum(data, near, band, signal)
    for doubt in doubts:
        warnings.warn(doubt, ValidityWarning, stacklevel=2)
    return fit


def _check_single(frame: xr.DataArray) -> None:
    if several := [str(dim) for dim, size in frame.sizes.items() if size > 1 and dim not in ("replica", "frequency")]:
        raise InputError("data", f"holds several series: select one along {' and '.join(several)}")


def fit_spectrum(
    spectrum: xr.DataArray,
    near: float | str | None = None,
    band: tuple[float | str, float | str] | None = None,
    signal: Signal | None = None,
) -> tuple[OscillatorFit, list[str]]:
    """The fit, and the reasons to doubt it. With the `signal` behind the spectrum, weaker tones are found."""
    _check_single(spectrum)
    data, scale = as_data(spectrum, "data")
    data = attrs.evolve(data, periodogram=Periodogram.of(signal, scale) if signal else None)
    spectrum = spectrum.squeeze()
    rate = float(spectrum["sample_rate"])
    width = data.shape.omegas[1] * rate / math.tau
    if band is not None:
        if np.shape(band) != (2,):
            raise InputError("band", "must be two frequencies, the lowest and the highest")
        ends = [min(hertz(end, "band", zero=True), rate) / width for end in band]
        data = attrs.evolve(data, low=max(data.low, math.ceil(ends[0])), high=min(data.high, math.floor(ends[1]) + 1))
        if data.high - data.low < FEWEST_BINS:
            raise InputError("band", f"must hold {FEWEST_BINS} bins of {width:.4g} Hz, below {rate / 2:.6g} Hz")
    wanted = None if near is None else hertz(near, "near")
    with np.errstate(all="ignore"):
        best = fit_one(data, None if wanted is None else math.tau * wanted / rate, whole=band is not None)
        curve = best.parts.sum(axis=0) + best.model.floor
        curve = spectrum.copy(data=curve[np.rint(spectrum["frequency"].values / width).astype(int)] * scale)
        fits = [_described(best, index, scale, spectrum, curve) for index in range(len(best.lines))]
    fit = attrs.evolve(fits[0], neighbours=tuple(sorted(fits[1:], key=lambda each: each.frequency)))
    return fit, [*_doubts(fit, wanted), *_left_out(best, rate)]


def _described(fit: Fit, index: int, scale: float, spectrum: xr.DataArray, curve: xr.DataArray) -> OscillatorFit:
    line, rate, band = fit.lines[index], float(spectrum["sample_rate"]), band_of(fit, index)
    width = fit.data.shape.omegas[1] * rate / math.tau
    frequency, damping, variance = line.omega * rate / math.tau, line.gamma * rate, line.variance * scale * rate
    errors = fit.errors(index).tolist()
    if not shows_inertia(fit, index):
        gamma, area = fit.places(index)[1:3]
        shared = fit.covariance[gamma, area] ** 2 / fit.covariance[gamma, gamma]
        errors = [math.inf, math.inf, math.sqrt(abs(errors[2] ** 2 - shared))]
    floor, floor_error = fit.floor_near(line.seen_at)
    return OscillatorFit(
        frequency=frequency,
        frequency_error=frequency * errors[0],
        damping=damping,
        damping_error=damping * errors[1],
        variance=float(variance),
        variance_error=float(variance * errors[2]),
        floor=float(floor * scale),
        floor_error=float(floor_error * scale),
        band=(float(band[0] * width), float((band[1] - 1) * width)),
        consistent=bool(fit.departure(band)[0] >= CHANCE),
        spectrum=spectrum,
        curve=curve,
        tones=tuple(sorted(float(tone.centre * width) for tone in fit.data.tones if band[0] <= tone.centre < band[1])),
    )


def _doubts(fit: OscillatorFit, near: float | None) -> Iterator[str]:
    if not fit.consistent:
        yield (
            f"the spectrum near {fit.frequency:.5g} Hz is not that of one steady, linear oscillator, so the damping "
            "may be wrong and the error bars too small. Look for a second line, a transient, drift or anharmonicity"
        )
    if math.isinf(fit.damping_error) and fit.variance_error < 0.35 * fit.variance:
        corner = amount(math.tau * fit.frequency**2 / fit.damping, "Hz", 3)
        yield (
            f"the line is overdamped, and only its corner frequency ω₀²/2πΓ = {corner} is known: not the frequency or "
            "the damping. Sample faster than Γ, or lower the pressure"
        )
    elif not max(fit.damping_error / fit.damping, fit.variance_error / fit.variance) < 0.35:
        yield (
            "the record is too short, or the line too weak, to fix its damping and variance: their error bars are rough"
        )
    elif near and abs(fit.frequency - near) > max(0.075 * near, fit.damping / math.tau):
        yield f"no line was found at {amount(near, 'Hz')}: this is the nearest, at {amount(fit.frequency, 'Hz')}"


def _left_out(fit: Fit, rate: float) -> Iterator[str]:
    """What the record has near the line, and the line's numbers do not."""
    line, shape = fit.lines[0], fit.data.shape
    for tone in fit.data.tones:
        share = tone.area * shape.omegas[1] / math.tau / line.variance
        if share > 0.01 and abs(shape.omega(tone.centre) - line.seen_at) < 4 * line.gamma:
            where = amount(shape.omega(tone.centre) * rate / math.tau, "Hz")
            yield f"a tone at {where}, with {share:.2g} of the line's variance, is left out of the fit"
    if fit.model.low_pass:
        passed = float(fit.model.low_pass.response(line.omega)[0])
        if passed < 0.98:
            yield (
                f"the spectrum falls as if through a low-pass filter, which passes about {passed:.0%} of the power at "
                "the line. The variance is too low by that factor: raise the cut-off"
            )
