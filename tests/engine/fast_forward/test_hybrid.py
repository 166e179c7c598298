"""Loops and a cavity in driven traps, where they are far faster than the drive or tie particles together."""

import math

import attrs
import numpy as np
import pytest
from pytest import approx

import levframe
from levframe.analysis import predicted_psd
from levframe.engine import Buffer, Plan, stepper
from levframe.engine.integrators.fast_forward.fixed_baths import FixedBaths
from levframe.plugin import Dynamics, Variable, cos, kernel, quantity, sin

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")


@pytest.fixture
def hybrid(paul):
    loop = {"model": "measured_damping", "rate": 2e3, "efficiency": 0.1, "delay": "0.3 us"}
    return paul | {
        "run": {"duration": 60, "replicas": 16, "seed": 1, "integrator": "linear"},
        "output": {"interval": 0.1},
        "gas": {"pressure": "1e-8 mbar"},
        "particles": {"bead": paul["particles"]["bead"] | {"background_absorption": "0.01 1/m"}},
        "beams": {"tweezer": {"power": "600 mW", "wavelength": "1064 nm", "waist": ["0.75 um", "0.9 um"]}},
        "baths": {"recoil": {"model": "photon_recoil"}},
        "feedback": {axis: loop | {"axis": axis} for axis in "xyz"},
    }


def recorded(scenario):
    plan = Plan(scenario)
    buffer = Buffer(plan, plan.samples)
    stepper(plan, range(plan.systems)).advance(plan.samples[-1] * plan.groups[0].every, buffer)
    return buffer.arrays


def test_a_minute_of_cooling_has_the_predicted_variance_and_the_scatter_of_its_damping(hybrid):
    scenario = levframe.load(hybrid)
    result = levframe.run(scenario).isel(time=slice(2, None), particle=0)
    assert not result.attrs["warnings"]
    bead, spectrum = levframe.inspect(scenario)["particles"][0], predicted_psd(scenario)
    variance, count = spectrum.integrate("frequency").values.ravel(), result.t_kin[..., 0].size
    assert result.position.var(["time", "replica"]).values == approx(variance, rel=4 * math.sqrt(2 / count), abs=0)
    mean, scatter = (each(["time", "replica"]).values for each in (result.t_kin.mean, result.t_kin.std))
    assert mean == approx(bead["t_kin"], rel=0.02)  # The report leaves out the lag of the filters.
    assert scatter / mean == approx(np.sqrt(2 / (np.array(bead["damping"]) * 0.1)), rel=0.04)
    # The cloud is so small that the bead has the light of the very focus.
    assert result.t_int[-1].values == approx(bead["steady_t_int"], rel=1e-4)


def test_samples_out_of_step_with_the_drive_are_interpolated_to_the_same_result(hybrid, monkeypatch):
    changes = {"forces.trap.frequency": "63000 rad/s", "forces.trap.compensation": [3e3, 0, 0], "run.duration": 4.5e-4}
    changes |= {"output.interval": 1.5e-4, "particles.bead.t_com": 1e-3}

    def run():
        return recorded(levframe.load(hybrid, changes))

    tables, make = [], FixedBaths._table
    monkeypatch.setattr(FixedBaths, "_table", lambda *given: tables.append(make(*given)) or tables[-1])
    tabled = run()
    assert tables and None not in tables
    monkeypatch.setattr(FixedBaths, "_table", lambda *given: None)
    direct = run()
    for name in ("position", "t_kin", "feedback_x_signal", "feedback_x_force"):
        assert tabled[name] == approx(direct[name], abs=1e-4 * direct[name][1:].std()), name


def test_doubling_gives_what_every_step_gives(hybrid, monkeypatch):
    changes = {"forces.trap.compensation": [3e3, 0, 0], "run.duration": "30 us", "output.interval": "15 us"}

    def run():
        cold = {"particles.bead.t_com": 1e-3, "output.variables": ["velocity"]}
        return recorded(levframe.load(hybrid, changes | cold))["velocity"]

    doubled = run()
    monkeypatch.setattr(FixedBaths, "doubling", None)
    monkeypatch.setattr(FixedBaths, "growth", lambda self: 0.0)  # It would take every step of a whole period.
    assert doubled == approx(run(), abs=1e-5 * abs(doubled).max())


def test_an_hour_with_the_loops_off_neither_heats_nor_damps(hybrid):
    changes = {"gas.pressure": 0, "run.duration": 3600, "output.interval": 360, "run.replicas": 1}
    changes |= {f"feedback.{axis}.rate": 0 for axis in "xyz"}
    plan = Plan(levframe.load(hybrid, changes))
    matrix = stepper(plan, [0])._parts[0][0].sample_steps(range(1, 2))[0].step[:, :2, :2]
    assert np.linalg.det(matrix) == approx(1, abs=1e-5)


@attrs.frozen
class Cavity(Dynamics):
    """A mode that the particles drive through the sum of their x, with a detuning near their secular frequency."""

    model = "slow_cavity"
    scope = "system"
    sums = {"total": Variable("m")}
    pull: float = quantity("N/m")
    detuning: float = quantity("1/s", 7e3)

    def variables(self, setting):
        return {"a": Variable("m", 0j)}

    @kernel
    def gather(s, c, m):
        return s.x

    @kernel
    def flow(s, c, m):
        return -2e3j * m.total

    @kernel
    def decay(s, c, m):
        return complex(2e3, c.detuning)

    @kernel
    def diffusion(s, c, m):
        return 1e-8

    @kernel
    def force(s, c, m):
        return -c.pull * m.a.real, 0.0, 0.0


