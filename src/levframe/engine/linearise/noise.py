"""What the noise of linear variables does to small motion: it pushes, and it shakes the stiffness."""

import math

import attrs
import numpy as np

from levframe.plugin.functions import summed_in

from ..schedule import Slot
from .coupling import Coupling
from .floquet import Modes
from .magnus import transposed
from .orbit import Orbit
from .series import Series, derivative, phases
from .system import System, TooLarge, in_blocks

_MOST_UNKNOWNS = 2500
_ENORMOUS = 1e6


def correlation(coupling: Coupling, system: System, covariance: np.ndarray) -> np.ndarray:
    """⟨motion × variables⟩ at the orbit's phases, of shape (phase, block, state, entry).

    It is the periodic solution of C′ = M C + C Aᵀ + B P, for the matrices M of the motion and A of the variables, their
    `covariance` P and their force B. That needs no step, so it holds for any speed of the noise and at any Q.
    """
    count, width = len(coupling.orbit.position), 2 * system.blocks.shape[1]
    if count * width > _MOST_UNKNOWNS:
        raise TooLarge(f"{width // 2} coupled coordinates are too many to follow the noise of the variables")
    rates, shapes = np.linalg.eig(coupling.relaxation.T)
    sources = _force(coupling, system) @ covariance @ shapes
    by_time = np.kron(derivative(np.eye(count), system.frequency, 1), np.eye(width))
    found = np.zeros(sources.shape, dtype=complex)
    for block, drift in enumerate(system.drift(phases(count)).swapaxes(0, 1)):
        matrix = by_time - np.einsum("tij,ts->tisj", drift, np.eye(count)).reshape(by_time.shape)
        for index in np.flatnonzero(sources[:, block].any(axis=(0, 1))):
            solution = np.linalg.solve(matrix - rates[index] * np.eye(len(matrix)), sources[:, block, :, index].ravel())
            found[:, block, :, index] = solution.reshape(count, width)
    return (found @ np.linalg.inv(shapes)).real


def _force(coupling: Coupling, system: System) -> np.ndarray:
    motion = coupling.places(system.blocks)[:, : 2 * system.blocks.shape[1]]
    return coupling.matrix[:, motion, coupling.size :]


def equivalent_diffusion(coupling: Coupling, system: System, slot: Slot | None = None) -> Series:
    """The matrix, by block, with which white noise would give the motion the covariance that the variables give it."""
    half = _force(coupling, system) @ transposed(correlation(coupling, system, coupling.covariance(slot)))
    return Series.through(half + transposed(half))


def shaken(coupling: Coupling, index: int, amount: float) -> Orbit:
    """The same motion with one entry moved, for every particle that has such an entry."""
    row, probe = coupling.entries[index].row, coupling.field.probe
    moved = probe.with_variables({row: probe.of_kinds(row) + amount})
    return Orbit(attrs.evolve(coupling.field, probe=moved), coupling.orbit.position)


def _springs(orbit: Orbit) -> np.ndarray:
    """ω² over all coordinates, of shape (phase, coordinate, coordinate)."""
    return orbit.jacobians[0] / np.repeat(orbit.field.mass, 3)[:, None]


def _sizes(coupling: Coupling) -> np.ndarray:
    return np.sqrt(np.maximum(coupling.covariance().diagonal(), 0.0))


def stiffness_slopes(coupling: Coupling) -> np.ndarray:
    """The change of the stiffness with each entry, of shape (entry, phase, coordinate, coordinate)."""
    found = np.zeros((len(coupling.entries), *coupling.orbit.jacobians[0].shape))
    mass = np.repeat(coupling.field.mass, 3)
    for index, (entry, size) in enumerate(zip(coupling.entries, _sizes(coupling), strict=True)):
        if size:
            ahead, behind = (_springs(shaken(coupling, index, sign * size)) for sign in (1, -1))
            own = np.arange(mass.size) // 3 == entry.particle if entry.particle is not None else np.ones(mass.size)
            found[index] = mass[:, None] * (ahead - behind) / (2 * size) * np.outer(own, own)
    return found


