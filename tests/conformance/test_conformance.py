import math

import attrs
import numpy as np
import pytest

from levframe.plugin import (
    Bath,
    Beam,
    DataFile,
    Feedback,
    Force,
    Material,
    Outline,
    PairForce,
    Particle,
    SpectralSource,
    ThermalChannel,
    check,
    exp,
    kernel,
    option,
    quantity,
)
from levframe.plugin.entries import from_table
from levframe.plugin.registry import registry

PAUL = {"v_ac": 60, "frequency": 1e4, "r0": 1e-3, "z0": 3e-3, "u_up": 5, "u_down": 6, "compensation": [1, 2, 3]}
LOOP = {"axis": "x", "frequency": 1e5, "imprecision": 1e-12, "sample_rate": 1e6, "delay": 1e-7}
TYPICAL = {
    "beams.gaussian": {"wavelength": 1e-6, "power": 0.1, "waist": [1e-6, 2e-6], "direction": [0, 1, 1], "phase": 2},
    "beams.lens": {"wavelength": 1e-6, "power": 0.1, "numerical_aperture": 0.8, "ellipticity": 0.5, "direction": "y"},
    "forces.harmonic": {"frequency": [1e5, 2e5, 3e5]},
    "forces.manual_damping": {"rate": 10},
    "forces.paul": {**PAUL, "asymmetry": 0.1},
    "forces.pseudopotential": {**PAUL, "asymmetry": 0.1},
    "forces.quadrupole": {"frequency": 1e4, "ac": [2e7, 3e7, -5e7], "dc": [1e5, -3e5, 2e5], "bounds": 1e-3},
    "forces.uniform_field": {"field": [1, 2, 3], "frequency": 1e3},
    "feedback.cold_damping": {"rate": 100, "max_force": 1e-18},
    "feedback.measured_damping": {**LOOP, "rate": 1e3},
    "feedback.parametric": {**LOOP, "depth": 0.01},
    "baths.field_noise": {"density": 1e-5},
    "baths.internal_coupling": {"chi": 0.1},
    "dynamics.charging": {"gain": 30, "loss": 10},
    "dynamics.fluctuation": {"key": "gas.pressure", "rms": "0.2 mbar", "correlation_time": 1e-3},
    "radiation.gray": {"emissivity": 0.1},
    "spectra.bands": {"bands": [{"center": 1e-6, "width": 1e-8, "amplitude": 100}]},
    "spectra.database": {"page": "main/SiO2/Franta"},
    "spectra.preset": {"name": "yb_ylf"},
    "spectra.resonances": {
        "refractive_index": 1.4,
        "resonances": [{"wavelength": 9e-6, "strength": 1, "damping": 0.1}],
    },
    "spectra.table": {"file": DataFile("a.csv", b"wavelength (nm),absorption (1/cm)\n900,1\n1000,2\n1100,1\n")},
}
BUILT_IN = {
    f"{family}.{name}": model
    for provider in registry().providers
    if provider.name == "levframe"
    for family, models in provider.models.items()
    for name, model in models.items()
}


@pytest.mark.filterwarnings("error::levframe.plugin.keys.errors.PluginWarning")
@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_conforms(name):
    model = BUILT_IN[name]
    lit = {"beam": from_table(BUILT_IN["beams.lens"], TYPICAL["beams.lens"])} if name == "forces.mie" else {}
    check(model if issubclass(model, Material) else from_table(model, TYPICAL.get(name, {})), **lit)


@pytest.mark.parametrize("name", ["heat.thin", "heat.chord"])
def test_laser_heating_conforms_for_an_active_particle(name):
    particle = Particle(material="yb_ylf", radius=2e-7, saturation_intensity=1e9)
    check(BUILT_IN[name](), particle=particle, beam=Beam(wavelength=1.02e-6))


@attrs.frozen
class Spring(Force):
    """F = −kz"""

    model = "spring"
    k: float = quantity("N/m", 1e-6)

    @kernel
    def force(s, c):
        return 0.0, 0.0, -c.k * s.z


def variant(base=Spring, **members):
    members = {
        name: kernel(each) if name in getattr(base, "kernel_functions", ()) else each for name, each in members.items()
    }
    annotations = members.pop("types", {})
    return attrs.frozen(
        type("Variant", (base,), {"__doc__": "A.", "model": "a", "__annotations__": annotations, **members})
    )


def library_exp(s, c):
    ours = exp(-(s.x**2))
    return 0.0, ours, math.exp(-(s.z**2))


def fractional_power(s, c):
    return 0.0, 0.0, abs(s.z) ** 1.7


def open_loop(s, c):
    size = abs(s.z)
    while size > 1e-9:
        size /= 2
    return 0.0, 0.0, size


def draws(s, c):
    return 0.0, 0.0, np.random.normal()


@pytest.mark.parametrize(
    ("force", "line", "advice"),
    [
        (library_exp, 2, "Use levframe.plugin.exp"),
        (fractional_power, 1, "exp(y * log(x))"),
        (open_loop, 2, "a loop"),
        (draws, 1, "Bath"),
    ],
)
def test_says_what_stops_vectorising(force, line, advice):
    term = variant(force=force)()
    with pytest.raises(AssertionError, match="vectorises") as caught:
        check(term)
    assert f"line {force.__code__.co_firstlineno + line}:" in str(caught.value)
    assert advice in str(caught.value)
    check(term, vectorises=False)


