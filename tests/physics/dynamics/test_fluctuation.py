import math
import warnings

import numpy as np
import pytest
from pytest import approx
from scipy.signal import welch

import levframe
from levframe import InputError, RunError, ValidityWarning
from levframe.plugin import si

MASS = 2200 * 4 / 3 * math.pi * 80e-9**3
OMEGA = math.tau * 1e4


def density(rms, tau, frequency):
    return 4 * rms**2 * tau / (1 + (math.tau * frequency * tau) ** 2)


def noise(key, **more):
    return {"noise": {"model": "fluctuation", "key": key, **more}}


@pytest.fixture
def shaken(paul):
    """A cold bead in a 10 kHz spring whose centre shakes along x."""
    return paul | {
        "run": {"duration": "5 ms", "seed": 2, "replicas": 8192},
        "output": {"interval": "1 ms"},
        "gas": {"pressure": 0},
        "particles": {"bead": {**paul["particles"]["bead"], "t_com": 0}},
        "forces": {"trap": {"model": "harmonic", "frequency": "10 kHz"}},
        "dynamics": noise("forces.trap.center.x", rms="1 nm", correlation_time="10 us"),
    }


def quiet(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ValidityWarning)
        return function(*arguments, **options)


def energy(result, omega=OMEGA):
    return MASS / 2 * (result.velocity**2 + omega**2 * result.position**2)


@pytest.mark.parametrize("integrator", ["baoab", "linear"])
@pytest.mark.parametrize("tau", [1e-8, 1e-6, 1e-5, 1e-4])
def test_a_shaken_centre_heats_at_the_rate_of_its_spectrum(shaken, simulate, tau, integrator):
    """Also where the noise is 150 times faster than the step."""
    changes = {"dynamics.noise.correlation_time": tau, "run.integrator": integrator}
    expected = MASS * OMEGA**4 * density(1e-9, tau, 1e4) / 4
    result = quiet(simulate, shaken, changes)
    gained = energy(result).isel(time=-1, particle=0) - energy(result).isel(time=1, particle=0)
    error = gained.sel(axis="x").std() / math.sqrt(8192)
    assert gained.sel(axis="x").mean() == approx(expected * 4e-3, abs=4 * error.item())
    assert not gained.sel(axis=["y", "z"]).any()
    assert result.dynamics_noise_value.std() == approx(1e-9, rel=4 / math.sqrt(2 * 6 * 8192))
    source = levframe.inspect(levframe.load(shaken, changes))["particles"][0]["heating"]["dynamics.noise"]
    assert source["power"] == approx([expected, 0, 0], rel=1e-6, abs=1e-40)
    assert source["phonons_per_second"][0] == approx(expected / si.HBAR / OMEGA, rel=1e-6)


def test_the_recorded_value_has_the_stated_spectrum_about_the_scenarios_value(shaken, simulate):
    changes = {"forces.trap.center.x": "3 um", "output.interval": "2 us", "run.replicas": 128, "run.duration": "20 ms"}
    value = quiet(simulate, shaken, changes).dynamics_noise_value
    assert value.attrs["units"] == "m" and value.mean() == approx(3e-6, abs=2e-11)
    frequency, spectrum = welch(value.values[:, :, 0].T, 5e5, nperseg=1000)
    assert spectrum.mean(axis=0)[3:60] == approx(density(1e-9, 1e-5, frequency[3:60]), rel=0.1, abs=0)


@pytest.mark.parametrize("pressure", ["1e-9 mbar", "1e-3 mbar", "10 mbar"])
def test_the_report_gives_the_variance_of_an_oscillator_in_coloured_noise(shaken, pressure):
    bead = levframe.inspect(levframe.load(shaken, {"gas.pressure": pressure}))["particles"][0]
    gamma, rate = bead["gas_damping"], 1e5
    shared = OMEGA**2 + gamma * rate + rate**2
    thermal = si.BOLTZMANN * 300 / MASS
    assert bead["t_kin"][0] * si.BOLTZMANN / MASS - thermal == approx(
        1e-18 * OMEGA**4 * rate / gamma / shared, rel=1e-5
    )
    added = 1e-18 * OMEGA**2 * (gamma + rate) / gamma / shared
    assert bead["rms_displacement"][0] ** 2 == approx(thermal / OMEGA**2 + added, rel=1e-6, abs=0)
    assert bead["t_kin"][1:] == approx([300, 300])


