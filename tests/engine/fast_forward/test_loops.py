"""Linear loops under the linear integrator, against their equations, `predicted_psd` and baoab."""

import math

import attrs
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize

import levframe
from levframe import InputError
from levframe.analysis import predicted_psd, psd
from levframe.engine import Buffer, Plan, stepper
from levframe.engine.integrators.fast_forward.controllers import NOTICED
from levframe.engine.integrators.fast_forward.delay import Delay
from levframe.engine.integrators.fast_forward.loop_errors import DELAY_ERROR
from levframe.plugin import Feedback, kernel, quantity, si

FREQUENCY, IMPRECISION = 1e5, 1e-11
OMEGA, MASS = math.tau * FREQUENCY, 2200 * 4 / 3 * math.pi * 70e-9**3
RINGING = {"run.replicas": 1, "particles.bead.t_com": 0, "particles.bead.position": [1e-8, 1e-8, 0]}
pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")


def cooled(protocol=(), **loop):
    """In vacuum. These are the terms of the feedback models' own tests, whose kernels it shares."""
    loop = {"model": "measured_damping", "axis": "x", "frequency": FREQUENCY, "rate": 5e3, **loop}
    return {
        "run": {"duration": "2 ms", "replicas": 32, "seed": 1, "integrator": "linear"},
        "output": {"interval": "50 us"},
        "gas": {"pressure": 0},
        "particles": {"bead": {"material": "silica", "radius": 70e-9, "density": 2200, "t_com": 1}},
        "forces": {"trap": {"model": "harmonic", "frequency": [FREQUENCY, 7e4, 4e4]}},
        "heat": {"gas": {"model": "none"}},
        "radiation": {"model": "none"},
        "feedback": {"loop": {key: value for key, value in loop.items() if value is not None}},
        "protocol": list(protocol),
    }


def loop_gain(s, rate, delay):
    """Over the mass, from the model's card: a band-pass, smoothing, and a trim that leaves −Γ v at the frequency."""
    smoothing = 8 * OMEGA
    band_pass = OMEGA * s / (s**2 + OMEGA * s + OMEGA**2)
    return -rate * band_pass * (smoothing * s - OMEGA**2) / (smoothing + s) * np.exp(-s * delay)


def slowest_exponent(rate, delay):
    """The root of the delay equation that lies furthest to the right."""
    starts = 1j * (OMEGA + np.linspace(-1, 1, 9) * rate)
    roots = [optimize.newton(lambda s: s**2 + OMEGA**2 - loop_gain(s, rate, delay), s, tol=1e-6) for s in starts]
    return max(root.real for root in roots)


def steady_variance(plan, tables):
    """Of x, as the noise of one long interval, with the integrator's warnings."""
    ensemble = stepper(plan(tables, {"run.duration": 10, "output.interval": 10, "output.variables": ["position"]}), [0])
    solution = ensemble._parts[0][0]
    step = solution.sample_steps(range(1, 2))[0].step[0]
    return (step[solution.size + 1 :, 0] ** 2).sum(), ensemble.warnings


def exact_variance(rate, delay):
    offsets = np.geomspace(1e-2, 30 * OMEGA, 200_000)
    angular = OMEGA + np.r_[-offsets[offsets < OMEGA][::-1], offsets]
    gain = loop_gain(1j * angular, rate, delay)
    spectrum = abs(gain / (OMEGA**2 - angular**2 - gain)) ** 2 * IMPRECISION**2
    return (spectrum[1:] + spectrum[:-1]) @ np.diff(angular) / 2 / math.tau


@given(st.sampled_from(list(Delay.choices())), st.floats(0.01, 300))
def test_a_delay_is_a_stable_filter_that_passes_everything(delay, periods):
    angular, seconds = OMEGA * np.array([1e-3, 0.7, 1, 1.01, 5]), periods / FREQUENCY
    made = delay.filter(seconds, OMEGA)
    assert made.input.size == delay.size and (np.linalg.eigvals(made.matrix).real < 0).all()
    assert made.gain(angular) == approx(delay.gain(seconds, OMEGA, angular), abs=1e-7)
    assert abs(made.gain(angular)) == approx(1, rel=1e-7)
    if (delay.narrow and periods > 3) or delay.size > math.tau * periods + 5:
        assert made.gain(angular)[2] == approx(np.exp(-1j * OMEGA * seconds), abs=1e-6)


