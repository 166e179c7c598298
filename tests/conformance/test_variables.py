"""`check` of terms that own variables, or read them."""

import cmath
import math

import attrs
import pytest

import levframe
from levframe.plugin import (
    Dynamics,
    Force,
    Reading,
    Variable,
    change_of,
    check,
    cos,
    kernel,
    option,
    quantity,
    sin,
    sqrt,
)

pytestmark = pytest.mark.filterwarnings("error::levframe.plugin.keys.errors.PluginWarning")
Fluctuation = levframe.model("dynamics", "fluctuation")
RADIUS = {"r": Variable(sets="particle.radius", span=(20e-9, 200e-9))}


def made(declared=None, base=Dynamics, **members):
    """A term with the key `k`, and by default one variable `a`."""
    members = {name: kernel(each) if name in base.kernel_functions else each for name, each in members.items()}
    if base is Dynamics:
        members.setdefault("variables", lambda self, setting: declared or {"a": Variable("m")})
    head = {"__doc__": "A.", "model": "a", "__annotations__": {"k": float}, "k": quantity("", 2.0)}
    return attrs.frozen(type("Made", (base,), head | members))()


def steady(s, c, m):
    return c.k


@attrs.frozen
class Mode(Dynamics):
    """Variables of every form, with every function."""

    model, scope = "mode", "system"
    sums = {"push": Variable("", 0j), "count": Variable()}
    g: float = quantity("J", 1e-25)

    def variables(self, setting):
        return {"a": Variable("", 0j), "n": Variable("", 1.0), "v": Variable("m", (0.0, 0.0))}

    @kernel
    def flow(s, c, m):
        return -1j * m.push * (1 / m.count), m.a.real, (m.v[1], -m.v[0])

    @kernel
    def decay(s, c, m):
        return complex(1e3, m.n), 0, (1.0, 2.0)

    @kernel
    def diffusion(s, c, m):
        return 1e3, m.n, (0, 0)

    @kernel
    def jump(s, c, m, chance):
        return m.n, (1j * chance, -1, (0, 0))

    @kernel
    def gather(s, c, m):
        return complex(cos(1e6 * s.z), sin(1e6 * s.z)), 1

    @kernel
    def force(s, c, m):
        return 0.0, 0.0, -1e6 * c.g * m.a.imag * cos(1e6 * s.z)

    @kernel
    def energy(s, c, m):
        return c.g * m.a.imag * sin(1e6 * s.z)


def test_variables_of_every_form_conform():
    check(Mode())


def test_one_entry_may_stand_alone_or_in_a_tuple():
    pair = {"v": Variable("m", (0.0, 0.0))}
    check(made(pair, flow=lambda s, c, m: (m.v[1], s.x), decay=lambda s, c, m: ((c.k, s.x),)))


@pytest.mark.parametrize(
    ("term", "problem"),
    [
        (made({"a": 0.0}, flow=steady), "`variables` must give a dict of Variables"),
        (made({"a": Variable("nm")}, flow=steady), "units: the variable 'a': 'nm' is not a coherent"),
        (made({"lambda": Variable()}, flow=steady), "'lambda' cannot name a variable"),
        (made({"a": Variable("", math.nan)}, flow=steady), "start at a finite value"),
        (made(flow=steady, variables=lambda self, setting: {}), "`variables` gives nothing to move"),
        (made(flow=steady, variables=lambda self, setting: {"a": Variable(1e-9, "m")}), "a variable is a real number"),
        (made(flow=steady, gather=steady), "needs both or neither"),
        (made(flow=steady, scope="global"), 'must be "particle" or "system"'),
        (made(flow=lambda s, c, m: s.x, scope="system"), "has no s.x: sum that in `gather`"),
        (made({"r": Variable(sets="particle.radus", span=(0, 1))}, flow=steady), "unknown key 'radus'.*radius"),
        (made({"r": Variable(sets="particle.t_int", span=(0, 1e3))}, flow=steady), "a starting value"),
        (made({"r": Variable(sets="gas.species", span=(0, 1))}, flow=steady), "only a physical value"),
        (made({"r": Variable(sets="particle.radius", span=(20, 200))}, flow=steady), "starts at 7e-08, outside"),
        (made({"r": Variable(shifts="beams.a.focus", span=(0, 1))}, flow=steady), "as in beams.a.focus.x"),
        (made({"r": Variable(shifts="gas.pressure", span=(0, 1), likely=(0, 2))}, flow=steady), "`likely` must lie"),
        (made({"r": Variable(shifts="forces.a.b", span=(0, 1))}, flow=steady), 'values={"forces.a.b": 1.0}'),
        (made(RADIUS, flow=steady, scope="system"), "must start at the same values"),
        (
            made(flow=steady, scope="system", constants=lambda self, setting: {"k": setting.particle.mass}),
            "the constant `k` that moves its variables must not depend on the particle",
        ),
        (
            made(flow=steady, variables=lambda self, setting: {"a" if setting.particle.charge else "b": Variable()}),
            "the same for every particle",
        ),
        (made(flow=lambda s, c: c.k), r"compiles: Made.flow must take \(s, c, m\)"),
        (made(flow=lambda s, c, m: 1j * m.a), "compiles: Made.flow must return a number for a, not complex"),
        (made({"a": Variable("", 0j)}, flow=lambda s, c, m: abs(m.a)), "vectorises: .* abs of a complex number"),
        (made({"a": Variable("", 0j)}, flow=lambda s, c, m: cmath.exp(m.a)), r"complex\(cos\(x\), sin\(x\)\)"),
        (made(RADIUS, flow=lambda s, c, m: sqrt(m.r - 3e-8)), r"finite: `flow` fails .* line .* m.r = \(2e-08\)"),
        (made(RADIUS, diffusion=lambda s, c, m: 1e-7 - s.radius), r"sign: `diffusion` .* m.r = \(2e-07\)"),
        (
            made(RADIUS, diffusion=steady, constants=lambda self, setting: {"k": setting.particle.radius - 3e-8}),
            r"sign: `diffusion` .* m.r = \(2e-08\)",
        ),
        (made(jump=lambda s, c, m, chance: (0.5 - chance, 1.0)), "sign: the rate of `jump`"),
        (
            made(
                {"q": Variable(shifts="particle.charge", span=(-9, 9), whole=True)},
                jump=lambda s, c, m, chance: (c.k, chance),
            ),
            "whole: `jump` moves the key of 'q' by 0.1",
        ),
        (
            made(force=lambda s, c, m: (0.0, 0.0, m.a), energy=lambda s, c, m: m.a * s.z),
            "energy: `force` is not minus the gradient of `energy`.* with m.a",
        ),
    ],
)
def test_finds(term, problem):
    with pytest.raises(AssertionError, match=problem):
        check(term)


