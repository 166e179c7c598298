"""In a file of named arrays or columns, which are signals, and which are their time or frequency."""

import math
import re
from collections import Counter
from collections.abc import Callable

import attrs
import numpy as np

from levframe.plugin.tables.headings import hints_at_unit
from levframe.plugin.tables.table import plain

from ..labels import is_frequency_name, is_frequency_unit, is_time_name, seconds_in, split_label
from ..series import FEWEST, Read, Series
from ..settings import Settings

MOST_CHANNELS = 1000
_UNIT = r"(?:y|yaxis|vertical|signal)?units?(?:string|label)?|niunitdescription"
_COUNTER = r"|x|n|i|no|nr|idx|index|sequence|samples?(?:number|no|index)?|points?|row|unnamed0"


def from_array(
    name: str, shape: tuple[int, ...], dtype: np.dtype, column: Callable[[int, int], Read], settings: Settings
) -> list[Series]:
    """The series of a vector or a matrix, whose longer side is time.

    `column` is given the dimension along which time runs, and the place along the other.
    """
    size = max(shape, default=0)
    count = math.prod(shape) // max(size, 1)
    if size < FEWEST or dtype.kind not in "iufc":
        return []
    group, slash, label = name.rpartition("/")
    label, unit = split_label(label)
    name, refusal = group + slash + label, ""
    if dtype.kind == "c":
        refusal = "is complex. Save the real signal that the detector gave"
    elif sum(side > 1 for side in shape) > 2 or count > MOST_CHANNELS:
        refusal = f"has the shape {shape}. Save a vector, or a matrix with a column for each channel"
    if refusal:
        return [Series(name, size, lambda start, stop: np.full(stop - start, np.nan), refusal=refusal)]
    name += "/" if name and count > 1 else ""
    return [
        Series(name, size, column(shape.index(size), n), unit, integers=dtype.kind != "f", settings=settings)
        for n in range(count)
    ]


def with_axes(columns: list[Series]) -> list[Series]:
    """The signals, each with its axis, and with the unit and step that its settings state."""
    signals = []
    for size in dict.fromkeys(column.size for column in columns):
        alike = [column for column in columns if column.size == size]
        roles = [_role(column, first=n == 0) for n, column in enumerate(alike)]
        if roles[:1] == ["index"] and len(alike) > 2 and not {"time", "frequency"} & set(roles):
            roles[1] = _role(alike[1], first=True)
        if len(alike) == 1 and roles != ["time"]:
            roles = [""]
        best = next((role for role in ("time", "frequency", "ramp", "index") if role in roles), None)
        axes = [n for n, role in enumerate(roles) if role == best]
        for n, (column, role) in enumerate(zip(alike, roles, strict=True)):
            if role in ("time", "index", best):
                continue
            # The axis in the same group, and there the nearest to the left, as in "time, CH1, time, CH2".
            place = min(axes, key=lambda a: (-_kinship(alike[a], column), a > n, abs(a - n)), default=None)
            signals.append(_described(column, None if place is None else alike[place]))
    return _distinct(signals)


def with_parameters(columns: list[Series], elsewhere: list[Settings]) -> list[Series]:
    """A rate may be kept in a struct or a group of its own. It counts if there is only one."""
    steps = {each.step for each in elsewhere} - {None}
    step = steps.pop() if len(steps) == 1 else None
    return [each if each.step else attrs.evolve(each, step=step) for each in with_axes(columns)]


def _label(series: Series) -> str:
    return series.name.rpartition("/")[2]


def _kinship(one: Series, other: Series) -> int:
    groups = [each.name.split("/")[:-1] for each in (one, other)]
    return next((n for n, pair in enumerate(zip(*groups, strict=False)) if len(set(pair)) > 1), min(map(len, groups)))


def _role(column: Series, first: bool) -> str:
    if column.refusal:
        return ""
    label = _label(column)
    unit = column.unit or (column.settings.word(_UNIT) if not column.lines else "")
    if is_time_name(label) and (label != "T" or _is_ramp(column)):  # "T" may be a temperature.
        return "time"
    if not _is_ramp(column):
        # An FFT's frequencies start again from the most negative, half way.
        return "frequency" if is_frequency_name(label) and _is_ramp(column.part(0, column.size // 2)) else ""
    if seconds_in(unit):
        return "time"
    if is_frequency_name(label) or is_frequency_unit(unit):
        return "frequency"
    start = column.read(0, min(column.size, FEWEST))
    if (np.diff(start) == 1).all() and not unit and (first or re.fullmatch(_COUNTER, plain(label))):
        return "index"
    if re.match(r"time|x(?:axis|values?|ch\d)$", plain(label)):
        return "time"
    return "ramp" if first and not column.unit else ""


def _is_ramp(column: Series) -> bool:
    """Whether it only rises or only falls, but for a rare fault, which is reported once it is an axis."""
    values = column.read(0, min(column.size, 2**16))
    steps = np.diff(values[np.isfinite(values)])
    rising, falling = (steps > 0).sum(), (steps < 0).sum()
    return bool(max(rising, falling) >= 3 and min(rising, falling) <= 0.01 * max(rising, falling) + (len(steps) > 20))


def _described(column: Series, axis: Series | None) -> Series:
    settings = column.settings
    if axis and not axis.unit:
        own = axis.settings.word(_UNIT) if not axis.lines and axis.settings is not settings else ""
        own = own if seconds_in(own) or is_frequency_unit(own) else ""
        unit = own or settings.word(r"(?:x|xaxis|horizontal|time|frequency)units?(?:string)?")
        # A heading such as "time x 1e-6" has a unit, though we cannot tell which.
        unit = unit or (_label(axis) if hints_at_unit(_label(axis)) else "")
        axis = attrs.evolve(axis, unit=unit) if unit else axis
    column = attrs.evolve(column, axis=axis, unit=column.unit or settings.word(_UNIT))
    along = settings.word(r"(?:wfx|x|horizontal)units?(?:string)?")
    step = column.step or settings.step
    if step and not axis and along and along.lower() != "time":
        return column.along(along, settings.number(r"xorg|xorigin|wfstartoffset") or 0.0, step)
    return attrs.evolve(column, step=step)


def _distinct(signals: list[Series]) -> list[Series]:
    """A channel without a name of its own is called by its place. So the time in a first column is not counted."""
    totals, seen, named = Counter(each.name for each in signals), Counter[str](), []
    for series in signals:
        name = series.name
        seen[name] += 1
        if not _label(series):
            name += str(seen[name])
        elif totals[name] > 1:
            name += f" #{seen[name]}"
        named.append(attrs.evolve(series, name=name))
    return named
