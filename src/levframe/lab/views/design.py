"""Charts and readings of what the present values imply, and of a sweep."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from levframe.analysis.fluorescence import optical_spectra
from levframe.analysis.mathieu import boundaries
from levframe.analysis.outcomes import outcomes
from levframe.plugin.keys.units import parse_quantity
from levframe.scenario import Scenario

from ..live.notation import display_unit, shown
from ..live.sweeping import Sweep
from .chart import AXIS_COLOURS, WHITE, Chart, axis, chart, colour, empty, line, numbers

_MOST_REGIONS = 30
_OUTCOMES = {"t_int": "final T_int", "t_kin": "T_kin"}


def first_tab(scenario: Scenario) -> str:
    """The one that has most to show. A tweezer takes the working point far off the stability diagram."""
    if any(each.absorption for each in scenario.resolved_particles().values()):
        return "Spectra"
    driven = any(force.is_ac_trap for force in scenario.forces.values() if force)
    return "Stability" if driven and not any(scenario.beams.values()) else "Report"


@functools.lru_cache(maxsize=8)
def _regions(widest: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    q = np.linspace(0, widest, 121)
    return q, boundaries(q, count)


def stability(found: Mapping[str, Any]) -> Chart:
    """`found` is one particle's part of the design report."""
    if not found["mathieu_q"] or None in (*found["mathieu_q"], *found["mathieu_a"]):
        return empty("No oscillating field acts on this particle, so it has no Mathieu parameters")
    a, q = np.array(found["mathieu_a"]), np.abs(found["mathieu_q"])
    limits = [min(-0.6, 1.3 * a.min()), max(0.6, 1.3 * a.max())]
    widest = max(1.2, float(np.ceil(2.3 * q.max()) / 2))
    if limits[1] > _MOST_REGIONS**2 or widest > 100:
        return empty(f"a = {shown(tuple(a), '', 3)} and |q| = {shown(tuple(q), '', 3)}: far outside the usual diagram")
    grid, regions = _regions(widest, int(np.sqrt(limits[1]) + np.sqrt(widest)))
    labels: dict[tuple[float, float], list[str]] = {}
    for name, place in zip("xyz", np.c_[q, a].round(9).tolist(), strict=True):
        labels.setdefault(tuple(place), []).append(name)
    points = [
        {
            "at": place,
            "colour": AXIS_COLOURS[names[0]],
            "label": f"{', '.join(names)}: q = {place[0]:.3g}, a = {place[1]:.3g}",
        }
        for place, names in labels.items()
    ]
    lines: list[dict[str, Any]] = []
    faint = len(regions) > 3
    for low, high in regions:
        label = "" if lines else "shaded: stable without damping"
        lines.append(line(label, colour(1), high, fills_down=True, faint=faint))
        lines.append(line("", colour(1), low, faint=faint))
    return chart(axis("", name="|q|"), axis("", name="a", limits=limits), grid, lines, points=points)


def frequencies(found: Mapping[str, Any]) -> str:
    if found["stable"] is False:
        return "not stable"
    if not found["frequencies"] or None in found["frequencies"]:
        return "–"
    return shown(tuple(found["frequencies"]), "Hz", 4)


def spectra(scenario: Scenario, kind: str, t_int: float) -> tuple[Chart, dict[str, str]]:
    """The chart, and the readings of λ_f and of the cooling efficiency in each beam."""
    found = next((each for each in optical_spectra(scenario, [t_int]) if each.particle == kind), None)
    particle = scenario.resolved_particles()[kind]
    mean = particle.mean_fluorescence_wavelength(t_int)
    beams = {name: beam for name, beam in scenario.beams.items() if beam and kind in (beam.particles or [kind])}
    efficiencies = []
    if particle.absorption:
        for name, beam in beams.items():
            percent = 100 * particle.cooling_efficiency(beam.wavelength, t_int)
            text = f"{percent:+.2f} %".replace("-", "−")
            efficiencies.append(f"{name} {text}" if len(beams) > 1 else text)
    readings = {
        "wavelength": f"{1e9 * mean:.2f} nm" if mean else "",
        "efficiency": ", ".join(efficiencies),
    }
    if found is None:
        return empty("This particle has no absorption or emission spectrum. Upload one, or start from bands"), readings
    lines = []
    if found.absorption is not None:
        lines.append(line("absorption", colour(1), found.absorption[0] / 100, filled=True))
    if found.emission is not None:
        lines.append(
            line(
                "emission (photons, own scale)",
                colour(2),
                found.emission[0] / found.emission.max(),
                filled=True,
                right=True,
            )
        )
    marks = [{"at": 1e9 * beam.wavelength, "label": name, "colour": colour(0)} for name, beam in beams.items()]
    if mean:
        marks.append({"at": 1e9 * mean, "label": "λf", "colour": colour(2)})
    x = axis("", name=f"wavelength (nm), at {shown(t_int, 'K', 4)}")
    y = axis("", name="1/cm", from_zero=True)
    return chart(x, y, 1e9 * found.wavelength, lines, marks=marks), readings


def swept(sweep: Sweep | None, variable: str, log: bool) -> Chart:
    if sweep is None:
        return empty("Choose a quantity and its range. Each point runs from the start, with the present settings")
    if sweep.result is None:
        if sweep.problem:
            return empty(f"The sweep ended: {sweep.problem}")
        return empty(f"Sweeping: {100 * sweep.share:.0f} %")
    path = next(iter(sweep.scenario.sweep))
    result = sweep.result.sortby(path)
    variable = variable if variable in result else "t_int"
    (outcome,) = outcomes(result, variable)
    names = AXIS_COLOURS if "axis" in outcome.mean.dims else {"": WHITE}
    lines = [
        line(f"{_OUTCOMES[variable]} {name}".strip(), shade, each.mean, errors=numbers(each.error), dots=True)
        for (name, shade), each in zip(names.items(), outcome.by_axis(), strict=True)
    ]
    places, unit = result[path].values, result[path].attrs["units"]
    unit = "" if unit == "1" else unit
    written_in = display_unit(float(abs(places).max()), unit)
    places = places / parse_quantity(f"1 {written_in}", unit)
    wide = bool(outcome.mean.max() > 30 * outcome.mean.min() > 0)
    title = f"{path} ({written_in})" if written_in else path
    x = axis("", log and min(places) > 0, name=title, padded=True)
    return chart(x, axis("K", wide, narrowest=1e-3), places, lines)
