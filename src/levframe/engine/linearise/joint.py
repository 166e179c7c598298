"""Small motion together with the variables that are linear: its modes, its stability and its steady state."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from levframe.plugin.constants import COMPLEX, NUMBER

from ..schedule import Slot
from . import noise
from .coupling import Coupling, NotLinear, coupling_to_settle, groups, links, stiffness_change
from .equilibrium import secular_stiffness
from .floquet import MOST_STEPS, MOST_WORK, Floquet, Modes, normal_modes
from .magnus import LONGEST_STEP, accumulated, flow, parted, transposed, with_noise
from .orbit import Orbit, refine
from .series import Series, phases
from .steady import covariance, summed_up
from .system import STEPS_PER_DRIVE, UNSOLVED, System, TooLarge, partition

_MOST_ROUNDS = 100
_MOST_HALVINGS = 16
_GENTLE = 0.25  # The share by which one round may change the stiffness.
_NEUTRAL = 4e-15  # Of the fastest rate: a slower growth is rounding.
_SETTLED = 1e-7
_OVERDAMPED = 1e-3
_FAINT = 1e-8  # A smaller share of the stiffness is the error of its derivative.


@attrs.frozen(slots=False)
class JointSystem:
    """A `System` whose blocks have the entries of a coupling after their velocities."""

    system: System
    coupling: Coupling

    @functools.cached_property
    def _places(self) -> np.ndarray:
        return self.coupling.places(self.system.blocks)

    @functools.cached_property
    def _added(self) -> Series:
        return Series.through(self.coupling.matrix[:, self._places[:, :, None], self._places[:, None]])

    @functools.cached_property
    def push(self) -> Series:
        return Series.through(self.coupling.push[:, self._places])

    def drift(self, turns: np.ndarray) -> np.ndarray:
        found, width = self._added(turns), 2 * self.system.blocks.shape[1]
        found[..., :width, :width] += self.system.drift(turns)
        # Coordinates that only share a block with the coupling are solved for apart. Their slow decay must not count.
        idle = self.moved[:, None] & ~self.tied
        speeds = np.arange(width // 2, width)
        found[..., speeds, speeds] -= idle * self.system.rate[:, None] / 2
        return found

    @functools.cached_property
    def tied(self) -> np.ndarray:
        """Whether the coupling reaches each (block, member), by itself or through the forces between coordinates."""
        members = self.system.blocks.shape[1]
        added = np.count_nonzero(self._added.coefficients, axis=0)
        touched = added.sum(axis=1) + added.sum(axis=2) > 0
        found = touched[:, :members] | touched[:, members : 2 * members]
        linked = np.zeros((*found.shape, members), dtype=bool)
        for series in (self.system.stiffness, self.system.friction):
            size = abs(series.coefficients).max(axis=0)
            own = np.sqrt(np.einsum("bii->bi", size))
            linked |= size > _FAINT * own[:, None] * own[..., None]
        for _ in range(members):
            found = found | ((linked | transposed(linked)) & found[:, None]).any(axis=2)
        return found & self.moved[:, None]

    def tied_solutions(self, floquet: Floquet) -> np.ndarray:
        """Whether each (block, solution) of the motion by itself lies in the coordinates that are `tied`."""
        squares = abs(floquet.vectors[:, : self.tied.shape[1]]) ** 2
        return (squares * self.tied[..., None]).sum(axis=1) > squares.sum(axis=1) / 2

    def noise(self, turns: np.ndarray) -> np.ndarray:
        own = self.system.noise(turns)
        return np.concatenate([own, np.broadcast_to(self.coupling.diffusion, (*own.shape[:-1], self.extra))], axis=-1)

    @property
    def moved(self) -> np.ndarray:
        """Whether the coupling has any force on each block."""
        forces = self.coupling.matrix[:, self.coupling.size // 2 : self.coupling.size]
        return np.count_nonzero(forces[:, self.system.blocks], axis=(0, 2, 3)) > 0

    @property
    def extra(self) -> int:
        return len(self.coupling.entries)

    @functools.cached_property
    def rate(self) -> float:
        """A bound on its rates, in 1/s."""
        return max(self.system.rate.max(), 2 * abs(np.linalg.eigvals(self.drift(phases(4)))).max())

    @functools.cached_property
    def _period(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The propagators and added covariances from phase zero to each step of a period, and its length."""
        frequency, steps = self.system.frequency, 1
        seconds = 1 / frequency if frequency else LONGEST_STEP / self.rate
        if frequency:
            fastest = STEPS_PER_DRIVE * max(self.coupling.field.cycle.counts)
            steps = max(self.system.steps_per_turn(self.rate), fastest)
        if steps > MOST_STEPS or 8 * steps * self._places.size * self._places.shape[1] ** 2 > MOST_WORK:
            raise TooLarge("its variables are too fast beside the drive, or are tied to too many coordinates")

        def generator(turns: np.ndarray) -> np.ndarray:
            return with_noise(self.drift(turns), self.noise(turns))

        return *accumulated(*parted(flow(generator, phases(steps), 1 / steps, seconds / steps))), seconds

    @functools.cached_property
    def solutions(self) -> tuple[np.ndarray, np.ndarray]:
        """Floquet's exponents, of shape (block, solution), and the solutions at phase zero."""
        maps, _, seconds = self._period
        multipliers, vectors = np.linalg.eig(maps[-1])
        exponents = np.log(multipliers + 1e-300 + 0j) / seconds
        exponents.real[(exponents.real > 0) & (exponents.real < _NEUTRAL * self.rate)] = 0.0
        return exponents, vectors.astype(complex)

    @functools.cached_property
    def spread(self) -> np.ndarray:
        """The steady covariance of the whole state, of shape (phase, block, state, state)."""
        maps, added, seconds = self._period
        decay = -self.solutions[0].real.max(axis=1) * seconds
        start = np.array([summed_up(*each) for each in zip(maps[-1], added[-1], decay, strict=True)])
        return (maps @ start @ transposed(maps) + added)[:-1]

    def coupling_limit(self, slot: Slot) -> float:
        """The factor on one term's exchange with the motion at which stability ends. The drive is averaged away."""
        width, drift = 2 * self.system.blocks.shape[1], self.drift(phases(len(self.coupling.matrix))).mean(axis=0)
        own = np.r_[np.zeros(width, bool), [entry.slot == slot for entry in self.coupling.entries]]
        exchange = np.outer(own, np.arange(own.size) < width)
        drift, exchange = drift[self.moved], exchange | exchange.T

        def grows(power: float) -> bool:
            return np.linalg.eigvals(drift * np.where(exchange, 2**power, 1.0)).real.max() > _NEUTRAL * self.rate

        unstable = grows(0.0)
        step = -0.5 if unstable else 0.5
        near = next((step * n for n in range(80) if grows(step * (n + 1)) != unstable), None)
        if near is None:
            return math.nan if unstable else math.inf
        for _ in range(26):
            step /= 2
            near += step * (grows(near + step) == unstable)
        return 2**near

    def covariance(self, floquet: Floquet) -> np.ndarray:
        """That of the motion in the steady state, at the phases of `floquet`. NaN in a block that has none."""
        width = 2 * self.system.blocks.shape[1]
        spread = self.spread[:, :, :width, :width]
        found = floquet.resampled(Series.through(np.nan_to_num(spread)), self.system.frequency)(floquet.turns)
        return np.where(np.isnan(spread[0]), np.nan, found)


