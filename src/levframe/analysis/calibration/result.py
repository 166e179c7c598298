"""What a calibration gives."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..amounts import amount, unit_for, with_error
from ..lines.fit import Fit
from .channel import Channel
from .estimate import Estimate, Value
from .origins import TOO_NARROW, Feature, modes_of
from .scenario_text import scenario_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TONES = 12  # That are printed.


class Calibration(Mapping[str, Any]):
    """The keys of `levframe calibrate --json`, in SI. Each `_error` is one standard deviation."""

    def __init__(
        self,
        found: Estimate,
        features: list[Feature],
        tones: list[float],
        mains: float | None,
        warnings: list[str],
        fits: list[tuple[Channel, Fit]],
        files: list[str],
    ) -> None:
        self._found, self._features, self._fits, self._files = found, features, fits, files
        conditions = found.conditions
        gas, particle = conditions.gas, conditions.particle
        # A tone that wanders has a width, but not the gas's.
        tones = sorted([*tones, *(each.frequency for each in features if each.origin == TOO_NARROW)])
        others = [each for each in features if each.origin not in ("", TOO_NARROW)]
        self._entries: dict[str, Any] = {
            **found.radius.entries("radius"),
            **found.mass.entries("mass"),
            "damping": found.damping.value,
            "damping_error": found.damping.value * found.damping.relative,
            "lines": [self._line(mode) for mode in modes_of(features)],
            "other_lines": [{**_shape(each), "origin": each.origin} for each in others],
            "tones": [float(each) for each in tones],
            "mains": mains,
            "knudsen": gas.knudsen(found.radius.value),
            "assumed": {
                "pressure": gas.pressure,
                "pressure_error": gas.pressure * conditions.pressure_error,
                "temperature": gas.temperature,
                "gas": gas.species,
                "material": particle.material,
                "density": particle.density,
                "density_error": particle.density * conditions.density_error,
            },
            "warnings": warnings,
        }

    def _line(self, mode: Feature) -> dict[str, Any]:
        gains = {each.channel.name: self._found.gains[each].entries("metres_per_unit") for each in mode.sightings}
        channel = mode.best.channel
        return {**_shape(mode), **gains[channel.name], "channel": channel.name, "unit": channel.unit, "channels": gains}

    def __getitem__(self, key: str) -> Any:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def json(self) -> str:
        return json.dumps(self._entries, indent=2, ensure_ascii=False)

    def scenario(self) -> str:
        """The text of a scenario file: this particle in this gas, in a harmonic trap of the fitted frequencies."""
        names = [Path(file).name for file in self._files]
        return scenario_text(self._found, modes_of(self._features), names, self["warnings"])

    def plot(self) -> "Figure":
        """Each channel's spectrum with its fit and residuals."""
        from ..plots.calibration import plot_calibration

        return plot_calibration(self._fits, self._features, self._found)

    def __repr__(self) -> str:
        return "\n".join([self.summary(), *(f"warning: {each}" for each in self["warnings"])])

    def summary(self) -> str:
        """All but the warnings."""
        found, conditions = self._found, self._found.conditions
        rows = [("radius", _budget(found.radius, "m")), ("mass", _budget(found.mass, "kg"))]
        rows.append(
            ("damping", f"{with_error(self['damping'], self['damping_error'], '1/s')}, at Kn = {self['knudsen']:.3g}")
        )
        gas, particle = conditions.gas, conditions.particle
        assumed = (
            f"{gas.species} at {amount(gas.pressure, 'Pa')} ± {100 * conditions.pressure_error:.2g}% and "
            f"{gas.temperature:.4g} K; a {particle.material} sphere of {particle.density:.4g} kg/m³ "
            f"± {100 * conditions.density_error:.2g}%"
        )
        rows.append(("assumed", assumed))
        notes = [("not a mode", f"{amount(each['frequency'], 'Hz')}: {each['origin']}") for each in self["other_lines"]]
        notes += self._tones()
        blocks = _table(rows), _table(self._modes()), _table(notes)
        return "\n\n".join(filter(None, blocks))

    def _modes(self) -> list[tuple[str, ...]]:
        rows = [("frequency", "damping", "channel", "metres per unit")]
        for mode, line in zip(modes_of(self._features), self["lines"], strict=True):
            shape = [with_error(line[key], line[f"{key}_error"], unit) for key, unit in _SHAPE.items()]
            for each in mode.sightings:
                gain = self._found.gains[each]
                scale, unit = (1.0, "m") if each.channel.unit == "m" else unit_for(gain.value, "m")
                text = with_error(gain.value / scale, gain.value * gain.relative / scale, "")
                text += f" {unit}/{each.channel.unit or 'unit'} (fit {_percent(gain.statistical)})"
                rows.append((shape[0], shape[1], each.channel.name, text))
                shape = ["", ""]
        return [row if len(self._fits) > 1 else (*row[:2], row[3]) for row in rows]

    def _tones(self) -> list[tuple[str, str]]:
        mains = self["mains"]
        hum = [each for each in self["tones"] if mains and _is_harmonic(each, mains)]
        rows = []
        for label, tones in (("tones", [each for each in self["tones"] if each not in hum]), ("mains hum", hum)):
            text = ", ".join(amount(each, "Hz") for each in tones[:_MOST_TONES])
            if len(tones) > _MOST_TONES:
                text += f" and {len(tones) - _MOST_TONES} more"
            rows += [(label, text)] * bool(tones)
        return rows


_SHAPE = {"frequency": "Hz", "damping": "1/s"}


def _shape(feature: Feature) -> dict[str, float]:
    line, entries = feature.best, dict[str, float]()
    for key, value, error in zip(_SHAPE, (line.frequency, line.damping), line.errors, strict=False):
        entries |= {key: float(value), f"{key}_error": float(value * error)}
    return entries


def _is_harmonic(tone: float, mains: float) -> bool:
    order = round(tone / mains)
    return 1 <= order <= 40 and abs(tone / order - mains) < max(0.005 * mains, 2 / order)


def _percent(share: float) -> str:
    return f"{100 * abs(share):.{1 if abs(share) < 0.095 else 0}f}%"


def _budget(value: Value, unit: str) -> str:
    parts = (
        f"fit {_percent(value.statistical)}, gauge {_percent(value.by_pressure)}, density {_percent(value.by_density)}"
    )
    return f"{with_error(value.value, value.value * value.relative, unit)} ({parts})"


def _table(rows: list[Any]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