@settings(max_examples=12)
@given(st.integers(0, 150), st.floats(-0.15, 0.15), st.floats(0.01, 0.8))
@example(0, 0.0, 0.5)
@example(0, 0.1, 0.8)
@example(2, -0.1, 0.8)
def test_the_steady_state_is_within_the_bound_for_any_delay(whole, part, haste):
    delay = abs(whole + part) / FREQUENCY
    rate = haste / (delay + 1 / FREQUENCY)

    def plan(tables, changes):
        return Plan(levframe.load(tables, changes))

    found, said = steady_variance(plan, cooled(rate=rate, delay=delay, imprecision=IMPRECISION))
    assert found == approx(exact_variance(rate, delay), rel=DELAY_ERROR if delay else 1e-5, abs=0) and not said


@pytest.mark.parametrize(
    ("rate", "periods", "grows"),
    [(2e3, 0.2, False), (2e3, 0.3, True), (2e3, 0.5, True), (2e3, 7.5, True), (7e3, 40, False), (9e3, 40, True)],
    ids=["weakened", "past a quarter", "reversed", "reversed and long", "too late, nearly", "too late"],
)
def test_a_delay_heats_or_makes_it_unstable_as_the_delay_equation_says(arrays, rate, periods, grows):
    """At a whole number of periods that takes rate × delay > π."""
    exponent = slowest_exponent(rate, periods / FREQUENCY)
    assert (exponent > 0) == grows
    tables, seconds = cooled(rate=rate, delay=periods / FREQUENCY), 5 / abs(exponent)
    found = arrays(tables, RINGING | {"run.duration": 2 * seconds, "output.interval": seconds})
    bound = max([DELAY_ERROR if periods < 10 else NOTICED, *(each.size for each in found["ensemble"].warnings)])
    solution = found["ensemble"]._parts[0][0]
    multipliers = np.linalg.eigvals(solution.sample_steps(range(1, 2))[0].step[0, : solution.size])
    assert math.log(abs(multipliers).max()) / seconds == approx(exponent, rel=bound)
    # The late loop has two sidebands, which beat, and grow at rates a little apart.
    growth = math.log(found["t_kin"][2, 0, 0, 0] / found["t_kin"][1, 0, 0, 0]) / (2 * seconds)
    assert growth == approx(exponent, rel=0.05 if periods > 10 else 2e-3)
    if grows:
        with pytest.raises(InputError, match=r"grows e-fold in .* with feedback\.loop") as error:
            arrays(tables, {"run.duration": 60, "output.interval": 1})
        assert float(error.value.problem.split("e-fold in ")[1].split()[0]) == approx(1 / exponent, rel=bound + 5e-3)


def test_a_long_delay_on_two_modes_warns_with_a_bound_or_is_refused(plan):
    tables = cooled(axis=[1, 1, 0], rate=300, delay=1.001e-3, imprecision=IMPRECISION)
    found, (said,) = steady_variance(plan, tables)
    assert "its delay of 0.001 s" in said
    exact = predicted_psd(levframe.load(tables)).sel(axis="x").integrate("frequency").item()
    assert found == approx(exact, rel=said.size, abs=0)
    with pytest.raises(InputError, match=r"feedback\.loop: its delay of 0\.001 s .* off by"):
        stepper(plan(tables, {"feedback.loop.rate": 2e3}), [0])


def test_a_mode_that_is_heated_is_not_taken_for_one_that_is_cooled(plan):
    """The two have the same spectrum."""
    planned = plan(cooled(rate=1.0, delay=0.5 / FREQUENCY))
    assert stepper(planned, [0])._parts[0][0].fixed_baths[0].growth() == approx(0.5, rel=DELAY_ERROR)


