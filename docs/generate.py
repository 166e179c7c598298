"""Rewrite models.md, and the tables of keys in scenario.md, from the code."""

import re
from pathlib import Path

import levframe
from levframe.cli.catalogue import cards, key_rows, markdown, place

DOCS = Path(__file__).parent
TITLES = {
    "beams": "Beams",
    "forces": "Forces",
    "feedback": "Feedback",
    "baths": "Baths",
    "heat": "Heat",
    "dynamics": "Dynamics",
    "radiation": "Radiation",
    "spectra": "Spectra",
    "materials": "Materials",
}
INTRODUCTION = """\
# Models

<!-- Written by docs/generate.py from the models' docstrings and keys: edit those. -->

These are the built-in models. `levframe models` also lists those of your [plugins](plugins.md), and
`levframe models NAME` prints one card. A [scenario](scenario.md) chooses one with `model = "NAME"`. "Takes" gives the
unit of a bare number; text may carry any other. "Araújo et al." is the [siNPle paper](departures.md).
"""


def models() -> str:
    built_in = [card for card in cards() if card.provider == "levframe"]
    families = {card.family: [each for each in built_in if each.family == card.family] for card in built_in}
    index = ["| Family | Named in | Models |", "|---|---|---|"]
    sections = []
    for family, members in families.items():
        where = place(family) if "`" in place(family) else f"`{place(family)}`"
        names = ", ".join(f"`{card.name}`" for card in members)
        index.append(f"| [{TITLES[family]}](#{TITLES[family].lower()}) | {where} | {names} |")
        sections += [f"## {TITLES[family]}\n", *map(markdown, members)]
    return "\n".join([INTRODUCTION, *index, "", *sections])


def scenario() -> str:
    def table(match: re.Match[str]) -> str:
        rows = [f"| `{key}` | {' | '.join(rest)} |" for key, *rest in key_rows(getattr(levframe, match[2]))]
        return "\n".join([match[1], "| Key | Takes | Default | Meaning |", "|---|---|---|---|", *rows, ""])

    return re.sub(r"(<!-- generated: keys of (\w+) -->)\n(?:\|.*\n)*", table, (DOCS / "scenario.md").read_text("utf-8"))


PAGES = {"models.md": models, "scenario.md": scenario}

if __name__ == "__main__":
    for name, text in PAGES.items():
        (DOCS / name).write_text(text(), "utf-8")
