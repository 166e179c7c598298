"""A scenario at one instant, with each term paired with the particles and beams that it acts on."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import attrs

from levframe.plugin import Bath, Beam, Feedback, Forecast, InputError, PairForce, Setting
from levframe.plugin.keys.errors import under
from levframe.plugin.light import Superposition
from levframe.plugin.registry import describe_error
from levframe.plugin.terms import Term
from levframe.scenario import Scenario, lookup
from levframe.scenario.lookup import for_particle

from ..integrator import integrator_of
from .sources import coherent_groups

THERMAL_FAMILIES = ("beams", "heat", "radiation", "dynamics")
TRAP_FAMILIES = ("beams", "forces", "dynamics")
Foresee = Callable[[Scenario], Mapping[str, Forecast]]
"""From the scenario at one instant to what its controllers are told, by the name of the particle."""


class UseKey(NamedTuple):
    path: str
    beam: str | None = None
    part: int = 0


@attrs.frozen
class Use:
    """A term of a scenario, for one beam if it is `per_beam`, with its setting for each kind of particle it acts on."""

    path: str
    beam: str | None
    term: Term
    settings: dict[str, Setting]
    part: int = 0
    """Its number among the `beam_parts` of the scenario's term."""
    member: str | None = None
    """The path of the beam that it serves, if that is one member of `beam`."""
    joint: str | None = None
    """For a beam that interferes, the path that it has together with the others of its source."""
    tuned: Mapping[str, Term] = attrs.field(factory=dict)
    """What takes the place of a controller for each kind of particle, once it has had its forecast."""

    @property
    def key(self) -> UseKey:
        return UseKey(self.path, self.beam, self.part)

    @contextmanager
    def blamed(self, particle: str) -> Iterator[None]:
        """Turn whatever the term's own code raises into an error that names it."""
        try:
            with under(self.path):
                yield
        except InputError as error:
            if not error.key.startswith(prefix := f"{self.path}.particle."):
                raise
            raise InputError(f"particles.{particle}.{error.key.removeprefix(prefix)}", error.problem) from None
        except Exception as error:
            raise InputError(self.path, f"the model {self.term.model!r} failed: {describe_error(error)}") from error

    def ask(self, method: str, only: str | None = None, more: tuple[Any, ...] = (), **changes: Any) -> dict[str, Any]:
        """Call one of the term's methods for each kind of particle, or for `only` one. `more` follows the setting."""
        answers = {}
        for particle, setting in self.settings.items():
            if only not in (None, particle):
                continue
            with self.blamed(particle):
                term = self.tuned.get(particle, self.term)
                answer = getattr(term, method)(attrs.evolve(setting, **changes) if changes else setting, *more)
                answers[particle] = list(answer) if isinstance(answer, Iterator) else answer
        return answers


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
        for path, term in self._terms.items():
            if term.per_beam:
                uses += (use for light in self._lights for use in self._parts(path, light, settings(path)))
            elif path not in self._beams:
                uses.append(Use(path, None, term, settings(path)))
        self._forecasts = foresee(scenario) if foresee and any(_needs_forecast(use.term) for use in uses) else {}
        self.uses = {use.key: self._tuned(use) for use in uses}

    def changed_to(self, scenario: Scenario) -> "Setup":
        """With other values of some keys, of which the controllers' forecasts know nothing."""
        return Setup(scenario, lambda _: self._forecasts, self._bare)

    def _tuned(self, use: Use) -> Use:
        if not (self._forecasts and _needs_forecast(use.term)):
            return use
        tuned: dict[str, Term] = {}
        for name in use.settings:
            tuned |= use.ask("tuned_to_forecast", name, (self._forecasts[name],))
            if type(tuned[name]) is not type(use.term):
                raise InputError(use.path, "its `tuned_to_forecast` must return a term of its own class")
        return attrs.evolve(use, tuned=tuned)

    def _parts(self, path: str, light: str, plain: dict[str, Setting]) -> list[Use]:
        """The uses of a `per_beam` term in one beam, or in the beams of one source."""
        lit = {name: attrs.evolve(each, beam=each.terms[light]) for name, each in plain.items() if light in each.terms}
        found: dict[tuple[Any, str | None, int], Use] = {}
        for name, parts in Use(path, light, self._terms[path], lit).ask("beam_parts").items():
            listed = []
            for term, beam in parts:
                member = next((each for each in self._groups.get(light, ()) if self._beams[each] is beam), None)
                listed.append((type(term), member))
                key = *listed[-1], listed.count(listed[-1])
                use = found.setdefault(key, Use(path, light, term, {}, len(found), member))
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


def _needs_forecast(term: Term) -> bool:
    return isinstance(term, Feedback) and term.needs_forecast


def _value(scenario: Scenario, particle: str, key: str) -> Any:
    return lookup.find(scenario, for_particle(key, particle))[0]


def _acts(term: Term, particle: str) -> bool:
    return term.particles is None or particle in term.particles
