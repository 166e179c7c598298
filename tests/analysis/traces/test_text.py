"""Traces in text, as instruments and people write it."""

import gzip

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from levframe.analysis import read_trace
from levframe.plugin import InputError, ValidityWarning
from levframe.plugin.tables import long

pytestmark = pytest.mark.filterwarnings("error")
N = 400
VOLTS = np.random.default_rng(0).normal(size=N).round(4)
TIMES = (np.arange(N) - 100) * 4e-7


def rows(form, times=TIMES, volts=VOLTS):
    cells = (
        {"t": t, "ms": t * 1e3, "us": t * 1e6, "v": v, "mv": v * 1e3, "w": -v, "n": n}
        for n, (t, v) in enumerate(zip(times, volts, strict=True))
    )
    return "".join(form.format(**each) + "\n" for each in cells)


def beside(settings_, form):
    lines = rows(form).splitlines()
    return "".join(f"{settings_[n] if n < len(settings_) else ',,'},{line}\n" for n, line in enumerate(lines))


@pytest.fixture
def saved(tmp_path):
    def save(text, name="trace.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return save


@pytest.fixture(params=[long.BLOCK, 2000], ids=["whole", "in blocks"])
def blocks(request, monkeypatch):
    monkeypatch.setattr(long, "BLOCK", request.param)


PLAIN = "time (s),signal (V)\n" + rows("{t:.7e},{v}")
# The text, the channel to ask for, and the unit.
FORMS = {
    "plain": (PLAIN, None, "V"),
    "no header": (rows("{t:.18e} {v:.18e}"), None, ""),
    "comment": ("# t x\n" + rows("{t:.7e}\t{v}"), None, ""),
    "ms, mV": ("t_ms,x_mV\n" + rows("{ms:.4f},{mv:.1f}"), None, "V"),
    "µs": ("Time / µs;U / V\n" + rows("{us:.1f};{v}").replace(".", ","), None, "V"),
    "whole ns": ("time [ns]|x [V]\n" + "".join(f"{400 * n}|{v}\n" for n, v in enumerate(VOLTS)), None, "V"),
    "wide brackets": ("t（µs）,x（mV）\n" + rows("{us:.1f},{mv:.1f}"), None, "V"),
    "joined": ("timeMs,x\n" + rows("{ms:.4f},{v}"), None, ""),
    "pandas, unnamed": ("0,1\n" + rows("{t},{v}", TIMES - TIMES[0]), None, ""),
    "counted": ("# Sample rate: 2,500,000 Hz\n400\n" + rows("{v}"), "1", ""),
    "a factor": ("time (1e-6 s),x (V)\n" + rows("{us:.1f},{v}"), None, "V"),
    "words": ("time in microseconds,x in volts\n" + rows("{us:.1f},{v}"), None, "V"),
    "time last": ("x (V),time (s)\n" + rows("{v},{t:.7e}"), None, "V"),
    "pandas": (",time,x,y\n" + rows("{n},{t:.7e},{w},{v}"), "y", ""),
    "quoted": ('"time (s)","x (V)"\n' + rows('"{t:.7e}","{v}"').replace(".", ","), None, "V"),
    "descending": ("time (s),x (V)\n" + rows("{t:.7e},{v}", TIMES[::-1], VOLTS[::-1]), None, "V"),
    "footer": ("A run\n\n" + PLAIN + "\nEnd of data\nMean,0.02\n", None, "V"),
    "no last line end": (PLAIN.rstrip(), None, "V"),
    "utf-16": (PLAIN.replace("\n", "\r\n").encode("utf-16"), None, "V"),
    "windows-1252": (("t (µs),x (V)\r" + rows("{us:.1f},{v}").replace("\n", "\r")).encode("cp1252"), None, "V"),
    "gzip": (gzip.compress(PLAIN.encode()), None, "V"),
    "dates": ("Sample rate: 2.5 MS/s\nDate,x (V)\n" + rows("2024-01-02T10:00:00,{v}"), None, "V"),
    "one column": ("# fs = 2.5e6\n# x (V)\n" + rows("{v}"), None, "V"),
    "one column, commas": ("Sampling rate (kHz): 2500\n" + rows("{v}").replace(".", ","), None, ""),
    "pairs": ("t (s),a (V),t (ms),b (V)\n" + rows("{n},{w},{ms:.4f},{v}"), "b", "V"),
    "tektronix tds": (
        beside(
            [
                "Record Length,4.000000e+02,",
                "Sample Interval,4.000000e-07,",
                "Trigger Point,1e2,",
                ",,",
                "Source,CH1,",
                "Vertical Units,V,",
                "Horizontal Units,s,",
                "Model Number,TDS2024C,",
            ],
            "  {t:.12f},   {v:.5f},",
        ),
        "CH1",
        "V",
    ),
    "tektronix dpo": (
        beside(['"Record Length",400,"Points"', '"Sample Interval",4e-007,s', '"",,'], "{t:.8e},{v}"),
        None,
        "",
    ),
    "tektronix mso": (
        "Model,MSO54\nLabel,,\nWaveform Type,ANALOG,ANALOG\nHorizontal Units,s,s\nSample Interval,4e-07,4e-07\n"
        "Record Length,400,400\nZero Index,100,100\nVertical Units,A,V\n,,\nTIME,CH1,CH2\n" + rows("{t:.7e},{w},{v}"),
        2,
        "V",
    ),
    "rigol": (
        "X,CH1,CH3,Start,Increment,\nSequence,Volt,Volt,-4.000000e-05,4.000000e-07\n" + rows("{n},{w},{v},"),
        3,
        "V",
    ),
    "rigol 1000e": ("X,CH1,\nSecond,Volt,\n" + rows("{t:.5e},{v},"), "ch1", "V"),
    "rigol dho": ("Time(s),CH1V,CH2V\n" + rows("{t:+.6E},{w},{v}"), "CH2", "V"),
    "rigol 5000": ("CH1V,t0 = -4e-05s, tInc = 4e-07,\n" + rows("{v},,"), "CH1", "V"),
    "keysight": ("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+.6E},{w:+.6E},{v:+.6E}"), 2, "V"),
    "keysight infiniium": (
        "Revision:,0\nType:,interpolation\nStart:,0\nPoints:,400\nCount:,1\nXInc:,4.0E-7\nXOrg:,-4E-5\n"
        "XUnits:,second\nYUnits:,Volt\nMax Bandwidth:,1E+9\nData:,\n" + rows("{t:.8E},{v}"),
        None,
        "V",
    ),
    "lecroy": (
        "LECROYHDO6104,12345,Waveform\nSegments,1,SegmentSize,400\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,02-Jan-2024 10:00:00,0\nTime,Ampl\n" + rows("{t:.7g},{v}"),
        None,
        "V",
    ),
    "rohde & schwarz": ("in s,C1 in V,C2 in V\n" + rows("{t:.5E},{w},{v}"), 2, "V"),
    "siglent": (
        "Record Length,Analog:400\nSample Interval,CH1:4.0E-07\nHorizontal Scale,0.001\nSource,CH1\nSecond,Volt\n"
        + rows("{t:.11f},{v}"),
        "CH1",
        "V",
    ),
    "zurich": (
        "% Module: Scope\n% Copyright: Zurich Instruments AG\n% Trace: 1, Signal Input 1\n% Time (s); Amplitude (V)\n"
        + rows("{t:.9g}; {v}"),
        None,
        "V",
    ),
    "moku": (
        "% Moku:Go Oscilloscope\n% Input 1 (on), DC , 1 MOhm , 10 Vpp\n% Acquisition rate: 1.25e+08 Hz, Normal mode\n"
        "%\n% Time (s), Channel A (V), Channel B (V)\n" + rows("{t:.10e}, {w}, {v}"),
        "B",
        "V",
    ),
    "picoscope": ("Time,Channel A,Channel B\n(us),(V),(mV)\n\n" + rows("{us:.8f},{w},{mv:.5f}"), "B", "V"),
    "labview": (
        "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\nSamples\t400\t\nY_Unit_Label\tVolts\t\n"
        "X0\t0.0E+0\t\nDelta_X\t4.0E-7\t\n***End_of_Header***\t\t\nX_Value\tVoltage\tComment\n" + rows("\t{v}"),
        "Voltage",
        "V",
    ),
    "in a row": ("# dt = 0.4 us\n" + ",".join(map(str, VOLTS)) + "\n", None, ""),
    "in two rows": (" ".join(map(str, TIMES)) + "\n" + " ".join(map(str, VOLTS)), None, ""),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_trace_in_silence(form, saved, blocks):
    text, channel, unit = FORMS[form]
    trace = read_trace(saved(text), channel=channel)
    assert trace.values == pytest.approx(VOLTS, abs=1e-12)
    assert trace.attrs == {"units": unit, "sample_rate": pytest.approx(2.5e6, rel=1e-9)}


def test_a_row_that_is_longer_than_a_block(saved, monkeypatch):
    monkeypatch.setattr(long, "BLOCK", 1700)
    monkeypatch.setattr(long, "LINE_LENGTH_LIMIT", 13)
    values = np.tile(VOLTS, 5)
    for mark in ", ":
        text = "".join(f"{name}{mark}{mark.join(map(str, values * k))}\n" for name, k in (("a", 1), ("b", -1)))
        assert read_trace(saved(text), 1e6, "b").values.tolist() == (-values).tolist()


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("time (µs)", "x (V)"), *zip(TIMES * 1e6, VOLTS, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "trace.xlsx")
    trace = read_trace(tmp_path / "trace.xlsx")
    assert trace.values == pytest.approx(VOLTS) and trace.attrs["sample_rate"] == pytest.approx(2.5e6)


def test_settings_in_a_file_of_their_own(saved):
    header = saved("Resolution:4e-007:\nRecordLength:400:\nXStart:-4e-5:\nBaseUnit:V:\n", "run.csv")
    for path in (saved(rows("{w};{v}"), "run.Wfm.csv"), header):
        trace = read_trace(path, channel=2)
        assert trace.values == pytest.approx(VOLTS) and trace.attrs == {"units": "V", "sample_rate": 2.5e6}


def test_a_sequence(saved):
    header = "LECROYHDO,1,Waveform\nSegments,2,SegmentSize,200\n#1,date,0\n#2,date,0.1\nTime,Ampl\n"
    trace = read_trace(saved(header + rows("{t:.7g},{v}", np.tile(TIMES[:200], 2))))
    assert trace.values.T.ravel() == pytest.approx(VOLTS) and trace.dims == ("time", "segment")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    rate=st.floats(1e3, 1e8),
    start=st.floats(-2000, 2000),
    form=st.sampled_from(["%.4e", "%.6e", "%g", "%.18e", "fixed", "coarse", "float32"]),
)
def test_rounded_time_is_even(rate, start, form, tmp_path_factory):
    times = (start + np.arange(2000)) / rate
    decimals = int(np.log10(rate))
    times = times.astype("f4") if form == "float32" else times
    form = {"fixed": f"%.{decimals + 3}f", "coarse": f"%.{decimals}f", "float32": "%.9e"}.get(form, form)
    path = tmp_path_factory.getbasetemp() / "rounded.csv"
    np.savetxt(path, np.c_[times, np.tile(VOLTS, 5)], (form, "%g"), header="t (s), x (V)", delimiter=",")
    stamps = np.diff(np.loadtxt(path, delimiter=",")[:, 0]) * rate
    if 0 < (abs(stamps - 1) > 0.5).sum() <= 2:  # Nothing tells that from a lost sample.
        with pytest.raises(InputError, match="steps by"):
            read_trace(path)
    else:
        assert read_trace(path).attrs["sample_rate"] == pytest.approx(rate, rel=3e-4)


