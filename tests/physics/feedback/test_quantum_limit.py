"""Loops that tune themselves, detection efficiency, and the warnings at the Heisenberg limit."""

import copy
import math
import re

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import constants, integrate

import levframe
from levframe.engine import Plan
from levframe.engine.schedule import UseKey
from levframe.lab.live.live_run import LiveRun
from levframe.plugin import Feedback

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")

HBAR, RADIUS, WAVELENGTH, WAIST = constants.hbar, 50e-9, 1064e-9, 0.7e-6
MASS = 2200 * 4 / 3 * math.pi * RADIUS**3
BEAD = {"material": "silica", "density": 2200, "refractive_index": 1.45, "radius": RADIUS, "background_absorption": 0}
TABLES = {
    "run": {"duration": "10 ms", "seed": 3},
    "gas": {"pressure": 0},
    "particles": {"bead": BEAD | {"t_com": 1e-5}},
    "beams": {"tweezer": {"power": 0.2, "wavelength": WAVELENGTH, "waist": WAIST}},
    "baths": {"recoil": {"model": "photon_recoil"}},
    "feedback": {"loop": {"model": "measured_damping", "axis": "x", "rate": 5e3, "efficiency": 0.5}},
}
LOOP = TABLES["feedback"]["loop"]
BY_HAND = {key: value for key, value in LOOP.items() if key != "efficiency"}
MeasuredDamping = levframe.model("feedback", "measured_damping")


def scenario(changes=None, **tables):
    return levframe.load(copy.deepcopy(TABLES) | tables, changes)


def report(changes=None, **tables):
    return levframe.inspect(scenario(changes, **tables))


def said(found, words="Heisenberg|classical|a run will differ"):
    return [each for each in found["warnings"] if re.search(words, each)]


def tuned(point, stage=0, name="bead"):
    return point.setups[stage].uses[UseKey("feedback.loop")].tuned[name]


def recoil(intensity, share=1 / 5):
    """S_F of a Rayleigh scatterer, from Jain et al.'s heating rate."""
    k = math.tau / WAVELENGTH
    scattered = 8 * math.pi / 3 * k**4 * RADIUS**6 * ((1.45**2 - 1) / (1.45**2 + 2)) ** 2 * intensity
    return 4 * MASS * share * HBAR * k * constants.c * scattered / (2 * MASS * constants.c**2)


def best_rate(bead, efficiency, axis=0):
    return 4 * math.sqrt(efficiency) * bead["heating"]["baths.recoil"]["phonons_per_second"][axis]


@pytest.fixture(scope="module")
def bead():
    return report()["particles"][0]


@settings(max_examples=8)
@given(efficiency=st.floats(0.01, 1), power=st.floats(0.05, 0.5), axis=st.integers(0, 2), gain=st.floats(0.3, 3))
def test_the_occupation_against_gain_is_that_of_the_quantum_theory(efficiency, power, axis, gain):
    changes = {"beams.tweezer.power": power, "feedback.loop.axis": "xyz"[axis], "feedback.loop.efficiency": efficiency}
    rate = gain * best_rate(report(changes)["particles"][0], efficiency, axis)
    found = report(changes | {"feedback.loop.rate": rate})
    (bead,) = found["particles"]
    expected = (gain + 1 / gain) / (4 * math.sqrt(efficiency)) - 0.5
    assert bead["occupation"][axis] == approx(expected, abs=1e-5) == bead["phonons"][axis] - 0.5
    assert not said(found) and "occupation" in str(found)


def test_the_imprecision_is_that_of_the_scattered_light(bead):
    loop = tuned(Plan(scenario()).points[0])
    assert loop.imprecision**2 * recoil(bead["intensity"]["beams.tweezer"]) * 0.5 / HBAR**2 == approx(1, rel=1e-3)
    assert loop.frequency == approx(bead["frequencies"][0], rel=1e-9)


@pytest.mark.parametrize("efficiency", [0.1, 1.0])
def test_a_run_reaches_the_limit_of_its_efficiency(bead, efficiency):
    rate, omega = best_rate(bead, efficiency), math.tau * bead["frequencies"][0]
    changes = {"feedback.loop.rate": rate, "feedback.loop.efficiency": efficiency, "run.replicas": 64}
    changes |= {"run.duration": 150 / rate, "output.start": 10 / rate, "output.interval": "7 us"}
    result = levframe.run(scenario(changes))
    x, v = (result[name].sel(axis="x").isel(particle=0) for name in ("position", "velocity"))
    phonons = (MASS * (v**2 + (omega * x) ** 2) / (2 * HBAR * omega)).mean("time").values
    error, limit = phonons.std(ddof=1) / 8, 0.5 / math.sqrt(efficiency)
    lag = rate / (math.pi * bead["frequencies"][0]) / 2  # The band-pass's, which the formula leaves out.
    assert error < 0.02 * limit and lag < 0.03
    assert -3 * error < phonons.mean() - limit < 3 * error + lag * limit
    assert not said(result.attrs)


