import miepython
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from levframe.physics.optics import responses
from levframe.physics.optics.sphere import Sphere, plane_wave_area
from levframe.plugin import Shell

indices = st.builds(complex, st.floats(0.2, 3.5), st.sampled_from([0, 1e-3, 0.3, 7]))


@given(st.floats(0.05, 32), indices, st.floats(0.05, 0.99))
def test_a_coat_of_the_same_index_changes_nothing(size, index, share):
    plain, coated = Sphere(size, index), Sphere(size, index, index, share)
    assert_allclose(coated.coefficients, plain.coefficients, atol=1e-8 * abs(plain.coefficients).max() + 1e-14)
    assert_allclose(coated.absorbed, 4 * (plain.coefficients.real - abs(plain.coefficients) ** 2), atol=1e-8)
    assert (coated.absorbed_in_core <= coated.absorbed + 1e-12).all()


@given(st.floats(0.1, 20), indices, st.floats(0.3, 0.99))
def test_a_coat_of_vacuum_leaves_the_core(size, index, share):
    core, coated = Sphere(size * share, index), Sphere(size, index, 1 + 0j, share)
    assert_allclose(coated.coefficients[:, : core.order], core.coefficients, atol=1e-8)
    assert_allclose(coated.absorbed_in_core[:, : core.order], core.absorbed, atol=1e-8)


@given(indices, indices, st.floats(0.1, 0.9))
def test_a_small_coated_sphere_is_the_electrostatic_one(core, shell, share):
    permittivity = Shell(thickness=1 - share).permittivity(core**2, shell**2, 1.0)
    dipole = -2j / 3 * 1e-12 * (permittivity - 1) / (permittivity + 2)
    assert Sphere(1e-4, core, shell, share).coefficients[0, 0] == pytest.approx(dipole, rel=1e-3, abs=1e-18)


def test_a_coated_sphere_of_bohren_and_huffman():
    """The sample output of their program BHCOAT: radii of 0.171 and 6.265 µm at 3 µm."""
    sphere = Sphere(2 * np.pi * 6.265 / 3, 1.59 + 0.66j, 1.409 + 0.1747j, 0.171 / 6.265)
    area = np.pi * sphere.size**2
    assert plane_wave_area(4 * sphere.coefficients.real) / area == pytest.approx(2.32803, rel=1e-5)
    assert plane_wave_area(4 * abs(sphere.coefficients) ** 2) / area == pytest.approx(1.14341, rel=1e-5)


@pytest.mark.parametrize(("size", "index"), [(0.3, 1.45), (0.5, 0.26 + 7j), (4, 3.5 + 0.01j), (15, 1.45)])
def test_a_plane_wave_pushes_as_miepython_says(size, index):
    extinction, scattering, _, asymmetry = miepython.efficiencies_mx(np.conj(index), size)
    push = responses.in_a_plane_wave(responses.potential_and_push(Sphere(size, complex(index))))[3, 0]
    assert push == pytest.approx(np.pi * size**2 * (extinction - asymmetry * scattering), rel=1e-8)
