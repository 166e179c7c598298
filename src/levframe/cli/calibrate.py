"""`levframe calibrate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import Plugins, register_plugins
from .plot import check_figure, check_new_scenario, save_figure


def _text(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def command(
    traces: Annotated[
        list[Path],
        typer.Argument(metavar="TRACE...", help="Traces or spectra. Several are averaged.", show_default=False),
    ],
    pressure: Annotated[str, _text("P", 'What the gauge read, as in "5 mbar".')],
    sample_rate: Annotated[str | None, _text("R", 'If the file does not say, as in "2.5 MHz".')] = None,
    channel: Annotated[list[str] | None, _text("C", 'A name or a number, or "all". May be repeated.')] = None,
    lines: Annotated[int | None, _text("N", "The number of modes. Default: as many as are seen.")] = None,
    near: Annotated[list[str] | None, _text("F", "There is a mode near this frequency. May be repeated.")] = None,
    temperature: Annotated[str, _text("T", "Of the gas.")] = "300 K",
    gas: Annotated[str, _text("NAME", "As gas.species in a scenario.")] = "air",
    material: Annotated[str, _text("M", "It gives the density.")] = "silica",
    density: Annotated[str | None, _text("D", 'In place of the material\'s, as in "1850 kg/m^3".')] = None,
    pressure_error: Annotated[str, _text("E", "One standard deviation, in % or with a unit.")] = "10 %",
    density_error: Annotated[str, _text("E", "One standard deviation, in % or with a unit.")] = "10 %",
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="SCENARIO.toml", help="Write a scenario of this particle.")
    ] = None,
    plot: Annotated[Path | None, _text("FIGURE.png", "Draw the fit. Also .pdf or .svg.")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the result as JSON, in SI.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a scenario of that name.")] = False,
    plugins: Plugins = None,
) -> None:
    """Find a particle's radius and a detector's gain from a measured trace."""
    import warnings

    from levframe import InputError, ValidityWarning
    from levframe.analysis.calibration.conditions import Names
    from levframe.analysis.calibration.steps import calibrated

    for path in filter(None, (output, plot)):
        if any(path.resolve() == trace.resolve() for trace in traces):
            raise InputError(str(path), "is one of the traces: give another name")
    if output:
        check_new_scenario(output, overwrite)
    if plot:
        check_figure(plot)
    register_plugins(plugins)
    given: dict[str, Any] = {"pressure": pressure, "sample_rate": sample_rate, "lines": lines, "near": near}
    given["channel"] = channel[0] if channel and len(channel) == 1 else channel or None
    given |= {"temperature": temperature, "gas": gas, "material": material, "density": density}
    given |= {"pressure_error": pressure_error, "density_error": density_error}
    found = calibrated(traces, given, Names(flags=True))
    print(found.json() if json else found.summary(), flush=True)
    for warning in found["warnings"]:
        warnings.warn(warning, ValidityWarning, stacklevel=1)
    if output:
        output.write_text(found.scenario(), "utf-8")
    if plot:
        save_figure(found.plot(), plot)