def test_a_steady_start_is_at_the_temperature_that_the_noise_sustains(shaken, simulate):
    changes = {"gas.pressure": "0.01 mbar", "run.initial": "steady", "dynamics.noise.rms": "30 nm"}
    expected = levframe.inspect(levframe.load(shaken, changes))["particles"][0]["t_kin"]
    assert expected[0] > 1000
    seen = simulate(shaken, changes).t_kin.mean(["replica", "particle"]).values
    assert seen == approx(np.tile(expected, (6, 1)), rel=4 * math.sqrt(2 / 8192))


def test_a_slow_drift_has_taken_the_particle_along_before_the_start(shaken, simulate):
    changes = {"dynamics.noise.correlation_time": "100 s", "dynamics.noise.rms": "3 um", "particles.bead.t_com": 300}
    result = quiet(simulate, shaken, changes).isel(time=-1)
    assert result.t_kin.mean(["replica", "particle"]).values[0] == approx(300 + _drift_heat(3e-6, 100, 5e-3), rel=0.05)
    assert (result.position.sel(axis="x") - result.dynamics_noise_value).std() < 1e-6


def _drift_heat(rms, tau, seconds):
    return MASS * OMEGA**4 * density(rms, tau, 1e4) / 4 * seconds / si.BOLTZMANN


def test_power_noise_makes_the_energy_grow_exponentially(tweezer, simulate):
    tweezer |= {"gas": {"pressure": 0}, "output": {"interval": "0.5 ms"}}
    tweezer["run"] = {"duration": "2 ms", "seed": 1, "replicas": 4096}
    tweezer["particles"]["bead"]["t_com"] = 1
    tweezer["dynamics"] = noise("beams.tweezer.power", relative_rms="4 %", correlation_time="0.5 us")
    bead = levframe.inspect(levframe.load(tweezer))["particles"][0]
    frequencies = np.array(bead["frequencies"])
    rates = math.pi**2 * frequencies**2 * density(0.04, 0.5e-6, 2 * frequencies)
    assert rates[0] * 2e-3 > 0.5
    assert bead["heating"]["dynamics.noise"]["damping"] == approx(-rates, rel=1e-3)
    assert bead["stable"] is False and bead["growth_rate"] == approx(rates / 2, rel=1e-3)

    result = quiet(simulate, tweezer)
    kinetic = result.t_kin.isel(particle=0)
    gained = kinetic.isel(time=4) - kinetic.isel(time=1) * np.exp(rates * 1.5e-3)
    assert (abs(gained.mean("replica")) < 4 * gained.std("replica") / 64).all()
    assert (kinetic.isel(time=4).mean("replica") / kinetic.isel(time=1).mean("replica"))[0] > 1.4
    assert result.dynamics_noise_value.std() == approx(8e-3, rel=0.02)

    damped = levframe.inspect(levframe.load(tweezer, {"gas.pressure": "0.2 mbar"}))["particles"][0]
    assert damped["t_kin"] == approx(300 / (1 - rates / damped["gas_damping"]), rel=1e-3)
    with pytest.raises(InputError, match=r"dynamics.noise: its rms changes .* by 4(.1)? %.*baoab"):
        quiet(simulate, tweezer, {"run.integrator": "linear", "gas.pressure": "1 mbar"})


@pytest.fixture
def chain(paul):
    paul["particles"]["bead"] |= {"count": 3, "t_com": 0}
    paul["forces"]["stray"] = {"model": "uniform_field", "field": [0, 0, 0]}
    paul["dynamics"] = noise("forces.stray.field.z", rms="0.05 V/m", correlation_time="100 us")
    return paul | {"gas": {"pressure": 0}, "run": {"duration": "50 ms", "seed": 3, "replicas": 512}}


@pytest.mark.parametrize("integrator", ["baoab", "linear"])
def test_a_common_field_heats_only_the_centre_of_mass_of_a_chain(chain, simulate, integrator):
    result = quiet(simulate, chain, {"output.interval": "10 ms", "run.integrator": integrator})
    assert not np.ptp(result.dynamics_noise_value.values, axis=-1).any()
    charge = 300 * si.ELEMENTARY_CHARGE
    omega = math.sqrt(2 * charge * 0.25 * 2 / 4e-3**2 / MASS)
    axial = result.sel(axis="z").isel(time=-1)
    centre = 3 * energy(axial[["position", "velocity"]].mean("particle"), omega)
    expected = 3 * charge**2 * density(0.05, 1e-4, omega / math.tau) / (4 * MASS) * 50e-3
    assert centre.mean() == approx(expected, abs=4 * centre.std().item() / math.sqrt(512))
    inner = MASS * ((axial.velocity - axial.velocity.mean("particle")) ** 2).sum("particle")
    assert inner.max() < 1e-9 * expected


