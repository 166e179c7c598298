"""The variables that terms own, as the linear integrator takes them: they must be linear, and only push."""

from collections.abc import Iterator

import attrs
import numpy as np

from levframe.engine.linearise import Joint, Orbit, find_orbit, noise, normal_modes
from levframe.engine.linearise.coupling import Coupling, linear_coupling
from levframe.engine.plan.stage import ProtocolStage, refusal
from levframe.engine.point.probe import Probe
from levframe.plugin import Caution

from .fixed_forces import FixedForces

_TOLERANCE = 0.02  # The relative change of a coupling while it is held fixed.
_MOST_HALVINGS = 8
_NEGLIGIBLE = {"the stiffness": 1e-3}  # Any more would broaden a line.
_OTHERWISE_NEGLIGIBLE = 0.01
_SLIP = 0.1  # Radians that the motion may gain or lose while the variables settle.


@attrs.frozen(slots=False)
class SettledStage(ProtocolStage):
    """With the variables held at `values`, by row and kind of particle, for the forces to be linearised about."""

    values: dict[str, np.ndarray]

    def probe(self, step: float) -> Probe:
        return super().probe(step).with_variables(self.values)


def settled(stage: ProtocolStage, position: np.ndarray) -> ProtocolStage:
    """Variables that act back are taken where they come to rest: a cavity's mean field is a trap of its own."""
    orbit = find_orbit(stage.field(stage.start), position)
    coupling = linear_coupling(orbit)[0] if orbit else None
    acts_back = orbit and coupling and coupling.slots and coupling.acts_back
    probe = Joint(orbit).orbit.field.probe if orbit and acts_back else stage.probe(stage.start)
    rows = (row for slot in probe.schedule.dynamics for row in slot.variable_rows + slot.sum_rows)
    return SettledStage(**attrs.asdict(stage, recurse=False), values={row: probe.of_kinds(row) for row in rows})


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


def _stiffening(coupling: Coupling, shifts: np.ndarray) -> tuple[float, float]:
    """The largest relative and absolute change of an angular frequency, if the entries were shifted so."""
    probe, orbit = coupling.field.probe, coupling.orbit
    values = {row: probe.of_kinds(row).copy() for row in coupling.rows(coupling.values)}
    for row, of_particles in coupling.rows(coupling.values + shifts).items():
        values[row][probe.kinds] = of_particles
    moved = Orbit(attrs.evolve(coupling.field, probe=probe.with_variables(values)), orbit.position)
    before, after = (np.einsum("tii->ti", each.jacobians[0]) for each in (orbit, moved))
    stiffness = np.maximum(np.maximum(abs(before), abs(after)).max(axis=0), 1e-300)
    share = abs(after - before).max(axis=0) / stiffness / 2
    return float(share.max()), float((share * np.sqrt(stiffness / np.repeat(coupling.field.mass, 3))).max())


def unsettled_warnings(coupling: Coupling, earlier: np.ndarray, seconds: float) -> Iterator[str]:
    """The stiffness is that at the coupling's values, though they come from `earlier` ones and may go on to others."""
    if not coupling.entries:
        return
    rate = -np.linalg.eigvals(coupling.relaxation).real.max()
    onward = -np.linalg.solve(coupling.relaxation, coupling.push[:, coupling.size :].mean(axis=0))
    for shifts, lasts in ((onward * min(rate * seconds, 1), seconds), (earlier - coupling.values, 1 / rate)):
        share, angular = _stiffening(coupling, shifts) if shifts.any() else (0.0, 0.0)
        if share > _NEGLIGIBLE["the stiffness"] and angular * min(lasts, seconds) > _SLIP:
            yield Caution(
                f"{', '.join(slot.path for slot in coupling.slots)}: as its variables settle they change a frequency "
                f"by {100 * share:.2g} %, which the linear integrator leaves out. Check the result with baoab",
                share,
            )
