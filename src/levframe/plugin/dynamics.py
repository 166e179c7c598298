"""The base class of terms that own variables."""

import numbers
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from .constants import form_of
from .functions import MOVERS, state_read_by
from .terms import Setting, Term


@attrs.frozen
class Variable:
    """One variable of a `Dynamics`: a real number, a complex one or a tuple of real ones, as `first` is."""

    unit: str = ""
    first: Any = 0.0
    spread: float = attrs.field(default=0.0, kw_only=True)
    """The rms of a Gaussian draw that is added to `first`."""
    recorded: bool = attrs.field(default=True, kw_only=True)
    components: tuple[str, ...] = attrs.field(default=(), kw_only=True, converter=tuple[str, ...])
    """The names of a tuple's items. It is then recorded as one array, with a dimension that has these labels."""
    sets: str | None = attrs.field(default=None, kw_only=True)
    """A key whose value this variable is, as "gas.pressure", or "particle.radius" for each particle's own. The key
    gives the unit and the first value, and every term follows it."""
    shifts: str | None = attrs.field(default=None, kw_only=True)
    """In place of `sets`: a key to whose value `scale` times this variable is added, so that a protocol and other
    variables can change it too. The key's whole value is what is recorded, and what other terms read."""
    scale: float = attrs.field(default=1.0, kw_only=True)
    span: tuple[float, float] | None = attrs.field(default=None, kw_only=True)
    """With a key, the least and the greatest value of the variable. A run stops if it leaves them."""
    likely: tuple[float, float] | None = attrs.field(default=None, kw_only=True)
    """The part of `span` that the time step and the warnings allow for. Default: all of it."""
    whole: bool = attrs.field(default=False, kw_only=True)
    """Whether it changes its key by whole numbers only. The terms are then exact at each."""

    def __attrs_post_init__(self) -> None:
        form = form_of(self.first)
        if self.components and not (form == len(self.components) == len(set(self.components))):
            raise ValueError(f"`components` gives each item of a tuple a name of its own; got {self.components!r}")
        if not isinstance(self.unit, str):
            raise ValueError(f'a Variable takes its unit first, as in Variable("m", 1e-9); got {self.unit!r}')
        if not 0 <= self.spread < float("inf"):
            raise ValueError(f"a variable's spread must be zero or more; got {self.spread!r}")
        if self.sets and self.shifts:
            raise ValueError("a variable either sets a key or shifts one, and not both")
        if self.scale != 1 and not self.shifts:
            raise ValueError("`scale` is for a variable that shifts a key")
        if (self.span is None) != (self.key is None):
            raise ValueError(
                "a variable that sets or shifts a key needs a span=(least, greatest), and no other has one"
            )
        if self.key and not isinstance(self.first, numbers.Real):
            raise ValueError("a variable that sets or shifts a key must be one real number")
        if self.sets and self.first:
            raise ValueError("a variable that sets a key starts at the key's value, so it takes no `first`")
        for ends in filter(None, (self.span, self.likely)):
            if len(ends) != 2 or not -float("inf") < ends[0] <= ends[1] < float("inf"):
                raise ValueError(f"a span is two finite numbers, (least, greatest); got {ends!r}")

    @property
    def key(self) -> str | None:
        return self.sets or self.shifts


@attrs.frozen
class Dynamics(Term):
    """Variables of its own, which obey dm = (flow − decay · m) dt + √diffusion dW, and may jump.

    Every function takes the variables as the attributes of `m`. The first four return an entry for each, in the order
    of `variables`; with one variable, that entry alone.

    flow(s, c, m) → the rate of change.
    decay(s, c, m) → a rate in 1/s, which is integrated exactly. It may be complex if the variable is.
    diffusion(s, c, m) → how fast white noise adds to the variance.
    jump(s, c, m, chance) → (a rate in 1/s, the changes). `chance` is uniform from 0 to 1, to choose among changes.
    gather(s, c, m) → what one particle adds to each of `sums`.
    force, energy, damping, noise and power are those of the other terms, with `m` as well.

    In place of the first four, a term may take its own steps. Both functions return the new values.

    advance(s, c, m, dt, noise), before the forces. `noise` is a tuple of `draws` standard normal numbers.
    finish(s, c, m, dt, torque, conservative), optional, after them. `torque` is the sum over all terms, and
    `conservative` is the part of it that has a potential.
    """

    kernel_functions = (*MOVERS, "gather", "force", "energy", "damping", "noise", "power")
    draws: ClassVar[int] = 0
    starting_draws: ClassVar[int] = 0
    """How many standard normal numbers `starting_values` takes for each particle."""
    scope: ClassVar[Literal["particle", "system"]] = "particle"
    """Whether each particle has variables of its own, or all of a replica share them. Those of a system move by
    `s.t`, `c` and `m` alone, so they learn of the particles through `sums`."""
    sums: ClassVar[dict[str, Variable]] = {}
    """More attributes of `m`, each the sum of `gather` over a system's particles."""
    conservative: ClassVar[bool] = True
    starts_at_rest: ClassVar[bool] = False
    """For variables that are linear: whether they start at their steady means, with the particles in equilibrium, in
    place of `first`. Their `spread` is added to that."""
    reports_itself: ClassVar[bool] = False
    """For variables that are not linear: whether their first values are their steady means, so that the design report
    is right to hold them there."""

    def variables(self, setting: Setting) -> dict[str, Variable]:
        """By name. They are recorded as `dynamics_NAME_VARIABLE`."""
        return {}

    def starting_values(self, setting: Setting, normals: np.ndarray) -> Mapping[str, np.ndarray]:
        """For a start that `first` and `spread` cannot describe: some variables, for each row of `normals`."""
        return {}


def check_model(model: Any, names: list[str]) -> None:
    """Raise ValueError unless a `Dynamics` has the functions that its variables of these names and its sums need."""
    if model.scope not in ("particle", "system"):
        raise ValueError(f'its scope must be "particle" or "system"; got {model.scope!r}')
    movers = [name for name in MOVERS if model.function(name)]
    if movers and not names:
        raise ValueError(f"it has `{movers[0]}`, but `variables` gives nothing to move")
    own_steps = {"advance", "finish"}.intersection(movers)
    if own_steps and (own_steps != set(movers) or "advance" not in movers):
        raise ValueError("`advance` takes the place of `flow`, `decay`, `diffusion` and `jump`, and `finish` needs it")
    if "finish" in movers and model.scope == "system":
        raise ValueError("`finish` takes one particle's torque, so its scope cannot be the system")
    if bool(model.sums) != bool(model.function("gather")):
        raise ValueError("`sums` names what `gather` returns, so it needs both or neither")
    for name, variable in model.sums.items():
        if name in names or variable.key or variable.spread:
            raise ValueError(f"the sum {name!r} needs a name of its own, and takes no key and no spread")
    for name in movers if model.scope == "system" else ():
        read = sorted(state_read_by(model, name) - {"t"})
        if read:
            raise ValueError(
                f"its scope is the system, which has no s.{read[0]}: sum that in `gather`, and read the sum in `{name}`"
            )