def test_the_report_heats_that_mode_alone(chain):
    report = levframe.inspect(levframe.load(chain, {"gas.pressure": "1e-5 mbar"}))
    first = report["particles"][0]
    heating = 3 * (300 * si.ELEMENTARY_CHARGE) ** 2 * density(0.05, 1e-4, first["frequencies"][2]) / (4 * MASS)
    expected = [300.0] * 9
    place = np.argmin(abs(np.array(report["modes"]) - first["frequencies"][2]))
    expected[place] += heating / first["gas_damping"] / si.BOLTZMANN
    assert expected[place] > 400 and report["mode_temperatures"] == approx(expected, rel=1e-4)


def test_a_protocol_changes_the_key_and_its_noise_at_once(shaken, simulate):
    shaken["protocol"] = [
        {"at": "1.5 ms", "set": {"forces.trap.center.x": "2 um", "dynamics.noise.rms": 0}},
        {"at": "2.5 ms", "ramp": "2 ms", "set": {"dynamics.noise.rms": "4 nm"}},
    ]
    for integrator in ("baoab", "linear"):
        changes = {"dynamics.noise.correlation_time": "1 s", "run.integrator": integrator}
        value = quiet(simulate, shaken, changes).dynamics_noise_value.isel(particle=0)
        assert value.std("replica").values == approx([1e-9, 1e-9, 0, 1e-9, 3e-9, 4e-9], rel=0.04, abs=1e-20)
        assert value.mean("replica").values == approx([0, 0, 2e-6, 2e-6, 2e-6, 2e-6], abs=2e-10)


@pytest.mark.parametrize("integrator", ["baoab", "linear"])
def test_a_ramp_of_the_rms_heats_by_its_mean_square(shaken, simulate, integrator):
    shaken["protocol"] = [{"at": 0, "ramp": "5 ms", "set": {"dynamics.noise.rms": "2 nm"}}]
    result = quiet(simulate, shaken, {"dynamics.noise.rms": 0, "run.integrator": integrator})
    expected = MASS * OMEGA**4 * density(2e-9, 1e-5, 1e4) / 4 * 5e-3 / 3
    assert energy(result).isel(time=-1).sel(axis="x").mean() == approx(expected, rel=4 / math.sqrt(8192), abs=0)


def test_a_sweep_of_the_rms_has_its_unit(shaken, simulate):
    shaken["sweep"] = {"dynamics.noise.rms": {"from": "0 nm", "to": "2 nm", "points": 3}}
    result = quiet(simulate, shaken, {"run.replicas": 2048})
    assert result["dynamics.noise.rms"].attrs["units"] == "m"
    assert result.dynamics_noise_value.std(["time", "replica", "particle"]).values == approx(
        [0, 1e-9, 2e-9], 0.03, 1e-30
    )


@pytest.mark.parametrize(
    ("key", "given", "expected"),
    [
        ("gas.temperature", "2 degC", 2.0),
        ("gas.temperature", "9 degF", 5.0),
        ("gas.pressure", "1e-3 mbar", 0.1),
        ("particle.charge", 3, 3.0),
        ("forces.trap.frequency", "0.1 kHz", 100.0),
    ],
)
def test_the_rms_is_a_difference_in_the_unit_of_the_key(shaken, tmp_path, key, given, expected):
    scenario = levframe.load(shaken | {"dynamics": noise(key, rms=given, correlation_time=1e-3)})
    assert scenario.dynamics["noise"].rms == approx(expected)
    (tmp_path / "again.toml").write_text(levframe.dumps(scenario))
    assert levframe.load(tmp_path / "again.toml") == scenario


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"key": "forces.trap.centre.x"}, r"dynamics.noise.key: forces.trap.centre.x: unknown key 'centre'.*'center'"),
        (
            {"key": "forces.trap.center"},
            r"dynamics.noise: .*has 3 values: name one of them, as in forces.trap.center.x",
        ),
        ({"key": "run.duration", "rms": 1e-6}, r"dynamics.noise.key: run.duration: only a physical value"),
        ({"key": "particles.bead.t_int", "rms": 1}, r"dynamics.noise.key: .*starting value"),
        ({"key": "particle.lifetime", "rms": 1e-6}, r"dynamics.noise: .*particles.bead.lifetime: has no value"),
        ({"rms": "1 mW"}, r"dynamics.noise.rms: .*does not convert to m"),
        ({"rms": 5}, r"dynamics.noise.rms: a bare number is SI"),
        ({"rms": "-1 nm"}, r"dynamics.noise.rms: must be at least 0"),
        ({"relative_rms": 0.1}, r"dynamics.noise.rms: give either"),
    ],
)
def test_bad_input_names_its_key(shaken, changes, words):
    shaken["dynamics"]["noise"] |= changes
    with pytest.raises(InputError, match=words):
        levframe.inspect(levframe.load(shaken))


