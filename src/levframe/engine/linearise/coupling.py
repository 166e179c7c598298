"""The variables that terms own, linearised together with the motion about an orbit.

The joint state is the positions of all coordinates, their velocities, and then the real numbers of the variables.
"""

import functools
from typing import Any, NamedTuple

import attrs
import numpy as np

from levframe.plugin.constants import COMPLEX, DRIVE
from levframe.plugin.functions import MOVERS, state_read_by

from ..point.probe import Probe, Responses
from ..schedule import Schedule, Slot
from .field import SPEED_STEP, STEP, ForceField, times_of
from .orbit import Orbit
from .system import TooLarge

MOST_VARIABLES = 64
_CROOKED = 1e-3  # By how much two slopes may differ and count as one.
_ROUNDING = 1e-10  # A slope under this share of a variable's largest is the error of its derivative.
_RESTLESS = 0.005  # The share by which a variable may change the stiffness on its way to rest, and count as at rest.


class Entry(NamedTuple):
    """One real number of the variables: of one particle, or of the system if that is None."""

    slot: Slot
    row: str
    particle: int | None


class NotLinear(Exception):
    """A term's variables cannot join the linear equations."""

    def __init__(self, slot: Slot, reason: str) -> None:
        super().__init__(reason)
        self.slot = slot


def obstacle(schedule: Schedule, slot: Slot) -> str | None:
    """What keeps a term's variables out of the linear equations, whatever their numbers."""
    if slot.model.function("jump"):
        return "its variables jump"
    if slot.model.function("advance") or slot.model.function("finish"):
        return "it steps its variables by a rule of its own"
    read = set().union(*(state_read_by(slot.model, name) for name in (*MOVERS, "gather")))
    if "t_int" in read:
        return "its variables move with the internal temperature"
    if "t" in read:
        return "its variables read the time"
    drives = {key.path for each in schedule.followers if each.kind == DRIVE for key in each.keys}
    if any(variable.key in drives for variable in slot.variables):
        return "it changes the frequency of a drive"
    return None


