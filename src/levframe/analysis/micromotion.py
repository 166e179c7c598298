"""The secular part of a state, at any phase of a drive.

A bath at temperature T gives the linearised motion a Gaussian distribution that repeats with the drive. In it the
velocity is a part that follows from the position, which is the micromotion, and a part that does not. Scaled by its
spread at 1 K, that second part has the mean square T at every phase, for any q and any damping. Without a drive it is
the velocity itself, so anharmonicity does not bias it.
"""

import functools
import math

import attrs
import numpy as np

from levframe.engine.linearise import ForceField, Modes, Orbit, find_orbit, normal_modes
from levframe.engine.linearise.cycle import Cycle, tones
from levframe.engine.linearise.floquet import Floquet
from levframe.engine.linearise.series import Series
from levframe.engine.linearise.steady import covariance
from levframe.engine.point import Point
from levframe.engine.point.probe import Probe
from levframe.plugin import si

_LEAST_DAMPING = 1e-6  # As a share of the drive's frequency; less changes nothing.


def field_with(point: Point, constants: np.ndarray) -> ForceField:
    return field_of(point, point.probe(constants))


def field_of(point: Point, probe: Probe) -> ForceField:
    t_int = ForceField.of(point).t_int
    return ForceField(probe, Cycle.of(tones([probe], point.positions, t_int)), t_int)


@attrs.frozen(slots=False)
class SecularFrame:
    """States have the shape (time, replica, particle, axis), and so do the amplitudes, whose squares are in K."""

    orbit: Orbit

    @classmethod
    def of(cls, field: ForceField, start: np.ndarray) -> "SecularFrame | None":
        orbit = find_orbit(field, start)
        return cls(orbit) if orbit is not None and orbit.floquet.growth.max() <= 0 else None

    @functools.cached_property
    def modes(self) -> Modes:
        return normal_modes(self.orbit.floquet)

    @functools.cached_property
    def _thermal(self) -> Floquet:
        field = self.orbit.field
        damping = np.maximum(self.orbit.damping, _LEAST_DAMPING * (field.frequency or 1.0))
        return Floquet(self.orbit.system(baths=(damping, 4 * si.BOLTZMANN * field.mass[:, None] * damping)))

    @functools.cached_property
    def _weights(self) -> np.ndarray:
        """√(m/k), of shape (block, member)."""
        return np.sqrt(self._thermal.system.mass / si.BOLTZMANN)

    @functools.cached_property
    def _covariance(self) -> Series:
        """At 1 K, of states times the weights. A free direction has no spread in position, but one in velocity."""
        both, size = np.tile(self._weights, 2), self._weights.shape[1]
        spread = covariance(self._thermal) * both[:, :, None] * both[:, None]
        free = ~np.isfinite(spread).all(axis=(0, 2, 3))
        spread[:, free] = np.diag(np.repeat([1e200, 1.0], size))
        return Series.through(spread).where(self._thermal.system.modulated[:, None, None] & ~free[:, None, None])

    @property
    def width(self) -> int:
        """The numbers that are held for each instant, besides the states."""
        return 4 * self._covariance.mean.size + 4 * self._covariance.harmonics.size

    @property
    def kinetic_ratio(self) -> np.ndarray:
        """The kinetic temperature over the secular one, of shape (particle, axis)."""
        return self._thermal.system.gathered(np.einsum("bii->bi", self._covariance.mean)[:, self._weights.shape[1] :])

    def amplitudes(self, times: np.ndarray, position: np.ndarray, velocity: np.ndarray | None) -> list[np.ndarray]:
        """The amplitude that the position tells of, and then that of the velocity, if it is given."""
        system, field, size = self._thermal.system, self.orbit.field, self._weights.shape[1]
        frequency, offset = field.cycle.clock(field.probe)
        turns, which = np.unique(np.round((frequency * times + offset) % 1, 7), return_inverse=True)
        spread = self._covariance(turns * round(system.frequency / frequency if frequency else 0))
        xx, xv, vv = spread[..., :size, :size], spread[..., :size, size:], spread[..., size:, size:]
        places, speeds = self.orbit.series(turns)[which].swapaxes(0, 1)

        def weighted(values: np.ndarray, centre: np.ndarray) -> np.ndarray:
            """Of shape (time, block, member, replica)."""
            flat = (values - centre[:, None]).reshape(*values.shape[:2], -1).swapaxes(1, 2)
            return flat[:, system.blocks] * self._weights[..., None]

        product = np.multiply if size == 1 else np.matmul
        x = weighted(position, places)
        found = [product(_inverse_root(xx)[which], x)]
        if velocity is not None:
            gain = np.linalg.solve(xx, xv).swapaxes(-1, -2)
            found.append(
                product(_inverse_root(vv - gain @ xv)[which], weighted(velocity, speeds) - product(gain[which], x))
            )
        return [system.gathered(np.moveaxis(each, -1, 1)) for each in found]

    def is_like(self, field: ForceField) -> bool:
        """Whether other constants, as in a pump-down, would give this frame again."""
        own, state = self.orbit.field, (self.orbit.position, self.orbit.velocity)
        clocks = [each.cycle.clock(each.probe) for each in (own, field)]
        if (own.cycle.counts, clocks[0][0]) != (field.cycle.counts, clocks[1][0]):
            return False
        if abs(math.remainder(clocks[0][1] - clocks[1][1], 1)) > 1e-7 or not np.array_equal(own.mass, field.mass):
            return False
        if abs(field.total("damping", *state) - self.orbit.damping).max() > 0.01 * (own.frequency or math.inf):
            return False
        nearby = state[0] + np.multiply.outer([0, 1e-8], [0.7, -0.5, 0.9])[:, None, None]
        return np.allclose(own.force(nearby, state[1]), field.force(nearby, state[1]), rtol=1e-5, atol=0)


def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    if matrix.shape[-1] == 1:
        return matrix**-0.5
    values, vectors = np.linalg.eigh(matrix)
    return vectors / np.sqrt(values)[..., None, :] @ vectors.swapaxes(-1, -2)
