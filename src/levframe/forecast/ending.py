"""What the last state of a run tells: who is held, whether the step was fine enough, and whether it settled."""

import bisect
import math
from collections.abc import Iterator, Mapping

import numpy as np

from levframe.engine import Group, Plan
from levframe.engine.cautions import VOID, condensed, reworded
from levframe.engine.linearise import ForceField
from levframe.engine.linearise.blas import one_thread
from levframe.engine.plan.stage import protocol_stages
from levframe.engine.plan.timing import DAMPING, STEPS_PER_PERIOD, dividing
from levframe.engine.point.probe import Probe
from levframe.engine.schedule import MOTION
from levframe.plugin import Caution

from . import comparison
from .fates import fates
from .lookahead import Snapshot, looked_ahead, part_of
from .review import chosen_points, first_stage, last_stage
from .verdicts import at_their_own_values

COARSE = 0.45  # Force × dt over momentum, each at its peak. A spring with 20 steps in a period stays just below.
_MOST_HALVINGS = 7  # Of a set of particles whose variables differ. A sweep can afford fewer.
_HASTY = 0.05
_FEWEST_STEPS = 32  # Before them, a particle that starts at rest has had no time to gain speed.


class Ending:
    """`bound` and `lost_at` have the shape (system, particle)."""

    def __init__(
        self, plan: Plan, snapshots: Mapping[int, Snapshot], sample: int, t_kin: np.ndarray | None = None
    ) -> None:
        """`snapshots` are those of all systems of each group, by its number, at this sample.

        `t_kin` is the mean over the `printed_window`, of shape (system, particle, axis), if it was recorded.
        """
        self.bound = np.full((plan.systems, len(plan.particles)), np.nan)
        self.lost_at = self.bound.copy()
        self._plan, self._sample = plan, sample
        self._without_wells: set[int] = set()
        found: list[str] = []
        reviewed = set(chosen_points(plan))
        for number, group in enumerate(plan.groups):
            rows, step = snapshots[number], sample * group.every
            systems = (np.array(list(group.points))[:, None] * plan.replicas + np.arange(plan.replicas)).ravel()
            with one_thread(), np.errstate(all="ignore"):
                self.bound[systems] = bound = self._decide(group, systems, rows, step)
                self.lost_at[systems] = np.where(bound == 0, np.fmin(rows["escape_time"], step * group.dt), np.nan)
                for place, index in enumerate(group.points):
                    if index in reviewed:
                        own = slice(place * plan.replicas, (place + 1) * plan.replicas)
                        found += self._compared(index, part_of(rows, own), t_kin)
            found += _coarse_step(plan, group, rows, step)
            found += _hasty_variables(plan, group, rows)
        self.warnings = condensed([*found, *self._losses()])

    def _decide(self, group: Group, systems: np.ndarray, rows: Snapshot, step: int) -> np.ndarray:
        plan = self._plan
        failed = np.isfinite(np.fmin.reduce(rows["failure_time"], axis=1))
        if not plan.integrator.moves:
            bound = np.ones(rows["escape_time"].shape)  # They are held still, unless their own trap is known to fail.
            for index in set(chosen_points(plan)) & group.points.keys():
                found = first_stage(plan, index)
                for kind in found.unheld if found else ():
                    bound[np.ix_(systems // plan.replicas == index, plan.points[index].kinds == kind)] = np.nan
            return bound
        bound = self._judge(systems, rows, step)
        bound[failed[:, None] & np.isnan(rows["escape_time"])] = np.nan
        in_doubt = np.isnan(bound).any(axis=1) & ~failed & ~np.isin(systems // plan.replicas, list(self._without_wells))
        # What a protocol does after the end is no part of the run, nor is what variables go on to do.
        settled = group.timeline[-1].start <= step and all(slot.is_noise for slot in group.layout.schedule.dynamics)
        if in_doubt.any() and plan.integrator.has_kernel and settled:
            some = systems[in_doubt], part_of(rows, in_doubt), step, bound[in_doubt]
            bound[in_doubt] = looked_ahead(plan, group, *some, self._judge)
        return bound

    def _judge(self, systems: np.ndarray, rows: Snapshot, step: int) -> np.ndarray:
        """By the energy of the particles. The systems are in ascending order."""
        indices, firsts = np.unique(systems // self._plan.replicas, return_index=True)
        places = np.split(np.arange(systems.size), firsts[1:])
        found = [
            self._judge_point(int(index), part_of(rows, own), step) for index, own in zip(indices, places, strict=True)
        ]
        return np.concatenate(found)

    def _judge_point(self, index: int, rows: Snapshot, step: int) -> np.ndarray:
        point, group = self._plan.points[index], self._plan.group_of(index)
        stage = [each for each in protocol_stages(group, index) if each.start <= step][-1]
        setup = point.setups[bisect.bisect_right(point.times, (step + 0.5) * group.dt) - 1]
        state, wells = np.stack([rows[name] for name in (*MOTION, "escape_time")], axis=-1), []

        def judge(probe: Probe, replicas: np.ndarray) -> np.ndarray:
            own, field = state[replicas], ForceField.at(point, setup, probe, group.dt)
            bound, any_well = fates(point, field, step * group.dt, own[..., :3], own[..., 3:6], own[..., 6])
            wells.append(any_well)
            return bound

        halvings = max(_MOST_HALVINGS - len(self._plan.points).bit_length(), 2)
        bound = at_their_own_values(judge, stage.probe(step), rows, halvings)
        if not any(wells):
            self._without_wells.add(index)
        return bound

    def _compared(self, index: int, rows: Snapshot, t_kin: np.ndarray | None) -> Iterator[str]:
        plan, systems = self._plan, slice(index * self._plan.replicas, (index + 1) * self._plan.replicas)
        after_protocol = last_stage(plan, index)
        found = after_protocol or first_stage(plan, index)
        if found is None or found.left_out:
            return
        sound = (self.bound[systems] != 0) & np.isnan(rows["failure_time"])
        for kind, (name, first) in enumerate(zip(found.kinds, found.first.tolist(), strict=True)):
            kept, messages = sound & (found.point.kinds == kind), list[str]()
            if kept.any() and after_protocol and any(variable.name == "t_int" for variable in plan.variables):
                messages += comparison.internal(found, first, rows["t_int"][kept], self._sample * plan.interval)
            if kept.any() and t_kin is not None:
                messages += comparison.kinetic(plan, found, kind, t_kin[systems], kept)
            yield from (reworded(each, f"particles.{name}: ") for each in messages)

    def _losses(self) -> Iterator[str]:
        plan = self._plan
        for kind, name in enumerate(plan.scenario.particles):
            own = plan.points[0].kinds == kind
            bound, lost_at = self.bound[:, own], self.lost_at[:, own]
            lost, undecided = int((bound == 0).sum()), int(np.isnan(bound).sum())
            if lost:
                more = f"; a longer run would tell of {undecided:,} more" * bool(undecided)
                yield Caution(
                    f"particles.{name}: {lost:,} of {bound.size:,} were lost, the first by {np.nanmin(lost_at):.3g} s"
                    f"{more}. They stay in the result: `bound` marks them, to leave them out of a mean of your own",
                    VOID,
                )
            elif undecided and len(self._without_wells) < len(plan.points) and plan.integrator.moves:
                yield Caution(
                    f"particles.{name}: {undecided:,} of {bound.size:,} are not safely within a trap, and may "
                    "yet be lost: `bound` marks them as undecided. A longer run would tell",
                    undecided / bound.size,
                )


def _hasty_variables(plan: Plan, group: Group, rows: Snapshot) -> Iterator[str]:
    """The step was chosen for the rates at the start, and they may have grown."""
    for slot in group.layout.schedule.dynamics:
        pace = float(np.nan_to_num(rows.get(f"peak_pace__{slot.name}", 0.0)).max())
        if pace > _HASTY:
            what = "a step had" if slot.model.function("jump") else "a step crossed"
            share = f"{pace:.2g} jumps on average" if slot.model.function("jump") else f"{pace:.0%} of a key's span"
            advised = dividing(0.01 * group.dt / pace, plan.interval)
            yield Caution(
                f"{slot.path}: its variables became too fast for the step of {group.dt:.3g} s: {what} {share}, and "
                f'their error is of that order. Set run.dt = "{advised:.15g} s"',
                pace,
            )


def _coarse_step(plan: Plan, group: Group, rows: Snapshot, steps: int) -> Iterator[str]:
    """Whether any particle met a force that changed its momentum in too few steps."""
    if "peak_force" not in rows or steps < _FEWEST_STEPS:
        return
    # A protocol may change a mass. The greatest one raises no false alarm.
    mass = [np.max([probe.row("mass") for probe in point.probes], axis=0) for point in group.points.values()]
    with np.errstate(all="ignore"):
        rate = np.sqrt(rows["peak_force"] / rows["peak_speed"]) / np.repeat(mass, plan.replicas, axis=0)
    rate = np.where(np.isfinite(rate), rate - 2 * group.needs.rates[DAMPING], 0.0).max(axis=1)
    coarse = rate * group.dt > COARSE
    if coarse.any():
        paired = bool(group.layout.schedule.having("pair_force"))
        # A step that misses an encounter also understates how stiff it was.
        advised = dividing(math.tau / rate.max() / STEPS_PER_PERIOD / (2 if paired else 1), plan.interval)
        yield Caution(
            f"run.dt: in {coarse.sum():,} of {coarse.size:,} replicas a force was too sudden for the step of "
            f"{group.dt:.3g} s, as in {'a close encounter' if paired else 'a trap that stiffens'}, so their energy is "
            f'wrong. Set run.dt = "{advised:.15g} s"' + ", or soften the force between the particles" * paired,
            VOID if coarse.mean() > 0.1 else 1.0,
        )
