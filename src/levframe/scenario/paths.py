"""Dotted paths: the one way to name a value, in `--set`, sweeps, protocols and errors."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from levframe.plugin import InputError
from levframe.plugin.entries import Reader, from_table, keys_of
from levframe.plugin.keys.errors import choices, under
from levframe.plugin.keys.fields import Quantity, Unnamed
from levframe.plugin.registry import registry

from .document import NAMED_TABLES, TABLES, build_entry, entry_table
from .schema import RANGE_KEYS, Scenario, flat

_AXES = {"x": 0, "y": 1, "z": 2}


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


def _index(part: str, size: int) -> int:
    index = _AXES.get(part, int(part) if part.isdecimal() else size)
    if index >= size:
        raise ValueError(f"{part!r} is not an item of a list of {size}; items count from 0, or are x, y and z")
    return index


def covers(outer: str, inner: str) -> bool:
    """Whether `inner` names what `outer` does, or a part of it."""

    def parts(path: str) -> list[str]:
        return [str(_AXES.get(part, part)) if depth > 1 else part for depth, part in enumerate(path.split("."))]

    return parts(inner)[: outer.count(".") + 1] == parts(outer)


def assign(node: Any, parts: list[str], value: Any) -> Any:
    """A copy of nested tables and lists with one value set. None removes a key."""
    if not parts:
        return value
    head, *rest = parts
    if isinstance(node, list | tuple):
        items = list(node)
        index = _index(head, len(items))
        items[index] = assign(items[index], rest, value)
        return items
    if not isinstance(node, Mapping):
        raise ValueError(f"{node!r} is one value, so it has no part {head!r}")
    if head in ("set", "sweep") and rest:  # The keys of these tables are dotted paths themselves.
        ranged = head == "sweep" and len(rest) > 2 and rest[-1] in RANGE_KEYS
        rest = [".".join(rest[:-1]), rest[-1]] if ranged else [".".join(rest)]
        node = {**node, head: flat(node[head])} if isinstance(node.get(head), Mapping) else node
    changed = {**node, head: assign(node.get(head, {}), rest, value)}
    return {key: item for key, item in changed.items() if item is not None}


def _split(path: str) -> tuple[str, str, list[str]]:
    table, *rest = path.split(".")
    if "" in rest:
        raise InputError(path, "has a dot without a name after it")
    if table not in TABLES:
        raise InputError(path, f"unknown table {table!r}. {choices(table, TABLES)}")
    if table not in (*NAMED_TABLES, "protocol"):
        return table, "", rest
    if not rest:
        raise InputError(path, f"name an entry, as in {table}.NAME.KEY")
    return table, rest[0], rest[1:]


def override(scenario: Scenario, values: Mapping[str, Any], read: Reader | None = None) -> Scenario:
    """The scenario with some values changed. Only the entries that they touch are built again."""
    edits: dict[tuple[str, str], list[tuple[str, list[str], Any]]] = {}
    for path, value in values.items():
        table, name, rest = _split(path)
        edits.setdefault((table, name), []).append((path, rest, value))
    changed: dict[str, Any] = {}
    for (table, name), changes in edits.items():
        held = changed.get(table, getattr(scenario, table))
        if table == "sweep":
            for path, rest, value in changes:
                with under(path):
                    held = assign({table: held}, [table, *rest], value).get(table) or {}
                    if not isinstance(held, Mapping):
                        raise ValueError(f"must be a table; got {held!r}")
            changed[table] = held
        elif table == "protocol":
            with under(table):
                index = _index(name, len(held))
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


def find(scenario: Scenario, path: str) -> tuple[Any, Quantity | None]:
    """The value at a path, with materials' and species' values filled in, and its description if it is a quantity."""
    table, name, rest = _split(path)
    node: Any = getattr(scenario, table)
    if table in ("particles", "gas"):
        node = scenario.resolved_particles() if table == "particles" else node.resolved()
    spec = None
    with under(path):
        for part in (name, *rest) if name else rest:
            if isinstance(node, tuple):
                node = node[_index(part, len(node))]
                continue
            if node is None:
                raise ValueError("this term or table is turned off")
            keys = node if isinstance(node, Mapping) else keys_of(type(node)) if attrs.has(type(node)) else {}
            if part not in keys and not (part == "model" and hasattr(node, part)):
                raise ValueError(f"unknown key {part!r}. {choices(part, keys)}")
            spec = None if isinstance(node, Mapping) or part == "model" else _spec(*keys[part])
            node = node[part] if isinstance(node, Mapping) else getattr(node, part)
    return node, spec


def _spec(field: Any, kind: Any) -> Quantity | None:
    """A plugin's plain `float` counts as a pure number."""
    return field.metadata.get("quantity") or (Quantity("") if kind in (float, float | None) else None)