@pytest.mark.parametrize("form", ["{t:.7e},{v}", "{t:.6f},{v}"])
@pytest.mark.parametrize("lost", [1, 50])
@pytest.mark.parametrize("at", [1, 200, 340])
def test_a_gap_is_named_by_its_line(form, lost, at, saved, blocks):
    kept = np.r_[0:at, at + lost : N]
    path = saved("time (s),x (V)\n" + rows(form, kept * 1e-6, VOLTS[kept]))
    with pytest.raises(InputError, match=rf"line {at + 2}: the time steps by {lost + 1} µs.*give sample_rate"):
        read_trace(path)
    with pytest.warns(ValidityWarning, match=f"line {at + 2}"):
        assert read_trace(path, "1 MHz").size == len(kept)
    with pytest.raises(InputError, match="says"), pytest.warns(ValidityWarning):
        read_trace(path, "2 MHz")


def test_uneven_time(saved):
    jitter = 4e-7 * np.random.default_rng(1).uniform(-0.1, 0.1, N)
    with pytest.warns(ValidityWarning, match="off an even grid"):
        read_trace(saved("t (s),x\n" + rows("{t},{v}", TIMES + jitter)))
    with pytest.raises(InputError, match="off an even grid"):
        read_trace(saved("t (s),x\n" + rows("{t},{v}", TIMES * np.where(TIMES > 0, 1.2, 1))))
    with pytest.raises(InputError, match=r"line 202: the time steps by -79.6 µs"):
        read_trace(saved("t (s),x\n" + rows("{t},{v}", np.tile(TIMES[:200], 2))))


