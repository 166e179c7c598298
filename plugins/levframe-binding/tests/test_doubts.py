"""The warnings, and the couplings in a lens. Most are given their forecast, so that nothing compiles."""

import math
import re

import attrs
import miepython
import numpy as np
import pytest
from levframe_binding import OpticalBinding
from levframe_binding.force import BindingReport
from levframe_binding.multipoles import amplitude_error
from pytest import approx

import levframe
from levframe.plugin import Beam, Forecast, Setting, si

BEAD = {"material": "silica", "refractive_index": 1.45, "density": 1850}
BEAM = {"power": 0.4, "wavelength": 1064e-9, "waist": 730e-9, "polarization": "y"}


class Sheet(Beam):
    model = "sheet"


def tables(places, radius=105e-9, beams=None):
    beams = beams or [{"focus": at, "source": f"laser {n}"} for n, at in enumerate(places)]
    return {
        "run": {"duration": "10 ms"},
        "gas": {"pressure": "1.5 mbar"},
        "particles": {f"bead{n}": BEAD | {"radius": radius, "position": at} for n, at in enumerate(places)},
        "beams": {
            f"beam{n}": {key: value for key, value in (BEAM | keys).items() if value is not None}
            for n, keys in enumerate(beams)
        },
    }


def first_of(places, radius=105e-9, beams=({"waist": 2e-3, "power": 3e6},), terms=None, **known):
    """The setting and the forecast of the first of some beads. By default one wide beam is as bright as a tweezer."""
    scenario = levframe.load(tables(places, radius, beams))
    terms = {f"beams.{name}": beam for name, beam in scenario.beams.items()} | (terms or {})
    lights = tuple(term for term in terms.values() if isinstance(term, Beam))
    setting = Setting(scenario.resolved_particles()["bead0"], scenario.gas, beams=lights, terms=terms)
    known = {"frequencies": (2e5, 2e5, 5e4), "damping": (6e3,) * 3, "t_secular": (1.0,) * 3, "stable": True} | known
    first, *rest = (Forecast(position=tuple(at), run_duration=0.01, **known) for at in places)
    return setting, attrs.evolve(first, others=lambda: [(f"bead{n}", setting, each) for n, each in enumerate(rest, 1)])


def apart(distance, direction=(1, 0, 0)):
    return [[0.0, 0.0, 0.0], [distance * each for each in direction]]


def when_on(*given, terms=None, **keys):
    return list(BindingReport().doubts(*first_of(*given, terms={"forces.b": OpticalBinding()} | (terms or {}), **keys)))


def when_off(*given, **keys):
    return list(OpticalBinding.if_left_out(*first_of(*given, **keys)))


def about(words, messages):
    (message,) = (each for each in messages if words in each)
    return message


def test_the_report_warns_once_when_it_is_off_and_not_when_it_is_declined():
    places = apart(3.15e-6)
    forgotten = tables(places, beams=[{"focus": at} for at in places])
    message = about("optical binding", levframe.inspect(levframe.load(forgotten))["warnings"])
    assert 'forces.optical_binding.model = "optical_binding"' in message and 'source = "laser"' in message
    for silent in (levframe.load(tables(places)), levframe.load(forgotten, {"forces.optical_binding.model": "none"})):
        assert not any("binding" in each for each in levframe.inspect(silent)["warnings"])


def test_it_is_missed_only_where_it_changes_something():
    assert "modes mix" in about("left out", when_off(apart(1e-5)))
    assert not when_off(apart(3e-4))
    assert when_off(apart(3e-4), damping=(1.0,) * 3)
    assert not when_off(apart(3.15e-6), radius=2e-8)
    assert not when_off(apart(0.0))
    assert not when_off(apart(3.15e-6), beams=[{"power": 0}])
    assert not when_off(apart(3.15e-6), frequencies=(math.nan,) * 3)


def test_in_a_soft_trap_the_depth_of_the_wells_counts():
    soft = {"frequencies": (1e3,) * 3, "t_secular": (300.0,) * 3}
    assert "kT deep" in about("left out", when_off(apart(1e-5), **soft))
    assert not when_off(apart(1e-5), beams=[{"waist": 2e-3, "power": 1e3}], **soft)


def test_a_forgotten_source_is_named():
    places = apart(3.15e-6)
    unnamed = [{"focus": at} for at in places]
    assert "beams.beam0 and beams.beam1" in about("name one `source`", when_on(places, beams=unnamed))
    assert 'source = "mine"' in about("`source`", when_on(places, beams=[unnamed[0] | {"source": "mine"}, unnamed[1]]))
    assert not when_on(places, beams=[unnamed[0] | {"wavelength": 1064.001e-9}, unnamed[1]])
    assert not when_on(places, beams=[each | {"source": str(each)} for each in unnamed])


