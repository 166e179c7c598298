"""The variables and attributes of a plan's result."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from levframe.engine import Group, Plan
from levframe.plugin import InputError
from levframe.scenario.protocol import Track, tracks
from levframe.store.contents import COMPONENT, LOST_AT, Contents, StoredArray

from .provenance import Provenance

if TYPE_CHECKING:
    import xarray


def _groups(plan: Plan) -> list[Group]:
    """Of each point of the sweep."""
    return [plan.group_of(index) for index in range(0, len(plan.points), plan.draws)]


class Applied:
    """The values that the protocol applies at each sample, by the names of their variables."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._tracks: dict[str, dict[int, Track]] = {}
        self._clocks = [(group.every, group.dt) for group in _groups(plan)]
        for index, scenario in enumerate(plan.written):
            for path, track in tracks(scenario, self._clocks[index][1]).items():
                self._tracks.setdefault(f"protocol_{path}", {})[index] = track

    @functools.cached_property
    def examples(self) -> dict[str, Track]:
        """One track of each variable, for its unit and its shape."""
        return {name: next(iter(each.values())) for name, each in self._tracks.items()}

    def at(self, name: str, samples: range) -> np.ndarray:
        """Of shape (sample, point), and then the value's own."""
        values = np.full((len(samples), len(self._plan.written), *self.examples[name].initial.shape), np.nan)
        numbers = np.arange(samples.start, samples.stop)
        for index, track in self._tracks[name].items():
            every, dt = self._clocks[index]
            values[:, index] = track.at(numbers * every * dt)
        return values


def items_of(plan: Plan) -> dict[str, dict[str, tuple[str, ...]]]:
    """For each variable that can be recorded: the dimension of its items with their labels, if it is a tuple.

    Variables with the same labels share a dimension. Its name does not depend on `output.variables`.
    """
    found: dict[str, dict[str, tuple[str, ...]]] = {}
    dimensions: dict[tuple[str, ...], str] = {}
    recorded = (each for group in plan.groups for each in group.layout.recorded)
    for each in sorted(recorded, key=lambda each: each.name):
        items: dict[str, tuple[str, ...]] = {"axis": ("x", "y", "z")} if each.vector else {}
        if each.components:
            unused = f"{COMPONENT}_{len(dimensions) + 1}" if dimensions else COMPONENT
            items = {dimensions.setdefault(each.components, unused): each.components}
        if found.setdefault(each.name, items) != items:
            raise InputError("sweep", f"{each.name} would have other components at some points: run them separately")
    return found


def contents_of(plan: Plan, applied: Applied | None = None) -> Contents:
    """`applied` gives the protocol's variables. Nothing here grows with the replicas but their labels."""
    swept = tuple(each.path for each in plan.dimensions)
    each_particle = (*swept, "replica", "particle")
    coordinates = [StoredArray(each.path, (each.path,), each.unit, np.array(each.labels)) for each in plan.dimensions]
    coordinates += (
        StoredArray("replica", ("replica",), "", np.arange(plan.replicas * plan.draws)),
        StoredArray("particle", ("particle",), "", np.array(plan.particles)),
        StoredArray("axis", ("axis",), "", np.array(["x", "y", "z"])),
    )
    tuples = items_of(plan)
    labels = {name: own for each in plan.variables if each.components for name, own in tuples[each.name].items()}
    coordinates += (StoredArray(name, (name,), "", np.array(own)) for name, own in labels.items())
    sizes = {field.name: len(field.values) for field in coordinates if field.values is not None}
    fields = [
        StoredArray(each.name, ("time", *each_particle, *tuples[each.name]), each.units) for each in plan.variables
    ]
    fields.append(StoredArray("escape_time", each_particle, "s"))
    if not plan.format_1:
        fields += StoredArray("bound", each_particle, ""), StoredArray(LOST_AT, each_particle, "s")
    if swept:
        fields += (
            StoredArray("failure_time", each_particle, "s"),
            StoredArray("failed", swept, "", kind="b"),
            StoredArray("dt", swept, "s", np.array([group.dt for group in _groups(plan)])),
        )
    for (path, unit), values in plan.drawn.values.items() if plan.drawn else ():
        fields.append(StoredArray(f"drawn_{path}", (*swept, "replica"), unit, values))
    for name, track in (applied.examples if applied else {}).items():
        items = {"axis" if size == 3 else f"item_of_{size}": size for size in track.initial.shape}
        sizes |= items
        fields.append(StoredArray(name, ("time", *swept, *items), track.unit))
    return Contents((*fields, StoredArray("time", ("time",), "s"), *coordinates), sizes, plan.samples, plan.interval)


def to_dataset(plan: Plan, arrays: Mapping[str, np.ndarray], samples: range | None = None) -> "xarray.Dataset":
    """Arrays in the shapes of a Buffer's, and `escape_time` if it is known, as the dataset that a run returns.

    They hold the `samples` given, or else all of the plan's.
    """
    samples = plan.samples if samples is None else samples
    applied = Applied(plan)
    protocol = {name: applied.at(name, samples) for name in applied.examples}
    attributes: dict[str, Any] = {**Provenance(plan).attributes, "status": "complete"}
    contents = attrs.evolve(contents_of(plan, applied), samples=samples)
    return contents.dataset({**protocol, **arrays}, len(samples), attributes)
