"""[uncertainty] and [[measured]], as they are read."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import levframe
from levframe.scenario import loads
from levframe.scenario.measured import measurements
from levframe.scenario.uncertainty import Uncertainty

RADIUS, POWER = "particles.bead.radius", "beams.tweezer.power"
TABLES = {
    "run": {"duration": 1, "seed": 3},
    "gas": {"pressure": "1 mbar"},
    "particles": {"bead": {"material": "silica", "radius": "70 nm"}},
    "beams": {"tweezer": {"power": "200 mW", "wavelength": "1064 nm", "waist": "0.7 um"}},
}
LINE = {"quantity": "bead.frequencies.y", "value": "150 kHz"}


def uncertainty(entries, **tables):
    return Uncertainty.of(levframe.load(TABLES | {"uncertainty": entries} | tables))


@pytest.mark.parametrize(
    ("path", "given", "one_up"),
    [
        (RADIUS, "5 nm", 75e-9),
        (RADIUS, "± 10 %", 77e-9),
        (RADIUS, {"relative": 0.1}, 77e-9),
        (RADIUS, {"sigma": 5e-9}, 75e-9),
        ("particles.bead.density", {"factor": 1.5}, 3300),
        ("gas.temperature", "2 °C", 302),
        ("beams.tweezer.waist", "50 nm", 0.75e-6),
        ("beams.tweezer.focus.z", "1 um", 1e-6),
    ],
)
def test_the_forms_of_an_entry(path, given, one_up):
    (key,) = uncertainty({path: given}).keys
    assert key.at(1.0) == pytest.approx(one_up, rel=1e-9)


def test_a_list_is_uncertain_item_by_item():
    keys = uncertainty({"beams.tweezer.focus": ["1 nm", "2 nm", 0]}).keys
    assert [(each.input.path[-1], each.sigma) for each in keys] == [("x", 1e-9), ("y", 2e-9), ("z", 0)]


def test_text_and_settings_give_the_same_scenario():
    text = (
        levframe.dumps(levframe.load(TABLES)) + "[uncertainty]\nparticles.bead.radius.factor = 2\ngas.pressure = '9 %'"
    )
    scenario = loads(text + '\n[[measured]]\nquantity = "mass"\nvalue = "3 fg"\nset.gas.pressure = 0')
    settings = {f"uncertainty.{RADIUS}.factor": 2, "uncertainty.gas.pressure": "9 %"}
    settings["measured"] = [{"quantity": "mass", "value": "3 fg", "set": {"gas.pressure": 0}}]
    assert scenario == loads(levframe.dumps(scenario)) == levframe.load(TABLES, settings)
    assert levframe.load(scenario, {"uncertainty.gas.pressure": None}).uncertainty == {RADIUS: {"factor": 2}}
    assert measurements(levframe.load(scenario, {"measured.0.value": "4 fg"}))[0].value == pytest.approx(4e-18)


@given(st.floats(0.05, 5), st.floats(-4, 4))
def test_a_spread_is_cut_at_the_bounds_of_its_key(share, score):
    found = uncertainty({RADIUS: {"relative": share}})
    true = stats.truncnorm.ppf(stats.norm.cdf(score), -1 / share, np.inf, 70e-9, 70e-9 * share)
    assert found.keys[0].at(score) == pytest.approx(true, rel=1e-6)
    assert bool(list(found.warnings)) == (stats.norm.cdf(-1 / share) > 0.025)


def test_replicas_draw_normal_numbers_with_their_correlation():
    found = uncertainty({RADIUS: "5 nm", POWER: {"factor": 2, "correlations": {RADIUS: -0.6}}})
    radius, power = np.transpose([list(found.of_replica(n).values()) for n in range(2000)])
    assert stats.kstest(radius, "norm", (70e-9, 5e-9)).pvalue > 0.001
    assert stats.kstest(np.log2(power / 0.2), "norm").pvalue > 0.001
    assert np.corrcoef(radius, np.log(power))[0, 1] == pytest.approx(-0.6, abs=4 * 0.64 / 2000**0.5)


def test_later_values_of_a_key_follow_its_draw():
    protocol = [{"at": 0.1, "set": {"gas.pressure": "1e-6 mbar", POWER: 0, "beams.tweezer.focus": [0, 0, 5e-6]}}]
    found = uncertainty(
        {"gas.pressure": "0.1 mbar", POWER: "10 mW", "beams.tweezer.focus.z": "1 um"}, protocol=protocol
    )
    later = levframe.load(TABLES, found.drawn(found.values(np.ones(3))).protocol[0].set)
    beam = later.beams["tweezer"]
    assert (later.gas.pressure, beam.power, *beam.focus) == pytest.approx((1.1e-4, 0, 0, 0, 6e-6))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"uncertainty": {"particles.bead.radiu": "1 nm"}},
            "uncertainty.particles.bead.radiu: .*Did you mean 'radius'",
        ),
        ({"uncertainty": {RADIUS: 5}}, "uncertainty.particles.bead.radius: a bare number is SI"),
        ({"uncertainty": {RADIUS: "5 kg"}}, "radius: the unit"),
        ({"uncertainty": {RADIUS: "-5 nm"}}, "radius: must be at least 0"),
        ({"uncertainty": {RADIUS: {"factor": 0.5}}}, "radius.factor: must be at least 1"),
        ({"uncertainty": {RADIUS: {"factor": 2, "sigma": "1 nm"}}}, "takes one of"),
        ({"uncertainty": {RADIUS: {"factr": 2}}}, "radius.factr"),
        ({"uncertainty": {"gas.accommodation": "5 %"}}, "may be a share of the value or of 1"),
        ({"uncertainty": {"particles.bead.charge": "5 %"}}, "the value is 0"),
        ({"uncertainty": {"particles.bead.count": 1}}, "count: is not a number that can vary"),
        ({"uncertainty": {"run.duration": "1 ms"}}, "run.duration: is not a physical value"),
        ({"uncertainty": {RADIUS: {"sigma": "1 nm", "correlations": {POWER: 0.5}}}}, "not another key"),
        ({"run": {"duration": 1, "draw_replicas": True}}, r"run.draw_replicas: there is no \[uncertainty\]"),
        ({"measured": [LINE | {"quantity": "bead.frequency.y"}]}, "measured.0.quantity: .*Did you mean 'frequencies'"),
        ({"measured": [LINE | {"quantity": "ball.frequencies.y"}]}, "unknown particle 'ball'"),
        ({"measured": [LINE | {"quantity": "bead.frequencies"}]}, "is several numbers"),
        ({"measured": [LINE | {"quantity": "bead.damping.x"}]}, "measured.0.value: a rate in Hz is ambiguous"),
        ({"measured": [LINE | {"over": "bead.frequencies.x"}]}, "measured.0.value: .*pure number"),
        ({"measured": [LINE | {"error": 0}]}, "measured.0.error: must be positive"),
        ({"measured": [LINE | {"set": {"gas.presure": 0}}]}, "measured.0.set.gas.presure"),
        ({"measured": LINE}, r"each headed \[\[measured\]\]"),
    ],
)
def test_mistakes_are_named(tables, words):
    with pytest.raises(levframe.InputError, match=words):
        levframe.load(TABLES | tables)
