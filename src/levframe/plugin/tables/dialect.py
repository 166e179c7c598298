"""How a file separates its cells and writes its numbers."""

import csv
import math
import re
from collections import Counter

import attrs

COMMENT_MARKS = ("#", "%", "//", "!")
MISSING = frozenset({"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "---", "—", "–"})
# What a spreadsheet writes for a failed formula, in any language, or for a number too wide for its column.
_FAILED = r"#(?:[¡¿]?[^\W\da-z_][^\Wa-z]*(?:/0)?[!?]|N/[ADB]|NV|Н/Д|NUL!|GETTING_DATA)"
ERROR_CELL = re.compile(rf"{_FAILED}|#{{3,}}|Err:\d{{3}}")
_CELL_END = r'"?\s*(?:[,;|\t]|$)|"?\s+"?[-+.#\d]'
_FAILED_ROW = re.compile(rf"""{_FAILED}(?:{_CELL_END})|#{{3,}}"?[\s,;|]+"?[-+.]?\d[-+\d.,eE\s;|"]*$""")
_TRAILING_COMMENT = re.compile(rf"\s(?:%|//)\s.*|(?<!#)(?!(?:{_FAILED}|#{{3,}})(?:{_CELL_END}))#.*")
_OTHER = {".": ",", ",": "."}
_LOOKALIKES = str.maketrans("−－．，", "--.,")
_NUMBERS = {mark: re.compile(rf"[-+]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?") for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}'’ \xa0\u202f]\d{{3}})+([{mark}]\d*)?")
    for mark, other in _OTHER.items()
}


@attrs.frozen
class Dialect:
    delimiter: str | None
    """None for any run of blanks."""
    decimal: str
    stated: bool = False
    """Whether the user gave the decimal mark, so that "1,020" cannot be misread."""
    mixed: bool = False
    """Whether the other mark is taken too, where it cannot be a separator of thousands."""

    def cells(self, line: str) -> list[str]:
        if '"' not in line or len(line) > csv.field_size_limit():
            return [cell.strip() for cell in line.split(self.delimiter)]
        text = line if self.delimiter else line.strip().replace("\t", " ")
        return [
            cell.strip() for cell in next(csv.reader([text], delimiter=self.delimiter or " ", skipinitialspace=True))
        ]

    def data_cells(self, line: str) -> list[str]:
        """No cells for a comment or an empty row."""
        if is_comment(line):
            return []
        cells = self.cells(line if '"' in line else _TRAILING_COMMENT.sub("", line))
        return cells if any(cells) else []

    def number(self, cell: str) -> float | None:
        """NaN for an empty cell, and None for one that is not a number."""
        cell = cell.translate(_LOOKALIKES).removeprefix("'")
        if not _NUMBERS[self.decimal].fullmatch(cell):
            if cell.casefold() in MISSING:
                return math.nan
            grouped = _GROUPED[self.decimal].fullmatch(cell)
            if grouped:
                if not (self.stated or grouped[1] or not set(cell) & set(".,")):
                    return None
                cell = re.sub(rf"[^-+\d{self.decimal}]", "", cell)
            elif not (self.mixed and _NUMBERS[_OTHER[self.decimal]].fullmatch(cell)):
                return None
        value = float(cell.replace(",", ".").lower().replace("d", "e"))
        return value if math.isfinite(value) else None

    def numbers(self, line: str) -> list[float | None]:
        return [self.number(cell) for cell in self.data_cells(line)]


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    return text.startswith(COMMENT_MARKS) and not _FAILED_ROW.match(text)


def looks_numeric(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return any(Dialect(None, mark, stated=True).number(cell) is not None for mark in ".,")


def count_numbers(row: list[float | None]) -> int:
    return sum(value is not None and not math.isnan(value) for value in row)


def detect(sample: list[str], decimal: str | None, delimiters: tuple[str | None, ...], least: int = 2) -> Dialect:
    """The dialect in which most of the sample reads as rows of at least so many numbers. The first wins a tie."""

    def score(dialect: Dialect) -> float:
        rows = [row for row in map(dialect.numbers, sample) if count_numbers(row) >= least]
        # A wrong delimiter cuts cells apart, so that rows differ in width or leave stubs that are not numbers.
        commonest = max(Counter(map(len, rows)).values(), default=0)
        return sum(1 - 0.5 * row.count(None) / len(row) for row in rows) + 0.01 * commonest

    strict = [Dialect(each, mark, bool(decimal)) for each in delimiters for mark in decimal or ".,"]
    delimiter = max((attrs.evolve(each, mixed=not decimal) for each in strict), key=score).delimiter
    marked = [each for each in strict if each.delimiter == delimiter]
    best = max(marked, key=lambda each: sum(count_numbers(each.numbers(line)) for line in sample))
    return attrs.evolve(best, mixed=not decimal)
