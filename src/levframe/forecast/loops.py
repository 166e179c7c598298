"""Asking each controller what it makes of the modes that it acts on."""

from collections.abc import Iterator

import numpy as np

from levframe.engine.cautions import reworded
from levframe.engine.linearise import ForceField, Modes
from levframe.engine.schedule import Setup, UseKey

_TOUCHED = 0.01  # The share of a loop's damping from which a mode counts as cooled by it.


def doubts(setup: Setup, field: ForceField, modes: Modes, dt: float) -> Iterator[str]:
    names, kinds = list(setup.particles), field.probe.kinds
    for path, (damping, _) in field.equivalents.items():
        rates = abs(damping[kinds])
        mode_rates = (modes.shares * rates).sum(axis=(1, 2))
        touched = modes.frequencies[mode_rates > _TOUCHED * rates.max()]
        frequencies = tuple(touched[np.isfinite(touched)].tolist())
        messages: list[str] = []
        for kind in np.unique(kinds[rates.any(axis=1)]):
            name = names[kind]
            messages += setup.uses[UseKey(path)].ask("mode_doubts", name, (frequencies,), dt=dt)[name]
        for message in dict.fromkeys(messages):
            yield reworded(message, f"{path}: ")
