"""What a term's kernel functions give, called from Python on a spread of states."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin import si
from levframe.plugin.constants import in_python, record_class, shape_of
from levframe.plugin.diagnosis import takes_pooled
from levframe.plugin.forecast import Forecast
from levframe.plugin.keys.units import check_unit
from levframe.plugin.outline import Outline
from levframe.plugin.state import State
from levframe.plugin.terms import Beam, Feedback, Force, Setting, Term

STATES = 48
TOLERANCE = 1e-4
Function = Callable[[State], Any]


def timed(term: Term, setting: Setting) -> Setting:
    """With a time step, if the term is allowed to know it."""
    if not isinstance(term, Feedback):
        return setting
    return attrs.evolve(setting, dt=math.tau / 64 / (max(term.rates(setting), default=0) or 1e5))


def term_problems(term: Term, setting: Setting) -> Iterator[str]:
    setting = timed(term, setting)
    constants = term.constants(setting)
    other = attrs.evolve(setting.particle, radius=1.5 * setting.particle.radius, charge=0)
    changed = attrs.evolve(setting, particle=other, gas=attrs.evolve(setting.gas, pressure=0))
    if shape_of(term.constants(changed)) != shape_of(constants):
        yield "constants: their names or kinds change with the particle or the gas"
    messages = term.warnings(attrs.evolve(setting, t_int_range=(setting.particle.t_int,) * 2))
    if isinstance(messages, str) or not all(isinstance(message, str) for message in messages):
        yield "warnings: it must yield its messages, or return a list of them"
    yield from _doubt_problems(term, setting)
    yield from _description_problems(term)
    if not all(0 <= rate < math.inf for rate in term.rates(setting)):
        yield "finite: `rates` must be finite, and not negative"
    states = _states(term, setting)
    partner = states[-1]._replace(x=np.float64(3e-5), mass=2 * states[0].mass, charge=3 * states[0].charge)

    if term.function("pooled") and not (term.per_beam and term.function("power")):
        yield "pooled: it is summed over the beams for `power`, so the term needs `per_beam = True` and a `power`"

    def bound(name: str) -> Function | None:
        if name == "power" and takes_pooled(type(term)):
            return functools.partial(_pooled_power, term, constants)
        function, others = term.function(name), (partner,) * name.startswith("pair_")
        return function and (lambda s: function(s, *others, _constants(constants, s.t)))

    functions = {name: function for name in term.kernel_functions if name != "respond" and (function := bound(name))}
    with np.errstate(all="ignore"):
        problems = [problem for name, each in functions.items() for problem in _value_problems(name, each, states)]
        yield from problems
        if isinstance(term, Feedback) and term.function("respond"):
            yield from _loop_problems(term, setting, states)
        if problems:
            return
        for force, energy in (("force", "energy"), ("pair_force", "pair_energy")):
            both = isinstance(term, Force) and term.conservative and {force, energy} <= functions.keys()
            if both and (mismatch := _mismatch(functions[energy], functions[force], -1, states)):
                yield f"energy: `{force}` is not minus the gradient of `{energy}`: {mismatch}"
        light = functions.get("intensity")
        if light and (mismatch := _mismatch(lambda s: light(s)[0], lambda s: light(s)[1:], 1, states)):
            yield f"gradient: the last three values of `intensity` are not the gradient of the first: {mismatch}"
        if pair := term.function("pair_force"):
            c = _constants(constants, partner.t)
            if not all(np.allclose(pair(s, partner, c), np.negative(pair(partner, s, c)), 1e-9, 0) for s in states):
                yield "third law: `pair_force` must change sign when the two particles are exchanged"


def _doubt_problems(term: Term, setting: Setting) -> Iterator[str]:
    """A forecast may know nothing but the position."""
    forecast = Forecast(position=setting.particle.position)
    asked = {"doubts": setting, "if_left_out": attrs.evolve(setting, beam=None)}
    for name, given in asked.items():
        messages = getattr(term, name)(given, forecast)
        if isinstance(messages, str) or not all(isinstance(message, str) for message in messages):
            yield f"{name}: it must yield its messages, or return a list of them"
    if isinstance(term, Feedback):
        for frequencies in ((), (0.0, 1e3, 1e5)):  # A free mode has no frequency, and an unstable one is left out.
            messages = term.mode_doubts(setting, frequencies)
            if isinstance(messages, str) or not all(isinstance(message, str) for message in messages):
                yield "mode_doubts: it must yield its messages, or return a list of them"


def _description_problems(term: Term) -> Iterator[str]:
    """What the term tells the lab of itself."""
    outline = term.apparatus_outline()
    if not isinstance(outline, Outline | None):
        yield "apparatus_outline: it must return an Outline, or None"
    elif outline and outline.waists and not isinstance(term, Beam):
        yield "apparatus_outline: only a beam has `waists`"
    quantities = {field.name for field in attrs.fields(type(term)) if "quantity" in field.metadata}
    if not isinstance(term.strength_keys, tuple) or not quantities.issuperset(term.strength_keys):
        yield "strength_keys: it must be a tuple of the names of keys that are declared with `quantity`"
    if isinstance(term, Force) and not isinstance(term.is_ac_trap, bool):
        yield "is_ac_trap: it must be True or False"


class _Clamped:
    """An array as the kernel reads it."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    def __len__(self) -> int:
        return self.values.size

    def __getitem__(self, index: int) -> np.float64:
        return np.float64(self.values[min(max(index, 0), self.values.size - 1)])


