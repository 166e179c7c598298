"""Draws rieser.png: the couplings and the modes against the distance, and the spectrum of a run."""

import math
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import levframe
from levframe import analysis

HERE = Path(__file__).parent
BLUE, RED, GREY = "#0072b2", "#d55e00", "#6b7280"
warnings.simplefilter("ignore", levframe.ValidityWarning)


def report_at(distance: float, phase: float) -> dict:
    changes: dict = {"measured": [], "run.initial": "given", "beams.left.phase": phase}
    for name, side in (("left", -0.5), ("right", 0.5)):
        changes |= {f"beams.{name}.focus.x": side * distance, f"particles.{name}.position.x": side * distance}
    return levframe.inspect(levframe.load(HERE / "rieser.toml", changes))


figure = Figure(figsize=(10.5, 3.1), layout="constrained")
coupling, parts, spectrum = figure.subplots(1, 3)

distances = np.linspace(2.7, 4.6, 39)
beads = [report_at(1e-6 * each, 0.0)["particles"][0] for each in distances]
coupling.plot(distances, [each["binding_ratio"][2] for each in beads], color=BLUE, label="levframe")
coupling.errorbar(3.15, 0.09, 0.01, fmt="o", ms=3, color="black", label="measured (second-hand)")
coupling.set(xlabel="Distance of the foci (µm)", ylabel="g/Ω along z", title="Beams in phase")

phases = np.linspace(-1, 1, 25)
beads = [report_at(3.125 * 1064e-9, math.pi * each)["particles"][0] for each in phases]
for key, colour in (("conservative", BLUE), ("nonreciprocal", RED)):
    parts.plot(phases, [1e6 * each[f"binding_{key}"][2] for each in beads], color=colour, label=key)
parts.set(xlabel="Phase between the beams (π)", ylabel="Stiffness along z (µN/m)", title="3.125 wavelengths apart")

scenario = levframe.load(HERE / "rieser.toml", {"output.variables": ["position"]})
z = levframe.run(scenario, progress=False).position.sel(axis="z")
left, right = (z.sel(particle=name, drop=True) for name in ("left", "right"))
for label, motion, colour in (("together", left + right, BLUE), ("opposed", left - right, RED)):
    density = analysis.psd(motion / math.sqrt(2), resolution=500).sel(frequency=slice(35e3, 100e3))
    density = density.mean("replica") if "replica" in density.dims else density
    spectrum.semilogy(density.frequency / 1e3, density, color=colour, label=label)
first, second = levframe.inspect(scenario)["modes"][:2]
spectrum.axvline(first / 1e3, color=GREY, ls=":", label="report")
spectrum.axvline(second / 1e3, color=GREY, ls=":")
spectrum.set(xlabel="Frequency (kHz)", ylabel="PSD of z (m²/Hz)", title="A run at 3.15 µm and 300 K")

for axes in (coupling, parts, spectrum):
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(y=0.25)
    axes.legend(fontsize=8, loc="lower center", ncols=3, frameon=False, columnspacing=1, handlelength=1.2)
figure.savefig(HERE / "rieser.png", dpi=100)
