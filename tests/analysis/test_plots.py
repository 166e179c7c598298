import io
import subprocess
import sys

import numpy as np
import pytest

import levframe
from levframe import InputError, analysis

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::levframe.ValidityWarning")
BEAD = {"material": "silica", "density": 2200, "radius": "80 nm", "charge": 300}
PAUL = {
    "run": {"duration": 0.1, "replicas": 32, "seed": 1},
    "output": {"interval": 2e-5},
    "gas": {"pressure": "0.1 mbar"},
    "particles": {"bead": BEAD},
    "forces": {"trap": {"model": "paul", "v_ac": 60, "frequency": 1e4, "r0": 1e-3, "z0": 4e-3, "u_endcap": 0.5}},
}
COOLED = {
    "run": {"duration": 1.0, "integrator": "thermal"},
    "gas": {"pressure": "1e-3 mbar"},
    "radiation": {"model": "none"},
    "particles": {"crystal": {"material": "yb_ylf", "radius": "100 nm"}},
    "beams": {"pump": {"power": "10 mW", "wavelength": "1020 nm", "waist": "5 um"}},
}


def run(changes=None, scenario=PAUL):
    return levframe.run(levframe.load(scenario, changes))


@pytest.fixture(scope="module")
def result():
    return run()


def drawn(figure):
    """The panels by title, and every text, of a figure that has been rendered."""
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    texts = " | ".join(each.get_text() for each in figure.findobj(lambda artist: hasattr(artist, "get_text")))
    return {axes.get_title("left"): axes for axes in figure.axes}, texts


