import importlib.util

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from levframe.plugin import cache, weighted_runs
from levframe.plugin.jit.memory import blend, pointer, values

SOURCE = """
import numpy as np
from levframe.plugin import cached_on_disk

calls = []

@cached_on_disk
def ramp(size):
    calls.append(size)
    return {slope} * np.arange(size, dtype=float)
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Import the module as another process would."""
    monkeypatch.setenv("LEVFRAME_CACHE_DIR", str(tmp_path / "cache"))

    def load(slope=1):
        (path := tmp_path / "slow.py").write_text(SOURCE.format(slope=slope))
        cache._code_beside.cache_clear()
        spec = importlib.util.spec_from_file_location("slow", path)
        exec(compile(path.read_text(), path, "exec"), vars(module := importlib.util.module_from_spec(spec)))
        return module

    return load


def test_an_array_is_computed_once_until_its_code_changes(fresh):
    first = fresh()
    assert first.ramp(3).tolist() == first.ramp(3).tolist() == [0, 1, 2] and first.calls == [3]
    second = fresh()
    assert second.ramp(3).tolist() == [0, 1, 2] and second.ramp(2).tolist() == [0, 1] and second.calls == [2]
    assert not second.ramp(3).flags.writeable
    assert fresh(slope=2).ramp(3).tolist() == [0, 2, 4]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:300], lambda b: b[:500] + b"\x07" + b[501:]])
def test_a_damaged_file_is_computed_again(fresh, tmp_path, damage):
    fresh().ramp(100)
    (file,) = (tmp_path / "cache/tables").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    again = fresh()
    assert again.ramp(100).tolist() == list(range(100)) and again.calls == [100]


def test_the_folder_does_not_grow_without_end(fresh, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 30_000)
    module = fresh()
    for size in range(1000, 1010):
        module.ramp(size)
    assert len(list((tmp_path / "cache/tables").iterdir())) == 3


@numba.njit
def compiled_runs(pool, size, start, step, weights, shares):
    base = pointer(pool, "tables", 1)
    plain, blended = values(base, 0, size), blend(base, 0, size, shares)
    return weighted_runs(plain, start, step, weights, 4), weighted_runs(blended, start, step, weights, 4)


@given(st.integers(1, 30), st.integers(-5, 40), st.integers(-6, 6))
def test_runs_are_summed_alike_in_python_and_compiled_and_stay_in_the_array(size, start, step):
    random = np.random.default_rng(size)
    pool, weights, shares = random.normal(size=(4, size)), tuple(random.normal(size=3)), tuple(random.normal(size=4))
    plain, blended = compiled_runs(pool.ravel(), size, start, step, weights, shares)
    np.testing.assert_allclose(plain, weighted_runs(pool[0], start, step, weights, 4), atol=1e-12)
    np.testing.assert_allclose(blended, weighted_runs(shares @ pool, start, step, weights, 4), atol=1e-12)
    if min(start, start + 2 * step) >= 0 and max(start, start + 2 * step) + 4 <= size:
        runs = [pool[0, start + n * step :][:4] for n in range(3)]
        np.testing.assert_allclose(plain, np.dot(weights, runs), atol=1e-12)
