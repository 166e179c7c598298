import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import levframe
from levframe.plugin import Beam, Force, kernel

LASER = {"power": 0.2, "wavelength": 1064e-9, "source": "laser"}
LENS = LASER | {"model": "lens", "numerical_aperture": 0.8}
OTHER = LENS | {"power": 0.05, "numerical_aperture": 0.6, "filling_factor": 0.7, "polarization": [1, 1, 0]}
OTHER |= {"ellipticity": -0.4, "phase": 1.1, "focus": [0, 0, 5e-7]}
PLACE = [2e-7, -1.5e-7, 3.3e-7]
pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")


@pytest.fixture
def standing(focused):
    beam = LASER | {"waist": 0.7e-6}
    return focused | {"beams": {"out": beam, "back": beam | {"direction": "-z"}}}


def test_two_beams_head_on_make_a_standing_wave(standing, bead, said):
    found = bead(standing, {"particles.bead.radius": 2e-8})
    assert found["frequencies"][2] == pytest.approx(944e3, rel=1e-3)
    assert found["intensity"] == {"beams.out+back": pytest.approx(8 * 0.2 / (np.pi * 0.7e-6**2))}
    x, y, z = found["heating"]["baths.recoil"]["power"]
    assert_allclose([y / x, z / x], [2, 2], rtol=1e-6)  # At an antinode the field has no slope.
    assert not said("", standing)


def test_a_ramp_of_the_phase_is_a_conveyor(standing):
    """A fringe lies where 2kz − 2 arctan(z/z_R) is the returning beam's phase, less a lag towards the focus."""
    ramp = [{"at": 0, "ramp": 1e-3, "set": {"beams.back.phase": 6 * np.pi}}]
    changes = {"particles.bead.t_com": 0, "gas.temperature": 1, "gas.pressure": "10 mbar", "output.interval": 1e-4}
    z = levframe.run(levframe.load(standing | {"protocol": ramp}, changes)).position.sel(axis="z").values.ravel()
    length = np.pi * 0.7e-6**2 / 1064e-9
    phase = 4 * np.pi * z / 1064e-9 - 2 * np.arctan(z / length)
    lag = 2 * np.arctan(z / (z**2 + length**2) / (2 * np.pi / 1064e-9 - length / (z**2 + length**2)))
    assert_allclose(phase + lag, np.linspace(0, 6 * np.pi, 11), atol=0.02)


@pytest.mark.parametrize(
    ("beams", "radius", "force", "noise", "intensity", "tolerance"),
    [
        (
            [LENS | {"ellipticity": 0.3}, OTHER | {"direction": "-z"}],
            3e-7,
            [-6.392641e-11, 5.164401e-11, 4.270883e-11],
            [5.895196e-38, 8.336128e-38, 4.727578e-38],
            4.085576e11,
            1e-4,
        ),
        (
            [LENS | {"ellipticity": 0.3}, OTHER],
            3e-7,
            [-6.616053e-11, 6.010296e-11, 7.268954e-11],
            [5.537911e-38, 7.629253e-38, 6.656297e-38],
            2.921506e11,
            1e-4,
        ),
        (
            [LENS, OTHER | {"direction": "y", "polarization": "x"}],
            5e-8,
            [-3.240860e-13, 9.342859e-13, -6.000381e-13],
            [3.482115e-42, 8.237809e-42, 1.366768e-41],
            3.041642e11,
            0.02,  # From there on it would warn.
        ),
    ],
    ids=["head on", "along", "crossed"],
)
def test_two_lenses_agree_with_a_sum_of_plane_waves(
    focused, terms_at, beams, radius, force, noise, intensity, tolerance
):
    """The values are from the program behind lens.toml, with both beams' waves in one sum."""
    tables = focused | {"beams": dict(zip("ab", beams, strict=True))}
    found = terms_at(tables, {"particles.bead.radius": radius}, PLACE)
    assert_allclose(found("force"), force, atol=tolerance * np.linalg.norm(force))
    assert_allclose(found("noise", "baths.recoil"), noise, rtol=tolerance)
    assert found("intensity")[0] == pytest.approx(intensity, rel=1e-4)


def test_the_fringes_of_crossed_beams_warn_for_a_large_sphere(focused, said):
    tables = focused | {"beams": {"a": LENS, "b": OTHER | {"direction": "y", "polarization": "x"}}}
    assert said("as on a dipole", tables, {"particles.bead.radius": 2e-7})
    assert not said("as on a dipole", tables, {"particles.bead.radius": 3e-8})


def test_a_beam_that_skips_a_particle_makes_no_fringes_for_it(standing):
    particles = dict.fromkeys(("both", "one"), standing["particles"]["bead"])
    report = levframe.inspect(levframe.load(standing | {"particles": particles}, {"beams.back.particles": ["both"]}))
    both, one = (each["intensity"]["beams.out+back"] for each in report["particles"])
    assert both / one == pytest.approx(4, rel=0.02)


@attrs.frozen
class Flat(Beam):
    """A beam as the first release knew them, with keys of its own that are named as the new ones."""

    model = "flat"
    source: str = "laser"

    @kernel
    def intensity(s, c):
        return 1e9, 0.0, 0.0, 0.0


@attrs.frozen
class Push(Force):
    """A term as the first release knew them."""

    model = "push"
    per_beam = True

    def constants(self, setting):
        return {"area": setting.beam.wavelength * setting.beam.waist[0] * setting.beam.flux}

    @kernel
    def force(s, c):
        return 0.0, 0.0, c.area * s.intensity


def test_released_terms_see_a_source_as_one_beam(standing, terms_at):
    scenario = levframe.load(standing, {"beams.back.power": 0.05})
    scenario = attrs.evolve(scenario, forces={"push": Push(), "optical": None}, baths={})
    found = terms_at(scenario, None, [0, 0, 0])
    light = (1 + 0.5) ** 2 * 2 * 0.2 / (np.pi * 0.7e-6**2)
    assert found("force")[2] == pytest.approx(1064e-9 * 0.7e-6 * 0.15 / 0.25 * light)


def test_beams_that_cannot_interfere_or_are_not_for_mie_are_refused(standing):
    with pytest.raises(levframe.InputError, match=r"beams\.back\.wavelength: must be that of beams\.out"):
        levframe.inspect(levframe.load(standing, {"beams.back.wavelength": 1550e-9}))
    scenario = levframe.load(standing | {"beams": {}}, {"forces.optical.model": "mie"})
    with pytest.raises(levframe.InputError, match=r"forces\.optical\.model: Mie theory needs .* not a 'flat'"):
        levframe.inspect(attrs.evolve(scenario, beams={name: Flat(wavelength=1e-6) for name in "ab"}))
