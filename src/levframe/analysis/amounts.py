"""Values in the units that a physicist would write, for the report and the plots."""

import math

_PREFIXES = dict(zip(range(-8, 5), [*"yzafpnµm", "", *"kMGT"], strict=True))
_HIGHEST = dict.fromkeys(("Hz", "W", "V", "N", "J", "m/s", "V/m", "W/m^2", "B"), 4) | dict.fromkeys("msK", 0)
"""The units that take a prefix, and the highest power of 1000 that each is written with."""


def unit_for(size: float, unit: str) -> tuple[float, str]:
    """What to divide a value of this size by, and the unit that it then has."""
    if unit == "Pa":
        return 100.0, "mbar"
    power = math.floor(math.log10(size) / 3) if 0 < size < math.inf and unit in _HIGHEST else 0
    power = power if min(_PREFIXES) <= power <= _HIGHEST.get(unit, 0) else 0
    return 1000.0**power, _PREFIXES[power] + unit.replace("^2", "²").replace("^3", "³")


def amount(value: float | str | None, unit: str = "", figures: int = 4) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    value = float(f"{value:.{figures}g}")
    scale, unit = unit_for(abs(value), unit)
    return f"{value / scale:.{max(figures, 5)}g} {unit}".rstrip()


def with_error(value: float, error: float, unit: str = "") -> str:
    """To two figures of the error, as in "61.832 ± 0.041 kHz"."""
    scale, unit = unit_for(abs(value), unit)
    value, error = value / scale, error / scale
    if not 0 < error < math.inf:
        return f"{value:.4g} ± {error:.2g} {unit}".rstrip()
    power = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -3 <= power < 6 else power
    digits = 1 - math.floor(math.log10(error / 10.0**power))
    pair = " ± ".join(f"{round(each / 10.0**power, digits):.{max(digits, 0)}f}" for each in (value, error))
    return f"({pair})e{power} {unit}".rstrip() if power else f"{pair} {unit}".rstrip()
