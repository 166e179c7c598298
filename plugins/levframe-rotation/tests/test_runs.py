import math

import numpy as np
import pytest
import xarray as xr
from llvmlite import binding
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import levframe
from levframe.engine import Plan
from levframe.engine.codegen.assembled import scalar_work
from levframe.plugin import si

ELLIPSOID = {"dynamics.body.shape": "ellipsoid", "dynamics.body.aspect_ratio": [2.5, 1.5]}


def agrees(samples, expected, bias=0.0):
    """Within four standard errors of the replicas' means. `samples` begin with (time, replica)."""
    means = np.mean(samples, axis=0)
    error = means.std(axis=0, ddof=1) / math.sqrt(len(means))
    return (abs(means.mean(axis=0) - expected) <= 4 * error + bias * abs(np.asarray(expected))).all()


def test_a_free_asymmetric_top_keeps_its_energy_and_angular_momentum_over_ten_million_steps(dark, turning):
    keys = {"run.dt": "10 ns", "run.duration": "0.1 s", "output.interval": "10 us"}
    keys["dynamics.body.orientation"] = [1, 0, 0, 0]
    top = turning(dark(ELLIPSOID | keys | {"dynamics.body.angular_velocity": [1e6, 3e6, 2e6]}))
    assert abs(top.momentum - top.momentum[0]).max() < 1e-8 * np.linalg.norm(top.momentum[0])
    energy = top.kinetic.sum(axis=-1) / top.kinetic[0].sum()
    assert abs(energy - 1).max() < 2e-5 and abs(energy[-2000:].mean() - energy[:2000].mean()) < 1e-7
    assert top.own.std(axis=0).min() > 1e5  # It does wobble about all three axes.


def test_a_heavy_asymmetric_top_follows_eulers_equations_to_second_order(dark, turning):
    start, spin = Rotation.from_rotvec([0.4, -0.9, 0.2]), np.array([1e6, -2e6, 1.5e6])
    dipole, field = 1e-25 * np.array([1, 2, 2]) / 3, np.array([1e5, 0, 2e5])
    keys = ELLIPSOID | {
        "dynamics.body.orientation": start.as_quat(scalar_first=True).tolist(),
        "dynamics.body.angular_velocity": spin.tolist(),
        "dynamics.body.dipole_moment": 1e-25,
        "dynamics.body.dipole_direction": dipole.tolist(),
        "forces.plates.field": field.tolist(),
        "run.duration": "4 us",
        "output.interval": "4 us",
    }
    tops = [turning(dark(keys | {"run.dt": dt})) for dt in (1e-8, 5e-9)]
    inertia = tops[0].inertia

    def euler(_, state):
        frame, own = state[:9].reshape(3, 3), 1e6 * state[9:]
        torque = np.cross(dipole, frame.T @ field) - np.cross(own, inertia * own)
        return np.r_[(frame @ np.cross(np.eye(3), own)).ravel(), torque / inertia / 1e6]

    first = np.r_[start.as_matrix().ravel(), start.inv().apply(spin) / 1e6]
    last = solve_ivp(euler, (0, 4e-6), first, rtol=1e-11, atol=1e-12, method="DOP853").y[:, -1]
    errors = [abs(np.r_[top.frames[-1].ravel(), top.own[-1, 0] / 1e6] - last).max() for top in tops]
    assert errors[0] < 5e-3 and errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_a_dipole_in_a_static_field_swings_at_the_reports_frequency(dark, turning, report):
    keys = {"dynamics.body.dipole_moment": 1e-25, "forces.plates.field": [0, 0, 1e5]}
    keys |= {"dynamics.body.orientation": [1, 0.005, 0, 0], "run.duration": "20 us", "output.interval": "50 ns"}
    swing = turning(dark(keys))
    frequency = math.sqrt(1e-20 / swing.inertia[0])
    found = report(dark(keys))
    assert found.librations[:2] == pytest.approx([frequency / math.tau] * 2) and "reads the time" not in found.warnings
    assert swing.frames[:, 0, 1, 2] == pytest.approx(-0.01 * np.cos(frequency * swing.time), abs=1e-4)


