"""The terms' true functions at the samples: light, heat, escape, and how far the forces are from linear."""

from typing import Any

import attrs
import numpy as np

from levframe.engine.codegen.layout import heat_variable
from levframe.engine.point import Point
from levframe.engine.point.probe import Probe
from levframe.engine.point.timeline import Piece

_NEAR = 1e-10  # Metres within which every force is linear.
_STILL = 1e-12  # A smaller displacement is lost in rounding.


@attrs.frozen
class Observation:
    """Samples within one piece of the protocol. Arrays start with the shape (sample, system, particle)."""

    point: Point
    member: int
    piece: Piece
    steps: np.ndarray
    dt: float

    def _read(self, position: np.ndarray, velocity: np.ndarray, t_int: np.ndarray) -> Any:
        constants, kinds = self.piece.values[self.member], self.point.kinds
        if self.piece.slopes is not None:
            table = constants + np.multiply.outer(self.steps - self.piece.start, self.piece.slopes[self.member])
            kinds = kinds + len(constants) * np.arange(len(table))[:, None, None]
            constants = table.reshape(-1, table.shape[-1])
        return self.point.probe(constants).read(self._times, position, velocity, t_int, kinds)

    @property
    def _times(self) -> np.ndarray:
        return self.steps[:, None, None] * self.dt

    def variables(self, position: np.ndarray, velocity: np.ndarray, t_int: np.ndarray) -> dict[str, np.ndarray]:
        """`intensity`, the heat channels, and `held`."""
        reading = self._read(position, velocity, t_int)
        powers = reading.by_term("power")
        heat = {heat_variable(slot): powers[slot.path] for slot in self.point.schedule.having("power")}
        return {"intensity": reading.total("intensity")[..., 0], "held": reading.held, **heat}

    def work(self, position: np.ndarray, orbit: np.ndarray, t_int: np.ndarray) -> np.ndarray:
        """|displacement × force| of the part of the force that was left out and of the linear part, for each axis."""
        probe: Probe = self.point.probe(self.piece.values[self.member])
        shift, still = position - orbit, np.zeros(3)

        def force(places: np.ndarray) -> np.ndarray:
            own = self._read(places, still, t_int).total("force")
            return own + probe.read_pairs(self._times, places, still, t_int)[0]

        scale = np.maximum(abs(shift).max(axis=(2, 3), keepdims=True) / _NEAR, 1.0)
        centre = force(orbit)
        linear = (force(orbit + shift / scale) - centre) * scale
        parts = np.stack([force(position) - centre - linear, linear], axis=-1)
        return abs(parts * (shift * (abs(shift) > _STILL))[..., None]).reshape(*shift.shape[:-1], 6)
