"""Memory for samples, which kernels fill in the order in which it is stored."""

import numpy as np

from ..plan import Plan


class Buffer:
    """`arrays` holds each recorded variable, of shape (sample, system, particle) and then a tuple's items.

    It covers the `samples` and `systems` given, and starts as NaN. Assign a range of the same length, or a shorter one,
    to `samples` to use it again. A heat channel that a sweep point lacks reads zero.
    """

    def __init__(self, plan: Plan, samples: range, systems: range | None = None) -> None:
        self.samples = samples
        self.systems = range(plan.systems) if systems is None else systems
        shape = len(samples), len(self.systems), len(plan.particles)
        sizes = [int(np.prod(shape)) * variable.width for variable in plan.variables]
        self.flat = np.full(sum(sizes), np.nan)
        self.places: dict[str, int] = {}
        self.arrays: dict[str, np.ndarray] = {}
        start = 0
        for variable, size in zip(plan.variables, sizes, strict=True):
            self.places[variable.name] = start
            items = (variable.width,) if variable.vector or variable.components else ()
            self.arrays[variable.name] = self.flat[start : start + size].reshape(shape + items)
            start += size
        self.capacity = len(samples)