def test_an_oblique_late_loop_follows_the_trajectory_of_baoab_through_a_protocol(arrays):
    steps = [
        {"at": "0.2 ms", "ramp": "0.3 ms", "set": {"forces.trap.center": ["5 nm", 0, 0], "feedback.loop.rate": 8e3}},
        {"at": "0.6 ms", "set": {"feedback.loop.frequency": 8e4}},
    ]
    tables = cooled(steps, axis=[2, 1, 0], delay="11 us")
    changes = RINGING | {"run.replicas": 32, "run.duration": "1 ms", "run.dt": "5 ns", "output.interval": "12.5 us"}
    linear, stepped = (arrays(tables, changes, name) for name in ("linear", "baoab"))
    for name in ("position", "velocity", "t_kin", "feedback_loop_signal", "feedback_loop_force"):
        share = 0.01 + 0.02 * name.endswith("force")  # The ramp of the gain is a staircase, within 2 % of it.
        assert abs(linear[name] - stepped[name]).max() < share * abs(stepped[name]).max(), name
    assert not linear["ensemble"].warnings


def test_noise_gives_the_moments_of_baoab_in_the_motion_and_in_the_signals(arrays):
    tables = cooled(rate=2e4, delay="1 us", imprecision=IMPRECISION, bandwidth=3e4)
    changes = {
        "run.replicas": 512,
        "particles.bead.t_com": 1e-2,
        "output.interval": "42.5 us",
        "output.start": "0.5 ms",
    }
    found = []
    for run in (arrays(tables, changes, name) for name in ("linear", "baoab")):
        x, t_kin = run["position"][..., 0], run["t_kin"][..., 0]
        signal, force = run["feedback_loop_signal"], run["feedback_loop_force"]
        moments = np.array([x * x, t_kin, t_kin**2, signal**2, force**2, x * signal, x * force]).mean(axis=1)
        found.append((moments.mean(axis=1), moments.var(axis=1) / 512))
    (linear, variance), (stepped, other_variance) = found
    assert (abs(linear - stepped) < 4 * np.sqrt(variance + other_variance)).all()


def test_the_spectra_of_the_motion_and_of_the_squashed_signal_are_those_predicted():
    changes = {"run.duration": "12 ms", "output.interval": "2.5 us", "output.start": "2 ms", "run.replicas": 64}
    scenario = levframe.load(cooled(rate=3e4, delay="0.8 us", imprecision=IMPRECISION), changes)
    result = levframe.run(scenario)
    for name, along in (("position", {"axis": "x"}), ("feedback_loop_signal", {})):
        seen = psd(result[name], resolution=2e3).sel(along)
        seen = seen.mean([each for each in seen.dims if each != "frequency"]).sel(frequency=slice(7e4, 1.3e5))
        expected = predicted_psd(scenario, seen.frequency, variable=name, resolution=2e3, sample_rate=4e5)
        assert seen.values == approx(expected.sel(along).values.ravel(), rel=4 / math.sqrt(64 * 20), abs=0)


def test_a_loop_that_tunes_itself_follows_a_ramp_of_the_trap(arrays):
    step = {"at": 1, "ramp": 10, "set": {"forces.trap.frequency": [1.03 * FREQUENCY, 7e4, 4e4]}}
    tables = cooled([step], frequency=None, bandwidth=1e4, rate=100, imprecision=IMPRECISION)
    t_kin = arrays(tables, {"run.duration": 12, "output.interval": 1, "run.replicas": 256})["t_kin"][2:, :, 0, 0]
    omega = OMEGA * (1 + np.clip(np.arange(10) + 0.5, 0, 10) * 0.003)
    expected = MASS * omega**2 * 100 * IMPRECISION**2 / (4 * si.BOLTZMANN)
    assert t_kin.mean(axis=1)[:10] == approx(expected, rel=4 * math.sqrt(2 / 100 / 256))


def test_each_particle_has_a_loop_of_its_own_or_none(arrays):
    tables = cooled(imprecision=IMPRECISION, particles=["bead"])
    tables["particles"] = {"spare": tables["particles"]["bead"], "bead": tables["particles"]["bead"] | {"count": 2}}
    found = arrays(tables, {"run.duration": 1, "output.interval": "10 ms"})
    t_kin, signal = found["t_kin"][2:, ..., 0], found["feedback_loop_signal"][2:]
    assert t_kin[..., 0] == approx(np.broadcast_to(t_kin[0, :, 0], t_kin.shape[:2]), rel=1e-4)
    assert t_kin[..., 1:].mean(axis=(0, 1)) == approx(MASS * OMEGA**2 * exact_variance(5e3, 0) / si.BOLTZMANN, rel=0.02)
    assert not signal[..., 0].any() and abs(np.corrcoef(signal[..., 1].ravel(), signal[..., 2].ravel())[0, 1]) < 0.08


