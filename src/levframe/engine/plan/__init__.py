"""All that is decided before a run starts: the step, the samples, the start, and which points share a kernel."""

from .group import Group
from .plan import Begun, Plan

__all__ = ["Begun", "Group", "Plan"]
