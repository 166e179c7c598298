"""The libraries of the extra `traces`, which only some formats need."""

import importlib
from pathlib import Path
from typing import Any

from levframe.plugin import InputError

INSTALL = 'the extra levframe[traces]: in a clone of levframe, pip install ".[traces]"'


def library(module: str, path: Path, kind: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(path.name, f"is {kind}, which needs {INSTALL}") from None
