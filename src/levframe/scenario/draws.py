"""The replicas of a run that draws their inputs from `[uncertainty]`."""

import attrs
import numpy as np

from levframe.plugin import InputError

from .schema import Scenario
from .uncertainty import Uncertainty

MOST_DRAWS = 100_000


@attrs.frozen(eq=False)
class Draws:
    """Each in the order of the sweep's points, and within a point of the replicas."""

    scenarios: list[Scenario]
    values: dict[tuple[str, str], np.ndarray]
    """By the path and the unit of the key."""
    warnings: list[str]

    @classmethod
    def of(cls, points: list[Scenario]) -> "Draws":
        replicas = points[0].run.replicas
        if len(points) * replicas > MOST_DRAWS:
            raise InputError("run.draw_replicas", f"each draw is planned by itself, so the limit is {MOST_DRAWS}")
        scenarios, values, warnings = list[Scenario](), dict[tuple[str, str], np.ndarray](), list[str]()
        for point in points:
            run = attrs.evolve(point.run, replicas=1, draw_replicas=False)
            uncertainty = Uncertainty.of(attrs.evolve(point, run=run, measured=()))
            warnings += uncertainty.warnings
            for replica in range(replicas):
                drawn = uncertainty.of_replica(replica)
                for each, value in drawn.items():
                    if (key := (each.path, each.spec.unit)) not in values:
                        values[key] = np.full(len(points) * replicas, np.nan)
                    values[key][len(scenarios)] = value
                try:
                    scenarios.append(uncertainty.drawn(drawn))
                except InputError as error:
                    raise InputError(
                        "uncertainty", f"replica {replica} drew what cannot be ({error}): narrow it"
                    ) from None
        return cls(scenarios, values, warnings)
