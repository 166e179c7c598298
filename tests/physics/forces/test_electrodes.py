"""`quadrupole` and `asymmetry`, against Newton's equation integrated by scipy."""

import math

import numpy as np
import pytest
from scipy import special
from scipy.integrate import solve_ivp

import levframe
from levframe import InputError

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")
MASS, CHARGE = 2200 * 4 / 3 * math.pi * 80e-9**3, 300 * 1.602176634e-19
DRIVE = 1e4
PER_Q = MASS * (math.tau * DRIVE) ** 2 / (2 * CHARGE)  # The curvature that makes q = 1, or a = 2.
RING = {"model": "quadrupole", "frequency": DRIVE, "ac": [3e7, 3e7, -6e7], "bounds": "1 mm"}
START = np.array([1e-6, -2e-6, 3e-6])
RELEASED = {"gas.pressure": 0, "particles.bead.position": START, "particles.bead.t_com": 0}
RELEASED |= {"run.duration": 2e-3, "run.dt": 1e-7, "output.interval": 5e-5}


def newton(ac, dc, times, position, velocity, strength=lambda t: 1.0):
    """Positions and velocities, of shape (2, time, axis)."""

    def slope(t, state):
        curvature = np.asarray(dc) + strength(t) * np.asarray(ac) * math.cos(math.tau * DRIVE * t)
        return np.r_[state[3:], -CHARGE / MASS * curvature * state[:3]]

    found = solve_ivp(slope, (0, times[-1]), np.r_[position, velocity], "DOP853", times, rtol=1e-10, atol=1e-18)
    return found.y.reshape(2, 3, -1).transpose(0, 2, 1)


def secular(ac, dc):
    """The frequencies from the trace of one period's map, with NaN along an unstable axis."""
    ones, zeros, period = np.ones(3), np.zeros(3), [1 / DRIVE]
    trace = newton(ac, dc, period, ones, zeros)[0, 0] + newton(ac, dc, period, zeros, ones)[1, 0]
    return np.arccos(np.where(abs(trace) < 2, trace / 2, np.nan)) * DRIVE / math.tau


def curvatures(asymmetry, u_endcap=2):
    """Those of the `paul` fixture."""
    return 6e7 * np.array([1 + asymmetry, asymmetry - 1, -2 * asymmetry]), 15625 * u_endcap * np.array([-1, -1, 2])


def report(tables, changes):
    found = levframe.inspect(levframe.load(tables, changes))
    return found["particles"][0], "\n".join(found["warnings"])


@pytest.mark.parametrize("seed", range(12))
def test_any_quadrupole_has_the_frequencies_and_the_stability_of_newtons_equation(paul, seed):
    random = np.random.default_rng(seed)
    ac, dc = (
        PER_Q * size * (each - each.mean()) for size, each in zip((0.6, 0.01), random.normal(size=(2, 3)), strict=True)
    )
    sign = random.choice([-1, 1])
    trap = RING | {"ac": ac / 2, "ac_scale": 2, "dc": -sign * dc, "dc_scale": -1}
    bead, said = report(paul, {"forces.trap": trap, "gas.pressure": 1e-4, "particles.bead.charge": 300 * int(sign)})
    expected = secular(ac, dc)
    np.testing.assert_allclose(bead["mathieu_q"], sign * ac / PER_Q, rtol=1e-6)
    np.testing.assert_allclose(bead["mathieu_a"], 2 * dc / PER_Q, rtol=1e-6)
    np.testing.assert_allclose(np.array(bead["frequencies"], dtype=float), expected, rtol=1e-5)
    assert bead["stable"] == np.isfinite(expected).all() == ("outside the stable region" not in said)


@pytest.mark.parametrize("share", [0.999, 1.001])
def test_a_ring_trap_is_lost_along_z_at_scipys_characteristic_value(paul, share):
    q = 0.8
    a = share * special.mathieu_b(1, q)
    shape = PER_Q * np.array([-0.5, -0.5, 1])
    bead, said = report(paul, {"forces.trap": RING | {"ac": q * shape, "dc": a / 2 * shape}, "gas.pressure": 1e-4})
    assert bead["mathieu_q"] == pytest.approx([-q / 2, -q / 2, q])
    assert bead["stable"] == (share < 1) == ("q = 0.8 along z are outside the stable region" not in said)


@pytest.mark.parametrize("model", ["paul", "pseudopotential"])
@pytest.mark.parametrize(("asymmetry", "u_endcap"), [(0.05, 2), (-0.2, 0), (0.2, -2)])
def test_asymmetry_splits_the_radial_frequencies(paul, model, asymmetry, u_endcap):
    paul["forces"]["trap"] |= {"model": model, "asymmetry": asymmetry, "u_endcap": u_endcap}
    bead, said = report(paul, {"gas.pressure": 1e-4})
    np.testing.assert_allclose(bead["frequencies"], secular(*curvatures(asymmetry, u_endcap)), rtol=1e-5)
    x, y, _ = bead["frequencies"]
    assert (x - y) / (x + y) == pytest.approx(asymmetry, rel=0.06)
    assert bead["stable"] and "forces.trap" not in said


