import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from levframe_cavity import Cavity
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import fsolve
from scipy.special import spherical_jn, spherical_yn

import levframe
from levframe.plugin import InputError, check, si

EXAMPLE = Path(__file__).parents[1] / "example/delic2020.toml"
RADIUS, WAVELENGTH, LENGTH, WAIST = 71.5e-9, 1064e-9, 10.7e-3, 41.1e-6
MASS, K = 1850 * 4 / 3 * math.pi * RADIUS**3, math.tau / WAVELENGTH
TRAP = math.tau * np.array([305e3, 275e3, 80e3])
KAPPA, DETUNING = math.tau * 193e3, math.tau * 315e3
OBLIQUE = {"axis": [1, 0.8, 0], "phase": "60 deg"}


def scenario(changes=None, **cavity):
    """The cavity of the example, with a harmonic trap that holds the bead at the focus."""
    tables = {
        "run": {"duration": "1 ms", "seed": 3},
        "gas": {"pressure": "1e-6 mbar"},
        "particles": {"bead": {"material": "silica", "radius": RADIUS, "density": 1850, "refractive_index": 1.45}},
        "beams": {
            "tweezer": {"power": 0.4, "wavelength": WAVELENGTH, "waist": [0.77e-6, 0.67e-6], "polarization": "y"}
        },
        "forces": {
            "optical": {"model": "none"},
            "trap": {"model": "harmonic", "frequency": (TRAP / math.tau).tolist()},
        },
        "heat": {"laser": {"model": "none"}},
        "dynamics": {
            "cavity": {"model": "cavity", "beam": "tweezer", "axis": "x", "length": LENGTH, "waist": WAIST}
            | {"linewidth": "193 kHz", "detuning": "315 kHz", **cavity}
        },
    }
    return levframe.load(tables, changes)


def report(changes=None, **cavity):
    return levframe.inspect(scenario(changes, **cavity))


def bead(changes=None, **cavity):
    return report(changes, **cavity)["particles"][0]


def said(changes=None, **cavity):
    return " | ".join(each for each in report(changes, **cavity)["warnings"] if each.startswith("dynamics.cavity"))


