"""A spectrum from `psd`, made ready for a fit."""

import numpy as np
import xarray as xr

from levframe.plugin import InputError

from .fit import Data
from .shape import Welch
from .single import FEWEST_BINS

_EDGE = 2  # Bins at each end that are left out: they hold the mean, or mix with their mirror images.


def is_welch(spectrum: xr.DataArray) -> bool:
    return {"sample_rate", "averages", "records"} <= set(spectrum.coords) and spectrum.dtype.kind == "f"


def as_data(spectrum: xr.DataArray, key: str) -> tuple[Data, float]:
    """Also gives what the density was divided by. `key` is the name that errors give it."""
    if not is_welch(spectrum):
        raise InputError(key, "a spectrum must come from `psd`, which records how it was averaged")
    if "replica" in spectrum.dims or spectrum.sizes["frequency"] < 2 * _EDGE + FEWEST_BINS:
        raise InputError(key, "is too short to fit")
    spectrum = spectrum.squeeze()
    rate, frequency = float(spectrum["sample_rate"]), spectrum["frequency"].values
    width = frequency[1] - frequency[0]
    if not (width > 0 and np.allclose(np.diff(frequency), width, rtol=1e-6, atol=0)):
        raise InputError(key, "a spectrum must keep its bins in order and without gaps: choose some with `band`")
    places, length = np.rint(frequency / width).astype(int), round(rate / width)
    if not (np.isfinite(spectrum.values).all() and spectrum.values[_EDGE:].max() > 0):
        raise InputError(key, "has no spectrum to fit: it is constant, or has a NaN in every segment")
    low, high = max(places[0], _EDGE), min(places[-1] + 1, length // 2 + 1 - _EDGE)
    density = np.zeros(length // 2 + 1)
    density[places] = spectrum.values
    scale = float(density[_EDGE:].max())
    velocity = spectrum.attrs.get("units") == "(m/s)^2/Hz"
    shape = Welch(length, int(spectrum["averages"]), int(spectrum["records"]), velocity)
    return Data(shape, density / scale, int(low), int(high)), scale
