"""What a term adds to the design report."""

import attrs


@attrs.frozen
class Reported:
    """One key that a term adds to the table of each particle that it acts on."""

    unit: str
    label: str
    """Its name in words, for the report's text."""
    axes: bool = False
    """Whether it has a value for each of x, y and z."""