def flat_beam(s, c):
    return exp(-1e12 * s.x**2), 0.0, 0.0, 0.0


@pytest.mark.parametrize(
    ("model", "problem"),
    [
        (variant(k=quantity("N/um", 1.0), types={"k": float}), "units: `k`: 'N/um' is not a coherent"),
        (variant(gain=option(1.0), types={"gain": float}), "units: `gain` has none"),
        (variant(__doc__=None), "card"),
        (variant(name=attrs.field(default="a", converter="{}!".format), types={"name": str}), "round trip: `name`"),
        (variant(force=lambda s, c: (0.0, 0.0, c.kk)), "compiles: .*no 'kk'"),
        (variant(force=lambda s, c: (0.0, 0.0, s.z / abs(s.z))), r"finite: `force` gives \(0, 0, nan\) at \(0, 0, 0\)"),
        (variant(energy=lambda s, c: 0.501 * c.k * s.z**2), "energy: `force` is not minus the gradient"),
        (variant(energy=lambda s, c: -0.5 * c.k * s.z**2), "energy"),
        (variant(warnings=lambda self, setting: "too hot"), "warnings"),
        (variant(apparatus_outline=lambda self: [(0, 0, 0), (0, 0, 1)]), "must return an Outline"),
        (variant(apparatus_outline=lambda self: Outline(lines=[(0, 0, 0), (0, 0, 1)])), "two or more finite points"),
        (variant(apparatus_outline=lambda self: Outline(rods=(1e-3, 0))), "two positive lengths"),
        (variant(apparatus_outline=lambda self: Outline(waists=(1e-6, 1e-6))), "only a beam"),
        (variant(strength_keys="k"), "strength_keys"),
        (variant(strength_keys=("stiffness",)), "strength_keys"),
        (variant(is_ac_trap=lambda self: True), "is_ac_trap"),
        (variant(constants=lambda self, s: {"k": 1.0} | ({"q": 1.0} if s.particle.charge else {})), "constants"),
        (variant(Bath, noise=lambda s, c: (0.0, 0.0, s.z)), "sign: `noise`"),
        (variant(PairForce, pair_force=lambda s, other, c: (0.0, 0.0, s.charge * (s.z - other.z))), "third law"),
        (variant(Beam, intensity=flat_beam, wavelength=quantity("m", 1e-6), types={"wavelength": float}), "gradient"),
        (variant(Feedback, respond=lambda s, c, m, n: ((0.0, 0.0, 0.0), ()), signals={"y": "m"}), "signals: 'y'"),
        (variant(SpectralSource, absorption=lambda self, w, t, p: np.ones(w.size)), "shape"),
        (variant(SpectralSource, absorption=lambda self, w, t, p: np.exp(1e3 / t[:, None] + w)), "finite: .* 0.125 K"),
        (variant(SpectralSource), "serves no role"),
    ],
)
def test_finds(model, problem):
    with pytest.raises(AssertionError, match=problem):
        check(model())


def test_finds_a_loops_doubt_that_is_not_yielded():
    model = variant(BUILT_IN["feedback.cold_damping"], mode_doubts=lambda self, setting, frequencies: "mistuned")
    with pytest.raises(AssertionError, match="mode_doubts: it must yield"):
        check(model(rate=100))


def test_a_right_energy_passes():
    check(variant(energy=lambda s, c: 0.5 * c.k * s.z**2 + 1e-20)())


def test_finds_the_mistakes_of_a_material():
    class Salt(Material):
        """NaCl"""

        model = "salt"
        density, specific_heat, refractive_indx = 2.17, 880.0, 1.53
        sources = {"density": "in g/cm³"}

    with pytest.raises(AssertionError, match=r"(?s)`refractive_indx` is not a key.*`specific_heat`.*units: `density`"):
        check(Salt)


def test_a_term_needs_values():
    with pytest.raises(TypeError, match=r"check\(Spring\(...\)\)"):
        check(Spring)


def shared(s, c):
    return s.intensity, 0, 0


def test_a_channel_may_pool_its_beams():
    check(variant(ThermalChannel, per_beam=True, pooled=shared, power=lambda s, c, p: s.intensity / (1 + p[0]))())


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"power": lambda s, c: 0.0}, r"power must take \(s, c, pooled\)"),
        ({"pooled": lambda s, c: s.intensity}, "pooled must return a tuple of 3 numbers"),
        ({"power": lambda s, c, p: s.intensity / p[0]}, "finite: `power` gives"),
        ({"per_beam": False}, "needs `per_beam = True`"),
        ({"doubts": lambda self, setting, forecast: "Too hot"}, "doubts: it must yield"),
    ],
)
def test_mistakes_in_a_pooling_channel(members, message):
    sound = {"per_beam": True, "pooled": shared, "power": lambda s, c, p: 1e-20 * p[0]}
    with pytest.raises(AssertionError, match=message):
        check(variant(ThermalChannel, **sound | members)())


def test_a_subclass_of_a_pooling_channel_may_bring_a_plain_power():
    check(variant(BUILT_IN["heat.thin"], power=lambda s, c: c.background * s.intensity)())