@pytest.mark.parametrize("angle", [0.3, 0.7, 0.8, math.pi, math.tau, 50])
def test_a_fast_top_precesses_rightly_whatever_it_turns_in_a_step(dark, turning, angle):
    """At π and 2π in a step, a plain integrator would see the body stand still."""
    dt, tilt = 1e-8, Rotation.from_rotvec([0.5, 0, 0])
    spin = tilt.apply([0.6, 0, 2.0]) * angle / dt  # So that L is 37° off the axis, and L/I_x is angle/dt.
    keys = {"dynamics.body.dipole_moment": 1e-25, "forces.plates.field": [1e5, 0, 0], "run.dt": dt}
    keys |= {"dynamics.body.orientation": tilt.as_quat(scalar_first=True).tolist(), "run.duration": 5e-5 * angle}
    top = turning(dark(keys | {"dynamics.body.angular_velocity": spin.tolist(), "output.interval": 5e-6 * angle}))
    first = top.momentum[0, 0]
    precession = 1e-20 * 0.8 / np.linalg.norm(first) * top.time
    expected = Rotation.from_rotvec(np.outer(-precession, [1, 0, 0])).apply(first)
    assert precession[-1] > 0.5
    assert abs(top.momentum[:, 0] - expected).max() < 0.01 * np.linalg.norm(first)
    assert top.own[:, 0, 2] == pytest.approx(top.own[0, 0, 2], rel=1e-9)


@pytest.mark.parametrize("shape", [{}, ELLIPSOID | {"beams.light.ellipticity": 0.6}])
def test_every_degree_of_freedom_warms_to_the_gas_and_the_report_agrees(tweezer, turning, report, shape):
    keys = {"gas.pressure": "10 mbar", "particles.bead.t_com": 1, "run.replicas": 64, "output.start": "0.2 ms"}
    scenario = tweezer(shape | keys)
    body, expected = turning(scenario), report(scenario)
    assert agrees(2 * body.kinetic / si.BOLTZMANN, 300) and agrees(body.result.t_kin, 300)
    assert agrees(body.frames**2 @ expected.body_damping, expected.damping, bias=1e-3)
    # The well is 120 kT deep, and so a little softer than a spring.
    assert agrees((body.result.position - expected.equilibrium) ** 2, expected.rms_displacement**2, bias=0.04)


def test_the_start_is_thermal_without_any_gas(tweezer, turning):
    body = turning(tweezer({"gas.pressure": 0, "run.replicas": 2048, "run.duration": "5 us"}))
    depth = body.inertia[0] * (math.tau * 895e3) ** 2 / 2 / (si.BOLTZMANN * 300)
    for sample in (slice(1), slice(1, None)):
        assert agrees(2 * body.kinetic[sample] / si.BOLTZMANN, 300)
        assert agrees(1 - body.frames[sample, :, 0, 2] ** 2, 1 / depth + 0.5 / depth**2, bias=0.015)


def test_a_thermal_roll_splits_the_librations_as_the_report_says(tweezer, turning, report):
    """The tilt u of the long axis obeys u″ = −Ω²u + i·splitting·u′, so its two lines are that far apart."""
    keys = {"gas.temperature": 3, "gas.pressure": "0.01 mbar", "run.duration": "10 us", "output.interval": "20 ns"}
    scenario = tweezer(keys | {"run.replicas": 512})
    axis = turning(scenario).frames[..., 2]
    tilt = axis[..., 1] + 1j * axis[..., 2]
    lines = [np.roots([1, *-np.linalg.lstsq(np.c_[u[1:-1], u[:-2]], u[2:], rcond=None)[0]]) for u in tilt.T]
    splitting = np.angle(lines).sum(axis=1) / (math.tau * 20e-9)
    assert agrees(splitting[None] ** 2, report(scenario).libration_splitting ** 2)


