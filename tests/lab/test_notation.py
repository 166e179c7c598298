import pytest
from hypothesis import given
from hypothesis import strategies as st

from levframe.lab.live.notation import nudged, shown, typed, written
from levframe.plugin.keys.fields import Quantity


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (8e-8, "m", "80 nm"),
        (1.064e-6, "m", "1064 nm"),
        (1e-6, "m", "1 µm"),
        (10.0, "Pa", "0.1 mbar"),
        (1e-5, "Pa", "1e-7 mbar"),
        (1e4, "Hz", "10 kHz"),
        (0.65, "", "0.65"),
        (1500.0, "K", "1500 K"),
        ((0.0, -0.0, 2e-5), "m", "0, 0, 20 µm"),
    ],
)
def test_shown(value, unit, text):
    assert shown(value, unit) == text


UNITS = ["m", "Pa", "Hz", "K", "J", "1/m", "kg", "1/s", "e", "", "m/Hz^0.5", "V/m", "m^2", "1/m^3", "N", "W"]


@given(st.floats(1e-30, 1e30), st.sampled_from(UNITS))
def test_what_is_written_or_shown_reads_back(value, unit):
    spec = Quantity(unit)
    assert spec.convert(written(value, unit)) == value
    assert spec.convert(typed(shown(value, unit), "")) == pytest.approx(value, rel=1e-5, abs=0)


def test_a_bare_number_has_the_unit_on_show():
    assert typed("5", "mbar") == "5 mbar"
    assert typed("5 Pa", "mbar") == "5 Pa"
    assert typed("1 mm, 0, 20 um", "m") == ["1 mm", "0 um", "20 um"]
    assert typed("0,0,1", "") == ["0", "0", "1"]


def test_a_decimal_comma_is_not_taken_for_two_values():
    with pytest.raises(ValueError, match="comma"):
        Quantity("m", (1, 2)).convert(typed("1,5 um", "µm"))


def test_a_nudge_leaves_the_unit_alone():
    assert nudged("200 1/s", 1.1) == "220 1/s"
    assert nudged("1e-7, -2 m^2", 1.1) == "1.1e-7, -2.2 m^2"
