"""The report as text."""

from collections.abc import Iterator, Mapping
from typing import Any

from levframe.scenario.report_names import Added

from ..amounts import amount
from .columns import columns, listed
from .comparison_text import intervals_text, measured_text

_MOST_ROWS = 12
_FEW_PHONONS = 100  # Below this, a sweep's table has the occupations too.
Table = Mapping[str, Any]

_BY_AXIS = (
    ("Mathieu a", "mathieu_a", "", 4),
    ("Mathieu q", "mathieu_q", "", 5),
    ("frequency", "frequencies", "Hz", 6),
    ("equilibrium", "equilibrium", "m", 4),
    ("excess micromotion", "micromotion", "m", 4),
    ("trap depth", "depth", "K", 3),
    ("damping", "damping", "/s", 4),
    ("kinetic temperature", "t_kin", "K", 4),
    ("secular temperature", "t_secular", "K", 4),
    ("phonons", "phonons", "", 3),
    ("occupation", "occupation", "", 3),
    ("rms displacement", "rms_displacement", "m", 3),
)


def _triple(values: list[float | None] | None, unit: str, figures: int = 4) -> list[str]:
    return [amount(value, unit, figures) for value in values or [None] * 3]


def _verdict(stable: bool | None) -> str:
    return {True: "stable", False: "NOT STABLE", None: "-"}[stable]


def _motion(particle: Table, added: Added) -> Iterator[str]:
    rows = [[label, *_triple(particle[key], unit, figures)] for label, key, unit, figures in _BY_AXIS if particle[key]]
    for path, source in particle["heating"].items():
        if any(source["damping"]) and len(particle["heating"]) > 1:
            rows.append([f"damping by {path}", *_triple(source["damping"], "/s")])
        if any(source["power"]):
            rows.append([f"heating by {path}", *_triple(source["kelvin_per_second"], "K/s")])
            if source["phonons_per_second"]:
                rows.append(["  in phonons", *_triple(source["phonons_per_second"], "/s", 3)])
    given = {key: entry for key, entry in added.items() if particle[key] is not None}
    rows += ([each["label"], *_values(particle[key], each["unit"])] for key, each in given.items() if each["axes"])
    yield from columns([["", *"xyz"], *rows])
    for key, each in given.items():
        if not each["axes"]:
            yield f"  {each['label']} {', '.join(_values(particle[key], each['unit']))}"


def _values(value: Any, unit: str) -> list[str]:
    """Of a key that a term adds."""
    unit = unit.removeprefix("1") if unit.startswith("1/") else unit
    return [amount(each, unit) for each in (value if isinstance(value, list) else [value])]


def _swirl(particle: Table) -> Iterator[str]:
    least = ("damping", particle["least_damping"], "/s"), ("pressure", particle["least_pressure"], "Pa")
    needs = [f"least {label} {amount(value, unit)}" for label, value, unit in least if value]
    if needs:
        yield f"  against the force that is not conservative: {', '.join(needs)}"


def _heat(particle: Table) -> Iterator[str]:
    if particle["starting_heat"]:
        steady = particle["heat"] or {}
        yield f"  steady T_int {amount(particle['steady_t_int'], 'K')}"
        rows = [
            [path, amount(power, "W"), amount(steady.get(path), "W")]
            for path, power in particle["starting_heat"].items()
        ]
        yield from columns([["heat into the particle", "at the start", "when steady"], *rows])
    if particle["mean_fluorescence_wavelength"]:
        yield f"  mean fluorescence wavelength {particle['mean_fluorescence_wavelength'] * 1e9:.2f} nm"
    for beam, efficiency in (particle["cooling_efficiency"] or {}).items():
        yield f"  cooling efficiency in beams.{beam} {100 * efficiency:.3g} %"
    if particle["lowest_t_int"] is not None:
        yield f"  light stops cooling at {amount(particle['lowest_t_int'], 'K', 3)}"


def _particle(particle: Table, copies: int, added: Added) -> Iterator[str]:
    title = f"Particle {particle['name']}" + f" (the first of {copies})" * (copies > 1)
    yield title + f": {_verdict(particle['stable'])}" * (particle["stable"] is not None)
    knudsen = amount(particle["knudsen"] or "∞", "", 3)
    yield (
        f"  mass {amount(particle['mass'], 'kg', 5)}, heat capacity {amount(particle['heat_capacity'], 'J/K')}, "
        f"gas damping {amount(particle['gas_damping'], '/s')}, Knudsen number {knudsen}"
    )
    yield ""
    yield from _motion(particle, added)
    yield from _swirl(particle)
    yield ""
    if lines := list(_heat(particle)):
        yield from (*lines, "")


