"""A scenario at one instant, with each term paired with the particles and beams that it acts on."""

import functools
import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import attrs

from levframe.plugin import Beam, InputError, PairForce, Setting
from levframe.plugin.keys.errors import under
from levframe.plugin.registry import describe_error
from levframe.plugin.terms import Term
from levframe.scenario import Scenario, lookup
from levframe.scenario.lookup import for_particle

from ..integrator import integrator_of

THERMAL_FAMILIES = ("beams", "heat", "radiation", "dynamics")


@attrs.frozen
class Use:
    """A term of a scenario, for one beam if it is `per_beam`, with its setting for each kind of particle it acts on."""

    path: str
    beam: str | None
    term: Term
    settings: dict[str, Setting]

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
                answer = getattr(self.term, method)(attrs.evolve(setting, **changes) if changes else setting, *more)
                answers[particle] = list(answer) if isinstance(answer, Iterator) else answer
        return answers


class Setup:
    """A scenario at one instant, with its defaults filled in and its terms paired with what they act on."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.particles = scenario.resolved_particles()
        with under("gas"):
            self.gas = scenario.gas.resolved()
        beams = {f"beams.{name}": beam for name, beam in scenario.beams.items() if beam is not None}
        moves = integrator_of(scenario).moves
        self._terms = {path: term for path, term in scenario.terms() if moves or path.startswith(THERMAL_FAMILIES)}
        plain = {name: self.setting(name) for name in self.particles}
        self.uses: dict[tuple[str, str | None], Use] = {}
        for path, term in self._terms.items():
            for beam_path, beam in beams.items() if term.per_beam else [(None, None)]:
                settings = {
                    name: attrs.evolve(setting, beam=beam) if beam else setting
                    for name, setting in plain.items()
                    if _acts(term, name) and (beam is None or _acts(beam, name))
                }
                self.uses[path, beam_path] = Use(path, beam_path, term, settings)

    def setting(self, name: str) -> Setting:
        """That of one kind of particle, for a term that serves no one beam."""
        terms = {path: term for path, term in self._terms.items() if _acts(term, name)}
        beams = tuple(term for term in terms.values() if isinstance(term, Beam))
        find = functools.partial(_value, self.scenario, name)
        return Setting(self.particles[name], self.gas, beams=beams, terms=terms, find=find)

    def active(self) -> set[tuple[str, str | None]]:
        """The uses that have something to act on."""
        found = set()
        for key, use in self.uses.items():  # Beams come first.
            lit = use.beam is None or (use.beam, None) in found
            if lit and self._enough(use, (name for name, applies in use.ask("applies").items() if applies)):
                found.add(key)
        return found

    def refuse_twins(self) -> None:
        """A default term stays on beside its replacement if that has another name, and would double the effect."""
        for one, other in itertools.combinations((use for use in self.uses.values() if use.term.effect), 2):
            alike = one.term.effect == other.term.effect and one.path != other.path
            if alike and self._enough(one, one.settings.keys() & other.settings.keys()):
                raise InputError(
                    one.path,
                    f"{other.path} ({other.term.model}) is on too, so {one.term.effect} would count twice. Put the "
                    f'model under [{other.path}] to replace that, or give one of them model = "none"',
                )

    def _enough(self, use: Use, particles: Iterable[str]) -> bool:
        return sum(self.particles[name].count for name in particles) >= (2 if isinstance(use.term, PairForce) else 1)


def _value(scenario: Scenario, particle: str, key: str) -> Any:
    return lookup.find(scenario, for_particle(key, particle))[0]


def _acts(term: Term, particle: str) -> bool:
    return term.particles is None or particle in term.particles
