"""`run.initial`, against Boltzmann's law and against what a long stay in the gas leaves."""

import numpy as np
import pytest
from scipy.integrate import quad

import levframe
from levframe.engine import Plan
from levframe.engine.stepping.start import starting_state
from levframe.plugin import si

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")


def drawn(scenario):
    plan = Plan(scenario)
    return starting_state(plan, np.arange(plan.systems))[:3]


def assert_mean(values, expected, slack=0.0):
    """Over replicas, the first axis, to four standard errors."""
    values = np.asarray(values)
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    np.testing.assert_array_less(abs(values.mean(axis=0) - expected), 4 * error + slack * np.abs(expected))


def t_kin(result):
    return result.t_kin[1:].mean(["time", "particle"]).values


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 300),
        ({"particles.bead.t_com": "1 mK", "gas.pressure": 0}, 1e-3),
        ({"particles.bead.radius": "105 nm", "beams.tweezer.power": "600 mW"}, 300),
        ({"run.integrator": "linear"}, 300),
    ],
)
def test_a_tweezer_in_vacuum_starts_in_equipartition(fault, changes, expected):
    result = levframe.run(fault("start_tweezer", {"run.duration": "0.2 ms", "run.replicas": 2048, **changes}))
    assert_mean(t_kin(result), expected)
    assert (result.bound == 1).all()


@pytest.mark.parametrize("changes", [{}, {"run.integrator": "linear"}, {"particles.bead.count": 3}])
def test_a_paul_trap_starts_with_its_micromotion(fault, changes):
    scenario = fault("start_paul", {"run.duration": "10 ms", "run.replicas": 2048, **changes})
    result = levframe.run(scenario)
    expected = np.mean([each["t_kin"] for each in levframe.inspect(scenario)["particles"]], axis=0)
    np.testing.assert_allclose(expected, [660, 660, 300], rtol=0.01)
    assert_mean(t_kin(result), expected)
    assert_mean(result.t_com[0].mean("particle"), expected.mean())


def test_the_wings_of_a_shallow_beam_are_boltzmanns(tweezer):
    """Without radiation pressure, and with springs on two axes, the third is one integral."""
    beam = tweezer["beams"]["tweezer"] | {"power": "10 mW"}
    tweezer["beams"] = {"one": beam, "other": beam | {"direction": "-z", "wavelength": "1064.001 nm"}}
    tweezer["forces"] = {"trap": {"model": "harmonic", "frequency": [0, "10 MHz", "10 MHz"]}}
    position, _, _ = drawn(levframe.load(tweezer, {"run.replicas": 20_000}))
    contrast = (1.45**2 - 1) / (1.45**2 + 2)
    depth = 2 * np.pi * 70e-9**3 * contrast / si.LIGHT_SPEED * 2 * 0.02 / (np.pi * 0.7e-6**2) / (si.BOLTZMANN * 300)
    moments = [quad(lambda x, n=n: x**n * np.exp(depth * np.expm1(-2 * x * x)), 0, 1.1)[0] for n in (0, 2)]
    assert moments[1] / moments[0] > 1.15 / (4 * depth)  # A Gaussian would not do.
    assert_mean((position[:, 0, 0] / 0.7e-6) ** 2, moments[1] / moments[0])


def test_a_melted_crystal_obeys_the_virial_theorem(fault):
    """⟨r·∇U⟩ = 3NkT, which a Gaussian about the crystal misses by far."""
    scenario = fault("encounter", {"particles.bead.position": None, "run.replicas": 1024})
    position, _, _ = drawn(scenario)
    mass = 2000 * 4 / 3 * np.pi * 70e-9**3
    springs = (mass * (2 * np.pi * np.array([10e3, 11e3, 3e3]) * position) ** 2).sum(axis=(1, 2))
    first, second = np.triu_indices(5, 1)
    apart = np.linalg.norm(position[:, first] - position[:, second], axis=-1)
    coulomb = ((2 * si.ELEMENTARY_CHARGE) ** 2 / (4 * np.pi * si.EPSILON_0 * apart)).sum(axis=1)
    assert_mean((springs - coulomb) / (si.BOLTZMANN * 300), 15)


def test_thick_gas_widens_the_start_as_it_does_the_run(fault):
    changes = {"forces.trap.model": "paul", "run.replicas": 4096, "run.duration": "0.1 ms", "output.start": 0}
    result = levframe.run(fault("thick_gas", changes | {"output.interval": "10 us"}))
    assert_mean((result.position[1:, :, 0, 0] ** 2).mean("time"), 10.1e-6**2, slack=0.01)


@pytest.mark.parametrize("integrator", ["baoab", "linear"])
def test_steady_has_each_mode_and_t_int_in_balance(fault, integrator):
    cooling = {"model": "cold_damping", "rate": [1, 2, 4]}
    changes = {
        "run.initial": "steady",
        "run.integrator": integrator,
        "run.duration": "0.2 ms",
        "feedback.loop": cooling,
    }
    result = levframe.run(fault("start_tweezer", changes))
    gas = levframe.inspect(fault("start_tweezer"))["particles"][0]["gas_damping"]
    assert_mean(t_kin(result), 300 * gas / (gas + np.array([1, 2, 4])))
    np.testing.assert_allclose(result.t_int, result.t_int[0, 0, 0].item(), rtol=1e-5)
    assert result.t_int[0, 0, 0] == pytest.approx(775, rel=0.01)
    assert not any("on its way" in each for each in result.attrs["warnings"])


