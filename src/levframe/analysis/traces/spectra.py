"""A ready-made spectrum, in whatever unit, to a one-sided density."""

import re
import unicodedata

import attrs
import numpy as np

from levframe.plugin import InputError
from levframe.plugin.tables.headings import split_factor
from levframe.plugin.tables.table import plain

from ..amounts import amount
from .labels import hertz_in, signal_unit
from .missing import OVER_RANGE
from .recording import Spectrum
from .request import Request, warn
from .series import FEWEST, Series

_IMPEDANCE = 50.0
_PER_HERTZ = re.compile(r"(.*?)/?(√|sqrt|rt|root)?([kM]?Hz)(-?(?:0\.5|1/2)|-1)?")
_MEAN_SQUARE = {"": 1.0, "rms": 1.0, "pk": 1 / 2, "peak": 1 / 2, "p": 1 / 2, "pp": 1 / 8}
_UNITS = "V^2/Hz, V/sqrt(Hz), dBm/Hz, dBm or dBV"
_ONE_SIDED, _TWO_SIDED = r"(?:one|single|1)[-_ ]?sided", r"(?:two|double|2)[-_ ]?sided"


@attrs.frozen
class _Scale:
    """How a value becomes a mean square: `factor` × value to the `power`, or × 10^(value/10) for decibels."""

    unit: str
    factor: float = 1.0
    power: int | None = 1
    """None for decibels."""
    density: bool = True
    """Whether it is for each hertz already."""
    watts: bool = False
    doubt: str = ""


def spectrum(series: Series, axis: Series, path: str, request: Request) -> Spectrum:
    file, settings = request.file, series.settings
    scale = _scale(series, file)
    frequency, values, places = _points(series, axis, file)
    if scale.power and values.min() < 0:
        raise InputError(
            series.place(file, places[values.argmin()]),
            f"channel {series.name!r} is negative, which no spectrum is. If it is in decibels, its heading must say so",
        )
    with np.errstate(over="ignore"):
        density = scale.factor * (values**scale.power if scale.power else 10 ** (values / 10))
    if not np.isfinite(density).all():
        raise InputError(file, f"channel {series.name!r} is too large to be in {series.unit}")
    assumed = [scale.doubt] if scale.doubt else []
    if scale.watts:
        impedance = settings.number(r"(?:input|ref|reference)?impedance", _ohms_in)
        density *= impedance or _IMPEDANCE
        assumed += (
            []
            if impedance
            else [f'the power is taken to be into {_IMPEDANCE:g} Ω (a header line "Impedance = 50 Ohm" settles it)']
        )
    noise = settings.number(r"enbw|nbw|(?:equivalent)?noisebandwidth", hertz_in)
    bandwidth = noise or settings.number(r"rbw|res(?:olution)?(?:bw|bandwidth)", hertz_in)
    if not scale.density:
        if not (bandwidth and bandwidth > 0):
            raise InputError(
                file,
                f"is a spectrum in {series.unit}, which needs the resolution bandwidth to become a density. "
                'State it in the header, as in "RBW = 100 Hz"',
            )
        density /= bandwidth
        if not noise:
            assumed.append(
                f"the noise bandwidth is taken to be the RBW, {amount(bandwidth, 'Hz')}, though in most analysers it "
                'is about 6 % more, and the density as much less (a header line such as "ENBW = 106 Hz" settles it)'
            )
    said = attrs.evolve(settings, text=f"{settings.text} {series.name}")
    if frequency[0] < 0:
        frequency, density = _folded(frequency, density, file)
    elif said.says(_TWO_SIDED):
        density = np.where(frequency > 0, 2, 1) * density
    elif scale.unit and scale.power == 1 and not (bandwidth or said.says(_ONE_SIDED)):
        # Instruments give one side, in decibels or amplitudes. A power density is as often a theorist's.
        assumed.append(
            'it is taken to be one-sided, and is half the truth if not ("one-sided" or "two-sided" in its header '
            "settles it)"
        )
    if assumed:
        warn(f"{file}: {'; '.join(assumed)}")
    averages = settings.number(r"(?:n|num|numberof)?(?:averages|avgs?)|(?:average|avg|sweep)count")
    rate = request.sample_rate or (1 / series.step if series.step else None)
    if rate and frequency[-1] > 0.501 * rate:
        if request.sample_rate:
            raise InputError(request.rate_key, f"is less than twice the highest frequency in {file}. Leave it out")
        rate = None
    count = int(averages) if averages and averages >= 1 and settings.word("average").lower() != "off" else None
    return Spectrum(path, series.name, scale.unit, frequency, density, bandwidth, count, rate)


def _ohms_in(unit: str) -> float | None:
    match = re.fullmatch(r"([kM]?)(?:(?i:ohms?)|[ΩΩ])", unit)
    return {"": 1.0, "k": 1e3, "M": 1e6}[match[1]] if match else None


