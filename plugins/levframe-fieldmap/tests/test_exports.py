"""Files that we wrote in the layouts of COMSOL, Maxwell and CST. Lengths are in mm, and potentials in V."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from levframe_fieldmap import FieldMap

import levframe
from levframe.plugin import DataFile, InputError, State, check
from levframe.plugin.constants import in_python

AXES = np.linspace(-1, 1, 5), np.linspace(-1, 1, 6), np.linspace(-3, 3, 7)
X, Y, Z = np.meshgrid(*AXES, indexing="ij")
R, H = np.meshgrid(np.linspace(0, 1, 6), np.linspace(-2, 2, 7), indexing="ij")
POINT = 0.3, -0.7, 1.1


def potential(x, y, z):
    return x**3 - 3 * x * y * y + 2 * x * y * z + z * z - y * y + 0.5 * x


def field(x, y, z):
    """In V/m."""
    return -1e3 * np.array([3 * x * x - 3 * y * y + 2 * y * z + 0.5, 2 * x * z - 6 * x * y - 2 * y, 2 * x * y + 2 * z])


def axial_potential(r, z):
    return r * r - 2 * z * z + z**3 - 1.5 * z * r * r


def axial_field(r, z):
    return -1e3 * np.array([2 * r - 3 * z * r, -4 * z + 3 * z * z - 1.5 * r * r])


V, E, W, F = potential(X, Y, Z), field(X, Y, Z), axial_potential(R, H), axial_field(R, H)


def text(header, *columns, delimiter="   ", digits=12):
    table = np.stack([each.ravel() for each in np.broadcast_arrays(*columns)], axis=1)
    return header + "\n" + "".join(delimiter.join(f"{value:.{digits}g}" for value in row) + "\n" for row in table)


def comsol(headings, *columns, unit="mm", **style):
    return text(f"% Model:   t.mph\n% Length unit:   {unit}\n% {headings}", *columns, **style)


def comsol_grid(axes, delimiter=",", **quantities):
    def lines(rows):
        return "".join(delimiter.join(f"{value:.12g}" for value in row) + "\n" for row in rows)

    blocks = (f"% Data\n% {name}\n" + lines(each.T.reshape(-1, len(axes[0]))) for name, each in quantities.items())
    return f"% Length unit{delimiter}mm\n% Grid\n" + lines(axes) + "".join(blocks)


def maxwell(title, *columns, scale=1e-3, more=""):
    grid = "Grid Output Min: [-1mm -1mm -3mm] Max: [1mm 1mm 3mm] Grid Size: [0.5mm 400um 0.1cm] "
    return text(f"{grid}{more}\nX, Y, Z, {title}", X * scale, Y * scale, Z * scale, *columns, delimiter=" ")


def cst(headings, *columns):
    return text(f"   x [mm]     y [mm]     z [mm]     {headings}\n" + "-" * 80, X, Y, Z, *columns)


def field_map(content, **keys):
    return FieldMap(file=DataFile("map.txt", content.encode()), **{"v_dc": 1} | keys)


def force(term, *point, function=FieldMap.force):
    return function(State(0.0, *(1e-3 * each for each in point), charge=1.0), in_python(term.constants(None), 0.0))


def said(term, start=(0, 0, 0)):
    return " | ".join(term.warnings(SimpleNamespace(particle=SimpleNamespace(charge=1, position=start))))


COMPONENTS = "es.Ex (V/m)  es.Ey (V/m)  es.Ez (V/m)"
COMPLEX = "  ".join(f"E{axis}{part} [V/m]" for axis in "xyz" for part in ("Re", "Im"))
PAIRS = [part for component in E for part in (component, 0 * component)]
SWEPT = "x y z " + " ".join(f"es.E{axis} (kV/m) @ {n}: d={n} mm, a=2" for n in (1, 2) for axis in "xyz")
LAYOUTS = {
    "swept mV": (comsol("x   y   z   V (mV) @ V0=1", X, Y, Z, 1e3 * V), {}),
    "swept kV, csv": (comsol("X,Y,Z,V (kV) @ 1: a=1, b=2", X, Y, Z, V / 1e3, delimiter=","), {}),
    "swept, chosen": (comsol("x y z V (V) @ V0=1 V (µV) @ V0=2", X, Y, Z, 0, 2e6 * V), {"column": 5, "v_ref": 2}),
    "micrometres": (comsol("x y z V (V)", 1e3 * X, 1e3 * Y, 1e3 * Z, V, unit="µm"), {}),
    "potential and norm": (comsol("x y z es.normE (V/m) V (V)", X, Y, Z, 1, V), {}),
    "potential and field": (comsol(f"x y z V (V) {COMPONENTS}", X, Y, Z, V, 1, 2, 3), {}),
    "normalised": (comsol("x y z V_norm (V)", X, Y, Z, V), {}),
    "no unit beside a field": (comsol(f"x y z V {COMPONENTS}", X, Y, Z, V, 1, 2, 3), {}),
    "words for a name": (comsol("z y x Electric potential in mV", Z, Y, X, 1e3 * V), {}),
    "unit in the name": (text("x_mm,y_mm,z_mm,phi_mV", X, Y, Z, 1e3 * V, delimiter=","), {}),
    "unit by key": (text("", X, Y, Z, 1e3 * V), {"unit": "mV", "length_unit": "mm"}),
    "field": (comsol(f"x y z {COMPONENTS}", X, Y, Z, *E), {}),
    "field, reordered": (comsol("z y x E_z (V/mm) E_x (V/cm) E_y (V/m)", Z, Y, X, E[2] / 1e3, E[0] / 100, E[1]), {}),
    "field, swept": (comsol(SWEPT, X, Y, Z, *E, *E / 1e3), {"column": "es.Ey (kV/m) @ 2: d=2 mm, a=2"}),
    "field, no header": (text("", X, Y, Z, *E), {"unit": "V/m", "length_unit": "mm"}),
    "grid": (comsol_grid(AXES, **{"V (V)": V}), {}),
    "grid, blanks": (comsol_grid(AXES, "  ", **{"es.normE (V/m)": abs(V), "V (mV) @ t=0": 1e3 * V}), {}),
    "grid, decimal commas": (comsol_grid(AXES, ";", **{"V (V)": V}).replace(".", ","), {}),
    "grid, field": (comsol_grid(AXES, **{f"es.E{a} (V/m)": each for a, each in zip("xyz", E, strict=True)}), {}),
    "maxwell": (maxwell('Scalar data "Voltage"', V), {}),
    "maxwell, mm": (maxwell('Scalar data "Phi"', V, scale=1, more='Unit: "mm"'), {}),
    "maxwell, named": (maxwell('Scalar data "mine"', V), {"unit": "V"}),
    "maxwell, vector": (maxwell('Vector data "Smooth(<Ex,Ey,Ez>)"', *E), {}),
    "maxwell, complex": (maxwell('Complex Vector data "E_Vector"', *PAIRS), {}),
    "cst, complex": (cst(COMPLEX, *PAIRS), {}),
    "cst, static": (cst("x [V/m]  y [V/m]  z [V/m]", *E), {}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_force_in_silence(name):
    term = field_map(LAYOUTS[name][0], **LAYOUTS[name][1])
    assert force(term, *POINT) == pytest.approx(field(*POINT), rel=1e-7)
    assert said(term) == ""


HALF = R + 0.1
AXIAL = {
    "potential": (comsol("r z V (V)", R, H, W), {}),
    "swapped": (comsol("Z R V (mV) @ n=1", H, R, 1e3 * W), {}),
    "half a cell out": (comsol("r z V (V)", HALF, H, axial_potential(HALF, H)), {}),
    "field": (comsol("r z es.Er (V/m) es.Ephi (V/m) es.Ez (V/m)", R, H, F[0], 0, F[1]), {}),
    "one angle": (comsol("r phi z V (V)", R, 0, H, W), {}),
    "cut plane": (comsol("x y z V (V)", R, 0, H, W), {"symmetry": "axial"}),
    "x and y": (comsol("x y Ex (V/m) Ey (V/m)", R, H, *F), {"symmetry": "axial"}),
    "grid": (comsol_grid((R[:, 0], H[0]), **{"V (V)": W}), {"symmetry": "axial"}),
    "grid, field": (comsol_grid((R[:, 0], H[0]), **{"es.Er (V/m)": F[0], "es.Ez (V/m)": F[1]}), {}),
}


@pytest.mark.parametrize("name", AXIAL)
def test_axial_symmetry(name):
    term = field_map(AXIAL[name][0], origin=["5 mm", "-2 mm", "1 mm"], **AXIAL[name][1])
    radial, along = axial_field(0.5, 1.1)
    assert force(term, 5.3, -2.4, 2.1) == pytest.approx([0.6 * radial, -0.8 * radial, along], rel=1e-7)
    assert force(term, 5, -2, 2.1) == pytest.approx([0, 0, axial_field(0, 1.1)[1]], rel=1e-7)
    assert not force(term, 5.8, -1.2, 1, function=FieldMap.holds)
    assert said(term, (5e-3, -2e-3, 1e-3)) == ""
    assert "whose r runs from 0 to 0.001" in said(term)
    x, y, _ = np.concatenate(term.apparatus_outline().lines).T
    assert np.hypot(x - 5e-3, y + 2e-3) == pytest.approx(1.1e-3 if name == "half a cell out" else 1e-3)


def test_an_axial_map_and_a_map_of_components_conform():
    check(field_map(comsol("r z V (V)", R, H, np.cos(R) * np.sin(H + 1))))
    check(field_map(LAYOUTS["field"][0]))


def test_an_axial_map_and_a_map_of_components_run_as_the_potential_does(tmp_path):
    maps = {
        "full": comsol("x y z V (V)", X, Y, Z, X * X + Y * Y - 2 * Z * Z),
        "axial": comsol("r z V (V)", R, H, R * R - 2 * H * H),
        "field": comsol(f"x y z {COMPONENTS}", X, Y, Z, -2e3 * X, -2e3 * Y, 4e3 * Z),
    }
    positions = []
    for name, content in maps.items():
        (tmp_path / name).write_text(content)
        document = {
            "run": {"duration": 0.02, "dt": 1e-6, "seed": 1},
            "gas": {"pressure": 10},
            "particles": {"bead": {"material": "silica", "radius": 8e-8, "charge": 300, "position": [1e-4, -2e-4, 0]}},
            "forces": {"ac": {"model": "fieldmap", "file": str(tmp_path / name), "v_ac": 15, "frequency": 1e4}},
        }
        positions.append(levframe.run(document).position.values)
    assert abs(np.diff(positions, axis=0)).max() < 1e-11


def rods(count):
    """Four line charges in rods of radius 0.4 mm, which lie within the grid: nodes, potential, field and metal."""
    nodes = np.meshgrid(*[np.linspace(-2, 2, count)] * 2, np.linspace(-1, 1, 5), indexing="ij")
    place = nodes[0] + 1j * nodes[1] + 1e-9
    ratio = (place**2 - 2.25) / (place**2 + 2.25)
    slope = 1e3 * (2 * place / (place**2 - 2.25) - 2 * place / (place**2 + 2.25))
    metal = np.min([abs(place - 1.5 * 1j**turn) for turn in range(4)], axis=0) < 0.4
    return nodes, -np.log(abs(ratio)), (slope.real, -slope.imag, 0 * slope.real), metal


@pytest.mark.parametrize("form", ["potential", "potential, metal filled", "field", "field, metal zero"])
def test_electrodes_within_the_grid_neither_warn_nor_spoil_the_centre(form):
    nodes, volts, components, metal = rods(41)
    columns, inside = ([volts], 1.35 * np.sign(volts)) if "potential" in form else (components, 0)
    columns = [np.where(metal, inside if "metal" in form else np.nan, each) for each in columns]
    term = field_map(comsol(f"x y z {'V (V)' if 'potential' in form else COMPONENTS}", *nodes, *columns, digits=7))
    assert force(term, -1e-3, 0, 0)[0] - force(term, 1e-3, 0, 0)[0] == pytest.approx(2 * 4 / 1.5**2, rel=1e-3)
    assert said(term) == ""
    assert force(term, 1.5, 0, 0, function=FieldMap.holds) == (form == "potential, metal filled")


CUBE = np.meshgrid(*[np.linspace(-1, 1, 11)] * 3, indexing="ij")
SADDLE = CUBE[0] ** 2 - CUBE[1] ** 2


def stiffness_error(term, point):
    """Against the saddle's 2 V/mm²."""
    found = [force(term, *point - 1e-5 * e) @ e - force(term, *point + 1e-5 * e) @ e for e in np.eye(3)]
    return abs(np.array(found) / 2e-8 / 2e6 - [1, -1, 0]).max()


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(st.tuples(*[st.integers(3, 7)] * 3), st.floats(1e-3, 0.1), st.sampled_from([-1, 1]))
def test_one_bad_node_is_named_with_the_error_that_it_makes(node, size, sign):
    values = SADDLE.copy()
    values[node] += sign * size
    term = field_map(comsol("x y z V (V)", *CUBE, values))
    found = re.search(r"x = (\S+), y = (\S+), z = (\S+) m is (\S+) V off .* (\d+)% off. Mend", said(term))
    place = np.array([axis[node] for axis in CUBE])
    assert [float(each) for each in found.groups()[:3]] == pytest.approx(1e-3 * place, abs=1e-9)
    assert float(found[4]) == pytest.approx(size, rel=0.06)
    assert float(found[5]) / 100 == pytest.approx(stiffness_error(term, place), rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_noise_warns_with_its_size(seed):
    noise = np.random.default_rng(seed).normal(size=(3, *SADDLE.shape))
    term = field_map(comsol("x y z V (V)", *CUBE, SADDLE + 2e-3 * noise[0]))
    worst = max(stiffness_error(term, 0.2 * (np.array(node) - 1)) for node in np.ndindex(3, 3, 3))
    assert 0.5 < float(re.search(r"may be (\d+)% off. Refine", said(term))[1]) / 100 / worst < 2
    assert said(field_map(comsol("x y z V (V)", *CUBE, SADDLE + 1e-5 * noise[0]))) == ""
    components = np.array([-2e3 * CUBE[0], 2e3 * CUBE[1], 0 * SADDLE]) + 30 * noise
    assert "too noisy" in said(field_map(comsol(f"x y z {COMPONENTS}", *CUBE, *components)))
    assert "too noisy" in said(field_map(comsol("r z V (V)", R, H, W + 0.01 * noise[0, 0, :6, :7])))


@pytest.mark.parametrize("seed", range(3))
def test_a_weak_axis_is_judged_against_its_own_stiffness(seed):
    weak = SADDLE + 0.03 * (CUBE[2] ** 2 - CUBE[0] ** 2)
    noise = 5e-5 * np.random.default_rng(seed).normal(size=weak.shape)
    term, step = field_map(comsol("x y z V (V)", *CUBE, weak + noise)), np.array([0, 0, 1e-5])
    points = (0.2 * (np.array(node) - 1) for node in np.ndindex(3, 3, 3))
    stiffness = np.array([force(term, *each - step)[2] - force(term, *each + step)[2] for each in points]) / 2e-8
    worst = abs(stiffness / 0.06e6 - 1).max()
    assert 0.5 < float(re.search(r"along z may be (\d+)% off", said(term))[1]) / 100 / worst < 2
    assert said(field_map(comsol("x y z V (V)", *CUBE, weak, digits=7))) == ""
    assert said(field_map(comsol("x y z V (V)", *CUBE, SADDLE + noise))) == ""


@pytest.mark.parametrize("values", [CUBE[0] / 3, 1 + 0 * SADDLE, CUBE[2] ** 2, np.sin(CUBE[0] + 1) * np.exp(CUBE[1])])
def test_smooth_maps_of_any_shape_are_silent(values):
    assert said(field_map(comsol("x y z V (V)", *CUBE, values, digits=7))) == ""


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        *(
            (comsol(f"x  y  z  {heading}", X, Y, Z, abs(V)), {}, "column: .* is a magnitude")
            for heading in ("es.normE (V/m) @ V0=1", "es.normE", "abs(V) (V)", "|E|", "Emag", "Abs [V/m]", "field norm")
        ),
        ("% Description: Electric field norm\n" + comsol("x y z Color", X, Y, Z, V), {}, "column: .* is a magnitude"),
        (comsol("x y z es.Ex", X, Y, Z, V), {}, "column: .* is not a potential"),
        (comsol("x y z T (K) @ t=0", X, Y, Z, V), {}, "column: .* does not convert to V"),
        (comsol("x y z V (V) x 1000", X, Y, Z, V), {}, "unit: is needed"),
        (comsol("potential in mV", X, Y, Z, V), {}, "unit: is needed"),
        (comsol("x y z Bx (T) By (T) Bz (T)", X, Y, Z, *E), {}, "column: no column is a potential"),
        (comsol("x y z Ex (V/m) Ey (V/m)", X, Y, Z, *E[:2]), {}, "column: no column is a potential"),
        (comsol(f"x y z {COMPONENTS}", X, Y, Z, *E[::-1]), {}, "file: .* not those of a static field"),
        (comsol(SWEPT, X, Y, Z, *E, *E), {}, "column: is needed"),
        (cst(COMPLEX, *np.repeat(E, 2, axis=0)), {}, "imaginary part"),
        (comsol("x y V (V)", R, H, W), {}, "set `symmetry`"),
        (comsol("x y V (V) Ex (V/m) Ey (V/m)", R, H, W, *F), {}, "set `symmetry`"),
        (comsol("x y z V (V)", X, Y, Z, V), {"symmetry": "axial"}, "symmetry: .* not on a plane through the axis"),
        (comsol("r z V (V)", R - 0.4, H, W), {}, "negative radius"),
        (comsol("r phi z V (V)", X + 1, Y, Z, V), {}, "cylindrical grid"),
        (maxwell('Scalar data "Mag_E"', V), {}, "file: .* a magnitude"),
        (maxwell('Scalar data "ComplexMag_E"', V), {"unit": "V"}, "file: .* a magnitude"),
        (maxwell('Scalar data "Energy"', V), {}, "unit: is needed"),
        (maxwell('Vector data "B_Vector"', *E), {}, "unit: is needed"),
        (maxwell('Scalar data "Voltage"', V), {"length_unit": "mm"}, "length_unit: .* rows to be in m$"),
        (maxwell('Scalar data "Voltage"', V, scale=3), {}, "do not lie on the grid"),
        (comsol_grid(AXES, **{"V (V)": V[:, :, :-1]}), {}, "line 8: 36 rows .* needs 42"),
        (comsol_grid(AXES, **{"V (V)": V}) + "1,2\n", {}, "line 50: has 2 values for 5 nodes"),
        ("% Coordinates\n0 0 0\n% Elements (tetrahedra)\n1 2 3 4\n% Data (V)\n1\n", {}, "sectionwise"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_would_be_misread_is_refused(content, keys, message):
    with pytest.raises(InputError, match=message):
        field_map(content, **keys).constants(None)


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (comsol("x y z V (V)", X, Y, Z, V), {"length_unit": "m"}, "makes the map 1000 times as large"),
        (comsol("x y z V (V) @ V0=100", X, Y, Z, V), {}, "100 times what it should be: set `v_ref`"),
        (comsol("r z V (V)", R, H, np.where(R, W, np.nan)), {}, "starts where map.txt has no value"),
        (comsol("x y z result", X, Y, Z, V), {}, "read as a potential in V"),
        (comsol("x y z Ex Ey Ez", X, Y, Z, *E), {}, "read as V/m"),
        ("% Nodes: 210\n" + comsol("x y z V (V)", X[:4], Y[:4], Z[:4], V[:4]), {}, "cut short"),
        ("\n".join(maxwell('Scalar data "Phi"', V).split("\n")[:170]), {}, "cut short"),
    ],
    ids=range(7),
)
def test_what_is_assumed_is_said(content, keys, words):
    assert words in said(field_map(content, **keys))
