"""How far the variables may move each driven key, and the scenario with its keys moved."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import attrs
import numpy as np

from levframe.plugin import Caution, Dynamics, InputError, Variable
from levframe.scenario.lookup import OWN, find, for_particle
from levframe.scenario.paths import covers, with_numbers

from ..cautions import VOID
from ..schedule import Setup
from ..schedule.assembly import Active
from ..schedule.declarations import Tie, declared_by, first_value, key_value, tie_of
from ..schedule.use import Use

_LEAST_SHARE = 1 / 32  # Of its value in the scenario, down to which a key that must be positive is followed.
_SAFE_SPREADS = 6.5  # A Gaussian gets this far once in 10¹⁰ draws.


@attrs.frozen(eq=False)
class KeyRange:
    """Arrays start with the kind of particle. `span` and `likely` have the least and the greatest offset for each."""

    path: str
    unit: str
    items: int
    """How many equal values the key holds, or 0 if it is no list."""
    nominal: np.ndarray
    span: np.ndarray
    likely: np.ndarray
    whole: bool
    owner: str
    """The path of the first term that moves it."""
    is_set: bool
    room: float
    """How many of its variables' spreads lie between the key's value and the nearest that it may not take."""

    def text(self, value: float) -> str:
        return f"{value:.4g} {self.unit}".strip()

    def furthest(self, offsets: np.ndarray) -> str:
        """The value of the particle that these move most."""
        return self.text((self.nominal + offsets)[abs(offsets).argmax()])

    def left_by(self, kind: int) -> str:
        low, high = map(self.text, self.nominal[kind] + self.span[kind])
        return f"{self.owner} took {self.path} out of its span, {low} to {high}"

    def cautions(self) -> Iterator[str]:
        if self.room < _SAFE_SPREADS:
            yield Caution(
                f"{self.owner}: {self.path} is only {self.room:.2g} times its rms from a value that it cannot have, "
                "and the run stops if it gets there. Make the rms smaller, or relative to the key's value",
                VOID if self.room < 4 else 0.1,
            )


@attrs.frozen
class _Mover:
    owner: str
    kind: int
    variable: Variable
    tie: Tie

    def offsets(self, ends: tuple[float, float]) -> np.ndarray:
        return np.sort(self.tie.scale * np.array(ends, dtype=float) - self.tie.base)


class Spans:
    """The widest span of each variable in any setup. A protocol that slows one down does not bring it back."""

    def __init__(self, setups: list[Setup], active: Active) -> None:
        self.active = active
        self._widest: dict[tuple[str, str, str], tuple[float, float]] = {}
        for setup in setups:
            for use, particle, name, variable in self._tied(setup):
                assert variable.span
                ends = *variable.span, *self._widest.get((use.path, particle, name), ())
                self._widest[use.path, particle, name] = min(ends), max(ends)

    def _tied(self, setup: Setup) -> Iterator[tuple[Use, str, str, Variable]]:
        for key, use in setup.uses.items():
            if key in self.active and isinstance(use.term, Dynamics):
                for particle, variables in declared_by(use).items():
                    yield from ((use, particle, name, each) for name, each in variables.items() if each.key)

    def ranges(self, setup: Setup) -> list[KeyRange]:
        """Those of the driven keys in one setup, which may be one between those that were given."""
        movers: dict[str, list[_Mover]] = {}
        for use, particle, name, variable in self._tied(setup):
            with use.blamed(particle):
                tie = tie_of(setup, variable, particle)
                _check_start(variable, first_value(setup, variable, particle))
            span = self._widest.get((use.path, particle, name), variable.span)
            widened = attrs.evolve(variable, span=span, likely=variable.likely or variable.span)
            movers.setdefault(tie.key, []).append(_Mover(use.path, list(setup.particles).index(particle), widened, tie))
        for (path, found), other in itertools.product(movers.items(), movers):
            if other != path and covers(other, path):
                raise InputError(found[0].owner, f"{path} overlaps {other}: name a list, or its items, in one way only")
        return [_range(setup, path, found) for path, found in movers.items()]


def _check_start(variable: Variable, first: float) -> None:
    assert variable.span
    if not variable.span[0] <= first <= variable.span[1]:
        raise ValueError(f"a variable starts at {first:g}, outside its span of {variable.span}")


def _range(setup: Setup, path: str, movers: list[_Mover]) -> KeyRange:
    names = list(setup.particles)
    span, likely, variance = np.zeros((len(names), 2)), np.zeros((len(names), 2)), np.zeros(len(names))
    setters = [each for each in movers if each.variable.sets and each.tie.scale]
    if len({each.kind for each in setters}) < len(setters):
        raise InputError(
            setters[-1].owner, f"another variable sets {path} too. Several may shift a key, but one sets it"
        )
    for mover in movers:
        assert mover.variable.span
        span[mover.kind] += mover.offsets(mover.variable.span)
        likely[mover.kind] += mover.offsets(mover.variable.likely or mover.variable.span)
        variance[mover.kind] += (mover.tie.scale * mover.variable.spread) ** 2
    if not path.startswith(OWN):  # One value of the key serves every particle at a node.
        span, likely = (np.tile([ends.min(), ends.max()], (len(names), 1)) for ends in (span, likely))
    first = for_particle(path, names[next((each.kind for each in movers if each.tie.scale), movers[0].kind)])
    value, spec = find(setup.scenario, first)[0], key_value(setup, first)[1]
    nominal = np.array([_nominal(setup, for_particle(path, name)) for name in names])
    least = np.maximum(spec.minimum, nominal * _LEAST_SHARE if spec.positive else -np.inf) - nominal
    allowed = least[:, None], spec.maximum - nominal[:, None]
    with np.errstate(all="ignore"):
        room = np.minimum(-least, spec.maximum - nominal) / np.sqrt(variance)
    return KeyRange(
        path,
        spec.unit,
        len(value) if isinstance(value, tuple) else 0,
        nominal,
        np.clip(span, *allowed),
        np.clip(likely, *allowed),
        all(each.variable.whole for each in movers),
        movers[0].owner,
        bool(setters),
        float(room[variance > 0].min(initial=np.inf)),
    )


def _nominal(setup: Setup, path: str) -> float:
    """A particle that no variable acts on need not have the key."""
    try:
        return key_value(setup, path)[0]
    except ValueError:
        return 0.0


def moved(setup: Setup, offsets: Mapping[KeyRange, np.ndarray]) -> Setup:
    """With each of these keys moved by an offset for each kind of particle."""
    values = {}
    for key, own in offsets.items():
        for name, nominal, offset in zip(setup.particles, key.nominal, own, strict=True):
            if offset:
                value = [nominal + offset] * key.items if key.items else nominal + offset
                values[for_particle(key.path, name)] = value, key.unit
    with blamed_on_span(offsets):
        return setup.changed_to(with_numbers(setup.scenario, values)) if values else setup


@contextmanager
def blamed_on_span(offsets: Mapping[KeyRange, np.ndarray]) -> Iterator[None]:
    """Say why a value was tried that the scenario does not have."""
    try:
        yield
    except InputError as error:
        if not offsets:
            raise
        where = " and ".join(f"{key.path} = {key.furthest(own)}" for key, own in offsets.items())
        raise InputError(next(iter(offsets)).owner, f"its span reaches {where}, which fails in {error}") from None
