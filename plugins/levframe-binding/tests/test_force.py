"""The force, the report and runs against coupled dipoles. All runs here share one set of terms."""

import math
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from levframe_binding import OpticalBinding
from levframe_binding.dipoles import binding_energy, binding_force, induced
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_lyapunov

import levframe
from levframe.plugin import check, si

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")
EXAMPLE = Path(__file__).parents[1] / "example/rieser.toml"
WAVELENGTH, RADIUS = 1064e-9, 105e-9
TABLE = [
    (3.15e-6, 0, 5.849, 0),
    (3.25 * WAVELENGTH, math.pi / 2, 0, 5.396),
    (3.125 * WAVELENGTH, math.pi / 4, 2.604, 3.010),
]


def pinned(distance, phase, frequency=60e3, changes=None):
    """Springs hold a bead at each focus, in place of the beams' own force."""
    bead = {"material": "silica", "radius": RADIUS, "refractive_index": 1.45, "density": 1850}
    beam = {"power": 0.4, "wavelength": WAVELENGTH, "waist": 730e-9, "polarization": "y", "source": "laser"}
    places = {"one": [0, 0, 0], "two": [distance, 0, 0]}
    trap = {"model": "harmonic", "frequency": [3.5 * frequency, 3.8 * frequency, frequency]}
    springs = {name: trap | {"center": at, "particles": [name]} for name, at in places.items()}
    tables = {
        "run": {"duration": "1 ms", "seed": 1},
        "gas": {"pressure": "1 mbar"},
        "particles": {name: bead | {"position": at} for name, at in places.items()},
        "beams": {"one": beam | {"phase": phase}, "two": beam | {"focus": places["two"]}},
        "forces": {"binding": {"model": "optical_binding"}, "optical": {"model": "none"}, **springs},
        "heat": {"laser": {"model": "none"}, "gas": {"model": "none"}},
        "radiation": {"model": "none"},
    }
    return levframe.load(tables, changes)


def light(dipoles, distance, phase, **keys):
    one, two = dipoles.gaussian((0, 0, 0), phase, **keys), dipoles.gaussian((distance, 0, 0), **keys)
    return lambda r: one(r) + two(r)


def drift(dipoles, report, distance, phase, frequency=60e3):
    """The matrix of small motion about the report's equilibrium, with the masses and the damping."""
    beads = report["particles"]
    mass, damping = (np.repeat([each[key] for each in beads], 3) for key in ("mass", "gas_damping"))
    places, alphas = np.array([each["equilibrium"] for each in beads]), [dipoles.polarizability(RADIUS)] * 2
    pulls = dipoles.stiffness(places, alphas, light(dipoles, distance, phase)).reshape(6, 6) / mass[:, None]
    springs = np.diag(np.tile((math.tau * frequency * np.array([3.5, 3.8, 1])) ** 2, 2))
    return np.block([[np.zeros((6, 6)), np.eye(6)], [pulls - springs, -np.diag(damping)]]), mass, damping


def test_it_conforms_and_vectorises():
    check(OpticalBinding(), beam=pinned(3e-6, 0).beams["one"])


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6), distance=st.floats(0.3e-6, 2e-5))
def test_the_force_in_any_light_on_any_two_spheres(dipoles, seed, distance):
    random = np.random.default_rng(seed)
    waves = random.normal(size=(4, 3))
    waves *= dipoles.k / np.linalg.norm(waves, axis=1, keepdims=True)
    amplitudes = np.cross(waves, random.normal(size=(4, 3)) + 1j * random.normal(size=(4, 3)))

    def field(r):
        return np.exp(1j * waves @ r) @ amplitudes

    apart = distance * waves[0, ::-1] / dipoles.k
    alphas = [dipoles.polarizability(random.uniform(3e-8, 1.4e-7), index) for index in (1.45, 0.3 + 7j)]
    mine = induced(alphas[0], (field(apart), *dipoles.slopes(field, apart)))
    expected = dipoles.forces(np.array([apart, np.zeros(3)]), alphas, field)[0]
    found = binding_force(dipoles.k, apart, 0.0, mine, alphas[1] * field(np.zeros(3)))
    assert found == approx(expected, abs=1e-6 * abs(expected).max())


def test_in_phase_the_force_is_the_slope_of_the_energy(dipoles):
    def energy(apart):
        return binding_energy(dipoles.k, apart, 0.0, one[0], two)

    one, two = induced(1e-32 + 0j, [np.array([1e7, 2e7, 0])] + [np.zeros(3)] * 3), np.array([3e-25, 1e-25, 1e-25]) + 0j
    apart = np.array([4e-7, 7e-7, -2e-7])
    assert binding_force(dipoles.k, apart, 0.0, one, two) == approx(-dipoles.slopes(energy, apart), rel=1e-6, abs=0)
    assert binding_force(dipoles.k, np.zeros(3), 2e-7, one, two) == (0, 0, 0)


