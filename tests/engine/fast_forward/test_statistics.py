"""The linear integrator against closed forms and against baoab."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import constants

import levframe
from levframe.engine.integrators.fast_forward import ensemble, fixed_forces

MASS = 2200 * 4 / 3 * math.pi * 80e-9**3
VACUUM = {"gas.pressure": 0, "run.replicas": 8, "run.duration": "20 ms", "output.interval": "1.37 ms"}


def agree(first, second, names, sigmas=4.5):
    """The means over replicas, at every sample, within their standard error."""
    for name in names:
        a, b = (each[name][1:] for each in (first, second))
        error = np.sqrt((a.var(axis=1) + b.var(axis=1)) / a.shape[1])
        assert (abs(a.mean(axis=1) - b.mean(axis=1)) <= sigmas * error).all(), name


def with_squares(found):
    spread = {name: found[name] - found[name].mean(axis=1, keepdims=True) for name in ("position", "velocity")}
    x, v = spread.values()
    return found | {"xx": x * x, "xv": x * v, "vv": v * v}


def both(arrays, tables, changes):
    return (with_squares(arrays(tables, changes, integrator)) for integrator in ("linear", "baoab"))


MOMENTS = ("position", "velocity", "xx", "xv", "vv", "t_kin", "t_com")


def test_a_paul_trap_sampled_off_the_beat(paul, arrays):
    changes = {"run.replicas": 4096, "output.interval": "0.937 ms", "forces.trap.compensation": [30, 0, 1]}
    agree(*both(arrays, paul, changes), MOMENTS)


def test_many_samples_out_of_step_with_the_drive_follow_the_equation(paul, arrays):
    changes = {"forces.trap.frequency": "63000 rad/s", "forces.trap.compensation": [30, 0, 1], "run.dt": "0.05 us"}
    changes = VACUUM | changes | {"run.duration": "10 ms", "output.interval": "0.25 ms", "run.replicas": 5}
    linear, stepped = arrays(paul, changes), arrays(paul, changes, "baoab")
    assert all(
        part._tables and None not in part._tables.values() for part in linear["ensemble"]._parts[0][0].fixed_baths
    )
    for name in ("position", "velocity", "t_kin", "t_com"):
        assert (abs(linear[name] - stepped[name]) < 1e-3 * abs(stepped[name]).max(axis=(0, 1))).all(), name


def test_a_chain(paul, arrays):
    cold = {"gas.temperature": 3, "gas.pressure": "0.01 mbar", "particles.bead.count": 3}
    linear, stepped = both(arrays, paul, cold | {"run.replicas": 512, "output.interval": "2 ms"})
    for found in (linear, stepped):
        found["together"] = found["position"][:, :, 0] * found["position"][:, :, 1]
    agree(linear, stepped, (*MOMENTS, "together"))
    assert not linear["ensemble"].warnings


def test_a_hot_particle_heats_its_motion_as_it_cools(paul, arrays):
    hot = {"particles.bead.t_int": 1500, "baths.gas.model": "two_bath", "run.replicas": 1024, "output.interval": "2 ms"}
    linear, stepped = both(arrays, paul, hot)
    agree(linear, stepped, MOMENTS)
    assert linear["t_kin"][3:, ..., 2].mean() > 370
    for name in ("t_int", "heat_gas", "heat_radiation"):
        assert linear[name] == approx(stepped[name], rel=1e-4, abs=0)


def test_heat_from_a_tweezer_is_averaged_over_the_thermal_motion(tweezer, arrays):
    changes = {"run.duration": "2 ms", "run.replicas": 512, "output.interval": "0.2 ms"}
    linear, stepped = (arrays(tweezer, changes, name)["t_int"][1:].mean(axis=1) - 300 for name in ("linear", "baoab"))
    assert linear == approx(stepped, rel=5e-3)  # At rest it would absorb 1.4 % more.


def test_a_pump_down(paul, arrays):
    step = {"at": "1 ms", "ramp": "8 ms", "scale": "log", "set": {"gas.pressure": "1e-3 mbar", "gas.temperature": 30}}
    changes = {"gas.pressure": "1 mbar", "protocol": [step], "run.replicas": 2048, "output.interval": "1 ms"}
    agree(*both(arrays, paul, changes), MOMENTS)


@pytest.mark.parametrize(
    "step",
    [
        {"set": {"forces.trap.v_ac": 90, "forces.trap.frequency": 11e3, "forces.trap.compensation": [9, 0, 2]}},
        {"ramp": "12 ms", "set": {"forces.trap.v_ac": 80, "forces.trap.u_endcap": 3}},
        {"ramp": "0.2 ms", "set": {"forces.trap.v_ac": 80, "forces.trap.compensation": [0, 0, 2]}},
        {"ramp": "12 ms", "set": {"forces.trap.frequency": 8.5e3}},
    ],
    ids=["sudden", "slow", "fast", "chirp"],
)
def test_without_noise_a_protocol_gives_the_trajectory_of_baoab(paul, arrays, step):
    changes = VACUUM | {"protocol": [{"at": "2.03 ms", **step}], "run.dt": "0.1 us"}
    linear, stepped = arrays(paul, changes), arrays(paul, changes, "baoab")
    phase = 4e-3 if "ramp" in step else 1e-3
    for name, share in (("position", phase), ("velocity", phase), ("t_kin", 2e-3), ("t_com", 2e-3)):
        scale = abs(stepped[name]).max(axis=(0, 1))
        assert (abs(linear[name] - stepped[name]) < share * scale).all(), name


def test_the_error_of_a_ramp_falls_as_the_square_of_its_parts(paul, arrays, monkeypatch):
    """They last about a period of the drive, where an error that oscillates with it would add up."""
    step = {"at": "2.03 ms", "ramp": "12 ms", "set": {"forces.trap.frequency": 8.5e3}}
    changes = VACUUM | {"protocol": [step], "run.dt": "0.05 us", "output.interval": "0.137 ms"}
    changes |= {"output.variables": ["position"]}
    stepped, errors = arrays(paul, changes, "baoab")["position"], []
    for tolerance in (0.02, 0.01, 0.005):
        monkeypatch.setattr(fixed_forces, "TOLERANCE", tolerance)
        errors.append((abs(arrays(paul, changes)["position"] - stepped) / abs(stepped).max(axis=(0, 1))).max())
    assert errors[0] > 3 * errors[1] > 9 * errors[2]


def test_a_slow_ramp_keeps_the_action_and_carries_a_cold_particle_along(spring, arrays):
    step = {"at": 1, "ramp": 3000, "set": {"forces.trap.frequency": "2 kHz", "forces.trap.center": ["1 mm", 0, 0]}}
    changes = {"protocol": [step], "run.duration": 3600, "output.interval": 600, "particles.bead.position": [1e-9] * 3}
    found = arrays(spring, changes)
    assert found["position"][-1, 0, 0] == approx([1e-3, 0, 0], abs=1e-9)
    assert found["t_kin"][-1] == approx(2 * MASS * (math.tau * 1e3 * 1e-9) ** 2 / (2 * constants.k), rel=0.12, abs=0)
    assert found["t_kin"][-1, ..., 1:] == approx(MASS * (math.tau * 1e3 * 1e-9) ** 2 / constants.k, rel=1e-4, abs=0)


def test_a_moving_tweezer_takes_the_particle_along(tweezer, arrays):
    step = {"at": 1, "ramp": 10, "set": {"beams.tweezer.focus": ["1 mm", 0, 0]}}
    found = arrays(tweezer, {"protocol": [step], "run.duration": 12, "output.interval": 1, "run.replicas": 64})
    assert found["position"][..., 0].mean(axis=(1, 2)) == approx(np.clip(np.arange(13) - 1, 0, 10) * 1e-4, abs=2e-8)
    t_kin = found["t_kin"][1:]
    assert t_kin.mean(axis=1) == approx(300, abs=4.5 * t_kin.std() / 8) and t_kin.std() < 9
    assert not found["ensemble"].warnings


def test_a_ramp_through_a_parametric_resonance_is_refused_unless_that_is_too_weak(spring, paul, arrays):
    def through(frequency):
        step = {"at": 0, "ramp": 10, "set": {"forces.trap.frequency": frequency + 500}}
        changes = {"forces.rf": paul["forces"]["trap"], "forces.trap.frequency": frequency - 600, "protocol": [step]}
        return arrays(spring, changes | {"run.duration": 11, "output.interval": 0.5, "output.variables": ["t_kin"]})

    with pytest.raises(levframe.InputError, match=r"protocol: .* resonance"):
        through(15e3)
    t_kin = through(35e3)["t_kin"]
    assert t_kin[-1] / t_kin[1] == approx(35.5 / 34.4275, rel=1e-3)


def test_release_and_recapture_under_gravity(spring, arrays):
    steps = [{"at": at, "set": {"forces.trap.frequency": value}} for at, value in ((10, 0), (10.001, 1e3))]
    sag = -9.80665 / (math.tau * 1e3) ** 2
    changes = {"forces.weight": {"model": "gravity"}, "particles.bead.position": [0, sag, 0], "protocol": steps}
    found = arrays(spring, changes | {"run.duration": 10.002, "output.start": 9.999, "output.interval": "1 ms"})
    assert found["position"][:, 0, 0, 1] == approx(sag - 9.80665e-6 / 2 * np.array([0, 0, 1, 1]), rel=1e-6)


def test_hours_of_vacuum_neither_heat_nor_damp(paul, arrays):
    """3.6e8 periods of the drive. Sampled in step with it, the motion stays on one ellipse."""
    found = arrays(paul, {"gas.pressure": 0, "run.duration": 36000, "output.interval": 1000, "run.replicas": 2})
    assert found["t_kin"][2:] == approx(np.broadcast_to(found["t_kin"][1], found["t_kin"][2:].shape), rel=1e-5)


def test_ring_down_at_a_q_of_1e11(spring, arrays):
    cold = {"gas.pressure": "1e-12 mbar", "gas.temperature": 1e-3, "particles.bead.position": [1e-3] * 3}
    found = arrays(spring, cold | {"run.duration": 1e6, "output.interval": 1e5, "forces.trap.frequency": "40 kHz"})
    speed = math.sqrt(8 * constants.k * 1e-3 / (math.pi * 28.97 * constants.u))
    damping = (1 + math.pi / 8) * 1e-10 * 8 / (math.pi * speed * 2200 * 80e-9)
    assert -np.diff(np.log(found["t_kin"][1:, 0, 0, 0])) == approx(damping * 1e5, rel=1e-4)


def test_an_hour_reheats_to_the_gas_temperature(paul, arrays):
    changes = {"gas.pressure": "1e-6 mbar", "run.duration": 3600, "output.interval": 10, "particles.bead.t_com": 0}
    t_kin = arrays(paul, changes | {"run.replicas": 1024, "output.variables": ["t_kin"]})["t_kin"][:, :, 0]
    for sample in (1, 3, 23, 360):
        share = 1 - math.exp(-4.303e-3 * (10 * sample - 5))
        assert t_kin[sample].mean(axis=0) == approx(share * np.array([660.08, 660.08, 300]), rel=4 / math.sqrt(1024))
    assert t_kin[200:].mean(axis=(0, 1)) == approx([660.08, 660.08, 300], rel=4 * math.sqrt(2 / (1024 * 1600 * 4.3e-3)))


def test_t_kin_has_its_mean_and_variance_given_both_samples(spring, arrays):
    """For a free particle, v is Ornstein and Uhlenbeck's process; condition it on the samples with a fine grid."""
    free = {"forces.trap.frequency": 0, "gas.pressure": "0.1 mbar", "particles.bead.t_com": 300}
    found = arrays(spring, free | {"run.duration": "5 ms", "output.interval": "5 ms", "run.replicas": 30})
    damping = found["ensemble"].plan.points[0].probes[0].read(0, np.zeros(3), np.zeros(3), 300).total("damping")[0, 0]
    t, thermal = np.linspace(0, 5e-3, 1001), constants.k * 300 / MASS
    weights = np.r_[0.5, np.ones(999), 0.5] * t[1]
    prior = thermal * (np.exp(-damping * abs(t - t[:, None])) - np.exp(-damping * (t + t[:, None])))
    seen = np.array([weights, t == t[-1]])
    gain = prior @ seen.T @ np.linalg.inv(seen @ prior @ seen.T)
    x, v = (found[name].reshape(2, -1) for name in ("position", "velocity"))
    drift = np.outer(np.exp(-damping * t), v[0])
    mean = drift + gain @ (np.array([x[1] - x[0], v[1]]) - seen @ drift)
    bridge, weights = prior - gain @ seen @ prior, weights / t[-1] * 300 / thermal
    expected, weighted = weights @ (mean**2 + np.diag(bridge)[:, None]), weights[:, None] * mean
    variance = 4 * (weighted * (bridge @ weighted)).sum(axis=0) + 2 * weights @ bridge**2 @ weights
    # Undo the lognormal draw: the normal numbers behind it must come out.
    spread = np.log1p(variance / expected**2)
    normal = (np.log(found["t_kin"][1].ravel() / expected) + spread / 2) / np.sqrt(spread)
    chance = ensemble.normals(ensemble.mix(found["ensemble"]._keys ^ ensemble._SCATTER), range(1, 2))[0].ravel()
    assert normal == approx(chance, rel=0.01, abs=0.002)


