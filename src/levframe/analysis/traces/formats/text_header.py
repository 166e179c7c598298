"""What instruments write above their columns: settings, names and units."""

import csv
import re

from levframe.plugin.tables.dialect import looks_numeric
from levframe.plugin.tables.headings import as_unit
from levframe.plugin.tables.long import LongTable
from levframe.plugin.tables.table import plain

from ..labels import is_frequency_name, is_time_name, is_unit, split_label
from ..settings import Settings

_MARKS = re.compile(r"^\s*(?:[#%!]+|//)\s*")
_ASSIGNMENT = re.compile(r'([^\W\d][^,;:=\t"]*?)\s*[:=]["\s,;]*([^;\t"]*?)(?=$|[;\t"]|,(?!\d)|\s+\w+\s*=)')
_NAME_AND_NUMBER = re.compile(r"([^\W\d][^,;:=\t\d]*?)\s+([-+]?\d[^;\t]*)")


def without_side_header(text: str) -> tuple[str, Settings]:
    """Some of Tektronix's oscilloscopes keep their settings in three columns, beside the first rows of data."""
    if not re.match(r'"?Record Length"?,[^,\n]*,[^,\n]*,\s*[-+.\d]', text):
        return text, Settings()
    lines, pairs = text.split("\n", 64), [("XUnit", "s")]
    for n, cells in enumerate(csv.reader(lines[: min(64, len(lines) - 1)])):
        if len(cells) > 4:
            pairs.insert(len(pairs) - 1, (cells[0], cells[1]))
            lines[n] = ",".join(["", "", "", *cells[3:]])
    return "\n".join(lines), Settings.of(pairs)


def _cells(table: LongTable, line: str) -> list[str]:
    text = _MARKS.sub("", line)
    return table.shape.dialect.cells(text) if table.shape.dialect.delimiter else re.split(r"\s+", text.strip())


def _above(table: LongTable) -> list[list[str]]:
    """The cells of the two lines just above the data, the nearer one last."""
    lines = [line for line in table.preamble if line.strip(' \t,;"')]
    return [[], [], *(_cells(table, line) for line in lines[-2:])][-2:]


def settings_in(table: LongTable) -> Settings:
    return settings_above(table.preamble, table.shape.dialect.delimiter, *_above(table))


def settings_above(lines: list[str], delimiter: str | None, names: list[str], values: list[str]) -> Settings:
    # Rigol's have "Start,Increment" after the names, with their values after the units.
    pairs = [pair for pair in zip(names, values, strict=False) if plain(pair[0]) == "increment"]
    for line in lines[:1000]:
        text = _MARKS.sub("", line)[:1000]
        mark = next((mark for mark in (delimiter or "\t", "\t", ";", ",") if mark in text), ",")
        cells = [cell.strip(' "') for cell in text.split(mark)]
        if len(cells) > 1 and not re.search(r"[:=].", cells[0]):
            # "Sample Interval,4e-7,s", or LeCroy's "Segments,1,SegmentSize,250002".
            after = cells[2] if len(cells) > 2 and looks_numeric(cells[1]) else ""
            unit = after if is_unit(after) or after.lower().startswith("ohm") else ""
            pairs.append((cells[0].rstrip(":="), f"{cells[1]} {unit}"))
            pairs += [(cells[2], cells[3])] if len(cells) > 3 and cells[2] == "SegmentSize" else []
        pairs += _ASSIGNMENT.findall(text)
        pairs += _NAME_AND_NUMBER.findall(text)
    if lines and lines[0].upper().startswith("LECROY"):
        pairs += [("XUnit", "s"), ("YUnit", "V")]
    return Settings.of(pairs, "\n".join(lines[:1000]))


def _is_setting(text: str) -> bool:
    return len(text) > 60 or bool(re.search(r"[:=]|[,;\t][-+]?\d|\s[-+]?\d[\d.]|(?i:[xy]\W*(?:axis\W*)?units?$)", text))


def labels(table: LongTable, settings: Settings) -> list[tuple[str, str]]:
    """A name and a unit for each column of numbers."""

    def picked(cells: list[str]) -> list[str]:
        return [cells[n] if n < len(cells) else "" for n in table.columns]

    upper, lower = map(picked, _above(table))
    headings, units = picked(table.headings), picked(table.unit_row)
    # Further up than the last line, words are a setting such as "x-Unit;Hz", unless they name an axis or have units.
    pairs = [split_label(heading) for heading in headings]
    plainly = any((unit and not is_unit(name)) or is_time_name(name) or is_frequency_name(name) for name, unit in pairs)
    last = next((line for line in reversed(table.preamble) if line.strip(' \t,;"')), "")
    misread = any(map(_is_setting, (headings[0], units[0]))) and not is_time_name(pairs[0][0])
    if misread or not (plainly or any(units) or headings[0] in last):
        headings = units = [""] * len(headings)
    if any(map(is_unit, lower)) and all(is_unit(cell) or cell.lower() in ("", "sequence") for cell in lower):
        # Above a row of units there may be names, or just the last of the settings.
        first = split_label(upper[0])[0]
        named = is_time_name(first) or is_frequency_name(first) or plain(first) in ("x", "xaxis", "source")
        named = named or not any(looks_numeric(cell) or _is_setting(cell) for cell in upper)
        headings = upper if named else [""] * len(upper)
        units = [(as_unit(cell) if cell[:1] in "([" else cell) or "" if is_unit(cell) else "" for cell in lower]
    elif len(table.columns) == 1 and not any(headings):
        heading = lower[0] if table.shape.width > 1 else _MARKS.sub("", last).strip(' \t,;"')
        headings = ["" if _is_setting(heading) else heading]
    # Among the settings, "Vertical Units,V,A" has a unit above each channel.
    rows = [_cells(table, line) for line in table.preamble[:1000]]
    vertical = next((row for row in rows if row and plain(row[0]) in ("verticalunits", "yunits", "yunitlabel")), [])
    found = []
    for heading, stated, above in zip(headings, units, picked(vertical), strict=True):
        name, unit = split_label(heading)
        found.append((name, stated or unit or ("" if "unit" in above.lower() else above)))
    if not found[-1][0] and len(found) <= 2:
        found[-1] = settings.word("source"), found[-1][1]
    return found
