"""One file, and what the user said about it."""

import warnings

import attrs

from levframe.plugin import ValidityWarning


@attrs.frozen
class Request:
    file: str
    """Its name, for messages."""
    sample_rate: float | None
    flags: bool
    """Whether the user is at the command line, and not in Python."""

    @property
    def rate_key(self) -> str:
        return "--sample-rate" if self.flags else "sample_rate"

    @property
    def channel_key(self) -> str:
        return "--channel" if self.flags else "channel"


def warn(message: str) -> None:
    warnings.warn(message, ValidityWarning, stacklevel=2)
