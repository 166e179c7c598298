import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import expm

from levframe.engine.linearise.magnus import accumulated, flow
from levframe.engine.linearise.series import Series, phases


@given(st.integers(1, 40))
def test_the_scan_is_the_plain_loop(count):
    steps, added = np.random.default_rng(count).normal(size=(2, count, 3, 3)) / 2
    maps, spread = accumulated(steps, added)
    whole, total = np.eye(3), np.zeros((3, 3))
    for index in range(count):
        whole, total = steps[index] @ whole, steps[index] @ total @ steps[index].T + added[index]
        assert maps[index + 1] == approx(whole) and spread[index + 1] == approx(total)


def test_the_flow_is_of_sixth_order():
    """A constant matrix seen from a frame that turns once has the same flow over the turn as in that frame."""
    still, spin = np.array([[0.3, 1.0], [-2.0, -0.1]]), 2 * np.pi * np.array([[0.0, -1.0], [1.0, 0.0]])
    generator = Series.through(np.array([expm(spin * t) @ still @ expm(-spin * t) for t in phases(9)]))
    coarse, fine = (
        abs(accumulated(flow(generator, phases(steps), 1 / steps, 1 / steps))[0][-1] - expm(still - spin)).max()
        for steps in (16, 32)
    )
    assert coarse / fine == approx(64, rel=0.1)