@attrs.frozen
class Source:
    """What one term's variables do to the motion."""

    mode_damping: np.ndarray
    """Negative where noise makes the energy grow."""
    diffusion: Series
    """As from `noise.equivalent_diffusion`, over the period of the modes."""


class Restless(TooLarge):
    """Variables that the motion drives, and that push it, come to no rest. The motion without them tells nothing."""


class Joint:
    """`orbit` is where the particles and the variables settle together. `left_out` says, by path, why a term is.

    Variables that the motion does not move are noise to it. They are solved for apart, which is exact at any Q.
    """

    def __init__(self, orbit: Orbit) -> None:
        self.coupling, self.left_out = coupling_to_settle(orbit)
        self.sources: dict[str, Source] = {}
        self.growth: np.ndarray | None = None
        """The fastest growth among all that each (particle, axis) is tied to, if the variables act back."""
        self._joined: JointSystem | None = None
        self._bare: Modes | None = None
        self.restless = False
        slots = self.coupling.slots
        try:
            self.modes = self._with_variables() if slots else normal_modes(orbit.floquet)
        except (*UNSOLVED, NotLinear) as error:
            self.left_out |= dict.fromkeys((slot.path for slot in slots), str(error))
            self.restless = isinstance(error, Restless)
            self.coupling, self.modes = Coupling(orbit, ()), normal_modes(orbit.floquet)
            self.sources, self.growth, self._joined, self._bare = {}, None, None, None
        self.orbit = self.coupling.orbit

    @functools.cached_property
    def own_modes(self) -> Modes:
        """Those of each particle where it is, without the forces between particles."""
        return normal_modes(self.orbit.alone().floquet) if self.orbit.field.paired else self.modes

    @property
    def bare_modes(self) -> Modes:
        """The same with the variables held at their means."""
        return self.own_modes if self.orbit.field.paired else self._bare or self.modes

    def means(self, particle: int) -> dict[str, Any]:
        """Of the variables that are linear, and of their sums, by dotted path."""
        rows, found = self._rows_at_rest, dict[str, Any]()
        for slot in self.coupling.slots:
            for variable in slot.variables + slot.sums:
                parts = [float(rows[row][particle]) for row in variable.rows]
                value = (
                    complex(*parts) if variable.form == COMPLEX else parts[0] if variable.form == NUMBER else (*parts,)
                )
                found[f"{slot.path}.{variable.own_name}"] = value
        return found

    @functools.cached_property
    def _rows_at_rest(self) -> dict[str, np.ndarray]:
        return self.coupling.on_orbit(self.coupling.values) if self.coupling.slots else {}

    def variances(self, particle: int) -> dict[str, float]:
        """Of the same variables, with what the motion adds."""
        owned = (
            (path, places) for (path, owner), places in self.coupling.variables.items() if owner in (None, particle)
        )
        return {path: float(self._variances[places].sum()) for path, places in owned}

    @functools.cached_property
    def _variances(self) -> np.ndarray:
        """Each block has a copy of the entries, and adds to their own noise independently of the others."""
        own = self.coupling.covariance().diagonal()
        if not self._joined:  # Variables that the motion drives without feeling them are not solved for.
            return np.where([self.coupling.is_driven(entry.slot) for entry in self.coupling.entries], np.nan, own)
        copies = np.einsum("tbii->bi", self._joined.spread)[:, -len(own) :] / len(self._joined.spread)
        return own + (copies[self._joined.moved] - own).sum(axis=0)

    @functools.cached_property
    def coupling_limits(self) -> dict[str, float]:
        """By path, for the terms whose variables the motion drives. A trap that needs its drive has none."""
        if not (self._joined and self._joined.moved.any()) or self.orbit.modulated:
            return {}
        return {
            slot.path: self._joined.coupling_limit(slot)
            for slot in filter(self.coupling.is_driven, self.coupling.slots)
        }

    @property
    def system(self) -> System:
        """The small motion, without what the variables that it drives do to it."""
        return self._system if self._joined else self.modes.floquet.system

    def fastest_growth(self, system: System) -> float:
        """That of an amplitude, in 1/s, if `system` were otherwise. A direction that is free does not count."""
        floquet = Floquet(system)
        rates = floquet.exponents.real.max(axis=1, where=~floquet.neutral, initial=-np.inf)
        if self._joined:
            joined = JointSystem(system, self.coupling)
            apart = np.where(joined.tied_solutions(floquet) | floquet.neutral, -np.inf, floquet.exponents.real)
            rates = np.where(joined.moved, np.maximum(joined.solutions[0].real.max(axis=1), apart.max(axis=1)), rates)
        return float(rates.max())

    def _with_variables(self) -> Modes:
        self.coupling = coupling = _settled(self.coupling)
        orbit = coupling.orbit
        tied = [links(groups([coupling]), orbit.centre.size)] if coupling.acts_back else []
        system = orbit.system(partition(*tied, *orbit.jacobians))
        bare, slopes = normal_modes(system), noise.stiffness_slopes(coupling)
        # Where the motion drives a variable, its response through the stiffness outweighs its noise. Neither is linear.
        damping = {slot: np.zeros(len(bare.order)) for slot in coupling.slots}
        for slot in (slot for slot in coupling.slots if not coupling.is_driven(slot)):
            damping[slot] -= noise.parametric_rates(coupling, bare, slopes, slot)
        self._bare = bare
        self._system = system = _with_damping(system, bare, sum(damping.values(), np.zeros(len(bare.order))))
        frequencies = bare.frequencies
        if coupling.acts_back:
            self._joined = JointSystem(system, coupling)
            for slot in coupling.slots:  # Each as if it were the only one that acts back.
                alone = self._joined if len(coupling.slots) == 1 else JointSystem(system, Coupling(orbit, (slot,)))
                damping[slot] -= 2 * _shifts(alone, bare).real
            shifts = _shifts(self._joined, bare)
            system, shifted = _with_damping(system, bare, -2 * shifts.real), frequencies + shifts.imag / math.tau
            # One that the coupling overdamps keeps its own frequency, as one that the gas overdamps does.
            frequencies = np.where(abs(shifted) > _OVERDAMPED * frequencies, shifted, frequencies)
            fastest = self._joined.solutions[0].real.max(axis=1, keepdims=True)
            self.growth = system.gathered(np.where(self._joined.tied, fastest, -np.inf))
            system = _decaying_as(self._joined, system)
        modes = attrs.evolve(bare, frequencies=abs(frequencies), floquet=Floquet(system))
        for slot in coupling.slots:
            diffusion = noise.equivalent_diffusion(coupling, self._system, slot)
            self.sources[slot.path] = Source(damping[slot], modes.floquet.resampled(diffusion, system.frequency))
        return modes

    def covariance(self) -> np.ndarray:
        """That of the motion in the steady state, of shape (phase, block, state, state)."""
        floquet = self.modes.floquet
        found = covariance(floquet, added=[each.diffusion for each in self.sources.values()])
        if self._joined:
            found[:, is_undamped(floquet).any(axis=1)] = np.nan
            tied = np.tile(self._joined.tied, 2)
            found = np.where(tied[:, None] | tied[..., None], self._joined.covariance(floquet), found)
        return found

    def following(self) -> np.ndarray:
        """The mean shift of the positions and then the velocities at t = 0, for a unit change of each entry."""
        coupling, found = self.coupling, np.zeros((self.coupling.size, len(self.coupling.entries)))
        if coupling.entries and not coupling.acts_back:
            own = coupling.covariance()
            motion = coupling.places(self._system.blocks)[:, : 2 * self._system.blocks.shape[1]]
            found[motion] = noise.correlation(coupling, self._system, own)[0] @ np.linalg.pinv(own, 1e-300, True)
        return found


