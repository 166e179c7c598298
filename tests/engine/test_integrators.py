import math

import attrs
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import levframe
from levframe.engine.kernel.streams import stream_keys
from levframe.plugin import Force, kernel, quantity, si

MASS = 2200 * 4 / 3 * math.pi * 80e-9**3
CHARGE = 300 * si.ELEMENTARY_CHARGE
pytestmark = pytest.mark.filterwarnings("ignore:run.dt")


def test_baoab_is_second_order_with_a_drive_and_friction(paul, simulate):
    start = [1e-5, -2e-5, 3e-5, 0.01, 0.02, -0.01]
    paul["particles"]["bead"] |= {"position": start[:3], "velocity": start[3:]}
    paul |= {"gas": {"pressure": 0}, "feedback": {"cooling": {"model": "cold_damping", "rate": 900}}}

    def slope(t, state):
        ac, dc = 6e7 * math.cos(math.tau * 1e4 * t), 0.5 / 16e-6
        return np.r_[state[3:], CHARGE / MASS * np.array([dc - ac, dc + ac, -2 * dc]) * state[:3] - 900 * state[3:]]

    exact = solve_ivp(slope, (0, 2e-3), start, "DOP853", rtol=1e-12, atol=1e-18).y[:, -1]
    errors = []
    for dt in (2e-6, 1e-6, 5e-7):
        last = simulate(paul, {"run.dt": dt, "run.duration": 2e-3, "output.interval": 2e-3}).isel(time=-1)
        errors.append(abs(np.r_[last.position.values.ravel(), last.velocity.values.ravel()] - exact))
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 2, atol=0.03)


def test_no_energy_drift_over_ten_million_steps(spring, simulate):
    result = simulate(spring, {"run.dt": 1e-3 / 64, "run.duration": 1e4 / 64, "output.interval": 1 / 64})
    energy = (result.velocity**2 + (math.tau * 1e3 * result.position) ** 2).values[:, 0, 0, 0]
    assert energy.size == 10_001
    wobble = (math.tau / 64) ** 2 / 4  # The step conserves an energy that differs from the true one by this.
    assert np.ptp(energy) / energy[0] < 1.001 * wobble
    conserved = result.velocity**2 + (1 - wobble) * (math.tau * 1e3 * result.position) ** 2
    assert np.ptp(conserved.values) / energy[0] < 1e-10


def test_friction_is_exact_at_a_quality_factor_of_1e10(spring, simulate):
    rate = math.tau * 1e3 / 1e10
    spring["feedback"] = {"cooling": {"model": "cold_damping", "rate": rate}}
    result = simulate(spring, {"run.dt": 1e-3 / 64, "run.duration": 100, "output.interval": 100})
    conserved = result.velocity**2 + (1 - (math.tau / 64) ** 2 / 4) * (math.tau * 1e3 * result.position) ** 2
    assert -math.log(conserved[1, 0, 0, 0] / conserved[0, 0, 0, 0]) == pytest.approx(rate * 100, rel=1e-3)


def test_kinetic_temperature_and_position_are_unbiased_at_a_coarse_step(spring, simulate):
    changes = {
        "gas.pressure": "1 mbar",
        "run.dt": 2e-4,
        "run.replicas": 256,
        "run.duration": 1,
        "output.interval": 2e-3,
    }
    result = simulate(spring, changes).isel(time=slice(10, None))
    assert result.t_kin.mean() == pytest.approx(300, rel=0.005)
    assert (result.position**2).mean() * MASS * (math.tau * 1e3) ** 2 / si.BOLTZMANN == pytest.approx(300, rel=0.01)


@attrs.frozen
class Magnetic(Force):
    model = "magnetic"
    field: float = quantity("T")

    @kernel
    def force(s, c):
        return s.charge * c.field * s.vy, -s.charge * c.field * s.vx, 0


def test_a_force_that_depends_on_velocity_sets_the_step_and_does_not_heat(spring):
    tables = {**spring, "forces": {}, "output": {"interval": 0.01}}
    scenario = levframe.load(tables, {"particles.bead.velocity": [1, 0, 0], "run.duration": 1})
    result = levframe.run(attrs.evolve(scenario, forces={"magnet": Magnetic(field=1e3 * MASS / CHARGE)}))
    velocity = result.velocity.values[:, 0, 0, 0] + 1j * result.velocity.values[:, 0, 0, 1]
    np.testing.assert_allclose(abs(velocity), 1, atol=1e-3)  # An explicit step would gain a factor of e⁴⁹.
    assert velocity[1] == pytest.approx(np.exp(-10j), abs=0.01)


