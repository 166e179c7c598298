import math

import miepython
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.special import zeta

from levframe.physics.radiation import Auto, Gray, Mie, Rayleigh, sampling, small_spheres, spectral
from levframe.plugin import InputError, lookup, si

C2 = si.PLANCK * si.LIGHT_SPEED / si.BOLTZMANN
TEMPERATURES = np.array([4, 10, 30, 77, 300, 1000, 3000, 1e4])


def integral(wavelength, cross_section, temperature=TEMPERATURES):
    planck = 1 / np.expm1(np.minimum(C2 / np.outer(temperature, wavelength), 700))
    return 4 * np.trapezoid(
        cross_section * math.tau * si.PLANCK * si.LIGHT_SPEED**2 / wavelength**5 * planck, wavelength
    )


@pytest.mark.parametrize(
    ("term", "radius", "watts"),
    [
        (Rayleigh(), 100e-9, -2.648e-11),
        (Mie(), 100e-9, -2.651e-11),
        (Auto(), 100e-9, -2.651e-11),
        (Gray(emissivity=0.1), 100e-9, -8.658e-11),
        (Rayleigh(), 2e-6, -2.118e-7),
        (Mie(), 2e-6, -9.549e-8),
        (Auto(), 2e-6, -9.549e-8),
    ],
)
def test_a_bead_at_600_k(make, power, near, term, radius, watts):
    assert power(term, make(radius=radius), 600.0) == near(watts, 0.005)


def test_a_constant_index_radiates_as_the_fifth_power(make, near):
    setting = make(infrared={"model": "resonances", "refractive_index": 1.5, "background_extinction": 0.1})
    loss = ((1.5 + 0.1j) ** 2 - 1) / ((1.5 + 0.1j) ** 2 + 2)
    flux = math.tau * si.PLANCK * si.LIGHT_SPEED**2 * 24 * zeta(5) * (TEMPERATURES / C2) ** 5
    exact = 4 * 8 * math.pi**2 * 1e-21 * loss.imag * flux
    assert lookup(Rayleigh().constants(setting)["emitted"], TEMPERATURES) == near(exact, 0.002)


@pytest.mark.parametrize("damping", [1e-3, 1e-4])
def test_a_sharp_resonance_carries_its_oscillator_strength(make, near, damping):
    line = {"wavelength": "20 um", "strength": 3, "damping": damping}
    setting = make(infrared={"model": "resonances", "refractive_index": 1, "resonances": [line]}, radius=20e-9)
    # (ε − 1)/(ε + 2) = 1/(2 − f² − igf) with f = λ₀/λ, whose imaginary part has the area π/(2√2).
    peak = 20e-6 / math.sqrt(2)
    area = 8 * math.pi**2 * 8e-24 / peak * math.pi / (2 * math.sqrt(2)) * peak**2 / 20e-6
    exact = 4 * area * math.tau * si.PLANCK * si.LIGHT_SPEED**2 / peak**5 / math.expm1(C2 / peak / 300)
    assert [term.emitted_power(300.0, setting) for term in (Rayleigh(), Auto())] == near([exact] * 2, 0.003)


@pytest.mark.parametrize(("material", "radius"), [("silica", 500e-9), ("gold", 50e-9), ("yb_ylf", 2e-6)])
def test_tables_match_mie_theory_summed_at_every_wavelength(make, near, material, radius):
    setting = make(material=material, radius=radius)
    known, index = setting.particle.infrared.optical_constants()
    wavelength = np.geomspace(max(known[0], 5e-8), known[-1], 3000)
    extinction, scattering, *_ = miepython.efficiencies_mx(
        np.interp(wavelength, known, index).conj(), math.tau * radius / wavelength
    )
    exact = integral(wavelength, math.pi * radius**2 * (extinction - scattering))
    assert lookup(Auto().constants(setting)["emitted"], TEMPERATURES) == near(exact, 0.005)


def test_wiscombe_case_14(near):
    wavelength = np.geomspace(1e-6, 2e-6, 5)
    found = sampling.mie_efficiency(wavelength, np.full(5, 1.5 + 1j), np.ones(5), np.ones(5))
    assert found == near(2.336321 - 0.6634538, 1e-5)


@pytest.mark.parametrize("material", ["gold", "yb_ylf"])
def test_auto_follows_mie_through_the_change_of_formula(make, near, material):
    for radius in np.geomspace(0.3e-9, 60e-9, 7):
        setting = make(material=material, radius=radius)
        assert Auto().emitted_power(TEMPERATURES, setting) == near(Mie().emitted_power(TEMPERATURES, setting), 1e-3)


