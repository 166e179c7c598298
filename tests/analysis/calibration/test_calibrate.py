import json
import math
import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.interpolate
import scipy.signal
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import levframe
from levframe import InputError
from levframe.analysis import calibrate, psd, read_trace, signal, spectrum
from levframe.analysis.calibration.conditions import Conditions, Names
from levframe.analysis.lines.line import Line
from levframe.scenario import loads

RATE, RADIUS, FREQUENCIES = 8e5, 75e-9, [47e3, 128e3, 151e3]
EXACT = {"pressure_error": 0, "density_error": 0}


def found_in(trace, pressure=300, **options):
    """The warnings are in the result too."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rate = {"sample_rate": RATE} if isinstance(trace, np.ndarray | list) else {}
        found = calibrate(trace, pressure, **EXACT | rate | options)
    assert [str(each.message) for each in caught] == found["warnings"]
    return found


def agrees(entry, key, truth):
    return abs(entry[key] - truth) < 3.5 * entry[f"{key}_error"]


def assert_right(found, frequencies=FREQUENCIES, gains=None):
    assert not found["warnings"]
    assert agrees(found, "radius", RADIUS) and found["radius_error"] < 0.15 * RADIUS
    for index, (line, frequency) in enumerate(zip(found["lines"], frequencies, strict=True)):
        assert agrees(line, "frequency", frequency)
        assert gains is None or agrees(line, "metres_per_unit", gains[index])


def warned(found, words):
    return any(words in each for each in found["warnings"])


def test_error_bars_cover_the_truth_at_the_stated_rate(made):
    make, runs, misses = made.harmonic(300, 100, seconds=0.1), 40, {}
    for seed in range(runs):
        trace, rate, pressure, truth = make(seed)
        found = found_in(trace, pressure, sample_rate=rate)
        assert not found["warnings"] and found["mains"] == 50
        for name, values in made.scores(found, truth).items():
            misses.setdefault(name, []).extend(values)
    for name, values in misses.items():
        count = len(values) if name in ("frequency", "damping") else runs  # The gains share the mass's error.
        for sigmas, rate in ((1, 0.6827), (2, 0.9545)):
            assert abs(np.mean(np.abs(values) < sigmas) - rate) < 3 * math.sqrt(rate * (1 - rate) / count), name
        assert abs(np.mean(values)) < 3 / math.sqrt(count), name


def test_tones_and_hum_are_listed_even_on_a_line(lab):
    record = lab(length=2**17)
    tones = [60, 180, 47.4e3, 300e3]
    found = found_in(record.trace + 0.05 * np.sin(math.tau * np.outer(record.times, tones)).sum(axis=1))
    assert_right(found, gains=record.gains)
    assert found["tones"] == pytest.approx(tones, abs=15) and found["mains"] == 60
    assert "mains hum  60 Hz, 180 Hz" in str(found)


def test_a_tone_that_wanders_is_no_mode(lab):
    record = lab()
    phase = math.tau * 90e3 * record.times + 0.02 * np.cumsum(record.rng.normal(size=record.times.size))
    found = found_in(record.trace + 0.2 * np.sin(phase))
    assert_right(found)
    assert found["tones"] == pytest.approx([90e3], abs=100)


def test_harmonics_sums_and_differences_are_no_modes(lab):
    record = lab(frequencies=FREQUENCIES[:2])
    motion = record.modes.sum(axis=1)
    found = found_in(motion + 1.5 * motion**2 + record.noise)
    assert_right(found, FREQUENCIES[:2])
    origins = {round(each["frequency"], -3): each["origin"].split(",")[0] for each in found["other_lines"]}
    assert origins.items() >= {81e3: "difference", 175e3: "sum", 256e3: "harmonic"}.items()


def test_modes_at_multiples_of_each_other_stay_modes(lab):
    assert_right(found_in(lab(frequencies=[50e3, 100e3, 150e3]).trace), [50e3, 100e3, 150e3])


@pytest.mark.parametrize(("gap", "lines"), [(3e3, None), (2e3, 3)])
def test_modes_about_a_linewidth_apart(lab, gap, lines):
    frequencies = [47e3, 128e3, 128e3 + gap]
    assert_right(found_in(lab(frequencies=frequencies, length=2**17).trace, lines=lines), frequencies)


def test_drifting_noise_does_no_harm(lab):
    record = lab()
    assert_right(
        found_in(record.trace + 0.02 * np.cumsum(record.rng.normal(size=record.times.size))), gains=record.gains
    )


def test_aliased_lines_are_named_with_near(lab):
    frequencies = [30e3, 128e3, 151e3]
    record = lab(length=2**17, frequencies=frequencies)
    found = found_in(record.trace[::4], sample_rate=RATE / 4, near=["130 kHz", 150e3])
    assert_right(found, frequencies, record.gains)


def test_lines_and_near_choose(lab):
    assert_right(found_in(lab().trace, lines=1, near="150 kHz"), FREQUENCIES[2:])
    found = found_in(lab().trace, lines=4, near="300 kHz")
    assert len(found["lines"]) == 3 and warned(found, "shows only 3") and warned(found, "near 300 kHz")


def test_each_channel_has_its_own_gain_and_one_motion_counts_once(lab):
    record = lab()
    one, two = found_in(record.trace), found_in(np.column_stack([record.trace, 5 * record.trace]))
    assert two["radius_error"] > 0.9 * one["radius_error"]  # Not 1/√2 of it.
    for line, gain in zip(two["lines"], record.gains, strict=True):
        assert agrees(line["channels"]["1"], "metres_per_unit", gain)
        assert agrees(line["channels"]["2"], "metres_per_unit", gain / 5)
    unused = found_in(np.column_stack([record.trace, 0 * record.trace, record.noise]))
    assert unused["radius"] == one["radius"] and warned(unused, "channel 2") and warned(unused, "channel 3")
    assert len(two.plot().axes) == 2 * (2 + 3)


def test_files_are_averaged(lab, tmp_path):
    paths = [tmp_path / f"{seed}.npy" for seed in range(4)]
    for seed, path in enumerate(paths):
        np.save(path, lab(seed).trace)
    one, four = found_in(paths[0], sample_rate=RATE), found_in(paths)
    assert_right(four, gains=lab().gains)
    assert four["lines"][0]["frequency_error"] == pytest.approx(one["lines"][0]["frequency_error"] / 2, rel=0.15)
    assert found_in(read_trace(paths, RATE))["radius"] == pytest.approx(four["radius"], rel=1e-9, abs=0)
    with pytest.raises(InputError, match="twice"):
        found_in(paths[:1] * 2)


def test_a_long_file_is_read_in_pieces(lab, tmp_path, monkeypatch):
    record = lab(length=2**22, frequencies=[47e3])
    np.save(tmp_path / "long.npy", (1000 * record.trace).astype("int16"))
    monkeypatch.setattr("levframe.analysis.calibration.steps._PILOT", 2**17)
    monkeypatch.setattr("levframe.analysis.calibration.hum._MOST_SAMPLES", 2**17)
    for module in (signal, spectrum):
        monkeypatch.setattr(module, "BLOCK", 2**17)
    tracemalloc.start()
    found = found_in(tmp_path / "long.npy", sample_rate=RATE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < record.trace.nbytes / 2
    assert_right(found, [47e3], record.gains / 1000)


@pytest.mark.parametrize("window", ["hann", "flattop", "psd"])
def test_a_ready_made_spectrum(lab, window):
    record = lab(length=2**17)
    if window == "psd":
        given = psd(record.trace, RATE)
    else:
        frequency, density = scipy.signal.welch(record.trace, RATE, window, nperseg=2**13)
        given = xr.DataArray(density, {"frequency": ("frequency", frequency / 1e3, {"units": "kHz"})})
    found = found_in(given)
    assert_right(found, gains=record.gains)
    # One record can fix a line's centre to √(Γ/2T) in ω, and no better.
    best = math.sqrt(found["damping"] / 2 / record.times[-1]) / math.tau
    assert 0.85 * best < found["lines"][1]["frequency_error"] < 2 * best


def test_clipping_and_drift_are_noticed(lab):
    record = lab(frequencies=[47e3])
    trace, way = record.trace, record.times / record.times[-1]
    assert warned(found_in(trace.clip(-2 * trace.std(), None)), "clipped")
    assert warned(found_in(trace * (1 + way)), "strength of the line at 4")
    assert warned(found_in([trace, lab(1, frequencies=[48e3]).trace]), "frequency of the line at 4")


def test_a_pressure_that_is_too_low_or_too_high(lab):
    assert warned(found_in(lab(pressure=3).trace, 3), "too low to cool")
    assert warned(found_in(lab(pressure=12e3, frequencies=[47e3]).trace, 12e3), "too high")
    with pytest.raises(InputError, match=r"pressure: is too high: the spectrum is overdamped"):
        found_in(lab(pressure=1e5, frequencies=[47e3], length=2**14).trace, 1e5)
    record = lab(length=2**14)
    with pytest.raises(InputError, match="too low for this record"):
        found_in(np.sin(math.tau * 47e3 * record.times) + record.noise)
    assert warned(found_in(record.trace, 3), "not plausible")


def test_a_mode_under_feedback_is_noticed(lab):
    found = found_in(lab().trace - lab().modes[:, 1] + lab(1, pressure=700).modes[:, 1])
    assert warned(found, "unequal widths") and found["radius"] == pytest.approx(RADIUS, rel=0.15)


def test_the_errors_of_the_gauge_and_the_density(lab):
    trace = lab().trace
    exact, usual = found_in(trace), calibrate(trace, "3 mbar", sample_rate="0.8 MHz")
    own = found_in(trace, pressure_error="0.06 mbar", density_error="5 %")
    for found, gauge, density in ((usual, 0.1, 0.1), (own, 0.02, 0.05)):
        # R ∝ p/ρΓ in a thin gas, m ∝ ρR³, and the gain goes as 1/√m.
        for pick, key, powers in (
            (lambda each: each, "radius", (1, 1)),
            (lambda each: each, "mass", (3, 2)),
            (lambda each: each["lines"][0], "metres_per_unit", (1.5, 1)),
        ):
            entry, fit = pick(found), pick(exact)[f"{key}_error"]
            assert entry[f"{key}_statistical_error"] == pytest.approx(fit, rel=1e-6, abs=0)
            total = math.hypot(fit / entry[key], powers[0] * gauge, powers[1] * density)
            assert entry[f"{key}_error"] / entry[key] == pytest.approx(total, rel=0.01)


@settings(max_examples=15)
@given(st.floats(-7.5, -5.3), st.floats(-1, 5), st.sampled_from(["air", "helium", "argon"]), st.floats(100, 500))
def test_the_radius_is_the_one_that_the_simulator_damps_so(size, pressure, species, temperature):
    gas = {"pressure": 10**pressure, "species": species, "temperature": temperature}
    bead = {"material": "diamond", "radius": 10**size}
    scenario = levframe.load({"run": {"duration": 1}, "gas": gas, "particles": {"bead": bead}})
    gas, particle = scenario.gas.resolved(), scenario.resolved_particles()["bead"]
    damping = levframe.model("baths", "beresnev")().rate(levframe.plugin.Setting(particle, gas))
    told = {
        "pressure": gas.pressure,
        "gas": species,
        "temperature": temperature,
        "material": "diamond",
        "density": None,
    }
    conditions = Conditions.of(told | EXACT, Names(flags=False))
    assert conditions.radius(damping) == pytest.approx(10**size, rel=1e-6, abs=0)
    # Between Epstein's Γ ∝ p/ρR and Stokes's Γ ∝ 1/ρR².
    by_damping, by_pressure, by_density = conditions.exponents(10**size)
    assert -1.02 < by_damping < -0.49 and by_density == pytest.approx(by_damping)
    assert by_pressure == pytest.approx(-2 * by_damping - 1, abs=1e-3)


def test_the_shape_of_an_anharmonic_line_is_that_of_its_energies():
    """Four energies that each relax at Γ = 1 lower the frequency, and are integrated by brute force."""
    rng, shift, step = np.random.default_rng(0), 0.4, 0.02
    amplitudes, phase = rng.normal(size=(2, 4, 5000)), 0
    for _ in range(100):
        amplitudes = math.exp(-step / 2) * amplitudes + math.sqrt(1 - math.exp(-step)) * rng.normal(size=(2, 4, 5000))
        phase -= shift * step * ((amplitudes**2).sum(axis=(0, 1)) / 2 - 4)
    for omega in (1000 * math.pi, 1000.25 * math.pi):
        expected = math.exp(-1) * np.cos(2 * omega + phase).mean()
        assert Line(omega, 1, 1, shift**2).covariance(np.array([2.0]), False)[0, 0] == pytest.approx(
            expected, abs=0.012
        )


def test_a_real_lens(tweezer, simulate):
    """Its top is twice as wide as the gas makes it."""
    lens = {"model": "lens", "power": "200 mW", "wavelength": "1064 nm", "numerical_aperture": 0.8}
    output = {"interval": "1.25 us", "variables": ["position"]}
    run = {"duration": 0.3, "seed": 1}
    baths = {"recoil": {"model": "photon_recoil"}}  # As in the example, whose kernel it then shares.
    result = simulate({**tweezer, "run": run, "output": output, "beams": {"tweezer": lens}, "baths": baths})
    positions = result.position.values[:, 0, 0] @ [1, 1, 0.3]
    found = found_in(positions + 1e-8 * np.random.default_rng(0).normal(size=positions.size), "1 mbar")
    assert agrees(found, "radius", 70e-9) and found["radius_error"] < 7e-9 and warned(found, "anharmonic")
    assert all(
        agrees(line, "metres_per_unit", gain) for line, gain in zip(found["lines"], (1 / 0.3, 1, 1), strict=True)
    )


def test_micromotion_sidebands_are_no_modes_and_their_energy_counts(paul, simulate):
    changes = {"run.duration": 0.25, "run.replicas": 32, "output.interval": "25 us", "forces.trap.v_ac": 100}
    position = simulate(paul, changes | {"output.variables": ["position"]}).position.sel(axis=["x", "z"])
    found = found_in(position + 1e-7 * np.random.default_rng(0).normal(size=position.shape), "0.1 mbar")
    assert not found["warnings"] and agrees(found, "radius", 80e-9)
    axial, radial = found["lines"]
    sidebands = [each["frequency"] for each in found["other_lines"] if "sideband" in each["origin"]][:2]
    assert sidebands == pytest.approx([1e4 - radial["frequency"], 1e4 + radial["frequency"]], abs=10)
    # At q = 0.5 the secular line has a quarter more than kT/mω².
    assert radial["metres_per_unit"] / axial["metres_per_unit"] == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("frequencies", [FREQUENCIES, FREQUENCIES[:1], FREQUENCIES[:2], FREQUENCIES[1:]])
def test_the_scenario_has_the_lines_and_their_errors(lab, frequencies):
    found = calibrate(lab(frequencies=frequencies).trace, "3 mbar", sample_rate=RATE, gas="argon", density=1850)
    scenario = loads(text := found.scenario())
    assert ("No line was seen" in " ".join(text.replace("#", "").split())) == (len(frequencies) < 3)
    samples = scenario.run.duration / scenario.output.interval
    assert samples == pytest.approx(round(samples), abs=1e-6)  # Or else the run would warn.
    fitted = [line["frequency"] for line in found["lines"]]
    assert sorted(set(scenario.forces["trap"].frequency)) == pytest.approx(fitted, rel=1e-6)
    if len(frequencies) == 3:
        spread = levframe.inspect(scenario, draws=64)["uncertainty"][0]
        for key, name in (("gas_damping", "damping"), ("mass", "mass")):
            half = math.log(spread[key]["high"] / spread[key]["low"]) / 2
            assert half == pytest.approx(found[f"{name}_error"] / found[name], rel=0.2)


def test_the_scenario_runs_silently_and_gives_the_spectrum_back(lab):
    record = lab()
    found = found_in(record.trace)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = levframe.run(loads(found.scenario(), {"run.seed": 1}))
    for line, axis, volts in zip(found["lines"], "zxy", record.modes.T, strict=True):
        again = levframe.analysis.fit_oscillator(result.position.sel(axis=axis) / line["metres_per_unit"])
        assert again.frequency == pytest.approx(line["frequency"], rel=2e-3)
        assert abs(again.damping - found["damping"]) < 3.5 * again.damping_error
        assert again.variance == pytest.approx(volts.var(), rel=0.2)


def test_the_measured_trace(shared):
    found = calibrate(shared / "data/as-published/CH1_RUN00000001_REPEAT0000.raw", "2.7 mbar")
    assert [line["frequency"] for line in found["lines"]] == pytest.approx([61.8e3, 149.8e3, 166.1e3], abs=150)
    assert not found["warnings"] and json.loads(found.json()) == dict(found)


@pytest.mark.parametrize(
    ("trace", "options", "key"),
    [
        (None, {"pressure": "3 K"}, "pressure"),
        (None, {"pressure": 0}, "pressure"),
        (None, {"gas": "xenon"}, "gas"),
        (None, {"material": "cheese"}, "material"),
        (None, {"density": "2 m"}, "density"),
        (None, {"temperature": -1}, "temperature"),
        (None, {"pressure_error": 0.1}, "pressure_error"),
        (None, {"density_error": "-3 %"}, "density_error"),
        (None, {"lines": 0}, "lines"),
        (None, {"lines": 1, "near": [1e3, 2e3]}, "lines"),
        (None, {"near": "3 m"}, "near"),
        (None, {"channel": "x"}, "channel"),
        (None, {"sample_rate": None}, "sample_rate"),
        (None, {}, "trace"),
        ([], {}, "trace"),
        (np.ones(100), {}, "trace"),
        (np.ones(1000), {}, "trace"),
        (np.full(1000, np.nan), {}, "trace"),
        (np.ones((1000, 2, 2)), {}, "trace"),
    ],
)
def test_bad_input_is_named(trace, options, key):
    trace = np.random.default_rng(0).normal(size=2000) if trace is None else trace
    with pytest.raises(InputError) as caught:
        calibrate(trace, **{"pressure": 300, "sample_rate": RATE} | options)
    assert caught.value.key == key


def test_a_detector_that_saturates_softly_warns(lab):
    record = lab(frequencies=(61e3,), length=2**17)
    knee = 2 * record.modes.std()
    assert warned(found_in(knee * np.tanh(record.modes[:, 0] / knee) + record.noise / 100), "the detector saturates")


def test_a_line_that_drifts_into_several_warns(lab):
    record = lab(frequencies=(128e3,), length=2**18)
    stretched = record.times * (0.992 + 0.008 * record.times / record.times[-1])
    found = found_in(scipy.interpolate.CubicSpline(record.times, record.modes[:, 0])(stretched) + record.noise / 10)
    assert warned(found, "may be one mode, which drifts")


def test_the_sidebands_from_an_unseen_mode_are_no_modes(lab):
    record = lab(frequencies=(47e3, 151e3), length=2**17)
    unseen, seen = record.modes.T
    found = found_in(seen * (1 + 0.1 * unseen / unseen.std()) + record.noise / 100)
    assert_right(found, [151e3])
    named = [float(each["origin"].split("unseen mode at ")[1].removesuffix(" kHz")) for each in found["other_lines"]]
    assert named == pytest.approx([47, 47], abs=0.5)


def test_a_bare_temperature_that_may_be_celsius_is_refused(lab):
    with pytest.raises(InputError, match=r'temperature: a bare number is in kelvin. Write "22 degC"'):
        found_in(lab().trace, temperature=22)
