"""`levframe plot`."""

import enum
import math
import os
import secrets
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .options import Plugins, Settings, load_scenario, register_plugins

if TYPE_CHECKING:
    import xarray

FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")


class Kind(enum.StrEnum):
    overview = "overview"
    psd = "psd"
    histograms = "histograms"
    sweep = "sweep"
    stability = "stability"
    spectra = "spectra"


def command(
    source: Annotated[
        Path, typer.Argument(metavar="OUT.zarr", help="A result store; or, for stability and spectra, a scenario file.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="FIGURE.png", help="Also .pdf or .svg. Default: OUT.png, or OUT-KIND.png."
        ),
    ] = None,
    kind: Annotated[Kind | None, typer.Option(help="Default: the overview, or for a sweep its curves or map.")] = None,
    at: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="Choose a value of a swept key.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Leave out earlier samples.")] = None,
    stop: Annotated[str | None, typer.Option(metavar="TIME", help="Leave out later samples.")] = None,
    particle: Annotated[str | None, typer.Option(metavar="NAME", help="Show one particle alone.")] = None,
    variable: Annotated[str | None, typer.Option(metavar="NAME", help="What a sweep's plot shows.")] = None,
    settings: Settings = None,
    plugins: Plugins = None,
) -> None:
    """Draw a result, or a scenario's stability diagram or spectra."""
    import levframe
    from levframe import InputError, analysis
    from levframe.analysis.origin import swept

    stem = source.resolve().stem
    output = output or Path(f"{stem}-{kind}.png" if kind else f"{stem}.png")
    check_figure(output)
    data: Any
    if source.is_file():
        if kind not in (Kind.stability, Kind.spectra):
            raise InputError(str(source), "is not a store. For a scenario, give --kind stability or --kind spectra")
        _refuse("needs a result store", at=at, start=start, stop=stop)
        data = load_scenario(source, settings, plugins)
    else:
        data = levframe.open(source)
        _refuse("changes a scenario file, not a finished run", set=settings)
        register_plugins(plugins)
        data = _between(_at(data, at or []), start, stop)
        kind = kind or (Kind.sweep if any(data.sizes[key] > 1 for key in swept(data)) else Kind.overview)
    given = {"particle": particle, "variable": variable}
    taken = {Kind.sweep: "variable", Kind.stability: "", Kind.spectra: ""}.get(kind, "particle")
    _refuse(f"does not apply to the {kind} plot", **{name: value for name, value in given.items() if name != taken})
    save_figure(
        getattr(analysis, f"plot_{kind}")(data, **{name: value for name, value in given.items() if value}), output
    )
    print(output)


def check_figure(path: Path) -> None:
    from levframe import InputError

    if path.suffix[1:].lower() not in FORMATS:
        raise InputError(str(path), f"must end in one of: {', '.join(f'.{each}' for each in FORMATS)}")
    check_writable(path)


def check_writable(path: Path) -> None:
    from levframe import InputError

    if path.is_dir() or not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(str(path), "cannot write there: give a file's name in a folder that you may write to")


def _refuse(reason: str, **options: Any) -> None:
    from levframe import InputError

    for name, value in options.items():
        if value:
            raise InputError(f"--{name}", reason)


def _at(result: "xarray.Dataset", choices_made: list[str]) -> "xarray.Dataset":
    from levframe.analysis.origin import swept
    from levframe.plugin.keys.errors import InputError, choices, under
    from levframe.plugin.keys.units import parse_quantity

    for choice in choices_made:
        key, _, text = (part.strip().strip("\"'") for part in choice.partition("="))
        if key not in swept(result):
            raise InputError("--at", f"{key!r} is not a swept key. {choices(key, swept(result))}")
        labels, unit = result[key].values.tolist(), result[key].attrs["units"]
        unit = "" if unit == "1" else unit
        if isinstance(labels[0], str):
            matches = [label == text for label in labels]
        else:
            with under(f"--at {key}"):
                wanted = parse_quantity(text, unit)
            nearest = min(labels, key=lambda label: abs(label - wanted))
            matches = [label == nearest and math.isclose(label, wanted, rel_tol=1e-3) for label in labels]
            labels = [f"{label:.4g} {unit}".strip() for label in labels]
        if not any(matches):
            raise InputError(f"--at {key}", f"the sweep has no {text!r}. Choose from: {', '.join(labels)}")
        result = result.isel({key: matches.index(True)})
    return result


def _between(result: "xarray.Dataset", start: str | None, stop: str | None) -> "xarray.Dataset":
    from levframe.plugin.keys.errors import InputError, under
    from levframe.plugin.keys.units import parse_quantity

    for name, text, slack in (("--start", start, -1e-12), ("--stop", stop, 1e-12)):
        if text is not None:
            with under(name):
                time = parse_quantity(text, "s") * (1 + slack)
            result = result.sel(time=slice(time, None) if slack < 0 else slice(time))
            if not result.sizes["time"]:
                raise InputError(name, f"{text!r} leaves no samples")
    return result


def save_figure(figure: Any, path: Path) -> None:
    """Whole or not at all, and with text that a journal can edit."""
    import matplotlib

    from levframe import InputError
    from levframe.store import disk

    draft = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            figure.savefig(draft, format=path.suffix[1:].lower(), dpi=300)
        disk.insist(draft.replace, path)
    except OSError as error:
        raise InputError(str(path), f"cannot write there: {error.strerror}") from None
    finally:
        disk.discard(draft)


def check_new_scenario(path: Path, overwrite: bool) -> None:
    from levframe import InputError

    check_writable(path)
    if path.suffix.lower() != ".toml":
        raise InputError(str(path), "must end in .toml. For a figure, give --plot")
    if path.exists() and not overwrite:
        raise InputError(str(path), "exists: give another name, or --overwrite")
