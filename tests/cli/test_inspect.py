import ast
import json

import pytest
import tomli_w
from typer.testing import CliRunner

from levframe import InputError
from levframe.cli import app


@pytest.fixture
def inspect(paul, tmp_path):
    (file := tmp_path / "trap.toml").write_text(tomli_w.dumps(paul))
    return lambda *flags: CliRunner().invoke(app, ["inspect", str(file), *flags])


def test_text_and_json(inspect):
    assert "Particle bead: stable" in inspect().stdout
    unstable = inspect("--json", "--set", "forces.trap.v_ac=200 V")
    assert unstable.exit_code == 0 and json.loads(unstable.stdout)["particles"][0]["stable"] is False


def test_the_kernel_reads_as_python(inspect):
    text = inspect("--kernel").stdout
    assert "#   forces.trap: paul (force, energy, holds)" in text
    assert "# Not vectorised, by design: there is one particle" in text
    assert "advance" in {node.name for node in ast.parse(text).body if isinstance(node, ast.FunctionDef)}
    assert "has no kernel" in inspect("--kernel", "--set", "run.integrator=linear").stdout
    assert isinstance(inspect("--kernel", "--json").exception, InputError)
