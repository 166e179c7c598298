"""Frequencies, stability, equilibria and temperatures against closed forms and other solvers."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import constants, integrate, optimize, special

import levframe

MASS, CHARGE, DRIVE = 2200 * 4 / 3 * math.pi * 80e-9**3, 300 * constants.e, math.tau * 1e4
Q_PER_VOLT = 2 * CHARGE / (MASS * DRIVE**2 * 1e-3**2)
A_PER_VOLT = -4 * CHARGE * 0.25 / (MASS * DRIVE**2 * 4e-3**2)


def at(a, q):
    return {"forces.trap.v_ac": q / Q_PER_VOLT, "forces.trap.u_endcap": a / A_PER_VOLT}


def solved(rates, start, span, **options):
    return integrate.solve_ivp(rates, (0, span), start, "DOP853", rtol=1e-12, atol=1e-14, **options)


def monodromy(a, q, damping=0.0):
    """Of r″ + damping r′ + (a + 2q cos 2τ) r = 0."""

    def rates(tau, y):
        return np.r_[y[2:], -damping * y[2:] - (a + 2 * q * np.cos(2 * tau)) * y[:2]]

    return solved(rates, [1, 0, 0, 1], math.pi).y[:, -1].reshape(2, 2)


def test_paul_trap(paul, bead):
    found = bead(paul)
    assert found["mass"] == approx(4.7183e-18, rel=1e-4, abs=0)
    assert found["gas_damping"] == approx(430.3, rel=1e-3)
    assert found["mathieu_q"] == approx([60 * Q_PER_VOLT, -60 * Q_PER_VOLT, 0])
    assert found["mathieu_a"] == approx([2 * A_PER_VOLT, 2 * A_PER_VOLT, -4 * A_PER_VOLT])
    assert found["frequencies"] == approx([1112.64, 1112.64, 126.995], rel=1e-5)
    assert found["t_kin"] == approx([660, 660, 300], rel=1e-3)
    assert found["t_secular"] == approx([300] * 3, rel=1e-9)
    assert found["phonons"][2] == approx(constants.k * 300 / (constants.h * 126.995), rel=1e-4)
    assert found["stable"] is True and found["equilibrium"] == [0, 0, 0] and found["steady_t_int"] == 300


@settings(max_examples=25)
@given(st.floats(-0.3, -1e-4), st.floats(0.02, 1.3))
def test_frequency_and_stability_follow_the_monodromy(a, q):
    import levframe

    trap = {"model": "paul", "frequency": 1e4, "r0": 1e-3, "z0": 4e-3, "kappa": 0.25, "v_ac": 1}
    bead = {"material": "silica", "density": 2200, "radius": 80e-9, "charge": 300}
    tables = {"run": {"duration": 1}, "gas": {"pressure": 0}, "particles": {"b": bead}, "forces": {"trap": trap}}
    found = levframe.inspect(levframe.load(tables, at(a, q)))["particles"][0]
    cosine = np.trace(monodromy(a, q)) / 2
    assert found["stable"] == (abs(cosine) < 1)
    assert found["frequencies"][0] == (
        approx(1e4 * math.acos(cosine) / math.tau, rel=1e-5) if found["stable"] else None
    )


def test_edge_of_stability(paul, bead):
    edge = optimize.brentq(lambda q: special.mathieu_b(1, q), 0.8, 1.0)
    assert edge == approx(0.908046, abs=1e-6)
    below, above = (bead(paul, {"gas.pressure": 0} | at(-1e-9, edge + step)) for step in (-1e-6, 1e-6))
    assert below["stable"] and below["frequencies"][0] == approx(5000, rel=2e-3)
    assert not above["stable"] and above["frequencies"][:2] == [None, None] and above["growth_rate"][0] > 0


@pytest.mark.parametrize(
    ("pressure", "q", "stable"), [("5 mbar", 1.0, True), ("1 mbar", 1.0, False), ("1 bar", 0.3, False)]
)
def test_damping_moves_the_edge(paul, bead, pressure, q, stable):
    found = bead(paul, {"gas.pressure": pressure} | at(-3e-4, q))
    multiplier = abs(np.linalg.eigvals(monodromy(-3e-4, q, 2 * found["gas_damping"] / DRIVE))).max()
    assert found["stable"] is stable
    assert found["growth_rate"][0] == approx(1e4 * math.log(multiplier), rel=1e-4)


def test_kinetic_temperature_against_the_equation_of_the_moments(paul, bead):
    a, q = -0.01, 0.8
    found = bead(paul, {"gas.pressure": "2 mbar"} | at(a, q))
    damping = 2 * found["gas_damping"] / DRIVE

    def rates(tau, y):
        k = a + 2 * q * np.cos(2 * tau)
        return [2 * y[1], y[2] - k * y[0] - damping * y[1], 2 * damping * (300 - y[2]) - 2 * k * y[1]]

    last = solved(rates, [0, 0, 0], 40 * math.pi, t_eval=math.pi * (39 + np.arange(64) / 64))
    assert found["t_kin"][0] == approx(last.y[2].mean(), rel=1e-5)


@pytest.mark.parametrize("pressure", ["1e-6 mbar", "1e-9 mbar", "1e-16 mbar"])
def test_temperatures_hold_at_any_q_factor(paul, tweezer, bead, pressure):
    found = bead(paul, {"gas.pressure": pressure})
    assert found["t_secular"] == approx([300] * 3, rel=1e-6)
    assert found["growth_rate"] == approx([-found["gas_damping"] / 2] * 3, rel=1e-6, abs=0)
    tilted = {"gas.pressure": pressure, "beams.tweezer.direction": [1, 2, 3]}
    assert bead(tweezer, tilted)["t_kin"] == approx([300] * 3, rel=1e-5)


def test_excess_micromotion(paul, bead):
    a, q, field = -3e-4, 0.3, 20.0
    found = bead(paul, {"gas.pressure": "1e-6 mbar", "forces.trap.compensation": [field, 0, 0]} | at(a, q))

    def rates(tau, y):
        return [y[1], 1 - (a + 2 * q * np.cos(2 * tau)) * y[0]]

    start = np.linalg.solve(np.eye(2) - monodromy(a, q), solved(rates, [0, 0], math.pi).y[:, -1])
    x, v = solved(rates, start, math.pi, t_eval=np.arange(64) / 64 * math.pi).y * 4 * CHARGE * field / MASS / DRIVE**2
    assert found["equilibrium"] == approx([x.mean(), 0, 0], rel=1e-6)
    assert found["micromotion"] == approx([np.ptp(x) / 2, 0, 0], rel=1e-4)
    assert found["t_kin"][0] - found["t_kin"][1] == approx(MASS * np.mean((v * DRIVE / 2) ** 2) / constants.k, rel=1e-5)


def test_depth_of_a_paul_trap(paul, bead):
    radial = (CHARGE * 60 / 1e-3) ** 2 / (4 * MASS * DRIVE**2) - CHARGE * 0.5 * (1 / 4) ** 2 / 2
    expected = np.array([radial, radial, CHARGE * 0.5]) / constants.k
    assert bead(paul, {"gas.pressure": 0})["depth"] == approx(expected, rel=1e-4)


def test_tweezer(tweezer, bead):
    found = bead(tweezer)
    assert found["equilibrium"] == approx([0, 0, 158.3e-9], rel=1e-3)
    assert found["frequencies"] == approx([179.07e3, 179.07e3, 60.54e3], rel=1e-4)
    assert found["mathieu_q"] is None and found["micromotion"] is None

    # On the axis F ∝ b/(1 + u²) − 2u/(1 + u²)², for u = z/z_R. Its zeros are u and 1/u.
    reach = math.pi * 0.7e-6**2 / 1064e-9
    u = found["equilibrium"][2] / reach
    well = math.tau * 70e-9**3 * (1.45**2 - 1) / (1.45**2 + 2) * 0.4 / (math.pi * 0.7e-6**2 * constants.c * constants.k)
    barrier = (1 - u**2) / (1 + u**2) - 2 * u / (1 + u**2) * (math.atan(1 / u) - math.atan(u))
    assert found["depth"] == approx([well / (1 + u**2)] * 2 + [well * barrier], rel=2e-3)


def test_a_tweezer_that_pushes_too_hard_is_a_result(tweezer, inspect):
    report = inspect(tweezer, {"particles.bead.radius": "150 nm"})
    assert report["stable"] is False and report["modes"] is None and report["particles"][0]["equilibrium"] is None
    assert any("no trap holds it" in warning for warning in report["warnings"])


def test_a_shallow_trap_warns(tweezer, inspect):
    assert not inspect(tweezer)["warnings"]
    assert any("soon escape" in warning for warning in inspect(tweezer, {"beams.tweezer.power": "5 mW"})["warnings"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"particles.bead.position": ["2 mm", 0, 0]}, "starts outside every trap"),
        ({"forces.trap.compensation": [1e4, 0, 0]}, "no equilibrium"),
        ({"forces.trap.u_endcap": 0}, "nothing confines it along z"),
        ({"forces.trap.u_endcap": -2}, "unstable along z"),
        ({"forces.trap.v_ac": 1e6}, "unstable along x and y"),
        ({"particles.bead.charge": 0}, "nothing confines it along x, y and z"),
    ],
)
def test_untrapped_designs(paul, inspect, changes, words):
    report = inspect(paul, changes)
    assert report["stable"] is False and report["particles"][0]["depth"] is None
    assert any(words in warning for warning in report["warnings"]) and "NOT STABLE" in str(report)


def test_chains_of_james(paul, inspect):
    """James, Appl. Phys. B 66, 181 (1998), second-hand."""
    five, ten = (inspect(paul, {"particles.bead.count": count}) for count in (5, 10))
    axial = five["particles"][0]["frequencies"][2]
    length = (CHARGE**2 / (4 * math.pi * constants.epsilon_0 * MASS * (math.tau * axial) ** 2)) ** (1 / 3)
    places = [each["equilibrium"][2] / length for each in five["particles"]]
    assert places == approx([-1.7429, -0.8221, 0, 0.8221, 1.7429], abs=1e-4)
    assert (np.array(five["modes"][:5]) / axial) ** 2 == approx([1, 3, 5.818, 9.332, 13.47], rel=5e-4)
    assert five["modes"][-1] == approx(1112.64, rel=1e-5) and five["stable"]
    assert five["mode_temperatures"] == approx([300] * 15, rel=1e-3)
    assert ten["particles"][-1]["equilibrium"][2] / length == approx(2.8708, abs=1e-4)
    assert (ten["modes"][9] / axial) ** 2 == approx(43.24, rel=2e-4)


def test_a_chain_buckles_where_the_zigzag_mode_softens(paul, inspect):
    """For three particles that is where the radial a, less 12/5 of the axial one, leaves the first stable region."""
    edge = special.mathieu_a(0, 0.3) / (1 + 2 * 12 / 5)
    three = {"particles.bead.count": 3, "gas.pressure": "1e-6 mbar"}
    line, zigzag = (inspect(paul, three | at(edge * share, 0.3)) for share in (0.995, 1.02))
    assert line["stable"] and line["particles"][1]["equilibrium"] == [0, 0, 0]
    assert zigzag["stable"] and math.hypot(*zigzag["particles"][1]["equilibrium"]) > 1e-6
    assert any(zigzag["particles"][1]["micromotion"]) and "another arrangement" in zigzag["warnings"][0]
    # The centre of mass does not feel the forces between particles.
    for frequency in zigzag["particles"][0]["frequencies"]:
        assert abs(np.array(zigzag["modes"]) / frequency - 1).min() < 1e-6


def test_two_masses(paul, inspect):
    heavy = {**paul["particles"]["bead"], "density": "4400 kg/m^3", "position": [0, 0, "200 um"]}
    report = inspect(paul, {"particles.heavy": heavy})
    squares = (np.array(report["modes"][:2]) / report["particles"][0]["frequencies"][2]) ** 2
    assert squares == approx([1.5 - math.sqrt(0.75), 1.5 + math.sqrt(0.75)], rel=1e-6)


def test_noisy_feedback_is_in_the_temperature_and_the_budget(spring, bead):
    loop = {"model": "measured_damping", "axis": "x", "rate": 20, "frequency": 1e3, "imprecision": 1e-9}
    found = bead(spring, {"gas.pressure": "1e-6 mbar", "feedback.loop": loop})
    gas, noise = found["gas_damping"], MASS * (math.tau * 1e3 * 20 * 1e-9) ** 2 / (4 * constants.k)
    assert found["t_kin"] == approx([(300 * gas + noise) / (gas + 20), 300, 300], rel=2e-3)
    assert found["heating"]["feedback.loop"]["kelvin_per_second"][0] == approx(noise, rel=2e-3)
    assert found["heating"]["baths.gas"]["kelvin_per_second"] == approx([300 * gas] * 3)
    assert found["depth"] is None and found["stable"]


@pytest.mark.parametrize(
    ("loop", "words"),
    [
        ({}, None),
        ({"frequency": 1030}, None),
        ({"frequency": 1200}, "tuned to 1200 Hz, but acts on a mode at 1000 Hz"),
        ({"frequency": 1030, "bandwidth": 100}, "tuned to 1030 Hz"),
        ({"frequency": 1030, "delay": 5 / 1030}, "tuned to 1030 Hz"),
        ({"axis": [1, 1, 0]}, "oblique"),
        ({"model": "parametric", "frequency": 1030, "bandwidth": 100}, None),
        ({"model": "parametric", "frequency": 2000}, "tuned to 2000 Hz"),
    ],
)
def test_a_loop_that_is_not_what_the_report_takes_it_for_warns(spring, inspect, loop, words):
    gain = {"depth": 1e-3} if "model" in loop else {"model": "measured_damping", "rate": 20}
    loop = {"axis": "x", "frequency": 1e3} | gain | loop
    warnings = inspect(spring, {"gas.pressure": "1e-6 mbar", "feedback.loop": loop})["warnings"]
    found = [each for each in warnings if "a run will differ" in each]
    assert len(found) == bool(words) and all(each.startswith("feedback.loop") and words in each for each in found)


def test_a_loop_cannot_be_tuned_to_every_mode_of_a_chain(paul, inspect):
    loop = {"model": "measured_damping", "axis": "z", "rate": 5, "frequency": 127}
    warnings = inspect(paul, {"particles.bead.count": 2, "feedback.loop": loop})["warnings"]
    assert any(f"acts on a mode at {126.995 * math.sqrt(3):.5g} Hz" in each for each in warnings)


@pytest.mark.parametrize(("pressure", "q"), [("1 mbar", 0.3), ("2 mbar", 0.85), ("5 mbar", 1.0), ("30 mbar", 0.3)])
def test_the_secular_temperature_is_that_of_the_baths_at_any_damping(paul, bead, pressure, q):
    cooling = {"model": "cold_damping", "rate": [3000, 0, 0]}
    found = bead(paul, {"gas.pressure": pressure, "feedback.cooling": cooling} | at(-3e-4, q))
    assert found["t_secular"] == approx([300 / (1 + 3000 / found["gas_damping"]), 300, 300], rel=1e-6)


@pytest.fixture
def hybrid(paul, tweezer):
    return tweezer | {"particles": {"bead": tweezer["particles"]["bead"] | {"charge": 300}}, "forces": paul["forces"]}


@pytest.mark.parametrize("x", [5e-6, 2e-5, 1e-4])
@pytest.mark.parametrize("direction", ["z", [1, 0, 2], [1, 2, 3]])
def test_rounding_does_not_unsettle_a_hybrid_trap_in_vacuum(hybrid, bead, x, direction):
    place = {"beams.tweezer.focus": [x, 0, 0], "particles.bead.position": [x, 0, 0]}
    beam = {"beams.tweezer.direction": direction, "beams.tweezer.waist": ["0.7 um", "0.8 um"]}
    found = bead(hybrid, {"gas.pressure": 0} | place | beam)
    assert found["stable"] and found["growth_rate"] == [0, 0, 0]


def test_a_tilted_tweezer_does_not_hide_the_way_out_between_the_end_caps(hybrid, bead):
    depth = bead(hybrid, {"beams.tweezer.direction": [1, 0, 2]})["depth"]
    assert min(depth) == approx(CHARGE * 0.5 / constants.k, rel=0.03)  # The light adds 2 %.


def test_an_unstable_paul_trap_adds_no_depth_to_a_tweezer(hybrid, inspect):
    report = inspect(hybrid, {"forces.trap.v_ac": 300})
    assert report["stable"] and report["particles"][0]["depth"] is None and "no depth" in report["warnings"][0]


@pytest.mark.parametrize("changes", [at(-3e-4, 0.3), at(-3e-4, 0.85), {"particles.bead.count": 3}])
def test_phonons_are_their_heating_rate_over_the_damping(paul, bead, changes):
    found = bead(paul, {"gas.pressure": "1e-6 mbar"} | changes)
    rates = np.array(found["heating"]["baths.gas"]["phonons_per_second"])
    assert rates / found["gas_damping"] == approx(found["phonons"], rel=1e-6)


@pytest.mark.parametrize("frequency", [500, 1000, 1234.567])
def test_a_tone_drives_a_spring_without_changing_its_modes(spring, bead, frequency):
    tone = {"model": "uniform_field", "field": [1, 0, 0], "frequency": frequency}
    found = bead(spring, {"gas.pressure": "0.1 mbar", "forces.tone": tone})
    response = math.tau**2 * (1e6 - frequency**2) + 1j * math.tau * frequency * found["gas_damping"]
    assert found["micromotion"][0] == approx(CHARGE / MASS / abs(response), rel=1e-4)
    assert found["frequencies"] == approx([1000] * 3) and found["t_secular"] == approx([300] * 3)


def test_a_second_drive_is_included_if_it_shares_a_period(paul, inspect):
    tone = {"model": "uniform_field", "field": [0, 0, 1]}
    fits, clashes = (inspect(paul, {"forces.tone": tone | {"frequency": each}}) for each in (1500, 1112.6))
    assert fits["particles"][0]["micromotion"][2] == approx(CHARGE / MASS / math.tau**2 / (1500**2 - 127**2), rel=2e-3)
    assert not fits["warnings"] and "forces.tone: its drive at 1112.6 Hz" in clashes["warnings"][0]
    assert clashes["particles"][0]["equilibrium"] == [0, 0, 0]
    assert fits["modes"] == approx(clashes["modes"])


@pytest.mark.parametrize("frequency", [1, 50, 5e3])
def test_a_tone_far_below_a_tweezers_resonance_does_not_hide_the_trap(tweezer, frequency):
    tone = {"model": "uniform_field", "field": [1e3, 0, 1e3], "frequency": frequency}
    changes = {"particles.bead.charge": 10, "forces.tone": tone}
    report = levframe.inspect(levframe.load(tweezer, changes))
    bead = report["particles"][0]
    stiffness = bead["mass"] * (2 * np.pi) ** 2 * (np.square(bead["frequencies"]) - frequency**2)
    assert bead["stable"]
    if frequency > 1e3:
        assert bead["micromotion"] == pytest.approx(1.602177e-18 * np.array([1e3, 0, 1e3]) / stiffness, rel=0.03)
    else:  # Its period holds too many of the trap's.
        assert any("forces.tone: the report leaves out its drive" in each for each in report["warnings"])
    assert bead["depth"] == pytest.approx(levframe.inspect(levframe.load(tweezer))["particles"][0]["depth"], rel=0.05)
