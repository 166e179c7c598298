import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.integrate import solve_ivp

import levframe
from levframe import InputError
from levframe.plugin import si

MASS = 2200 * 4 / 3 * math.pi * 80e-9**3
pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")


@pytest.fixture
def jumping(paul):
    return paul | {"dynamics": {"jumps": {"model": "charging", "gain": "300 1/s", "loss": "100 1/s"}}}


def test_the_charge_is_the_difference_of_two_poisson_counts(jumping, simulate):
    charge = simulate(jumping, {"run.replicas": 4096, "output.interval": "5 ms"}).dynamics_jumps_charge
    assert charge.attrs["units"] == "e" and (charge[0] == 300).all()
    jumps = charge.values[-1].ravel() - 300
    assert (jumps == jumps.round()).all()
    edges = np.arange(-2, 7) + 0.5
    expected = np.diff(np.r_[0, stats.skellam.cdf(edges, 3, 1), 1]) * jumps.size
    assert stats.chisquare(np.histogram(jumps, np.r_[-99, edges, 99])[0], expected).pvalue > 1e-3


def secular_frequency(charge):
    """From the trace of Mathieu's monodromy matrix."""
    scale = charge * si.ELEMENTARY_CHARGE / MASS / (math.tau * 1e4) ** 2
    a, q = -4 * scale * 0.25 * 2 / 4e-3**2, 2 * scale * 60 / 1e-3**2

    def slope(tau, y):
        return [y[1], -(a + 2 * q * math.cos(2 * tau)) * y[0]]

    return math.acos(solve_ivp(slope, (0, math.pi), [1, 0], rtol=1e-11, atol=1e-13).y[0, -1]) / math.tau * 1e4


def test_the_frequency_of_a_paul_trap_follows_each_jump(jumping, simulate):
    changes = {"gas.pressure": 0, "run.duration": "0.2 s", "run.replicas": 5, "output.interval": "100 us"}
    changes |= {"dynamics.jumps.gain": 40, "dynamics.jumps.loss": 10, "run.dt": 2.5e-7}
    result = simulate(jumping, changes).isel(replica=0, particle=0).sel(axis="x")
    x, charge = result.position.values, result.dynamics_jumps_charge.values
    assert len(set(charge)) >= 4
    for value in set(charge):
        # Sampled once in each period of the drive, x obeys x₋ + x₊ = 2 cos(2πf T) x.
        still = np.flatnonzero((charge[:-2] == value) & (charge[1:-1] == value) & (charge[2:] == value)) + 1
        cosine = (x[still - 1] + x[still + 1]) @ x[still] / (2 * x[still] @ x[still])
        step = secular_frequency(value + 1) - secular_frequency(value)
        assert math.acos(cosine) / math.tau * 1e4 == approx(secular_frequency(value), abs=step / 50)


def test_neutral_particles_that_gain_charge_come_to_repel_each_other(jumping, simulate):
    jumping["particles"]["bead"] |= {"charge": 0, "count": 2, "spacing": "20 um", "t_com": 0}
    changes = {"gas.pressure": 0, "forces.trap.v_ac": 0, "forces.trap.u_endcap": 0, "output.interval": "2 us"}
    result = simulate(jumping, changes | {"run.duration": "4 ms", "dynamics.jumps.gain": 2000}).isel(replica=0)
    charge, z = result.dynamics_jumps_charge.values * si.ELEMENTARY_CHARGE, result.position.sel(axis="z").values
    assert (charge[:, 0] != charge[:, 1]).any()
    force = charge.prod(axis=1) / (4 * math.pi * si.EPSILON_0 * (z[:, 1] - z[:, 0]) ** 2)
    assert result.velocity[-1, 1, 2] == approx(np.trapezoid(force, dx=2e-6) / MASS, rel=3e-3)
    assert force[-1] > 0


def test_a_run_that_is_extended_has_the_bits_of_a_longer_one(jumping, simulate, tmp_path):
    changes = {"run.replicas": 40, "run.dt": 1.5625e-6, "output.interval": "1 ms"}
    simulate(jumping, changes | {"run.duration": "4 ms"}, path=tmp_path / "run.zarr")
    extended = levframe.resume(tmp_path / "run.zarr", duration="10 ms")
    whole = simulate(jumping, changes, workers=2)
    for name in ("position", "velocity", "t_kin", "dynamics_jumps_charge"):
        np.testing.assert_array_equal(extended[name], whole[name])


def test_the_report_and_linear_name_it_as_left_out_and_a_run_does_not(jumping, simulate):
    report = levframe.inspect(levframe.load(jumping))
    assert any(
        each.startswith("dynamics.jumps: its variables jump, so the report leaves") for each in report["warnings"]
    )
    assert simulate(jumping, {"run.replicas": 8}).attrs["warnings"] == []
    with pytest.raises(InputError, match=r"dynamics.jumps: its variables jump.*baoab"):
        simulate(jumping, {"run.integrator": "linear"})


def test_a_charge_that_will_make_the_trap_unstable_is_foreseen(jumping):
    report = levframe.inspect(levframe.load(jumping, {"run.duration": "4 s"}))
    assert any(
        "outside the stable region" in each and "takes particle.charge to" in each for each in report["warnings"]
    )


def test_a_protocol_that_stops_the_jumps_leaves_the_charge_where_it_is(jumping, simulate):
    jumping["protocol"] = [{"at": "9 ms", "set": {"dynamics.jumps.gain": 0, "dynamics.jumps.loss": 0}}]
    changes = {"forces.trap.v_ac": 30, "dynamics.jumps.gain": 4e4, "output.interval": "1 ms", "run.replicas": 8}
    charge = simulate(jumping, changes).dynamics_jumps_charge
    assert (charge[-1] == charge[-2]).all() and charge[-1].mean() == approx(300 + 360, abs=4 * math.sqrt(360 / 8))


def test_each_particle_is_judged_at_its_own_charge_as_the_run_leaves_it(jumping, simulate):
    changes = {"particles.bead.charge": 3, "forces.trap.v_ac": 600, "forces.trap.frequency": 5e3, "run.replicas": 128}
    changes |= {"dynamics.jumps.gain": 0, "dynamics.jumps.loss": 100, "gas.pressure": "1e-6 mbar"}
    result = simulate(jumping, changes | {"particles.bead.t_com": 10})
    charge, bound = result.dynamics_jumps_charge.values[-1], result.bound.values
    assert (charge <= 0).any() and (bound[charge > 0] == 1).all() and not (bound[charge <= 0] == 1).any()