@pytest.mark.parametrize("pressure", ["0.01 mbar", "0.3 mbar", "30 mbar"])
def test_the_temperatures_scatter_as_those_of_baoab(paul, arrays, pressure):
    """The interval is from a tenth to hundreds of damping times."""
    changes = {"gas.pressure": pressure, "run.replicas": 1024, "output.interval": "2.03 ms"}
    linear, stepped = (arrays(paul, changes, name) for name in ("linear", "baoab"))
    for found in (linear, stepped):
        for name in ("t_kin", "t_com"):
            found[f"{name} squared"] = (found[name] - found[name].mean(axis=1, keepdims=True)) ** 2
            found[f"{name} change"] = np.diff(found[name], axis=0) ** 2
    agree(linear, stepped, ("t_kin squared", "t_kin change", "t_com squared", "t_com change"))


def test_the_mean_energy_of_an_oscillator_scatters_as_its_closed_form_says(spring, arrays):
    warm = {"gas.pressure": "1e-6 mbar", "particles.bead.t_com": 300}
    del spring["particles"]["bead"]["position"]
    for interval in (30, 300, 30_000):
        changes = warm | {"run.duration": 8 * interval, "output.interval": interval, "run.replicas": 4096}
        t_kin, times = arrays(spring, changes)["t_kin"][1:], 4.303e-3 * interval
        squares = ((t_kin / 300 - 1) ** 2).mean(axis=(0, 2, 3))
        expected = 2 * (times - 1 + math.exp(-times)) / times**2
        assert squares.mean() == approx(expected, abs=4 * squares.std() / 64)


def test_the_particles_of_a_chain_scatter_together(paul, arrays):
    """Each of the modes has a part in all of them, so their sum scatters as that of three free oscillators does."""
    cold = {"gas.temperature": 3, "gas.pressure": "1e-4 mbar", "particles.bead.count": 3, "run.replicas": 1024}
    found = arrays(paul, cold | {"run.duration": 4000, "output.interval": 1000})
    damping = found["ensemble"].plan.points[0].probes[0].read(0, np.zeros(3), np.zeros(3), 3).total("damping")[0, 0]
    total = found["t_kin"][1:, ..., 2].sum(axis=2)
    assert total.std() == approx(3 * math.sqrt(3 * 2 / (damping * 1000)), rel=4 / math.sqrt(2 * total.size))
