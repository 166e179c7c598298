"""The work that a kernel leaves out changes no bits."""

import numpy as np
import pytest

import levframe
from levframe.engine import Buffer, Ensemble, Plan
from levframe.engine.kernel.forces import ALIKE, MIXED, PROMPT
from levframe.engine.stepping import ensemble
from levframe.engine.stepping.savings import savings

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")


def chosen(plan, name):
    (group,) = plan.groups
    return [savings(group.layout, piece)[name] for piece in group.timeline]


def assert_same_without(saving, plan, monkeypatch):
    def record():
        buffer = Buffer(plan, plan.samples)
        Ensemble(plan, range(plan.systems)).advance(plan.samples[-1] * plan.groups[0].every, buffer)
        return buffer.flat

    quick = record()
    monkeypatch.setattr(ensemble, "savings", lambda *arguments: savings(*arguments) | saving)
    assert np.isfinite(quick).all()
    np.testing.assert_array_equal(record(), quick)


def test_a_ramp_of_the_pressure_waits_for_the_heat(paul, monkeypatch):
    paul["protocol"] = [
        {"at": "1 ms", "ramp": "4 ms", "set": {"gas.pressure": "1 mbar"}},
        {"at": "6 ms", "ramp": "3 ms", "set": {"forces.trap.u_endcap": 3}},
    ]
    plan = Plan(levframe.load(paul, {"run.replicas": 40, "output.interval": "0.5 ms"}))
    stepwise = chosen(plan, "stepwise")
    assert plan.groups[0].stride > 1 and stepwise[-2] and sum(stepwise) == 1
    assert_same_without({"stepwise": True}, plan, monkeypatch)


def test_a_delay_that_comes_and_goes(spring, monkeypatch):
    key = "feedback.loop.delay"
    spring["feedback"] = {"loop": {"model": "measured_damping", "axis": [1, 0, 0], "rate": 100, "frequency": 1e3}}
    spring["protocol"] = [
        {"at": "2 ms", "set": {key: "1.03 ms"}},
        {"at": "4 ms", "ramp": "2 ms", "set": {key: 0}},
    ]
    plan = Plan(levframe.load(spring, {"run.replicas": 40, "output.interval": "0.5 ms"}))
    assert chosen(plan, "lags") == [PROMPT, ALIKE, ALIKE, PROMPT]
    assert_same_without({"lags": MIXED}, plan, monkeypatch)
    swept = levframe.load(spring | {"protocol": [], "sweep": {key: [0, 1e-3]}})
    assert chosen(Plan(swept), "lags") == [MIXED]


@pytest.mark.parametrize(
    ("beam", "plain"), [({}, 2), ({"waist": [0.7e-6, 0.8e-6]}, 1), ({"polarization": [1, 1, 0]}, 0)]
)
def test_each_beam_gets_the_fastest_steps_that_hold(tweezer, beam, plain):
    tweezer["beams"]["tweezer"] |= beam
    assert chosen(Plan(levframe.load(tweezer)), "plain") == [plain]


def test_a_replica_has_the_same_bits_at_every_width(paul, simulate):
    changes = {"run.duration": "2 ms", "output.interval": "0.5 ms", "particles.bead.t_int": 500}
    one, *others = (simulate(paul, changes | {"run.replicas": n}).isel(replica=0) for n in (1, 3, 9, 40))
    assert all(one.equals(other) for other in others)
