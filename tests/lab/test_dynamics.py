"""Terms that own variables, in a live run."""

import numpy as np
import pytest

import levframe
from levframe import InputError
from levframe.lab.display import Controls, Display
from levframe.lab.live import downloads
from levframe.lab.live.edits import differences
from levframe.lab.live.replay import _started_at
from levframe.lab.live.sweeping import Sweep, quantities, swept
from levframe.lab.views import signals
from levframe.lab.views.rows import dynamics_rows
from levframe.physics.dynamics import Fluctuation

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")
CHARGE = "dynamics_jumps_charge"
NOISE = {"model": "fluctuation", "key": "forces.trap.r0", "rms": "2 um", "correlation_time": "1 ms"}


@pytest.fixture
def charging(paul):
    return {**paul, "dynamics": {"jumps": {"model": "charging", "gain": 4000, "loss": 500}}}


def charge(experiment):
    return experiment.live_run.latest[CHARGE].item()


def test_changed_numbers_keep_the_charge_and_are_repeated(start, rerun, charging):
    experiment = start(charging)
    for values in ({"dynamics.jumps.loss": 1000}, {"forces.trap.v_ac": "55 V"}, {"gas.pressure": "1 mbar"}):
        experiment.advance(300)
        before = charge(experiment)
        experiment.change(values)
        assert charge(experiment) == before > 300
    experiment.advance(100)
    assert experiment.caveats == []
    result = rerun(*downloads.experiment_scenario(experiment))
    for name in (CHARGE, "position"):
        np.testing.assert_array_equal(experiment.samples.last(name, 1001), result[name])
    assert experiment.as_driven(0).particles["bead"].charge == charge(experiment)
    (line,) = signals.variable(experiment, CHARGE, 0)["lines"]
    assert line["steps"] and line["values"][0] == 300 < line["values"][-1] <= charge(experiment)
    assert f"{CHARGE} [e]" in downloads.trend(experiment)[1].decode()


def test_a_new_live_run_keeps_the_charge_and_says_that_the_download_cannot(start, charging):
    experiment = start(charging)
    experiment.advance(400)
    experiment.advance(experiment.live_run.samples_to_whole_cycle())
    before = charge(experiment)
    for seed in (2, 3):  # The second comes before any step of the new live run.
        experiment.change({"run.seed": seed})
        assert experiment.live_run.sample == 0 and charge(experiment) == before > 300
    assert f"does not repeat this run: {CHARGE}" in downloads.experiment_scenario(experiment)[1].decode()
    experiment.change({"particles.bead.position": [0, 0, "1 um"]})
    assert charge(experiment) == 300 and len(experiment.caveats) == 1
    experiment.remove("dynamics.jumps")
    assert CHARGE not in experiment.trend.arrays and "empty" in signals.variable(experiment, CHARGE, 0)


def test_a_term_that_is_added_is_repeated_from_then_on(start, rerun, paul, charging):
    experiment = start(paul)
    experiment.advance(100)
    experiment.change({"dynamics.jumps": charging["dynamics"]["jumps"]})
    experiment.advance(300)
    assert len(experiment.caveats) == 1
    result = rerun(*downloads.experiment_scenario(experiment))
    np.testing.assert_array_equal(experiment.samples.last(CHARGE, 301), result[CHARGE])


def test_a_run_that_outlives_its_span_says_so(start, charging):
    experiment = start(charging, {"dynamics.jumps.loss": 0, "forces.trap.v_ac": 30})
    while not experiment.failed:
        experiment.advance(1000)
    display = Display(Controls(), lambda: None)
    alarm = display._status(experiment)["alarm"]
    display.close()
    assert alarm == "Stopped: particle.charge left the span that dynamics.jumps gave it"
    assert experiment.as_driven(0).particles["bead"].charge > 556
    assert "another span" in experiment.caveats[0]


def test_an_edit_that_would_leave_the_charge_outside_its_span_is_refused(start, charging):
    experiment = start(charging, {"run.duration": "0.1 s", "forces.trap.v_ac": 30})
    while charge(experiment) < 560:
        experiment.advance(1000)
    with pytest.raises(InputError, match="outside its new span"):
        experiment.change({"run.duration": "1 ms"})
    experiment.advance(10)
    assert not experiment.failed and experiment.present.run.duration == 0.1
    reached = charge(experiment)
    experiment.change({"dynamics.jumps.gain": 0, "dynamics.jumps.loss": 0})  # That leaves the span as it was.
    experiment.advance(10)
    assert not experiment.failed and charge(experiment) == reached


def test_the_form_offers_keys_and_takes_the_rms_in_their_unit(paul):
    scenario = levframe.load(paul)

    def form(**table):
        return {row.label: row for row in dynamics_rows(Fluctuation, table, "dynamics.noise", scenario)}

    offered = form()["key"].options
    assert {"gas.pressure", "particles.bead.radius", "forces.trap.v_ac", "forces.trap.compensation.z"} <= set(offered)
    assert not [path for path in offered if path.startswith("run") or "position" in path or "count" in path]
    assert form(key="forces.trap.r0")["rms"].read("0.01") == "0.01 mm"
    given = form(key="forces.trap.r0", rms="2e-06 m")["rms"]
    assert (given.text, given.read("3")) == ("2 µm", "3 µm")
    assert form(key="gas.temperature", rms="2 degC")["rms"].text == "2 K"


def test_an_rms_is_a_quantity_to_step_and_to_sweep(paul):
    before = levframe.load(paul, {"dynamics.noise": NOISE})
    after = levframe.load(before, {"dynamics.noise.rms": "3 um"})
    assert differences(before, after) == {"dynamics.noise.rms": "3 um"}
    assert "dynamics.noise.rms" in quantities(before)


def test_the_key_of_a_particle_with_copies_goes_to_each_in_a_download(paul):
    noise = {**NOISE, "key": "particles.bead.radius", "rms": "1 nm"}
    scenario = levframe.load(paul, {"particles.bead.count": 2, "dynamics.noise": noise})
    state = {row: np.array([1e-6, 2e-6]) for row in ("x", "y", "z", "vx", "vy", "vz", "t_int")}
    term = _started_at(scenario, state).dynamics["noise"]
    assert (term.key, term.particles) == ("particle.radius", ("bead_0", "bead_1"))


def test_a_sweep_of_a_rate(charging):
    span = {"from": 0, "to": 4000, "points": 2}
    sweep = Sweep(swept(levframe.load(charging), "dynamics.jumps.gain", span, "5 ms", 2))
    sweep.thread.join()
    assert sweep.problem == "" and np.isfinite(sweep.result.t_kin).all()
