"""The loops as part of each block's linear equation.

A block's state is its motion, the entries of any coupling, and then the states of its own loops. Each loop has those of
its filter and of its delay, and the integrals since the last sample of its reading and of its force, where it has such
signals. A filter's states are counted from where they would settle with the particle at the centre of its orbit.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from levframe.engine.linearise.series import Series

from .delay import Delay
from .fixed_forces import FixedForces
from .loops import Loop


class Place(NamedTuple):
    """Where one loop lies in the state of its block."""

    block: int
    filter: slice
    delay: slice
    reading: slice
    force: slice

    @property
    def memory(self) -> slice:
        """What lasts from one sample to the next."""
        return slice(self.filter.start, self.delay.stop)


@attrs.frozen(slots=False, eq=False)
class Wiring:
    """What stays the same throughout a run. `loops` are those at the start, and `first` is where their states begin."""

    loops: Sequence[Loop]
    delays: Sequence[Delay]
    blocks: np.ndarray
    first: int

    @functools.cached_property
    def places(self) -> list[Place]:
        used, found = np.full(len(self.blocks), self.first), []
        for loop, delay in zip(self.loops, self.delays, strict=True):
            block = int((self.blocks == 3 * loop.particle + abs(loop.axis).argmax()).any(axis=1).argmax())
            sizes = loop.filter.input.size, delay.size, bool(loop.form.signal), bool(loop.form.force_signal)
            edges = (used[block] + np.cumsum([0, *sizes])).tolist()
            found.append(Place(block, *map(slice, edges, edges[1:])))
            used[block] = edges[-1]
        return found

    @functools.cached_property
    def size(self) -> int:
        """Of the whole state. A block with fewer loops is padded with states that stay at zero."""
        return max(place.force.stop for place in self.places)

    @functools.cached_property
    def lasting(self) -> np.ndarray:
        """1 for each block's states, but 0 for the integrals, which each sample starts anew."""
        found = np.ones((len(self.blocks), self.size))
        for place in self.places:
            found[place.block, place.reading.start : place.force.stop] = 0.0
        return found

    def signals(self) -> Iterator[tuple[str, int, int, int]]:
        """The name in a result, the particle, the block and the place of each integral."""
        for loop, place in zip(self.loops, self.places, strict=True):
            for signal, at in ((loop.form.signal, place.reading), (loop.form.force_signal, place.force)):
                if signal:
                    yield loop.output_name(signal), loop.particle, place.block, at.start


