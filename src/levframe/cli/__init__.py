"""The `levframe` command. Each subcommand is a module whose `command` imports what it needs as it runs."""

import sys
from typing import Annotated

import typer

from levframe import __version__

from . import calibrate, examples, export, fit, inspect, lab, models, new_plugin, plot, resume, run
from .messages import plain_messages

_USED_PRIVATELY = ("numba", "llvmlite", "xarray")
"""A version beyond the bounds that levframe declares may lack a part that it uses."""

app = typer.Typer(
    help="Simulate the motion and internal temperature of levitated nanoparticles.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in (run, resume, inspect, calibrate, fit, plot, export, examples, models, new_plugin, lab):
    app.command(_module.__name__.rpartition(".")[2].replace("_", "-"))(_module.command)


@app.callback(invoke_without_command=True)
def _version(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    if version:
        print(f"levframe {__version__}")
        raise typer.Exit


def main() -> None:
    try:
        with plain_messages():
            app()
    except (ImportError, AttributeError) as error:
        module = error.name if isinstance(error, ImportError) else getattr(error.obj, "__name__", None)
        library = str(module).partition(".")[0]
        if library not in _USED_PRIVATELY:
            raise
        from importlib import metadata

        try:
            version = metadata.version(library)
        except metadata.PackageNotFoundError:
            version = "missing"
        advice = "Install levframe again with pip, which picks a version that works"
        print(f"error: levframe {__version__} cannot run with {library} {version} ({error}). {advice}", file=sys.stderr)
        sys.exit(1)