def test_the_couplings_in_the_vector_field_of_a_lens(dipoles):
    places = np.array([[1e-7, 5e-8, 3e-7], [-4e-7, 6e-7, -2e-7]])
    lens = {"model": "lens", "waist": None, "numerical_aperture": 0.8, "polarization": "x", "ellipticity": 0.6}
    setting, forecast = first_of(places.tolist(), 8e-8, [lens], {"forces.b": OpticalBinding()})
    found = BindingReport().results(setting, forecast)
    field = dipoles.lens(0.4, 0.8, [math.sqrt(0.9), 1j * math.sqrt(0.1), 0])
    pulls = dipoles.stiffness(places, [dipoles.polarizability(8e-8)] * 2, field)
    forward, back = np.diagonal(pulls[0, :, 1]), np.diagonal(pulls[1, :, 0])
    for key, expected in (("conservative", forward + back), ("nonreciprocal", forward - back)):
        np.testing.assert_allclose(found[f"binding_{key}"], expected / 2, atol=2e-3 * abs(forward).max())


def test_sound_input_is_silent():
    assert not when_on(apart(3.15e-6))


def test_the_stated_error_of_the_lowest_order_bounds_the_true_one_closely(dipoles):
    """Both the couplings and their error swing with the distance. The couplings' peak is k²|p|²|G|/2."""
    radius, shares = 160e-9, []
    for distance in np.linspace(0.5e-6, 1.2e-6, 8):
        stated = about("more than once", when_on(apart(distance), radius)).size
        given = np.array(apart(distance)), [dipoles.polarizability(radius)] * 2, dipoles.gaussian((0, 0, 0), waist=2e-3)
        lowest, exact = dipoles.stiffness(*given), dipoles.stiffness(*given, all_orders=True)
        dipole = abs(given[1][0] * given[2](np.zeros(3))).max()
        peak = (dipoles.k * dipole) ** 2 * abs(dipoles.green(given[0][1])).max() / 2
        shares.append(abs(lowest - exact).max() / peak / stated)
    assert 1 / 3 < max(shares) < 1


@pytest.mark.parametrize("cosine", [-0.8, 0.0, 0.5, 1.0])
def test_the_error_of_a_dipole_is_that_of_mies_amplitudes(dipoles, cosine):
    particle = first_of(apart(1e-5), 1.8e-7)[0].particle
    exact = miepython.S1_S2(1.45, dipoles.k * 1.8e-7, np.array([cosine]), norm="wiscombe")
    dipole = -1j * dipoles.k**3 * dipoles.polarizability(1.8e-7) / (4 * math.pi * si.EPSILON_0)
    for in_plane, (amplitude,) in enumerate(exact):
        expected = abs(amplitude.conjugate() - dipole * cosine**in_plane) / abs(dipole)
        assert amplitude_error(particle, dipoles.k, cosine, in_plane) == approx(expected, rel=1e-4)


def test_a_sphere_scatters_forwards_more_than_a_dipole():
    assert 0.15 < about("point dipole", when_on(apart(5e-6, (0, 0, 1)))).size < 0.25
    assert not when_on(apart(5e-6, (0, 0, 1)), 6e-8)


def test_thermal_motion_blurs_the_coupling(dipoles):
    """The phase is k (z₁ − z₂), and the binding stiffens that motion."""
    hot = {"frequencies": (1e7, 1e7, 5e4), "t_secular": (600.0,) * 3}
    light = dipoles.gaussian((0, 0, 0), power=3e6, waist=2e-3)
    between = dipoles.stiffness(np.array(apart(3.15e-6)), [dipoles.polarizability(105e-9)] * 2, light)[0, 2, 1, 2]
    spring = 1850 * 4 / 3 * math.pi * 105e-9**3 * (math.tau * 5e4) ** 2
    expected = 1 - math.exp(-(dipoles.k**2) * si.BOLTZMANN * 600 / (spring + 2 * between))
    assert about("blurs", when_on(apart(3.15e-6), **hot)).size == approx(expected, rel=1e-3)


def test_what_is_left_out_is_said():
    assert about("overlaps", when_on(apart(2e-7))).size == math.inf
    mass = 1850 * 4 / 3 * math.pi * 105e-9**3
    recoil = {"heating": (1e-20,) * 3, "recoil_noise": (4e-20 * mass,) * 3}
    assert re.search(r"off by 17%", about("recoil", when_on(apart(1.5e-6), **recoil)))
    dark = {"beams.sheet": Sheet(wavelength=1e-6)}
    intensity = {"beams.beam0": 1.0, "beams.sheet": 1.0}
    assert "50% of the light" in about("no field", when_on(apart(3.15e-6), terms=dark, intensity=intensity))
