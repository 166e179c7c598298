"""Temperatures and phonon numbers where modes are not at right angles, or lie within a linewidth."""

import math

import numpy as np
import pytest
from pytest import approx

from levframe.engine.linearise.floquet import normal_modes
from levframe.engine.linearise.series import Series, phases
from levframe.engine.linearise.steady import steady_state
from levframe.engine.linearise.system import System
from levframe.plugin import si

OMEGA, MASS = math.tau * 1e3, 1e-17


def steady(coupling, damping, temperatures, drive=0.0):
    """Two coordinates are coupled, and the third stands by. With a `drive` in Hz, that confines them in part."""
    turns = phases(5 if drive else 1)[:, None, None, None]
    stiffness = OMEGA**2 * np.diag([1.0, 1.0, 2.0]) + np.pad(coupling, (0, 1))
    stiffness = stiffness + 0.02 * (math.tau * drive) ** 2 * np.cos(math.tau * turns) * np.eye(3)
    friction = damping * np.eye(3) + 0 * turns
    diffusion = 2 * si.BOLTZMANN * damping * np.array([*temperatures, 1.0]) / MASS + 0 * turns[..., 0]
    parts = map(Series.through, (stiffness, friction, diffusion))
    return steady_state(normal_modes(System(np.arange(3)[None], np.full((1, 3), MASS), drive, *parts)))


@pytest.mark.parametrize("back", [1e-2, 1e-6, -1e-6])
@pytest.mark.parametrize("drive", [0.0, 2e4])
def test_a_one_way_coupling_heats_the_follower(back, drive):
    """Its energy gains 2g²/Γ² of the leader's. The two modes all but coincide, and share the total."""
    damping = 1.0
    secular = math.sqrt(OMEGA**2 + (0.02 * math.tau * drive) ** 2 / 2)
    pull = 2 * secular * damping
    found = steady([[0, pull], [back * pull, 0]], damping, (1.0, 1.0), drive)
    assert found.t_secular[0, :2] == approx([3, 1], rel=0.06 if back > 1e-3 else 5e-3)
    assert found.mode_temperatures[:2].sum() == approx(found.t_secular[0, :2].sum(), rel=5e-3)
    per_kelvin = si.BOLTZMANN / (si.HBAR * secular)
    assert found.phonons_by_coordinate[0, :2] == approx(found.t_secular[0, :2] * per_kelvin, rel=5e-3)
    assert found.phonons[:2] == approx(found.mode_temperatures[:2] * per_kelvin, rel=5e-3)


def test_a_coupling_far_within_the_linewidth_leaves_each_its_own_phonons():
    found = steady([[0, 1.0], [1.0, 0]], 1.0, (300.0, 1.0))
    assert found.phonons_by_coordinate[0, :2] * si.HBAR * OMEGA / si.BOLTZMANN == approx([300, 1], rel=1e-3)