def test_a_key_that_leaves_its_span_stops_the_run_by_name(tweezer, simulate):
    tweezer["run"] |= {"replicas": 8, "duration": "1 ms"}
    tweezer["dynamics"] = noise("beams.tweezer.power", rms="80 mW", correlation_time="2 us")
    with (
        pytest.warns(ValidityWarning) as said,
        pytest.raises(RunError, match=r"dynamics.noise took beams.tweezer.power out of its span, 0 W to 1 W") as error,
    ):
        simulate(tweezer, {"gas.pressure": 0})
    assert any("only 2.5 times its rms from a value that it cannot have" in str(each.message) for each in said)
    assert not (error.value.result.dynamics_noise_value < 0).any()


def test_small_noise_on_a_bead_in_balance_draws_no_warning(shaken):
    shaken["dynamics"] = noise("gas.temperature", rms="10 mK", correlation_time="1 ms")
    shaken["particles"]["bead"]["t_com"] = 300
    assert levframe.inspect(levframe.load(shaken, {"gas.pressure": "1 mbar"}))["warnings"] == []


def test_noise_far_faster_than_the_step_gives_no_kick_at_the_start(shaken, simulate):
    changes = {"dynamics.noise.correlation_time": 1e-12, "dynamics.noise.rms": "1 um"}
    first = energy(quiet(simulate, shaken, changes)).isel(time=1).sel(axis="x").mean()
    assert first == approx(MASS * OMEGA**4 * density(1e-6, 1e-12, 1e4) / 4 * 1e-3, rel=4 / math.sqrt(8192), abs=0)


def test_the_step_of_a_long_thermal_run_follows_the_noise_and_t_int(tweezer, simulate):
    tweezer["run"] = {"duration": "200 s", "seed": 1, "integrator": "thermal", "initial": "steady"}
    tweezer["dynamics"] = noise("beams.tweezer.power", relative_rms=0.05, correlation_time="3 ms")
    changes = {"gas.pressure": "0.1 mbar", "radiation.model": "none", "output.interval": "20 ms"}
    bead = levframe.inspect(levframe.load(tweezer, changes))["particles"][0]
    rise = bead["steady_t_int"] - 300
    relaxation = bead["heat_capacity"] * rise / bead["heat"]["heat.laser"]
    expected = 0.05 * rise * math.sqrt(3e-3 / (3e-3 + relaxation))
    assert simulate(tweezer, changes).t_int.std() == approx(expected, rel=4 / math.sqrt(2e4))


def test_the_step_resolves_noise_only_where_the_terms_are_not_linear_over_it(shaken):
    def step(share):
        tables = shaken | {"dynamics": noise("forces.trap.frequency", relative_rms=share, correlation_time="0.1 us")}
        return levframe.inspect(levframe.load(tables))["dt"]

    assert step(0.01) == approx(1e-4 / 64) and step(0.1) == approx(1e-7 / 4, rel=0.03)


def test_relative_noise_on_a_zero_is_remarked_on(shaken):
    shaken["dynamics"] = noise("forces.trap.center.x", relative_rms=0.01, correlation_time=1e-5)
    assert any("center.x is zero" in each for each in levframe.inspect(levframe.load(shaken))["warnings"])


def test_the_pseudopotential_names_the_heating_by_a_noisy_drive_that_it_lacks(paul):
    paul["dynamics"] = noise("forces.trap.v_ac", relative_rms=0.01, correlation_time="5 us")
    changes = {"particles.bead.charge": 150, "gas.pressure": "5e-4 mbar", "run.duration": "1 s"}
    driven = levframe.inspect(levframe.load(paul, changes))
    rate = math.pi**2 * 1e8 * density(0.01, 5e-6, 1e4)
    assert -driven["particles"][0]["heating"]["dynamics.noise"]["damping"][0] == approx(rate, rel=0.15)
    assert not any("two_bath" in each for each in driven["warnings"])
    averaged = levframe.inspect(levframe.load(paul, changes | {"forces.trap.model": "pseudopotential"}))
    assert any(f"radial energy grow at about {rate:.2g}/s" in each for each in averaged["warnings"])
