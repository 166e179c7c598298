"""Binary waveforms, written here from the formats' descriptions. RigolWFM, which was checked on real files, confirms
that they are laid out as the instruments do it."""

import gc
import struct
import sys
import warnings

import numpy as np
import pytest

from levframe.analysis import read_trace
from levframe.analysis.traces import open_recordings
from levframe.plugin import InputError

pytestmark = pytest.mark.filterwarnings("error::levframe.plugin.ValidityWarning")
CODES = np.random.default_rng(0).integers(-120, 120, 600)
STEP = 4e-7


def put(content, order, fields):
    for offset, (form, *values) in fields.items():
        struct.pack_into(order + form, content, offset, *values)
    return bytes(content)


def lecroy(order="<", kind="i2", prefix=b"#9000000000", segments=1, units=(b"V", b"S"), record=0, step=STEP):
    data, text, triggers = CODES.astype(order + kind).tobytes(), b"a remark", bytes(16 * segments * (segments > 1))
    fields = {
        0: ("16s16s", b"WAVEDESC", b"LECROY_2_3"),
        32: ("2H7i", kind == "i2", order == "<", 346, len(text), 0, len(triggers), 0, 0, len(data)),
        116: ("8i", len(CODES), len(CODES), 0, len(CODES) - 1, 0, 1, 0, segments),
        156: ("4f", 0.25, 1.5, 127, -128),
        176: ("f", step),
        196: ("48s48s", *units),
        316: ("H", record),
        344: ("H", 1),
    }
    return prefix + put(bytearray(346), order, fields) + text + triggers + data


def tektronix(version=3, order="<", frames=1, storage=0):
    """The offsets are those of the table in Tektronix's reference for version 1, which later ones shift."""
    y = 166 + 2 * (version > 1)
    x = y + 2 * (156 + 4 * (version > 2))
    curve = x + 2 * (132 + 4 * (version > 2)) + 24 + 24
    first = curve + 30 + 54 * (frames - 1)
    rows = np.pad(CODES.reshape(frames, -1), ((0, 0), (16, 16)), constant_values=99).astype(order + "i2")
    length = rows[0].nbytes
    offsets = ("5I", 0, 32, length - 32, length, length)
    fields = {
        0: ("2s8s", b"\x0f\x0f" if order == "<" else b"\xf0\xf0", b":WFM#00%d" % version),
        15: ("Bi", 2, first),
        72: ("I", frames - 1),
        78: ("i", frames > 1),
        122: ("i", 2),
        142: ("I", 1),
        y: ("2dI20s", 0.25, -1.5, 0, b"V"),
        y + 72: ("2i", 0, storage),
        x: ("2dI20s", STEP, -1e-4, rows.shape[1], b"s"),
        curve + 10: offsets,
        **{curve + 30 + 24 * (frames - 1) + 30 * n + 10: offsets for n in range(frames - 1)},
    }
    return put(bytearray(first), order, fields) + rows.tobytes()


def isf(name="Ch2", form="Y"):
    data = CODES.astype(">i2").tobytes()
    return (
        f':WFMPRE:BYT_NR 2;BIT_NR 16;ENCDG BIN;BN_FMT RI;BYT_OR MSB;WFID "{name}, DC coupling, 1.0V/div";NR_PT 600;'
        f'PT_FMT {form};XUNIT "s";XINCR 4.0E-7;XZERO -1.0E-4;PT_OFF 0;YUNIT "V";YMULT 2.5E-1;YOFF 8.0;YZERO 0.5;'
        f":CURVE #4{len(data)}"
    ).encode() + data


def keysight(mark=b"AG10", labels=(b"2",), kind=1):
    long, body = "Q" if mark.endswith(b"03") else "I", b""
    for n, label in enumerate(labels):
        data = (0.25 * CODES - 1.5 + n).astype("<f4").tobytes()
        fields = {0: ("5I", 140, 1, 1, len(CODES), 1), 32: ("2d2I", STEP, -1e-4, 2, 1), 112: ("16s", label)}
        body += put(bytearray(140), "<", fields)
        body += struct.pack(f"<I2H{long}", struct.calcsize(f"<I2H{long}"), kind, 4, len(data)) + data
    header = struct.Struct(f"<4s{long}I")
    return header.pack(mark, header.size + len(body), len(labels)) + body


