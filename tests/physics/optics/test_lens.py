import tomllib
from pathlib import Path

import miepython
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import c, k

import levframe
from levframe.physics.optics import tables as built

REFERENCE = tomllib.loads((Path(__file__).parent / "lens.toml").read_text("utf-8"))
BEAM, BEAD = "beams.tweezer.", "particles.bead."
pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")


def changes_for(case):
    (x, y), index = (complex(*each) for each in case["jones"]), np.atleast_1d(case["index"])
    whole, cross = abs(x) ** 2 + abs(y) ** 2, 2 * x.conjugate() * y
    angle = np.arctan2(cross.real, abs(x) ** 2 - abs(y) ** 2) / 2
    beam = {"power": case["power"], "wavelength": case["wavelength"], "numerical_aperture": case["na"]}
    beam |= {"filling_factor": case["filling"], "ellipticity": cross.imag / whole}
    beam |= {"polarization": [np.cos(angle), np.sin(angle), 0]}
    particle = {"radius": case["radius"], "refractive_index": index[0], "extinction_coefficient": index[1:].sum()}
    particle["density"] = case.get("density", 2200)
    return {BEAM + key: value for key, value in beam.items()} | {BEAD + key: value for key, value in particle.items()}


@pytest.mark.parametrize(("model", "theory"), [("auto", "mie"), ("rayleigh", "dipole")])
@pytest.mark.parametrize("case", REFERENCE["case"], ids=lambda case: case["name"])
def test_a_trap_agrees_with_the_sum_of_plane_waves(focused, bead, case, model, theory):
    true = case[theory]
    drag = {"forces.optical.model": model, "gas.pressure": "10 bar" if "least_damping" in true else "1 mbar"}
    found = bead(focused, changes_for(case) | drag)
    assert found["stable"] == true["trapped"]
    if true["trapped"]:
        assert_allclose(found["frequencies"], true["frequency"], rtol=1e-3)
        assert_allclose(found["equilibrium"], [0, 0, true["z"]], rtol=1e-3, atol=1e-15)
        assert_allclose(found["heating"]["baths.recoil"]["power"], true["recoil_watts"], rtol=1e-3)
        assert found["intensity"]["beams.tweezer"] == pytest.approx(true["intensity"], rel=1e-4)
    else:
        assert found["equilibrium"] is None


@pytest.mark.parametrize("point", REFERENCE["point"])
def test_the_force_off_the_axis(focused, terms_at, point):
    found = terms_at(focused, changes_for(point), point["position"])("force")
    assert_allclose(found, point["force"], atol=1e-4 * np.linalg.norm(point["force"]))


@pytest.mark.parametrize(
    ("changes", "force", "noise", "intensity"),
    [
        (
            {BEAD + "radius": 4e-7, BEAM + "direction": [1, 2, -1], BEAM + "polarization": [1, 0, 1]}
            | {BEAM + "ellipticity": 0.6, BEAM + "spherical_aberration": 0.08, BEAM + "focus": [1e-7, 0, 0]},
            [-3.567954e-11, 9.728353e-11, -1.388475e-10],
            [9.412498e-38, 1.223065e-37, 1.210438e-37],
            1.805221e11,
        ),
        (
            {BEAD + "radius": 2.54e-6, BEAM + "numerical_aperture": 0.95},
            [-2.474970e-11, 1.742643e-11, 9.225022e-13],
            [1.170819e-38, 1.145620e-38, 2.869177e-38],
            3.078421e11,
        ),
    ],
    ids=["tilted and aberrated", "kR = 15"],
)
def test_more_values_of_that_program(focused, terms_at, changes, force, noise, intensity):
    found = terms_at(focused, changes, [2e-7, -1.5e-7, 3.3e-7])
    assert_allclose(found("force"), force, atol=1e-4 * np.linalg.norm(force))
    assert_allclose(found("noise", "baths.recoil"), noise, rtol=1e-4)
    assert found("intensity")[0] == pytest.approx(intensity, rel=1e-4)


def test_the_ratios_that_zheng_measured(focused, bead):
    """arXiv:2002.02320 (second-hand). Nothing is fitted."""
    changes = {BEAM + "numerical_aperture": 0.9, BEAM + "filling_factor": 1.25, BEAD + "radius": 75.4e-9}
    x, y, z = bead(focused, changes | {BEAD + "density": 2020})["frequencies"]
    assert_allclose([y / x, y / z], [1.27, 3.07], rtol=0.1)


