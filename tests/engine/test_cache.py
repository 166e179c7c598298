import errno
import os
import subprocess
import sys
from types import SimpleNamespace

import attrs
import filelock
import numba
import numpy as np
import pytest
import tomli_w

import levframe
from levframe.engine.codegen import cache
from levframe.engine.schedule import Schedule
from levframe.plugin import Force, ValidityWarning, kernel, register

QUARTIC = '''
import attrs
from levframe.plugin import Force, hookimpl, kernel, quantity


@attrs.frozen
class Quartic(Force):
    """Stiffening spring along z: F = -k3 z³."""

    model = "quartic"
    k3: float = quantity("N/m^3")

    @kernel
    def force(s, c):
        return 0.0, 0.0, -c.k3 * s.z**3


@hookimpl
def levframe_forces():
    return [Quartic]
'''


@pytest.fixture
def quartic(spring):
    return {**spring, "forces": {"stiff": {"model": "quartic", "k3": "100 N/m^3"}}, "radiation": {"model": "none"}}


def test_a_plugin_force_gets_a_step_of_its_own_and_the_right_period(tmp_path, own_registry, quartic, simulate):
    (tmp_path / "quartic.py").write_text(QUARTIC)
    register(tmp_path / "quartic.py")
    period = 7.4162987 / (1e-6 * np.sqrt(100 / 4.71825e-18))  # 4 K(1/2) / (A √(k3/m))
    result = simulate(quartic, {"run.duration": 2 * period, "output.interval": period / 4})
    np.testing.assert_allclose(result.position[:, 0, 0, 2] / 1e-6, [1, 0, -1, 0, 1, 0, -1, 0, 1], atol=3e-3)


def test_numbers_reuse_the_kernel_and_an_edited_helper_does_not(tmp_path, quartic):
    (tmp_path / "quartic.py").write_text("import shapes\n" + QUARTIC.replace("s.z**3", "shapes.cube(s.z)"))
    helper = "from levframe.plugin import kernel\nSCALE = 1.0\n@kernel\ndef cube(z):\n    return SCALE * z**3\n"
    (tmp_path / "s.toml").write_text(tomli_w.dumps({**quartic, "output": {"interval": "1 ms"}}))

    def run(name, text, *settings):
        (tmp_path / "shapes.py").write_text(text)
        command = [sys.executable, "-Bc", "from levframe.cli import main; main()", "run", "s.toml", "-o", name]
        environment = {**os.environ, "LEVFRAME_CACHE_DIR": str(tmp_path / "cache")}
        subprocess.run([*command, "--plugin", "quartic.py", *settings], cwd=tmp_path, env=environment, check=True)
        files = {(file, file.stat().st_mtime_ns) for file in (tmp_path / "cache").rglob("*.nbc")}
        return files, levframe.open(tmp_path / name).position.values

    first, _ = run("a.zarr", helper, "--set", "run.replicas=3")
    numbers = ["--set", "gas.temperature=4", "--set", "particles.bead.charge=0", "--set", "run.replicas=2"]
    again, doubled = run("b.zarr", helper, "--set", "forces.stiff.k3=200", "--set", "run.dt=1e-6", *numbers)
    assert again == first != set()
    edited, scaled = run("c.zarr", helper.replace("1.0", "2.0"), "--set", "run.dt=1e-6", *numbers)
    assert edited > first
    np.testing.assert_allclose(scaled, doubled, rtol=1e-9)

    for file, _ in edited - first:
        file.write_bytes(b"cut short")
    np.testing.assert_array_equal(
        run("d.zarr", helper.replace("1.0", "2.0"), "--set", "run.dt=1e-6", *numbers)[1], scaled
    )


def test_a_helper_redefined_in_a_notebook_is_noticed(spring):
    @kernel
    def size():
        return 1e-18

    @attrs.frozen
    class Push(Force):
        model = "push"

        @kernel
        def force(s, c):
            return size(), 0.0, 0.0

    scenario = attrs.evolve(levframe.load(spring), forces={"push": Push()}, radiation=None)
    before = levframe.run(scenario).velocity[-1, 0, 0, 0]

    @kernel
    def size():  # noqa: F811
        return 3e-18

    assert levframe.run(scenario).velocity[-1, 0, 0, 0] == pytest.approx(3 * before)


