"""Our way through numba must give what numba's own does."""

import numba
import numpy as np
import pytest

from levframe.plugin import kernel
from levframe.plugin.bits import greater, lesser
from levframe.plugin.jit import OPTIONS


@kernel
def shown(x):
    print("x is", x)
    return x


@kernel
def with_arrays_and_closures(x):
    def twice(y):
        return 2 * y

    return np.array([twice(x + n) for n in range(3)]).sum()


def test_a_kernel_function_can_print_and_use_what_ours_do_not(capsys):
    assert numba.njit(lambda x: with_arrays_and_closures(shown(x)))(1.5) == 15
    assert capsys.readouterr().out == "x is 1.5\n"


@pytest.mark.parametrize("values", [(-1.0, 2.0, np.nan, np.inf), (-(2**60), 2**60, 2**60 + 1)])
def test_lesser_and_greater_are_min_and_max(values):
    both = numba.njit(**OPTIONS)(lambda a, b: (lesser(a, b), greater(a, b)))
    for a in values:
        for b in values:
            np.testing.assert_equal(both(a, b), (min(a, b), max(a, b)))