def test_each_point_and_each_kind_of_particle_has_its_own_tuning():
    particles = {"bead": BEAD, "heavy": BEAD | {"density": 8800}}
    points = Plan(scenario(particles=particles, sweep={"beams.tweezer.power": [0.1, 0.4]})).points
    (weak, heavy), (strong, _) = ([tuned(point, name=name) for name in particles] for point in points)
    assert [strong.frequency, heavy.frequency] == approx([2 * weak.frequency, weak.frequency / 2], rel=1e-6)
    assert [strong.imprecision, heavy.imprecision] == approx([weak.imprecision / 2, weak.imprecision], rel=1e-6, abs=0)


def test_a_tilted_mode_is_found_along_its_axis():
    changes = {"beams.tweezer.waist": [0.7e-6, 0.9e-6], "beams.tweezer.polarization": [1, 1, 0]}
    across, along = sorted(report(changes)["particles"][0]["frequencies"][:2])
    for axis, frequency in (([1, 1, 0], along), ([1, -1, 0], across)):
        assert tuned(Plan(scenario(changes | {"feedback.loop.axis": axis})).points[0]).frequency == approx(frequency)


@pytest.mark.parametrize("loop", [BY_HAND, {"model": "parametric", "axis": "x", "depth": 1e-3}])
def test_in_a_paul_trap_it_is_the_exact_secular_frequency(paul, loop):
    loaded = levframe.load(paul, {"forces.trap.v_ac": "140 V", "feedback.loop": loop})
    (bead,) = levframe.inspect(loaded)["particles"]
    a, q = bead["mathieu_a"][0], bead["mathieu_q"][0]
    ends = integrate.solve_ivp(
        lambda t, y: [y[1], -(a + 2 * q * math.cos(2 * t)) * y[0]], (0, math.pi), [1, 0], rtol=1e-10, atol=1e-12
    )
    assert abs(q) > 0.7
    assert tuned(Plan(loaded).points[0]).frequency == approx(1e4 * math.acos(ends.y[0, -1]) / math.tau, rel=1e-5)


RAMP = [{"at": "0.1 ms", "ramp": "0.4 ms", "set": {"beams.tweezer.power": 0.05}}]


def test_the_noise_floor_and_the_tuning_follow_a_ramp_of_the_power(bead):
    changes = {"run.duration": "0.6 ms", "run.replicas": 64, "output.interval": "0.1 us", "feedback.loop.rate": 5e4}
    result = levframe.run(scenario(changes | {"feedback.loop.efficiency": 1e-4}, protocol=RAMP))
    signal = result.feedback_loop_signal
    for time, share in ((5e-5, 1), (3e-4, 0.625), (5.5e-4, 0.25)):
        steps = signal.sel(time=slice(time - 1e-5, time + 1e-5)).diff("time").values
        expected = HBAR**2 / (1e-4 * recoil(share * bead["intensity"]["beams.tweezer"]))
        assert steps.var() * 1e-7 / expected == approx(1, abs=4 * math.sqrt(3 / steps.size))
    assert not said(result.attrs)
    point = Plan(scenario(protocol=RAMP)).points[0]
    assert tuned(point, -1).frequency == approx(bead["frequencies"][0] / 2, rel=1e-6)


def test_a_given_frequency_stays_and_is_said_to_be_mistuned(bead):
    fixed = {"feedback.loop.frequency": bead["frequencies"][0]}
    step, back = ({"at": at, "set": {"beams.tweezer.power": power}} for at, power in ((1e-3, 0.05), (5e-3, 0.2)))
    (message,) = said(report(fixed, protocol=[step]))
    assert f"a mode at {bead['frequencies'][0] / 2:.5g} Hz" in message and "after the protocol" in message
    (message,) = said(report(fixed, protocol=[step, back]))
    assert "at t = 0.001 s" in message


def test_a_resumed_run_and_the_lab_keep_the_tuning(tmp_path):
    step = {"at": 2e-4, "set": {"beams.tweezer.power": 0.15}}
    live = LiveRun(scenario({"run.duration": 4e-4, "output.interval": 1e-6}))
    live.advance(200)
    live.alter(step["set"])
    seen = live.advance(200)["position"]
    loaded = scenario({"run.duration": 4e-4, "output.interval": 1e-6, "run.dt": live.group.dt}, protocol=[step])
    whole = levframe.run(loaded)
    levframe.run(attrs.evolve(loaded, run=attrs.evolve(loaded.run, duration=3e-4)), tmp_path / "run.zarr")
    assert np.array_equal(levframe.resume(tmp_path / "run.zarr", 4e-4).position, whole.position)
    assert np.array_equal(seen.ravel(), whole.position.values[200:].ravel())