def test_time_without_a_unit(saved):
    path = saved("time,x\n" + rows("{ms:.4f},{v}"))
    with pytest.warns(ValidityWarning, match=r"taken to be in seconds, so the rate is 2.5 kHz"):
        read_trace(path)
    assert read_trace(path, "2.5 MS/s").attrs["sample_rate"] == 2.5e6
    with pytest.raises(InputError, match=r"says 2.5 kHz"):
        read_trace(path, 1e6)
    for text in (
        rows("{us:.1f},{v}"),
        rows("{n},{v}"),
        rows("{v}"),
        "time x 1e3,x\n" + rows("{ms:.4f},{v}"),
        "# fs = 125 MHz\n# decimation = 50\n" + rows("{v}"),
    ):
        with pytest.raises(InputError, match="sample_rate: is needed"):
            read_trace(saved(text))
        assert read_trace(saved(text), 2.5e6).values == pytest.approx(VOLTS)
    with pytest.warns(ValidityWarning, match="steps by 24 in no known unit"):
        read_trace(saved("timestamp,x\n" + rows("{t:.0f},{v}", 24 * np.arange(N))), 2.5e6)


def spoilt(changes):
    lines = PLAIN.splitlines()
    for number, cell in changes.items():
        lines[number - 1] = lines[number - 1].split(",")[0] + "," + cell
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("cell", ["nan", "", "inf", "-∞", "1.#QNAN", "9.9E+37", "Infinity"])
def test_a_lone_missing_sample_is_bridged(cell, saved, blocks):
    with pytest.warns(ValidityWarning, match=r"line 302: .*interpolated"):
        trace = read_trace(saved(spoilt({302: cell})))
    assert trace.values == pytest.approx(np.r_[VOLTS[:300], (VOLTS[299] + VOLTS[301]) / 2, VOLTS[301:]])


