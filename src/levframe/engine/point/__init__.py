"""One sweep point made ready: its constants in time, and its terms evaluated at any state."""

from .point import ANY_STEP, Point

__all__ = ["ANY_STEP", "Point"]
