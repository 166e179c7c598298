"""`levframe inspect`."""

import enum
import json as json_module
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import Plugins, ScenarioFile, Settings, load_scenario
from .plot import check_figure, save_figure

if TYPE_CHECKING:
    from levframe.scenario import Scenario

_SWEEP = "KEY=FROM:TO:POINTS[:log]"
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")


class Best(enum.StrEnum):
    lowest = "lowest"
    highest = "highest"


def command(
    scenario: ScenarioFile,
    settings: Settings = None,
    plugins: Plugins = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar=_SWEEP, help="Sweep a key; or list it, as KEY=A,B,C.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="MAP.png", help="Draw the sweep, and print its optimum.")] = None,
    quantity: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="What to optimise, as phonons.x. Default: depth, or a loop's occupation."),
    ] = None,
    against: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="A swept key to draw. The others give their worst case.")
    ] = None,
    best: Annotated[Best | None, typer.Option(help="Default: highest for a depth or a frequency, else lowest.")] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="TABLE.csv", help="Save every number. Also .nc, netCDF.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the output if it exists.")] = False,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="How many to take from [uncertainty]; 0 for no intervals.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the report as JSON, in SI.")] = False,
    kernel: Annotated[bool, typer.Option("--kernel", help="Print the source, and whether it vectorises.")] = False,
) -> None:
    """Report stability, frequencies, temperatures and cost, without running. Map a sweep, and find its best point."""
    from levframe import InputError
    from levframe.analysis.report import inspect

    is_map = bool(plot or against or best) or quantity is not None
    if kernel and (json or is_map or output):
        raise InputError("--kernel", "prints source text, so it cannot go with --json, --output or a map")
    loaded = load_scenario(scenario, [*(settings or ()), *map(_as_setting, sweep or ())], plugins)
    if kernel:
        print(_kernels(loaded))
        return
    options = {} if draws is None else {"draws": draws}
    if not (is_map or output):
        with _as_flags():
            report = inspect(loaded, **options)  # type: ignore[arg-type]
        print(report.json() if json else report)
        return

    from levframe.analysis.report import dataset, maps
    from levframe.analysis.report.question import question_for

    if output:
        dataset.check_destination(output, overwrite)
    if plot:
        check_figure(plot)
    with _as_flags():
        question = question_for(loaded, quantity, against, best) if is_map else None
        options = {"draws": 0} if is_map and not (json or output) else options
        report = inspect(loaded, every_point=True, **options)
        design = report.dataset()
        if output:
            dataset.save(design, output, overwrite)
        found = question and maps.DesignMap(design, question, loaded)
    if plot and found:
        from levframe.analysis.plots.maps import drawn

        save_figure(drawn(found), plot)
    if json:
        print(
            json_module.dumps({**report, **({"optimum": found.summary()} if found else {})}, indent=2, allow_nan=False)
        )
    else:
        print(found or report, "", *filter(None, (plot, output)), sep="\n")


@contextmanager
def _as_flags() -> Iterator[None]:
    from levframe import InputError

    try:
        yield
    except InputError as error:
        if error.key not in ("quantity", "against", "best", "draws"):
            raise
        raise InputError(f"--{error.key}", error.problem) from None


def _as_setting(text: str) -> str:
    """What `--set` would take for one `--sweep`."""
    from levframe import InputError

    key, _, given = (part.strip() for part in text.partition("="))
    is_range = ":" in given
    parts = [part.strip(" \"'") for part in given.strip("[]").split(":" if is_range else ",")]
    if not (key and all(parts)) or (is_range and not (len(parts) in (3, 4) and parts[2].isdecimal())):
        example = "gas.pressure=1e-6mbar:1mbar:13:log"
        raise InputError("--sweep", f"takes {_SWEEP} or KEY=A,B,C, as in {example}; got {text!r}")
    # In 1:30kHz the first is 1 Hz, which is seldom what is meant.
    numbers = [match for part in (parts[:2] if is_range else parts) if (match := _NUMBER.fullmatch(part))]
    if any(match[2] for match in numbers) and any(float(match[1]) and not match[2] for match in numbers):
        raise InputError(f"--sweep {key}", f"give every value its unit, or none for SI; got {given!r}")
    values = [
        part if re.fullmatch(r"-?(0|[1-9]\d*)|true|false", part) else json_module.dumps(part, ensure_ascii=False)
        for part in parts
    ]
    if not is_range:
        return f"sweep.{key}=[{', '.join(values)}]"
    table = ", ".join(
        f"{name} = {value}" for name, value in zip(("from", "to", "points", "scale"), values, strict=False)
    )
    return f"sweep.{key}={{ {table} }}"


def _kernels(scenario: "Scenario") -> str:
    """The schedule goes in comments, so that the whole reads as Python."""
    from levframe.engine import Plan
    from levframe.engine.codegen.assembled import verdict

    plan, lines = Plan(scenario), []
    for number, group in enumerate(plan.groups, 1):
        if plan.dimensions:
            lines.append(f"# Kernel {number} of {len(plan.groups)}, for {len(group.points)} points of the sweep")
        lines.append(f"# Schedule for {scenario.run.integrator}, with dt = {group.dt:.6g} s ({group.reason})")
        for slot in group.layout.schedule.slots:
            functions = ", ".join(name for name in slot.model.kernel_functions if slot.model.function(name))
            lines.append(f"#   {slot.path}: {slot.model.model}{f' in {slot.beam}' if slot.beam else ''} ({functions})")
        if plan.integrator.has_kernel:
            lines += (f"# {line}" for line in verdict(group.layout, group.kernel, group.eager))
            lines += "", group.source
        else:
            lines += "", "# `linear` jumps between samples, so it has no kernel."
    return "\n".join(lines)
