import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import levframe
from levframe.store import long_time
from levframe.store.clock import sample_times


@given(st.integers(1, 9999), st.integers(-12, 0), st.integers(0, 10**9))
def test_a_time_is_what_its_decimal_reads_as(digits, power, number):
    interval = float(f"{digits}e{power}")
    for rounded in (interval, np.nextafter(interval, 1e9)):
        assert sample_times(number, rounded) == float(f"{digits * number}e{power}")


def test_any_other_interval_is_kept():
    assert sample_times(np.arange(100), 1 / 3e4) == pytest.approx(np.arange(100) / 3e4, rel=1e-15)


def test_a_sample_is_found_by_its_time(paul, simulate, tmp_path):
    result = simulate(paul, {"output.interval": "100 us"})
    stored = simulate(paul, {"output.interval": "100 us"}, path=tmp_path / "run.zarr")
    for each in (result, stored, levframe.open(tmp_path / "run.zarr")):
        xr.testing.assert_equal(each.sel(time=3e-4).position, result.position[3])
        assert each.sel(time=slice(3e-4, 6e-4)).sizes["time"] == 4
    long = xr.Dataset(coords=long_time.coordinates(range(10**9), 1e-4))
    assert long.sel(time=3e-4).time == 3e-4 and long.sel(time=slice(3e-4, 6e-4)).sizes["time"] == 4
