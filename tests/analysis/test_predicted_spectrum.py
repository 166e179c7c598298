"""`predicted_psd`, against closed forms, the report's Lyapunov equation and runs."""

import math
import warnings

import attrs
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import levframe
from levframe import InputError, ValidityWarning
from levframe.analysis import predicted_psd, psd
from levframe.physics.feedback import MeasuredDamping
from levframe.plugin import Force, kernel, quantity, si

MASS = 2200 * 4 / 3 * math.pi * 80e-9**3
KT = si.BOLTZMANN * 300
F0 = 1e5
OMEGA = math.tau * F0
pytestmark = pytest.mark.filterwarnings("error::levframe.ValidityWarning", "ignore:.* is off. ")


@pytest.fixture
def loop():
    """With the terms of the tests of feedback, to share their kernel."""
    return {
        "run": {"duration": 0.02, "replicas": 32, "seed": 1},
        "output": {"interval": 1e-6},
        "gas": {"pressure": "0.1 mbar"},
        "particles": {"bead": {"material": "silica", "radius": 80e-9, "density": 2200}},
        "forces": {"trap": {"model": "harmonic", "frequency": [F0, 7e4, 4e4]}},
        "heat": {"gas": {"model": "none"}},
        "radiation": {"model": "none"},
        "feedback": {"loop": {"model": "measured_damping", "axis": "x", "frequency": F0, "rate": 2e4}},
    }


def of_bead(scenario, key):
    return np.array(levframe.inspect(scenario)["particles"][0][key])


def along(spectrum, axis="x"):
    return spectrum.sel(axis=axis).isel(particle=0)


def response(frequency, omega, damping):
    w = math.tau * np.asarray(frequency)
    return 1 / (omega**2 - w**2 + 1j * w * damping)


def area_over_report(scenario):
    variance = np.array([each["rms_displacement"] for each in levframe.inspect(scenario)["particles"]]) ** 2
    return predicted_psd(scenario).integrate("frequency").values / variance


def assert_lies_on(measured, predicted):
    """Bins scatter by one over the root of the averages, and neighbours are correlated."""
    assert (measured.dims, measured.units) == (predicted.dims, predicted.units)
    ratio, scatter = (measured / predicted).values[2:], float(measured.averages.min()) ** -0.5
    assert abs(ratio - 1).max() < 6 * scatter
    assert abs(ratio.mean(axis=0) - 1).max() < 4 * scatter * math.sqrt(2 / len(ratio)) + 0.005


def as_recorded(scenario, measured, **options):
    bins = {"resolution": float(measured.frequency[1]), "sample_rate": float(measured.sample_rate)}
    return predicted_psd(scenario, measured.frequency, **bins, **options)


def test_a_spring_has_a_lorentzian_and_a_sweep_is_a_dimension(spring):
    scenario = levframe.load(spring | {"sweep": {"gas.pressure": ["1e-9 mbar", "0.1 mbar", "10 mbar"]}})
    found = predicted_psd(scenario)
    assert found.dims == ("frequency", "gas.pressure", "particle", "axis")
    assert (found.units, found.frequency.units, found["gas.pressure"].units) == ("m^2/Hz", "Hz", "Pa")
    for point, spectrum in zip(levframe.inspect(scenario)["sweep"], along(found).T, strict=True):
        damping = point["particles"][0]["gas_damping"]
        expected = 4 * KT * damping / MASS * abs(response(found.frequency, math.tau * 1e3, damping)) ** 2
        np.testing.assert_allclose(spectrum, expected, rtol=1e-3)
    np.testing.assert_allclose(found.integrate("frequency"), KT / MASS / (math.tau * 1e3) ** 2, rtol=1e-3)
    velocity = predicted_psd(scenario, variable="velocity")
    np.testing.assert_allclose(velocity.integrate("frequency"), KT / MASS, rtol=2e-3)


def test_the_area_is_the_variance_of_the_report_at_any_q_and_pressure(paul):
    @settings(max_examples=6)
    @given(st.floats(30, 174), st.floats(-10, 0.5), st.floats(0, 0.01))
    def check(volts, exponent, asymmetry):
        changes = {"forces.trap.v_ac": volts, "gas.pressure": 100 * 10**exponent, "forces.trap.asymmetry": asymmetry}
        assert area_over_report(levframe.load(paul, changes)) == approx(1, abs=1e-3)

    check()


@pytest.mark.parametrize("volts", [60, 155])
def test_it_lies_on_a_run_of_a_paul_trap_with_its_sidebands(paul, volts):
    """The samples keep step with the drive, so the sidebands that alias onto each other interfere."""
    changes = {"forces.trap.v_ac": volts, "run.duration": 0.2, "run.replicas": 32, "output.interval": "50 us"}
    scenario = levframe.load(paul, changes)
    measured = psd(levframe.run(scenario), resolution=100)
    assert_lies_on(measured, as_recorded(scenario, measured))


