"""Compute the table in validation.md.

python docs/validate.py                   rewrites the table
python docs/validate.py CHECK             prints the rows of one check
python docs/validate.py --spectra FILE    also computes the row that needs measured spectra, which is otherwise kept
"""

import argparse
import math
import re
import tempfile
import warnings
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import constants as si
from scipy.optimize import brentq

import levframe
from levframe.analysis import fit_oscillator, secular_temperature
from levframe.plugin import Setting

PAGE = Path(__file__).with_name("validation.md")
EXAMPLES = files("levframe") / "examples"
TRAP = {"model": "paul", "v_ac": 60, "frequency": 1e4, "r0": 1e-3, "z0": 4e-3, "u_endcap": 2, "kappa": 0.25}
PAUL = {
    "run": {"duration": 1, "seed": 1},
    "gas": {"pressure": 0},
    "particles": {"bead": {"material": "silica", "density": 2200, "radius": 80e-9, "charge": 300}},
    "forces": {"trap": TRAP},
}
MASS, CHARGE = 2200 * 4 / 3 * math.pi * 80e-9**3, 300 * si.e
VOLTS_PER_Q = MASS * (math.tau * 1e4 * 1e-3) ** 2 / (2 * CHARGE)
OMEGA_Z = math.sqrt(CHARGE * 2 * 0.25 * 2 / 4e-3**2 / MASS)
JAMES, PAPER = "James 1998†", "The siNPle paper's simulation"


class Row(NamedTuple):
    quantity: str
    ours: float
    reference: str
    """As its source gives it. Ours is shown to as many decimals."""
    source: str
    tolerance: float | None
    """The relative difference allowed beyond the reference's rounding and four standard errors; None if none is due."""
    error: float = 0.0

    @property
    def value(self):
        return float(self.reference.partition("(")[0])

    @property
    def decimals(self):
        return len(self.reference.partition("(")[0].partition(".")[2])

    def line(self, check):
        ours = f"{self.ours:.{self.decimals}f}" + (f" ± {self.error:.{self.decimals}f}" if self.error else "")
        share = 100 * (round(self.ours, self.decimals) / self.value - 1)
        difference = f"{share:+.2g} %".replace("-", "−") if abs(share) > 1e-9 else "none"
        return f"| {self.quantity} | {ours} | {self.reference} | {self.source} | {difference} | `{check}` |"


def inspect(changes):
    return levframe.inspect(levframe.load(PAUL, changes))


def mean(values):
    """Over everything, with the standard error from the replicas."""
    each = values.mean([name for name in values.dims if name != "replica"]).values
    return each.mean(), each.std(ddof=1) / math.sqrt(each.size)


def epstein(pressure):
    molecule = 28.97 * si.atomic_mass
    return (1 + math.pi / 8) * pressure * math.sqrt(8 * molecule / (math.pi * si.k * 300)) / (2200 * 80e-9)


def stability():
    def stable(q):
        # Weak end caps hold z, and leave a at −5e-9.
        return inspect({"forces.trap.u_endcap": 3e-5, "forces.trap.v_ac": q * VOLTS_PER_Q})["stable"] - 0.5

    yield Row(
        "Edge of stability at a = 0, q", brentq(stable, 0.9, 0.92, xtol=2e-7), "0.908046", "Mathieu's b₁(q) = 0", 1e-6
    )


def paul():
    changes = {"gas.pressure": 10, "run.duration": 1, "run.replicas": 64}
    changes["output"] = {"start": 0.03, "interval": 1e-4, "variables": ["position", "velocity"]}
    result = levframe.run(levframe.load(PAUL, changes))
    a, q = -2 * (OMEGA_Z / (math.tau * 1e4)) ** 2, 60 / VOLTS_PER_Q
    orders = np.arange(-20, 21)

    def lowest(beta):  # Mathieu's a for the exponent β, from the equation in Fourier space.
        return np.linalg.eigvalsh(np.diag((beta + 2 * orders) ** 2) + q * (np.eye(41, k=1) + np.eye(41, k=-1)))[0]

    exact = brentq(lambda beta: lowest(beta) - a, 0, 1) * 1e4 / 2
    fit = fit_oscillator(result.position.sel(axis="x"))
    source = "Mathieu's equation in Fourier space"
    yield Row(
        "Simulated secular frequency at q = 0.31, Hz", fit.frequency, f"{exact:.1f}", source, 1e-3, fit.frequency_error
    )
    yield Row(
        "Its linewidth Γ at 0.1 mbar, 1/s", fit.damping, f"{epstein(10):.0f}", "Epstein's formula", 0, fit.damping_error
    )
    each = [secular_temperature(result.isel(replica=slice(n, n + 4))).values[0, :2].mean() for n in range(0, 64, 4)]
    yield Row("Its secular temperature, K", np.mean(each), "300", "The gas's", 0, np.std(each, ddof=1) / 4)