def is_undamped(floquet: Floquet) -> np.ndarray:
    """Whether the decay of each (block, solution) is only the rounding of the friction on the others in its block."""
    friction = abs(floquet.system.friction.mean).max(axis=(1, 2))
    return abs(floquet.exponents.real) < 1e-22 * friction[:, None]


def _settled(coupling: Coupling) -> Coupling:
    """Take the variables to rest, in steps so short that the particles stay in their wells."""
    for _ in range(_MOST_ROUNDS):
        orbit, change = coupling.orbit, _newtons_step(coupling)
        before, after = coupling.field.probe, coupling.field_at(coupling.values + change).probe
        if np.allclose(before.constants, after.constants, rtol=_SETTLED, atol=0, equal_nan=True):
            return coupling
        for halvings in range(_MOST_HALVINGS):
            field = coupling.field_at(coupling.values + change / 2**halvings)
            found = refine(field, orbit.position)
            if found and (not coupling.acts_back or stiffness_change(orbit, found) < _GENTLE):
                break
        else:
            break
        coupling = Coupling(found, coupling.slots)
        if not halvings and abs(found.centre - orbit.centre).max() <= _SETTLED * max(abs(orbit.centre).max(), 1e-7):
            return coupling
    failure = Restless if coupling.acts_back else TooLarge
    raise failure("no state was found in which the particles and its variables are both at rest")


