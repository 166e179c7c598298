"""`levframe fit`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Plugins, ScenarioFile, Settings, load_scenario
from .plot import check_figure, check_new_scenario, save_figure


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

    if output:
        check_new_scenario(output, overwrite)
    if plot:
        check_figure(plot)
    found = analysis.fit(load_scenario(scenario, settings, plugins), free)
    print(found.json() if json else found, flush=True)
    if output:
        heading = f"# {scenario.name}, with {', '.join(found['values'])} fitted: χ² = {found['chi_squared']:.3g}"
        comments = [heading, *(f"# Warning: {each}" for each in found["warnings"])]
        output.write_text(
            "\n".join([*(" ".join(each.split()) for each in comments), "", dumps(found.scenario)]), "utf-8"
        )
    if plot:
        save_figure(analysis.plot_fit(found), plot)