def test_a_constant_of_an_njit_helper_changes_within_one_process(tmp_path, own_registry, quartic, simulate):
    """The helper has numba's own cache, which does not notice a change in another file."""
    (tmp_path / "quartic.py").write_text("import shapes\n" + QUARTIC.replace("c.k3 * s.z**3", "shapes.push()"))
    helper = "import numba, sizes\n@numba.njit('f8()', cache=True)\ndef push():\n    return sizes.PUSH\n"
    (tmp_path / "shapes.py").write_text(helper)

    def speed():
        return float(simulate(quartic).velocity[-1, 0, 0, 2])

    expected = -1e-18 * 10e-3 / 4.71825e-18
    (tmp_path / "sizes.py").write_text("PUSH = 1e-18")
    register(tmp_path / "quartic.py")
    assert speed() == pytest.approx(expected, rel=1e-4)
    sys.modules["sizes"].PUSH = 3e-18
    assert speed() == pytest.approx(3 * expected, rel=1e-4)
    (tmp_path / "sizes.py").write_text("PUSH = 3e-18")
    register(tmp_path / "quartic.py")
    cache._compiled.clear()  # So that it comes from the disk.
    assert speed() == pytest.approx(3 * expected, rel=1e-4)


SMALL = """
import numba

force = TERMS["force__a"]

@numba.njit(cache=True)
def entry(x):
    return force(x)
"""


@pytest.fixture(params=[False, True], ids=["own folder", "NUMBA_CACHE_DIR"])
def build(request, tmp_path, monkeypatch):
    """Compiles a kernel of one line, or loads it from the disk as a new process would."""
    monkeypatch.setenv("LEVFRAME_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "numba") * request.param)
    monkeypatch.setattr(cache, "PATIENCE", 0.1)
    monkeypatch.setattr(cache, "PATIENCE_WITHOUT_FLOCK", 0.1)
    monkeypatch.setattr(cache, "_blame_a_term", lambda schedule: None)

    def build(force=double, remember=False):
        if not remember:
            monkeypatch.setattr(cache, "_compiled", {})
        slot = SimpleNamespace(name="a", model=SimpleNamespace(function=lambda name: force))
        return cache.compiled(Schedule((slot,)), ("force",), SMALL, "entry", (numba.float64,))

    return build


@kernel
def double(x):
    return 2.125 * x


TEARS = {
    "empty": lambda content: b"",
    "half": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "a hole": lambda content: content[:1000] + bytes(500) + content[1500:],
}


@pytest.mark.parametrize(
    ("files", "tear"),
    [("*.nbi", "empty"), ("*.nbc", "half"), ("*.nbc", "a hole"), ("checksum", "empty"), ("*", "zeros")],
)
def test_a_torn_cache_is_mended(build, tmp_path, files, tear):
    build()
    torn = {file: TEARS[tear](file.read_bytes()) for file in tmp_path.rglob(files) if file.is_file()}
    assert any(file.read_bytes() != content for file, content in torn.items())
    for file, content in torn.items():
        file.write_bytes(content)
    for from_disk in False, True:
        function = build()
        assert (function(1.0), bool(function.stats.cache_hits)) == (2.125, from_disk)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def test_without_flock_a_leftover_lock_times_out_with_advice(build, tmp_path, monkeypatch, recwarn, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    build()
    assert build().stats.cache_hits
    assert not recwarn
    (source,) = tmp_path.rglob("*.py")
    for suffix in ".lock", ".soft.lock":
        source.with_suffix(suffix).write_text("1\nanother-node\n")
    with pytest.warns(ValidityWarning, match=r"timed out .*\.lock\. .*delete it.*LEVFRAME_CACHE_DIR"):
        assert build()(1.0) == 2.125


def test_a_lock_that_is_held_for_ever_times_out(build, tmp_path):
    build()
    (source,) = tmp_path.rglob("*.py")
    with filelock.FileLock(source.with_suffix(".lock")), pytest.warns(ValidityWarning, match="timed out"):
        assert build()(1.0) == 2.125


def test_what_no_hash_covers_is_neither_kept_nor_stored(build, tmp_path):
    settings = SimpleNamespace(k=2.0)

    def helper(x):
        raise NotImplementedError

    @numba.extending.overload(helper)
    def _(x):
        k = settings.k
        return lambda x: k * x

    force = kernel(lambda x: helper(x))
    assert build(force)(1.0) == 2
    settings.k = 3.0
    assert build(force, remember=True)(1.0) == 3
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_term_that_is_itself_an_njit_function_is_compiled_afresh(build):
    size = 2.0
    force = numba.njit(lambda x: size * x)
    assert build(force)(1.0) == 2
    size = 3.0
    assert build(force, remember=True)(1.0) == 3


def test_a_large_array_is_not_stored_and_no_copy_stands_in_for_it(build, tmp_path, recwarn):
    first, second = np.ones(200_000), np.ones(200_000)
    assert build(kernel((lambda table: lambda x: table[int(x)])(first)))(1.0) == 1
    first[1] = 5
    assert build(kernel((lambda table: lambda x: table[int(x)])(second)), remember=True)(1.0) == 1
    assert not recwarn and not list(tmp_path.rglob("*.nbc"))