def divided(s, c, m):
    return m.a / c.k


def test_says_that_a_complex_division_does_not_vectorise():
    with pytest.raises(AssertionError, match="Dividing a complex number"):  # Warnings are errors here.
        check(made({"a": Variable("", 0j)}, flow=divided))


def pulled(s, c):
    return 0.0, 0.0, c.a.real * c.v[2]


def reader(path, sign):
    constants = {"a": Reading(path, 0j), "v": Reading("dynamics.b.v", (0.0, 0.0, 0.0)), "sign": sign}
    return made(
        base=Force,
        constants=lambda self, setting: constants,
        force=pulled,
        energy=lambda s, c: c.sign * c.a.real * c.v[2] * s.z,
    )


def test_a_term_is_tried_at_several_values_of_what_it_reads():
    check(reader("dynamics.mode.a", -1.0))
    with pytest.raises(AssertionError, match=r"energy: .* with c\.a = "):
        check(reader("dynamics.mode.a", 1.0))
    with pytest.raises(AssertionError, match=r'must name a variable as "dynamics\.NAME\.VARIABLE"'):
        check(reader("mode.a", -1.0))


def test_what_a_setting_knows():
    seen = {}

    def constants(self, setting):
        for key in ("particle.radius", "gas.pressure", "beams.any.focus.z", "run.duration", "forces.trap.v_ac"):
            seen.setdefault(key, setting.value(key))
        return {"k": 1.0}

    check(made(diffusion=steady, constants=constants), values={"forces.trap.v_ac": 60.0})
    assert list(seen.values()) == [70e-9, 100.0, 0.0, 1e-3, 60.0]
    with pytest.raises(AssertionError, match=r"forces\.trap\.v_ac: `check` has no scenario"):
        check(made(diffusion=steady, constants=constants))


def test_a_change_is_in_the_unit_of_its_key(paul):
    noise, values = {"key": "forces.trap.v_ac", "correlation_time": 1e-3}, {"forces.trap.v_ac": 60.0}
    loaded = levframe.load(paul, {"dynamics.noise": {"model": "fluctuation", "rms": "5 mV", **noise}})
    for term in (loaded.dynamics["noise"], Fluctuation(rms=5e-3, **noise), Fluctuation(relative_rms=0.1, **noise)):
        check(term, values=values)
    with pytest.raises(AssertionError, match=r"rms: `check` does not know the unit of forces\.trap\.v_ac"):
        check(Fluctuation(rms="5 mV", **noise), values=values)
    with pytest.raises(AssertionError, match=r"keys: rms: .*Pa"):
        check(Fluctuation(key="gas.pressure", rms="5 mV", correlation_time=1))


@pytest.mark.parametrize(
    ("base", "other", "problem"),
    [(Dynamics, "gas.pressure", "takes the name of its own `str` key"), (Force, "key", "only a Dynamics")],
)
def test_a_change_needs_a_key_that_holds_a_path(base, other, problem):
    keys = {"__annotations__": {"key": str, "k": float}, "key": option("gas.pressure"), "k": change_of(other, 1.0)}
    with pytest.raises(AssertionError, match=problem):
        check(made(base=base, force=steady, **keys))
