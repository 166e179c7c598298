"""Asking the terms what they make of a forecast: those in use, and those that are installed and off."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from levframe.engine.cautions import reworded
from levframe.engine.linearise import Joint
from levframe.engine.schedule import Schedule, Setup
from levframe.plugin import Forecast, InputError, si
from levframe.plugin.registry import describe_error, registry
from levframe.scenario.schema import TERM_TABLES

_VECTORS = (
    "frequencies", "mathieu_a", "mathieu_q", "depth", "damping", "t_kin", "t_secular", "phonons", "rms_displacement",
)  # fmt: skip
_NOTICED = 1.01


def forecast_of(
    found: Mapping[str, Any], start: np.ndarray, duration: float, paired: bool = False, amplified: bool = False
) -> Forecast:
    """From a particle's table in the report.

    One that is `paired` shares its energy with others. Noise is `amplified` by a force that is not reciprocal.
    """
    position = (
        start if found["equilibrium"] is None else np.where(np.isnan(found["equilibrium"]), start, found["equilibrium"])
    )
    vectors = {key: found[key] for key in _VECTORS if found[key] is not None} | {"position": position}
    if found["stable"] is not None:
        vectors["heating"] = sum((source["power"] for source in found["heating"].values()), np.zeros(3))
        if paired and "t_secular" in vectors:  # A neighbour that cools it damps it.
            shared = vectors["heating"] / (si.BOLTZMANN * vectors["t_secular"])
            is_cooled = np.isfinite(shared) & (shared > _NOTICED * vectors["damping"])
            vectors["damping"] = np.where(is_cooled, shared, vectors["damping"])
        coloured = any(path.startswith("dynamics.") for path in found["heating"])
        if (coloured or amplified or (found["least_damping"] or 0) > 0) and "t_secular" in vectors:
            # In a driven trap, coloured noise may heat the micromotion more or less than white noise would. A swirl
            # amplifies any noise.
            sustaining = si.BOLTZMANN * vectors["t_secular"] * vectors["damping"]
            vectors["heating"] = np.where(np.isnan(sustaining), vectors["heating"], sustaining)
    return Forecast(
        stable=found["stable"],
        drive_frequency=float(found["drive_frequency"] or math.nan),
        t_int=float(found["steady_t_int"]),
        heat={path: float(power) for path, power in (found["heat"] or {}).items()},
        starting_heat={path: float(power) for path, power in (found["starting_heat"] or {}).items()},
        intensity={path: float(value) for path, value in found["intensity"].items()},
        duration=duration,
        **{key: tuple(map(float, values)) for key, values in vectors.items()},  # type: ignore[arg-type]
    )


def unprinted(joint: Joint) -> Iterator[dict[str, Any]]:
    """For each particle, what a `Forecast` has and the report does not."""
    orbit = joint.orbit
    recoil = orbit.field.recoil_noise(orbit.position, orbit.velocity)
    axes, bare = joint.own_modes.axes().tolist(), joint.bare_modes.frequencies[joint.bare_modes.by_axis()]
    for index in range(len(recoil)):
        yield {
            "mode_axes": tuple(map(tuple, axes[index])),
            "recoil_noise": tuple(recoil[index].tolist()),
            "bare_frequencies": tuple(np.where(bare[index] > 0, bare[index], np.nan).tolist()),
            "variables": joint.means(index),
            "variances": joint.variances(index),
            "coupling_limits": joint.coupling_limits,
        }


def doubts(setup: Setup, schedule: Schedule, name: str, forecast: Forecast, dt: float) -> Iterator[str]:
    """About the particle of this name."""
    whose = f" (particle {name})" if len(setup.particles) > 1 else ""
    forecast = attrs.evolve(forecast, run_duration=setup.scenario.run.duration)
    for slot in schedule.slots:
        for message in setup.uses[slot.key].ask("doubts", name, (forecast,), dt=dt).get(name, ()):
            yield reworded(message, f"{slot.path}: ", whose)
    setting = setup.setting(name)
    for path, model in _unused(setup):
        try:
            messages = list(model.if_left_out(setting, forecast))
        except Exception as error:  # A model that the scenario does not use must not stop it.
            problem = error if isinstance(error, InputError) else describe_error(error)
            messages = [f"the model {model.model!r} could not tell whether it matters here: {problem}"]
        for message in messages:
            yield reworded(message, f"{path}: ", whose)


def _unused(setup: Setup) -> Iterator[tuple[str, Any]]:
    """The models that offer a check, and that the scenario neither uses nor turns off by name.

    One that it gives to some particles only was kept from the others on purpose, and a second copy would count twice.
    """
    used = [term for _, term in setup.scenario.terms()]
    for provider in registry().providers:
        for table in TERM_TABLES:
            for key, model in provider.models[table].items():
                declined = getattr(setup.scenario, table).get(key, True) is None
                if "if_left_out" in vars(model) and not declined and not any(isinstance(term, model) for term in used):
                    yield f"{table}.{key}", model