def test_missing_samples_at_the_ends_and_in_a_run(saved, blocks):
    with pytest.warns(ValidityWarning, match="line 2: 3 samples at the ends"):
        assert read_trace(saved(spoilt({2: "", 3: "nan", N + 1: ""}))).values == pytest.approx(VOLTS[2:-1])
    with pytest.raises(InputError, match=r"line 100: .* 10 samples in a row"):
        read_trace(saved(spoilt(dict.fromkeys(range(100, 110), "nan"))))


@pytest.mark.parametrize("cell", ["oops", "1.2.3", "1,2", "0.\0\0\0"])
def test_a_damaged_row_is_named(cell, saved, blocks):
    with pytest.raises(InputError, match=r"^trace.csv, line 300: "):
        read_trace(saved(spoilt({300: cell})))


@pytest.mark.parametrize("cut", range(2, 24))
def test_a_row_that_is_cut_short_is_not_read(cut, saved):
    text = "t (s),x (V)\n" + rows("{t:.6e},{v:.6e}")
    with pytest.warns(ValidityWarning, match="line 401: the file is cut short"):
        assert read_trace(saved(text[:-cut])).values == pytest.approx(VOLTS[:-1])


@pytest.mark.parametrize("rest", ["(0.1),(2)\n" * 600, "1e-3,2.0.1\n" * 2], ids=["many", "two"])
def test_damaged_rows_at_the_end_are_no_footer(rest, saved):
    with pytest.raises(InputError, match="line 402"):
        read_trace(saved(PLAIN + rest))


def test_fewer_rows_than_the_header_promises(saved):
    text = "".join(FORMS["lecroy"][0].splitlines(keepends=True)[:-100])
    with pytest.warns(ValidityWarning, match="300 of the 400 rows"):
        read_trace(saved(text))


@pytest.mark.parametrize("text", ["", "\n\n", "hello\nworld\n", "t (s),x\n", "t (s),x\n0,1\n1,2\n", "\0" * 999])
def test_text_without_a_trace(text, saved):
    with pytest.raises(InputError, match=r"trace.csv"):
        read_trace(saved(text), 1.0)