def pair_in_a_cavity(paul, changes, cavity):
    loop = {"model": "measured_damping", "axis": [1, 0, 1], "rate": 1e3, "frequency": 1e3, "imprecision": 2e-8}
    tables = paul | {"feedback": {"loop": loop | {"delay": "50 us"}}}
    cold = {"gas.temperature": 3, "gas.pressure": "1e-3 mbar", "particles.bead.count": 2, "run.replicas": 512}
    scenario = levframe.load(tables, cold | {"output.interval": "2.03 ms", "run.duration": "20.3 ms"} | changes)
    return attrs.evolve(scenario, dynamics={"cavity": cavity})


def test_a_pair_with_a_cavity_and_loops_in_a_paul_trap_has_the_moments_of_baoab(paul):
    found = []
    for integrator in ("linear", "baoab"):
        result = levframe.run(pair_in_a_cavity(paul, {"run.integrator": integrator}, Cavity(pull=2e-11)))
        x, t_kin = result.position.values[..., 0], result.t_kin.values[..., 0]
        a, signal = result.dynamics_cavity_a_real.values, result.feedback_loop_force.values
        other = x[..., ::-1]
        moments = [x * x, x * other, x * a, a * a, signal**2, t_kin, t_kin**2, t_kin * t_kin[..., ::-1]]
        moments = np.array([*moments, result.t_kin.values[..., 2], result.t_com.values])[:, 1:].mean(axis=(1, 3))
        found.append((moments.mean(axis=1), moments.var(axis=1) / 512))
    (linear, variance), (stepped, other_variance) = found
    assert (abs(linear - stepped) < 4 * np.sqrt(variance + other_variance)).all()
    assert abs(linear[2]) > 4 * math.sqrt(variance[2])  # The cavity takes part.


def test_a_cavity_that_heats_is_refused(paul):
    changes = {"run.integrator": "linear", "run.duration": 1, "feedback.loop.rate": 0, "run.replicas": 1}
    with pytest.raises(levframe.InputError, match=r"grows e-fold in .*dynamics\.cavity"):
        levframe.run(pair_in_a_cavity(paul, changes, Cavity(pull=2e-11, detuning=-7e3)))


@attrs.frozen
class StandingWave(Dynamics):
    """A cavity that a particle fills by scattering at a phase off its node, so that the mean field pulls and traps."""

    model = "standing_wave"
    scope = "system"
    sums = {"scattered": Variable("")}
    strength: float = quantity("N")
    linewidth: float = quantity("1/s", 3e4)

    def variables(self, setting):
        return {"a": Variable("", 0j)}

    @kernel
    def gather(s, c, m):
        return cos(1e6 * s.x + 0.7)

    @kernel
    def flow(s, c, m):
        return -1j * c.linewidth * m.scattered

    @kernel
    def decay(s, c, m):
        return complex(c.linewidth, c.linewidth)

    @kernel
    def force(s, c, m):
        return c.strength * m.a.real * sin(1e6 * s.x + 0.7), 0.0, 0.0


def test_a_cavity_s_mean_field_shifts_and_stiffens_the_trap(spring):
    """Against the nonlinear equations. A step of the coupling moves the point that they are linearised about."""
    from scipy.integrate import solve_ivp

    mass, omega, strengths = 2200 * 4 / 3 * math.pi * 80e-9**3, math.tau * 1e3, (4e-17, 4.1e-17)

    def rates(t, state):
        x, v, a = state[0].real, state[1].real, state[2]
        force = strengths[int(t > 4e-3)] * a.real * math.sin(1e6 * x + 0.7)
        return [v, force / mass - omega**2 * x, -3e4j * math.cos(1e6 * x + 0.7) - 3e4 * (1 + 1j) * a]

    def run(cavity, position, *protocol):
        changes = {"run.integrator": "linear", "output.interval": "0.1 ms", "particles.bead.position": [position, 0, 0]}
        scenario = levframe.load(spring, changes)
        return levframe.run(attrs.evolve(scenario, dynamics={"cavity": cavity}, protocol=protocol))

    step = levframe.Step(at=4e-3, set={"dynamics.cavity.strength": strengths[1]})
    result = run(StandingWave(strength=strengths[0]), -4.8e-8, step)
    times, x = result.time.values, result.position.values[:, 0, 0, 0]
    exact = solve_ivp(rates, (0, times[-1]), [-4.8e-8, 0, 0j], t_eval=times, rtol=1e-8, atol=1e-17).y
    assert x == approx(exact[0].real, abs=0.02 * np.ptp(x))
    assert result.dynamics_cavity_a_real.values.ravel() == approx(exact[2].real, abs=1e-3)
    assert not any("settle they" in each for each in result.attrs["warnings"])
    slow = run(StandingWave(strength=strengths[0], linewidth=100), 0.0)
    assert any("as its variables settle they change a frequency by" in each for each in slow.attrs["warnings"])
