"""Where the data lie among a file's titles, headers and footers."""

import itertools
import re
from collections import Counter

import attrs

from .dialect import ERROR_CELL, Dialect, count_numbers, is_comment, looks_numeric
from .headings import as_unit, is_familiar, split_heading

_WORD = re.compile(r'"[^"]*"|(?:[^\s(\[]|\([^)]*\)|\[[^\]]*\])+(?:\s+(?:\([^)]*\)|\[[^\]]*\]))*')


@attrs.frozen
class Shape:
    """What a row of data looks like."""

    dialect: Dialect
    width: int
    used: int
    """The width without the empty columns at the end."""
    text_columns: frozenset[int]

    @classmethod
    def of(cls, sample: list[str], dialect: Dialect, least: int = 2) -> "Shape | None":
        rows = [dialect.data_cells(line) for line in sample if count_numbers(dialect.numbers(line)) >= least]
        if not rows:
            return None
        # Later rows first: at a tie, the odd one out is more likely a title.
        width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
        rows = [row for row in rows if len(row) == width]
        columns = [[row[i] for row in rows if row[i]] for i in range(width)]
        text = frozenset(i for i, column in enumerate(columns) if _is_text(column))
        return cls(dialect, width, 1 + max(i for i, column in enumerate(columns) if column), text)

    def fits(self, line: str, numbers: int) -> bool:
        """Whether the line is a row of data with at least so many numbers."""
        row = [value for i, value in enumerate(self.dialect.numbers(line)) if i not in self.text_columns]
        whole = self.dialect.delimiter or len(row) + len(self.text_columns) == self.width
        return bool(whole) and None not in row and count_numbers(row) >= numbers

    def resembles(self, line: str) -> bool:
        """Whether a line that does not fit may be a damaged row."""
        row = self.dialect.numbers(line)
        first = "".join(self.dialect.data_cells(line)[:1])
        if ERROR_CELL.fullmatch(first):
            return True
        if as_unit(first):  # Such as "1/cm".
            return False
        if count_numbers(row[:1]) == 1:
            return True
        # "about 960, 3" and "inf, 3" are rows, but "Temperature, 300" is a setting.
        spoilt = re.fullmatch(r"(?:[a-z]+\.? |\W*)[-+]?\d[\d.,]*\W*|[-+]?inf(?:inity)?", first, re.IGNORECASE)
        starts = re.match(r"[-+]?\d", first) or (spoilt and count_numbers(row[1:]) == len(row) - 1)
        return len(row) == self.width and bool(starts)


def _is_text(cells: list[str]) -> bool:
    words = sum(not looks_numeric(cell) for cell in cells)
    return words > 0 and (words == len(cells) or words > 0.9 * len(cells))


def header(above: list[str], shape: Shape) -> tuple[list[str], list[str]]:
    """Headings, and the row of units if there is one, from the lines above the data."""
    if shape.used == 2 and (axes := _axis_labels(above)):
        return axes, []
    candidates = []
    for distance, line in enumerate([line for line in reversed(above) if line.strip(' \t,;"')][:40]):
        if len(line) < 100_000 and (cells := headings_in(line, shape, nearest=distance == 0)):
            candidates.append((distance, is_comment(line), cells))
    for (distance, _, cells), (next_distance, _, names) in itertools.pairwise(candidates[:3]):
        if next_distance == distance + 1 and _is_unit_row(cells):
            return names, [as_unit(cell) or cell.strip("-–— ") for cell in cells]
    if not candidates:
        return [], []

    def merit(candidate: tuple[int, bool, list[str]]) -> tuple[bool, bool, int]:
        distance, commented, cells = candidate
        return distance < 3 and any(map(_is_plainly_a_heading, cells)), distance < 3 and not commented, -distance

    cells = max(candidates, key=merit)[2]
    return ([], [as_unit(cell) or "" for cell in cells]) if all(map(as_unit, cells)) else (cells, [])


