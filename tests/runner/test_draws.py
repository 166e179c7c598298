"""Replicas that draw their inputs, and sweeps with common noise."""

import numpy as np
import pytest
import xarray as xr

import levframe
from levframe import analysis

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")
CHARGE, DRAWN = "particles.bead.charge", {"run.draw_replicas": True, "run.replicas": 6}


def test_each_replica_is_the_run_of_what_it_drew(paul, simulate):
    result = simulate(paul | {"uncertainty": {CHARGE: "20 %"}}, DRAWN)
    drawn = result[f"drawn_{CHARGE}"]
    assert drawn.dims == ("replica",) and drawn.attrs["units"] == "e" and len(set(drawn.values)) == 6
    clock = {"run.dt": result.attrs["steps"][0], "output.interval": result.time[1].item()}
    plain = simulate(paul, {CHARGE: drawn[4].item(), "run.replicas": 6} | clock)
    assert np.array_equal(result.position.sel(replica=4), plain.position.sel(replica=4))
    fewer = simulate(paul | {"uncertainty": {"gas.pressure": "1 %", CHARGE: "20 %"}}, DRAWN | {"run.replicas": 5})
    assert np.array_equal(fewer[f"drawn_{CHARGE}"], drawn[:5])


def test_draws_in_a_sweep_with_a_protocol_are_stored_and_resumed(paul, simulate, tmp_path):
    tables = paul | {
        "uncertainty": {"particles.bead.density": "5 %", "forces.trap.v_ac": {"factor": 1.1}},
        "sweep": {CHARGE: [200, 300]},
        "protocol": [{"at": "2 ms", "set": {"forces.trap.v_ac": "50 V"}}],
        "output": {"interval": "0.1 ms"},
    }
    levframe.run(levframe.load(tables, DRAWN | {"run.duration": "4 ms"}), tmp_path / "out.zarr", workers=2)
    result = levframe.resume(tmp_path / "out.zarr", "10 ms")
    xr.testing.assert_identical(result, simulate(tables, DRAWN))
    assert result["drawn_forces.trap.v_ac"].dims == (CHARGE, "replica")
    assert result["protocol_forces.trap.v_ac"][-1].values.tolist() == [50, 50]


def test_common_noise_makes_nearby_points_differ_by_their_physics_alone(paul, simulate):
    tables = paul | {"sweep": {"gas.temperature": [300, 303]}, "output": {"interval": "1 ms"}}

    def ratios(common):
        t_kin = simulate(tables, {"run.replicas": 8, "run.common_noise": common}).t_kin.mean(["time", "axis"])
        return (t_kin[1] / t_kin[0]).values.ravel()

    assert ratios(True) == pytest.approx(1.01, abs=0.003)
    assert ratios(False).std() > 0.05


def test_analysis_takes_each_replica_with_its_own_inputs(paul, simulate):
    """With the nominal charge and mass in place of the drawn ones, neither would come out."""
    tables = paul | {"uncertainty": {CHARGE: {"factor": 1.5}, "particles.bead.radius": "10 %"}}
    result = simulate(tables, DRAWN | {"gas.pressure": "1 mbar", "run.duration": 0.2, "output.interval": "30 us"})
    assert analysis.secular_temperature(result).values.ravel()[:2] == pytest.approx([300, 300], rel=0.06)
    mass = 2200 * 4 / 3 * np.pi * result["drawn_particles.bead.radius"] ** 3
    kinetic = analysis.mechanical_energy(result).kinetic
    np.testing.assert_allclose(kinetic / (mass * (result.velocity**2).sum("axis") / 2), 1)
