"""A sweep of the report as a dataset, and as a map with its optimum."""

import json
import math

import numpy as np
import pytest
import tomli_w
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import mathieu_a, mathieu_b
from typer.testing import CliRunner

import levframe
from levframe import InputError
from levframe.analysis import plot_map
from levframe.analysis.report import gaps
from levframe.analysis.report.maps import design_map
from levframe.analysis.report.question import Verdict
from levframe.cli import app
from levframe.forecast import quantities, review
from levframe.plugin import si

MASS = 2200 * 4 / 3 * math.pi * 80e-9**3
VOLTS, DRIVE, CHARGE, RATE = "forces.trap.v_ac", "forces.trap.frequency", "particles.bead.charge", "feedback.loop.rate"


def swept(tables, sweep, changes=None):
    return levframe.load(tables | {"sweep": sweep}, changes)


def mapped(scenario, quantity=None, against=None, best=None):
    return design_map(scenario, quantity, against, best)


@pytest.fixture
def loop(paul):
    """With the terms of the tests of feedback."""
    return paul | {
        "forces": {"trap": {"model": "harmonic", "frequency": [1e5, 7e4, 4e4]}},
        "heat": {"gas": {"model": "none"}},
        "radiation": {"model": "none"},
        "feedback": {"loop": {"model": "measured_damping", "axis": "x", "rate": 1, "imprecision": 5e-10}},
    }


