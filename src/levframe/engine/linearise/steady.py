"""The steady state that noise and damping reach: the periodic solution of Lyapunov's equation."""

from collections.abc import Sequence

import attrs
import numpy as np

from levframe.plugin import si

from .floquet import MOST_WORK, Floquet, Modes, normal_modes
from .magnus import accumulated, flow, parted, transposed, with_noise
from .series import Series
from .system import TooLarge

_DEGENERATE = 1e-11  # Radians in a period, within which two modes differ only by rounding.


@attrs.frozen
class Steady:
    """Means over time of the thermal motion. They are NaN where some motion does not decay."""

    variance: np.ndarray
    """Of position, with the shape (particle, axis), as the next two."""
    t_kin: np.ndarray
    t_secular: np.ndarray
    """Without micromotion: that of the bath which, with the same damping, would sustain the secular motion."""
    mode_temperatures: np.ndarray
    """The same for each mode."""
    phonons: np.ndarray
    """Each mode's mean action over ħ."""
    phonons_by_coordinate: np.ndarray
    """The same for each (particle, axis). It has the correlations of modes that lie within a linewidth."""


def summed_up(period: np.ndarray, added: np.ndarray, decay: float) -> np.ndarray:
    """The sum of the covariances that all past periods have added. The motion falls by exp(−decay) in each."""
    if decay <= 0:
        return added * np.nan
    for _ in range(max(int(np.log2(40 / decay)), 0) + 2):
        added, period = added + period @ added @ period.T, period @ period
    return added


def _fixed_point(floquet: Floquet, block: int, added: np.ndarray) -> np.ndarray:
    """The covariance that one period leaves as it is."""
    decay = -floquet.growth[block] * floquet.period[block]
    if not 0 < decay <= 1e-8:
        return summed_up(floquet.maps[-1, block], added, decay)
    # At a high Q the decay is lost in the rounding of the matrix, but not in the exponents.
    vectors, logs = floquet.vectors[block], floquet.exponents[block] * floquet.period[block]
    inverse = np.linalg.inv(vectors)
    sums = logs[:, None] + logs.conj()
    sums.imag[abs(sums.imag) < _DEGENERATE] = 0.0
    modal = inverse @ added @ inverse.conj().T / -np.expm1(sums)
    return (vectors @ modal @ vectors.conj().T).real


def covariance(floquet: Floquet, diffusion: Series | None = None, added: Sequence[Series] = ()) -> np.ndarray:
    """Of shape (phase, block, state, state); with another `diffusion`, or with whole matrices `added` to its own."""
    system = attrs.evolve(floquet.system, diffusion=diffusion or floquet.system.diffusion)
    if 8 * floquet.work > MOST_WORK:
        raise TooLarge(f"{system.blocks.shape[1]} coupled coordinates are too many for it")

    def generator(turns: np.ndarray) -> np.ndarray:
        both, size = with_noise(system.drift(turns), system.noise(turns)), 2 * system.blocks.shape[1]
        for each in added:
            both[..., :size, size:] += each(turns)
        return both

    with np.errstate(over="ignore", invalid="ignore"):
        maps, grown = accumulated(*parted(flow(generator, floquet.turns, 1 / floquet.steps, floquet.seconds)))
        start = np.array([_fixed_point(floquet, block, each) for block, each in enumerate(grown[-1])])
        return (maps @ start @ transposed(maps) + grown)[:-1]