def chain():
    length = (CHARGE**2 / (4 * math.pi * si.epsilon_0 * MASS * OMEGA_Z**2)) ** (1 / 3)

    def solved(count):  # The end caps are weak enough to put every axial mode below the radial ones.
        report = inspect({"particles.bead.count": count, "forces.trap.model": "pseudopotential"})
        z = sorted(each["equilibrium"][2] / length for each in report["particles"])
        return z, (math.tau * np.array(report["modes"][:count]) / OMEGA_Z) ** 2

    z, modes = solved(5)
    yield Row("Chain of 5: inner position, in (Q²/4πε₀mω_z²)^⅓", z[3], "0.8221", JAMES, 0)
    yield Row("Chain of 5: outer position", z[4], "1.7429", JAMES, 0)
    for index, value in enumerate(["1.000", "3.000", "5.818", "9.332", "13.47"]):
        yield Row(f"Chain of 5: mode {index + 1}, (ω/ω_z)²", modes[index], value, JAMES, 0)
    z, modes = solved(10)
    yield Row("Chain of 10: outermost position", z[-1], "2.8708", JAMES, 0)
    yield Row("Chain of 10: highest axial mode", modes[-1], "43.24", JAMES, 0)


def tweezer():
    beam = {"power": 0.2, "wavelength": 1064e-9, "waist": 0.7e-6}
    changes = {"forces.trap.model": "none", "beams.tweezer": beam, "particles.bead.refractive_index": 1.45}
    bead = inspect(changes | {"particles.bead.radius": 10e-9, "gas.pressure": 100})["particles"][0]
    contrast = (1.45**2 - 1) / (1.45**2 + 2)
    radial = math.sqrt(12 * contrast * 0.2 / (math.pi * si.c * 2200 * 0.7e-6**4)) / math.tau
    axial = radial * 1064e-9 / (math.sqrt(2) * math.pi * 0.7e-6)
    for name, ours, exact in (("radial", bead["frequencies"][0], radial), ("axial", bead["frequencies"][2], axial)):
        yield Row(f"Tweezer, small bead: {name} frequency, kHz", ours / 1e3, f"{exact / 1e3:.2f}", "Closed form", 1e-4)


def lens():
    beam = {"model": "lens", "power": 0.2, "wavelength": 1064e-9, "numerical_aperture": 0.9, "filling_factor": 1.25}
    changes = {"forces.trap.model": "none", "beams.tweezer": beam, "gas.pressure": 100}
    changes |= {"particles.bead.radius": 75.4e-9, "particles.bead.density": 2020}
    x, y, z = inspect(changes)["particles"][0]["frequencies"]
    yield Row("Lens of NA 0.9 and filling 1.25, R = 75.4 nm: f_y/f_x", y / x, "1.27", "Zheng 2020†, measured", 0.1)
    yield Row("The same: f_y/f_z", y / z, "3.07", "Zheng 2020†, measured", 0.1)


def mie():
    """The emission in a narrow band gives Q_ext − Q_sca."""
    wavelength, width = 10e-6, 2e-9
    radius = wavelength / math.tau
    with tempfile.TemporaryDirectory() as folder:
        (table := Path(folder, "nk.csv")).write_text("wavelength_um,n,k\n9,1.5,1\n11,1.5,1\n")
        radiation = {"model": "mie", "band": [wavelength - width / 2, wavelength + width / 2]}
        changes = {"particles.bead.radius": radius, "particles.bead.infrared": str(table), "radiation": radiation}
        scenario = levframe.load(PAUL, changes)
    setting = Setting(scenario.resolved_particles()["bead"], scenario.gas.resolved())
    planck = math.tau * si.h * si.c**2 / wavelength**5 / math.expm1(si.h * si.c / (wavelength * si.k * 300))
    ours = scenario.radiation.emitted_power(300.0, setting) / (4 * math.pi * radius**2 * planck * width)
    yield Row(
        "Mie emissivity at m = 1.5 + i, x = 1", float(ours), f"{2.336321 - 0.6634538:.6f}", "Wiscombe, case 14†", 1e-5
    )


def gas():
    changes = {"gas": {"pressure": 100, "species": "nitrogen", "accommodation": 1}, "run.integrator": "thermal"}
    changes |= {"particles.bead.radius": 100e-9, "particles.bead.t_int": 400}
    ours = -1e9 * levframe.run(levframe.load(PAUL, changes)).heat_gas[0].item()
    yield Row("Heat lost to 1 mbar of N₂ at 300 K; R = 100 nm, 400 K, α = 1; nW", ours, "1.496", "Kinetic theory", 1e-3)


