import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import levframe
from levframe.engine.linearise.blas import one_thread


def threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_limit_lasts_until_its_last_user_leaves():
    with one_thread():  # It loads every library.
        assert threads() <= {1}
    with threadpool_limits(2, "blas"):
        before, first = threads(), one_thread()
        first.__enter__()
        with one_thread():
            first.__exit__(None, None, None)
            assert threads() <= {1}
        assert threads() == before


def test_the_bits_do_not_depend_on_the_threads(paul, arrays):
    changes = {"particles.bead.count": 7, "forces.trap.compensation": [5, 3, 0], "output.variables": ["position"]}
    changes |= {"output.interval": "5 ms"}
    found = []
    for count in (1, 2):
        with threadpool_limits(count, "blas"):
            found.append((levframe.inspect(levframe.load(paul, changes)).json(), arrays(paul, changes)["position"]))
    assert found[0][0] == found[1][0]
    np.testing.assert_array_equal(found[0][1], found[1][1])
