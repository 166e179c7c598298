import json
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import levframe
from levframe.cli import main


@pytest.fixture(scope="module")
def trace():
    made = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/calibration.py"))
    return made["harmonic"](300, 100, seconds=0.05)(0)[0]


@pytest.fixture
def command(trace, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("trace.npy", trace)

    def call(arguments):
        monkeypatch.setattr(sys, "argv", ["levframe", "calibrate", "trace.npy", *shlex.split(arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return call


def test_from_a_trace_to_a_scenario_and_a_figure(command):
    flags = "--pressure 3mbar --sample-rate 1MHz -o bead.toml"
    status, output, errors = command(f"{flags} --plot fit.png --json")
    found = json.loads(output)
    assert (status, errors, found["warnings"]) == (0, "", [])
    assert abs(found["radius"] - 75e-9) < 3.5 * found["radius_statistical_error"] < found["radius_error"] * 3.5
    assert {"mass", "mass_error", "tones"} <= set(found) and len(found["lines"]) == 3
    for key in ("frequency", "damping", "metres_per_unit"):
        assert all(0 < line[f"{key}_error"] < line[key] for line in found["lines"])
    assert levframe.load("bead.toml").particles["bead"].radius == pytest.approx(found["radius"], rel=1e-4, abs=0)
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert command(flags)[::2] == (2, "error: bead.toml: exists: give another name, or --overwrite\n")
    status, output, errors = command(f"{flags} --overwrite --lines 4")
    assert not status and output.startswith("radius") and errors.startswith("warning: 4 lines were asked for")
    assert "# Warning: 4 lines" in Path("bead.toml").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("", "--sample-rate"),
        ("--pressure-error 3", "--pressure-error"),
        ("--gas xenon", "--gas"),
        ("--near 3K", "--near"),
        ("-o trace.npy", "trace.npy"),
        ("-o nowhere/bead.toml", "bead.toml"),
        ("--plot fit.doc", "fit.doc"),
    ],
)
def test_bad_input_is_named(command, flags, named):
    status, output, errors = command(f"--pressure 3mbar {flags}")
    assert (status, output) == (2, "") and f"{named}: " in errors
