"""levframe beside its peers, and how its cost scales. Name sections to run only those; see docs/performance.md."""

import importlib
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from subprocess import PIPE

from workloads import cavity, charges, cooled_chain, cooled_lens, elliptical, gas_damping, hybrid, pump_down, rotor

ROUNDS = 5
PATIENCE = 20  # Seconds, after which a slow runner sits out the remaining rounds.
INTERNAL_TOLERANCE = 0.002

# Each workload, its size, and the steps that each runner takes.
CONTESTS = {
    "Hybrid, one trajectory": (
        hybrid, 1, {"ours": 6e7, "plain_c": 5e7, "numba_loops": 3e7, "jax_scan": 1e7, "diffrax_sde": 3e6},
    ),
    "Hybrid, 1024 replicas": (hybrid, 1024, {"ours": 4e5, "plain_c": 5e4, "jax_scan": 5e4, "openmm_cpu": 5e4}),
    "Elliptical hybrid, 1024 replicas": (elliptical, 1024, {"ours": 4e5, "plain_c": 5e4}),
    "Pump-down, 1024 replicas": (pump_down, 1024, {"ours": 2e5, "plain_c": 2e5}),
    "Lens with recoil and three delayed loops, 1024 replicas": (cooled_lens, 1024, {"ours": 2e5, "plain_c": 2e5}),
    "Cooled chain of five, 256 replicas": (cooled_chain, 256, {"ours": 4e5, "plain_c": 5e4}),
    "Cavity, 1024 replicas": (cavity, 1024, {"ours": 1e5, "plain_c": 5e4}),
    "Rotor, 1024 replicas": (rotor, 1024, {"ours": 1e5, "plain_c": 1e5}),
    "Five charges": (charges, 5, {"ours": 3e7, "lammps_md": 1e6}),
    "1000 charges": (charges, 1000, {"ours": 2000, "lammps_md": 2000, "numba_loops": 2000}),
}  # fmt: skip


def entrant(module, function, steps, size, cores=1, **options):
    return [module, function, int(steps), size, cores, options]


def race(entrants):
    """The best time of each entrant and its temperatures. They take turns, so that a slow spell meets them all."""
    with ExitStack() as stack:
        children = {}
        for name, request in entrants.items():
            command = [sys.executable, __file__, "--child", json.dumps(request)]
            children[name] = stack.enter_context(subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True))
        runs = {name: [] for name in entrants}
        for _ in range(ROUNDS):
            for name, process in children.items():
                if sum(run[0] for run in runs[name]) < PATIENCE:
                    print(file=process.stdin, flush=True)
                    runs[name].append(json.loads(process.stdout.readline() or sys.exit(f"{name} failed")))
    return {name: min(each) for name, each in runs.items()}


def child(module, function, steps, size, cores, options):
    """Run once for each line of input, held to some cores."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])
    warnings.simplefilter("ignore")
    for _ in sys.stdin:
        found = importlib.import_module(module if module == "ours" else f"peers.{module}")
        run = getattr(found, function)(steps, size, **options)
        start = time.perf_counter()
        outcome = run()
        seconds = time.perf_counter() - start
        temperatures = outcome() if callable(outcome) else outcome
        del run, outcome  # With them go their files.
        print(json.dumps([seconds, *temperatures]), flush=True)


def kinetic_tolerance(workload, steps, size):
    """Four standard errors of a mean over half the run, and 2 % for the difference between integrators."""
    tables = workload(steps, size)
    decays = gas_damping(tables["gas"]["pressure"]) * tables["run"]["duration"] / 2
    return 4 * math.sqrt(2 / (decays * size)) + 0.02


def peers():
    agreed = True
    for title, (workload, size, steps) in CONTESTS.items():
        lanes = 1 if workload is charges else size * workload(1000, size)["particles"]["bead"].get("count", 1)
        print(f"\n{title}: ns a {'particle-step' if lanes > 1 else 'step'}, its ratio to levframe's, t_kin, t_int")
        results = race({name: entrant(name, workload.__name__, count, size) for name, count in steps.items()})
        costs = {name: result[0] / steps[name] / lanes * 1e9 for name, result in results.items()}
        _, our_kinetic, our_internal = results["ours"]
        for name, (_, kinetic, internal) in results.items():
            agrees = abs(kinetic / our_kinetic - 1) < kinetic_tolerance(workload, steps[name], size)
            agrees &= internal is None or abs(internal / our_internal - 1) < INTERNAL_TOLERANCE
            agreed &= agrees
            line = f"  {name.replace('ours', 'levframe'):12}{costs[name]:12.1f}{costs[name] / costs['ours']:8.2f} ×"
            print(
                line + f"{kinetic:8.1f} K" + (f"{internal:8.1f} K" if internal else "") + "  DISAGREES" * (not agrees)
            )
    if not agreed:
        sys.exit("a peer disagrees on a temperature")


def scaling():
    def ensemble(steps=4e5, replicas=1024, function="hybrid", **options):
        return entrant("ours", function, steps, replicas, **options)

    entrants = {
        "ensemble": ensemble(),
        "two cores": ensemble(cores=2, workers=2),
        "dense": ensemble(every=100),
        "dense, spare core": ensemble(every=100, cores=2),
        "no heat": ensemble(heat=False),
        "all heat": ensemble(function="full_thermal"),
        "long": ensemble(steps=4e6),
        "wide": ensemble(replicas=10_240),
        "cloud": entrant("ours", "charges", 6000, 1000),
        "cloud, two cores": entrant("ours", "charges", 6000, 1000, cores=2, workers=2),
    }
    ratios = {
        "speed on two cores, 1024 replicas": ("ensemble", "two cores"),
        "speed on two cores, 1000 charges": ("cloud", "cloud, two cores"),
        "time when every 100th step is saved, all on one core": ("dense", "ensemble"),
        "the same, with a second core for the writer": ("dense, spare core", "ensemble"),
        "time with every thermal model, against none": ("all heat", "no heat"),
        "time for ten times the steps": ("long", "ensemble"),
        "time for ten times the replicas": ("wide", "ensemble"),
    }
    print("\nScaling")
    results = race(entrants)
    for what, (first, second) in ratios.items():
        print(f"  {what:58}{results[first][0] / results[second][0]:6.2f} ×")


def start():
    print("\nFrom the shell")
    command = Path(sys.executable).with_name("levframe")
    with tempfile.TemporaryDirectory() as folder:

        def seconds(*arguments):
            began = time.perf_counter()
            environment = {**os.environ, "LEVFRAME_CACHE_DIR": f"{folder}/cache"}
            subprocess.run([command, *arguments], cwd=folder, env=environment, check=True, capture_output=True)
            return time.perf_counter() - began

        seconds("examples", "hybrid")
        short = "run", "hybrid.toml", "--overwrite", "--set", "run.duration=1 ms"
        print(f"  a short run, cold  {seconds(*short):6.2f} s")
        for what, arguments in {
            "a short run, warm": short,
            "inspect, warm": ("inspect", "hybrid.toml"),
            "--help": ("--help",),
        }.items():
            print(f"  {what:19}{min(seconds(*arguments) for _ in range(ROUNDS)):6.2f} s")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        child(*json.loads(sys.argv[2]))
    else:
        from llvmlite.binding import get_host_cpu_name

        print(f"{get_host_cpu_name()}, {os.cpu_count()} cores, Python {platform.python_version()}")
        for section in sys.argv[1:] or ["scaling", "start", "peers"]:
            {"peers": peers, "scaling": scaling, "start": start}[section]()