def test_the_first_sidebands_have_a_sixteenth_of_q_squared(paul):
    scenario = levframe.load(paul, {"forces.trap.v_ac": 20, "forces.trap.u_endcap": 0.1, "gas.pressure": 1e-4})
    spectrum, q, secular = (
        along(predicted_psd(scenario)),
        *(of_bead(scenario, k)[0] for k in ("mathieu_q", "frequencies")),
    )

    def area(centre):
        return float(spectrum.sel(frequency=slice(centre - 50, centre + 50)).integrate("frequency"))

    for sign in (1, -1):
        expected = (q / 4) ** 2 / (1 + sign * secular / 1e4) ** 4
        assert area(1e4 + sign * secular) / area(secular) == approx(expected, rel=0.01)


@pytest.mark.parametrize("masses", ["alike", "unlike"])
def test_a_chain(cases, masses):
    other = {"material": "silica", "radius": "90 nm", "charge": 400, "position": [0, 0, "0.4 mm"]}
    changes = {"particles.bead.count": 2, "feedback.cooling.rate": 5}
    scenario = levframe.load(cases / "chain.toml", changes | ({"particles.other": other} if masses == "unlike" else {}))
    assert area_over_report(scenario) == approx(1, abs=1e-3)
    if masses == "alike":
        damping, gas, axial = (of_bead(scenario, key) for key in ("damping", "gas_damping", "frequencies"))
        omega = 2 * math.pi * axial[2]
        frequency = np.linspace(0, 400, 81)
        modes = sum(abs(response(frequency, omega * ratio, damping[2])) ** 2 for ratio in (1, math.sqrt(3)))
        found = along(predicted_psd(scenario, frequency), "z")
        np.testing.assert_allclose(found, 4 * KT * gas / MASS * modes / 2, rtol=1e-4)


def test_a_tilted_trap_and_a_swirl(spring):
    @attrs.frozen
    class Shear(Force):
        """Equal constants tilt the modes, and opposite ones make a swirl."""

        model = "shear"
        conservative = False
        kappa: float = quantity("1/s^2")
        back: float = quantity("1/s^2")

        @kernel
        def force(s, c):
            return s.mass * c.kappa * s.y, s.mass * c.back * s.x, 0.0

    plain, omega = levframe.load(spring, {"gas.pressure": "0.1 mbar"}), math.tau * 1e3
    damping = of_bead(plain, "gas_damping")
    for kappa, back in ((1e7, 1e7), (2e6, -2e6), (1e7, 0.0)):
        scenario = attrs.evolve(plain, forces=plain.forces | {"shear": Shear(kappa=kappa, back=back)})
        found = along(predicted_psd(scenario))
        own = 1 / response(found.frequency, omega, damping)
        expected = 4 * KT * damping / MASS * (abs(own) ** 2 + kappa**2) / abs(own**2 - kappa * back) ** 2
        np.testing.assert_allclose(found, expected, rtol=1e-5)
        assert area_over_report(scenario) == approx(1, abs=1e-3)


def test_pointing_noise_is_coloured(spring):
    noise = {"model": "fluctuation", "key": "forces.trap.center.x", "rms": 1e-5, "correlation_time": 1e-3}
    scenario = levframe.load(spring | {"dynamics": {"jitter": noise}}, {"gas.pressure": "0.1 mbar"})
    found, damping, omega = along(predicted_psd(scenario)), of_bead(scenario, "gas_damping"), math.tau * 1e3
    centre = 4 * 1e-10 * 1e-3 / (1 + (math.tau * found.frequency * 1e-3) ** 2)
    force = omega**4 * centre + 4 * KT * damping / MASS
    np.testing.assert_allclose(found, force * abs(response(found.frequency, omega, damping)) ** 2, rtol=1e-5)
    shaking = noise | {"key": "forces.trap.frequency", "rms": 30, "correlation_time": 1}
    with pytest.warns(ValidityWarning, match=r"dynamics.jitter shakes the stiffness.* by roughly 30 Hz"):
        predicted_psd(levframe.load(spring | {"dynamics": {"jitter": shaking}}, {"gas.pressure": "0.1 mbar"}), [1e3])


NARROW = {"feedback.loop.bandwidth": 1e4, "feedback.loop.delay": 2e-5, "feedback.loop.imprecision": 1e-9}


