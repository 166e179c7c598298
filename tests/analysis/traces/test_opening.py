"""Channels, rates, several files and large ones."""

import copy
import tracemalloc

import numpy as np
import pytest
import scipy.signal
from hypothesis import example, given, settings
from hypothesis import strategies as st

from levframe.analysis import fit_oscillator, psd, read_trace
from levframe.analysis.traces import labelled, open_recordings, series
from levframe.plugin import InputError, ValidityWarning
from levframe.store import long_time

pytestmark = pytest.mark.filterwarnings("error")
A, B, C = np.random.default_rng(0).normal(size=(3, 500))


@pytest.fixture
def three(tmp_path):
    np.savez(tmp_path / "three.npz", x=A, y=B, z=C, fs=1e6)
    return tmp_path / "three.npz"


@pytest.mark.parametrize(
    ("channel", "names"),
    [("y", "y"), ("Y", "y"), (3, "z"), ("1", "x"), (["z", 1], "zx"), ("all", "xyz"), (["all"], "xyz")],
)
def test_choosing_channels(channel, names, three):
    found = open_recordings(three, channel=channel)
    assert [each.channel for each in found] == list(names)
    assert found[0].read(0, 500).tolist() == {"x": A, "y": B, "z": C}[names[0]].tolist()


@pytest.mark.parametrize("channel", [None, [], "w", 0, 4, -1, ""])
@pytest.mark.parametrize(("flags", "key"), [(True, "--channel"), (False, "channel")])
def test_no_channel_or_a_wrong_one_lists_them(channel, flags, key, three):
    with pytest.raises(InputError, match=f"^{key}: .*three.npz has the channels 1 'x', 2 'y', 3 'z'"):
        open_recordings(three, channel=channel, flags=flags)


def test_a_number_is_the_instruments_own(tmp_path):
    np.savez(tmp_path / "a.npz", CH2=A, CH3=B, fs=1e6)
    assert [open_recordings(tmp_path / "a.npz", channel=each)[0].channel for each in (2, "C3")] == ["CH2", "CH3"]
    with pytest.raises(InputError, match="has the channels 'CH2', 'CH3'"):
        open_recordings(tmp_path / "a.npz", channel=1)


@pytest.mark.parametrize(("flags", "key"), [(True, "--sample-rate"), (False, "sample_rate")])
def test_the_rate(flags, key, three, tmp_path):
    np.save(tmp_path / "a.npy", A)
    for path, rate, message in [
        (tmp_path / "a.npy", None, "is needed"),
        (three, "2 MS/s", "is 2 MHz, but three.npz says 1 MHz"),
        (three, -1, "must be a positive"),
        (three, "1 m", ".*convert"),
    ]:
        with pytest.raises(InputError, match=f"^{key}: {message}"):
            open_recordings(path, sample_rate=rate, channel=1, flags=flags)
    assert open_recordings([three, tmp_path / "a.npy"], sample_rate="1 MS/s", channel=1)[1].sample_rate == 1e6


@pytest.mark.parametrize("path", ["nowhere.csv", ".", [], None, 3, A], ids=range(6))
def test_a_path_that_is_no_file(path):
    with pytest.raises(InputError, match="file"):
        read_trace(path)


def test_several_files_and_channels(three, tmp_path):
    np.savez(other := tmp_path / "other.npz", z=A, y=A, x=C, fs=1e6)
    trace = read_trace([three, other], channel="all")
    assert trace.dims == ("time", "file", "channel")
    assert trace.sel(file=str(other), channel="x").values.tolist() == C.tolist()
    assert psd(trace).sel(file=str(three), channel="y").values == pytest.approx(psd(B, 1e6).values)
    assert read_trace([three, other], channel=1).channel.values.tolist() == ["x", "z"]


def test_a_file_counts_once(three):
    with pytest.warns(ValidityWarning, match="named twice"):
        assert len(open_recordings([three, str(three)], channel=1)) == 1


def test_files_that_differ(three, tmp_path):
    np.savez(tmp_path / "short.npz", x=A[:400], fs=1e6)
    with pytest.warns(ValidityWarning, match="from 400 to 500 samples"):
        assert read_trace([three, tmp_path / "short.npz"], channel="x").count("time").values.tolist() == [500, 400]
    for arrays, message in [({"x": A, "fs": 2e6}, "rates differ"), ({"x_V": A, "fs": 1e6}, "is in 'V'")]:
        np.savez(tmp_path / "odd.npz", **arrays)
        with pytest.raises(InputError, match=message):
            read_trace([three, tmp_path / "odd.npz"], channel="x")


def test_a_file_that_changes_is_not_read_on(tmp_path):
    np.save(tmp_path / "a.npy", A)
    (trace,) = open_recordings(tmp_path / "a.npy", sample_rate=1e6)
    np.save(tmp_path / "a.npy", B[:400])
    with pytest.raises(InputError, match="has changed"):
        trace.read(0, 10)


@pytest.fixture(scope="module")
def lazy(tmp_path_factory):
    path, values = tmp_path_factory.mktemp("lazy") / "a.npy", np.tile(np.c_[A, B, C], (10, 1))
    values[[63, 64, 128], 1] = np.nan
    np.save(path, values)
    values[:, 1] = np.interp(
        np.arange(5000), *(each[np.isfinite(values[:, 1])] for each in (np.arange(5000), values[:, 1]))
    )
    with pytest.MonkeyPatch.context() as patch, pytest.warns(ValidityWarning, match="sample 64: .*3 of 5,000"):
        for module, name in [(labelled, "LOADED"), (labelled, "BLOCK"), (series, "BLOCK"), (long_time, "LONG")]:
            patch.setattr(module, name, 64)
        yield read_trace(path, 1e6, "all"), values


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    rows=st.slices(5000) | st.integers(-5000, 4999) | st.lists(st.integers(0, 4999), min_size=1, max_size=4),
    columns=st.integers(-3, 2) | st.sampled_from([slice(1, None), [2, 0]]),
)
@example(rows=slice(0, 0, -1), columns=0)
def test_any_part_of_a_lazy_trace(lazy, rows, columns):
    trace, values = lazy
    part = copy.deepcopy(trace)[rows, columns]
    assert part.values == pytest.approx(values[rows][..., columns])
    assert part.time.values == pytest.approx(np.arange(5000)[rows] * 1e-6)


def test_a_large_trace_is_fitted_without_being_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr(labelled, "LOADED", 1000)
    monkeypatch.setattr(long_time, "LONG", 1000)
    pole, size = np.exp(-0.01 + 0.6j), 2**19
    noise = np.random.default_rng(2).standard_normal(size)
    np.save(tmp_path / "a.npy", scipy.signal.lfilter([30], np.poly([pole, pole.conjugate()]), noise).astype("i2"))
    tracemalloc.start()
    trace = read_trace(tmp_path / "a.npy", 1e6)
    assert trace.sel(time=slice(0.1000005, 0.1000105)).size == 10
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 4 * size  # Half of the samples, or of their times.
    fit = fit_oscillator(trace, band=(90e3, 101e3))
    assert fit.damping == pytest.approx(2e4, abs=4 * fit.damping_error)
