import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from levframe_rotation.orientations import Distribution, Potential
from levframe_rotation.shapes import SPHERE_FRICTION, shape_of
from scipy.spatial.transform import Rotation
from scipy.special import dawsn

RATIOS = st.floats(0.1, 10)
SEEDED = settings(derandomize=True, deadline=None, max_examples=15, database=None)


def test_a_sphere_has_epsteins_drag_and_clausius_and_mossottis_polarisability():
    sphere = shape_of("sphere", (1.0, 1.0))
    assert sphere.friction == pytest.approx([16 * math.pi / 3 * (1 + math.pi / 8)] * 3) == [SPHERE_FRICTION] * 3
    assert sphere.turning_friction == pytest.approx([8 * math.pi / 3] * 3)
    assert sphere.susceptibility(2 + 1j) == pytest.approx([3 * (1 + 1j) / (4 + 1j)] * 3)
    assert sphere.inertia == pytest.approx([0.4] * 3)


@SEEDED
@given(RATIOS, RATIOS)
def test_any_ellipsoid_has_legendres_area_and_factors_that_sum_to_one(first, second):
    from scipy.special import elliprg

    shape = shape_of("ellipsoid", (first, second))
    half_axes = (first * second) ** (1 / 3) / np.array([first, second, 1])
    assert shape.area == pytest.approx(elliprg(*half_axes**-2.0), rel=1e-5)
    assert (1 / shape.susceptibility(2.0) - 1).sum() == pytest.approx(1)


def test_a_dumbbell_has_the_friction_of_molecules_followed_from_sphere_to_sphere():
    """By Green and Kubo, the friction is the rate of molecules times their mean square kick, over 2kT."""
    random, count = np.random.default_rng(0), 1_000_000

    def leaving(normal):
        """Velocities through a surface, in units of √(kT/m)."""
        free = random.normal(size=normal.shape)
        along = random.rayleigh(size=(len(normal), 1)) - (free * normal).sum(axis=1, keepdims=True)
        return free + along * normal

    normal = random.normal(size=(count, 3))
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    centre = np.tile([0.0, 0.0, 1.0], (count, 1))

    def distance_to_the_other(place, velocity, centre):
        along = -((place + centre) * velocity).sum(axis=1) / (velocity**2).sum(axis=1)
        inside = (1 - ((place + centre + along[:, None] * velocity) ** 2).sum(axis=1)) / (velocity**2).sum(axis=1)
        return np.where((inside > 0) & (along > 0), along - np.sqrt(abs(inside)), np.nan)

    place, arriving = centre + normal, -leaving(normal)
    seen = np.isnan(distance_to_the_other(place, -arriving, centre))
    place, centre, arriving = place[seen], centre[seen], arriving[seen]
    kick, moving = np.c_[arriving, np.cross(place, arriving)], np.arange(seen.sum())
    while moving.size:
        velocity = leaving(place - centre)
        time = distance_to_the_other(place, velocity, centre)
        gone = np.isnan(time)
        kick[moving[gone]] -= np.c_[velocity, np.cross(place, velocity)][gone]
        moving, place, centre = moving[~gone], (place + time[:, None] * velocity)[~gone], -centre[~gone]
    friction = 8 * math.pi * (kick**2).sum(axis=0) / count / 2
    shape, radius = shape_of("dumbbell", (2.0, 2.0)), 0.5 ** (1 / 3)
    assert np.r_[shape.friction / radius**2, shape.turning_friction / radius**4] == pytest.approx(friction, rel=0.006)
    assert shape.view == pytest.approx(1 - seen.mean(), abs=1e-3)


@pytest.mark.parametrize("depth", [0.3, 20, 1e6])
def test_alignment_is_maier_and_saupes(depth):
    axis = np.array([2, 1, 2]) / 3
    wells = np.multiply.outer([0, 0, depth], np.outer(axis, axis))
    squares = Distribution(Potential(wells, np.zeros(3), np.zeros(3), True), 1.0).squares
    expected = 1 / (2 * math.sqrt(depth) * dawsn(math.sqrt(depth))) - 1 / (2 * depth)
    assert 1 - axis @ squares[2] @ axis == pytest.approx(1 - expected, rel=3e-3)


@SEEDED
@given(st.integers(0, 1000))
def test_any_potential_gives_the_means_of_weighted_random_orientations(seed):
    random = np.random.default_rng(seed)
    wells = random.normal(size=(3, 3, 3)) * 0.4
    potential = Potential(wells + wells.transpose(0, 2, 1), random.normal(size=3), random.normal(size=3) / 2, False)
    frames = Rotation.random(50_000, random).as_matrix()
    energy = -np.einsum("nai,iab,nbi->n", frames, potential.wells, frames) - frames @ potential.dipole @ potential.field
    weights = np.exp(-energy) / np.exp(-energy).sum()
    distribution, error = Distribution(potential, 1.0), 3 * np.linalg.norm(weights)
    assert distribution.squares == pytest.approx(np.einsum("n,nai,nbi->iab", weights, frames, frames), abs=error)
    assert distribution.mean == pytest.approx(np.einsum("n,nai->ai", weights, frames), abs=error)
    assert distribution.draw(random.random((50_000, 4))).mean(axis=0) == pytest.approx(distribution.mean, abs=0.015)
    assert potential.energy(potential.lowest) <= potential.energy(frames).min()