@pytest.mark.parametrize("asymmetry", [0, 0.1])
def test_paul_and_the_same_quadrupole_follow_newton_and_each_other(paul, simulate, asymmetry):
    ac, dc = curvatures(asymmetry)
    traps = paul["forces"]["trap"] | {"asymmetry": asymmetry}, RING | {"ac": ac, "dc": dc}
    rods, general = (simulate(paul, RELEASED | {"forces.trap": trap}).position[:, 0, 0] for trap in traps)
    np.testing.assert_allclose(rods, general, rtol=0, atol=1e-17)
    np.testing.assert_allclose(rods, newton(ac, dc, rods.time.values, START, np.zeros(3))[0], rtol=0, atol=2e-10)


@pytest.mark.parametrize("model", ["quadrupole", "paul"])
def test_a_run_linear_and_the_report_agree(paul, simulate, model):
    trap = RING | {"dc": [1e5, -3e5, 2e5]} if model == "quadrupole" else paul["forces"]["trap"] | {"asymmetry": 0.2}
    changes = {"forces.trap": trap, "run.replicas": 4, "run.duration": 2, "output.interval": 1e-2}
    bead, _ = report(paul, changes)
    assert min(bead["t_kin"]) > 500  # There is micromotion along every axis.
    for integrator in ("baoab", "linear"):
        samples = simulate(paul, changes | {"run.integrator": integrator}).t_kin.values[1:].reshape(-1, 3)
        error = samples.std(axis=0) / math.sqrt(len(samples))
        assert (abs(samples.mean(axis=0) - bead["t_kin"]) < 4 * error).all(), integrator


@pytest.mark.parametrize("ramp", [{"forces.trap.ac_scale": -2}, {"forces.trap.ac": [-6e7, -6e7, 12e7]}])
def test_a_ramp_of_the_drive_follows_newton(paul, simulate, ramp):
    paul["protocol"] = [{"at": 0, "ramp": 2e-3, "set": ramp}]
    found = simulate(paul, RELEASED | {"forces.trap": RING}).position[:, 0, 0]
    expected = newton(RING["ac"], 0, found.time.values, START, np.zeros(3), lambda t: 1 - 1500 * t)[0]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-3 * abs(expected).max())


def test_noise_on_the_drives_strength_reaches_every_axis(paul, simulate):
    noise = {"model": "fluctuation", "key": "forces.trap.ac_scale", "rms": 0.05, "correlation_time": 1e9}
    result = simulate(paul, RELEASED | {"forces.trap": RING, "dynamics.noise": noise})
    scale, found = result.dynamics_noise_value.values.mean(), result.position[:, 0, 0]
    assert abs(scale - 1) > 0.005
    expected = newton(RING["ac"], 0, found.time.values, START, np.zeros(3), lambda t: scale)[0]
    np.testing.assert_allclose(found, expected, rtol=0, atol=5e-10)


@pytest.mark.parametrize("bounds", ["1 mm", "auto"])
def test_a_sweep_loses_the_particle_beyond_the_edge_of_stability(paul, simulate, bounds):
    scales = [share * 0.908046 * PER_Q / 6e7 for share in (0.98, 1.02)]
    paul["sweep"] = {"forces.trap.ac_scale": scales}
    result = simulate(paul, {"forces.trap": RING | {"bounds": bounds}, "run.duration": 0.5, "output.interval": 0.01})
    assert result.escape_time.notnull().values.ravel().tolist() == [False, True]
    assert result.bound.values.ravel().tolist() == [1, 0]
    assert np.isfinite(result.position).all()


@pytest.mark.parametrize("axis", range(3))
def test_the_particle_escapes_at_each_wall_and_flies_on(paul, simulate, axis):
    bounds, velocity = [1e-3, 2e-3, 3e-3], -1e3 * np.eye(3)[axis]
    changes = {"forces.trap": RING | {"bounds": bounds}, "particles.bead.velocity": velocity, "run.dt": 1e-8}
    result = simulate(paul, RELEASED | changes | {"particles.bead.position": [0, 0, 0], "run.duration": 2e-4})
    assert result.escape_time.item() == pytest.approx(bounds[axis] / 1e3, abs=3e-8)
    assert (result.velocity[1] == result.velocity[-1]).all()


