"""The numbers that workloads.c needs, and its build."""

import cmath
import ctypes
import functools
import math
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import workloads
from workloads import COULOMB, EVERY, K_B, MASS, TABLE_STEP, settled

import levframe
from levframe.physics.forces.mie import Mie
from levframe.plugin import Setting, si


def _gaussian(tables):
    beam = tables["beams"]["tweezer"]
    waists, numbers = np.broadcast_to(beam["waist"], 2), workloads.hybrid_numbers()[0]
    divergence = (beam["wavelength"] / (math.pi * waists**2)) ** 2
    own = {"peak": 2 * beam["power"] / (math.pi * waists.prod()), "falloff": 2 / waists**2, "divergence": divergence}
    return own | {"GAUSSIAN": 1, "dipole": numbers.dipole, "push": numbers.push}


def _lens(scenario, setting, report):
    force, light = Mie().constants(setting), setting.beam.constants(setting)
    loops = [loop.constants(setting) for loop in scenario.feedback.values()]
    found = {name: [loop[name] for loop in loops] for name in ("norm", "scatter", "loss", "gain", "smoothing")}
    found["of_band"], found["of_high"] = zip(*(loop["mix"] for loop in loops), strict=True)
    found["delay"] = [loop.delay / setting.dt for loop in scenario.feedback.values()]
    return found | {
        "LENS": 1, "LOOPS": 1, "rate": loops[0]["drag"] / MASS, "across": force["u"][0], "along": force["w"][2],
        "centre": force["centre"], "near": force["near"], "pull": force["scale"] / MASS, "peak": light["scale"],
        "brightness": light["near"], "recoil": np.divide(report["heating"]["baths.recoil"]["power"], MASS),
    }  # fmt: skip


def _cavity(scenario, setting, light):
    c, dt = scenario.dynamics["cavity"].constants(setting), setting.dt
    decay = complex(c["half_linewidth"], c["detuning"])
    keep = cmath.exp(-decay * dt)
    feed, field = (1 - keep) / decay, math.sqrt(2 * light["peak"] / (si.EPSILON_0 * si.LIGHT_SPEED))
    return {name: c[name] for name in ("wavenumber", "per_rayleigh", "per_square_waist", "dispersion")} | {
        "CAVITY": 1, "AXIS": 0, "strength": c["strength"] * field, "rayleigh": light["divergence"][0] ** -0.5,
        "keep": (keep.real, keep.imag), "feed": (feed.real, feed.imag), "per_photon": 2 * si.HBAR / MASS,
        "vacuum": math.sqrt(1 - abs(keep) ** 2) / 2,
    }  # fmt: skip


def _rotor(scenario, setting, report, numbers):
    body, particle = scenario.dynamics["body"].body, setting.particle
    inertia = MASS * particle.radius**2 * body.inertia
    across, _, along = body.susceptibility(particle.refractive_index**2) / (3 * particle.contrast.real)
    decay = np.exp(-np.array(report["rotation_damping"]) * setting.dt)
    return {
        "ROTOR": 1, "dipole": across * numbers["dipole"], "more_dipole": (along - across) * numbers["dipole"],
        "push": across**2 * numbers["push"], "more_push": (along**2 - across**2) * numbers["push"],
        "aligning": 2 * (along - across) * numbers["dipole"] * MASS / inertia[0], "roll": inertia[0] / inertia[2] - 1,
        "spin_decay": decay, "spin_kick": np.sqrt((1 - decay**2) * K_B * numbers["t_gas"] * inertia) / inertia[0],
        "damping": report["body_damping"], "conductance": numbers["conductance"] * body.area,
        "lever": math.sqrt(inertia[0] / MASS),
    }  # fmt: skip


def numbers_of(tables):
    scenario, (hybrid, radiation) = levframe.load(tables), workloads.hybrid_numbers()
    report, particle, beam = (
        levframe.inspect(scenario),
        scenario.resolved_particles()["bead"],
        scenario.beams.get("tweezer"),
    )
    setting = Setting(particle, scenario.gas.resolved(), beam, (beam,), dt=scenario.run.dt)
    gas, bead = scenario.gas.pressure / workloads.PRESSURE, report["particles"][0]
    found = {
        name: getattr(hybrid, name)
        for name in ("speed", "absorption", "t_gas", "omega", "ac", "dc", "r0_squared", "z0")
    }
    found |= {
        "COUNT": particle.count, "AXIS": 2, "PAUL": int("trap" in scenario.forces), "dt": scenario.run.dt,
        "damping": [gas * hybrid.damping] * 3, "conductance": gas * hybrid.conductance, "pumping": 0.0,
        "cooling": [0.0] * 3, "recoil": [0.0] * 3, "radiation": radiation, "table_step": TABLE_STEP,
        "coulomb": COULOMB * (particle.charge * si.ELEMENTARY_CHARGE) ** 2 / MASS,
        "start": [each["equilibrium"][2] for each in report["particles"]],
    }  # fmt: skip
    if beam:
        found |= _lens(scenario, setting, bead) if beam.model == "lens" else _gaussian(tables)
    for change in tables.get("protocol", ()):
        found["pumping"] = (
            (change["set"]["gas.pressure"] / scenario.gas.pressure - 1) * scenario.run.dt / change["ramp"]
        )
    if "cooling" in scenario.feedback:
        found["cooling"] = scenario.feedback["cooling"].rate
    if "cavity" in scenario.dynamics:
        found |= _cavity(scenario, setting, found)
    if "body" in scenario.dynamics:
        found |= _rotor(scenario, setting, bead, found)
    return found


def _literal(name, value):
    if name.isupper():
        return f"#define {name} {value}\n"
    if np.ndim(value):
        return f"static const double {name}[] = {{{', '.join(repr(float(each)) for each in value)}}};\n"
    return f"static const double {name} = {float(value)!r};\n"


@functools.cache
def _built(workload, steps, replicas):
    numbers = numbers_of(getattr(workloads, workload)(steps, replicas))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "numbers.h").write_text("".join(map(_literal, numbers, numbers.values())))
        source, flags = Path(__file__).with_name("workloads.c"), ["-O3", "-march=native", "-ffast-math", f"-I{folder}"]
        subprocess.run(["cc", *flags, "-fPIC", "-c", source, "-o", f"{folder}/peer.o"], check=True)
        subprocess.run(["cc", "-shared", f"{folder}/peer.o", "-o", f"{folder}/peer.so", "-lm"], check=True)
        simulate = ctypes.CDLL(f"{folder}/peer.so").simulate
    simulate.argtypes = [*[ctypes.c_long] * 3, np.ctypeslib.ndpointer(float)]
    return simulate, numbers["COUNT"]


def prepared(workload, steps, replicas):
    simulate, count = _built(workload, steps, replicas)

    def run():
        out = np.empty((replicas, steps // EVERY, count, 8))
        simulate(replicas, steps // EVERY, EVERY, out)
        return settled(out[..., 6].swapaxes(0, 1)) * MASS / K_B, settled(out[..., 7].swapaxes(0, 1))

    return run


def __getattr__(workload):
    if workload not in workloads.ENSEMBLES:
        raise AttributeError(workload)
    return functools.partial(prepared, workload)
