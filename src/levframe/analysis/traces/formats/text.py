"""CSV, other text and workbooks. They are parsed once, into a temporary file."""

import itertools
import re
from pathlib import Path

import numpy as np

from levframe.plugin import InputError
from levframe.plugin.tables.long import LongTable, text_blocks

from ..request import warn
from ..series import Series, Spool, stored
from ..settings import Settings
from .columns import with_axes
from .rohde_schwarz import pair
from .text_header import labels, settings_in, without_side_header
from .text_rows import along_rows, is_along_rows

_LENGTH = r"recordlength|points|(?:numberof|num)(?:data)?(?:points|samples)|noofpoints|segmentsize"


def read(path: Path, start: bytes) -> list[Series]:
    header, samples = pair(path)
    paired = header.is_file() and samples.is_file() and "RecordLength:" in _start(header)
    blocks = text_blocks(samples if paired else path)
    try:
        first, beside = without_side_header(next(blocks, ""))
        text = itertools.chain([first], blocks)
        if is_along_rows(first):
            return with_axes(along_rows(text, path.name))
        return _columns(LongTable(text, (samples if paired else path).name), _exported(header) if paired else beside)
    except InputError:
        raise
    except ValueError as error:  # The table reader's, which names the file.
        raise InputError("", re.sub(r"set `sheet` to one of", "save one as CSV, from", str(error))) from None
    finally:
        blocks.close()


def _start(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(2**16).decode("latin-1")


def _exported(header: Path) -> Settings:
    """Rohde & Schwarz's settings, as "RecordLength:1000:" on each line of a file of their own."""
    pairs = re.findall(r"^(\w+):([^:\r\n]*)", _start(header), re.MULTILINE)
    names = {"Resolution": "SignalResolution", "BaseUnit": "YUnit"}
    stated = dict(pairs)
    return Settings.of([*pairs, *((new, stated[old]) for old, new in names.items() if old in stated), ("XUnit", "s")])


def _columns(table: LongTable, beside: Settings) -> list[Series]:
    spool, width = Spool(), len(table.columns) + 1
    for values, lines in table.rows():
        spool.write(np.column_stack([values, lines]).tobytes())
    size, settings = spool.size // (8 * width), beside.within(settings_in(table))
    *reads, lines_of = (stored(spool, 8 * n, "f8", stride=8 * width) for n in range(width))
    segments = int(settings.number("segments") or 1) if settings.number("segmentsize") else 1
    promised = segments * int(settings.number(_LENGTH) or 0)
    if promised > size + 1:
        if segments > 1:
            raise InputError(table.name, f"is cut short: it has {size:,} of the {promised:,} rows in its segments")
        warn(f"{table.name}: seems cut short: it has {size:,} of the {promised:,} rows that its header promises")
    else:
        for note in table.notes:
            warn(note)
    columns = [
        Series(name, size, read, unit, lines=lines_of, settings=settings)
        for (name, unit), read in zip(labels(table, settings), reads, strict=True)
    ]
    if len(columns) == 1 and size > 100 and columns[0].read(0, 1)[0] == size - 1:  # The first line counts the others.
        columns = [columns[0].part(1, size)]
    signals = with_axes(columns)
    return [part for signal in signals for part in signal.segments(segments)] if segments > 1 else signals
