"""Against weighted least squares by hand, where the model is a power law."""

import json

import attrs
import numpy as np
import pytest
from typer.testing import CliRunner

import levframe
from levframe.analysis import fit
from levframe.cli import app
from levframe.plugin import Force, kernel, quantity

RADIUS, POWER, DENSITY = "particles.bead.radius", "beams.tweezer.power", "particles.bead.density"


def measuring(tables, truth, names, share=0.01):
    """The scenario, with what the report gives for other values."""
    from levframe.forecast.quantities import read

    report = levframe.inspect(levframe.load(tables, truth))
    values = {name: read(report, name) for name in names}
    return tables | {"measured": [{"quantity": n, "value": v, "error": abs(v) * share} for n, v in values.items()]}


def test_two_keys_and_their_correlation(paul):
    """Γ ∝ 1/R, and f_z ∝ √(Q/R³)."""
    paul["gas"]["pressure"] = "1e-3 mbar"
    truth = {RADIUS: 110e-9, "particles.bead.charge": 450}
    found = fit(levframe.load(measuring(paul, truth, ["gas_damping", "frequencies.z"])), list(truth))
    radius, charge = found["values"].values()
    assert (radius["value"], charge["value"]) == pytest.approx((110e-9, 450), rel=1e-4)
    assert (radius["error"], charge["error"]) == pytest.approx((1.1e-9, 4.5 * 13**0.5), rel=2e-3)
    assert found["correlations"][RADIUS]["particles.bead.charge"] == pytest.approx(3 / 13**0.5, abs=1e-3)
    assert found["chi_squared"] < 1e-3 and found["degrees_of_freedom"] == 0
    assert [row["predicted_error"] / row["error"] for row in found["measured"]] == pytest.approx([1, 1], rel=2e-3)

    # The fitted scenario keeps the correlation, without which this interval would be 2.3 times as wide.
    row = levframe.inspect(found.scenario, draws=64)["measured"][1]
    assert row["predicted_error"] / row["error"] == pytest.approx(1, rel=0.15)
    again = fit(found.scenario, list(truth))
    assert again["values"][RADIUS]["error"] == pytest.approx(radius["error"], rel=2e-3)


def test_a_prior_pulls_and_a_held_key_widens(tweezer):
    tables = measuring(tweezer, {POWER: 0.22}, ["frequencies.x"], 0.01)
    alone = fit(levframe.load(tables), POWER)["values"][POWER]
    assert (alone["value"], alone["error"]) == pytest.approx((0.22, 0.0044), rel=2e-3)

    pulled = fit(levframe.load(tables | {"uncertainty": {POWER: "4.4 mW"}}), POWER)
    assert pulled["values"][POWER]["value"] == pytest.approx(0.21, rel=3e-3)
    assert pulled["values"][POWER]["error"] == pytest.approx(0.0044 / 2**0.5, rel=0.02)
    assert pulled["chi_squared"] == pytest.approx(2 * (0.01 / 0.0044) ** 2, rel=0.03)

    held = fit(levframe.load(tables | {"uncertainty": {DENSITY: "5 %"}}), POWER)  # f² ∝ P/ρ
    assert held["values"][POWER]["value"] == pytest.approx(0.22, rel=1e-4)
    assert held["values"][POWER]["error"] == pytest.approx(0.22 * np.hypot(0.02, 0.05), rel=3e-3)
    assert held["measured"][0]["predicted_error"] == pytest.approx(held["measured"][0]["error"], rel=3e-3)
    assert held.scenario.uncertainty[DENSITY]["correlations"][POWER] == pytest.approx(5 / 29**0.5, abs=2e-3)


def test_what_the_data_cannot_fix_is_named(tweezer):
    tables = measuring(tweezer, {POWER: 0.22}, ["frequencies.x", "frequencies.z"])
    found = fit(levframe.load(tables), [POWER, DENSITY, "particles.bead.specific_heat", "beams.tweezer.waist"])
    assert [each["error"] is None for each in found["values"].values()] == [True, True, True, False]
    said = "\n".join(found["warnings"])
    assert f"{POWER} by +1 % and {DENSITY} by +1 %" in said
    assert "specific_heat: the measurements hardly depend on it" in said
    assert found.scenario.uncertainty.keys() == {"beams.tweezer.waist"} and "NOT FIXED" in str(found)
    assert 0.2 < found["values"][POWER]["value"] < 0.22


def test_a_poor_match_and_a_limit_are_not_passed_over(tweezer):
    tables = measuring(tweezer, {DENSITY: 1800}, ["frequencies.x", "mass"])
    said = fit(levframe.load(tables | {"uncertainty": {DENSITY: "20 %"}}), POWER)["warnings"]
    assert any("does not match" in each and f"Free {DENSITY} too" in each for each in said)
    tables["measured"] = [{"quantity": "steady_t_int", "value": "300.1 K", "error": "0.01 K"}]
    assert any("at its limit of 1" in each for each in fit(levframe.load(tables), "gas.accommodation")["warnings"])


