import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from levframe_fieldmap import FieldMap
from scipy.interpolate import CubicSpline

import levframe
from levframe.plugin import DataFile, InputError, State, check
from levframe.plugin.constants import in_python

AXES = np.linspace(-1, 1, 5), np.linspace(-1, 1, 6), np.linspace(-3, 3, 7)  # mm


def rows(potential, axes=AXES):
    x, y, z = np.meshgrid(*axes, indexing="ij")
    return np.stack([x, y, z, potential(x, y, z)], axis=-1).reshape(-1, 4)


def text(table, header="x (mm),y (mm),z (mm),V (V)", delimiter=","):
    return "\n".join([header, *(delimiter.join(map(repr, row)) for row in table.tolist())]).lstrip()


def field_map(content, **keys):
    return FieldMap(file=DataFile("map.txt", content.encode()), **{"v_dc": 1} | keys)


def at(term, x, y, z, function=FieldMap.force, t=0.0):
    return function(State(t, x * 1e-3, y * 1e-3, z * 1e-3, charge=1.0), in_python(term.constants(None), t))


def cubic(x, y, z):
    return x**3 - 2 * x * y * z + y * z**2 + 0.5 * x


def test_conforms():
    check(field_map(text(rows(lambda x, y, z: np.sin(x + 2 * y) * np.cos(z))), v_ac=3, frequency=1e4, phase=1))


def test_the_outline_is_the_box_of_the_grid():
    outline = field_map(text(rows(cubic)), origin=[0, 0, "1 mm"]).apparatus_outline()
    corners = {tuple(point) for point in np.round(1e3 * np.concatenate(outline.lines), 9)}
    assert corners == {(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-2, 4)}


def test_sampled_quadrupoles_reproduce_the_paul_trap(tmp_path):
    (tmp_path / "ac.csv").write_text(text(rows(lambda x, y, z: (x * x - y * y) / 2)))
    (tmp_path / "dc.csv").write_text(text(rows(lambda x, y, z: 10 * (z * z - (x * x + y * y) / 2) / 9)))
    document = {
        "run": {"duration": 0.02, "dt": 1e-6, "seed": 1},
        "gas": {"pressure": 10},
        "particles": {"bead": {"material": "silica", "radius": 8e-8, "charge": 300, "position": [1e-4, -2e-4, 3e-4]}},
    }
    paul = {"trap": {"model": "paul", "v_ac": 60, "frequency": 1e4, "r0": 1e-3, "z0": 3e-3, "u_endcap": 2}}
    maps = {
        "ac": {"model": "fieldmap", "file": str(tmp_path / "ac.csv"), "v_ac": 60, "frequency": 1e4},
        "dc": {"model": "fieldmap", "file": str(tmp_path / "dc.csv"), "v_dc": 2, "v_ref": 10},
    }
    expected, found = (levframe.run(document | {"forces": forces}) for forces in (paul, maps))
    assert np.isnan(found.escape_time).all()
    assert abs(found.position - expected.position).max() < 1e-13