@pytest.mark.parametrize(("distance", "phase", "conservative", "nonreciprocal"), TABLE)
def test_the_couplings_at_the_foci(dipoles, distance, phase, conservative, nonreciprocal):
    """The values, in 10⁻⁷ N/m, are those of coupled dipoles to all orders."""
    places, alphas = np.array([[0, 0, 0], [distance, 0, 0]]), [dipoles.polarizability(RADIUS)] * 2
    exact = dipoles.stiffness(places, alphas, light(dipoles, distance, phase), all_orders=True)
    forward, back = np.diagonal(exact[0, :, 1]), np.diagonal(exact[1, :, 0])
    assert [(forward + back)[2] / 2e-7, (forward - back)[2] / 2e-7] == approx([conservative, nonreciprocal], abs=1e-3)
    one, two = levframe.inspect(pinned(distance, phase, 3e6))["particles"]
    found = np.array([one["binding_conservative"], one["binding_nonreciprocal"]]) / 1e-7
    assert found[:, 2] == approx([conservative, nonreciprocal], abs=2e-3)
    lowest = dipoles.stiffness(places, alphas, light(dipoles, distance, phase))
    forward, back = np.diagonal(lowest[0, :, 1]), np.diagonal(lowest[1, :, 0])
    np.testing.assert_allclose(found, [(forward + back) / 2e-7, (forward - back) / 2e-7], atol=5e-3)
    assert two["binding_nonreciprocal"] == approx(-np.array(one["binding_nonreciprocal"]), abs=1e-15)
    assert one["binding_distance"] == approx(distance, rel=1e-4)


def test_a_conservative_coupling_splits_the_modes_by_twice_g():
    report = levframe.inspect(pinned(3.15e-6, 0, 1e6))
    bead, (low, high) = report["particles"][0], report["modes"][:2]
    assert high - low == approx(2 * bead["binding_rate"][2], rel=2e-3)
    assert bead["binding_ratio"][2] == approx(bead["binding_rate"][2] / 1e6)


@pytest.mark.parametrize("replicas", [2, 12])
def test_a_run_follows_the_equations_of_motion(dipoles, replicas):
    """Three beads of two sizes in elliptical light. Few and many replicas take different pair loops."""
    distance, phase, radii = 1.5e-6, 0.9, [RADIUS, 70e-9, 70e-9]
    changes = {"run.replicas": replicas, "run.duration": "4 us", "run.dt": "2 ns", "output.interval": "4 us"}
    changes |= {"gas.pressure": 1e-12, "particles.one.t_com": 0, "particles.two.t_com": 0}
    changes |= {"particles.two.radius": radii[1], "particles.two.count": 2, "particles.two.spacing": "0.8 um"}
    changes |= {"beams.one.ellipticity": 0.6, "beams.two.ellipticity": 0.6}
    position = levframe.run(pinned(distance, phase, 20e3, changes), progress=False).position.values
    field = light(dipoles, distance, phase, polarization=(-1j * math.sqrt(0.1), math.sqrt(0.9), 0))
    alphas, mass = [dipoles.polarizability(each) for each in radii], 1850 * 4 / 3 * math.pi * np.c_[radii] ** 3
    centres, springs = np.outer([0, distance, distance], [1, 0, 0]), (math.tau * 20e3 * np.array([3.5, 3.8, 1])) ** 2

    def flow(_, state):
        r = state[:9].reshape(3, 3)
        return np.r_[state[9:], (dipoles.forces(r, alphas, field) / mass - springs * (r - centres)).ravel()]

    start = np.r_[position[0, 0].ravel(), np.zeros(9)]
    end = solve_ivp(flow, (0, 4e-6), start, method="DOP853", rtol=1e-7, atol=1e-14).y[:9, -1].reshape(3, 3)
    assert abs(end - position[0, 0])[0].max() > 1e-8
    np.testing.assert_allclose(position[-1], [end] * replicas, rtol=0, atol=2e-12)


