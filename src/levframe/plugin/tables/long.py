"""A table of any length, read a block at a time. Unlike `read_table`, it may have one column and rows of NaN."""

import codecs
import gzip
import io
import itertools
import math
import re
from collections.abc import Generator, Iterator
from pathlib import Path

import numpy as np

from ..keys.files import wide_encoding
from .dialect import count_numbers, detect, is_comment
from .layout import Shape, header
from .reader import (
    DELIMITERS,
    LINE_LENGTH_LIMIT,
    beyond,
    question_grouping,
    quick_reader,
    read_carefully,
    shown_text,
    without_padding,
)
from .workbook import sheet_lines

BLOCK = 2**19
"""In characters. The first block settles the layout."""
_LONGEST_FOOTER = 500
_OVERFLOW = re.compile(r"[-+]?(?:∞|1\.#(?:INF|IND|QNAN)\d*(?:[eE][-+]?\d+)?|\b(?i:inf(?:inity)?)\b)")
_COMMA_DECIMAL = re.compile(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*")


def encoding_of(start: bytes) -> str:
    """Of a file that starts with these bytes."""
    wide = wide_encoding(start)
    if wide:
        return wide
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def text_blocks(path: Path) -> Generator[str]:
    """The text of a file, gzipped or not, or of a workbook. A block ends with a line, unless that is very long."""
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PK\x03\x04":
        yield "\n".join(sheet_lines(path.read_bytes(), path.name, None)) + "\n"
        return
    with gzip.open(path) if magic.startswith(b"\x1f\x8b") else path.open("rb") as binary:
        encoding = encoding_of(binary.read(BLOCK))
        binary.seek(0)
        with io.TextIOWrapper(binary, encoding, errors="replace") as text:
            while block := text.read(BLOCK):
                yield block + text.readline(LINE_LENGTH_LIMIT)


class LongTable:
    """The layout is known at once, and the numbers follow from `rows`. A ValueError names the file and line."""

    def __init__(self, blocks: Iterator[str], name: str) -> None:
        self.name, self.notes = name, list[str]()
        """`notes` is what the user should be told. It is complete once all rows are read."""
        self._blocks = blocks
        self._head = self._lines(next(blocks, ""))
        lines = [_OVERFLOW.sub("nan", line) for line in self._head]
        self.shape, self._first, self.columns = _layout(lines, name)
        """`columns` are the places of those that hold numbers."""
        top, damaged = beyond(lines, self.shape, range(self._first - 1, -1, -1))
        self.preamble = self._head[: top + 1]
        self.headings, self.unit_row = header(self.preamble, self.shape)
        # Rows without a value belong to the data.
        for i in range(self._first - 1, top, -1):
            whole = len(self.shape.dialect.data_cells(lines[i])) == self.shape.width
            if whole and self.shape.fits(lines[i], min(1, self.shape.width - 1)) and not _counts(lines[i]):
                self._first = i
        self.notes += [self._skipped(i + 1, lines[i]) for i in damaged[:1] if i < self._first]
        self._below: list[tuple[int, str, str]] = []
        """The lines since the last row: their numbers, their text and what is wrong with them."""

    def rows(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Blocks of values, of shape (row, column), and each row's line. Cells without a number are not finite."""
        lines, number = self._head[self._first :], self._first + 1
        for block in itertools.chain(self._blocks, [None]):
            ended, last = not lines[-1].strip("\0\x1a␀"), lines.pop()
            if not ended and block is not None:
                raise ValueError(f"{self.name}, line {number + len(lines)}: is too long to be a row")
            if not ended and self._is_cut(last, lines):
                self.notes.append(f"{self.name}, line {number + len(lines)}: the file is cut short in this row")
            elif not ended:
                lines.append(last)
            values = None if self._below else self._at_once(lines)
            yield self._by_line(lines, number) if values is None else (values, np.arange(len(lines)) + number)
            number += len(lines)
            lines = self._lines(block or "")
        # What follows the last row is a footer, unless it looks like a row.
        damaged = [(at, line) for at, line, _ in self._below if self.shape.resembles(line) or _is_garbled(line)]
        if len(damaged) > 1 and damaged[0][0] == self._below[0][0]:
            raise ValueError(self._below[0][2])
        self.notes += [self._skipped(at, line) for at, line in damaged[:1]]

    def _lines(self, text: str) -> list[str]:
        if "\0" in text and re.search(r"\d", text):
            return without_padding(text, self.name)
        return text.split("\n")

    def _skipped(self, number: int, line: str) -> str:
        return f"{self.name}, line {number}: {shown_text(line)} is not a whole row of numbers, and is skipped"

    def _is_cut(self, line: str, above: list[str]) -> bool:
        """Whether a last line, which has no line end, stops sooner than those above it: "1.2" may be "1.25e-3"."""

        def length(text: str) -> tuple[int, int]:
            cells = self.shape.dialect.data_cells(text)[: self.shape.used]
            return len(cells), len("".join(cells[-1:]).lstrip("+-"))

        if not re.match(r'[\s",;]*[-+.\d]', line):
            return False
        lengths = [length(text) for text in above[-200:] if self.shape.fits(text, 1)]
        # Among numbers that all have an exponent or a set number of decimals, one without is a stub.
        forms = {_form(text) for text in above[-200:] if text.strip()}
        odd = len(forms) == 1 and _form(line) not in forms
        return len(lengths) > 10 and (odd or length(line) < min(lengths))

    def _at_once(self, lines: list[str]) -> np.ndarray | None:
        """The values, if every line is an ordinary row."""
        dialect, text = self.shape.dialect, "\n".join(lines)
        if not text.strip() or any(mark in text for mark in ("#", "%", "!", "//")):
            return None
        if dialect.delimiter:
            cells = text.count(dialect.delimiter) + len(lines)
        else:
            cells = self.shape.width * len(lines) if len(self.columns) == self.shape.width else len(text.split())
        if cells != self.shape.width * len(lines):
            return None
        if dialect.decimal == ",":
            if "." in text or dialect.delimiter == ",":
                return None
            lines = text.replace(",", ".").split("\n")
        some = None if len(self.columns) == self.shape.width else self.columns
        try:
            values = np.loadtxt(lines, delimiter=dialect.delimiter, comments=None, quotechar='"', usecols=some, ndmin=2)
        except ValueError:
            return None
        return values if values.shape == (len(lines), len(self.columns)) else None

    def _by_line(self, lines: list[str], first: int) -> tuple[np.ndarray, np.ndarray]:
        shape, quickly = self.shape, quick_reader(self.shape)
        rows, numbers = [], []
        for number, line in enumerate(lines, first):
            row = quickly(line) if line.strip(" \t,;") else None
            if row is None or len(row) != shape.width:
                cells = shape.dialect.data_cells(_OVERFLOW.sub("nan", line))
                if not cells or (line in self.preamble[-3:] and not self._below):
                    continue
                try:
                    row = read_carefully(cells, shape, shape.width, f"{self.name}, line {number}")
                except ValueError as error:
                    self._below.append((number, line, _without_keys(error)))
                    if len(self._below) > _LONGEST_FOOTER:
                        raise ValueError(self._below[0][2]) from None
                    continue
            if self._below:
                # A footer may hold a number or two, but no whole rows.
                whole = sum(not math.isnan(value) for value in row) >= min(2, len(self.columns))
                if whole:
                    raise ValueError(self._below[0][2])
                continue
            rows.append(row)
            numbers.append(number)
        return np.array(rows).reshape(-1, shape.width)[:, self.columns], np.array(numbers)


def _without_keys(error: ValueError) -> str:
    """The advice to set `decimal` is for scenarios."""
    return re.sub(r"(?:if thousands.*)?set `decimal`.*", "save it without separators of thousands", str(error))


def _is_garbled(line: str) -> bool:
    return bool(re.search("[\0-\x08␀\ufffd]", line)) and bool(line.strip("\0␀"))


def _counts(line: str) -> bool:
    cells = re.split(r"[\s,;]+", line.strip(" \t,;"))
    return len(cells) > 1 and cells == list(map(str, range(len(cells))))


def _form(line: str) -> str:
    """The end of a row from its last decimal mark, with every digit as 0."""
    match = re.search(r'(?:[.,]\d*)?(?:[eE][-+]?\d*)?(?=[\s,;"]*$)', line)
    return re.sub(r"\d", "0", match[0].replace("-", "+")) if match else ""


def _layout(lines: list[str], name: str) -> tuple[Shape, int, list[int]]:
    """What a row looks like, the first one, and its columns of numbers."""
    numeric = [line for line in lines if not is_comment(line) and re.search(r"\d", line)]
    # A header may be longer than a short table, and has numbers of its own.
    numeric = [line for line in numeric if not re.match(r'[\s"]*[^\W\d]', line)] or numeric
    longest = max(map(len, numeric[:1000]), default=1)
    sample = numeric[:: 1 + len(numeric) // max(10, min(100, 20_000 // longest))]
    delimiters: tuple[str | None, ...] = DELIMITERS
    # In "0,012" and "-0,5" the comma cannot part two whole numbers.
    if all(map(_COMMA_DECIMAL.fullmatch, sample)) and any(re.search(r"-0,|,0\d", line) for line in numeric):
        delimiters = (";",)
    found = []
    for least in (2, 1):
        if shape := Shape.of(sample, detect(sample, None, delimiters, least), least):
            found.append((shape, least, [line for line in sample if shape.fits(line, least)]))
            if len(found[-1][2]) > len(sample) / 2:
                found = found[-1:]
                break
    # If few lines fit, the first that does not will be named when the rows are read.
    shape, least, fitting = next((each for each in found if each[2]), (None, 0, []))
    if shape is None:
        raise ValueError(f"{name} has no rows of numbers")
    try:
        question_grouping(sample, shape, name)
    except ValueError as error:
        raise ValueError(_without_keys(error)) from None
    first = next(i for i, line in enumerate(lines) if shape.fits(line, least))
    # pandas heads unnamed columns with 0, 1 and so on. Below such a header, time or the index starts again.
    if _counts(lines[first]) and re.match(r"0(\.0)?[\s,;]", "".join(lines[first + 1 : first + 2])):
        first += 1
    rows = [row for row in map(shape.dialect.numbers, fitting) if len(row) == shape.width]
    columns = [i for i in range(shape.width) if count_numbers([row[i] for row in rows])]
    if not (columns := [i for i in columns if i not in shape.text_columns]):
        raise ValueError(f"{name} has no rows of numbers")
    return shape, first, columns
