"""The numbers and the modes that a stranger's term adds to the design report."""

import json
import math
import types

import attrs
import numpy as np
import pytest
import xarray as xr

import levframe
from levframe.analysis import fit
from levframe.analysis.report.dataset import save
from levframe.analysis.report.maps import design_map
from levframe.plugin import Dynamics, InputError, Reported, Variable, hookimpl, kernel, quantity, register, si

TONE, TRAP = "dynamics.bell.tone", "forces.trap.frequency"


@attrs.frozen
class Bell(Dynamics):
    """It rings at two tones, and is struck now and then."""

    model = "bell"
    reports_itself = True
    reported = {
        "tones": Reported("Hz", "tones"),
        "beats": Reported("Hz", "beats with the trap", axes=True),
        "ring_time": Reported("s", "ring time"),
        "unknown": Reported("1/s", "what nobody knows"),
    }
    tone: float = quantity("Hz", 5e3, positive=True)

    def variables(self, setting):
        return {"strikes": Variable()}

    @kernel
    def jump(s, c, m, chance):
        return 1.0, 1.0

    def results(self, setting, forecast):
        beats = [self.tone - each for each in forecast.frequencies] @ np.array(forecast.mode_axes) ** 2
        return {"tones": (self.tone, 3 * self.tone), "beats": tuple(beats), "ring_time": 100 / self.tone}

    def modes(self, setting, forecast):
        yield self.tone, 77.0
        yield math.nan, 1.0


@pytest.fixture
def tables(spring, own_registry):
    register(types.SimpleNamespace(levframe_dynamics=hookimpl(lambda: [Bell])))
    return spring | {"gas": {"pressure": "1 mbar"}, "dynamics": {"bell": {"model": "bell"}}}


def inspect(tables, changes=None, **options):
    return levframe.inspect(levframe.load(tables, changes), **options)


def test_they_are_in_the_table_the_text_and_the_json(tables):
    report = inspect(tables)
    bead = json.loads(report.json())["particles"][0]
    assert (bead["tones"], bead["ring_time"], bead["unknown"]) == ([5e3, 15e3], 0.02, None)
    assert bead["beats"] == pytest.approx([4e3] * 3)
    assert report["reported"]["tones"] == {
        "unit": "Hz", "label": "tones", "axes": False, "terms": {"dynamics.bell": "tones"},
    }  # fmt: skip
    text = " ".join(str(report).split())
    assert "beats with the trap 4 kHz 4 kHz 4 kHz tones 5 kHz, 15 kHz ring time 20 ms" in text
    assert "nobody" not in text and "4 5 kHz 77 K" in text


@pytest.mark.parametrize(("scope", "count", "bells"), [("particle", 2, 2), ("particle", 40, 40), ("system", 2, 1)])
def test_its_modes_join_the_others(tables, monkeypatch, scope, count, bells):
    monkeypatch.setattr(Bell, "scope", scope)
    report = inspect(tables, {"particles.bead.count": count, "forces.coulomb.model": "none"})
    assert report["modes"] == pytest.approx([1e3] * 3 * count + [5e3] * bells)
    assert report["mode_temperatures"] == pytest.approx([300] * 3 * count + [77] * bells)
    assert report["mode_phonons"][-1] == pytest.approx(si.BOLTZMANN * 77 / (math.tau * si.HBAR * 5e3))
    assert report["particles"][-1]["beats"] == pytest.approx([4e3] * 3)


def test_only_a_term_that_does_not_report_itself_is_said_to_be_left_out(tables, monkeypatch):
    report = inspect(tables)
    assert report["warnings"] == report["skipped"] == []
    monkeypatch.setattr(Bell, "reports_itself", False)
    assert "its variables jump, so the report leaves it out" in inspect(tables)["warnings"][0]


def test_they_can_be_measured_and_fitted(tables):
    measured = [
        {"quantity": "bead.tones.1", "value": "21 kHz", "error": "30 Hz"},
        {"quantity": "bead.beats.y", "value": "5.5 kHz", "error": "10 Hz"},
    ]
    found = fit(levframe.load(tables | {"measured": measured}), [TONE, TRAP])["values"]
    assert (found[TONE]["value"], found[TRAP]["value"]) == pytest.approx((7e3, 1.5e3), rel=1e-4)
    assert found[TONE]["error"] == pytest.approx(10, rel=1e-2)