def _constants(constants: dict[str, Any], t: float) -> Any:
    c = in_python(constants, t)
    return c._make(_Clamped(each) if isinstance(each, np.ndarray) else each for each in c)


def _pooled_power(term: Any, constants: dict[str, Any], s: State) -> Any:
    """In one beam."""
    c = _constants(constants, s.t)
    return term.function("power")(s, c, term.function("pooled")(s, c))


def _states(term: Term, setting: Setting) -> list[State]:
    """At rest in the dark at the start, and then from a nanometre to a centimetre away, at 1 K to 3000 K."""
    random, particle = np.random.default_rng(0), setting.particle
    center = np.array(term.focus if isinstance(term, Beam) else particle.position)
    own = particle.mass, particle.charge * si.ELEMENTARY_CHARGE, particle.radius
    rows = [np.r_[0, center, np.zeros(3), particle.t_int, own, np.zeros(4)]]
    for distance in np.geomspace(1e-9, 1e-2, STATES):
        place, speed, slope = random.normal(size=(3, 3))
        t, t_int, light = random.uniform(0, 1e-3), 3000 ** random.random(), 10 ** random.uniform(3, 12)
        rows.append(np.r_[t, center + distance * place, 0.01 * speed, t_int, own, light, 1e6 * light * slope])
    return [State(*row) for row in rows]


def _where(s: State) -> str:
    speed = math.hypot(s.vx, s.vy, s.vz)
    return f"at ({s.x:.3g}, {s.y:.3g}, {s.z:.3g}) m, {speed:.3g} m/s, {s.t_int:.4g} K and {s.intensity:.3g} W/m²"


def _shown(values: Any) -> str:
    return f"({', '.join(f'{value:.6g}' for value in np.ravel(values))})"


def _value_problems(name: str, function: Function, states: list[State]) -> Iterator[str]:
    for s in states:
        values = np.ravel(np.asarray(function(s), dtype=float))
        if not np.isfinite(values).all():
            yield f"finite: `{name}` gives {_shown(values)} {_where(s)}"
            return
        if (values[: {"noise": 3, "intensity": 1}.get(name, 0)] < 0).any():
            yield f"sign: `{name}` cannot be negative, and gives {_shown(values)} {_where(s)}"
            return


def _mismatch(scalar: Function, vector: Function, sign: int, states: list[State]) -> str | None:
    """Central differences at several steps, of which one must agree. Light changes with the step, by its gradient."""

    def moved(s: State, axis: str, step: float) -> float:
        light = s.intensity + step * getattr(s, f"grad_{axis}")
        return scalar(s._replace(**{axis: getattr(s, axis) + step}, intensity=light))

    for s in states:
        stated, tried = np.array(vector(s)), []
        for step in (1e-9, 1e-7, 1e-11, 1e-13):
            sides = np.array([[moved(s, axis, side * step) for axis in "xyz"] for side in (1, -1)])
            tried.append(found := sign * (sides[0] - sides[1]) / (2 * step))
            rounding = 1e-14 * abs(sides).max() / step + 1e-200
            if abs(found - stated).max() <= TOLERANCE * abs(stated).max() + rounding:
                break
        else:
            if stated.any():  # At a stationary point there is no scale to judge a difference by.
                return f"{_shown(stated)} against {_shown(tried[0])} {_where(s)}"
            if abs(tried[-1]).max() > abs(tried[0]).max() / 2:
                return f"zero against {_shown(tried[0])} {_where(s)}"
    return None


def _loop_problems(term: Feedback, setting: Setting, states: list[State]) -> Iterator[str]:
    memory, constants, respond = term.memory(setting), term.constants(setting), term.function("respond")
    assert respond
    for name, unit in term.signals.items():
        if name not in memory:
            yield f"signals: {name!r} is not in the memory"
        try:
            check_unit(unit)
        except ValueError as error:
            yield f"units: the signal {name!r}: {error}"
    if not 0 <= term.latency(setting) < math.inf:
        yield "finite: `latency` must be finite, and not negative"
    if not np.isfinite(term.equivalent(setting) or 0).all():
        yield "finite: `equivalent` is not"
    random, kept = np.random.default_rng(0), list(memory.values())
    for s in (state for state in states for _ in range(4)):
        m = record_class(tuple(memory))(*np.array(kept or [0], dtype=float))
        force, kept = respond(s, _constants(constants, s.t), m, tuple(random.normal(size=term.draws)))
        if not np.isfinite([*force, *kept]).all():
            yield f"finite: `respond` gives {_shown(force)} and the memory {_shown(kept)} {_where(s)}"
            return