def parametric_rates(coupling: Coupling, modes: Modes, slopes: np.ndarray, slot: Slot | None = None) -> np.ndarray:
    """The rate at which the mean energy of each mode grows because its stiffness shakes.

    For a mode r(t) of Wronskian W, it is Σ |g|² S(ω)/4W² over the lines g e^(iωt) of rᵀ δK r: π²f² S(2f) in a static
    trap. What the noise passes from one mode to another is left out.
    """
    free = modes.floquet.undamped
    system, covariance = free.system, coupling.covariance(slot)
    exponents = free.of_modes(free.exponents).imag
    times = np.multiply.outer(free.turns, free.period)[:, :, None, None]
    shapes = np.take_along_axis(free.solutions[:, :, : system.blocks.shape[1]], free.positive[None, :, None], axis=3)
    lines = np.fft.fft(shapes * np.exp(-1j * exponents[:, None] * times), axis=0) / free.steps
    # The periodic part of each mode, and the slopes, at the same phases of the whole cycle.
    common, count = round(system.frequency / (coupling.field.frequency or 1.0)), coupling.field.phases(24)
    harmonics = np.fft.fftfreq(free.steps, 1 / free.steps) * common
    periodic = np.einsum("th,hbim->tbim", np.exp(2j * math.pi * np.outer(phases(count), harmonics)), lines)
    changes = Series.through(in_blocks(slopes, system.blocks).swapaxes(0, 1))(phases(count))
    strengths = (
        np.fft.fft(np.einsum("tbim,tebij,tbjm->tbme", periodic, changes, periodic, optimize=True), axis=0) / count
    )
    angular = 2 * exponents + math.tau * coupling.field.frequency * np.fft.fftfreq(count, 1 / count)[:, None, None]
    unit = np.eye(len(covariance))
    spectra = np.linalg.solve(1j * angular[..., None, None] * unit - coupling.relaxation, covariance + 0j)
    power = 4 * np.einsum("hbme,hbmef,hbmf->bm", strengths, spectra, strengths.conj()).real
    bound = free.of_modes((free.multipliers.imag != 0) & ~free.neutral)
    return (power / np.where(bound, 4 * free.of_modes(free.wronskian) ** 2, np.inf)).ravel()[modes.order]


def largest_changes(coupling: Coupling) -> dict[str, tuple[float, str]]:
    """By term: the largest share by which its variables' rms changes something that the linear equations hold fixed."""
    found: dict[str, tuple[float, str]] = {}
    orbit, springs = coupling.orbit, _springs(coupling.orbit)
    scale = np.sqrt(np.maximum(abs(springs).max(axis=0).diagonal(), 1e-300))
    words = {"damping": "the damping", "noise": "the force noise", "power": "a flow of heat"}
    for index, (entry, size) in enumerate(zip(coupling.entries, _sizes(coupling), strict=True)):
        shares = [found.get(entry.slot.path, (0.0, ""))]
        both = [shaken(coupling, index, sign * size) for sign in (1, -1) if size]
        changes = [_springs(other) - springs for other in both]
        if both and not springs.any():  # The square of a cavity's vacuum is no trap for a free particle.
            changes = [(changes[0] - changes[1]) / 2]
        for change in changes:
            shares.append((min(float((abs(change) / np.outer(scale, scale)).max()), _ENORMOUS), "the stiffness"))
        for other in both:
            for function in summed_in("slow"):
                before, after = (
                    each.field.by_term(function, orbit.position, orbit.velocity) for each in (orbit, other)
                )
                whole = sum((abs(each).mean(axis=0) for each in (*before.values(), *after.values())), np.zeros(1)) / 2
                if function == "power":  # In balance the flows may all be nothing. What matters is the shift of T_int.
                    hot, cold = (
                        orbit.field.total(function, orbit.position, t_int=orbit.field.t_int * x) for x in (1.1, 1)
                    )
                    whole = whole + abs(hot - cold).mean(axis=0)
                change = sum((abs(after[path] - before[path]).mean(axis=0) for path in before), np.zeros(1))
                shares.append((float((change / np.maximum(whole, 1e-300)).max()), words[function]))
        found[entry.slot.path] = max(shares)
    return found