@pytest.mark.parametrize("how", [{"run.replicas": 8}, {"run.replicas": 32}, {"run.integrator": "linear"}])
def test_a_one_way_coupling_heats_one_bead_and_cools_the_other(dipoles, how):
    distance, phase = TABLE[2][:2]
    cold = {"gas.temperature": 1, "gas.pressure": "0.1 mbar", "run.initial": "steady", "run.replicas": 32}
    scenario = pinned(distance, phase, changes=cold | {"run.duration": "40 ms", "output.interval": "2 ms"} | how)
    report = levframe.inspect(scenario)
    matrix, mass, damping = drift(dipoles, report, distance, phase)
    scale = np.repeat([1e6, 1.0], 6)  # So that positions and velocities are alike in size.
    spread = solve_continuous_lyapunov(matrix * scale[:, None] / scale, -np.diag(np.r_[np.zeros(6), 2 * damping]))
    expected = spread.diagonal()[6:].reshape(2, 3)
    np.testing.assert_allclose([each["t_kin"] for each in report["particles"]], expected, rtol=1e-4)
    assert expected[0, 2] > 1.5 * expected[1, 2] and len(set(mass)) == 1
    # Each sample is a mean over many damping times, and so is independent of the last.
    samples = levframe.run(scenario, progress=False).t_kin[1:].values.reshape(-1, 2, 3)
    errors = samples.std(axis=0) / math.sqrt(len(samples))
    assert (abs(samples.mean(axis=0) - expected) < 3.5 * errors).all() and (errors < 0.04 * expected).all()


def test_growth_and_what_holds_it(dipoles):
    distance, phase = TABLE[1][:2]
    changes = {"forces.one.frequency.z": "57 kHz", "forces.two.frequency.z": "63 kHz"}
    report = levframe.inspect(pinned(distance, phase, changes=changes))
    matrix, _, damping = drift(dipoles, report, distance, phase)
    matrix[[8, 11], [2, 5]] += math.tau**2 * (60e3**2 - np.array([57e3, 63e3]) ** 2)
    growth = np.linalg.eigvals(matrix).real.max()
    assert report["stable"] is False and report["particles"][0]["growth_rate"][2] == approx(growth, rel=1e-4)
    assert any("is not reciprocal" in each and "circular" not in each for each in report["warnings"])
    matrix[6:, 6:] = -report["least_damping"] * np.eye(6)
    assert abs(np.linalg.eigvals(matrix).real.max()) < 1e-4 * growth
    assert report["least_pressure"] == approx(100 * report["least_damping"] / damping[0], rel=1e-4)


def test_a_steady_start_has_the_steady_spread_where_noise_is_amplified():
    changes = {"forces.one.frequency.z": "61 kHz", "run.initial": "steady", "run.replicas": 512, "run.duration": "1 us"}
    scenario = pinned(*TABLE[1][:2], changes=changes)
    beads = levframe.inspect(scenario)["particles"]
    assert beads[0]["t_kin"][2] > 1000
    start = levframe.run(scenario, progress=False).position[0]
    np.testing.assert_allclose(start.std("replica"), [each["rms_displacement"] for each in beads], rtol=0.11)
    quantum = si.PLANCK * 60e3 / si.BOLTZMANN
    assert [each["phonons"][2] * quantum for each in beads] == approx([each["t_kin"][2] for each in beads], rel=0.2)


@pytest.mark.parametrize("replicas", [2, 12])
def test_it_resumes_to_the_same_bits(tmp_path, replicas):
    changes = {"run.replicas": replicas, "output.interval": "10 us"}
    levframe.run(pinned(3.3e-6, 0.7, changes=changes | {"run.duration": "0.3 ms"}), tmp_path / "out.zarr")
    whole = levframe.run(pinned(3.3e-6, 0.7, changes=changes))
    xr.testing.assert_equal(levframe.resume(tmp_path / "out.zarr", "1 ms"), whole)


def test_the_example_is_what_coupled_dipoles_give_downstream_of_the_foci(dipoles):
    left, right = levframe.inspect(levframe.load(EXAMPLE))["particles"]
    beams = [dipoles.gaussian((x, 0, 0)) for x in (-1.575e-6, 1.575e-6)]
    places, alpha = np.array([left["equilibrium"], right["equilibrium"]]), dipoles.polarizability(RADIUS)

    def field(r):
        return beams[0](r) + beams[1](r)

    own = (dipoles.slopes(field, places[0]) @ (alpha * field(places[0])).conj()).real / 2
    binding = dipoles.forces(places, [alpha] * 2, field)[0]
    assert places[0, 2] > 0.5e-6 and own == approx(-binding, abs=1e-3 * abs(binding).max())
    pull = dipoles.stiffness(places, [alpha] * 2, field, all_orders=True)[0, 2, 1, 2]
    expected = pull / (2 * left["mass"] * (math.tau * left["frequencies"][2]) ** 2)
    assert left["binding_ratio"][2] == approx(expected, rel=1e-3)