def feedback():
    gas, gain, noise = epstein(1e-4), 100, 5e-9
    changes = {"gas.pressure": 1e-4, "forces.trap.model": "pseudopotential", "particles.bead.t_com": 0}
    frequency = inspect(changes)["particles"][0]["frequencies"][0]
    loop = {"model": "measured_damping", "axis": "x", "frequency": frequency, "imprecision": noise, "rate": gain}
    changes |= {"feedback.cooling": loop, "run.duration": 2, "run.replicas": 64}
    changes |= {"output": {"start": 0.2, "interval": 1e-3, "variables": ["position"]}}
    x = levframe.run(levframe.load(PAUL, changes)).position.sel(axis="x")
    stiffness = MASS * (math.tau * frequency) ** 2
    ours, error = mean(1e3 * stiffness * x**2 / si.k)
    formula = 1e3 * (300 * gas + stiffness * (gain * noise) ** 2 / (4 * si.k)) / (gas + gain)
    source = "[Wide-band formula](noise.md#measured-damping)"
    yield Row("Noisy cold damping near its optimum, mK", ours, f"{formula:.2f}", source, 0.02, error)


def field_noise():
    changes = {"forces.trap": {"model": "harmonic", "frequency": 1280}, "particles.bead.density": 2200 * 4.3e-17 / MASS}
    changes["baths.noise"] = {"model": "field_noise", "density": 38e-9 / 0.92e-3}
    ours = inspect(changes)["particles"][0]["heating"]["baths.noise"]["phonons_per_second"][2] / 1e4
    formula = (CHARGE * 38e-9 / 0.92e-3) ** 2 / (4 * 4.3e-17 * si.h * 1280) / 1e4
    setup = "Heating by 38 nV/√Hz over 0.92 mm; 300 e, 4.3e-17 kg, 1.28 kHz; 10⁴ phonons/s"
    yield Row(setup, ours, f"{formula:.3f}", "Q² S_E/4mħω", 0)
    yield Row("The same, against experiment", ours, "3.1(8)", "Dania 2024†, measured", 0.8 / 3.1)


def _lowest(changes):
    changes |= {"sweep": {}, "gas.pressure": 0, "radiation.model": "none", "run.duration": 1e7, "output.interval": 1e6}
    changes["particles.crystal.saturation_intensity"] = "none"  # The limit of a weak pump.
    return levframe.run(levframe.load(EXAMPLES / "anti-stokes.toml", changes)).t_int[-1].item()


def ylf():
    yield Row(
        "Lowest T_int of 10 % Yb:YLF at 1020 nm, from the preset, K",
        _lowest({}),
        "91",
        "Melgaard 2016, measured in bulk",
        None,
    )


def ylf_measured(spectra):
    table = {"model": "table", "file": str(Path(spectra).resolve())}
    ours = _lowest({"particles.crystal.absorption": table, "particles.crystal.emission": table | {"quantity": "power"}})
    yield Row("The same, from Tanaka and Püschel's spectra", ours, "91", "Melgaard 2016, measured in bulk", None)


def laser_heating():
    t_int = levframe.run(EXAMPLES / "laser-heating.toml").t_int.isel(particle=0).max("time").median("replica")
    for index, (power, paper) in enumerate({1: "325", 3: "435", 5: "618", 8: "1100"}.items()):
        kind = "**fitted**" if power < 8 else "peak before the escape"
        ours = t_int[index].item()
        yield Row(f"Laser heating at {power} mW, {kind}, K", ours, paper, PAPER, 0.03 if power < 8 else None)


CHECKS = {
    check.__name__: check
    for check in (
        stability, paul, chain, tweezer, lens, mie, gas, feedback, field_noise, ylf, ylf_measured, laser_heating,
    )
}  # fmt: skip


def rows(name, spectra=None):
    with warnings.catch_warnings(action="ignore", category=levframe.ValidityWarning):
        return list(ylf_measured(spectra) if name == "ylf_measured" else CHECKS[name]())


def published(name):
    return [line for line in PAGE.read_text("utf-8").splitlines() if line.endswith(f"| `{name}` |")]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("check", nargs="?", choices=CHECKS)
    parser.add_argument("--spectra", help="a table of Yb:YLF's absorption and fluorescence power against temperature")
    arguments = parser.parse_args()
    if arguments.check == "ylf_measured" and not arguments.spectra:
        parser.error("ylf_measured needs --spectra")
    lines = []
    for name in [arguments.check] if arguments.check else CHECKS:
        kept = name == "ylf_measured" and not arguments.spectra
        lines += published(name) if kept else [row.line(name) for row in rows(name, arguments.spectra)]
    print(table := "\n".join(lines))
    if not arguments.check:
        text = re.sub(r"(\|---.*\n)(\|.*\n)*", lambda match: f"{match[1]}{table}\n", PAGE.read_text("utf-8"), count=1)
        PAGE.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
