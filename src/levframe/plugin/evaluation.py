"""A term's kernel functions at one place, from plain Python."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from . import si
from .constants import in_python
from .functions import takes_field
from .state import State
from .terms import Setting


def evaluate(term: Any, function: str, setting: Setting, position: Iterable[float], **state: float) -> np.ndarray:
    """One of a term's kernel functions, for the particle at rest at t = 0. `state` sets more of what it sees.

    The "field" and the "intensity" of the beams of one source are those of their sum.
    """
    if function == "field" and not term.function("field"):
        members = attrs.evolve(setting, beam=term).members
        if members[0] is not term:
            return np.sum([evaluate(each, "field", setting, position) for each in members], axis=0)
    call = term.function(function)
    if call is None:
        raise ValueError(f"the model {term.model!r} has no kernel function {function!r}")
    particle = setting.particle
    c = in_python(term.constants(setting), state.get("t", 0.0))
    own = {"t_int": particle.t_int, "mass": particle.mass, "radius": particle.radius}
    own |= {"charge": particle.charge * si.ELEMENTARY_CHARGE, **dict(zip("xyz", position, strict=True))}
    s = State(**{name: np.float64(value) for name, value in (own | state).items()})
    beam = term if function == "intensity" else setting.beam
    field = [evaluate(beam, "field", setting, position)] if takes_field(term, function) else []
    with np.errstate(all="ignore"):
        return np.array(call(s, c, *field), dtype=complex if function == "field" else float)