@pytest.mark.parametrize(
    ("name", "problem"),
    [("tones", "several numbers"), ("beats", "several numbers"), ("tones.x", "no axes"), ("ring_tim", "ring_time")],
)
def test_a_measurement_names_one_number(tables, name, problem):
    with pytest.raises(InputError, match=f"measured.0.quantity.*{problem}"):
        inspect(tables | {"measured": [{"quantity": f"bead.{name}", "value": 1}]})


def test_they_have_intervals(tables):
    report = inspect(tables | {"uncertainty": {TONE: "100 Hz"}}, draws=32)
    assert report["uncertainty"][0]["tones"]["high"] == pytest.approx([5100, 15300], rel=1e-3)
    assert report.dataset()["beats.low"].values[0] == pytest.approx([3900] * 3, rel=1e-3)
    assert any(line.split()[:1] == ["ring_time"] and TONE in line for line in str(report).splitlines())


def test_they_are_swept_saved_and_mapped(tables, tmp_path):
    scenario = levframe.load(tables | {"sweep": {TONE: [2e3, 4e3]}})
    report = levframe.inspect(scenario)
    assert "4 kHz 4 kHz 12 kHz 3 kHz 3 kHz 3 kHz 25 ms" in " ".join(str(report).split())
    for suffix in ("nc", "csv"):
        save(report.dataset(), tmp_path / f"design.{suffix}")
    design = xr.load_dataset(tmp_path / "design.nc")
    assert design["tones"].values[:, 0].tolist() == [[2e3, 6e3], [4e3, 12e3]] and design["ring_time"].units == "s"
    assert len((tmp_path / "design.csv").read_text().strip().splitlines()) >= 3
    for source in (scenario, design):
        best = design_map(source, "bead.tones.1", None, "highest").summary()
        assert (best["quantity"], best["value"], best["values"]) == ("tones.1", 12e3, {TONE: 4e3})
    assert design_map(design, "beats", None, None).summary()["value"] == pytest.approx(1e3)
    with pytest.raises(InputError, match="has 2 items"):
        design_map(design, "tones.2", None, None)


def test_two_terms_on_one_particle_get_their_paths_in_front(tables):
    tables["dynamics"]["gong"] = {"model": "bell", "tone": 200}
    bead = inspect(tables)["particles"][0]
    assert (bead["dynamics_bell_ring_time"], bead["dynamics_gong_ring_time"]) == (0.02, 0.5) and "ring_time" not in bead
    with pytest.raises(InputError, match="name one: dynamics_bell_ring_time, dynamics_gong_ring_time"):
        levframe.load(tables | {"measured": [{"quantity": "bead.ring_time", "value": 1}]})


def test_two_terms_on_different_particles_share_their_keys(tables):
    bead = tables["particles"]["bead"] | {"charge": 0}
    tables["particles"] = {"a": bead, "b": bead, "c": bead}
    tables["dynamics"] = {
        "bell": {"model": "bell", "particles": ["a"]},
        "gong": {"model": "bell", "tone": 200, "particles": ["b"]},
    }
    assert [each["ring_time"] for each in inspect(tables)["particles"]] == [0.02, 0.5, None]


def test_a_term_sees_the_other_particles(tables, monkeypatch):
    def results(self, setting, forecast):
        return {"tones": [setting.particle.radius / each.particle.radius for _, each, _ in forecast.others()]}

    monkeypatch.setattr(Bell, "results", results)
    bead = tables["particles"]["bead"] | {"charge": 0}
    tables["particles"] = {"a": bead | {"radius": "40 nm"}, "b": bead | {"count": 2}}
    found = [each["tones"] for each in inspect(tables)["particles"]]
    np.testing.assert_allclose(found, [[0.5, 0.5], [2, 1], [2, 1]])


def test_a_key_of_the_report_itself_is_never_overwritten(tables, monkeypatch):
    monkeypatch.setattr(Bell, "reported", {"mass": Reported("kg", "mass of the clapper")})
    monkeypatch.setattr(Bell, "results", lambda self, setting, forecast: {"mass": 2.0})
    bead = inspect(tables)["particles"][0]
    assert bead["dynamics_bell_mass"] == 2 and bead["mass"] == pytest.approx(2200 * 4 / 3 * math.pi * 80e-9**3)


@pytest.mark.parametrize(("answer", "problem"), [({"pitch": 1}, "does not declare"), ({"beats": (1, 2)}, "three")])
def test_a_faulty_answer_names_the_term(tables, monkeypatch, answer, problem):
    monkeypatch.setattr(Bell, "results", lambda self, setting, forecast: answer)
    with pytest.raises(InputError, match=f"dynamics.bell.*{problem}"):
        inspect(tables)