@attrs.frozen(slots=False)
class Coupling:
    """What the variables of `slots` add to d(state)/dt, at each phase of the orbit. Others keep their first values."""

    orbit: Orbit
    slots: tuple[Slot, ...]

    @property
    def field(self) -> ForceField:
        return self.orbit.field

    @functools.cached_property
    def entries(self) -> list[Entry]:
        found: list[Entry] = []
        for slot in self.slots:
            acts = self.field.probe.row(f"on__{slot.name}") if slot.masked else np.ones(self.field.mass.size)
            owners = [None] if slot.is_shared else np.flatnonzero(acts).tolist()
            found += (Entry(slot, row, particle) for particle in owners for row in slot.variable_rows)
        if len(found) > MOST_VARIABLES:
            raise TooLarge(f"{len(found)} variables are more than the {MOST_VARIABLES} that are analysed together")
        return found

    @property
    def size(self) -> int:
        """That of the motion's part of the state."""
        return 2 * self.orbit.centre.size

    @functools.cached_property
    def values(self) -> np.ndarray:
        """Those about which it is linearised."""
        return np.array([self.field.probe.row(each.row)[each.particle or 0] for each in self.entries])

    def rows(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """From values of shape (..., entry) to the variables' rows, each of shape (..., particle)."""
        shape = (*values.shape[:-1], self.field.mass.size)
        names = [row for slot in self.slots for row in slot.variable_rows + slot.sum_rows]
        found = {name: np.array(np.broadcast_to(self.field.probe.row(name), shape)) for name in names}
        for entry, value in zip(self.entries, np.moveaxis(values, -1, 0), strict=True):
            found[entry.row][..., slice(None) if entry.particle is None else [entry.particle]] = value[..., None]
        return found

    def probes(self, position: np.ndarray, velocity: np.ndarray, values: np.ndarray) -> list[Probe]:
        """With these values, and with the sums at these states of shape (..., phase, particle, axis)."""
        rows = self.rows(np.broadcast_to(values[..., None, :], (*position.shape[:-2], len(self.entries))))
        state = times_of(position), position, velocity, self.field.t_int
        return [probe.for_each(rows).with_sums(*state) for probe in self.field.probes]

    def _rates(self, shifts: np.ndarray) -> np.ndarray:
        """d(state)/dt for shifts of shape (shift, state). The forces stay on the orbit: `System` has their slopes."""
        orbit, field, half = self.orbit, self.field, self.size // 2
        position = orbit.position + shifts[:, :half].reshape(len(shifts), 1, -1, 3)
        velocity = orbit.velocity + shifts[:, half : self.size].reshape(len(shifts), 1, -1, 3)
        found = np.zeros((len(shifts), len(orbit.position), shifts.shape[1]))
        times, probes = times_of(position), self.probes(position, velocity, self.values + shifts[:, self.size :])
        for probe in probes:
            on_orbit = times, orbit.position, orbit.velocity, field.t_int
            force = probe.force(*on_orbit) if field.paired else probe.read(*on_orbit).total("force")
            found[..., half : self.size] += (force / probe.row("mass")[..., None]).reshape(*found.shape[:2], -1)
            responses = probe.read(times, position, velocity, field.t_int)
            found[..., self.size :] += self._by_entry({slot: _drift(probe, responses, slot) for slot in self.slots})
        return found / len(probes)

    def _by_entry(self, values: dict[Slot, np.ndarray]) -> np.ndarray:
        """From an array of shape (..., particle, row) for each slot."""
        parts = [values[slot][..., at or 0, slot.variable_rows.index(row)] for slot, row, at in self.entries]
        return np.stack(parts, axis=-1) if parts else np.zeros(0)

    def _slopes(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and second differences along the parts of the state that have a step, by (phase, rate, part)."""
        shifts = np.diag(steps)[steps > 0]
        rates = self._rates(np.concatenate([shifts, -shifts, np.zeros((1, steps.size))]))
        ahead, behind = np.moveaxis(rates[:-1].reshape(2, len(shifts), *rates.shape[1:]), 1, -1)
        found = np.zeros((2, *rates.shape[1:], steps.size))
        found[..., steps > 0] = ahead - behind, ahead + behind - 2 * rates[-1, ..., None]
        slope, bend = found / np.where(steps > 0, 2 * steps, 1.0)
        return slope, bend

    @functools.cached_property
    def matrix(self) -> np.ndarray:
        """Of shape (phase, state, state). Raises NotLinear if the variables' rates are not linear in them."""
        steps = np.r_[np.zeros(self.size), [self._step(each) for each in self.entries]]
        slope, bend = self._slopes(steps)
        crooked = abs(self._slopes(2 * steps)[0] - slope)
        crooked[:, self.size :] += abs(bend[:, self.size :])
        # A force's slope may be no more than rounding, but that of a key's is smooth by the way it is interpolated.
        untied = [not any(each.key for each in entry.slot.variables) for entry in self.entries]
        scale = (abs(slope) * steps).max(axis=(0, 2), initial=0.0)
        forces = scale[self.size // 2 : self.size].reshape(-1, 3)
        forces[:] = forces.max(axis=1, keepdims=True)  # Along an axis that nothing pushes there is only rounding.
        for index, entry in enumerate(self.entries, self.size):
            rates = slice(0 if untied[index - self.size] else self.size, None)
            if not (crooked[:, rates, index] * steps[index] <= _CROOKED * scale[rates]).all():
                raise NotLinear(entry.slot, "it is not linear in its variables")
        moved = (*MOVERS, "gather")
        if any(state_read_by(slot.model, name) - {"mass", "charge", "radius"} for slot in self.slots for name in moved):
            slope += self._slopes(np.r_[np.repeat([STEP, SPEED_STEP], self.size // 2), 0 * self.values])[0]
            self._drop_rounding(slope)
        return slope

    def _drop_rounding(self, slope: np.ndarray) -> None:
        """It would tie axes together that are apart, as across a node of a standing wave."""
        half = self.size // 2
        for places in self.variables.values():
            own = slice(self.size + places[0], self.size + places[-1] + 1)
            for part in (slope[:, own, :half], slope[:, half : self.size, own]):
                part[abs(part) < _ROUNDING * abs(part).max()] = 0.0

    @functools.cached_property
    def variables(self) -> dict[tuple[str, int | None], list[int]]:
        """The numbers of the entries of each variable, by its dotted path and its particle."""
        found: dict[tuple[str, int | None], list[int]] = {}
        for index, (slot, row, particle) in enumerate(self.entries):
            name = next(each.own_name for each in slot.variables if row in each.rows)
            found.setdefault((f"{slot.path}.{name}", particle), []).append(index)
        return found

    def is_driven(self, slot: Slot) -> bool:
        """Whether the motion changes this term's variables."""
        own = [entry.slot == slot for entry in self.entries]
        return bool(self.matrix[:, self.size :, : self.size][:, own].any())

    def _step(self, entry: Entry) -> float:
        probe, particle = self.field.probe, entry.particle or 0
        for variable in (each for each in entry.slot.variables if each.key and entry.row in each.rows):
            _, low, high = (probe.row(row) for row in probe.schedule.key_of(variable).rows)
            scales = abs(probe.row(f"scale_{entry.row}"))
            widths = ((high - low) / np.where(scales, scales, np.inf))[
                slice(None) if entry.particle is None else particle
            ]
            return 1e-3 * float(np.max(widths)) or 1.0
        # A value that is nearly zero is no guide to the variable's size. Its other parts and its noise are.
        rows = next(each.rows for each in entry.slot.variables if entry.row in each.rows)
        size = max(abs(float(probe.row(row)[particle])) for row in rows)
        if entry.slot.model.function("diffusion"):
            place = entry.slot.variable_rows.index(entry.row)
            decay = abs(_optional(self._responses, entry.slot, "decay")[0, particle]).max()
            diffusion = self._responses.of(entry.slot, "diffusion")[0, particle, place]
            size = max(size, float(np.sqrt(diffusion / decay)) if decay else 0.0)
        return size or 1.0

    @functools.cached_property
    def _responses(self) -> Responses:
        position, velocity = self.orbit.position, self.orbit.velocity
        probe = self.probes(position, velocity, self.values)[0]
        return probe.read(times_of(position), position, velocity, self.field.t_int)

    def on_orbit(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """The rows of the variables at these values, and of their sums over the orbit, with one number a particle."""
        probe = self.probes(self.orbit.position, self.orbit.velocity, values)[0]
        return {row: probe.row(row).mean(axis=0) for row in self.rows(values)}

    def field_at(self, values: np.ndarray) -> ForceField:
        probe, rows = self.field.probe, {}
        for row, new in self.on_orbit(values).items():
            rows[row] = probe.of_kinds(row).copy()
            rows[row][probe.kinds] = new
            if not np.allclose(rows[row][probe.kinds], new, rtol=1e-3, atol=0):
                raise TooLarge("the copies of a particle would settle at different values of its variables")
        return attrs.evolve(self.field, probe=probe.with_variables(rows))

    @functools.cached_property
    def way_to_rest(self) -> np.ndarray:
        """How the entries would change, if the particles kept to the orbit."""
        return -np.linalg.solve(self.relaxation, self.push[:, self.size :].mean(axis=0))

    @functools.cached_property
    def push(self) -> np.ndarray:
        """What is added on the orbit itself, of shape (phase, state)."""
        found = self._rates(np.zeros((1, self.size + len(self.entries))))[0]
        known = self.field.force(self.orbit.position, self.orbit.velocity) / self.field.mass[:, None]
        found[:, self.size // 2 : self.size] -= known.reshape(len(known), -1)
        return found

    @functools.cached_property
    def diffusion(self) -> np.ndarray:
        """The growth of each entry's variance, averaged over the orbit."""
        found = self._by_entry({slot: _optional(self._responses, slot, "diffusion") for slot in self.slots})
        return found.mean(axis=0) if self.entries else found

    @functools.cached_property
    def relaxation(self) -> np.ndarray:
        """The mean matrix of the variables by themselves. Raises NotLinear unless they come to rest."""
        own = self.matrix[:, self.size :, self.size :].mean(axis=0)
        rates, shapes = np.linalg.eig(own) if self.entries else (np.zeros(0), own)
        for index in np.flatnonzero(rates.real >= 0):
            raise NotLinear(self.entries[abs(shapes[:, index]).argmax()].slot, "its variables have no steady state")
        return own

    def covariance(self, slot: Slot | None = None) -> np.ndarray:
        """That of the variables while the particles keep to the orbit, from all their noise or from one term's."""
        from scipy.linalg import solve_continuous_lyapunov

        noise = self.diffusion * [slot in (None, entry.slot) for entry in self.entries]
        return solve_continuous_lyapunov(self.relaxation, -np.diag(noise)) if self.entries else np.zeros((0, 0))

    @functools.cached_property
    def acts_back(self) -> bool:
        """Whether the motion changes the variables or their sums, and is changed by them in turn."""
        half, size, matrix = self.size // 2, self.size, self.matrix
        return bool(
            matrix[:, :size, :size].any() or (matrix[:, size:, :size].any() and matrix[:, half:size, size:].any())
        )

    def places(self, blocks: np.ndarray) -> np.ndarray:
        """Where each block's state lies in the joint one. Every block has a copy of all the entries."""
        entries = np.tile(self.size + np.arange(len(self.entries)), (len(blocks), 1))
        return np.concatenate([blocks, self.size // 2 + blocks, entries], axis=1)


def groups(couplings: list[Coupling]) -> np.ndarray:
    """A number for each coordinate and then each entry, which is the same for those that any of these ties together."""
    from scipy.sparse.csgraph import connected_components

    count = couplings[0].size // 2
    places = np.r_[np.arange(count), np.arange(count + len(couplings[0].entries))]
    linked = np.zeros((places.max() + 1,) * 2)
    for coupling in couplings:
        np.add.at(linked, np.ix_(places, places), coupling.matrix.any(axis=0))
    return connected_components(linked, directed=False)[1]


def links(numbers: np.ndarray, count: int) -> np.ndarray:
    """For `partition`: which of so many coordinates are in one group."""
    return (numbers[:count, None] == numbers[:count]).astype(float)


def stiffness_change(before: Orbit, after: Orbit) -> float:
    """As a share of each coordinate's own stiffness. One that has next to none is compared with the stiffest."""
    old, new = before.jacobians[0], after.jacobians[0]
    own = np.maximum(*(abs(each).max(axis=0).diagonal() for each in (old, new)))
    scale = np.sqrt(np.maximum(own, 1e-4 * own.max()) + 1e-300)
    change = new - old if len(new) == len(old) else new.mean(axis=0) - old.mean(axis=0)
    return float((abs(change) / np.outer(scale, scale)).max())


def linear_coupling(orbit: Orbit) -> tuple[Coupling, dict[str, str]]:
    """As `coupling_to_settle`, where the forces are to stay those at the variables' present values."""
    coupling, reasons = coupling_to_settle(orbit)
    for slot in filter(coupling.is_driven, coupling.slots):
        change = coupling.way_to_rest * [entry.slot == slot for entry in coupling.entries]
        share = stiffness_change(orbit, Orbit(coupling.field_at(coupling.values + change), orbit.position))
        if share > _RESTLESS:
            reasons[slot.path] = f"the mean of its variables moves, and changes the stiffness by {100 * share:.2g} %"
    return coupling, reasons


def coupling_to_settle(orbit: Orbit) -> tuple[Coupling, dict[str, str]]:
    """That of every term whose variables are linear, and by path why each of the others is not."""
    schedule = orbit.field.probe.schedule
    obstacles = {slot.path: obstacle(schedule, slot) for slot in schedule.dynamics}
    reasons = {path: reason for path, reason in obstacles.items() if reason}
    while True:
        coupling = Coupling(orbit, tuple(slot for slot in schedule.dynamics if slot.path not in reasons))
        try:
            if coupling.slots:
                coupling.relaxation  # noqa: B018 (this is where it finds out)
            return coupling, reasons
        except NotLinear as error:
            reasons[error.slot.path] = str(error)
        except TooLarge as error:
            reasons |= dict.fromkeys((slot.path for slot in coupling.slots), str(error))


def _optional(responses: Responses, slot: Slot, function: str) -> Any:
    if slot.model.function(function):
        return responses.of(slot, function)
    return np.zeros((*responses.results.shape[:-1], len(slot.variable_rows)))


def _drift(probe: Probe, responses: Responses, slot: Slot) -> np.ndarray:
    """flow − decay · m, of shape (..., particle, row)."""
    found, decay = _optional(responses, slot, "flow").copy(), _optional(responses, slot, "decay")
    for variable in slot.variables:
        first = slot.variable_rows.index(variable.rows[0])
        own = slice(first, first + len(variable.rows))
        values = np.stack([probe.row(row) for row in variable.rows], axis=-1)
        if variable.form == COMPLEX:
            lost = (decay[..., own] @ [1, 1j]) * (values @ [1, 1j])
            found[..., own] -= np.stack([lost.real, lost.imag], axis=-1)
        else:
            found[..., own] -= decay[..., own] * values
    return found
