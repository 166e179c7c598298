"""The benchmarks' physics: as scenarios for levframe, and as plain numbers for its peers."""

import math
from typing import NamedTuple

import numpy as np

K_B, LIGHT, CHARGE, COULOMB = 1.380649e-23, 299792458.0, 1.602176634e-19, 8.9875517862e9
EVERY = 1000  # Steps between samples.
STRIDE = 125  # Between the peers' updates of T_int. levframe's are at most 128 apart.
TABLE_STEP = 2.0  # K, between the peers' values of radiated power.

BEAD = {"material": "silica", "radius": 80e-9, "charge": 300, "density": 2200, "specific_heat": 700}
TRAP = {"model": "paul", "v_ac": 60, "frequency": 1e4, "r0": 1e-3, "z0": 4e-3, "u_endcap": 2, "kappa": 0.25}
MASS = BEAD["density"] * 4 / 3 * math.pi * BEAD["radius"] ** 3
PRESSURE = 100.0
GAS_TEMPERATURE, MOLECULE = 300.0, 28.97 * 1.66053906892e-27
MEAN_SPEED = math.sqrt(8 * K_B * GAS_TEMPERATURE / (math.pi * MOLECULE))


def gas_damping(pressure):
    density = pressure * MOLECULE / (K_B * GAS_TEMPERATURE)
    return (1 + math.pi / 8) * density * MEAN_SPEED / (BEAD["density"] * BEAD["radius"])


def hybrid(steps, replicas, every=EVERY):
    """A Paul trap, a tweezer and gas, and T_int with gas, laser and spectral radiation."""
    return {
        "run": {"duration": steps * 1e-7, "dt": 1e-7, "replicas": replicas, "seed": 1},
        "output": {"interval": every * 1e-7},
        "gas": {"pressure": PRESSURE},
        "particles": {"bead": {**BEAD, "refractive_index": 1.45, "background_absorption": 1.0}},
        "forces": {"trap": TRAP},
        "beams": {"tweezer": {"power": 0.2, "wavelength": 1064e-9, "waist": 0.8e-6}},
    }


def elliptical(steps, replicas):
    """The hybrid trap with an elliptical beam, as every real tweezer has."""
    tables = hybrid(steps, replicas)
    tables["beams"]["tweezer"]["waist"] = [0.85e-6, 0.75e-6]
    return tables


def pump_down(steps, replicas):
    """The elliptical hybrid trap, while the pressure falls from 2 to 0.2 mbar."""
    tables = elliptical(steps, replicas) | {"gas": {"pressure": 2 * PRESSURE}}
    return tables | {"protocol": [{"at": 0, "ramp": tables["run"]["duration"], "set": {"gas.pressure": PRESSURE / 5}}]}


def cooled_lens(steps, replicas):
    """A lens with recoil, and a noisy loop with a period's delay on each axis."""
    lens = {"model": "lens", "power": 0.2, "wavelength": 1064e-9, "numerical_aperture": 0.8}
    loop = {"model": "measured_damping", "rate": 1e4, "imprecision": 1e-11}
    frequencies = {"x": 193e3, "y": 227e3, "z": 66.7e3}
    loops = {axis: loop | {"axis": axis, "frequency": f, "delay": 1 / f} for axis, f in frequencies.items()}
    terms = {"forces": {}, "beams": {"tweezer": lens}, "baths": {"recoil": {"model": "photon_recoil"}}}
    return _at_step(hybrid(steps, replicas), steps, 7e-8) | terms | {"feedback": loops}


def cooled_chain(steps, replicas):
    """Five charges in a Paul trap, with cold damping along the axis."""
    tables = charges(steps, 5) | {"feedback": {"cooling": {"model": "cold_damping", "rate": [0, 0, 4000]}}}
    tables["run"]["replicas"], tables["output"]["interval"] = replicas, EVERY * tables["run"]["dt"]
    return tables


def cavity(steps, replicas):
    """A tweezer on a node of a cavity, which cools x by coherent scattering."""
    tables = _at_step(hybrid(steps, replicas), steps, 8e-8) | {"forces": {}}
    tables["beams"]["tweezer"]["polarization"] = "y"
    mode = {"length": 10.7e-3, "waist": 41.1e-6, "linewidth": 100e3, "detuning": 150e3, "axis": "x"}
    return tables | {"dynamics": {"cavity": {"model": "cavity", "beam": "tweezer", **mode, "coupling_factor": 0.2}}}


def rotor(steps, replicas):
    """A spheroid that librates in a tweezer."""
    body = {"model": "rigid_body", "shape": "spheroid", "aspect_ratio": 2}
    return _at_step(hybrid(steps, replicas), steps, 2.5e-8) | {"forces": {}, "dynamics": {"body": body}}


