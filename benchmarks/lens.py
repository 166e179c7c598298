"""What a lens and the exact force cost, beside a Gaussian beam of the same trap frequencies.

The cases take turns, and each figure is the median over the rounds of CPU time, without planning or compilation.
"""

import os
import tempfile
import time

import numpy as np
from plugin_speed import timed

import levframe
from levframe.engine import Plan

ROUNDS, STEPS, DT = 15, 4_000_000, 6e-8
LIGHT = {"power": "200 mW", "wavelength": "1064 nm"}
GAUSSIAN = LIGHT | {"waist": "0.66 um"}
LENS = LIGHT | {"model": "lens", "numerical_aperture": 0.8}
RECOIL = {"baths.recoil.model": "photon_recoil"}
CASES = {
    "Gaussian": {"beams.tweezer": GAUSSIAN},
    "lens": {"beams.tweezer": LENS},
    "Gaussian, recoil": {"beams.tweezer": GAUSSIAN} | RECOIL,
    "lens, recoil": {"beams.tweezer": LENS} | RECOIL,
    "lens at 50 mW": {"beams.tweezer": LENS | {"power": "50 mW"}},
    "lens, beyond the polynomial": {
        "beams.tweezer": LENS,
        "forces.pull": {"model": "gravity", "acceleration": (0, 3e5, 0)},
    },
    "lens, rayleigh": {"beams.tweezer": LENS, "forces.optical.model": "rayleigh"},
    "Gaussian standing wave": {
        "beams.tweezer": GAUSSIAN | {"source": "laser"},
        "beams.back": GAUSSIAN | {"source": "laser", "direction": "-z"},
    },
    "lens standing wave": {
        "beams.tweezer": LENS | {"source": "laser"},
        "beams.back": LENS | {"source": "laser", "direction": "-z"},
    },
}


def scenario(replicas: int, changes: dict) -> levframe.Scenario:
    steps = STEPS // max(replicas, 8)
    tables = {
        "run": {"duration": steps * DT, "dt": DT, "replicas": replicas, "seed": 1},
        "output": {"interval": 1000 * DT},
        "gas": {"pressure": "1 mbar"},
        "particles": {"bead": {"material": "silica", "radius": "70 nm"}},
    }
    return levframe.load(tables, changes)


def table_times() -> None:
    """With an empty cache, and the libraries already imported."""
    print("Seconds to build the tables of the force, and of the recoil")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["LEVFRAME_CACHE_DIR"] = folder
        for radius in (71e-9, 600e-9, 2540e-9):
            given = scenario(1, CASES["lens, recoil"] | {"particles.bead.radius": radius})
            beam, particle = given.beams["tweezer"], given.resolved_particles()["bead"]
            setting, times = levframe.plugin.Setting(particle, given.gas.resolved(), beam, (beam,)), []
            for term in (given.forces["optical"], given.baths["recoil"]):
                start = time.process_time()
                next(iter(term.beam_parts(setting)))[0].constants(setting)
                times.append(time.process_time() - start)
            print(f"  kR = {np.pi * 2 * radius / beam.wavelength:4.1f} {times[0]:6.2f} {times[1]:6.2f}")


def main() -> None:
    for replicas in (1024, 1):
        plans = [Plan(scenario(replicas, changes)) for changes in CASES.values()]
        times = np.array([[timed(plan)[0] for plan in plans] for _ in range(ROUNDS)])
        print(f"{replicas} replicas, in ns a particle-step")
        for name, own in zip(CASES, times.T, strict=True):
            print(f"  {name:30} {np.median(own):7.2f} {np.median(own / times[:, 0]):6.2f}")
    table_times()


if __name__ == "__main__":
    main()
