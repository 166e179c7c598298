"""The terms' true functions at the samples: light, heat, escape, and how far the forces are from linear."""

from typing import Any

import attrs
import numpy as np

from levframe.engine.codegen.layout import heat_variable, outputs_of
from levframe.engine.point import Point
from levframe.engine.point.probe import Probe
from levframe.engine.point.timeline import Piece

_NEAR = 1e-10  # Metres within which every force is linear.
_STILL = 1e-12  # A smaller displacement is lost in rounding.
Rows = dict[str, np.ndarray]


@attrs.frozen
class Observation:
    """Samples within one piece of the protocol. Arrays start with the shape (sample, system, particle)."""

    point: Point
    member: int
    piece: Piece
    steps: np.ndarray
    dt: float

    def _probe(self, position: np.ndarray, velocity: np.ndarray, t_int: np.ndarray, rows: Rows) -> Probe:
        """With the constants of each sample, and with the variables in `rows`."""
        probe = self.point.probe(self.piece.values[self.member])
        if self.piece.slopes is not None:
            constants = self.piece.values[self.member]
            table = constants + np.multiply.outer(self.steps - self.piece.start, self.piece.slopes[self.member])
            kinds = self.point.kinds + len(constants) * np.arange(len(table))[:, None, None]
            probe = attrs.evolve(self.point.probe(table.reshape(-1, table.shape[-1])), kinds=kinds)
        return probe.for_each(rows).with_sums(self._times, position, velocity, t_int) if rows else probe

    @property
    def _times(self) -> np.ndarray:
        return self.steps[:, None, None] * self.dt

    def variables(self, position: np.ndarray, velocity: np.ndarray, t_int: np.ndarray, rows: Rows) -> Rows:
        """`intensity`, the heat channels, what the terms' own variables record, and `held`."""
        schedule, probe = self.point.schedule, self._probe(position, velocity, t_int, rows)
        reading = probe.read(self._times, position, velocity, t_int)
        powers = reading.by_term("power")
        found = {heat_variable(slot): powers[slot.path] for slot in schedule.having("power")}
        for variable in (each for each in schedule.variables if each.recorded):
            for output, names in outputs_of(variable).items():
                values = np.stack([probe.row(name) for name in names], axis=-1)
                found[output.name] = values if output.vector else values[..., 0]
            if variable.key:
                key = schedule.key_of(variable)
                found[variable.name] = probe.row(key.rows[0]) + probe.row(key.offset_row)
        return {"intensity": reading.total("intensity")[..., 0], "held": reading.held, **found}

    def work(self, position: np.ndarray, orbit: np.ndarray, t_int: np.ndarray, rows: Rows, resting: Rows) -> np.ndarray:
        """|displacement × force| of the part of the force that was left out and of the linear part, for each axis.

        The variables have the values in `rows`, and are linearised about those in `resting`.
        """
        shift, still = position - orbit, np.zeros(3)

        def force(places: np.ndarray, share: Any) -> np.ndarray:
            partly = {name: resting[name] + share * (rows[name] - resting[name]) for name in rows}
            return self._probe(places, still, t_int, partly).force(self._times, places, still, t_int)

        scale = np.maximum(abs(shift).max(axis=(2, 3), keepdims=True) / _NEAR, 1.0)
        centre = force(orbit, 0.0)
        linear = (force(orbit + shift / scale, 1 / scale[..., 0]) - centre) * scale
        parts = np.stack([force(position, 1.0) - centre - linear, linear], axis=-1)
        return abs(parts * (shift * (abs(shift) > _STILL))[..., None]).reshape(*shift.shape[:-1], 6)
