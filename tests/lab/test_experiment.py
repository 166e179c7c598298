"""The live run is held against `levframe.run` of what it hands out."""

import csv
from pathlib import Path

import attrs
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import levframe
from levframe import InputError
from levframe.lab.live import downloads
from levframe.lab.live.live_run import Unrepeatable
from levframe.lab.live.replay import replay
from levframe.plugin import Drive, Force, quantity

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")
COOLING = {"feedback.loop": {"model": "cold_damping", "rate": "3000 1/s"}}


def assert_repeated(experiment, result, but=()):
    ring = experiment.samples
    assert result.sizes["time"] == ring.end > 1
    for name in ring.arrays.keys() - set(but):
        live = ring.last(name, ring.end)
        known = np.isfinite(live)  # A heat channel that was added has no earlier samples.
        np.testing.assert_array_equal(live[known], result[name].values[known], name)


def test_changes_by_hand_are_repeated_bit_for_bit(start, rerun, paul):
    experiment = start(paul)
    for values in (
        {"gas.pressure": "1 mbar"},
        {"forces.trap.frequency": "11.3 kHz", "forces.trap.v_ac": "70 V"},
        {"particles.bead.radius": "85 nm"},
        {"forces.trap.compensation.z": "3 V/m"},
        {"gas.temperature": "250 K", "forces.trap.frequency": "9.7 kHz"},
    ):
        experiment.advance(137)
        experiment.change(values)
    experiment.change({"forces.trap.frequency": "10.1 kHz"})  # At the same instant as the last.
    experiment.advance(200)
    assert experiment.caveats == []
    assert len(experiment.live_run.by_hand) == 5
    result = rerun(*downloads.experiment_scenario(experiment))
    assert_repeated(experiment, result)
    assert not np.array_equal(result.position[-1], start(paul).live_run.advance(885)["position"][-1])


def test_changes_of_a_lens_are_repeated_bit_for_bit(start, rerun):
    experiment = start(Path(levframe.__file__).with_name("examples") / "tweezer.toml", {"run.replicas": 1})
    for key, value in {"power": "150 mW", "filling_factor": 0.9, "ellipticity": 0.3, "focus.x": "20 nm"}.items():
        experiment.advance(50)
        experiment.change({f"beams.tweezer.{key}": value})
    experiment.advance(50)
    assert_repeated(experiment, rerun(*downloads.experiment_scenario(experiment)))


def test_changes_of_the_electrodes_are_repeated_bit_for_bit(start, rerun, paul):
    ring = {"model": "quadrupole", "frequency": 1e4, "ac": [3e7, 3e7, -6e7]}
    for trap, changes in (
        (paul["forces"]["trap"], [{"asymmetry": 0.1}, {"asymmetry": 0}]),
        (ring, [{"ac_scale": 1.2}, {"dc.x": "1e5 V/m^2", "dc.y": "-1e5 V/m^2"}]),
    ):
        experiment = start(paul, {"forces.trap": trap})
        for values in changes:
            experiment.advance(50)
            experiment.change({f"forces.trap.{key}": value for key, value in values.items()})
        experiment.advance(50)
        assert experiment.caveats == []
        assert_repeated(experiment, rerun(*downloads.experiment_scenario(experiment)))


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 2), st.floats(0.8, 1.25)), min_size=1, max_size=8))
def test_any_changes_beside_the_scenarios_own_protocol(start, rerun, paul, moves):
    protocol = [
        {"at": "0.5 ms", "set": {"forces.trap.frequency": "10.5 kHz"}},
        {"at": "1 ms", "set": {"gas.pressure": 3}},
    ]
    experiment = start({**paul, "protocol": protocol})
    for wait, which, factor in moves:
        experiment.advance(wait)
        path, usual = [("gas.pressure", 10), ("forces.trap.frequency", 1e4), ("forces.trap.v_ac", 60)][which]
        experiment.change({path: usual * factor})
    experiment.advance(100)
    assert experiment.caveats == []
    assert_repeated(experiment, rerun(*downloads.experiment_scenario(experiment)))


def test_planning_does_not_grow_with_the_changes(start, rerun, paul):
    experiment = start(paul)
    for n in range(60):
        experiment.advance(3)
        experiment.change({"forces.trap.frequency": 1e4 + 7.3 * (n + 1), "gas.pressure": 10 + n})
        assert len(experiment.live_run.plan.scenario.protocol) <= 2
    experiment.advance(50)
    assert_repeated(experiment, rerun(*downloads.experiment_scenario(experiment)))


def test_added_feedback_cools_and_was_there_from_the_start(start, rerun, paul):
    experiment = start(paul, {"gas.pressure": "1e-3 mbar"})
    experiment.advance(500)
    experiment.change(COOLING)
    experiment.advance(1500)
    assert experiment.live_run.latest["t_com"].item() < 5  # 300 K × 4.3/3000, doubled radially by micromotion.
    assert experiment.origin == 0
    assert experiment.live_run.base.feedback["loop"].rate == (0, 0, 0)
    assert_repeated(experiment, rerun(*downloads.experiment_scenario(experiment)))


