"""Declaring the keys of a scenario table as attrs fields. The metadata feeds errors, docs and the lab's forms."""

import math
import numbers
import sys
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from .errors import under
from .units import as_text, parse_quantity, with_number

Vector = tuple[float, float, float]


class Unnamed(tuple[float, ...]):
    """A vector's default, where leaving the key out means more than its value. It is not written to a scenario."""


class Amount(float):
    """The value of a `change_of` key, in the SI `unit` that it got from the other key."""

    unit = ""


@attrs.frozen
class Quantity:
    """What a numeric key accepts."""

    unit: str
    sizes: tuple[int, ...] = (1,)
    positive: bool = False
    minimum: float = -math.inf
    maximum: float = math.inf
    plausible: tuple[float, float] = (0.0, math.inf)
    unlimited: bool = False

    def convert(self, value: Any) -> float | tuple[float, ...]:
        """A float, or a tuple of the largest size. A single value fills the tuple."""
        value = as_text(value)
        value = value.tolist() if isinstance(value, np.ndarray) else value
        many = isinstance(value, Sequence) and not isinstance(value, str)
        values = tuple(map(self.number, value if many else [value]))
        if len(values) not in self.sizes or (many and self.sizes == (1,)):
            wanted = "one value, not a list" if self.sizes == (1,) else " or ".join(map(str, self.sizes)) + " values"
            raise ValueError(f"takes {wanted}; got {value!r}")
        if self.sizes == (1,):
            return values[0]
        return values * max(self.sizes) if len(values) == 1 else values

    def number(self, value: Any) -> float:
        value = as_text(value)
        if self.unlimited and value in ("none", math.inf):
            return math.inf
        if isinstance(value, str):
            number = parse_quantity(value, self.unit)
        elif isinstance(value, numbers.Real) and not isinstance(value, bool):
            number = math.inf if isinstance(value, int) and abs(value) > sys.float_info.max else float(value)
        else:
            raise ValueError(f'takes a number, or text such as "{f"1.5 {self.unit}".strip()}"; got {value!r}')
        if not math.isfinite(number):
            raise ValueError(f"must be a finite number; got {value!r}")
        if self.positive and number <= 0:
            raise ValueError(f"must be positive; got {value!r}")
        if number < self.minimum:
            raise ValueError(f"must be at least {self.show(self.minimum)}; got {value!r}")
        if number > self.maximum:
            raise ValueError(f"must be at most {self.show(self.maximum)}; got {value!r}")
        return number

    def difference(self, value: Any) -> Amount:
        """As a change, so that 1 °C is 1 K."""
        value = f"{value!r} {value.unit}" if isinstance(value, Amount) else value
        self.question(value)
        number = self.number(value)
        if isinstance(value, str) and self.unit == "K":
            number -= parse_quantity(with_number(value, 0), self.unit)
        amount = Amount(self.number(number))
        amount.unit = self.unit
        return amount

    def question(self, value: Any) -> None:
        """Refuse a number without a unit that was very likely not meant as SI."""
        value = as_text(value)
        if isinstance(value, list | tuple):
            for item in value:
                self.question(item)
            return
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            return
        low, high = self.plausible
        if number and math.isfinite(number) and value is not True and not low <= abs(number) <= high:
            scaled = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "k": 1e3} if self.unit.isalpha() else {}
            likely = [
                f'"{number:g} {p}{self.unit}"' for p, scale in scaled.items() if low <= abs(number) * scale <= high
            ]
            likely = [f'"{number:g} deg"'] if self.unit == "rad" else likely
            hint = f"Did you mean {' or '.join(likely)}? " if likely else ""
            raise ValueError(
                f"a bare number is SI, so this is {self.show(number)}. {hint}"
                f'Write the unit, as in "{self.show(number)}" if that is what you mean'
            )

    def show(self, number: float) -> str:
        return f"{number:g} {self.unit}".strip()


def quantity(
    unit: str,
    default: Any = attrs.NOTHING,
    *,
    help: str = "",
    size: int | tuple[int, ...] = 1,
    positive: bool = False,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    plausible: tuple[float, float] = (0.0, math.inf),
    unlimited: bool = False,
) -> Any:
    """A key that holds a physical value, kept as a float in the SI `unit` ("" for a pure number).

    `size=3` makes it a tuple of three, and `size=(1, 3)` also lets one value stand for all. A default of None makes
    it optional. A scenario's bare number outside the `plausible` magnitudes is refused until it is given a unit.
    A limit that is `unlimited` also takes "none", and is then infinite.
    """
    spec = Quantity(unit, (size,) if isinstance(size, int) else size, positive, minimum, maximum, plausible, unlimited)

    def convert(value: Any, field: Any) -> Any:
        if default is None and (value is None or (isinstance(value, str) and value == "auto")):
            return None
        if isinstance(value, Unnamed):
            return value
        with under(field.name):
            return spec.convert(value)

    converter = attrs.Converter(convert, takes_field=True)
    return attrs.field(default=default, kw_only=True, converter=converter, metadata={"quantity": spec, "help": help})


def change_of(key: str, default: Any = attrs.NOTHING, *, help: str = "") -> Any:
    """A key of a `Dynamics` that holds the size of a change, in the unit of the value whose path is in `key`."""
    return attrs.field(default=default, kw_only=True, converter=as_text, metadata={"change_of": key, "help": help})


def direction(default: Any = attrs.NOTHING, *, help: str = "") -> Any:
    """A key that holds a unit vector, given as "x", "-z" or three numbers of any length."""

    def convert(value: Any, field: Any) -> Vector | None:
        if value is None and default is None:
            return None
        with under(field.name):
            return _unit_vector(value)

    converter = attrs.Converter(convert, takes_field=True)
    return attrs.field(default=default, kw_only=True, converter=converter, metadata={"direction": True, "help": help})


def _unit_vector(value: Any) -> Vector:
    if isinstance(value, str):
        axis = value.strip().lower().replace("−", "-")
        if axis not in [sign + name for sign in ("", "+", "-") for name in "xyz"]:
            raise ValueError(f'takes an axis such as "x" or "-z", or three numbers; got {value!r}')
        value = [(-1.0 if axis[0] == "-" else 1.0) if name == axis[-1] else 0.0 for name in "xyz"]
    x, y, z = Quantity("", (3,)).convert(value)  # type: ignore[misc]
    length = math.hypot(x, y, z)
    if length == 0:
        raise ValueError("a direction cannot be zero")
    if abs(length - 1) < 1e-14:  # Normalising twice would change the last bit on a round trip.
        return x, y, z
    return x / length, y / length, z / length


def option(default: Any = attrs.NOTHING, *, help: str = "") -> Any:
    """Any other key, checked against its annotation.

    That may be bool, int, str, a Literal, DataFile, an attrs class, a SpectralSource, a tuple of one of these, a
    union of plain types, or any of them or None.
    """
    return attrs.field(default=default, kw_only=True, converter=_frozen, metadata={"help": help})


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value
