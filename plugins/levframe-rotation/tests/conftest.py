import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import levframe


@pytest.fixture
def tweezer():
    """A spheroid with semi-axes of 100 and 50 nm in nitrogen. The tests that keep its terms share one kernel."""
    bead = {"material": "silica", "radius": f"{50 * 2 ** (1 / 3)} nm", "density": 2200, "refractive_index": 1.444}
    tables = {
        "run": {"duration": "1 ms", "replicas": 32, "seed": 1},
        "output": {"interval": "1 us"},
        "gas": {"pressure": "1 mbar", "species": "nitrogen"},
        "particles": {"bead": bead | {"background_absorption": 0}},
        "beams": {"light": {"model": "gaussian", "power": "0.5 W", "wavelength": "1550 nm", "waist": "1 um"}},
        "baths": {"recoil": {"model": "photon_recoil"}},
        "dynamics": {"body": {"model": "rigid_body", "shape": "spheroid", "aspect_ratio": 2}},
        "radiation": {"model": "none"},
    }
    return lambda changes=None: levframe.load(tables, changes)


@pytest.fixture
def dark():
    """One body on a spring in vacuum, with a dipole in a uniform field. Both are zero until a test sets them."""
    body = {"model": "rigid_body", "shape": "spheroid", "aspect_ratio": 2, "dipole_moment": 0}
    tables = {
        "run": {"duration": "10 us", "seed": 1},
        "gas": {"pressure": 0},
        "particles": {"bead": {"material": "silica", "radius": "60 nm", "t_com": 0}},
        "forces": {
            "spring": {"model": "harmonic", "frequency": "1 kHz"},
            "plates": {"model": "uniform_field", "field": [0, 0, 0]},
        },
        "dynamics": {"body": body},
        "radiation": {"model": "none"},
    }
    return lambda changes=None: levframe.load(tables, changes)


@pytest.fixture
def turning():
    """Run a scenario. Arrays begin with (time, replica), and `own` is the angular velocity in the body's frame."""

    def run(scenario):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = levframe.run(scenario, progress=False).isel(particle=0)
        particle, turns = scenario.resolved_particles()["bead"], result.dynamics_body_orientation.values
        frames = Rotation.from_quat(turns.reshape(-1, 4), scalar_first=True).as_matrix().reshape(*turns.shape[:2], 3, 3)
        rate = result.dynamics_body_angular_velocity.values
        inertia = particle.mass * particle.radius**2 * scenario.dynamics["body"].body.inertia
        own = np.einsum("trai,tra->tri", frames, rate)
        momentum = np.einsum("trai,tri->tra", frames, inertia * own)
        return SimpleNamespace(
            result=result, time=result.time.values, frames=frames, rate=rate, own=own, inertia=inertia,
            momentum=momentum, kinetic=inertia * own**2 / 2,
        )  # fmt: skip

    return run


@pytest.fixture
def report():
    def of(scenario):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = levframe.inspect(scenario)
        numbers = {key: value for key, value in found["particles"][0].items() if isinstance(value, list | float)}
        values = {key: np.array(value, dtype=float) for key, value in numbers.items()}
        return SimpleNamespace(**values, modes=found["modes"], warnings="\n".join(found["warnings"]))

    return of
