"""Terms that the report has never heard of."""

import math

import attrs
import numpy as np
import pytest
from pytest import approx
from scipy import constants, linalg

import levframe
from levframe.plugin import Caution, Drive, Feedback, Force, kernel, quantity

OMEGA = math.tau * 1e3


@attrs.frozen
class Odd(Force):
    """Per unit mass: a magnetic force, a whirl about z, and a spring along z that is modulated and stiffens."""

    model = "odd"
    cyclotron: float = quantity("1/s", 0.0)
    whirl: float = quantity("1/s^2", 0.0)
    modulation: float = quantity("1/s^2", 0.0)
    cubic: float = quantity("1/s^2/m^2", 0.0)

    def constants(self, setting):
        return {**super().constants(setting), "drive": Drive(7e3)}

    @kernel
    def force(s, c):
        x, y = c.cyclotron * s.vy - c.whirl * s.y, -c.cyclotron * s.vx + c.whirl * s.x
        return s.mass * x, s.mass * y, -s.mass * s.z * (c.modulation * c.drive.sin + c.cubic * s.z**2)


@attrs.frozen
class Pulse(Force):
    model = "pulse"

    @kernel
    def force(s, c):
        return 0.0, 0.0, 1e-18 * (abs(s.t - 5e-3) < 1e-9)


@pytest.fixture
def beside(spring):
    def report(force, changes=None):
        scenario = levframe.load(spring, {"gas.pressure": "0.1 mbar", **(changes or {})})
        return levframe.inspect(attrs.evolve(scenario, forces={**scenario.forces, "mine": force}))

    return report


@pytest.mark.parametrize("pressure", ["0.1 mbar", "1e-14 mbar"])
def test_a_magnetic_force_splits_the_modes_and_does_not_heat(beside, pressure):
    report = beside(Odd(cyclotron=2000.0), {"gas.pressure": pressure})
    middle = math.hypot(OMEGA, 1000)
    assert np.array(report["modes"]) * math.tau == approx([middle - 1000, OMEGA, middle + 1000])
    assert report["particles"][0]["t_kin"] == approx([300] * 3, rel=1e-6)
    assert report["particles"][0]["mathieu_q"] is None


def test_a_whirl_heats_and_then_throws_the_particle_out(beside):
    damping = beside(Odd())["particles"][0]["gas_damping"]
    whirl = 0.8 * damping * OMEGA
    stiffness = np.array([[OMEGA**2, whirl], [-whirl, OMEGA**2]])
    drift = np.block([[np.zeros((2, 2)), np.eye(2)], [-stiffness, -damping * np.eye(2)]])
    expected = linalg.solve_continuous_lyapunov(drift, -np.diag([0, 0, 1, 1]) * 2 * damping * 300)[2, 2]
    assert expected > 800
    assert beside(Odd(whirl=whirl))["particles"][0]["t_kin"] == approx([expected, expected, 300], rel=1e-6)
    assert beside(Odd(whirl=1.01 * damping * OMEGA))["stable"] is False


def test_a_modulated_stiffness_has_mathieu_parameters(beside):
    found, drive = beside(Odd(modulation=1e8))["particles"][0], math.tau * 7e3
    assert found["drive_frequency"] == 7e3
    assert found["mathieu_a"] == approx([4 * OMEGA**2 / drive**2] * 3)
    assert found["mathieu_q"] == approx([0, 0, 2e8 / drive**2])


def test_a_stiffening_spring_warns(beside):
    report = beside(Odd())
    variance = constants.k * 300 / (report["particles"][0]["mass"] * OMEGA**2)
    assert report["particles"][0]["rms_displacement"][2] == approx(math.sqrt(variance)) and not report["warnings"]
    assert "20% off a spring's" in beside(Odd(cubic=OMEGA**2 / (8 * variance)))["warnings"][0]


def test_time_dependence_without_a_drive_is_named(beside):
    first, second = beside(Pulse(), {"run.integrator": "linear"})["warnings"]
    assert first.startswith("forces.mine: it reads the time") and "at t = 0" in first
    assert second.startswith("forces.mine") and "linear integrator cannot" in second


MeasuredDamping = levframe.model("feedback", "measured_damping")
LOOP = {"axis": "x", "frequency": 1e3, "rate": 20}


@pytest.fixture
def warnings_with(spring):
    """The loops below inherit a built-in's name and kernel, so that nothing more is compiled."""

    def warnings(loop):
        scenario = levframe.load(spring, {"gas.pressure": "1e-6 mbar", "forces.trap.frequency": [1e3, 2e3, 3e3]})
        return levframe.inspect(attrs.evolve(scenario, feedback={"loop": loop}))["warnings"]

    return warnings


def test_a_loop_is_told_of_the_modes_that_it_acts_on_and_is_heard(warnings_with):
    class Notched(MeasuredDamping):
        def mode_doubts(self, setting, frequencies):
            assert setting.dt > 0
            yield Caution(f"its notch hides {[round(each) for each in frequencies]} Hz", 50)

    assert warnings_with(Notched(**LOOP | {"axis": "y"}))[0] == "feedback.loop: its notch hides [2000] Hz"


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        ({}, 0),
        ({"frequency": 1030}, 0),
        ({"frequency": 1200}, 1),
        ({"frequency": 1030, "bandwidth": 100}, 1),
        ({"frequency": 1030, "delay": 5 / 1030}, 1),
        ({"axis": [1, 1, 0]}, 2),
    ],
)
def test_a_loop_without_doubts_of_its_own_is_judged_by_the_usual_keys(warnings_with, keys, count):
    class Silent(MeasuredDamping):
        mode_doubts = Feedback.mode_doubts

    found = warnings_with(Silent(**LOOP | keys))
    assert sum("a run will differ" in each for each in found) == count
    assert found == warnings_with(MeasuredDamping(**LOOP | keys))


def test_gas_damping_is_known_by_its_effect_or_by_its_place(spring):
    class Drag(levframe.model("baths", "epstein")):
        effect = ""

    scenario = levframe.load(spring, {"gas.pressure": "0.1 mbar"})
    epstein = scenario.baths["gas"]

    def gas_damping(**baths):
        return levframe.inspect(attrs.evolve(scenario, baths=baths))["particles"][0]["gas_damping"]

    expected = gas_damping(gas=epstein)
    assert gas_damping(gas=None, air=epstein, wall=Drag()) == approx(expected)
    assert gas_damping(gas=Drag()) == approx(expected)
