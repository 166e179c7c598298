"""`predicted_psd` against `psd` of runs, bin by bin. It takes a minute or two, most of it to compile."""

import time
import warnings
from pathlib import Path

import levframe
from levframe.analysis import predicted_psd, psd

CASES = Path(__file__).parents[1] / "tests" / "cases"
RUN = {"run.duration": 2, "run.replicas": 64, "output.interval": "20 us"}
LOOP = {"model": "measured_damping", "axis": "x", "rate": 200, "imprecision": 1e-6, "bandwidth": 150, "delay": 1.8e-3}
COOLED = {"feedback.loop": LOOP, "gas.pressure": "1e-2 mbar", "output.interval": "100 us"}
TONE = {"model": "uniform_field", "field": [3, 0, 0], "frequency": 1200}
POINTING = {"model": "fluctuation", "key": "beams.tweezer.focus.x", "rms": "0.3 nm", "correlation_time": "3 us"}
# Cold, so that the forces are springs.
QUIET = {"gas.temperature": "0.1 K", "gas.pressure": "0.1 mbar", "run.duration": 0.02, "output.interval": "1 us"}
CHAIN = {"gas.pressure": "1e-6 mbar", "feedback.cooling.rate": 50, "output.interval": "500 us"}
DESIGNS = {
    "Paul trap, q = 0.3": ("paul", {}, "position"),
    "Paul trap, q = 0.8": ("paul", {"forces.trap.v_ac": "155 V"}, "position"),
    "velocity, q = 0.8": ("paul", {"forces.trap.v_ac": "155 V"}, "velocity"),
    "delayed narrow loop": ("paul", COOLED, "position"),
    "its in-loop signal": ("paul", COOLED, "feedback_loop_signal"),
    "that loop, a tone, a filter": ("paul", COOLED | {"forces.tone": TONE, "output.low_pass": "3 kHz"}, "position"),
    "chain of five": ("chain", CHAIN, "position"),
    "pointing noise": ("tweezer", QUIET | {"dynamics.pointing": POINTING}, "position"),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", levframe.ValidityWarning)
    print(f"{'run / prediction':28} {'mean':>7} {'scatter':>8} {'by chance':>10} {'CPU s':>6}")
    for name, (case, changes, variable) in DESIGNS.items():
        scenario = levframe.load(CASES / f"{case}.toml", RUN | changes)
        measured = psd(levframe.run(scenario)[variable].sel(time=slice(0.3 * scenario.run.duration, None)))
        bins = {"resolution": float(measured.frequency[1]), "sample_rate": float(measured.sample_rate)}
        start = time.process_time()
        ratio = (measured / predicted_psd(scenario, measured.frequency, variable=variable, **bins))[2:]
        chance = float(measured.averages.min()) ** -0.5
        print(f"{name:28} {ratio.mean():7.4f} {ratio.std():8.4f} {chance:10.4f} {time.process_time() - start:6.2f}")
