"""Text such as "80 nm" to a number in a given unit. Only this module knows pint."""

import functools
import math
import numbers
import re
import unicodedata
from typing import Any

from .. import si

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_DEGREE = r"(?:°|\b(?i:deg(?:rees?|s|\.)?))[\s_]*"
_SPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in [
        (r"[−–]", "-"),
        (r"[·⋅]", "*"),
        # To pint, "deg K" is an angle times a kelvin.
        (rf"{_DEGREE}(?i:K|kelvins?)\b|\b(?i:kelvins?)\b", "K"),
        (rf"{_DEGREE}(?i:C|celsius|centigrade)\b|\b(?i:celsius|centigrade)\b|\bo\s?C\b", "degC"),
        (rf"{_DEGREE}(?i:F|fahrenheit)\b|\b(?i:fahrenheit)\b|\bo\s?F\b", "degF"),
        (r"\b(?:ions|atoms|molecules)\s*(?=/)", "1"),
        (r"Gauss\b", "gauss"),
        (r"(?:√|sqrt|rt)\s*(?:\(\s*(\w+)\s*\)|(\w*Hz))", r"\1\2^0.5"),
        (r"Torr\b", "torr"),
        (r"\bmBar\b", "mbar"),
        (r"^/", "1/"),
        (r"(?<=[A-Za-z])(-?\d)\b", r"^\1"),
    ]
]
# pint evaluates arithmetic. A tower of powers would never return, and a second number is a slip such as "1 000 V".
_NOT_A_UNIT = re.compile(r"[\d)]\s*(\^|\*\*).*(\^|\*\*)\s*\(?\d{3}|\d\W*(\^|\*\*)|[,;+]|^(?!1\s*/)[\d.]")
# Starting pint takes a third of a short run's time, and most scenarios use these alone.
_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6}
COMMON = {(p + unit, unit): scale for unit in ("m", "s", "Hz", "V", "W") for p, scale in _PREFIXES.items()}
COMMON["mbar", "Pa"] = 100.0
_AVOGADRO = 6.02214076e23
# The power of the mole in a molar mass, a molar energy and a concentration.
_MOLES = {"kg": -1, "J": -1, "1/m^3": 1}
# pint gives Gaussian units dimensions of their own, so that they do not convert to SI.
_GAUSSIAN = {
    "gauss": (1e-4, "T"),
    "maxwell": (1e-8, "Wb"),
    "oersted": (1e3 / (4 * math.pi), "A/m"),
    "statvolt": (1e-6 * si.LIGHT_SPEED, "V"),
    "franklin": (0.1 / si.LIGHT_SPEED, "C"),
    "statampere": (0.1 / si.LIGHT_SPEED, "A"),
    "statfarad": (1e5 / si.LIGHT_SPEED**2, "F"),
    "statohm": (1e-5 * si.LIGHT_SPEED**2, "ohm"),
}
_SAMPLE_RATE = re.compile(r"([kMG]?)\s?(?:(?:Sa?|(?i:samples?))\s*(?:/|per)\s*s(?:ec|econd)?|(?i:sps))")
# A loss of power for each length, and how many factors of e each unit of loss is.
_LOSS = re.compile(r"(dB|decibels?|OD)\b[\s*·]*(.+)")
_E_FOLDINGS = {"dB": math.log(10) / 10, "OD": math.log(10)}


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@functools.lru_cache(maxsize=256)
def _unit(text: str) -> Any:
    spelt = _SUPERSCRIPTS.sub(lambda match: "^" + match[0], text)
    spelt = unicodedata.normalize("NFKC", spelt.replace("˚", "°").replace("º", "°")).replace("μ", "u")
    for pattern, replacement in _SPELLINGS:
        spelt = pattern.sub(replacement, spelt)
    if len(spelt) > 60 or _NOT_A_UNIT.search(spelt):
        raise ValueError(f"{text!r} is not a unit")
    try:
        return _registry().parse_units(spelt)
    except Exception:  # pint's parser raises many kinds, from AssertionError to TokenError.
        raise ValueError(f"{text!r} is not a known unit") from None


def check_unit(unit: str) -> None:
    """Raise ValueError unless `unit` is a coherent SI unit (or "e"), so that bare numbers are SI."""
    if unit != "e" and not math.isclose(_registry().Quantity(1.0, _unit(unit)).to_base_units().magnitude, 1.0):
        raise ValueError(f"{unit!r} is not a coherent SI unit")


@functools.lru_cache(maxsize=4096)
def parse_quantity(text: str, unit: str) -> float:
    """The value of `text` in `unit`; a bare number is taken to be in `unit` already.

    "Hz" is cycles per second, so rad/s is divided by 2π. "1/s" is a rate, for which Hz is ambiguous and refused.
    Any other angle must be one that `unit` has too. "J" also takes a wavenumber, and "1/m" a loss of power in dB
    or OD for each length. A mass, an energy or a density may be molar.
    """
    match = _NUMBER.fullmatch(text.replace("−", "-"))
    if not match:
        raise ValueError(f'{text!r} is not a finite number with a unit, such as "{f"1.5 {unit}".strip()}"')
    number, given = float(match[1]), match[2]
    if given in ("", unit):
        return number
    if re.match(r",\d", given):
        raise ValueError(f"{text!r} has a comma: write a decimal point, and no thousands separator")
    if unit == "Hz" and (rate := _SAMPLE_RATE.fullmatch(given)):
        given = f"{rate[1]}Hz"
    if unit == "1/m" and (loss := _LOSS.fullmatch(given)):
        number *= _E_FOLDINGS["OD" if loss[1] == "OD" else "dB"]
        given = re.sub(r"^per\s+", "/", loss[2])
    scale = COMMON.get((given, unit))
    try:
        converted = number * scale if scale else _convert(number, _unit(given), unit, text)
    except (TypeError, AttributeError, ArithmeticError):  # pint's errors of dimensions, of offsets and of logarithms.
        wanted = f"convert to {unit}" if unit else "fit here: this is a pure number"
        raise ValueError(f"the unit of {text!r} does not {wanted}") from None
    return float(f"{converted:.15g}")  # So that "80 nm" is 8e-08, not 8.000000000000001e-08.


