"""A scenario at one instant, with each term paired with the particles and beams that it acts on."""

import collections
import functools
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs

from levframe.plugin import Bath, Beam, Forecast, InputError, PairForce, Setting
from levframe.plugin.keys.errors import choices, under
from levframe.plugin.light import Superposition
from levframe.plugin.terms import Term
from levframe.scenario import Scenario, lookup
from levframe.scenario.lookup import for_particle

from ..integrator import integrator_of
from .sources import coherent_groups
from .use import Use, UseKey, with_companions

THERMAL_FAMILIES = ("beams", "heat", "radiation", "dynamics")
TRAP_FAMILIES = ("beams", "forces", "dynamics")
Foresee = Callable[[Scenario], Mapping[str, Forecast]]
"""From the scenario at one instant to what the terms that tune themselves are told, by the name of the particle."""


class Setup:
    """A scenario at one instant, with its defaults filled in and its terms paired with what they act on."""

    def __init__(self, scenario: Scenario, foresee: Foresee | None = None, bare: bool = False) -> None:
        """A `bare` setup has only the traps and the recoil of their light, which is what controllers are tuned to."""
        self.scenario, self._bare = scenario, bare
        self.particles = scenario.resolved_particles()
        with under("gas"):
            self.gas = scenario.gas.resolved()
        moves = integrator_of(scenario).moves
        self._terms = {path: term for path, term in scenario.terms() if moves or path.startswith(THERMAL_FAMILIES)}
        if bare:
            self._terms = {path: term for path, term in self._terms.items() if _is_of_the_trap(path, term)}
        self._beams = {path: term for path, term in self._terms.items() if isinstance(term, Beam)}
        self._groups = coherent_groups(self._beams)
        joints = {path: joint for joint, paths in self._groups.items() for path in paths}
        self._lights = [path for path in self._beams if path not in joints] + list(self._groups)
        plain = {name: self.setting(name) for name in self.particles}

        def settings(path: str) -> dict[str, Setting]:
            return {name: setting for name, setting in plain.items() if path in setting.terms}

        uses = [Use(path, None, beam, settings(path), joint=joints.get(path)) for path, beam in self._beams.items()]
        for joint, paths in self._groups.items():
            uses.append(Use(joint, None, Superposition.of([self._beams[path] for path in paths]), settings(joint)))
        others = [
            Use(path, None, term, settings(path)) for path, term in self._terms.items() if path not in self._beams
        ]
        numbers: collections.Counter[tuple[str, str | None]] = collections.Counter()
        for use in (each for whole in with_companions(others) for each in self._in_beams(whole)):
            uses.append(attrs.evolve(use, part=numbers[use.path, use.beam]) if numbers[use.path, use.beam] else use)
            numbers[use.path, use.beam] += 1
        self._forecasts = foresee(scenario) if foresee and any(use.term.needs_forecast for use in uses) else {}
        self.uses = {use.key: self._tuned(use) for use in uses}

    def changed_to(self, scenario: Scenario) -> "Setup":
        """With other values of some keys, of which the controllers' forecasts know nothing."""
        return Setup(scenario, lambda _: self._forecasts, self._bare)

    def _tuned(self, use: Use) -> Use:
        if not (self._forecasts and use.term.needs_forecast):
            return use
        tuned: dict[str, Term] = {}
        for name in use.settings:
            tuned |= use.ask("tuned_to_forecast", name, (self._forecasts[name],))
            if type(tuned[name]) is not type(use.term):
                raise InputError(use.path, "its `tuned_to_forecast` must return a term of its own class")
        return attrs.evolve(use, tuned=tuned)

    def _in_beams(self, use: Use) -> list[Use]:
        if use.term.per_beam:
            return [part for light in self._lights for part in self._parts(self._lit(use, light))]
        if use.term.only_beam is None:
            return [use]
        path = f"beams.{use.term.only_beam}"
        if path not in self._beams:
            known = choices(use.term.only_beam, [each.removeprefix("beams.") for each in self._beams])
            raise InputError(use.path, f"there is no [{path}]. {known if self._beams else 'The scenario has no beam'}")
        return [self._lit(use, next((joint for joint, paths in self._groups.items() if path in paths), path))]

    def _lit(self, use: Use, light: str) -> Use:
        reached = {name: each for name, each in use.settings.items() if light in each.terms}
        return Use(
            use.path,
            light,
            use.term,
            {name: attrs.evolve(each, beam=each.terms[light]) for name, each in reached.items()},
        )

    def _parts(self, whole: Use) -> list[Use]:
        """The uses of a `per_beam` term in one beam, or in the beams of one source."""
        members, lit = self._groups.get(whole.beam or "", ()), whole.settings
        found: dict[tuple[Any, str | None, int], Use] = {}
        for name, parts in whole.ask("beam_parts").items():
            listed = []
            for term, beam in parts:
                member = next((each for each in members if self._beams[each] is beam), None)
                listed.append((type(term), member))
                key = *listed[-1], listed.count(listed[-1])
                use = found.setdefault(key, Use(whole.path, whole.beam, term, {}, member=member))
                use.settings[name] = attrs.evolve(lit[name], beam=beam) if member else lit[name]
        return list(found.values())

    def setting(self, name: str) -> Setting:
        """That of one kind of particle, for a term that serves no one beam."""
        terms = {path: term for path, term in self._terms.items() if _acts(term, name)}
        for joint, paths in self._groups.items():
            members = [terms[path] for path in paths if path in terms]
            if members:
                terms[joint] = Superposition.of(members)
        beams: Any = tuple(terms[path] for path in self._lights if path in terms)
        find = functools.partial(_value, self.scenario, name)
        return Setting(self.particles[name], self.gas, beams=beams, terms=terms, find=find)

    def active(self) -> set[UseKey]:
        """The uses that have something to act on."""
        found = set()
        for key, use in self.uses.items():  # Beams come first.
            lit = use.beam is None or UseKey(use.member or use.beam) in found
            if lit and self._enough(use, (name for name, applies in use.ask("applies").items() if applies)):
                found.add(key)
        return found

    def refuse_twins(self) -> None:
        """A default term stays on beside its replacement if that has another name, and would double the effect."""
        whole = [attrs.evolve(use, term=self._terms.get(use.path, use.term)) for use in self.uses.values()]
        for one, other in itertools.combinations((use for use in whole if use.term.effect), 2):
            alike = one.term.effect == other.term.effect and one.path != other.path
            if alike and self._enough(one, one.settings.keys() & other.settings.keys()):
                raise InputError(
                    one.path,
                    f"{other.path} ({other.term.model}) is on too, so {one.term.effect} would count twice. Put the "
                    f'model under [{other.path}] to replace that, or give one of them model = "none"',
                )

    def _enough(self, use: Use, particles: Iterable[str]) -> bool:
        return sum(self.particles[name].count for name in particles) >= (2 if isinstance(use.term, PairForce) else 1)


def _is_of_the_trap(path: str, term: Term) -> bool:
    return path.startswith(TRAP_FAMILIES) or (isinstance(term, Bath) and term.per_beam)


def _value(scenario: Scenario, particle: str, key: str) -> Any:
    return lookup.find(scenario, for_particle(key, particle))[0]


def _acts(term: Term, particle: str) -> bool:
    return term.particles is None or particle in term.particles
