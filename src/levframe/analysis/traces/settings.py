"""What a header or a file's attributes say about the recording, under any of the usual names."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin.tables.table import plain

from .labels import hertz_in, seconds_in, split_label

_RATE = r"(?:sampl(?:e|ing)?|samp|acquisition|acq|scan|data)(?:rate|freq|frequency)|fs|fsamp|fsample|srate|rate"
_STEP = (
    r"(?:sampl(?:e|ing)|time|horiz|horizontal|t)(?:interval|period|step|increment|inc)|(?:wf|x)?increment|xincr?|"
    r"dt|delta[tx]|(?:signal|h)resolution"
)
# The spaces of "100.000 0 kHz" group digits.
_VALUE = re.compile(r"(?:\w+:)?\s*([-+]?\d[\d.,]*?(?:(?<=\d{3}) \d+)*(?:[eE][-+]?\d+)?)(?![\d.]|,\d)\s*([^\s,;()]*)")


@attrs.frozen
class Settings:
    entries: tuple[tuple[str, str], ...] = ()
    """Names and values. The first of a name counts."""
    text: str = ""
    """Anything else that is written beside them."""

    @classmethod
    def of(cls, pairs: Iterable[tuple[str, Any]], text: str = "") -> "Settings":
        """From attributes and scalars of any type. Arrays are left out."""
        entries = []
        for name, value in pairs:
            if isinstance(value, np.ndarray | np.generic):
                # As text, the float32 nearest to 4e-7 is 4e-7.
                value = np.ravel(value)[0] if value.size == 1 else None
            if value is not None:
                entries.append((str(name), value.decode(errors="replace") if isinstance(value, bytes) else str(value)))
        return cls(tuple(entries), text)

    def within(self, outer: "Settings") -> "Settings":
        return Settings(self.entries + outer.entries, f"{self.text}\n{outer.text}")

    def word(self, names: str) -> str:
        """The value of the first setting whose name matches, once in lower case and without punctuation."""
        return next((value.strip() for name, value in self.entries if re.fullmatch(names, plain(name))), "")

    def number(self, names: str, size: Callable[[str], float | None] = lambda unit: 1.0) -> float | None:
        """`size` converts a unit that follows the number or the name. A bare number is in SI."""
        return next(self._numbers(names, size), None)

    def says(self, pattern: str) -> bool:
        return bool(re.search(pattern, "\n".join([self.text, *map(" ".join, self.entries)]), re.IGNORECASE))

    @property
    def step(self) -> float | None:
        """The seconds between samples."""
        rates = [1 / rate for rate in self._numbers(_RATE, hertz_in) if rate > 0]
        # LabVIEW writes a step of 1 for a waveform that was given none.
        steps = [step for step in self._numbers(_STEP, seconds_in) if step > 0 and step != 1]
        # A stated step is that of the saved samples, and a stated rate may be the converter's.
        if (self.number(r"(?:decimation|downsampl(?:e|ing))(?:factor)?") or 1) > 1:
            rates = []
        return next(iter(steps + rates), None)

    def _numbers(self, names: str, size: Callable[[str], float | None]) -> Iterator[float]:
        for label, value in self.entries:
            name, unit = (label, "") if re.fullmatch(names, plain(label)) else split_label(label)
            if not (re.fullmatch(names, plain(name)) and (match := _VALUE.match(value.strip()))):
                continue
            digits = match[1].replace(" ", "")
            if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):  # A decimal comma, or thousands.
                continue
            grouped = digits.count(",") > 1 or "." in digits
            factor = size(match[2] or unit) if match[2] or unit else 1.0
            try:
                number = float(digits.replace(",", "" if grouped else "."))
            except ValueError:
                continue
            if factor and math.isfinite(number):
                yield number * factor
