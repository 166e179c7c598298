"""One point of a design, ready to give its spectrum: its equations, its coherent lines and what they leave out."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from levframe.engine.cautions import VOID
from levframe.engine.linearise import ForceField, Joint, Orbit, TooLarge, normal_modes
from levframe.engine.linearise.answers import answers_for_itself, frequency_responses
from levframe.engine.linearise.depth import anharmonicity
from levframe.engine.linearise.noise import shaken
from levframe.engine.linearise.orbit import orbit_from, refine
from levframe.engine.linearise.resonances import Lines, lines_of, scan_for_stability
from levframe.engine.linearise.series import Series
from levframe.engine.linearise.spectrum import Equations, Loop, Strobe, from_time_zero
from levframe.engine.schedule import Slot
from levframe.engine.schedule.use import Use
from levframe.forecast import Findings, loops
from levframe.forecast.settling import axes_text
from levframe.plugin import Caution

from ..amounts import amount
from ..prediction import BROADENING
from .welch_mean import folded

_ROUNDING = 1e-6  # A force this far off a spring's is a spring, differentiated numerically.
_ALIASED = 0.05  # What the images of a sampled loop may change without a word.
_STILL = 1e-9  # Of the size of the orbit: a smaller amplitude is rounding.


class Unstable(Exception):
    """There is no steady spectrum. The text says why."""


class Detector(NamedTuple):
    path: str
    member: int
    """The particle, among those that are solved together."""
    loop: Loop
    signal: str | None
    """The name of its reading in a result."""
    sample_rate: float | None


def assemblies(found: Findings) -> Iterator[tuple[list[list[int]], "SmallMotion"]]:
    """Each set of particles that move together, with the numbers of the particles that each member stands for."""
    for particle in found.particles:
        if particle["growth_rate"] is None and particle["stable"] is None:
            raise TooLarge("; ".join(found.skipped))
        if particle["growth_rate"] is None:
            raise Unstable(f"no equilibrium holds {particle['name']}")
    if found.field.paired:
        everyone = list(range(len(found.names)))
        yield [[index] for index in everyone], SmallMotion(found, found.field, everyone)
        return
    alike: dict[Any, list[int]] = {}
    for index, (kind, particle) in enumerate(zip(found.point.kinds, found.particles, strict=True)):
        place = np.array(particle["equilibrium"], dtype=float).round(12) + 0.0
        alike.setdefault((kind, place.tobytes()), []).append(index)
    for copies in alike.values():
        yield [copies], SmallMotion(found, found.field.alone(copies[:1]), copies[:1])


class SmallMotion:
    """Of particles that move together. Unlike the report, it has each loop's own response, where the loop gives one."""

    def __init__(self, found: Findings, field: ForceField, indices: list[int]) -> None:
        self._found, self._particles = found, [found.particles[index] for index in indices]
        self._joint = Joint(self._orbit(field, found.point.positions[indices]))
        self._field = field = self._joint.orbit.field
        self.detectors: list[Detector] = []
        self.exact: set[str] = set()
        """The paths of the loops that gave their response."""
        self._replaced = np.zeros((2, 3 * len(indices)))
        for slot in field.probe.schedule.having("respond"):
            self._add_loop(slot)
        self._whole = Equations.of(self._joint, [each.loop for each in self.detectors], self._replaced)
        self.unsettled = np.zeros(3 * len(indices), dtype=bool)
        """The coordinates that nothing damps or confines."""
        self._blocks = [each for each in self._whole.blocks() if self._settles(*each)]

    def _orbit(self, field: ForceField, start: np.ndarray) -> Orbit:
        """The report's: with the drives that it could afford, and at the steady internal temperatures."""
        try:
            orbit = orbit_from(self._found.point, field, start)
            if orbit is None or not orbit.floquet:
                raise Unstable("no equilibrium holds the particles")
        except TooLarge:
            if not field.cycle.tones:
                raise
            return self._orbit(attrs.evolve(field, cycle=field.cycle.shortened()), start)
        steady = np.array([each["steady_t_int"] for each in self._particles], dtype=float)
        warmed = np.where(np.isfinite(steady) & (steady > 0), steady, orbit.field.t_int)
        return refine(attrs.evolve(orbit.field, t_int=warmed), orbit.position) or orbit

    def _add_loop(self, slot: Slot) -> None:
        use, field, dt = self._found.setup.uses[slot.key], self._field, self._found.dt
        names = [self._found.kinds[kind] for kind in field.probe.kinds]
        if not answers_for_itself(slot.model, "frequency_response"):
            return
        responses = {name: frequency_responses(use, name, dt, np.ones(1)) for name in use.settings}
        if None in responses.values():
            return
        self.exact.add(slot.path)
        if slot.path in field.equivalents:
            self._replaced += np.array(field.equivalents[slot.path])[:, field.probe.kinds].reshape(2, -1)
        for member, name in enumerate(names):
            for number, response in enumerate(responses.get(name) or ()):
                axis = np.kron(np.arange(len(names)) == member, response.axis)
                gain = functools.partial(_gain, use, name, dt, number, field.mass[member])
                features = tuple(rate / math.tau for rate in use.ask("rates", name)[name])
                signal = response.signal and f"{slot.path.replace('.', '_')}_{response.signal}"
                loop = Loop(axis, gain, response.noise, features)
                self.detectors.append(Detector(slot.path, member, loop, signal, response.sample_rate))

    def _settles(self, own: np.ndarray, equations: Equations) -> bool:
        """Raises Unstable if it grows. The report knows that, unless a loop takes part."""
        growth = float(np.concatenate([each["growth_rate"] for each in self._particles])[own].max())
        where = self._where(own)
        if equations.loops:
            scan = scan_for_stability(equations)
            if scan.growing > 2 * scan.undamped:
                paths = dict.fromkeys(each.path for each in self.detectors if each.loop.axis[own].any())
                hint = ", although the report's plain damping would hold it: lower the gain or the delay" * (
                    growth <= 0
                )
                raise Unstable(f"{where} is unstable with the filter and the delay of {', '.join(paths)}{hint}")
            growth = 0.0 if scan.undamped else -1.0
        if growth > 0:
            raise Unstable(f"{where} is unstable: it grows e-fold in {amount(1 / growth, 's', 3)}")
        self.unsettled[own] = growth == 0
        return bool(growth < 0)

    def _where(self, coordinates: np.ndarray) -> str:
        names = dict.fromkeys(self._particles[each // 3]["name"].partition(".")[0] for each in coordinates)
        return f"the motion of {' and '.join(names)} along {axes_text(np.isin(range(3), coordinates % 3))}"

    @functools.cached_property
    def _parts(self) -> list[tuple[np.ndarray, np.ndarray, Equations]]:
        """Coordinates, the matrix that takes a part's unknowns to them, and that part."""
        return [
            (own, shapes[np.searchsorted(block.places, own)], part)
            for own, block in self._blocks
            for shapes, part in block.independent()
        ]

    @functools.cached_property
    def lines(self) -> Lines:
        return Lines.joined([lines_of(part) for _, _, part in self._parts])

    @property
    def fastest(self) -> float:
        """The highest frequency, or rate of damping over 2π, of the motion."""
        return float(max(self._joint.system.rate.max() / math.tau, *(block.drive for _, block in self._blocks), 0.0))

    def position(self, frequency: np.ndarray, strobe: Strobe | None = None) -> np.ndarray:
        """The spectra, of shape (frequency, particle, axis)."""
        found = np.tile(np.where(self.unsettled, np.nan, 0.0), (len(frequency), 1))
        for own, shapes, part in self._parts:
            if len(part.places) == 1:
                found[:, own] += part.density(frequency, np.ones((1, 1)), strobe) * shapes[:, 0] ** 2
            else:
                found[:, own] += part.density(frequency, shapes, strobe)
        return found.reshape(len(frequency), -1, 3)

    def reading(self, detector: Detector, frequency: np.ndarray) -> np.ndarray:
        """The spectrum of what a loop sees, which it holds from one sample to the next."""
        hold = np.sinc(frequency / (detector.sample_rate or math.inf)) ** 2
        for own, block in self._blocks:
            if detector.loop.axis[own].any():
                loop = next(each for each in block.loops if each.gain is detector.loop.gain)
                return hold * block.reading(folded(frequency, detector.sample_rate), loop)
        return np.full(len(frequency), np.nan)

    @functools.cached_property
    def coherent(self) -> dict[float, np.ndarray]:
        """By frequency, the complex amplitudes of the motion without noise, of shape (particle, axis)."""
        orbit, count = self._joint.orbit, len(self.unsettled)
        found: dict[float, np.ndarray] = {}

        def add(frequency: float, places: Any, amplitude: np.ndarray) -> None:
            line = found.setdefault(float(f"{abs(frequency):.12g}"), np.zeros(count, dtype=complex))
            line[places] += amplitude if frequency > 0 else amplitude.conj()

        for frequency, (position, _) in self._harmonics(orbit.series):
            add(frequency, slice(None), position.ravel())
        for frequency, push in self._pushes_beyond_the_orbit():
            for own, block in self._blocks:
                if push[block.places].any():
                    for each, amplitude in zip(*block.driven(frequency, push[block.places]), strict=True):
                        add(each, own, amplitude[np.searchsorted(block.places, own)])
        found.pop(0.0, None)
        least = _STILL * max([abs(orbit.position).max(), 1e-7, *(abs(each).max() for each in found.values())])
        return {
            frequency: (line * (abs(line) > least)).reshape(-1, 3)
            for frequency, line in sorted(found.items())
            if abs(line).max() > least
        }

    def _harmonics(self, series: Series) -> Iterator[tuple[float, np.ndarray]]:
        coefficients = from_time_zero(self._field, series).coefficients
        return zip(series.harmonics[1:] * self._field.frequency, coefficients[1:], strict=True)

    def _pushes_beyond_the_orbit(self) -> Iterator[tuple[float, np.ndarray]]:
        """What the report's orbit lacks: real loops, variables that follow it, and tones that share no period."""
        orbit, field, coupling, count = self._joint.orbit, self._field, self._joint.coupling, len(self.unsettled)
        extra = len(coupling.entries)
        if self.exact:
            for frequency, both in self._harmonics(orbit.series):
                position, velocity = both.reshape(2, -1)
                push = self._replaced[0] * velocity
                for loop in (each.loop for each in self.detectors):
                    push = push + loop.axis * (loop.axis @ position) * loop.at(np.array([frequency]))
                yield frequency, np.pad(push, (0, extra))
        if coupling.slots and coupling.acts_back:
            yield from self._harmonics(Series.through(coupling.push[:, count:]))
        for tone, force in field.pushes(orbit.centre) if field.cycle.left_out else ():
            if any(tone is each for each in field.cycle.left_out):
                yield tone.frequency, np.pad((force / field.mass[:, None]).ravel(), (0, extra))

    def superseded(self) -> list[str]:
        """The report's warnings about what the spectrum has in full: real loops, and tones that only push."""
        found = self._found
        said = [*found.point.warnings(found.dt), *loops.doubts(found.setup, self._field, self._joint.modes, found.dt)]
        stale = [each for each in said if each.partition(": ")[0] in self.exact]
        tones = tuple(f"{', '.join(each.paths)}: " for each in self._field.cycle.left_out if not each.parametric)
        stale += (each for each in found.warnings if each.startswith(tones) and "its drive" in each)
        return stale + [each for each in found.warnings if "unstable along" in each]

    def warnings(self) -> Iterator[str]:
        if self.unsettled.any():
            where = self._where(np.flatnonzero(self.unsettled))
            yield Caution(f"nothing damps or confines {where}, so it has no steady spectrum and is NaN", VOID)
        for path in self._field.equivalents.keys() - self.exact:
            yield (
                f"{path}: it has no `frequency_response`, so the spectrum takes it as plain damping and white noise. "
                "The area of its line is the report's, but the shape may differ in a run"
            )
        yield from self._sampling()
        yield from self._broadening()

    def _sampling(self) -> Iterator[str]:
        """A sampled loop also pushes at the images of a line, and takes a sideband for the line that it aliases to."""
        for detector in (each for each in self.detectors if each.sample_rate):
            rate, touched = detector.sample_rate or 0.0, np.flatnonzero(detector.loop.axis)
            lines = Lines.joined([lines_of(part) for own, _, part in self._parts if np.isin(own, touched).any()])
            if not lines.centres.size:
                continue
            main = lines.shares.argmax()
            centre, width = lines.centres[main], lines.half_widths[main]
            image = (centre / (rate - centre)) ** 2 if centre < rate / 2 else 1.0
            mistaken = (lines.centres > rate / 2) & (abs(folded(lines.centres, rate) - centre) < 3 * width)
            sidebands = lines.shares[mistaken & (lines.half_widths == width)] / lines.shares[main]
            size = min(max(image, 2 * np.sqrt(sidebands).sum()), 1.0)
            if size > _ALIASED:
                yield Caution(
                    f"{detector.path}: the spectrum leaves out what sampling at {amount(rate, 'Hz')} aliases, which "
                    f"may change it by {size:.0%} at a line or at its image. Change `sample_rate`, or trust a run",
                    size,
                )

    def _broadening(self) -> Iterator[str]:
        """A frequency that wanders beyond its line's width gives a wider and lower line than a linear model has."""
        modes, coupling = self._joint.modes, self._joint.coupling
        decay = -modes.floquet.of_modes(modes.floquet.exponents.real).ravel()[modes.order]
        width = np.where((decay > 0) & (modes.frequencies > 0), decay / math.pi, np.nan)
        causes = [("the force is not quite a spring's", 3 / 8 * self._anharmonicity() * modes.frequencies)]
        sizes = np.sqrt(np.maximum(coupling.covariance().diagonal(), 0.0))
        for index, entry in enumerate(coupling.entries) if not (coupling.slots and coupling.acts_back) else ():
            up, down = (normal_modes(shaken(coupling, index, sign * sizes[index]).floquet) for sign in (1, -1))
            shift = abs(up.frequencies - down.frequencies) / 2
            shift *= shift > _ROUNDING * 1e-3 * modes.frequencies
            # Noise that is faster than the shift it makes averages out.
            memory = 1 / max(abs(coupling.relaxation[index, index]), 1e-300)
            causes.append((f"{entry.slot.path} shakes the stiffness", shift * np.minimum(math.tau * shift * memory, 1)))
        for cause, spread in causes:
            ratio = np.nan_to_num(spread / width)
            if ratio.max() > BROADENING:
                mode = ratio.argmax()
                yield Caution(
                    f"{cause}, which spreads the line at {amount(modes.frequencies[mode], 'Hz')} by roughly "
                    f"{amount(spread[mode], 'Hz', 1)}, beside a width of {amount(width[mode], 'Hz', 2)}. The spectrum "
                    "leaves that out: a run with baoab has a wider and lower line of about the same area",
                    min(ratio.max(), 1.0),
                )

    def _anharmonicity(self) -> float:
        """The share by which the forces are off a spring's at the thermal amplitude."""
        centre, shares = self._joint.orbit.centre, [0.0]
        for member, particle in enumerate(self._particles):
            if particle["rms_displacement"] is None:
                continue
            variance = np.nan_to_num(particle["rms_displacement"]) ** 2
            shares.append(anharmonicity(self._field.alone([member]), centre[member], variance))
            if self._field.has_pair_force and len(centre) > 1:
                shares.append(2 * variance.max() / np.sort(((centre - centre[member]) ** 2).sum(axis=1))[1])
        return max(shares) * (max(shares) > _ROUNDING)


def _gain(use: Use, name: str, dt: float, number: int, mass: float, frequency: np.ndarray) -> np.ndarray:
    response = (frequency_responses(use, name, dt, frequency) or [])[number]
    latency = use.ask("latency", name, dt=dt)[name]
    return response.gain / mass * np.exp(-1j * math.tau * frequency * latency)