def rigol():
    """A DS1000Z, whose format only the library knows: 20 codes to a division, and zero a division below 127."""
    fields = {
        0: ("4s2H20s20s2sH", b"\x01\xff\xff\xff", 0xA5A5, 0x38, b"DS1054Z", b"00.04.04", b"\1\0", 2),
        64: ("QqI2sHB", 10**7, 0, 0, b"\xd8\0", 1, 1),
        116: ("If", len(CODES), 1e-9 / STEP),
        124: ("5B3x2f2B", 1, 0, 0, 0, 6, 5.0, 6.5, 0, 2),
        248: ("4I", 0, 400, 0, 400),
    }
    return put(bytearray(400), "<", fields) + (CODES + 127).astype("u1").tobytes()


def rohde_schwarz(folder, form="INT8BIT", code=0, kind="i1"):
    tags = {
        "SignalFormat": f"eRS_SIGNAL_FORMAT_{form}",
        "TraceType": "eRS_TRACE_TYPE_NORMAL",
        "NumberOfAcquisitions": 1,
        "SignalHardwareRecordLength": len(CODES) + 10,
        "RecordLength": len(CODES),
        "LeadingSettlingSamples": 4,
        "XStart": -1e-4,
        "XStop": -1e-4 + STEP * len(CODES),
        "NofQuantisationLevels": 250,
        "MultiChannelExport": "eRS_ONOFF_ON",
    }
    each = {
        "ExportState": ("eRS_ONOFF_ON", "eRS_ONOFF_OFF", "eRS_ONOFF_ON"),
        "Source": [f"eRS_SIGNAL_SOURCE_CH{n}_TR1" for n in (1, 2, 3)],
        "VerticalScale": (1, 1, 6.25),
        "VerticalOffset": (0, 0, 4.75),
        "VerticalPosition": (0, 0, 1),
    }
    lines = [f'<Prop Name="{name}" Value="{value}"/>' for name, value in tags.items()]
    for name, values in each.items():
        places = " ".join(f'I_{n}="{value}"' for n, value in enumerate(values))
        lines.append(f'<Prop Name="MultiChannel{name}" StepFactor="10" {places}/>')
    (folder / "run.bin").write_text(f'<?xml version="1.0"?><Database SaveItemType="Data">{"".join(lines)}</Database>')
    rows = np.zeros(len(CODES) + 10, [("time", "<f8")] * (code == 6) + [("one", kind), ("three", kind)])
    rows["three"][4:-6] = CODES if "INT" in form else 0.25 * CODES - 1.5
    if code == 6:
        rows["time"] = STEP * np.arange(len(rows))
    (folder / "run.Wfm.bin").write_bytes(struct.pack("<2I", code, len(rows)) + rows.tobytes())
    return folder / "run.bin"


FILES = {
    "lecroy": lecroy(),
    "lecroy, big-endian bytes": lecroy(">", "i1", b""),
    "lecroy, fetched remotely": lecroy(">", prefix=b"C2:WF ALL,#9000001554"),
    "tektronix 1": tektronix(1, ">"),
    "tektronix 2": tektronix(2),
    "tektronix 3": tektronix(3),
    "isf": isf(),
    "keysight": keysight(),
    "rigol 5000": keysight(b"RG01", [b"CH2"]),
    "rigol dho": keysight(b"RG03", [b"CH2"]),
    "rigol 1000z": rigol(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "trace.dat").write_bytes(content)
        return tmp_path / "trace.dat"

    return save


@pytest.fixture(scope="module")
def library():
    yield pytest.importorskip("RigolWFM", reason="needs the extra `traces`").Wfm
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):  # It leaves some files open.
        gc.collect()


@pytest.mark.parametrize("kind", FILES)
def test_volts_and_rate_whatever_the_suffix(kind, saved, library):
    path = saved(FILES[kind])
    trace, theirs = read_trace(path), library.from_file(str(path)).channels[0]
    assert trace.values == pytest.approx(0.25 * CODES - 1.5, abs=1e-12)
    assert trace.time.values == pytest.approx(STEP * np.arange(len(CODES)), rel=1e-12, abs=0)
    assert trace.attrs["units"] == "V"
    assert theirs.volts == pytest.approx(trace.values, abs=1e-5)
    assert theirs.seconds_per_point == pytest.approx(STEP, rel=1e-6, abs=0)


