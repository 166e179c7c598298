import miepython
import numpy as np
import pytest

import levframe

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")


def crystal(model, radius, **changes):
    """Unsaturated, and with all that it absorbs turned to heat."""
    particle = {"material": "yb_yag", "radius": radius, "quantum_efficiency": 0, "saturation_intensity": "none"}
    tables = {
        "run": {"duration": 1, "integrator": "thermal"},
        "gas": {"pressure": "1 mbar"},
        "particles": {"crystal": particle | {"background_absorption": 0}},
        "beams": {"pump": {"power": 0.1, "wavelength": 1030e-9, "waist": 3e-4}},
        "heat": {"laser": {"model": model}},
    }
    return levframe.load(tables, {key.replace("__", "."): value for key, value in changes.items()})


def heat(scenario):
    return levframe.inspect(scenario)["particles"][0]["starting_heat"]["heat.laser"]


@pytest.mark.parametrize(("radius", "ratio"), [(50e-9, 1.58), (100e-9, 1.28), (250e-9, 0.40)])
def test_the_incident_light_is_not_the_light_inside(radius, ratio):
    assert heat(crystal("thin", radius)) / heat(crystal("mie", radius)) == pytest.approx(ratio, abs=0.01)


@pytest.mark.parametrize(("radius", "amplitude"), [(3e-8, 1e3), (7e-7, 1e3), (7e-7, 3e5), (3e-6, 1e6)])
def test_a_plane_wave_is_absorbed_as_miepython_says(radius, amplitude):
    band = {"model": "bands", "bands": [{"center": 1030e-9, "width": 2e-8, "amplitude": amplitude}]}
    scenario = crystal("mie", radius, particles__crystal__absorption=band)
    particle = scenario.resolved_particles()["crystal"]
    index = particle.refractive_index - 1j * particle.active_absorption(1030e-9, 300).item() * 1030e-9 / (4 * np.pi)
    extinction, scattering, _, _ = miepython.efficiencies(index, 2 * radius, 1030e-9)
    assert heat(scenario) == pytest.approx((extinction - scattering) * radius**2 * 2 * 0.1 / 3e-4**2, rel=1e-3)


def test_the_background_keeps_its_meaning():
    changes = {"particles__crystal__material": "silica", "particles__crystal__background_absorption": 3}
    assert heat(crystal("mie", 3e-7, **changes)) == pytest.approx(heat(crystal("thin", 3e-7, **changes)), rel=1e-4)


def test_a_large_sphere_in_a_lens_absorbs_as_a_sum_of_plane_waves_says():
    """The last point of optics/lens.toml, whose index has the imaginary part 0.01."""
    band = {"model": "bands", "bands": [{"center": 1064e-9, "width": 2e-8, "amplitude": 4 * np.pi * 0.01 / 1064e-9}]}
    angle = np.arctan2(0.6, 0.66) / 2
    lens = {"model": "lens", "power": 0.1, "wavelength": 1064e-9, "numerical_aperture": 0.95, "filling_factor": 2}
    lens |= {"polarization": [np.cos(angle), np.sin(angle), 0], "ellipticity": 1 / 1.34}
    keys = {"absorption": band, "refractive_index": 1.45, "position": [-4e-7, 2e-7, -3e-7]}
    scenario = crystal(
        "mie", 6e-7, beams__pump=lens, **{f"particles__crystal__{key}": each for key, each in keys.items()}
    )
    assert heat(scenario) == pytest.approx(1.01858e-2, rel=0.02)  # The shading is that of a plane wave.


def test_the_ions_saturate_by_the_light_inside():
    """Far above saturation each ion emits once in a lifetime, however the light gets in."""
    bright = {"particles__crystal__saturation_intensity": "auto", "beams__pump__waist": 1e-5, "beams__pump__power": 1e3}
    assert heat(crystal("mie", 5e-8, **bright)) == pytest.approx(heat(crystal("thin", 5e-8, **bright)), rel=1e-3)


@pytest.mark.parametrize("model", ["thin", "chord"])
def test_the_papers_models_say_when_they_are_far_off(model):
    def warnings(scenario):
        return [each for each in levframe.inspect(scenario)["warnings"] if "Mie theory" in each]

    (message,) = warnings(crystal(model, 250e-9, beams__pump__power=300))
    exact = levframe.inspect(crystal("mie", 250e-9, beams__pump__power=300))["particles"][0]["steady_t_int"]
    assert float(message.split("settles at about ")[1].split()[0]) == pytest.approx(exact, rel=0.01)
    assert 'heat.laser.model = "mie"' in message
    assert not warnings(crystal(model, 130e-9, beams__pump__power=1))
    assert all("rough preset" in each for each in levframe.inspect(crystal("mie", 250e-9))["warnings"])


def test_the_background_of_a_sphere_that_holds_the_focus_has_no_resonance():
    """Every ray runs along a diameter. This sphere rings in a plane wave, but a focus does not excite that."""
    radius = 3088.5e-9
    lens = {"model": "lens", "power": 0.2, "wavelength": 1064e-9, "numerical_aperture": 0.8}
    keys = {"particles__crystal__material": "silica", "particles__crystal__background_absorption": 0.05}
    assert heat(crystal("mie", radius, beams__pump=lens, **keys)) == pytest.approx(0.2 * 0.05 * 2 * radius, rel=0.02)


def test_gold_absorbs_by_its_index():
    keys = {"particles__crystal": {"material": "gold", "radius": 5e-8}, "beams__pump__wavelength": 1064e-9}
    gold = crystal("mie", 5e-8, **keys).resolved_particles()["crystal"]
    index = gold.refractive_index - 1j * gold.extinction_coefficient
    extinction, scattering, _, _ = miepython.efficiencies(index, 1e-7, 1064e-9)
    assert heat(crystal("mie", 5e-8, **keys)) == pytest.approx(
        (extinction - scattering) * 5e-8**2 * 0.2 / 3e-4**2, rel=1e-3
    )
