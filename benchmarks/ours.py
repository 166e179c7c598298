"""levframe on the benchmarks' workloads, in the form of a peer: through `levframe.run`, with output to a store."""

import itertools
import tempfile
from pathlib import Path

import workloads
from scipy.spatial.transform import Rotation

import levframe


def _kinetic(scenario, result):
    """The temperature that the peers are compared on: the one that tests most of the workload's physics."""
    if "body" not in scenario.dynamics:
        return result.t_kin.sel(axis="x" if "cavity" in scenario.dynamics else "z").values
    particle, turns = scenario.resolved_particles()["bead"], result.dynamics_body_orientation.values.reshape(-1, 4)
    rates = result.dynamics_body_angular_velocity.values
    own = Rotation.from_quat(turns, scalar_first=True).inv().apply(rates.reshape(-1, 3)).reshape(rates.shape)
    inertia = particle.mass * particle.radius**2 * scenario.dynamics["body"].body.inertia[0]
    return inertia * (own[..., :2] ** 2).mean(axis=-1) / workloads.K_B


def timed(tables, workers=1):
    folder, names = tempfile.TemporaryDirectory(), itertools.count()

    def run(folder=folder):
        result = levframe.run(levframe.load(tables), Path(folder.name, f"{next(names)}.zarr"), workers=workers)
        return lambda: (
            workloads.settled(_kinetic(levframe.load(tables), result)[1:]),
            workloads.settled(result.t_int.values[1:]),
        )

    levframe.run(levframe.load(tables, {"run.duration": tables["output"]["interval"]}), workers=workers)  # Compiles.
    return run


def hybrid(steps, replicas, workers=1, every=workloads.EVERY, heat=True):
    tables = workloads.hybrid(steps, replicas, every)
    off = {"heat": {"gas": {"model": "none"}, "laser": {"model": "none"}}, "radiation": {"model": "none"}}
    return timed(tables if heat else tables | off, workers)


def full_thermal(steps, replicas):
    """The hybrid trap with every thermal model at once: spectra, saturation, phonon assistance, Mie and a hot bath."""
    tables = workloads.hybrid(steps, replicas)
    active = {"material": "yb_ylf", "saturation_intensity": 1e9, "phonon_energy": "450 1/cm"}
    tables["particles"]["bead"] |= active
    tables["beams"]["tweezer"]["wavelength"] = 1020e-9
    return timed(tables | {"heat": {"laser": {"model": "chord"}}, "radiation": {"model": "mie"}})


def charges(steps, count, workers=1):
    return timed(workloads.charges(steps, count), workers)


def __getattr__(workload):
    if workload not in workloads.ENSEMBLES:
        raise AttributeError(workload)
    return lambda steps, replicas: timed(getattr(workloads, workload)(steps, replicas))