def run(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", levframe.ValidityWarning)
        return levframe.run(*arguments, progress=False, **options)


def quadratures(g, heating):
    """The covariance of (x, p, X, Y) for H/ħ = Δ a†a + Ω b†b + g (a + a†)(b + b†)."""
    omega = TRAP[0]
    drift = [[0, omega, 0, 0], [-omega, 0, -2 * g, 0], [0, 0, -KAPPA / 2, DETUNING], [-2 * g, 0, -DETUNING, -KAPPA / 2]]
    return solve_continuous_lyapunov(np.array(drift), -np.diag([0, 2 * heating, KAPPA / 2, KAPPA / 2]))


def test_conforms_and_vectorises():
    cavity = Cavity(beam="any", axis=(1, 1, 1), length=LENGTH, waist=WAIST, linewidth=2e5, detuning=3e5, phase=1.0)
    check(cavity, beam=scenario({"beams.tweezer.ellipticity": 0.5}).beams["tweezer"])


def test_the_coupling_and_its_limit_on_a_node():
    found = bead()
    assert found["cavity_coupling"] == pytest.approx([79.78e3, 0, 0], rel=2e-4)
    limit = math.sqrt(TRAP[0] * (DETUNING**2 + KAPPA**2 / 4) / DETUNING) / 2 / math.tau
    assert found["cavity_coupling_limit"] == [pytest.approx(limit, rel=1e-5), None, None]
    assert limit == pytest.approx(162.1e3, rel=3e-4)
    assert found["bare_frequencies"] == pytest.approx(TRAP / math.tau) and found["cavity_shift"] == 0
    assert bead(coupling=0.999 * limit)["stable"] and not bead(coupling=1.001 * limit)["stable"]


@pytest.mark.parametrize(("coupling", "occupation"), [(5e3, 44.32), (71e3, 0.417), (150e3, None)])
def test_the_occupation_is_exact_at_any_coupling(coupling, occupation):
    heating = math.tau * 22.1e3
    pressure = 1e-4 * heating / bead()["heating"]["baths.gas"]["phonons_per_second"][0]
    found = bead({"gas.pressure": pressure}, coupling=coupling)
    exact = quadratures(math.tau * coupling, heating).diagonal()
    assert found["cavity_coupling"][0] == pytest.approx(coupling, rel=1e-9)
    assert found["occupation"][0] == pytest.approx(exact[:2].mean() - 0.5, rel=2e-5)
    assert found["cavity_photons"] == pytest.approx(exact[2:].mean() - 0.5, rel=2e-5)
    assert occupation is None or found["occupation"][0] == pytest.approx(occupation, rel=2e-3)


class Hamiltonian:
    """The whole model again, from the energy of dipoles in the total field, with numerical derivatives.

    Lengths are in nm. The state is the positions, the velocities over 10⁶/s, and the two parts of each mode's field.
    """

    def __init__(self, centres, phases, ellipticity, axis, phase):
        self.centres, self.phases, self.axis, self.phase = np.array(centres), phases, np.array(axis), phase
        angle = math.asin(ellipticity) / 2
        self.jones = np.array([-1j * math.sin(angle), math.cos(angle), 0])
        self.modes = np.linalg.svd(self.axis[None])[2][1:]
        self.size = self.centres.size

    def energy(self, position, fields):
        """Over ħ, without the part of the beams alone."""
        alpha, total = 4 * math.pi * si.EPSILON_0 * RADIUS**3 * (1.45**2 - 1) / (1.45**2 + 2), 0.0
        per_photon = math.sqrt(2 * si.HBAR * si.LIGHT_SPEED * K / (si.EPSILON_0 * math.pi * WAIST**2 * LENGTH / 4))
        peak = math.sqrt(4 * 0.4 / (math.pi * 0.8e-6**2 * si.EPSILON_0 * si.LIGHT_SPEED))
        for r in position.reshape(-1, 3) * 1e-9:
            beams = self.jones * sum(
                peak * self.gaussian(r - centre, [0, 0, 1], 0.8e-6) * np.exp(1j * phase)
                for centre, phase in zip(self.centres, self.phases, strict=True)
            )
            cavity = (
                per_photon * (self.gaussian(r, self.axis, WAIST) * np.exp(1j * self.phase)).real * fields @ self.modes
            )
            total -= alpha / 4 * (2 * np.vdot(cavity, beams).real + np.vdot(cavity, cavity).real) / si.HBAR
        return total

    @staticmethod
    def gaussian(r, axis, waist):
        z, rayleigh = r @ axis, K * waist**2 / 2
        square, width = r @ r - z * z, waist * math.hypot(1, z / rayleigh)
        phase = K * z + K * square * z / (2 * (z * z + rayleigh**2)) - math.atan(z / rayleigh)
        return waist / width * np.exp(-square / width**2 + 1j * phase)

    def rates(self, state):
        position, velocity, parts = np.split(state, [self.size, 2 * self.size])
        steps = np.r_[np.full(self.size, 0.1), np.full(4, 1e3)]
        slopes = derivative(lambda at: self.energy(at[:-4], at[-4:].view(complex)), np.r_[position, parts], steps)
        spring = np.tile(TRAP, len(self.centres)) ** 2 * (position - 1e9 * self.centres.ravel())
        fields = -(KAPPA / 2 + 1j * DETUNING) * parts.view(complex) - 0.5j * slopes[-4:].copy().view(complex)
        return np.r_[1e6 * velocity, (-spring - si.HBAR * slopes[:-4] * 1e18 / MASS) / 1e6, fields.view(float)]

    def steady(self, guess, damping):
        """The state of rest near these positions, and the covariance about it in gas at 300 K."""
        size = self.size
        rest = fsolve(
            self.rates, np.r_[1e9 * np.ravel(guess), np.zeros(size), np.full(4, 100.0)], epsfcn=1e-8, full_output=True
        )[0]
        drift = derivative(self.rates, rest, np.r_[np.full(2 * size, 0.1), np.full(4, 100.0)]).T
        drift[size : 2 * size, size : 2 * size] -= damping * np.eye(size)
        noise = np.r_[np.zeros(size), np.full(size, 2e6 * damping * si.BOLTZMANN * 300 / MASS), np.full(4, KAPPA / 4)]
        return rest, solve_continuous_lyapunov(drift, -np.diag(noise))


def derivative(function, at, steps):
    return np.array([(function(at + shift) - function(at - shift)) / (2 * shift.sum()) for shift in np.diag(steps)])


@pytest.mark.parametrize(("seed", "count"), [(0, 1), (1, 1), (2, 1), (3, 1), (4, 2), (5, 2)])
def test_any_axis_phase_and_polarisation_against_the_hamiltonian(seed, count):
    random = np.random.default_rng(seed)
    axis, phase, ellipticity = random.normal(size=3), random.uniform(0, math.tau), random.uniform(-1, 1)
    axis /= np.linalg.norm(axis)
    centres, phases = [[0.0, 0.0, 0.0], [1e-6, 3e-6, 0.0]][:count], random.uniform(0, math.tau, count).tolist()
    # So much gas keeps two beads stable, whatever their phases.
    changes = {"gas.pressure": "1e-3 mbar" if count == 1 else "30 mbar", "beams.tweezer.waist": 0.8e-6}
    changes |= {"beams.tweezer.ellipticity": ellipticity, "beams.tweezer.phase": phases[0]}
    if count == 2:
        beam = {"power": 0.4, "wavelength": WAVELENGTH, "waist": 0.8e-6, "polarization": "y", "source": "laser"}
        changes |= {
            "beams.tweezer.source": "laser",
            "beams.second": beam | {"ellipticity": ellipticity, "phase": phases[1], "focus": centres[1]},
            "particles.other": {"material": "silica", "radius": RADIUS, "density": 1850, "refractive_index": 1.45},
            "particles.other.position": centres[1],
            "forces.trap.particles": ["bead"],
            "forces.second": {"model": "harmonic", "frequency": (TRAP / math.tau).tolist(), "center": centres[1]},
            "forces.second.particles": ["other"],
        }
    found = report(changes, axis=axis.tolist(), phase=phase)
    assert found["stable"]
    equilibrium, spread = ([each[key] for each in found["particles"]] for key in ("equilibrium", "rms_displacement"))
    first = found["particles"][0]
    rest, covariance = Hamiltonian(centres, phases, ellipticity, axis, phase).steady(equilibrium, first["gas_damping"])
    assert 1e9 * np.ravel(equilibrium) == pytest.approx(rest[: 3 * count], abs=1e-3)
    assert 1e9 * np.ravel(spread) == pytest.approx(np.sqrt(covariance.diagonal()[: 3 * count]), rel=2e-3)
    assert first["cavity_photons"] == pytest.approx(
        rest[-4:] @ rest[-4:] + covariance.diagonal()[-4:].sum() - 1, rel=1e-4
    )


def test_on_an_antinode_the_mean_field_pushes_and_stiffens_the_axial_mode():
    """In a nearly plane wave, the push is the momentum of the photons that leave, and Ω_z² gains 2ħk²ΔN/m."""
    found = bead({"beams.tweezer.waist": "100 um", "beams.tweezer.power": 8000}, phase=0)
    alpha = 4 * math.pi * si.EPSILON_0 * RADIUS**3 * (1.45**2 - 1) / (1.45**2 + 2)
    shift = alpha * si.LIGHT_SPEED * K / (2 * si.EPSILON_0 * math.pi * WAIST**2 * LENGTH / 4)
    photons, omega = found["cavity_photons"], math.tau * found["bare_frequencies"][2]
    assert found["cavity_shift"] == pytest.approx(-shift / math.tau, rel=1e-3)
    assert MASS * TRAP[2] ** 2 * found["equilibrium"][2] == pytest.approx(si.HBAR * K * KAPPA * photons, rel=2e-3)
    assert omega**2 - TRAP[2] ** 2 == pytest.approx(2 * si.HBAR * K**2 * (DETUNING - shift) * photons / MASS, rel=2e-3)
    drive = math.sqrt(photons) * math.hypot(KAPPA / 2, DETUNING - shift)
    g = drive * K * math.sqrt(si.HBAR / (2 * MASS * omega))
    assert found["cavity_coupling"] == pytest.approx([0, 0, g / math.tau], rel=2e-3)


def test_an_axis_that_it_does_not_reach_keeps_the_temperature_of_the_gas():
    found = bead({"gas.pressure": "1e-11 mbar"}, phase="45 deg")
    assert found["t_kin"][1] == pytest.approx(300, rel=1e-6)
    assert found["damping"][1] == pytest.approx(found["gas_damping"], rel=1e-6, abs=0)
    without_gas = bead({"gas.pressure": 0}, phase="45 deg")
    assert without_gas["stable"] and without_gas["damping"][1] == 0 and without_gas["occupation"] is None


def test_copies_couple_together():
    one, three = bead(), bead({"particles.bead.count": 3, "gas.pressure": "1e-3 mbar"})
    assert three["cavity_coupling_limit"][0] == pytest.approx(one["cavity_coupling_limit"][0] / math.sqrt(3), rel=1e-4)


def test_a_measured_coupling_is_that_on_a_node():
    factor = 40e3 / bead()["cavity_coupling"][0]
    assert bead(coupling=40e3, phase=1.0)["occupation"] == pytest.approx(
        bead(coupling_factor=factor, phase=1.0)["occupation"]
    )


@pytest.mark.parametrize(("integrator", "cavity", "axes"), [("baoab", {}, 1), ("linear", {}, 1), ("baoab", OBLIQUE, 3)])
def test_a_run_agrees_with_the_report(integrator, cavity, axes):
    changes = {
        "run.integrator": integrator,
        "run.replicas": 256,
        "run.duration": "2 ms",
        "particles.bead.t_com": "1 mK",
    }
    given = scenario(changes | {"output.start": "1 ms", "output.interval": "5 us"}, **cavity)
    expected, result = levframe.inspect(given)["particles"][0], run(given).isel(particle=0)
    fields = (
        result[f"dynamics_cavity_{name}_{part}"] for name in ("field", "cross_field") for part in ("real", "imag")
    )
    pairs = [(sum(each**2 for each in fields) - 1, expected["cavity_photons"])]
    for axis in range(axes):
        offset = result.position.isel(axis=axis) - expected["equilibrium"][axis]
        pairs.append((offset**2, expected["rms_displacement"][axis] ** 2))
        pairs.append((result.t_kin.isel(axis=axis), expected["t_kin"][axis]))
    for values, mean in pairs:
        means = values.mean("time").values
        error = means.std() / math.sqrt(means.size)
        assert abs(means.mean() - mean) < 4 * error < 0.15 * mean


def test_it_starts_in_its_vacuum():
    first = run(scenario({"run.replicas": 2048, "run.duration": "1 us"})).isel(time=0)
    for name in ("field_real", "field_imag", "cross_field_real", "cross_field_imag"):
        assert float((first[f"dynamics_cavity_{name}"] ** 2).mean()) == pytest.approx(0.25, rel=4 * math.sqrt(2 / 2048))


@pytest.mark.parametrize("integrator", ["baoab", "linear"])
def test_a_steady_start_off_a_node_has_the_mean_field_and_no_kick(integrator):
    changes = {"run.integrator": integrator, "run.initial": "steady", "run.replicas": 512}
    given = scenario(changes | {"run.duration": "100 us", "output.interval": "2 us"}, **OBLIQUE)
    expected, result = levframe.inspect(given)["particles"][0], run(given).isel(particle=0)
    photons = (result.dynamics_cavity_field_real**2 + result.dynamics_cavity_field_imag**2).mean("replica")
    np.testing.assert_allclose(photons, expected["cavity_photons"], rtol=1e-3)
    squares = ((result.position - expected["equilibrium"]) ** 2).mean("replica") / np.square(
        expected["rms_displacement"]
    )
    # The field's fluctuations start apart from the motion's, and take a damping time to join them.
    assert squares.max() < 1.5
    np.testing.assert_allclose(squares.isel(time=slice(-20, None)).mean("time"), 1, atol=4 * math.sqrt(2 / 512))


def test_a_thermal_start_is_about_the_equilibrium_that_the_cavity_has_moved():
    given = scenario({"run.replicas": 512, "run.duration": "1 us", "particles.bead.t_com": "1 mK"}, **OBLIQUE)
    expected, first = levframe.inspect(given)["particles"][0], run(given).isel(particle=0, time=0)
    rms = math.sqrt(si.BOLTZMANN * 1e-3 / MASS) / (math.tau * np.array(expected["bare_frequencies"]))
    offsets = (first.position - expected["equilibrium"]) / rms
    assert expected["equilibrium"][2] > 100 * rms[2]
    np.testing.assert_allclose(offsets.mean("replica"), 0, atol=4 / math.sqrt(512))


def test_linear_lets_it_fly_freely_while_the_beam_is_off():
    changes = {"run.integrator": "linear", "run.duration": "20 us", "output.interval": "5 us", "gas.pressure": 0}
    changes["protocol"] = [{"at": "5 us", "set": {"beams.tweezer.power": 0, "forces.trap.frequency": 0}}]
    flight = run(scenario(changes)).isel(replica=0, particle=0)
    np.testing.assert_allclose(flight.position[-1] - flight.position[1], 15e-6 * flight.velocity[1], rtol=1e-6)


def test_it_resumes_to_the_same_bits(tmp_path):
    changes = {"run.replicas": 32, "output.interval": "1 us"}
    whole = run(scenario(changes | {"run.duration": "60 us"}, **OBLIQUE))
    run(scenario(changes | {"run.duration": "23 us"}, **OBLIQUE), tmp_path / "part.zarr")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", levframe.ValidityWarning)
        resumed = levframe.resume(tmp_path / "part.zarr", duration="60 us", progress=False)
    for name in ("position", "velocity", "dynamics_cavity_field_real", "dynamics_cavity_cross_field_imag"):
        np.testing.assert_array_equal(resumed[name], whole[name])


@pytest.mark.parametrize("cavity", [{}, OBLIQUE])
def test_linear_follows_a_protocol_on_a_node_and_where_the_mean_field_moves(cavity):
    changes = {"run.integrator": "linear", "run.replicas": 256, "output.interval": "10 us", "output.start": "0.5 ms"}
    changes["protocol"] = [{"at": "0.1 ms", "set": {"dynamics.cavity.detuning": "450 kHz"}}]
    means = run(scenario(changes, **cavity)).t_kin.sel(axis="x").mean("time").values
    expected = bead(**cavity | {"detuning": "450 kHz"})["t_kin"][0]
    assert means.mean() == pytest.approx(expected, abs=4 * means.std() / 16)


def test_linear_refuses_a_cavity_that_heats_without_bound():
    with pytest.raises(InputError, match="grows"):
        run(scenario({"run.integrator": "linear", "run.duration": "10 ms"}, detuning="-315 kHz"))


def test_beyond_the_limit_and_off_a_node_there_is_no_equilibrium_to_call_stable():
    """A run of this design loses its bead within 0.2 ms."""
    changes = {"particles.bead.radius": "105 nm", "dynamics.cavity.waist": "35 um", "dynamics.cavity.phase": "85 deg"}
    found = levframe.inspect(levframe.load(Path(__file__).parents[1] / "example/delic2020.toml", changes))
    assert found["stable"] is False and found["particles"][0]["t_kin"] is None


def test_a_bare_phase_in_degrees_is_refused():
    with pytest.raises(InputError, match=r"dynamics\.cavity\.phase.*90 deg"):
        scenario(phase=90)


def test_it_is_silent_about_a_sound_design():
    assert said() == said(coupling="5 kHz") == said(coupling="71 kHz") == said(coupling_factor=0) == ""
    assert not [each for each in report(axis=[1, 1, 0], phase="70 deg")["warnings"] if "classical" in each]


@pytest.mark.parametrize(
    ("changes", "cavity", "words"),
    [
        ({}, {"detuning": "-315 kHz"}, "the detuning is negative, so the cavity heats"),
        ({}, {"detuning": "5 kHz", "phase": 0, "coupling_factor": 0.1}, "Hz with the dispersive shift"),
        ({}, {"coupling": "178.3 kHz"}, "1.1 times the limit of stability"),
        ({}, {"coupling": "170 kHz"}, "2.13 times what this beam and this cavity can give"),
        ({"beams.tweezer.power": 0}, {}, "beams.tweezer gives no light"),
        ({"beams.tweezer.power": 0}, {"coupling": "71 kHz"}, "beams.tweezer gives no light"),
        ({}, {"axis": "y"}, "polarised along `axis`"),
        ({}, {"center": ["100 nm", 0, 0]}, "`phase` puts a node at `center`"),
        ({}, {"detuning": "50 MHz"}, "the time step follows its detuning"),
        ({}, {"length": "10 m", "detuning": "3 MHz"}, "20% of the free spectral range"),
        ({"particles.bead.radius": "220 nm"}, {}, "too large to scatter as a dipole"),
        ({}, {"phase": "45 deg"}, "two phonons at once. Along y"),
        ({}, {"phase": 0, "coupling_factor": 1.9, "detuning": "150 kHz"}, "recoil and heat follow the beam alone"),
    ],
)
def test_it_warns(changes, cavity, words):
    assert words in said(changes, **cavity)


def test_the_size_of_the_warning_of_large_motion_is_what_a_run_adds():
    changes = {"gas.temperature": 700, "run.initial": "steady", "run.replicas": 512, "output.start": "0.5 ms"}
    ratio = (
        run(scenario(changes, coupling="15 kHz")).t_kin.sel(axis="x").mean()
        / bead(changes, coupling="15 kHz")["t_kin"][0]
    )
    told = said(changes, coupling="15 kHz").partition("temperature along x is off by about ")[2].partition("%")[0]
    assert float(told) / 100 == pytest.approx(float(ratio) - 1, rel=0.5)


def test_the_size_of_the_warning_of_phase_noise_is_what_a_fluctuation_adds():
    quiet, cavity = bead(**OBLIQUE), "dynamics.cavity.detuning"
    noise = {
        "dynamics.laser": {
            "model": "fluctuation",
            "key": cavity,
            "rms": math.sqrt(0.1 / 4e-8),
            "correlation_time": 1e-8,
        }
    }
    added = max(np.subtract(bead(noise, **OBLIQUE)["occupation"], quiet["occupation"]))
    told = float(said(**OBLIQUE).partition("would add about ")[2].split()[0])
    assert told == pytest.approx(added, rel=0.25) and "phase noise" not in said(noise, **OBLIQUE)


@pytest.mark.parametrize(("index", "radius", "axis"), [(1.45, 220e-9, "x"), (1.45, 130e-9, "z"), (2.4, 110e-9, "x")])
def test_the_size_of_the_warning_of_a_large_sphere_follows_mie(index, radius, axis):
    x, n = K * radius, np.arange(1, 8)
    psi = [(z * spherical_jn(n, z), spherical_jn(n, z) + z * spherical_jn(n, z, True)) for z in (x, index * x)]
    xi = psi[0][0] + 1j * x * spherical_yn(n, x), psi[0][1] + 1j * (spherical_yn(n, x) + x * spherical_yn(n, x, True))
    a, b = (
        (m * psi[1][0] * psi[0][1] - psi[0][0] * psi[1][1]) / (m * psi[1][0] * xi[1] - xi[0] * psi[1][1])
        for m in (index, 1 / index)
    )
    errors = []
    for cosine in (0.0,) if axis == "x" else (1.0, -1.0):
        legendre = [np.polynomial.Legendre.basis(each) for each in n]
        pi = np.array([each.deriv()(cosine) for each in legendre])
        tau = cosine * pi - (1 - cosine**2) * np.array([each.deriv(2)(cosine) for each in legendre])
        amplitude = abs(np.sum((2 * n + 1) / (n * (n + 1)) * (a * pi + b * tau)))
        errors.append(abs(amplitude / (x**3 * (index**2 - 1) / (index**2 + 2)) - 1))
    text = said({"particles.bead.radius": radius, "particles.bead.refractive_index": index}, axis=axis)
    told = float(text.partition("coupling may be off by ")[2].partition("%")[0]) / 100
    assert max(errors) / 1.5 < told < 2.5 * max(errors)


@pytest.mark.parametrize(
    ("cavity", "problem"),
    [
        ({"beam": "twezer"}, "dynamics.cavity.*Did you mean 'tweezer'"),
        ({"linewidth": 0}, "dynamics.cavity.linewidth"),
        ({"coupling": 1e4, "coupling_factor": 1}, "dynamics.cavity.coupling.*not both"),
        ({"coupling": 1e4, "axis": "y"}, "dynamics.cavity.coupling.*polarised along"),
    ],
)
def test_bad_input(cavity, problem):
    with pytest.raises(InputError, match=problem):
        report(**cavity)


def test_the_example_scales_from_the_values_at_the_focus():
    """The bead rests downstream, in a softer trap."""
    found = levframe.inspect(EXAMPLE)["particles"][0]
    dimming = found["intensity"]["beams.tweezer"] / bead()["intensity"]["beams.tweezer"]
    expected = 79.78e3 * math.sqrt(dimming * 305e3 / found["bare_frequencies"][0])
    assert found["cavity_coupling"][0] == pytest.approx(expected, rel=2e-4)
