import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture(scope="session")
def made():
    """The benchmark's traces, which come from exact propagation and not from the fit's line shape."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/calibration.py")))


@pytest.fixture(scope="session")
def lab(made):
    """A 75 nm bead, sampled at 800 kHz: each mode in volts, and a little noise."""

    def record(seed=0, pressure=300.0, frequencies=(47e3, 128e3, 151e3), length=65536):
        rng, gains = np.random.default_rng(seed), np.array([2e-6, 4e-7, 7e-7])[: len(frequencies)]
        modes = made.motion(rng, frequencies, 75e-9, pressure, 8e5, length) / gains
        noise = 0.02 * rng.normal(size=length)
        trace, times = modes.sum(axis=1) + noise, np.arange(length) / 8e5
        return SimpleNamespace(modes=modes, noise=noise, trace=trace, times=times, gains=gains, rng=rng)

    return record