@attrs.frozen
class Plates(Force):
    """A stranger's electrodes. They borrow a built-in's name and functions, so as to share its compiled kernel."""

    model = "uniform_field"
    strength_keys = ("upper", "lower")
    upper: float = quantity("V", 0.02)
    lower: float = quantity("V", -0.01)
    gap: float = quantity("m", 0.01)

    def constants(self, setting):
        return {"field": (0.0, 0.0, (self.lower - self.upper) / self.gap), "drive": Drive(0.0)}

    force = staticmethod(levframe.model("forces", "uniform_field").force)
    energy = staticmethod(levframe.model("forces", "uniform_field").energy)


@pytest.mark.parametrize("keys", [(), ("upper",)])
def test_a_strangers_term_is_not_added_unless_its_keys_switch_it_off(start, paul, monkeypatch, keys):
    monkeypatch.setattr(Plates, "strength_keys", keys)
    experiment = start(paul)
    experiment.advance(50)
    with pytest.raises(Unrepeatable):
        experiment.live_run.add("forces.tone", Plates())


def test_a_strangers_term_is_switched_off_until_it_is_added(start, paul):
    experiment = start(paul)
    experiment.advance(50)
    experiment.live_run.add("forces.tone", Plates())
    experiment.advance(50)
    assert experiment.live_run.base.forces["tone"] == Plates(upper=0, lower=0)
    assert experiment.present.forces["tone"] == Plates()
    assert_repeated(experiment, levframe.run(replay(experiment.live_run)))


def test_a_change_after_a_ramp_is_exact_and_one_within_it_says_it_is_not(start, rerun, paul):
    ramp = {
        "at": "1 ms",
        "ramp": "2 ms",
        "scale": "log",
        "set": {"gas.pressure": "1e-3 mbar", "forces.trap.frequency": "12 kHz"},
    }
    after, within = (start({**paul, "protocol": [ramp]}) for _ in range(2))
    for experiment, time in ((after, 3.5e-3), (within, 2e-3)):
        experiment.advance(round(time / experiment.live_run.plan.interval))
        experiment.change({"forces.trap.v_ac": "65 V"})
        experiment.advance(300)
        assert experiment.present.gas.pressure == pytest.approx(0.1)
    assert after.caveats == []
    assert_repeated(after, rerun(*downloads.experiment_scenario(after)))
    name, content = downloads.experiment_scenario(within)
    assert b"not bit for bit" in content.replace(b"\n# ", b" ")
    live = within.samples.last("position", within.samples.end)
    np.testing.assert_allclose(rerun(name, content).position, live, atol=1e-3 * abs(live).max())


def test_a_swapped_model_starts_a_live_run_where_the_particles_are(start, rerun, paul):
    experiment = start(
        paul, {"particles.bead.count": 3, "particles.bead.t_int": "500 K", "baths.gas.particles": ["bead"]}
    )
    experiment.advance(203)
    old = experiment.live_run
    experiment.change({"radiation.model": "gray"})
    assert experiment.origin * 1e4 == pytest.approx(
        round(experiment.origin * 1e4), abs=1e-6
    )  # The drive's phase is kept.
    for name in ("position", "velocity", "t_int", "t_com"):
        np.testing.assert_array_equal(experiment.live_run.latest[name], old.latest[name])
    assert experiment.live_run.base.run.seed != old.base.run.seed
    experiment.advance(100)
    experiment.change({"particles.bead.charge": 310})
    experiment.advance(100)
    name, content = downloads.experiment_scenario(experiment)
    assert b"cannot make this change: radiation = gray" in content.replace(b"\n# ", b" ")
    result = rerun(name, content)
    assert result.particle.values.tolist() == ["bead_0", "bead_1", "bead_2"]
    assert_repeated(experiment, result, but=("t_com", "t_kin"))


def test_a_change_that_needs_a_shorter_step_gets_one(start, rerun, paul):
    experiment = start({**paul, "protocol": [{"at": "1 ms", "ramp": "8 ms", "set": {"gas.temperature": "100 K"}}]})
    experiment.advance(400)
    experiment.change({"forces.trap.frequency": "50 kHz", "forces.trap.v_ac": "1500 V"})
    assert experiment.live_run.group.dt <= 1 / 50e3 / 64
    assert "shorter time step" in experiment.caveats[0]
    experiment.advance(300)
    assert experiment.present.gas.temperature == pytest.approx(300 - 200 * (experiment.time - 1e-3) / 8e-3)
    assert_repeated(experiment, rerun(*downloads.experiment_scenario(experiment)), but=("t_com", "t_kin"))