def _thermal(modes: Modes, spread: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """The kinetic and secular temperature of each coordinate, the temperature and phonon number of each mode, and
    the phonon number of each coordinate.

    The state is resolved into the undamped solutions. A weak bath at T gives each an action of kT⟨m|r|²⟩/W, for a
    Wronskian W.
    """
    free, mass = modes.floquet.undamped, modes.floquet.system.mass
    t_kin = mass * np.einsum("tbii->bi", spread)[:, mass.shape[1] :] / len(spread) / si.BOLTZMANN
    angular, shapes, sidebands = free.carriers
    inverse = np.linalg.inv(np.where(bound[..., None], free.solutions, np.eye(spread.shape[-1])))
    amplitudes = inverse @ spread @ transposed(inverse.conj())
    squares = np.where(bound, np.einsum("tbii->bi", amplitudes).real / len(spread), np.nan)
    line = np.maximum((mass[..., None] * abs(shapes) ** 2).sum(axis=1), 1e-300)
    scale = free.wronskian * np.sqrt((1 - sidebands) / line / si.BOLTZMANN)
    times = np.multiply.outer(free.turns, free.period)[:, :, None, None]
    speeds = shapes * (scale / np.sqrt(line))[:, None] * np.exp(1j * angular[:, None] * times)
    t_secular = mass * ((speeds @ amplitudes) * speeds.conj()).real.sum(axis=-1).mean(axis=0)
    by_mode, phonons = (free.of_modes(2 * squares * each) for each in (scale**2, abs(free.wronskian) / si.HBAR))

    def along(directions: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Twice the mean square of the motion at positive frequencies, along each of these directions."""
        parts = directions @ (units * sizes[:, None] * np.exp(1j * angular[:, None] * times) * positive[:, None])
        return np.where(bound, 2 * ((parts @ amplitudes) * parts.conj()).real.sum(axis=-1).mean(axis=0), np.nan)

    units = np.sqrt(mass[..., None] / line[:, None]) * shapes
    own_units = np.take_along_axis(units, free.positive[:, None], axis=-1)
    positive = (free.positive[..., None] == np.arange(shapes.shape[-1])).any(axis=1)
    root_action, curled = np.sqrt(abs(free.wronskian) / si.HBAR), free.system.has_curl[:, None]
    shares = np.where(curled | ~bound, 1.0, (abs(own_units) ** 2).sum(axis=-1))
    by_coordinate = along(np.eye(mass.shape[1]), root_action) / shares
    if curled.any():
        # Such modes are not at right angles. Their amplitudes may be huge and cancel, so each is given the motion
        # along the nearest directions that are.
        left, _, right = np.linalg.svd(np.nan_to_num(own_units))
        upright = transposed((left @ right).conj())
        by_mode = np.where(curled, along(upright, scale), by_mode)
        per_kelvin = free.of_modes(root_action**2 / np.where(scale, scale, np.nan) ** 2)
        phonons = np.where(curled, by_mode * per_kelvin, phonons)
    t_secular = np.where(bound & free.system.modulated[:, None], t_secular, t_kin)
    return np.array([t_kin, t_secular, by_mode, phonons, by_coordinate])


def _bound(modes: Modes) -> np.ndarray:
    free = modes.floquet.undamped
    return ((free.multipliers.imag != 0) & ~free.neutral).all(axis=1, keepdims=True)


def phonon_rates(modes: Modes, diffusion: Series) -> np.ndarray:
    """How fast a matrix of diffusion heats each mode."""
    return _thermal(modes, diffusion(modes.floquet.turns), _bound(modes))[3].ravel()[modes.order]


def steady_state(modes: Modes, spread: np.ndarray | None = None) -> Steady:
    """`spread` is the covariance, if more than the system's own noise and damping decide it."""
    damped, system = modes.floquet, modes.floquet.system
    spread = covariance(damped) if spread is None else spread
    variance = np.einsum("tbii->bi", spread)[:, : system.blocks.shape[1]] / len(spread)
    found = _thermal(modes, spread, _bound(modes))
    if system.modulated.any():
        found[1:3, system.modulated] /= _in_a_bath_at_one_kelvin(modes)[:, system.modulated]
    variance, t_kin, t_secular, own_phonons = map(system.gathered, (variance, *found[:2], found[4]))
    by_mode, phonons = (each.ravel()[modes.order] for each in found[2:4])
    return Steady(variance, t_kin, t_secular, by_mode, phonons, own_phonons)


def _in_a_bath_at_one_kelvin(modes: Modes) -> np.ndarray:
    """The secular temperature of each coordinate and of each mode.

    Damping blurs the secular line into its sidebands, and does so alike in any bath. What a curl adds is real heat.
    """
    system = modes.floquet.system
    plain = normal_modes(system.without_curl()) if system.has_curl.any() else modes
    rates = np.einsum("hbii->hbi", system.friction.coefficients)
    unit = covariance(plain.floquet, Series(system.friction.harmonics, 2 * si.BOLTZMANN * rates / system.mass))
    found = _thermal(plain, unit, _bound(plain))[1:3]
    if plain is not modes:  # The modes of a block are matched by the order of their frequencies.
        own, others = (np.argsort(each.order).reshape(system.blocks.shape).argsort(axis=1) for each in (modes, plain))
        np.put_along_axis(found[1], own, np.take_along_axis(found[1], others, axis=1), axis=1)
    return found