def _has_name_and_unit(cell: str) -> bool:
    return bool(split_heading(cell)[1]) and not as_unit(cell)


def _is_plainly_a_heading(cell: str) -> bool:
    """In a title such as "pump 940 nm, 2 W", the units belong to numbers."""
    return _has_name_and_unit(cell) and not re.search(r"(?:^|\s)[\d.]+\s+[^\W\d]+$", cell)


def _axis_labels(above: list[str]) -> list[str]:
    """Some spectrometers have no header, but the lines "XUNITS,NANOMETERS" and "YUNITS,ABSORBANCE"."""
    labels = dict(re.findall(r"^#*([XY])UNITS[=,;\t ]+(.*?)[,;\s]*$", "\n".join(above[:200]), re.MULTILINE))
    return [labels["X"], labels["Y"]] if len(labels) == 2 else []


def _is_unit_row(cells: list[str]) -> bool:
    # In a row of names, "k" is the extinction coefficient and not kelvin.
    units = [cell for cell in cells if as_unit(cell) and cell != "k"]
    return bool(units) and (cells[0] in units or 2 * len(units) >= sum(bool(cell.strip("-–—1 ")) for cell in cells))


def headings_in(line: str, shape: Shape, nearest: bool) -> list[str] | None:
    """The line's headings, if it can head rows of this shape."""
    dialect = shape.dialect
    text = re.sub(r'^\s*("?)(?:[#%!]+|//) *', r"\1", line)
    if "@" in text and len(swept := _swept_headings(text)) == shape.width:
        return swept
    if dialect.delimiter:
        cells = dialect.cells(text)
        if len(cells) > shape.width and is_comment(line) and not cells[0]:
            del cells[0]
        named = sum(map(bool, cells)) >= 2 and len(cells) >= shape.used
        splits = [cells + [""] * (shape.width - len(cells))] if named else []
        if as_unit(cells[0]) and len(cells) == shape.width:
            splits.append(cells)
    else:
        splits = []
    if not dialect.delimiter or (nearest and is_comment(line)):  # Scripts often write the header in another style.
        loose = [re.split(r"\s*\t\s*|\s{2,}", text.strip()), text.split(","), _WORD.findall(text), _words(text)]
        closed = re.split(r"(?<=[)\]])\s+(?![(\[])", text.strip())  # Names of several words, each with its unit.
        if all(is_familiar(split_heading(cell)[1]) for cell in closed):
            loose.append(closed)
        splits += [[cell.strip(' "') for cell in cells] for cells in loose if len(cells) == shape.width]
    for cells in splits:
        numeric = [count_numbers([dialect.number(cell)]) for cell in cells]
        # "Temperature, 300" is a setting, but "wavelength, 100, 300" heads a column for each temperature.
        if not numeric[0] and sum(numeric) != 1 and not cells[0].endswith((":", "=")):
            return cells
    return None


def _swept_headings(text: str) -> list[str]:
    """Split "x y z V (V) @ 1: a=1, b=2 V (V) @ 2: a=2, b=2", in which COMSOL's conditions hold blanks and commas."""
    plain, *swept = re.split(r'(?<=[\s,;|"])(?=[^\s,;|"=@(][^\s,;|"=@]*(?: \([^()@]*\))? @)', text)
    if any("@" not in cell for cell in swept) or "@" in plain:
        return []
    names = re.split(r"[,;|\t]", plain) if re.search(r"[,;|\t]", plain) else _WORD.findall(plain)
    cells = [cell.strip(' \t,;|"') for cell in names + swept]
    return [cell for cell in cells if cell]


def _words(text: str) -> list[str]:
    """Split at blanks, but keep a unit with the name before it."""
    words: list[str] = []
    for word in text.split():
        if words and word != "k" and as_unit(word) and not _has_name_and_unit(words[-1]):
            words[-1] += f" {word}"
        else:
            words.append(word)
    return words