def reference_normals(seed, step):
    """The stream of replica 0, particle 0, in plain Python."""

    def mix(z):
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    key = int(stream_keys(np.array([seed]), *np.zeros((3, 1), int))[0])
    for draw in range(3):
        bits = mix((key + mix((step // 2 * 256 + draw) * 0x9E3779B97F4A7C15 % 2**64)) % 2**64)
        radius = math.sqrt(-2 * math.log(1 - (bits >> 24) / 2**40)) * (-1) ** (bits >> 23 & 1)
        angle = math.pi * ((bits % 2**23 + 0.5) / 2**23 - 0.5)
        yield radius * (math.sin(angle) if step % 2 else math.cos(angle))


def test_euler_is_the_papers_step(paul, simulate):
    radius, waist, wavelength, dt, chi = 80e-9, 2e-6, 1064e-9, 2e-7, 0.5
    bead = {"refractive_index": 1.45, "background_absorption": 50, "specific_heat": 700, "t_int": 500}
    paul["particles"]["bead"] |= {**bead, "position": [2e-7, -1e-7, 3e-7], "velocity": [0.01, 0.02, -0.03]}
    paul["forces"]["trap"] |= {"compensation": [5, -3, 0]}
    paul["forces"]["brake"] = {"model": "manual_damping", "rate": [100, 200, 300]}
    paul |= {
        "run": {"duration": 2000 * dt, "dt": dt, "seed": 7, "integrator": "euler"},
        "output": {"interval": 100 * dt},
        "beams": {"tweezer": {"power": 0.1, "wavelength": wavelength, "waist": waist}},
        "feedback": {
            "cooling": {"model": "cold_damping", "rate": 5e3, "axes": "xz", "max_force": 4e-16, "min_speed": 0.01}
        },
        "baths": {"inner": {"model": "internal_coupling", "chi": chi}},
        "radiation": {"model": "gray", "emissivity": 0.5},
    }
    result = simulate(paul).isel(replica=0, particle=0)

    k, molecule = si.BOLTZMANN, 28.97 * si.ATOMIC_MASS
    speed = math.sqrt(8 * k * 300 / (math.pi * molecule))
    gas = 10 * molecule / (k * 300) * speed * (1 + math.pi / 8) / (2200 * radius)
    conductance = 1 / (1 / (0.65 * math.pi * radius**2 * 10 / 300 * speed * 3) + 1 / (4 * math.pi * radius * 0.0263))
    contrast = (1.45**2 - 1) / (1.45**2 + 2)
    dipole = 2 * math.pi * radius**3 * contrast / si.LIGHT_SPEED
    pressure = 8 * math.pi / 3 * (math.tau / wavelength) ** 4 * radius**6 * contrast**2 / si.LIGHT_SPEED

    def intensity(r):
        width = waist**2 * (1 + (r[2] * wavelength / (math.pi * waist**2)) ** 2)
        return 0.2 / (math.pi * width) * np.exp(-2 * (r[0] ** 2 + r[1] ** 2) / width)

    r, v, t_int = np.array([2e-7, -1e-7, 3e-7]), np.array([0.01, 0.02, -0.03]), 500.0
    t_com = MASS * v @ v / (3 * k)
    shift = np.array([1e-9, 0, 0])
    floor = 0.02 * math.sqrt(-dipole * (intensity(r + shift) + intensity(r - shift) - 2 * intensity(r)) / 1e-18 / MASS)
    for step in range(2000):
        optical = dipole * np.array([intensity(r + 1e-30j * axis).imag / 1e-30 for axis in np.eye(3)])
        optical[2] += pressure * intensity(r)
        power = conductance * (300 - t_int) + 50 * MASS / 2200 * intensity(r)
        power += 4 * math.pi * radius**2 * 0.5 * si.STEFAN_BOLTZMANN * (300**4 - t_int**4)
        cooled = math.hypot(v[0], v[2])
        feedback = np.array([1, 0, 1]) * min(5e3, 4e-16 / (MASS * cooled)) * (cooled >= 0.01)
        rates = gas * (1 + chi) + np.array([100, 200, 300]) + feedback
        ac, dc = 6e7 * math.cos(math.tau * 1e4 * step * dt), 0.5 / 16e-6
        electric = CHARGE * (np.array([dc - ac, dc + ac, -2 * dc]) * r + [5, -3, 0])
        sigma = math.sqrt(2 * k * gas * (300 + chi * t_int) / MASS)
        t_int += dt * power / (MASS * 700)
        v = (
            v
            + ((electric + optical) / MASS - rates * v) * dt
            + sigma * math.sqrt(dt) * np.array([*reference_normals(7, step)])
        )
        r = r + v * dt
        t_com += -math.expm1(-max(20, floor, 2 * rates.mean()) * dt) * (MASS * v @ v / (3 * k) - t_com)
        if step % 100 == 99:
            sample = result.isel(time=(step + 1) // 100)
            np.testing.assert_allclose(sample.position, r, rtol=0, atol=1e-6 * 3e-7)
            np.testing.assert_allclose(sample.velocity, v, rtol=0, atol=1e-6 * 0.03)
            assert sample.t_int == pytest.approx(t_int, rel=1e-5)
            assert sample.t_com == pytest.approx(t_com, rel=1e-3)


def test_driven_motion_in_a_dense_gas_has_its_kinetic_energy(spring, simulate):
    """Friction takes a fifth of the velocity in each step, and the force gives it back."""
    spring["forces"]["tone"] = {"model": "uniform_field", "field": [1e5, 0, 0], "frequency": "10 kHz"}
    spring["particles"]["bead"] |= {"position": [0, 0, 0]}
    spring["forces"]["drag"] = {"model": "manual_damping", "rate": "1e6 1/s"}
    result = simulate(spring, {"output.interval": "1 ms"})
    omega, mass = 2e4 * np.pi, 4.7183e-18
    speed = 300 * 1.602177e-19 * 1e5 / mass * omega / abs((2e3 * np.pi) ** 2 - omega**2 + 1e6j * omega)
    assert result.t_kin[-1, 0, 0, 0] == pytest.approx(mass * speed**2 / 2 / 1.380649e-23, rel=0.02)
