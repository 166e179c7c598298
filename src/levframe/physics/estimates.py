"""Estimating what an effect would change, from a forecast and in plain Python."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from levframe.plugin import Forecast, Setting, evaluate, si

MATTERS = 0.1
"""The change of a printed number from which an effect that is left out gets a warning."""


def light_of(beam: Any, setting: Setting, position: Iterable[float]) -> float:
    """The intensity of one beam."""
    return float(evaluate(beam, "intensity", attrs.evolve(setting, beam=beam), position)[0])


def relaxed(start: Any, heating: Any, damping: Any, time: Any) -> np.ndarray:
    """The temperature of the motion after a finite time: dT/dt = heating/k − damping × T."""
    decay = np.clip(np.asarray(damping) * time, -50, None)
    share = np.divide(-np.expm1(-decay), decay, out=np.ones_like(decay), where=decay != 0)
    return start * np.exp(-decay) + heating / si.BOLTZMANN * time * share


def change(new: Any, old: Any) -> float:
    """The largest relative change among the values that are known."""
    with np.errstate(all="ignore"):
        shares = abs(np.divide(new, old) - 1)
    return float(np.max(shares, initial=0.0, where=~np.isnan(shares)))


def moves(forecast: Forecast) -> bool:
    """Whether the particle is trapped, and the forecast knows what damps and heats it."""
    return bool(forecast.stable) and math.isfinite(sum(forecast.damping) + sum(forecast.heating))


def figures(values: Any) -> str:
    """To three significant figures, as in "1250, 2480, 25500"."""
    return ", ".join(f"{float(f'{value:.3g}'):g}" for value in np.atleast_1d(values))


def path_of(term: Any, setting: Setting, default: str) -> str:
    return next((path for path, each in setting.terms.items() if each is term), default)


def turn_on(path: str, model: str) -> str:
    """Below a table's header, a dotted key would belong to that table."""
    instead = f", in place of any [{path}]" if path == "baths.gas" else ""
    return f'To turn it on, put this line at the top of the scenario{instead}: `{path}.model = "{model}"`'
