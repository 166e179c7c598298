"""Warnings of physics that is left out. Each estimate is held against the report with that physics turned on."""

import math
import re
import tomllib

import attrs
import numpy as np
import pytest
import scipy.integrate
from hypothesis import given
from hypothesis import strategies as st

import levframe
from levframe.engine.point import Point
from levframe.forecast.doubts import doubts, forecast_of
from levframe.forecast.findings import Findings
from levframe.physics.forces.driven import driven_variance
from levframe.plugin import Caution

NUMBER = r"\d[\d.]*(?:e[-+]?\d+)?"
ULTRA_HIGH_VACUUM = {"gas.pressure": "1e-9 mbar", "feedback.cooling": {"model": "cold_damping", "rate": 10}}
SECOND = {"power": "200 mW", "wavelength": "1064 nm", "waist": "0.7 um", "direction": "-z"}


def report(tables, changes=None):
    return levframe.inspect(levframe.load(tables, changes))


def bead(tables, changes=None):
    return report(tables, changes)["particles"][0]


def said(words, tables, changes=None):
    """The one warning that has these words, or None."""
    found = [each for each in report(tables, changes)["warnings"] if words in each]
    assert len(found) <= 1
    return found[0] if found else None


def after(words, message):
    """The numbers that follow some words."""
    listed = re.search(rf"{words} ({NUMBER}(?:, {NUMBER})*)", message)[1]
    return [float(each) for each in listed.split(", ")]


def pasted(message):
    """The line that a warning offers, as changes to a scenario."""
    tables = tomllib.loads(re.search("at the top of the scenario[^:]*: `(.*)`", message)[1])
    return {f"{table}.{name}": entry for table, entries in tables.items() for name, entry in entries.items()}


def within(duration, words, tables, changes=None):
    """The warnings with these words, for conditions that last only so long."""
    point = Point(levframe.load(tables, changes))
    forecast = forecast_of(Findings(point, 1e-8).particles[0], point.positions[0], duration)
    return [each for each in doubts(point.setups[0], point.schedule, "bead", forecast, 1e-8) if words in each]


@pytest.fixture
def dark(tweezer):
    """A tweezer whose bead absorbs nothing."""
    tweezer["particles"]["bead"]["background_absorption"] = 0
    return tweezer


@pytest.fixture
def averaged(paul):
    paul["forces"]["trap"]["model"] = "pseudopotential"
    return paul


@pytest.mark.parametrize("pressure", ["10 mbar", "1 mbar", "0.1 mbar"])
def test_sound_scenarios_are_silent(tweezer, paul, pressure):
    for tables, changes in [(tweezer, {}), (paul, {}), (paul, {"forces.trap.model": "pseudopotential"})]:
        if pressure != "10 mbar" or not changes:
            assert report(tables, {"gas.pressure": pressure, "run.duration": 0.1, **changes})["warnings"] == []


def test_recoil_gives_the_phonons_that_it_would_leave(dark):
    message = said("recoil is off", dark, ULTRA_HIGH_VACUUM)
    true = bead(dark, ULTRA_HIGH_VACUUM | pasted(message))
    assert after("that is", message) == pytest.approx(true["phonons"], rel=0.01)
    assert after("that is", message) == pytest.approx([1250, 2480, 25500], rel=0.02)
    assert after("settle at", message) == pytest.approx(true["t_kin"], rel=0.01)
    assert not said("recoil is off", dark, ULTRA_HIGH_VACUUM | pasted(message))
    assert not said("recoil is off", dark, ULTRA_HIGH_VACUUM | {"baths.photon_recoil.model": "none"})


@pytest.mark.parametrize("pressure", ["4.5e-6 mbar", "5.5e-6 mbar"])
def test_recoil_is_named_from_a_tenth(dark, pressure):
    true = bead(dark, {"gas.pressure": pressure, "baths.recoil.model": "photon_recoil"})["t_kin"][2]
    assert true == pytest.approx(330, abs=4)
    assert bool(said("recoil is off", dark, {"gas.pressure": pressure})) == (true > 330)