def test_small_librations_and_motion_ring_down_along_the_bodys_own_axes(tweezer, turning, report):
    """The light is polarised along the diagonal, where friction along x and y alone would give the mean rate."""
    start = Rotation.from_rotvec([0, 0, math.pi / 4 + 0.01]) * Rotation.from_rotvec([0, math.pi / 2, 0])
    keys = {"gas.temperature": 1e-6, "gas.pressure": 1e-2, "particles.bead.velocity": [1e-3, 0, 0]}
    keys |= {"dynamics.body.orientation": start.as_quat(scalar_first=True).tolist(), "output.interval": "50 ns"}
    keys |= {"gas.viscosity": 1e-5, "run.duration": "0.2 ms", "run.initial": "thermal", "particles.bead.t_com": 0}
    scenario = tweezer(keys | {"beams.light.polarization": [1, 1, 0]})
    body, expected = turning(scenario), report(scenario)

    def ringing(values):
        """The frequency and the damping of the one mode in a signal, by linear prediction."""
        a, b = np.linalg.lstsq(np.c_[values[1:-1], values[:-2]], values[2:], rcond=None)[0]
        return math.acos(a / (2 * math.sqrt(-b))) / (math.tau * 5e-8), -math.log(-b) / 5e-8

    frequency, damping = ringing(body.rate[..., 2].mean(axis=1))
    assert frequency == pytest.approx(expected.librations[2], rel=1e-3)
    assert damping == pytest.approx(expected.rotation_damping[0], rel=0.01)
    velocity = body.result.velocity.mean("replica").values
    for direction, axis in (([1, 1, 0], 2), ([1, -1, 0], 0)):
        frequency, damping = ringing(velocity @ direction)
        assert frequency == pytest.approx(expected.frequencies[0], rel=1e-3)
        assert damping == pytest.approx(expected.body_damping[axis], rel=0.01)


@pytest.mark.parametrize("hand", [1, -1])
def test_circular_light_spins_it_up_as_the_report_says(tweezer, turning, report, hand):
    keys = {"beams.light.ellipticity": hand, "gas.pressure": "0.03 mbar", "particles.bead.t_com": 10}
    keys |= {"gas.temperature": 30, "run.duration": "6 ms", "output.interval": "1 ms"}
    scenario = tweezer(keys | {"beams.light.power": "2 W", "particles.bead.radius": "80 nm"})
    body, expected = turning(scenario), report(scenario)
    rising = hand * math.tau * expected.final_spin * -np.expm1(-body.time / expected.spin_time_constant)
    assert body.rate[1:, :, 2].mean(axis=1) == pytest.approx(rising[1:], rel=0.01)
    assert abs(rising[-1]) > 2e7 * math.tau / 2


def test_a_steady_start_has_the_final_spin_and_keeps_it(tweezer, turning, report):
    scenario = tweezer({"beams.light.ellipticity": 1, "gas.pressure": "1e-3 mbar", "run.initial": "steady"})
    body = turning(scenario)
    assert body.rate[..., 2] == pytest.approx(math.tau * report(scenario).final_spin, rel=5e-3)


def test_feedback_cools_the_librations_to_the_reports_temperature(tweezer, turning, report):
    loop = {"model": "libration_damping", "rate": 1e5, "imprecision": 1e-5}
    keys = {"gas.pressure": "0.1 mbar", "feedback.loop": loop, "output.start": "0.2 ms", "run.replicas": 64}
    body, expected = turning(tweezer(keys)), report(tweezer(keys))
    heating = (body.inertia[0] * 1e5 * math.tau * 895e3 * 1e-5) ** 2 / (4 * body.inertia[0] * si.BOLTZMANN)
    assert expected.rotation_temperatures[1] == pytest.approx((641.8 * 300 + heating) / (1e5 + 641.8), rel=5e-3)
    assert agrees(2 * body.kinetic / si.BOLTZMANN, expected.rotation_temperatures[::-1])


def test_its_steps_run_in_whole_vectors(tweezer):
    if not binding.get_host_cpu_features().get("avx2"):
        pytest.skip("LLVM needs AVX2 to choose vectors")
    (group,) = Plan(tweezer()).groups
    assert not scalar_work(group.kernel, group.eager)


def test_a_resumed_run_has_the_same_bits(tweezer, tmp_path):
    keys = {"beams.light.ellipticity": 1, "run.initial": "steady", "gas.pressure": "0.01 mbar"}
    whole = levframe.run(tweezer(keys | {"run.duration": "0.2 ms"}), progress=False)
    levframe.run(tweezer(keys | {"run.duration": "0.1 ms"}), tmp_path / "run.zarr", progress=False)
    resumed = levframe.resume(tmp_path / "run.zarr", "0.2 ms", progress=False)
    for name in ("position", "dynamics_body_orientation", "dynamics_body_angular_velocity"):
        xr.testing.assert_equal(resumed[name], whole[name])
