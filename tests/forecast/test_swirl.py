"""The damping and the pressure that hold a trap whose force has a curl."""

import math
import re

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import levframe
from levframe.plugin import Force, kernel, quantity

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")

OMEGA = math.tau * 1e3


@attrs.frozen
class Curl(Force):
    """F = m κ (−y, x, 0)."""

    model = "curl"
    conservative = False
    kappa: float = quantity("1/s^2")

    @kernel
    def force(s, c):
        return -s.mass * c.kappa * s.y, s.mass * c.kappa * s.x, 0.0


def scenario(changes=None, kappa=100 * OMEGA, trap=None, **tables):
    document = {
        "run": {"duration": "0.1 s", "seed": 1},
        "gas": {"pressure": 0.1},
        "particles": {"bead": {"material": "silica", "radius": "80 nm", "charge": 300}},
        "forces": {"trap": trap or {"model": "harmonic", "frequency": [1e3, 1e3, 300]}},
        "feedback": {"loop": {"model": "cold_damping", "rate": 0}},
    }
    loaded = levframe.load(document | tables, changes)
    return attrs.evolve(loaded, forces=loaded.forces | {"curl": Curl(kappa=kappa)})


def swirls(report):
    return [each for each in report["warnings"] if "swirl" in each]


def growth(split, kappa, damping):
    stiffness = np.array([[OMEGA**2, kappa], [-kappa, (OMEGA * split) ** 2]])
    return np.linalg.eigvals(np.block([[np.zeros((2, 2)), np.eye(2)], [-stiffness, -np.diag(damping)]])).real.max()


@settings(max_examples=16)
@given(
    split=st.sampled_from([1, 1.001, 1.02]),
    strength=st.floats(1, 300),
    rates=st.tuples(*[st.sampled_from([0, 30, 400])] * 2),
    bath=st.sampled_from(["epstein", "beresnev"]),
)
def test_the_least_values_are_where_the_eigenvalues_cross_zero(split, strength, rates, bath):
    kappa = strength * OMEGA
    changes = {"forces.trap.frequency.y": 1e3 * split, "feedback.loop.rate": [*rates, 0], "baths.gas.model": bath}
    report = levframe.inspect(scenario(changes, kappa))
    (bead,) = report["particles"]
    roots = np.sqrt(np.linalg.eigvals([[OMEGA**2, kappa], [-kappa, (OMEGA * split) ** 2]]) + 0j)
    exact = (abs((roots**2).imag) / np.sqrt((roots**2).real)).max()
    assert (bead["least_damping"] or 0) == approx(exact, rel=1e-5) == approx(2 * abs(roots.imag).max(), rel=1e-3)
    assert (bead["least_pressure"] is None) == (growth(split, kappa, rates) < 1e-5)
    assert len(swirls(report)) == (growth(split, kappa, np.add(rates, bead["gas_damping"])) > 0)
    if bead["least_pressure"]:
        there = levframe.inspect(scenario(changes | {"gas.pressure": bead["least_pressure"]}, kappa))
        gas = there["particles"][0]["gas_damping"]
        assert growth(split, kappa, np.add(rates, 0.999 * gas)) > 0 > growth(split, kappa, np.add(rates, 1.001 * gas))


def test_a_run_grows_at_the_rate_of_the_warning():
    loaded = scenario({"particles.bead.position": [1e-3, 0, 0], "gas.pressure": 0.5})
    report, result = levframe.inspect(loaded), levframe.run(loaded)
    (message,) = swirls(result.attrs)
    rate, pressure = (float(re.search(each, message)[1]) for each in (r"at (\S+)/s, because", r"pressure of (\S+) Pa"))
    late = result.position.sel(axis=["x", "y"], time=slice(0.07, None)).isel(replica=0, particle=0)
    assert np.polyfit(late.time, np.log((late**2).sum("axis")) / 2, 1)[0] == approx(rate, rel=5e-3)
    assert pressure == approx(report["least_pressure"], rel=1e-3) and report["stable"] is False
    assert "least damping 100 /s, least pressure" in str(report)


def test_a_swirl_that_is_held_heats_and_is_silent():
    report = levframe.inspect(scenario({"gas.pressure": 5, "run.initial": "steady"}))
    (bead,) = report["particles"]
    hotter = 300 / (1 - (100 / bead["gas_damping"]) ** 2)  # The mean over an orbit with the swirl and one against it.
    assert report["stable"] and not report["warnings"] and bead["t_kin"] == approx([hotter, hotter, 300], rel=1e-3)
    assert bead["phonons"][:2] == approx([hotter * 1.380649e-23 / (1.054571817e-34 * OMEGA)] * 2, rel=1e-3)


def test_in_a_paul_trap_the_verdict_turns_at_the_least_pressure(paul):
    trap = paul["forces"]["trap"]
    least = levframe.inspect(scenario({"gas.pressure": 0}, trap=trap))["least_pressure"]
    points = levframe.inspect(scenario(trap=trap, sweep={"gas.pressure": [0.999 * least, 1.001 * least]}))["sweep"]
    assert [(each["stable"], len(swirls(each))) for each in points] == [(False, 1), (True, 0)]


def test_a_protocol_that_pumps_down_past_it_warns():
    down = {"at": "10 ms", "ramp": "20 ms", "scale": "log", "set": {"gas.pressure": 0.01}}
    (message,) = swirls(levframe.inspect(scenario({"gas.pressure": 50}, protocol=[down])))
    assert "after the protocol" in message
    up = {"at": "60 ms", "set": {"gas.pressure": 50}}
    (message,) = swirls(levframe.inspect(scenario({"gas.pressure": 50}, protocol=[down, up])))
    assert "at t = 0.03 s" in message


def test_other_instabilities_and_a_harmless_curl_are_not_put_down_to_it(paul, tweezer):
    unstable = levframe.inspect(scenario(trap=paul["forces"]["trap"] | {"v_ac": "200 V"}))
    sagging = levframe.inspect(levframe.load(tweezer, {"forces.gravity.model": "gravity", "gas.pressure": 0}))
    for report in (unstable, sagging):
        assert report["least_damping"] is report["least_pressure"] is None and not swirls(report)
    assert unstable["stable"] is False
