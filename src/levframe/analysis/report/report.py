"""The object that `inspect` returns."""

from typing import TYPE_CHECKING

from .text import describe
from .values import Values

if TYPE_CHECKING:
    import xarray


class Report(Values):
    """A design report. Print it to read it, or index it by the keys of `levframe inspect --json`.

    Values are in SI, with frequencies in Hz, and None where they do not apply.
    """

    def __repr__(self) -> str:
        return describe(self._values)

    def dataset(self) -> "xarray.Dataset":
        """Every number, with its unit, on the dimensions of the sweep, the particle and the axis. None becomes NaN.

        A nested one has its dotted name, as "heating.baths.gas.power". `held` is `stable`, and at least 10 kT deep.
        """
        from .dataset import dataset_of

        return dataset_of(self._values)