@pytest.fixture
def inspect(paul, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trap.toml").write_text(tomli_w.dumps(paul))
    return lambda flags: CliRunner().invoke(app, ["inspect", "trap.toml", *flags.split()])


def numbers_in(table, prefix=""):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from numbers_in(value, f"{prefix}{key}.")
        elif isinstance(value, float | list):
            yield f"{prefix}{key}"


def test_the_dataset_has_every_number_of_the_report(paul):
    sweep = {"baths.gas.model": ["epstein", "beresnev"], VOLTS: [200, 60]}
    report = levframe.inspect(swept(paul, sweep, {"particles.bead.count": 2}))
    found = report.dataset()
    assert found["depth"].dims == ("baths.gas.model", VOLTS, "particle", "axis")
    assert (found[VOLTS].units, found["heating.baths.gas.power"].units, found["phonons"].units) == ("V", "W", "1")
    for point in report["sweep"]:
        here = found.sel(point["values"])
        assert here["stable"].all() == point["stable"]
        assert here["warnings"].item().splitlines() == point["warnings"]
        np.testing.assert_array_equal(here["modes"].dropna("mode"), point["modes"] or [])
        for particle in point["particles"]:
            for name in (*numbers_in(particle), "heating.power"):
                expected = quantities.read(point, f"{particle['name']}.{name}")
                np.testing.assert_array_equal(here[name].sel(particle=particle["name"]), expected)


def test_without_a_sweep_and_with_intervals(paul):
    report = levframe.inspect(levframe.load(paul | {"uncertainty": {VOLTS: "1 V"}}), draws=16)
    found = report.dataset()
    assert found["frequencies"].dims == ("particle", "axis") and found["held"].item() is True
    assert found["frequencies.high"].values[0].tolist() == report["uncertainty"][0]["frequencies"]["high"]


def test_a_sweep_is_never_thinned(paul, monkeypatch):
    monkeypatch.setattr(review, "MOST_ANALYSES", 2)
    scenario = swept(paul, {VOLTS: [40, 50, 60]})
    with pytest.raises(InputError, match="every_point=True"):
        levframe.inspect(scenario).dataset()
    assert mapped(scenario).values.size == 3


def test_which_voltage_and_frequency_hold_every_charge(paul):
    volts, drives = np.array([15, 20, 60, 400]), np.array([1e4, 4e4])
    sweep = {CHARGE: [500, 50], VOLTS: volts.tolist(), DRIVE: drives.tolist()}
    found = mapped(swept(paul, sweep, {"gas.pressure": "1e-4 mbar", "forces.trap.u_endcap": 0.2}))
    assert found.values.dims == (VOLTS, DRIVE)
    scale = si.ELEMENTARY_CHARGE / MASS / (math.tau * drives) ** 2
    q, a = 2 * volts[:, None] * scale / 1e-3**2, -4 * 0.25 * 0.2 * scale / 4e-3**2
    stable = (50 * a > mathieu_a(0, 50 * q)) & (500 * a < mathieu_b(1, 500 * q))
    radial = MASS * (math.pi * drives * 1e-3) ** 2 * (50 * a + (50 * q) ** 2 / 2) / 2 / si.BOLTZMANN
    depth = np.minimum(radial, 50 * si.ELEMENTARY_CHARGE * 0.25 * 0.2 / si.BOLTZMANN)
    expected = np.where(stable, np.where(depth < 3000, Verdict.SHALLOW, Verdict.HELD), Verdict.UNSTABLE)
    assert found.verdicts.values.tolist() == expected.tolist() and len(np.unique(expected)) == 3
    assert found.values.values[stable] == approx(depth[stable], rel=1e-3)
    assert depth[found.best] == depth[stable].max()


def test_an_instability_between_two_stable_charges_is_found(paul):
    """At 300 e it is in the second stable region, near q = 7.55."""
    changes = {"gas.pressure": "1e-6 mbar", "forces.trap.u_endcap": 0.1}
    report = levframe.inspect(swept(paul, {VOLTS: [100, 1462], CHARGE: [30, 300]}, changes))
    assert all(point["stable"] for point in report["sweep"])
    assert mapped(report, against=VOLTS).verdicts.values.tolist() == [Verdict.HELD, Verdict.GAP]


@given(st.floats(0, 30), st.floats(0, 30), st.floats(0.5, 3))
def test_a_tongue_is_crossed_just_where_it_lies_between(one, other, q):
    edges = [(mathieu_b(n, q), mathieu_a(n, q)) for n in range(1, 7)]
    wide = [(low, high) for low, high in edges if high - low > 1e-7]
    crossed = [min(one, other) < low and high < max(one, other) for low, high in wide]
    found = gaps._crosses(np.array([one, other]), np.full(2, q), np.zeros(2), np.ones(2))
    assert found == any(crossed) or min(one, other) < edges[len(wide)][0] < max(one, other)


def test_the_optimum_is_tried_between_the_values(loop, monkeypatch):
    """A delay of none or of a whole period cools, and half a period heats faster than the gas damps the higher gain."""
    monkeypatch.setattr(gaps, "_FINER", 16)
    scenario = swept(loop, {RATE: [200, 2000], "feedback.loop.delay": [0, 1e-5]})
    assert mapped(levframe.inspect(scenario), "t_kin.x", RATE).best == (1,)
    found = mapped(scenario, "t_kin.x", RATE)
    assert found.verdicts.values.tolist() == [Verdict.HELD, Verdict.GAP] and found.best == (0,)
    assert any(note.startswith("Between the values of feedback.loop.delay it reaches 5") for note in found.notes)


def test_which_gain_is_best(loop):
    rates = np.geomspace(1e3, 3e4, 9)
    scenario = swept(loop, {RATE: rates[::-1].tolist()})
    found, gas = mapped(scenario), levframe.inspect(levframe.load(loop))["particles"][0]["gas_damping"]
    omega = math.tau * 1e5
    energy = (si.BOLTZMANN * 300 * gas + MASS * (omega * rates * 5e-10) ** 2 / 4) / (gas + rates)
    assert found.label == "occupation.x" and found.best == (energy.argmin(),)
    assert found.values.values == approx(energy / (si.HBAR * omega) - 0.5, rel=1e-3)
    assert not list(found.doubts())
    highest = mapped(found.design, "bead.phonons.x", best="highest")
    assert highest.best == (energy.argmax(),) and f"at the edge of the sweep of {RATE}" in str(highest)


def test_a_gain_that_the_real_loop_cannot_bear_is_not_the_best(loop):
    keys = {"feedback.loop.imprecision": 0, "feedback.loop.bandwidth": 1e4, "feedback.loop.delay": 5e-5}
    found = mapped(swept(loop, {RATE: [1e3, 2e4, 3.6e4, 1e5]}, keys), "phonons.x")
    assert found.verdicts.values.tolist() == [Verdict.HELD] * 3 + [Verdict.UNSTABLE]
    assert f"times the report's, and is least at {RATE} = 20000 1/s" in " ".join(found.notes)
    assert found.warnings[0].startswith("feedback.loop: the loop lags")


def test_stable_but_shallow_is_not_held(paul):
    found = mapped(swept(paul, {"forces.trap.u_endcap": [1e-4, 1e-3]}))
    assert found.design["stable"].all() and not found.held.any()
    assert found.headline.endswith("NOT HELD") and "10 kT deep along z" in found.notes[0]
    lost = mapped(swept(paul, {VOLTS: [200, 300]}))
    assert lost.best is None and "unstable along x and y" in str(lost)


def test_without_a_name_it_shows_what_the_sweep_changes(spring):
    found = mapped(swept(spring, {"forces.trap.frequency": [1e3, 2e3]}, {"gas.pressure": 1}))
    assert (found.label, found.best) == ("occupation", (1,))


def test_the_star_is_at_the_optimum_and_unstable_points_are_blank(paul):
    design = levframe.inspect(swept(paul, {VOLTS: [50, 100, 200], DRIVE: [1e4, 2e4]})).dataset()
    axes = plot_map(design, "frequencies.x").axes[0]
    assert axes.lines[0].get_xydata().tolist() == [[100, 10]]
    assert np.argwhere(axes.collections[1].get_array().mask).tolist() == [[0, 2]]
    curve, star = plot_map(design, "frequencies.x", against=VOLTS).axes[0].lines
    expected = design["frequencies"].sel(axis="x", particle="bead").min(DRIVE)[:2]
    assert curve.get_ydata()[:2] == approx(expected.values) and np.isnan(curve.get_ydata()[2])
    assert star.get_xdata() == 100


def test_one_command_draws_prints_and_saves(inspect, tmp_path):
    flags = f"--sweep {VOLTS}=50V:0.2kV:3:log --sweep {CHARGE}=100,300 --quantity frequencies.x --against {VOLTS}"
    text = inspect(f"{flags} --plot map.png -o map.nc").stdout
    assert "2 of 3 held, 1 unstable" in text and f"at {VOLTS} = 100 V" in text
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    report = json.loads(inspect(f"{flags} -o map.csv --json").stdout)
    assert report["optimum"]["values"] == {VOLTS: 100}
    saved, table = xr.load_dataset(tmp_path / "map.nc"), np.genfromtxt(tmp_path / "map.csv", delimiter=",", names=True)
    expected = np.array([(point["particles"][0]["frequencies"])[0] for point in report["sweep"]], dtype=float)
    np.testing.assert_array_equal(saved["frequencies"].sel(axis="x").values.ravel(), expected)
    np.testing.assert_array_equal(table["frequencies_x_Hz"], expected)
    assert "already exists" in str(inspect("-o map.csv").exception)
    assert inspect("-o map.csv --overwrite").exit_code == 0


@pytest.mark.parametrize(
    ("flags", "key"),
    [
        ("--plot a.png", "sweep"),
        (f"--sweep {VOLTS}", "--sweep"),
        (f"--sweep {VOLTS}=1:2", "--sweep"),
        (f"--sweep {DRIVE}=1:30kHz:4", f"--sweep {DRIVE}"),
        (f"--sweep {VOLTS}=1:2:3:cubic", f"sweep.{VOLTS}.scale"),
        (f"--sweep {VOLTS}=50,60 --quantity dept", "--quantity"),
        (f"--sweep {VOLTS}=50,60 --quantity heat.laser", "--quantity"),
        (f"--sweep {VOLTS}=50,60 --quantity lowest_t_int", "--quantity"),
        (f"--sweep {VOLTS}=50,60 --quantity modes.3", "--quantity"),
        (f"--sweep {VOLTS}=50,60 --against {DRIVE}", "--against"),
        (f"--sweep {VOLTS}=50,60 --plot a.txt", "a.txt"),
        ("-o a.xlsx", "a.xlsx"),
        ("--kernel -o a.csv", "--kernel"),
    ],
)
def test_mistakes_are_named(inspect, flags, key):
    error = inspect(flags).exception
    assert isinstance(error, InputError) and error.key == key
