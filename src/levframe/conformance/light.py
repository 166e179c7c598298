"""That a beam's field agrees with its intensity and its keys, and a shortcut with the function that it stands for."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from levframe.plugin import si
from levframe.plugin.functions import SHORTCUTS
from levframe.plugin.state import State

Function = Callable[[State], Any]
TOLERANCE = 1e-3
TURN = 0.7
"""The change of `phase` that is tried."""
_BRIGHT = 0.01  # Of the peak. A beam may take its faint tails in other ways.


def shortcut_problems(functions: Mapping[str, Function], states: list[State]) -> Iterator[str]:
    for name, faster in SHORTCUTS.items():
        if faster in functions and "shortcut_applies" not in functions:
            yield f"shortcut: `{faster}` needs `shortcut_applies`, to say where it holds"
        elif faster in functions:
            for s in filter(functions["shortcut_applies"], states):
                full, quick = (np.array(functions[each](s)) for each in (name, faster))
                if not np.allclose(quick, full, rtol=1e-9, atol=1e-12 * abs(full).max()):
                    yield f"shortcut: `{faster}` is not `{name}` at {_place(s)}, where `shortcut_applies`"
                    break


def field_problems(
    functions: Mapping[str, Function], turned: Function, wavelength: float, states: list[State]
) -> Iterator[str]:
    """`turned` is the field with `phase` greater by TURN."""
    field, lights = functions["field"], np.array([functions["intensity"](s)[0] for s in states])
    step = 1e-4 * wavelength
    for s, light in zip(states, lights, strict=True):
        if not light > _BRIGHT * lights.max():
            continue
        e, *slopes = np.array(field(s))
        ahead, behind = (
            np.array([field(s._replace(**{x: getattr(s, x) + side}))[0] for x in "xyz"]) for side in (step, -step)
        )
        squared = si.EPSILON_0 * si.LIGHT_SPEED / 2 * np.vdot(e, e).real
        if abs(squared - light) > TOLERANCE * lights.max():
            yield f"field: ε₀c|E|²/2 is {squared:.6g} at {_place(s)}, and `intensity` is {light:.6g}"
        elif abs((ahead - behind) / (2 * step) - slopes).max() > TOLERANCE * abs(e).max() / wavelength:
            yield f"gradient: the last three values of `field` are not the gradient of the first at {_place(s)}"
        elif not np.allclose(turned(s)[0], e * np.exp(1j * TURN), rtol=0, atol=TOLERANCE * abs(e).max()):
            yield "field: it must have the factor e^(i·phase)"
        else:
            continue
        return


def _place(s: State) -> str:
    return f"({s.x:.3g}, {s.y:.3g}, {s.z:.3g}) m"
