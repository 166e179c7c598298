"""What a variable that drives a key adds to the hybrid ensemble.

The cases take turns, and each figure is the median over the rounds of CPU time, without planning or compilation.
"""

import numpy as np
import workloads
from plugin_speed import timed

import levframe
from levframe.engine import Plan

ROUNDS, STEPS = 40, 4_000_000
NOISE = {"model": "fluctuation", "correlation_time": "10 us"}
CASES = {
    "nothing": None,
    "noise on the laser's power": NOISE | {"key": "beams.tweezer.power", "relative_rms": 0.01},
    "noise on its pointing": NOISE | {"key": "beams.tweezer.focus.x", "rms": "1 nm"},
    "noise on the drive's voltage": NOISE | {"key": "forces.trap.v_ac", "relative_rms": 0.01},
    "noise on the waist": NOISE | {"key": "beams.tweezer.waist", "relative_rms": 0.001},
    "noise on the pressure": NOISE | {"key": "gas.pressure", "relative_rms": 0.01},
    "jumps of the charge": {"model": "charging", "gain": "100 1/s", "loss": "100 1/s"},
}


def main() -> None:
    for replicas in (1024, 1):
        tables = workloads.hybrid(STEPS // max(replicas, 4), replicas)
        plans = [Plan(levframe.load(tables | ({"dynamics": {"own": term}} if term else {}))) for term in CASES.values()]
        times = np.array([[timed(plan)[0] for plan in plans] for _ in range(ROUNDS)])
        print(f"{replicas} replicas, in ns a particle-step")
        for name, own in zip(CASES, times.T, strict=True):
            print(f"  {name:30} {np.median(own):7.2f} {np.median(own / times[:, 0]) - 1:+6.0%}")


if __name__ == "__main__":
    main()
