"""The cost of 256 sweep points of one replica against 256 replicas of one point, planning and output included.

    python benchmarks/sweep.py [--steps 1000000]
    python benchmarks/sweep.py --planning 100

The workload is the bundled hybrid example on one thread, saved every 1000 steps. Times are CPU time, the best of three.
With --planning, it gives what each of so many points costs before the first step, in ms.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import levframe
from levframe.engine import Plan
from levframe.engine.stepping.start import starting_state
from levframe.runner.physics import Physics

EXAMPLE = Path(levframe.__file__).parent / "examples/hybrid.toml"
DT = 1e-7


def span(low: str, high: str, points: int) -> dict[str, object]:
    return {"from": low, "to": high, "points": points}


CASES = {
    "256 replicas": {"run.replicas": 256},
    "256 pressures": {"sweep": {"gas.pressure": span("0.1 mbar", "1 mbar", 256)}},
    "16 powers × 16 voltages": {
        "sweep": {"beams.tweezer.power": span("100 mW", "200 mW", 16), "forces.trap.v_ac": span("30 V", "60 V", 16)}
    },
    "256 radii": {"sweep": {"particles.bead.radius": span("60 nm", "90 nm", 256)}},
}


def cost(settings: dict[str, object], store: Path) -> float:
    began = time.process_time()
    levframe.run(levframe.load(EXAMPLE, settings), store, workers=1, overwrite=True)
    return time.process_time() - began


RANGES = {
    "gas.pressure": ("0.1 mbar", "1 mbar"),
    "forces.trap.v_ac": ("30 V", "60 V"),
    "beams.tweezer.power": ("100 mW", "200 mW"),
    "particles.bead.radius": ("60 nm", "90 nm"),
}


def planning(key: str, points: int) -> np.ndarray:
    """Seconds a point for the scenario, the plan, the start and the record of the physics."""
    times = [time.process_time()]
    scenario = levframe.load(EXAMPLE, {"run.replicas": 1, "sweep": {key: span(*RANGES[key], points)}})
    times.append(time.process_time())
    plan = Plan(scenario)
    times.append(time.process_time())
    starting_state(plan, np.arange(plan.systems), drawn=True)
    times.append(time.process_time())
    Physics.of(plan).to_bytes()
    times.append(time.process_time())
    return np.diff(times) / points


def print_planning(points: int) -> None:
    """Each sweep is timed once, since a second would find the radiation of its spheres already worked out."""
    planning("gas.pressure", 2)  # It loads the compiled terms.
    print(f"{'':26}" + "".join(f"{title:>9}" for title in ("scenario", "plan", "start", "record", "all")))
    for key in RANGES:
        parts = 1e3 * planning(key, points)
        print(f"{key:26}" + "".join(f"{each:9.1f}" for each in (*parts, parts.sum())), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--planning", type=int, metavar="POINTS")
    arguments = parser.parse_args()
    if arguments.planning:
        print_planning(arguments.planning)
        return
    steps = arguments.steps
    shared = {"run.dt": DT, "run.duration": steps * DT, "output.interval": 1000 * DT, "run.replicas": 1}
    with tempfile.TemporaryDirectory() as folder:
        times = {}
        for name, settings in CASES.items():
            times[name] = min(cost(shared | settings, Path(folder) / "out.zarr") for _ in range(3))
            print(f"{name:26}{times[name]:7.2f} s{times[name] / times['256 replicas']:7.2f} ×", flush=True)


if __name__ == "__main__":
    main()
