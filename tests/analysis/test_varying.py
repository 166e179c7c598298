"""Analyses of runs in which a `Dynamics` changes what the scenario gave."""

import csv
import warnings

import numpy as np
import pytest
from scipy.constants import e, k

import levframe
from levframe import ValidityWarning, analysis
from levframe.analysis import signal
from levframe.analysis.prediction import predicted_frame

MASS = 2200 * 4 / 3 * np.pi * 80e-9**3
CHARGE = "dynamics_jumps_charge"


@pytest.fixture
def charging(paul, simulate):
    def run(gain, loss, changes=None):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ValidityWarning)
            return simulate({**paul, "dynamics": {"jumps": {"model": "charging", "gain": gain, "loss": loss}}}, changes)

    return run


def test_the_energy_has_the_charge_of_each_sample(charging, monkeypatch):
    monkeypatch.setattr(signal, "BLOCK", 2**15)
    protocol = [
        {"at": 0.002, "set": {"particles.bead.charge": 280}},
        {"at": 0.004, "ramp": 0.002, "set": {"forces.trap.v_ac": 50}},
    ]
    result = charging(6000, 1000, {"run.replicas": 3, "protocol": protocol})
    x, y, z = (result.position.sel(axis=axis, drop=True) for axis in "xyz")
    volts = (60 - 10 * ((result.time - 0.004) / 0.002).clip(0, 1)) * np.cos(2 * np.pi * 1e4 * result.time)
    expected = result[CHARGE] * e * (0.25 * 2 * (z**2 - (x**2 + y**2) / 2) / 16e-6 + volts * (x**2 - y**2) / 2e-6)
    assert result[CHARGE][-1].min() > 305
    found = analysis.mechanical_energy(result).potential
    np.testing.assert_allclose(found, expected, atol=1e-4 * abs(expected).max().item())
    alone = analysis.mechanical_energy(result.isel(replica=1, time=slice(50, None))).potential
    np.testing.assert_allclose(alone, found.isel(replica=1, time=slice(50, None)), rtol=1e-9)


def test_a_charge_that_was_not_recorded_is_named_if_it_matters(charging):
    changes = {"output.variables": ["position", "velocity"]}
    with pytest.warns(ValidityWarning, match=f"{CHARGE} was not recorded.* about 2.%"):
        analysis.mechanical_energy(charging(12000, 0, changes))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = charging(50, 50, changes)
        analysis.mechanical_energy(result)
        analysis.secular_temperature(result)


def test_the_secular_temperature_is_the_gas_temperature_at_any_charge(charging):
    """The gas damps in 0.2 ms, so it keeps up with a charge that rises by a third."""
    result = charging(1000, 0, {"run.duration": 0.1, "run.replicas": 3, "gas.pressure": "1 mbar"})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = analysis.secular_temperature(result)
    np.testing.assert_allclose(found, 300, rtol=0.15)
    with pytest.warns(ValidityWarning, match="dynamics.jumps: it changes particle.charge.*was not recorded"):
        analysis.secular_temperature(result.drop_vars(CHARGE))

    # By position alone, the temperature along z is k_z z²/k with the stiffness of the instant.
    stiffness = 2 * 0.25 * 2 * result[CHARGE] * e / 16e-6
    expected = (stiffness * result.position.sel(axis="z") ** 2 / k).mean().item()
    found = analysis.secular_temperature(result.drop_vars(["velocity", "t_kin"]))
    assert found.sel(axis="z").item() == pytest.approx(expected, rel=1e-4)


def test_predicted_lines_have_the_recorded_charge_and_modes_say_that_they_move(charging):
    changes = {"run.duration": 0.1, "output.interval": 2.5e-5, "gas.pressure": "0.03 mbar", "run.replicas": 3}
    result = charging(1000, 0, changes)
    late = result.isel(time=slice(-400, None))
    axial = np.sqrt(2 * 0.25 * 2 * late[CHARGE].mean().item() * e / 16e-6 / MASS) / (2 * np.pi)
    assert predicted_frame(late).modes.frequencies[0] == pytest.approx(axial, rel=0.01)
    with pytest.warns(ValidityWarning) as caught:
        analysis.normal_modes(result)
    assert any("it changes particle.charge, which moves a mode" in str(each.message) for each in caught)
    labels = analysis.plot_psd(result).axes[0].get_legend_handles_labels()[1]
    assert any("broadened" in label for label in labels)


def test_the_luck_of_one_replica_is_not_blamed_on_the_step(paul):
    jumps = {"model": "charging", "gain": 4000, "loss": 4000}
    changes = {"run.duration": 0.1, "output.interval": 2.5e-5, "dynamics.jumps": jumps, "gas.pressure": "0.01 mbar"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ValidityWarning)
        found = analysis.check_convergence(levframe.load(paul, changes))
    assert not found.converged and "changed" not in {each.verdict for each in found.comparisons}


def test_the_overview_and_the_export_have_the_charge(charging, tmp_path):
    result = charging(2000, 1000, {"run.replicas": 3})
    (axes,) = (each for each in analysis.plot_overview(result).axes if each.get_title("left") == "jumps")
    assert axes.get_ylabel() == "charge (e)" and axes.lines[0].get_drawstyle() == "steps-post"
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), result[CHARGE][:, 0, 0])
    assert len(analysis.plot_overview(result[[CHARGE]]).axes) == 1
    (file,) = levframe.store.export(result, tmp_path / "run.csv")
    column = [float(row[f"{CHARGE} [e]"]) for row in csv.DictReader(file.read_text().splitlines())]
    np.testing.assert_array_equal(column, result[CHARGE].values.ravel())
