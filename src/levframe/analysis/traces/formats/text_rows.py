"""Text in which each trace is one long row, as MATLAB writes a row vector."""

import re
from collections.abc import Iterator

import numpy as np

from levframe.plugin import InputError
from levframe.plugin.tables.dialect import is_comment, looks_numeric

from ..labels import split_label
from ..series import Series, Spool, stored
from .text_header import settings_above

_WIDEST = 200  # Columns. A table with more has time along its rows.
_MARKS = ";\t,"


def _delimiter(line: str) -> str | None:
    return next((mark for mark in _MARKS if line.count(mark) >= _WIDEST), None)


def _is_row(line: str) -> bool:
    cells = line.split(_delimiter(line), _WIDEST)
    return len(cells) > _WIDEST and not is_comment(line) and looks_numeric(cells[-2].strip())


def is_along_rows(text: str) -> bool:
    return any(map(_is_row, text.split("\n", 200)[:200]))


def along_rows(blocks: Iterator[str], file: str) -> list[Series]:
    lines = next(blocks).split("\n")
    top = next(n for n, line in enumerate(lines) if _is_row(line))
    if top and lines[top - 1].startswith("chunk"):
        raise InputError(file, "has LabOne's chunks along its rows, and no time. Save it as HDF5 or MATLAB")
    delimiter, settings = _delimiter(lines[top]), settings_above(lines[:top], None, [], [])
    rows: list[Series] = []
    spool, name, start = Spool(), "", 0
    for number, cells, ends in _pieces("\n".join(lines[top:]), blocks, delimiter, top + 1):
        if spool.size == start and cells and not looks_numeric(cells[0].strip()):
            name = cells.pop(0).strip(' "')
        try:
            spool.write(np.array([cell.strip(' "').replace(",", ".") or "nan" for cell in cells], float).tobytes())
        except ValueError:
            raise InputError(f"{file}, line {number}", "has a cell that is not a number") from None
        if ends and spool.size > start:
            size = (spool.size - start) // 8
            if rows and size != rows[0].size:
                raise InputError(f"{file}, line {number}", f"has {size:,} numbers, and the first row {rows[0].size:,}")
            label, unit = split_label(name)
            rows.append(Series(label, size, stored(spool, start, "f8"), unit, settings=settings))
            name, start = "", spool.size
    return rows


def _pieces(
    text: str, blocks: Iterator[str], delimiter: str | None, number: int
) -> Iterator[tuple[int, list[str], bool]]:
    """A line's number, some of its cells, and whether they are its last."""
    while True:
        block = next(blocks, None)
        *lines, rest = (text if block is not None else text + "\n").split("\n")
        for line in lines:
            line = re.sub(r"[\s,;]$", "", line.rstrip())
            yield number, line.split(delimiter) if line and not is_comment(line) else [], True
            number += 1
        if block is None:
            return
        some, mark, rest = rest.rpartition(delimiter or " ")
        yield number, some.split(delimiter) if mark else [], False
        text = rest + block