def test_band_and_ir_scale(make, near):
    setting = make()
    wavelength = np.geomspace(8e-6, 12e-6, 2000)
    index = np.interp(wavelength, *setting.particle.infrared.optical_constants())
    permittivity = (index.real + 0.5j * index.imag) ** 2
    exact = integral(wavelength, 8 * math.pi**2 * 1e-21 / wavelength * ((permittivity - 1) / (permittivity + 2)).imag)
    term = Rayleigh(band=["8 um", "12 um"], ir_scale=0.5)
    assert term.emitted_power(TEMPERATURES[3:], setting) == near(exact[3:], 1e-3)
    assert Auto(ir_scale=0).emitted_power(300.0, setting) < 1e-100


@given(st.floats(1, 5000), st.sampled_from([Gray, Rayleigh, Auto]))
def test_heat_flows_towards_the_colder_and_stops_at_the_walls_temperature(make, power, walls, model):
    below, level, above = (power(model(temperature=walls), make(), walls * factor) for factor in (0.99, 1, 1.01))
    assert below > level == 0 > above


def test_effective_emissivity(make, near):
    setting = make()
    emitted = Gray(emissivity=0.3).emitted_power(500.0, setting)
    assert setting.particle.effective_emissivity(emitted, 500.0) == near(0.3)


def test_a_shell_radiates_too(make, near):
    coated = make(material="diamond", shell={"thickness": "99 nm", "material": "silica"})
    assert Auto().emitted_power(600.0, coated) == near(Auto().emitted_power(600.0, make()), 1e-3)


def test_the_disk_cache_changes_no_bit_and_may_be_damaged(make, tmp_path, monkeypatch):
    monkeypatch.setenv("LEVFRAME_CACHE_DIR", str(tmp_path))

    def fresh():
        spectral._curve.cache_clear()
        return Auto().emitted_power(TEMPERATURES, make(radius=33e-9)).tolist()

    first = fresh()
    (file,) = tmp_path.rglob("*.npy")
    assert fresh() == first
    file.write_bytes(file.read_bytes()[:200])
    assert fresh() == first


@pytest.mark.parametrize(
    ("term", "keys", "words"),
    [
        (Auto(), {"gas": {"temperature": 4}}, "thermal spectrum at 4 K"),
        (Auto(), {"infrared": "main/SiO2/Kischkat"}, "from 1.538 to 14.29 µm"),
        (Auto(band=["1 um", "12 um"]), {}, "within `band`"),
        (Rayleigh(), {"radius": 2e-6}, "too large for the Rayleigh"),
        (Rayleigh(), {"material": "gold", "radius": 20e-9}, "too large for the Rayleigh"),
        (Auto(), {"material": "diamond", "radius": 10e-6}, "resonator"),
    ],
)
def test_warnings(make, term, keys, words):
    assert any(words in warning for warning in term.warnings(make(**keys)))


@pytest.mark.parametrize("keys", [{}, {"t_int": 1500}, {"t_int": 600, "gas": {"temperature": 4}}, {"radius": 2e-6}])
def test_ordinary_settings_do_not_warn(make, keys):
    assert not list(Auto().warnings(make(**keys)))


@pytest.mark.parametrize(
    ("infrared", "message"),
    [
        ({"model": "none"}, "particle.infrared: is needed"),
        ("main/SiO2/Fanta", "particle.infrared.page: .*Franta"),
        ("main/SiO3/Franta", "nearest books are .*main/SiO"),
        ("main/SiO2/Malitson", "gives no extinction"),
        ({"model": "preset"}, "gives no optical constants"),
    ],
)
def test_bad_optical_constants_are_named(make, infrared, message):
    with pytest.raises(InputError, match=message):
        Auto().constants(make(infrared=infrared))


def test_bad_bands_are_refused(make):
    with pytest.raises(InputError, match="shorter wavelength first"):
        Auto(band=["100 um", "1 um"])
    with pytest.raises(InputError, match="band: is outside"):
        Auto(band=["1 mm", "2 mm"]).constants(make())


@given(st.floats(0.05, 6), st.floats(-6, 0.8), st.floats(0.02, 3))
def test_small_spheres_absorb_as_miepython_says(real, loss, size):
    index = complex(real, 10**loss)
    assume(0.1 <= abs(index) * size <= small_spheres.LARGEST)
    extinction, scattering, *_ = miepython.efficiencies_mx(index.conjugate(), size)
    beside_a_larger = small_spheres.absorption_efficiency(np.array([index, 1.1]), np.array([size, 18]))
    assert beside_a_larger[0] == pytest.approx(extinction - scattering, rel=1e-7)
