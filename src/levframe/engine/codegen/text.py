"""Putting source text together: templates, and the names of rows."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from string import Template

from ..kernel import rows as core_rows

_VECTORS = {
    "POSITION": ("x", "y", "z"),
    "VELOCITY": ("vx", "vy", "vz"),
    "T_KIN": ("t_kin_x", "t_kin_y", "t_kin_z"),
}
_CORE = {row: f"{name} + {axis}" if axis else name for name, rows in _VECTORS.items() for axis, row in enumerate(rows)}
_WIDTH = 100


def row(name: str) -> str:
    """The literal that holds a row's number. Only a term's own part of a name can have capitals."""
    if name in _CORE:
        return _CORE[name]
    return name.upper() if name == name.lower() else name.upper() + "_" + name.encode().hex()[-24:]


def cell(name: str, lane: str = "p") -> str:
    return f"{lane}[{row(name)}]"


def row_numbers(numbers: Mapping[str, int], source: str) -> list[str]:
    """Lines that define the rows which `source` names."""
    named = set(re.findall(r"\w+", source))
    wanted = {row(name): number for name, number in numbers.items() if row(name) in named}
    return [f"{name} = {number}" for name, number in wanted.items() if not hasattr(core_rows, name)]


def bracketed(start: str, items: Iterable[str], end: str = ")") -> str:
    """Items after `start`, on one line if they fit and else one to a line."""
    items = list(items)
    line = f"{start}{', '.join(items)}{end}"
    if len(line) <= _WIDTH and "\n" not in line:
        return line
    body = textwrap.indent("".join(f"{item},\n" for item in items), "    ")
    return f"{start}\n{body}{end.removeprefix(',')}"


def as_tuple(items: Iterable[str]) -> str:
    items = list(items)
    return bracketed("(", items, ",)" if len(items) == 1 else ")")


def added(start: str, terms: list[str], end: str = "", operator: str = "+") -> str:
    """The same for a sum."""
    line = start + f" {operator} ".join(terms) + end
    if len(line) <= _WIDTH:
        return line
    return f"{start}(\n    " + f"\n    {operator} ".join(terms) + f"\n){end}"


def fill(template: str, **parts: str | list[str]) -> str:
    """Put lines in place of each `$name` that stands alone on a line, at its depth, and text in place of the others."""
    lines = []
    for line in template.splitlines():
        part = parts.get(line.strip().removeprefix("$")) if line.strip().startswith("$") else None
        if isinstance(part, list):
            lines += [textwrap.indent(each, line[: line.index("$")]) for each in part]
        else:
            lines.append(Template(line).substitute(parts))
    return "\n".join(lines) + "\n"
