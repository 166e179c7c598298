"""A lens with the other features. Most of these share the kernel of the `focused` fixture."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import levframe

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")
COLD = {"gas.pressure": 0, "particles.bead.t_com": 0.1, "run.replicas": 1024, "output.interval": 1e-4}


def test_linear_heats_by_recoil_as_the_report_says(focused, bead):
    changes = COLD | {"run.integrator": "linear", "run.duration": 10, "output.interval": 1}
    last, report = levframe.run(levframe.load(focused, changes)).isel(time=-1, particle=0), bead(focused, changes)
    warmed = 0.1 + np.array(report["heating"]["baths.recoil"]["power"]) / 1.380649e-23 * 10
    spring = report["mass"] * (2 * np.pi * np.array(report["frequencies"])) ** 2
    assert_allclose(last.position.var("replica") * spring / 1.380649e-23, warmed, rtol=4 * np.sqrt(2 / 1024))
    assert_allclose(last.position.mean("replica"), report["equilibrium"], atol=2e-9)


def test_each_point_of_a_sweep_has_its_own_table(focused, bead):
    radii = [50e-9, 70e-9, 90e-9]
    changes = {"gas.temperature": 1, "gas.pressure": "1 mbar", "particles.bead.t_com": 0, "run.replicas": 11}
    result = levframe.run(levframe.load(focused | {"sweep": {"particles.bead.radius": radii}}, changes))
    rest = [bead(focused, changes | {"particles.bead.radius": radius})["equilibrium"][2] for radius in radii]
    assert rest[2] > 4 * rest[0]
    assert_allclose(result.position.sel(axis="z").mean(["time", "replica", "particle"]), rest, atol=1e-9)


def test_a_slow_ramp_of_the_power_keeps_the_phonons(focused):
    ramp = [{"at": 2e-4, "ramp": 6e-4, "set": {"beams.tweezer.power": 0.05}}]
    changes = COLD | {"particles.bead.t_com": 10, "run.replicas": 32}
    t_kin = levframe.run(levframe.load(focused | {"protocol": ramp}, changes)).t_kin.mean(["replica", "particle"])
    assert_allclose(t_kin[-1] / t_kin[1], 0.5, rtol=0.02)  # The energy goes as the frequency.


def test_a_run_resumes_to_the_same_bits(focused, tmp_path):
    changes = {"beams.tweezer.power": 0.05, "run.replicas": 32, "output.interval": 1e-5}
    levframe.run(levframe.load(focused, changes | {"run.duration": 4e-4}), tmp_path / "out.zarr")
    xr.testing.assert_identical(
        levframe.resume(tmp_path / "out.zarr", "1 ms"), levframe.run(levframe.load(focused, changes))
    )


def test_the_best_gain_of_a_detector_leaves_the_quantum_limit(focused, bead):
    changes = {"gas.pressure": 0}
    recoil = bead(focused, changes)["heating"]["baths.recoil"]["phonons_per_second"][1]
    loop = {"model": "measured_damping", "axis": "y", "efficiency": 0.04, "rate": 4 * 0.2 * recoil}
    assert bead(focused, changes | {"feedback.loop": loop})["occupation"][1] == pytest.approx(2, rel=0.01)
