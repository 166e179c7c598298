import numpy as np
import pytest

import levframe
from levframe.engine.point import Point


@pytest.fixture
def focused():
    """A bead in a lens, with recoil. Tests that keep its terms share one kernel."""
    lens = {"model": "lens", "power": 0.2, "wavelength": 1064e-9, "numerical_aperture": 0.8}
    return {
        "run": {"duration": "1 ms", "seed": 1},
        "gas": {"pressure": "1 mbar"},
        "particles": {"bead": {"material": "silica", "radius": 70e-9, "background_absorption": 0}},
        "beams": {"tweezer": lens},
        "baths": {"recoil": {"model": "photon_recoil"}},
    }


@pytest.fixture
def terms_at():
    """Each kernel function's results by term, for the particle at rest at some places."""

    def read(tables, changes, places, t_int=300.0):
        probe = Point(levframe.load(tables, changes)).probes[0]
        reading = probe.read(0.0, np.array(places, dtype=float)[..., None, :], np.zeros(3), t_int)
        return lambda function, path=None: np.take(
            reading.by_term(function)[path] if path else reading.total(function), 0, axis=np.ndim(places) - 1
        )

    return read


@pytest.fixture
def bead():
    return lambda tables, changes=None: levframe.inspect(levframe.load(tables, changes))["particles"][0]


@pytest.fixture
def said():
    """The report's warnings that have some words."""

    def warnings(words, tables, changes=None):
        return [each for each in levframe.inspect(levframe.load(tables, changes))["warnings"] if words in each]

    return warnings