def test_an_underfilled_lens_gives_a_gaussian_beam_near_and_far(focused, terms_at):
    waist, length = 1064e-9 / (np.pi * 0.02), 1064e-9 / (np.pi * 0.02**2)
    z = length * np.array([0, 0.1, 0.3, 1, 5, 6.5, -7, 30, -1000])
    width = waist * np.hypot(1, z / length)
    places = np.c_[0.3 * width, 0.4 * width, z]
    found = terms_at(focused, {BEAM + "numerical_aperture": 0.2, BEAM + "filling_factor": 0.1}, places)
    light = 2 * 0.2 / (np.pi * width**2) * np.exp(-0.5)
    assert_allclose(found("intensity")[:, 0], light, rtol=2e-3)
    extinction, scattering, _, asymmetry = miepython.efficiencies(1.45, 140e-9, 1064e-9)
    push = np.pi * 70e-9**2 * (extinction - asymmetry * scattering) * light / c
    assert_allclose(found("force")[[0, -1], 2], push[[0, -1]], rtol=2e-3)


@pytest.mark.parametrize("z", [-40e-6, 18e-6, 100e-6])
def test_all_the_power_passes_far_from_the_focus(focused, terms_at, z):
    rho = np.linspace(0, 2.5 * abs(z), 4000)
    light = terms_at(focused, {}, np.c_[rho, rho, 0 * rho + z * np.sqrt(2)] / np.sqrt(2))("intensity")[:, 0]
    assert np.trapezoid(2 * np.pi * rho * light * abs(z) / np.hypot(rho, z), rho) == pytest.approx(0.2, rel=0.02)


@pytest.mark.parametrize("ray", [(1, 0, 0), (0, 0, 1), (0.3, 0.4, -1)])
def test_the_force_has_no_jump_from_the_polynomial_to_the_table_to_the_rays(focused, terms_at, ray):
    """A fourth difference of a smooth function is tiny, and that of a jump is three times the jump."""
    places = np.outer(np.arange(0, 25e-6, 1e-9), ray) + np.array([3e-8, 0, 0])
    force = terms_at(focused, {BEAD + "radius": 2e-7}, places)("force")
    assert abs(np.diff(force, 4, axis=0)).max() < 1e-7 * abs(force).max()


@pytest.mark.parametrize("pull", [0, 3.2e5, 4e5], ids=["polynomial", "between", "table"])
def test_a_cold_bead_in_vacuum_keeps_its_energy_for_ten_million_steps(focused, pull):
    tables = focused | {"baths": {}, "forces": {"pull": {"model": "gravity", "acceleration": (0, pull, 0)}}}
    changes = {"gas.pressure": 0, BEAD + "t_com": 0.01, "run.duration": 0.5, "run.dt": 5e-8, "output.interval": 0.01}
    energy = levframe.run(levframe.load(tables, changes | {"run.replicas": 1})).t_kin.sum("axis").values.ravel()
    assert energy[-5:].mean() == pytest.approx(energy[1:6].mean(), rel=1e-3)


def test_a_run_agrees_with_the_report_and_its_bits_do_not_depend_on_the_neighbours(focused, bead):
    changes = {BEAM + "power": 0.05, "gas.pressure": "10 mbar", "run.duration": 4e-3, "output.interval": 2e-5}
    scenario = levframe.load(focused, changes | {"run.replicas": 64})
    result = levframe.run(scenario, workers=2)
    spread = result.position.sel(axis="y").std().item()
    assert (abs(result.position.sel(axis="x")) > 0.34 * 1064e-9 / 1.6).any()  # Some are in the table.
    assert spread == pytest.approx(bead(focused, changes)["rms_displacement"][1], rel=0.06)
    assert result.t_kin[:, 1:].mean().item() == pytest.approx(300, rel=0.02)
    fewer = levframe.run(levframe.load(focused, changes | {"run.replicas": 5}), workers=1)
    assert np.array_equal(fewer.position, result.position.isel(replica=slice(5)))


def test_recoil_heats_a_run_as_the_report_says(focused, bead):
    changes = {"gas.pressure": 0, BEAD + "t_com": 0, "run.replicas": 1024, "output.interval": 1e-4}
    gained = levframe.run(levframe.load(focused, changes)).t_kin.isel(time=-1).mean("replica").values.ravel()
    heating = bead(focused, changes)["heating"]["baths.recoil"]["power"]
    assert_allclose(gained, np.array(heating) / k * 0.95e-3, rtol=4 / np.sqrt(1024))


