"""The names and units that instruments and people give to time, frequency and a signal."""

import re
import unicodedata

from levframe.plugin.keys.units import parse_quantity
from levframe.plugin.tables.headings import split_factor, split_heading
from levframe.plugin.tables.table import plain

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_FULL_WIDTH = str.maketrans("（）［］", "()[]")
_WORDS = {"pico": "p", "nano": "n", "micro": "u", "milli": "m"}
_SECONDS = r"(?:[pnuµμm]?(?:s|S|(?i:secs?))|(?i:(?:pico|nano|micro|milli)?(?:seconds?|sekunden?))|min|minutes)"
_HERTZ = r"(?:[kKMG]?(?i:hz)|(?i:hertz)|rad/s)"
_VOLTS = r"(?:[nuµμmk]?V(?:_?(?:rms|pk|pp|p))?|(?i:(?:micro|milli)?volts?))"
_LEVEL = r"(?:dB(?:m|W|c|FS|[uµμm]?V\w*)?|[fpnuµμm]?(?:V(?:_?(?:rms|pk))?|[mAWN])|rad|counts|a\.?u\.?)"
_SQUARE = r"(?:\^2|\*\*2|[2²])"
_PER_HERTZ = r"\s*(?:/|[ _]?per[ _]?|_)\s*(?:√|sqrt|rt)?[ _(]*[kM]?Hz\)?(?:\^?\(?(?:0\.5|1/2)\)?)?"
_SPECTRAL = rf"{_LEVEL}{_SQUARE}?{_PER_HERTZ}|{_LEVEL}{_SQUARE}"
_ANY = rf"{_SPECTRAL}|dB\w{{0,5}}|{_SECONDS}|{_HERTZ}|{_VOLTS}"
_ENDING = re.compile(rf"(.*?)(?:\s+in\s+|_in_|\s*[/,]\s*|[\s_]+|(?<=CH\d))({_ANY})")
_TIME = r"t|(?:elapsed|rel|relative)?times?(?:stamps?|axis|base|vector|array|data|values)?\d*|zeit|temps|tempo|tiempo"
_FREQUENCY = r"f|ff|freqs?|frequenc(?:y|ies)|frequenz|fr[ée]quence|frequencyaxis|omega"


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(_ANY, text.strip("()[] ")))


def split_label(heading: str) -> tuple[str, str]:
    """A name and a unit, from "t_ms", "CH1V", "in s" or any heading that a table may have."""
    heading = heading.translate(_FULL_WIDTH).strip()
    bare = heading.removeprefix("in ").strip("()[]")
    if is_unit(bare) and bare not in ("S", "V2", "A2"):
        return heading, bare
    if match := re.fullmatch(r"(?i:(time|t)(?:[-._]|(?<=time))([pnuµμm]s|(?:milli|micro|nano)s?))", heading):
        return match[1], _normal(match[2]).lower().removesuffix("s") + "s"
    if len(heading) < 200 and (match := _ENDING.fullmatch(heading)) and not re.search(r"[(\[]|\d[e^]", match[1]):
        # The "S" in "PSD_S" or "Channel S" is no second.
        return (match[1], match[2]) if match[2] != "S" or is_time_name(match[1]) else (heading, "")
    return split_heading(heading)


def is_time_name(name: str) -> bool:
    return bool(re.fullmatch(_TIME, plain(name)))


def is_frequency_name(name: str) -> bool:
    return bool(re.fullmatch(_FREQUENCY, plain(name)))


def _normal(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit).replace("μ", "u").strip()
    return re.sub("|".join(_WORDS), lambda word: _WORDS[word[0].lower()], unit, flags=re.IGNORECASE)


def _size(unit: str, wanted: str) -> float | None:
    factor, bare = split_factor(unit)
    if re.fullmatch(_SECONDS, bare) and not bare.startswith("min"):
        bare = re.sub(r"(?i:s(?:e[ck]\w*)?)$", "s", _normal(bare))
    bare = re.sub(r"(?i:hz|hertz)$", "Hz", bare).replace("KHz", "kHz")
    try:
        return factor * parse_quantity(f"1 {bare}", wanted) if bare else None
    except ValueError:
        return None


def seconds_in(unit: str) -> float | None:
    """The seconds in one such unit, if it is one of time."""
    return None if re.fullmatch(_VOLTS, unit) else _size(unit, "s")


def hertz_in(unit: str) -> float | None:
    return None if re.fullmatch(f"{_VOLTS}|{_SECONDS}|{_SPECTRAL}", unit) else _size(unit, "Hz")


def is_frequency_unit(unit: str) -> bool:
    return not re.fullmatch(_SECONDS, unit) and hertz_in(unit) is not None


def signal_unit(unit: str) -> tuple[float, str]:
    """A factor and the unit without its prefix: 0.001 and "V" for "mV". An arbitrary unit is empty."""
    factor, bare = split_factor(unit)
    bare = re.sub(r"(?i:volts?)$", "V", re.sub(r"(?i:amp(?:ere)?s?)$", "A", _normal(bare)))
    if match := re.fullmatch(r"([fpnumk]?)(V|v|A|W|m|N|rad|m/s)", bare):
        return factor * _PREFIXES[match[1]], match[2].replace("v", "V")
    return factor, "" if bare in ("a.u.", "1", "-") else bare
