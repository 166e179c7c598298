"""What a term's kernel functions give, called from Python on a spread of states."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin import si
from levframe.plugin.constants import in_python, record_class, shape_of
from levframe.plugin.diagnosis import parameters
from levframe.plugin.dynamics import Dynamics
from levframe.plugin.forecast import Forecast
from levframe.plugin.keys.units import check_unit
from levframe.plugin.light import CoherentBeam
from levframe.plugin.outline import Outline
from levframe.plugin.registry import describe_error
from levframe.plugin.state import Reading, State
from levframe.plugin.terms import Beam, Feedback, Force, Setting, Term

from .bench import Bench
from .light import TURN, field_problems, shortcut_problems
from .variables import Trial, in_numpy, reading_problems, trials, variables_of

STATES = 48
TOLERANCE = 1e-4
CHANCES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1 - 2**-52)
_STEP: dict[str, Any] = {"dt": 1e-9, "torque": (2e-24, 0.0, 1e-24), "conservative": (1e-24, 0.0, 0.0)}
Function = Callable[[State], Any]


def timed(term: Term, setting: Setting) -> Setting:
    """With a time step, if the term is allowed to know it."""
    if not isinstance(term, Feedback):
        return setting
    return attrs.evolve(setting, dt=math.tau / 64 / (max(term.rates(setting), default=0) or 1e5))


def term_problems(term: Term, bench: Bench) -> Iterator[str]:
    setting = timed(term, bench.setting(term))
    constants = term.constants(setting)
    changed = attrs.evolve(bench.with_another_particle(), gas=attrs.evolve(bench.gas, pressure=0))
    if shape_of(term.constants(attrs.evolve(changed.setting(term), dt=setting.dt))) != shape_of(constants):
        yield "constants: their names or kinds change with the particle or the gas"
    yield from reading_problems(constants)
    messages = term.warnings(attrs.evolve(setting, t_int_range=(setting.particle.t_int,) * 2))
    if isinstance(messages, str) or not all(isinstance(message, str) for message in messages):
        yield "warnings: it must yield its messages, or return a list of them"
    yield from _doubt_problems(term, setting)
    yield from _description_problems(term)
    if not all(0 <= rate < math.inf for rate in term.rates(setting)):
        yield "finite: `rates` must be finite, and not negative"
    if term.function("pooled") and not (term.per_beam and term.function("power")):
        yield "pooled: it is summed over the beams for `power`, so the term needs `per_beam = True` and a `power`"
    for trial in trials(term, bench, constants):
        moved = attrs.evolve(trial.bench.setting(term), dt=setting.dt)
        own = trial.read(term.constants(moved))
        if shape_of(own) != shape_of(constants):
            problems = ["constants: their names or kinds change over the span"]
        else:
            problems = list(_trial_problems(term, moved, own, trial))
        values = {f"m.{name}": value for name, value in trial.variables.items()}
        values |= {f"c.{name}": each.like for name, each in own.items() if isinstance(each, Reading)}
        words = ", ".join(f"{name} = {_shown(value)}" for name, value in values.items())
        yield from (f"{problem}, with {words}" if words else problem for problem in problems)
        if problems:
            return


def _trial_problems(term: Term, setting: Setting, constants: dict[str, Any], trial: Trial) -> Iterator[str]:
    states = _states(term, setting)
    partner = states[-1]._replace(x=np.float64(3e-5), mass=2 * states[0].mass, charge=3 * states[0].charge)
    with np.errstate(all="ignore"):
        given = _STEP | {"other": partner, "noise": tuple(np.linspace(-1, 1, getattr(term, "draws", 0)))}
        lit = term if isinstance(term, Beam) else setting.beam
        if lit and lit.function("field"):
            given["field"] = _field(lit, setting)
        given["m"] = _variables(term, constants, trial, given, states[trial.number])
        names = [name for name in term.kernel_functions if name != "respond" and term.function(name)]
        functions = {name: functools.partial(_call, term, name, constants, given) for name in names}
        problems = [problem for name, each in functions.items() for problem in _value_problems(name, each, states)]
        yield from problems
        if isinstance(term, Feedback) and term.function("respond"):
            yield from _loop_problems(term, setting, constants, states)
        if problems:
            return
        yield from shortcut_problems(functions, states)
        if isinstance(term, CoherentBeam) and "field" in functions:
            turned = _field(attrs.evolve(term, phase=term.phase + TURN), setting)
            yield from field_problems(functions, turned, term.wavelength, states)
        if "jump" in functions:
            yield from _whole_problems(term, trial, functions["jump"], states)
        for force, energy in (("force", "energy"), ("pair_force", "pair_energy")):
            both = isinstance(term, Force | Dynamics) and term.conservative and {force, energy} <= functions.keys()
            if both and (mismatch := _mismatch(functions[energy], functions[force], -1, states)):
                yield f"energy: `{force}` is not minus the gradient of `{energy}`: {mismatch}"
        light = functions.get("intensity")
        if light and (mismatch := _mismatch(lambda s: light(s)[0], lambda s: light(s)[1:], 1, states)):
            yield f"gradient: the last three values of `intensity` are not the gradient of the first: {mismatch}"
        if "pair_force" in functions and getattr(type(term), "reciprocal", True):
            backs = (_call(term, "pair_force", constants, given | {"other": s}, partner) for s in states)
            if not np.allclose(list(map(functions["pair_force"], states)), np.negative(list(backs)), 1e-9, 0):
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


def _call(term: Any, name: str, constants: dict[str, Any], given: dict[str, Any], s: State) -> Any:
    """In one beam. Of `jump`, the result at each of the chances."""
    function, names = term.function(name), parameters(type(term), name)
    arguments = {**given, "s": s, "c": _constants(constants, s.t)}
    if "field" in names:
        arguments["field"] = given["field"](s)
    if "mine" in names:
        arguments["mine"], arguments["theirs"] = (
            _call(term, "pair_values", constants, given, each) for each in (s, given["other"])
        )
    if "pooled" in names:
        arguments["pooled"] = term.function("pooled")(s, arguments["c"])
    if name == "jump":
        return tuple(function(*(arguments[each] for each in names[:-1]), np.float64(chance)) for chance in CHANCES)
    return function(*(arguments[each] for each in names))


def _field(beam: Beam, setting: Setting) -> Function:
    return functools.partial(_call, beam, "field", beam.constants(attrs.evolve(setting, beam=None)), {})


def _entries(result: Any, count: int) -> tuple[Any, ...]:
    """One for each variable, whether or not a single one is in a tuple."""
    return result if count > 1 or (isinstance(result, tuple) and len(result) == 1) else (result,)


def _variables(term: Term, constants: dict[str, Any], trial: Trial, given: dict[str, Any], s: State) -> Any:
    """The `m` of a `Dynamics`, with the sums of one particle in this state."""
    sums = term.sums if isinstance(term, Dynamics) else {}
    values = trial.variables | {name: in_numpy(each.first) for name, each in sums.items()}
    record = record_class(tuple(values))
    if sums:
        parts = _entries(_call(term, "gather", constants, given | {"m": record(**values)}, s), len(sums))
        values |= zip(sums, map(in_numpy, parts), strict=True)
    return record(*values.values() or [0.0])


def _whole_problems(term: Term, trial: Trial, jump: Function, states: list[State]) -> Iterator[str]:
    declared = variables_of(term, trial.bench)
    for s in states:
        for _, changes in jump(s):
            for (name, variable), change in zip(declared.items(), _entries(changes, len(declared)), strict=True):
                if variable.whole and abs(math.remainder(variable.scale * change, 1)) > 1e-9:
                    yield f"whole: `jump` moves the key of {name!r} by {variable.scale * change:g} {_where(s)}"
                    return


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


def _flat(values: Any) -> list[Any]:
    return (
        [number for each in values for number in _flat(each)]
        if isinstance(values, tuple | list)
        else [*np.ravel(values)]
    )


def _shown(values: Any) -> str:
    return f"({', '.join(f'{value:.6g}' for value in _flat(values))})"


def _value_problems(name: str, function: Function, states: list[State]) -> Iterator[str]:
    unsigned = {"noise": 3, "intensity": 1, "diffusion": None, "jump": 1}.get(name, 0)  # How many of its numbers.
    what = "the rate of `jump`" if name == "jump" else f"`{name}`"
    for s in states:
        try:
            results = function(s) if name == "jump" else [function(s)]
        except (ArithmeticError, ValueError) as error:  # Python's sqrt raises where the kernel's gives NaN.
            yield f"finite: `{name}` fails with {describe_error(error)} {_where(s)}"
            return
        for values in map(_flat, results):
            if not np.isfinite(values).all():
                yield f"finite: `{name}` gives {_shown(values)} {_where(s)}"
                return
            if any(value < 0 for value in values[:unsigned]):
                yield f"sign: {what} cannot be negative, and gives {_shown(values)} {_where(s)}"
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


def _loop_problems(term: Feedback, setting: Setting, constants: dict[str, Any], states: list[State]) -> Iterator[str]:
    memory, respond = term.memory(setting), term.function("respond")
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
