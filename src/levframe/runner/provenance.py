"""What a result says of how it was made, and the check that a resumed run is made in the same way."""

import functools
import hashlib
import inspect
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numba
import numpy as np

from levframe import __version__
from levframe.engine import Plan
from levframe.plugin import DataFile, InputError, SpectralSource
from levframe.plugin.entries import model_from_table, to_table
from levframe.plugin.jit import fingerprint, identity, outlasts_releases
from levframe.plugin.registry import registry
from levframe.plugin.terms import Term
from levframe.scenario import Scenario, dumps
from levframe.scenario.document import files_of
from levframe.store.contents import FORMAT_VERSION

ALSO = "also_ran_with"
"""The attribute that lists the other versions with which part of a run was made."""


def _libraries() -> str:
    return f"python {platform.python_version()}, numpy {np.__version__}, numba {numba.__version__}"


def versions() -> str:
    return f"levframe {__version__}, {_libraries()}"


def later_plugins(attributes: Mapping[str, Any], plan: Plan) -> list[str]:
    """The packages that go on with a run which an earlier version of theirs began."""
    providers = filter(None, (registry().provider(model) for _, model in Provenance(plan).foreign))
    return sorted({f"{each.name} {each.version}" for each in providers if each.resumes} - set(attributes["plugins"]))


def first_versions(attributes: Mapping[str, Any]) -> str:
    return f"levframe {attributes['levframe_version']}, {attributes['libraries']}"


def mixed_versions(attributes: Mapping[str, Any], other: str) -> str:
    """The warning for a run that goes on with `other` versions, here or on a worker."""
    began = first_versions(attributes)
    return f"the run began with {began} and goes on with {other}, so it may differ from an unbroken one"


class Provenance:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._setups = [setup for point in plan.points for setup in point.setups + point.extremes]

    @functools.cached_property
    def scenario(self) -> Scenario:
        """The plan's, with each value of a material or the gas filled in that is the same throughout the run."""
        given = self._plan.scenario
        # A value that every replica happens to share must not become the centre of their draws.
        undrawn = self._plan.written if self._plan.drawn else []
        resolved = [setup.particles for setup in self._setups] + [each.resolved_particles() for each in undrawn]
        gases = [setup.gas for setup in self._setups] + [each.gas.resolved() for each in undrawn]
        particles = {
            name: _filled(particle, [each[name] for each in resolved]) for name, particle in given.particles.items()
        }
        gas = _filled(given.gas, gases)
        sweep = {each.path: list(each.values) for each in self._plan.dimensions}  # With the files that it names.
        return attrs.evolve(given, particles=particles, gas=gas, sweep=sweep)

    @functools.cached_property
    def foreign(self) -> list[tuple[str, Any]]:
        """The families and classes of the models that the run uses and levframe does not provide."""
        used = dict.fromkeys(pair for point in self._plan.points for pair in _models(point.scenario))
        return [pair for pair in used if getattr(registry().provider(pair[1]), "name", None) != "levframe"]

    @functools.cached_property
    def models(self) -> list[dict[str, str]]:
        return [_record(*pair) for pair in self.foreign]

    @property
    def inputs(self) -> tuple[dict[str, DataFile], list[dict[str, str]]]:
        return files_of(self.scenario), self.models

    @property
    def attributes(self) -> dict[str, Any]:
        digests = sorted({file.digest for file in files_of(self.scenario).values()})
        return ({"input_sha256": digests} if digests else {}) | {
            "format_version": FORMAT_VERSION,
            "levframe_version": __version__,
            "libraries": _libraries(),
            "plugins": sorted({f"{each['plugin']} {each['version']}".strip() for each in self.models}),
            "scenario": dumps(self.scenario),
            "steps": [group.dt for group in self._plan.groups],
            "warnings": list(map(str, self._plan.warnings)),
        }


def _filled(entry: Any, resolved: Sequence[Any]) -> Any:
    known = {}
    for key in attrs.fields_dict(type(entry)):
        given, values = getattr(entry, key), [getattr(each, key) for each in resolved]
        if key == "shell":
            known[key] = _filled(given, values) if given and all(values) else given
        elif given is None and all(value == values[0] for value in values) and _can_be_written(values[0]):
            known[key] = values[0]
    return attrs.evolve(entry, **known)