def _points(series: Series, axis: Series, file: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ascending frequencies in Hz, their values, and their places in the file."""
    hertz = hertz_in(axis.unit)
    if hertz is None:
        if axis.unit or plain(axis.name) == "omega":
            raise InputError(file, f'{axis.name!r} needs a unit of frequency, as in "frequency (kHz)"')
        warn(f'{file}: the frequency has no unit and is taken to be in Hz. A heading such as "f (kHz)" settles it')
    frequency, values = axis.read(0, axis.size) * (hertz or 1.0), series.read(0, series.size)
    good = np.isfinite(frequency) & (abs(values) < OVER_RANGE)
    places = np.flatnonzero(good)
    if len(places) < FEWEST:
        raise InputError(file, f"channel {series.name!r} has {len(places)} numbers, and a spectrum needs {FEWEST}")
    if not good[places[0] : places[-1]].all():
        place = series.place(file, places[0] + good[places[0] :].argmin())
        warn(f"{place}: has no finite value. {series.size - len(places):,} such points are left out")
    if frequency[places[0]] == 0 and frequency[places[-1]] < 0:  # In the order of an FFT.
        places = np.roll(places, -frequency[places].argmin())
    steps = np.diff(frequency[places])
    direction = -1 if np.median(steps) < 0 else 1
    if (wrong := direction * steps <= 0).any():
        place = series.place(file, places[wrong.argmax() + 1])
        raise InputError(place, "the frequency repeats or turns back. Save one sweep to a file, with enough digits")
    places = places[::direction]
    return frequency[places], values[places], places


def _folded(frequency: np.ndarray, density: np.ndarray, file: str) -> tuple[np.ndarray, np.ndarray]:
    """A real signal's spectrum is even in frequency."""
    kept = frequency >= 0
    shared = kept & (frequency <= -frequency[0])
    mirror = np.interp(-frequency[shared], frequency, density)
    if (
        shared.sum() < 0.9 * kept.sum()
        or not kept.any()
        or np.median(abs(mirror - density[shared]) - 0.01 * mirror) > 0
    ):
        raise InputError(
            file, "has negative frequencies that do not mirror the positive ones. If they are offsets, add the carrier"
        )
    return frequency[kept], np.where(frequency[kept] > 0, 2, 1) * density[kept]


def _scale(series: Series, file: str) -> _Scale:
    factor, written = split_factor(series.unit)
    text = re.sub(r"[\s_]per[\s_]", "/", unicodedata.normalize("NFKC", written)).replace("−", "-").replace("⁄", "/")
    text = re.sub(r"[\s^*·⋅_(){}$]", "", text).replace("μ", "u")
    text = re.sub("(?i:hz)", "Hz", text)
    if text in ("", "a.u."):
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", series.name).lower()
        if re.search(r"\b(?:asd|lsd|amplitude|ampl|magnitude)\d*\b", words):
            return _Scale("", power=2)
        if re.search(r"\b(?:psd|power|pxx|s ?(?:xx|yy|zz|vv))\d*\b", words):
            return _Scale("")
        raise InputError(
            file,
            f"is a spectrum, but channel {series.name!r} may be a power or an amplitude. "
            f'Call it "PSD" or "ASD", or give it a unit such as {_UNITS}',
        )
    per = _PER_HERTZ.fullmatch(text)
    top = per[1] if per else text
    root = bool(per and (per[2] or per[4] not in (None, "-1")))
    scale = _level(top, root, bool(per))
    if scale is None:
        raise InputError(file, f"is a spectrum in {series.unit!r}, which is not a unit such as {_UNITS}")
    return attrs.evolve(
        scale, factor=scale.factor * factor ** (scale.power or 0) / (hertz_in(per[3]) or 1 if per else 1)
    )


def _level(text: str, root: bool, density: bool) -> _Scale | None:
    """From what stands above any /Hz, or above /√Hz if `root`."""
    if text in ("dB", "dBc", "dBFS"):
        return _Scale("", power=None, doubt="decibels have no reference, so the scale is arbitrary (unlike dBm or dBV)")
    if text in ("dBm", "dBW"):
        return _Scale("V", 1e-3 if text == "dBm" else 1.0, None, density, watts=True)
    match = re.fullmatch(r"(dB)?(.*?)(2?)(?:(?<=V)|(?<=V2)|$)(rms|pk|peak|pp|p|)(2?)", text)
    if not match:
        return None
    decibels, squared = bool(match[1]), bool(match[3] or match[5])
    size, unit = signal_unit(match[2])
    factor = size**2 * _MEAN_SQUARE[match[4]]
    if decibels:
        return _Scale(unit, factor, None, density) if unit == "V" else None
    if unit == "W" and not (squared or root):
        return _Scale("V", size, 1, density, watts=True)
    if density:
        # "V/Hz" is a slip for one or the other.
        return _Scale(unit, factor, 2 if root else 1) if root != squared or not unit else None
    if unit not in ("V", "A", "m"):
        return None
    doubt = (
        ""
        if squared or match[4]
        else 'amplitudes are taken to be rms, which doubles a density from peak ones ("Vrms" or "Vpk" settles it)'
    )
    return _Scale(unit, factor, 1 if squared else 2, False, doubt=doubt)
