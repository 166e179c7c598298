"""Ready-made spectra."""

import numpy as np
import pytest
import scipy.signal
import xarray

from levframe.analysis import psd, read_trace
from levframe.plugin import InputError, ValidityWarning

pytestmark = pytest.mark.filterwarnings("error")
F = np.arange(200) * 50.0
S = 1e-9 * (1 + np.random.default_rng(0).uniform(size=200))
BAND = "# ENBW = 0.1 kHz\n"
WATTS = "Impedance,75,Ohm\n"


@pytest.fixture
def saved(tmp_path):
    def save(header, values, frequency=F):
        np.savetxt(
            tmp_path / "s.csv", np.c_[frequency, values], delimiter=",", header=header, comments="", encoding="utf-8"
        )
        return tmp_path / "s.csv"

    return save


@pytest.mark.parametrize(
    ("header", "values", "hertz"),
    [
        ("# one-sided\nf (Hz),PSD (V²/Hz)", S, 1),
        ("# Single-sided\nfreq_kHz,psd_V2_per_Hz", S, 1e3),
        ("# one sided\nfrequency [MHz],S [mV^2/kHz]", S * 1e9, 1e6),
        ("# one-sided\nFrequency,PSD\nHz,V**2/Hz", S, 1),
        ("f (Hz),two-sided PSD (V^2 Hz^-1)", S / np.where(F > 0, 2, 1), 1),
        ("f (Hz),ASD (V/√Hz)", S**0.5, 1),
        ("f (Hz),noise nV/rtHz", S**0.5 * 1e9, 1),
        ("omega (rad/s),x (µVrms/sqrt(Hz))", S**0.5 * 1e6, 0.5 / np.pi),
        ("f (Hz),x (V Hz^-1/2)", S**0.5, 1),
        ("f (Hz),x (1e-6 V/Hz^0.5)", S**0.5 * 1e6, 1),
        ("f (Hz),x (dBV/√Hz)", 10 * np.log10(S), 1),
        (WATTS + "f (Hz),x (dBm/Hz)", 10 * np.log10(S / 75 / 1e-3), 1),
        (WATTS + BAND + "f (Hz),x (dBm)", 10 * np.log10(100 * S / 75 / 1e-3), 1),
        (WATTS + BAND + "f (Hz),x (mW)", 100 * S / 75 / 1e-3, 1),
        (BAND + "f (Hz),x (dBV)", 20 * np.log10((100 * S) ** 0.5), 1),
        (BAND + "f (Hz),x (dBµV)", 20 * np.log10((100 * S) ** 0.5 / 1e-6), 1),
        (BAND + "f (Hz),x (Vrms)", (100 * S) ** 0.5, 1),
        (BAND + "f (Hz),x (Vpk)", (200 * S) ** 0.5, 1),
        (BAND + "f (Hz),x (mVpp)", 2e3 * (200 * S) ** 0.5, 1),
        (BAND + "f (Hz),x (V^2)", 100 * S, 1),
    ],
    ids=range(20),
)
def test_each_unit_gives_the_same_density(header, values, hertz, saved):
    spectrum = read_trace(saved(header, values, F / hertz))
    assert spectrum.values == pytest.approx(S, rel=1e-9, abs=0)
    assert spectrum.frequency.values == pytest.approx(F)
    assert (spectrum.name, spectrum.attrs["units"], spectrum.frequency.units) == ("psd", "V^2/Hz", "Hz")


@pytest.mark.parametrize(
    ("header", "values", "message"),
    [
        ("f (Hz),x (V^2/Hz)", S, "taken to be one-sided"),
        ("RBW;100;Hz\nf (Hz),x (dBm)", 10 * np.log10(100 * S / 50 / 1e-3), "into 50 Ω.*taken to be the RBW, 100 Hz"),
        ("% RBW 100.000 0 Hz\nf (Hz),x (dBV)", 10 * np.log10(100 * S), "taken to be the RBW"),
        ("Swept SA\nRBW,100\nX Axis Units,Hz\nY Axis Units,dBV\nDATA", 10 * np.log10(100 * S), "to be the RBW"),
        (
            "Type,FSV,\nRBW,100,Hz\nx-Unit,Hz,\ny-Unit,dBm,\nValues,200,",
            10 * np.log10(100 * S / 50 / 1e-3),
            "into 50 Ω",
        ),
        (BAND + "f (Hz),x (V)", (100 * S) ** 0.5, "taken to be rms"),
        ("f (Hz),x (dB)", 10 * np.log10(S), "scale is arbitrary"),
        ("frequency,x (V/rtHz)", S**0.5, "taken to be in Hz"),
    ],
    ids=range(8),
)
def test_what_is_assumed_is_said(header, values, message, saved):
    with pytest.warns(ValidityWarning, match=message):
        assert read_trace(saved(header, values)).values == pytest.approx(S, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("header", "values", "message"),
    [
        ("f (Hz),signal", S, "a power or an amplitude"),
        ("f (Hz),x (V/Hz)", S, "not a unit such as"),
        ("f (Hz),phase (deg)", S, "not a unit such as"),
        ("f (Hz),x (dBm)", S, "needs the resolution bandwidth"),
        ("f (Hz),PSD", np.log10(S), "line .*is negative"),
        ("omega,PSD", S, "needs a unit of frequency"),
        ("", S, "for a spectrum"),
    ],
    ids=range(7),
)
def test_what_cannot_be_told_is_refused(header, values, message, saved):
    with pytest.raises(InputError, match=message):
        read_trace(saved(header, values))


def test_a_name_tells_power_from_amplitude(saved):
    assert read_trace(saved("f (Hz),PSD", S)).values == pytest.approx(S, rel=1e-9, abs=0)
    assert read_trace(saved("f (Hz),ASD (a.u.)", S**0.5)).values == pytest.approx(S, rel=1e-9, abs=0)
    assert read_trace(saved("f (Hz),x (pm/√Hz)", S**0.5 * 1e12)).attrs["units"] == "m^2/Hz"


def test_frequencies_run_one_way(saved):
    assert read_trace(saved("f (Hz),PSD", S[::-1], F[::-1])).values.tolist() == S.tolist()
    with pytest.raises(InputError, match="line 182: the frequency repeats or turns back"):
        read_trace(saved("f (Hz),PSD", S, np.where(F < 9000, F, F / 1000)))


def test_negative_frequencies_are_folded(saved):
    noise = np.random.default_rng(1).normal(size=4096)
    frequency, both = scipy.signal.welch(noise, 1e4, return_onesided=False)
    spectrum = read_trace(saved("f (Hz),PSD (V^2/Hz)", both, frequency))
    assert spectrum.values == pytest.approx(scipy.signal.welch(noise, 1e4)[1][:-1])
    with pytest.raises(InputError, match="do not mirror"):
        read_trace(saved("f (Hz),PSD (V^2/Hz)", S, F - 5000))


def test_a_saved_spectrum_comes_back_as_psd_gave_it(saved):
    made = psd(xarray.DataArray(np.random.default_rng(2).normal(size=4096), dims="time", attrs={"units": "V"}), 1e6)
    header = f"# one-sided\n# sample rate = 1 MHz\n# averages = {int(made.averages)}\nf (Hz),PSD (V^2/Hz)"
    again = read_trace(saved(header, made, made.frequency))
    xarray.testing.assert_identical(again.drop_vars(["file", "channel"]), made.drop_vars("records"))
