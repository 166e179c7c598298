"""A run at a glance: trajectory, spectrum, temperatures, heat and the dynamics' variables."""

import functools
import itertools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from levframe.engine import INTEGRATORS
from levframe.plugin import InputError
from levframe.store.contents import is_item_dimension

from ..amounts import amount
from ..bins import envelope
from ..losses import NEVER, earliest, loss_times, survivors_only
from ..origin import Origin, protocol_times, settings
from ..prediction import predicted_frame
from ..secular import secular
from ..signal import Signal
from . import style
from .psd import draw_lines, result_lines
from .sources import Result, names_of, one_point, only

_COLUMNS = 900  # Bins of a trajectory: about one for each pixel.
_BINS = 200
_MOST_PARTICLES = 6
_ACROSS, _MOST_VARIABLES = 3, 9  # Panels of the dynamics' variables.
_SETTLING = 0.2  # The share of the time after the last change that the spectrum leaves out.
_HEAT_COLOURS = {"heat_laser": style.RED, "heat_gas": style.BLUE, "heat_radiation": style.PINK}


def plot_overview(result: Result, *, particle: str | None = None) -> Figure:
    """What a run did, with a panel for whatever it recorded. `particle` names one to show alone."""
    return _Overview(one_point(result, particle), particle).figure()