@pytest.mark.parametrize("more", [{}, {"feedback.loop.sample_rate": 3e6, "feedback.loop.axis": [2, 1, 0]}])
def test_it_lies_on_a_run_of_a_delayed_narrow_loop(loop, more):
    scenario = levframe.load(loop, NARROW | more | {"run.dt": 5e-8})
    with warnings.catch_warnings(action="ignore"):
        result = levframe.run(scenario).sel(time=slice(2e-3, None))
    measured = psd(result, resolution=2e3)
    assert_lies_on(measured, as_recorded(scenario, measured))
    seen = psd(result["feedback_loop_signal"], resolution=2e3)
    predicted = as_recorded(scenario, seen, variable="feedback_loop_signal")
    assert_lies_on(seen, predicted)
    assert predicted.sel(frequency=F0, method="nearest") < 0.6e-18  # Squashed below the detector's noise.


class Ideal(MeasuredDamping):
    """A stranger's loop: velocity feedback without a filter."""

    def frequency_response(self, setting, frequency):
        gain = -1j * math.tau * frequency * setting.particle.mass * self.rate
        yield self.Response(axis=self.axis, gain=gain, noise=self.imprecision**2, signal="signal")


def with_loop(tables, kind, **keys):
    return attrs.evolve(levframe.load(tables), feedback={"loop": kind(axis="x", frequency=F0, **keys)})


def test_a_plugin_gives_its_own_response_and_the_latency_comes_on_top(loop):
    scenario = with_loop(loop, Ideal, rate=2e4, imprecision=1e-9, delay=1.1e-5)
    frequency, damping = np.linspace(0, 3e5, 301), of_bead(scenario, "gas_damping")
    gain = 1j * math.tau * frequency * 2e4 * np.exp(-1j * math.tau * frequency * 1.1e-5)
    bare = 1 / response(frequency, OMEGA, damping)
    thermal, closed = 4 * KT * damping / MASS, abs(bare + gain) ** 2
    np.testing.assert_allclose(along(predicted_psd(scenario, frequency)), (thermal + abs(gain) ** 2 * 1e-18) / closed)
    seen = predicted_psd(scenario, frequency, variable="feedback_loop_signal")
    np.testing.assert_allclose(seen[:, 0], (thermal + abs(bare) ** 2 * 1e-18) / closed)


@pytest.mark.parametrize("periods", [1, 10])
def test_a_delayed_loop_is_unstable_just_above_the_gain_of_the_closed_form(loop, periods):
    """At the edge a root is at ω τ = 2πn + π/2, where the gain is a spring: ω² − ω₀² = Γ ω."""
    loop["gas"]["pressure"] = "1e-3 mbar"
    omega = OMEGA * (1 + 1 / (4 * periods))
    edge = (omega**2 - OMEGA**2) / omega
    assert predicted_psd(with_loop(loop, Ideal, rate=0.999 * edge, delay=periods / F0), [F0]).notnull().all()
    with pytest.raises(InputError, match=r"along x is unstable with the filter and the delay of feedback\.loop"):
        predicted_psd(with_loop(loop, Ideal, rate=1.001 * edge, delay=periods / F0), [F0])


def test_a_loop_without_a_response_is_plain_damping_and_says_so(loop):
    class Silent(MeasuredDamping):
        def frequency_response(self, setting, frequency):
            return None

    class Broken(MeasuredDamping):
        def frequency_response(self, setting, frequency):
            yield self.Response(axis=self.axis, gain=1 / (frequency - 1))

    with pytest.warns(ValidityWarning, match="feedback.loop: it has no `frequency_response`"):
        assert area_over_report(with_loop(loop, Silent, rate=2e3, imprecision=1e-9)) == approx(1, abs=1e-3)
    with pytest.raises(InputError, match=r"feedback\.loop: .* finite gain"):
        predicted_psd(with_loop(loop, Broken, rate=2e3))


def test_a_coarsely_sampled_loop_names_its_images(loop):
    with pytest.warns(ValidityWarning, match="sampling at 300 kHz aliases, which may change it by 25%"):
        predicted_psd(levframe.load(loop, {"feedback.loop.sample_rate": 3e5, "feedback.loop.rate": 1e3}), [F0])


def test_excess_micromotion_is_a_listed_line(paul):
    scenario = levframe.load(paul, {"forces.gravity.model": "gravity"})
    lines = predicted_psd(scenario, [0]).attrs["coherent_lines"]
    assert {line["axis"] for line in lines} == {"y"}
    assert [line["frequency"] for line in lines[:2]] == [1e4, 2e4]
    sag, q = (of_bead(scenario, key)[1] for key in ("equilibrium", "mathieu_q"))
    assert lines[0]["mean_square"] == approx((q * sag / 2) ** 2 / 2, rel=0.01, abs=0)


