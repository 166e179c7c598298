"""Each force against the gradient of its energy, through the compiled terms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import levframe
from levframe.engine.point import Point

ELECTRODES = {"v_pp": 120, "frequency": 1e4, "r0": 1e-3, "z0": 4e-3, "u_up": 3, "u_down": 1, "compensation": [1, 2, 3]}
TILTED = {"waist": [1e-6, 2e-6], "direction": [1, 2, 2], "polarization": [2, -1, 0], "focus": [1e-7, 0, -2e-7]}
FORCES = {
    "paul": {**ELECTRODES, "asymmetry": 0.2},
    "pseudopotential": {**ELECTRODES, "asymmetry": 0.2},
    "quadrupole": {"frequency": 1e4, "ac": [2e7, 3e7, -5e7], "dc": [1e6, -3e6, 2e6], "ac_scale": 0.7, "dc_scale": -2},
    "harmonic": {"frequency": [1e3, 2e3, 3e3], "center": [1e-7, 2e-7, 0]},
    "gravity": {"acceleration": [1, 2, 3]},
    "uniform_field": {"field": [1, -2, 3], "frequency": 700},
}


@pytest.fixture(scope="module")
def point():
    tables = {
        "run": {"duration": 1e-3},
        "gas": {"pressure": 0},
        "particles": {
            "a": {"material": "silica", "radius": 8e-8, "charge": 300, "count": 2, "spacing": 1e-6},
            "b": {"material": "silicon", "radius": 3e-8, "charge": -20, "position": [1e-6, 0, 0]},
        },
        "forces": {"coulomb": {"softening": 3e-7}, **{name: {"model": name, **keys} for name, keys in FORCES.items()}},
        "beams": {"b": {"power": 0.1, "wavelength": 1064e-9, **TILTED}},
    }
    return Point(levframe.load(tables))


def gradient(energy, position):
    steps = 1e-11 * np.eye(9).reshape(9, 3, 3)
    return ((energy(position + steps) - energy(position - steps)).sum(axis=-1) / 2e-11).reshape(3, 3)


POSITIONS = arrays(float, (3, 3), elements=st.floats(-1e-6, 1e-6), unique=True)


@pytest.fixture(scope="module")
def speck():
    """In a lens, and so small that radiation pressure is a millionth of the force."""
    lens = {"model": "lens", "power": 0.1, "wavelength": 1064e-9, "numerical_aperture": 0.8, "ellipticity": 0.4}
    tables = {
        "run": {"duration": 1e-3},
        "gas": {"pressure": 0},
        "particles": {"a": {"material": "silica", "radius": "1 nm", "background_absorption": 0, "count": 3}},
        "beams": {"b": lens | {key: TILTED[key] for key in ("direction", "polarization", "focus")}},
    }
    return Point(levframe.load(tables))


@given(POSITIONS)
def test_mie(speck, position):
    def read(at, function):
        return speck.probes[0].read(0.0, at, np.zeros(3), 300.0).total(function)

    expected = -gradient(lambda at: read(at, "energy"), position)
    steepest = abs(read(np.full((3, 3), 2e-7), "force")).max()
    np.testing.assert_allclose(read(position, "force"), expected, rtol=0, atol=1e-3 * steepest)


def test_every_built_in_force_with_an_energy_is_covered(point, speck, own_registry):
    built_in = next(provider for provider in own_registry.providers if provider.name == "levframe").models["forces"]
    assert built_in.keys() - {slot.model.model for slot in point.schedule.slots + speck.schedule.slots} == {
        "manual_damping"
    }


@pytest.mark.parametrize("name", [*FORCES, "optical"])
@given(position=POSITIONS, t=st.floats(0, 1e-3))
def test_one_particle_forces(point, name, position, t):
    def read(at, function):
        return point.probes[0].read(t, at, np.zeros(3), 300.0).by_term(function)

    force = read(position, "force")[f"forces.{name}"]
    if name == "optical":  # Radiation pressure has no potential.
        particles = [point.setups[0].particles[kind] for kind in "aab"]
        sigma = [8 * np.pi / 3 * (2 * np.pi / 1064e-9) ** 4 * p.radius**6 * abs(p.contrast) ** 2 for p in particles]
        force = force - np.outer(sigma * read(position, "intensity")["beams.b"][:, 0], [1, 2, 2]) / (3 * 299792458)
    expected = -gradient(lambda at: read(at, "energy")[f"forces.{name}"], position)
    np.testing.assert_allclose(force, expected, rtol=0, atol=1e-6 * abs(expected).max() + 1e-30)


@given(POSITIONS)
def test_coulomb(point, position):
    def read(at):
        return point.probes[0].read_pairs(0.0, at, np.zeros(3), 300.0)

    np.testing.assert_allclose(read(position)[0], -gradient(lambda at: read(at)[1], position), rtol=0, atol=1e-16)
