"""Against the quantiles of power laws, and the edge of Mathieu's diagram."""

import json

import numpy as np
import pytest
from scipy import stats

import levframe

RADIUS, POWER, CHARGE = "particles.bead.radius", "beams.tweezer.power", "particles.bead.charge"


def test_power_laws_of_log_normal_inputs(tweezer):
    """f ∝ √P, and Epstein's Γ ∝ p/R."""
    entries = {POWER: {"factor": 1.2}, "gas.pressure": {"factor": 1.3}, RADIUS: {"factor": 1.1}}
    line = {"quantity": "bead.gas_damping", "value": "5000 /s", "error": "100 /s", "set": {"gas.pressure": "0.5 mbar"}}
    report = levframe.inspect(levframe.load(tweezer | {"uncertainty": entries, "measured": [line]}), draws=64)
    bead, found = report["particles"][0], report["uncertainty"][0]
    assert found.keys() - {"unstable_share"} == bead.keys() - {"stable"}
    ends = [found["frequencies"][key][0] / bead["frequencies"][0] for key in ("low", "median", "high")]
    assert np.log(ends) / np.log(1.2) == pytest.approx([-0.5, 0, 0.5], abs=0.04)
    assert found["frequencies"]["dominant"] == [POWER] * 3 and found["mass"]["dominant"] == RADIUS
    both, damping = np.hypot(np.log(1.3), np.log(1.1)), found["gas_damping"]
    assert np.log(damping["high"] / damping["low"]) / 2 == pytest.approx(both, rel=0.1)
    assert damping["dominant"] == "gas.pressure"
    assert damping["dominant_share"] == pytest.approx((np.log(1.3) / both) ** 2, abs=0.05)
    assert found["t_kin"]["dominant"] == [None] * 3 and report["unstable_share"] == 0

    (row,) = report["measured"]
    assert row["predicted"] == pytest.approx(bead["gas_damping"] / 2, rel=1e-3)
    assert row["predicted_error"] == pytest.approx((damping["high"] - damping["low"]) / 4, rel=1e-2)
    assert row["deviation"] == pytest.approx((row["predicted"] - 5000) / np.hypot(100, row["predicted_error"]))
    assert "bead.gas_damping at gas.pressure = 0.5 mbar" in str(report) and f"{POWER} (" in str(report)
    assert json.loads(report.json())["draws"] == 64


def test_the_share_beyond_the_edge_of_stability(paul):
    changes = {"gas.pressure": "1e-6 mbar", "forces.trap.u_endcap": 1e-3, CHARGE: 800}
    scenario = levframe.load(paul | {"uncertainty": {CHARGE: 100, "gas.temperature": "5 K"}}, changes)
    report = levframe.inspect(scenario, draws=64)
    edge = 800 * 0.908046 / abs(report["particles"][0]["mathieu_q"][0])
    assert report["stable"] and report["unstable_dominant"] == CHARGE
    assert report["unstable_share"] == pytest.approx(stats.norm.sf(edge, 800, 100), abs=1 / 64)
    assert "NOT STABLE, mostly by particles.bead.charge" in str(report)
    assert any("unstable along" in each and "draws from [uncertainty]" in each for each in report["warnings"])


def test_a_ratio_a_sum_of_sources_and_the_warnings_of_other_conditions(tweezer):
    measured = [
        {"quantity": "frequencies.x", "over": "frequencies.z", "value": 3, "error": "2 %"},
        {"quantity": "bead.heating.kelvin_per_second.z", "value": "1 K/s", "set": {"gas.pressure": "1e-9 mbar"}},
        {"quantity": "modes.0", "value": "60 kHz"},
    ]
    report = levframe.inspect(levframe.load(tweezer | {"measured": measured}))
    frequencies = report["particles"][0]["frequencies"]
    ratio, heating, mode = report["measured"]
    assert (ratio["predicted"], ratio["error"]) == pytest.approx((frequencies[0] / frequencies[2], 0.06))
    assert heating["predicted"] == pytest.approx(300e-9 * report["particles"][0]["gas_damping"], rel=1e-2)
    assert mode["predicted"] == pytest.approx(frequencies[2]) and mode["deviation"] is None
    assert any("photon recoil is off" in each and "(as in measured.1)" in each for each in report["warnings"])
    assert report["uncertainty"] is None
    with pytest.raises(levframe.InputError, match=r"measured.0.quantity: .* has no 'baths.gass'"):
        levframe.inspect(
            levframe.load(tweezer | {"measured": [{"quantity": "heating.baths.gass.power.x", "value": 1}]})
        )


def test_each_point_of_a_short_sweep_has_intervals(paul):
    tables = paul | {"uncertainty": {CHARGE: "10 %"}, "sweep": {CHARGE: [100, 200]}}
    few, many = (
        each["uncertainty"][0]["mathieu_q"] for each in levframe.inspect(levframe.load(tables), draws=16)["sweep"]
    )
    assert many["high"][0] == pytest.approx(2 * few["high"][0])
    long = levframe.inspect(levframe.load(tables | {"sweep": {CHARGE: [100, 200]}}), draws=0)
    assert long["uncertainty"] is None