def test_measurements_at_other_pressures_find_the_error_of_a_gauge(tweezer):
    damping = levframe.inspect(levframe.load(tweezer))["particles"][0]["gas_damping"]
    measured = [
        {"quantity": "gas_damping", "value": 1.3 * damping * p, "error": "1 %", "set": {"gas.pressure": f"{p} mbar"}}
        for p in (0.1, 0.5)
    ]
    found = fit(levframe.load(tweezer | {"measured": measured}), "gas.pressure")
    assert found["values"]["gas.pressure"]["value"] == pytest.approx(130, rel=1e-3)
    assert levframe.inspect(found.scenario, draws=0)["measured"][0]["deviation"] == pytest.approx(0, abs=0.1)


@attrs.frozen
class Pushed(Force):
    """A spring and a push."""

    model = "pushed"
    push: float = quantity("N", 0.0)

    def constants(self, setting):
        return {"push": self.push}

    @kernel
    def force(s, c):
        return c.push - 1e-9 * s.x, -1e-9 * s.y, -1e-9 * s.z


def test_a_key_of_a_plugin_that_starts_at_zero(paul):
    tables = paul | {"measured": [{"quantity": "equilibrium.x", "value": "-3 um", "error": "10 nm"}]}
    scenario = attrs.evolve(levframe.load(tables), forces={"trap": Pushed()})
    push = fit(scenario, "forces.trap.push")["values"]["forces.trap.push"]
    assert (push["value"], push["error"]) == pytest.approx((-3e-15, 1e-17), rel=1e-3)


def test_a_filling_factor_from_one_of_jains_frequencies_predicts_the_others():
    """Jain et al. 2016 measured 123, 150 and 49 kHz."""
    lens = {"model": "lens", "power": "70 mW", "wavelength": "1064 nm", "numerical_aperture": 0.9}
    tables = {
        "run": {"duration": "1 ms"},
        "gas": {"pressure": "1 mbar"},
        "particles": {"bead": {"material": "silica", "radius": "49.8 nm", "density": 2200}},
        "beams": {"tweezer": lens},
        "baths": {"recoil": {"model": "photon_recoil"}},
        "measured": [{"quantity": "bead.frequencies.y", "value": "150 kHz", "error": "1 kHz"}],
    }
    found = fit(levframe.load(tables), "beams.tweezer.filling_factor")
    frequencies = levframe.inspect(found.scenario, draws=0)["particles"][0]["frequencies"]
    assert frequencies == pytest.approx([123e3, 150e3, 49e3], rel=0.1) and frequencies[1] == pytest.approx(
        150e3, rel=1e-4
    )


@pytest.mark.parametrize(
    ("changes", "free", "words"),
    [
        ({"measured": []}, POWER, r"no \[\[measured\]\]"),
        ({"measured.0.error": None}, POWER, "measured.0.error: is missing"),
        ({}, "beams.tweezer.powr", "Did you mean 'power'"),
        ({}, "beams.tweezer.direction", "not a number that can vary"),
        ({POWER: 0}, RADIUS, "measured.0: the report has no frequencies.x to begin from"),
        ({"sweep": {RADIUS: [6e-8, 7e-8]}}, POWER, "sweep: a fit takes one scenario"),
    ],
)
def test_mistakes_are_named(tweezer, changes, free, words):
    with pytest.raises(levframe.InputError, match=words):
        fit(levframe.load(measuring(tweezer, {}, ["frequencies.x"]), changes), free)


def test_the_command(tweezer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.toml").write_text(
        levframe.dumps(levframe.load(measuring(tweezer, {POWER: 0.3}, ["frequencies.x"])))
    )
    words = ["fit", "in.toml", "--free", POWER, "-o", "out.toml", "--plot", "out.png", "--json"]
    printed = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)
    assert (
        levframe.load("out.toml").beams["tweezer"].power
        == printed["values"][POWER]["value"]
        == pytest.approx(0.3, 1e-4)
    )
    assert {"predicted", "predicted_error"} <= printed["measured"][0].keys() and (tmp_path / "out.png").stat().st_size
    assert "--overwrite" in str(CliRunner().invoke(app, words).exception)


@pytest.mark.parametrize("charge", [300, -300])
def test_the_fitted_scenario_keeps_a_product_that_the_data_fix(paul, charge):
    """A gauge leaves Q and R wide open, but not Q/R³."""
    paul["particles"]["bead"]["charge"] = charge
    paul["forces"]["trap"]["u_endcap"] = charge / 150
    tables = measuring(paul, {}, ["frequencies.x", "gas_damping"]) | {"uncertainty": {"gas.pressure": {"factor": 1.2}}}
    found = fit(levframe.load(tables), [RADIUS, "particles.bead.charge"])
    report = levframe.inspect(found.scenario, draws=32)
    assert report["unstable_share"] == 0 and not any("too wide" in each for each in found["warnings"])
    assert [row["predicted_error"] / row["error"] for row in report["measured"]] == pytest.approx([1, 1], rel=0.25)


def test_a_key_that_every_measurement_sets_or_that_hardly_matters_is_named(paul):
    tables = measuring(paul, {}, ["frequencies.z"])
    tables["measured"][0]["set"] = {"particles.bead.charge": 300}
    found = fit(levframe.load(tables, {"particles.bead.charge": 100}), "particles.bead.charge")
    assert any("take it out of `set`" in each for each in found["warnings"])
    found = fit(levframe.load(measuring(paul, {}, ["frequencies.x"], 0.1)), "forces.trap.u_endcap")
    assert found["values"]["forces.trap.u_endcap"]["error"] is None and "cannot fix" in found["warnings"][0]