def test_recoil_needs_time_where_nothing_damps_or_the_stage_is_short(dark):
    vacuum = {"gas.pressure": 0, "run.duration": "10 ms"}
    assert not said("recoil is off", dark, vacuum)
    message = said("recoil is off", dark, vacuum | {"particles.bead.t_com": "1 mK"})
    assert after("at about", message) == pytest.approx(1e-3 + 0.01 * np.array([0.1058, 0.2116, 0.7406]), rel=0.01)
    thin = {"gas.pressure": "1e-6 mbar", "run.duration": 1000}
    assert not within(1.0, "recoil", dark, thin) and within(1000.0, "recoil", dark, thin)


def test_recoil_is_named_for_the_stage_after_a_pump_down(dark):
    dark["feedback"] = {"cooling": {"model": "cold_damping", "rate": 1e4}}
    dark["protocol"] = [{"at": "1 ms", "set": {"gas.pressure": "1e-9 mbar"}}]
    message = said("recoil is off", dark)
    true = bead({**dark, "protocol": []}, {"gas.pressure": "1e-9 mbar"} | pasted(message))
    assert after("at about", message) == pytest.approx(true["t_kin"], rel=0.01)
    assert not said("recoil is off", dark, {"run.duration": "1.1 ms"})


def test_recoil_that_is_given_to_one_particle_is_not_offered_again(dark):
    dark["particles"]["other"] = dark["particles"]["bead"]
    one = {"baths.recoil": {"model": "photon_recoil", "particles": ["bead"]}}
    assert not said("recoil is off", dark, ULTRA_HIGH_VACUUM | one)


def test_a_hot_surface_gives_the_temperature_of_two_baths(tweezer):
    changes = {"gas.pressure": "1 mbar", "particles.bead.background_absorption": 25}
    message = said("surface", tweezer, changes)
    true = bead(tweezer, changes | pasted(message))
    assert after("settle at", message) == pytest.approx(true["t_kin"], rel=0.005)
    assert after("damp it at", message) == pytest.approx([true["gas_damping"]], rel=0.005)
    assert not said("surface", tweezer, changes | pasted(message))
    assert not said("surface", tweezer, changes | {"baths.inner": {"model": "internal_coupling", "chi": 1}})


@pytest.mark.parametrize(("t_int", "expected"), [(1833, 748), (50, 265.9)])
def test_a_surface_that_keeps_its_temperature(paul, t_int, expected):
    paul |= {"heat": {"gas": {"model": "none"}}, "radiation": {"model": "none"}}
    message = said("surface", paul, {"particles.bead.t_int": t_int, "run.duration": 1})
    assert after("(?:settle at|at about)", message)[2] == pytest.approx(expected, rel=0.002)
    assert not said("surface", paul, {"particles.bead.t_int": 400, "run.duration": 1})


def test_a_hot_start_warms_the_motion_while_it_lasts(paul, simulate):
    changes = {"particles.bead.t_int": 1500, "run.duration": 0.02, "output.interval": 1e-3}
    message = said("surface", paul, changes)
    assert not said("surface", paul, changes | {"run.duration": 2e-5, "output.interval": 1e-5})
    true = levframe.load(paul, changes | pasted(message) | {"run.replicas": 2048, "run.initial": "thermal"})
    warmest = levframe.run(true, progress=False).t_kin.sel(axis="z").mean("replica").max()
    assert after("at about", message)[2] == pytest.approx(warmest, rel=4 * math.sqrt(2 / 2048))


@pytest.mark.parametrize(("v_ac", "rate"), [(60, 100), (160, 1e4), (60, 1e5)])
def test_gravity_adds_micromotion_to_a_cold_particle(paul, v_ac, rate):
    paul["forces"]["trap"]["v_ac"] = v_ac
    cooled = {"gas.pressure": "1e-4 mbar", "feedback.cooling": {"model": "cold_damping", "rate": rate}}
    message = said("gravity", paul, cooled)
    true = bead(paul, cooled | pasted(message))
    assert after("down by", message) == pytest.approx([-true["equilibrium"][1]], rel=0.005)
    assert after("along y about", message) == pytest.approx([true["t_kin"][1]], rel=0.005)
    assert not said("gravity", paul, cooled | pasted(message))
    assert not within(1e-6, "gravity", paul, cooled) and within(1.0, "gravity", paul, cooled)


