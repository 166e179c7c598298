"""How the larger functions of a kernel are compiled. A small one is marked `kernel`, and is inlined."""

from numba import njit

from levframe.plugin.jit import OPTIONS

entry = njit(cache=True, nogil=True, no_cfunc_wrapper=True, **OPTIONS)
"""Called from Python, and kept on disk."""
stage = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
"""Called from compiled code."""
