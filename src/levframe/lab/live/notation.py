"""Values as a physicist writes them: "80 nm", "0.1 mbar", "0, 0, 20 µm"."""

import math
import re
from typing import Any

from levframe.plugin.keys.units import parse_quantity

_PREFIXES = dict(zip(range(-6, 4), ["a", "f", "p", "n", "µ", "m", "", "k", "M", "G"], strict=True))
# The powers of 1000 that each unit is commonly written with.
_POWERS = {
    "m": (-5, 0), "s": (-4, 0), "Hz": (0, 3), "V": (-2, 1), "W": (-6, 1), "K": (-3, 0), "N": (-6, 0), "A": (-4, 0),
    "m/s": (-3, 0), "V/m": (-1, 2), "m/Hz^0.5": (-6, 0),
}  # fmt: skip
_CUSTOMARY = {"Pa": "mbar", "J": "1/cm", "1/m": "1/cm", "1/m^3": "1/cm^3", "m^2": "cm^2", "kg": "u"}
_BARE = re.compile(r"[-+−]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def display_unit(value: Any, unit: str) -> str:
    """The unit in which a number, or the largest of several, reads best."""
    size = max((abs(each) for each in _items(value) if math.isfinite(each)), default=0.0)
    if unit == "1/m" and 0 < size < 10:
        return unit
    if unit not in _POWERS or not size:
        return _CUSTOMARY.get(unit, unit)
    low, high = _POWERS[unit]
    power = 0 if unit == "K" and size >= 0.1 else math.floor(math.log10(size * (1 + 1e-9)) / 3)
    if unit == "m" and 1e-7 <= size < 2.5e-6 and float(f"{size:.2g}") != float(f"{size:.6g}"):
        power = -3  # A wavelength: 1064 nm.
    return _PREFIXES[min(max(power, low), high)] + unit


def shown(value: Any, unit: str, figures: int = 6, written_in: str | None = None) -> str:
    """A number in the SI `unit`, or a tuple of them. A limit that is infinite is "none"."""
    if value == math.inf:
        return "none"
    chosen = display_unit(value, unit) if written_in is None else written_in
    scale = parse_quantity(f"1 {chosen}", unit)
    numbers = (f"{float(f'{each / scale:.{figures}g}') + 0.0:.{max(figures, 5)}g}" for each in _items(value))
    text = re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", ", ".join(numbers))
    return f"{text} {chosen}".strip()


def written(value: Any, unit: str) -> Any:
    """For a scenario file: it reads back as the same bits."""
    if isinstance(value, tuple | list):
        return (
            written(value[0], unit) if len(set(value)) == 1 == len(value) else [written(each, unit) for each in value]
        )
    if not unit:
        return value
    if value == math.inf:
        return "none"
    short = shown(value, unit, 12).replace("µ", "u")
    return short if parse_quantity(short, unit) == value else f"{value!r} {unit}"


def typed(text: str, unit: str) -> str | list[str]:
    """What was typed in a field that showed `unit`, as a scenario takes it.

    A bare number has the unit of the last item, or else the one shown. A lone comma between digits may be a decimal
    mark, so it splits nothing, and the scenario refuses it.
    """
    text = text.strip().strip("[]")
    doubtful = text.count(",") == 1 and re.search(r"\d,\d", text)
    items = [item.strip(" \"'") for item in ([text] if doubtful else text.split(","))]
    if number := _BARE.match(items[-1]):
        unit = items[-1][number.end() :].strip() or unit
    items = [f"{item} {unit}".strip() if _BARE.fullmatch(item) else item for item in items]
    return items if len(items) > 1 else items[0]


def _items(value: Any) -> list[float]:
    return list(value) if isinstance(value, tuple | list) else [value]


def nudged(text: str, factor: float) -> str:
    """With each number of "1.5, 2 mm" multiplied, and rounded to three figures."""
    number = re.compile(rf"(^\s*|,\s+)({_BARE.pattern})")
    return number.sub(lambda match: match[1] + shown(float(match[2].replace("−", "-")) * factor, "", 3), text)
