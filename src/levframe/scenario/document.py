"""A scenario to and from nested tables, as TOML holds them."""

from collections.abc import Callable, Mapping
from typing import Any

from levframe.plugin import DataFile, Gas, InputError, Particle
from levframe.plugin.entries import Reader, from_table, model_from_table, to_table
from levframe.plugin.keys.errors import choices, under

from .lookup import LISTED_TABLES, NAMED_TABLES, PATH_TABLES, TABLES
from .schema import DEFAULT_BEAM, DEFAULT_RADIATION, DEFAULT_TERMS, Measured, Output, Run, Scenario, Step

SINGLE_TABLES = {"run": Run, "output": Output, "gas": Gas}
_ENTRIES = {"particles": Particle, "protocol": Step, "measured": Measured}


def build_entry(table: str, name: str, content: Any, read: Reader | None) -> Any:
    """One `[table]`, or one `[table.name]`."""
    with under(f"{table}.{name}" if name else table):
        if table in SINGLE_TABLES:
            return from_table(SINGLE_TABLES[table], content, read)
        if table in _ENTRIES:
            return from_table(_ENTRIES[table], content, read)
        default = {"beams": DEFAULT_BEAM, "radiation": DEFAULT_RADIATION}.get(table)
        return model_from_table(table, content, DEFAULT_TERMS.get(table, {}).get(name, default), read)


def from_document(document: Mapping[str, Any], read: Reader | None = None) -> Scenario:
    built: dict[str, Any] = {}
    for table in document:
        if table not in TABLES:
            raise InputError(table, f"unknown table. {choices(table, TABLES)}")
    for table, content in {"run": {}, "gas": {}, "particles": {}, **document}.items():
        if table in LISTED_TABLES:
            if not isinstance(content, list | tuple):
                raise InputError(
                    table, f"must be a list of {'steps' if table == 'protocol' else 'entries'}, each headed [[{table}]]"
                )
            built[table] = [build_entry(table, str(index), step, read) for index, step in enumerate(content)]
        elif not isinstance(content, Mapping):
            raise InputError(table, f"must be a table; got {content!r}")
        elif table in NAMED_TABLES:
            for name, entry in content.items():
                if not isinstance(entry, Mapping):
                    raise InputError(f"{table}.{name}", f"must be inside a named table, such as [{table}.NAME]")
            built[table] = {name: build_entry(table, name, entry, read) for name, entry in content.items()}
        else:
            built[table] = content if table in PATH_TABLES else build_entry(table, "", content, read)
    return Scenario(**built)


def entry_table(entry: Any, file: Callable[[DataFile], Any]) -> dict[str, Any]:
    return {"model": "none"} if entry is None else to_table(entry, file)


def to_document(scenario: Scenario, file: Callable[[DataFile], Any] = lambda file: file.path) -> dict[str, Any]:
    """`file` says what to write for each file that the scenario names."""

    def plain(value: Any) -> Any:
        if isinstance(value, DataFile):
            return file(value)
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return value.tolist() if hasattr(value, "tolist") else value

    document: dict[str, Any] = {}
    for table in TABLES:
        content = getattr(scenario, table)
        if table in NAMED_TABLES:
            document[table] = {name: entry_table(entry, file) for name, entry in content.items()}
        elif table in LISTED_TABLES:
            document[table] = [plain(to_table(step)) for step in content]
        else:
            document[table] = plain(content) if table in PATH_TABLES else entry_table(content, file)
    return {table: content for table, content in document.items() if content}


def files_of(scenario: Scenario) -> dict[str, DataFile]:
    """Every file that the scenario names, by the path that `dumps` writes for it."""
    found: dict[str, DataFile] = {}
    to_document(scenario, lambda file: found.setdefault(file.path, file))
    return found
