"""What planning refuses and warns of, and how it treats terms that it does not know."""

import math

import attrs
import numpy as np
import pytest

import levframe
from levframe.engine import Plan
from levframe.engine.schedule import Setup
from levframe.physics.beams import Gaussian
from levframe.physics.forces.electrodes import is_stable, mathieu_exponent
from levframe.plugin import Beam, Drive, Force, kernel
from levframe.plugin.jit import reads_time


def plan(tables, changes=None):
    return Plan(levframe.load(tables, changes))


@pytest.mark.parametrize(
    ("path", "model", "default"),
    [
        ("baths.air", "beresnev", "baths.gas"),
        ("baths.Gas", "two_bath", "baths.gas"),
        ("heat.conduction", "free_molecular", "heat.gas"),
        ("heat.absorption", "chord", "heat.laser"),
        ("forces.tweezer", "rayleigh", "forces.optical"),
        ("forces.repulsion", "coulomb", "forces.coulomb"),
    ],
)
def test_a_default_term_and_its_replacement_under_another_name_are_not_added(tweezer, path, model, default):
    changes = {f"{path}.model": model, "particles.bead.count": 2}
    with pytest.raises(levframe.InputError, match=rf"{path}: {default} .* count twice"):
        plan(tweezer, changes)
    Setup(levframe.load(tweezer, changes | {f"{default}.model": "none"})).refuse_twins()


def test_one_effect_may_have_a_model_for_each_particle_and_serves_every_beam(tweezer):
    tweezer["particles"]["other"] = tweezer["particles"]["bead"]
    tweezer["beams"]["probe"] = tweezer["beams"]["tweezer"]
    tweezer["baths"] = {
        "gas": {"particles": ["bead"]},
        "dense": {"model": "beresnev", "particles": ["other"]},
        "inner": {"model": "internal_coupling", "chi": 1},
    }
    setup = Setup(levframe.load(tweezer))
    setup.refuse_twins()
    active = {(key.path, key.beam) for key in setup.active()}
    assert {("baths.gas", None), ("baths.dense", None), ("forces.optical", "beams.probe")} <= active


def test_a_beam_that_is_left_out_takes_its_force_and_heat_with_it(tweezer):
    """They would otherwise act on the other beams' light."""

    class Shuttered(Gaussian):
        def applies(self, setting):
            return False

    scenario = levframe.load(tweezer)
    dark = Shuttered(power=0, wavelength=1e-6, waist=1e-6)
    active = Setup(attrs.evolve(scenario, beams={**scenario.beams, "dark": dark})).active()
    assert active == Setup(scenario).active()


def test_temperatures_beyond_the_material_warn(paul):
    def later(low, high, changes=None):
        found = plan(paul, changes).later_warnings(np.reshape([low, high], (2, 1, 1)))
        return [each for each in found if each.startswith("particles.bead: ")]

    assert not later(200.0, 1900.0)
    assert "reaches 2500 K, and silica melts" in later(300.0, 2500.0)[0]
    assert (
        "polystyrene melts"
        in later(300.0, 400.0, {"particles.bead.shell": {"thickness": 1e-9, "material": "polystyrene"}})[0]
    )
    assert "specific heat of silica" in later(80.0, 300.0)[0]
    assert not later(80.0, 300.0, {"particles.bead.specific_heat": 300})


def test_baoab_says_what_strong_damping_spoils_without_hiding_a_worse_fault(spring):
    changes = {"gas.pressure": "10 mbar", "run.dt": 1e-4, "forces.trap.frequency": 10}
    factor = 43_030e-4 / 2 / math.tanh(43_030e-4 / 2)  # Leimkuhler and Matthews' diffusion constant over the true one.
    assert (
        f"temperatures are right, but positions diffuse and relax {factor:.3g} times"
        in plan(spring, changes).warnings[0]
    )
    assert "stiffness: the result will be wrong" in plan(spring, changes | {"forces.trap.frequency": 2e3}).warnings[0]


def test_a_trap_absurdly_far_from_stability_is_judged_at_once():
    assert mathieu_exponent(-10, 1e4).imag == pytest.approx(abs(mathieu_exponent(-10, 9980).imag), rel=0.01)
    assert not is_stable(mathieu_exponent(-1e11, 1e14))


@attrs.frozen
class Photophoretic(Force):
    model = "photophoretic"
    k: float = 1e-21
    unset: float | None = None

    @kernel
    def force(s, c):
        return c.k * s.t_int, c.k * s.t, 0.0 if math.isnan(c.unset) else c.unset


@pytest.fixture
def pushed(spring):
    return attrs.evolve(levframe.load(spring, {"radiation.model": "none"}), forces={"push": Photophoretic()})


def test_a_force_that_reads_t_int_sees_it_fresh(pushed):
    """T_int relaxes in a few dozen steps. Where nothing reads it, it is updated only every 128."""
    changes = {"gas.pressure": "1 mbar", "particles.bead.t_int": 600, "run.dt": 2e-5}
    assert plan(pushed, changes).groups[0].stride == 1


def test_a_force_that_reads_the_time_warns_of_an_automatic_step(pushed):
    assert "forces.push: the model reads the time" in plan(pushed).warnings[0]
    assert not plan(pushed, {"run.dt": 1e-5}).warnings
    assert not reads_time(lambda s, c: c.t * s.x)


def test_a_protocol_changes_plain_floats(pushed):
    steps = [{"at": 0, "ramp": 1e-2, "set": {"forces.push.k": 0}}, {"at": 5e-3, "set": {"forces.push.unset": 1e-19}}]
    scenario = attrs.evolve(pushed, protocol=[levframe.scenario.Step(**step) for step in steps])
    result = levframe.run(levframe.load(scenario, {"run.dt": 1e-6}))
    momentum = result.velocity[-1, 0, 0].values * 4.71825e-18
    np.testing.assert_allclose(momentum, [1e-21 * 300 * 5e-3, 1e-21 * 1e-4 / 6, 1e-19 * 5e-3], rtol=1e-4)


@attrs.frozen
class Chopped(Beam):
    model = "chopped"

    def constants(self, setting):
        return {"wave": Drive(1e3)}

    @kernel
    def intensity(s, c):
        return 1e10 * (1 + c.wave.cos), 0.0, 0.0, 0.0


def test_the_thermal_integrator_resolves_a_modulated_beam(tweezer):
    """Every sample falls on a crest, so light that was held between samples would heat twice as much."""
    changes = {"run.integrator": "thermal", "gas.pressure": 0, "radiation.model": "none", "output.interval": 1e-3}
    result = levframe.run(attrs.evolve(levframe.load(tweezer, changes), beams={"pump": Chopped(wavelength=1e-6)}))
    assert result.t_int[-1].item() - 300 == pytest.approx(0.05 * 1e10 * 1e-2 / (2200 * 740), rel=1e-6)