def test_the_depth_is_that_of_the_pseudopotential_at_the_bounds(paul):
    bounds = np.array([1e-3, 2e-3, 3e-3])
    bead, _ = report(paul, {"forces.trap": RING | {"bounds": bounds}})
    expected = (CHARGE * np.array(RING["ac"]) * bounds / (math.tau * DRIVE)) ** 2 / (4 * MASS * 1.380649e-23)
    np.testing.assert_allclose(bead["depth"], expected, rtol=1e-3)
    assert report(paul, {"forces.trap": RING | {"bounds": "auto"}})[0]["depth"] is None


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("ac", [1e7, 1e7, -1.9e7], r"forces.trap.ac: .* must sum to 0.* 1e\+06 V/m\^2.*`ac_scale`"),
        ("dc", [1, 1, 1], "forces.trap.dc: .* must sum to 0.*`dc_scale`"),
        ("ac.z", -5e7, "forces.trap.ac: .* must sum to 0"),
        ("ac", 1e7, "forces.trap.ac: takes 3 values"),
        ("bounds", [1e-3, 0, 1e-3], "forces.trap.bounds: must be positive"),
    ],
)
def test_bad_curvatures_and_bounds_name_their_key(paul, key, value, message):
    paul["forces"]["trap"] = RING
    with pytest.raises(InputError, match=message):
        levframe.load(paul, {f"forces.trap.{key}": value})


def test_rounded_curvatures_are_taken_as_typed(paul):
    typed = ["33.3 V/mm^2", "33.3 V/mm²", "-66.7 V/mm^2"]
    assert levframe.load(paul, {"forces.trap": RING | {"ac": typed}}).forces["trap"].ac == (3.33e7, 3.33e7, -6.67e7)


@pytest.mark.parametrize(
    ("trap", "charge", "message"),
    [
        (RING, 0, "has no charge"),
        (RING | {"ac_scale": 4}, 300, "q = 1.24 along z are outside .*: lower `ac`"),
        (RING | {"dc": [-2e6, 2e6, 0]}, 300, "along x are outside .*: raise `ac` or lower `dc`"),
        (RING | {"ac": [6e7, -6e7, 0], "dc": [-1e5, -1e5, 2e5]}, -300, "`dc` pushes .* along z"),
        ({"asymmetry": -0.2, "v_ac": 160}, 300, "q = 0.991 along y are outside .*: lower the drive's"),
        ({"asymmetry": 1}, 300, "q = 0 along y are outside .*: raise the drive's"),
        ({"asymmetry": 0.01, "u_endcap": -2}, 300, "the end caps attract"),
    ],
)
def test_a_trap_that_fails_says_why(paul, simulate, trap, charge, message):
    trap = trap if "model" in trap else paul["forces"]["trap"] | trap
    with pytest.warns(levframe.ValidityWarning, match=f"forces.trap: .*{message}"):
        simulate(paul, {"forces.trap": trap, "particles.bead.charge": charge, "run.duration": 1e-4})


def test_a_quadrupole_beside_another_trap_need_not_hold_by_itself(paul):
    bias = RING | {"ac": [1e6, 1e6, -2e6], "dc": [5e5, -5e5, 0]}
    bead, said = report(paul, {"forces.bias": bias, "gas.pressure": 1e-4})
    ac, dc = curvatures(0)
    np.testing.assert_allclose(bead["frequencies"], secular(ac + bias["ac"], dc + bias["dc"]), rtol=1e-5)
    assert "forces.bias" not in said
    assert "forces.bias: a = " in report(paul, {"forces.bias": bias | {"dc_scale": 20}})[1]


def test_the_pseudopotential_warns_of_axial_micromotion(paul):
    paul["forces"]["trap"] |= {"model": "pseudopotential", "compensation": [0, 0, 5]}
    assert "micromotion" not in report(paul, {})[1]
    said = report(paul, {"forces.trap.asymmetry": 0.05})[1]
    driven = [
        report(paul, {"forces.trap.asymmetry": 0.05, "forces.trap.model": "paul", "forces.trap.compensation.z": field})
        for field in (5, 0)
    ]
    excess = driven[0][0]["t_kin"][2] - driven[1][0]["t_kin"][2]
    estimate = said.partition("off the centre along z, where micromotion would add about ")[2].split()[0]
    assert float(estimate) == pytest.approx(excess, rel=0.02)


@pytest.mark.parametrize("asymmetry", [0, 0.05])
def test_the_pseudopotential_warns_of_axial_heating_by_a_noisy_asymmetry(paul, asymmetry):
    noise = {"model": "fluctuation", "key": "forces.trap.asymmetry", "rms": 0.003, "correlation_time": 1e-5}
    changes = {"forces.trap.asymmetry": asymmetry, "dynamics.noise": noise, "gas.pressure": 1e-3}
    driven, _ = report(paul, changes)
    said = report(paul, changes | {"forces.trap.model": "pseudopotential"})[1]
    estimate = said.partition("makes the axial energy grow at about ")[2].partition("/s")[0]
    assert float(estimate) == pytest.approx(2 * driven["growth_rate"][2], rel=0.05)