def test_stops_company_and_resume_do_not_change_a_bit(tmp_path):
    """The points need delays of different orders, and so does a change that comes after the first run's end."""
    steps = [{"at": "0.33 ms", "ramp": "0.2 ms", "set": {"feedback.loop.rate": 6e3}}]
    steps.append({"at": "1.2 ms", "set": {"feedback.loop.delay": "20 us"}})
    tables = cooled(steps, axis=[3, 1, 0], imprecision=IMPRECISION) | {"sweep": {"feedback.loop.delay": [0, 5e-5]}}
    whole = levframe.run(levframe.load(tables, {"run.replicas": 2}), workers=1)
    levframe.run(levframe.load(tables, {"run.replicas": 2, "run.duration": "0.45 ms"}), path=tmp_path / "run.zarr")
    resumed = levframe.resume(tmp_path / "run.zarr", duration="2 ms")
    for name in whole.data_vars:
        np.testing.assert_array_equal(resumed[name], whole[name], name)
    planned = Plan(levframe.load(tables, {"run.replicas": 2}))
    buffer, ensemble = Buffer(planned, planned.samples), stepper(planned, [3])
    for stop in np.array([0, 0.5, 7.2, 8, 31, 40]) * ensemble.group.every:
        ensemble.advance(int(stop), buffer)
        saved, ensemble = ensemble.snapshot(), stepper(planned, [3], drawn=False)
        ensemble.restore(saved, int(stop))
    for name in ("position", "t_kin", "feedback_loop_signal", "feedback_loop_force"):
        np.testing.assert_array_equal(
            buffer.arrays[name][:, 3], whole[name].isel(replica=1).sel({"feedback.loop.delay": 5e-5})
        )


@pytest.mark.parametrize("share", [0.3, 0.8, 1.3])
def test_clipping_between_two_samples_warns_with_the_gain_that_it_takes(arrays, share):
    tables = cooled(rate=100, max_force=share * MASS * 100 * OMEGA * 1e-8)
    said = arrays(tables, RINGING | {"run.duration": 2, "output.interval": 1})["ensemble"].warnings
    if share > 1.2:
        assert not said
        return
    angle = np.linspace(0, math.tau, 1000, endpoint=False)
    lost = 1 - 2 * np.mean(np.sin(angle) * np.clip(np.sin(angle), -share, share))
    assert len(said) == 1 and "feedback.loop: the loop asks" in said[0]
    # The filter's overshoot at the start adds a little.
    assert lost - 0.02 < float(said[0].split("takes up to ")[1].split("%")[0]) / 100 < lost + 0.1


def test_clipping_of_the_detector_s_noise_warns(arrays):
    tables, changes = cooled(imprecision=1e-9, max_force=1e-15), {"particles.bead.t_com": 0}
    assert "clips at 1e-15 N" in arrays(tables, changes)["ensemble"].warnings[0]
    assert not arrays(tables, changes | {"feedback.loop.max_force": 1e-13})["ensemble"].warnings


def test_slow_sampling_is_silent_or_warns_with_a_bound_or_is_refused(arrays):
    changes = {"run.replicas": 256, "run.duration": "10 ms", "output.start": "2 ms", "output.variables": ["t_kin"]}

    def run(sample_rate, integrator="linear"):
        return arrays(cooled(rate=2e4, imprecision=IMPRECISION, sample_rate=sample_rate), changes, integrator)

    assert not run(2e6)["ensemble"].warnings
    linear, stepped = run(2.6e5), run(2.6e5, "baoab")
    (said,) = linear["ensemble"].warnings
    assert "its sampling at 260000 Hz" in said
    assert linear["t_kin"][..., 0].mean() == approx(stepped["t_kin"][..., 0].mean(), rel=said.size)
    with pytest.raises(InputError, match=r"feedback\.loop: its sampling at 202000 Hz .* off by"):
        run(2.02e5)