def test_gravity_lowers_a_depth(averaged, dark):
    heavy = {"particles.bead.radius": "1 um", "particles.bead.charge": 25000, "forces.trap.u_endcap": 0.02}
    faint = {"beams.tweezer.power": "0.1 W", "beams.tweezer.waist": "8 um", "particles.bead.radius": "5 nm"}
    for tables, changes in [(averaged, heavy), (dark, faint)]:
        message = said("gravity", tables, changes)
        true = bead(tables, changes | pasted(message))["depth"][1]
        assert after("depth along y of about", message) == pytest.approx([true], rel=0.05)


def test_gravity_is_named_when_the_sag_exceeds_the_thermal_spread(spring, dark):
    # The sag g/ω² equals the spread √(kT/m)/ω at 52.7 Hz.
    assert not said("gravity", spring, {"forces.trap.frequency": "55 Hz"})
    message = said("gravity", spring, {"forces.trap.frequency": "50 Hz"})
    assert after("down by", message) == pytest.approx([9.80665 / (math.tau * 50) ** 2], rel=0.005)
    assert not said("gravity", dark, ULTRA_HIGH_VACUUM)


def test_beams_head_on_would_interfere(dark):
    message = said("interfere", dark, {"beams.second": SECOND})
    assert after("fringes is about", message) == pytest.approx([944], rel=0.003)
    offset = tomllib.loads(re.search(r'beams\.second\.wavelength = ".*?"', message)[0])["beams"]["second"]
    assert not said("interfere", dark, {"beams.second": SECOND | offset})


@pytest.mark.parametrize("power", ["200 mW", "20 mW"])
def test_the_standing_wave_that_is_offered_has_those_fringes(dark, power):
    second = SECOND | {"power": power}
    message = said("interfere", dark, {"beams.second": second})
    offered = tomllib.loads(re.search("give both `(.*?)`", message)[1])
    true = bead(dark, {"beams.second": second | offered, "beams.tweezer.source": offered["source"]})["frequencies"][2]
    assert after("fringes is about", message) == pytest.approx([true / 1e3], rel=0.01)


@pytest.mark.parametrize("change", [{"polarization": "y"}, {"wavelength": "1550 nm"}, {"focus": ["5 um", 0, 0]}])
def test_beams_that_cannot_interfere_are_silent(dark, change):
    assert not said("interfere", dark, {"beams.second": SECOND | change})


def test_interference_is_named_where_the_beams_only_heat(tweezer):
    message = said("interfere", tweezer, {"beams.second": SECOND, "run.integrator": "thermal"})
    assert after("fringe has", message) == [2]


@pytest.mark.parametrize("aperture", [0.1, 0.3, 0.8])
def test_a_numerical_aperture_is_not_a_lenss(dark, aperture):
    dark["beams"]["tweezer"] = {"power": 2, "wavelength": "1064 nm", "numerical_aperture": aperture}
    message = said("not a lens's NA", dark, {"particles.bead.radius": "40 nm"})
    assert "2 to 3 times" in message and "4 to 6 times" in message and "measured `waist`" in message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"particles.bead.charge": -300}, "charge of this sign"),
        ({"particles.bead.charge": 0}, "no charge"),
        ({"forces.trap.v_ac": 200}, "outside the stable region"),
    ],
)
def test_a_trap_that_fails_warns_unless_light_holds_the_particle(paul, tweezer, changes, words):
    probe = {"beams.probe": {"power": "1 mW", "wavelength": "1064 nm", "waist": "50 um"}}
    shallow = {"beams.probe": tweezer["beams"]["tweezer"] | {"power": "1 mW"}}
    alone = said(words, paul, changes)
    assert alone and said(words, paul, changes | probe) == said(words, paul, changes | shallow) == alone
    assert not said(words, paul, changes | {"beams.probe": tweezer["beams"]["tweezer"]})
    with pytest.warns(levframe.ValidityWarning) as caught:
        levframe.run(levframe.load(paul, changes | probe | {"run.duration": 1e-4}), progress=False)
    assert [str(each.message) for each in caught].count(alone) == 1


@pytest.mark.parametrize(
    "changes",
    [
        {"gas.pressure": "30 mbar"},
        {"gas.pressure": "8 mbar"},
        {"feedback.cooling": {"model": "cold_damping", "rate": 5e4}},
        {"forces.trap.v_ac": 140},
    ],
)
def test_a_pseudopotential_gives_the_spread_of_the_driven_trap(averaged, changes):
    message = said("spread is really", averaged, changes)
    true = bead(averaged, changes | {"forces.trap.model": "paul"})["rms_displacement"][0]
    assert after("as wide,", message) == pytest.approx([true], rel=0.005)
    assert after("really", message) == pytest.approx([true / bead(averaged, changes)["rms_displacement"][0]], rel=0.005)
    assert 'forces.trap.model = "paul"' in message


