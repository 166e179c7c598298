import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import xarray as xr

import levframe
from levframe import InputError, ValidityWarning
from levframe.analysis import fit_oscillator, psd

NAMES = "frequency", "damping", "variance", "floor"


def oscillator(rng, frequency, damping, length, floor=0.0, replicas=1, velocity=False):
    """Exact samples, a second apart, of a steady oscillator of unit variance."""
    omega = 2 * np.pi * frequency
    step = scipy.linalg.expm([[0, omega], [-omega, -damping]])
    sizes, axes = np.linalg.eigh(np.eye(2) - step @ step.T)
    kicks = rng.normal(size=(length, replicas, 2)) @ (axes * np.sqrt(abs(sizes))).T
    kicks[0] = rng.normal(size=(replicas, 2))
    poles, vectors = np.linalg.eig(step)
    parts = kicks @ np.linalg.inv(vectors).T
    x = sum(vectors[+velocity, n] * scipy.signal.lfilter([1], [1, -poles[n]], parts[..., n], axis=0) for n in (0, 1))
    x = x.real + np.sqrt(floor / 2) * rng.normal(size=x.shape)
    units = {"units": "m/s" if velocity else "m"}
    return xr.DataArray(x, {"time": np.arange(float(length))}, ("time", "replica"), attrs=units)


def scores(fit, *truth):
    return [
        (getattr(fit, name) - true) / getattr(fit, f"{name}_error") for name, true in zip(NAMES, truth, strict=True)
    ]


@pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")
@pytest.mark.parametrize(
    ("frequency", "damping", "length", "floor", "replicas"),
    [
        pytest.param(0.1, 0.05, 16384, 0.1, 1, id="with a floor"),
        pytest.param(0.42, 0.2, 8192, 0.0, 1, id="near the Nyquist frequency"),
        pytest.param(1.11, 0.1, 16384, 0.0, 1, id="aliased"),
        pytest.param(0.1003, 2e-4, 1024, 1e-3, 100, id="a hundredth of a bin wide"),
        pytest.param(0.02, 0.5, 16384, 1e-3, 1, id="overdamped"),
    ],
)
def test_error_bars_cover_the_truth_at_the_stated_rate(frequency, damping, length, floor, replicas):
    rng, runs, near = np.random.default_rng(5), 120, 1.1 if frequency > 0.5 else None
    fits = [
        fit_oscillator(oscillator(rng, frequency, damping, length, floor, replicas), near=near) for _ in range(runs)
    ]
    z = np.array([scores(fit, frequency, damping, 1.0, floor) for fit in fits])
    for sigmas, rate in ((1, 0.6827), (2, 0.9545)):
        assert abs((abs(z) < sigmas).mean(axis=0) - rate).max() < 3.5 * np.sqrt(rate * (1 - rate) / runs)
    assert abs(z.mean(axis=0)).max() < 3.5 / np.sqrt(runs)
    assert sum(not fit.consistent for fit in fits) <= 1


def test_a_velocity_has_its_own_line_shape():
    fit = fit_oscillator(oscillator(np.random.default_rng(1), 0.05, 0.2, 2**18, velocity=True))
    assert fit.consistent and fit.band[1] > 0.49
    assert np.abs(scores(fit, 0.05, 0.2, 1, 0)).max() < 3.5


def test_the_band_stops_short_of_another_line():
    rng = np.random.default_rng(2)
    x = oscillator(rng, 0.1, 0.005, 2**18, 0.01) + 0.5 * oscillator(rng, 0.2, 0.005, 2**18)
    strong, weak = fit_oscillator(x), fit_oscillator(psd(x), near=0.21)
    assert strong.band[1] < 0.2 and weak.band[0] > 0.1
    assert np.abs(scores(strong, 0.1, 0.005, 1, 0.01)[:3]).max() < 3.5
    assert np.abs(scores(weak, 0.2, 0.005, 0.25, 0.01)[:3]).max() < 3.5
    with pytest.warns(ValidityWarning, match="not that of one steady"):
        assert not fit_oscillator(x, band=(0.05, "0.3 Hz")).consistent


