"""Scenario files."""

import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import attrs
import tomli_w

from levframe.plugin import DataFile, InputError
from levframe.plugin.entries import Reader
from levframe.plugin.keys.errors import under
from levframe.plugin.keys.units import as_text

from .document import from_document, to_document
from .measured import measurements
from .paths import assign, covers, override
from .protocol import tracks
from .schema import TERM_TABLES, Scenario
from .sweep import dimensions
from .uncertainty import Uncertainty

_DEEPEST = 32
_TOO_DEEP = f"has tables or lists nested more than {_DEEPEST} deep"


def load(
    source: str | PathLike[str] | Mapping[str, Any] | Scenario, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario from a TOML file or from nested dictionaries, and change some values by their dotted paths."""
    if isinstance(source, Scenario):
        changes = _plain(overrides or {}, "scenario")
        return _checked(override(source, changes), changes, None)
    if isinstance(source, Mapping):
        return _build(_plain(source, "scenario"), _plain(overrides or {}, "scenario"), None)
    if not isinstance(source, str | PathLike):
        raise InputError("scenario", f"must be a path, a dictionary or a Scenario; got {type(source).__name__}")
    with under(""):
        file = DataFile.read(Path(source))
    folder = Path(source).expanduser().absolute().parent
    return loads(file.text, overrides, lambda path: DataFile.read(folder / Path(path).expanduser()), str(source))


def loads(
    text: str, overrides: Mapping[str, Any] | None = None, read: Reader | None = None, name: str = "scenario"
) -> Scenario:
    """Read TOML text. `read` fetches each file that it names."""
    try:
        document = tomllib.loads(text.replace("\u00a0", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(name, _explain(error, text)) from None
    except RecursionError:
        raise InputError(name, _TOO_DEEP) from None
    except ValueError:  # Python's limit on the digits of an integer.
        raise InputError(name, "holds a number with thousands of digits") from None
    return _build(_plain(document, name), _plain(overrides or {}, name), read)


def dumps(scenario: Scenario) -> str:
    """The scenario as TOML text that loads to an equal scenario."""
    return tomli_w.dumps(to_document(scenario))


def _plain(value: Any, name: str, depth: int = 0) -> Any:
    """Tables with each quantity object as text, which a sweep or a protocol can keep and a store can hold."""
    if depth > _DEEPEST:
        raise InputError(name, _TOO_DEEP)
    if isinstance(value, Mapping):
        # Each dot in a key is one more table.
        return {key: _plain(item, name, depth + 1 + str(key).count(".")) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_plain(item, name, depth + 1) for item in value)
    return as_text(value)


def _explain(error: tomllib.TOMLDecodeError, text: str) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
    hint = ""
    if re.search("[“”„‘’]", line):
        hint = ". Use straight quotes"
    elif re.search(r"=\s*[-+\d.eE]+\s*[^\W\d]", line):
        hint = '. A value with a unit needs quotes, as in radius = "80 nm"'
    elif "\\" in line:
        hint = ". Write a path with forward slashes, or in single quotes"
    return f"not valid TOML: {error}" + (f": {line[:100]}{hint}" if line.isprintable() and line else "")


def _build(document: Mapping[str, Any], overrides: Mapping[str, Any], read: Reader | None) -> Scenario:
    """Overrides go into the text's tables, so that they can mend or complete it.

    An item of a list waits until the list has its defaults and its full length.
    """
    items = {path: value for path, value in overrides.items() if re.search(r"\.\w+\.([xyz]|\d)$", path)}
    for path, value in overrides.items():
        if path not in items:
            with under(path):
                document = assign(document, path.split("."), value)
    return _checked(override(from_document(document, read), items, read), overrides, read)


def _checked(scenario: Scenario, overrides: Mapping[str, Any], read: Reader | None) -> Scenario:
    """Find the mistakes that show only across tables, and read the files that a sweep names."""
    _refuse_idle(scenario, overrides)
    scenario.resolved_particles()
    tracks(scenario)
    measurements(scenario)
    if not Uncertainty.of(scenario).keys and scenario.run.draw_replicas:
        raise InputError("run.draw_replicas", "there is no [uncertainty] to draw from")
    return attrs.evolve(scenario, sweep={each.path: list(each.values) for each in dimensions(scenario, read)})


def _refuse_idle(scenario: Scenario, overrides: Mapping[str, Any]) -> None:
    """An override that the run would not use."""
    off = [f"{table}.{name}" for table in TERM_TABLES for name, term in getattr(scenario, table).items() if not term]
    off += ["radiation"] * (scenario.radiation is None)
    for path in (path for path, value in overrides.items() if value is not None):
        for term in off:
            if covers(term, path) and not overrides.keys() & {term, f"{term}.model"}:
                raise InputError(path, "this term is turned off, so the value would have no effect")
        for swept in scenario.sweep:
            if covers(swept, path) and not overrides.keys() & {"sweep", f"sweep.{swept}"}:
                raise InputError(
                    path, f"[sweep] would overwrite this value. Set sweep.{swept} to a list, or sweep to {{}} for none"
                )
