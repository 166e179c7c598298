import numpy as np
import pint
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import levframe
from levframe import InputError
from levframe.scenario import dumps, loads
from levframe.scenario.paths import parse_settings

TEXT = """\
# Température
[run]
duration = "20 µs"
[gas]
pressure = "1 mbar"
temperature = "27 °C"
[particles.bead]
material = "silica"
radius = "80 nm"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    scenario = levframe.load(tmp_path / "s.toml")
    assert (scenario.run.duration, scenario.gas.temperature) == (2e-5, 300.15)


@pytest.mark.parametrize(
    ("written", "hint"), [("80 nm", "needs quotes"), ("“80 nm”", "straight quotes"), ('"C:\\data"', "forward slashes")]
)
def test_a_syntax_error_names_the_file_and_line(tmp_path, written, hint):
    (tmp_path / "s.toml").write_text(TEXT.replace('"80 nm"', written), encoding="utf-8")
    with pytest.raises(InputError, match=rf"s\.toml: .*line 9.*{hint}"):
        levframe.load(tmp_path / "s.toml")


@pytest.mark.parametrize(
    "line",
    [
        "a = " + "[" * 2000 + "]" * 2000,
        "a = " + "{a = " * 2000 + "1" + "}" * 2000,
        "[sweep" + ".a" * 2000 + "]",
        "[sweep]\n'a" + ".a" * 2000 + "' = [1]",
        "position = " + "[" * 200 + "]" * 200,
        "charge = " + "9" * 5000,
    ],
    ids=range(6),
)
def test_outsize_toml_is_refused_in_a_line(line):
    with pytest.raises(InputError, match=r"^s\.toml: .{10,60}$"):
        loads(TEXT + line, name="s.toml")


def test_pint_quantities_serve_wherever_text_does(paul):
    u = pint.UnitRegistry()

    def build(radius, pressures, volts, duration):
        steps = [{"at": duration, "set": {"forces.trap.v_ac": volts}}]
        document = paul | {"sweep": {"gas.pressure": pressures}, "protocol": steps}
        return levframe.load(document, {"particles.bead.radius": radius})

    with_pint = build(70 * u.nm, np.array([1.0, 2.0]) * u.mbar, 0.05 * u.kV, 1 * u.ms)
    assert with_pint == build("70 nm", ["1.0 millibar", "2.0 millibar"], "0.05 kilovolt", "1 ms")
    assert loads(dumps(with_pint)) == with_pint
    assert levframe.load(with_pint, {"gas.temperature": u.Quantity(27, "degC")}).gas.temperature == 300.15


def test_the_default_terms_exist_until_turned_off(tweezer):
    models = {path: term.model for path, term in levframe.load(tweezer).terms()}
    assert models == {
        "beams.tweezer": "gaussian",
        "forces.optical": "auto",
        "forces.coulomb": "coulomb",
        "baths.gas": "epstein",
        "heat.gas": "knudsen",
        "heat.laser": "thin",
        "radiation": "auto",
    }
    off = levframe.load(tweezer, {"beams.tweezer.model": "none", "radiation.model": "none", "radiation.anything": 1})
    assert models.keys() - dict(off.terms()).keys() == {"beams.tweezer", "radiation"}
    assert loads(levframe.dumps(off)) == off


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("particles.bead.raduis", "1 nm", "Did you mean 'radius'"),
        ("forces.trap.model", "pual", "Did you mean 'paul'.*coulomb, "),
        ("particles.bead.material", "sillica", "Did you mean 'silica'"),
        ("gas.species", "argonn", "Did you mean 'argon'"),
        ("particles.bead.radius", "80 V", "does not convert to m"),
        ("particles.bead.radius", float("nan"), "finite"),
        ("particles.bead.radius", "-80 nm", "positive"),
        ("particles.bead.radius", True, "takes a number"),
        ("particles.bead.radius", 80, 'Did you mean "80 nm"'),
        ("particles.bead.density", 2.2, "bare number is SI"),
        ("particles.bead.position", [0, 0], "3 values"),
        ("particles.bead.count", 0, "at least 1"),
        ("run.replicas", 2.7, "whole number"),
        ("run.replicas", True, "whole number"),
        ("run.seed", -1, "from 0"),
        ("run.integrator", "boaob", "Did you mean 'baoab'"),
        ("gas.pressure", -1, "at least 0"),
        ("gas.pressure", None, "missing"),
        ("forces.trap.v_ac", None, "either v_ac"),
        ("forces.trap.particles", ["beed"], "Did you mean 'bead'"),
        ("forces.trap.compensation.3", 1, "not an item"),
        ("force", {}, "Did you mean 'forces'"),
    ],
)
def test_bad_input_names_its_key(paul, path, value, message):
    with pytest.raises(InputError, match=message) as caught:
        levframe.load(paul, {path: value})
    assert caught.value.key == path


def test_a_bare_wavelength_is_questioned_and_a_unit_settles_it(tweezer):
    with pytest.raises(InputError, match=r'beams\.tweezer\.wavelength: .*"1064 nm"'):
        levframe.load(tweezer, {"beams.tweezer.wavelength": 1064})
    scenario = levframe.load(tweezer, {"beams.tweezer.wavelength": "3 mm"})
    assert levframe.load(scenario, {"beams.tweezer.power": 1}).beams["tweezer"].wavelength == 3e-3


def test_settings_from_a_command_line(tweezer):
    texts = ["gas.pressure=2 mbar", "run.replicas=3", 'particles.bead.position=[1 nm, 0, "2 nm"]']
    texts += ["beams.tweezer.focus.z=1 um", "beams.tweezer.waist.1=1 um", "beams.tweezer.direction=-y", "run.dt=auto"]
    for source in (tweezer, levframe.load(tweezer)):
        scenario = levframe.load(source, parse_settings(texts))
        beam = scenario.beams["tweezer"]
        assert (scenario.gas.pressure, scenario.run.replicas, scenario.run.dt) == (200, 3, None)
        assert scenario.particles["bead"].position == (1e-9, 0, 2e-9)
        assert (beam.focus, beam.waist, beam.direction) == ((0, 0, 1e-6), (7e-7, 1e-6), (0, -1, 0))


def test_a_scenario_built_from_classes_equals_the_loaded_one(paul):
    trap = {key: value for key, value in paul["forces"]["trap"].items() if key != "model"}
    built = levframe.Scenario(
        run=levframe.Run(duration="10 ms", seed=1),
        gas=levframe.Gas(pressure=10),
        particles={"bead": levframe.Particle(material="silica", density=2200, radius="80 nm", charge=300)},
        forces={"trap": levframe.model("forces", "paul")(**trap)},
    )
    assert built == levframe.load(paul)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.floats(1e-9, 1e-4),
    st.floats(0, 1e5),
    st.tuples(st.floats(-1, 1), st.floats(-1, 1), st.floats(0.1, 1)),
    st.text(st.characters(categories=["L", "N", "S"]), min_size=1, max_size=5),
)
def test_round_trip(tweezer, radius, pressure, direction, name):
    tables = {**tweezer, "feedback": {name: {"model": "cold_damping", "rate": [1, 2, radius], "axes": "xz"}}}
    tables["protocol"] = [{"at": "1 ms", "ramp": "2 ms", "set": {"gas": {"pressure": pressure}}}]
    tables["sweep"] = {"gas.temperature": {"from": "4 K", "to": "300 K", "points": 3, "scale": "log"}}
    changes = {"particles.bead.radius": radius, "gas.pressure": pressure, "beams.tweezer.direction": direction}
    scenario = levframe.load(tables, changes)
    assert loads(levframe.dumps(scenario)) == scenario


def test_an_override_of_a_term_that_is_off_is_refused(paul):
    paul["forces"]["trap"]["model"] = "none"
    with pytest.raises(InputError, match=r"forces\.trap\.v_ac: this term is turned off"):
        levframe.load(paul, {"forces.trap.v_ac": 1})
    assert levframe.load(paul, {"forces.trap.v_ac": 1, "forces.trap.model": "paul"}).forces["trap"].v_ac == 1


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("particles.bead.charge", 10**400, "charge: must be a finite number"),
        ("particles.bead.radius", "1e200 m", "radius: gives a mass"),
        ("forces.trap.particles", [], "particles: is empty"),
        ("forces.trap.model", "magnet", "give --plugin FILE.py"),
        ("particles", {1: {"material": "silica", "radius": 1e-7}}, "must be printable text"),
    ],
    ids=range(5),
)
def test_odd_values_get_a_plain_message(paul, path, value, message):
    with pytest.raises(InputError, match=message):
        levframe.load(paul, {path: value})


def test_only_a_path_tables_or_a_scenario_load():
    with pytest.raises(InputError, match="scenario: must be a path"):
        levframe.load(3)