def noisy(seed, frequency, damping, rate, length):
    return oscillator(np.random.default_rng(seed), frequency / rate, damping / rate, length).values[:, 0]


@pytest.mark.filterwarnings("error")
def test_a_low_pass_filter_ahead_of_the_samples_is_allowed_for(spring, simulate):
    bead = {"material": "silica", "radius": "70 nm"}
    changes = {"forces.trap.frequency": "10 kHz", "gas.pressure": "10 mbar", "run.duration": 0.5}
    changes |= {"output.interval": "20 us", "output.low_pass": "20 kHz", "output.start": "1 ms"}
    fit = fit_oscillator(simulate({**spring, "particles": {"bead": bead}}, changes).position.sel(axis="x"))
    variance = 1.380649e-23 * 300 / (3.1609e-18 * (2e4 * np.pi) ** 2)
    assert np.abs(scores(fit, 1e4, 49220, variance, 0)[:3]).max() < 3.5
    assert fit.consistent and fit.variance_error < 0.025 * variance


def test_a_filter_that_reaches_the_line_is_named():
    sections = scipy.signal.butter(8, 11e3, fs=5e5, output="sos")
    with pytest.warns(ValidityWarning, match=r"low-pass filter, which passes about [78]\d%"):
        fit_oscillator(scipy.signal.sosfilt(sections, noisy(0, 1e4, 2e4, 5e5, 200_000))[::10], 5e4)


@pytest.mark.parametrize("seed", range(12))
def test_of_a_heavily_damped_line_only_the_corner_is_known(seed):
    with pytest.warns(ValidityWarning, match="only its corner frequency"):
        fit = fit_oscillator(noisy(seed, 1e4, 9e5, 1e5, 40_000), 1e5)
    assert fit.frequency_error == fit.damping_error == np.inf
    assert fit.frequency**2 / fit.damping == pytest.approx(1e8 / 9e5, rel=0.15)
    assert abs(fit.variance - 1) < 3.5 * fit.variance_error < 0.2


@pytest.mark.parametrize("length", [2**14, 2**16, 2**18])
def test_a_tone_on_the_line_is_named_and_left_out(length):
    tone = 0.6**0.5 * np.sin(2 * np.pi * 45.3e3 * np.arange(length) / 5e5)
    with pytest.warns(ValidityWarning, match="a tone at 45.[23]"):
        fit = fit_oscillator(noisy(length, 44.7e3, 11e3, 5e5, length) + tone, 5e5)
    assert np.abs(scores(fit, 44.7e3, 11e3, 1, 0)[:3]).max() < 3.5
    assert fit.consistent and fit.tones == pytest.approx([45.3e3], abs=30) and "tones" in str(fit)


@pytest.mark.parametrize(("damping", "share"), [(11e3, 0.01), (6e4, 0.1)])
def test_a_weak_line_on_the_wing_of_a_strong_one(damping, share):
    strong, weak = (noisy(seed, each, damping, 1e6, 2**17) for seed, each in enumerate((148e3, 164e3)))
    fit = fit_oscillator(strong + share**0.5 * weak, 1e6, near="164 kHz")
    assert fit.consistent and np.abs(scores(fit, 164e3, damping, share, 0)).max() < 3.5
    (other,) = fit.neighbours
    assert np.abs(scores(other, 148e3, damping, 1, 0)).max() < 3.5
    with pytest.warns(ValidityWarning, match="no line was found at 164 kHz"):
        fit_oscillator(strong, 1e6, near="164 kHz")


def test_the_unit_of_time_is_read():
    x = noisy(0, 60e3, 2e4, 1e6, 2**14)
    in_ms = xr.DataArray(x, {"time": ("time", 1e-3 * np.arange(x.size), {"units": "ms"})})
    assert fit_oscillator(in_ms).frequency == pytest.approx(fit_oscillator(x, 1e6).frequency)
    with pytest.raises(InputError, match="time: has the units 'mm'"):
        psd(in_ms.assign_coords(time=in_ms.time.assign_attrs(units="mm")))


