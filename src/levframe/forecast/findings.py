"""The report on one sweep point, or on a scenario without a sweep."""

import functools
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from levframe.engine.cautions import VOID, reworded
from levframe.engine.linearise import UNSOLVED, ForceField, Joint, Orbit, TooLarge, steady_state
from levframe.engine.linearise.coupling import obstacle
from levframe.engine.linearise.cycle import MOST_CYCLES, undeclared
from levframe.engine.linearise.heat import HOTTEST, steady_t_int
from levframe.engine.linearise.orbit import is_one_way, orbit_from, refine
from levframe.engine.linearise.route import position_at
from levframe.engine.plan.start import given_start, start_of
from levframe.engine.plan.tuning import tuned_point
from levframe.engine.point import ANY_STEP, Point
from levframe.plugin import Caution, Forecast, InputError, Setting

from . import heat, loops, motion, variables
from .doubts import doubts, forecast_of, unprinted
from .fates import trap_fails
from .quantum import beyond_the_limit
from .results import Results
from .settling import HeatFlow, Relaxation
from .swirl import Swirl, has_curl, swirl_of

MOST_SEPARATE = 32  # Of more particles that do not interact, one copy of each kind stands for the rest.
PARTICLE_KEYS = (
    "name", "mass", "heat_capacity", "gas_damping", "knudsen", "drive_frequency", "mathieu_a", "mathieu_q", "stable",
    "growth_rate", "equilibrium", "micromotion", "frequencies", "depth", "damping", "t_kin", "t_secular", "phonons",
    "rms_displacement", "heating", "steady_t_int", "heat", "starting_heat", "mean_fluorescence_wavelength",
    "cooling_efficiency", "lowest_t_int", "intensity", "occupation", "least_damping", "least_pressure",
)  # fmt: skip
_NOTICED = 0.05  # The share by which an amplitude must grow in a stage that passes.
_IN_A_RUN = ". A run has it in full, but `inspect` and the other warnings may be off"
_NEED_NEIGHBOURS = (
    "growth_rate", "equilibrium", "micromotion", "t_kin", "t_secular", "phonons", "occupation", "rms_displacement",
    "least_damping", "least_pressure",
)  # fmt: skip


