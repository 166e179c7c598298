"""Tables and lists as text."""

import textwrap
from collections.abc import Iterator, Sequence

_WIDTH = 110


def columns(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(len(row[n]) for row in rows if len(row) > n) for n in range(max(map(len, rows)))]
    for row in rows:
        cells = (cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=False))
        yield "   ".join(["  " + row[0].ljust(widths[0]), *cells]).rstrip()


def listed(title: str, items: Sequence[str]) -> list[str]:
    lines = [textwrap.fill(item, _WIDTH, initial_indent="  - ", subsequent_indent="    ") for item in items]
    return ["", title, *lines] if lines else []
