import os
import subprocess
import sys

import pytest

from levframe import InputError
from levframe.cli.new_plugin import command


def run(*arguments, **options):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("flags", [(), ("--kind", "dynamics")], ids=["force", "dynamics"])
def test_the_package_installs_and_passes_its_tests(tmp_path, flags):
    run("-c", "from levframe.cli import main; main()", "new-plugin", "my-spring", *flags, cwd=tmp_path)
    package, target = tmp_path / "my-spring", tmp_path / "site"
    run("-m", "pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "--target", target, package)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(target), os.environ.get("PYTHONPATH", "")])}
    assert "2 passed" in run("-m", "pytest", cwd=package, env=environment)


@pytest.mark.parametrize(
    ("name", "model", "cls"),
    [
        ("levframe-Big_Drag", "big_drag", "BigDragForce"),
        ("force", "force", "MyForce"),
        ("a/class", "class", "ClassForce"),
    ],
)
def test_names(tmp_path, name, model, cls):
    command(str(tmp_path / name))
    found = {}
    exec((tmp_path / name / f"src/levframe_{model}/__init__.py").read_text(encoding="utf-8"), found)
    assert found[cls].model == model


@pytest.mark.parametrize("name", ["2d", "my plugin", "é", "paul", "none", "levframe-", "x-"])
def test_a_bad_name_writes_nothing(tmp_path, name):
    with pytest.raises(InputError, match="name"):
        command(str(tmp_path / name))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "kind", "problem"), [("charging", "dynamics", "levframe itself uses"), ("mine", "bath", "dynamics")]
)
def test_a_taken_name_or_an_unknown_kind_writes_nothing(tmp_path, name, kind, problem):
    with pytest.raises(InputError, match=problem):
        command(str(tmp_path / name), kind)
    assert not list(tmp_path.iterdir())


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "drag").mkdir()
    (tmp_path / "drag/README.md").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        command(str(tmp_path / "drag"))
    assert (tmp_path / "drag/README.md").read_text() == "mine"
