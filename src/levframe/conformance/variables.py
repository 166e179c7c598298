"""What a `Dynamics` declares, and the values of variables at which a term is tried."""

import re
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin.constants import COMPLEX, NUMBER, check_name, components, form_of
from levframe.plugin.dynamics import Dynamics, Variable, check_model
from levframe.plugin.functions import MOVERS, names_read_by
from levframe.plugin.keys.errors import InputError
from levframe.plugin.keys.units import check_unit
from levframe.plugin.state import Reading
from levframe.plugin.terms import Term

from .bench import Bench

_WAYS = (0.0, 1.0, 0.25, 0.5, 0.75)  # From one end of a span to the other.
_LEAST_SHARE = 1 / 32  # Of its value, down to which a run follows a key that must be positive.


@attrs.frozen
class Trial:
    """One value of each of a term's variables, and the bench with their keys moved to match."""

    bench: Bench
    variables: dict[str, Any]
    number: int
    """0 is the start."""

    def read(self, constants: dict[str, Any]) -> dict[str, Any]:
        """With a value for each `Reading`, near the one that it is `like`."""
        random = np.random.default_rng(self.number)
        readings = {name: each for name, each in constants.items() if isinstance(each, Reading)}
        for name, each in readings.items():
            value = _near(Variable("", each.like), random) if self.number else each.like
            readings[name] = each._replace(like=in_numpy(value))
        return constants | readings


def in_numpy(value: Any) -> Any:
    """So that a division by zero gives infinity, as in the kernel."""
    if isinstance(value, tuple):
        return tuple(map(np.float64, value))
    return np.complex128(value) if form_of(value) == COMPLEX else np.float64(value)


def variables_of(term: Term, bench: Bench) -> dict[str, Variable]:
    return term.variables(bench.setting(term)) if isinstance(term, Dynamics) else {}


def variable_problems(term: Term, bench: Bench) -> Iterator[str]:
    """Those for which a run would refuse the term before it compiles."""
    if isinstance(term, Dynamics):
        problems = list(_declaration_problems(term, bench))
        yield from problems or _particle_problems(term, bench)


def reading_problems(constants: dict[str, Any]) -> Iterator[str]:
    for name, each in constants.items():
        if isinstance(each, Reading) and not re.fullmatch(r"dynamics\.[^.]+\.\w+", each.path):
            yield f'constants: the Reading `{name}` must name a variable as "dynamics.NAME.VARIABLE"; got {each.path!r}'


def _declaration_problems(term: Dynamics, bench: Bench) -> Iterator[str]:
    declared = variables_of(term, bench)
    for name, table in (("variables", declared), ("sums", term.sums)):
        if not (isinstance(table, dict) and all(isinstance(each, Variable) for each in table.values())):
            yield f'variables: `{name}` must give a dict of Variables, as in {{"angle": Variable("rad", 0.0)}}'
            return
    try:
        check_model(type(term), list(declared))
    except ValueError as error:
        yield f"variables: {error}"
    for name, variable in [*declared.items(), *term.sums.items()]:
        try:
            check_unit(variable.unit)
        except ValueError as error:
            yield f"units: the variable {name!r}: {error}"
        try:
            check_name(name, "variable")
            _check_start(variable, bench)
        except ValueError as error:
            yield f"variables: {name!r}: {error}"


def _first(variable: Variable, bench: Bench) -> Any:
    return bench.changeable(variable.sets)[0] if variable.sets else variable.first


def _check_start(variable: Variable, bench: Bench) -> None:
    first = _first(variable, bench)
    if not np.isfinite(components(first)).all():
        raise ValueError(f"it must start at a finite value; got {first!r}")
    if not (variable.key and variable.span):
        return
    bench.changeable(variable.key)
    low, high = variable.span
    if not low <= first <= high:
        raise ValueError(f"it starts at {first:g}, outside its span of {variable.span}")
    if variable.likely and not (low <= variable.likely[0] and variable.likely[1] <= high):
        raise ValueError(f"`likely` must lie within its span of {variable.span}; got {variable.likely}")


def _particle_problems(term: Dynamics, bench: Bench) -> Iterator[str]:
    """All particles share one kernel, and with the system's scope one value of each variable."""
    benches = bench, bench.with_another_particle()
    one, other = (
        [(name, each.unit, form_of(each.first), each.key) for name, each in variables_of(term, place).items()]
        for place in benches
    )
    if one != other:
        yield "variables: their names, units, forms and keys must be the same for every particle"
        return
    if term.scope != "system":
        return
    one, other = ([_first(each, place) for each in variables_of(term, place).values()] for place in benches)
    if one != other:
        yield "scope: it is the system, so its variables must start at the same values for every particle"
    moving = set().union(*(names_read_by(type(term), name) for name in MOVERS))
    ours, theirs = (term.constants(place.setting(term)) for place in benches)
    for name in sorted(moving & ours.keys() & theirs.keys()):
        if not _same(ours[name], theirs[name]):
            yield (
                f"scope: it is the system, so the constant `{name}` that moves its variables must not depend on the "
                "particle: use it in `gather`, and read the sum"
            )


def _same(one: Any, other: Any) -> bool:
    return one == other if isinstance(one, Reading) else np.array_equal(one, other, equal_nan=True)


def trials(term: Term, bench: Bench, constants: dict[str, Any]) -> Iterator[Trial]:
    """The start; and if the term has or reads variables, some more, which reach both ends of each span."""
    declared = variables_of(term, bench)
    yield Trial(bench, {name: in_numpy(_first(each, bench)) for name, each in declared.items()}, 0)
    reads = any(isinstance(each, Reading) for each in constants.values())
    for number, way in enumerate(_WAYS if declared or reads else (), 1):
        random, moved, values = np.random.default_rng([1, number]), bench, {}
        for name, variable in declared.items():
            if variable.key:
                values[name], moved = _in_span(variable, way, moved)
            else:
                values[name] = _near(variable, random)
        yield Trial(moved, {name: in_numpy(value) for name, value in values.items()}, number)


def _in_span(variable: Variable, way: float, bench: Bench) -> tuple[float, Bench]:
    """As in a run, the span ends where the key cannot go."""
    assert variable.key and variable.span
    low, high = variable.span
    value = low + way * (high - low)
    nominal, spec = bench.changeable(variable.key)
    base = 0.0 if variable.sets else nominal
    wanted = key = base + variable.scale * value
    if spec:
        key = min(max(key, spec.minimum, nominal * _LEAST_SHARE if spec.positive else -np.inf), spec.maximum)
    if variable.whole:
        key = nominal + int(key - nominal)
    if key != wanted and variable.scale:
        value = (key - base) / variable.scale
    try:
        return value, bench.moved(variable.key, key)
    except InputError as error:
        raise InputError(variable.key, f"the span reaches {key:g}, which fails in {error}") from None


def _near(variable: Variable, random: np.random.Generator) -> Any:
    """Nothing says how far such a variable goes, so it keeps its sign and its size, or else leaves zero by a little."""
    first, form = np.array(components(variable.first)), form_of(variable.first)
    if variable.spread:
        parts = first + variable.spread * random.normal(size=first.size)
    else:
        size = abs(first).max() or (0.5 if variable.unit in ("", "rad") else 1e-9)
        parts = np.where(first, first, size) * random.uniform(0.5, 1, first.size)
    if form == NUMBER:
        return parts[0]
    return complex(*parts) if form == COMPLEX else tuple(parts)
