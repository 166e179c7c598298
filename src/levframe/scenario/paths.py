"""Dotted paths: the one way to name a value, in `--set`, sweeps, protocols and errors."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from levframe.plugin import InputError
from levframe.plugin.entries import Reader, from_table, keys_of
from levframe.plugin.keys.errors import under
from levframe.plugin.keys.fields import Unnamed
from levframe.plugin.registry import registry

from .document import build_entry, entry_table
from .lookup import AXES, LISTED_TABLES, PATH_TABLES, index_of, split
from .schema import RANGE_KEYS, Scenario, flat, flat_uncertainty


def parse_settings(texts: Iterable[str]) -> dict[str, Any]:
    """Read KEY=VALUE as a command line gives it: a TOML value, or else text that needs no quotes."""
    settings = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (equals and key):
            raise InputError(text, 'a setting is KEY=VALUE, as in gas.pressure="1 mbar"')
        try:
            settings[key] = tomllib.loads(f"value = {value}")["value"]
        except RecursionError:
            raise InputError(key, "is nested too deeply") from None
        except tomllib.TOMLDecodeError:
            listed = value.startswith("[") and value.endswith("]")
            settings[key] = [item.strip(" \"'") for item in value[1:-1].split(",")] if listed else value
    return settings


def covers(outer: str, inner: str) -> bool:
    """Whether `inner` names what `outer` does, or a part of it."""

    def parts(path: str) -> list[str]:
        return [str(AXES.get(part, part)) if depth > 1 else part for depth, part in enumerate(path.split("."))]

    return parts(inner)[: outer.count(".") + 1] == parts(outer)


def assign(node: Any, parts: list[str], value: Any) -> Any:
    """A copy of nested tables and lists with one value set. None removes a key."""
    if not parts:
        return value
    head, *rest = parts
    if isinstance(node, list | tuple):
        items = list(node)
        index = index_of(head, len(items))
        items[index] = assign(items[index], rest, value)
        return items
    if not isinstance(node, Mapping):
        raise ValueError(f"{node!r} is one value, so it has no part {head!r}")
    if head == "uncertainty" and rest:
        held = node.get(head)
        node = {**node, head: flat_uncertainty(held)} if isinstance(held, Mapping) else node
        ((path, entry),) = (
            flat_uncertainty({".".join(rest[:-1]): {rest[-1]: value}}).items() if rest[1:] else [(rest[0], value)]
        )
        rest, value = [path], entry
    elif head in ("set", "sweep") and rest:  # The keys of these tables are dotted paths themselves.
        ranged = head == "sweep" and len(rest) > 2 and rest[-1] in RANGE_KEYS
        rest = [".".join(rest[:-1]), rest[-1]] if ranged else [".".join(rest)]
        node = {**node, head: flat(node[head])} if isinstance(node.get(head), Mapping) else node
    changed = {**node, head: assign(node.get(head, {}), rest, value)}
    return {key: item for key, item in changed.items() if item is not None}


def override(scenario: Scenario, values: Mapping[str, Any], read: Reader | None = None) -> Scenario:
    """The scenario with some values changed. Only the entries that they touch are built again."""
    edits: dict[tuple[str, str], list[tuple[str, list[str], Any]]] = {}
    for path, value in values.items():
        table, name, rest = split(path)
        edits.setdefault((table, name), []).append((path, rest, value))
    changed: dict[str, Any] = {}
    for (table, name), changes in edits.items():
        held = changed.get(table, getattr(scenario, table))
        if table in PATH_TABLES:
            for path, rest, value in changes:
                with under(path):
                    held = assign({table: held}, [table, *rest], value).get(table) or {}
                    if not isinstance(held, Mapping):
                        raise ValueError(f"must be a table; got {held!r}")
            changed[table] = held
        elif table in LISTED_TABLES:
            with under(table):
                index = index_of(name, len(held))
            changed[table] = (*held[:index], _edited(table, name, held[index], changes, read), *held[index + 1 :])
        elif name:
            changed[table] = {**held, name: _edited(table, name, held.get(name, attrs.NOTHING), changes, read)}
        else:
            changed[table] = _edited(table, name, held, changes, read)
    return attrs.evolve(scenario, **changed)


def _edited(table: str, name: str, old: Any, changes: list[tuple[str, list[str], Any]], read: Reader | None) -> Any:
    content = {} if old is attrs.NOTHING else entry_table(old, lambda file: file)
    for path, rest, value in changes:
        if len(rest) > 1 and isinstance(content, dict) and isinstance(getattr(old, rest[0], None), Unnamed):
            content.setdefault(rest[0], list(getattr(old, rest[0])))
        with under(path):
            content = assign(content, rest, value)
    if not isinstance(content, Mapping):
        raise InputError(changes[0][0], f"is a table, so name one of its keys; got {content!r}")
    if old is None and content.get("model") == "none" and len(content) > 1 and len(changes) == 1:
        raise InputError(changes[0][0], "this term is turned off, so the value would have no effect")
    if hasattr(old, "model") and content.get("model") == old.model:  # Its class need not be a registered one.
        with under(f"{table}.{name}" if name else table):
            return from_table(type(old), {key: item for key, item in content.items() if key != "model"}, read)
    if hasattr(old, "model") and content.get("model") not in ("none", None) and all(rest for _, rest, _ in changes):
        # Another model keeps what was chosen for the old one, where it has the key, but not the old one's defaults.
        with under(f"{table}.{name}.model" if name else f"{table}.model"):
            shared = keys_of(registry().find(table, content["model"]))
        dropped = {
            key for key, (field, _) in keys_of(type(old)).items() if key not in shared or _is_default(old, field)
        }
        dropped -= {rest[0] for _, rest, _ in changes}
        content = {key: item for key, item in content.items() if key not in dropped}
    return build_entry(table, name, content, read)


def _is_default(entry: Any, field: Any) -> bool:
    if field.default is attrs.NOTHING or isinstance(field.default, attrs.Factory):  # type: ignore[arg-type]
        return False
    try:
        return attrs.evolve(entry, **{field.name: field.default}) == entry
    except ValueError:
        return False


def with_numbers(scenario: Scenario, values: Mapping[str, tuple[Any, str]]) -> Scenario:
    """The scenario as it is during a run, with a number or a list of them, and its SI unit, for each path."""
    texts: dict[str, Any] = {}
    for path, (value, unit) in values.items():
        items = [f"{number!r} {unit}" if unit else number for number in np.ravel(value).tolist()]
        texts[path] = items if np.ndim(value) else items[0]
    if "gas.temperature" in texts:  # Particles start at the temperature that the gas had before any change.
        for name, particle in scenario.resolved_particles().items():
            texts |= {f"particles.{name}.t_int": particle.t_int, f"particles.{name}.t_com": particle.t_com}
    return override(scenario, texts) if texts else scenario
