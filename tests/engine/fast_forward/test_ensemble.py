"""The interface of the linear integrator: the same bits however it is driven, its refusals and its warnings."""

import numpy as np
import pytest

import levframe
from levframe.engine import Buffer
from levframe.engine.integrators.fast_forward.ensemble import LinearEnsemble

BUSY = {
    "run.replicas": 3,
    "output.interval": "0.25 ms",
    "particles.bead.t_int": 900,
    "baths.gas.model": "two_bath",
    "protocol": [
        {"at": "1.1 ms", "ramp": "3 ms", "set": {"forces.trap.v_ac": 63, "gas.pressure": "0.12 mbar"}},
        {"at": "6 ms", "set": {"forces.trap.compensation": [5, 0, 0]}},
    ],
}
OFFBEAT = {"run.replicas": 2, "output.interval": "0.25 ms", "forces.trap.frequency": "63000 rad/s"}
CHAIN = {"run.replicas": 2, "particles.bead.count": 3, "output.interval": "0.25 ms", "sweep": {"gas.pressure": [1, 9]}}


@pytest.mark.parametrize("changes", [BUSY, CHAIN, OFFBEAT], ids=["protocol", "swept chain", "offbeat"])
def test_stops_company_and_snapshots_do_not_change_a_bit(paul, plan, arrays, changes):
    expected, planned = arrays(paul, changes), plan(paul, changes)
    buffer, end = Buffer(planned, planned.samples), expected["ensemble"].step
    for system in reversed(range(planned.systems)):
        ensemble = LinearEnsemble(planned, [system])
        for stop in sorted([0, end, *np.random.default_rng(system).integers(end, size=9)]):
            ensemble.advance(int(stop), buffer)
            assert ensemble.step == stop
            saved, ensemble = ensemble.snapshot(), LinearEnsemble(planned, [system])
            ensemble.restore(saved, int(stop))
        for name, rows in expected["ensemble"].snapshot().items():
            np.testing.assert_array_equal(ensemble.snapshot()[name], rows[[system]], name)
    for name, values in buffer.arrays.items():
        assert np.isfinite(values).all()
        np.testing.assert_array_equal(values, expected[name], name)


@pytest.mark.parametrize("first", ["3 ms", "6 ms", "7 ms"])
def test_a_resumed_run_is_the_longer_run(paul, simulate, tmp_path, first):
    changes = BUSY | {"run.integrator": "linear"}
    with pytest.warns(levframe.ValidityWarning) if first == "3 ms" else np.errstate():
        simulate(paul, changes | {"run.duration": first}, path=tmp_path / "out.zarr")
    resumed, whole = levframe.resume(tmp_path / "out.zarr", duration="10 ms"), simulate(paul, changes, workers=1)
    assert set(whole.data_vars) >= {"position", "velocity", "t_kin", "t_com", "t_int", "intensity", "heat_gas"}
    for name in whole.data_vars:
        np.testing.assert_array_equal(resumed[name], whole[name], name)


def ramp(**values):
    return {"protocol": [{"at": 0, "ramp": "5 ms", "set": {f"forces.trap.{key}": v for key, v in values.items()}}]}


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        (
            {"feedback.cooling": {"model": "cold_damping", "rate": 9, "min_speed": 1}},
            "feedback.cooling",
            "on the motion",
        ),
        ({"output.low_pass": "1 kHz"}, "output.low_pass", "between samples"),
        ({"forces.tone": {"model": "uniform_field", "field": [0, 0, 1], "frequency": 1112.6}}, "forces.tone", "1112.6"),
        ({"forces.trap.v_ac": 200}, "run.integrator", "grows e-fold"),
        ({"forces.trap.compensation": [1e4, 0, 0]}, "run.integrator", "equilibrium"),
        ({"forces.trap.v_ac": 175} | ramp(v_ac=180), "protocol", "stability"),
        ({"particles.bead.count": 3, "forces.trap.u_endcap": 80}, "particles", "another arrangement"),
    ],
)
def test_refusals(paul, plan, changes, key, words):
    with pytest.raises(levframe.InputError, match=words) as error:
        LinearEnsemble(plan(paul, changes), [0])
    assert error.value.key == key and "baoab" in error.value.problem


def test_a_controller_is_refused_by_name(spring, plan):
    loop = {"model": "parametric", "axis": "x", "depth": 0.01, "frequency": 1e3, "imprecision": 1e-9}
    with pytest.raises(levframe.InputError, match=r"feedback\.loop: it is a controller"):
        LinearEnsemble(plan(spring, {"gas.pressure": "1e-6 mbar", "feedback.loop": loop}), [0])


def test_leaving_the_linear_range_warns(tweezer, simulate, arrays):
    changes = {"run.replicas": 8, "output.interval": "0.1 ms"}
    assert not arrays(tweezer, changes)["ensemble"].warnings
    with pytest.warns(levframe.ValidityWarning) as caught:
        result = simulate(tweezer, changes | {"beams.tweezer.power": "10 mW", "run.integrator": "linear"})
    assert any("particles.bead: the motion left the linear range" in str(each.message) for each in caught)
    assert any("mean intensity" in warning for warning in result.attrs["warnings"])


def test_escape_is_seen_at_the_next_sample(paul, arrays):
    changes = {"gas.pressure": 0, "particles.bead.velocity": [0, 0, 4], "output.interval": "0.1 ms"}
    stepped = arrays(paul, changes, "baoab")["ensemble"].escape_time[0, 0]
    assert 0 <= arrays(paul, changes)["ensemble"].escape_time[0, 0] - stepped < 1e-4
