"""The 3D view. Each term gives its own outline."""

import math
from collections.abc import Iterator
from typing import Any

from levframe.plugin import Beam, Force, Outline
from levframe.plugin.terms import Term
from levframe.scenario import Scenario

from ..live.experiment import Experiment
from .chart import colour, numbers

_TRAIL_POINTS = 240
_MOST_TRAILS = 12


def _outlines(scenario: Scenario) -> Iterator[tuple[str, Term, Outline]]:
    for path, term in scenario.terms():
        outline = term.apparatus_outline()
        if outline is not None:
            yield path, term, outline


def apparatus(scenario: Scenario) -> dict[str, Any]:
    traps, beams, wireframes = [], [], []
    for path, term, outline in _outlines(scenario):
        if outline.rods:
            r0, z0 = outline.rods
            traps.append({"r0": r0, "z0": z0})
        if outline.waists and isinstance(term, Beam):
            beams.append(
                {
                    "name": path.removeprefix("beams."),
                    "on": outline.on,
                    "focus": term.focus,
                    "axes": term.axes,
                    "waists": list(outline.waists),
                    "lengths": [math.pi * waist**2 / term.wavelength for waist in outline.waists],
                }
            )
        if outline.lines:
            size = max(math.hypot(*point) for line in outline.lines for point in line)
            wireframes.append({"on": outline.on, "lines": outline.lines, "size": size})
    return {"traps": traps, "beams": beams, "wireframes": wireframes}


def trap_half_length(scenario: Scenario) -> float | None:
    """Along z, of the shortest trap that is drawn."""
    lengths = []
    for _, term, outline in _outlines(scenario):
        if outline.rods:
            lengths.append(outline.rods[1])
        elif outline.lines and isinstance(term, Force):
            heights = [z for line in outline.lines for _, _, z in line]
            lengths.append((max(heights) - min(heights)) / 2)
    return min((length for length in lengths if length > 0), default=None)


def particles(experiment: Experiment, chosen: int) -> dict[str, Any]:
    now = experiment.live_run.latest["position"][0, 0]
    trailed = sorted({chosen, *range(min(len(now), _MOST_TRAILS))})
    trails = {index: experiment.samples.last("position", _TRAIL_POINTS, 0, index) for index in trailed}
    return {
        "chosen": chosen,
        "places": numbers(now),
        "colours": [colour(index) for index in range(len(now))],
        "trails": [{"of": index, "axes": numbers(trail.T)} for index, trail in trails.items()],
    }