def with_number(text: str, number: float) -> str:
    """The text of a quantity, with another number before its unit."""
    match = _NUMBER.fullmatch(text.replace("−", "-"))
    return f"{number!r} {match[2] if match else ''}"


def _convert(number: float, given: Any, unit: str, text: str) -> float:
    wanted = _unit(unit)
    value = _registry().Quantity(number, given)
    if value.dimensionality != wanted.dimensionality:
        value = _in_si(value)
        if value.dimensionality.get("[substance]") == _MOLES.get(unit, math.nan):
            value = value * _registry().Quantity(_AVOGADRO, "1/mol") ** _MOLES[unit]
    if unit == "J" and value.check("1/[length]"):
        converted = value.to("1/m").magnitude * si.PLANCK * si.LIGHT_SPEED
    else:
        converted = value.to(wanted).magnitude
    if unit == "1/s" and "hertz" in _names(given):
        raise ValueError(
            f'a rate in Hz is ambiguous: write "{converted:.6g} 1/s" if {text!r} is the rate Γ itself, '
            f'or "{converted * math.tau:.6g} 1/s" if it is the linewidth Γ/2π'
        )
    return converted * _angle_factor(given, unit, text)


def _angle_factor(given: Any, unit: str, text: str) -> float:
    """To pint a radian is the number 1, and a hertz is a radian a second. This mends that, or refuses."""
    wanted = _unit(unit)
    has, needs, names = _radians(given), _radians(wanted), _names(given)
    if {"pi", "hertz"} <= names:
        raise ValueError(f"{text!r} may be an angular frequency: write it in Hz without the 2π, or in rad/s")
    angles = {name for name in names if _radians(name)}
    if has == needs and (needs or not angles):
        return 1.0
    if unit == "Hz" and has == 1:
        return 1 / math.tau
    if unit == "1/s" and has == 1 and angles == {"radian"}:
        return 1.0
    if angles:
        what = f"a value in {unit}" if unit else "a pure number"
        raise ValueError(f"the unit of {text!r} holds an angle, which does not convert to {what}")
    if "hertz" in names and wanted == _unit("rad/s"):
        return math.tau
    if "hertz" in names - _names(wanted) or (wanted.dimensionless and names != {"pi"}):
        raise ValueError(f"the unit of {text!r} does not convert to {unit}: it lacks the angle")
    return 1.0


def _parts(unit: Any) -> list[tuple[str, str, float]]:
    """The prefix, name and power of each factor of a unit."""
    registry = _registry()
    return [(*registry.parse_unit_name(name)[0][:2], power) for name, power in registry.Quantity(1, unit).unit_items()]


def _names(unit: Any) -> set[str]:
    return {name for _, name, _ in _parts(unit)}


def _radians(unit: Any) -> float:
    """The power of the angle in a unit: 1 in deg and rpm, and 2 in sr."""
    return dict(_registry().Quantity(1.0, unit).to_root_units().unit_items()).get("radian", 0)


def _in_si(value: Any) -> Any:
    for _, name, power in _parts(value.units):
        if name in _GAUSSIAN:
            size, unit = _GAUSSIAN[name]
            value = value * (_registry().Quantity(size, unit) / _registry().Quantity(1, name)) ** power
    return value


def as_text(value: Any) -> Any:
    """A quantity of pint, astropy or unyt as text such as "80 nanometer", or a list of such. All else is unchanged."""
    if hasattr(value, "magnitude") and hasattr(value, "unit_items"):
        try:
            _unit(_spelt(value))
        except ValueError:  # A unit that only its own registry defines.
            value = value.to_root_units()
        return _joined(value.magnitude, _spelt(value))
    if hasattr(value, "to_value") and hasattr(value, "value"):
        return _joined(value.value, str(value.unit if hasattr(value, "unit") else value.units))
    return value


def _spelt(quantity: Any) -> str:
    """Not `str`, which follows the format that the quantity's registry is set to."""
    factors = [name if power == 1 else f"{name}^{float(power):g}" for name, power in quantity.unit_items()]
    return " * ".join(sorted(factors, key=lambda factor: "decibel" not in factor)).replace("delta_decibel", "decibel")


def _joined(magnitude: Any, unit: str) -> Any:
    magnitude = magnitude.tolist() if hasattr(magnitude, "tolist") else magnitude
    if isinstance(magnitude, list):
        return [_joined(each, unit) for each in magnitude]
    if not unit:
        return magnitude
    return f"{float(magnitude)!r} {unit}" if isinstance(magnitude, numbers.Real) else f"{magnitude} {unit}"