def _at_step(tables, steps, dt):
    return tables | {"run": tables["run"] | {"duration": steps * dt, "dt": dt}, "output": {"interval": EVERY * dt}}


ENSEMBLES = ("hybrid", "elliptical", "pump_down", "cooled_lens", "cooled_chain", "cavity", "rotor")


class Hybrid(NamedTuple):
    """Forces are per unit mass, and powers per unit heat capacity."""

    dt: float
    omega: float
    ac: float
    dc: float
    r0_squared: float
    z0: float
    peak: float
    falloff: float
    divergence: float
    dipole: float
    push: float
    damping: float
    speed: float
    conductance: float
    absorption: float
    t_gas: float


def hybrid_numbers():
    """The same physics from its formulas, and net radiative heating (K/s) every TABLE_STEP from 0 K."""
    import levframe
    from levframe.plugin import Setting

    given = hybrid(EVERY, 1)
    bead, beam, pressure = given["particles"]["bead"], given["beams"]["tweezer"], given["gas"]["pressure"]
    radius, waist, per_mass = bead["radius"], beam["waist"], bead["charge"] * CHARGE / MASS
    contrast = (bead["refractive_index"] ** 2 - 1) / (bead["refractive_index"] ** 2 + 2)
    capacity = MASS * bead["specific_heat"]
    numbers = Hybrid(
        dt=given["run"]["dt"],
        omega=math.tau * TRAP["frequency"],
        ac=per_mass * TRAP["v_ac"] / TRAP["r0"] ** 2,
        dc=per_mass * TRAP["kappa"] * TRAP["u_endcap"] / TRAP["z0"] ** 2,
        r0_squared=TRAP["r0"] ** 2,
        z0=TRAP["z0"],
        peak=2 * beam["power"] / (math.pi * waist**2),
        falloff=2 / waist**2,
        divergence=(beam["wavelength"] / (math.pi * waist**2)) ** 2,
        dipole=math.tau * radius**3 * contrast / LIGHT / MASS,
        push=8 * math.pi / 3 * (math.tau / beam["wavelength"]) ** 4 * radius**6 * contrast**2 / LIGHT / MASS,
        damping=gas_damping(pressure),
        speed=math.sqrt(K_B * GAS_TEMPERATURE / MASS),
        conductance=0.65 * math.pi * radius**2 * pressure / GAS_TEMPERATURE * MEAN_SPEED / 2 * 6 / capacity,
        absorption=bead["background_absorption"] * MASS / bead["density"] / capacity,
        t_gas=GAS_TEMPERATURE,
    )
    scenario = levframe.load(given)
    setting = Setting(scenario.resolved_particles()["bead"], scenario.gas.resolved())
    temperatures = np.maximum(np.arange(1024) * TABLE_STEP, 1.0)
    emitted = scenario.radiation.emitted_power(temperatures, setting)
    return numbers, (np.interp(GAS_TEMPERATURE, temperatures, emitted) - emitted) / capacity


def charges(steps, count):
    """Charged beads in a Paul trap and gas: five in a chain, or a cloud of less charge in a trap of the same q."""
    cloud = count > 5
    trap = {**TRAP, "v_ac": 6000, "r0": 1e-2, "z0": 4e-2, "u_endcap": 4000} if cloud else TRAP
    start = {"arrangement": "lattice", "spacing": 6e-5} if cloud else {"spacing": 1.65e-4}
    dt = 1e-4 / 64
    return {
        "run": {"duration": steps * dt, "dt": dt, "seed": 1},
        "output": {"interval": min(steps // 10, EVERY) * dt},
        "gas": {"pressure": PRESSURE},
        "particles": {"bead": {**BEAD, "count": count, **start}},
        "forces": {"trap": trap},
    }


class Charges(NamedTuple):
    """Curvatures are in V/m²."""

    dt: float
    omega: float
    ac: float
    dc: float
    charge: float
    damping: float
    positions: np.ndarray


def charges_numbers(count):
    import levframe

    given = charges(10, count)
    trap = given["forces"]["trap"]
    return Charges(
        dt=given["run"]["dt"],
        omega=math.tau * trap["frequency"],
        ac=trap["v_ac"] / trap["r0"] ** 2,
        dc=trap["kappa"] * trap["u_endcap"] / trap["z0"] ** 2,
        charge=BEAD["charge"] * CHARGE,
        damping=gas_damping(given["gas"]["pressure"]),
        positions=levframe.run(levframe.load(given)).position.values[0, 0],
    )


def settled(samples):
    """The mean of the second half."""
    return float(np.mean(samples[len(samples) // 2 :]))