def test_a_tone_feels_the_real_loop_and_shows_in_the_bins(loop):
    tone = {"model": "uniform_field", "field": [1e3, 0, 0], "frequency": 1.03e5}
    loop["forces"]["tone"], loop["particles"]["bead"]["charge"] = tone, 100
    scenario = with_loop(loop, Ideal, rate=2e4, delay=3e-5)
    damping = of_bead(scenario, "gas_damping") + 2e4 * np.exp(-1j * math.tau * 1.03e5 * 3e-5)
    square = abs(1e5 * si.ELEMENTARY_CHARGE / MASS * response(1.03e5, OMEGA, damping)) ** 2 / 2
    smooth, binned = predicted_psd(scenario), predicted_psd(scenario, resolution=700, sample_rate="1 MHz")
    (line,) = smooth.attrs["coherent_lines"]
    assert line == {
        "particle": "bead",
        "axis": "x",
        "frequency": 1.03e5,
        "mean_square": approx(square, rel=1e-6, abs=0),
    }
    whole = square + float(along(smooth).integrate("frequency"))
    assert float(along(binned).sum()) * 700 == approx(whole, rel=2e-3, abs=0)


def test_a_line_that_is_narrower_than_the_bins_takes_the_windows_shape(spring):
    scenario = levframe.load(spring, {"gas.pressure": "1e-9 mbar"})
    time = np.arange(4096) / 8192
    measured = psd(np.sqrt(2 * KT / MASS) / (math.tau * 1e3) * np.cos(math.tau * 1e3 * time), 8192, resolution=64)
    near = measured.sel(frequency=slice(800, 1200))
    with pytest.warns(ValidityWarning, match="narrower than these bins.* add resolution=64$"):
        predicted_psd(scenario, near.frequency)
    np.testing.assert_allclose(along(predicted_psd(scenario, near, resolution=64)), near, rtol=0.01)
    with pytest.warns(ValidityWarning, match="1 kHz aliases.* add sample_rate=1024$"):
        predicted_psd(scenario, psd(time, 1024).frequency, resolution=4)


def test_frequencies_may_be_given_in_any_usual_way(paul):
    scenario = levframe.load(paul)
    expected = predicted_psd(scenario, np.array([2000.0, 0.0, 1000.0]))
    assert expected.frequency.values.tolist() == [2000, 0, 1000]
    labelled = xr.DataArray([2, 0, 1], dims="f", attrs={"units": "kHz"})
    for frequency in (["2 kHz", 0, "1e3"], (2000, 0, 1000), expected, expected.frequency, labelled):
        xr.testing.assert_identical(predicted_psd(scenario, frequency), expected)
    xr.testing.assert_allclose(predicted_psd(scenario, "1 kHz"), expected[2:], atol=0)


@pytest.mark.parametrize(
    ("options", "key"),
    [
        *(({"frequency": each}, "frequency") for each in ([], [-1], [[1, 2]], "1 m", [None], np.array([np.nan]), [1j])),
        ({"frequency": [600], "sample_rate": 1000}, "frequency"),
        ({"resolution": 0}, "resolution"),
        ({"resolution": "1 nHz"}, "resolution"),
        ({"sample_rate": "fast"}, "sample_rate"),
        ({"variable": "t_int"}, "variable"),
    ],
)
def test_bad_arguments_are_named(paul, options, key):
    with pytest.raises(InputError) as caught:
        predicted_psd(levframe.load(paul), **options)
    assert caught.value.key == key


def test_without_a_steady_state_it_is_an_error_or_nan(paul):
    for changes, words in (
        ({"forces.trap.v_ac": 200}, "is unstable: it grows e-fold"),
        ({"gas.pressure": 0}, "nothing damps"),
        ({"run.integrator": "thermal"}, "follows no motion"),
    ):
        with pytest.raises(InputError, match=words):
            predicted_psd(levframe.load(paul, changes))
    with pytest.warns(ValidityWarning, match=r"NaN at forces.trap.v_ac = 200 V"):
        swept = predicted_psd(levframe.load(paul | {"sweep": {"forces.trap.v_ac": [60, 200]}}), [1e3])
    assert swept[:, 0].notnull().all() and swept[:, 1].isnull().all()
    with pytest.warns(ValidityWarning, match="along z"):
        free = predicted_psd(levframe.load(paul, {"forces.trap.u_endcap": 0}), [1e3])
    assert free.isnull().values.ravel().tolist() == [False, False, True]


def test_what_it_leaves_out_is_named(paul, tweezer):
    with pytest.warns(ValidityWarning, match="protocol: the spectrum leaves it out"):
        predicted_psd(levframe.load(paul | {"protocol": [{"at": 1e-3, "set": {"gas.pressure": 1}}]}), [1e3])
    with pytest.warns(ValidityWarning, match="not quite a spring's, which spreads the line at 179"):
        predicted_psd(levframe.load(tweezer, {"gas.pressure": "0.1 mbar"}), [1e3])