def test_the_example_has_the_curvatures_of_its_charges(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "example", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    runpy.run_path("make_maps.py")
    bead = levframe.inspect(levframe.load("rods.toml"))["particles"][0]
    scale = 300 * 1.602176634e-19 / bead["mass"] / (2 * np.pi * 2e4) ** 2
    assert bead["stable"]
    assert abs(bead["mathieu_q"][0]) == pytest.approx(2 * scale * 300 * 4 / 1.35 / 1.5e-3**2, rel=1e-3)
    assert bead["mathieu_a"][2] == pytest.approx(4 * scale * 20 * 2 * 1e-3 / 3e-3**3, rel=5e-3)


def test_it_is_the_not_a_knot_spline():
    random = np.random.default_rng(1)
    values = random.normal(size=(5, 6, 7))
    term = field_map(text(rows(lambda *_: values)))
    for point in [*random.uniform(-1, 1, (20, 3)) * [1, 1, 3], (-1, -1, -3), (0.999999, 0.999999, 2.999999)]:
        expected = values
        for axis, place in zip(AXES, point, strict=True):
            expected = CubicSpline(axis, expected)(place)
        assert at(term, *point, FieldMap.energy) == pytest.approx(expected, abs=1e-10)


TABLE = rows(cubic)
COMSOL = "% Model:  trap.mph\n% Dimension:  3\n% Nodes:  210\n% Length unit:  mm\n% x        y        z        V (V)"


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (text(TABLE, COMSOL, "    "), {}),
        (text(TABLE, "% Nodes,210\n% Length unit,mm\n% x,y,z,v (v)"), {}),
        (text(TABLE, "   x [mm]     y [mm]     z [mm]     Value [V]\n" + "-" * 50, "   "), {}),
        (
            text(TABLE * [1e-3, 1e-3, 1e-3, 1], 'Grid Output Min: [-1mm -1mm -3mm]\nX, Y, Z, Scalar data "Phi"', " "),
            {"length_unit": "m"},
        ),
        (text(np.random.default_rng(0).permutation(TABLE), ""), {"length_unit": "mm"}),
        (text(TABLE[:, ::-1] * [1e3, 1e3, 1e3, 1e3], "U (mV);z (µm);y (µm);x (µm)", ";").replace(".", ","), {}),
        (text(np.c_[TABLE, 2 * TABLE[:, 3]], "x (mm),y (mm),z (mm),V1,V2"), {"column": "V2", "v_ref": 2}),
    ],
    ids=["comsol", "comsol csv", "cst", "maxwell", "shuffled", "reordered", "two potentials"],
)
def test_layouts(content, keys):
    x, y, z = 0.3, -0.7, 1.1
    gradient = np.array([3 * x * x - 2 * y * z + 0.5, z * z - 2 * x * z, 2 * y * z - 2 * x * y])
    assert at(field_map(content, **keys), x, y, z) == pytest.approx(-1e3 * gradient)


def test_voltage_and_origin():
    term = field_map(text(TABLE), v_dc=2, v_ac=3, frequency=50, phase="30 deg", origin=[1e-3, 0, 0])
    expected = (2 + 3 * np.cos(2 * np.pi * 50 * 1e-3 + np.pi / 6)) * cubic(0.5, 0.2, 1)
    assert at(term, 1.5, 0.2, 1, FieldMap.energy, t=1e-3) == pytest.approx(expected)


def test_metal_and_the_outside_hold_nothing():
    term = field_map(text(rows(lambda x, y, z: np.where((x == 1) & (z == 3), np.nan, x))))
    for point, held in [((0.9, 0, 2.9), False), ((0.9, 0, 2), True), ((0, 0, 3.1), False), ((np.nan, 0, 0), False)]:
        assert at(term, *point, FieldMap.holds) == held
        assert any(at(term, *point)) == held


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(TABLE, "x,y,z,V"), "length_unit: is needed"),
        (text(TABLE[:, 1:], "y,z,V"), "file: map.txt needs columns"),
        (text(rows(cubic, ([0, 1, 2, 3.5], *AXES[1:]))), r"file: map.txt, line \d+: column 1 is not evenly spaced"),
        (text(rows(cubic, ([0, 1, 2], *AXES[1:]))), "at least 4"),
        (text(np.r_[TABLE, TABLE[:1] + np.array([0, 0, 0, 1])]), "line 2: this point comes again"),
        (text(np.c_[TABLE, TABLE[:, 3]], "x (mm),y (mm),z (mm),V1,V2"), "column: is needed"),
        (text(TABLE, "x (mm),y (mm),z (mm),Ex (V/m)"), "column: .*does not convert to V"),
        (text(np.random.default_rng(0).normal(size=(500, 4))), "regular grid"),
    ],
    ids=range(8),
)
def test_bad_files(content, message):
    with pytest.raises(InputError, match=message):
        field_map(content).constants(None)