def _shortened(title: str, header: list[str], rows: list[list[str]], most: int) -> Iterator[str]:
    yield title
    gap = [[f"… {len(rows) - most} more"]]
    yield from columns([header, *(rows if len(rows) <= most else rows[: most // 2] + gap + rows[-most // 2 :])])
    yield ""


def _point(report: Table) -> Iterator[str]:
    kinds: dict[str, list[Table]] = {}
    for particle in report["particles"]:
        kinds.setdefault(particle["name"].partition(".")[0], []).append(particle)
    for copies in kinds.values():
        yield from _particle(copies[0], len(copies), report["reported"] or {})
    if len(report["particles"]) > 1 and report["modes"]:
        rows = [[each["name"], *_triple(each["equilibrium"], "m")] for each in report["particles"]]
        yield from _shortened("Equilibrium", ["", *"xyz"], rows, _MOST_ROWS)
    count = len(report["modes"] or ())
    if count and (len(report["particles"]) > 1 or count > 3):
        lists = (report[key] or [None] * count for key in ("modes", "mode_temperatures", "mode_phonons"))
        rows = [
            [str(number), amount(frequency, "Hz", 6), amount(temperature, "K"), amount(phonons, "", 3)]
            for number, (frequency, temperature, phonons) in enumerate(zip(*lists, strict=True), 1)
        ]
        yield from _shortened("Normal modes", ["", "frequency", "temperature", "phonons"], rows, 3 * _MOST_ROWS)


def _setting(value: Any, path: str, unit: str) -> str:
    return f"{value * 1e9:.6g} nm" if unit == "m" and path.endswith("wavelength") else amount(value, unit, 5)


def _sweep(report: Table) -> Iterator[str]:
    units, names = report["sweep_units"], [each["name"] for each in report["particles"]]
    occupations = [each for point in report["sweep"] for each in point["particles"][0]["occupation"] or ()]
    cold = any(each is not None and each < _FEW_PHONONS for each in occupations)
    rows = []
    for point in report["sweep"]:
        particle = point["particles"][0]
        depths = [depth for depth in particle["depth"] or () if depth is not None]
        rows.append(
            [
                *(_setting(value, path, units[path]) for path, value in point["values"].items()),
                _verdict(point["stable"]),
                amount(max(map(abs, particle["mathieu_q"])) if particle["mathieu_q"] else None),
                *_triple(particle["frequencies"], "Hz", 5),
                amount(min(depths, default=None), "K", 3),
                amount(particle["gas_damping"], "/s"),
                *_triple(particle["t_kin"], "K"),
                *_triple(particle["occupation"] if cold else None, "", 3),
                amount(particle["steady_t_int"], "K"),
                amount(particle["least_damping"], "/s"),
                amount(particle["least_pressure"], "Pa"),
                "-" if point["unstable_share"] is None else f"{point['unstable_share']:.0%}",
            ]
        )
    header = [*units, "", "|q|", "f x", "f y", "f z", "depth", "gas damping", "T_kin x", "T_kin y", "T_kin z"]
    header += ["n x", "n y", "n z", "T_int", "least damping", "least pressure", "unstable draws"]
    used = [n for n in range(len(header)) if any(row[n] != "-" for row in rows)]
    yield f"Sweep, for particle {names[0]}"
    yield from columns([[row[n] for n in used] for row in (header, *rows)])
    yield ""
    yield from _added_in_a_sweep(report, [row[: len(units)] for row in rows])


def _added_in_a_sweep(report: Table, settings: list[list[str]]) -> Iterator[str]:
    """A second table, with the keys that terms add."""
    cells: dict[str, dict[int, str]] = {}
    for number, point in enumerate(report["sweep"]):
        for key, entry in (point["reported"] or {}).items():
            value = point["particles"][0][key]
            for item, text in enumerate(_values(value, entry["unit"])):
                suffix = f".{'xyz'[item] if entry['axes'] else item}" if isinstance(value, list) else ""
                if text != "-":
                    cells.setdefault(key + suffix, {})[number] = text
    if cells:
        rows = [[*row, *(each.get(number, "-") for each in cells.values())] for number, row in enumerate(settings)]
        yield from (*columns([[*report["sweep_units"], *cells], *rows]), "")


def describe(report: Table) -> str:
    lines = list(_sweep(report) if report["sweep"] else _point(report))
    if report["sweep"] and (report["uncertainty"] or report["measured"]):
        lines += "At the first point of the sweep:", ""
    lines += intervals_text(report) if report["uncertainty"] else ()
    lines += (*measured_text(report["measured"]), "") if report["measured"] else ()
    lines.append(f"Run with {report['integrator']}")
    lines.append(f"  dt {amount(report['dt'], 's', 5)}: {report['dt_reason']}")
    size = amount(report["output_bytes"], "B", 3)
    lines.append(f"  {report['samples']} samples, one every {amount(report['interval'], 's', 5)}: {size} of output")
    for title, key in (("Warnings", "warnings"), ("Not in this report", "skipped"), ("References", "references")):
        lines += listed(title, report[key])
    return "\n".join(lines)
