"""A scenario that reproduces a calibrated spectrum."""

import json
import math
import textwrap

from ..amounts import amount
from .conditions import GAS_MODEL
from .estimate import Estimate
from .origins import MODES, Feature

_DECAYS = 200  # The length of each replica's run, in 1/Γ.
_MOST_PERIODS = 50_000  # Of the fastest mode, so that the run takes seconds.
_SAMPLES = 8  # In each period of the fastest mode.

_WARM_SHIFT = 0.01


def scenario_text(found: Estimate, modes: list[Feature], files: list[str], warnings: list[str]) -> str:
    gas, particle = found.conditions.gas, found.conditions.particle
    seen, remark = _axes(modes)
    frequencies = [seen[axis].frequency if axis in seen else _stand_in(axis, seen) for axis in "xyz"]
    fastest, damping = max(frequencies), found.damping.value
    slowest_decay = min(damping, (math.tau * min(frequencies)) ** 2 / damping)
    interval = float(f"{1 / (_SAMPLES * fastest):.1g}")
    samples = min(_DECAYS / slowest_decay, _MOST_PERIODS / fastest) / interval
    duration = interval * math.ceil(float(f"{samples:.2g}"))
    source = ", ".join(files[:3]) + f" and {len(files) - 3} more" * (len(files) > 3) or "a trace"
    lines = _comment(
        f"From levframe calibrate, on {source}. It assumes a sphere at the gas's temperature, damped by the gas alone."
    )
    for warning in warnings:
        lines += _comment(f"Warning: {warning}.")
    lines += [
        "",
        "[run]",
        f'duration = "{amount(duration, "s")}"',
        "replicas = 8",
        "",
        "[output]",
        f'interval = "{amount(interval, "s")}"',
        "",
        "[gas]  # as given, not measured",
        f'pressure = "{amount(gas.pressure, "Pa", 6)}"',
        f'temperature = "{gas.temperature:.6g} K"',
        f'species = "{gas.species}"',
        "",
        "[particles.bead]",
        f"material = {json.dumps(particle.material)}",
        f'density = "{particle.density:.6g} kg/m^3"  # assumed',
        f'radius = "{amount(found.radius.value, "m", 5)}"  # from the damping, {damping:.4g}/s',
        "",
        "[baths.gas]",
        f'model = "{GAS_MODEL}"  # the model that gave the radius',
        "",
        *_comment(f"A stand-in for the real trap: it has no light, no micromotion and no anharmonicity. {remark}"),
        "[forces.trap]",
        'model = "harmonic"',
        f"frequency = {json.dumps([amount(each, 'Hz', 7) for each in frequencies], ensure_ascii=False)}",
        *_uncertainty(found),
        *_measured(found, seen),
    ]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    printable = "".join(each if each.isprintable() else " " for each in text)
    return textwrap.wrap(printable, 110, initial_indent="# ", subsequent_indent="# ")


def _axes(modes: list[Feature]) -> tuple[dict[str, Feature], str]:
    """The mode of each axis that has one, and a comment on the choice."""
    remarks = []
    if len(modes) > MODES:
        clearest = sorted(modes, key=lambda mode: -mode.best.contrast)[:MODES]
        left = ", ".join(amount(mode.frequency, "Hz") for mode in modes if mode not in clearest)
        remarks.append(f"Only the three clearest lines are here, without {left}.")
        modes = [mode for mode in modes if mode in clearest]
    named = {each.channel.name.lower(): mode for mode in modes for each in mode.sightings}
    if len(modes) == len(set(named.values())) and set(named) <= set("xyz") and _one_each(modes):
        axes = named
        remarks.append("The axes are the channels' names.")
    else:
        has_axial = len(modes) == MODES or modes[-1].frequency > 1.7 * modes[0].frequency
        axes = dict(zip("zxy" if has_axial else "xy", modes, strict=False))
        remarks.append(
            "A spectrum does not tell the axes" + (": the lowest line is taken for z." if has_axial else ".")
        )
    if missing := [axis for axis in "xyz" if axis not in axes]:
        remarks.append(
            f"No line was seen for {' or '.join(missing)}, which copies another axis: put in your own value."
        )
    return axes, " ".join(remarks)


def _one_each(modes: list[Feature]) -> bool:
    names = [each.channel.name for mode in modes for each in mode.sightings]
    return len(names) == len(set(names))


def _stand_in(axis: str, seen: dict[str, Feature]) -> float:
    frequencies = [mode.frequency for mode in seen.values()]
    return min(frequencies) if axis == "z" else max(frequencies)


def _uncertainty(found: Estimate) -> list[str]:
    radius, conditions = found.radius, found.conditions
    inputs = {
        "gas.pressure": (conditions.pressure_error, radius.by_pressure),
        "particles.bead.density": (conditions.density_error, radius.by_density),
    }
    inputs = {path: each for path, each in inputs.items() if each[0]}
    # Rounded towards 0, so that the correlations stay possible when they are nearly complete.
    pairs = (f'"{path}" = {math.trunc(1e6 * shift / radius.relative) / 1e6}' for path, (_, shift) in inputs.items())
    correlations = f", correlations = {{ {', '.join(pairs)} }}" if inputs else ""
    text = "One standard deviation."
    if inputs:
        text += (
            " The radius moves with the pressure and the density so as to keep the measured damping: keep the "
            "correlations if you keep those."
        )
    return [
        "",
        *_comment(text),
        "[uncertainty]",
        *(f'"{path}" = {{ factor = {math.exp(share):.7g} }}' for path, (share, _) in inputs.items()),
        f'"particles.bead.radius" = {{ factor = {math.exp(radius.relative):.7g}, fitted = true{correlations} }}',
    ]


def _measured(found: Estimate, seen: dict[str, Feature]) -> list[str]:
    """The damping is written once, since the lines' widths are measurements of one number."""
    damping = found.damping
    entries = [("gas_damping", f"{damping.value:.5g} 1/s", f"{damping.value * damping.relative:.3g} 1/s")]
    for axis, mode in sorted(seen.items()):
        error = mode.frequency * math.hypot(mode.best.errors[0], _WARM_SHIFT)
        entries.append((f"frequencies.{axis}", amount(mode.frequency, "Hz", 7), amount(error, "Hz", 2)))
    text = f"The frequencies' errors include {_WARM_SHIFT:.0%}, by which a warm tweezer's lines lie too low."
    lines = ["", *_comment(text)]
    for quantity, value, error_text in entries:
        lines += ["", "[[measured]]", f'quantity = "bead.{quantity}"', f'value = "{value}"', f'error = "{error_text}"']
    return lines
