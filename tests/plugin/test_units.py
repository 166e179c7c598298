import math

import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants

from levframe.plugin.keys.fields import Quantity
from levframe.plugin.keys.units import COMMON, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("80 nm", "m", 8e-8),
        ("0.7um", "m", 7e-7),
        ("0.7 \u00b5m", "m", 7e-7),
        ("0.7 \u03bcm", "m", 7e-7),
        ("0.7\u00a0um", "m", 7e-7),
        ("27 °C", "K", 300.15),
        ("−196 ℃", "K", 77.15),
        ("27 degC", "K", 300.15),
        ("1e-7 mbar", "Pa", 1e-5),
        ("760 Torr", "Pa", 101325),
        ("1 mTorr", "Pa", 101.325 / 760),
        ("2.2 g/cm³", "kg/m^3", 2200),
        ("2.2 g cm-3", "kg/m^3", 2200),
        ("1e-4 cm⁻¹", "1/m", 1e-2),
        ("1.4e21 1/cm^3", "1/m^3", 1.4e27),
        ("5 /s", "1/s", 5),
        ("5 rad/s", "1/s", 5),
        ("10 kHz", "Hz", 1e4),
        ("1 krad/s", "Hz", 1e3 / math.tau),
        ("60 rpm", "Hz", 1),
        ("1 pm/√Hz", "m/Hz^0.5", 1e-12),
        ("3 uV/m/sqrt(Hz)", "V/m/Hz^0.5", 3e-6),
        ("3 nV/mm/rtHz", "V/m/Hz^0.5", 3e-6),
        ("700 J/(kg·K)", "J/kg/K", 700),
        ("1.602176634e-17 C", "e", 100),
        ("450 1/cm", "J", 450e2 * 6.62607015e-34 * 299792458),
        ("99.6 %", "", 0.996),
        *((f"300 {spelling}", "K", 300) for spelling in ("deg K", "°K", "degK", "degrees Kelvin", "Kelvin", "deg_K")),
        *(
            (f"27 {spelling}", "K", 300.15)
            for spelling in ("deg C", "deg. C", "degrees Celsius", "Celsius", "ºC", "˚C")
        ),
        ("212 deg F", "K", 373.15),
        ("700 J/(kg deg C)", "J/kg/K", 700),
        *((f"10 {loss}", "1/m", math.log(10) / 1000) for loss in ("dB/km", "dB km⁻¹", "dB per km", "decibel / km")),
        ("2 dB/cm", "1/m", -math.log(10**-0.2) / 0.01),
        ("2 OD/cm", "1/m", -math.log(10**-2) / 0.01),
        ("20 dBm", "W", 0.1),
        ("28 g/mol", "kg", 28e-3 / constants.Avogadro),
        ("28 kg/kmol", "kg", 28e-3 / constants.Avogadro),
        ("2 mol/L", "1/m^3", 2e3 * constants.Avogadro),
        ("5 kJ/mol", "J", 5e3 / constants.Avogadro),
        ("1e20 ions/cm^3", "1/m^3", 1e26),
        ("5 gauss", "T", 5e-4),
        ("5 mG", "T", 5e-7),
        ("5 kG/cm", "T/m", 50),
        ("1 Oe", "A/m", 250 / math.pi),
        ("1 statV/cm", "V/m", 29979.2458),
        ("2997924580 statC", "e", 1 / constants.e),
        ("1 erg/G", "A m^2", 1e-3),
        *((f"2.5 {rate}", "Hz", 2.5e6) for rate in ("MS/s", "MSa/s", "MSPS", "Msamples/s")),
        ("250 kS/s", "Hz", 2.5e5),
        ("360 deg/s", "Hz", 1),
        ("2 turn/s", "Hz", 2),
        ("0.25 turn", "rad", math.pi / 2),
        ("0.5 pi", "rad", math.pi / 2),
        ("60 rpm", "rad/s", math.tau),
        ("1 kHz", "rad/s", 1e3 * math.tau),
    ],
)
def test_reads_units_as_people_write_them(text, unit, value):
    assert parse_quantity(text, unit) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("80 kg", "m", "does not convert to m"),
        ("80 nanometr", "m", "not a known unit"),
        ("nan m", "m", "not a finite number"),
        ("0,7 um", "m", "decimal point"),
        ("1 000 V", "V", "not a unit"),
        ("2 * 40 nm", "m", "unit"),
        ("1 m^9^9^9", "m", "not a unit"),
        ("27 C", "K", "does not convert to K"),
        ("100 Hz", "1/s", r'"100 1/s".*"628.319 1/s"'),
        ("1 kHz", "1/s", r'"1000 1/s".*"6283.19 1/s"'),
        ("2 m", "", "pure number"),
        ("60 rpm", "1/s", "holds an angle"),
        ("1 rad/cm", "J", "holds an angle"),
        ("1 pm/(rad/s)^0.5", "m/Hz^0.5", "holds an angle"),
        ("5 %", "rad", "lacks the angle"),
        ("2 pi kHz", "Hz", "angular frequency"),
        ("1 dB/s", "1/s", "does not convert"),
        ("1 Np/m", "1/m", "does not convert"),
        ("20 dBm/cm^2", "W/m^2", "does not convert"),
        ("5 L/mol/cm", "m^2", "does not convert"),
        ("1 nm/mol", "m", "does not convert"),
    ],
)
def test_refuses(text, unit, message):
    with pytest.raises(ValueError, match=message):
        parse_quantity(text, unit)


