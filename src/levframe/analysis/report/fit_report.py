"""`fit`, and the object that it returns."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from levframe.scenario import Scenario, load

from ..inference.fitting import fitted
from .comparison_text import fit_text
from .values import Values


class Fit(Values):
    """Print it to read it, or index it by the keys of `levframe fit --json`. `scenario` has the fitted values."""

    def __init__(self, values: Mapping[str, Any], scenario: Scenario) -> None:
        super().__init__(values)
        self.scenario = scenario

    def __repr__(self) -> str:
        return fit_text(self)


def fit(scenario: Scenario | str | os.PathLike[str], free: str | Sequence[str]) -> Fit:
    """Adjust the keys that `free` names, by their dotted paths, until the design report matches `[[measured]]`.

    An entry of `[uncertainty]` is a prior for a free key. Any other key is held, and its uncertainty enters the errors.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    return Fit(*fitted(scenario, [free] if isinstance(free, str) else list(free)))
