"""How often the truth lies within the error bars of `calibrate`.

    python benchmarks/calibration.py [--traces 200] [CASE...]

The errors that are scored are the fit's alone: the pressure and the density are given exactly.
"""

import argparse
import math
import time
import warnings

import numpy as np
import scipy.linalg
import scipy.signal

import levframe
from levframe.analysis import calibrate

KT = 1.380649e-23 * 300
DENSITY = 2200.0


def damping_of(radius, pressure):
    """In air, by Beresnev's formula."""
    viscosity = 18.52e-6
    knudsen = viscosity / pressure / radius * math.sqrt(math.pi * KT / (2 * 28.97 * 1.66053907e-27))
    slip = 0.619 / (0.619 + knudsen) * (1 + 0.31 * knudsen / (0.785 + 1.152 * knudsen + knudsen**2))
    return 4.5 * viscosity / (DENSITY * radius**2) * slip


def oscillator(rng, frequency, damping, rate, length):
    """Exact samples of a steady oscillator of unit variance."""
    omega = math.tau * frequency
    step = scipy.linalg.expm(np.array([[0, omega], [-omega, -damping]]) / rate)
    sizes, axes = np.linalg.eigh(np.eye(2) - step @ step.T)
    kicks = rng.normal(size=(length, 2)) @ (axes * np.sqrt(abs(sizes))).T
    kicks[0] = rng.normal(size=2)
    poles, vectors = np.linalg.eig(step)
    parts = kicks @ np.linalg.inv(vectors).T
    return sum(vectors[0, n] * scipy.signal.lfilter([1], [1, -poles[n]], parts[:, n]) for n in (0, 1)).real


def motion(rng, frequencies, radius, pressure, rate, length):
    """In metres, of shape (time, mode)."""
    mass, damping = 4 / 3 * math.pi * radius**3 * DENSITY, damping_of(radius, pressure)
    rms = [math.sqrt(KT / mass) / (math.tau * each) for each in frequencies]
    return np.column_stack([oscillator(rng, each, damping, rate, length) for each in frequencies]) * rms


def detected(rng, positions, gains, rate, damping, contrast, tone):
    """The modes in one signal, with a tone, hum and white noise that is `contrast` times below the weakest line."""
    volts, times = positions / gains, np.arange(len(positions)) / rate
    weakest = volts.var(axis=0).min()
    noise = math.sqrt(4 * weakest / damping / contrast * rate / 2) * rng.normal(size=times.size)
    for frequency, share in ((tone, 0.3), (50, 3), (150, 0.5)):
        noise += math.sqrt(2 * share * weakest) * np.sin(math.tau * (frequency * times + rng.random()))
    return volts.sum(axis=1) + noise


def harmonic(pressure, contrast, seconds=0.2, radius=75e-9):
    def make(seed):
        rng, rate = np.random.default_rng(seed), 1e6
        frequencies = np.array([47e3, 128e3, 151e3]) * rng.uniform(0.97, 1.03, 3)
        gains, damping = np.array([2e-6, 4e-7, 7e-7]), damping_of(radius, pressure)
        positions = motion(rng, frequencies, radius, pressure, rate, int(seconds * rate))
        trace = detected(rng, positions, gains, rate, damping, contrast, rng.uniform(20e3, 200e3))
        return trace, rate, pressure, {"radius": radius, "frequency": frequencies, "damping": damping, "gain": gains}

    return make


def lens(pressure, contrast):
    """A run of a real focus, which is anharmonic. Its mean frequencies are not known beforehand."""

    def make(seed):
        rng, rate, radius = np.random.default_rng(seed), 1e6, 70e-9
        beam = {"model": "lens", "power": "300 mW", "wavelength": "1064 nm", "numerical_aperture": 0.8}
        tables = {
            "run": {"duration": 0.1, "seed": seed, "initial": "thermal"},
            "output": {"interval": 1 / rate, "start": 0.002, "variables": ["position"]},
            "gas": {"pressure": pressure},
            "particles": {"bead": {"material": "silica", "radius": radius}},
            "beams": {"tweezer": beam},
        }
        positions = levframe.run(tables, progress=False).position.values[:, 0, 0]
        order = np.argsort(-positions.var(axis=0))
        gains, damping = np.array([2e-6, 4e-7, 7e-7]), damping_of(radius, pressure)
        trace = detected(rng, positions[:, order], gains, rate, damping, contrast, rng.uniform(20e3, 200e3))
        return trace, rate, pressure, {"radius": radius, "damping": damping, "gain": gains}

    return make


CASES = {
    "harmonic, 0.3 mbar": harmonic(30, 1000),
    "harmonic, 3 mbar": harmonic(300, 100),
    "harmonic, 3 mbar, noisy": harmonic(300, 5),
    "harmonic, 20 mbar": harmonic(2000, 100),
    "lens, 2 mbar": lens(200, 100),
    "lens, 5 mbar": lens(500, 100),
}


def scores(found, truth):
    """Each miss, in error bars."""
    lines = found["lines"]
    misses = {"radius": [(found["radius"] - truth["radius"]) / found["radius_error"]]}
    for name, key in (("frequency", "frequency"), ("damping", "damping"), ("gain", "metres_per_unit")):
        if name in truth:
            values, errors = (np.array([line[each] for line in lines]) for each in (key, f"{key}_error"))
            misses[name] = (values - truth[name]) / errors
    return misses


def measure(make, count):
    misses, errors, miscounted, warned, seconds = {}, [], 0, 0, 0.0
    for seed in range(count):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            trace, rate, pressure, truth = make(seed)
            start = time.process_time()
            found = calibrate(trace, pressure, sample_rate=rate, pressure_error=0, density_error=0)
        seconds += time.process_time() - start
        warned += bool(found["warnings"])
        errors.append(found["radius_error"] / found["radius"])
        if len(found["lines"]) != 3:
            miscounted += 1
            truth = {"radius": truth["radius"]}
        for name, values in scores(found, truth).items():
            misses.setdefault(name, []).extend(values)
    print(f"  radius to {np.median(errors):.1%}; not three lines in {miscounted}; warnings in {warned}; ", end="")
    print(f"{seconds / count:.2f} s each")
    for name, values in misses.items():
        within = [np.mean(np.abs(values) < sigmas) for sigmas in (1, 2)]
        print(f"  {name:10} within one: {within[0]:.0%}, two: {within[1]:.0%}; mean miss {np.mean(values):+.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--traces", type=int, default=200)
    options = parser.parse_args()
    for case in options.cases:
        print(f"{case}: {options.traces} traces", flush=True)
        measure(CASES[case], options.traces)