def test_steady_under_the_thermal_integrator(simulate, tweezer):
    result = simulate(tweezer, {"run.integrator": "thermal", "run.initial": "steady", "gas.pressure": "1e-3 mbar"})
    assert result.t_int[0] > 600
    np.testing.assert_allclose(result.t_int, result.t_int[-1].item(), rtol=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {"run.initial": "given"},
        {"particles.bead.position": [0, 0, 0]},
        {"particles.bead.position.z": 0},
        {"particles.bead.velocity": [0, 0, 0], "particles.bead.t_com": 300},
    ],
)
def test_given_starts_at_the_position(fault, changes):
    scenario = fault("start_tweezer", changes)
    for each in (scenario, levframe.scenario.loads(levframe.dumps(scenario))):
        position, velocity, _ = drawn(each)
        assert not position.any() and velocity.all()


def test_a_position_that_is_not_named_stays_so(fault):
    scenario = levframe.load(fault("start_tweezer"), {"particles.bead.radius": "60 nm"})
    assert scenario.particles["bead"].position == (0, 0, 0)
    assert drawn(levframe.scenario.loads(levframe.dumps(scenario)))[0].all()


def test_thermal_finds_the_well_that_the_position_leads_to(tweezer):
    tweezer["beams"]["far"] = tweezer["beams"]["tweezer"] | {"focus": ["20 um", 0, 0]}
    changes = {"run.initial": "thermal", "particles.bead.position": ["19.7 um", 0, 0], "particles.bead.t_com": 0}
    position, velocity, _ = drawn(levframe.load(tweezer, changes))
    np.testing.assert_allclose(position[0, 0], [20e-6, 0, 158.3e-9], atol=3e-10)
    assert not velocity.any()


def test_a_quench_at_zero_finds_the_state_from_before_it(spring):
    del spring["particles"]["bead"]["position"]
    spring["protocol"] = [{"at": 0, "set": {"forces.trap.frequency": "3 kHz"}}]
    result = levframe.run(levframe.load(spring, {"particles.bead.t_com": 300, "run.replicas": 2048}))
    assert_mean(t_kin(result), 300 * (1 + 9) / 2)


def test_without_an_equilibrium_the_start_is_given(paul):
    unstable = {"forces.trap.v_ac": "200 V", "run.replicas": 4}
    assert not drawn(levframe.load(paul, unstable))[0].any()
    assert not any("run.initial" in each for each in levframe.inspect(levframe.load(paul, unstable))["warnings"])
    report = levframe.inspect(levframe.load(paul, unstable | {"run.initial": "thermal"}))
    assert any(each.startswith("run.initial: the thermal state needs a stable") for each in report["warnings"])


def test_a_free_axis_has_only_its_velocity_drawn(paul):
    position, velocity, _ = drawn(levframe.load(paul, {"forces.trap.u_endcap": 0, "run.replicas": 8}))
    assert position[..., :2].all() and not position[..., 2].any() and velocity.all()


def test_each_point_of_a_sweep_has_its_own_state(spring):
    del spring["particles"]["bead"]["position"]
    sweep = {"forces.trap.frequency": [1e3, 4e3], "particles.bead.t_com": [3, 300]}
    position, _, _ = drawn(levframe.load(spring, {"sweep": sweep, "run.replicas": 2048}))
    expected = si.BOLTZMANN * np.outer((2 * np.pi * np.array([1e3, 4e3])) ** -2, [3, 300]) / 4.7183e-18
    assert_mean((position.reshape(2, 2, -1) ** 2).transpose(2, 0, 1), expected)


@pytest.mark.parametrize(("name", "changes"), [("start_tweezer", {}), ("start_paul", {"particles.bead.count": 3})])
def test_a_draw_does_not_depend_on_the_others(fault, name, changes):
    plan = Plan(fault(name, {"run.replicas": 50, **changes}))
    for whole, some in zip(starting_state(plan, np.arange(50)), starting_state(plan, np.array([7, 31])), strict=True):
        np.testing.assert_array_equal(whole[[7, 31]], some)


@pytest.mark.parametrize("power", ["200 mW", "110 mW", "50 mW"])
def test_a_tweezer_starts_as_the_gas_would_leave_it(simulate, tweezer, power):
    changes = {"beams.tweezer.power": power, "gas.pressure": "30 mbar", "run.replicas": 8192, "run.duration": "0.2 ms"}
    position = simulate(tweezer, changes | {"output.interval": "50 us"}).position[:, :, 0].values
    start, later = position[0], position[2:]
    assert_mean(start - later.mean(axis=0), 0)
    assert_mean(start**2 - (later**2).mean(axis=0), 0)


@pytest.mark.parametrize(("pressure", "warns"), [("1e-6 mbar", True), ("1 mbar", False)])
def test_a_crystal_too_large_to_analyse_warns_where_that_shows(paul, pressure, warns):
    report = levframe.inspect(levframe.load(paul, {"particles.bead.count": 101, "gas.pressure": pressure}))
    assert any(each.startswith("run.initial: the thermal state cannot be") for each in report["warnings"]) == warns
