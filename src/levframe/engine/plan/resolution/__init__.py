"""What needs a finer step than the fastest rate asks for, and whether heat can skip steps."""

from .demands import demands, orbits
from .light import heat_is_smooth

__all__ = ["demands", "heat_is_smooth", "orbits"]
