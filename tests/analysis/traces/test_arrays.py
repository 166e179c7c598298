"""Traces in NumPy, MATLAB, HDF5 and TDMS files."""

import sys

import numpy as np
import pytest
import scipy.io

from levframe.analysis import read_trace
from levframe.analysis.traces import formats, open_recordings
from levframe.analysis.traces.formats import matlab
from levframe.plugin import InputError, ValidityWarning

pytestmark = pytest.mark.filterwarnings("error::levframe.plugin.ValidityWarning")
X, Y = np.random.default_rng(0).normal(size=(2, 500))
T = np.arange(500) * 4e-7


def hdf5(path, **options):
    return pytest.importorskip("h5py", reason="needs the extra `traces`").File(path, "w", **options)


def npy(array):
    def write(path):
        with path.open("wb") as file:
            np.save(file, array)

    return write


def npz(save=np.savez, **arrays):
    def write(path):
        with path.open("wb") as file:
            save(file, **arrays)

    return write


def mat(variables, **options):
    return lambda path: scipy.io.savemat(path, variables, appendmat=False, **options)


def mat73(path):
    with hdf5(path, userblock_size=512) as file:
        file["scope/x"], file["scope/Fs"] = X[None], [[2.5e6]]
        file["scope/note"] = np.array([[ord(each)] for each in "a long remark about the particle"], "u2")
        file["scope/note"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def groups(path):
    with hdf5(path) as file:
        file["a/time"], file["a/x"], file["b/time"], file["b/x"] = 2 * T, Y, T * 1e3, X * 1e3
        file["b/time"].attrs["units"], file["b/x"].attrs["units"] = "ms", "mV"


def attributes(path):
    with hdf5(path) as file:
        file.create_group("settings").attrs["sampling_rate"] = "2.5 MHz"
        file["settings/circle"] = file
        file.create_dataset("run/data", data=np.stack([Y, X]), compression="gzip")


def compound(path):
    with hdf5(path) as file:
        file["log"] = np.rec.fromarrays([T, X], names="t,x")


def tdms(path, segments=5, **more):
    nptdms = pytest.importorskip("nptdms", reason="needs the extra `traces`")
    properties = {"wf_increment": 4e-7, "unit_string": "Volts", **more}
    with nptdms.TdmsWriter(path) as writer:
        for x, y in zip(np.split(X, segments), np.split(Y, segments), strict=True):
            writer.write_segment(
                [nptdms.ChannelObject("run", f"Dev1/ai{n}", v, properties) for n, v in enumerate((y, x))]
            )


# How it is written, the channel to ask for, and the unit.
FILES = {
    "columns": (npy(np.c_[T, X]), None, ""),
    "rows": (npy(np.stack([T, Y, X])), 2, ""),
    "by columns": (npy(np.asfortranarray(np.c_[T, X, Y].astype(">f8"))), 1, ""),
    "named": (npy(np.rec.fromarrays([T * 1e6, X], names="t_us,x_V")), "x", "V"),
    "npz": (npz(x=X, y=Y, fs=2.5e6), "x", ""),
    "npz, compressed": (npz(np.savez_compressed, volts=X, time=T), None, "V"),
    "npz, durations": (npz(x=X, t=(400 * np.arange(500)).astype("m8[ns]")), None, ""),
    "npz, unnamed": (npz(arr_0=T, arr_1=X), None, ""),
    "mat": (mat({"t": T, "signal": X, "note": "a remark"}), None, ""),
    "mat, compressed": (mat({"data": np.c_[Y, X], "dt": 4e-7}, do_compression=True), 2, ""),
    "mat, struct": (mat({"Channel_1": {"Data": X, "XInc": 4e-7, "YUnits": "Volt"}}), None, "V"),
    "mat, parameters": (mat({"x": X, "parameters": {"fs": 2.5e6}}), None, ""),
    "mat 4": (mat({"A": Y, "B": X, "Tinterval": 4e-7, "Length": 500}, format="4"), "B", ""),
    "mat 7.3": (mat73, None, ""),
    "hdf5, groups": (groups, "b/x", "V"),
    "hdf5, attributes": (attributes, 2, ""),
    "hdf5, compound": (compound, "x", ""),
    "tdms": (tdms, "ai1", "V"),
}


@pytest.fixture(params=[matlab.LARGE, 100], ids=["small", "large"])
def size(request, monkeypatch):
    for module in (matlab, formats.tdms):
        monkeypatch.setattr(module, "LARGE", request.param)


@pytest.mark.parametrize("kind", FILES)
def test_each_form_gives_the_same_trace(kind, tmp_path, size):
    write, channel, unit = FILES[kind]
    write(tmp_path / "data")
    trace = read_trace(tmp_path / "data", channel=channel)
    assert trace.values == pytest.approx(X, rel=1e-12)
    assert trace.attrs == {"units": unit, "sample_rate": 2.5e6}


@pytest.mark.parametrize("kind", FILES)
def test_a_file_cut_short_never_passes_in_silence(kind, tmp_path, capfd):
    write, channel, _ = FILES[kind]
    write(path := tmp_path / "data")
    content = path.read_bytes()
    for length in [*range(1, len(content), len(content) // 13), len(content) - 1]:
        path.write_bytes(content[:length])
        with pytest.raises((InputError, ValidityWarning)) as raised:
            read_trace(path, channel=channel)
        assert "data" in str(raised.value) and "\n" not in str(raised.value)
    assert capfd.readouterr() == ("", "")


def test_an_aborted_tdms_log_gives_what_it_has(tmp_path, size):
    tdms(path := tmp_path / "log.tdms")
    path.write_bytes(path.read_bytes()[:-80])
    with pytest.warns(ValidityWarning, match="cut short"):
        assert read_trace(path, channel="ai1").values.tolist() == X[:-10].tolist()


def test_parts_of_interleaved_and_scaled_tdms_channels(tmp_path, size):
    tdms(path := tmp_path / "a.tdms")
    assert open_recordings(path, channel=1)[0].read(99, 301).tolist() == X[99:301].tolist()
    tdms(path, segments=1)
    content = bytearray(path.read_bytes())
    content[4] |= 1 << 5
    content[-X.nbytes * 2 :] = np.c_[Y, X].tobytes()
    path.write_bytes(content)
    assert open_recordings(path, channel=1)[0].read(99, 301).tolist() == X[99:301].tolist()
    scale = {"Scale_Type": "Linear", "Linear_Slope": 2.0, "Linear_Y_Intercept": 1.0}
    tdms(path, **{f"NI_Scale[0]_{name}": value for name, value in scale.items()}, NI_Number_Of_Scales=1)
    assert open_recordings(path, channel=1)[0].read(99, 301) == pytest.approx(2 * X[99:301] + 1)


def test_an_oscilloscopes_integers_are_scaled(tmp_path):
    codes = (X * 1000).astype("i2")
    with hdf5(tmp_path / "scope.h5") as file:
        file["Waveforms/Channel 2/Channel 2Data"] = codes
        file["Waveforms/Channel 2"].attrs.update(XInc=4e-7, YInc=0.002, YOrg=0.1, XUnits="Second", YUnits="Volt")
    trace = read_trace(tmp_path / "scope.h5", channel=2)
    assert trace.values == pytest.approx(0.002 * codes + 0.1) and trace.attrs == {"units": "V", "sample_rate": 2.5e6}


@pytest.mark.parametrize("times", [T.astype("f4"), T + 12345.678, np.arange(500) * 4e-7 - 1e-4], ids=range(3))
def test_time_of_little_precision(times, tmp_path):
    np.savez(tmp_path / "a.npz", t=times, x=X)
    assert read_trace(tmp_path / "a.npz").attrs["sample_rate"] == pytest.approx(2.5e6, rel=1e-7)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (X + 1j * Y, "is complex"),
        (np.zeros((20, 20, 20)), "has the shape"),
        (np.array([{}]), "pickled"),
        (np.array(["a"] * 50), "holds no trace"),
        (X[:5], "holds no trace"),
        (np.array(3.0), "holds no trace"),
        (X * np.nan, "has 0 numbers"),
        (np.where(np.arange(500) % 50 == 7, np.inf, X), "sample 8: .* over one sample in 1000"),
    ],
    ids=range(8),
)
def test_arrays_that_are_no_trace(array, message, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        read_trace(tmp_path / "a.npy", 1e6)


@pytest.mark.parametrize(("write", "module"), [(groups, "h5py"), (tdms, "nptdms")])
def test_without_the_extra(write, module, tmp_path, monkeypatch):
    write(tmp_path / "data")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r'pip install "\.\[traces\]"'):
        read_trace(tmp_path / "data")
