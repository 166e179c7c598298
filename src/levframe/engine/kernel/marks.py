"""How the larger functions of a kernel are compiled. A small one is marked `kernel`, and is inlined."""

from numba import njit

from levframe.plugin.jit import INNER, OPTIONS
from levframe.plugin.jit.pipeline import Entry

entry = njit(cache=True, nogil=True, no_cfunc_wrapper=True, pipeline_class=Entry, **OPTIONS)
"""Called from Python, and kept on disk."""
stage = njit(forceinline=False, **INNER)
"""Called from compiled code, and never inlined."""