def test_held_signals_warn_where_they_are_recorded(arrays):
    tables = cooled(imprecision=IMPRECISION, sample_rate=1e6)
    (said,) = arrays(tables, {"output.interval": "0.5 us", "run.duration": "10 us"})["ensemble"].warnings
    assert "variance of `feedback_loop_signal` by 140%" in said
    assert not arrays(tables, {"feedback.loop.sample_rate": 2e7})["ensemble"].warnings


@attrs.frozen
class Spring(Feedback):
    """A stranger's loop: a spring to the origin behind a low-pass, whose lag damps if the spring is negative."""

    model = "lagging_spring"
    signals = {"smooth": "m"}
    stiffness: float = quantity("N/m")
    corner: float = quantity("1/s", OMEGA)
    fault = {}

    def constants(self, setting):
        return {"k": self.stiffness, "share": self.corner * setting.dt}

    def memory(self, setting):
        return {"smooth": 0.0}

    @kernel
    def respond(s, c, m, noise):
        smooth = m.smooth + c.share * (s.x - m.smooth)
        return (-c.k * smooth, 0.0, 0.0), (smooth,)

    def state_space(self, setting):
        parts = {"matrix": [[-self.corner]], "input": [self.corner], "output": [-self.stiffness]}
        yield self.StateSpace(**{"axis": (1, 0, 0), **parts, **self.fault})


def with_loop(loop, changes=None, protocol=()):
    changes = RINGING | {"output.variables": ["position"], **(changes or {})}
    return attrs.evolve(levframe.load(cooled(protocol), changes), feedback={"loop": loop})


def test_a_stranger_s_loop_gives_the_solution_of_its_equation():
    from scipy.linalg import expm

    spring, centre = -0.02 * OMEGA**2, 3e-8
    result = levframe.run(with_loop(Spring(stiffness=MASS * spring), {"forces.trap.center": [centre, 0, 0]}))
    matrix = np.array([[0, 1, 0, 0], [-(OMEGA**2), 0, -spring, OMEGA**2 * centre], [OMEGA, 0, -OMEGA, 0], [0, 0, 0, 0]])
    expected = [(expm(matrix * t) @ [1e-8, 0, 1e-8, 1])[0] for t in result.time.values]
    assert result.position.sel(axis="x").values.ravel() == approx(expected, abs=1e-13)
    assert expected[-1] == approx(centre / 0.98, rel=2e-3)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"matrix": [[1, 2]]}, "square"),
        ({"matrix": [[1], [2, 3]]}, "square"),
        ({"output": [1j]}, "real numbers"),
        ({"input": [math.nan]}, "real numbers"),
        ({"axis": (1, 1, 0)}, "unit vector"),
        ({"noise": -1}, "zero or more"),
        ({"sample_rate": 0}, "positive"),
        ({"signal": "rough"}, "not among its `signals`"),
        ({"matrix": -np.eye(70), "input": np.ones(70), "output": np.zeros(70)}, "over 64 states"),
    ],
)
def test_a_faulty_state_space_is_named(monkeypatch, fault, words):
    monkeypatch.setattr(Spring, "fault", fault)
    with pytest.raises(InputError, match=words) as error:
        stepper(Plan(with_loop(Spring(stiffness=0.0))), [0])
    assert error.value.key == "feedback.loop"


def test_what_a_state_space_cannot_tell_is_refused():
    with pytest.raises(InputError, match=r"output\.variables: .* cannot record feedback_loop_smooth"):
        stepper(Plan(with_loop(Spring(stiffness=0.0), {"output.variables": ["feedback_loop_smooth"]})), [0])
    move = [{"at": 0, "ramp": "1 ms", "set": {"forces.trap.center": [1e-8, 0, 0]}}]
    with pytest.raises(InputError, match=r"feedback\.loop: it answers a steady displacement"):
        stepper(Plan(with_loop(Spring(stiffness=-1e-9), protocol=move)), [0])


def test_a_subclass_that_responds_otherwise_is_not_taken_for_its_parent():
    class Cubic(Spring):
        @kernel
        def respond(s, c, m, noise):
            return (-c.k * s.x**3, 0.0, 0.0), (s.x,)

    with pytest.raises(InputError, match=r"feedback\.loop: .* without a linear `state_space`"):
        stepper(Plan(with_loop(Cubic(stiffness=1.0))), [0])
