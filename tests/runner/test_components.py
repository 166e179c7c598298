"""A variable with named items is one array, wherever a result goes."""

import csv
import json

import numpy as np
import pytest
import xarray as xr

import levframe
from levframe import analysis
from levframe.lab.live import downloads
from levframe.lab.live.experiment import Experiment
from levframe.lab.live.variables import menu
from levframe.lab.live.workspace import Workspace
from levframe.lab.views import signals

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")
TURN, PAIR = "dynamics_top_orientation", "dynamics_top_pair"


def test_each_item_has_its_label_and_its_value(top):
    result = levframe.run(top())
    assert result[TURN].dims == ("time", "replica", "particle", "component")
    assert result["component"].values.tolist() == ["w", "x", "y", "z"]
    half = 2.5e3 * result["time"]
    for label, expected in {"w": np.cos(half), "x": 0, "y": 0, "z": np.sin(half)}.items():
        assert abs(result[TURN].sel(component=label) - expected).max() < 1e-4
    assert abs(result[PAIR].sel(component_2="near") - 1e-6 * result["time"]).max() < 1e-20
    assert (result[PAIR].sel(component_2="far") == 1e-9).all()


def test_a_store_resumes_to_the_same_bits_and_opens_without_levframe(top, tmp_path, short_turns):
    sweep = {"sweep": {"dynamics.top.rate": [1e3, 2e3]}}
    levframe.run(top({**sweep, "run.duration": "0.5 ms"}), tmp_path / "out.zarr")
    whole = levframe.run(top(sweep))
    xr.testing.assert_identical(levframe.resume(tmp_path / "out.zarr", "2 ms"), whole)
    plain = xr.open_zarr(tmp_path / "out.zarr", chunks=None)
    np.testing.assert_array_equal(plain[TURN].sel(component="z"), whole[TURN].sel(component="z"))


def test_the_choice_of_variables_renames_no_dimension(top):
    result = levframe.run(top({"output.variables": [PAIR]}))
    xr.testing.assert_identical(result[PAIR], levframe.run(top())[PAIR])
    assert "component" not in result.dims


def test_exports_have_a_column_for_each_item(top, tmp_path):
    result = levframe.run(top())
    (table,) = levframe.export(result, tmp_path / "all.csv")
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert len(rows) == result[TURN].size // 4
    assert [float(rows[-1][f"{TURN}_{label}"]) for label in "wxyz"] == result[TURN][-1, -1, -1].values.tolist()
    assert float(rows[-1][f"{PAIR}_far [m]"]) == 1e-9
    binary, description = levframe.export(result, tmp_path / "all.bin")
    described = json.loads(description.read_text())
    own = described["variables"][TURN]
    values = np.fromfile(binary, "<f8", result[TURN].size, offset=own["offset"]).reshape(own["shape"])
    np.testing.assert_array_equal(values, result[TURN])
    assert described["coordinates"]["component"]["values"] == ["w", "x", "y", "z"]


def test_the_overview_has_one_panel_for_each_variable(top):
    result = levframe.run(top())
    panels = [each for each in analysis.plot_overview(result).axes if each.get_title("left") == "top"]
    assert {each.get_ylabel(): each.get_legend_handles_labels()[1] for each in panels} == {
        "orientation": ["$w$", "$x$", "$y$", "$z$"],
        "spin ($10^{9}$ rad/s)": ["$x$", "$y$", "$z$"],
        "pair (nm)": ["near", "far"],
        "field (mV)": ["real", "imaginary"],
    }
    np.testing.assert_allclose(panels[0].lines[3].get_ydata(), result[TURN][:, 0, 0, 3])
    assert len(analysis.plot_overview(result[[TURN]]).axes) == 1


def test_a_sweep_has_a_curve_for_each_item(top):
    result = levframe.run(top({"sweep": {"dynamics.top.rate": [1e3, 2e3]}}))
    (axes,) = analysis.plot_sweep(result, variable=TURN).axes
    assert axes.get_legend_handles_labels()[1] == ["w", "x", "y", "z"]


def test_the_lab_draws_and_downloads_each_item(top, tmp_path):
    experiment = Experiment(top({"run.replicas": 1}), "trial", Workspace(tmp_path))
    for _ in range(50):
        experiment.advance(1)
    angle = 5e3 * experiment.time
    charts = {name: signals.variable(experiment, name, 1) for name in menu(experiment.charted)}
    lines = {name: {each["label"]: each["values"][-1] for each in chart["lines"]} for name, chart in charts.items()}
    assert lines[TURN] == pytest.approx({"w": np.cos(angle / 2), "x": 0, "y": 0, "z": np.sin(angle / 2)}, abs=1e-5)
    field = 3 * np.exp(-(0.2 + 1j) * angle)
    expected = {"real": field.real, "imaginary": field.imag, "magnitude": abs(field)}
    assert lines["dynamics_top_field"] == pytest.approx(expected, rel=1e-4)
    assert charts["dynamics_top_field"]["y"]["name"] == "mV"
    assert len({each["colour"] for each in charts[TURN]["lines"]}) == 4
    for download in (downloads.trend, downloads.samples):
        headings = download(experiment)[1].decode().partition("\n")[0].split(",")
        assert {f"{TURN}_w", f"{PAIR}_far [m]", "dynamics_top_spin_z [rad/s]"} <= set(headings)
