"""Small motion together with the variables that are linear: its modes, its stability and its steady state."""

import functools
import math

import attrs
import numpy as np

from . import noise
from .coupling import Coupling, NotLinear, groups, linear_coupling, links
from .floquet import MOST_STEPS, MOST_WORK, Floquet, Modes, normal_modes
from .magnus import LONGEST_STEP, accumulated, flow, parted, transposed, with_noise
from .orbit import Orbit, refine
from .series import Series, phases
from .steady import covariance, summed_up
from .system import STEPS_PER_DRIVE, UNSOLVED, System, TooLarge, partition

_MOST_ROUNDS = 40
_SETTLED = 1e-7
_OVERDAMPED = 1e-3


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
        return found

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
        return np.log(multipliers + 1e-300 + 0j) / seconds, vectors.astype(complex)

    def covariance(self, floquet: Floquet) -> np.ndarray:
        """That of the motion in the steady state, at the phases of `floquet`. NaN in a block that has none."""
        maps, added, seconds = self._period
        decay = -self.solutions[0].real.max(axis=1) * seconds
        start = np.array([summed_up(*each) for each in zip(maps[-1], added[-1], decay, strict=True)])
        width = 2 * self.system.blocks.shape[1]
        spread = (maps @ start @ transposed(maps) + added)[:-1, :, :width, :width]
        found = floquet.resampled(Series.through(np.nan_to_num(spread)), self.system.frequency)(floquet.turns)
        return np.where(np.isnan(spread[0]), np.nan, found)


@attrs.frozen
class Source:
    """What one term's variables do to the motion."""

    mode_damping: np.ndarray
    """Negative where noise makes the energy grow."""
    diffusion: Series
    """As from `noise.equivalent_diffusion`, over the period of the modes."""


class Joint:
    """`orbit` is where the particles and the variables settle together. `left_out` says, by path, why a term is.

    Variables that the motion does not move are noise to it. They are solved for apart, which is exact at any Q.
    """

    def __init__(self, orbit: Orbit) -> None:
        self.coupling, self.left_out = linear_coupling(orbit)
        self.sources: dict[str, Source] = {}
        self.growth: np.ndarray | None = None
        """The fastest growth among all that each (particle, axis) is tied to, if the variables act back."""
        self._joined: JointSystem | None = None
        slots = self.coupling.slots
        try:
            self.modes = self._with_variables() if slots else normal_modes(orbit.floquet)
        except (*UNSOLVED, NotLinear) as error:
            self.left_out |= dict.fromkeys((slot.path for slot in slots), str(error))
            self.coupling, self.modes = Coupling(orbit, ()), normal_modes(orbit.floquet)
            self.sources, self.growth, self._joined = {}, None, None
        self.orbit = self.coupling.orbit

    @functools.cached_property
    def own_modes(self) -> Modes:
        """Those of each particle where it is, without the forces between particles."""
        return normal_modes(self.orbit.alone().floquet) if self.orbit.field.paired else self.modes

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
            rates = np.where(joined.moved, joined.solutions[0].real.max(axis=1), rates)
        return float(rates.max())

    def _with_variables(self) -> Modes:
        self.coupling = coupling = _settled(self.coupling)
        orbit = coupling.orbit
        tied = [links(groups([coupling]), orbit.centre.size)] if coupling.acts_back else []
        system = orbit.system(partition(*tied, *orbit.jacobians))
        bare, slopes = normal_modes(system), noise.stiffness_slopes(coupling)
        damping = {slot: -noise.parametric_rates(coupling, bare, slopes, slot) for slot in coupling.slots}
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
            rates = np.where(self._joined.moved, self._joined.solutions[0].real.max(axis=1), -np.inf)
            self.growth = system.gathered(np.broadcast_to(rates[:, None], system.blocks.shape))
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
            found[:, self._joined.moved] = self._joined.covariance(floquet)[:, self._joined.moved]
        return found

    def following(self) -> np.ndarray:
        """The mean shift of the positions and then the velocities at t = 0, for a unit change of each entry."""
        coupling, found = self.coupling, np.zeros((self.coupling.size, len(self.coupling.entries)))
        if coupling.entries and not coupling.acts_back:
            own = coupling.covariance()
            motion = coupling.places(self._system.blocks)[:, : 2 * self._system.blocks.shape[1]]
            found[motion] = noise.correlation(coupling, self._system, own)[0] @ np.linalg.pinv(own, 1e-300, True)
        return found


def _settled(coupling: Coupling) -> Coupling:
    """Let the variables come to rest for the orbit, and the orbit for them, in turn."""
    kinds = coupling.field.probe.kinds
    for _ in range(_MOST_ROUNDS):
        orbit, probe = coupling.orbit, coupling.field.probe
        change = -np.linalg.solve(coupling.relaxation, coupling.push[:, coupling.size :].mean(axis=0))
        each = coupling.probes(orbit.position, orbit.velocity, coupling.values + change)[0]
        values, moves = {}, False
        for row in coupling.rows(coupling.values):
            new = each.row(row).mean(axis=0)
            values[row] = probe.of_kinds(row).copy()
            values[row][kinds] = new
            if not np.allclose(values[row][kinds], new, rtol=1e-3, atol=0):
                raise TooLarge("the copies of a particle would settle at different values of its variables")
            moves |= not np.allclose(probe.row(row), values[row][kinds], rtol=_SETTLED, atol=0)
        if not moves:
            return coupling
        found = refine(attrs.evolve(coupling.field, probe=probe.with_variables(values)), orbit.position)
        if found is None:
            break
        coupling = Coupling(found, coupling.slots)
        if abs(found.centre - orbit.centre).max() <= _SETTLED * max(abs(orbit.centre).max(), 1e-7):
            return coupling
    raise TooLarge("no state was found in which the particles and its variables are both at rest")


def _with_damping(system: System, modes: Modes, rates: np.ndarray) -> System:
    """With a rate of friction on each mode."""
    vectors, root = modes.vectors.reshape(len(rates), -1), np.sqrt(system.mass)
    whole = vectors.T * np.nan_to_num(rates) @ vectors
    added = whole[system.blocks[:, :, None], system.blocks[:, None]] * root[:, None] / root[..., None]
    coefficients = system.friction.coefficients.copy()
    coefficients[0] += added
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
    return (shifts * joined.moved[:, None]).ravel()[bare.order]
