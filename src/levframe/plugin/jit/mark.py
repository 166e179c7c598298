"""The `kernel` mark."""

from collections.abc import Callable
from typing import Any, TypeVar

from .internals import register_overload
from .pipeline import Inner

F = TypeVar("F", bound=Callable[..., Any])

# No "nnan" or "ninf", which would remove the checks for a broken state, and no "reassoc".
OPTIONS: dict[str, Any] = {"fastmath": {"contract", "nsz", "arcp"}, "error_model": "numpy"}
INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": Inner, **OPTIONS}
INLINE = {"forceinline": True, **INNER}


def kernel(function: F) -> F:
    """Mark a function for the compiled kernel, where it is inlined. From Python it stays an ordinary function."""
    vars(function).update(is_kernel=True, template=register_overload(function, INLINE))
    return function
