"""The numbers behind the stability diagram of r″ + (a + 2q cos 2τ) r = 0."""

import attrs
import numpy as np

from levframe.scenario import Scenario

from .report import inspect

_HARMONICS = 24


def _characteristics(beta: float, q: np.ndarray, count: int) -> np.ndarray:
    """The lowest eigenvalues of Hill's matrix, along a last axis."""
    orders = 2.0 * np.arange(-_HARMONICS - count, _HARMONICS + count + 1) + beta
    neighbours = np.eye(orders.size, k=1) + np.eye(orders.size, k=-1)
    return np.linalg.eigvalsh(np.diag(orders**2) + np.multiply.outer(q, neighbours))[..., :count]


def characteristic(beta: float, q: np.ndarray) -> np.ndarray:
    """The lowest a at which the secular frequency is β times half the drive's, for β from 0 to 1.

    β = 0 and β = 1 are the lower and upper edges of the first stable region.
    """
    return _characteristics(beta, q, 1)[..., 0]


def boundaries(q: np.ndarray, regions: int = 1) -> np.ndarray:
    """The lower and upper edge in a of each of the first stable regions, of shape (region, 2, q)."""
    return np.sort(np.transpose([_characteristics(beta, q, regions) for beta in (0, 1)], (2, 0, 1)), axis=1)


@attrs.frozen
class WorkingPoint:
    """`a` and `q` have an item for each axis. `stable` is the design report's verdict, with damping."""

    particle: str
    a: tuple[float, ...]
    q: tuple[float, ...]
    stable: bool


def working_points(scenario: Scenario) -> list[WorkingPoint]:
    """For each kind of particle that a drive acts on, at each point of any sweep."""
    report, found = inspect(scenario, draws=0), dict[tuple[int, str], WorkingPoint]()
    for index, point in enumerate(report["sweep"] or [report]):
        for each in point["particles"]:
            if each["mathieu_q"] is not None and None not in (*each["mathieu_a"], *each["mathieu_q"]):
                kind = each["name"].partition(".")[0]
                values = tuple(each["mathieu_a"]), tuple(each["mathieu_q"])
                found.setdefault((index, kind), WorkingPoint(kind, *values, bool(each["stable"])))
    return list(found.values())
