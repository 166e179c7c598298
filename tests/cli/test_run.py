"""`run`, `resume`, `export`, `examples` and `models`, as a shell sees them."""

import json
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import tomli_w

import levframe
from levframe.cli import catalogue, main
from levframe.plugin.registry import registry

BEAD = Path(__file__).parents[1] / "runner/bead.toml"
GLASS = (
    "from levframe.plugin import Material, hookimpl\nclass Glass(Material): model = 'glass'\n"
    "@hookimpl\ndef levframe_materials(): return [Glass]\n"
)
PROGRAM = [sys.executable, "-c", "from levframe.cli import main; main()"]


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in a folder that holds bead.toml. Gives the status, stdout and stderr."""
    shutil.copy(BEAD, tmp_path)
    monkeypatch.chdir(tmp_path)

    def call(line):
        monkeypatch.setattr(sys, "argv", ["levframe", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return call


def test_run_resume_export(shell):
    status, out, err = shell("run bead.toml --quiet")
    assert (status, err) == (0, "")
    assert "70 replicas × 1 particle × 101 samples" in out
    assert "steps per second" in out
    shown = re.search(r"^bead +" + r"(\S+) ± (\S+) +" * 4 + "300 +70 +0 +0$", out, re.MULTILINE)
    result = levframe.open("bead.zarr").isel(time=slice(51, None))
    means = [*result.t_kin.mean(["time", "replica", "particle"]).values, float(result.t_kin.mean())]
    assert list(map(float, shown.groups()[::2])) == pytest.approx(means, rel=1e-3)
    assert float(shown[8]) == pytest.approx(float(result.t_kin.mean(["time", "axis"]).std(ddof=1)) / 70**0.5, rel=0.05)
    assert "is complete" in shell("resume bead.zarr")[1]
    assert "201 samples" in shell("resume bead.zarr --duration 4ms --workers 1")[1]
    for number, names in enumerate(("t_int t_com", "t_int,t_com", "t_int --variables t_com")):
        assert shell(f"export bead.zarr -o {number}.csv --variables {names}")[0] == 0
        assert Path(f"{number}.csv").read_text().startswith("time [s],replica,particle,t_int [K],t_com [K]\n")


def test_a_sweeps_summary_is_short(shell):
    status, out, _ = shell("run bead.toml --set run.replicas=1 --set sweep.gas.pressure={from=1,to=40,points=40}")
    assert status == 0
    assert "gas.pressure (Pa)" in out
    assert re.search(r" 40 +0 +0 +\(in all, with 24 more rows\)", out)


def test_one_trajectory_gets_the_error_bar_that_many_show(shell):
    """Its energy is renewed only a few times in the run."""
    row = re.compile(r"^bead +(\S+) ± (\S+)", re.MULTILINE)
    alone = row.search(shell("run bead.toml --set run.replicas=1 --set gas.pressure=30 -o one.zarr")[1])
    many = row.search(shell("run bead.toml --set run.replicas=4096 --set gas.pressure=30")[1])
    expected = float(many[2]) * 64 * max(1, 2 * float(alone[1]) / 300 - 1) ** 0.5
    assert float(alone[2]) == pytest.approx(expected, rel=0.1)


def test_the_summary_names_the_chance_that_its_error_bars_leave_out(shell, paul):
    jumps = {"model": "charging", "gain": 1000, "loss": 1000}
    Path("jumps.toml").write_text(tomli_w.dumps({**paul, "dynamics": {"jumps": jumps}}))
    out = shell("run jumps.toml")[1]
    assert "Chance in dynamics.jumps" in out and re.search(r"^bead +[\d.]+ ± \d", out, re.MULTILINE)
    assert "Chance" not in shell("run jumps.toml --set run.replicas=4 -o four.zarr")[1]


def test_the_summary_points_to_what_has_not_settled(shell):
    _, out, err = shell("run bead.toml --set gas.pressure=1 --set particles.bead.t_com=3")
    assert "Not all of these temperatures have settled" in out
    assert "still on its way" in err and "Its steady value is 300, 300, 300 K, which needs" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run absent.toml", "absent.toml"),
        ("run bead.toml --set gas.presure=1", "Did you mean 'pressure'"),
        ("run bead.toml --set run.replicas=2.7", "run.replicas"),
        ("run bead.toml --set run.replicas=1e14", "run.replicas"),
        ("run bead.toml --set output.variables=[velocty]", "output.variables"),
        ("run bead.toml --workers 0", "workers"),
        ("run bead.toml -o bead.toml --overwrite", "already exists"),
        ("run bead.toml --plugin absent.py", "absent.py"),
        ("resume absent.zarr", "no such store"),
        ("export . -o out.csv", "not a levframe store"),
        ("examples hybird", "Did you mean 'hybrid'"),
        ("models pual", "Did you mean 'paul'"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(shell, line, message):
    status, out, err = shell(line)
    assert (status, out) == (2, "")
    assert message in err
    assert err.count("\n") == 1
    assert [path.name for path in Path().iterdir()] == ["bead.toml"]


def test_a_failed_run_exits_with_1(shell):
    status, out, err = shell("run bead.toml --set forces.trap.frequency=1e6")
    assert (status, out) == (1, "")
    assert re.search(r"^warning: run.dt.*^error: the state of particle bead", err, re.MULTILINE | re.DOTALL)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_sigterm_saves_the_run_and_no_heavy_library_is_imported(tmp_path):
    path, plugin = tmp_path / "my run.zarr", tmp_path / "glass.py"
    plugin.write_text(GLASS)
    settings = ["--set", "run.duration=1e4", "--set", "output.interval=1", "--plugin", plugin]
    program = [sys.executable, "-c", "import atexit, sys; atexit.register(lambda: print(*sys.modules)); " + PROGRAM[2]]
    with subprocess.Popen([*program, "run", BEAD, "-o", path, *settings], stdout=-1, stderr=-1, text=True) as process:
        try:
            while process.poll() is None and not (path / "checkpoint/state.npz").exists():
                time.sleep(0.05)
            process.send_signal(signal.SIGTERM)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 128 + signal.SIGTERM
    assert shlex.split(err.partition("To go on: ")[2]) == ["levframe", "resume", str(path), "--plugin", str(plugin)]
    assert json.loads((path / "zarr.json").read_text())["attributes"]["status"] == "interrupted"
    assert not {"xarray", "pandas", "distributed", "zarr", "matplotlib"} & set(out.split())


def test_examples(shell):
    listed = dict(line.split(maxsplit=1) for line in shell("examples")[1].splitlines())
    assert listed["hybrid"].startswith("A charged")
    for name in listed:
        assert shell(f"examples {name}")[0] == 0
        assert levframe.load(f"{name}.toml").particles
    Path("hybrid.toml").write_text("my edits")
    assert shell("examples hybrid")[0] == 2
    assert Path("hybrid.toml").read_text() == "my edits"


def test_models(shell, monkeypatch):
    monkeypatch.setattr(registry(), "providers", registry().providers)
    monkeypatch.setattr(registry(), "broken", {"levframe-rusty": "ImportError: no wheels"})
    Path("glass.py").write_text(GLASS)
    out = shell("models --plugin glass.py")[1]
    assert re.search(r"paul +levframe +Linear Paul trap", out)
    assert re.search(r"glass +glass.py", out)
    assert "levframe-rusty is broken, and gives no models: ImportError: no wheels" in out
    assert re.search(r"^r0 +m +required", shell("models paul")[1], re.MULTILINE)
    assert shell("models rayleigh")[1].count("rayleigh, for") == 2
    assert shell("models radiation.rayleigh")[1].count("rayleigh, for") == 1
    assert "silica" not in shell("models forces")[1]
    assert re.search(
        r"dynamics, for \[dynamics.NAME\]\n(?: +.* levframe-.*\n)* +charging .*\n +fluctuation",
        shell("models dynamics")[1],
    )
    assert re.search(r"^rms +the unit of key", shell("models fluctuation")[1], re.MULTILINE)


def test_every_card_can_be_shown():
    for card in catalogue.cards():
        page, text = catalogue.markdown(card), catalogue.text(card)
        assert all(f"| `{row[0]}` |" in page and row[0] in text for row in card.rows)
