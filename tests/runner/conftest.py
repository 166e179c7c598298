from pathlib import Path

import pytest

import levframe

HERE = Path(__file__).parent


@pytest.fixture
def bead():
    """Loads the plain scenario, with some values changed."""
    return lambda changes=None: levframe.load(HERE / "bead.toml", changes)


@pytest.fixture
def short_turns(monkeypatch):
    """Small chunks, turns that end between samples, and a commit after each."""
    from levframe.runner import job, threads
    from levframe.store import writing

    monkeypatch.setattr(writing, "CHUNK_BYTES", 2**12)
    monkeypatch.setattr(threads, "_TURN_SECONDS", (0, 0))
    monkeypatch.setattr(job, "COMMIT_SECONDS", 0)
    monkeypatch.setattr(job, "_COMMIT_SHARE", 1e9)


@pytest.fixture
def top(spring, own_registry):
    """Loads two beads that have a variable of each form, with some values changed."""
    levframe.plugin.register(HERE / "top.py")
    tables = {
        **spring,
        "run": {"duration": "2 ms", "dt": "1 us", "seed": 1, "replicas": 3},
        "output": {"interval": "20 us"},
        "particles": {name: {**spring["particles"]["bead"], "charge": 0} for name in ("one", "two")},
        "dynamics": {"top": {"model": "top"}},
    }
    return lambda changes=None: levframe.load(tables, changes)
