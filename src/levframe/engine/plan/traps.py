"""Which beams count as traps. One that is too weak ever to hold a particle must not delay its escape."""

import math

import attrs
import numpy as np

from levframe.plugin import Beam, si
from levframe.plugin.constants import DRIVE

from ..linearise import ForceField
from ..linearise.cycle import undeclared
from ..point import Point
from ..point.probe import Probe
from ..schedule import Setup, Slot, triple

_DISTANCES = np.r_[0.0, np.geomspace(1e-9, 0.3, 160)]
_ALONG = (0.0, 1 / 8, 1 / 4)  # Wavelengths from the focus, where a standing wave may have a node.


def weak_beams(point: Point, dt: float) -> list[tuple[int, Slot]]:
    """The kinds of particle, and the beams that at no moment of the protocol can hold them.

    A beam can hold a particle if it is deeper than kT at the lowest temperature that the particle can keep there. The
    deepest beam in which a particle starts also counts, if no other trap is there: it is then the trap, however poor.
    """
    schedule = point.schedule
    beams = [slot for slot in schedule.slots if slot.bounded_beam]
    # A force from all the light together cannot be put down to one beam, and a pulse could come at any time.
    opaque = any(slot.beam is None for slot in point.evaluator.readers(("force",), ("intensity", *triple("grad_"))))
    if not beams or len(point.evaluator.having["holds"]) < 2 or opaque:
        return []
    stages = [point.before, *zip(point.setups, point.probes, strict=True)]
    distinct = {probe.constants.tobytes(): (setup, probe) for setup, probe in stages}.values()
    found = []
    for kind in range(len(point.scenario.particles)):
        index = int(np.searchsorted(point.kinds, kind))
        fields = [(setup, ForceField.at(point, setup, probe, dt).alone([index])) for setup, probe in distinct]
        wells = {beam: [beam_well(*each, beam, kind) for each in fields] for beam in beams}
        deepest = sorted(beams, key=lambda beam: -max(depth for depth, _ in wells[beam]))
        homes = _homes(point, kind, deepest)
        for beam in beams:
            if (
                beam not in homes
                and beam.path not in undeclared(schedule)
                and not any(holds for _, holds in wells[beam])
            ):
                found.append((kind, beam))
    return found


def beam_well(setup: Setup, field: ForceField, beam: Slot, kind: int) -> tuple[float, bool]:
    """The beam's greatest depth across its axis, in J, and whether that is enough."""
    term = setup.uses[beam.key].term
    assert isinstance(term, Beam)
    particle = list(setup.particles.values())[kind]
    path = beam.joint or beam.path
    question = "climb", path, np.array([*term.axes, term.focus]).tobytes(), term.wavelength, field.identity
    climb = field.probe.reused(question, field.probe.evaluator.dark_rows, lambda: _climb(field, term, path))
    depth = float(climb.max())
    if depth <= 0:
        return 0.0, False
    if len(field.equivalents) < len(field.probe.evaluator.having["respond"]):  # There is no telling how cold it gets.
        return depth, True
    focus = field.spread(np.array([term.focus]), 1)
    reading = field.read(focus)
    damping, noise = (reading.total(name).mean(axis=0)[0] for name in ("damping", "noise"))
    heating = noise / (4 * particle.mass)
    steady = np.divide(heating, damping, out=np.full(3, np.inf), where=damping > 0).min()
    period = math.tau * _DISTANCES[np.argmax(climb > depth / 2)] / math.sqrt(2 * depth / particle.mass)
    from_the_start = si.BOLTZMANN * particle.t_com + heating.min() * period
    return depth, bool(depth >= min(si.BOLTZMANN * setup.gas.temperature, steady, from_the_start))


def _climb(field: ForceField, term: Beam, path: str) -> np.ndarray:
    """The most energy that it takes to reach each of the distances from the beam's axis, at any phase."""
    across, other, along = np.array(term.axes)
    rays = np.array([across, -across, other, -other])
    origins = term.focus + np.outer(_ALONG, along) * term.wavelength
    places = origins[:, None] + np.multiply.outer(_DISTANCES, rays)[:, None]  # (distance, origin, ray, axis)
    # One phase stands for all if the light is steady, whatever a Paul trap does.
    harmonics = int(any(kind == DRIVE for slot in field.probe.evaluator.optical for _, kind in slot.shape))
    force = field.of_beam(path, field.spread(places[..., None, :], harmonics))[..., 0, :]
    inward = -np.nan_to_num(np.einsum("dorta,ra->dort", force, rays))
    steps = np.diff(_DISTANCES).reshape(-1, 1, 1, 1)
    energy = np.cumsum(np.concatenate([0 * inward[:1], (inward[1:] + inward[:-1]) / 2 * steps]), axis=0)
    return (energy - np.minimum.accumulate(energy, axis=0)).max(axis=(1, 2, 3))


def _homes(point: Point, kind: int, deepest: list[Slot]) -> list[Slot]:
    """The beams that the copies of one kind start in, where no other trap or deeper beam is."""
    probe, rows = point.before[1], point.schedule.rows
    starts = point.positions[point.kinds == kind]

    def held(by: list[Slot]) -> np.ndarray:
        constants = probe.constants.copy()
        for beam in deepest:
            constants[:, rows[f"trap__{beam.name}"]] = beam in by
        trial: Probe = attrs.evolve(probe, constants=constants)
        return trial.read(0.0, starts[:, None], np.zeros(3), 300.0, [kind]).held

    homes: list[Slot] = []
    for beam in deepest:
        if (held([beam]) & ~held(homes)).any():
            homes.append(beam)
    return homes
