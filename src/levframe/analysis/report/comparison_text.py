"""Measurements, intervals and fits as text."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from levframe.scenario.report_names import HEATING, UNITS, Added

from .. import amounts
from ..amounts import amount, unit_for
from .columns import columns, listed

Table = Mapping[str, Any]
_MOST_MODES = 12
_LEFT_OUT = ("growth_rate", "knudsen", "heat_capacity", "starting_heat", "heat", "heating", "name", "unstable_share")


def with_error(value: float | None, error: float | None, unit: str) -> str:
    unit = _short(unit)
    return amounts.with_error(value, error, unit) if value is not None and error else amount(value, unit, 5)


def _short(unit: str) -> str:
    return unit.removeprefix("1") if unit.startswith("1/") else unit


def _between(low: float | None, high: float | None, unit: str) -> str:
    if low is None or high is None:
        return "-"
    size = max(abs(low), abs(high))
    if high - low <= 1e-6 * size:
        return amount(high, _short(unit))
    scale, unit = unit_for(size, _short(unit))
    figures = max(3, 2 + math.ceil(math.log10(size / (high - low))))
    ends = (f"{float(f'{end / scale:.{figures}g}'):.{max(figures, 5)}g}" for end in (low, high))
    return f"{' to '.join(ends)} {unit}".rstrip()


def _row(label: str, interval: Table | None, unit: str) -> Iterator[list[str]]:
    """None for a number that no input moves."""
    if interval is None:
        return
    low, high, paths, shares = (
        interval[key] if isinstance(interval[key], list) else [interval[key]]
        for key in ("low", "high", "dominant", "dominant_share")
    )
    causes: dict[str, float] = {}
    for path, share in zip(paths, shares, strict=True):
        if path:
            causes[path] = min(share, causes.get(path, 1.0))
    if causes:
        cells = [_between(*ends, unit) for ends in zip(low, high, strict=True)]
        cause = ", ".join(f"{path} ({share:.0%})" for path, share in causes.items())
        for first in range(0, len(cells), 3):  # A term's list may be longer than the three axes.
            some = cells[first : first + 3]
            yield ["" if first else label, *some, *[""] * (3 - len(some)), "" if first else cause]


def _particle(table: Table, added: Added) -> Iterator[list[str]]:
    for key, interval in table.items():
        if key in _LEFT_OUT or not interval:
            continue
        for term, each in {"": interval}.items() if "median" in interval else interval.items():
            yield from _row(f"{key}.{term}".rstrip("."), each, added[key]["unit"] if key in added else UNITS[key])
    for source, parts in (table["heating"] or {}).items():
        key = "phonons_per_second" if parts["phonons_per_second"] else "kelvin_per_second"
        yield from _row(f"heating by {source}" + ", phonons" * key.startswith("ph"), parts[key], HEATING[key])


def intervals_text(report: Table) -> Iterator[str]:
    yield f"Intervals from [uncertainty]: the middle 68 % of {report['draws']} draws"
    if report["unstable_share"]:
        cause = f", mostly by {report['unstable_dominant']}" * bool(report["unstable_dominant"])
        yield f"  {100 * report['unstable_share']:.2g} % are NOT STABLE{cause}"
        yield "  each interval is of the draws that have a value"
    elif report["unstable_share"] is not None:
        yield "  all are stable"
    firsts = {each["name"].partition(".")[0]: each for each in reversed(report["uncertainty"])}
    for table in reversed(firsts.values()):
        yield ""
        rows = list(_particle(table, report["reported"] or {}))
        yield from columns([[table["name"], *"xyz", "mostly from (share of the variance)"], *rows])
    modes = report["mode_uncertainty"]["modes"]
    if modes and (len(report["uncertainty"]) > 1 or len(modes["low"]) > 3):
        rows = [
            [f"mode {number + 1}", _between(low, high, "Hz"), cause or ""]
            for number, (low, high, cause) in enumerate(
                zip(modes["low"], modes["high"], modes["dominant"], strict=True)
            )
        ]
        yield from ("", *columns(rows[:_MOST_MODES]))
    yield ""


def label_of(row: Table) -> str:
    conditions = ", ".join(f"{path} = {value}" for path, value in (row["set"] or {}).items())
    return row["quantity"] + f" / {row['over']}" * bool(row["over"]) + f" at {conditions}" * bool(conditions)


def measured_text(rows: list[Table]) -> Iterator[str]:
    table = [["", "measured", "predicted", "difference", "in errors"]]
    for row in rows:
        value, ours = row["value"], row["predicted"]
        table.append(
            [
                label_of(row),
                with_error(value, row["error"], row["unit"]),
                with_error(ours, row["predicted_error"], row["unit"]),
                f"{100 * (ours / value - 1):+.1f} %" if value and ours is not None else "-",
                "-" if row["deviation"] is None else f"{row['deviation']:+.1f}",
            ]
        )
    yield from ("Measured", *columns(table))


def fit_text(fit: Table) -> str:
    rows = [["", "fitted", "from", ""]]
    for path, each in fit["values"].items():
        remark = "NOT FIXED" if each["error"] is None else "with a prior" * each["has_prior"]
        rows.append(
            [
                path,
                with_error(each["value"], each["error"], each["unit"]),
                amount(each["start"], _short(each["unit"])),
                remark,
            ]
        )
    lines = ["Free keys, ± one standard deviation", *columns(rows), ""]
    if len(fit["values"]) > 1:
        table = [
            [f"{number} {path}", *(f"{each:+.2f}" for each in list(row.values())[:number])]
            for number, (path, row) in enumerate(fit["correlations"].items(), 1)
        ]
        lines += "Correlations", *columns([["", *map(str, range(1, len(table) + 1))], *table]), ""
    lines += measured_text(fit["measured"])
    freedom = fit["degrees_of_freedom"]
    untested = ", so the match is no test of the model" * (freedom == 0)
    lines += "", f"χ² = {fit['chi_squared']:.2f} for {freedom} degree{'s' * (freedom != 1)} of freedom{untested}"
    return "\n".join(lines + listed("Warnings", fit["warnings"]))