@pytest.mark.parametrize(
    ("changes", "words", "stable"),
    [
        ({"gas.pressure": "200 mbar"}, "driven trap is unstable", False),
        ({"gas.pressure": "5 mbar", "forces.trap.v_ac": 190}, "keep the driven trap stable", True),
        ({"forces.spring": {"model": "harmonic", "frequency": "5 kHz"}}, "not slow beside the drive", False),
    ],
)
def test_a_pseudopotential_that_is_wrong_about_stability_says_so(averaged, changes, words, stable):
    assert said(words, averaged, changes)
    assert bead(averaged, changes | {"forces.trap.model": "paul"})["stable"] is stable
    assert bead(averaged, changes)["stable"] is not stable


def test_a_pseudopotential_gives_the_excess_micromotion(averaged):
    pushed = {"forces.trap.compensation": [100, 0, 0]}
    message = said("off the axis", averaged, pushed)
    true = [bead(averaged, each | {"forces.trap.model": "paul"})["t_kin"][0] for each in (pushed, {})]
    assert after("add about", message) == pytest.approx([true[0] - true[1]], rel=0.005)


def test_a_thick_gas_needs_time_to_spread_the_particle(averaged):
    thick = {"gas.pressure": "30 mbar"}
    assert not within(1e-4, "spread", averaged, thick) and within(1e-2, "spread", averaged, thick)


@given(st.floats(-0.3, 1.5), st.floats(0, 1.5), st.floats(0.05, 5))
def test_the_driven_variance_is_that_of_the_equations_of_motion(a, q, damping):
    def slopes(time, state):
        rr, rv, vv, _, one = state.reshape(5, 5)
        spring = a + 2 * q * math.cos(2 * time)
        rates = 2 * rv, vv - spring * rr - damping * rv, 2 * damping * (one - vv) - 2 * spring * rv, rr, 0 * one
        return np.ravel(rates)

    end = scipy.integrate.solve_ivp(slopes, (0, math.pi), np.eye(5).ravel(), "DOP853", rtol=1e-11, atol=1e-13)
    period = end.y[:, -1].reshape(5, 5)
    growth = abs(np.linalg.eigvals(period[:3, :3])).max()
    if growth > 1.001:
        assert driven_variance(a, q, damping) == math.inf
    elif growth < 0.999:
        start = np.linalg.solve(np.eye(3) - period[:3, :3], period[:3, 4])
        assert driven_variance(a, q, damping) == pytest.approx(period[3] @ [*start, 0, 1] / math.pi, rel=1e-5)


def test_epstein_gives_its_error_and_the_remedy(spring):
    dense = {"gas.pressure": "1 bar"}
    message = said("free-molecular", spring, dense)
    rates = [bead(spring, dense | {"baths.gas.model": model})["gas_damping"] for model in ("epstein", "beresnev")]
    assert after("too high by", message) == pytest.approx([100 * (rates[0] / rates[1] - 1)], abs=0.5)
    assert 'baths.gas.model = "beresnev"' in message


def test_every_warning_has_a_size(paul, tweezer):
    loop = {"axis": "x", "frequency": "1 kHz", "delay": "0.3 ms"}
    changes = {
        "gas.pressure": "1 bar",
        "particles.bead": {"material": "silica", "radius": "200 nm", "count": 2, "background_absorption": 1e6},
        "beams.tweezer": {"power": 0.1, "wavelength": "1064 nm", "numerical_aperture": 0.8},
        "baths.field": {"model": "field_noise", "density": 1e-6},
        "feedback.one": {"model": "measured_damping", "rate": 1e3, **loop},
        "feedback.two": {"model": "parametric", "depth": 0.1, "bandwidth": 250, **loop, "delay": "0.35 ms"},
    }
    point = Point(levframe.load(paul, changes))
    found = [
        message
        for use in point.setups[0].uses.values()
        if use.path.startswith(("baths", "beams", "forces", "feedback"))
        for message in use.term.warnings(attrs.evolve(use.settings["bead"], dt=1e-8))
    ]
    assert len(found) >= 10 and all(isinstance(each, Caution) for each in found)
