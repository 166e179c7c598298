"""A term's constants as rows of numbers, and as the `c` of a kernel function."""

import functools
import keyword
import math
import numbers
from collections import namedtuple
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .state import Drive, Phase, Reading

NUMBER, FLAG, ARRAY, DRIVE = "number", "flag", "array", "drive"
COMPLEX = "complex"
Form = str | int
"""That of a variable: NUMBER, COMPLEX or a tuple's length."""


class Source(NamedTuple):
    """The kind of a `Reading`."""

    path: str
    form: Form


Shape = tuple[tuple[str, Any], ...]
"""Each constant's name and kind: NUMBER, FLAG, ARRAY, DRIVE, a tuple's length or a Source. The kernel depends on this
alone. A term's variables have a shape too, whose kinds are forms."""


def form_of(value: Any) -> Form:
    if isinstance(value, numbers.Real):
        return NUMBER
    if isinstance(value, numbers.Complex):
        return COMPLEX
    if isinstance(value, tuple) and len(value) > 1 and all(isinstance(item, numbers.Real) for item in value):
        return len(value)
    raise ValueError(f"a variable is a real number, a complex one, or a tuple of real ones; got {value!r}")


def suffixes(form: Form) -> list[str]:
    """What tells apart the real numbers that make up a variable."""
    if isinstance(form, int):
        return [f"_{index}" for index in range(form)]
    return ["_real", "_imag"] if form == COMPLEX else [""]


def components(value: Any) -> list[float]:
    """Those real numbers."""
    form = form_of(value)
    if form == COMPLEX:
        return [value.real, value.imag]
    return [float(value)] if form == NUMBER else list(map(float, value))


def check_name(name: Any, what: str) -> None:
    if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
        raise ValueError(f"{name!r} cannot name a {what}")


def shape_of(constants: Mapping[str, Any]) -> Shape:
    return tuple((name, _kind(name, value)) for name, value in constants.items())


def _kind(name: str, value: Any) -> Any:
    check_name(name, "constant")
    if isinstance(value, Reading):
        return Source(value.path, form_of(value.like))
    if isinstance(value, bool | np.bool_):
        return FLAG
    if isinstance(value, float | numbers.Real):
        return NUMBER
    if isinstance(value, Drive):
        return DRIVE
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.size and value.dtype.kind in "fiub":
        return ARRAY
    if isinstance(value, tuple) and value and all(isinstance(item, numbers.Real) for item in value):
        return len(value)
    raise ValueError(
        f"the constant {name!r} must be a number, a tuple of numbers, a 1-D real array, a Drive or a Reading"
    )


def row_names(shape: Shape) -> list[str]:
    """One name for each row. An array is a place in the pool of tables; a drive's phase is frequency·t + offset."""
    parts = {NUMBER: [""], FLAG: ["_flag"], ARRAY: ["_start", "_size"], DRIVE: ["_frequency", "_offset"]}
    names: list[str] = []
    for name, kind in shape:
        if isinstance(kind, str):
            names += (name + suffix for suffix in parts[kind])
        elif isinstance(kind, int):
            names += (name + suffix for suffix in suffixes(kind))
    return names


def flatten(constants: Mapping[str, Any], place: Callable[[np.ndarray], int]) -> list[float]:
    """The rows' values. `place` puts an array into the pool and says where."""
    rows: list[float] = []
    for value in constants.values():
        if isinstance(value, Drive):
            rows += value.frequency, 0.0
        elif isinstance(value, np.ndarray):
            rows += place(value), value.size
        elif not isinstance(value, Reading):  # That has the rows of its variable.
            rows += value if isinstance(value, tuple) else [value]
    return rows


@functools.cache
def record_class(names: tuple[str, ...]) -> type:
    """The class of `c` or of `m`. numba cannot pass an empty one."""
    return namedtuple("Constants", names or ("none",))


def in_python(constants: Mapping[str, Any], t: float = 0.0) -> Any:
    """`c` for calling a kernel function from Python at time `t`."""

    def seen(value: Any) -> Any:
        if isinstance(value, Reading):
            return value.like
        if isinstance(value, Drive):
            return Phase(math.cos(math.tau * value.frequency * t), math.sin(math.tau * value.frequency * t))
        return value if isinstance(value, tuple | np.ndarray) else np.float64(value)

    return record_class(tuple(constants))(*(map(seen, constants.values()) if constants else [0.0]))
