"""A reader for each format. A file's first bytes say which it needs."""

import re
from pathlib import Path

from levframe.plugin import InputError
from levframe.plugin.tables.long import encoding_of

from ..series import FEWEST, Series
from . import hdf5, keysight, lecroy, matlab, numpy_files, rigol, rohde_schwarz, tdms, tektronix, text

_BINARY = (numpy_files, hdf5, matlab, tdms, keysight, tektronix, lecroy, rohde_schwarz)


def contents(path: Path) -> list[Series]:
    """The file's channels."""
    with path.open("rb") as file:
        start = file.read(8192)
    if not start:
        raise InputError(path.name, "is empty")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(path.name, "is an old or encrypted Excel file; save it as xlsx or CSV")
    reader = next((each for each in _BINARY if each.recognises(path, start)), text if _is_text(start) else rigol)
    found = reader.read(path, start)
    if not found:
        raise InputError(path.name, f"holds no trace: it has no signal with {FEWEST} or more samples")
    return found


def _is_text(start: bytes) -> bool:
    if start.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        return True
    decoded = start.decode(encoding_of(start), errors="replace")
    controls = len(re.findall(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", decoded))
    printable = len(re.findall(r"[\t\n\r -~]", decoded))
    return controls <= 2 and printable > 0.7 * len(decoded.replace("\0", ""))
