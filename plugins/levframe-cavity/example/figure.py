"""Draw delic2020.png: the occupation along x, from computed and from measured inputs."""

import math
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import levframe
from levframe.plugin import si

HERE = Path(__file__).parent
DETUNING, COUPLING = "dynamics.cavity.detuning", "dynamics.cavity.coupling"
HEATING = math.tau * 20.6e3  # Phonons a second, as measured.


def bead(scenario):
    return levframe.inspect(scenario)["particles"][0]


def with_measured_inputs(computed):
    """The measured frequencies, coupling and heating. The gas stands in for all the heating."""
    trap = {"model": "harmonic", "frequency": ["305 kHz", "275 kHz", "80 kHz"]}
    changes = {"forces.optical.model": "none", "baths.recoil.model": "none", "forces.trap": trap, COUPLING: "71 kHz"}
    scenario = levframe.load(computed, changes)
    share = HEATING / bead(scenario)["heating"]["baths.gas"]["phonons_per_second"][0]
    return levframe.load(scenario, {"gas.pressure": share * scenario.gas.pressure})


def reported(scenario, key, values):
    design = levframe.inspect(levframe.load(scenario, {"sweep": {key: values.tolist()}})).dataset()
    return design["occupation"].sel(particle="bead", axis="x").values


def simulated(scenario, couplings):
    """Means and their standard errors, from the full equations. The motion along y and z is kept small."""
    changes = {"run.initial": "thermal", "particles.bead.t_com": "1 mK", "sweep": {COUPLING: couplings.tolist()}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", levframe.ValidityWarning)
        result = levframe.run(levframe.load(scenario, changes | {"output.start": "0.5 ms"}))
    x, omega, mass = result.sel(particle="bead", axis="x"), math.tau * 305e3, bead(scenario)["mass"]
    means = (mass * (x.velocity**2 + (omega * x.position) ** 2) / (2 * si.HBAR * omega) - 0.5).mean("time")
    return means.mean("replica").values, means.std("replica").values / math.sqrt(means.sizes["replica"])


def weak_coupling(couplings):
    g, omega, kappa, detuning = (math.tau * each for each in (couplings, 305e3, 193e3, 315e3))
    down, up = (g**2 * kappa / (kappa**2 / 4 + (detuning + sign * omega) ** 2) for sign in (-1, 1))
    return (HEATING + up) / (down - up)


computed = levframe.load(HERE / "delic2020.toml", {"measured": []})
measured = with_measured_inputs(computed)
figure, (left, right) = plt.subplots(1, 2, figsize=(8.4, 3.3), sharey=True, layout="constrained")

detunings = np.linspace(150e3, 550e3, 33)
for scenario, label, colour in ((computed, "computed inputs", "C1"), (measured, "measured inputs", "C0")):
    print(f"{label}: n = {bead(scenario)['occupation'][0]:.3f}")
    left.plot(detunings / 1e3, reported(scenario, DETUNING, detunings), colour, label=label)
left.errorbar(315, 0.43, 0.03, fmt="ks", markersize=4, label="Delić et al. (second-hand)")
left.set(xlabel="detuning Δ/2π (kHz)", ylabel="occupation along x", yscale="log", ylim=(0.1, 10))

couplings, some = np.linspace(10e3, 161e3, 60), np.array([20e3, 40e3, 100e3, 130e3, 150e3])
right.plot(couplings / 1e3, reported(measured, COUPLING, couplings), "C0", label="inspect, measured inputs")
right.plot(couplings / 1e3, weak_coupling(couplings), "C7:", label="weak-coupling formula")
right.errorbar(some / 1e3, *simulated(measured, some), fmt="C0o", markersize=4, label="run")
right.errorbar(71, 0.43, 0.03, fmt="ks", markersize=4)
right.axvline(bead(measured)["cavity_coupling_limit"][0] / 1e3, color="C3", linewidth=1, label="limit of stability")
right.set(xlabel="coupling g/2π (kHz)")

for panel in (left, right):
    panel.legend(frameon=False, loc="upper center", fontsize=9)
figure.savefig(HERE / "delic2020.png", dpi=100)