class Findings:
    """`particles` has a table for each particle. `modes` has rows of frequency, temperature and phonon number."""

    def __init__(self, point: Point, dt: float, stage: int = 0, judged: bool = True) -> None:
        """`stage` is the number of a setup of the point. Unless `judged`, most warnings are left out, for speed."""
        self._judged = judged
        self.point, self.setup, self.time = point, point.setups[stage], point.times[stage]
        self.names = point.scenario.particle_names()
        self.kinds = list(self.setup.particles)
        self.field = ForceField.at(point, self.setup, point.probes[stage], dt)
        self.dt = dt
        self._positions = position_at(point, self.time)
        self.start = start_of(point, dt) if judged else given_start(point)
        self.heat_flows: dict[int, HeatFlow] = {}
        self.relaxations: dict[int, Relaxation] = {}
        """Both by the number of the particle."""
        self.unheld: list[int] = []
        """The kinds of particle that the thermal integrator holds still, although their trap does not."""
        self.doubts: list[str] = []
        """Those of the warnings that are worth giving for a later stage: physics left out, and instability."""
        self.limits: list[str] = []
        """Those that are worth giving even for a stage that passes: of loops and of swirl."""
        self._lasting = _lasting(point, stage)
        self._unprinted: dict[int, dict[str, Any]] = {}
        """What a `Forecast` has and the report does not, by the number of the particle."""
        self._results = Results(self.setup, point.schedule, dt)
        self.warnings = list(self._caveats())
        self.warnings += self.start.warnings
        self.skipped: list[str] = []
        self.left_out: dict[str, str] = {}
        """The terms whose variables have no part in these findings, by path, each with the reason."""
        self._included: set[str] = set()
        self.modes: list[np.ndarray] | None = []
        self.first = np.searchsorted(point.kinds, np.arange(len(self.kinds)))
        if not point.integrator.moves:
            found = self._held_still()
        else:
            found = self._together() if self.field.paired else self._separately()
        for slot in point.schedule.dynamics:
            if slot.path not in self._included and not (slot.is_noise and not point.integrator.moves):
                self.left_out.setdefault(slot.path, obstacle(point.schedule, slot) or "no motion is analysed with it")
            if getattr(slot.model, "reports_itself", False):
                self.left_out.pop(slot.path, None)
        given = [self._given(name) for name in self.kinds]
        self.particles = [
            dict.fromkeys(PARTICLE_KEYS) | {"name": name} | given[kind] | each
            for name, kind, each in zip(self.names, point.kinds, found, strict=True)
        ]
        self._duration = max(point.scenario.run.duration - self.time, 0.0) if stage else math.inf
        if self._results.wanted:
            self._add_results(found)
        if judged:
            self._judge()

    def _forecast(self, index: int) -> Forecast:
        paired, amplified = self.field.paired, is_one_way(self.point.schedule)
        return attrs.evolve(
            forecast_of(self.particles[index], self._positions[index], self._duration, paired, amplified),
            run_duration=self.point.scenario.run.duration,
            others=functools.partial(self._others, index),
            **self._unprinted.get(index, {}),
        )

    def _others(self, index: int) -> Iterator[tuple[str, Setting, Forecast]]:
        settings = [self.setup.setting(name) for name in self.kinds]
        for other, kind in enumerate(self.point.kinds):
            if other != index:
                yield self.names[other], settings[kind], self._forecast(other)

    def _add_results(self, found: list[dict[str, Any]]) -> None:
        """Copies that share one table of findings share the answers too."""
        answers: dict[int, tuple[dict[str, Any], np.ndarray]] = {}
        for index, (kind, table) in enumerate(zip(self.point.kinds, found, strict=True)):
            if id(table) not in answers:
                name, forecast = self.kinds[kind], self._forecast(index)
                answers[id(table)] = self._results.values(name, forecast), self._results.modes(name, forecast)
            values, modes = answers[id(table)]
            self.particles[index] |= values
            if self.modes:
                self.modes.append(modes)
        if self.modes:
            firsts = {name: self._forecast(index) for name, index in zip(self.kinds, self.first, strict=True)}
            self.modes.append(self._results.shared_modes(firsts))
        self.skipped += self._results.skipped

    def _judge(self) -> None:
        point, dt = self.point, self.dt
        steady = np.array([each["steady_t_int"] for each in self.particles])
        for index in np.flatnonzero(np.isinf(steady)).tolist():
            self._warn(index, f"nothing balances its heating below {HOTTEST:g} K", VOID)
        steady = np.where(np.isfinite(steady) & (steady > 0), steady, self.field.t_int)
        self.warnings += point.warnings(dt, np.array([self.start.t_int, steady]))
        for name, index in zip(self.kinds, self.first, strict=True):
            self.doubts += doubts(self.setup, point.schedule, name, self._forecast(index), dt)
        for index, more in self._unprinted.items():
            name, recoil = self.kinds[point.kinds[index]], np.array(more["recoil_noise"])
            self.limits += beyond_the_limit(self.setup, name, self.particles[index], recoil, dt, self._lasting)
        self.doubts += (message for message in self.limits if message not in self.warnings)
        self.warnings += self.doubts
        self.doubts += (message for message in self.warnings if "unstable along" in message)

    def summary(self) -> dict[str, Any]:
        verdicts = [each["stable"] for each in self.particles]
        table = np.concatenate(self.modes) if self.modes else np.full((1, 3), np.nan)
        frequencies, temperatures, phonons = table[np.argsort(table[:, 0], kind="stable")].T
        real = ~np.isnan(frequencies)
        return {
            "stable": False if False in verdicts else None if None in verdicts else True,
            "modes": frequencies[real] if frequencies[real].any() else None,
            "mode_temperatures": temperatures[real] if frequencies[real].any() else None,
            "mode_phonons": phonons[real] if frequencies[real].any() else None,
            "least_damping": self._greatest("least_damping"),
            "least_pressure": self._greatest("least_pressure"),
            "particles": self.particles,
            "reported": self._results.added or None,
        }

    def _greatest(self, key: str) -> float:
        return float(np.fmax.reduce([each[key] or math.nan for each in self.particles]))

    def _warn(self, index: int, message: str, size: float | None = None) -> None:
        message = message if size is None else Caution(message, size)
        self.warnings.append(reworded(message, f"particles.{self.kinds[self.point.kinds[index]]}: "))

    def _caveats(self) -> Iterator[str]:
        point, field = self.point, self.field
        for path in undeclared(point.schedule):
            text = f"{path}: it reads the time without declaring a Drive, so the report takes it as it is at t = 0"
            yield Caution(text, VOID)
        for tone in field.cycle.left_out:
            yield (
                f"{', '.join(tone.paths)}: its drive at {tone.frequency:g} Hz shares no period of up to {MOST_CYCLES} "
                f"cycles with the one at {field.cycle.tones[0].frequency:g} Hz, so the report leaves it out"
            )
        for slot in point.schedule.having("respond"):
            if slot.path not in field.equivalents:
                yield f"{slot.path}: it amounts to no plain damping and noise, so the report leaves it out{_IN_A_RUN}"
        for slot in point.schedule.having("damping"):
            if not point.is_slow(slot, ["damping"]):
                text = "its damping depends on the motion, and the report takes it at the equilibrium"
                yield f"{slot.path}: {text}{_IN_A_RUN}"

    def _given(self, name: str) -> dict[str, Any]:
        particle = self.setup.particles[name]
        knudsen = self.setup.gas.knudsen(particle.radius)
        own = {"mass": particle.mass, "heat_capacity": particle.heat_capacity, "knudsen": knudsen}
        return own | heat.fluorescence(self.setup, name)

    def _representatives(self) -> np.ndarray:
        """For each particle, the one that is analysed in its place."""
        if len(self.names) <= max(MOST_SEPARATE, len(self.kinds)):
            return np.arange(len(self.names))
        self.skipped.append("the copies of a particle: the first stands for them all")
        return self.first[self.point.kinds]

    def _held_still(self) -> list[dict[str, Any]]:
        self.modes = None
        self.skipped.append('the motion: run.integrator is "thermal", so each particle stays at its position')
        free, stands = self._set_free(), self._representatives()
        found = {}
        for index in set(stands.tolist()):
            field, place = ForceField.of(free, ANY_STEP).alone([index]), self.point.positions[[index]]
            found[index] = self._at_rest(field, place)
            self.heat_flows[index] = held = HeatFlow(field, field.spread(place, 8), found[index]["steady_t_int"])
            kind = int(self.point.kinds[index])
            if not self._judged:
                continue
            if index in self.first and trap_fails(free, field, place):
                self.unheld.append(kind)
                text = f'"thermal" holds {self.kinds[kind]} still, but its trap would lose it: use "baoab" to see that'
                self.warnings.append(Caution(f"run.integrator: {text}", VOID))
            elif index in self.first and field.probe.schedule.having("intensity"):
                self.warnings += heat.if_it_moved(free, held, self.kinds[kind])
        return [found[index] for index in stands]

    def _set_free(self) -> Point:
        """With the baths and the forces, which the thermal integrator's schedule lacks."""
        scenario = self.setup.scenario
        run = attrs.evolve(scenario.run, integrator="baoab", dt=None)
        moving = attrs.evolve(scenario, run=run, protocol=(), feedback={}, forces=dict.fromkeys(scenario.forces))
        for feedback in (scenario.feedback, {}):
            with suppress(InputError):  # The forces need not be complete, since the run does without them.
                return tuned_point(attrs.evolve(moving, forces=scenario.forces, feedback=feedback), self.point.pool)
        return Point(moving, self.point.pool)

    def _at_rest(self, field: ForceField, place: np.ndarray) -> dict[str, Any]:
        position = field.spread(place, 8)
        found = heat.heat_budget(field, position, steady := steady_t_int(field, position))
        return found | motion.heating_budgets(_warmed(field, [steady]), position, 0 * position)[0]

    def _separately(self) -> list[dict[str, Any]]:
        stands, found = self._representatives(), {}
        for index in dict.fromkeys(stands.tolist()):
            found[index] = self._alone(index, self._positions[[index]])
            if self.modes:
                self.modes[-1] = np.tile(self.modes[-1], ((stands == index).sum(), 1))
        return [found[index] for index in stands]

    def _alone(self, index: int, start: np.ndarray) -> dict[str, Any]:
        field = self.field.alone([index])
        orbit = self._orbit(field, start)
        if orbit:
            return self._linearised(orbit, [index])[0]
        outside = not field.held(start[None])[0]
        self._warn(
            index, "it starts outside every trap" if outside else "no trap holds it: it has no equilibrium", VOID
        )
        self.modes = None
        position = field.spread(start, 8)
        found = {key: values[0] for key, values in motion.mathieu(field, position, 0 * position).items()}
        return found | self._at_rest(field, start) | {"stable": False}

    def _together(self) -> list[dict[str, Any]]:
        verdict = None
        try:
            orbit = self._orbit(self.field, self._positions)
            if orbit:
                return self._linearised(orbit, list(range(len(self.names))))
            self.warnings.append(
                Caution("particles: no equilibrium holds them all, so each is described as if alone", VOID)
            )
            verdict = False
        except TooLarge as error:
            self.skipped.append(f"the equilibrium and the modes: {error}. Each particle is described as if alone")
        self.modes, found = None, []
        for index, particle in zip(self.first, self.setup.particles.values(), strict=True):
            alone = self._alone(index, np.array([particle.position], dtype=float))
            found.append(alone | dict.fromkeys(_NEED_NEIGHBOURS) | {"stable": alone["stable"] and verdict})
        return [found[kind] for kind in self.point.kinds]

    def _orbit(self, field: ForceField, start: np.ndarray) -> Orbit | None:
        """With as many of the drives as can be afforded."""
        try:
            orbit = orbit_from(self.point, field, start)
            return orbit if orbit is None or orbit.floquet else None
        except TooLarge as error:
            if len(field.cycle.tones) <= field.paired:
                raise
            tone = field.cycle.tones[-1]
            self.warnings.append(f"{', '.join(tone.paths)}: the report leaves out its drive, because {error}")
            return self._orbit(attrs.evolve(field, cycle=field.cycle.shortened()), start)

    def _swirl(self, joint: Joint) -> Swirl:
        if not has_curl(joint.orbit.jacobians[0]):
            return Swirl()
        try:
            return swirl_of(self.point, self.setup, joint)
        except (InputError, *UNSOLVED) as error:
            self.skipped.append(f"the least damping and pressure: {error}")
            return Swirl()

    def _follow_heat(self, index: int, at_rest: HeatFlow, variance: np.ndarray) -> None:
        self.heat_flows[index] = moving = heat.in_motion(at_rest, variance)
        if moving is not at_rest:
            for message in heat.dimmed(at_rest, moving):
                self._warn(index, message)

    def _linearised(self, orbit: Orbit, indices: list[int]) -> list[dict[str, Any]]:
        if orbit.buckled and len(indices) == 1:
            self._warn(indices[0], "it is unstable as it starts, on a hilltop, and may settle on either side")
        elif orbit.buckled:
            self.warnings.append("particles: they are unstable as they start, and settle in another arrangement")
        cold = [(orbit.field.alone([n]), orbit.position[:, [n]]) for n in range(len(indices))]
        t_int = [steady_t_int(*each) for each in cold]
        if orbit.field.probe.schedule.reads(("force", "pair_force", "damping", "noise"), ["t_int"]):
            orbit = refine(_warmed(orbit.field, t_int), orbit.position) or orbit
        joint = Joint(orbit)
        if joint.orbit is not orbit:  # The variables have settled elsewhere than they began.
            orbit = joint.orbit
            cold = [(_cooled(orbit.field.alone([n]), cold[n][0]), orbit.position[:, [n]]) for n in range(len(indices))]
            t_int = [steady_t_int(*each) for each in cold]
        if joint.restless:
            return self._restless(joint, indices)
        modes = joint.modes
        self._included |= joint.sources.keys()
        self.left_out |= joint.left_out
        if self._judged:
            self.warnings += variables.too_large(joint)
            self.limits += loops.doubts(self.setup, orbit.field, modes, self.dt)
        arrays, table = motion.placement(joint), np.full((3, len(modes.frequencies)), np.nan)
        table[0] = modes.frequencies
        try:
            steady = steady_state(modes, joint.covariance())
            arrays |= motion.temperatures(orbit, steady)
            table[1:] = steady.mode_temperatures, steady.phonons
        except TooLarge as error:
            self.skipped.append(f"the temperature of the motion: {error}")
        if self.modes is not None:
            self.modes.append(table.T)
        found, budgets = [], motion.heating_budgets(orbit.field, orbit.position, orbit.velocity, modes)
        variables.add_to_budgets(budgets, joint)
        swirl = self._swirl(joint)
        if self._judged or self._results.wanted:
            self._unprinted |= dict(zip(indices, unprinted(joint), strict=True))
        if self._judged:
            flows = [HeatFlow(*cold[n], t_int[n]) for n in range(len(indices))]
            self._judge_motion(joint, indices, arrays, swirl, flows)
        for n in range(len(indices)):
            found.append(
                {key: values[n] for key, values in arrays.items()}
                | {"stable": bool(arrays["stable"][n])}
                | {"least_damping": swirl.least_damping, "least_pressure": swirl.least_pressure}
                | budgets[n]
                | heat.heat_budget(*cold[n], t_int[n])
            )
        return found

    def _restless(self, joint: Joint, indices: list[int]) -> list[dict[str, Any]]:
        self.left_out |= joint.left_out
        self.modes, orbit = None, joint.orbit
        text = "no equilibrium was found with it, so it is likely unstable: weaken the coupling, or try a short run"
        self.warnings += (Caution(f"{path}: {text}", VOID) for path in joint.left_out)
        return [
            self._at_rest(orbit.field.alone([n]), orbit.centre[[n]]) | {"stable": False} for n in range(len(indices))
        ]

    def _judge_motion(
        self, joint: Joint, indices: list[int], arrays: dict[str, Any], swirl: Swirl, flows: list[HeatFlow]
    ) -> None:
        orbit = joint.orbit
        if "t_kin" in arrays:
            self.relaxations |= motion.relaxations(self.point, self.start, orbit, indices, arrays)
        for n, index in enumerate(indices):
            for message in motion.verdicts(orbit, arrays, n, swirl.cause):
                self._warn(index, message)
                if swirl.growth * self._lasting > _NOTICED and swirl.cause in message:
                    self.limits.append(self.warnings[-1])
            if index in self.first and arrays["stable"][n]:
                self._follow_heat(index, flows[n], motion.variance(orbit, arrays, n, self.start.t_com[index]))


def _lasting(point: Point, stage: int) -> float:
    """How long a stage and the ramps on either side of it act. The report prints the first however long it takes."""
    if not stage:
        return math.inf
    time, end = point.times[stage], point.scenario.run.duration
    begin = time
    if point.shortest_ramp < math.inf:
        begin = max((event for event in point.events if event < time), default=time)
    return max(min([end, *(event for event in point.events if event > math.nextafter(time, math.inf))]) - begin, 0.0)


def _cooled(field: ForceField, start: ForceField) -> ForceField:
    return attrs.evolve(field, t_int=start.t_int)


def _warmed(field: ForceField, t_int: list[float]) -> ForceField:
    """At the steady internal temperatures, where there are any."""
    return attrs.evolve(field, t_int=np.where(np.isfinite(t_int) & (np.array(t_int) > 0), t_int, field.t_int))
