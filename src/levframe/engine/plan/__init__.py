"""All that is decided before a run starts: the step, the samples, the start, and which points share a kernel."""

from .plan import Begun, Group, Plan

__all__ = ["Begun", "Group", "Plan"]
