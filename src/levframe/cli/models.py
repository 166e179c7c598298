"""`levframe models`."""

import itertools
from typing import Annotated

import typer

from .messages import aligned
from .options import Plugins, register_plugins


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A model, a family such as forces, or FAMILY.MODEL.")
    ] = None,
    plugins: Plugins = None,
) -> None:
    """List the models and who provides them, or describe one."""
    import shutil

    from levframe.plugin import InputError
    from levframe.plugin.keys.errors import choices
    from levframe.plugin.registry import registry

    from .catalogue import cards, place, text

    register_plugins(plugins)
    found = cards()
    broken = [f"{plugin} is broken, and gives no models: {why}" for plugin, why in registry().broken.items()]
    if described := [each for each in found if name in (each.name, f"{each.family}.{each.name}")]:
        print("\n\n\n".join(text(each, shutil.get_terminal_size((120, 0)).columns) for each in described))
        return
    listed = [each for each in found if name in (None, each.family)]
    if not listed:
        problem = f"there is no such model. {choices(name, {each.name for each in found})}"
        raise InputError(str(name), ". ".join([problem, *broken]))
    lines = aligned([(each.name + "*" * each.is_default, each.provider, each.summary) for each in listed])
    for family, members in itertools.groupby(zip(listed, lines, strict=True), lambda pair: pair[0].family):
        print(f"{family}, for {place(family)}", *(f"  {line}" for _, line in members), "", sep="\n")
    print("* is a default. `levframe models NAME` gives a model's equation and keys.", *broken, sep="\n")
