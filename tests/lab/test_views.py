import csv
import json
import time

import attrs
import numpy as np
import pytest

import levframe
from levframe.lab.live import downloads
from levframe.lab.live.edits import entries
from levframe.lab.live.sweeping import Sweep, quantities, swept
from levframe.lab.live.workspace import EXAMPLES, Workspace, examples
from levframe.lab.session import Session
from levframe.lab.views import design, scene, signals
from levframe.lab.views.rows import rows
from levframe.plugin import Beam, Force, Outline, kernel, option, quantity, si
from levframe.plugin.entries import keys_of, to_table
from levframe.plugin.hooks import FAMILIES
from levframe.plugin.registry import registry
from levframe.scenario.paths import override


def test_every_model_has_a_row_for_every_key():
    for family in FAMILIES.keys() - {"materials"}:
        for name in registry().names(family):
            model = registry().find(family, name)
            assert {row.label for row in rows(model, {}, "here")} == keys_of(model).keys(), name


def test_a_strangers_model_has_a_form():
    @attrs.frozen
    class Quartic(Force):
        model = "quartic"
        k3: float = quantity("N/m^3", help="The stiffening")
        reach: float = quantity("m", 2e-6)
        soft: bool = option(False)

        @kernel
        def force(s, c):
            return 0.0, 0.0, -c.k3 * s.z**3

    k3, reach, soft, _ = rows(Quartic, {}, "forces.spring")
    assert (k3.path, k3.placeholder, k3.help) == ("forces.spring.k3", "required (N/m^3)", "The stiffening")
    assert (reach.text, reach.read("3")) == ("2 µm", "3 µm")
    assert (soft.text, soft.read("true")) == ("false", True)


@pytest.mark.parametrize("name", examples())
def test_what_a_form_shows_means_what_the_scenario_has(name):
    scenario = levframe.load(EXAMPLES / f"{name}.toml")
    for path, entry in entries(scenario).items():
        for row in rows(type(entry), to_table(entry, lambda file: file), path) if entry else ():
            if row.kind in ("text", "number") or (row.kind == "choice" and "none" not in row.options):
                again = entries(override(scenario, {row.path: row.read(row.text)}))[path]
                shown = {each.path: each.text for each in rows(type(again), to_table(again, lambda file: file), path)}
                assert shown[row.path] == row.text


def test_the_spectrum_has_the_secular_peak_and_the_thermal_area(start, paul):
    experiment = start(paul)
    experiment.advance(2**16)
    view = signals.spectrum(experiment, 0)
    frequency, (x, _, z) = np.array(view["places"]), (np.array(line["values"]) for line in view["lines"])
    assert frequency[x.argmax()] == pytest.approx(1112.6, rel=0.03)
    # 0.8 s is 350 damping times, so the variance is good to 8 %.
    thermal = si.BOLTZMANN * 300 / (4.7183e-18 * (2 * np.pi * 126.995) ** 2)
    assert np.trapezoid(z, frequency) == pytest.approx(thermal, rel=0.25)
    envelope = signals.positions(experiment, 0, 2**14)["lines"][0]["values"]
    assert np.ptp(envelope) == pytest.approx(np.ptp(experiment.samples.last("position", 2**14, 0, 0, 0)), rel=1e-9)


def test_the_working_point_and_the_apparatus(paul, tweezer):
    scenario = levframe.load(paul)
    view = design.stability(levframe.inspect(scenario)["particles"][0])
    assert view["points"][0]["at"] == pytest.approx((0.30965, -3.2255e-4), rel=1e-3)
    assert np.interp(0, view["lines"][0]["values"][::-1], view["places"][::-1]) == pytest.approx(0.908, abs=1e-3)
    assert scene.apparatus(scenario)["traps"] == [{"r0": 1e-3, "z0": 4e-3}]
    (beam,) = scene.apparatus(levframe.load(tweezer))["beams"]
    assert beam["lengths"] == pytest.approx([np.pi * 0.7e-6**2 / 1064e-9] * 2)


def test_a_quadrupole_has_a_mark_for_each_axis_and_a_box(paul):
    ring = {"model": "quadrupole", "frequency": 1e4, "ac": [6e7, 6e7, -12e7], "bounds": [1e-3, 2e-3, 3e-3]}
    scenario = levframe.load(paul, {"forces.trap": ring})
    points = design.stability(levframe.inspect(scenario)["particles"][0])["points"]
    assert [point["label"] for point in points] == ["x, y: q = 0.31, a = 0", "z: q = 0.619, a = 0"]
    assert design.first_tab(scenario) == "Stability"
    (box,) = json.loads(json.dumps(scene.apparatus(scenario)))["wireframes"]
    assert box["on"] and (np.abs(box["lines"]) == ring["bounds"]).all()
    assert sorted(np.ptp(box["lines"], axis=1).sum(axis=1)) == [2e-3] * 4 + [4e-3] * 4 + [6e-3] * 4
    assert scene.trap_half_length(scenario) == 3e-3
    assert not scene.apparatus(levframe.load(paul, {"forces.trap": ring | {"ac_scale": 0}}))["wireframes"][0]["on"]
    assert not scene.apparatus(levframe.load(paul, {"forces.trap": ring | {"bounds": "auto"}}))["wireframes"]