@pytest.mark.parametrize("kind", FILES)
def test_a_file_cut_anywhere_is_refused_in_one_line(kind, saved, library, capfd):
    content = FILES[kind]
    for length in [*range(0, len(content), 97), len(content) - 1]:
        with pytest.raises(InputError) as raised:
            read_trace(saved(content[:length]))
        assert "trace.dat" in str(raised.value) and "\n" not in str(raised.value)
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore::levframe.plugin.ValidityWarning")
@pytest.mark.parametrize("kind", FILES)
def test_a_spoilt_header_gives_finite_samples_or_an_input_error(kind, saved, library):
    random = np.random.default_rng(1)
    for _ in range(25):
        content = np.frombuffer(FILES[kind], "u1").copy()
        content[random.integers(0, 350, 4)] = random.integers(0, 256, 4)
        try:
            traces = open_recordings(saved(content.tobytes()), channel="all")
        except InputError:
            continue
        assert all(np.isfinite(each.read(0, each.size)).all() and 0 < each.sample_rate < np.inf for each in traces)


@pytest.mark.parametrize(
    "form", [("INT8BIT", 0, "i1"), ("INT16BIT", 1, "<i2"), ("FLOAT", 4, "<f4"), ("XYDOUBLEFLOAT", 6, "<f4")]
)
def test_either_file_of_a_rohde_schwarz_pair(form, tmp_path, library):
    path = rohde_schwarz(tmp_path, *form)
    for each in (path, tmp_path / "run.Wfm.bin"):
        trace = read_trace(each, channel=3)
        assert trace.values == pytest.approx(0.25 * CODES - 1.5)
        assert trace.attrs["sample_rate"] == 2.5e6
    assert len(open_recordings(tmp_path.glob("*.bin"), channel=3)) == 1
    assert library.from_file(str(path)).channels[1].volts == pytest.approx(trace.values, abs=1e-5)


def test_a_rohde_schwarz_file_alone_or_short(tmp_path):
    path, samples = rohde_schwarz(tmp_path), tmp_path / "run.Wfm.bin"
    samples.write_bytes(samples.read_bytes()[:-2])
    with pytest.raises(InputError, match="cut short"):
        read_trace(path, channel=1)
    path.unlink()
    with pytest.raises(InputError, match=r"run\.bin must be beside it"):
        read_trace(samples)


@pytest.mark.parametrize("content", [lecroy(segments=3), tektronix(frames=3)], ids=["lecroy", "tektronix"])
def test_triggers_are_not_joined(content, saved, library):
    trace = read_trace(saved(content))
    assert trace.dims == ("time", "segment")
    assert pytest.approx((0.25 * CODES - 1.5).reshape(3, -1)) == trace.values.T


def test_several_channels_and_segments(saved):
    trace = read_trace(saved(keysight(labels=[b"2", b"2", b"4", b"4"])), channel="all")
    assert trace.sizes == {"time": 600, "segment": 2, "channel": 2}
    assert trace.sel(segment=1, channel="4").values == pytest.approx(0.25 * CODES + 0.5)
    assert read_trace(saved(isf("Ch1") + b";" + isf("Ch3")), channel="all").channel.values.tolist() == ["Ch1", "Ch3"]


@pytest.mark.parametrize(
    "content", [lecroy(record=9), tektronix(storage=1), isf(form="ENV"), keysight(kind=2)], ids=range(4)
)
def test_peak_detection_is_no_trace(content, saved, library):
    with pytest.raises(InputError, match="peak-detect"):
        read_trace(saved(content))


def test_an_oscilloscopes_fft_is_a_spectrum(saved):
    spectrum = read_trace(saved(lecroy(units=(b"dBV/Hz", b"Hz"), step=50)))
    assert spectrum.frequency[3] == 150
    assert spectrum.values == pytest.approx(10 ** ((0.25 * CODES - 1.5) / 10))


def test_the_converters_limits(saved):
    assert open_recordings(saved(lecroy()))[0].limits == (-128 / 4 - 1.5, 127 / 4 - 1.5)


def test_without_the_extra(saved, monkeypatch):
    for name in ["RigolWFM", *(name for name in sys.modules if name.startswith("RigolWFM."))]:
        monkeypatch.setitem(sys.modules, name, None)
    assert read_trace(saved(lecroy())).size == 600
    for content in (rigol(), tektronix(), bytes(range(256))):
        with pytest.raises(InputError, match=r'pip install "\.\[traces\]"'):
            read_trace(saved(content))


def test_the_measured_trace(shared):
    path = shared / "data/as-published/CH1_RUN00000001_REPEAT0000.raw"
    trace = read_trace(path)
    assert trace.attrs == {"units": "V", "sample_rate": 2.5e6}
    assert trace.values == pytest.approx(np.fromfile(path, "<i2", 250002, offset=367) * 1.25e-3 - 0.02)