DARK = {"at": "1 ms", "set": {"beams.tweezer.power": 0}}


@pytest.mark.parametrize(
    ("changes", "tables", "words"),
    [
        ({"feedback.loop.imprecision": 1e-12}, {}, "efficiency.*give only one"),
        ({"feedback.loop.efficiency": 1.2}, {}, "at most 1"),
        ({}, {"baths": {}}, 'efficiency.*`baths.photon_recoil.model = "photon_recoil"`'),
        ({"beams.tweezer.power": 0}, {}, "frequency.*no mode"),
        ({}, {"protocol": [DARK]}, "efficiency.*Set `rate` to 0.*at t = 0.001 s"),
        ({"feedback.loop.sample_rate": 1e4}, {}, "sample_rate.*over twice"),
    ],
)
def test_what_has_no_tuning_is_refused(changes, tables, words):
    with pytest.raises(levframe.InputError, match=words):
        report(changes, **tables)


def test_a_loop_that_is_off_may_be_in_the_dark(bead):
    plan = Plan(scenario(protocol=[{"at": "1 ms", "set": DARK["set"] | {"feedback.loop.rate": 0}}]))
    assert tuned(plan.points[0], -1).frequency == approx(bead["frequencies"][0])
    assert any("true position" in each for each in plan.warnings)


class Stranger(MeasuredDamping):
    """A plugin's loop, which has only its `equivalent`."""

    imprecision_by_axis = Feedback.imprecision_by_axis


@pytest.mark.parametrize("model", [MeasuredDamping, Stranger])
@pytest.mark.parametrize("efficiency", [0.3, 1, 1.1, 4])
def test_too_small_an_imprecision_warns_with_the_true_limit(bead, model, efficiency):
    imprecision = HBAR / math.sqrt(efficiency * recoil(bead["intensity"]["beams.tweezer"]))
    loop = model(axis="x", rate=best_rate(bead, 1), imprecision=imprecision)
    found = said(levframe.inspect(attrs.evolve(scenario(), feedback={"loop": loop})))
    assert len(found) == (efficiency > 1)
    for message in found:
        limit, given = map(float, re.search(r"occupation of (\S+), not (\S+),", message).groups())
        assert f"an efficiency of {efficiency}." in message and message.size == math.inf
        assert [limit, given] == approx([0, (1 / efficiency - 1) / 4], abs=1e-3)


def test_other_ways_past_the_limit_warn(bead):
    rate = best_rate(bead, 1)
    (message,) = said(report(feedback={"one": LOOP | {"efficiency": 0.8}, "two": LOOP | {"efficiency": 0.8}}))
    assert message.startswith("feedback.one and feedback.two") and "efficiency of 1.6" in message
    (message,) = said(
        report(feedback={"loop": {"model": "parametric", "axis": "x", "depth": 1e-3, "imprecision": 5e-14}})
    )
    assert "Heisenberg" in message
    (message,) = said(report(feedback={"loop": BY_HAND | {"rate": rate}}))
    assert "without the noise of a detector" in message and "not -0.25" in message
    (message,) = said(report({"gas.pressure": 1e-9}, baths={}, feedback={"loop": BY_HAND | {"imprecision": 1e-14}}))
    assert "kicks back" in message
    steps = [{"at": at, "set": {"feedback.loop.rate": each}} for at, each in ((1e-3, rate), (5e-3, 10))]
    (message,) = said(report(feedback={"loop": BY_HAND | {"rate": 10}}, protocol=steps))
    assert "at t = 0.001 s" in message


@pytest.mark.parametrize("baths", [{}, TABLES["baths"]])
def test_an_ideal_loop_at_millikelvins_is_silent(baths):
    found = report({"gas.pressure": "1e-6 mbar"}, baths=baths, feedback={"loop": BY_HAND})
    assert 1e-4 < found["particles"][0]["t_kin"][0] < 1e-2 and not said(found)


def test_a_lock_that_is_lost_in_the_noise_says_that_the_report_is_rough():
    for depth, count in ((5e-4, 0), (8e-3, 1)):
        found = report(feedback={"loop": {"model": "parametric", "axis": "x", "depth": depth, "efficiency": 0.5}})
        assert len(said(found, "not well above the detector's noise")) == count and not said(found)


def test_a_classical_bath_below_half_a_phonon_warns(spring):
    (message,) = said(levframe.inspect(levframe.load(spring, {"gas.pressure": 1e-9, "gas.temperature": 1e-8})))
    assert message.startswith("particles.bead") and "outside a classical model" in message