def test_a_strangers_trap_is_drawn_from_its_outline(paul):
    @attrs.frozen
    class Needles(Force):
        model = "needles"
        is_ac_trap = True
        gap: float = quantity("m", 2e-3)

        def apparatus_outline(self):
            return Outline(lines=[[(0, 0, side * self.gap / 2), (0, 0, side * self.gap)] for side in (1, -1)])

    scenario = attrs.evolve(levframe.load(paul), forces={"trap": Needles()})
    lines = [[[0, 0, 1e-3], [0, 0, 2e-3]], [[0, 0, -1e-3], [0, 0, -2e-3]]]
    drawn = json.loads(json.dumps(scene.apparatus(scenario)))
    assert drawn == {"traps": [], "beams": [], "wireframes": [{"on": True, "lines": lines, "size": 2e-3}]}
    assert scene.trap_half_length(scenario) == 2e-3
    assert design.first_tab(scenario) == "Stability"


def test_a_term_that_does_not_describe_itself_is_known_by_the_usual_keys(paul):
    @attrs.frozen
    class Rods(Force):
        model = "rods"
        v_ac: float = quantity("V", 100.0)
        r0: float | None = quantity("m", None)
        z0: float = quantity("m", 6e-3)

    @attrs.frozen(kw_only=True)
    class Spot(Beam):
        model = "spot"
        power: float = quantity("W", 0.0)
        waist: float = quantity("m", 2e-6)

    scenario = attrs.evolve(levframe.load(paul), forces={"trap": Rods(r0=2e-3), "open": Rods()})
    assert scene.apparatus(scenario)["traps"] == [{"r0": 2e-3, "z0": 6e-3}]
    assert scene.trap_half_length(scenario) == 6e-3
    assert design.first_tab(scenario) == "Stability"
    spot = Spot(wavelength=1e-6)
    (beam,) = scene.apparatus(attrs.evolve(scenario, beams={"spot": spot, "bare": Beam(wavelength=1e-6)}))["beams"]
    assert (beam["name"], beam["on"], beam["waists"]) == ("spot", False, [2e-6, 2e-6])
    assert (spot.strength_keys, Rods().strength_keys) == (("power",), ())


def test_a_sweep_gives_what_its_scenario_does(paul, rerun):
    scenario = levframe.load(paul, {"gas.pressure": "1 mbar"})
    assert {"gas.temperature", "forces.trap.compensation.z"} <= set(quantities(scenario))
    sweep = Sweep(swept(scenario, "gas.temperature", {"from": "100 K", "to": "300 K", "points": 3}, "20 ms", 16))
    sweep.thread.join()
    view = design.swept(sweep, "t_kin", False)
    z = view["lines"][2]
    assert view["places"] == [100, 200, 300]
    assert np.all(abs(np.subtract(z["values"], view["places"])) < 4 * np.array(z["errors"]))
    np.testing.assert_array_equal(rerun(*downloads.sweep_scenario(sweep, "trial")).t_kin, sweep.result.t_kin)
    table = csv.DictReader(downloads.sweep_curve(sweep, "trial")[1].decode().splitlines())
    assert [float(row["t_kin_z [K]"]) for row in table] == z["values"]


def test_a_run_that_blows_up_stops_says_so_and_can_be_mended(spring, tmp_path):
    session = Session(Workspace(tmp_path))
    session.open(levframe.load(spring, {"run.dt": "1 ms"}), "trial").result()
    session.controls.pace, limit = 10.0, time.monotonic() + 120
    while "not finite" not in (views := session.frame(0)["views"]).get("status", {}).get("alarm", ""):
        assert time.monotonic() < limit and session.controls.running, views.get("status")
        time.sleep(0.02)
    json.dumps(views, allow_nan=False)
    session.ask(lambda experiment: experiment.change({"run.dt": None})).result()
    assert not session.ask(lambda experiment: experiment.advance(100) or experiment.failed).result()
    session.close()


def test_a_session_runs_shows_and_ends_with_its_sweep_and_recording(paul, tmp_path):
    session, scenario = Session(Workspace(tmp_path)), levframe.load(paul)
    session.controls.pace = session.open(scenario, "trial").result()
    session.ask(lambda experiment: experiment.record()).result()
    session.start_sweep(swept(scenario, "gas.pressure", {"from": 1, "to": 2, "points": 2}, "1e4 s", 1))
    sweep, limit = session.sweep, time.monotonic() + 120
    while "lines" not in (views := session.frame(0)["views"]).get("spectrum", {}) or "findings" not in views:
        assert time.monotonic() < limit, views.get("status")
        time.sleep(0.02)
    json.dumps(views, allow_nan=False)
    assert views["findings"]["frequencies"] == "1.113, 1.113, 0.127 kHz"
    session.close()
    for thread in (session.thread, sweep.thread):
        thread.join(60)
        assert not thread.is_alive()
    assert levframe.open(tmp_path / "trial-1.zarr").attrs["status"] == "complete"


@pytest.mark.parametrize(
    ("name", "tab"), [("anti-stokes", "Spectra"), ("coulomb-chain", "Stability"), ("hybrid", "Report")]
)
def test_an_example_opens_on_a_tab_with_something_to_show(name, tab):
    assert design.first_tab(levframe.load(EXAMPLES / f"{name}.toml")) == tab
