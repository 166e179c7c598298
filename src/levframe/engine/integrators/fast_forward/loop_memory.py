"""What the loops of some systems keep from one sample to the next, and the signals that they record."""

from collections.abc import Iterator

import numpy as np

from levframe.engine.codegen.layout import signals_of
from levframe.engine.schedule import Schedule

from .circuit import Place, Wiring
from .controllers import MOST_STATES
from .loops import Loop


class LoopMemory:
    """`states` has an array of shape (system, particle, state) for each term, with its detectors one after another."""

    def __init__(self, schedule: Schedule, first_values: dict[str, np.ndarray], shape: tuple[int, ...]) -> None:
        slots = schedule.having("respond")
        self.states = {f"states__{slot.name}": np.zeros((*shape, MOST_STATES)) for slot in slots}
        self._first = {each.name: first_values[each.rows[0]] for slot in slots for each in signals_of(slot).values()}
        self._particles = shape[1]

    def _views(self, wiring: Wiring) -> Iterator[tuple[Loop, Place, np.ndarray]]:
        """Each loop's own states, of shape (system, state)."""
        used = 0
        for loop, place in zip(wiring.loops, wiring.places, strict=True):
            start = used if loop.number else 0
            used = start + place.memory.stop - place.memory.start
            yield loop, place, self.states[f"states__{loop.slot.name}"][:, loop.particle, start:used]

    def settle(self, wiring: Wiring, systems: np.ndarray, position: np.ndarray) -> None:
        """Start each filter as if the particle had always been where it is, and each delay empty."""
        for loop, _, own in self._views(wiring):
            reading = (position[:, loop.particle] * loop.axis).sum(axis=1)
            own[systems, : loop.settled.size] = reading[:, None] * loop.settled

    def recall(self, wiring: Wiring, systems: np.ndarray, state: np.ndarray) -> None:
        """Fill in the loops' part of a state of shape (system, block, state)."""
        for _, place, own in self._views(wiring):
            state[:, place.block, place.memory] = own[systems]

    def keep(self, wiring: Wiring, systems: np.ndarray, state: np.ndarray) -> None:
        for _, place, own in self._views(wiring):
            own[systems] = state[:, place.block, place.memory]

    def first(self, systems: np.ndarray) -> dict[str, np.ndarray]:
        """The signals at t = 0, which are the first values of each term's `memory`."""
        return {name: values[None, systems] for name, values in self._first.items()}

    def signals(self, wiring: Wiring, states: np.ndarray, interval: float) -> dict[str, np.ndarray]:
        """Their means since the last sample, from states of shape (sample, system, block, state)."""
        found = {name: np.zeros((*states.shape[:2], self._particles)) for name in self._first}
        for name, particle, block, place in wiring.signals():
            found[name][..., particle] = states[:, :, block, place] / interval
        return found
