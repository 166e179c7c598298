"""Times of `levframe run` with the linear integrator, and of `levframe inspect`, as a user sees them.

    python benchmarks/fast_forward.py [--repeats N] [--only WORDS]
    python benchmarks/fast_forward.py --profile    # Where the minute of cooling spends its time.
    python benchmarks/fast_forward.py --agreement  # The same cooling under baoab, for as long as that can afford.

Each figure is the least of several runs of the whole command, start-up included, after one that warms the cache.
"""

import argparse
import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import tomli_w

import levframe
from levframe.engine import Buffer, Plan, stepper

BEAD = {"material": "silica", "radius": "80 nm", "charge": 300}
TRAP = {"model": "paul", "v_ac": 60, "frequency": 1e4, "r0": 1e-3, "z0": 4e-3, "u_endcap": 2, "kappa": 0.25}
HOUR = {
    "run": {"duration": "1 h", "replicas": 64, "seed": 1, "integrator": "linear"},
    "output": {"interval": "1 s"},
    "gas": {"pressure": "1e-6 mbar"},
    "particles": {"bead": BEAD},
    "forces": {"trap": TRAP},
}
CHAIN = {"particles": {"bead": {**BEAD, "count": 5}}, "feedback": {"cooling": {"model": "cold_damping", "rate": 1}}}
GRID = {"from": 20, "to": 170, "points": 16}, {"from": 1e-6, "to": 10, "points": 16, "scale": "log"}
LOOP = {"model": "measured_damping", "rate": "2000 1/s", "efficiency": 0.1, "delay": "0.3 us"}
MINUTE = {
    "run": {**HOUR["run"], "duration": "1 min"},
    "output": {"interval": "10 ms"},
    "gas": {"pressure": "1e-8 mbar"},
    "particles": {"bead": {**BEAD, "background_absorption": "0.01 1/m"}},
    "beams": {"tweezer": {"power": "600 mW", "wavelength": "1064 nm", "waist": ["0.75 um", "0.9 um"]}},
    "baths": {"recoil": {"model": "photon_recoil"}},
    "feedback": {axis: {**LOOP, "axis": axis} for axis in "xyz"},
}
OFFBEAT = {"forces": {"trap": {**TRAP, "frequency": "63000 rad/s"}}}


def ramp(key, value, scale):
    return {"protocol": [{"at": 600, "ramp": 1800, "scale": scale, "set": {key: value}}]}


CASES = [
    ("run", "one hour in a Paul trap", {}),
    ("run", "a cooled chain of five", CHAIN),
    ("run", "a pump-down over three decades", ramp("gas.pressure", "1e-9 mbar", "log")),
    ("run", "a ramp that doubles the drive", ramp("forces.trap.v_ac", 120, "linear")),
    ("run", "samples out of step with the drive", OFFBEAT),
    ("run", "a minute of cooling in a hybrid trap", MINUTE),
    ("run", "that minute, out of step with the drive", MINUTE | OFFBEAT),
    ("inspect", "one bead", {}),
    ("inspect", "a chain of five", CHAIN),
    ("inspect", "a sweep of 256 points", {"sweep": dict(zip(("forces.trap.v_ac", "gas.pressure"), GRID, strict=True))}),
]


def seconds(command):
    """Wall time and CPU time."""
    began, before = time.perf_counter(), os.times()
    subprocess.run([Path(sys.executable).with_name("levframe"), *command], check=True, capture_output=True)
    return time.perf_counter() - began, sum(os.times()[2:4]) - sum(before[2:4])


def profile():
    """In one thread, without the start-up and the store."""
    scenario = levframe.load(HOUR | MINUTE)
    levframe.run(scenario, workers=1, progress=False)
    plan_and_steps = cProfile.Profile(time.process_time)
    plan = plan_and_steps.runcall(Plan, scenario)
    ensemble = plan_and_steps.runcall(stepper, plan, range(plan.systems))
    plan_and_steps.runcall(ensemble.advance, plan.samples[-1] * ensemble.group.every, Buffer(plan, plan.samples))
    pstats.Stats(plan_and_steps).strip_dirs().sort_stats("cumulative").print_stats(30)


def agreement():
    """Each ratio is linear's over baoab's, along x, y and z, with its standard error."""
    changes = {"run.duration": 0.06, "run.replicas": 256, "output.interval": "2 ms", "output.start": "12 ms"}
    warnings.simplefilter("ignore", levframe.ValidityWarning)
    found = []
    for integrator in ("linear", "baoab"):
        began = time.process_time()
        result = levframe.run(levframe.load(HOUR | MINUTE, changes | {"run.integrator": integrator}), progress=False)
        print(f"{integrator}: {time.process_time() - began:.1f} s of CPU")
        result = result.isel(particle=0)
        squares = {
            "t_kin": result.t_kin,
            "variance of t_kin": (result.t_kin - result.t_kin.mean(["time", "replica"])) ** 2,
            "variance of position": (result.position - result.position.mean(["time", "replica"])) ** 2,
            "square of z's signal": result.feedback_z_signal**2,
            "square of z's force": result.feedback_z_force**2,
        }
        found.append({name: values.mean("time") for name, values in squares.items()})
    for name in found[0]:
        means = [each[name].mean("replica").values for each in found]
        errors = [each[name].std("replica").values / mean / 16 for each, mean in zip(found, means, strict=True)]
        print(f"{name:22} {np.round(means[0] / means[1], 3)} ± {np.round(np.hypot(*errors), 3)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", help="the cases whose titles have these words")
    parser.add_argument("--profile", action="store_true")
    parser.add_argument("--agreement", action="store_true")
    arguments = parser.parse_args()
    if arguments.profile or arguments.agreement:
        (profile if arguments.profile else agreement)()
        return
    with tempfile.TemporaryDirectory() as folder:
        file, store = Path(folder, "case.toml"), Path(folder, "out.zarr")
        for verb, title, changes in (case for case in CASES if arguments.only in case[1]):
            file.write_text(tomli_w.dumps(HOUR | changes))
            command = [verb, file, *["-o", store, "--overwrite", "--quiet"] * (verb == "run")]
            _, *warm = (seconds(command) for _ in range(1 + arguments.repeats))
            wall, cpu = map(min, zip(*warm, strict=True))
            print(f"{verb:8} {title:40} {wall:6.2f} s, {cpu:6.2f} s of CPU", flush=True)


if __name__ == "__main__":
    main()
