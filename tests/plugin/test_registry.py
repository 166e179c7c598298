import subprocess
import sys
import textwrap
from types import SimpleNamespace

import pytest

import levframe
from levframe.plugin import InputError, register
from levframe.plugin.keys.errors import PluginWarning

PLUGIN = """
import attrs
from levframe.plugin import Force, hookimpl, kernel, quantity

@attrs.frozen
class Push(Force):
    model = "push"
    size: float = quantity("N")

    @kernel
    def force(s, c):
        return 0.0, 0.0, c.size

@hookimpl
def levframe_forces():
    return [Push]
"""


def write(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import attrs", "import attrs\n1 / 0", r"ZeroDivisionError.*mine\.py, line 3"),
        ("import attrs", "import attrs(", "SyntaxError"),
        ("import attrs", "import attrs\nraise SystemExit(3)", "SystemExit"),
        ("levframe_forces", "levframe_force", "unknown hook 'levframe_force'"),
        ("levframe_forces", "levframe_baths", "subclasses of Bath"),
        ("@hookimpl", "", "gives no models"),
        ("return [Push]", "return Push", "list of classes"),
        ("    @kernel\n", "", "marked @kernel"),
        ("def force", "def forse", "must define the kernel function force"),
        ("@attrs.frozen", "", "needs @attrs.frozen"),
        ('model = "push"', "", "needs a name"),
    ],
)
def test_a_broken_plugin_file_is_explained(tmp_path, own_registry, old, new, message):
    with pytest.raises(InputError, match=message):
        register(write(tmp_path, "mine.py", PLUGIN.replace(old, new)))


def test_a_name_claimed_twice_is_an_error_but_a_built_in_keeps_its_name(tmp_path, own_registry):
    paul = levframe.model("forces", "paul")
    register(write(tmp_path, "one.py", PLUGIN))
    register(tmp_path / "one.py")
    assert levframe.model("forces", "push")(size="1 aN").size == 1e-18
    register(write(tmp_path, "two.py", PLUGIN))
    with pytest.raises(InputError, match=r"both one\.py and two\.py"):
        levframe.model("forces", "push")
    register(write(tmp_path, "three.py", PLUGIN.replace('"push"', '"paul"')))
    with pytest.warns(PluginWarning, match="built-in model is used"):
        assert levframe.model("forces", "paul") is paul


def test_entry_points_load_one_by_one_and_a_broken_one_stops_only_its_users(tmp_path):
    for name, text in [("good", PLUGIN), ("bad", "import missing_dependency")]:
        write(tmp_path, f"{name}_plugin.py", text)
        (info := tmp_path / f"{name}_plugin-1.0.dist-info").mkdir()
        write(info, "METADATA", f"Metadata-Version: 2.1\nName: {name}-plugin\nVersion: 1.0\n")
        write(info, "entry_points.txt", f"[levframe]\nsame_name = {name}_plugin\n")
    script = """
        import levframe
        print(levframe.model("forces", "push").__name__, levframe.model("forces", "paul").__name__)
        levframe.model("forces", "from_the_broken_one")
    """
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(script)], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "Push Paul\n"
    assert "the plugin bad-plugin is broken: ModuleNotFoundError" in done.stderr
    assert "The plugin bad-plugin may provide it" in done.stderr.splitlines()[-1]


def test_two_objects_of_one_class_both_give_their_models(own_registry):
    def define(name):
        names = {}
        exec(PLUGIN.replace('"push"', repr(name)), names)
        return SimpleNamespace(levframe_forces=names["levframe_forces"]), names["Push"]

    (first, _), (second, pull), (again, push) = define("push"), define("pull"), define("push")
    register(first)
    register(second)
    assert {"push", "pull"} <= set(own_registry.names("forces"))
    register(again)
    assert (levframe.model("forces", "push"), levframe.model("forces", "pull")) == (push, pull)
    second.levframe_forces = define("shove")[0].levframe_forces
    register(second)
    assert {"push", "pull", "shove"} & set(own_registry.names("forces")) == {"push", "shove"}
