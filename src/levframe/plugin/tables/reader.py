"""A file to a `Table`."""

import array
import math
import re
from collections.abc import Callable
from pathlib import PurePath
from typing import Literal

import numpy as np

from ..keys.files import DataFile
from .dialect import MISSING, count_numbers, detect, is_comment, looks_numeric
from .headings import split_heading
from .layout import Shape, header, headings_in
from .table import Table
from .workbook import sheet_lines

LINE_LIMIT = 5_000_000
CELL_LIMIT = 40_000_000
LINE_LENGTH_LIMIT = 100_000
_DECIMAL_HINT = 'if thousands are separated, set `decimal` to the decimal mark, "." or ","'
DELIMITERS = ("\t", ";", ",", "|", None)
_Rows = dict[int, list[float | None]]


def read_table(file: DataFile, *, sheet: str | int | None = None, decimal: Literal[".", ","] | None = None) -> Table:
    """Read two or more columns of numbers from text or an xlsx workbook, or raise ValueError naming file and line.

    The encoding, delimiter, decimal mark, header and units are found from the file. Errors name `sheet` and `decimal`
    where those would settle a doubt, so give your model keys of the same names. Cache the result by `file`.
    """
    name = PurePath(file.path).name
    lines, delimiters = _lines(file, name, sheet)
    step = max(1, len(lines) // max(10, min(300, 100_000 * len(lines) // (sum(map(len, lines)) + 1))))
    sample = lines[::step]
    shape = Shape.of(sample, detect(sample, decimal, delimiters))
    if not shape:
        sample = [line for line in lines[:100_000] if re.search(r"\d[^\d]+\d", line[:200])][:300]
        shape = Shape.of(sample, detect(sample, decimal, delimiters))
    first = next((i for i, line in enumerate(lines) if shape and shape.fits(line, 2)), None)
    if shape is None or first is None:
        grouped = any(re.search(r"\d[.,]\d{3}\b", line) for line in sample)
        raise ValueError(f"{name} has no rows of two or more numbers{f'; {_DECIMAL_HINT}' if grouped else ''}")
    if len(lines) * shape.width > CELL_LIMIT:
        raise ValueError(f"{name} has about {len(lines) * shape.width:,} cells; the limit is {CELL_LIMIT:,}")
    last = next(i for i in range(len(lines) - 1, -1, -1) if shape.fits(lines[i], 2))

    top, before = beyond(lines, shape, range(first - 1, -1, -1))
    after = beyond(lines, shape, range(last + 1, len(lines)))[1]
    headings, unit_row = header(lines[: top + 1], shape)
    # One odd line at an end may be a title or a row cut short. Below a header, or with more like it, it is data.
    full = [[i for i in odd if len(shape.dialect.data_cells(lines[i])) == shape.width] for odd in (before, after)]
    first = full[0][-1] if len(full[0]) > (0 if headings else 1) else first
    last = full[1][-1] if len(full[1]) > 1 else last
    body = range(first, last + 1)
    outside = _outside(lines, shape, body)
    notes = _skipped(lines, outside, shape, body, before + after, name)
    notes += _without_values(outside, shape, body, top if headings else None, name)
    if (
        not headings
        and shape.dialect.delimiter == ","
        and top >= 0
        and not any("." in line for line in lines[first : first + 50])
    ):
        words = shape.dialect.cells(lines[top])
        if 2 <= len(words) < shape.used <= 2 * len(words):
            raise ValueError(
                f"{name}, line {top + 1}: has {len(words)} headings for {shape.used} columns. If commas are decimal "
                "marks too, save the file with semicolons; if this line is a title, remove its commas"
            )
    width = max(shape.width, len(headings))
    headings += [""] * (width - len(headings))
    values, numbers, headings = _body(lines, body, shape, headings, name)
    question_grouping(sample, shape, name)

    names, units = zip(*map(split_heading, headings), strict=True)
    units = tuple((unit_row[i] if i < len(unit_row) else "") or unit for i, unit in enumerate(units))
    width = max(i + 1 for i, heading in enumerate(headings) if heading or not np.isnan(values[:, i]).all())
    values.flags.writeable = False  # Callers cache tables and share them.
    preamble = tuple(lines[: top + 1])
    return Table(
        name, values[:, :width], numbers, tuple(headings[:width]), names[:width], units[:width], preamble, tuple(notes)
    )


def _lines(file: DataFile, name: str, sheet: str | int | None) -> tuple[list[str], tuple[str | None, ...]]:
    """The file's lines, and the delimiters that they may use."""
    if file.content.startswith(b"PK\x03\x04"):
        lines = sheet_lines(file.content, name, sheet)
        return lines, ("\t",) if any("\t" in line for line in lines) else DELIMITERS
    if file.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{name} is an old or encrypted Excel file; save it as xlsx or CSV")
    count = max(map(file.content.count, (b"\n", b"\r")))
    if count > LINE_LIMIT:
        raise ValueError(f"{name} has {count:,} lines; the limit is {LINE_LIMIT:,}")
    text = file.text.rstrip("\0\x1a")
    lines = without_padding(text, name) if "\0" in text else text.split("\n")
    longest = max(lines, key=len)
    if len(longest) > LINE_LENGTH_LIMIT:
        place = f"{name}, line {lines.index(longest) + 1}"
        raise ValueError(f"{place}: has {len(longest):,} characters; the limit is {LINE_LENGTH_LIMIT:,}")
    return lines, DELIMITERS


def without_padding(text: str, name: str) -> list[str]:
    """Instruments pad text with zero bytes. Among numbers they mark lost data, so there they stay as a bad cell."""
    if len(re.findall(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", text[:100_000])) > 2 or not re.search(r"\d", text):
        raise ValueError(f"{name} is not text; export it as CSV")
    lines = text.split("\n")
    if sum("\0" in line for line in lines) > len(lines) / 2:  # Every line is padded.
        lines = [line.strip("\0") for line in lines]
    return [
        re.sub("\0+", "␀" if re.match(r'[\0\s"]*[-+.]?\d', line) else "", line) or "␀" * bool(line) for line in lines
    ]


def _outside(lines: list[str], shape: Shape, body: range) -> _Rows:
    """The lines above and below the data, by their index, as far as they read as numbers."""
    indices = [*range(body.start)[-20_000:], *range(body.stop, len(lines))[:20_000]]
    return {i: shape.dialect.numbers(lines[i]) for i in indices}


def _skipped(lines: list[str], outside: _Rows, shape: Shape, body: range, damaged: list[int], name: str) -> list[str]:
    """A note for the lines above and below the data that may be data too."""
    rows = {i: row for i, row in outside.items() if count_numbers(row) and None not in row}
    # A lone number above the data is a count or a setting.
    odd = [
        i
        for i, row in rows.items()
        if count_numbers(row) > 1 or math.isnan(row[0] or 0) or (i >= body.stop and len(row) < shape.used)
    ]
    skipped = sorted(i for i in {*damaged, *odd} if i not in body)
    notes = [
        f"{name}, line {i + 1}: {shown_text(lines[i])} is not a whole row of numbers, and is skipped"
        for i in skipped[:4]
    ]
    if len(skipped) > 4:
        notes.append(f"{name}: {len(skipped) - 4} more such lines are skipped, up to line {skipped[-1] + 1}")
    return notes


def _without_values(outside: _Rows, shape: Shape, body: range, header_line: int | None, name: str) -> list[str]:
    """A note for the rows at either end that have only their first cell. Without a header, "51" may be a count."""
    found = []
    for i, row in outside.items():
        whole = len(row) >= shape.used and (header_line is None or i > header_line)
        below_header = header_line is not None and header_line < i < body.start and shape.dialect.delimiter
        if (whole or below_header) and None not in row and count_numbers(row) == count_numbers(row[:1]) == 1:
            found.append(i + 1)
    if not found:
        return []
    shown = ", ".join(map(str, found[:5])) + (f" and {len(found) - 5} more" if len(found) > 5 else "")
    return [f"{name}, {'lines' if len(found) > 1 else 'line'} {shown}: the value is missing, so the row is skipped"]


def beyond(lines: list[str], shape: Shape, outwards: range) -> tuple[int, list[int]]:
    """Past the empty and damaged rows at one end of the data: the first line of text, and the damaged rows."""
    damaged, text = [], None
    for i in outwards[:10_000]:
        if not shape.dialect.data_cells(lines[i]):
            text = i if text is None and lines[i].strip(' \t,;"') else text
        elif shape.fits(lines[i], 0):
            text = None
        elif shape.resembles(lines[i]):
            damaged.append(i)
            text = None
        else:
            text = i if text is None else text
            break
    return -1 if text is None else text, damaged


def _body(
    lines: list[str], span: range, shape: Shape, headings: list[str], name: str
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Values, line numbers and headings. A second header, as in "wl,n" and then "wl,k", adds its columns."""
    dialect, width, nan = shape.dialect, len(headings), math.nan
    quickly = quick_reader(shape)
    cells, numbers = array.array("d"), array.array("q")
    sections = [(0, headings)]
    for i in span:
        row = quickly(line := lines[i])
        if row is not None and shape.width == len(row) < width:
            row += [nan] * (width - len(row))
        if row is None or len(row) != width:
            texts = dialect.data_cells(line)
            again = _another_header(line, texts, shape, headings)
            if again:
                sections.append((len(numbers), again))
            if again or not texts:
                continue
            row = read_carefully(texts, shape, width, f"{name}, line {i + 1}")
        cells.extend(row)
        numbers.append(i + 1)
    values, line_numbers = np.frombuffer(cells).reshape(-1, width), np.frombuffer(numbers, dtype=np.int64)
    infinite = (abs(values) > 1e300).any(axis=1)
    if infinite.any():  # Some programs write infinity as the largest float.
        raise ValueError(f"{name}, line {line_numbers[infinite.argmax()]}: holds an infinite number")
    if any(section != headings for _, section in sections):
        headings = list(dict.fromkeys(heading for _, section in sections for heading in section))
        if len(values) * len(headings) > CELL_LIMIT:
            raise ValueError(f"{name} has too many different headers")
        stacked, values = values, np.full((len(values), len(headings)), nan)
        for (start, section), (stop, _) in zip(sections, [*sections[1:], (len(values), [])], strict=True):
            values[start:stop, [headings.index(heading) for heading in section]] = stacked[start:stop]
    kept = ~np.isnan(values).all(axis=1)
    return values[kept], line_numbers[kept], headings


def _another_header(line: str, cells: list[str], shape: Shape, headings: list[str]) -> list[str] | None:
    """The headings on a line among the data, if it starts as the first header does. It may be a comment."""
    name = split_heading(headings[0])[0]
    if not name or name not in line:
        return None
    if cells[:1] != headings[:1] or len(cells) != len(headings):
        cells = headings_in(line, shape, nearest=True) or []
        # A remark may start with the same word, but it has no units.
        if cells != headings and not any(split_heading(cell)[1] for cell in cells[1:]):
            return None
    return cells if len(cells) == len(headings) and split_heading(cells[0])[0] == name else None


def quick_reader(shape: Shape) -> Callable[[str], list[float] | None]:
    """Reads an ordinary line several times faster than `read_carefully`, and gives None for any other."""
    delimiter, comma, quotes = shape.dialect.delimiter, shape.dialect.decimal == ",", 2 * shape.width
    blanks = MISSING | {text.upper() for text in MISSING} | {" "}

    def read(line: str) -> list[float] | None:
        if '"' in line and line.count('"') == quotes and line[0] == line[-1] == '"':
            texts = line[1:-1].split(f'"{delimiter or " "}"')
        else:
            texts = line.split(delimiter)
        if shape.text_columns:
            if len(texts) != shape.width or '"' in texts[0] or is_comment(line):
                return None
            for i in shape.text_columns:
                texts[i] = ""
        joined = "\n".join(texts)
        if "_" in joined or (comma and "." in joined):
            return None
        try:
            return [
                math.nan if text in blanks else float(text)
                for text in (joined.replace(",", ".").split("\n") if comma else texts)
            ]
        except ValueError:
            return None

    return read


def read_carefully(cells: list[str], shape: Shape, width: int, place: str) -> list[float]:
    row = []
    for i, cell in enumerate(cells[:width]):
        value = shape.dialect.number(cell)
        if i in shape.text_columns:
            value = math.nan
        elif value is None:
            hint = f"; {_DECIMAL_HINT}" if looks_numeric(cell) else ""
            hint = "; ␀ stands for zero bytes, where data were lost" if "␀" in cell else hint
            raise ValueError(f"{place}: {shown_text(cell)} in column {i + 1} is not a number{hint}")
        row.append(value)
    if any(cells[width:]) or (len(cells) < width and (not shape.dialect.delimiter or len(cells) < min(2, width))):
        raise ValueError(
            f"{place}: has {len(cells)} {'cell' if len(cells) == 1 else 'cells'}, and the table has {width} columns"
        )
    return row + [math.nan] * (width - len(row))


def question_grouping(sample: list[str], shape: Shape, name: str) -> None:
    """Refuse a column such as 998, 999, "1,000", "1,001", in which the mark may as well separate thousands."""
    dialect, mark = shape.dialect, shape.dialect.decimal
    if dialect.stated:
        return
    rows = [cells for line in sample if shape.fits(line, 2) and len(cells := dialect.data_cells(line)) == shape.width]
    marked = [cell for row in rows for cell in row if mark in cell and count_numbers([dialect.number(cell)])]
    if not all(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell) for cell in marked):
        return
    for column in zip(*rows, strict=True):
        if any(re.fullmatch(r"\d{3}", cell) for cell in column) and (doubtful := set(column) & set(marked)):
            raise ValueError(
                f'{name}: in {min(doubtful)!r}, "{mark}" may be the decimal mark or separate thousands; '
                'set `decimal` to "." or ","'
            )


def shown_text(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")