def curve(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_ydata()


def test_the_overview_shows_what_the_run_did(result):
    panels, texts = drawn(analysis.plot_overview(result))
    band = panels["Trajectory"].collections[0].get_paths()[0].vertices[:, 1]
    x = 1e6 * result.position.sel(replica=0, axis="x").values
    assert (band.min(), band.max()) == pytest.approx((x.min(), x.max()))
    assert curve(panels["Centre of mass"], "$x$")[5:].mean() == pytest.approx(300, rel=0.15)
    for text in ("$x$ (µm)", "Time (ms)", "$x$  1.11", "dotted: kinetic", "Internal temperature", "radiation"):
        assert text in texts


def test_an_aliased_line_is_given_its_true_frequency():
    sparse = run({"output.interval": 1e-3, "run.duration": 0.5})
    texts = drawn(analysis.plot_psd(sparse))[1]
    assert "$x$  1.11" in texts and "(aliased)" in texts
    assert "$x$   (aliased)" in drawn(analysis.plot_psd(sparse.drop_attrs(deep=False)))[1]


@pytest.mark.parametrize(
    ("names", "titles"),
    [
        (["position"], {"Trajectory", "Spectrum", "Centre of mass"}),
        (["t_com", "t_int"], {"Centre of mass", "Internal temperature"}),
        (["heat_gas"], {"Heat into the particle"}),
        (["velocity"], set()),
    ],
)
def test_only_what_was_recorded_has_a_panel(result, names, titles):
    assert set(drawn(analysis.plot_overview(result[names]))[0]) - {""} == titles


@pytest.mark.parametrize("plot", [analysis.plot_overview, analysis.plot_psd, analysis.plot_histograms])
@pytest.mark.parametrize(
    "part",
    [{"time": slice(0)}, {"time": slice(1)}, {"time": slice(40)}, {"replica": 3, "particle": 0}, {"axis": 2}],
    ids=str,
)
def test_any_part_of_a_result_plots(result, plot, part):
    assert drawn(plot(result.isel(part)))[0]


def test_an_unfinished_run_and_an_escape_are_told():
    lost = run({"protocol": [{"at": 0.05, "set": {"forces.trap.v_ac": 200}}]}).assign_attrs(status="running")
    panels, texts = drawn(analysis.plot_overview(lost))
    assert "running run; 32 of 32 escaped" in texts and "10 to 50 ms" in texts
    assert max(np.abs(panels["Trajectory"].get_ylim())) < 1200


def test_a_missing_plugin_costs_only_what_needs_it(result):
    foreign = result.assign_attrs(scenario=result.scenario.replace('"paul"', '"wheel"'), plugins=["wheels 1.0"])
    with pytest.warns(UserWarning, match="wheels 1.0"):
        panels, texts = drawn(analysis.plot_overview(foreign))
    assert curve(panels["Centre of mass"], "$x$")[5:].mean() == pytest.approx(660, rel=0.15)
    assert "kin" in panels["Centre of mass"].get_ylabel() and "$x$  1.11" in texts


def test_names_are_plain_text():
    particles = {"$a^$": BEAD | {"position": [0, 0, -1e-4]}, "_b": BEAD | {"position": [0, 0, 1e-4]}}
    pair = run({"particles": particles, "run.duration": 0.01})
    for plot in (analysis.plot_overview, analysis.plot_histograms, analysis.plot_stability):
        texts = drawn(plot(pair))[1]
        assert r"\$a^\$" in texts and "_b" in texts
    with pytest.raises(InputError, match="_b"):
        analysis.plot_overview(pair, particle="b")


def test_many_particles_are_thinned():
    cloud = run({"particles.bead.count": 120, "run.replicas": 1, "run.duration": 0.002})
    assert "6 of 120 particles" in drawn(analysis.plot_overview(cloud))[1]
    assert "all 120 particles" in drawn(analysis.plot_histograms(cloud))[1]
    assert "bead.7," in drawn(analysis.plot_overview(cloud, particle="bead.7"))[1]


def test_a_histogram_is_a_density(result):
    axes = analysis.plot_histograms(result).axes[2]
    density, edges, _ = axes.patches[0].get_data()
    assert density @ np.diff(edges) == pytest.approx(1)
    sigma = np.sqrt(density * np.diff(edges) @ ((edges[1:] + edges[:-1]) / 2) ** 2)
    assert sigma == pytest.approx(1e6 * result.position.sel(axis="z").std().item(), rel=0.01)


def test_the_working_points_are_marked():
    axes = analysis.plot_stability(levframe.load(PAUL, {"sweep": {"forces.trap.v_ac": [60, 180]}})).axes[0]
    marks = {line.get_marker(): line.get_xydata()[0] for line in axes.lines}
    assert marks["o"] == pytest.approx([0.30965, -6.451e-4 / 2], rel=1e-3)
    assert marks["x"][0] == pytest.approx(3 * 0.30965, rel=1e-3)


@pytest.mark.parametrize(
    ("trap", "marker", "expected"),
    [
        ({"asymmetry": 0.1}, "o", {"x": (1.1, -0.5), "y": (0.9, -0.5), "z": (0.2, 1)}),
        ({"u_endcap": -0.5}, "x", {"x, y": (1, 0.5), "z": (0, -1)}),
        ({"ac": [6e7, 6e7, -12e7]}, "o", {"x, y": (1, 0), "z": (2, 0)}),
        ({"ac": [12e7, 12e7, -24e7]}, "x", {"x, y": (2, 0), "z": (4, 0)}),
    ],
)
def test_axes_that_differ_each_have_a_named_mark(trap, marker, expected):
    rest = {"model": "quadrupole", "frequency": 1e4} if "ac" in trap else PAUL["forces"]["trap"]
    axes = analysis.plot_stability(levframe.load(PAUL, {"forces.trap": rest | trap})).axes[0]
    places = np.array(list(expected.values())) * [0.30965, 6.451e-4]
    (marks,) = (line.get_xydata() for line in axes.lines if line.get_marker() == marker)
    np.testing.assert_allclose(marks, places, rtol=1e-3)
    named = {text.get_text(): text.xy for text in axes.texts if hasattr(text, "xy")}
    np.testing.assert_allclose([named[name] for name in expected], places, rtol=1e-3)


def test_spectra_come_from_the_store_when_the_files_are_gone(tmp_path):
    rows = [
        f"{nm},{1e-20 * np.exp(-(((nm - 980) / 20) ** 2))},{np.exp(-(((nm - 1000) / 5) ** 2))}"
        for nm in range(900, 1100)
    ]
    (file := tmp_path / "yb.csv").write_text("\n".join(["wavelength_nm,sigma_abs_cm2,fluorescence_intensity", *rows]))
    table = {"model": "table", "file": str(file)}
    changes = {"particles.crystal.absorption": table, "particles.crystal.emission": table}
    levframe.run(levframe.load(COOLED, changes), tmp_path / "out.zarr")
    file.unlink()
    figure = analysis.plot_spectra(tmp_path / "out.zarr", temperatures=[300])
    assert "= 1000.0 nm" in (texts := drawn(figure)[1]) and "pump, 1020 nm" in texts
    wavelength, share = figure.axes[1].lines[0].get_data()
    assert np.trapezoid(share, wavelength) == pytest.approx(100, rel=1e-3)
    assert set(drawn(analysis.plot_overview(tmp_path / "out.zarr"))[0]) == {
        "Internal temperature",
        "Heat into the particle",
    }


def test_a_sweep_is_curves_or_a_map():
    sweep = {"beams.pump.power": [0.05, 0.01, 0.02, 0.03, 0.04], "gas.pressure": [1e-3, 1e-2, 0.1, 1, 10, 100]}
    result = run({"sweep": sweep}, COOLED)
    final = result.t_int.isel(time=-1).squeeze().sortby("beams.pump.power")
    axes = drawn(analysis.plot_sweep(result))[0]["Final internal temperature"]
    np.testing.assert_allclose(axes.collections[0].get_array(), final)
    assert (axes.get_xscale(), axes.get_xlabel(), axes.get_ylabel()) == (
        "log",
        "gas.pressure (mbar)",
        "beams.pump.power (mW)",
    )
    axes = analysis.plot_sweep(result.isel({"gas.pressure": 2})).axes[0]
    np.testing.assert_allclose(axes.lines[0].get_ydata().astype(float), final[:, 2])
    with pytest.raises(InputError, match="one point"):
        analysis.plot_overview(result)


def test_a_sweep_over_models_names_them():
    result = run({"sweep": {"heat.gas.model": ["knudsen", "none"]}}, COOLED)
    for variable in (None, "heat_gas"):
        assert {"knudsen", "none"} <= set(drawn(analysis.plot_sweep(result, variable=variable))[1].split(" | "))


def test_a_sweep_shows_where_particles_are_lost():
    result = run({"sweep": {"forces.trap.v_ac": [60, 200]}, "output.interval": 1e-3})
    assert drawn(analysis.plot_sweep(result))[0]["Escaped"].lines[0].get_ydata().tolist() == [0, 100]
    assert "Secular temperature" in drawn(analysis.plot_sweep(result, variable="t_secular"))[0]


@pytest.mark.parametrize(
    ("plot", "source", "key"), [("plot_stability", COOLED, "forces"), ("plot_spectra", PAUL, "particles")]
)
def test_a_plot_of_nothing_says_so(plot, source, key):
    with pytest.raises(InputError) as caught:
        getattr(analysis, plot)(source)
    assert caught.value.key == key


def test_computing_needs_no_matplotlib_and_drawing_no_pyplot():
    code = """if True:
        import sys, numpy
        from levframe.analysis import fit_oscillator, fluorescence, mathieu
        assert "matplotlib" not in sys.modules
        from levframe.analysis import plot_psd
        assert plot_psd(numpy.random.default_rng(0).normal(size=(999, 2)), 1.0)._repr_png_()
        assert "matplotlib.pyplot" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_short_run_in_vacuum_is_drawn_though_its_tones_mask_whole_bands(tweezer):
    changes = {"run.seed": 19, "run.duration": "1 ms", "run.replicas": 2, "gas.pressure": "1e-6 mbar"}
    (axes,) = (
        each for each in analysis.plot_overview(run(changes, tweezer)).axes if each.get_title("left") == "Spectrum"
    )
    assert len(axes.get_legend_handles_labels()[1]) == 3
