"""No cliffs: the steps of an assembled kernel work in whole vectors. Most kernels here are those of other tests."""

import math
from importlib.resources import files

import attrs
import numpy as np
import pytest
from llvmlite import binding

import levframe
from levframe import physics
from levframe.engine import Plan
from levframe.engine.codegen.assembled import scalar_work, verdict
from levframe.plugin import Force, kernel

pytestmark = [
    pytest.mark.skipif(not binding.get_host_cpu_features().get("avx2"), reason="LLVM needs AVX2 to choose vectors"),
    pytest.mark.filterwarnings("ignore::levframe.ValidityWarning"),
]
EXAMPLES = files("levframe") / "examples"


def said(scenario):
    (group,) = Plan(scenario).groups
    return verdict(group.layout, group.kernel, group.eager)


@pytest.mark.parametrize("name", sorted(each.name for each in EXAMPLES.iterdir() if each.name.endswith(".toml")))
def test_every_example(name):
    scenario = levframe.load(EXAMPLES / name)
    shorter = {key: values[:1] for key, values in scenario.sweep.items() if isinstance(values, list | tuple)}
    first, *notes = said(attrs.evolve(scenario, sweep=shorter))
    assert first.startswith("Not vectorised, by design" if scenario.run.integrator == "thermal" else "Vectorised")
    assert bool(notes) == (name == "tweezer.toml") and all("by design" in note for note in notes)


@pytest.mark.parametrize("replicas", [2, 40])
def test_pair_forces_across_particles_and_across_systems(paul, replicas):
    assert said(levframe.load(paul, {"particles.bead.count": 3, "run.replicas": replicas}))[0].startswith("Vectorised")


def test_every_built_in_term_that_the_steps_call_in_one_kernel(paul):
    """Baths and heat skip steps, `coulomb` needs a second particle, and driven keys would take long to plan here."""
    trap, light = paul["forces"]["trap"], {"power": 0.2, "wavelength": 1064e-9}
    loop = {"model": "measured_damping", "rate": 100, "frequency": 1e5, "imprecision": 1e-12, "delay": 1e-5}
    paul["forces"] |= {
        "averaged": trap | {"model": "pseudopotential"},
        "second": {"model": "quadrupole", "frequency": 2e4, "ac": [1e6, -1e6, 0]},
        "spring": {"model": "harmonic", "frequency": 1e3},
        "field": {"model": "uniform_field", "field": [1, 0, 0], "frequency": 1e3},
        "gravity": {"model": "gravity"},
        "drag": {"model": "manual_damping", "rate": 10},
    }
    paul["beams"] = {
        "paraxial": light | {"waist": [0.75e-6, 0.9e-6]},
        "focused": light | {"model": "lens", "numerical_aperture": 0.8},
    }
    paul["feedback"] = {name: loop | {"axis": axis} for name, axis in zip("xyz", np.eye(3).tolist(), strict=True)}
    paul["feedback"]["locked"] = {"model": "parametric", "depth": 0.01, "frequency": 1e5, "axis": [1, 0, 0]}
    paul["feedback"]["capped"] = {"model": "cold_damping", "rate": 100, "max_force": 1e-15}
    changes = {"run.replicas": 32, "run.dt": 1e-7, "radiation.model": "none", "heat.laser.model": "none"}
    (group,) = Plan(levframe.load(paul, changes)).groups
    models = [*physics.beams.MODELS, *physics.forces.MODELS, *physics.feedback.MODELS]
    left_out = {each.model for each in models} - {slot.model.model for slot in group.layout.schedule.slots}
    assert left_out == {"coulomb", "auto"}  # `auto` stands for `rayleigh` and `mie`.
    assert group.eager and scalar_work(group.kernel, group.eager) == []


def test_every_built_in_dynamics(paul):
    noise = {"model": "fluctuation", "key": "forces.trap.v_ac", "relative_rms": 0.01, "correlation_time": 1e-5}
    paul["dynamics"] = {"noise": noise, "jumps": {"model": "charging", "gain": 1, "loss": 1}}
    assert {each["model"] for each in paul["dynamics"].values()} == {each.model for each in physics.dynamics.MODELS}
    changes = {"run.replicas": 32, "radiation.model": "none", "heat.gas.model": "none"}
    assert said(levframe.load(paul, changes)) == ["Vectorised, 32 lanes wide."]


@attrs.frozen
class Well(Force):
    model = "well"

    def constants(self, setting):
        return {"k": 1e-10}

    @kernel
    def force(s, c):
        return -c.k * s.x * math.exp(-1e12 * s.x**2), -c.k * s.y, -c.k * s.z


@attrs.frozen
class Guarded(Well):
    @kernel
    def force(s, c):
        if s.x > 1:
            print(s.x)
        return -c.k * s.x, -c.k * s.y, -c.k * s.z


@pytest.mark.parametrize(("term", "cause"), [(Well(), "exp calls the C library"), (Guarded(), "it prints")])
def test_a_term_is_blamed(spring, term, cause):
    changes = {"run.replicas": 32, "radiation.model": "none", "heat.gas.model": "none"}
    scenario = levframe.load(spring, changes)
    first, blamed = said(attrs.evolve(scenario, forces={**scenario.forces, "extra": term}))
    assert first.startswith("Not vectorised: `move`")
    assert blamed.startswith("forces.extra: in `force`") and cause in blamed
