"""A term together with what it acts on."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import attrs

from levframe.plugin import InputError, Setting
from levframe.plugin.keys.errors import under
from levframe.plugin.registry import describe_error
from levframe.plugin.terms import Term, overrides

_BRINGING = "companions", "replacements"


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
    """Its number among the parts, companions and replacements that share its path and its beam."""
    member: str | None = None
    """The path of the beam that it serves, if that is one member of `beam`."""
    joint: str | None = None
    """For a beam that interferes, the path that it has together with the others of its source."""
    tuned: Mapping[str, Term] = attrs.field(factory=dict)
    """What takes the place of the term for each kind of particle, once it has had its forecast."""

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
            try:
                term = self.tuned.get(particle, self.term)
                answer = getattr(term, method)(attrs.evolve(setting, **changes) if changes else setting, *more)
                answers[particle] = list(answer) if isinstance(answer, Iterator) else answer
            except Exception:
                with self.blamed(particle):  # Entered only now, since it costs more than most answers do.
                    raise
        return answers


def with_companions(uses: list[Use]) -> list[Use]:
    """With the terms that these bring along, and with those that they put in the place of others."""
    added: dict[tuple[Any, ...], Use] = {}
    replaced: dict[tuple[str, str], str] = {}
    for owner in uses:
        asked = {method: owner.ask(method) for method in _BRINGING if overrides(type(owner.term), method)}
        if not asked:
            continue
        companions, replacements = (asked.get(method) or {name: {} for name in owner.settings} for method in _BRINGING)
        for name, setting in owner.settings.items():
            for path in replacements[name]:
                if path not in setting.terms or path.startswith(("beams.", "dynamics.")):
                    raise InputError(owner.path, f"it cannot replace {path}: that is a beam, a dynamics or no term")
                if replaced.setdefault((path, name), owner.path) != owner.path:
                    raise InputError(owner.path, f"{replaced[path, name]} replaces {path} for {name} too")
            terms = [*((owner.path, term) for term in companions[name]), *replacements[name].items()]
            for number, (path, term) in enumerate(terms):
                use = added.setdefault((owner.path, number, path, type(term)), Use(path, None, term, {}))
                use.settings[name] = setting
    if not added:
        return uses
    kept = [
        attrs.evolve(
            use, settings={name: each for name, each in use.settings.items() if (use.path, name) not in replaced}
        )
        for use in uses
    ]
    return kept + list(added.values())
