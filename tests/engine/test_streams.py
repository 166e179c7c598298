import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from levframe.engine.kernel.streams import normal_pair, radius_squared, random_bits, starting_normals, stream_keys
from levframe.plugin.bits import as_bits
from levframe.plugin.jit import OPTIONS


@numba.njit(**OPTIONS)
def normals(keys, steps, draw):
    out = np.empty((keys.size, steps))
    for lane in range(keys.size):
        for pair in range(steps // 2):
            bits = random_bits(keys[lane], pair, draw)
            out[lane, 2 * pair], out[lane, 2 * pair + 1] = normal_pair(bits, radius_squared(bits))
    return out


@numba.njit(**OPTIONS)
def raw_bits(key, pair, draw):
    return as_bits(random_bits(key, pair, draw))


@pytest.fixture(scope="module")
def keys():
    """Neighbours in every one of the four numbers that make a key."""
    return stream_keys(*np.indices((2, 4, 8, 4)).reshape(4, -1)).view(float)


def test_tails_out_to_five_and_a_half_sigma(keys):
    edges = np.array([0.5, 1, 2, 3, 4, 4.5, 5, 5.5])
    above, below, size = np.zeros(edges.size), np.zeros(edges.size), 0
    for draw in range(20):
        values = normals(keys, 20_000, draw)
        above += [np.count_nonzero(values > edge) for edge in edges]
        below += [np.count_nonzero(values < -edge) for edge in edges]
        size += values.size
    low, high = stats.binom.interval(0.9999, size, stats.norm.sf(edges))
    assert np.all((low <= above) & (above <= high) & (low <= below) & (below <= high))


def test_the_whole_distribution(keys):
    counts = np.bincount((stats.norm.cdf(normals(keys, 20_000, 0)) * 2000).astype(int).ravel())
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("lag", [0, 1, 2])
def test_lanes_steps_and_draws_are_independent(keys, power, lag):
    series = stats.zscore(np.r_[normals(keys, 20_000, 0), normals(keys, 20_000, 1)] ** power, axis=1)
    scores = series @ np.roll(series, lag, axis=1).T / np.sqrt(20_000)
    scores = scores.ravel() if lag else scores[np.triu_indices(len(series), 1)]
    assert abs(scores).max() < 5.7
    assert abs(scores.mean()) < 4 / np.sqrt(scores.size)
    assert abs(scores.var() - 1) < 4 * np.sqrt(2 / scores.size)


def test_starting_velocities_are_normal_and_uncorrelated():
    zero = np.zeros(1, int)
    values = starting_normals(stream_keys(zero, zero, np.arange(100_000), zero))
    assert stats.kstest(values.ravel(), "norm").pvalue > 1e-3
    np.testing.assert_allclose(np.cov(values.T), np.eye(3), atol=4 * np.sqrt(2 / 100_000))


def test_no_number_comes_again_however_many_draws_a_step_has():
    @numba.njit(**OPTIONS)
    def bits(key, pairs, draws):
        return np.array([random_bits(key, pair, draw) for pair in range(pairs) for draw in range(draws)])

    assert np.unique(bits(1.0, 40, 2000).view(np.uint64)).size == 80_000


@pytest.mark.parametrize("lag", [0, 2])
def test_draws_beyond_256_are_independent_of_the_first(keys, lag):
    first, later = normals(keys, 4000, 3), normals(keys, 4000, 259)
    assert abs(np.mean(np.roll(later, lag, axis=1) * first)) < 4 / np.sqrt(first.size)


@given(st.integers(0, 2**52), st.integers(0, 2**40), st.integers(0, 255))
def test_the_first_256_draws_are_those_that_stored_runs_began_with(key, pair, draw):
    def split_mix(z):
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    expected = split_mix((key + split_mix((256 * pair + draw) * 0x9E3779B97F4A7C15 % 2**64)) % 2**64)
    assert raw_bits(np.uint64(key).view(float), pair, draw) == expected
