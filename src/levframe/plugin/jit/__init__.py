"""The `kernel` mark, and what can be learnt from the functions that carry it."""

from .identity import Identity, identity
from .mark import INLINE, INNER, OPTIONS, kernel
from .reach import reachable
from .reads import ignores_argument, names_read, reads_time, state_fields_read
from .released import outlasts_releases, released_fingerprint
from .renewal import forget_stale, renewed

fingerprint = released_fingerprint
"""What a store records of a plugin's code. It misses some edits, so compiled code goes by `identity`."""

__all__ = [
    "INLINE",
    "INNER",
    "OPTIONS",
    "Identity",
    "fingerprint",
    "forget_stale",
    "identity",
    "ignores_argument",
    "kernel",
    "names_read",
    "outlasts_releases",
    "reachable",
    "reads_time",
    "released_fingerprint",
    "renewed",
    "state_fields_read",
]
