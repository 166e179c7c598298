"""`levframe fit`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Plugins, ScenarioFile, Settings, load_scenario


def command(
    scenario: ScenarioFile,
    free: Annotated[list[str], typer.Option("--free", metavar="KEY", help="A key to adjust. Repeat it for more.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FITTED.toml", help="Write the fitted scenario.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw the residuals and correlations.")] = None,
    settings: Settings = None,
    plugins: Plugins = None,
    json: Annotated[bool, typer.Option("--json", help="Print the result as JSON, in SI.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a scenario of that name.")] = False,
) -> None:
    """Adjust keys of a scenario until its report matches its [[measured]] values."""
    from levframe import analysis, dumps

    found = analysis.fit(load_scenario(scenario, settings, plugins), free)
    print(found.json() if json else found)
    if output:
        output.write_text(dumps(found.scenario), "utf-8")
    if plot:
        analysis.plot_fit(found).savefig(plot)