def test_a_long_thermal_run_is_sampled_and_paced_to_show_its_settling(start, crystal):
    experiment = start(crystal, {"run.duration": "1000 s"})
    assert experiment.natural_pace < 1
    experiment.advance(10)
    first, *_, last = experiment.samples.last("t_int", 11).ravel()
    assert first == 300 > last > (300 + levframe.inspect(experiment.design)["particles"][0]["steady_t_int"]) / 2


def test_particles_come_and_go(start, paul):
    experiment = start(paul)
    experiment.advance(64)
    old = experiment.live_run
    experiment.change({"particles.other": {**paul["particles"]["bead"], "position": [0, 0, "0.5 mm"]}})
    positions = experiment.live_run.latest["position"][0, 0]
    np.testing.assert_array_equal(positions, [old.latest["position"][0, 0, 0], [0, 0, 5e-4]])
    experiment.remove("particles.bead")
    np.testing.assert_array_equal(experiment.live_run.latest["position"][0, 0], positions[1:])
    with pytest.raises(InputError, match="needs a particle"):
        experiment.remove("particles.other")


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("gas.pressure", "-1 mbar"),
        ("forces.trap.v_ac", "3 nm"),
        ("particles.bead.count", 10_000),
        ("particles.bead.material", "cheese"),
        ("run.integrator", "linear"),
    ],
)
def test_a_bad_value_is_named_and_changes_nothing(start, paul, path, value):
    experiment, untouched = start(paul), start(paul)
    experiment.advance(50)
    with pytest.raises(InputError) as caught:
        experiment.change({path: value})
    assert caught.value.key == path
    experiment.advance(50)
    assert experiment.design == untouched.design
    np.testing.assert_array_equal(
        experiment.live_run.latest["position"][0], untouched.live_run.advance(100)["position"][-1]
    )


def test_reset_keeps_the_edits_and_runs_the_protocol_again(start, paul):
    experiment = start({**paul, "protocol": [{"at": "0.1 ms", "set": {"gas.pressure": "1 mbar"}}]})
    experiment.advance(100)
    experiment.change({"forces.trap.v_ac": "50 V"})
    assert experiment.present.gas.pressure == 100
    experiment.reset()
    assert (experiment.time, experiment.present.gas.pressure, experiment.present.forces["trap"].v_ac) == (0, 10, 50)
    experiment.advance(100)
    assert experiment.present.gas.pressure == 100


def test_an_uploaded_spectrum_travels_with_the_scenario(start, rerun, crystal, emission_line):
    experiment = start(crystal)
    experiment.advance(10)
    file = experiment.workspace.keep("C:\\data\\line.csv", emission_line)
    experiment.change({"particles.crystal.emission": {"model": "table", "file": file, "quantity": "photons"}})
    experiment.advance(50)
    experiment.change({"beams.pump.power": "20 mW"})
    experiment.advance(50)
    name, content = downloads.experiment_scenario(experiment)
    assert name == "trial-replay.zip"
    assert_repeated(experiment, rerun(name, content))
    assert not any(experiment.workspace.folder.iterdir())


def test_a_recording_holds_what_its_own_scenario_gives(start, paul, tmp_path):
    experiment = start(paul, {"particles.bead.t_int": "400 K"})
    experiment.advance(30)
    experiment.record()
    experiment.advance(70)
    experiment.change({"gas.pressure": "1 mbar"})
    experiment.advance(100)
    experiment.change({"forces.trap.frequency": "40 kHz"})  # A new live run, and so a new store.
    experiment.advance(20)
    experiment.stop_recording()
    first, second = (levframe.open(tmp_path / f"trial-{n}.zarr") for n in (1, 2))
    (tmp_path / "again.toml").write_text(first.attrs["scenario"], "utf-8")
    again = levframe.run(tmp_path / "again.toml")
    for name in ("time", "position", "t_int", "heat_gas"):
        np.testing.assert_array_equal(first[name], again[name])
    np.testing.assert_array_equal(second.position[0], first.position[-1])
    assert (first.attrs["status"], second.sizes["time"]) == ("complete", 21)


def test_memory_is_bounded_and_the_csv_has_the_latest_samples(start, paul):
    experiment = start(paul)
    for _ in range(1000):
        experiment.advance(70)
    assert (len(experiment.samples), len(experiment.trend)) == (2**16, 900)
    *_, last = csv.DictReader(downloads.samples(experiment)[1].decode().splitlines())
    assert float(last["time [s]"]) == experiment.time
    assert float(last["position_z [m]"]) == experiment.live_run.latest["position"][0, 0, 0, 2]
    assert len(downloads.trend(experiment)[1].splitlines()) == 901


def test_the_start_is_thermal_until_a_position_is_named(start, paul):
    experiment = start(paul)
    assert experiment.live_run.state["x"].all()
    experiment.change({"particles.bead.position": [0, 0, 0]})
    assert not experiment.live_run.state["x"].any()
    experiment.advance(3)
    experiment.change({"run.initial": "thermal", "particles.bead.t_com": 0})
    assert not experiment.live_run.state["vx"].any()