@given(
    unit=st.sampled_from(["", "m", "K", "s", "V", "W", "Pa", "1/m", "kg", "e", "J", "T", "m/s", "V/m/Hz^0.5"]),
    angle=st.sampled_from(["degree", "rad", "mrad", "turn", "revolution", "cycle", "sr", "arcmin", "grade", "rpm * s"]),
    operator=st.sampled_from("*/"),
)
def test_an_angle_never_vanishes(unit, angle, operator):
    with pytest.raises(ValueError, match="angle"):
        parse_quantity(f"3 {unit} {operator} ({angle})" if unit else f"3 {angle}", unit)


def test_quantities_of_any_pint_registry():
    u = pint.UnitRegistry(system="cgs")
    u.formatter.default_format = "~L"
    u.define("bead_width = 160 nm")
    for value, unit, expected in [
        (80 * u.nm, "m", 8e-8),
        (0.5 * u.bead_width, "m", 8e-8),
        (u.Quantity(27, "degC"), "K", 300.15),
        (np.float32(2) * u.g / u.cm**3, "kg/m^3", 2000),
        (3 * u.pm / u.Hz**0.5, "m/Hz^0.5", 3e-12),
        (5 / u.s, "1/s", 5),
        (60 * u.rpm, "Hz", 1),
        (5 * u.gauss, "T", 5e-4),
        (u.Quantity(0.5), "", 0.5),
        (u.Quantity(10, "dB/km"), "1/m", math.log(10) / 1000),
    ]:
        assert Quantity(unit).convert(value) == pytest.approx(expected, rel=1e-12, abs=0)
    for vector in (np.array([1, 2, 3]) * u.um, [1 * u.um, "2 um", 3e-6]):
        assert Quantity("m", (3,)).convert(vector) == (1e-6, 2e-6, 3e-6)
    for value, unit, message in [(5 * u.kHz, "1/s", "ambiguous"), (30 * u.deg, "", "angle"), (1 * u.s, "m", "convert")]:
        with pytest.raises(ValueError, match=message):
            Quantity(unit).convert(value)


def test_the_shortcuts_agree_with_pint():
    for (short, unit), scale in COMMON.items():
        assert parse_quantity(f"3 {short}", unit) == parse_quantity(f"3 ({short})", unit) == float(f"{3 * scale:.9g}")


@given(st.text("0123456789.eE+-*/^() mkVHzs√µ°C%,", max_size=14))
def test_any_text_is_a_number_or_a_plain_error(text):
    try:
        assert isinstance(parse_quantity(text, "m"), float)
    except ValueError as error:
        assert "\n" not in str(error)