def test_a_ramp_and_noise_of_the_power_build_no_table(focused, bead):
    strong = bead(focused)["frequencies"]
    before = [each.cache_info().misses for each in (built.force_table, built.recoil_table, built.intensity_table)]
    noise = {"model": "fluctuation", "key": BEAM + "power", "relative_rms": 0.01, "correlation_time": 1e-5}
    ramp = [{"at": 0, "ramp": 1e-3, "set": {BEAM + "power": 0.8}}]
    levframe.inspect(levframe.load(focused | {"protocol": ramp, "dynamics": {"noise": noise}}))
    assert_allclose(bead(focused, {BEAM + "power": 0.8})["frequencies"], 2 * np.array(strong), rtol=1e-6)
    assert before == [
        each.cache_info().misses for each in (built.force_table, built.recoil_table, built.intensity_table)
    ]


def test_absorbed_light_pushes(focused, terms_at):
    wide = {BEAM + "numerical_aperture": 0.01, BEAD + "radius": 3e-8}
    clear, dark = (terms_at(focused, wide | {BEAD + "background_absorption": each}, [0, 0, 0]) for each in (0, 1e4))
    heat = dark("power", "heat.laser")
    assert heat == pytest.approx(1e4 * 4 / 3 * np.pi * 3e-8**3 * dark("intensity")[0])
    assert dark("force")[2] - clear("force")[2] == pytest.approx(heat / c, rel=5e-3)


def test_a_small_bead_in_a_gaussian_beam_is_the_dipole(focused, bead):
    for waist in (8e-6, [8e-6, 9e-6]):
        tables = focused | {"beams": {"tweezer": {"power": 200, "wavelength": 1064e-9, "waist": waist}}}
        exact, dipole = (
            bead(tables, {BEAD + "radius": 8e-9, "forces.optical.model": model}) for model in ("mie", "rayleigh")
        )
        assert_allclose(exact["frequencies"], dipole["frequencies"], rtol=0.004)
        assert exact["equilibrium"][2] == pytest.approx(dipole["equilibrium"][2], rel=0.01)
        assert_allclose(*(each["heating"]["baths.recoil"]["power"] for each in (exact, dipole)), rtol=0.01)


def test_what_mie_cannot_do_is_refused_by_name(focused):
    with pytest.raises(levframe.InputError, match=r"particles\.bead\.radius: is too large .* kR = 35\.4 .* 5\.42 µm"):
        levframe.inspect(levframe.load(focused, {BEAD + "radius": 6e-6}))
    with pytest.raises(levframe.InputError, match=r"beams\.tweezer\.numerical_aperture: must be at most 1"):
        levframe.load(focused, {BEAM + "numerical_aperture": 1.3})


def test_the_example_is_silent_and_other_traps_warn(focused, said):
    example = Path(levframe.__file__).parent / "examples/tweezer.toml"
    assert not said("", example) and not levframe.run(levframe.load(example, {"run.duration": 1e-3})).attrs["warnings"]
    held = {"forces.trap": {"model": "harmonic", "frequency": 1e5, "center": [0, 0, 3e-5]}}
    assert "ripples of up to 87%" in said("taken as rays", focused, held)[0]
    oval = {"beams.tweezer": {"power": 1, "wavelength": 1064e-9, "waist": [1e-6, 2e-6]}, "forces.optical.model": "mie"}
    assert said("stretched round one", focused, oval | {BEAD + "radius": 5e-7, **held, "forces.trap.center": [0, 0, 0]})


def test_a_paraxial_beam_tells_of_the_swirl_that_it_lacks(focused, bead, terms_at, said):
    beam = {"beams.tweezer": {"power": 2, "wavelength": 1064e-9, "waist": 2e-6, "ellipticity": 1}}
    changes = beam | {BEAD + "radius": 3e-8, "gas.pressure": "1e-6 mbar"}
    exact = changes | {"forces.optical.model": "mie", "gas.pressure": "1 mbar"}
    found = bead(focused, exact)
    twist = terms_at(focused, exact, [1e-9, 0, found["equilibrium"][2]])("force")[1] / 1e-9
    stated = float(said("swirl", focused, changes)[0].split("over about ")[1].split("/s")[0])
    assert stated == pytest.approx(twist / (found["mass"] * 2 * np.pi * found["frequencies"][0]), rel=0.05)
    assert not said("swirl", focused, changes | {"beams.tweezer.ellipticity": 0.3, "beams.tweezer.waist": [2e-6, 3e-6]})