def _can_be_written(value: Any) -> bool:
    """A material may hold a spectrum that no scenario could name."""
    try:
        return not isinstance(value, SpectralSource) or value == model_from_table(
            "spectra", to_table(value, lambda file: file)
        )
    except (ValueError, AttributeError):
        return False


def _models(scenario: Scenario) -> Iterator[tuple[str, type]]:
    for path, term in scenario.terms():
        yield path.partition(".")[0], type(term)
    for particle in scenario.particles.values():
        parts: list[Any] = [particle, particle.shell]
        for part in filter(None, parts):
            if part.material:
                yield "materials", registry().find("materials", part.material)
            for value in attrs.astuple(part, recurse=False):
                if isinstance(value, SpectralSource) and value:
                    yield "spectra", type(value)


def _record(family: str, model: Any) -> dict[str, str]:
    provider = registry().provider(model)
    name, version = (provider.name, provider.version) if provider else (model.__module__, "")
    code = "" if name == "levframe" else _code(model)
    record = {"family": family, "model": model.model, "plugin": name, "version": version, "code": code}
    if code and issubclass(model, Term):  # This hash sees helpers that `code` overlooks. Format 1 lacks it.
        reached = identity(_kernels(model))
        record["reached"] = reached.digest[:16] if reached.complete else ""
    return record


def _kernels(model: Any) -> list[Callable[..., Any]]:
    return list(filter(None, map(model.function, model.kernel_functions)))


def _code(model: type) -> str:
    """A hash that notices an edit which left the plugin's version as it was."""
    try:
        source = Path(inspect.getfile(model)).read_bytes() if model.__module__ != "__main__" else b""
    except (OSError, TypeError):
        source = b""
    if issubclass(model, Term):
        source += fingerprint(_kernels(model)).encode()
    return hashlib.sha256(source).hexdigest()[:16]


def check_provenance(store: Path, attributes: Mapping[str, Any], models: list[dict[str, str]]) -> None:
    """Refuse to go on with other plugins than a run began with. Nothing that the store names is imported."""
    for then in models:
        needs = f"needs the model {then['model']!r} of the plugin {then['plugin']}"
        if then["model"] not in registry().names(then["family"]):
            broken = registry().broken.get(then["plugin"])
            how = "give its file with --plugin" if then["plugin"].endswith(".py") else "install or register it"
            raise InputError(str(store), f"{needs}, which is " + (f"broken: {broken}" if broken else f"missing: {how}"))
        try:
            model = registry().find(then["family"], then["model"])
        except ValueError as error:
            raise InputError(str(store), f"{needs}, but {error}") from None
        change = _change(attributes, then, model)
        if change:
            problem = f"{needs}, which has changed since the run began ({change}): restore it, or start a new run"
            raise InputError(str(store), problem)


def _change(attributes: Mapping[str, Any], then: dict[str, str], model: Any) -> str:
    """In words, or nothing if the model may go on with the run."""
    now, provider = _record(then["family"], model), registry().provider(model)
    same_levframe = attributes["levframe_version"] == __version__
    vouched = provider and provider.name == then["plugin"] and then["version"] in provider.resumes
    # A package that is installed editable keeps its old number until it is installed again.
    if vouched and (now["version"] != then["version"] or not same_levframe):
        return ""
    if then["version"] and now["version"] != then["version"]:
        return f"version {then['version']}, now {now['version']}"
    edited = now["code"] != then["code"]
    if issubclass(model, Term) and now["plugin"] != "levframe":
        # A term's hashes also cover Python's bytecode, what numpy computed, and the helpers that levframe gives it.
        if attributes["libraries"] != _libraries() or not (same_levframe or outlasts_releases(_kernels(model))):
            return ""
        if same_levframe and then.get("reached"):
            edited |= now.get("reached") != then["reached"]
    return "its code was edited" if edited else ""
