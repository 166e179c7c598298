"""What `run.initial` means for a point: the distribution that its replicas are drawn from."""

from .recipe import Start, given_start, start_of

__all__ = ["Start", "given_start", "start_of"]
