"""`levframe examples`."""

from pathlib import Path
from typing import Annotated

import typer

from .messages import aligned

FOLDER = Path(__file__).parents[1] / "examples"


def command(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to write.")] = None) -> None:
    """List the bundled scenarios, or write NAME.toml here."""
    files = {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}
    if name is None:
        firsts = {stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ") for stem, path in files.items()}
        print("\n".join(aligned(list(firsts.items()))))
        return
    from levframe.plugin.keys.errors import InputError, choices

    source = files.get(name.removesuffix(".toml"))
    if source is None:
        raise InputError(name, f"there is no such example. {choices(name, files)}")
    # An example brings the tables that it names.
    text = source.read_text("utf-8")
    sources = [source, *(each for each in sorted(FOLDER.iterdir()) if each != source and f'"{each.name}"' in text)]
    for each in sources:
        if (target := Path(each.name)).exists() and not (target.is_file() and target.read_bytes() == each.read_bytes()):
            raise InputError(each.name, "already exists here, and differs from the example: move it away first")
    for each in sources:
        Path(each.name).write_bytes(each.read_bytes())
    print(f"Wrote {', '.join(each.name for each in sources)}. To run it: levframe run {source.name}")
