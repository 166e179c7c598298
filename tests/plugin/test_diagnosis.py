import importlib.util

import pytest

import levframe
from levframe.plugin import register
from levframe.plugin.constants import ARRAY, COMPLEX, DRIVE, NUMBER
from levframe.plugin.diagnosis import find_mistake

PLUGIN = """\
import attrs, numpy as np, scipy.special
from levframe.plugin import Dynamics, Feedback, Force, exp, hookimpl, kernel, quantity
TABLE = [1.0, 2.0]
def unmarked(x): return x
@kernel
def helper(c): return c.kk
@attrs.frozen
class Broken({base}):
    model = "broken"
    k: float = quantity("N/m", 1.0)
    @kernel
    def {head}:
        z = s.z
        {body}
@hookimpl
def levframe_forces(): return [Broken]
"""
HELPER, HEAD, BODY = 6, 12, 14
SHAPE = ("k", NUMBER), ("v", 3), ("grid", ARRAY), ("drive", DRIVE)


def write(folder, body, head="force(s, c)", base="Force"):
    path = folder / "mine.py"
    path.write_text(PLUGIN.format(base=base, head=head, body=body))
    return path


def diagnose(path, memory=()):
    spec = importlib.util.spec_from_file_location("mine", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return find_mistake(module.Broken, SHAPE, memory)


@pytest.mark.parametrize(
    ("body", "line", "message"),
    [
        ("return 0, 0, c.kk", BODY, "there is no 'kk': c has k, v, grid, drive"),
        ("return 0, 0, s.position", BODY, "there is no 'position': s has t, x, y"),
        ("return 0, 0, helper(c)", HELPER, "there is no 'kk'"),
        ("return 0, 0, self.k", BODY, "has no self"),
        ("return 0, 0, k * z", BODY, "name 'k' is not defined"),
        ("return 0, 0, unmarked(z)", BODY, "mark it @kernel"),
        ("return 0, 0, TABLE[0]", BODY, "cannot use 'TABLE'"),
        ("return 0, 0, scipy.special.j0(z)", BODY, "cannot use scipy.special.j0"),
        ("return 0, 0, z^3", BODY, "written **"),
        ("return c.v * z", BODY, "a tuple has no arithmetic"),
        ("return 0, 0, exp(c.v)", BODY, "exp takes one real number"),
        ("return 0, 0, c['k']", BODY, "by attribute"),
        ("return 0, 0, c.grid[z]", BODY, "int(x)"),
        ("return 0, 0, c.grid[1, 2]", BODY, "only a[i] and len(a)"),
        ("return 0, 0, c.drive * z", BODY, ".cos and .sin"),
        ("s.z = 0.0; return 0, 0, 0", BODY, "cannot be changed"),
        ("import math; return 0, 0, 0", BODY, "at the top of the file"),
        ("return 0, z", HEAD, "must return a tuple of 3 numbers, not (number, number)"),
        ("return [z, z, z]", HEAD, "not a list"),
        ("if z > 0: return z, z, z", HEAD, "nothing on some path"),
    ],
)
def test_names_the_mistake_and_its_line(tmp_path, body, line, message):
    found = diagnose(write(tmp_path, body))
    assert message in found
    assert f"mine.py, line {line}:" in found
    assert "\n" not in found


def test_self(tmp_path):
    assert "must take (s, c), without self" in diagnose(write(tmp_path, "return 0, 0, 0", "force(self, s, c)"))


def test_a_controller_must_return_its_memory(tmp_path):
    path = write(tmp_path, "return (0, 0, z), (m.a,)", "respond(s, c, m, noise)", "Feedback")
    assert "a tuple of 2 numbers for the memory" in diagnose(path, (("a", NUMBER), ("b", NUMBER)))
    assert diagnose(path, (("a", NUMBER),)) is None


def test_a_run_names_the_term_the_plugin_and_the_line(tmp_path, own_registry):
    register(write(tmp_path, "return 0.0, 0.0, -c.kk * z"))
    scenario = {
        "run": {"duration": 1e-3},
        "gas": {"pressure": 100},
        "particles": {"bead": {"material": "silica", "radius": 7e-8}},
        "forces": {"spring": {"model": "broken"}},
    }
    with pytest.raises(levframe.InputError, match=rf"^forces.spring: Broken.force of the plugin mine.py .*line {BODY}"):
        levframe.run(scenario)


ONE = (("a", NUMBER),)
SEVERAL = ("a", COMPLEX), ("v", 2)


@pytest.mark.parametrize(
    ("head", "body", "variables", "line", "message"),
    [
        ("flow(s, c)", "return z", ONE, HEAD, "must take (s, c, m), without self"),
        ("force(s, c)", "return 0, 0, z", ONE, HEAD, "must take (s, c, m)"),
        ("jump(s, c, m)", "return 1, 1", ONE, HEAD, "must take (s, c, m, chance)"),
        ("flow(s, c, m)", "return m.b", ONE, BODY, "there is no 'b': c has k, v, grid, drive, and m has a"),
        ("flow(s, c, m)", "return s.a", ONE, BODY, "there is no 'a': s has t, x"),
        ("flow(s, c, m)", "return m['a']", ONE, BODY, "by attribute"),
        ("flow(s, c, m)", "m.a = z; return z", ONE, BODY, "s, c and m cannot be changed: return the result"),
        ("flow(s, c, m)", "return z, z", ONE, HEAD, "must return a number for a, not (number, number)"),
        ("flow(s, c, m)", "return z, z, z", SEVERAL, HEAD, "(a complex number for a, a tuple of 2 numbers for v)"),
        ("diffusion(s, c, m)", "return m.a, m.v", SEVERAL, HEAD, "must return (a number for a, a tuple"),
        ("jump(s, c, m, chance)", "return c.k", ONE, HEAD, "must return (a rate, a number for a), not number"),
    ],
)
def test_names_the_mistake_of_a_term_with_variables(tmp_path, head, body, variables, line, message):
    found = diagnose(write(tmp_path, body, head, "Dynamics"), variables)
    assert message in found
    assert f"mine.py, line {line}:" in found