class _Overview:
    def __init__(self, result: xr.Dataset, particle: str | None) -> None:
        self.result, self.names = result, names_of(result)
        self.chosen = list(range(len(self.names))) if particle is None else [self.names.index(particle)]
        self.selection = slice(self.chosen[0], self.chosen[-1] + 1)
        self.span = result["time"].variable[[0, -1]].values if result.sizes["time"] else np.zeros(2)
        self.scale, self.unit = style.prefixed("s", self.span)
        self.moves = INTEGRATORS[settings(result).get("run", {}).get("integrator", "baoab")].moves
        self.origin = None
        motion = self.moves and {"position", "velocity", "t_kin"} & set(result.data_vars)
        if result.sizes["time"] and (motion or any(str(name).startswith("dynamics_") for name in result.data_vars)):
            try:
                self.origin = Origin.of(result)
            except InputError as error:
                if error.key != "replica":  # Replicas that drew their inputs have no one scenario.
                    warnings.warn(f"drawn without what needs the scenario: {error}", stacklevel=3)

    def figure(self) -> Figure:
        result = self.result
        below: list[Callable[[Axes], None]] = []
        if self.moves and ({"t_kin", "t_com"} & set(result.data_vars) or (self.origin and "position" in result)):
            below.append(self.motion)
        below += [self.internal] * ("t_int" in result)
        below += [self.heat] * any(str(name).startswith("heat_") for name in result.data_vars)
        above = self.moves and "position" in result
        variables = _variables(result)
        drawn = [functools.partial(self.variable, name=name) for name in variables[:_MOST_VARIABLES]]
        if not (above or below or drawn):
            timed = [name for name, each in result.data_vars.items() if {"time", "particle"} <= set(each.coords)]
            below = [lambda axes, name=name: self.other(axes, name) for name in timed[:3]]  # type: ignore[misc]
        lines: list[Sequence[Callable[[Axes], None]]] = [below] * bool(below)
        lines += (drawn[first : first + _ACROSS] for first in range(0, len(drawn), _ACROSS))
        if not result.sizes["time"] or not (above or lines):
            figure = style.sheet(style.NARROW, 2)
            style.blank(style.panel(figure, 111), "Nothing to plot" if result.sizes["time"] else "No samples yet")
        else:
            heights = [2.75] * above + [2.0 if above or len(lines) > 1 else 2.5] * len(lines)
            figure = style.sheet(style.WIDE if above or max(map(len, lines)) > 1 else style.NARROW, sum(heights))
            rows = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
            if above:
                letters = np.atleast_1d(result["axis"].values).tolist()
                grid = rows[0].add_gridspec(len(letters), 2, width_ratios=[1, 1.08], hspace=0, wspace=0.04)
                self.trajectory([style.panel(rows[0], grid[row, 0]) for row in range(len(letters))], letters)
                self.spectrum(style.panel(rows[0], grid[:, 1], "Spectrum"))
            for row, panels in zip(rows[int(above) :], lines, strict=True):
                for draw, place in zip(panels, row.add_gridspec(1, len(panels), wspace=0.04), strict=True):
                    draw(style.panel(row, place))
        notes = self.notes()
        if len(variables) > len(drawn):
            notes.append(f"{len(drawn)} of {len(variables)} variables of the dynamics")
        if notes:
            figure.suptitle("; ".join(notes), x=0.995, ha="right", size=style.SMALL, color=style.RED)
        return figure

    def notes(self) -> list[str]:
        status = self.result.attrs.get("status", "complete")
        notes = [f"{style.plain(status)} run"] * (status != "complete") + ["failed"] * bool(
            self.result.get("failed", False)
        )
        lost_at = loss_times(only(self.result, self.selection))
        if lost_at is not None:
            lost = lost_at.values[lost_at.values <= self.span[1] * (1 + 1e-9)]
            if lost.size:
                escapes = only(self.result.get("escape_time", xr.DataArray()), self.selection).count()
                word = "escaped" if escapes >= lost.size else "lost"  # One that is unbound may still be in the beam.
                count = f"{lost.size} of {lost_at.size} {word}, the first" if lost_at.size > 1 else word
                notes.append(f"{count} at {amount(lost.min(), 's', 3)}")
        return notes

    def against_time(self, axes: Axes, title: str, label: str, unit: str) -> None:
        style.heading(axes, title)
        axes.set(xlabel=f"Time ({self.unit})", ylabel=style.labelled(label, unit))
        if self.span[1] > self.span[0]:
            axes.set_xlim(*self.span / self.scale)
            for begin, end in protocol_times(self.result)[:50]:
                axes.axvspan(begin / self.scale, end / self.scale, fc="#f3f4f6", ec="#d1d5db", lw=0.5, zorder=0)
        else:
            axes.set_xticks(self.span[:1] / self.scale)

    def line(self, axes: Axes, values: xr.DataArray, scale: float = 1.0, **look: Any) -> None:
        look = {"lw": 1.0, "marker": "." if values.size == 1 else ""} | look
        axes.plot(values["time"].values / self.scale, values.values / scale, **look)

    def band(self, axes: Axes, bins: xr.Dataset, scale: float, **look: Any) -> None:
        axes.fill_between(
            bins["time"].values / self.scale, bins["low"].values / scale, bins["high"].values / scale, **look
        )

    def few(self) -> list[int]:
        """The particles to draw one by one."""
        return [
            self.chosen[n] for n in np.unique(np.linspace(0, len(self.chosen) - 1, _MOST_PARTICLES).round().astype(int))
        ]

    def trajectory(self, panels: list[Axes], letters: list[str]) -> None:
        """Of the first replica. Where samples outnumber the pixels, it is their envelope."""
        first, few = self.result.isel(replica=0, missing_dims="ignore"), self.few()
        first = only(first, few if len(few) < len(self.chosen) else self.selection)
        count = _COLUMNS if first.sizes["time"] > 2 * _COLUMNS else first.sizes["time"]
        bins = envelope(Signal.trapped(first, "position"), count)
        if bins["mean"].count() < 2 * bins["mean"][0].size:
            bins = envelope(Signal.of(first["position"]), count)
        for axes, letter in zip(panels, letters, strict=True):
            along = bins.sel(axis=letter) if "axis" in bins.dims else bins
            scale, unit = style.prefixed("m", along["low"], along["high"])
            self.against_time(axes, "Trajectory" * (axes is panels[0]), f"${letter}$", unit)
            colours = style.colours(len(few)) if len(few) > 1 else [style.AXIS_COLOURS[letter]]
            for place, colour in enumerate(colours):
                own = only(along, place)
                if count < first.sizes["time"]:
                    self.band(axes, own, scale, color=colour, lw=0.5, alpha=0.85 if len(few) == 1 else 0.7)
                else:
                    self.line(axes, own["mean"], scale, color=colour, lw=0.6)
            if axes is not panels[-1]:
                axes.set_xlabel("")
                axes.tick_params(labelbottom=False)
        panels[0].figure.align_ylabels(panels)
        replicas = self.result.sizes.get("replica", 1)
        notes = [f"{len(few)} of {len(self.chosen)} particles"] * (len(few) < len(self.chosen))
        style.remark(panels[0], ", ".join(notes + [f"first of {replicas} replicas"] * (replicas > 1)))

    def steady(self) -> tuple[float, float]:
        """The last long stretch in which the protocol changes nothing and the particle is held, once it has settled."""
        begin, end = self.span
        lost_at = loss_times(only(self.result, self.chosen[0]))
        if lost_at is not None:
            end = max(begin, min(end, float(lost_at.fillna(end).max())))
        changes = sorted(each for each in protocol_times(self.result) if each[0] < end)
        starts = itertools.accumulate([0.0, *(last for _, last in changes)], max)
        gaps = zip(starts, [*(first for first, _ in changes), end], strict=True)
        long = [(first, last) for first, last in gaps if last - max(first, begin) > 0.1 * (end - begin)]
        first, last = long[-1] if long else (begin, end)
        return max(begin, first + _SETTLING * (last - first)), last

    def spectrum(self, axes: Axes) -> None:
        start, stop = self.steady()
        settled = self.result.sel(time=slice(start, stop))
        settled = settled.isel(time=slice(-1)) if stop < self.span[1] else settled
        frame = predicted_frame(settled, self.origin) if self.origin else None
        draw_lines(axes, lines := result_lines(settled, self.chosen[0], frame))
        fitted = "; dashed: fits" * any(line.fit for line in lines)
        whose = f"{style.plain(self.names[self.chosen[0]], 20)}, " * (len(self.names) > 1)
        style.remark(
            axes,
            f"{whose}{start / self.scale:.5g} to {stop / self.scale:.5g} {self.unit}{fitted}" if axes.lines else "",
        )

    def pooled(self, name: str, count: int = _BINS, trapped: bool = False) -> xr.Dataset:
        part = only(self.result, self.selection)
        signal = _without_the_lost(Signal.trapped(part, name) if trapped else Signal.of(part[name]))
        return envelope(signal, count, ("replica", "particle"))

    def motion(self, axes: Axes) -> None:
        """The secular temperature if the scenario gives one, and the kinetic one where that differs."""
        count, doubts = 40, list[str]()
        kinetic = self.pooled("t_kin", count, True)["mean"] if "t_kin" in self.result else None
        try:
            slow = (
                secular(self.origin, False, count, doubts)[:, self.selection].mean("particle") if self.origin else None
            )
        except InputError:
            slow = None
        if slow is not None and (slow.isnull().all() or (kinetic is not None and any(map(_is_grave, doubts)))):
            slow = None
        main = slow if slow is not None else kinetic
        if main is None and "t_com" not in self.result:
            style.blank(axes, "No temperature was recorded")
            return
        main = self.pooled("t_com", _BINS, True)["mean"] if main is None else main
        both = slow is not None and kinetic is not None and bool((kinetic.mean("time") > 1.2 * slow.mean("time")).any())
        low, high = style.extent([main, kinetic if both else []])
        positive = main.values[main.values > 0]
        log = positive.size > 0 and high > 6 * np.quantile(positive, 0.25)
        scale, unit = (1.0, "K") if log else style.prefixed("K", high)
        for letter in main["axis"].values if "axis" in main.dims else ():
            self.line(axes, main.sel(axis=letter), scale, color=style.AXIS_COLOURS[letter], label=f"${letter}$")
            if both and kinetic is not None:
                self.line(
                    axes, kinetic.sel(axis=letter), scale, color=style.AXIS_COLOURS[letter], lw=0.7, ls=(0, (1, 1))
                )
        if "axis" not in main.dims:
            self.line(axes, main, scale, color=style.INK)
        kind = "sec" if slow is not None else "kin" if kinetic is not None else "COM"
        self.against_time(axes, "Centre of mass", rf"$T_\mathrm{{{kind}}}$", unit)
        if log:
            style.logarithmic(axes.yaxis, max(low, positive.min()), high)
        elif high > 0:
            axes.set_ylim(0, 1.3 * high / scale)
        if both:
            style.remark(axes, "dotted: kinetic")
        style.legend(axes, ncols=3, loc="best" if log else "upper center")

    def internal(self, axes: Axes) -> None:
        """The mean, in the range of the samples and replicas."""
        kinds = [name.partition(".")[0] for name in np.array(self.names, dtype=str)[self.selection]]
        groups = list(dict.fromkeys(kinds))
        parts = [self.selection]
        if 1 < len(groups) <= _MOST_PARTICLES:
            parts = [slice(kinds.index(kind), kinds.index(kind) + kinds.count(kind)) for kind in groups]
        signals = (_without_the_lost(Signal.of(only(self.result["t_int"], part))) for part in parts)
        found = [envelope(signal, _BINS * 2, ("replica", "particle")) for signal in signals]
        scale, unit = style.prefixed("K", *(each["high"] for each in found))
        for bins, name, colour in zip(
            found, groups, style.colours(len(parts)) if len(parts) > 1 else [style.RED], strict=False
        ):
            self.band(axes, bins, scale, color=colour, alpha=0.2, lw=0)
            self.line(
                axes, bins["mean"], scale, color=colour, lw=1.2, label=style.plain(name, 20) if len(parts) > 1 else None
            )
        self.against_time(axes, "Internal temperature", r"$T_\mathrm{int}$", unit)
        style.not_flatter(axes)
        style.legend(axes)

    def heat(self, axes: Axes) -> None:
        names = sorted(
            (str(name) for name in self.result.data_vars if str(name).startswith("heat_")),
            key=lambda name: name != "heat_laser",
        )
        powers = {name: self.pooled(name, _BINS * 2)["mean"] for name in names}
        scale, unit = style.prefixed("W", *powers.values())
        spare = iter([style.GREEN, style.ORANGE, style.SKY, style.MUTED] * len(names))
        axes.axhline(0, color=style.FAINT, lw=0.8, zorder=0)
        for name, power in powers.items():
            label = style.plain(name.removeprefix("heat_"), 20)
            self.line(axes, power, scale, color=_HEAT_COLOURS.get(name) or next(spare), lw=1.2, label=label)
        self.against_time(axes, "Heat into the particle", "Power", unit)
        if not any(style.extent(powers.values())):
            axes.set_yticks([0])
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.2 * (high - low) * -(-len(names) // 3))
        style.legend(axes, ncols=3, loc="upper center", handlelength=0.9, columnspacing=0.7, handletextpad=0.35)

    def variable(self, axes: Axes, name: str) -> None:
        """A variable of a `Dynamics` in the first replica, within the range of all. Whole numbers make steps."""
        length, few = self.result.sizes["time"], self.few()
        count = _COLUMNS if length > 2 * _COLUMNS else length
        parts = _parts(self.result, name)
        first = {}
        for label, values in parts.items():
            some = only(values, few if len(few) < len(self.chosen) else self.selection)
            first[label] = envelope(Signal.of(some.isel(replica=0, missing_dims="ignore")), count)
        everyone = [
            envelope(Signal.of(only(values, self.selection)), count, ("replica", "particle"))
            for values in parts.values()
        ]
        alike = all(
            only(bins, 0)["mean"].variable.equals(only(bins, n)["mean"].variable)
            for bins in first.values()
            for n in range(len(few))
        )
        names = [style.plain(self.names[index], 20) for index in few]
        replicas = self.result.sizes.get("replica", 1)
        remarks = [f"first of {replicas}"] * (replicas > 1)
        if "" not in parts:
            labels = [f"${label}$" if len(label) == 1 and label.isalpha() else style.plain(label) for label in parts]
            curves = list(
                zip((only(bins, 0) for bins in first.values()), style.item_colours([*parts]), labels, strict=True)
            )
            remarks = names[:1] * (not alike) + remarks
        elif alike:
            curves = [(only(first[""], 0), style.BLUE, "")]
        else:
            curves = [(only(first[""], n), colour, names[n]) for n, colour in enumerate(style.colours(len(few)))]
        units = str(next(iter(parts.values())).attrs.get("units", ""))
        scale, unit = style.scaled(units, *(bins[end] for bins in everyone for end in ("low", "high")))
        ends = np.nan_to_num([bins[end].values for bins in first.values() for end in ("low", "high")])
        whole = scale == 1 and bool((ends == ends.round()).all())
        for bins in everyone if replicas > 1 else ():
            self.band(axes, bins, scale, color=style.FAINT, lw=0, step="post" if whole else None)
        style.remark(axes, ", ".join(remarks))
        for own, colour, label in curves:
            # The wider a curve swings, the further back it lies, so that it hides no other.
            low, high = style.extent([own["low"], own["high"]])
            look = {"color": colour, "lw": 0.8, "label": label, "zorder": 2 - np.tanh((high - low) / scale / 1e5)}
            if count < length:
                self.band(axes, own, scale, alpha=0.85, **look)
            else:
                self.line(axes, own["mean"], scale, drawstyle="steps-post" if whole else "default", **look)
        title, label = self.words_for(name)
        self.against_time(axes, style.plain(title, 24), style.plain(label, 24), unit)
        if whole:
            axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
        if len(curves) > 1:
            low, high = axes.get_ylim()
            axes.set_ylim(low, high + 0.18 * (high - low) * -(-len(curves) // 4))
        style.legend(axes, ncols=4, loc="upper center", handlelength=0.9, columnspacing=0.7, handletextpad=0.35)

    def words_for(self, name: str) -> tuple[str, str]:
        """The term that owns a variable, and the variable's own name or the key that it drives."""
        terms = [each for each in settings(self.result).get("dynamics", ()) if name.startswith(f"dynamics_{each}_")]
        term = max(terms, key=len, default="")
        label = name.removeprefix(f"dynamics_{term}_")
        for variable in self.origin.point.schedule.variables if self.origin else ():
            if variable.name == name and variable.key:
                label = variable.key.partition(".")[2]
        return term, label

    def other(self, axes: Axes, name: Any) -> None:
        signal = _without_the_lost(Signal.of(only(self.result[name], self.selection)))
        bins = envelope(signal, _BINS * 2, ("replica", "particle", "axis"))
        scale, unit = style.prefixed(bins["mean"].attrs["units"], bins["low"], bins["high"])
        self.band(axes, bins, scale, color=style.BLUE, alpha=0.2, lw=0)
        self.line(axes, bins["mean"], scale, color=style.BLUE)
        self.against_time(axes, "", style.plain(name), style.plain(unit))


def _variables(result: xr.Dataset) -> list[str]:
    """Those of the dynamics. The two parts of a complex one count as one, under the name that they share."""
    names = [str(name) for name in result.data_vars if str(name).startswith("dynamics_")]
    stems = {name: name.rpartition("_")[0] for name in names if name.endswith(("_real", "_imag"))}
    paired = {name: stem for name, stem in stems.items() if f"{stem}_real" in names and f"{stem}_imag" in names}
    return list(dict.fromkeys(name if paired.get(name, name) in names else paired[name] for name in names))


def _parts(result: xr.Dataset, name: str) -> dict[str, xr.DataArray]:
    """The real numbers that make up a variable, by their labels."""
    if name not in result:
        return {"real": result[f"{name}_real"], "imaginary": result[f"{name}_imag"]}
    values = result[name]
    for dimension in filter(is_item_dimension, values.dims):
        return {str(label): values.isel({dimension: n}) for n, label in enumerate(values[dimension].values)}
    return {"": values}


def _is_grave(doubt: str) -> bool:
    """Whether the kinetic temperature is to be drawn in place of a secular one with this doubt."""
    return "stray" in doubt or doubt.startswith("dynamics.")


def _without_the_lost(signal: Signal) -> Signal:
    """For a mean over replicas. Where none survives, what became of them is all that there is to show."""
    if signal.lost_at is None:
        return signal
    ends = survivors_only(signal.lost_at)
    return attrs.evolve(signal, until=earliest(signal.until, ends.where(ends == NEVER)))
