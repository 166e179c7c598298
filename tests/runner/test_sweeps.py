from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import levframe
from levframe.engine import Plan
from levframe.runner.part import members
from levframe.runner.splitting import choose_columns
from levframe.scenario import loads

COLD = {"gas.pressure": 0, "particles.bead.velocity": [0, 0, 0], "particles.bead.position": ["1 nm", 0, 0]}
MIXED = {
    "run.dt": None,
    "run.replicas": 5,
    "sweep": {"forces.trap.frequency": ["3 kHz", "5 kHz", "8 kHz"], "baths.gas.model": ["epstein", "none"]},
}


def test_each_point_is_under_its_own_labels(bead, tmp_path):
    sweep = {
        "forces.trap.frequency.x": {"from": "1 kHz", "to": "4 kHz", "points": 13, "scale": "log"},
        "particles.bead.position.x": ["1 nm", "2 nm", "3 nm", "5 nm", "7 nm"],
    }
    result = levframe.run(bead({**COLD, "run.replicas": 1, "sweep": sweep}), tmp_path / "out.zarr")
    frequency, start = (result[key] for key in sweep)
    assert result.position.dims == ("time", *sweep, "replica", "particle", "axis")
    assert (frequency.units, start.units) == ("Hz", "m")
    np.testing.assert_allclose(frequency, np.geomspace(1e3, 4e3, 13))
    x = result.position.sel(axis="x")
    assert abs(x / start - np.cos(2 * np.pi * frequency * result.time)).max() < 2e-3
    assert not result.failed.any()


def test_models_and_time_steps_differ_and_resume(bead, tmp_path, short_turns):
    unbroken = levframe.run(bead({**MIXED, "sweep": {**MIXED["sweep"], "run.dt": ["1 us", "0.8 us"]}}), workers=1)
    assert unbroken["baths.gas.model"].values.tolist() == ["epstein", "none"]
    assert (unbroken["dt"] == unbroken["run.dt"]).all()
    omega = 2 * np.pi * unbroken["forces.trap.frequency"]
    energy = (unbroken.velocity**2 + (omega * unbroken.position) ** 2).sel(axis="x")
    drift = (energy.std("time") / energy.mean("time")).max(["replica", "particle"])
    assert (drift.sel({"baths.gas.model": "none"}) < 1e-3).all()
    assert (drift.sel({"baths.gas.model": "epstein"}) > 0.3).all()
    short = levframe.load(loads(unbroken.attrs["scenario"]), {"run.duration": "0.3 ms"})
    levframe.run(short, tmp_path / "out.zarr", workers=3)
    xr.testing.assert_identical(levframe.resume(tmp_path / "out.zarr", "2 ms"), unbroken)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "out.zarr", chunks=None), unbroken)


@pytest.mark.filterwarnings("ignore:run.dt")
def test_a_point_that_fails_is_marked(bead, tmp_path, short_turns):
    key = "forces.trap.frequency"
    with pytest.warns(levframe.ValidityWarning, match=rf"1 of 3 points failed.*{key} = 1e\+06 Hz") as caught:
        result = levframe.run(
            bead({"run.replicas": 5, "sweep": {key: ["5 kHz", "1 MHz", "8 kHz"]}}), tmp_path / "a.zarr"
        )
    assert {each.filename for each in caught if each.category is levframe.ValidityWarning} == {__file__}
    assert result.attrs["status"] == "complete"
    assert result.failed.values.tolist() == [False, True, False]
    assert (result.t_int.isnull() == (result.time >= result.failure_time - 1e-12)).all()
    sound = levframe.run(bead({"run.replicas": 5, "sweep": {key: ["5 kHz", "6 kHz", "8 kHz"]}}))
    xr.testing.assert_equal(result.position[:, [0, 2]], sound.position[:, [0, 2]])
    with pytest.raises(levframe.RunError, match="not finite"):
        levframe.run(bead({"run.replicas": 5, "sweep": {key: ["1 MHz", "2 MHz"]}}))


def test_points_share_lanes(bead):
    sweep = {"gas.pressure": {"from": 1, "to": 10, "points": 32}, "baths.gas.model": ["epstein", "none"]}
    plan = Plan(bead({"run.replicas": 1, "sweep": sweep}))
    columns = choose_columns(plan, 256)
    shares = [members(plan, columns.systems(column)) for column in range(len(columns))]
    assert all(
        each.size % plan.groups[group].systems_per_tile == 0 for share in shares for group, each in share.items()
    )


@given(st.lists(st.integers(1, 9), max_size=3), st.integers(1, 200), st.sampled_from([1, 8, 32]), st.integers(1, 300))
def test_columns_are_the_chunks_of_the_grid(sizes, replicas, tile, wanted):
    points = range(int(np.prod(sizes)))
    plan = SimpleNamespace(
        dimensions=[SimpleNamespace(values=range(size)) for size in sizes],
        groups=[SimpleNamespace(points=points, systems_per_tile=tile)],
        draws=1,
        **{"replicas": replicas, "points": points, "systems": len(points) * replicas, "particles": ["bead"]},
    )
    columns, grid = choose_columns(plan, wanted), np.arange(plan.systems).reshape(*sizes, replicas)
    ranges = [columns.systems(column) for column in range(len(columns))]
    assert [system for each in ranges for system in each] == list(range(plan.systems))
    for column, systems in enumerate(ranges):
        chunk = tuple(
            slice(n * size, (n + 1) * size) for n, size in zip(columns.index(column), columns.chunk, strict=True)
        )
        assert grid[chunk].ravel().tolist() == list(systems)
    assert sum(-(-len(each) // tile) for each in ranges) <= 1.16 * -(-plan.systems // tile)
