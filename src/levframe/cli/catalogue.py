"""Every model's card, from its docstring and its keys: as text for `levframe models`, and as Markdown for the docs."""

import inspect
import math
import textwrap
import typing
from collections.abc import Iterator
from typing import Any

import attrs

from levframe.plugin import DataFile, Material, Particle
from levframe.plugin.entries import keys_of, to_table
from levframe.plugin.hooks import FAMILIES
from levframe.plugin.registry import registry
from levframe.scenario.schema import DEFAULT_BEAM, DEFAULT_RADIATION, DEFAULT_TERMS

from .messages import aligned

_PLACES = {
    "radiation": "[radiation]",
    "spectra": "a particle's `absorption`, `emission` or `infrared`",
    "materials": "a particle's `material`",
}


@attrs.frozen
class Card:
    family: str
    name: str
    provider: str
    summary: str
    details: str
    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    """A model's keys, or a material's values."""
    references: tuple[str, ...]
    is_default: bool


def place(family: str) -> str:
    """Where a scenario names a model of this family."""
    return _PLACES.get(family, f"[{family}.NAME]")


def cards() -> list[Card]:
    """Those of all registered models, by family and name."""
    return [
        card(family, model, provider.name if provider.name == "levframe" else f"{provider.name} {provider.version}")
        for family in FAMILIES
        for name in registry().names(family)
        for provider in registry().providers
        if (model := provider.models[family].get(name))
    ]


def card(family: str, model: Any, provider: str) -> Card:
    summary, _, details = inspect.cleandoc(model.__doc__ or "").partition("\n\n")
    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    if issubclass(model, Material):
        headings, rows = ("key", "value", "source"), tuple(_values(model))
    else:
        headings, rows = ("key", "takes", "default", "meaning"), tuple(key_rows(model))
    defaults = {"beams": [DEFAULT_BEAM], "radiation": [DEFAULT_RADIATION]}.get(family) or DEFAULT_TERMS.get(
        family, {}
    ).values()
    references = tuple(getattr(model, "references", ()))
    summary, is_default = " ".join(summary.split()), model.model in defaults
    return Card(family, model.model, provider.strip(), summary, details, headings, rows, references, is_default)


def key_rows(table: Any, prefix: str = "") -> Iterator[tuple[str, str, str, str]]:
    """For each key of a table's class, required ones first: its name, what it takes, its default and its meaning."""
    keys = keys_of(table) if attrs.has(table) else {}
    for name in sorted(keys, key=lambda name: (keys[name][0].default is not attrs.NOTHING, name == "particles")):
        field, kind = keys[name]
        spec, default = field.metadata.get("quantity"), field.default
        if spec:
            sizes = " or ".join(map(str, spec.sizes))
            takes = (spec.unit or "number") + f" ({sizes} values)" * (spec.sizes != (1,))
        elif "change_of" in field.metadata:
            takes = f"the unit of {field.metadata['change_of']}"
        else:
            takes = "direction" if "direction" in field.metadata else _takes(kind)
        shown = "required" if default is attrs.NOTHING else "" if hasattr(default, "factory") else _shown(default)
        yield prefix + name, takes, shown, field.metadata.get("help", "")
        for inner in (kind, *typing.get_args(kind)):
            if isinstance(inner, type) and attrs.has(inner) and inner is not DataFile:
                yield from key_rows(inner, f"{prefix}{name}.")


def _takes(kind: Any) -> str:
    members = [each for each in typing.get_args(kind) if each not in (type(None), Ellipsis)]
    if typing.get_origin(kind) is typing.Literal:
        return ", ".join(map(_shown, members))
    if typing.get_origin(kind) in (tuple, list):
        return f"list of {_takes(members[0])}"
    if members:
        return " or ".join(map(_takes, members))
    return {bool: "true or false", int: "integer", float: "number", str: "text", DataFile: "file"}.get(kind, "table")


def _shown(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:g}"
    if attrs.has(type(value)):
        table = to_table(value, lambda file: file.path.replace("\\", "/").rpartition("/")[2])
        return ", ".join(f"{key} = {_shown(item)}" for key, item in table.items() if not isinstance(item, list))
    return "" if value is None else f'"{value}"'


def _values(material: Any) -> Iterator[tuple[str, str, str]]:
    for name, (field, _) in keys_of(Particle).items():
        if (value := getattr(material, name, None)) is not None:
            unit = spec.unit if (spec := field.metadata.get("quantity")) and not isinstance(value, str) else ""
            yield name, f"{_shown(value)} {unit}".strip(), material.sources.get(name, "")
    yield "(solid up to)", f"{material.highest_temperature:g} K", material.sources.get("highest_temperature", "")
    if material.laser_band != (0, math.inf):
        yield "(valid for lasers)", " to ".join(f"{end * 1e9:g} nm" for end in material.laser_band), ""


def text(card: Card, width: int = 120) -> str:
    lines = [f"{card.name}, for {place(card.family)}, from {card.provider}", "", card.summary]
    lines += ["", card.details] * bool(card.details)
    if card.rows:
        # What is too long for its column goes on a line of its own, below.
        rows = [card.headings, *card.rows]
        short = [[cell if len(cell) <= 26 else "" for cell in row[:-1]] + ["|"] for row in rows]
        lines.append("")
        for row, start in zip(rows, aligned(short), strict=True):
            rest = ": ".join(filter(None, (*(cell for cell in row[:-1] if len(cell) > 26), row[-1])))
            lead, indent = start[:-1], " " * (len(start) - 1)
            wrapped = textwrap.wrap(rest, max(width, len(lead) + 30), initial_indent=lead, subsequent_indent=indent)
            lines += wrapped or [lead.rstrip()]
    lines += [""] * bool(card.references) + [f"Reference: {each}" for each in card.references]
    return "\n".join(lines)


def markdown(card: Card, level: int = 3) -> str:
    """A section with a heading of that level."""
    blocks = [f"{'#' * level} `{card.name}`", card.summary + " This is a default." * card.is_default, card.details]
    blocks = [block.replace("|", "\\|").replace("*", "\\*") for block in blocks]
    if card.rows:
        rows = [[each.capitalize() for each in card.headings], ["---"] * len(card.headings)]
        rows += [[f"`{row[0]}`", *(cell.replace("|", "\\|") for cell in row[1:])] for row in card.rows]
        blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    blocks.append("\n".join(f"- {each}" for each in card.references))
    return "\n\n".join(filter(None, blocks)) + "\n"