@attrs.frozen(slots=False, eq=False)
class Circuit:
    """The loops over a time in which they and the forces are held fixed. `carriers` are for their delays."""

    wiring: Wiring
    forces: FixedForces
    loops: Sequence[Loop]
    carriers: Sequence[float]

    def __iter__(self) -> Iterator[tuple[Loop, Place]]:
        return zip(self.loops, self.wiring.places, strict=True)

    def along(self, loop: Loop, place: Place) -> np.ndarray:
        """The loop's axis, over the coordinates of its block."""
        coordinates = self.wiring.blocks[place.block]
        return loop.axis[coordinates % 3] * (coordinates // 3 == loop.particle)

    @functools.cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray]:
        """The matrix of all that follows the readings, and for each loop what its reading adds to d(state)/dt."""
        wiring, mass, count = self.wiring, self.forces.middle.orbit.field.mass, self.wiring.blocks.shape[1]
        matrix = np.zeros((len(wiring.blocks), wiring.size, wiring.size))
        inputs = np.zeros((len(self.loops), *matrix.shape[:2]))
        for (loop, place), delay, carrier, added in zip(self, wiring.delays, self.carriers, inputs, strict=True):
            late, own = delay.filter(loop.latency, carrier), matrix[place.block]
            push = np.zeros(wiring.size)
            push[count : 2 * count] = self.along(loop, place) / mass[loop.particle]
            # What the force that is asked for adds at once.
            asked = push * late.direct
            asked[place.delay], asked[place.force] = late.input, 1.0
            own[:, place.filter] += np.outer(asked, loop.filter.output)
            own[:, place.delay] += np.outer(push, late.output)
            own[place.filter, place.filter], own[place.delay, place.delay] = loop.filter.matrix, late.matrix
            added[place.block] = asked * loop.filter.direct
            added[place.block, place.filter], added[place.block, place.reading] = loop.filter.input, 1.0
        return matrix, inputs

    @functools.cached_property
    def drift(self) -> np.ndarray:
        """What the loops add to the matrix of each block."""
        matrix, inputs = self._parts
        found = matrix.copy()
        for (loop, place), added in zip(self, inputs, strict=True):
            found[place.block, :, : self.wiring.blocks.shape[1]] += np.outer(
                added[place.block], self.along(loop, place)
            )
        return found

    @functools.cached_property
    def diffusion(self) -> np.ndarray:
        """The matrix by which the detectors' noise adds to the covariance."""
        inputs = self._parts[1]
        return np.einsum("l,lbi,lbj->bij", [loop.form.noise / 2 for loop in self.loops], inputs, inputs)

    @functools.cached_property
    def rate(self) -> float:
        """A bound on the rates of the delays, whose matrices are far from normal."""
        sizes = (abs(self.drift[each.block, each.delay, each.delay]).sum(axis=1) for each in self.wiring.places)
        return float(max(each.max(initial=0.0) for each in sizes))

    def _readings(self, position: np.ndarray) -> np.ndarray:
        """From the shape (..., particle, axis) to (..., loop)."""
        return np.stack([position[..., loop.particle, :] @ loop.axis for loop in self.loops], axis=-1)

    def _settled(self, position: np.ndarray) -> np.ndarray:
        found = np.zeros((len(self.wiring.blocks), self.wiring.size))
        for (loop, place), reading in zip(self, self._readings(position), strict=True):
            found[place.block, place.filter] = loop.settled * reading
        return found

    def _centre(self, step: float) -> np.ndarray:
        frames = zip(self.forces.weights(step), self.forces.frames, strict=True)
        return np.sum([weight * frame.orbit.centre for weight, frame in frames], axis=0)

    def origin(self, step: float) -> np.ndarray:
        """Where the states are counted from."""
        return self._settled(self._centre(step)) if len(self.forces.frames) > 1 else self._fixed_origin.copy()

    @functools.cached_property
    def _fixed_origin(self) -> np.ndarray:
        return self._settled(self.forces.middle.orbit.centre)

    def unseen(self, start: float, stop: float) -> np.ndarray:
        """What the centre of the orbit adds to the integrals of the readings. Simpson's rule is exact for its path."""
        mean = (self._centre(start) + 4 * self._centre((start + stop) / 2) + self._centre(stop)) / 6
        found = np.zeros((len(self.wiring.blocks), self.wiring.size))
        for (_, place), reading in zip(self, self._readings(mean), strict=True):
            found[place.block, place.reading] = reading * (stop - start) * self.forces.stage.dt
        return found

    @functools.cached_property
    def push(self) -> Series:
        """What the loops make of the orbit itself, such as its micromotion, and of its drift in a ramp."""
        forces, orbit, (matrix, inputs) = self.forces, self.forces.middle.orbit, self._parts
        found = np.tensordot(self._readings(orbit.position - orbit.centre), inputs, 1)
        for (loop, place), added, reading in zip(self, inputs, self._readings(orbit.centre), strict=True):
            if loop.has_static_gain:
                static = added[place.block] + matrix[place.block, :, place.filter] @ loop.settled
                static[place.reading] = 0.0
                found[:, place.block] += static * reading
        if len(forces.frames) > 1:
            found -= (self.origin(forces.stop) - self.origin(forces.start)) / (
                (forces.stop - forces.start) * forces.stage.dt
            )
        return Series.through(found)