@pytest.mark.filterwarnings("error")
def test_clipping_is_noticed_and_digitising_is_not():
    x = noisy(0, 0.06, 0.05, 1, 2**15)
    lost = round(100 * (1 - x.clip(-1.2, 1.2).var() / x.var()))
    with pytest.warns(ValidityWarning, match=f"clipped.* about ({lost - 1}|{lost}|{lost + 1})% of the variance"):
        psd(x.clip(-1.2, 1.2), 1)
    with pytest.warns(ValidityWarning) as caught:
        fit_oscillator(np.rint(3 * x).clip(-4, 4), 1)
    assert "clipped" in str(caught[0].message)
    sine = np.sin(2 * np.pi * np.arange(x.size) / 40)
    for sound in (np.rint(x), np.rint(30 * x), sine, np.rint(100 * np.sin(np.arange(x.size))), np.sign(sine)):
        psd(sound, 1)


def test_units_scale_out():
    x = oscillator(np.random.default_rng(3), 0.1, 0.02, 2**15, 0.1).values[:, 0]
    plain, scaled = fit_oscillator(x, 1), fit_oscillator(1e-9 * x + 1e-3, "1 MHz")
    for name, factor in zip(NAMES, (1e6, 1e6, 1e-18, 1e-24), strict=True):
        for key in (name, f"{name}_error"):
            assert getattr(scaled, key) == pytest.approx(factor * getattr(plain, key), rel=1e-4, abs=0)


def test_a_record_shorter_than_the_decay_warns():
    with pytest.warns(ValidityWarning, match="too short"):
        fit = fit_oscillator(oscillator(np.random.default_rng(4), 0.1, 1e-5, 8192, 0.01))
    assert abs(fit.frequency - 0.1) < 4 * fit.frequency_error < 1e-4


@pytest.mark.parametrize("seed", range(8))
def test_white_noise_is_never_passed_as_a_line(seed):
    with pytest.warns(ValidityWarning):
        fit_oscillator(np.random.default_rng(seed).normal(size=4096), 1.0)


def test_a_simulated_particle_has_its_frequency_damping_and_temperature():
    scenario = {
        "run": {"duration": 0.5, "replicas": 32, "seed": 1},
        "output": {"interval": 1e-4, "start": 0.05, "variables": ["position"]},
        "gas": {"pressure": "0.1 mbar"},
        "particles": {"bead": {"material": "silica", "density": 2200, "radius": "80 nm", "charge": 300}},
        "forces": {"trap": {"model": "paul", "v_ac": 60, "frequency": 1e4, "r0": 1e-3, "z0": 4e-3, "u_endcap": 0.5}},
    }
    fit = fit_oscillator(levframe.run(scenario).position.sel(axis="z"))
    variance = 1.380649e-23 * 300 / (4.7183e-18 * (2 * np.pi * 126.995) ** 2)
    assert np.abs(scores(fit, 126.995, 430.3, variance, 0)[:3]).max() < 3.5


def test_the_measured_trace(shared):
    trace = np.memmap(shared / "data/as-published/CH1_RUN00000001_REPEAT0000.raw", "<i2", "r", 367, (250002,))
    fit = fit_oscillator(trace, "2.5 MHz")
    assert fit.frequency == pytest.approx(61.8e3, abs=50)
    assert fit.damping == pytest.approx(7.1e3, abs=3 * fit.damping_error)
    assert fit.consistent and "Hz" in str(fit)


@pytest.mark.parametrize(
    ("data", "options", "key"),
    [
        (np.ones(1000), {}, "data"),
        (np.full(1000, np.nan), {}, "data"),
        (np.eye(1000, 2), {}, "data"),
        (np.arange(1000.0), {"band": (0.3, 0.1)}, "band"),
        (np.arange(1000.0), {"band": 0.3}, "band"),
        (np.arange(1000.0), {"near": "3 m"}, "near"),
        (xr.DataArray(np.ones(99), {"frequency": np.arange(99.0)}), {}, "data"),
    ],
)
def test_bad_input_is_named(data, options, key):
    with pytest.raises(InputError) as caught:
        fit_oscillator(data, 1.0, **options)
    assert caught.value.key == key