def _newtons_step(coupling: Coupling) -> np.ndarray:
    """For the entries, with the particles following. Near a state that is unstable it leads away, as time would."""
    # A mean that is only rounding beside the noise would give a free particle a stiffness.
    plain = coupling.way_to_rest * (coupling.way_to_rest**2 > _FAINT**2 * coupling.covariance().diagonal())
    if not (coupling.acts_back and plain.any()):
        return plain
    size, matrix, root = coupling.size, coupling.matrix.mean(axis=0), np.repeat(np.sqrt(coupling.field.mass), 3)
    compliance = np.linalg.pinv(secular_stiffness(coupling.field, coupling.orbit.centre), 1e-9) * root / root[:, None]
    following = compliance @ matrix[size // 2 : size, size:]
    gain = -np.linalg.solve(coupling.relaxation, matrix[size:, : size // 2] @ following)
    if np.linalg.eigvals(gain).real.max() >= 1:
        return plain
    return np.linalg.solve(np.eye(len(gain)) - gain, plain)


def _with_damping(system: System, modes: Modes, rates: np.ndarray) -> System:
    """With a rate of friction on each mode."""
    vectors, root = modes.vectors.reshape(len(rates), -1), np.sqrt(system.mass)
    vectors = vectors * (abs(vectors) > _FAINT)  # Rounding must not damp a coordinate that nothing else does.
    whole = vectors.T * np.nan_to_num(rates) @ vectors
    added = whole[system.blocks[:, :, None], system.blocks[:, None]] * root[:, None] / root[..., None]
    coefficients = system.friction.coefficients.copy()
    coefficients[0] += added
    return attrs.evolve(system, friction=Series(system.friction.harmonics, coefficients))


def _decaying_as(joined: JointSystem, system: System) -> System:
    """A friction on each mode cannot stand for the coupling if the modes are not at right angles. Where that would
    leave a growth which the whole does not have, the coordinates get the friction that it lacks."""
    floquet, whole = Floquet(system), joined.solutions[0].real.max(axis=1)
    own = floquet.exponents.real.max(axis=1, where=joined.tied_solutions(floquet), initial=-np.inf)
    lacking = np.where((own > 0) & (whole < 0) & system.has_curl, 2 * (own - whole), 0.0)
    coefficients = system.friction.coefficients.copy()
    coefficients[0] += (lacking[:, None] * joined.tied)[..., None] * np.eye(joined.tied.shape[1])
    return attrs.evolve(system, friction=Series(system.friction.harmonics, coefficients))


def _shifts(joined: JointSystem, bare: Modes) -> np.ndarray:
    """How the coupling changes each mode's exponent. A mode is matched with the solution in which it has most part."""
    system, free = joined.system, bare.floquet.undamped
    width = 2 * system.blocks.shape[1]

    def matched(exponents: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        into, back = (
            np.linalg.solve(free.vectors, vectors[:, :width]),
            np.linalg.inv(vectors)[:, :, :width] @ free.vectors,
        )
        return free.of_modes(np.take_along_axis(exponents, abs(into * transposed(back)).argmax(axis=2), axis=1))

    damped = Floquet(system)
    shifts = matched(*joined.solutions) - matched(damped.exponents, damped.vectors)
    if system.frequency:  # An exponent is known up to a multiple of the drive's.
        drive = math.tau * system.frequency
        shifts = shifts.real + 1j * ((shifts.imag + drive / 2) % drive - drive / 2)
    return (shifts * free.of_modes(joined.tied_solutions(free))).ravel()[bare.order]
