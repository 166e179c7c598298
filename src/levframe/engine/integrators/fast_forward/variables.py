"""The variables that terms own, as the linear integrator takes them: they must be linear, and only push."""

from collections.abc import Iterator

import attrs
import numpy as np

from levframe.engine.linearise import Orbit, noise, normal_modes
from levframe.engine.linearise.coupling import Coupling, linear_coupling
from levframe.engine.plan.stage import refusal

from .fixed_forces import FixedForces

_TOLERANCE = 0.02  # The relative change of a coupling while it is held fixed.
_MOST_HALVINGS = 8
_NEGLIGIBLE = {"the stiffness": 1e-3}  # Any more would broaden a line.
_OTHERWISE_NEGLIGIBLE = 0.01


def coupling_at(forces: FixedForces, step: float) -> Coupling:
    orbit = forces.middle.orbit
    coupling, reasons = linear_coupling(
        Orbit(attrs.evolve(orbit.field, probe=forces.stage.probe(step)), orbit.position)
    )
    for path, reason in reasons.items():
        raise refusal(path, reason)
    return coupling


def couplings(forces: FixedForces) -> Iterator[tuple[float, float, Coupling]]:
    """Times, in steps, over which the coupling hardly changes, each with its own."""

    def halved(start: float, stop: float, first: Coupling, last: Coupling, depth: int) -> Iterator[tuple]:
        half = (start + stop) / 2
        middle = coupling_at(forces, half)
        if depth < _MOST_HALVINGS and (_differ(first, last) or _differ(first, middle)):
            yield from halved(start, half, first, middle, depth + 1)
            yield from halved(half, stop, middle, last, depth + 1)
        else:
            yield start, stop, middle

    first = coupling_at(forces, forces.start)
    if forces.stage.ramping:
        yield from halved(forces.start, forces.stop, first, coupling_at(forces, forces.stop), 0)
    else:
        yield forces.start, forces.stop, first


def _differ(one: Coupling, other: Coupling) -> bool:
    """Each rate is judged as a whole, so that a part of it which is mere rounding does not count."""
    half = one.size // 2
    pairs = [(one.diffusion, other.diffusion), (one.matrix[:, half : one.size], other.matrix[:, half : one.size])]
    pairs += zip(*(np.moveaxis(each.matrix[:, one.size :], 2, 0) for each in (one, other)), strict=True)
    return any(abs(a - b).max(initial=0.0) > _TOLERANCE * abs(a + b).max(initial=0.0) / 2 for a, b in pairs)


def check_additive(coupling: Coupling, seconds: float) -> None:
    """Refuse noise that multiplies the motion, if that would show within this time."""
    for path, (share, what) in noise.largest_changes(coupling).items():
        if share > _NEGLIGIBLE.get(what, _OTHERWISE_NEGLIGIBLE):
            raise refusal(path, f"its rms changes {what} by {100 * share:.2g} %")
    modes, slopes = normal_modes(coupling.orbit.floquet), noise.stiffness_slopes(coupling)
    memory = 1 / max(-2 * modes.floquet.growth.max(), 1 / seconds)
    for slot in coupling.slots:
        rate = np.nan_to_num(noise.parametric_rates(coupling, modes, slopes, slot)).max()
        if rate * memory > _OTHERWISE_NEGLIGIBLE:
            raise refusal(slot.path, f"it shakes the stiffness, so that the energy grows at {rate:.2g}/s")
