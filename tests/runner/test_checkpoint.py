import functools

import numpy as np
import pytest
import xarray as xr

import levframe
from levframe.engine import Plan
from levframe.engine.stepping.ensemble import Ensemble
from levframe.runner import checkpoint
from levframe.runner.splitting import grid_of
from levframe.store.contents import Columns
from levframe.store.writing import Store


@pytest.fixture
def path(bead, tmp_path):
    levframe.run(bead({"run.duration": "0.1 ms"}), tmp_path / "out.zarr")
    return tmp_path / "out.zarr"


def drop_row(path, row):
    with Store(path) as store:
        saved = store.load_checkpoint()
        del saved[f"0.{row}"]
        store.save_checkpoint(saved)


def test_a_newer_diagnostic_row_starts_silently(bead, path, monkeypatch, recwarn):
    snapshot = Ensemble.snapshot

    @functools.wraps(snapshot)
    def with_peak(ensemble):
        rows = snapshot(ensemble)
        return rows | {"peak_new": ensemble.systems[:, None] + np.zeros_like(rows["x"])}

    monkeypatch.setattr(Ensemble, "snapshot", with_peak)
    plan = Plan(bead({"run.duration": "0.1 ms"}))
    with Store(path) as store:
        marks = checkpoint.unpack(plan, Columns(grid_of(plan), store.column_chunk()), store.load_checkpoint())
    assert checkpoint.pack(plan, marks)["0.peak_new"][:, 0].tolist() == list(range(plan.systems))
    xr.testing.assert_identical(levframe.resume(path, "2 ms"), levframe.run(bead()))
    assert not recwarn


def test_another_missing_row_is_named(bead, path):
    drop_row(path, "t_com")
    with pytest.warns(levframe.ValidityWarning, match="checkpoint has no t_com"):
        resumed = levframe.resume(path, "2 ms")
    xr.testing.assert_equal(resumed.position, levframe.run(bead()).position)


@pytest.mark.parametrize("row", ["x", "vz", "uy", "fx", "t_int"])
def test_a_checkpoint_without_the_motion_is_damaged(path, row):
    drop_row(path, row)
    with pytest.raises(levframe.InputError, match=f"is damaged.*lacks {row}"):
        levframe.resume(path, "2 ms")
