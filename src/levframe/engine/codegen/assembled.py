"""Whether the steps of a compiled kernel work in whole vectors, and which term is to blame if they do not."""

import re
from collections.abc import Iterator
from typing import Any

from levframe.conformance.vectors import LIBRARY_CALL, obstacle
from levframe.plugin.functions import IN_A_RUN, SLOW
from levframe.plugin.jit.internals import optimised_code

from .layout import Layout

_STEPS = ("move", "draw", "ramp", "interact_share", "_recall_mixed")
"""The stages that run at every step. `visit_far` and `sum_over_lanes` do too, but go lane by lane by design."""


def scalar_work(kernel: Any, eager: bool) -> list[str]:
    """What the steps do one lane at a time. If `eager`, friction is among them."""
    code = optimised_code(kernel)
    found: list[str] = []
    for stage in (*_STEPS, *["friction"] * eager):
        for body in re.findall(rf"(?ms)^define [^\n@]*@\w*?{len(stage)}{stage}B\d.*?^}}", code):
            found += (f"`{stage}` {fault}" for fault in _faults(body, _regions(code, stage)))
    return found


def _regions(code: str, stage: str) -> set[str]:
    """The tags of the memory that a stage must write in vectors. A pair loop ends in one sum for each particle."""
    scopes = dict(re.findall(r'(?m)^(!\d+) = !{!"(\w+)", !\d+}', code))
    ours = {scope for scope, region in scopes.items() if (stage, region) != ("interact_share", "sums")}
    return {tag for tag, first in re.findall(r"(?m)^(!\d+) = !{(!\d+)", code) if first in ours}


def _faults(body: str, regions: set[str]) -> Iterator[str]:
    if regions.intersection(re.findall(r"store (?:double|i64) .*!alias.scope (!\d+)", body)):
        yield "goes one lane at a time"
    if "found.conflict" in body or "diff.check" in body:
        yield "checks whether its rows overlap"
    # LLVM may widen a loop around such a call, but still makes the call once for each lane.
    for block in body.split("\n\n"):
        for call in re.finditer(LIBRARY_CALL, block):
            if " x double>" in call[0] or "extractelement" in block:
                yield f"calls the C library's {call[1] or call[2]} for each lane"
                return


def culprits(layout: Layout, eager: bool) -> Iterator[str]:
    """Compiles each function that the steps call by itself, which takes a few seconds."""
    schedule = layout.schedule
    functions = [name for name in IN_A_RUN if name not in SLOW or (eager and name in ("damping", "noise"))]
    for slot in schedule.slots:
        for name in filter(slot.model.function, functions):
            is_called = name != "field" or slot in schedule.fields_taken(functions)
            if is_called and (slot, name) not in schedule.shortcuts:
                cause = obstacle(slot.model, name, slot.shape, slot.forms)
                if cause:
                    yield f"{slot.path}: in `{name}` of {slot.model.model}, {cause}"


def verdict(layout: Layout, kernel: Any, eager: bool) -> list[str]:
    """In words."""
    if not layout.integrator.moves:
        return ["Not vectorised, by design: each particle's T_int takes steps of its own."]
    if layout.lanes == 1:
        return ["Not vectorised, by design: there is one particle. More replicas would share vectors."]
    faults = scalar_work(kernel, eager)
    if faults:
        blamed = list(dict.fromkeys(culprits(layout, eager)))
        unblamed = "No term is to blame by itself: the compiler chose so for this processor."
        return [f"Not vectorised: {'; '.join(faults)}.", *(blamed or [unblamed])]
    paths = dict.fromkeys(slot.path for slot, _ in layout.schedule.shortcuts)
    tables = [f"Beyond its shortcut, {path} is read one particle at a time, by design." for path in paths]
    return [f"Vectorised, {layout.lanes} lanes wide.", *tables]
