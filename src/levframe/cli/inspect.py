from typing import TYPE_CHECKING, Annotated

import typer

from .options import Plugins, ScenarioFile, Settings, load_scenario

if TYPE_CHECKING:
    from levframe.scenario import Scenario


def command(
    scenario: ScenarioFile,
    settings: Settings = None,
    plugins: Plugins = None,
    json: Annotated[bool, typer.Option("--json", help="Print the report as JSON, in SI.")] = False,
    kernel: Annotated[bool, typer.Option("--kernel", help="Print the schedule and the generated source.")] = False,
) -> None:
    """Report stability, frequencies, temperatures and cost, without running."""
    from levframe import InputError
    from levframe.analysis.report import inspect

    if json and kernel:
        raise InputError("--kernel", "prints source text, so it cannot go with --json")
    loaded = load_scenario(scenario, settings, plugins)
    print(_kernels(loaded) if kernel else inspect(loaded).json() if json else inspect(loaded))


def _kernels(scenario: "Scenario") -> str:
    """The schedule goes in comments, so that the whole reads as Python."""
    from levframe.engine import Plan

    plan, lines = Plan(scenario), []
    for number, group in enumerate(plan.groups, 1):
        if plan.dimensions:
            lines.append(f"# Kernel {number} of {len(plan.groups)}, for {len(group.points)} points of the sweep")
        lines.append(f"# Schedule for {scenario.run.integrator}, with dt = {group.dt:.6g} s ({group.reason})")
        for slot in group.layout.schedule.slots:
            functions = ", ".join(name for name in slot.model.kernel_functions if slot.model.function(name))
            lines.append(f"#   {slot.path}: {slot.model.model}{f' in {slot.beam}' if slot.beam else ''} ({functions})")
        jumps = not plan.integrator.has_kernel
        lines += "", "# `linear` jumps between samples, so it has no kernel." if jumps else group.source
    return "\n".join(lines)
