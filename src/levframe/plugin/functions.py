"""The table of kernel functions: what each returns, how the terms' results combine, and when it is called."""

from typing import Any, Literal

import attrs

from .jit import ignores_argument, names_read, state_fields_read

Stage = Literal["step", "pairs", "slow", "variables", "stepping", "report"]
PER_VARIABLE = 0
"""The width of a function that returns an entry for each of the term's variables or sums."""
DECLARED = -1
"""That of one which returns as many numbers as the term's `pair_width`."""


@attrs.frozen
class KernelFunction:
    width: int
    """How many numbers it returns."""
    combined: Literal["summed", "any", "kept"]
    """The terms' results are added up, or one that is true decides, or each is kept for its own term."""
    stage: Stage
    """A "slow" one may skip steps. A run never calls one that is for the "report", and only a run calls one that is
    for "stepping"."""
    arguments: tuple[str, ...] = ("s", "c")
    """A `Dynamics` also takes `m`, after `c`."""


FUNCTIONS = {
    "intensity": KernelFunction(4, "summed", "step"),
    "field": KernelFunction(24, "kept", "step"),
    "holds": KernelFunction(1, "any", "step"),
    "force": KernelFunction(3, "summed", "step"),
    "shortcut_applies": KernelFunction(1, "kept", "step"),
    "shortcut_intensity": KernelFunction(4, "kept", "step"),
    "shortcut_field": KernelFunction(24, "kept", "step"),
    "shortcut_force": KernelFunction(3, "kept", "step"),
    "respond": KernelFunction(3, "kept", "step", ("s", "c", "m", "noise")),
    "pair_force": KernelFunction(3, "summed", "pairs", ("s", "other", "c")),
    "pair_values": KernelFunction(DECLARED, "kept", "pairs"),
    "torque": KernelFunction(3, "summed", "stepping"),
    "axes": KernelFunction(9, "kept", "stepping"),
    "advance": KernelFunction(PER_VARIABLE, "kept", "stepping", ("s", "c", "dt", "noise")),
    "finish": KernelFunction(PER_VARIABLE, "kept", "stepping", ("s", "c", "dt", "torque", "conservative")),
    "damping": KernelFunction(3, "summed", "slow"),
    "noise": KernelFunction(3, "summed", "slow"),
    "power": KernelFunction(1, "summed", "slow"),
    "pooled": KernelFunction(3, "kept", "slow"),
    "flow": KernelFunction(PER_VARIABLE, "kept", "variables"),
    "decay": KernelFunction(PER_VARIABLE, "kept", "variables"),
    "diffusion": KernelFunction(PER_VARIABLE, "kept", "variables"),
    "jump": KernelFunction(PER_VARIABLE, "kept", "variables", ("s", "c", "chance")),
    "gather": KernelFunction(PER_VARIABLE, "kept", "variables"),
    "energy": KernelFunction(1, "summed", "report"),
    "pair_energy": KernelFunction(1, "summed", "report", ("s", "other", "c")),
}


def in_stages(*stages: Stage) -> tuple[str, ...]:
    return tuple(name for name, function in FUNCTIONS.items() if function.stage in stages)


def summed_in(*stages: Stage) -> tuple[str, ...]:
    return tuple(name for name in in_stages(*stages) if FUNCTIONS[name].combined == "summed")


IN_A_RUN = in_stages("step", "pairs", "slow", "variables", "stepping")
SLOW = in_stages("slow")
CONTRIBUTIONS = summed_in("step", "slow")
"""The force, friction, noise, light and heat that a term adds for one particle."""
MOVERS = ("flow", "decay", "diffusion", "jump", "advance", "finish")
"""Those that move a term's own variables."""
SHORTCUTS = {"intensity": "shortcut_intensity", "field": "shortcut_field", "force": "shortcut_force"}
"""The functions that may have a faster version, for the places where `shortcut_applies` says so."""
FIELD_TAKERS = ("intensity", "force", "energy", "damping", "noise", "torque", "gather", "pair_values")
"""Those that may have a last parameter, `field`."""


def is_outdated(model: type, name: str) -> bool:
    """Whether a subclass has replaced the function that this inherited one had to agree with."""
    originals = {"field": ["intensity"], "shortcut_field": ["intensity", "field"]}.get(name) or [
        original for original, shortcut in SHORTCUTS.items() if shortcut == name
    ]
    for kind in model.__mro__ if originals else ():
        if name in vars(kind):
            return False
        if any(original in vars(kind) for original in originals):
            return True
    return False


def takes_field(model: Any, name: str) -> bool:
    """Whether a term's function is given the complex field of its beam."""
    code = getattr(model.function(name), "__code__", None) if name in FIELD_TAKERS else None
    return code is not None and code.co_varnames[2 : code.co_argcount][-1:] == ("field",)


def width_of(model: Any, name: str) -> int:
    return model.pair_width if FUNCTIONS[name].width == DECLARED else FUNCTIONS[name].width


def _states_taken(name: str) -> int:
    return 2 if "other" in FUNCTIONS[name].arguments else 1


def names_read_by(model: Any, name: str) -> frozenset[str]:
    """A superset of what a term's function reads of the state, with every other attribute that it names."""
    function = model.function(name)
    named = names_read(function, _states_taken(name)) if function else frozenset()
    return named | {"x", "y", "z", "intensity"} if takes_field(model, name) else named


def state_read_by(model: Any, name: str) -> frozenset[str]:
    """The fields of the state alone, so that a constant `c.t` does not count."""
    function = model.function(name)
    return state_fields_read(function, _states_taken(name)) if function else frozenset()


def reads_variables(model: Any, name: str) -> bool:
    """Whether a function of a `Dynamics` uses its `m`."""
    function = model.function(name)
    return bool(function) and not ignores_argument(function, 2)
